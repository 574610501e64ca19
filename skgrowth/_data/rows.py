"""Turning a user's X and y into rows that the rest of the package can trust.

``read`` applies an estimator's ``Rules`` to X, and gives ``Rows``. The estimator keeps
their ``Layout``, by which it reads every later X in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from skgrowth._data.bills import bound_bills, bound_names, day_numbers, flag_names
from skgrowth._data.columns import (
    bare_name,
    number_series,
    plain_index,
    read_columns,
    read_target,
    split_series,
    to_pandas,
    without_arrow_types,
)
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import Spelling, as_duration, as_times, find_spelling, is_dated
from skgrowth._time.timeline import Axis, are_calendar_years
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Bools, Data, Duration, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import standard_name
from skgrowth.exceptions import DataError

# Among a frame's attrs, this tells a model that an outlier filter came before it in a
# Pipeline, whose steps have no other way to know of each other.
FILTERED = "skgrowth: filtered"

# Deciding where in X the time is.

_TIME_NAMES = ("timestamp", "time", "date", "ds", "period", "year")
_SAMPLE_ROWS = 100  # which show whether two columns bound bills


def _is_labelled(X: Data) -> bool:
    """Tell pandas objects and arrays of dates from bare arrays of numbers."""
    X = to_pandas(X)
    if isinstance(X, pd.DataFrame | pd.Series | pd.Index):
        return True
    if not isinstance(X, np.ndarray | list) or not len(X):
        return False
    first = X[0][:1] if np.ndim(X[0]) else X[:1]
    return bool(len(first)) and is_dated(pd.Series(first))


def as_table(X: Data) -> pd.DataFrame:
    """View X as a frame. A bare array is checked as scikit-learn would check it."""
    return without_arrow_types(_as_frame(to_pandas(X)))


def _as_frame(X: Data) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        if not X.columns.is_unique:
            name = X.columns[X.columns.duplicated()][0]
            raise DataError(
                f"X has two columns named {name!r}; rename one of them.",
                "duplicate_column",
                column=name,
            )
        return X
    if isinstance(X, pd.Series):
        return X.to_frame()
    if isinstance(X, pd.MultiIndex):
        return pd.DataFrame(index=X)
    if isinstance(X, pd.Index):
        return pd.DataFrame(index=X) if is_dated(X) else X.to_frame(index=False)
    if _is_labelled(X):
        return pd.DataFrame(X).infer_objects()
    array = check_array(X, dtype=np.float64, ensure_all_finite="allow-nan", input_name="X")
    return pd.DataFrame(array)


def has_names(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in table.columns)


@stored_as("time source")
@dataclass(frozen=True)
class TimeSource:
    """The place of the time: a column, or a level of the index."""

    key: Hashable
    in_index: bool

    @classmethod
    def assume(cls, table: pd.DataFrame) -> TimeSource:
        """Where ``search`` finds nothing, take the only place that the time could be."""
        if table.shape[1] == 1 or (table.shape[1] and not has_names(table)):
            return cls(table.columns[0], False)
        if not table.shape[1]:
            return cls(0, True)
        raise DataError(
            f"No time was found among the columns {list(table.columns)}. Name it with "
            f"time=, call it one of {', '.join(_TIME_NAMES)}, or use a DatetimeIndex.",
            "no_time",
            option="time",
        )

    @classmethod
    def search(
        cls, table: pd.DataFrame, time: str | int | None = None
    ) -> TimeSource | None:
        """Look for the time that the user named, or that its type or name gives away."""
        index = table.index
        if is_count(time):
            if not -table.shape[1] <= time < table.shape[1]:
                raise DataError(
                    f"time={time}, but X has {table.shape[1]} columns.",
                    "no_time",
                    option="time",
                )
            return cls(table.columns[time], False)
        if time is not None:
            if time in table.columns:
                return cls(time, False)
            if time in index.names:
                return cls(time, True)
            raise DataError(
                f"time={time!r} is not in X, whose columns are {list(table.columns)}.",
                "no_time",
                column=time,
                option="time",
            )
        for level in range(index.nlevels):
            if is_dated(index.levels[level] if index.nlevels > 1 else index):
                return cls(level, True)
        for name in table.columns:
            if is_dated(table[name]):
                return cls(name, False)
        for wanted in _TIME_NAMES:
            for name in table.columns:
                if str(name).rpartition("__")[2].strip().lower() == wanted:
                    return cls(name, False)
            for level, name in enumerate(index.names):
                if str(name).strip().lower() == wanted:
                    return cls(level, True)
        return None

    def values(self, table: pd.DataFrame) -> pd.Index | pd.Series:
        """The times as they stand in the table, unchecked."""
        return table.index.get_level_values(self.key) if self.in_index else table[self.key]

    def others(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns besides the time."""
        return table if self.in_index else table.drop(columns=[self.key])

    @classmethod
    def of_bills(
        cls, table: pd.DataFrame, time: TimeSource | None
    ) -> tuple[TimeSource, TimeSource] | None:
        """The places of the bills' starts and ends. The time may stand in for either."""
        stand_in = [] if time is None else [time]
        starts, ends = (
            [cls(name, name not in table.columns) for name in names] + stand_in
            for names in bound_names([*table.columns, *table.index.names])
        )
        for start, end in product(starts, ends):
            if start != end and bound_bills(
                start.values(top := table.head(_SAMPLE_ROWS)), end.values(top)
            ):
                return start, end
        return None

    def find_again(self, table: pd.DataFrame) -> TimeSource | None:
        """Look for the same time in a later table, which may hold it in another place."""
        if self.key in table.columns and has_names(table):
            return TimeSource(self.key, False)
        if self.key in table.index.names and self.key is not None:
            return TimeSource(self.key, True)
        if found := self.search(table):
            return found
        return self if not self.in_index and self.key in table.columns else None


# Pairing y with the rows of X, by time wherever both have one.

_FEWEST_TIMES = 3  # to show that times are months or years


def looks_like_times(index: pd.Index) -> bool:
    """Tell an index of dates or years from one that only numbers the rows."""
    if index.nlevels > 1 or not len(index):
        return False
    if is_dated(index):
        return True
    if index.dtype.kind not in "iuf":
        return False
    named = str(index.name).strip().lower() in _TIME_NAMES
    return named or are_calendar_years(index)


def time_index_of(y: Data | None) -> pd.Index | None:
    """The index of y, if it says which time each value belongs to."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        return None
    index = plain_index(y.index)
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return index if any(map(looks_like_times, levels)) else None


class _Match(NamedTuple):
    """Where in y each row of X has its value."""

    found: Ints  # -1 where y has none
    others: Ints  # the places in y of the times that X lacks
    other_times: pd.Index

    def take(self, y: Floats) -> Floats:
        return np.where(self.found < 0, np.nan, y[self.found])


def _match_by_time(
    times: pd.Index,
    labels: pd.Index | None,
    index: pd.Index,
    undisguised: Callable[[pd.Index], pd.Index],
) -> _Match | None:
    """Match X's times, and any series' labels, to y's index; None to pair by position."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    time_level = next(filter(looks_like_times, levels))
    y_times = _in_terms_of(times, undisguised(as_times(time_level)))
    y_labels = next((level for level in levels if not looks_like_times(level)), None)
    if labels is not None and labels.name in index.names:
        y_labels = index.get_level_values(labels.name)
    by_series = labels is not None and y_labels is not None
    same_series = labels is None or y_labels is None or labels.equals(y_labels)
    if y_times is None or (y_times.equals(times) and same_series):
        return None
    if labels is not None and y_labels is None:
        raise _mismatch_error(
            times, y_times, "y does not say which series each value is of"
        )

    keys = _row_keys(times, labels)
    y_keys = _row_keys(y_times, y_labels if by_series else None)
    found = y_keys.get_indexer(keys)
    others = np.flatnonzero(~y_keys.isin(keys))
    if (found < 0).all():
        raise _mismatch_error(times, y_times, "share none")
    if by_series and len(others):
        raise _mismatch_error(times, y_times, f"X has no row for {y_keys[others[0]][:2]}")
    if len(others) and len(y_times) == len(times):
        time = y_times[others[0]]
        warn(
            f"X and y were matched by time, not by position: {time} is in y but "
            "not in X. Pass y.to_numpy() to pair them by position.",
            "matched_by_time",
            time=time,
        )
    return _Match(found, others, y_times[others])


def _row_keys(times: pd.Index, labels: pd.Index | None) -> pd.MultiIndex:
    """Key each row by series, time and repeat, so that repeated times match in order."""
    parts = [times] if labels is None else [labels, times]
    repeat = pd.Series(0, range(len(times))).groupby(parts, observed=True).cumcount()
    return pd.MultiIndex.from_arrays([*parts, repeat])


def _in_terms_of(times: pd.Index, y_times: pd.Index) -> pd.Index | None:
    """Express y's times in the form of X's; None if the two cannot be compared."""
    if not is_dated(times) and not is_dated(y_times):
        comparable = y_times.isin(times).any() or looks_like_times(times.rename(None))
        return y_times if comparable else None
    zone, y_zone = (getattr(index, "tz", None) for index in (times, y_times))
    if zone is not None and y_zone is not None:
        y_times = y_times.tz_convert(zone)
    months, y_months = _months_per_step(times), _months_per_step(y_times)
    if months and months == y_months:
        return _by_period(times, y_times)
    if not (is_dated(times) and is_dated(y_times)):
        return None
    if (zone is None) != (y_zone is None):
        if as_stamps(times).tz_localize(None).equals(as_stamps(y_times).tz_localize(None)):
            return times
        raise _mismatch_error(times, y_times, "only one of them has a time zone")
    if isinstance(times, pd.PeriodIndex):
        return as_stamps(y_times).to_period(times.freq)
    return as_stamps(y_times)


def _months_per_step(times: pd.Index) -> int:
    """The length of the calendar periods that the times stand for; 0 if there are none."""
    if not is_dated(times):
        return 12 * looks_like_times(times.rename(None))
    return int(Axis.of(times).months[0]) if times.nunique() >= _FEWEST_TIMES else 0


def _by_period(times: pd.Index, y_times: pd.Index) -> pd.Index:
    """Give y's times the stamps that X has for the same months, quarters or years."""
    axis = Axis.of(times)
    numbers, y_numbers = axis.to_numbers(times), Axis.of(y_times).to_numbers(y_times)
    distinct, first = np.unique(numbers, return_index=True)
    found = pd.Index(distinct).get_indexer(y_numbers)
    return times[first[found]].where(found >= 0, axis.to_times(y_numbers))


def _mismatch_error(times: pd.Index, y_times: pd.Index, cause: str) -> DataError:
    return DataError(
        f"X and y have different times, and {cause}: X runs from {times.min()} to "
        f"{times.max()}, and y from {y_times.min()} to {y_times.max()}. Join them in one "
        "frame first, or pass y.to_numpy() to pair them by position.",
        "unmatched_rows",
    )


# Rules, layouts and rows.

# Rows that have no times of their own are numbered from this Monday.
_MADE_UP_START = "2001-01-01"


@stored_as("layout rules")
@dataclass(frozen=True)
class Rules:
    """What an estimator asks of X."""

    time: str | int | None = None  # the user's name or position for the time
    series: str | None = None  # the column or index level that labels the series
    # Set if timestamps are required: the remedy to offer when X has only plain numbers.
    without_stamps: str | None = None
    # If set, rows without timestamps are taken to be consecutive at this step.
    step: Duration | None = None

    def locate(
        self, table: pd.DataFrame, found: TimeSource | None, is_as_fitted: bool = False
    ) -> TimeSource | None:
        """Settle where the time is, given what a search found. None if it is made up.

        Bills are dated by their ends, unless the time was ``found`` where it was at fit.
        """
        if self.without_stamps is None:
            if not is_as_fitted and (bounds := TimeSource.of_bills(table, found)):
                return bounds[1]
            return found or TimeSource.assume(table)
        if found is None and self.step is None and table.shape[1] == 1:
            found = TimeSource.assume(table)
        if found is not None and found.values(table).dtype.kind not in "biuf":
            return found
        if self.step is None:
            raise self.no_stamps()
        return None

    def no_stamps(self) -> DataError:
        return DataError(
            "X has no timestamps. Give it a DatetimeIndex or a datetime column (after "
            "other Pipeline steps, call set_output(transform='pandas')), or "
            f"{self.without_stamps}.",
            "no_time",
            option="time",
        )


@stored_as("layout")
@dataclass(frozen=True)
class Layout:
    """How the X at fit was laid out. An estimator keeps it, to read later ones alike."""

    rules: Rules
    source: TimeSource | None
    columns: list[Hashable]  # besides the series' labels
    spelling: Spelling | None = None  # of its times, if they were in disguise
    has_bill_starts: bool = False

    def read(self, X: Data, owner: object) -> Rows:
        """Read a later X for ``owner``. A bare array takes the first one's names."""
        X = to_pandas(X)
        labels, table = _split_labels(X, self.rules)
        if not _is_labelled(X):
            if table.shape[1] != (len(self.columns) or 1):
                raise DataError(
                    f"X has {table.shape[1]} features, but {type(owner).__name__} is "
                    f"expecting {len(self.columns)} features as input.",
                    "missing_column",
                )
            if self.columns and all(isinstance(name, str) for name in self.columns):
                table = table.set_axis(self.columns, axis=1)
        source = self.source
        found = TimeSource.search(table) if source is None else source.find_again(table)
        source = self.rules.locate(
            table, found, found == source and not self.has_bill_starts
        )
        # In a panel, each series' model renames the columns, and needs the original
        # headers.
        headers = self._respelled_headers(table, source) if labels is None else {}
        if headers:
            table = table.rename(columns={now: first for first, now in headers.items()})
        return Rows(table, labels, self.rules, source, _is_labelled(X), self, headers)

    def _respelled_headers(
        self, table: pd.DataFrame, source: TimeSource | None
    ) -> dict[Hashable, Hashable]:
        """Find the first X's columns that a later one spells in another way."""
        time = None if source is None else source.key
        spare = [name for name in table.columns if name not in (*self.columns, time)]
        headers: dict[Hashable, Hashable] = {}
        for name in self.columns if spare else ():
            for other in () if name in table.columns else spare:
                same_weather = standard_name(name) == (standard_name(other) or "")
                if same_weather or bare_name(name) == bare_name(other):
                    headers[name] = other
                    spare.remove(other)
                    break
        return headers

    def undisguised(self, times: pd.Index) -> pd.Index:
        """Read times that are spelled as the first X's were."""
        return times if self.spelling is None else self.spelling.read(times)

    def rows_of(self, table: pd.DataFrame) -> Rows:
        """The rows of a table that is laid out like the first X, without series' labels."""
        return Rows(table, None, self.rules, self.source, labelled=True, first=self)

    def names_index(self, table: pd.DataFrame) -> bool:
        """Whether a level of the table's index has the name of the first X's time."""
        return self.source is not None and self.source.key in table.index.names

    def arrange(self, rows: Rows) -> pd.DataFrame:
        """Give later rows a table with the time where the first X had it."""
        source = self.source
        if source is None or source == rows.source:
            return rows.table
        if source.in_index:
            name = source.key if isinstance(source.key, str) else rows.times.name
            return rows.inputs.set_axis(rows.times.rename(name))
        table = rows.inputs.reset_index(drop=True)
        table[source.key] = rows.times
        return table


@dataclass(frozen=True)
class Rows:
    """X, with its parts told apart. Each part is checked when it is first used."""

    table: pd.DataFrame  # X as a frame, without the series' labels
    labels: pd.Index | None  # of each row's series
    rules: Rules
    source: TimeSource | None  # None if the times are made up from a step
    labelled: bool  # False if X was a bare array
    first: Layout | None = None  # the layout at fit, if this is a later X
    # For each column that was renamed to match the first X: its header in this X.
    headers: dict[Hashable, Hashable] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def layout(self) -> Layout:
        columns, has_starts = list(self.table.columns), self.bill_starts is not None
        return Layout(self.rules, self.source, columns, self._spelling, has_starts)

    @cached_property
    def _spelling(self) -> Spelling | None:
        if self.first is not None:
            return self.first.spelling
        if self.rules.without_stamps is not None:
            return None
        raw = self.raw_times
        try:
            return find_spelling(as_times(raw.dropna() if raw.hasnans else raw))
        except ValueError:  # ``times`` will say why
            return None

    @property
    def stamped(self) -> bool:
        """False if the times were made up from a step."""
        return self.source is not None

    @property
    def raw_times(self) -> pd.Index | pd.Series:
        """The times as they stand in X, unchecked."""
        return self.times if self.source is None else self.source.values(self.table)

    @cached_property
    def times(self) -> pd.Index:
        """Numbers, timestamps or periods; only timestamps, if the rules ask for them."""
        if self.source is None:
            step = as_duration(self.rules.step, "step")
            return pd.date_range(_MADE_UP_START, periods=len(self), freq=step, unit="us")
        times = as_times(self.raw_times)
        if self.rules.without_stamps is None:
            return self.layout.undisguised(times)
        if not is_dated(times):
            raise self.rules.no_stamps()
        return as_stamps(times)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The columns besides the time and the series."""
        return self.table if self.source is None else self.source.others(self.table)

    @cached_property
    def bill_starts(self) -> Floats | None:
        """The number of the day on which each row starts, if the times are bills' ends."""
        if self.rules.without_stamps is not None or self.source is None:
            return None
        bounds = TimeSource.of_bills(self.table, self.source)
        if bounds is None or not pd.Index(self.raw_times).equals(
            pd.Index(bounds[1].values(self.table))
        ):
            return None
        return day_numbers(bounds[0].values(self.table))

    @property
    def drivers(self) -> pd.DataFrame:
        """The inputs, but for those that only bound a period or mark it as estimated."""
        bounds = [name for names in bound_names(self.inputs.columns) for name in names]
        dates = [name for name in bounds if (day_numbers(self.inputs[name]) > 0).any()]
        return self.inputs.drop(columns=[*dates, *flag_names(self.inputs)])

    @cached_property
    def series(self) -> tuple[Ints, pd.Index]:
        """The number of each row's series, and the label of each number."""
        if self.labels is None:
            return np.zeros(len(self), dtype=int), pd.Index([None])
        return number_series(self.labels)

    @property
    def has_names(self) -> bool:
        return has_names(self.table)

    def header(self, name: Hashable) -> Hashable:
        """A column's name as the user wrote it, which may state its unit."""
        return self.headers.get(name, name)

    def with_levels(self) -> pd.DataFrame:
        """The inputs, and any levels of the index besides the time."""
        inputs, index = self.inputs.reset_index(drop=True), self.table.index
        if index.nlevels == 1:
            return inputs
        levels = index.to_frame(index=False)
        undated = [name for name in levels if not is_dated(levels[name])]
        return inputs.join(levels[undated], rsuffix=" ")

    def with_column(self, name: Hashable, values: Floats) -> Rows:
        table = self.table.copy(deep=False)
        table[name] = values
        return replace(self, table=table)

    def numbers(self, names: Sequence[Hashable]) -> Floats:
        """The named inputs as (row, column). One that X lacks is all NaN."""
        numbers = np.full((len(self), len(names)), np.nan)
        present = [i for i, name in enumerate(names) if name in self.table.columns]
        numbers[:, present] = read_columns(
            self.table, [names[i] for i in present], self.times
        )
        return numbers

    def target(self, y: Data | None) -> Floats:
        """Read the y that goes with these rows. NaN is a missing observation.

        A y that has times of its own is matched by them.
        """
        match = self._match(y)
        return read_target(y, len(self)) if match is None else match.take(read_target(y))

    def joined_to(self, y: Data | None) -> tuple[Rows, Floats]:
        """As ``target``, but with a new row for each time that only y has."""
        match = self._match(y)
        if match is None or self.source is None:
            return self, read_target(y, len(self))
        values, times = read_target(y), self.times.append(match.other_times)
        table = self.inputs.reset_index(drop=True).reindex(range(len(times)))
        if self.source.in_index:
            source = TimeSource(0, True)
            table = table.set_axis(times.rename(self.times.name))
        else:
            source, table[self.source.key] = self.source, times
        rows = replace(self, table=table, source=source, first=self.layout)
        return rows, np.append(match.take(values), values[match.others])

    def _match(self, y: Data | None) -> _Match | None:
        y_index = time_index_of(y)
        if y_index is None or self.source is None or not len(self):
            return None
        if y_index.equals(self.table.index) or self.raw_times.hasnans:
            return None
        starts, y_times = self.bill_starts, y_index.get_level_values(-1)
        if starts is not None and np.array_equal(starts, day_numbers(y_times)):
            return None
        return _match_by_time(self.times, self.labels, y_index, self.layout.undisguised)

    def screen(self, y: Data | None) -> tuple[Floats, dict[int, ValueError]]:
        """Read y for many series, where a bad cell spoils only its own series.

        Also return an error, by the series' number, for each series that has text in y or a
        missing time.
        """
        codes, y = self.series[0], to_pandas(y)
        faults: dict[int, ValueError] = {}
        holds_objects = getattr(getattr(y, "dtype", None), "kind", "") == "O"
        if holds_objects and np.asarray(y).shape == codes.shape:
            given = pd.Series(np.asarray(y, dtype=object))
            numbers = pd.to_numeric(given, errors="coerce")
            y = numbers.set_axis(y.index) if isinstance(y, pd.Series) else numbers
            for row in np.flatnonzero(numbers.isna() & given.notna())[::-1]:
                faults[int(codes[row])] = DataError(
                    f"y holds the text {given[row]!r} in row {row}.",
                    "not_numeric",
                )
        if self.raw_times.hasnans:
            for row in np.flatnonzero(self.raw_times.isna())[::-1]:
                faults[int(codes[row])] = DataError(
                    f"The time is missing in row {row}.", "unreadable_time"
                )
        return self.target(y), faults

    def take(self, rows: Ints | Bools) -> Rows:
        labels = None if self.labels is None else self.labels[rows]
        return replace(self, table=self.table.iloc[rows], labels=labels)


def read(X: Data, rules: Rules) -> Rows:
    """Find the series, the times and the inputs of an X that has no earlier layout."""
    X = to_pandas(X)
    labels, table = _split_labels(X, rules)
    source = rules.locate(table, TimeSource.search(table, rules.time))
    return Rows(table, labels, rules, source, _is_labelled(X))


def read_to_fit(estimator: BaseEstimator, X: Data, rules: Rules) -> Rows:
    """Read X at ``fit``, and record its columns as scikit-learn does."""
    X = to_pandas(X)
    rows = read(X, rules)
    if not len(rows):
        raise DataError("X has no rows; there is nothing to fit.", "no_data")
    columns = (rows.table if rules.series is None else as_table(X)).columns
    estimator.n_features_in_ = len(columns)
    if len(columns) and all(isinstance(name, str) for name in columns):
        estimator.feature_names_in_ = columns.to_numpy(dtype=object)
    elif hasattr(estimator, "feature_names_in_"):
        del estimator.feature_names_in_
    return rows


def _split_labels(X: Data, rules: Rules) -> tuple[pd.Index | None, pd.DataFrame]:
    if rules.series is None:
        return None, as_table(X)
    if not isinstance(X, pd.DataFrame | pd.MultiIndex):
        raise DataError(
            f"X must be a DataFrame with the series in {rules.series!r}.",
            "missing_column",
            column=rules.series,
            option="series",
        )
    return split_series(as_table(X), rules.series)
