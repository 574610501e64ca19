"""A backtest's table of weather runs, and the X that it gives past each origin."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from skgrowth._data.columns import numeric_columns, rows_by_series
from skgrowth._data.rows import Rows
from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model
from skgrowth._model.replay import Predict, Replay
from skgrowth._numerics.gaps import values_at
from skgrowth._time.grid import Grid, as_stamps, calendar_days, in_seconds
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import some, unheard, warn
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.runs import (
    NO_RUNS,
    RECORD_SECONDS,
    InputError,
    Outlook,
    PastWeather,
    Runs,
    effect_of,
    widened,
    with_errors,
)
from skgrowth._weather.variables import (
    EXTREMES,
    TEMPERATURE,
    find_weather,
    forecast_column,
    is_other_weather,
    is_station,
    quantity_of,
)
from skgrowth.exceptions import DataError
from skgrowth.io._intake import Intake, Source
from skgrowth.io._weather import WeatherReader, aligned, with_mean_of_stations

_NO_OPTIONS = (
    "A backtest has no such option, so give it a frame whose columns are named as in X, "
    "and whose times have a zone only if those of X do."
)
_ANOTHER_UNIT = 20  # as a factor; winter's sun may be a tenth of the whole year's


@dataclass(frozen=True)
class ReplayedWeather:
    """The runs for a table of X. The arrays have an entry for each of its rows."""

    series: Ints
    times: Ints  # on the runs' grid, in seconds
    runs: dict[int, dict[Hashable, Runs]]  # by series, and by the column of X
    forecasts: dict[Hashable, Hashable]  # the model's columns of past forecasts
    model_widens: bool

    @classmethod
    def read(
        cls, source: Source, estimator: Estimator, table: pd.DataFrame, rows: Rows
    ) -> tuple[ReplayedWeather, Estimator, pd.DataFrame]:
        """Also return the estimator and X, with past forecasts if it learns from them."""
        model, times = as_model(estimator), as_stamps(rows.times)
        grid = Grid.of_readings(times)
        chosen = dict(model._wanted_forecasts)
        inputs = rows.inputs.drop(columns=list(chosen.values()), errors="ignore")
        try:
            by_label = _read_runs(source, inputs, times, grid, model._tags.rules.series)
        except DataError as error:
            if error.option not in ("columns", "timezone"):
                raise
            raise DataError(
                f"{error} {_NO_OPTIONS}", error.code, option="weather"
            ) from None
        series, labels = rows.series
        none = dict.fromkeys(next(iter(by_label.values())), NO_RUNS)
        runs = {
            number: by_label.get(None) or by_label.get(str(label), none)
            for number, label in enumerate(labels)
        }
        forecasts = {name: column for name, column in chosen.items() if name in none}
        if model._tags.takes_weather_forecasts:
            forecasts = {name: forecast_column(name) for name in none} | forecasts
            estimator = model._with_weather_forecasts(chosen | forecasts)
        on_grid = in_seconds(grid.times(grid.positions(times)))
        weather = cls(series, on_grid, runs, forecasts, model._tags.widens_for_weather)
        return weather, estimator, weather.with_past_forecasts(table)

    def with_past_forecasts(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy()
        for name, column in self.forecasts.items():
            values = np.full(len(table), np.nan)
            for number, rows in rows_by_series(self.series).items():
                runs = self.runs[number][name].day_ahead()
                values[rows] = values_at(
                    self.times[rows], runs.times, runs.values[:, None]
                ).T
            table[column] = np.where(np.isnan(values), table.get(column, np.nan), values)
        return table

    def only(self, rows: Ints) -> ReplayedWeather:
        """The same weather, for a table of only these rows."""
        runs = {
            number: self.runs[number] for number in np.unique(self.series[rows]).tolist()
        }
        return replace(self, series=self.series[rows], times=self.times[rows], runs=runs)

    def answer(
        self, replay: Replay, origins: Floats, ahead: list[Ints], predict: Predict
    ) -> Floats:
        """Forecast each origin's rows by the weather that was known there."""
        table, levels = replay.table, replay.levels
        X, errors = table.iloc[np.concatenate(ahead)].copy(), []
        for name in next(iter(self.runs.values())):
            columns = list(dict.fromkeys([name, self.forecasts.get(name, name)]))
            outlook = partial(self._outlook, replay, name, table[columns].to_numpy(float))
            values, sizes = np.hstack(list(map(outlook, origins, ahead)))
            X[columns] = values[:, None].repeat(len(columns), axis=1)
            errors += [InputError(columns, sizes)] if sizes.any() else []
        answer = predict(X, levels)
        if errors and len(levels):
            with unheard():
                moved = [predict(each, levels[:0])[:, 0] for each in with_errors(X, errors)]
            point, spread = answer[:, 0], effect_of(answer[:, 0], moved)
            floors = np.hstack(list(map(partial(self._floor, replay), origins, ahead)))
            answer[:, 1:] = widened(answer[:, 1:], levels, point, spread, floors)
        return answer

    def _floor(self, replay: Replay, origin: float, rows: Ints) -> Floats:
        """Only a load that has been below zero is forecast to be."""
        past = replay.schedule.until(origin)
        negative = self.series[past[replay.y[past] < 0]]
        return np.where(np.isin(self.series[rows], negative), -np.inf, 0)

    def _outlook(
        self, replay: Replay, name: Hashable, columns: Floats, tick: float, rows: Ints
    ) -> Floats:
        """An input's values and errors, as (2, row). ``columns`` has its past."""
        at = as_stamps(replay.timeline.to_times(np.array([tick])))
        origin, found = int(in_seconds(at)[0]), np.zeros((2, len(rows)))
        steps = replay.schedule.ticks[rows] - tick
        # A transformer wants whole days.
        found[0, steps <= 0] = columns[rows[steps <= 0], 0]
        first = origin - RECORD_SECONDS
        recent = np.arange(*np.searchsorted(self.times, [first, origin + 1]))
        for number, places in rows_by_series(self.series[rows]).items():
            if not len(places := places[steps[places] > 0]):
                continue
            times, is_wanted = self.times[rows[places]], steps[places] > replay.schedule.gap
            seen = recent[self.series[recent] == number]
            observed, forecast = columns[seen, 0], columns[seen, -1]
            observed = np.where(np.isnan(observed), forecast, observed)
            learns, runs = name in self.forecasts, self.runs[number][name]
            record = runs.known(first, origin, origin)
            outlook = Outlook.of(
                times,
                is_wanted,
                np.full(len(times), np.nan),
                runs.known(times.min(), times.max(), origin),
                partial(
                    PastWeather,
                    self.times[seen],
                    observed,
                    forecast if learns else None,
                    record,
                ),
                origin,
                learns,
                self.model_widens,
            )
            if outlook.is_absent.any():
                warn(
                    f"No {name!r} had been issued by {at[0]} for some of the times "
                    "forecast, so other weather stood in.",
                    "missing_input",
                    column=name,
                    time=at[0],
                    option="weather",
                )
            found[:, places] = outlook.values, outlook.errors
        return found


def _read_runs(
    source: Source,
    inputs: pd.DataFrame,
    times: pd.DatetimeIndex,
    grid: Grid,
    series: str | None,
) -> dict[str | None, dict[Hashable, Runs]]:
    """Each input's runs in its own unit, by the series' label, or under None for all.

    All the weather among the inputs has an entry, so none of it is known in advance.
    """
    numeric = numeric_columns(inputs)
    weather = {
        standard: name
        for standard, name in find_weather(numeric).items()
        if quantity_of(name)
    }
    ranges = {
        name: InputRange.learn(name, quantity_of(name), inputs[name].to_numpy(float), times)
        for name in weather.values()
    }
    others = [name for name in numeric if name not in ranges]
    reader = WeatherReader({str(known.quantity): known for known in ranges.values()})
    intake = Intake(series=series, drivers=list(map(str, others)), weather=reader)
    table = intake.read_weather(source, "weather", times.max())
    for name in filter(table.rows.__contains__, ranges):  # as of wind at several heights
        table.descriptions.setdefault(str(name), table.description(str(name)))
    if not table.split_runs():
        raise DataError(
            "weather= needs a column 'issued', with the time at which each row was "
            "published. If each time has one forecast, you can instead put it in X, and "
            "name its column in the model's weather_forecasts=.",
            "missing_column",
            column="issued",
            option="weather",
        )
    found = with_mean_of_stations(intake.weather_in(table))
    rows, labels, issued = aligned(found, table, grid, weather.keys().isdisjoint(EXTREMES))
    columns = {
        name: ranges[name].unit.from_standard(rows[standard].to_numpy(float))
        for standard, name in weather.items()
        if standard in rows
    } | {name: rows[str(name)].to_numpy(float) for name in others if str(name) in rows}
    if not columns:
        raise DataError(
            f"weather= has {some(list(rows))}, but X has none of that. X needs the "
            "observed weather, from which the model learns.",
            "missing_column",
            option="weather",
        )
    for name, values in columns.items():
        _check_same_scale(name, inputs[name], values)
    for name in [*ranges, *filter(is_station, others), *filter(is_other_weather, others)]:
        columns.setdefault(name, np.full(len(rows), np.nan))

    is_dated = np.asarray(issued.notna())
    rows, issued = rows[is_dated], issued[is_dated]
    valid, made, leads = (
        in_seconds(rows.index),
        in_seconds(issued),
        calendar_days(issued, rows.index),
    )
    codes, names = (
        (np.zeros(len(rows), dtype=int), [None])
        if labels is None
        else pd.factorize(labels[is_dated].astype(str))
    )
    return {
        names[code]: {
            name: Runs.of(valid[at], made[at], leads[at], values[is_dated][at])
            for name, values in columns.items()
        }
        for code, at in rows_by_series(codes).items()
    }


def _check_same_scale(name: Hashable, observed: pd.Series, forecast: Floats) -> None:
    past, ahead = (
        pd.Series(values, dtype=float).abs().mean() for values in (observed, forecast)
    )
    if (
        0 < min(past, ahead) < max(past, ahead) / _ANOTHER_UNIT
        and quantity_of(name) != TEMPERATURE
    ):
        warn(
            f"The {name!r} in weather= is {ahead / past:.3g} times that in X, so one of "
            "them is probably in another unit. State the unit in both headers.",
            "input_unit_in_doubt",
            column=name,
            option="weather",
        )
