"""The experts that ``HybridSTLF`` combines, and their weights.

The experts are the structural forecast, the analogs with and without their regression, and
the last reading. An expert that has no forecast of a cell repeats the structural one.

    quantile = sum(weight * median) + sum(spread weight * (quantile - median))

The weights are learnt from the hindcast, and depend on the lead. Those of the medians sum
to 1, and also give the mean. Those of the spreads need not, so the result can be sharper or
wider than any expert.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import ndtri

from skgrowth._numerics.paths import MEAN_TO_DEVIATION
from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.analogs import Analogs, Covariates, RecentWeeks, WeightedSample
from skgrowth.load._engine.correction import PastForecasts, leads_in_cells
from skgrowth.load._engine.fit import Fitted, Training
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.pretrained import network_forecast, network_hindcast
from skgrowth.load._engine.spread import RecentPeaks
from skgrowth.load._settings import CombinationSettings, HybridSettings
from skgrowth.load._window import DailyHistory

# The levels at which the experts' quantiles are combined.
LEVELS = np.array([0.05, *np.arange(1, 10) / 10, 0.95])
_MEDIAN = len(LEVELS) // 2
_OUTERMOST = [0, -1]
_WIDEST_TAIL = 2.0  # a load with few distinct values could ask for any factor
_ITERATIONS = 14
_LEAST_ERROR = 0.01  # of the mean error: below it, the pinball loss is rounded off
_ROUNDING = 1e-6  # of the mean load: with no larger error, there is nothing to learn
_BINDING = 1e4  # times the largest moment: a penalty that acts as a constraint
_JITTER = 2e-12  # of that penalty: keeps rounding from making the problem unsolvable
_LEAD_STRIDE = 3  # neighbouring leads say much the same, so each origin takes a few
_ROWS_AT_ONCE = 2_000  # their analogs fit in the processor's cache
_DECILE_RANGE = 3.2  # mean absolute errors between a normal error's first and last deciles


@stored_as("combination")
@dataclass(frozen=True)
class Combination:
    """Weights by lead. At the last, the first expert (the structural one) has them all."""

    leads: Ints  # in cells; the weights between them are interpolated
    weights: Floats  # (lead, 2, expert): of the medians, and of the spreads
    tails: Floats  # (lead,): a factor of at least 1 on the outermost quantiles' offsets

    @classmethod
    def fit(
        cls,
        quantiles: Floats,
        load: Floats,
        lead: Ints,
        n_slots: int,
        n_days: int,
        age_days: int,
        settings: CombinationSettings,
    ) -> Combination:
        """Learn from (row, expert, level) quantiles, and the load that followed.

        The rows fall on ``n_days`` days, of a history that has ``age_days``.
        """
        leads = leads_in_cells(settings.lead_hours, n_slots)
        distance = np.abs(np.log(lead[:, None] / leads))
        distance[lead > 1, 0] = np.inf  # the next step is unlike any other
        weights, tails = [], []
        for i, hours in enumerate(leads * 24 / n_slots):
            rows = distance.argmin(axis=1) == i
            strength = settings.prior_days / max(n_days, 1)
            strength *= np.clip(hours / 24, settings.least_prior_share, 1)
            weights.append(
                _fit_weights(
                    quantiles[rows], load[rows], _prior(hours, age_days, settings), strength
                )
            )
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
        offsets = combined[:, _OUTERMOST] - combined[:, [_MEDIAN]]
        extra_width = self._at_lead(lead, self.tails)[:, None] - 1
        combined[:, _OUTERMOST] += offsets * extra_width
        return combined

    def share_of_last(self, lead: Ints) -> Floats:
        """The last expert's share in the spread."""
        spreads = self._at_lead(lead, self.weights[:, 1])
        return ratio(spreads[:, -1], spreads.sum(axis=1))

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
    error = load - quantiles[:, _MEDIAN]
    low, high = (quantiles[:, _OUTERMOST] - quantiles[:, [_MEDIAN]]).T
    needed = ratio(np.abs(error), np.where(error > 0, high, -low))
    factor = np.quantile(np.append(needed, 1), LEVELS[-1] - LEVELS[0])
    return float(np.clip(factor, 1, _WIDEST_TAIL))


def _median_and_spread(quantiles: Floats) -> Floats:
    """Split quantiles into the median and the rest, as (row, 2, expert, level)."""
    median = np.broadcast_to(quantiles[..., [_MEDIAN]], quantiles.shape)
    return np.stack([median, quantiles - median], axis=1)


def _prior(lead_hours: float, age_days: int, settings: CombinationSettings) -> Floats:
    """(2, expert) weights for a load with little history to say otherwise."""
    last_reading = np.exp(-lead_hours / settings.prior_last_reading_hours)
    last_reading *= settings.prior_last_reading
    medians = np.append((1 - last_reading) * np.array(settings.prior), last_reading)
    prior = np.array([medians, [*settings.prior_spread, 0]])
    if settings.network is None:
        return prior
    ages = np.log(settings.network_days)
    share = np.interp(np.log(age_days), ages, settings.network_prior)
    return np.column_stack([(1 - share) * prior, [share, share]])


def _fit_weights(quantiles: Floats, load: Floats, prior: Floats, strength: float) -> Floats:
    """Minimise the mean pinball loss, plus a pull towards the prior.

    Each step solves a least squares problem that lies above the loss and touches it
    (Hunter and Lange, 2000), with no weight below zero.
    """
    centre = quantiles[:, 0, _MEDIAN]
    error, quantiles = load - centre, quantiles - centre[:, None, None]
    if np.abs(error).max(initial=0) < _ROUNDING:
        return prior
    # A step in the load sets the experts far apart, and must not decide for other days.
    size = np.abs(error).mean() + np.ptp(quantiles[..., _MEDIAN], axis=1)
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


class _TargetCells(NamedTuple):
    """Cells to forecast, with their structural forecast in the baseline's units."""

    origin: Ints  # its number among the analogs' origins
    lead: Ints
    covariates: Covariates
    structural: Floats  # (row, 1 + level): the mean, and any quantiles at LEVELS
    width: Floats  # its mean absolute error

    def take(self, rows: Ints | slice) -> _TargetCells:
        origin, lead, structural = self.origin[rows], self.lead[rows], self.structural[rows]
        return _TargetCells(
            origin, lead, self.covariates.take(rows), structural, self.width[rows]
        )


def fit_combination(
    fitted: Fitted, training: Training, past: PastForecasts, settings: HybridSettings
) -> Combination:
    """Let the other experts forecast some of the hindcast's cells too, and weigh them."""
    n_days, n_slots = past.load.shape
    chosen, (origin, column) = _cells_to_score(past, settings.combination)
    at, lead = (chosen[origin], column), past.leads[column]
    target = np.divmod(past.origin[chosen][origin] + lead, n_slots)
    load, size = past.load[target], past.baseline.size[0][target]
    width = size * fitted.spread.width(lead / n_slots, past.typical[at], settings.spread)
    structural = _with_quantiles(
        load - size * past.error[at], width, fitted.spread.quantiles(LEVELS)
    )

    cells = Covariates.of(past.baseline, fitted.typical_error)
    for_analogs = replace(settings.analogs, n_days=min(settings.analogs.n_days, n_days))
    weeks = RecentWeeks.cut_from(past.load[None], cells, past.origin[chosen], for_analogs)
    rows = _TargetCells(origin, lead, cells.take((0, *target)), structural, width)
    by_network = None
    if digest := settings.combination.network:
        unit, origins = fitted.baseline.scale.unit, past.origin[chosen][origin]
        by_network = network_hindcast(digest, training.last(n_days), unit, origins, lead)
    quantiles = _expert_forecasts(Analogs(weeks, for_analogs), rows, by_network)[..., 1:]
    n_scored = len(np.unique(target[0]))
    return Combination.fit(
        quantiles, load, lead, n_slots, n_scored, n_days, settings.combination
    )


def _cells_to_score(
    past: PastForecasts, settings: CombinationSettings
) -> tuple[Ints, tuple[Ints, ...]]:
    """Choose origins of the hindcast, and the (chosen origin, lead) pairs to score."""
    n_slots, in_time = past.load.shape[1], np.argsort(past.origin)
    recent = in_time[past.origin[in_time] >= past.load.size - settings.n_days * n_slots]
    chosen = recent[:: len(recent) // settings.n_origins + 1]
    turn = np.arange(len(chosen))[:, None] + np.arange(len(past.leads))
    wanted = (turn % _LEAD_STRIDE == 0) | (past.leads == 1)
    wanted &= past.leads <= settings.longest_lead_hours * n_slots / 24
    if settings.network is not None:
        wanted = _whole_days(past, len(chosen), settings)
    return chosen, np.nonzero(wanted & ~np.isnan(past.error[chosen]))


def _whole_days(
    past: PastForecasts, n_origins: int, settings: CombinationSettings
) -> Bools:
    """Mark (origin, lead) cells by the day, since the network forecasts a day at a time."""
    n_days, n_slots = past.load.shape
    is_learnt = past.leads <= settings.longest_lead_hours * n_slots / 24
    days, day = np.unique((past.leads - 1) // n_slots, return_inverse=True)
    n_trials = min(
        settings.n_trials * max(24 / n_slots, 2 / 3), max(3, 24 / n_slots) * n_days
    )
    n_far = day[is_learnt].max()
    shares = np.append(
        settings.near_share, np.full(len(days) - 1, (1 - settings.near_share) / n_far)
    )
    # Each day ahead takes evenly spaced origins, from a start of its own.
    counts = np.arange(n_origins + 1)[:, None] * shares * n_trials / max(n_origins, 1)
    is_tried = np.diff(np.floor(counts + np.arange(len(days)) / n_far), axis=0) > 0
    return is_tried[:, day] & is_learnt


def combined_forecast(
    forecast: Forecast,
    history: DailyHistory,
    combination: Combination,
    levels: Floats,
    settings: HybridSettings,
) -> Floats:
    """Each row's mean and quantiles, as (row, 1 + level) in the units of y.

    The experts are combined at ``LEVELS`` and interpolated to ``levels``. The quantiles are
    then drawn in above the usual daily peak, and widened for uncertain inputs.
    """
    fitted, at = forecast.fitted, forecast.origins.at
    width, lead = forecast.width()[at], np.maximum(forecast.origins.lead[at], 1)
    deviates = fitted.spread.quantiles(LEVELS if len(levels) else levels)
    values = _with_quantiles(forecast.mean[at], width, deviates)

    unproven = np.ones(len(lead))  # the share of the spread that rests on the hindcast
    if (near := np.flatnonzero(lead < combination.reach)).size:
        cells = Covariates.of(forecast.baseline, fitted.typical_error)
        weeks = RecentWeeks.of_forecast(forecast, cells, history, settings.analogs)
        rows = _TargetCells(at[0], lead, cells.take(at), values, width).take(near)
        by_network = None
        if digest := settings.combination.network:
            by_network = network_forecast(digest, forecast, history, rows.origin, rows.lead)
            unproven[near] -= combination.share_of_last(rows.lead)
        experts = _expert_forecasts(Analogs(weeks, settings.analogs), rows, by_network)
        values[near, 0] = combination.mean(experts[..., 0], rows.lead)
        if len(levels):
            values[near, 1:] = combination.quantiles(experts[..., 1:], rows.lead)

    if not len(levels):
        return fitted.baseline.scale.unit * values

    median = values[:, 1 + _MEDIAN]
    offsets = _at_levels(np.append(levels, [0.1, 0.9]), values[:, 1:], width, forecast)
    optimism = fitted.spread.optimism(forecast.origins.row_lead_days, settings.spread)
    offsets *= (1 + (optimism - 1) * unproven)[:, None]
    offsets, error = offsets[:, :-2], np.ptp(offsets[:, -2:], axis=1) / _DECILE_RANGE
    if near.size:
        strength = np.maximum(1 - lead / combination.reach, 0)
        peaks = RecentPeaks.of(weeks.load, settings.ceiling)
        offsets = peaks.drawn_in(offsets, median, error, at[0], strength, settings.ceiling)
    quantiles = median[:, None] + _with_unknowns(offsets, levels, forecast, unproven)
    return fitted.baseline.scale.unit * np.column_stack([values[:, 0], quantiles])


def _with_quantiles(mean: Floats, width: Floats, deviates: Floats) -> Floats:
    return mean[:, None] + np.outer(width, np.append(0, deviates))


def _at_levels(
    levels: Floats, combined: Floats, width: Floats, forecast: Forecast
) -> Floats:
    """Interpolate the combined quantiles to other levels, as offsets from the median.

    Between ``LEVELS`` they follow the structural distribution. A few weeks' analogs know
    nothing of rare events, so the far tails are the structural ones too.
    """
    spread, median = forecast.fitted.spread, combined[:, [_MEDIAN]]
    known, wanted = spread.quantiles(LEVELS), spread.quantiles(levels)
    shares = np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
    tails = np.outer(width, wanted - wanted.clip(known[0], known[-1]))
    return (combined - median) @ shares + tails


def _with_unknowns(
    offsets: Floats, levels: Floats, forecast: Forecast, unproven: Floats
) -> Floats:
    """Widen (row, level) offsets by the errors that the hindcast could not show."""
    deviates = forecast.fitted.spread.quantiles(np.append(levels, 0.5))
    at = forecast.origins.at
    unknowns = np.hypot(
        forecast.error_from_inputs()[at], unproven * forecast.error_from_unseen_kind()[at]
    )
    widened = np.hypot(offsets, np.outer(unknowns, deviates[:-1] - deviates[-1]))
    return np.sign(levels - 0.5) * widened


def _expert_forecasts(
    analogs: Analogs, rows: _TargetCells, by_network: Floats | None
) -> Floats:
    """Each expert's mean and quantiles, as (row, expert, 1 + level)."""
    pieces = []
    for first in range(0, len(rows.lead), _ROWS_AT_ONCE) or [0]:
        batch = rows.take(slice(first, first + _ROWS_AT_ONCE))
        samples = analogs.samples(batch.origin, batch.lead, batch.covariates)
        limit = analogs.settings.doubtful_scatter * batch.width
        by_analogs = [_by_analogs(sample, batch.structural, limit) for sample in samples]
        experts = np.stack(
            [batch.structural, *by_analogs, _last_reading(analogs, batch)], 1
        )
        # What the baseline adds beyond any recent day, as when a heat pump first runs, has
        # not been checked for weeks.
        novelty = analogs.settings.novelty_error * np.abs(samples[0].extrapolated)
        experts[:, :-1, 1:] = _widened(experts[:, :-1, 1:], novelty)
        pieces.append(experts)
    forecasts = np.concatenate(pieces)
    if by_network is not None:
        forecasts = np.concatenate(
            [forecasts, by_network[:, None, : forecasts.shape[2]]], axis=1
        )
    return np.where(np.isnan(forecasts), forecasts[:, :1], forecasts)


def _widened(quantiles: Floats, error: Floats) -> Floats:
    """Add a normal error of a mean absolute size to any (row, expert, level) quantiles."""
    if not quantiles.size or not error.any():
        return quantiles
    added = MEAN_TO_DEVIATION * error[:, None, None] * ndtri(LEVELS)
    median = quantiles[..., [_MEDIAN]]
    return median + np.sign(LEVELS - 0.5) * np.hypot(quantiles - median, added)


def _last_reading(analogs: Analogs, rows: _TargetCells) -> Floats:
    """The last reading as every quantile, and as the mean at a lead of one step only.

    It is the best median of a load that is mostly idle, but would lose that load's energy.
    """
    values = np.tile(analogs.weeks.load[rows.origin, -1, -1:], rows.structural.shape[1])
    values[rows.lead > 1, 0] = np.nan
    return values


def _by_analogs(
    sample: WeightedSample, structural: Floats, doubtful_scatter: Floats
) -> Floats:
    """A sample's mean and quantiles, in the shape of the structural forecast's.

    Analogs that scatter widely, as they do across a change, are shrunk towards the
    structural forecast.
    """
    values = sample.mean()[:, None]
    if structural.shape[1] > 1:
        values = np.hstack([values, sample.quantiles(LEVELS)])
    trust = 1 / (1 + (sample.scatter() / doubtful_scatter) ** 2)
    return structural + trust[:, None] * (values - structural)
