"""Curves that continue the last observation, and the weighted mean of several.

    y(T + h) = y(T) exp(g (phi + phi^2 + ... + phi^h))

for a rate g and a damping phi; or y(T) + g h, for a straight line. Time is in the user's
units, which for dates are years.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from skgrowth._numerics.block import MIN_POINTS, Block, Curve
from skgrowth._numerics.solvers import dot, ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.growth._curves.logistic import fit_logistic
from skgrowth.growth._curves.val import fit_joint

_ROBUST_HALF_LIFE = 8.0  # years: longer than the damped mean's, as shocks are clipped
_ROBUST_DAMPING = 0.95  # a year
_HUBER_ITERATIONS = 3
_BOOM_SHRINKAGE = 2.0  # a rate g becomes g / (1 + 2 |g|): fast growth seldom lasts


@stored_as("trend curve")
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
        change = self.rate[:, None] * damped_span(elapsed, self.damping)
        if self.linear:
            return np.maximum(base + change, 0)
        return base * np.exp(np.minimum(change, 200))


def damped_span(elapsed: Floats, damping: float) -> Floats:
    """The sum of damping ** k for k from 1 to ``elapsed``, extended to fractions."""
    decay = np.log(damping)
    return elapsed * damping * exprel(decay * np.abs(elapsed)) / exprel(decay)


def rates_of_change(
    block: Block, values: Floats, half_life: Floats | float | None
) -> tuple[Floats, Floats]:
    """The change a unit of time between observations, and weights that sum to one.

    Both are (series, time - 1).
    """
    elapsed = np.diff(block.t, axis=1) * block.step[:, None]
    weight = block.recency(half_life)[:, 1:] * elapsed
    return ratio(np.diff(values, axis=1), elapsed), weight / weight.sum(axis=1)[:, None]


def _mean_and_error(rates: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and its standard error."""
    mean, concentration = dot(rates, weight), dot(weight, weight)
    variance = dot((rates - mean[:, None]) ** 2, weight)
    return mean, np.sqrt(ratio(variance * concentration, 1 - concentration, np.nan))


def fit_damped(block: Block, half_life: float = 5.0, damping: float = 0.93) -> TrendCurve:
    """Damp the recency-weighted mean of log growth."""
    rates, weight = rates_of_change(block, np.log(block.y), half_life)
    rate, std_error = _mean_and_error(rates, weight)
    return TrendCurve(block, rate, std_error, damping)


def fit_drift(block: Block) -> TrendCurve:
    """Extend the line through the first and last observations."""
    steps, weight = rates_of_change(block, block.y, None)
    change, std_error = _mean_and_error(steps, weight)
    return TrendCurve(block, change, std_error, linear=True)


def _fit_robust(block: Block) -> TrendCurve:
    """Damp a growth rate that discounts shocks, erratic declines and booms."""
    rates, weight = rates_of_change(block, np.log(block.y), _ROBUST_HALF_LIFE)
    rate, std_error = _mean_and_error(rates, weight)
    # Huber's estimate, clipping at the mean absolute deviation.
    for _ in range(_HUBER_ITERATIONS):
        deviation = rates - rate[:, None]
        spread = dot(np.abs(deviation), weight)
        rate = rate + dot(np.clip(deviation, -spread[:, None], spread[:, None]), weight)
    # Rates within a year are noisier than yearly ones by the root of their number.
    noise = spread**2 * np.minimum(block.step, 1)
    credibility = ratio(rate**2, rate**2 + noise)
    rate = np.where(rate < 0, rate * credibility, rate)
    lasting_rate = rate / (1 + _BOOM_SHRINKAGE * np.abs(rate))
    return TrendCurve(block, lasting_rate, std_error, _ROBUST_DAMPING)


@stored_as("anchored curve")
@dataclass(frozen=True)
class AnchoredCurve:
    curve: Curve
    scale: Floats
    shift: Floats  # takes the place of scaling where the curve has fallen to zero

    @property
    def identified(self) -> Bools:
        return self.curve.identified

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        scaled = self.curve(t, drivers) * self.scale[:, None] + self.shift[:, None]
        return np.maximum(scaled, 0)


def value_at_end(curve: Curve, block: Block) -> Floats:
    """The curve at each series' last observation."""
    return curve(block.t[:, -1:], block.last_drivers[:, None])[:, 0]


def anchor(curve: Curve, block: Block) -> AnchoredCurve:
    """Scale a curve so that it passes through each series' last observation."""
    fitted, last = value_at_end(curve, block), block.y[:, -1]
    usable = fitted > 1e-12 * last
    is_to_come = (fitted == 0) & (last == 0)  # a product that has not been launched
    scale = np.where(is_to_come, 1, ratio(last, fitted * usable))
    return AnchoredCurve(curve, scale, last * ~usable)


PRIOR = {"robust": 0.6, "damped": 0.1, "drift": 0.15, "logistic": 0.15, "val": 0.2}
_HOLDOUT_YEARS = 4
_LOGISTIC_HALF_LIFE = 5.0  # years: the curve should fit the present, more than the past
_ERROR_FLOOR = 0.25  # of the mean error, so that one lucky member cannot take all weight

FitMembers = Callable[[Block], tuple[Curve, ...]]


class Trial(NamedTuple):
    """How members earn their weights."""

    years: float  # held out, and forecast by each member
    power: float  # of the error, by which the prior weight is divided
    floor: float  # added to each error, as a share of the members' mean


@stored_as("ensemble curve")
@dataclass(frozen=True)
class EnsembleCurve:
    members: tuple[Curve, ...]
    weights: Floats  # (member, series)

    @property
    def identified(self) -> Bools:
        return np.ones(self.weights.shape[1], dtype=bool)

    def each(self, t: Floats, drivers: Floats) -> Floats:
        """The members' forecasts, as (member, series, n)."""
        return np.array([member(t, drivers) for member in self.members])

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        weights = self.weights[..., None]
        return np.where(weights > 0, self.each(t, drivers) * weights, 0).sum(axis=0)


def fit_ensemble(block: Block, shrinkage: float) -> EnsembleCurve:
    """Weight each identified member by prior * error ** (2 shrinkage - 2).

    The error is the member's own on the last few years, over the members' mean.
    """
    prior = list(PRIOR.values())
    trial = Trial(_HOLDOUT_YEARS, 2 - 2 * shrinkage, _ERROR_FLOOR)
    return combine(block, _fit_members, prior, trial)


def combine(
    block: Block, fit: FitMembers, prior: list[float], trial: Trial
) -> EnsembleCurve:
    """Fit the members, and weight those that the data identify."""
    members = fit(block)
    weights = np.array([member.identified for member in members], dtype=float)
    weights *= np.array(prior)[: len(members), None]
    if trial.power > 0:
        weights /= _relative_errors(block, fit, len(members), trial) ** trial.power
    return EnsembleCurve(members, weights / weights.sum(axis=0))


def _fit_members(block: Block) -> tuple[Curve, ...]:
    """Fit the members in the order of PRIOR, each starting from the last observation."""
    curves: list[Curve] = [fit_logistic(block, half_life=_LOGISTIC_HALF_LIFE)]
    if n_drivers := block.drivers.shape[2]:
        curves.append(fit_joint(block, np.ones((1, n_drivers), dtype=bool)))
    trends = _fit_robust(block), fit_damped(block), fit_drift(block)
    return *trends, *(anchor(curve, block) for curve in curves)


def _relative_errors(block: Block, fit: FitMembers, n_members: int, trial: Trial) -> Floats:
    """Each member's error on the last few years, over their mean: (member, series)."""
    relative = np.ones((n_members, len(block)))
    held = np.rint(trial.years / np.minimum(block.step, 1)).astype(int)
    rows = np.flatnonzero(block.count - held > MIN_POINTS)
    if not rows.size:
        return relative
    width = held[rows].max()
    earlier = block.window(rows, held[rows], None)
    t, actual = earlier.steps(block.time[rows, -width:]), block.y[rows, -width:]
    drivers = block.drivers[rows, -width:]
    drivers = np.where(np.isnan(drivers), block.last_drivers[rows, None], drivers)

    members = fit(earlier)
    forecasts = np.array([member(t, drivers) for member in members])
    errors = (np.abs(forecasts - actual) / (forecasts + actual) * (t > 0)).sum(axis=2)
    tried = np.array([member.identified for member in members])
    mean = np.where(tried, errors, 0).sum(axis=0) / tried.sum(axis=0)
    scaled = np.where(tried, ratio(errors, mean * (mean > 1e-9), 1), 1)
    relative[:, rows] = (scaled + trial.floor) / (1 + trial.floor)
    return relative
