"""Prediction intervals from a backtest, adjusted by how they have held since ``fit``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.isotonic import isotonic_regression

from skgrowth._data.columns import interval_levels
from skgrowth._numerics.gaps import look_up
from skgrowth._numerics.paths import symmetric_quantiles
from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, HOUR, steps_in
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._history import Answer, History, Request
from skgrowth.load._inputs import Inputs
from skgrowth.load._lagged.recursion import Trainer, roll_forward, train

_MAX_ORIGINS = 180
_LEAST_LEVEL = 0.5  # of the mean load so far, so that an idle week leaves a real width
# Errors are pooled between these leads, in hours.
_LEAD_EDGES = np.array([1, 2, 4, 8, 24, 48, 72, 96, 120, 144, 168])


@stored_as("interval calibration")
@dataclass(frozen=True)
class Calibration:
    """An error's typical size, as the product of three factors, and its distribution."""

    by_lead: Floats
    by_hour: Floats
    scores: Floats  # the errors over their typical sizes, sorted

    @classmethod
    def measure(cls, history: History, inputs: Inputs, trainer: Trainer) -> Calibration:
        """Retrain without the last year, or last third, and forecast a week at a time.

        The errors are taken over the load's recent level. Their means give a factor for the
        lead, which never falls, and one for the hour, which is shrunk towards 1.
        """
        grid, size = history.grid, len(history.load)
        first, last = history.weighted(np.arange(size))[[0, -1]].tolist()
        size, held = last + 1, min(steps_in(364, grid.step), (last + 1 - first) // 3)
        learner = train(history.until(size - held), inputs, trainer)
        # An odd stride moves the origins round the clock.
        stride = max(held // _MAX_ORIGINS, grid.per_day // 4) | 1
        origins = np.arange(size - held - 1, size - 1, stride)
        ahead = np.arange(1, steps_in(7, grid.step) + 1)
        origin = np.repeat(origins, len(ahead))
        position = (origins[:, None] + ahead).ravel()
        observed = history.weighted(np.flatnonzero(~np.isnan(history.raw)))
        origin, position = (a[np.isin(position, observed)] for a in (origin, position))

        request = Request(origin, position, history.inputs[position])
        predicted = roll_forward(history, inputs, learner, history.extremes, request).values
        lead, hour, level = _lead_hour_level(history, origin, position)
        error = ratio(np.abs(history.raw[position] - predicted), level)
        # A meter fault counts in the quantiles, but must not set the typical size.
        clipped = np.minimum(error, np.quantile(error, 0.98))

        bucket = _lead_bucket(lead)
        count = np.bincount(bucket, minlength=len(_LEAD_EDGES))
        seen = np.flatnonzero(count)
        mean = np.bincount(bucket, clipped)[seen] / count[seen]
        rising = isotonic_regression(mean, sample_weight=count[seen])
        by_lead = np.interp(np.arange(len(count)), seen, rising)
        by_lead *= (
            _widening(_LEAD_EDGES / _LEAD_EDGES[seen[-1]]) * (_LEAD_EDGES / 168) ** 0.01
        )

        total = np.bincount(hour, ratio(clipped, by_lead[bucket]), 24)
        by_hour = (total + 50) / (np.bincount(hour, minlength=24) + 50)
        return cls(by_lead, by_hour, np.sort(ratio(error, by_lead[bucket] * by_hour[hour])))

    @property
    def by_day(self) -> Floats:
        """The typical size at the end of each of the first seven days."""
        return self.by_lead[_LEAD_EDGES % 24 == 0]

    def typical_error(self, history: History, origin: Ints, position: Ints) -> Floats:
        lead, hour, level = _lead_hour_level(history, origin, position)
        by_lead = self.by_lead[_lead_bucket(lead)] * _widening(lead / _LEAD_EDGES[-1])
        return by_lead * self.by_hour[hour] * level

    def deviates(self, levels: Floats) -> Floats:
        """The quantiles of the error, in typical errors. They are symmetric about zero."""
        return symmetric_quantiles(self.scores, levels)


def _lead_hour_level(
    history: History, origin: Ints, position: Ints
) -> tuple[Floats, Ints, Floats]:
    """The lead in hours, the local hour, and the mean size of the load at the origin."""
    grid = history.grid
    end = history.effective_origins(origin)
    hour = grid.wall_at(position) % DAY // HOUR
    week = steps_in(7, grid.step)
    total, until = np.cumsum(np.abs(history.load)), np.maximum(end, week)
    last_week = (total[until] - total[until - week]) / week
    ever = (history.dropped_size + total[until]) / (history.n_dropped + until)
    level = np.maximum(last_week, _LEAST_LEVEL * ever)
    return (position - end) * grid.step / HOUR, hour, level


def _lead_bucket(lead: Floats) -> Ints:
    return np.searchsorted(_LEAD_EDGES[:-1], lead)


def _widening(times_measured: Floats) -> Floats:
    """Keep widening slowly past the longest lead that was measured."""
    return np.maximum(times_measured, 1) ** 0.25


_MEMORY_DAYS = 120  # days
LOOKBACK_DAYS = _MEMORY_DAYS + 8  # each is forecast from up to a week before
_COVERAGE = 0.9  # one level steers all, so that intervals stay nested
_GAIN = 0.15  # on log width, for a day's share of misses beyond the share that is due

# By day, its errors over the unsteered half width, as (days ahead, time of day).
DayScores = dict[int, Floats]


def valid_scores(scores: DayScores, first_changed_day: int) -> DayScores:
    """The scores that an update leaves true, and that are young enough to steer."""
    oldest = max(scores, default=0) - _MEMORY_DAYS
    return {day: scores[day] for day in scores if oldest <= day < first_changed_day}


@dataclass(frozen=True)
class Steering:
    """Adjusts the width of intervals by how they have held since ``fit``.

    They were calibrated on a model with less data, in another year. As in adaptive
    conformal inference, a day with too many misses widens them, and one with too few
    narrows them. Days are whole days of steps, counted from the end of the fit. Each is
    replayed only once, and its scores are cached in ``scored``.
    """

    calibration: Calibration
    history: History
    fitted: int  # the last position of the fit
    predict: Callable[[Request], Answer]
    inputs: Inputs
    scored: DayScores

    def factor(self, request: Request) -> Floats:
        """A factor for each row's width, from the days between the fit and its origin."""
        per_day, by_day = self.history.grid.per_day, self.calibration.by_day
        end = self.history.effective_origins(request.origin)
        days_since = np.maximum(end - self.fitted, 0) // per_day
        n_days, which = np.unique(days_since, return_inverse=True)
        lead = np.minimum((request.position - end - 1) // per_day, len(by_day) - 1)
        first, n_leads = max(n_days[0] - _MEMORY_DAYS, 0), lead.max() + 1
        scores = self._scores(np.arange(first, n_days[-1]), n_leads)
        due = (1 - _COVERAGE) * (~np.isnan(scores)).mean(axis=2)

        factor = np.ones((len(n_days), n_leads))
        for back in range(min(_MEMORY_DAYS, n_days[-1]), 0, -1):
            live = slice(n_days.searchsorted(back), None)
            day = n_days[live] - (back + first)
            missed = (scores[day] > factor[live, :, None]).sum(axis=2) / per_day
            factor[live] *= np.exp(_GAIN * (missed - due[day]))
        size = by_day[:n_leads]  # a later day is never narrower
        return ratio(np.maximum.accumulate(factor * size, axis=1), size, 1)[which, lead]

    def _scores(self, days: Ints, n_leads: int) -> Floats:
        """The days' scores as (day, days ahead, time of day), replayed where need be."""
        new = [day for day in days.tolist() if len(self.scored.get(day, ())) < n_leads]
        if new:
            self.scored.update(zip(new, self._replay(np.array(new), n_leads), strict=True))
        scores = [self.scored[day][:n_leads] for day in days.tolist()]
        return np.reshape(scores, (len(days), n_leads, self.history.grid.per_day))

    def _replay(self, days: Ints, n_leads: int) -> Floats:
        """Forecast each day from each lead, and score it."""
        history, position = self.history, self._positions(days)
        # The load before and after cleaning differs at gaps and faults.
        sound = history.raw[position] == history.load[position]
        actual = np.where(sound, history.raw[position], np.nan)
        scores = np.full((len(days), n_leads, history.grid.per_day), np.nan)
        after_fit = days[:, None] >= np.arange(n_leads)
        row, lead = np.nonzero(after_fit & sound.any(axis=1, keepdims=True))
        if len(row):
            starts, start = np.unique(days[row] - lead, return_inverse=True)
            forecast, half_width = self._forecast_from(starts, n_leads)[:, start, lead]
            error = np.abs(actual[row] - forecast)
            scores[row, lead] = np.where(sound[row], ratio(error, half_width), np.nan)
        return scores

    def _forecast_from(self, starts: Ints, n_leads: int) -> Floats:
        """Forecasts and half widths, each as (first day, days ahead, time of day)."""
        history, per_day = self.history, self.history.grid.per_day
        days, which = np.unique(starts[:, None] + np.arange(n_leads), return_inverse=True)
        position = self._positions(days)[which.ravel()].ravel()
        inputs = self._inputs_of(days)[which.ravel()].reshape(len(position), -1)
        origin = (self.fitted + starts * per_day).repeat(n_leads * per_day)
        forecast = self.predict(Request(origin, position, inputs)).values
        half_width = self.calibration.typical_error(history, origin, position)
        half_width *= self.calibration.deviates(interval_levels(_COVERAGE))[1]
        return np.reshape([forecast, half_width], (2, len(starts), n_leads, per_day))

    def _inputs_of(self, days: Ints) -> Floats:
        """Fill each day's gaps from that day alone, so that no later day alters a score."""
        grid, position = self.history.grid, self._positions(days)
        given = look_up(self.history.inputs, position)
        filled = self.inputs.fill(given, grid.wall_at(position), grid.step)[0]
        for i, values in enumerate(filled.values()):
            given[..., i] = values
        return given

    def _positions(self, days: Ints) -> Ints:
        """As (day, time of day)."""
        per_day = self.history.grid.per_day
        return self.fitted + 1 + days[:, None] * per_day + np.arange(per_day)
