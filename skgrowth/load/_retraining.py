"""When a young model trains again, as updates lengthen its history.

The ages depend on the first fit alone, and each training stops at its age exactly. So the
result is the same however the readings are split among updates.
"""

import math

import numpy as np

from skgrowth.load._history import History
from skgrowth.load._settings import RetrainingSettings


def training_stops(
    history: History, fit_end: int, settings: RetrainingSettings
) -> list[int]:
    """The positions before which each training stopped, since the fit to ``fit_end``."""
    per_day, stops = history.grid.per_day, []
    days = (history.n_dropped + fit_end + 1) / per_day
    while days < settings.mature_days:
        days = min(math.ceil(days * settings.growth), settings.last_days)
        stops.append(days * per_day - history.n_dropped)
    return [int(stop) for stop in stops if stop <= len(history.raw)]


def agree_before(stop: int, one: History, other: History) -> bool:
    """Whether two histories have the same readings and inputs before a position."""
    pairs = (one.raw, other.raw), (one.inputs, other.inputs)
    return all(np.array_equal(a[:stop], b[:stop], equal_nan=True) for a, b in pairs)


def to_train_on(history: History, stop: int) -> History:
    """The history up to its last reading before a position."""
    return history.until(int(np.flatnonzero(~np.isnan(history.raw[:stop]))[-1]) + 1)
