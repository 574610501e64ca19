"""The base class of the transformers, and the one that only puts rows on a grid."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.columns import are_stacked, labelling_columns, numeric_columns
from skgrowth._data.rows import Layout, Rows, Rules, read_to_fit
from skgrowth._numerics.gaps import spacing
from skgrowth._screening.outliers import Span, at_full_resolution
from skgrowth._storage.document import Storable, public
from skgrowth._storage.registry import stored_type_named
from skgrowth._time.grid import (
    Grid,
    average_into_cells,
    check_no_stray,
    infer_step,
    steps_in,
)
from skgrowth._utils.typing import Data, Duration, Floats
from skgrowth._utils.warnings import warn
from skgrowth._weather.ranges import InputRange, in_first_units, weather_ranges
from skgrowth._weather.variables import is_flag, quantity_of
from skgrowth.exceptions import DataError

WITHOUT_STAMPS = "pass step= (such as step='30min') to read its rows as consecutive"
MEMORY_DAYS = 56  # of the fitted history, kept as context for rows that follow it
# A measurement or a tariff changes more often than this.
_COUNT_CHANGES_A_DAY, _COUNT_CHANGES_A_ROW = 0.75, 0.1


class _WrappedOutput(Storable, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    def transform(self, X: Data) -> Any:
        """Return X in the container that ``set_output`` chose; scikit-learn wraps this."""
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class FrameTransformer(_WrappedOutput, auto_wrap_output_keys=None, metaclass=ABCMeta):  # type: ignore[call-arg]
    """Changes some columns of a table with times, and passes on the others."""

    _layout: Layout

    @abstractmethod
    def _transform(self, rows: Rows) -> pd.DataFrame:
        """Return the table with its new values."""

    def transform(self, X: Data) -> Any:
        """Return X with its new values, in the columns and order seen at ``fit``.

        Any other columns follow, as they are.
        """
        rows = self._read(X)
        table, seen = self._transform(rows), self._layout.columns
        known = self._output_names(seen)
        unseen = self._output_names([n for n in table.columns if n not in (*seen, *known)])
        table = table.reindex(columns=known + unseen)
        if unseen:  # scikit-learn's wrapper would force the names from fit on the table
            return table if rows.labelled else table.to_numpy()
        return super().transform(table if rows.labelled else table.to_numpy())

    def _read(self, X: Data) -> Rows:
        check_is_fitted(self)
        return self._layout.read(X, self)

    def _output_names(self, names: list[Hashable]) -> list[Hashable]:
        return names

    def clone(self) -> Any:
        """Return an unfitted copy as an sktime transformer; sktime's pipelines call this.

        For a plain copy, use :func:`sklearn.base.clone`.
        """
        return stored_type_named("_SeriesTransformer").cls(clone(self))

    def __mul__(self, other: Any) -> Any:
        """``transformer * forecaster`` transforms the target, as in sktime."""
        return self.clone() * (
            other.clone() if isinstance(other, FrameTransformer) else other
        )

    def __pow__(self, other: Any) -> Any:
        """``transformer ** forecaster`` transforms the inputs, as in sktime."""
        return self.clone() ** other


class TimeTransformer(FrameTransformer):
    """Puts the measured columns on a grid, and leaves the others as they are."""

    step: Duration | None
    time: str | int | None
    _input_ranges: tuple[InputRange, ...] = ()  # of the columns that are weather
    _screens = True  # whether impossible weather is made missing before anything else
    _mends = False  # whether it could be a load model's cleaner

    @abstractmethod
    def _learn(self, span: Span) -> None:
        """Fit on the gridded values of ``columns_``."""

    def _check_params(self) -> None:
        """Raise ValueError for a parameter that cannot be used."""

    def _select(self, rows: Rows) -> list[Hashable]:
        names = numeric_columns(rows.inputs)
        columns = zip(names, rows.numbers(names).T, strict=True)
        return [name for name, values in columns if not is_flag(name, values)]

    def fit(self, X: Data, y: Data | None = None) -> Self:
        """Learn from X, which needs timestamps unless ``step`` is set. y is ignored."""
        span = self._read_to_learn(X, y)
        self._learn(span)
        self._remember(span.first, span.values)
        return self

    def _read_to_learn(self, X: Data, y: Data | None = None) -> Span:
        """Record how X is laid out, and put its measured columns on the grid."""
        self._check_params()
        rows = read_to_fit(self, X, Rules(self.time, None, WITHOUT_STAMPS, self.step))
        self._layout, self._grid = rows.layout, Grid.of_readings(rows.times, self.step)
        self.step_, self.columns_ = self._grid.duration, self._select(rows)
        if y is not None and self._mends:  # in a Pipeline, so X has only inputs
            self.columns_ = [name for name in self.columns_ if not _is_count(name, rows)]
        self._input_ranges = weather_ranges(rows, self.columns_)
        _warn_if_stacked(rows)
        if y is not None and not self.columns_ and self._mends:
            warn(
                f"{type(self).__name__} has nothing to do: in a Pipeline it changes only "
                "X, which has no measured column. To apply it to the load, give it to the "
                "model as cleaner=.",
                "load_not_cleaned",
                option="cleaner",
            )
        rows = in_first_units(rows, self._input_ranges, self._screens)
        return self._span(rows, remember=False)

    def _remember(self, first: int, values: Floats) -> None:
        tail = values[-steps_in(MEMORY_DAYS, self._grid.step) :]
        is_whole = len(tail) == len(values)
        self._memory = first + len(values) - len(tail), tail if is_whole else tail.copy()

    def _for_each_column(self, span: Span) -> list[Self]:
        """Having read a table of one column, learn a copy from each column of a span."""
        together = copy(self)
        span = span if self.columns_ else replace(span, values=span.values[:, :0])
        together._learn(span)
        copies = [copy(together) for _ in range(max(span.values.shape[1], 1))]
        for column, each in enumerate(copies):
            each._keep_columns(columns := slice(column, column + 1))
            each._remember(span.first, span.values[:, columns])
        return copies

    def _keep_columns(self, columns: slice) -> None:
        """Forget what was learnt of the other columns."""

    def inverse_transform(self, X: Data) -> Data:
        """Return X as it is, for wrappers that undo the transformation of a target."""
        check_is_fitted(self)
        return X

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_memory")

    def _forget_history(self) -> None:
        start, tail = self._memory
        self._memory = start + len(tail), tail[:0].copy()

    def _read(self, X: Data) -> Rows:
        rows = super()._read(X)
        check_no_stray(rows.times)
        return in_first_units(rows, self._input_ranges, self._screens)

    def _values(self, rows: Rows) -> Floats:
        for name in self.columns_:
            if name not in rows.table.columns:
                raise DataError(
                    f"The column {name!r} was in X at fit, but is missing now. Supply it; "
                    "for weather, put a WeatherReconstructor first and give the daily "
                    "minimum and maximum.",
                    "missing_column",
                    column=name,
                )
        return rows.numbers(self.columns_)

    def _span(self, rows: Rows, *, remember: bool, native: int | None = None) -> Span:
        """Grid the rows. ``remember`` prepends the fitted history, if they continue it."""
        grid, values, times = self._grid, self._values(rows), rows.times
        if not rows.stamped and grid.tz is not None:
            times = times.tz_localize("UTC")
        positions = grid.positions(times, native)
        first, stop = (positions.min(), positions.max() + 1) if len(values) else (0, 1)
        past = values[:0]
        if remember and rows.stamped and self._layout.source is not None:
            start, tail = self._memory
            reach = 2 * len(tail) + steps_in(MEMORY_DAYS, grid.step)
            if start < first < start + reach:
                first, past = start, tail[: first - start]
        gridded = average_into_cells(positions - first, values, stop - first)
        gridded[: len(past)] = past
        wall = grid.wall(first, stop)
        return Span(gridded, wall, grid.step, int(first), positions - first)

    def _with_values(
        self, table: pd.DataFrame, times: pd.Index, changed: dict[Hashable, Floats]
    ) -> pd.DataFrame:
        """Copy the table with some columns changed, and the time column that fit saw."""
        table = table.copy()
        for name, values in changed.items():
            table[name] = values
        source = self._layout.source
        if source and not source.in_index and source.key not in table.columns:
            table[source.key] = times
        return table


def _is_count(name: Hashable, rows: Rows) -> bool:
    """Whether an input seldom changes, as a count of customers does. Its steps are real."""
    values = rows.numbers([name])[rows.times.argsort(), 0]
    n_changes = np.count_nonzero(np.diff(values[~np.isnan(values)]))
    most = min(
        _COUNT_CHANGES_A_DAY * rows.times.normalize().nunique(),
        _COUNT_CHANGES_A_ROW * len(values),
    )
    return quantity_of(name) is None and bool(n_changes < most)


def _warn_if_stacked(rows: Rows) -> None:
    """Warn if the measurements of several series would be averaged."""
    if not are_stacked(rows.times):
        return
    table = rows.with_levels()
    measured = table[numeric_columns(table)].set_axis(rows.times)
    differs = ~pd.util.hash_pandas_object(measured).duplicated().to_numpy()
    times = rows.times[differs]
    if are_stacked(times) and (labels := labelling_columns(times, table[differs])):
        warn(
            f"X holds several series, one for each {labels[0]!r}, and their values at each "
            "time were averaged. Transform one at a time, or put the Pipeline inside a "
            "PanelForecaster.",
            "several_series",
            column=labels[0],
        )


@public
class GridResampler(TimeTransformer):
    """Put unsorted, repeated, missing and mixed-resolution rows on a regular grid.

    Rows that share an interval are averaged. A column recorded less often than the
    step, such as hourly weather beside half-hourly load, is interpolated. Real gaps
    become NaN. Flags and text take their interval's first value.

    This changes the number of rows, so it cannot come before a model in a Pipeline,
    where y would no longer match. Apply it to the whole table before splitting off y.
    The load models do the same work themselves.

    Parameters
    ----------
    step : duration, optional
        By default the commonest gap between times. Required for a bare array.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    step_ : Timedelta
    columns_ : list
        The measured columns.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import GridResampler
    >>> times = pd.to_datetime(["2024-01-01 01:00"] * 2 + ["2024-01-01 00:00"])
    >>> table = pd.DataFrame({"load": [4.0, 6.0, 3.0]}, times)
    >>> GridResampler(step="30min").fit_transform(table)["load"].tolist()
    [3.0, 4.0, 5.0]
    """

    def __init__(
        self, *, step: Duration | None = None, time: str | int | None = None
    ) -> None:
        self.step = step
        self.time = time

    def _transform(self, rows: Rows) -> pd.DataFrame:
        """Return a row for each step from the first time in X to the last."""
        native = infer_step(rows.times) if rows.times.nunique() > 1 else None
        span = self._span(rows, remember=False, native=native)
        if not rows.stamped or not len(rows.table):
            return self._with_values(rows.table, rows.times, {})
        times = self._grid.times(span.first + np.arange(len(span.values)))
        order = rows.times.argsort(kind="stable")
        table = rows.table.iloc[order].groupby(span.rows[order]).first()
        # On a finer grid, a row's flags and text hold until the next row is due.
        reach = (native or 0) // span.step - 1
        fill = {"method": "ffill", "limit": reach} if reach > 0 else {}
        table = table.reindex(range(len(times)), **fill)
        source = self._layout.source
        if source is not None and not source.in_index and source.key in table.columns:
            table = table.drop(columns=source.key)
        else:
            table = table.set_axis(times)
        changed: dict[Hashable, Any] = {
            name: at_full_resolution(values, spacing(values), span.step)
            for name, values in zip(self.columns_, span.values.T, strict=True)
        }
        return self._with_values(table, times, changed)

    def _learn(self, span: Span) -> None:
        """The grid is all that there is to learn."""
