"""The years and months of a grid."""

import numpy as np

from skgrowth._time.grid import Grid
from skgrowth._time.periods import periods_at
from skgrowth._utils.checks import check_option
from skgrowth._utils.typing import Ints


def check_period(by: str) -> None:
    check_option("by", by, ["year", "month"])


def periods_of(grid: Grid, first: int, stop: int, by: str) -> Ints:
    """Number the period of each position in a range."""
    return periods_at(grid.wall(first, stop), by)


def period_around(grid: Grid, position: int, by: str) -> tuple[int, int]:
    """The first position in the same period, and the first after it."""
    reach = 367 * (grid.per_day + 1)
    periods = periods_of(grid, position - reach, position + reach, by)
    first, stop = np.searchsorted(periods, periods[reach] + np.arange(2))
    return position - reach + int(first), position - reach + int(stop)
