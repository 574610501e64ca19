"""Reading the history as tables of local days."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from skgrowth._kernels.gaps import look_up
from skgrowth._time.timeline import MIN_DAYS
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._baseline.scene import LEAD_IN, Cells, Scene, wanted
from skgrowth.load._history import History
from skgrowth.load._inputs import ENOUGH_LEFT, Inputs


@dataclass(frozen=True)
class Records:
    history: History
    inputs: Inputs
    # Whether the cleaner leaves sound readings as they are, so that any other is a fault.
    keeps_values: bool

    @property
    def cells(self) -> Cells:
        return Cells(self.history.grid)

    def day_of(self, position: int) -> int:
        return int(self.cells.of(np.array([position]))[0] // self.cells.n_slots)

    def days_complete(self, positions: Ints) -> Ints:
        """The first day that is not over by each position."""
        return (self.cells.of(positions) + 1) // self.cells.n_slots

    def load(self, positions: Ints) -> Floats:
        """The readings that the cleaner let stand; NaN elsewhere."""
        raw, load = (look_up(a, positions) for a in (self.history.raw, self.history.load))
        return np.where(raw == load if self.keeps_values else ~np.isnan(raw), load, np.nan)

    def to_train_on(self, max_days: int) -> tuple[Scene, Floats]:
        """The last days, without the readings whose inputs had to be guessed."""
        last = self.history.last
        past, stop = (
            replace(self, history=self.history.until(last + 1)),
            self.day_of(last) + 1,
        )
        # After a long outage, reach back for as many readings as a fit needs.
        observed = np.flatnonzero(~np.isnan(self.history.raw))
        enough_from = self.day_of(observed[-MIN_DAYS * self.cells.n_slots :][0])
        first = max(self.day_of(0), min(stop - max_days, enough_from))
        scene, load = past.between(first, stop)
        for guessed in np.moveaxis(wanted(scene.guessed)[0], -1, 0):
            if np.mean(~guessed[~np.isnan(load)]) > ENOUGH_LEFT:
                load[guessed] = np.nan
        return scene, load

    def between(self, first_day: int, stop_day: int) -> tuple[Scene, Floats]:
        """The scene of a range of days, and their (day, slot) load."""
        n_days = LEAD_IN + stop_day - first_day
        cells = self.cells.table(np.array([first_day - LEAD_IN]), n_days)
        positions = self.cells.positions(cells)
        given = look_up(self.history.inputs, positions)
        scene = Scene.of(self.inputs, self.cells.wall(cells), given)
        return scene, self.load(wanted(positions))[0]
