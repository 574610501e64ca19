"""The weights by which ``HybridSTLF`` combines its experts.

    quantile = sum(weight * median) + sum(spread weight * (quantile - median))

The weights are learnt from the hindcast, and depend on the lead. Those of the medians sum
to 1, and also give the mean. Those of the spreads need not, so the result can be sharper or
wider than any expert.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.correction import leads_in_cells
from skgrowth.load._settings import CombinationSettings

# The levels at which the experts' quantiles are combined.
LEVELS = np.array([0.05, *np.arange(1, 10) / 10, 0.95])
MEDIAN = len(LEVELS) // 2
_OUTERMOST = [0, -1]
_WIDEST_TAIL = 2.0  # a load with few distinct values could ask for any factor
_ITERATIONS = 14
_LEAST_ERROR = 0.01  # of the mean error: below it, the pinball loss is rounded off
_ROUNDING = 1e-6  # of the mean load: with no larger error, there is nothing to learn
_BINDING = 1e4  # times the largest moment: a penalty that acts as a constraint
_JITTER = 2e-12  # of that penalty: keeps rounding from making the problem unsolvable


@stored_as("combination")
@dataclass(frozen=True)
class Combination:
    """Weights by lead. At the last, the first expert (the structural one) has them all."""

    leads: Ints  # in cells; the weights between them are interpolated
    weights: Floats  # (lead, 2, expert): of the medians, and of the spreads
    tails: Floats  # (lead,): a factor of at least 1 on the outermost quantiles' offsets
    # Weighs the result against the network. That is a step of its own because the network
    # is too slow to be tried on all the rows that the other experts are.
    with_network: Combination | None = None

    @classmethod
    def fit(
        cls,
        quantiles: Floats,
        load: Floats,
        lead: Ints,
        n_slots: int,
        n_days: int,
        settings: CombinationSettings,
        share: float | None = None,
    ) -> Combination:
        """Learn from (row, expert, level) quantiles, and the load that followed.

        With a ``share`` there are two experts, and it is that of the second, the network.
        """
        leads = leads_in_cells(settings.lead_hours, n_slots)
        distance = np.abs(np.log(lead[:, None] / leads))
        distance[lead > 1, 0] = np.inf  # the next step is unlike any other
        weights, tails = [], []
        for i, hours in enumerate(leads * 24 / n_slots):
            rows = distance.argmin(axis=1) == i
            strength = settings.prior_days / max(n_days, 1)
            strength *= np.clip(hours / 24, settings.least_prior_share, 1)
            prior = _prior(hours, settings)
            if share is not None:
                prior = _network_prior(hours, share, settings)
                strength *= settings.network_far_pull if hours > 24 else 1
            weights.append(_fit_weights(quantiles[rows], load[rows], prior, strength))
            factor = _tail_factor(_weighted_sum(weights[-1], quantiles[rows]), load[rows])
            tails.append(1 + (factor - 1) / (1 + strength))

        structural_alone = np.eye(quantiles.shape[1])[[0, 0]]
        leads = np.append(leads, leads_in_cells((settings.reach_hours,), n_slots))
        return cls(leads, np.array([*weights, structural_alone]), np.append(tails, 1))

    @property
    def reach(self) -> int:
        """The lead from which only the structural forecast counts."""
        return int(self.leads[-1])

    def mean(self, means: Floats, lead: Ints) -> Floats:
        """Combine (row, expert) means."""
        return (self._at_lead(lead, self.weights[:, 0]) * means).sum(axis=1)

    def quantiles(self, quantiles: Floats, lead: Ints) -> Floats:
        """Combine (row, expert, level) quantiles."""
        combined = _weighted_sum(self._at_lead(lead, self.weights), quantiles)
        offsets = combined[:, _OUTERMOST] - combined[:, [MEDIAN]]
        extra_width = self._at_lead(lead, self.tails)[:, None] - 1
        combined[:, _OUTERMOST] += offsets * extra_width
        return combined

    def share_in_spread(self, lead: Ints) -> Floats:
        """That of the last expert."""
        spreads = self._at_lead(lead, self.weights[:, 1])
        return ratio(spreads[:, -1], spreads.sum(axis=1))

    def combined(self, experts: Floats, lead: Ints) -> Floats:
        """Combine (row, expert, 1 + level) means and any quantiles."""
        mean = self.mean(experts[..., 0], lead)[:, None]
        if experts.shape[2] == 1:
            return mean
        return np.hstack([mean, self.quantiles(experts[..., 1:], lead)])

    def _at_lead(self, lead: Ints, by_lead: Floats) -> Floats:
        columns = by_lead.reshape(len(self.leads), -1).T
        values = [np.interp(np.log(lead), np.log(self.leads), column) for column in columns]
        return np.transpose(values).reshape(len(lead), *by_lead.shape[1:])


def _weighted_sum(weights: Floats, quantiles: Floats) -> Floats:
    return np.einsum("...pe,...pel->...l", weights, _median_and_spread(quantiles))


def _tail_factor(quantiles: Floats, load: Floats) -> float:
    """How far to widen the outermost of (row, level) quantiles, to cover as they should.

    The weights suit the middle of the distribution, where most of the loss is.
    """
    error = load - quantiles[:, MEDIAN]
    low, high = (quantiles[:, _OUTERMOST] - quantiles[:, [MEDIAN]]).T
    needed = ratio(np.abs(error), np.where(error > 0, high, -low))
    factor = np.quantile(np.append(needed, 1), LEVELS[-1] - LEVELS[0])
    return float(np.clip(factor, 1, _WIDEST_TAIL))


def _median_and_spread(quantiles: Floats) -> Floats:
    """Split quantiles into the median and the rest, as (row, 2, expert, level)."""
    median = np.broadcast_to(quantiles[..., [MEDIAN]], quantiles.shape)
    return np.stack([median, quantiles - median], axis=1)


def network_share(age_days: int, settings: CombinationSettings) -> float:
    """The network's prior weight, for a history of this length."""
    ages = np.log(settings.network_days)
    return float(np.interp(np.log(age_days), ages, settings.network_prior))


def _network_prior(
    lead_hours: float, share: float, settings: CombinationSettings
) -> Floats:
    hours = np.log(settings.network_lead_hours)
    share **= np.interp(np.log(lead_hours), hours, settings.network_powers)
    return np.tile([1 - share, share], (2, 1))


def _prior(lead_hours: float, settings: CombinationSettings) -> Floats:
    """(2, expert) weights for a load with little history to say otherwise."""
    last_reading = np.exp(-lead_hours / settings.prior_last_reading_hours)
    last_reading *= settings.prior_last_reading
    medians = np.append((1 - last_reading) * np.array(settings.prior), last_reading)
    return np.array([medians, [*settings.prior_spread, 0]])


def _fit_weights(quantiles: Floats, load: Floats, prior: Floats, strength: float) -> Floats:
    """Minimise the mean pinball loss, plus a pull towards the prior.

    Each step solves a least squares problem that lies above the loss and touches it
    (Hunter and Lange, 2000), with no weight below zero.
    """
    centre = quantiles[:, 0, MEDIAN]
    error, quantiles = load - centre, quantiles - centre[:, None, None]
    if np.abs(error).max(initial=0) < _ROUNDING:
        return prior
    # A step in the load sets the experts far apart, and must not decide for other days.
    size = np.abs(error).mean() + np.ptp(quantiles[..., MEDIAN], axis=1)
    size *= np.mean(np.abs(error) / size)
    parts = _median_and_spread(quantiles / size[:, None, None])
    X = np.moveaxis(parts, 3, 1).reshape(-1, prior.size)
    y, tilt = np.repeat(error / size, len(LEVELS)), np.tile(2 * LEVELS - 1, len(error))

    is_median = np.repeat([1.0, 0.0], prior.shape[1])
    weights = prior.ravel()
    for _ in range(_ITERATIONS):
        trust = 1 / np.maximum(np.abs(y - X @ weights), _LEAST_ERROR)
        gram = (X.T * trust) @ X / len(X) + strength * np.eye(prior.size)
        moment = X.T @ (trust * y + tilt) / len(X) + strength * prior.ravel()
        binding = _BINDING * gram.max()
        gram += _JITTER * binding * np.eye(prior.size)
        root = cholesky(gram + binding * np.outer(is_median, is_median))
        target = solve_triangular(root, moment + binding * is_median, trans="T")
        weights = nnls(root, target)[0]
    medians, spreads = weights.reshape(prior.shape)
    return np.array([medians / medians.sum(), spreads])
