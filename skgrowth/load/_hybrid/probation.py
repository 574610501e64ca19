"""Doubting a large change until it has lasted.

The state takes a change in within two days, which is right for tomorrow. But most changes
of that age are storms, outages or holidays, and are over long before next month. So the
part of the state that is such a young departure from the baseline fades with the lead::

    theta(k days on) = keep^k * (now - gone(k) * unproven)

A return towards the baseline is believed at once. So is a change in one day of the week,
which the state takes in only once it has lasted.
"""

import numpy as np

from skgrowth._kernels.linear import ratio
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._hybrid.state import WEEKDAY_TERMS, Filters
from skgrowth.load._hybrid.track import Track

_PROBATION_DAYS = 5  # with the two that it takes to be noticed, a change has lasted a week
_GRACE_DAYS = 2  # today and tomorrow are forecast with all of the change
_HALF_LIFE_DAYS = 2.0
_LARGE = 0.5  # of the filters' large error: a smaller move is the state's ordinary work


def unproven(filters: Filters, track: Track, days: Ints) -> Floats:
    """The young change in the state on the morning of each day, as (window, slot, term)."""
    now = track.theta[track.morning(days)]
    before = track.theta[track.morning(days - _PROBATION_DAYS)]
    before = before * filters.faded(np.array(_PROBATION_DAYS))
    before[..., WEEKDAY_TERMS] = now[..., WEEKDAY_TERMS]
    level, level_before = (filters.mean_effect(theta) for theta in (now, before))
    proven = np.median([level, level_before, np.zeros(len(days))], axis=0)
    young = np.abs(level - proven)
    large = np.clip(young / (_LARGE * filters.large_error) - 1, 0, 1)
    share = large * ratio(young, np.abs(level - level_before))
    return share[:, None, None] * (now - before)


def gone(days_on: Ints) -> Floats:
    """The share of such changes that are over so many days on."""
    return 1 - 0.5 ** (np.maximum(days_on - _GRACE_DAYS, 0) / _HALF_LIFE_DAYS)
