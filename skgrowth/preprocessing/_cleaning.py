"""Removing meter faults, and filling the gaps that they leave."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.rows import FILTERED, Rows
from skgrowth._numerics.gaps import nan_mean, spacing
from skgrowth._screening.outliers import (
    REASONS,
    DetectorSettings,
    Span,
    Verdict,
    at_full_resolution,
    judge,
    learn_detectors,
)
from skgrowth._storage.document import public
from skgrowth._time.grid import DAY, average_into_cells, duration_microseconds, weekday
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Data, Duration, Floats, Ints
from skgrowth.preprocessing._base import MEMORY_DAYS, TimeTransformer

_FARTHEST_WEEKS = MEMORY_DAYS // 7


@public
class MedianOutlierFilter(TimeTransformer):
    """Find spikes, abrupt runs and stuck values, and mark them as missing.

    Each value is compared with the median at the same local time in nearby weeks.
    A "spike" departs from the running median of that difference over the short window.
    A "run" is a longer departure that starts or ends in a jump, which a heatwave does
    not. A "stuck" value repeats for six hours or more, and far longer than is usual.
    In a rough load, such as a home's, a spike or a run must also be beyond twice the usual
    peaks. Flags, text and times are left alone.

    Parameters
    ----------
    short_window : duration, default="3h"
        The running median's length; at least five observations.
    long_window : duration, default="3D"
        The longest run that counts as a fault. A longer one is a new level.
    threshold : float, default=8.0
        How large a fault is, in 90th percentiles of the ordinary departures at that
        hour. Lower values flag more.
    replace : {"nan", "median"}, default="nan"
        What a fault becomes.
    causal : bool, default=False
        Judges each value by earlier ones only, as a live system must.
    step : duration, optional
        By default the commonest gap between times. Required for a bare array.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    step_ : Timedelta
    columns_ : list
        The columns that are filtered.

    Examples
    --------
    >>> from skgrowth import MedianOutlierFilter
    >>> from skgrowth.datasets import make_load
    >>> table = make_load(28, random_state=0)[1].to_frame("load")
    >>> table.loc["2023-01-10 12:00"] *= 2
    >>> MedianOutlierFilter().fit(table).flagged(table)[["time", "reason"]]
                     time reason
    0 2023-01-10 12:00:00  spike
    """

    _screens = False  # it finds such values itself, and lists them
    _mends = True

    def __init__(
        self,
        *,
        short_window: Duration = "3h",
        long_window: Duration = "3D",
        threshold: float = 8.0,
        replace: str = "nan",
        causal: bool = False,
        step: Duration | None = None,
        time: str | int | None = None,
    ) -> None:
        self.short_window = short_window
        self.long_window = long_window
        self.threshold = threshold
        self.replace = replace
        self.causal = causal
        self.step = step
        self.time = time

    def fit_transform(self, X: Data, y: Data | None = None) -> Any:
        """Fit on X, and return it without its faults. y is never changed."""
        filtered = self.fit(X, y).transform(X)
        if y is not None and self.columns_ and isinstance(filtered, pd.DataFrame):
            filtered.attrs[FILTERED] = True
        return filtered

    def _transform(self, rows: Rows) -> pd.DataFrame:
        values, (reason, expected) = self._judge(rows)
        values = np.where(reason, expected if self.replace == "median" else np.nan, values)
        with_faults = np.flatnonzero(reason.any(axis=0))
        changed = {self.columns_[i]: values[:, i] for i in with_faults}
        return self._with_values(rows.table, rows.times, changed)

    def flagged(self, X: Data) -> pd.DataFrame:
        """List the faults in X: ``time``, ``column``, ``value``, ``expected``, ``reason``.

        For a bare array, ``time`` is the row's number.
        """
        rows = self._read(X)
        times = rows.times if rows.stamped else pd.RangeIndex(len(rows.times))
        values, (reason, expected) = self._judge(rows)
        row, column = at = np.nonzero(reason)
        listing = {
            "time": times[row],
            "column": pd.Index(self.columns_, dtype=object)[column],
            "value": values[at],
            "expected": expected[at],
            "reason": REASONS[reason[at]],
        }
        return pd.DataFrame(listing).sort_values("time", kind="stable", ignore_index=True)

    def _check_params(self) -> None:
        check_number("threshold", self.threshold, 0, closed=False)
        check_option("replace", self.replace, ["nan", "median"])
        check_option("causal", self.causal, [False, True])

    def _learn(self, span: Span) -> None:
        settings = DetectorSettings(
            duration_microseconds(self.short_window, "short_window"),
            duration_microseconds(self.long_window, "long_window"),
            self.threshold,
            self.causal,
        )
        self._detectors = learn_detectors(span, span.values.T, settings)

    def _keep_columns(self, columns: slice) -> None:
        self._detectors = self._detectors[columns]

    def _judge(self, rows: Rows) -> tuple[Floats, Verdict]:
        """Return the rows' values and the verdict on each, as (row, column)."""
        span, values = self._span(rows, remember=True), self._values(rows)
        verdict = judge(self._detectors, span, span.values.T)
        reason, expected = verdict.reason.T[span.rows], verdict.expected.T[span.rows]
        return values, Verdict(reason * ~np.isnan(values), expected)


@public
class WeekAverageImputer(TimeTransformer):
    """Fill each gap with the mean of the same local time and weekday in nearby weeks.

    If those weeks are missing too, it takes the nearest week that is not, up to eight
    away; and failing that, the mean for that time of the week at ``fit``. Rows that
    follow the fitted history can draw on its last eight weeks.

    A column recorded less often than the rows, such as hourly weather beside
    half-hourly load, is interpolated first. One with no values at all stays empty.
    Flags, text and times are left alone.

    Parameters
    ----------
    n_weeks : int, default=2
        The weeks on either side to average, from 1 to 8.
    causal : bool, default=False
        Uses earlier weeks only, as a live system must.
    step : duration, optional
        By default the commonest gap between times. Required for a bare array.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    step_ : Timedelta
    columns_ : list
        The columns that are filled.

    Examples
    --------
    >>> import numpy as np
    >>> from skgrowth import WeekAverageImputer
    >>> daily = np.arange(21.0).reshape(-1, 1)
    >>> daily[10] = np.nan
    >>> WeekAverageImputer(step="1D").fit_transform(daily)[10]
    array([10.])
    """

    _mends = True

    def __init__(
        self,
        *,
        n_weeks: int = 2,
        causal: bool = False,
        step: Duration | None = None,
        time: str | int | None = None,
    ) -> None:
        self.n_weeks = n_weeks
        self.causal = causal
        self.step = step
        self.time = time

    def _transform(self, rows: Rows) -> pd.DataFrame:
        span, values = self._span(rows, remember=True), self._values(rows)
        changed = {}
        for i in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            missing = np.isnan(values[:, i])
            values[missing, i] = self._fill(span, i, span.rows[missing])
            changed[self.columns_[i]] = values[:, i]
        return self._with_values(rows.table, rows.times, changed)

    def _check_params(self) -> None:
        check_number("n_weeks", self.n_weeks, 1, _FARTHEST_WEEKS, integer=True)
        check_option("causal", self.causal, [False, True])

    def _learn(self, span: Span) -> None:
        """Learn each column's mean at each step of the week, as the last resort."""
        self._spacing = [spacing(values) for values in span.values.T]
        per_day = math.ceil(DAY / span.step)
        week = average_into_cells(
            _slot_of_week(span.wall, span.step), span.values, 7 * per_day
        )
        week = week.reshape(7, per_day, week.shape[1])
        week = np.where(np.isnan(week), nan_mean(week), week)
        self._profile = week.reshape(7 * per_day, week.shape[2])
        for column in self._profile.T:
            if 0 < len(known := np.flatnonzero(~np.isnan(column))) < len(column):
                column[:] = np.interp(np.arange(len(column)), known, column[known])

    def _keep_columns(self, columns: slice) -> None:
        self._spacing = self._spacing[columns]
        self._profile = self._profile[:, columns].copy()

    def _fill(self, span: Span, column: int, positions: Ints) -> Floats:
        values = span.values[:, column]
        if not self.causal:
            values = at_full_resolution(values, self._spacing[column], span.step)
        filled = values[positions]
        sides = [-7] if self.causal else [-7, 7]
        farther = [[n] for n in range(self.n_weeks + 1, _FARTHEST_WEEKS + 1)]
        for weeks in (range(1, self.n_weeks + 1), *farther):
            if not (lacking := np.isnan(filled)).any():
                return filled
            days = [side * n for n in weeks for side in sides]
            filled[lacking] = nan_mean(span.other_days(values, positions[lacking], days))
        usual = self._profile[_slot_of_week(span.wall[positions], span.step), column]
        return np.where(np.isnan(filled), usual, filled)


def _slot_of_week(wall: Ints, step: int) -> Ints:
    """Number the steps of the week."""
    return weekday(wall) * math.ceil(DAY / step) + wall % DAY // step
