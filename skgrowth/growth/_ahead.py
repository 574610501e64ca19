"""Which steps a horizon asks for."""

import numpy as np
import pandas as pd

from skgrowth._kernels.block import Block
from skgrowth._time.axis import Axis, count_steps, is_a_day, weekdays
from skgrowth._time.horizon import Horizon, Starting, as_stamp
from skgrowth._time.timeline import check_horizon
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Bools, Floats, Ints, Time

_WEEKEND = np.arange(7) >= 5
# The days that must pass with no value on a weekday, before that is no accident.
_DAYS_TO_CLOSE = np.where(_WEEKEND, 11, 27)


def times_ahead(
    block: Block, horizon: Horizon, axis: Axis, series: Ints | int = 0
) -> tuple[Floats, Bools]:
    """Give (series, n) times, and which of them each series is asked for.

    ``series`` has the number of each row of the block on the axis. A daily series goes
    on skipping the days of the week that it never has.
    """
    n_before = np.zeros(len(block))
    if isinstance(horizon, Starting):
        start = _as_numbers(horizon.start, axis, np.broadcast_to(series, len(block)))
        n_before = np.ceil(block.steps(start[:, None])[:, 0].round(2)) - 1
        check_horizon(int(n_before.max()))
        horizon = horizon.length
    steps, which = np.unique(block.step, return_inverse=True)
    count = np.array([check_horizon(count_steps(horizon, step)) for step in steps])[which]
    closed = _closed_days(block) if axis.dated else np.zeros((len(block), 7), dtype=bool)
    n_weeks = np.ceil(count / (7 - closed.sum(axis=1)))
    ahead = np.arange(1, np.where(closed.any(axis=1), 7 * n_weeks, count).max() + 1)
    time = block.origin[:, None] + block.step[:, None] * (n_before[:, None] + ahead)
    if not closed.any():
        return time, ahead <= count[:, None]

    is_open = ~np.take_along_axis(closed, weekdays(time), axis=1)
    position = np.cumsum(is_open, axis=1) if is_count(horizon) else ahead
    # A duration that ends before the next working day still gets that day.
    is_next = np.cumsum(is_open, axis=1) == 1
    return time, is_open & ((position <= count[:, None]) | is_next)


def n_simulated(block: Block, time: Floats) -> int:
    """The steps that paths at (series, n) times take, those on the way to them included."""
    return len(block) * max(int(block.steps(time).max()), time.shape[1])


def _as_numbers(start: Time, axis: Axis, series: Ints) -> Floats:
    """A start on each series' own axis."""
    if not axis.dated and isinstance(start, int | float | np.number) and np.isfinite(start):
        return np.full(len(series), float(start))
    stamp = as_stamp(start, getattr(axis.last, "tz", None))
    if not axis.dated:
        return np.full(len(series), stamp.year + (stamp.month - 1) / 12)
    return axis.to_numbers(pd.DatetimeIndex([stamp]).repeat(len(series)), series)


def _closed_days(block: Block) -> Bools:
    """The days of the week on which each daily series has no value: (series, 7)."""
    closed = np.zeros((len(block), 7), dtype=bool)
    if (daily := is_a_day(block.step)).any():
        days = weekdays(block.time[daily])
        never = ~(days[..., None] == np.arange(7)).any(axis=1)
        closed[daily] = never & (-block.t[daily, :1] >= _DAYS_TO_CLOSE)
    return closed
