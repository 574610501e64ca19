"""From the user's file to the X and y that models take."""

from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from skgrowth._data.input_range import InputRange
from skgrowth._data.names import match_name, matching
from skgrowth._data.numbers import numeric_columns
from skgrowth._data.weather import HOLIDAY, SPELLINGS, standard_name
from skgrowth._time.grid import as_stamps
from skgrowth._time.timeline import ONE_DAY, is_daily, step_of
from skgrowth._utils.warnings import some, warn
from skgrowth.cli import _weather as weather
from skgrowth.cli._families import DAILY, Family, family_for
from skgrowth.cli._files import check_readable, read_with_options
from skgrowth.cli._long import add_up_chosen, check_one_quantity, stated_unit
from skgrowth.cli._messages import Messages
from skgrowth.cli._stations import Stations
from skgrowth.cli._target import find_targets, summed, use_from_register, without_zero_tail
from skgrowth.cli._weather import named_inputs
from skgrowth.cli._words import Measure
from skgrowth.io._table import Reading


@dataclass(frozen=True)
class Problem:
    """The series to forecast, and what may explain it."""

    X: pd.DataFrame  # on the time; any series' labels, then the inputs
    y: pd.Series
    series: str | None
    family: Family
    input_ranges: dict[str, InputRange] = field(
        default_factory=dict
    )  # how the files had the weather
    unit: str | None = None  # of y, unless its name says
    forecasts: dict[str, str] = field(default_factory=dict)  # the column for each input
    stations: Stations | None = None  # if --weather has several

    @property
    def measure(self) -> Measure:
        return Measure.of(self.y.name, self.unit)

    def axis_label(self, series: Hashable = None, what: str | None = None) -> str:
        """What a y axis shows, under the label of its series in a panel."""
        label = self.measure.label(what)
        return label if self.series is None else f"{series}\n{label}"

    @property
    def inputs(self) -> list[str]:
        return [name for name in self.X.columns if name != self.series]

    @property
    def uncertain_inputs(self) -> list[str]:
        """Those of which a test knows the future, though real forecasts will not."""
        fairly_tested = {HOLIDAY, *self.forecasts, *self.forecasts.values()}
        return [name for name in self.inputs if name not in fairly_tested]

    @property
    def observed(self) -> pd.Index:
        return self.y.index[self.y.notna()]


def read_file(
    args: Namespace, messages: Messages, as_typed: Sequence[Hashable] = ()
) -> tuple[Reading, str | None]:
    """Read the chosen rows of FILE, and find the column that labels its series."""
    reading = read_with_options(args.file, args, messages, **own_options(args, as_typed))
    return with_series(reading, args, messages)


def own_options(args: Namespace, as_typed: Sequence[Hashable] = ()) -> dict[str, Any]:
    """The options for reading that hold for FILE alone."""
    where: dict[str, list[str]] = {}
    for column, value in args.where:
        where.setdefault(column, []).append(value)
    own = {name: getattr(args, name) for name in ("time", "date_format", "sheet", "text")}
    return own | {
        "where": where,
        "labels": [*filter(None, [args.series]), *map(str, as_typed)],
    }


def with_series(
    reading: Reading, args: Namespace, messages: Messages
) -> tuple[Reading, str | None]:
    """Give each series and time one row, and name the column of series."""
    table, series = reading.table, None
    if args.series is not None and table.columns.name is not None:
        # Each row of the file became a column.
        series, table = table.columns.name, table.rename_axis(columns=None)
        table = table.melt(var_name=series, value_name="value", ignore_index=False)
    elif args.series is not None:
        series = match_name(args.series, list(table.columns), "series")
        if table[series].hasnans:
            time = table.index[table[series].isna()][0]
            raise ValueError(f"A row for {time} has no {series!r}. Label it or delete it.")
    reading.table = add_up_chosen(
        table, reading.options.where, series, args.drivers, messages
    )
    check_one_quantity(reading.table, series)
    return reading, series


def read_problem(
    args: Namespace, messages: Messages, family: Family | None = None
) -> Problem:
    """Read FILE for a family of models; by default, for the one that suits it."""
    return problem_of(*read_file(args, messages), args, messages, family)


def problem_of(
    reading: Reading,
    series: str | None,
    args: Namespace,
    messages: Messages,
    family: Family | None = None,
) -> Problem:
    table, forecasts, stations = reading.table, {}, None
    if isinstance(args.country, str) and args.country in table:
        column = args.country
        args.country = countries_in(table, column, series)
        table = table.drop(columns=column)
    own = [
        name
        for name in named_inputs(args)
        if not args.weather or matching(name, list(table))
    ]
    drivers = [match_name(name, list(table.columns), "drivers") for name in own]
    targets = find_targets(table, args.target, [series, *drivers], list(reading.unreadable))
    check_readable(reading, [*targets, *drivers], args.file)
    y, labels = summed(table, targets), None if series is None else table[series]
    y = y if args.keep_zeros else without_zero_tail(y, labels)
    observed = y.index[y.notna()]
    input_ranges: dict[str, InputRange] = {}
    unit = args.unit or stated_unit(table)
    family, table = family or family_for(observed, args), table.drop(columns=targets)

    if family.uses_weather:
        _note_step(y.name, observed, family, messages)
        _note_clock(table, series, messages)
        table = weather.in_standard_terms(table, input_ranges, messages)
        table[y.name] = use_from_register(y, labels).to_numpy()
        if args.weather is not None:
            given, names = weather.read_weather(
                observed, series, input_ranges, args, messages
            )
            table = weather.join_weather(table, y.name, series, given, args, messages)
            if names:
                stations = Stations.choose(
                    table, names, table[y.name], series, args, messages
                )
                table = stations.averaged(table)
        if is_daily(observed):
            table = weather.with_daily_means(table, messages)
        y = table.pop(y.name)
        drivers = _load_inputs(table, named_inputs(args))
        forecasts = {
            _column(name, table): _column(own, table)
            for name, own in args.weather_forecasts
        }
        table = weather.with_forecasts_alike(table, forecasts, input_ranges)
    elif args.weather_forecasts:
        raise ValueError("--weather-forecasts is for load with a step of a day or less.")
    elif args.weather is not None:
        raise ValueError(
            "--weather is for load with a step of a day or less. For a long-term model, "
            "put the weather in FILE and name it in --drivers."
        )
    elif args.country:
        warn("--country has no effect on the long-term models.")
    if spare := [n for n in numeric_columns(table) if n not in (series, *drivers)]:
        messages.note(f"Not used, unless named in --drivers: {some(spare)}.")
    if family.uses_weather:
        drivers = [name for name in drivers if table[name].notna().any()]
    X = table[[*filter(None, [series]), *drivers]].rename_axis("timestamp")
    return Problem(
        X,
        y.rename_axis("timestamp"),
        series,
        family,
        input_ranges,
        unit,
        forecasts,
        stations,
    )


def countries_in(table: pd.DataFrame, column: str, series: str | None) -> dict:
    """The country of each series, where --country names a column."""
    if series is None:
        raise ValueError(
            f"--country names the column {column!r}, which needs --series too."
        )
    return table.groupby(series, observed=True)[column].first().to_dict()


def _load_inputs(table: pd.DataFrame, wanted: list[str]) -> list[str]:
    """The weather and holidays, which have their standard names, and any --drivers."""
    names = [name for name in SPELLINGS if name in numeric_columns(table)]
    return list(dict.fromkeys([*names, *(_column(name, table) for name in wanted)]))


def _column(wanted: str, table: pd.DataFrame) -> str:
    """Find an input by the name that it has now, or had in the file."""
    columns = list(table.columns)
    renamed = not matching(wanted, columns) and standard_name(wanted)
    return match_name(renamed or wanted, columns, "drivers")


def _note_step(target: str, times: pd.Index, family: Family, messages: Messages) -> None:
    step = step_of(as_stamps(times))
    if step is None or step > ONE_DAY:
        raise ValueError(
            f"A plan needs at least one reading a day, which {target!r} lacks. 'skgrowth "
            "forecast' takes weeks, months and years."
        )
    messages.note(f"{target!r} is load, with a step of {_spell(step)}.")
    if family is DAILY:
        messages.note(
            "Daily data get the load model, which knows weekdays and weather. --model "
            "ensemble gives the long-term one."
        )


def _note_clock(table: pd.DataFrame, series: str | None, messages: Messages) -> None:
    if str(table.index.tz) == "UTC":
        messages.note("The times are in UTC. Load follows the local clock: set --timezone.")
    keys = pd.MultiIndex.from_arrays([table.index, *([table[series]] if series else [])])
    if (again := table.index[keys.duplicated()]).size:
        messages.note(f"Averaged the rows that share a time: {some(again.astype(str), 3)}.")


def _spell(step: pd.Timedelta) -> str:
    if step == ONE_DAY:
        return "a day"
    minutes = step / pd.Timedelta(minutes=1)
    return f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
