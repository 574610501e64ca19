"""The correction: forecasting the next errors from the latest ones.

Each hour of origin and each lead has a small regression of its own, so no forecast is
ever fed back. Past the last lead that was learnt, the correction fades to nothing. The
regressions learn from a hindcast: forecasts of the training data from every hour.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import slots_in
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline import BaselineValues
from skgrowth.load._engine.state import PASSING_LEVEL, Filtered, Observations, StateModel
from skgrowth.load._settings import CorrectionSettings

MEMORY_DAYS = 7  # of errors, so that every day of the week is among them
N_READINGS = 4  # the latest, which show where the load is heading
_CHANGES = slice(-N_READINGS, None)
_SHRINKAGE_ROUNDS = 2  # of weighing the prior against the noise
_LEAST_UNEXPLAINED = 1e-3  # without a floor, noiseless load would switch the prior off
_SETTLING_DAYS = 2  # before the filters' errors are typical
# Places among the regressors.
_LAST_ERROR, _LAST_DAY, _SAME_TIME_YESTERDAY = 0, 3, 7


class Recent(NamedTuple):
    """The week up to each origin, as (origin, time) arrays."""

    error: Floats  # 0 where there was no reading
    off: Bools
    readings: Floats  # only the last N_READINGS, in the baseline's units; NaN if missing


class Ahead(NamedTuple):
    """Cells to forecast, as (origin, n) arrays."""

    lead: Ints  # cells after the origin, from 1; (n,) if all origins have the same
    off: Bools
    passing: Floats  # the state's passing level, which the correction may scale
    uncorrected: Floats  # the baseline as the state moves it
    size: Floats


def leads_in_cells(hours: tuple[float, ...], n_slots: int) -> Ints:
    """The distinct leads, in cells, that are nearest to ``hours``; each is at least 1."""
    return np.unique(np.maximum(slots_in(hours, n_slots), 1))


def regressors(recent: Recent, ahead: Ahead, large: float) -> Floats:
    """The latest errors and those at the same time of day, as (origin, n, regressor).

    An error of over a day ago counts as at most ``large``: more was a passing event, or
    a change that the state has since taken in.
    """
    n_origins, n_slots = len(recent.error), recent.error.shape[1] // MEMORY_DAYS
    by_day = recent.error.reshape(n_origins, MEMORY_DAYS, n_slots)
    latest = [by_day[:, -1, -max(n_slots * hours // 24, 1) :] for hours in (0, 3, 8, 24)]
    old = by_day.clip(-large, large)
    latest += [old[:, -2, -1:], old[:, -2], old.mean(axis=1)]

    # Each of the last seven days, at the time of day that is forecast: (origin, day, n).
    days_on, slot = np.divmod(np.broadcast_to(ahead.lead, ahead.off.shape) - 1, n_slots)
    same_time = np.take_along_axis(old, slot[:, None], axis=2)
    was_off = np.take_along_axis(recent.off.reshape(old.shape), slot[:, None], axis=2)
    alike = was_off == ahead.off[:, None]
    yesterday = np.take_along_axis(by_day[:, -1], slot, axis=1)
    at_that_time = [
        yesterday,
        yesterday * ~alike[:, -1],
        same_time[:, -2],
        (same_time * alike).sum(axis=1) / np.maximum(alike.sum(axis=1), 1),
        np.take_along_axis(same_time, days_on[:, None] % MEMORY_DAYS, axis=1)[:, 0],
    ]
    means = [values.mean(axis=1, keepdims=True) for values in latest]
    columns = *means, *at_that_time, ahead.passing, *_latest_changes(recent, ahead)
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _latest_changes(recent: Recent, ahead: Ahead) -> list[Floats]:
    """The change that is forecast since the last reading, and the changes before that.

    A noisy load's baseline is ragged, so over a step or two it pays to believe less of its
    change, and more of the load's own course. These regressors halve with each step of
    lead, and are zero past ``N_READINGS`` steps.
    """
    forecast_change = ahead.uncorrected - recent.readings[:, -1:]
    past_changes = np.diff(recent.readings).T[..., None]
    fading = np.where(ahead.lead > N_READINGS, 0, 0.5 ** (ahead.lead - 1.0)) / ahead.size
    return [np.nan_to_num(change) * fading for change in (forecast_change, *past_changes)]


def _prior(hours: Floats, n_regressors: int, settings: CorrectionSettings) -> Floats:
    """(lead, regressor) coefficients for a load with little history to say otherwise."""
    soon = np.exp(-hours / settings.prior_last_error_hours)
    later = (1 - soon) * np.exp(-hours / settings.prior_last_day_hours)
    coef = np.zeros((len(hours), n_regressors))
    coef[:, _LAST_ERROR] = settings.prior_last_error * soon
    coef[:, [_LAST_DAY, _SAME_TIME_YESTERDAY]] = np.outer(later, settings.prior_last_day)
    return coef


@stored_as("correction")
@dataclass(frozen=True)
class Correction:
    coef: Floats  # (hour of origin, lead, regressor), and last a constant
    leads: Ints
    n_slots: int
    half_life_days: float  # past the last lead

    @classmethod
    def fit(
        cls, moments: Floats, n_slots: int, large: float, settings: CorrectionSettings
    ) -> Correction:
        """Learn from the ``sums_of_products`` of each hour of origin.

        One hour has few samples, so the ridge has two levels: a regression on all hours is
        shrunk towards a fixed prior, and each hour's towards the all-hours regression.
        """
        leads, centred = leads_in_cells(settings.lead_hours, n_slots), _centred(moments)
        prior = _prior(leads * 24 / n_slots, centred.shape[-1] - 1, settings)
        # With fewer readings than hours, the hours' samples repeat one another.
        pooled, prior_days = prior, settings.prior_days * max(24 / n_slots, 1)
        # Where little is left unexplained, as at one step ahead, the prior pulls less.
        for _ in range(_SHRINKAGE_ROUNDS):
            noise = _unexplained(centred.mean(axis=0), pooled)
            pooled = _shrunk(centred.mean(axis=0), prior, prior_days * noise)
        nearby = centred + (np.roll(centred, 1, axis=0) + np.roll(centred, -1, axis=0)) / 2
        coef = _shrunk(nearby, pooled, np.full(len(leads), settings.pooled_days))
        # Later leads are too far apart for their time of day to be interpolated.
        coef[:, leads > n_slots] = pooled[leads > n_slots]
        # The load's usual change at each hour is in the baseline already, so is taken out.
        usual_changes = ratio(moments[..., 0, 1:-1], moments[..., 0, :1])[..., _CHANGES]
        constant = -large * (coef[..., _CHANGES] * usual_changes).sum(
            axis=-1, keepdims=True
        )
        coef = np.concatenate([coef, constant], axis=-1)
        return cls(coef.astype(np.float32), leads, n_slots, settings.half_life_days)

    def predict(self, X: Floats, origin_slot: Ints, lead: Ints) -> Floats:
        """Correct (origin, n) cells, given their regressors."""
        X = np.concatenate([X, np.ones_like(X[..., :1])], axis=-1)
        place = np.interp(lead, self.leads, np.arange(len(self.leads)))
        low = np.minimum(place.astype(int), len(self.leads) - 2)
        hour, share = (origin_slot * 24 // self.n_slots)[:, None], place - low
        below, above = (
            np.einsum("ont,ont->on", X, self.coef[hour, low + n]) for n in (0, 1)
        )
        days_beyond = np.maximum(lead - self.leads[-1], 0) / self.n_slots
        return (below + share * (above - below)) * 0.5 ** (
            days_beyond / self.half_life_days
        )


def sums_of_products(X: Floats, error: Floats, large: float) -> Floats:
    """Weighted X'X of a constant, the regressors and the error: (lead, column, column)."""
    constant = np.full((*error.shape, 1), large)
    table = np.concatenate([constant, X, error[..., None]], axis=2) / large
    # A change or a fault must not set the coefficients for ordinary days.
    weight = 1 / np.sqrt(1 + np.abs(table[..., 1:]).max(axis=2) ** 2)
    table = np.nan_to_num(table * weight[..., None]).transpose(1, 2, 0)
    return table @ table.transpose(0, 2, 1)


def _centred(moments: Floats) -> Floats:
    """Take the constant out of (..., column, column) sums of products.

    The weights favour small errors. If those lie to one side, as a charger's do, a
    correction that could learn their mean would no longer add up to the energy used.
    """
    count, sums = moments[..., :1, :1], moments[..., :1, 1:]
    return moments[..., 1:, 1:] - ratio(sums.swapaxes(-1, -2) * sums, count)


def _unexplained(moments: Floats, coef: Floats) -> Floats:
    """The share of each lead's squared errors that some coefficients leave."""
    weights = np.column_stack([-coef, np.ones(len(coef))])
    left = np.einsum("li,lij,lj->l", weights, moments, weights)
    return ratio(left, moments[:, -1, -1], 1).clip(_LEAST_UNEXPLAINED, 1)


def _shrunk(moments: Floats, prior: Floats, strength: Floats) -> Floats:
    """Ridge coefficients that each lead's ``strength`` pulls towards ``prior``."""
    gram = moments[..., :-1, :-1] + strength[:, None, None] * np.eye(prior.shape[-1])
    moment = moments[..., :-1, -1] + strength[:, None] * prior
    return np.linalg.solve(gram, moment[..., None])[..., 0]


class Sample(NamedTuple):
    """Forecasts from the same hour of every day."""

    origin: Ints  # cells, counted from the start of the hindcast
    target: Ints  # (origin, lead)
    regressors: Floats  # (origin, lead, regressor): the correction's
    error: Floats  # (origin, lead): of the baseline and the state

    def take(self, origins: Bools) -> Sample:
        return Sample._make(field[origins] for field in self)


class PastForecasts(NamedTuple):
    """The whole structural forecast from some of the hindcast's origins."""

    load: Floats  # (day, slot), in the baseline's units
    baseline: BaselineValues  # of those days, out of sample
    origin: Ints  # cells, counted from their start
    leads: Ints
    error: Floats  # (origin, lead), over the size; NaN if it is unknown
    typical: Floats  # (origin, lead): the typical error times the volatility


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
        """Forecast from the end of this hour on every day, as a live model would have."""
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
