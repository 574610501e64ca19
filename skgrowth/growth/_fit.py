"""A block of series with its fitted curves."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skgrowth._kernels.anchor import anchor, value_at_end
from skgrowth._kernels.block import MIN_POINTS, Block, Curve
from skgrowth._kernels.gaps import interpolate
from skgrowth._kernels.growth_intervals import measure_spread
from skgrowth._kernels.paths import Draws
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.growth._dependence import simulated_errors


class OwnSpread(Protocol):
    def quantiles(self, forecast: Floats, t: Floats, levels: Floats) -> Floats:
        """Spread (series, n) forecasts, t steps ahead, into (series, n, level) values."""


class Method(Protocol):
    """How a block was fitted: an unfitted copy of the model, with its settings."""

    def _fit_block(self, block: Block) -> Curve: ...

    def _own_spread(self, block: Block) -> OwnSpread | None: ...


@stored_as("long-term fit")
@dataclass(frozen=True)
class BlockFit:
    """One fit, a backtest's origins and a block of a panel are each one of these."""

    block: Block
    curve: Curve
    method: Method  # for the refits at earlier origins, from which intervals come
    # None for a model that starts from the last observation of its own accord.
    anchored: bool | None
    ceiling: float = np.inf  # fixed by the user; no forecast or quantile passes it

    @property
    def identified(self) -> Bools:
        return self.curve.identified & (self.block.count > MIN_POINTS)

    def forecast(
        self,
        time: Floats,
        drivers: Floats,
        levels: Floats,
        driver_errors: Floats | None = None,
    ) -> Floats:
        """Answer (series, n) times with (series, n, 1 + level) values."""
        block, t = self.block, self.block.steps(time)
        curve = anchor(self.curve, block) if self.anchored else self.curve
        forecast = np.clip(curve(t, drivers), 0, self.ceiling)
        if not len(levels):
            return forecast[..., None]

        if (spread := self.method._own_spread(block)) is None:
            quantiles = self._quantiles(curve, forecast, t, drivers, levels, driver_errors)
        else:
            quantiles = spread.quantiles(forecast, t, levels)
        quantiles = np.minimum(quantiles, self.ceiling)
        return np.concatenate([forecast[..., None], quantiles], axis=2)

    def as_paths(self, time: Floats, values: Floats, draws: Draws) -> Floats:
        """Turn a forecast at the draws' levels into (series, n, scenario) paths.

        Times that have been observed have their observations.
        """
        block, t = self.block, self.block.steps(time)
        paths = draws.deal(values[..., 1:], simulated_errors(block, self.curve, t, draws))
        if (t > 0).all():
            return paths
        observed = interpolate(t, block.t, block.y[..., None])
        observed[t < block.t[:, :1] - 0.5] = np.nan
        return np.where(t[..., None] > 0, paths, observed)

    def _quantiles(
        self,
        curve: Curve,
        forecast: Floats,
        t: Floats,
        drivers: Floats,
        levels: Floats,
        driver_errors: Floats | None,
    ) -> Floats:
        """Spread the forecast by the model's past errors, and by what they leave out."""
        block = self.block
        spread = measure_spread(block, curve, self._refit_from_last)
        variance = np.zeros_like(forecast)
        if self.anchored is False:
            # A curve that misses the last observation carries that miss forward.
            fitted = np.maximum(value_at_end(curve, block), 0)
            variance += 0.5 * spread.log_ratio(fitted[:, None], block.y[:, -1:]) ** 2
        if driver_errors is not None:
            for one in np.eye(drivers.shape[2]):
                moved = np.abs(curve(t, drivers + driver_errors * one) - forecast)
                variance += spread.log_ratio(forecast + moved, forecast) ** 2
        return spread.quantiles(curve, forecast, t, levels, np.sqrt(variance))

    def _refit_from_last(self, block: Block) -> Curve:
        curve = self.method._fit_block(block)
        return curve if self.anchored is None else anchor(curve, block)
