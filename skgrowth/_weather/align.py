"""Bringing weather to the times of the load, in the past and over the horizon."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from skgrowth._data.columns import matching
from skgrowth._data.rows import Rows
from skgrowth._time.grid import (
    DAY,
    HOUR,
    Grid,
    average_into_cells,
    infer_step,
    microseconds,
)
from skgrowth._time.timeline import check_horizon, is_daily
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Duration, Floats, Ints
from skgrowth._weather.variables import (
    EXTREMES,
    VARIABLES,
    WITH_DAILY_SHAPE,
    extremes_of,
    is_flag,
)

_LONGEST_BRIDGE = 6 * HOUR  # a longer gap in the weather is left for the model to fill
_COLDEST_TIME, _WARMEST_TIME = 6 * HOUR, 15 * HOUR  # by the clock, on a usual day
_MOST_OF_A_DAY = 0.7  # of its readings, for their mean to be the day's


def at_load_times(weather: pd.DataFrame, grid: Grid, positions: Ints) -> pd.DataFrame:
    """The weather at consecutive positions of a grid; NaN where it is not known.

    Its columns have the standard names. Rows that share a time are averaged.
    """
    times = grid.times(positions)
    weather = weather.groupby(level=0).mean()
    step = infer_step(weather.index) if len(weather) > 1 else DAY
    if step >= DAY - HOUR or grid.step >= DAY:
        return _by_date(weather, step, times, within_day=grid.step < DAY)
    columns = {
        name: _from_readings(name, readings.dropna(), grid, positions)
        for name, readings in weather.items()
        if name not in EXTREMES
    }
    return pd.DataFrame(columns, times)


def _from_readings(name: str, readings: pd.Series, grid: Grid, positions: Ints) -> Floats:
    """One variable at the grid's positions.

    Readings are interpolated across short gaps, and flags are carried forward. Readings at
    least twice as frequent as the grid are averaged over each of its steps instead.
    """
    if len(readings) < 2:
        return np.full(len(positions), np.nan)
    known, values = microseconds(readings.index), readings.to_numpy()
    wanted, step = microseconds(grid.times(positions)), infer_step(readings.index)
    before = np.maximum(np.searchsorted(known, wanted, "right") - 1, 0)
    after = np.minimum(before + 1, len(known) - 1)
    bridged = (wanted > known[before]) & (wanted < known[after])
    bridged &= known[after] - known[before] <= max(_LONGEST_BRIDGE, step)
    near = np.abs(wanted - known[before]) < step
    filled = values[before] if is_flag(name, values) else np.interp(wanted, known, values)
    filled = np.where(bridged | near, filled, np.nan)
    if 2 * step > grid.step:
        return filled
    cells = grid.positions(readings.index, step) - positions[0]
    inside = (cells >= 0) & (cells < len(positions))
    means = average_into_cells(cells[inside], values[inside, None], len(positions))[:, 0]
    return np.where(np.isnan(means), filled, means)


def _by_date(
    weather: pd.DataFrame, step: int, times: pd.DatetimeIndex, within_day: bool
) -> pd.DataFrame:
    """Align by local date, where the weather or the load has one row a day.

    For load within the day, a smooth curve runs through the daily minima and maxima at
    their usual hours, or else through the daily means at noon.
    """
    by_date = weather.groupby(weather.index.tz_localize(None).normalize())
    days = by_date.mean().where(by_date.count() >= np.floor(_MOST_OF_A_DAY * DAY / step))
    wall = times.tz_localize(None)
    values = days.reindex(wall.normalize()).set_axis(times)
    if not within_day:
        return values
    for name in VARIABLES:
        low, high = extremes_of(name)
        if name in WITH_DAILY_SHAPE and low in days and high in days:
            # The air is at its most humid when it is coldest.
            morning, afternoon = (high, low) if name == "humidity" else (low, high)
            points = {_COLDEST_TIME: days[morning], _WARMEST_TIME: days[afternoon]}
            known = values[low].notna() & values[high].notna()
            values[name] = np.where(known, _daily_curve(points, wall), np.nan)
        elif name in days:
            curve = _daily_curve({DAY // 2: days[name]}, wall)
            values[name] = np.where(values[name].notna(), curve, np.nan)
    return values.drop(columns=EXTREMES, errors="ignore")


def _daily_curve(points: dict[int, pd.Series], wall: pd.DatetimeIndex) -> Floats:
    """A smooth curve through daily values, each at its time of day."""
    timed = [
        daily.set_axis(microseconds(daily.index) + time) for time, daily in points.items()
    ]
    known = pd.concat(timed).dropna().sort_index()
    if len(known) < 2:
        return np.full(len(wall), known.mean())
    time = microseconds(wall).clip(known.index[0], known.index[-1])
    return PchipInterpolator(known.index, known)(time)


def with_names_of(future: pd.DataFrame, past: pd.DataFrame) -> pd.DataFrame:
    """Spell the future's columns and time as the past does."""
    for name in past.columns:
        if found := matching(name, list(future)):
            future = future.rename(columns={found[0]: name})
    return future.rename_axis(past.index.name)


def times_to_come(rows: Rows, y: Floats, horizon: int | Duration) -> pd.DatetimeIndex:
    """Every step after the earliest-ending series, up to the end of the horizon."""
    observed = ~np.isnan(y)
    times, series = rows.times[observed], rows.series[0][observed]
    grid = Grid.of_readings(times)
    ends = pd.Series(grid.positions(times)).groupby(series).max()
    n_steps = check_horizon(grid.count_steps(horizon, first=ends.max() + 1))
    if is_daily(times) and is_count(horizon):  # only the weekdays that have load count
        n_weekdays = times.day_of_week.nunique()
        n_steps += (7 - n_weekdays) * math.ceil(n_steps / n_weekdays)
    return grid.times(np.arange(ends.min(), ends.max() + n_steps) + 1)


def by_day(
    future: pd.DataFrame, times: pd.DatetimeIndex, series: str | None
) -> pd.DataFrame:
    """Average the future over each date, and stamp it as the daily load is stamped."""
    keys = [future.index.tz_localize(None).normalize().rename(None)]
    keys += [series] if series in future else []
    means = future.groupby(keys, observed=True).mean(numeric_only=True)
    return _on_days(means.reset_index(series) if series in future else means, times)


def at_times(future: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """If the future has a row for each day, repeat that row at the day's times.

    A day's mean weather says too little to use, so it is left out.
    """
    if (future.index != future.index.normalize()).any():
        return future
    without_means = future.drop(columns=list(VARIABLES), errors="ignore")
    return _on_days(without_means.tz_localize(None), times)


def _on_days(daily: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    days = pd.DataFrame({"at": times}, times.tz_localize(None).normalize())
    return days.join(daily.drop(columns="at", errors="ignore"), how="inner").set_index("at")


def given_as_extremes(future: pd.DataFrame, inputs: Iterable[str]) -> list[str]:
    """The weather among ``inputs`` for which the future has daily minima and maxima."""
    wanted = [name for name in WITH_DAILY_SHAPE if name in inputs]
    return [name for name in wanted if set(extremes_of(name)) <= set(future.columns)]
