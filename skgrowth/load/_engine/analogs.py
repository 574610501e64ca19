"""Forecasting by analogs: what the load did at the same time on similar, recent days.

Each of the last weeks' days is an analog of the day to forecast. It weighs more if it is
recent, is the same kind of day, and followed a day like the last one. A regression over
the analogs then moves each to today's circumstances: the latest readings, the calendar
and the weather. The analogs that result are a sample of what may happen.

Nothing is fitted or carried over, so the analogs follow a new habit within days, and
their spread can have any shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skgrowth._numerics.gaps import nan_mean, nan_median
from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline import BaselineValues
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.origins import DaysBefore
from skgrowth.load._engine.spread import TypicalError
from skgrowth.load._settings import AnalogSettings

# Places among the regressors.
_BASELINE, _LAST_READING, _LAST_DAY = slice(2), 2, 4
_NO_VARIANCE = 1e-12  # squared mean loads: keeps a regression on equal analogs solvable


class Covariates(NamedTuple):
    """What is known of some cells in advance. Load is in the baseline's units."""

    calendar: Floats  # the baseline without the inputs' effect
    weather: Floats  # the effect of all the inputs
    error: Floats  # the typical error of the structural forecast
    off: Bools
    weekday: Ints

    @classmethod
    def of(cls, baseline: BaselineValues, typical: TypicalError) -> Covariates:
        """Describe the baseline's (window, day, slot) cells."""
        dates = baseline.features.dates
        weather = baseline.size * sum(baseline.effects.values())
        error = baseline.size * typical(baseline)
        parts = baseline.load - weather, weather, error, dates.off, dates.place
        return cls._make(np.broadcast_arrays(*parts))

    def take(self, at: Any) -> Covariates:
        return Covariates._make(field[at] for field in self)


class RecentWeeks(NamedTuple):
    """Arrays are (origin, day, slot), in days of 24 hours that run up to the origin."""

    load: Floats  # in the baseline's units; NaN where there was no sound reading
    covariates: Covariates

    @classmethod
    def of_forecast(
        cls,
        forecast: Forecast,
        ahead: Covariates,
        days_before: DaysBefore,
        settings: AnalogSettings,
    ) -> RecentWeeks:
        """Join the whole days before each origin to what is known of its own day."""
        origins, fitted = forecast.origins, forecast.fitted
        n_days = settings.n_days + settings.lead_in_days
        first, window, load = days_before
        before = Covariates.of(fitted.baseline(window), fitted.typical_error).take(0)
        days = origins.day[:, None] - first + np.arange(-n_days, 0)

        def joined(whole_days: np.ndarray, today: np.ndarray) -> np.ndarray:
            return np.concatenate([whole_days[days], today[:, None]], axis=1)

        load = joined(load, origins.load_today) / fitted.baseline.scale.unit
        covariates = Covariates._make(map(joined, before, ahead.take(np.s_[:, 0])))
        origin = n_days * load.shape[2] - origins.lead[:, 0, 0]
        return cls.cut_from(load, covariates, origin, settings)

    @classmethod
    def cut_from(
        cls, load: Floats, covariates: Covariates, origin: Ints, settings: AnalogSettings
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
            _without_wild_readings(load, settings), Covariates._make(map(cut, covariates))
        )


def _without_wild_readings(load: Floats, settings: AnalogSettings) -> Floats:
    """Mark as missing the (origin, day, slot) readings that would ruin any mean."""
    median = nan_median(load.reshape(len(load), np.prod(load.shape[1:])).T)
    distance = np.abs(load - median[:, None, None])
    by_day = -np.sort(-np.fmax.reduce(distance, axis=2), axis=1)  # NaN comes last
    usual = np.fmin.reduce(by_day[:, :3], axis=1)
    limit = settings.wild_factor * np.maximum(usual, 1)  # and at least so many mean loads
    return np.where(distance > limit[:, None, None], np.nan, load)


class WeightedSample(NamedTuple):
    """What the load may be, as (row, analog) arrays."""

    load: Floats
    weight: Floats  # sums to 1 in each row, or to 0 if it has no analog
    stretch: Floats  # (row,): how much harder the cell is to forecast than its analogs
    extrapolated: Floats  # (row,): how far its baseline lies beyond all of theirs

    def mean(self) -> Floats:
        total = (self.load * self.weight).sum(axis=1)
        return np.where(self.weight.any(axis=1), total, np.nan)

    def scatter(self) -> Floats:
        """The mean distance of the analogs from their mean."""
        return (np.abs(self.load - self.mean()[:, None]) * self.weight).sum(axis=1)

    def quantiles(self, levels: Floats) -> Floats:
        """Weighted quantiles as (row, level). The middle one of ``levels`` must be 0.5.

        Each analog stands at the middle of its share of the weight.
        """
        order = np.argsort(np.where(self.weight > 0, self.load, np.inf), axis=1)
        load, weight = (np.take_along_axis(field, order, axis=1) for field in self[:2])
        level = weight.cumsum(axis=1) - weight / 2
        last = np.maximum(np.count_nonzero(weight, axis=1) - 1, 0)[:, None]
        n_below = np.count_nonzero(level[:, None] < levels[:, None], axis=2)
        ends = np.maximum(n_below - 1, 0), np.minimum(n_below, last)
        low, high = (np.take_along_axis(load, end, axis=1) for end in ends)
        start, stop = (np.take_along_axis(level, end, axis=1) for end in ends)
        quantiles = low + (high - low) * ratio(levels - start, stop - start)
        median = quantiles[:, [len(levels) // 2]]
        quantiles = median + self.stretch[:, None] * (quantiles - median)
        return np.where(weight[:, :1] > 0, quantiles, np.nan)


@dataclass(frozen=True)
class Analogs:
    """The recent weeks of some origins, with the summaries that all their leads share."""

    weeks: RecentWeeks
    settings: AnalogSettings

    def samples(self, origin: Ints, lead: Ints, ahead: Covariates) -> list[WeightedSample]:
        """Each row's analogs, with and without the regression.

        A row is a cell to forecast: its origin's index, a lead from 1, and its covariates.
        """
        n_days, n_slots = self.weeks.load.shape[1:]
        origin = origin[:, None]
        days_on, slot = np.divmod(lead[:, None] - 1, n_slots)
        day = n_days - 1 - np.arange(self.settings.n_days)  # the latest first
        origin_day = np.maximum(day - days_on - 1, 0)  # the last day known at the same lead
        load = self.weeks.load[origin, day, slot]
        then = self.weeks.covariates.take((origin, day, slot))
        now = ahead.take(np.s_[:, None])

        weight = self._weights(then, now) * self._likeness[origin, origin_day]
        weight = weight * ~np.isnan(load)
        weight = ratio(weight, weight.sum(axis=1, keepdims=True))
        before = self._regressors(origin, origin_day, slot, then)
        today = self._regressors(origin, np.array([n_days - 1]), slot, now)
        change = np.nan_to_num(today - before)

        # The analogs cannot say what a heat wave or a feast does if none of them had one.
        unseen = _extrapolated_part(change[..., _BASELINE], weight)
        change[..., _BASELINE] -= unseen
        plain = np.nan_to_num(load) + unseen.sum(axis=-1)
        prior = self._prior(lead * 24 / n_slots, change.shape[-1])
        by_prior = plain + (change @ prior[..., None])[..., 0]
        regressed = _adjusted(by_prior, change, weight, self.settings.penalty)
        stretch = ratio(now.error[:, 0], (then.error * weight).sum(axis=1), 1)
        beyond = unseen.sum(axis=-1)[:, 0]
        return [
            WeightedSample(each, weight, stretch, beyond) for each in (regressed, plain)
        ]

    def _weights(self, then: Covariates, now: Covariates) -> Floats:
        settings, age = self.settings, 1 + np.arange(self.settings.n_days)
        by_kind = np.where(then.off == now.off, 1, settings.other_kind)
        by_weekday = np.where(then.weekday == now.weekday, settings.same_weekday, 1)
        return by_kind * by_weekday / (1 + age / settings.half_weight_days)

    @cached_property
    def _departure(self) -> Floats:
        """The load, less the share of the baseline that is believed without evidence."""
        load, known = self.weeks
        return load - self.settings.prior_baseline * (known.calendar + known.weather)

    @cached_property
    def _likeness(self) -> Floats:
        """(origin, day): each day's likeness to the last day, mostly by its late hours."""
        n_slots = self.weeks.load.shape[2]
        hours_back = np.arange(n_slots)[::-1] * 24 / n_slots
        apart = np.abs(self._departure - self._departure[:, -1:])
        apart *= np.exp(-hours_back / self.settings.likeness_hours)
        distance = nan_mean(np.moveaxis(apart, 2, 0))
        relative = ratio(distance, nan_median(distance.T)[:, None], 1)
        return 1 / (np.nan_to_num(relative, nan=1) + self.settings.least_distance)

    @cached_property
    def _latest_means(self) -> Floats:
        """(origin, day, 3): the last reading, and the means of the last hours and day."""
        by_slot = np.moveaxis(self._departure, 2, 0)
        counts = [max(len(by_slot) * hours // 24, 1) for hours in (0, 6, 24)]
        return np.stack([nan_mean(by_slot[-count:]) for count in counts], axis=-1)

    @cached_property
    def _last_of_its_kind(self) -> Floats:
        """(kind, origin, day, slot): the departure on the last working day and day off."""
        days = np.arange(self.weeks.load.shape[1])[:, None]
        off = self.weeks.covariates.off
        kinds = np.array([~off, off]) & ~np.isnan(self.weeks.load)
        latest = np.maximum.accumulate(np.where(kinds, days, -1), axis=2)
        departure = np.take_along_axis(self._departure[None], latest, axis=2)
        return np.where(latest >= 0, departure, np.nan)

    def _regressors(
        self, origin: Ints, origin_day: Ints, slot: Ints, cell: Covariates
    ) -> Floats:
        """What was known of cells when ``origin_day`` ended: (row, analog, regressor)."""
        columns = [
            cell.calendar,
            cell.weather,
            *np.moveaxis(self._latest_means[origin, origin_day], -1, 0),
            self._last_of_its_kind[cell.off.astype(int), origin, origin_day, slot],
            self.weeks.covariates.weather[origin, origin_day, slot],
        ]
        return np.stack(columns, axis=-1)

    def _prior(self, lead_hours: Floats, n_regressors: int) -> Floats:
        """(row, regressor) coefficients, for when the analogs are too few to say."""
        settings, coef = self.settings, np.zeros((len(lead_hours), n_regressors))
        coef[:, _BASELINE] = settings.prior_baseline
        coef[:, _LAST_READING] = np.exp(-lead_hours / settings.prior_last_reading_hours)
        coef[:, _LAST_DAY] = settings.prior_last_day * (1 - coef[:, _LAST_READING])
        return coef


def _extrapolated_part(change: Floats, weight: Floats) -> Floats:
    """The part of (row, analog, column) changes that lies beyond every analog's range."""
    counted = np.where(weight > 0, np.moveaxis(change, -1, 0).copy(), np.nan)
    least = np.fmin.reduce(counted, axis=2).T[:, None]
    most = np.fmax.reduce(counted, axis=2).T[:, None]
    return np.nan_to_num(np.maximum(least, 0) + np.minimum(most, 0))


def _adjusted(load: Floats, change: Floats, weight: Floats, penalty: float) -> Floats:
    """Move each analog by a weighted ridge regression of the load on its covariates.

    The penalty grows with the load's own variance, so it is the same in any unit.
    """
    table = np.concatenate([-change, load[..., None]], axis=-1)
    table -= weight[:, None] @ table
    moments = (table * weight[..., None]).transpose(0, 2, 1) @ table
    ridge = penalty * moments[:, -1, -1] * (weight**2).sum(axis=1) + _NO_VARIANCE
    gram = moments[:, :-1, :-1] + ridge[:, None, None] * np.eye(change.shape[-1])
    coef = np.linalg.solve(gram, moments[:, :-1, -1:])
    return load + (change @ coef)[..., 0]
