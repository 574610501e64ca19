"""What a fleet is asked, and what each series answers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._kernels.paths import Draws
from skgrowth._model.interface import Estimator, interface_of
from skgrowth._model.later import Later
from skgrowth._model.outputs import Outputs
from skgrowth._time.grid import Grid, microseconds, wall_clock
from skgrowth._time.horizon import Starting
from skgrowth._time.timeline import check_horizon
from skgrowth._utils.typing import Duration, Floats
from skgrowth.fleet._scores import RECORDED_LEVELS
from skgrowth.fleet._settings import SECONDS_A_DAY

_WHOLE_MINUTES_FROM = 300  # seconds in a step


@dataclass(frozen=True)
class Question:
    """A forecast's columns, or else paths."""

    horizon: int | Duration
    start: pd.Timestamp
    outputs: Outputs = field(default_factory=Outputs.of)
    draws: Draws | None = None

    @property
    def when(self) -> Starting:
        return Starting(self.start, self.horizon)

    @property
    def names(self) -> list[Hashable]:
        return list(range(self.draws.n_scenarios) if self.draws else self.outputs.names)

    @cached_property
    def recorded(self) -> Outputs:
        """What is kept: the quantiles that were asked for, and those that health needs."""
        return Outputs.of(quantiles=[*self.outputs.levels, *RECORDED_LEVELS])

    def ask(
        self, model: Estimator, X: pd.DataFrame | None
    ) -> Later[tuple[pd.Index, Floats]]:
        if self.draws is not None:
            return interface_of(model).simulate_later(self.when, X, self.draws)
        return interface_of(model).forecast_later(self.when, X, self.recorded.levels)

    def times(self, last: pd.Timestamp, step_seconds: int) -> pd.DatetimeIndex:
        """Those that it asks of a series."""
        return _times_asked(self.when, last, step_seconds, str(last.tz))


@lru_cache(maxsize=64)  # most series end together, and times in two zones can be equal
def _times_asked(
    when: Starting, last: pd.Timestamp, step_seconds: int, zone: str
) -> pd.DatetimeIndex:
    grid = grid_through(last, step_seconds)
    first, count = grid.first_and_count(when)
    return grid.times(first + np.arange(check_horizon(count)))


def grid_through(time: pd.Timestamp, step_seconds: int) -> Grid:
    if step_seconds >= _WHOLE_MINUTES_FROM:  # the reading may have been stamped late
        time = time + pd.Timedelta(seconds=30)
        time -= pd.Timedelta(seconds=time.second)
    is_local = step_seconds >= SECONDS_A_DAY and time.tz is not None
    through = (wall_clock if is_local else microseconds)(pd.DatetimeIndex([time]))[0]
    return Grid(int(through), step_seconds * 1_000_000, time.tz, "us", "time", is_local)


class Answer(NamedTuple):
    times: pd.Index
    values: Floats  # NaN if there is no model
    model: str | None
    note: str | None  # why it is not the series' own model on the inputs that were sent
