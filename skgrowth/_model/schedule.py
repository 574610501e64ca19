"""When a backtest forecasts, and which rows each forecast covers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from skgrowth._utils.typing import Bools, Floats, Ints


@dataclass(frozen=True)
class Schedule:
    """Origins among the rows of a table. Everything is counted in a timeline's ticks."""

    ticks: Floats  # of the rows, which are in order of time
    origins: Floats  # the last tick known to each forecast
    refits: Bools  # whether the model is fitted anew at each origin
    gap: int  # ticks between an origin and the first that it forecasts
    horizon: int

    def only(self, rows: Ints) -> Schedule:
        """The same origins, for a table of only these rows."""
        return replace(self, ticks=self.ticks[rows])

    def from_origin(self, first: int) -> Schedule:
        """Leave out the origins before the one numbered ``first``."""
        refits = np.append(True, self.refits[first + 1 :])
        return replace(self, origins=self.origins[first:], refits=refits)

    def between_refits(self) -> list[Floats]:
        """The origins that each fit serves."""
        return np.split(self.origins, np.flatnonzero(self.refits)[1:])

    def of_each_fit(self) -> list[Schedule]:
        """A schedule for each stretch between refits."""
        return [
            replace(self, origins=origins, refits=np.arange(len(origins)) == 0)
            for origins in self.between_refits()
        ]

    def between(self, after: float, until: float) -> Ints:
        """The rows whose tick is in (after, until]."""
        return np.arange(*np.searchsorted(self.ticks, [after, until], "right"))

    def until(self, origin: float) -> Ints:
        return self.between(-np.inf, origin)

    def ahead(self, origin: float) -> Ints:
        """The rows after an origin, to the end of its horizon. The gap's are among them."""
        return self.between(origin, origin + self.gap + self.horizon)
