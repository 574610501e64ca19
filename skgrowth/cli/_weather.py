"""The weather in a command's files, and joining that of --weather to the load."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skgrowth._data.categories import named_days
from skgrowth._data.columns import matching, numeric_columns
from skgrowth._time.grid import Grid, as_stamps
from skgrowth._time.timeline import ONE_DAY, ClockTimeline, step_of
from skgrowth._utils.typing import Ints
from skgrowth._utils.warnings import some, warn
from skgrowth._weather.align import at_load_times, given_as_extremes
from skgrowth._weather.ranges import InputRange, find_stations
from skgrowth._weather.variables import (
    HOLIDAY,
    TEMPERATURE,
    WITH_DAILY_SHAPE,
    extremes_of,
    find_weather,
    quantity_of,
    stated_unit,
    usual_unit,
)
from skgrowth.cli._files import on_the_clock_of, read_weather_file
from skgrowth.cli._messages import Messages
from skgrowth.cli._words import span
from skgrowth.exceptions import DataError
from skgrowth.preprocessing import StationSelector

_WELL_COVERED = 0.9  # a smaller share of readings with weather gets a warning


def stations_in(weather: pd.DataFrame, others: list[str]) -> list[str]:
    """The columns that are weather stations, if there are several to choose among."""
    found = [str(name) for name in find_stations(weather.drop(columns=others))]
    return found if len(set(found) - {TEMPERATURE}) > 1 else []


@dataclass(frozen=True)
class Stations:
    """The weather stations that are averaged into each series' temperature."""

    columns: list[str]
    series: str | None
    selectors: dict[str, StationSelector]  # by the series' label, as text

    @classmethod
    def choose(
        cls,
        table: pd.DataFrame,
        columns: list[str],
        y: pd.Series,
        series: str | None,
        args: Namespace,
        messages: Messages,
    ) -> Stations:
        """Select stations on the load before the test period, so a backtest is fair."""
        load, selectors = y.to_numpy(float), {}
        if len(set(y.index[y.notna()])) > 1:
            timeline = ClockTimeline(y.index, ~np.isnan(load))
            start = vars(args).get("start")
            first = timeline.first_tick_from(start) if start else timeline.default_start()
            load = np.where(timeline.ticks < first, load, np.nan)
        readings = table[columns]
        for label, rows in _rows_by_series(table, series):
            if readings.iloc[rows].notna().any(axis=None):
                selector = StationSelector(columns)
                selectors[label] = selector.fit(readings.iloc[rows], load[rows])
        choices = [some(selector.selected_, 8) for selector in selectors.values()]
        which = "those that suit each series" if series else "".join(choices)
        messages.note(f"Of {len(columns)} weather stations, averaged {which}.")
        return cls(columns, series, selectors)

    def averaged(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put one temperature in place of the stations, if the table has any."""
        given = [name for name in self.columns if name in table]
        if not set(given) - {TEMPERATURE}:
            return table
        if self.series is not None and self.series not in table:
            table = pd.concat(
                table.assign(**{self.series: label}) for label in self.selectors
            )
        readings, mean = table[given], np.full(len(table), np.nan)
        for label, rows in _rows_by_series(table, self.series):
            if label in self.selectors:
                averaged = self.selectors[label].transform(readings.iloc[rows])
                mean[rows] = averaged[TEMPERATURE]
        return table.drop(columns=given).assign(**{TEMPERATURE: mean})


def _rows_by_series(table: pd.DataFrame, series: Hashable) -> Iterable[tuple[str, Ints]]:
    labels = np.full(len(table), "") if series is None else table[series].astype(str)
    return pd.RangeIndex(len(table)).groupby(np.asarray(labels)).items()


def named_inputs(args: Namespace) -> list[str]:
    """The columns that --drivers and --weather-forecasts ask for."""
    return [*args.drivers, *(column for _, column in args.weather_forecasts)]


def standardise_forecasts(
    table: pd.DataFrame, forecasts: dict[str, str], input_ranges: dict[str, InputRange]
) -> pd.DataFrame:
    """Convert each column of forecasts as the weather that it forecasts was converted."""
    converted = {
        column: input_ranges[name].read(column, table[column].to_numpy(float), table.index)
        for name, column in forecasts.items()
        if name in input_ranges and column in table
    }
    return table.assign(**converted)


def standardise_weather(
    table: pd.DataFrame, input_ranges: dict[str, InputRange], messages: Messages
) -> pd.DataFrame:
    """Give the weather the names and units that the models know.

    ``input_ranges`` has the ranges from the files read before, and gains this file's.
    """
    found, numeric = find_weather(table.columns), numeric_columns(table)
    table = table.copy(deep=False)
    for standard, header in list(found.items()):
        quantity = quantity_of(standard)
        if standard == HOLIDAY and header not in numeric:
            table[header] = named_days(table[header])
        elif header not in numeric:
            del found[standard]
        elif quantity is not None and table[header].notna().any():
            values = table[header].to_numpy(float)
            if quantity not in input_ranges:
                input_ranges[quantity] = InputRange.learn(
                    header, quantity, values, table.index
                )
            table[header] = input_ranges[quantity].read(header, values, table.index)
            unit = stated_unit(quantity, header) or input_ranges[quantity].unit
            if quantity in WITH_DAILY_SHAPE and unit != usual_unit(quantity):
                messages.note(f"Converted {header!r} from {unit.name}.")
    return table.rename(columns={header: standard for standard, header in found.items()})


def with_daily_means(table: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Where a daily mean is absent, take the midpoint of the minimum and maximum."""
    for name in given_as_extremes(table, WITH_DAILY_SHAPE):
        if name not in table:
            extremes = list(extremes_of(name))
            table = table.assign(**{name: table[extremes].mean(axis=1, skipna=False)})
            messages.note(f"Took the {name} to be midway between its minimum and maximum.")
    return table


def read_weather(
    times: pd.Index,
    series: str | None,
    input_ranges: dict[str, InputRange],
    args: Namespace,
    messages: Messages,
) -> tuple[pd.DataFrame, list[str]]:
    """Read --weather: its weather, any --drivers, and any labels of the series.

    Also return the names of the columns that are stations to choose among.
    """
    options = {"timezone": getattr(times, "tz", None), "stamps": None}
    labels = [] if series is None else [series]
    reader = read_weather_file(args.weather, args, messages, labels=labels, **options)
    if not isinstance(reader.table.index, pd.DatetimeIndex):
        raise DataError(
            f"{args.weather.name} needs dates or timestamps.", "no_time", option="weather"
        )
    table = on_the_clock_of(times, reader, args.weather, args)
    table = standardise_weather(table, input_ranges, messages)
    if series is not None and (found := matching(series, list(table))):
        table = table.rename(columns={found[0]: series})
    numeric = [str(name) for name in numeric_columns(table) if name != series]
    drivers = [found for name in named_inputs(args) for found in matching(name, numeric)]
    stations = stations_in(table[numeric], drivers)
    weather = filter(find_weather(numeric).__contains__, numeric)
    wanted = list(dict.fromkeys([*weather, *stations, *drivers]))
    if not wanted:
        faults = " ".join(map(str, reader.unreadable.values()))
        raise DataError(
            f"{args.weather.name} has no column that is named like weather: "
            f"{some([repr(name) for name in table], 12)}. Call one 'temperature', or name "
            f"it in --drivers. {faults}",
            "missing_column",
            option="drivers",
        )
    if spare := [name for name in numeric if name not in wanted]:
        messages.note(f"Not used, unless named in --drivers: {some(spare)}.")
    return table[[*filter(table.columns.__contains__, labels), *wanted]], stations


def join_weather(
    table: pd.DataFrame,
    target: str,
    series: str | None,
    weather: pd.DataFrame,
    args: Namespace,
    messages: Messages,
) -> pd.DataFrame:
    """Give each row the weather at its time, and add rows for the weather to come.

    Weather from before the load is kept only for a plan, which draws on its years.
    """
    table = table.set_axis(as_stamps(table.index))
    step = step_of(weather.index)
    if step is not None and step >= ONE_DAY > (step_of(table.index) or ONE_DAY):
        messages.note(f"{args.weather.name} is daily; the hours between were interpolated.")
    parts = []
    for label, rows in table.groupby(series, sort=False) if series else [(None, table)]:
        local = weather
        if series in weather:
            local = weather[weather[series].astype(str) == str(label)].drop(columns=series)
        part = _join_one_series(rows, target, local, args.keep_earlier)
        parts.append(part if series is None else part.assign(**{series: label}))
    joined = pd.concat(parts).sort_index(kind="stable")

    names = [name for name in joined if name in weather or name not in table]
    inputs = joined.loc[joined[target].notna(), [name for name in names if name != series]]
    covered = inputs.notna().any(axis=1).mean()
    cause = (
        f"{args.weather.name} has weather for {covered:.0%} of the readings: it runs from "
        f"{span(weather.index)}, and they from {span(inputs.index)}."
    )
    if not covered:
        raise DataError(
            f"{cause} The model needs past weather, to learn its effect.",
            "missing_input",
            option="weather",
        )
    if covered < _WELL_COVERED:
        warn(
            f"{cause} The usual weather stands in for the rest.",
            "missing_input",
            option="weather",
        )
    messages.note(f"Joined {some(list(inputs))} from {args.weather.name} by time.")
    return joined


def _join_one_series(
    table: pd.DataFrame, target: str, weather: pd.DataFrame, keep_earlier: bool
) -> pd.DataFrame:
    """Join the weather at the load's times. A value that FILE has already is kept."""
    observed = table.index[table[target].notna()]
    if observed.nunique() < 2 or not len(weather):
        return table
    grid = Grid.of_readings(observed)
    positions, ends = grid.positions(table.index), grid.positions(weather.index[[0, -1]])
    first = min(ends[0], positions.min()) if keep_earlier else positions.min()
    # The last row of a coarser weather file lasts for its own step.
    n_held = (step_of(weather.index) or grid.duration) // grid.duration
    all_positions = np.arange(first, max(ends[1] + max(n_held, 1), positions.max() + 1))
    values = at_load_times(weather, grid, all_positions)

    outside = (all_positions < positions.min()) | (all_positions > positions.max())
    added = values[outside].dropna(how="all")
    at_rows = values.iloc[positions - first].set_axis(table.index)
    for name in values.columns:
        given = table[name].to_numpy(float) if name in table else np.nan
        table = table.assign(**{name: np.where(np.isnan(given), at_rows[name], given)})
    return pd.concat([table, added]) if len(added) else table
