"""The weeks up to each origin, from which its analogs are drawn."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from skgrowth._kernels.gaps import nan_median
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline.model import BaselineValues
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.spread import TypicalError
from skgrowth.load._settings import AnalogSettings


class Circumstances(NamedTuple):
    """What is known of some cells in advance. Load is in the baseline's units."""

    calendar: Floats  # the baseline, less the next
    weather: Floats  # the effect of all the inputs
    error: Floats  # the structural forecast's typical one
    off: Bools
    weekday: Ints

    @classmethod
    def of(cls, baseline: BaselineValues, typical: TypicalError) -> Circumstances:
        """Describe the baseline's (window, day, slot) cells."""
        dates = baseline.features.dates
        weather = baseline.size * sum(baseline.effects.values())
        error = baseline.size * typical(baseline)
        parts = baseline.load - weather, weather, error, dates.off, dates.place
        return cls._make(np.broadcast_arrays(*parts))

    def take(self, at: Any) -> Circumstances:
        return Circumstances._make(own[at] for own in self)


class RecentWeeks(NamedTuple):
    """Arrays are (origin, day, slot), in days of 24 hours that run up to the origin."""

    load: Floats  # in the baseline's units; NaN where there was no sound reading
    circumstances: Circumstances

    @classmethod
    def of_forecast(
        cls,
        forecast: Forecast,
        ahead: Circumstances,
        history: DailyHistory,
        settings: AnalogSettings,
    ) -> RecentWeeks:
        """Join the whole days before each origin to what is known of its own day."""
        origins, fitted = forecast.origins, forecast.fitted
        n_days = settings.n_days + settings.lead_in_days
        first = origins.day.min() - n_days
        window, load = history.between(first, origins.day.max())
        before = Circumstances.of(fitted.baseline(window), fitted.typical_error).take(0)
        days = origins.day[:, None] - first + np.arange(-n_days, 0)

        def joined(whole_days: np.ndarray, today: np.ndarray) -> np.ndarray:
            return np.concatenate([whole_days[days], today[:, None]], axis=1)

        load = joined(load, origins.load_today) / fitted.baseline.scale.unit
        circumstances = Circumstances._make(map(joined, before, ahead.take(np.s_[:, 0])))
        origin = n_days * load.shape[2] - origins.lead[:, 0, 0]
        return cls.cut_from(load, circumstances, origin, settings)

    @classmethod
    def cut_from(
        cls,
        load: Floats,
        circumstances: Circumstances,
        origin: Ints,
        settings: AnalogSettings,
    ) -> RecentWeeks:
        """Cut up (window, day, slot) tables, with a window for each origin or one for all.

        ``origin`` counts cells from the start of the window.
        """
        n_days, n_slots = settings.n_days + settings.lead_in_days, load.shape[2]
        cells = origin[:, None] + 1 + np.arange(-n_days * n_slots, 0)
        shape = len(origin), n_days, n_slots

        def cut(table: np.ndarray) -> np.ndarray:
            series = table.reshape(len(table), -1)
            return np.take_along_axis(series, np.maximum(cells, 0), axis=1).reshape(shape)

        load = np.where(cells.reshape(shape) < 0, np.nan, cut(load))
        return cls(
            _without_wild_readings(load, settings),
            Circumstances._make(map(cut, circumstances)),
        )


def _without_wild_readings(load: Floats, settings: AnalogSettings) -> Floats:
    """Mark as missing the (origin, day, slot) readings that would ruin any mean."""
    median = nan_median(load.reshape(len(load), np.prod(load.shape[1:])).T)
    distance = np.abs(load - median[:, None, None])
    by_day = -np.sort(-np.fmax.reduce(distance, axis=2), axis=1)  # NaN comes last
    usual = np.fmin.reduce(by_day[:, :3], axis=1)
    limit = settings.wild_factor * np.maximum(usual, 1)  # and at least so many mean loads
    return np.where(distance > limit[:, None, None], np.nan, load)
