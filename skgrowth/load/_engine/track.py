"""Running the filters over days of the history, and looking up their results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.fitted import Fitted
from skgrowth.load._engine.state import FilterState, Observations, run_filters
from skgrowth.load._settings import EngineSettings


@stored_as("checkpoint")
class Checkpoint(NamedTuple):
    day: int  # the next to be taken in, counted from 1970
    filters: FilterState


@dataclass(frozen=True)
class Track:
    """The state on the morning of each day from ``first_day``, and the days' errors."""

    first_day: int
    mean: Floats  # (day, slot, term)
    volatility: Floats  # (day, 2, slot)
    error: Floats  # (day, slot); one day fewer, as the last morning's day is to come
    off: Bools  # the same: whether it was a day off

    def since(self, day: int) -> Track:
        days = slice(day - self.first_day, None)
        mean, volatility = self.mean[days].copy(), self.volatility[days].copy()
        return Track(day, mean, volatility, self.error[days], self.off[days])

    def mornings(self, days: Ints) -> Ints:
        """The rows of ``mean`` and ``volatility`` for these days."""
        return np.maximum(days - self.first_day, 0)

    def days_before(self, days: Ints, n_days: int) -> tuple[Floats, Bools]:
        """The errors and the days off before each day, as (window, day, slot)."""
        rows = days[:, None] - self.first_day + np.arange(-n_days, 0)
        known, rows = rows[..., None] >= 0, np.maximum(rows, 0)
        return np.where(known, self.error[rows], np.nan), known & self.off[rows]


def follow(
    start: Checkpoint,
    checkpoint_day: int,
    stop: int,
    history: DailyHistory,
    fitted: Fitted,
    settings: EngineSettings,
) -> tuple[Checkpoint, Track]:
    """Take in the days from ``start`` up to ``stop``, leaving a checkpoint on the way."""
    window, load = history.between(start.day, stop)
    baseline = fitted.baseline(window)
    typical = fitted.typical_error(baseline)[0]
    days = Observations.of(baseline, window, load / fitted.baseline.scale.unit, typical)

    n_before, model = max(checkpoint_day - start.day, 0), fitted.state_model
    before, after = zip(*(np.split(own, [n_before]) for own in days), strict=True)
    filters, earlier = run_filters(start.filters, Observations(*before), model, settings)
    later = run_filters(filters, Observations(*after), model, settings)[1]
    track = Track(
        start.day,
        np.concatenate([start.filters.estimate.mean[None], earlier.mean, later.mean]),
        np.concatenate(
            [start.filters.volatility[None], earlier.volatility, later.volatility]
        ),
        np.concatenate([earlier.error, later.error]),
        baseline.features.dates.off[0],
    )
    return Checkpoint(start.day + n_before, filters), track
