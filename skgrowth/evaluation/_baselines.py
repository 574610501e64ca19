"""The simple forecasts that a model has to beat."""

from dataclasses import dataclass, replace

import numpy as np

from skgrowth._numerics.block import Block
from skgrowth._numerics.gaps import interpolate
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._curves.trend import TrendCurve, fit_drift
from skgrowth.growth._fit import Parameters
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._lagged.estimators import LaggedModel
from skgrowth.load._lagged.recursion import Window, pick


class Drift(GrowthModel):
    """The line through the first and last observations."""

    _takes_zero = True

    def __init__(self, *, time: str | int | None = None) -> None:
        self.time = time

    def _fit_block(self, block: Block) -> TrendCurve:
        return fit_drift(block)

    def _parameters(self, curve: TrendCurve, block: Block) -> Parameters:
        return Parameters(
            ["drift"], curve.rate[None], curve.std_error[None], block.count - 2
        )


class Naive(Drift):
    """The last observation, for ever."""

    def _fit_block(self, block: Block) -> TrendCurve:
        zero = np.zeros(len(block))
        return replace(fit_drift(block), rate=zero, std_error=zero)


@dataclass(frozen=True)
class _LastYear:
    block: Block
    identified: Bools

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        year = np.maximum(np.rint(1 / self.block.step), 1)[:, None]
        earlier = t - year * np.maximum(np.ceil(t / year - 1e-6), 0)
        return interpolate(earlier, self.block.t, self.block.y[..., None])[..., 0]


class YearBefore(GrowthModel):
    """The same month or week of the last year observed."""

    _takes_zero = True

    def __init__(self, *, time: str | int | None = None) -> None:
        self.time = time

    def _fit_block(self, block: Block) -> _LastYear:
        return _LastYear(block, np.ones(len(block), dtype=bool))

    def _parameters(self, curve: _LastYear, block: Block) -> Parameters:
        none = np.empty((0, len(block)))
        return Parameters([], none, none, block.count)


class _WeekBefore:
    def forecast(self, window: Window, start: int) -> Floats:
        return window.roll(start, lambda at: pick(window.load, window.days_before(at, 7)))


class SeasonalNaive(LaggedModel):
    """The load at the same time a week before."""

    _longest_step = ONE_DAY

    def __init__(
        self,
        *,
        country: Country = None,
        cleaner: Cleaner = None,
        time: str | int | None = None,
    ) -> None:
        self.country = country
        self.cleaner = cleaner
        self.time = time

    def _train(self, window: Window, rows: Ints) -> _WeekBefore:
        return _WeekBefore()
