"""Forecasts that continue the last observation at a recent rate of growth."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from skgrowth._kernels.block import Block
from skgrowth._kernels.linear import dot, ratio
from skgrowth._typing import Bools, Floats


@dataclass(frozen=True)
class TrendCurve:
    """Growth from the latest observation before each time.

    Inside the history that makes it the forecast one step ahead.
    """

    block: Block
    rate: Floats  # a unit of time: of log y, or of y itself if linear
    std_error: Floats
    damping: float = 1.0  # the rate's factor for each unit of time
    linear: bool = False

    @property
    def identified(self) -> Bools:
        return np.ones(len(self.rate), dtype=bool)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        block = self.block
        if (t > 1e-6).all():
            base, elapsed = block.y[:, -1:], t
        else:
            at = np.arange(len(t))[:, None], block.column_before(t)
            base, elapsed = block.y[at], t - block.t[at]
        elapsed = elapsed * block.step[:, None]
        # The sum of damping ** k for k up to elapsed, extended to fractions.
        decay = np.log(self.damping)
        span = elapsed * self.damping * exprel(decay * np.abs(elapsed)) / exprel(decay)
        change = self.rate[:, None] * span
        if self.linear:
            return np.maximum(base + change, 0)
        return base * np.exp(np.minimum(change, 200))


def _rates(block: Block, values: Floats, half_life: float | None) -> tuple[Floats, Floats]:
    """The change a unit of time between observations, and weights that sum to one."""
    elapsed = np.diff(block.t, axis=1) * block.step[:, None]
    weight = block.recency(half_life)[:, 1:] * elapsed
    return ratio(np.diff(values, axis=1), elapsed), weight / weight.sum(axis=1)[:, None]


def _mean(rates: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and its standard error."""
    mean, concentration = dot(rates, weight), dot(weight, weight)
    variance = dot((rates - mean[:, None]) ** 2, weight)
    return mean, np.sqrt(ratio(variance * concentration, 1 - concentration, np.nan))


def fit_damped(block: Block, half_life: float = 5.0, damping: float = 0.93) -> TrendCurve:
    """Damp the recency-weighted mean of log growth."""
    return TrendCurve(block, *_mean(*_rates(block, np.log(block.y), half_life)), damping)


def fit_drift(block: Block) -> TrendCurve:
    """Extend the line through the first and last observations."""
    return TrendCurve(block, *_mean(*_rates(block, block.y, None)), linear=True)


def fit_robust(block: Block) -> TrendCurve:
    """Damp a growth rate that discounts shocks, erratic declines and booms."""
    rates, weight = _rates(block, np.log(block.y), half_life=8.0)
    rate, std_error = _mean(rates, weight)
    for _ in range(3):  # Huber's estimate, clipping at the mean absolute deviation
        deviation = rates - rate[:, None]
        spread = dot(np.abs(deviation), weight)
        rate = rate + dot(np.clip(deviation, -spread[:, None], spread[:, None]), weight)
    # Rates within a year are noisier than yearly ones by the root of their number.
    noise = spread**2 * np.minimum(block.step, 1)
    rate = np.where(rate < 0, rate * ratio(rate**2, rate**2 + noise), rate)
    return TrendCurve(block, rate / (1 + 2 * np.abs(rate)), std_error, damping=0.95)
