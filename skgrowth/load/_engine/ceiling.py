"""Keeping the upper quantiles of a load with a ceiling from passing far above it.

A feeder with much wind or sun is hard to forecast, yet its load never passes what its
customers use. That shows in daily peaks that vary less than the forecast errs, which cannot
happen without a ceiling. Above the usual peak, the quantiles are then drawn in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._kernels.gaps import nan_mean, nan_median
from skgrowth._kernels.linear import ratio
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._settings import CeilingSettings


class RecentPeaks(NamedTuple):
    """Of the days before each origin; NaN if they are too few."""

    usual: Floats  # the median daily peak
    excess: Floats  # the mean by which the higher half passed it

    @classmethod
    def of(cls, load: Floats, settings: CeilingSettings) -> RecentPeaks:
        """Sum up (origin, day, slot) readings."""
        peaks = np.fmax.reduce(load[:, -settings.n_days :], axis=2).T
        usual = nan_median(peaks)
        excess = nan_mean(np.where(peaks >= usual, peaks - usual, np.nan))
        is_enough = (~np.isnan(peaks)).sum(axis=0) >= settings.least_days
        return cls(usual, np.where(is_enough, excess, np.nan))

    def drawn_in(
        self,
        offsets: Floats,
        median: Floats,
        error: Floats,
        origin: Ints,
        strength: Floats,
        settings: CeilingSettings,
    ) -> Floats:
        """Shorten the part of (row, level) offsets from the median that passes the peak.

        ``error`` is each row's mean absolute error, and a ``strength`` of 0 does nothing.
        """
        headroom = np.nan_to_num(self.usual[origin] - median)
        # A median above the usual peak, as in a heat wave, is on new ground.
        scatter = self.excess[origin] + np.maximum(-headroom, 0)
        share = np.fmin(ratio(scatter, error, 1), 1) ** settings.power
        lost = strength * (1 - np.maximum(share, settings.least_share))
        beyond = np.maximum(offsets - np.maximum(headroom, 0)[:, None], 0)
        return offsets - lost[:, None] * beyond
