"""How the load grows, and how uncertain that is, when no totals say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from skgrowth._kernels.gaps import nan_mean
from skgrowth._kernels.month_length import YEAR
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._baseline.model import Baseline

_TREND_YEARS = 10.0  # growth goes on for about so long, and then levels off
_MOST_GROWTH = 0.5  # of the logarithm: faster growth levels off sooner, at about +65%
_GROWTH_DOUBT = 0.3  # of the growth that is carried on
# A year's change in level beside the trend, before seeing the data; and the years of
# evidence that this counts for.
_PRIOR_CHANGE, _PRIOR_YEARS = 0.02, 3.0
_LARGEST_CHANGE = 0.1  # a larger one was a one-off step
_POWER = 0.75  # between a random walk's 0.5 and a wrong trend's 1


@dataclass(frozen=True)
class Trend:
    baseline: Baseline
    yearly_change: float  # the standard deviation of the level's logarithm

    @classmethod
    def learn(cls, baseline: Baseline, load: Floats, unseen: Floats) -> Trend:
        """Learn from (day, slot) load, and the baseline's values in its own units."""
        departure = (load / baseline.scale.unit - unseen) / baseline.scale.size(unseen)
        n_years = int(len(departure) / 365)
        by_year = departure[len(departure) - 365 * n_years :].reshape(
            n_years, 365 * load.shape[1]
        )
        changes = np.diff(nan_mean(by_year.T)).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
        changes = changes[~np.isnan(changes)]
        squares = _PRIOR_YEARS * _PRIOR_CHANGE**2 + changes @ changes
        return cls(baseline, float(np.sqrt(squares / (_PRIOR_YEARS + len(changes)))))

    def beyond_baseline(self, days: Ints) -> Floats:
        """The factor by which growth outlasts the baseline's own short trend."""
        years = np.maximum(days - self.baseline.last_day, 0) / YEAR
        return np.where(
            years > 0, np.exp(self._grown(years)) / self.baseline.trend(days), 1
        )

    def spread(self, years_ahead: Floats, deviates: Floats) -> Floats:
        """Each scenario's level over the expected one, as (scenario, row)."""
        wander = self.yearly_change * years_ahead**_POWER
        deviation = np.hypot(wander, _GROWTH_DOUBT * self._grown(years_ahead))
        return np.exp(np.outer(deviates, deviation))

    def _grown(self, years_ahead: Floats) -> Floats:
        """The change in the logarithm of the level."""
        growth = self.baseline.growth
        lasts = _MOST_GROWTH / max(abs(growth), _MOST_GROWTH / _TREND_YEARS)  # years
        return growth * lasts * np.tanh(years_ahead / lasts)
