"""The shape of the week in ln y, for series with a step of one day.

It is found as the shape of a year is, with weeks standing in for years. A table is
(series, day of the week), where day 0 is that of the last observation.
"""

from dataclasses import replace

import numpy as np

from skgrowth._kernels.block import Block
from skgrowth._kernels.month_length import YEAR
from skgrowth._kernels.seasons import has_years, in_season
from skgrowth._kernels.year_shape import fit_year_shape
from skgrowth._utils.typing import Floats

_DAYS_A_WEEK = 7
_MIN_WEEKS = 3  # with fewer, an odd day cannot be told from the pattern


def fit_week_shape(block: Block) -> Floats | None:
    """Zeros for a series that is not daily, or is too short; None if all are such."""
    is_daily = np.isclose(block.step * YEAR, 1, rtol=0.01)
    if not is_daily.any():
        return None
    in_weeks = replace(block, step=_step_in_weeks(len(block)))
    rows = np.flatnonzero(is_daily & has_years(in_weeks, _MIN_WEEKS))
    if not rows.size:
        return None
    table, daily = np.zeros((len(block), _DAYS_A_WEEK)), in_weeks.take(rows)
    table[rows] = fit_year_shape(daily, np.log(daily.y)).effect
    return table


def on_days(table: Floats, t: Floats) -> Floats:
    """Look up (series, n) steps in a table."""
    return in_season(table, t, _step_in_weeks(len(table)))


def _step_in_weeks(n_series: int) -> Floats:
    return np.full(n_series, 1 / _DAYS_A_WEEK)
