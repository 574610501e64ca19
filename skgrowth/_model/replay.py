"""A backtest's work, as it is handed to a model's interface."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skgrowth._model.schedule import Schedule
from skgrowth._time.clock import DAY
from skgrowth._time.grid import as_stamps, wall_clock
from skgrowth._time.timeline import Timeline
from skgrowth._utils.typing import Floats, Ints


class FromOrigin(NamedTuple):
    rows: Ints
    values: Floats  # (row, 1 + level)


Forecasts = Iterator[FromOrigin]  # one for each origin, in order


@dataclass(frozen=True)
class Replay:
    estimator: BaseEstimator  # unfitted
    table: pd.DataFrame  # X, in order of time
    y: Floats
    timeline: Timeline
    schedule: Schedule
    levels: Floats

    def on_the_days_of(self, rows: Ints) -> Ints:
        """All the rows on the local days that these rows, which are in order, touch."""
        first, last = self._days[rows[[0, -1]]]
        return np.arange(*np.searchsorted(self._days, [first, last + 1]))

    @cached_property
    def _days(self) -> Ints:
        times = as_stamps(self.timeline.to_times(self.schedule.ticks))
        return wall_clock(times) // DAY


def by_origin(rows: list[Ints], values: Floats) -> Forecasts:
    """Split values that were made for several origins at once."""
    ends = np.cumsum([len(own) for own in rows])
    return map(FromOrigin, rows, np.split(values, ends[:-1]))
