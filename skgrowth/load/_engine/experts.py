"""The experts that ``HybridSTLF`` combines, in a hindcast and in a forecast.

They are the structural forecast, the analogs with and without their regression, and the
last reading. An expert that has nothing to say repeats the structural forecast.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.analogs import Analogs, WeightedSample
from skgrowth.load._engine.ceiling import RecentPeaks
from skgrowth.load._engine.combination import LEVELS, MEDIAN, Combination
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.fitted import Fitted
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.hindcast import PastForecasts
from skgrowth.load._engine.recent_weeks import Circumstances, RecentWeeks
from skgrowth.load._settings import CombinationSettings, HybridSettings

_LEAD_STRIDE = 3  # neighbouring leads say much the same, so each origin takes a few
_ROWS_AT_ONCE = 2_000  # their analogs fit in the processor's cache
_DECILE_RANGE = 3.2  # mean absolute errors, from a normal one's first decile to its last


class _Rows(NamedTuple):
    """Cells to forecast, with their structural forecast in the baseline's units."""

    origin: Ints  # its number among the analogs' origins
    lead: Ints
    circumstances: Circumstances
    structural: Floats  # (row, 1 + level): the mean, and any quantiles at LEVELS
    width: Floats  # its mean absolute error

    def take(self, rows: Ints | slice) -> _Rows:
        origin, lead, structural = self.origin[rows], self.lead[rows], self.structural[rows]
        return _Rows(
            origin, lead, self.circumstances.take(rows), structural, self.width[rows]
        )


def fit_combination(
    fitted: Fitted, past: PastForecasts, settings: HybridSettings
) -> Combination:
    """Let the other experts forecast some of the hindcast's cells too, and weigh them."""
    n_days, n_slots = past.load.shape
    chosen, (origin, column) = _to_score(past, settings.combination)
    at, lead = (chosen[origin], column), past.leads[column]
    target = np.divmod(past.origin[chosen][origin] + lead, n_slots)
    load, size = past.load[target], past.baseline.size[0][target]
    width = size * fitted.spread.width(lead / n_slots, past.typical[at], settings.spread)
    structural = _with_quantiles(
        load - size * past.error[at], width, fitted.spread.quantiles(LEVELS)
    )

    cells = Circumstances.of(past.baseline, fitted.typical_error)
    own = replace(settings.analogs, n_days=min(settings.analogs.n_days, n_days))
    weeks = RecentWeeks.cut_from(past.load[None], cells, past.origin[chosen], own)
    rows = _Rows(origin, lead, cells.take((0, *target)), structural, width)
    quantiles = _experts(Analogs(weeks, own), rows)[..., 1:]
    n_scored = len(np.unique(target[0]))
    return Combination.fit(quantiles, load, lead, n_slots, n_scored, settings.combination)


def _to_score(
    past: PastForecasts, settings: CombinationSettings
) -> tuple[Ints, tuple[Ints, ...]]:
    """Choose origins of the hindcast, and then pairs of one of those and a lead."""
    n_slots, in_time = past.load.shape[1], np.argsort(past.origin)
    recent = in_time[past.origin[in_time] >= past.load.size - settings.n_days * n_slots]
    chosen = recent[:: len(recent) // settings.n_origins + 1]
    turn = np.arange(len(chosen))[:, None] + np.arange(len(past.leads))
    wanted = (turn % _LEAD_STRIDE == 0) | (past.leads == 1)
    wanted &= past.leads <= settings.longest_lead_hours * n_slots / 24
    return chosen, np.nonzero(wanted & ~np.isnan(past.error[chosen]))


def combined(
    forecast: Forecast,
    history: DailyHistory,
    combination: Combination,
    levels: Floats,
    settings: HybridSettings,
) -> Floats:
    """Each row's mean and quantiles, as (row, 1 + level) in the units of y."""
    fitted, at = forecast.fitted, forecast.origins.at
    width, lead = forecast.width()[at], np.maximum(forecast.origins.lead[at], 1)
    deviates = fitted.spread.quantiles(LEVELS if len(levels) else levels)
    values = _with_quantiles(forecast.mean[at], width, deviates)

    if (near := np.flatnonzero(lead < combination.reach)).size:
        cells = Circumstances.of(forecast.baseline, fitted.typical_error)
        weeks = RecentWeeks.of_forecast(forecast, cells, history, settings.analogs)
        rows = _Rows(at[0], lead, cells.take(at), values, width).take(near)
        experts = _experts(Analogs(weeks, settings.analogs), rows)
        values[near, 0] = combination.mean(experts[..., 0], rows.lead)
        if len(levels):
            values[near, 1:] = combination.quantiles(experts[..., 1:], rows.lead)

    if not len(levels):
        return fitted.baseline.scale.unit * values

    median = values[:, 1 + MEDIAN]
    offsets = _offsets(np.append(levels, [0.1, 0.9]), values[:, 1:], width, forecast)
    offsets, error = offsets[:, :-2], np.ptp(offsets[:, -2:], axis=1) / _DECILE_RANGE
    if near.size:
        strength = np.maximum(1 - lead / combination.reach, 0)
        peaks = RecentPeaks.of(weeks.load, settings.ceiling)
        offsets = peaks.drawn_in(offsets, median, error, at[0], strength, settings.ceiling)
    quantiles = median[:, None] + _with_unknowns(offsets, levels, forecast)
    return fitted.baseline.scale.unit * np.column_stack([values[:, 0], quantiles])


def _with_quantiles(mean: Floats, width: Floats, deviates: Floats) -> Floats:
    return mean[:, None] + np.outer(width, np.append(0, deviates))


def _offsets(levels: Floats, combined: Floats, width: Floats, forecast: Forecast) -> Floats:
    """From the quantiles that were combined, those at other levels, less the median.

    They move between levels as the structural ones do. A few weeks' analogs know nothing of
    rare events, so the far tails are the structural ones too.
    """
    spread, median = forecast.fitted.spread, combined[:, [MEDIAN]]
    known, wanted = spread.quantiles(LEVELS), spread.quantiles(levels)
    shares = np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
    tails = np.outer(width, wanted - wanted.clip(known[0], known[-1]))
    optimism = spread.optimism(forecast.origins.row_lead_days, forecast.settings.spread)
    return optimism[:, None] * ((combined - median) @ shares + tails)


def _with_unknowns(offsets: Floats, levels: Floats, forecast: Forecast) -> Floats:
    """Widen (row, level) offsets by the errors that the hindcast could not show."""
    deviates = forecast.fitted.spread.quantiles(np.append(levels, 0.5))
    unknowns = forecast.error_from_unknowns()[forecast.origins.at]
    widened = np.hypot(offsets, np.outer(unknowns, deviates[:-1] - deviates[-1]))
    return np.sign(levels - 0.5) * widened


def _experts(analogs: Analogs, rows: _Rows) -> Floats:
    """Each expert's mean and quantiles, as (row, expert, 1 + level)."""
    pieces = []
    for first in range(0, len(rows.lead), _ROWS_AT_ONCE) or [0]:
        own = rows.take(slice(first, first + _ROWS_AT_ONCE))
        samples = analogs.samples(own.origin, own.lead, own.circumstances)
        limit = analogs.settings.doubtful_scatter * own.width
        by_analogs = [_summary(sample, own.structural, limit) for sample in samples]
        pieces.append(
            np.stack([own.structural, *by_analogs, _last_reading(analogs, own)], 1)
        )
    found = np.concatenate(pieces)
    return np.where(np.isnan(found), found[:, :1], found)


def _last_reading(analogs: Analogs, rows: _Rows) -> Floats:
    """As every quantile, but as the mean only of the next step.

    It is the best median of a load that is mostly idle, but would lose that load's energy.
    """
    values = np.tile(analogs.weeks.load[rows.origin, -1, -1:], rows.structural.shape[1])
    values[rows.lead > 1, 0] = np.nan
    return values


def _summary(
    sample: WeightedSample, structural: Floats, doubtful_scatter: Floats
) -> Floats:
    """A sample's mean and quantiles, in the shape of the structural forecast's.

    Analogs that disagree, as those from before and after a change do, give way to that.
    """
    values = sample.mean()[:, None]
    if structural.shape[1] > 1:
        values = np.hstack([values, sample.quantiles(LEVELS)])
    trust = 1 / (1 + (sample.scatter() / doubtful_scatter) ** 2)
    return structural + trust[:, None] * (values - structural)
