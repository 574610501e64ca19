"""From the user's file to the X and y that models take."""

import re
import shlex
from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.columns import (
    are_stacked,
    bare_name,
    group_rows,
    labelling_columns,
    match_name,
    matching,
    name_words,
    numeric_columns,
)
from skgrowth._screening.load import LONG_DAYS, is_register, placeholder_zeros
from skgrowth._time.grid import as_stamps, infer_step
from skgrowth._time.timeline import ONE_DAY, is_daily, step_of
from skgrowth._utils.typing import Ints
from skgrowth._utils.warnings import some, warn
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.variables import HOLIDAY, VARIABLES, standard_name
from skgrowth.cli import _weather as weather
from skgrowth.cli._files import check_readable, read_with_options
from skgrowth.cli._messages import Messages
from skgrowth.cli._models import DAILY, Family, family_for
from skgrowth.cli._weather import Stations, named_inputs
from skgrowth.cli._words import Measure
from skgrowth.exceptions import DataError
from skgrowth.io._numbers import is_missing
from skgrowth.io._read import TableReader

# Long files: rows that share a time, and must be told apart or added up.


_UNIT_HEADER = re.compile(
    r"units?( of measure\w*| measure)?|uom|eenheid|einheit|unit[ée]|unidad|[単单]位"
)
_TAKING_TURNS = 0.9  # the share of one label's times that the other label must lack


def _sum_chosen_rows(
    table: pd.DataFrame,
    where: dict[str, list[str]],
    series: str | None,
    drivers: list[str],
    messages: Messages,
) -> pd.DataFrame:
    """Sum the registers or channels that --where chose together.

    Weather and drivers are averaged, as each part repeats them.
    """
    inputs = [found for name in drivers for found in matching(name, list(table))]
    named = [found for name in where for found in matching(name, list(table))]
    parts = [name for name in named if name != series and table[name].nunique() > 1]
    if not parts:
        return table
    _check_one_unit(table, series)
    keys = _row_keys(table, series)
    part = table.groupby(parts, observed=True).ngroup().to_numpy()
    _check_not_stacked(_row_keys(table, series, part), table.drop(columns=parts), series)
    messages.note(f"Summed the rows over {some([repr(name) for name in parts])}.")

    # When the clock goes back, each part has that hour twice.
    repeat = pd.Series(part).groupby([pd.factorize(keys)[0], part]).cumcount().to_numpy()
    group = pd.factorize(_row_keys(table, series, repeat))[0]
    first = ~pd.Index(group).duplicated()
    summed = table[first].drop(columns=parts)
    labels = np.zeros(len(summed)) if series is None else summed[series].to_numpy()
    for name in numeric_columns(summed):
        by_time = table[name].groupby(group)
        if name == series or standard_name(name) or name in inputs:
            merged = by_time.first() if name == series else by_time.mean()
            summed[name] = merged.to_numpy()
            continue
        # A sum that lacks one of its usual parts is not known.
        count = by_time.count()
        usual = count.groupby(labels).transform("median")
        summed[name] = by_time.sum(min_count=1).where(count >= usual).to_numpy()
    return summed


def _check_one_quantity(table: pd.DataFrame, series: str | None) -> None:
    """Refuse to average several series, or to forecast a register's part of the day."""
    _check_not_stacked(_row_keys(table, series), table, series)
    _check_one_unit(table, series)
    if series is not None and (turns := _taking_turns(table, series)):
        raise DataError(
            f"The rows of {turns[0]!r} and {turns[1]!r} take turns, so each is only a part "
            f"of the day. In place of --series, sum them: {_where_flags(series, turns)}.",
            "several_series",
            column=series,
            option="where",
        )


def _row_keys(table: pd.DataFrame, series: str | None, *more: np.ndarray) -> pd.Index:
    labels = [*([] if series is None else [table[series]]), *more]
    return pd.MultiIndex.from_arrays([table.index, *labels]) if labels else table.index


def _check_not_stacked(keys: pd.Index, table: pd.DataFrame, series: str | None) -> None:
    """Refuse rows whose keys repeat once for each value of some column of labels."""
    if not are_stacked(keys) or not (labels := labelling_columns(keys, table)):
        return
    name = str(labels[0])
    turns = _taking_turns(table, name)
    example = _where_flags(name, turns or [table[name].iloc[0]])
    remedy = f"Choose the rows to use, as in {example}"
    if series is None and not turns:
        remedy += f", or add --series {name!r} to treat each as a series of its own"
    values = "; ".join(
        f"{label!r} ({some([str(value) for value in table[label].unique()], 6)})"
        for label in labels
    )
    raise DataError(
        f"Times repeat, once for each {values}. {remedy}.",
        "several_series",
        column=name,
        option="series",
    )


def _stated_unit(table: pd.DataFrame) -> str | None:
    """The unit in a column of units, if every row has the same one."""
    names = _unit_columns(table)
    units = _unit_cells(table[names[0]]).dropna().unique() if names else []
    return str(units[0]) if len(units) == 1 else None


def _unit_columns(table: pd.DataFrame) -> list[str]:
    text = (name for name in table.columns if table[name].dtype.kind == "O")
    return [name for name in text if _UNIT_HEADER.fullmatch(name_words(name))]


def _unit_cells(cells: pd.Series) -> pd.Series:
    """A row that has no reading may have a dash, or the like, in place of its unit."""
    no_unit = [cell for cell in cells.dropna().unique() if is_missing(str(cell))]
    return cells.astype("string").mask(cells.isin(no_unit).to_numpy())


def _check_one_unit(table: pd.DataFrame, series: str | None) -> None:
    labels = np.zeros(len(table)) if series is None else table[series].to_numpy()
    for name in _unit_columns(table):
        if name != series:
            spelled = _unit_cells(table[name]).str.casefold()
            if spelled.groupby(labels).nunique().max() > 1:
                units = _unit_cells(table[name]).dropna().unique().tolist()
                raise DataError(
                    f"The rows are in different units, {some(units)}, and cannot be one "
                    f"series. Choose those of one, as in {_where_flags(name, units[:1])}.",
                    "mixed_units",
                    column=name,
                    option="where",
                )


def _taking_turns(table: pd.DataFrame, column: str) -> list[str]:
    """Two labels that share each day, as day and night registers do; or else none."""
    step = step_of(table.index)
    if step is None or step >= ONE_DAY:
        return []
    labels = table[column].unique()[:8]
    times = {label: table.index[(table[column] == label).to_numpy()] for label in labels}
    first = times[labels[0]]
    for label in labels[1:]:
        other = times[label]
        apart = np.mean(~other.isin(first)) >= _TAKING_TURNS
        same_days = np.mean(other.normalize().isin(first.normalize())) >= _TAKING_TURNS / 2
        both = first.union(other).unique()
        fill_in = step_of(both) == step_of(first) == step_of(other)
        if apart and same_days and fill_in:
            return [labels[0], label]
    return []


def _where_flags(column: str, values: list) -> str:
    spelled = (f"{value:g}" if isinstance(value, float) else value for value in values)
    return " ".join(f"--where {shlex.quote(f'{column}={value}')}" for value in spelled)


# Finding the column to forecast, and what its readings mean.


def find_targets(
    table: pd.DataFrame, wanted: str | None, taken: list[str | None], unreadable: list[str]
) -> list[str]:
    """The columns that were named, as in "E1+E2", or the only one that could be meant.

    ``taken`` has the series' column or None, and then the drivers.
    """
    columns = list(table.columns)
    numeric = [name for name in (*numeric_columns(table), *unreadable) if name not in taken]
    if wanted is not None:
        parts = _split_sum(wanted, columns) or [wanted]
        names = [match_name(part, columns, "target") for part in parts]
        for name in set(names) & set(taken):
            raise ValueError(f"{name!r} cannot be the --target and an input as well.")
        if set(names) <= set(numeric):
            return list(dict.fromkeys(names))
        candidates = []
    else:
        labels = np.zeros(len(table)) if taken[0] is None else table[taken[0]].to_numpy()
        varies = table[numeric].groupby(labels).nunique().max() > 1
        varying = [name for name in numeric if varies[name] and not standard_name(name)]
        candidates = varying or numeric
    if len(candidates) != 1:
        choice = some([repr(name) for name in candidates or numeric], 12) or "none"
        raise DataError(
            f"Name a column of numbers with --target. The file has {choice}.",
            "missing_column",
            option="target",
        )
    return [str(candidates[0])]


def _split_sum(wanted: str, columns: list[str]) -> list[str] | None:
    """Split "A+B" into names of columns, which may have such signs in them too."""
    if any(bare_name(wanted) == bare_name(name) for name in columns):
        return [wanted]
    for sign in re.finditer("[+,]", wanted):
        first, rest = wanted[: sign.start()], wanted[sign.end() :]
        if matching(first, columns) and (others := _split_sum(rest, columns)):
            return [first, *others]
    return [wanted] if matching(wanted, columns) else None


def sum_columns(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """A sum with a missing part is NaN, unless the parts take turns, as tariffs do."""
    parts = table[names].astype(float)
    take_turns = parts.count(axis=1).max() == 1 and parts.count().all()
    y = parts.sum(axis=1, min_count=1 if take_turns else len(names)).rename("+".join(names))
    if y.isna().all():
        raise DataError(f"The column {y.name!r} is empty.", "no_data", column=y.name)
    return y


def without_zero_tail(y: pd.Series, labels: pd.Series | None) -> pd.Series:
    """Take zeros at the end as not yet known, in a series that hardly ever has any."""
    values, dropped = y.to_numpy(copy=True), []
    if not (values == 0).any():
        return y
    for rows in _observed_rows(y, labels):
        tail = slice(np.flatnonzero(values[rows]).max(initial=0) + 1, None)
        n_long = LONG_DAYS * _readings_a_day(y.index[rows])
        dropped += rows[tail][placeholder_zeros(values[rows], n_long)[tail]].tolist()
    if dropped:
        values[dropped] = np.nan
        since, subject = y.index[min(dropped)], "It" if y.name is None else repr(y.name)
        warn(
            f"{subject} ends in {len(dropped):,} zero(s) from {since}, "
            "which were taken to be placeholders, and left out. If they are real, add "
            "--keep-zeros. To silence this, delete them or choose rows with --where.",
            "placeholder_zeros",
            column=y.name,
            time=since,
            option="keep_zeros",
        )
    return pd.Series(values, y.index, name=y.name)


def _use_from_register(y: pd.Series, labels: pd.Series | None) -> pd.Series:
    """Turn a load that only ever rises into the use from each reading to the next."""
    values, n_registers = y.to_numpy(copy=True), 0
    for rows in _observed_rows(y, labels):
        if is_register(values[rows]):
            times, use = as_stamps(y.index[rows]), np.diff(values[rows])
            steps = np.diff(times.as_unit("us").asi8) / infer_step(times)
            # Over a gap, or a change of meter, the use in one step is not known.
            known = (np.abs(steps - 1) < 0.5) & (use >= 0)
            values[rows] = np.append(np.where(known, use, np.nan), np.nan)
            n_registers += 1
    if n_registers:
        warn(
            f"{y.name!r} only ever rises, like a meter's cumulative register. The use in "
            "each step was taken in its place, and is what the results are of.",
            "cumulative_register",
            column=y.name,
        )
    return pd.Series(values, y.index, name=y.name)


def _readings_a_day(times: pd.Index) -> float:
    step = step_of(times)
    return 1.0 if step is None else max(ONE_DAY / step, 1)


def _observed_rows(y: pd.Series, labels: pd.Series | None) -> list[Ints]:
    """For each series, the rows that have a value, in order of time."""
    known = np.flatnonzero(y.notna())
    codes = np.zeros(len(known), int)
    if labels is not None:
        codes = pd.factorize(labels.iloc[known])[0]
    return [known[rows] for rows in group_rows(codes, codes.max() + 1)]


# Reading FILE as a problem for a family of models.


@dataclass(frozen=True)
class Problem:
    """The series to forecast, and what may explain it."""

    X: pd.DataFrame  # indexed by time: any series' labels, then the inputs
    y: pd.Series
    series: str | None
    family: Family
    input_ranges: dict[str, InputRange] = field(default_factory=dict)  # the files' weather
    unit: str | None = None  # of y, unless its name says
    forecasts: dict[str, str] = field(default_factory=dict)  # as --weather-forecasts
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
        """The inputs whose future a backtest knows, though a real forecast will not."""
        fairly_tested = {HOLIDAY, *self.forecasts, *self.forecasts.values()}
        return [name for name in self.inputs if name not in fairly_tested]

    @property
    def observed(self) -> pd.Index:
        return self.y.index[self.y.notna()]


def read_file(
    args: Namespace, messages: Messages, as_typed: Sequence[Hashable] = ()
) -> tuple[TableReader, str | None]:
    """Read the chosen rows of FILE, and find the column that labels its series."""
    reader = read_with_options(args.file, args, messages, **main_options(args, as_typed))
    return one_row_per_time(reader, args, messages)


def main_options(args: Namespace, as_typed: Sequence[Hashable] = ()) -> dict[str, Any]:
    """The options for reading FILE, which do not apply to the other files."""
    where: dict[str, list[str]] = {}
    for column, value in args.where:
        where.setdefault(column, []).append(value)
    flags = {name: getattr(args, name) for name in ("time", "date_format", "sheet", "text")}
    labels = [*filter(None, [args.series]), *map(str, as_typed)]
    return flags | {"where": where, "labels": labels}


def one_row_per_time(
    reader: TableReader, args: Namespace, messages: Messages
) -> tuple[TableReader, str | None]:
    """Give each series and time one row, and name the column of series."""
    table, series = reader.table, None
    if args.series is not None and table.columns.name is not None:
        # Each row of the file became a column.
        series, table = table.columns.name, table.rename_axis(columns=None)
        table = table.melt(var_name=series, value_name="value", ignore_index=False)
    elif args.series is not None:
        series = match_name(args.series, list(table.columns), "series")
        if table[series].hasnans:
            time = table.index[table[series].isna()][0]
            raise DataError(
                f"A row for {time} has no {series!r}. Label it or delete it.",
                "no_label",
                column=series,
                time=time,
            )
    reader.table = _sum_chosen_rows(
        table, reader.options.where, series, args.drivers, messages
    )
    _check_one_quantity(reader.table, series)
    return reader, series


def read_problem(
    args: Namespace, messages: Messages, family: Family | None = None
) -> Problem:
    """Read FILE for a family of models; by default, for the one that suits it."""
    return problem_of(*read_file(args, messages), args, messages, family)


def problem_of(
    reader: TableReader,
    series: str | None,
    args: Namespace,
    messages: Messages,
    family: Family | None = None,
) -> Problem:
    """Make X and y of a table that has been read, and choose the family of models.

    Load takes the weather and holidays as inputs, from the table and from --weather, in
    standard names and units. A long-term model takes only the columns in --drivers.
    """
    table, forecasts, stations = reader.table, {}, None
    if isinstance(args.country, str) and args.country in table:
        column = args.country
        args.country = countries_in(table, column, series)
        table = table.drop(columns=column)
    wanted = named_inputs(args)
    if args.weather:  # the inputs that FILE lacks may be in that file
        wanted = [name for name in wanted if matching(name, list(table))]
    drivers = [match_name(name, list(table.columns), "drivers") for name in wanted]
    targets = find_targets(table, args.target, [series, *drivers], list(reader.unreadable))
    check_readable(reader, [*targets, *drivers], args.file)
    y, labels = sum_columns(table, targets), None if series is None else table[series]
    y = y if args.keep_zeros else without_zero_tail(y, labels)
    observed = y.index[y.notna()]
    input_ranges: dict[str, InputRange] = {}
    unit = args.unit or _stated_unit(table)
    family, table = family or family_for(observed, args), table.drop(columns=targets)

    if family.uses_weather:
        _note_step(y.name, observed, family, messages)
        _note_clock(table, series, messages)
        table = weather.standardise_weather(table, input_ranges, messages)
        table[y.name] = _use_from_register(y, labels).to_numpy()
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
        drivers = _load_input_names(table, named_inputs(args))
        forecasts = {
            _find_input(name, table): _find_input(forecast, table)
            for name, forecast in args.weather_forecasts
        }
        table = weather.standardise_forecasts(table, forecasts, input_ranges)
    elif args.weather_forecasts:
        raise ValueError("--weather-forecasts is for load with a step of a day or less.")
    elif args.weather is not None:
        raise ValueError(
            "--weather is for load with a step of a day or less. For a long-term model, "
            "put the weather in FILE and name it in --drivers."
        )
    elif args.country:
        warn(
            "--country has no effect on the long-term models.",
            "unused_option",
            option="country",
        )
    if spare := [name for name in numeric_columns(table) if name not in (series, *drivers)]:
        messages.note(f"Not used, unless named in --drivers: {some(spare)}.")
    if family.uses_weather:
        drivers = [name for name in drivers if table[name].notna().any()]
    X = table[[*filter(None, [series]), *drivers]]
    X, y = X.rename_axis("timestamp"), y.rename_axis("timestamp")
    return Problem(X, y, series, family, input_ranges, unit, forecasts, stations)


def countries_in(table: pd.DataFrame, column: str, series: str | None) -> dict:
    """The country of each series, where --country names a column."""
    if series is None:
        raise ValueError(
            f"--country names the column {column!r}, which needs --series too."
        )
    return table.groupby(series, observed=True)[column].first().to_dict()


def _load_input_names(table: pd.DataFrame, wanted: list[str]) -> list[str]:
    """The weather and holidays, which have their standard names, and any --drivers."""
    names = [name for name in [*VARIABLES, HOLIDAY] if name in numeric_columns(table)]
    return list(dict.fromkeys([*names, *(_find_input(name, table) for name in wanted)]))


def _find_input(wanted: str, table: pd.DataFrame) -> str:
    """Find an input by the name that it has now, or had in the file."""
    columns = list(table.columns)
    renamed = not matching(wanted, columns) and standard_name(wanted)
    return match_name(renamed or wanted, columns, "drivers")


def _note_step(target: str, times: pd.Index, family: Family, messages: Messages) -> None:
    step = step_of(as_stamps(times))
    if step is None or step > ONE_DAY:
        raise DataError(
            f"A plan needs at least one reading a day, which {target!r} lacks. 'skgrowth "
            "forecast' takes weeks, months and years.",
            "wrong_step",
            column=target,
        )
    messages.note(f"{target!r} is load, with a step of {_format_step(step)}.")
    if family is DAILY:
        messages.note(
            "Daily data get the load model, which knows weekdays and weather. --model "
            "ensemble gives the long-term one."
        )


def _note_clock(table: pd.DataFrame, series: str | None, messages: Messages) -> None:
    if str(table.index.tz) == "UTC":
        messages.note("The times are in UTC. Load follows the local clock: set --timezone.")
    keys = pd.MultiIndex.from_arrays([table.index, *([table[series]] if series else [])])
    if (repeated := table.index[keys.duplicated()].astype(str)).size:
        messages.note(f"Averaged the rows that share a time: {some(repeated, 3)}.")


def _format_step(step: pd.Timedelta) -> str:
    if step == ONE_DAY:
        return "a day"
    minutes = step / pd.Timedelta(minutes=1)
    return f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
