"""The base class of the transformers."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgrowth._time.clock import steps_in
from skgrowth._time.grid import Grid, check_no_stray, place
from skgrowth._time.locate import TimeSource, is_labelled
from skgrowth._time.parse import as_duration, is_dated
from skgrowth._time.stamped import split_stamps
from skgrowth._typing import Data, Duration, Floats
from skgrowth._validation import first_table, later_table, numeric_columns, read_columns
from skgrowth.preprocessing._span import Span

_REMEDY = "pass step= (such as step='30min') to read its rows as consecutive"
MEMORY_DAYS = 56


class Rows(NamedTuple):
    """The user's table, and the time of each row."""

    table: pd.DataFrame
    times: pd.DatetimeIndex
    stamped: bool  # False if the times were made up from step=
    labelled: bool  # False for a bare array, which is returned as one


def is_flag(name: Hashable, values: Floats) -> bool:
    """Tell a yes-or-no column from a measurement."""
    known = values[~np.isnan(values)]
    return name == "holiday" or bool(known.size and ((known == 0) | (known == 1)).all())


class TimeTransformer(
    OneToOneFeatureMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta
):
    """Puts the measured columns on a grid, and leaves the others as they are."""

    step: Duration
    time: str | int | None

    @abstractmethod
    def _learn(self, span: Span) -> None:
        """Fit on the gridded values of ``columns_``."""

    def _check_params(self) -> None:
        """Raise ValueError for a parameter that cannot be used."""

    def _select(self, others: pd.DataFrame, times: pd.Index) -> list[Hashable]:
        names = numeric_columns(others)
        values = read_columns(others, names, times).T
        return [n for n, v in zip(names, values, strict=True) if not is_flag(n, v)]

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from X, which needs timestamps unless ``step`` is set. y is ignored."""
        self._check_params()
        table = first_table(self, X, allow_nan=True)
        self._source = TimeSource.search(table, self.time)
        rows = self._stamp(table, is_labelled(X), self._source)
        self._stamped, self._names = rows.stamped, list(table.columns)
        self._grid = Grid.of(rows.times, self.step)
        self.step_ = self._grid.duration
        time_column = [self._source.key] if self._source and rows.stamped else []
        others = table.drop(columns=time_column, errors="ignore")
        self.columns_ = self._select(others, rows.times)
        span = self._span(rows, remember=False)
        self._learn(span)
        tail = span.values[-steps_in(MEMORY_DAYS, span.step) :].copy()
        self._memory = span.first + len(span.values) - len(tail), tail
        return self

    def inverse_transform(self, X: Data) -> Data:
        """Return X as it is, for wrappers that undo the transformation of a target."""
        check_is_fitted(self)
        return X

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_memory")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _stamp(
        self, table: pd.DataFrame, labelled: bool, source: TimeSource | None
    ) -> Rows:
        column = None if source is None else source.values(table)
        dated = column is not None and (column.dtype.kind == "O" or is_dated(column))
        if dated or self.step is None:
            times, _ = split_stamps(table, source or TimeSource(0, True), _REMEDY)
            return Rows(table, times, True, labelled)
        step = as_duration(self.step, "step")
        times = pd.date_range("2001-01-01", periods=len(table), freq=step, unit="us")
        return Rows(table, times, False, labelled)

    def _read(self, X: Data) -> Rows:
        check_is_fitted(self)
        table = later_table(self, X, allow_nan=True)
        source = TimeSource.search(table)
        if self._source is not None and self._source.key in table.columns:
            source = source if self._source.in_index else self._source
        rows = self._stamp(table, is_labelled(X), source)
        check_no_stray(rows.times)
        if not rows.stamped and self._grid.tz is not None:
            rows = rows._replace(times=rows.times.tz_localize("UTC"))
        return rows

    def _values(self, rows: Rows) -> Floats:
        for name in self.columns_:
            if name not in rows.table.columns:
                raise ValueError(
                    f"The column {name!r} was in X at fit, but is missing now. Supply it; "
                    "for weather, put a WeatherReconstructor first and give the daily "
                    "minimum and maximum."
                )
        return read_columns(rows.table, self.columns_, rows.times)

    def _span(self, rows: Rows, *, remember: bool, native: int | None = None) -> Span:
        """Grid the rows, after the end of the fitted history if they continue it."""
        values = self._values(rows)
        positions = self._grid.positions(rows.times, native)
        first, stop = (positions.min(), positions.max() + 1) if len(values) else (0, 1)
        past = values[:0]
        if remember and rows.stamped and self._stamped:
            start, tail = self._memory
            if (
                start
                < first
                < start + 2 * len(tail) + steps_in(MEMORY_DAYS, self._grid.step)
            ):
                first, past = start, tail[: first - start]
        gridded = place(positions - first, values, stop - first)
        gridded[: len(past)] = past
        wall = self._grid.wall(first, stop)
        return Span(gridded, wall, self._grid.step, int(first), positions - first)

    def _output(self, rows: Rows, changed: dict[Hashable, Floats]) -> Any:
        """Return the table with new values, in the columns and order seen at fit."""
        table = rows.table.copy()
        for name, values in changed.items():
            table[name] = values
        source = self._source
        if source and source.key in self._names and source.key not in table.columns:
            table[source.key] = rows.times
        unseen = [name for name in table.columns if name not in self._names]
        table = table.reindex(columns=self._output_names(self._names + unseen))
        return table if rows.labelled else table.to_numpy()

    def _output_names(self, names: list[Hashable]) -> list[Hashable]:
        return names
