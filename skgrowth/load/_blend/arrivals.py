"""Rows on their way to a blend's members, which can be cut at the ends of trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.rows import Rows
from skgrowth._time.clock import DAY
from skgrowth._time.grid import wall_clock
from skgrowth._utils.typing import Bools, Data, Floats, Ints
from skgrowth.load._settings import BlendSettings


class Arrivals(NamedTuple):
    table: pd.DataFrame
    y: Floats
    wall: Ints  # each row's local time

    @classmethod
    def of(cls, rows: Rows, y: Data) -> Arrivals:
        rows, target = rows.joined_to(y)
        table = rows.table.rename(columns=rows.headers)  # which may state their units
        return cls(table, target, wall_clock(rows.times))

    @property
    def last(self) -> int:
        """The time of the last reading; long ago if there is none."""
        return int(self.wall[~np.isnan(self.y)].max(initial=-(2**62)))

    def first_trials(self, settings: BlendSettings) -> tuple[int, int]:
        """The time after which readings are held out, and the days between trials."""
        n_days = len(np.unique(self.wall[~np.isnan(self.y)] // DAY))
        held_out = min(int(n_days * settings.most_held_out), 365)
        spacing = max(held_out // settings.n_first, settings.every_days)
        spacing -= spacing % 7 == 0  # or all would fall on one weekday
        n_trials = min(held_out // spacing, settings.n_first)
        return self.last - n_trials * spacing * DAY, spacing

    def until(self, wall: int) -> Arrivals:
        return self._take(self.wall <= wall)

    def after(self, wall: int) -> Arrivals:
        return self._take(self.wall > wall)

    def split_at(self, ends: Ints) -> list[Arrivals]:
        """Pieces in order of time, which stop at the ends and at the last row."""
        piece = np.searchsorted(ends[ends < self.last], self.wall)
        return [self._take(piece == number) for number in np.unique(piece)] or [self]

    def _take(self, rows: Bools) -> Arrivals:
        return Arrivals(self.table[rows], self.y[rows], self.wall[rows])
