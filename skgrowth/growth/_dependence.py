"""How a long-term forecast's errors hang together, over time and across series.

An error is the sum of what is left of each step's shock. That is known from how the
error's variance grows with the lead: each step adds the square of what is left of a shock
so many steps on. The shocks replay the series' past changes, so that a recession or a hot
summer comes to all the series that had it.
"""

import numpy as np
from scipy.signal import fftconvolve

from skgrowth._kernels.block import Block, Curve
from skgrowth._kernels.gaps import interpolate
from skgrowth._kernels.growth_intervals import expected_error
from skgrowth._kernels.paths import N_PAST, Draws, normal_scores, own_noise, replayed
from skgrowth._kernels.seasons import n_seasons
from skgrowth._utils.typing import Floats

_LEAST_GROWTH = 1e-6  # of the variance in a step, so that no two errors are quite the same


def simulated_errors(block: Block, curve: Curve, t: Floats, draws: Draws) -> Floats:
    """(series, n, scenario) errors, t steps ahead. Only their ranks have meaning."""
    lead = np.maximum(np.rint(t).astype(int), 1)
    leads = np.arange(1, lead.max() + 1)
    past, last = _past_shocks(block), np.rint(block.origin / block.step).astype(int)
    shocks = np.empty((len(block), len(leads), draws.n_drawn))
    for period in np.unique(last).tolist():
        own = last == period
        shocks[own] = replayed(past[own], period, period + leads, draws)[:, :, 0]

    every_lead = np.tile(leads.astype(float), (len(block), 1))
    variance = expected_error(curve, every_lead, block.step) ** 2
    added = np.diff(np.maximum.accumulate(variance, axis=1), axis=1, prepend=0)
    left = np.sqrt(np.maximum(added, _LEAST_GROWTH * variance))
    errors = fftconvolve(shocks, left[..., None], axes=1)
    return errors[np.arange(len(block))[:, None], lead - 1]


def _past_shocks(block: Block) -> Floats:
    """The last steps' growth on the year before, as (series, N_PAST, 1) normal scores."""
    t = np.tile(np.arange(1.0 - N_PAST, 1), (len(block), 1))
    year_before = t - n_seasons(block.step)[:, None].astype(float)
    now, then = (interpolate(own, block.t, block.y[..., None]) for own in (t, year_before))
    is_known = (year_before >= block.t[:, :1])[..., None] & (then > 0)
    growth = np.divide(now, then, out=np.full(now.shape, np.nan), where=is_known)
    growth = growth.round(9)  # so that rounding errors, which differ by unit, break no tie
    return normal_scores(growth, np.array([own_noise(own, own.shape) for own in growth]))
