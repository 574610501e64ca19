"""The simplest load model, for a series that is too young or too odd for any other."""

from __future__ import annotations

import numpy as np
from scipy.stats import laplace

from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Floats
from skgrowth.load._base import LoadModel
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._request import Answer, Request
from skgrowth.load._strays import Readings

_N_DAYS = 7
# Before any two days can be compared, one is taken to differ from the next by this share
# of the swing within a day, and this share of the load.
_PRIOR_SWING, _PRIOR_SIZE = 0.5, 0.1


class RecentDays(LoadModel):
    """The median of the last week's load at each time of day. One day of it is enough."""

    _longest_step = ONE_DAY
    _least_days = 1
    country = cleaner = time = None

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        per_day = history.grid.per_day
        latest = history.load[-_N_DAYS * per_day :]
        days = np.pad(latest, (-len(latest) % per_day, 0), constant_values=np.nan)
        days = days.reshape(-1, per_day)
        self._profile = np.nanmedian(
            np.where(np.isnan(days).all(axis=0), latest.mean(), days), axis=0
        )
        swing = np.abs(latest - latest.mean()).mean()
        prior = _PRIOR_SWING * swing + _PRIOR_SIZE * np.abs(latest).mean()
        changes = np.abs(latest[per_day:] - latest[:-per_day])
        self._error = (changes.sum() + per_day * prior) / (len(changes) + per_day)

    def _values(self, request: Request, levels: Floats) -> Answer:
        slot = (request.position - len(self._history.load)) % len(self._profile)
        values = self._profile[slot, None] + self._error * np.append(0, laplace.ppf(levels))
        return Answer(values, np.zeros((len(values), 0), dtype=bool))
