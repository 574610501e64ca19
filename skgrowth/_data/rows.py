"""Turning a user's X and y into rows that the rest of the package can trust."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skgrowth._data.frames import to_pandas
from skgrowth._data.locate import TimeSource, as_table, has_names, is_labelled
from skgrowth._data.names import plain
from skgrowth._data.numbers import read_columns, read_target
from skgrowth._data.pairing import Match, match_by_time, own_index
from skgrowth._data.series import number_series, split_series
from skgrowth._data.weather import standard_name
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import as_duration, as_times, is_dated
from skgrowth._time.spelling import Spelling, find_spelling
from skgrowth._utils.typing import Bools, Data, Duration, Floats, Ints

# Rows that have no times of their own are numbered from this Monday.
_MADE_UP_START = "2001-01-01"


@stored_as("layout rules")
@dataclass(frozen=True)
class Rules:
    """What an estimator asks of X."""

    time: str | int | None = None  # the user's name or position for the time
    series: str | None = None  # the column or index level that labels the series
    # If years and other plain numbers will not do: what to do about having only those.
    without_stamps: str | None = None
    # If set, rows without timestamps are taken to be consecutive at this step.
    step: Duration | None = None

    def locate(self, table: pd.DataFrame, found: TimeSource | None) -> TimeSource | None:
        """Settle where the time is, given what a search found. None if it is made up."""
        if self.without_stamps is None:
            return found or TimeSource.assume(table)
        if found is None and self.step is None and table.shape[1] == 1:
            found = TimeSource.assume(table)
        if found is not None and found.values(table).dtype.kind not in "biuf":
            return found
        if self.step is None:
            raise self.no_stamps()
        return None

    def no_stamps(self) -> ValueError:
        return ValueError(
            "X has no timestamps. Give it a DatetimeIndex or a datetime column (after "
            "other Pipeline steps, call set_output(transform='pandas')), or "
            f"{self.without_stamps}."
        )


@stored_as("layout")
@dataclass(frozen=True)
class Layout:
    """How a first X was laid out. An estimator keeps it, to read later ones alike."""

    rules: Rules
    source: TimeSource | None
    columns: list[Hashable]  # besides the series' labels
    spelling: Spelling | None = None  # of its times, if they were in disguise

    def read(self, X: Data, owner: object) -> Rows:
        """Read a later X for ``owner``. A bare array takes the first one's names."""
        X = to_pandas(X)
        labels, table = _split(X, self.rules)
        if not is_labelled(X):
            if table.shape[1] != (len(self.columns) or 1):
                raise ValueError(
                    f"X has {table.shape[1]} features, but {type(owner).__name__} is "
                    f"expecting {len(self.columns)} features as input."
                )
            if self.columns and all(isinstance(name, str) for name in self.columns):
                table = table.set_axis(self.columns, axis=1)
        source = self.source
        found = TimeSource.search(table) if source is None else source.follow(table)
        source = self.rules.locate(table, found)
        # A panel leaves that to each series' model, which needs the headers as they are.
        headers = self._headers(table, source) if labels is None else {}
        if headers:
            table = table.rename(columns={now: first for first, now in headers.items()})
        return Rows(table, labels, self.rules, source, is_labelled(X), self, headers)

    def _headers(
        self, table: pd.DataFrame, source: TimeSource | None
    ) -> dict[Hashable, Hashable]:
        """Find the first X's columns that a later one spells in another way."""
        time = None if source is None else source.key
        spare = [name for name in table.columns if name not in (*self.columns, time)]
        headers: dict[Hashable, Hashable] = {}
        for name in self.columns if spare else ():
            for other in () if name in table.columns else spare:
                same_weather = standard_name(name) == (standard_name(other) or "")
                if same_weather or plain(name) == plain(other):
                    headers[name] = other
                    spare.remove(other)
                    break
        return headers

    def undisguised(self, times: pd.Index) -> pd.Index:
        """Read times that are spelled as the first X's were."""
        return times if self.spelling is None else self.spelling.read(times)

    def rows_of(self, table: pd.DataFrame) -> Rows:
        """The rows of a table that is known to be laid out like the first, less labels."""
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
    first: Layout | None = None  # of the X that this one follows
    # How X itself spells the columns that were given the first one's names.
    headers: dict[Hashable, Hashable] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def layout(self) -> Layout:
        return Layout(self.rules, self.source, list(self.table.columns), self._spelling)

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
        return inputs.join(
            levels[[n for n in levels if not is_dated(levels[n])]], rsuffix=" "
        )

    def with_column(self, name: Hashable, values: Floats) -> Rows:
        table = self.table.copy(deep=False)
        table[name] = values
        return replace(self, table=table)

    def numbers(self, names: Sequence[Hashable]) -> Floats:
        """The named inputs as (row, column). One that X lacks is all NaN."""
        table = self.table
        if any(name not in table.columns for name in names):
            table = table.reindex(columns=list(names))
        return read_columns(table, names, self.times)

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
            source, table = (
                TimeSource(0, True),
                table.set_axis(times.rename(self.times.name)),
            )
        else:
            source, table[self.source.key] = self.source, times
        rows = replace(self, table=table, source=source, first=self.layout)
        return rows, np.append(match.take(values), values[match.others])

    def _match(self, y: Data | None) -> Match | None:
        own = own_index(y)
        if own is None or self.source is None or not len(self):
            return None
        if own.equals(self.table.index) or self.raw_times.hasnans:
            return None
        return match_by_time(self.times, self.labels, own, self.layout.undisguised)

    def screen(self, y: Data | None) -> tuple[Floats, dict[int, ValueError]]:
        """Read y for many series, where a bad cell spoils only its own series.

        Also return the reason, by the series' number, for each that has text in y or
        a missing time.
        """
        codes, faults, y = self.series[0], {}, to_pandas(y)
        holds_objects = getattr(getattr(y, "dtype", None), "kind", "") == "O"
        if holds_objects and np.asarray(y).shape == codes.shape:
            given = pd.Series(np.asarray(y, dtype=object))
            numbers = pd.to_numeric(given, errors="coerce")
            y = numbers.set_axis(y.index) if isinstance(y, pd.Series) else numbers
            for row in np.flatnonzero(numbers.isna() & given.notna())[::-1]:
                faults[int(codes[row])] = f"y holds the text {given[row]!r} in row {row}."
        if self.raw_times.hasnans:
            for row in np.flatnonzero(self.raw_times.isna())[::-1]:
                faults[int(codes[row])] = f"The time is missing in row {row}."
        return self.target(y), {code: ValueError(why) for code, why in faults.items()}

    def take(self, rows: Ints | Bools) -> Rows:
        labels = None if self.labels is None else self.labels[rows]
        return replace(self, table=self.table.iloc[rows], labels=labels)


def read(X: Data, rules: Rules) -> Rows:
    """Find the series, the times and the inputs of an X that has no forerunner."""
    X = to_pandas(X)
    labels, table = _split(X, rules)
    source = rules.locate(table, TimeSource.search(table, rules.time))
    return Rows(table, labels, rules, source, is_labelled(X))


def read_to_fit(estimator: BaseEstimator, X: Data, rules: Rules) -> Rows:
    """Read X at ``fit``, and record its columns as scikit-learn does."""
    X = to_pandas(X)
    rows = read(X, rules)
    if not len(rows):
        raise ValueError("X has no rows; there is nothing to fit.")
    columns = (rows.table if rules.series is None else as_table(X)).columns
    estimator.n_features_in_ = len(columns)
    if len(columns) and all(isinstance(name, str) for name in columns):
        estimator.feature_names_in_ = columns.to_numpy(dtype=object)
    elif hasattr(estimator, "feature_names_in_"):
        del estimator.feature_names_in_
    return rows


def _split(X: Data, rules: Rules) -> tuple[pd.Index | None, pd.DataFrame]:
    if rules.series is None:
        return None, as_table(X)
    if not isinstance(X, pd.DataFrame | pd.MultiIndex):
        raise ValueError(f"X must be a DataFrame with the series in {rules.series!r}.")
    return split_series(as_table(X), rules.series)
