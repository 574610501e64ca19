"""A table that has been read, and the steps to one load for each series and time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from skgrowth._data.bills import bound_names, flag_names
from skgrowth._data.columns import (
    are_stacked,
    bare_name,
    exact_labels,
    labelling_columns,
    match_name,
    matching,
    name_words,
    numeric_columns,
)
from skgrowth._data.rows import TimeSource
from skgrowth._data.units import UNIT_SPELLINGS, conversion, unit_in
from skgrowth._time.grid import DAY, infer_step, wall_clock
from skgrowth._time.parse import as_times, off_the_clock, on_the_clock
from skgrowth._time.timeline import ONE_DAY, step_of
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Ints
from skgrowth._utils.warnings import in_context, note, some, warn
from skgrowth._weather.variables import (
    EXTREMES,
    is_other_weather,
    is_station,
    standard_name,
)
from skgrowth.exceptions import DataError
from skgrowth.io._cells import FileMetadata, Options, named_zone
from skgrowth.io._dates import is_stamp
from skgrowth.io._numbers import is_missing
from skgrowth.io._roles import TARGET_ROLES, in_brackets, role_by_name, role_of
from skgrowth.io._times import read_instants

LOAD = "<load>"  # the load's column on its way through the intake, which no file has
BILL_START, _STARTS = "start", "start of each bill"  # a column, and its role
_KEY = "<key>"

_UNIT_HEADER = re.compile(
    r"(value )?units?( of measure\w*| measure)?|uom"
    r"|eenheid|einheit|unit[ée]|unidad|[単单]位"
)
_TAKING_TURNS = 0.9  # the share of one label's times that the other label must lack
_MOST_CORRECTIONS = 100  # in a table that is mostly repeats: a day of quarter hours
_LABELS_TRIED = 8  # for taking turns; a meter has no more tariffs


@dataclass
class Table:
    """The rows of a file or a frame, in order of time, and what is known of its columns."""

    name: str  # for messages
    rows: pd.DataFrame
    options: Options = field(default_factory=Options)  # by which it was read
    descriptions: dict[str, str] = field(default_factory=dict)  # the user's or publisher's
    unreadable: dict[str, DataError] = field(default_factory=dict)  # words among numbers
    stated: FileMetadata = FileMetadata()  # noqa: RUF009
    units: dict[str, str] = field(default_factory=dict)  # that are not in the headers

    def __post_init__(self) -> None:
        self.series: str | None = None  # the column of labels
        # The column of times of issue, if runs are kept apart.
        self.issued: str | None = None
        self.headers = list(self.rows.columns)  # before any is dropped
        self.n_parts: pd.DataFrame | None = None  # in each cell, if rows have been summed
        self.taken_as: dict[str, tuple[str, str | None]] = {}  # a role and a unit
        for name in (ignored := self.having("ignore")):
            self.take(name, "ignored")
        self.rows = self.rows.drop(columns=ignored)

    def take(self, header: str, role: str, unit: str | None = None) -> None:
        self.taken_as[header] = role, unit

    def drop_rows(self) -> None:
        """Free their memory, and keep what is known of the columns."""
        self.rows, self.n_parts = self.rows.take([]), None

    @property
    def spare(self) -> list[str]:
        """The columns that have not been taken for anything."""
        return [name for name in self.rows if name not in self.taken_as]

    @property
    def has_times_of_issue(self) -> bool:
        """Whether a column has been taken for them, even if it has since been dropped."""
        return "time of issue" in dict(self.taken_as.values())

    @property
    def is_by_day(self) -> bool:
        """Whether each row is of a day or more. A lone date is, but not a lone 00:00."""
        if (step := step_of(self.rows.index)) is not None:
            return step >= ONE_DAY
        has_extremes = bool(self.having(*EXTREMES))
        is_midnight = off_the_clock(self.rows.index).is_normalized
        return is_midnight and (has_extremes or not self.options.seen.writes_clock)

    def description(self, header: str) -> str:
        text = self.descriptions.get(header, header)
        lacks_unit = self.units.get(header) and not in_brackets(text)
        return f"{text} ({self.units[header]})" if lacks_unit else text

    def role(self, header: str) -> str | None:
        if header in self.descriptions:
            return role_of(self.descriptions[header])
        return role_by_name(self.description(header))

    def having(self, *roles: str) -> list[str]:
        return [
            name for name in self.rows if name != self.series and self.role(name) in roles
        ]

    def unit(self, header: str) -> str | None:
        """The unit of a column of load. A description may give any, such as "litres"."""
        described = self.descriptions.get(header, "")
        return (
            unit_in(described)
            or in_brackets(described)
            or unit_in(self.description(header))
        )

    def check_readable(self, names: Sequence[str]) -> None:
        """Refuse a column that is needed, if a word kept it from being read as numbers."""
        for name in names:
            if name in self.unreadable:
                raise in_context(f"{self.name}: ", self.unreadable[name])

    def series_numbers(self) -> Ints:
        """A number for each row's series. Runs that are kept apart count as series."""
        numbers = np.zeros(len(self.rows), dtype=int)
        if self.series is not None:
            numbers = pd.factorize(self.rows[self.series])[0]
        if self.issued is not None:
            runs = pd.factorize(self.rows[self.issued], use_na_sentinel=False)[0]
            numbers = pd.factorize(numbers * len(runs) + runs)[0]
        return numbers

    def split_runs(self) -> bool:
        """Keep the weather's runs apart, if it has times of issue. Say whether it has."""
        for name in self.having("issued")[:1]:
            issued, zone = self._issue_times(self.rows[name]), self.rows.index.tz
            if issued.tz is not None and zone is None:
                raise DataError(
                    f"In {self.name}, {name!r} has a zone, but the other times have none. "
                    "Give it on their clock, without a zone.",
                    "mixed_zones",
                    column=name,
                )
            if issued.tz is None:  # it is on the clock that the other times were written in
                issued = on_the_clock(issued, zone and (self.options.written_in or zone))
            issued = issued if zone is None else issued.tz_convert(zone)
            self.rows, self.issued = self.rows.assign(**{name: issued.array}), name
        return self.issued is not None

    def keys(self, *more: np.ndarray) -> pd.Index:
        """A number for each row, which rows share if they have one series and time."""
        times = self.rows.index
        keys = np.append(0, np.cumsum(times[1:] != times[:-1]))
        for part in (self.series_numbers(), *more):
            keys = keys * (part.max(initial=0) + 2) + part
        return pd.Index(keys)

    def find_series(self, names: Sequence[str], is_needed: bool) -> None:
        """Take the first of the names that the table has, and drop rows with no label."""
        columns = list(self.rows.columns)
        present = [name for name in names if matching(name, columns)]
        if not (present or (names and is_needed)):
            return
        if not present:
            raise DataError(
                f"{self.name} needs a column that labels its series, and {names[0]!r} is "
                f"not one of the columns: {some([repr(name) for name in columns], 30)}. "
                "Name it with series=, or add one.",
                "missing_column",
                column=names[0],
                option="series",
            )
        self.series = series = match_name(present[0], columns, "series")
        self.take(series, "series")
        if (unlabelled := self.rows[series].isna().to_numpy()).any():
            time = self.rows.index[unlabelled][0]
            cause = f"{unlabelled.sum():,} row(s) of {self.name} have no {series!r}"
            if unlabelled.mean() > 0.5:
                message = f"{cause}, from {time}. Label them or delete them."
                raise DataError(message, "no_label", column=series, time=time)
            warn(f"{cause}, and were left out.", "rows_left_out", column=series, time=time)
            self.rows = self.rows[~unlabelled]
        distinct = pd.Index(self.rows[series].unique(), name=series)
        if (dtype := exact_labels(distinct).dtype) != distinct.dtype:
            self.rows = self.rows.astype({series: dtype})

    @property
    def bill_columns(self) -> list[str]:
        """The starts of the bills, once they are dated, and any flags of estimates."""
        has_starts = self.taken_as.get(BILL_START) == (_STARTS, None)
        return [BILL_START] * has_starts + list(map(str, flag_names(self.rows)))

    def date_bills(self) -> None:
        """Date any bills by their ends, and keep their starts in the column ``start``."""
        rows, time = self.rows.copy(deep=False), TimeSource(0, in_index=True)
        for name in chain(*bound_names(self.spare)):
            cells = rows[name].dropna()
            if len(cells) and (self.options.date_format or is_stamp(str(cells.iloc[0]))):
                dates = attempt(self._read_times, rows[name]).result
                rows[name] = rows[name] if dates is None else dates.array
        if bounds := TimeSource.of_bills(rows, time):
            start, end = (pd.Index(place.values(rows)) for place in bounds)
            taken = [place.key for place in bounds if not place.in_index]
            for name in taken:
                self.take(str(name), "start or end of each bill")
            rows = rows.drop(columns=taken).assign(**{BILL_START: start.array})
            self.rows = rows.set_axis(as_times(end)).sort_index(kind="stable")
            self.take(BILL_START, _STARTS)

    # Finding the load.

    def find_targets(self, wanted: str | None, inputs: Sequence[str]) -> list[str]:
        """The columns that were named, as in "E1+E2", or the only one that may be meant."""
        rows, taken = self.rows, [self.series, *inputs, *flag_names(self.rows)]
        numeric = [*map(str, numeric_columns(rows)), *self.unreadable]
        candidates = numeric = [name for name in numeric if name not in taken]
        names = self.having(*TARGET_ROLES)
        if wanted is not None:
            parts = _split_sum(wanted, list(rows.columns)) or [wanted]
            names = [match_name(part, list(rows.columns), "target") for part in parts]
        for name in set(names) & set(taken):
            raise ValueError(f"{name!r} cannot be the target and an input as well.")
        if names and set(names) <= set(numeric):
            return list(dict.fromkeys(names))
        if not names:
            candidates = [name for name in numeric if not self._is_weather(name)] or numeric
            if len(candidates) > 1:
                by_series = rows[candidates].groupby(self.series_numbers())
                varies = by_series.nunique().max() > 1
                candidates = [name for name in candidates if varies[name]] or candidates
        if names or len(candidates) != 1:
            choice = some([repr(name) for name in candidates], 12) or "none"
            raise DataError(
                f"Name a column of numbers with target=. The table has {choice}.",
                "missing_column",
                option="target",
            )
        return candidates

    def _is_weather(self, header: str) -> bool:
        text = self.description(header)
        return bool(standard_name(text)) or is_other_weather(text) or is_station(text)

    def sum_columns(self, names: list[str]) -> pd.Series:
        """The sum, in the first one's unit. Unless they take turns, it needs every part."""
        if not names:
            return pd.Series(np.nan, self.rows.index)
        parts, unit = self.rows[names].astype(float), self.unit(names[0])
        if len(names) == 1:
            return parts[names[0]]
        parts *= [conversion(self.unit(name), unit) for name in names]
        has_all = self.options.earlier.takes_turns or parts.count().all()
        takes_turns = bool(parts.count(axis=1).max() == 1 and has_all)
        self.options.seen.takes_turns = takes_turns
        y = parts.sum(axis=1, min_count=1 if takes_turns else len(names))
        return y.rename("+".join(names))

    def sum_chosen_rows(self, inputs: Sequence[str], target: str | None) -> None:
        """Sum the registers or channels that ``where`` chose together.

        Weather and drivers are averaged, as is any other column that each part repeats.
        """
        rows, series = self.rows, self.series
        parts = [
            name
            for key, values in self.options.where.items()
            for name in matching(key, list(rows))
            if name != series
            and (rows[name].nunique() > 1 or len(values) > 1 or "," in values[0])
        ]
        if not parts:
            return
        self._check_one_unit()
        keys = self.keys(rows.groupby(parts, observed=True).ngroup().to_numpy())
        self._check_not_stacked(keys, rows.drop(columns=parts))
        note(
            f"Summed the rows over {some([repr(name) for name in parts])}.", "rows_combined"
        )

        self.rows = rows = _last_of_each(rows, keys)
        group = pd.factorize(self.keys())[0]
        is_first = ~pd.Index(group).duplicated()
        summed, labels = rows[is_first].drop(columns=parts), self.series_numbers()[is_first]
        named = _split_sum(target, list(rows)) or [] if target else []
        targets = [name for part in named for name in matching(part, list(rows))]
        self.n_parts = rows[numeric_columns(rows)].groupby(group).count()
        for name in map(str, numeric_columns(summed.drop(columns=series or []))):
            by_time = rows[name].groupby(group)
            is_repeated = name not in (targets or [name]) and by_time.nunique().max() <= 1
            if self._is_weather(name) or name in inputs or is_repeated:
                summed[name] = by_time.mean().to_numpy()
                continue
            # A sum that lacks one of its usual parts is not known.
            count = self.n_parts[name]
            usual = count.groupby(labels).transform("median")
            summed[name] = by_time.sum(min_count=1).where(count >= usual).to_numpy()
        self.rows = summed

    # Refusing rows that are not of one quantity.

    def check_one_quantity(self, targets: list[str]) -> None:
        """Refuse to mix several series, or to forecast a register's part of the day."""
        keys = self.keys()
        if are_stacked(keys):
            # One load may stand beside each of several stations' weather.
            weather = [name for name in self.rows if self._is_weather(name)]
            differs = _differ(self.rows[[*targets, *weather]], keys).any()
            if differs[targets].any() or not differs[weather].any():
                self._check_not_stacked(keys, self.rows)
        self._check_one_unit()
        if self.series is not None and (turns := _taking_turns(self.rows[self.series])):
            raise DataError(
                f"The rows of {turns[0]!r} and {turns[1]!r} take turns, so each is only a "
                "part of the day. In place of series=, sum them: "
                f"{_where(self.series, turns)}.",
                "several_series",
                column=self.series,
                option="where",
            )

    def _check_not_stacked(self, keys: pd.Index, rows: pd.DataFrame) -> None:
        """Refuse rows whose keys repeat once for each value of some column of labels."""
        if not are_stacked(keys) or not (labels := labelling_columns(keys, rows)):
            return
        name = str(labels[0])
        turns = _taking_turns(rows[name])
        remedy = (
            f"Choose the rows to use, as in {_where(name, turns or [rows[name].iloc[0]])}"
        )
        if self.series is None and not turns:
            remedy += f", or add series={name!r} to treat each as a series of its own"
        values = "; ".join(
            f"{label!r} ({some([str(value) for value in rows[label].unique()], 6)})"
            for label in labels
        )
        raise DataError(
            f"Times repeat, once for each {values}. {remedy}.",
            "several_series",
            column=name,
            option="series",
        )

    def unit_of_load(self, targets: list[str]) -> str | None:
        """The unit that a column of units gives every row, or else the header's."""
        units = self.units_of_rows()
        stated = [] if units is None else units.dropna().unique()
        return stated[0] if len(stated) == 1 else next(map(self.unit, targets), None)

    def units_of_rows(self) -> pd.Series | None:
        """A column of units. A row with no reading may have a dash in place of its unit."""
        for name, cells in self.rows.items():
            is_named = _UNIT_HEADER.fullmatch(name_words(name))
            if is_named and cells.dtype.kind == "O" and name != self.series:
                units = [str(cell) for cell in cells.dropna().unique()]
                spelled = {
                    u: UNIT_SPELLINGS.get(u.lower(), u) for u in units if not is_missing(u)
                }
                return cells.astype(object).map(spelled)
        return None

    def _check_one_unit(self) -> None:
        units = self.units_of_rows()
        if units is None or units.nunique() < 2:
            return
        if units.str.casefold().groupby(self.series_numbers()).nunique().max() > 1:
            found = units.dropna().unique().tolist()
            raise DataError(
                f"The rows are in different units, {some(found)}, and cannot be one "
                f"series. Choose those of one, as in {_where(str(units.name), found[:1])}.",
                "mixed_units",
                column=units.name,
                option="where",
            )

    # Rows that share a series and a time.

    def combine_repeats(self, loads: list[str] | None = None) -> None:
        """Leave one row for each series and time.

        A row that is sent again, or issued later, corrects the earlier one. Rows from
        different stations, providers or members are averaged. With no ``loads`` the table
        is weather, whose rows need no column to say that they are such.
        """
        issued, all_keys = [] if self.issued else self.having("issued")[:1], self.keys()
        if all_keys.is_unique and not issued:
            return
        is_repeat = all_keys.duplicated(keep=False)
        rows, keys = self.rows[is_repeat], all_keys[is_repeat]
        if issued:
            cells = self.rows[issued[0]]
            self.take(issued[0], "time of issue")
            is_count = cells.dtype.kind in "iuf"  # the runs may only be numbered
            ranks = (
                cells.fillna(-np.inf).to_numpy()
                if is_count
                else self._issue_times(cells).asi8
            )
            order = ranks[is_repeat].argsort(kind="stable")
            rows, keys = rows.iloc[order].drop(columns=issued), keys[order]
            self.rows = self.rows.drop(columns=issued)
        if not len(rows):
            return
        numeric = [name for name in numeric_columns(rows) if name != self.series]
        labels = [
            name for name in rows if name not in numeric or self.role(name) == "source"
        ]
        sources = list(rows[labels].columns[_differ(rows[labels], keys).any()])
        self._report_repeats(rows, keys, all_keys.nunique(), loads, sources)

        combined, latest = _last_of_each(rows, keys), rows.assign(**{_KEY: keys})
        if loads is not None or issued:
            of_source = latest.groupby([_KEY, *sources], dropna=False, observed=True)
            latest = _last_of_each(latest, pd.Index(of_source.ngroup()))
        inputs = [name for name in numeric if name not in (loads or ())]
        combined[inputs] = latest.groupby(_KEY)[inputs].mean().loc[keys.unique()].to_numpy()
        spent = [name for name in sources if self.role(name) in (None, "source")]
        for name in spent:
            self.take(name, "source of the weather")
        parts = [part for part in (self.rows[~is_repeat], combined) if len(part)]
        self.rows = pd.concat(parts).drop(columns=spent).sort_index(kind="stable")

    def _issue_times(self, cells: pd.Series) -> pd.DatetimeIndex:
        self.take(str(cells.name), "time of issue")
        try:
            return self._read_times(cells)
        except DataError as error:
            raise in_context(f"{self.name}: ", error, column=cells.name) from None

    def _read_times(self, cells: pd.Series) -> pd.DatetimeIndex:
        """Read a column of times besides the table's own, as those were read."""
        name = self.description(str(cells.name))
        if cells.dtype.kind == "M":
            times, zone = pd.DatetimeIndex(cells), named_zone(name)
            return on_the_clock(times, zone) if zone and times.tz is None else times
        given = self.options.dayfirst
        options = Options(dayfirst=self.options.seen.dayfirst if given is None else given)
        if self.options.date_format:
            with suppress(ValueError):
                return pd.DatetimeIndex(
                    pd.to_datetime(cells, format=self.options.date_format)
                )
        codes, distinct = pd.factorize(cells)
        if not len(distinct):
            return pd.DatetimeIndex([pd.NaT] * len(cells))
        times = read_instants(pd.Series(distinct, name=name), options)
        return times.take(codes, fill_value=pd.NaT)

    def _report_repeats(
        self,
        rows: pd.DataFrame,
        keys: pd.Index,
        n_keys: int,
        loads: list[str] | None,
        sources: list[str],
    ) -> None:
        times = rows.index[keys.duplicated()].unique().sort_values()
        n_revised = _differ(rows[loads], keys).any(axis=1).sum() if loads else 0
        if n_revised > max(_MOST_CORRECTIONS, n_keys / 2):
            warn(
                f"Most times of {self.name} come with several loads, from {times[0]}. The "
                "last row for each time was taken as a correction. If the rows are of "
                "several series, label them and set series=.",
                "several_series",
                time=times[0],
                option="series",
            )
            return
        for name in sources if loads is None else ():
            if rows[name].dtype.kind == "M" or is_stamp(str(rows[name].dropna().iloc[0])):
                warn(
                    f"Rows of {self.name} that differ in {name!r} were averaged. If that "
                    f"is when each was published, set columns={ {name: 'issued'} }.",
                    "rows_combined",
                    column=name,
                    option="columns",
                )
        is_averaged = sources or (
            loads is None and (self.issued or not self.has_times_of_issue)
        )
        what = "Averaged" if is_averaged else "Kept the latest of"
        message = f"{what} the rows of {self.name} that share a time: {some(times, 3)}."
        if loads is None and not is_averaged:
            message = f"Where a time needs one value, took {self.name}'s latest run."
        note(message, "rows_combined", time=times[0])


def _differ(rows: pd.DataFrame, keys: pd.Index) -> pd.DataFrame:
    """For each key and column, whether the rows with that key have several values."""
    return rows.groupby(keys.to_numpy()).nunique() > 1


def _last_of_each(rows: pd.DataFrame, keys: pd.Index) -> pd.DataFrame:
    """The last values for each key, in their order. An empty cell erases nothing."""
    if keys.is_unique:
        return rows
    last = rows.groupby(keys.to_numpy(), sort=False).last()
    return last.set_axis(rows.index[~keys.duplicated()])


def _split_sum(wanted: str, columns: list[str]) -> list[str] | None:
    """Split "A+B" into names of columns, which may have such signs in them too."""
    if any(bare_name(wanted) == bare_name(name) for name in columns):
        return [wanted]
    for sign in re.finditer("[+,]", wanted):
        first, rest = wanted[: sign.start()], wanted[sign.end() :]
        if matching(first, columns) and (others := _split_sum(rest, columns)):
            return [first, *others]
    return [wanted] if matching(wanted, columns) else None


def _taking_turns(labels: pd.Series) -> list:
    """Two labels that share each day, as day and night registers do; or else none."""
    if not isinstance(labels.index, pd.DatetimeIndex):
        return []
    numbers, distinct = pd.factorize(labels)
    first = labels.index[numbers == 0]
    if (step := step_of(first)) is None or step >= ONE_DAY:
        return []
    for number in range(1, min(len(distinct), _LABELS_TRIED)):
        other = labels.index[numbers == number]
        if np.mean(~other.isin(first)) < _TAKING_TURNS or step_of(other) != step:
            continue
        same_days = np.isin(wall_clock(other) // DAY, wall_clock(first) // DAY)
        fill_in = infer_step(first.append(other)) == infer_step(first)
        if same_days.mean() >= _TAKING_TURNS / 2 and fill_in:
            return [distinct[0], distinct[number]]
    return []


def _where(column: str, values: list) -> str:
    spelled = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return f"where={ {column: spelled} }"
