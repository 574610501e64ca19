"""The experts that ``HybridSTLF`` combines, in a hindcast and in a forecast.

They are the structural forecast, the analogs with and without their regression, and the
last reading. An expert that has nothing to say repeats the structural forecast.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.analogs import (
    Analogs,
    Circumstances,
    Sample,
    without_wild_readings,
)
from skgrowth.load._engine.combination import LEVELS, MEDIAN, Combination
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.fitted import Fitted
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.hindcast import PastForecasts
from skgrowth.load._settings import AnalogSettings, HybridSettings

_LEAD_STRIDE = 3  # neighbouring leads say much the same, so each origin takes a few
_ROWS_AT_ONCE = 2_000  # their analogs fit in the processor's cache


class _Rows(NamedTuple):
    """Cells to forecast, with their structural forecast in the baseline's units."""

    origin: Ints  # its number among the analogs' origins
    lead: Ints
    circumstances: Circumstances
    structural: Floats  # (row, 1 + level): the mean, and any quantiles at LEVELS
    width: Floats  # its mean absolute error


def fit_combination(
    fitted: Fitted, past: PastForecasts, settings: HybridSettings
) -> Combination:
    """Let the other experts forecast some of the hindcast's cells too, and weigh them."""
    own, n_slots = settings.combination, past.load.shape[1]
    in_time = np.argsort(past.origin)
    recent = in_time[past.origin[in_time] >= past.load.size - own.n_days * n_slots]
    chosen = recent[:: len(recent) // own.n_origins + 1]
    is_learnt = past.leads <= own.longest_lead_hours * n_slots / 24
    turn = np.arange(len(chosen))[:, None] + np.arange(len(past.leads))
    wanted = is_learnt & ((turn % _LEAD_STRIDE == 0) | (past.leads == 1))
    origin, column = np.nonzero(wanted & ~np.isnan(past.error[chosen]))
    at, lead = (chosen[origin], column), past.leads[column]

    target = np.divmod(past.origin[chosen][origin] + lead, n_slots)
    load, size = past.load[target], past.baseline.size[0][target]
    width = size * fitted.spread.width(lead / n_slots, past.typical[at], settings.spread)
    structural = _with_quantiles(
        load - size * past.error[at], width, fitted.spread.quantiles(LEVELS)
    )
    circumstances = Circumstances.of(past.baseline, fitted.typical_error).take(0)
    tables = [own[None] for own in (past.load, *circumstances)]
    analogs = _analogs(tables, past.origin[chosen], settings.analogs)
    rows = _Rows(origin, lead, circumstances.take(target), structural, width)
    quantiles = _experts(analogs, rows)[..., 1:]
    n_days = len(np.unique(target[0]))
    return Combination.fit(quantiles, load, lead, n_slots, n_days, own)


def combined(
    forecast: Forecast,
    history: DailyHistory,
    combination: Combination,
    levels: Floats,
    settings: HybridSettings,
) -> Floats:
    """Each row's mean and quantiles, as (row, 1 + level) in the units of y."""
    origins, spread = forecast.origins, forecast.fitted.spread
    at, deviates = origins.at, spread.quantiles(LEVELS if len(levels) else levels)
    width = forecast.width()[at]
    values = _with_quantiles(forecast.mean[at], width, deviates)

    lead = np.maximum(origins.lead[at], 1)
    if (near := np.flatnonzero(lead < combination.reach)).size:
        cells = Circumstances.of(forecast.baseline, forecast.fitted.typical_error)
        rows = _Rows(
            at[0][near], lead[near], cells.take(at).take(near), values[near], width[near]
        )
        analogs = _analogs_before(forecast, cells, history, settings.analogs)
        experts = _experts(analogs, rows)
        values[near, 0] = combination.mean(experts[..., 0], rows.lead)
        if len(levels):
            values[near, 1:] = combination.quantiles(experts[..., 1:], rows.lead)

    if len(levels):
        median, wanted = values[:, 1 + MEDIAN, None], spread.quantiles(levels)
        offsets = spread.optimism * _at_other_levels(
            values[:, 1:] - median, deviates, wanted, width
        )
        by_unknowns = forecast.error_from_unknowns()[at][:, None] * (
            wanted - deviates[MEDIAN]
        )
        offsets = np.sign(levels - 0.5) * np.hypot(offsets, by_unknowns)
        values = np.column_stack([values[:, 0], median + offsets])
    return forecast.fitted.baseline.scale.unit * values


def _with_quantiles(mean: Floats, width: Floats, deviates: Floats) -> Floats:
    return mean[:, None] + np.outer(width, np.append(0, deviates))


def _at_other_levels(
    quantiles: Floats, deviates: Floats, wanted: Floats, width: Floats
) -> Floats:
    """Go from (row, level) quantiles to others, as the structural deviates do.

    A few weeks' analogs know nothing of rare events, so the tails are the structural ones.
    """
    shares = [np.interp(wanted, deviates, unit) for unit in np.eye(len(deviates))]
    beyond = wanted - wanted.clip(deviates[0], deviates[-1])
    return quantiles @ np.array(shares) + np.outer(width, beyond)


def _experts(analogs: Analogs, rows: _Rows) -> Floats:
    """Each expert's mean and quantiles, as (row, expert, 1 + level)."""
    pieces = []
    for first in range(0, len(rows.lead), _ROWS_AT_ONCE) or [0]:
        own = slice(first, first + _ROWS_AT_ONCE)
        origin, structural = rows.origin[own], rows.structural[own]
        samples = analogs.samples(origin, rows.lead[own], rows.circumstances.take(own))
        doubtful_scatter = analogs.settings.doubtful_scatter * rows.width[own]
        by_analogs = [_summary(sample, structural, doubtful_scatter) for sample in samples]
        last = np.broadcast_to(analogs.last_reading[origin, None], structural.shape)
        pieces.append(np.stack([structural, *by_analogs, last], axis=1))
    found = np.concatenate(pieces)
    return np.where(np.isnan(found), found[:, :1], found)


def _summary(sample: Sample, structural: Floats, doubtful_scatter: Floats) -> Floats:
    """A sample's mean and quantiles, in the shape of the structural forecast's.

    Analogs that disagree, as those from before and after a change do, give way to that.
    """
    values = sample.mean()[:, None]
    if structural.shape[1] > 1:
        values = np.hstack([values, sample.quantiles(LEVELS)])
    trust = 1 / (1 + (sample.scatter() / doubtful_scatter) ** 2)
    return structural + trust[:, None] * (values - structural)


def _analogs_before(
    forecast: Forecast,
    cells: Circumstances,
    history: DailyHistory,
    settings: AnalogSettings,
) -> Analogs:
    """Join the whole days before each origin to what is known of its own day."""
    origins, baseline, n_days = (
        forecast.origins,
        forecast.fitted.baseline,
        settings.span_days,
    )
    first = origins.day.min() - n_days
    window, load = history.between(first, origins.day.max())
    unit = baseline.scale.unit
    whole_days = (
        load / unit,
        *Circumstances.of(baseline(window), forecast.fitted.typical_error).take(0),
    )
    today = (
        origins.load_today / unit,
        *cells.take(np.s_[:, 0]),
    )
    days = origins.day[:, None] - first + np.arange(-n_days, 0)
    tables = [
        np.concatenate([before[days], own[:, None]], axis=1)
        for before, own in zip(whole_days, today, strict=True)
    ]
    n_slots = load.shape[1]
    return _analogs(tables, n_days * n_slots - origins.lead[:, 0, 0], settings)


def _analogs(tables: list[np.ndarray], origin: Ints, settings: AnalogSettings) -> Analogs:
    """Cut the weeks up to each origin's cell out of (window, day, slot) tables.

    The first table is the load, and the others are its circumstances. They have a window
    for each origin, or one for all.
    """
    n_slots = tables[0].shape[2]
    cells = origin[:, None] + 1 + np.arange(-settings.span_days * n_slots, 0)
    shape = len(origin), settings.span_days, n_slots
    load, *others = (
        np.take_along_axis(own.reshape(len(own), -1), np.maximum(cells, 0), 1).reshape(
            shape
        )
        for own in tables
    )
    load[cells.reshape(shape) < 0] = np.nan
    return Analogs(without_wild_readings(load, settings), Circumstances(*others), settings)
