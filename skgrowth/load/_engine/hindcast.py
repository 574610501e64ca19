"""Forecasting the training data again from every hour, to learn from the errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline.model import BaselineValues
from skgrowth.load._engine.correction import (
    MEMORY_DAYS,
    N_READINGS,
    Ahead,
    Recent,
    leads_in_cells,
    regressors,
)
from skgrowth.load._engine.state import Filtered, Observations
from skgrowth.load._engine.terms import PASSING_LEVEL, StateModel
from skgrowth.load._settings import CorrectionSettings

_SETTLING_DAYS = 2  # before the filters' errors are typical


class Sample(NamedTuple):
    """Forecasts from the same hour of every day."""

    origin: Ints  # cells, counted from the start of the hindcast
    target: Ints  # (origin, lead)
    regressors: Floats  # (origin, lead, regressor): the correction's
    error: Floats  # (origin, lead): of the baseline and the state

    def take(self, origins: Bools) -> Sample:
        return Sample._make(own[origins] for own in self)


class PastForecasts(NamedTuple):
    """The whole structural forecast from some of the hindcast's origins."""

    load: Floats  # (day, slot), in the baseline's units
    baseline: BaselineValues  # of those days, out of sample
    origin: Ints  # cells, counted from their start
    leads: Ints
    error: Floats  # (origin, lead), over the size; NaN if it is unknown
    typical: Floats  # the same: the error that the circumstances and volatility foretold


class Hindcast:
    """The errors that the baseline and the state would have made, from any origin."""

    def __init__(
        self,
        model: StateModel,
        filtered: Filtered,
        days: Observations,
        baseline: BaselineValues,
        settings: CorrectionSettings,
    ) -> None:
        self.model, self.filtered, self.days = model, filtered, days
        self.baseline, off = baseline, baseline.features.dates.off
        self.n_days, self.n_slots = days.departure.shape
        self._leads = leads_in_cells(settings.lead_hours, self.n_slots)
        self._known, self._off = ~np.isnan(days.departure.ravel()), off.ravel()
        week = MEMORY_DAYS * self.n_slots
        series = np.nan_to_num(filtered.error.ravel()), self._off
        self._weeks = [sliding_window_view(np.pad(s, (week - 1, 0)), week) for s in series]
        self.load = baseline.load[0] + baseline.size[0] * days.departure
        padded = np.pad(self.load.ravel(), (N_READINGS - 1, 0), constant_values=np.nan)
        self._weeks.append(sliding_window_view(padded, N_READINGS))
        self._departure = self._departures_by_age()
        self.by_hour = [self._from_hour(hour) for hour in range(24)]

    def _departures_by_age(self) -> Floats:
        """Each cell's forecast departure, as (age of the state in days, day, slot)."""
        oldest, days = self._leads[-1] // self.n_slots + 1, self.days
        departure = np.zeros((oldest + 1, *days.departure.shape))
        for age in range(1, min(oldest + 1, self.n_days)):
            effects = days.x[age:] * self.filtered.mean[:-age]
            departure[age, age:] = effects @ self.model.left_after(np.array(age))
        return departure

    def _from_hour(self, hour: int) -> Sample:
        last_slot = max((hour + 1) * self.n_slots // 24 - 1, 0)
        origin = np.arange(_SETTLING_DAYS, self.n_days) * self.n_slots + last_slot
        origin = origin[self._known[origin]]
        target = origin[:, None] + self._leads
        inside, target = target < len(self._known), np.minimum(target, len(self._known) - 1)
        state_day = (origin + 1) // self.n_slots - 1
        day, slot = np.divmod(target, self.n_slots)
        age = day - state_day[:, None]
        recent = Recent(*(weeks[origin] for weeks in self._weeks))
        n_today = (last_slot + 1) % self.n_slots  # cells that the filters have yet to see
        if n_today:
            today = self.days.departure - self._departure[1]
            recent.error[:, -n_today:] = np.nan_to_num(today[state_day + 1, :n_today])
        last_passing = self.filtered.mean[state_day[:, None], slot, PASSING_LEVEL]
        passing = last_passing * self.model.decay[PASSING_LEVEL] ** age
        departure, size = self._departure[age, day, slot], self.baseline.size[0, day, slot]
        uncorrected = self.baseline.load[0, day, slot] + size * departure
        ahead = Ahead(self._leads, self._off[target], passing, uncorrected, size)
        error = np.where(inside, self.days.departure[day, slot] - departure, np.nan)
        return Sample(
            origin, target, regressors(recent, ahead, self.model.large_error), error
        )
