"""The experts that ``HybridSTLF`` combines.

They are the structural forecast, the analogs with and without their regression, the last
reading, and the pretrained network. Models from before release 0.4 lack the network. An
expert that has no forecast of a cell repeats the structural one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skgrowth._numerics.paths import MEAN_TO_DEVIATION
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.analogs import Analogs, Covariates, RecentWeeks, WeightedSample
from skgrowth.load._engine.combination import LEVELS, MEDIAN, Combination, network_share
from skgrowth.load._engine.correction import PastForecasts
from skgrowth.load._engine.fit import Fitted, Training
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.pretrained import as_expert, network_forecast, network_hindcast
from skgrowth.load._engine.spread import RecentPeaks
from skgrowth.load._settings import CombinationSettings, HybridSettings
from skgrowth.load._window import DailyHistory

_LEAD_STRIDE = 3  # neighbouring leads say much the same, so each origin takes a few
_ROWS_AT_ONCE = 2_000  # their analogs fit in the processor's cache
_MOST_OVER_TYPICAL = 1.3  # about how much the error grows from tomorrow to next week
_DECILE_RANGE = 3.2  # mean absolute errors between a normal error's first and last deciles


class _TargetCells(NamedTuple):
    """Cells to forecast, with their structural forecast in the baseline's units."""

    origin: Ints  # its number among the analogs' origins
    lead: Ints
    covariates: Covariates
    structural: Floats  # (row, 1 + level): the mean, and any quantiles at LEVELS
    width: Floats  # its mean absolute error

    @property
    def calm_error(self) -> Floats:
        """The width, without most of what a recent change has added to it."""
        return np.minimum(self.width, _MOST_OVER_TYPICAL * self.covariates.error)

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
    experts = _expert_forecasts(Analogs(weeks, for_analogs), rows)
    n_scored = len(np.unique(target[0]))
    weighing = settings.combination
    combination = Combination.fit(experts[..., 1:], load, lead, n_slots, n_scored, weighing)
    if weighing.network is None:
        return combination

    tried = _network_trials(origin, lead, n_days, n_slots, weighing)
    window, readings, _ = training.last(n_days)
    readings = fitted.baseline.scale.plausible(readings) / fitted.baseline.scale.unit
    lead, origin = lead[tried], past.origin[at[0]][tried]
    share = network_share(n_days, weighing)
    pair = _beside_network(
        combination.combined(experts[tried], lead),
        network_hindcast(weighing.network, window, readings, origin, lead),
        rows.calm_error[tried],
        share,
        weighing,
    )
    n_scored = len(np.unique(target[0][tried]))
    with_network = Combination.fit(
        pair[..., 1:], load[tried], lead, n_slots, n_scored, weighing, share
    )
    return replace(combination, with_network=with_network)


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
    return chosen, np.nonzero(wanted & ~np.isnan(past.error[chosen]))


def _network_trials(
    origin: Ints, lead: Ints, n_days: int, n_slots: int, settings: CombinationSettings
) -> Bools:
    """Mark the rows to try the network on. It forecasts a whole day ahead at a time."""
    n_trials = min(settings.trials_a_day * n_days, settings.n_trials)
    n_trials *= max(24 / n_slots, settings.least_share_of_trials)
    day = (lead - 1) // n_slots
    trial = origin * (day.max(initial=0) + 1) + day
    chosen = []
    for among, share in (
        (day == 0, settings.near_share),
        (day > 0, 1 - settings.near_share),
    ):
        trials = np.unique(trial[among])
        n_wanted = min(round(share * n_trials), len(trials))
        chosen += trials[np.linspace(0, len(trials) - 1, n_wanted).astype(int)].tolist()
    return np.isin(trial, chosen)


def combined_forecast(
    forecast: Forecast,
    history: DailyHistory,
    combination: Combination,
    levels: Floats,
    settings: HybridSettings,
    is_structural: bool = False,
) -> Floats:
    """Each row's mean and quantiles, as (row, 1 + level) in the units of y.

    The experts are combined at ``LEVELS`` and interpolated to ``levels``. The quantiles are
    then drawn in above the usual daily peak, and widened for uncertain inputs. If
    ``is_structural``, no other expert is asked.
    """
    fitted, at = forecast.fitted, forecast.origins.at
    width, lead = forecast.width()[at], np.maximum(forecast.origins.lead[at], 1)
    deviates = fitted.spread.quantiles(LEVELS if len(levels) else levels)
    values = _with_quantiles(forecast.mean[at], width, deviates)

    unproven = np.ones(len(lead))  # the share of the spread that rests on the hindcast
    if (near := np.flatnonzero((lead < combination.reach) & (not is_structural))).size:
        cells = Covariates.of(forecast.baseline, fitted.typical_error)
        n_days = settings.analogs.n_days + settings.analogs.lead_in_days
        before = forecast.origins.days_before(history, n_days)
        weeks = RecentWeeks.of_forecast(forecast, cells, before, settings.analogs)
        rows = _TargetCells(at[0], lead, cells.take(at), values, width).take(near)
        experts = _expert_forecasts(Analogs(weeks, settings.analogs), rows)
        values[near] = combination.combined(experts, rows.lead)
        if (digest := settings.combination.network) and combination.with_network:
            pair = _beside_network(
                values[near],
                network_forecast(
                    digest,
                    forecast.origins,
                    before,
                    weeks.load,
                    history.first_day,
                    (rows.origin, rows.lead),
                ),
                np.hypot(rows.calm_error, forecast.error_from_unseen_kind()[at][near]),
                network_share(fitted.spread.n_days, settings.combination),
                settings.combination,
            )
            values[near] = combination.with_network.combined(pair, rows.lead)
            unproven[near] -= combination.with_network.share_in_spread(rows.lead)

    if not len(levels):
        return fitted.baseline.scale.unit * values

    median = values[:, 1 + MEDIAN]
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
    spread, median = forecast.fitted.spread, combined[:, [MEDIAN]]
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


def _expert_forecasts(analogs: Analogs, rows: _TargetCells) -> Floats:
    """The mean and quantiles of each but the network, as (row, expert, 1 + level)."""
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
    return np.where(np.isnan(forecasts), forecasts[:, :1], forecasts)


def _beside_network(
    others: Floats,
    quantiles: Floats,
    error: Floats,
    share: float,
    settings: CombinationSettings,
) -> Floats:
    """Stack the other experts' joint forecast, whose error is ``error``, and the network's.

    The larger the network's prior share, the further from the others it is believed.
    """
    network = as_expert(quantiles, others, settings.doubtful_distance * error / (1 - share))
    return np.stack([others, np.where(np.isnan(network), others, network)], axis=1)


def _widened(quantiles: Floats, error: Floats) -> Floats:
    """Add a normal error of a mean absolute size to any (row, expert, level) quantiles."""
    if not quantiles.size or not error.any():
        return quantiles
    added = MEAN_TO_DEVIATION * error[:, None, None] * ndtri(LEVELS)
    median = quantiles[..., [MEDIAN]]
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
