"""When a backtest forecasts, and which rows each forecast covers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skgrowth._kernels.ragged import typical_step
from skgrowth._time.axis import Axis, count_steps
from skgrowth._time.grid import Grid, as_stamps
from skgrowth._time.parse import as_times, is_dated
from skgrowth._typing import Bools, Data, Duration, Floats, Ints
from skgrowth.load._base import MIN_DAYS

_MIN_PERIODS = 4


@dataclass(frozen=True)
class Schedule:
    """Times as ticks, which count steps, with the rows in order of them."""

    order: Ints  # the rows, earliest first
    ticks: Floats  # of those rows
    origins: Floats
    horizon: int
    to_times: Callable[[Floats], pd.Index]

    @classmethod
    def for_growth(
        cls,
        times: pd.Index,
        observed: Bools,
        horizon: int | Duration,
        start: Data,
        step: int | Duration | None,
    ) -> Schedule:
        axis = Axis.of(times)
        numbers = axis.to_numbers(times)
        distinct = np.unique(numbers)
        size = typical_step(distinct, np.array([0, len(distinct)]))[0]
        ticks = np.round((numbers - distinct[0]) / size, 2)
        if start is None:
            seen = np.unique(ticks[observed])
            first = seen[min(max(len(seen) * 2 // 3, _MIN_PERIODS), len(seen) - 1)]
        else:
            first = (axis.to_numbers(as_times([start]))[0] - distinct[0]) / size
        return cls._of(
            ticks,
            observed,
            np.ceil(round(first, 2)),
            count_steps(1 if step is None else step, size, "step"),
            count_steps(horizon, size),
            lambda at: axis.to_times(distinct[0] + size * at),
        )

    @classmethod
    def for_load(
        cls,
        times: pd.Index,
        observed: Bools,
        horizon: int | Duration,
        start: Data,
        step: int | Duration | None,
    ) -> Schedule:
        if not is_dated(times):
            raise ValueError("A load model's backtest needs timestamps in X.")
        times = as_stamps(times)
        grid = Grid.of(times[observed])
        ticks = grid.positions(times)
        if start is None:
            end = ticks[observed].max() + 1
            days = end // grid.per_day
            first = end - np.clip(min(days // 3, days - MIN_DAYS), 1, 364) * grid.per_day
        else:
            stamp = as_stamps(
                pd.Index([start if isinstance(start, pd.Period) else pd.Timestamp(start)])
            )
            if stamp.tz is None:
                stamp = stamp.tz_localize(
                    grid.tz, ambiguous=True, nonexistent="shift_forward"
                )
            first = grid.positions(stamp)[0]
        return cls._of(
            ticks.astype(float),
            observed,
            first,
            grid.per_day if step is None else grid.count_steps(step, "step"),
            grid.count_steps(horizon),
            lambda at: grid.times(at.astype(int)),
        )

    @classmethod
    def _of(
        cls,
        ticks: Floats,
        observed: Bools,
        first: float,
        step: int,
        horizon: int,
        to_times: Callable[[Floats], pd.Index],
    ) -> Schedule:
        earliest, latest = ticks[observed].min(), ticks[observed].max()
        if not earliest < first <= latest:
            start, low, high = to_times(np.array([first, earliest, latest], dtype=float))
            raise ValueError(
                f"start is {start}, but it must be after the first observation ({low}) "
                f"and no later than the last ({high})."
            )
        order = np.argsort(ticks, kind="stable")
        ticks, origins = ticks[order], np.arange(first - 1, latest, step, dtype=float)
        low, high = (np.searchsorted(ticks, origins + n, "right") for n in (0, horizon))
        return cls(order, ticks, origins[high > low], horizon, to_times)

    def only(self, rows: Bools) -> Schedule:
        """The same origins, for a table of only these rows."""
        keep = rows[self.order]
        order = (np.cumsum(rows) - 1)[self.order[keep]]
        return replace(self, order=order, ticks=self.ticks[keep])

    def between(self, after: float, until: float) -> Ints:
        """The rows whose tick is in (after, until]."""
        low, high = np.searchsorted(self.ticks, [after, until], "right")
        return self.order[low:high]

    def until(self, origin: float) -> Ints:
        return self.between(-np.inf, origin)

    def ahead(self, origin: float) -> Ints:
        return self.between(origin, origin + self.horizon)
