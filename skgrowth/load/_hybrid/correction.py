"""The correction: forecasting the next errors from the latest ones.

Each hour of origin and each lead has a small regression of its own, so no forecast is
ever fed back. Past the last lead that was learnt, the correction fades to nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._kernels.gaps import neighbours
from skgrowth._kernels.linear import ratio
from skgrowth._time.clock import slots_in
from skgrowth._utils.typing import Bools, Floats, Ints

MEMORY_DAYS = 7
# The leads that are learnt, in hours; those between are interpolated.
_LEAD_HOURS = [0, 0.5, *range(1, 25), 26, 30, 36, 42, 48, 60, 72, 96, 120, 168, 240, 336]
_FADE_DAYS = 7.0  # the half-life past the last of those
_BRIDGED_HOURS = 3  # an error stands for so long, if the next ones are missing
# The pull of all hours towards the prior, and of each hour towards all of them. Each is
# as strong as so many days with a large error.
_PRIOR_DAYS, _POOLED_DAYS = 0.4, 6.4


class Recent(NamedTuple):
    """The week up to each origin, as (origin, time) arrays."""

    error: Floats  # with no gaps
    off: Bools


class Ahead(NamedTuple):
    """Cells to forecast, as (origin, n) arrays."""

    lead: Ints  # cells after the origin, from 1; (n,) if all origins have the same
    off: Bools
    passing: Floats  # the state's passing terms, which the correction may scale


def leads_to_learn(n_slots: int) -> Ints:
    return np.unique(np.maximum(slots_in(_LEAD_HOURS, n_slots), 1))


def bridged(error: Floats, n_slots: int) -> Floats:
    """Fill the gaps in (..., time) errors: briefly with the last, then with zero."""
    before = neighbours(~np.isnan(error))[0]
    age = np.arange(error.shape[-1]) - before
    stands = (before >= 0) & (age <= _BRIDGED_HOURS * n_slots / 24)
    return np.where(stands, np.take_along_axis(error, np.maximum(before, 0), axis=-1), 0)


def terms(recent: Recent, ahead: Ahead, large: float) -> Floats:
    """The regressions' inputs, as (origin, n, term).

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
    return np.stack(np.broadcast_arrays(*means, *at_that_time, ahead.passing), axis=-1)


def _prior(hours: Floats, n_terms: int) -> Floats:
    """(lead, term) coefficients for a load that has little history to say otherwise."""
    coef, soon = np.zeros((len(hours), n_terms)), np.exp(-hours / 5)
    coef[:, 0] = 0.9 * soon  # the last error
    coef[:, 3] = 0.15 * (1 - soon) * np.exp(-hours / 48)  # the last day's mean
    coef[:, 7] = 0.25 * (1 - soon) * np.exp(-hours / 48)  # the same time on the last day
    return coef


@dataclass(frozen=True)
class Correction:
    coef: Floats  # (hour of origin, lead, term)
    leads: Ints
    n_slots: int

    @classmethod
    def fit(
        cls, samples: Iterable[tuple[Floats, Floats]], n_slots: int, large: float
    ) -> Correction:
        """Learn from each hour's (origin, lead, term) terms and (origin, lead) errors."""
        leads, by_hour = leads_to_learn(n_slots), []
        for X, error in samples:
            constant = np.full((*error.shape, 1), large)
            table = np.concatenate([constant, X, error[..., None]], axis=2) / large
            # A change or a fault must not set the coefficients for ordinary days.
            weight = 1 / np.sqrt(1 + np.abs(table[..., 1:]).max(axis=2) ** 2)
            table = np.nan_to_num(table * weight[..., None]).transpose(1, 2, 0)
            by_hour.append(_centred(table @ table.transpose(0, 2, 1)))
        own = np.array(by_hour)
        prior = _prior(leads * 24 / n_slots, own.shape[-1] - 1)
        # With fewer readings than hours, the hours' samples repeat one another.
        pooled = _shrunk(own.mean(axis=0), prior, _PRIOR_DAYS * max(24 / n_slots, 1))
        nearby = own + (np.roll(own, 1, axis=0) + np.roll(own, -1, axis=0)) / 2
        coef = _shrunk(nearby, pooled, _POOLED_DAYS)
        # Later leads are too far apart for their time of day to be interpolated.
        coef[:, leads > n_slots] = pooled[leads > n_slots]
        return cls(coef, leads, n_slots)

    def predict(self, X: Floats, origin_slot: Ints, lead: Ints) -> Floats:
        """Correct (origin, n) cells, given their terms."""
        place = np.interp(lead, self.leads, np.arange(len(self.leads)))
        low = np.minimum(place.astype(int), len(self.leads) - 2)
        hour, share = (origin_slot * 24 // self.n_slots)[:, None], place - low
        below, above = (
            np.einsum("ont,ont->on", X, self.coef[hour, low + n]) for n in (0, 1)
        )
        days_beyond = np.maximum(lead - self.leads[-1], 0) / self.n_slots
        return (below + share * (above - below)) * 0.5 ** (days_beyond / _FADE_DAYS)


def _centred(moments: Floats) -> Floats:
    """Take the constant out of (lead, column, column) sums of products.

    The weights favour small errors. If those lie to one side, as a charger's do, a
    correction that could learn their mean would no longer add up to the energy used.
    """
    count, sums = moments[:, :1, :1], moments[:, :1, 1:]
    return moments[:, 1:, 1:] - ratio(sums.transpose(0, 2, 1) * sums, count)


def _shrunk(moments: Floats, prior: Floats, strength: float) -> Floats:
    """Ridge coefficients that are pulled towards ``prior``, and not towards zero."""
    gram = moments[..., :-1, :-1] + strength * np.eye(prior.shape[-1])
    moment = moments[..., :-1, -1] + strength * prior
    return np.linalg.solve(gram, moment[..., None])[..., 0]
