"""Curves that only the pickles of earlier releases still need.

Nothing new is fitted with them. But a stored fit's intervals come from refits at earlier
origins, by the method that it was fitted with: release 0.1's seasonal adjustment, or
release 0.2's model of uptake.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skgrowth._numerics.block import Block, Curve
from skgrowth._numerics.seasons import in_season, mean_by_season, n_seasons, yearly_mean
from skgrowth._numerics.solvers import dot, ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.growth._base import SeasonalModel
from skgrowth.growth._curves.adoption import (
    AdoptionCurve,
    GainSpread,
    Tuning,
    fit_adoption,
    measure_gain_spread,
)
from skgrowth.growth._curves.seasonal import Evaluate, raised_above_zero
from skgrowth.growth._curves.trend import Trial
from skgrowth.growth._fit import Method

# Half-lives in years: the seasons change slowly, the trend faster, the level fastest.
_FACTOR_HALF_LIFE, _SLOPE_HALF_LIFE, _LEVEL_HALF_LIFE = 5.0, 1.5, 0.25


@stored_as("classical seasonal curve")
@dataclass(frozen=True)
class SeasonalCurve:
    trend: Curve
    factors: Floats  # (series, season)
    step: Floats
    level: Floats  # corrects forecasts for the noise in the last observation
    shift: Floats

    @property
    def identified(self) -> Bools:
        return self.trend.identified

    def with_trend(self, trend: Evaluate, t: Floats, drivers: Floats) -> Floats:
        level = np.where(t > 0, self.level[:, None], 1)
        factor = in_season(self.factors, t, self.step)
        return trend(t, drivers) * factor * level - self.shift[:, None]

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return np.maximum(self.with_trend(self.trend, t, drivers), 0)


@stored_as("classical seasons")
@dataclass(frozen=True)
class ClassicalSeasons(Method):
    """Takes the place of a fit's unfitted model, and refits as release 0.1 did."""

    model: SeasonalModel

    def _fit_block(self, block: Block) -> SeasonalCurve:
        return fit_classical(block, self.model._fit_trend)


def fit_classical(block: Block, fit: Callable[[Block], Curve]) -> SeasonalCurve:
    """Take out the seasons by their ratios to a centred yearly mean, and fit the rest."""
    block, shift = raised_above_zero(block)
    seasons = n_seasons(block.step)
    years, log = block.t * block.step[:, None], np.log(block.y)
    inner = (years <= -0.5 + 1e-6) & (years >= years[:, :1] + 0.5 - 1e-6)
    has_two_years = (block.count >= 2 * seasons)[:, None]
    weight = block.recency(_FACTOR_HALF_LIFE) * inner * has_two_years
    effect = mean_by_season(block, log - yearly_mean(block, log, block.t), weight)
    factors = np.exp(effect - (effect.sum(axis=1) / seasons)[:, None])

    adjusted = replace(block, y=block.y / in_season(factors, block.t, block.step))
    level = np.where(seasons > 1, _smoothed_end(adjusted) / adjusted.y[:, -1], 1)
    return SeasonalCurve(fit(adjusted), factors, block.step, level, shift)


def _smoothed_end(block: Block) -> Floats:
    """The level now: a mean of recent values, each carried forward at the recent trend."""
    log, years = np.log(block.y), block.t * block.step[:, None]
    slow, fast = block.recency(_SLOPE_HALF_LIFE), block.recency(_LEVEL_HALF_LIFE)

    def mean(values: Floats, weight: Floats) -> Floats:
        return dot(values, weight) / weight.sum(axis=1)

    centred = years - mean(years, slow)[:, None]
    slope = ratio(mean(centred * log, slow), mean(centred**2, slow))
    return np.exp(mean(log - slope[:, None] * years, fast))


# How release 0.2 fitted uptake.
_UPTAKE_TUNING = Tuning(Trial(years=2, power=2, floor=0.05), lambda block: 0.3)


@stored_as("earlier adoption")
@dataclass(frozen=True)
class EarlierAdoption(Method):
    ceiling: float

    def _fit_block(self, block: Block) -> AdoptionCurve:
        return fit_adoption(block, self.ceiling, _UPTAKE_TUNING)

    def _custom_spread(self, block: Block) -> GainSpread:
        return measure_gain_spread(block, self._fit_block, self.ceiling)
