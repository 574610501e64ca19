"""Simulated years or months, summed up as energy and peaks."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from skgrowth._time.grid import wall_clock
from skgrowth._time.periods import period_labels, periods_at
from skgrowth.risk import peak

# The probability of exceedance in a name, and the quantile that it is.
EXCEEDED = {"poe90": 0.1, "poe50": 0.5, "poe10": 0.9}


@dataclass(frozen=True)
class Plan:
    """Paths through whole periods, of which the first begins with the load so far."""

    paths: pd.DataFrame  # times by scenarios
    by: str
    horizon: slice  # the rows that ``simulate`` would give

    def peaks(self) -> pd.DataFrame:
        peaks = peak(self.paths, self.by, quantiles=list(EXCEEDED.values()))
        return peaks.drop(columns="time").set_axis(list(EXCEEDED), axis=1)

    def energy(self) -> pd.Series:
        """Each period's sum, on average over the scenarios."""
        periods = period_labels(periods_at(wall_clock(self.paths.index), self.by), self.by)
        return self.paths.mean(axis=1).groupby(periods).sum().rename("energy")
