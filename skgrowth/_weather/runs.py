"""Weather forecasts with their times of issue, and what a model should make of them.

A run is all that a provider published at one time. For each time to come, ``Outlook`` takes
the latest run that was known, and judges it by how earlier runs did at the same lead. Where
there is none, the last week's weather stands in. Any error that the model does not already
allow for then widens its forecast, by ``with_errors``, ``effect_of`` and ``widened``.

Fleets and backtests both use this. Times are in seconds.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skgrowth._numerics.gaps import values_at
from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._weather.variables import TEMPERATURE, quantity_of

_HOUR, _DAY = 3_600, 86_400
NEAR_HOURS = 3.0  # weather this close to a given value counts as given
# With no record, a forecast is taken to miss by this share of the weather's own standard
# deviation. Past so many days ahead, its error grows with the root of the lead.
TYPICAL_ERROR, STEADY_DAYS = 0.45, 2.0

RECORD_SECONDS = 56 * _DAY  # of past runs that are judged: enough for ten weather spells
STAND_IN_SECONDS = 7 * _DAY
# A run this much older than the latest reading has missed a daily renewal. The minutes are
# for readings that are stamped a little early.
_STALE_SECONDS = _DAY - 300
_PRIOR_DAYS = 3.0  # of record, which count as much as the typical error does
_LEAST_DAYS = 5  # of record, before any bias is believed
_SPELL_DAYS = 2.0  # an error lasts about so long, so days are not independent
_NEGLIGIBLE = 0.15  # of the weather's standard deviation; it would add about 1% to a width
_EFFECT_SHARE = 0.875  # of a lasting error's effect, as the hours' errors partly cancel


class Runs(NamedTuple):
    """What was forecast for one variable, in order of time and then of issue."""

    times: Ints
    issued: Ints
    days_ahead: Ints  # by the local calendar
    values: Floats

    @classmethod
    def of(cls, times: Ints, issued: Ints, days_ahead: Ints, values: Floats) -> Runs:
        order = np.lexsort([issued, times])
        return cls(times, issued, days_ahead, values).take(order[~np.isnan(values[order])])

    def take(self, rows: Ints | Bools | slice) -> Runs:
        return Runs._make([column[rows] for column in self])

    def known(self, first: int, last: int, by: int) -> Runs:
        """The rows from one time to another that had been issued by a third."""
        within = self.take(slice(*self.times.searchsorted([first, last + 1])))
        return within.take(within.issued <= by)

    def latest(self) -> Runs:
        """The last that was issued for each time."""
        is_last = np.ones(len(self.times), dtype=bool)
        is_last[:-1] = self.times[:-1] != self.times[1:]
        return self.take(is_last)

    def day_ahead(self) -> Runs:
        """For each time, the last that was issued before its day, or else the first.

        These are the past forecasts that a model learns from. Shorter leads would make it
        too sure of tomorrow's.
        """
        is_first = np.ones(len(self.times), dtype=bool)
        is_first[1:] = self.times[1:] != self.times[:-1]
        is_forecast = self.issued <= self.times
        return self.take(is_forecast & (is_first | (self.days_ahead > 0))).latest()


NO_RUNS = Runs._make(np.empty(0, dtype) for dtype in (int, int, int, float))


class PastWeather(NamedTuple):
    """One input as a model has it, up to the origin."""

    times: Ints
    observed: Floats
    # The forecasts whose error the model has learnt; None if it takes weather for certain.
    forecast: Floats | None
    runs: Runs  # for these times

    def by_hour(self, values: Floats, seconds: int) -> Floats:
        """The mean of some values at each hour of the day, over the last seconds."""
        is_used = ~np.isnan(values) & (self.times >= self.times[-1:].sum() - seconds)
        hours = _hours(self.times[is_used])
        sums, counts = np.bincount(hours, values[is_used], 24), np.bincount(hours, None, 24)
        means = pd.Series(ratio(sums, counts, np.nan))
        return (means if counts.all() else means.ffill().bfill()).to_numpy()

    def variance_by_hour(self) -> Floats:
        usual = self.by_hour(self.observed, RECORD_SECONDS)[_hours(self.times)]
        return np.nan_to_num(self.by_hour((self.observed - usual) ** 2, RECORD_SECONDS))


def _hours(times: Ints) -> Ints:
    return times // _HOUR % 24


class Outlook(NamedTuple):
    """One input over the times after an origin."""

    values: Floats  # with any stand-ins, and less any bias
    as_sent: Floats
    errors: Floats  # standard deviations, beyond what the model allows for
    is_absent: Bools  # where nothing had been forecast
    stale_issue: Floats  # when the value was issued, if that was long ago; otherwise NaN

    @classmethod
    def of(
        cls,
        times: Ints,
        is_wanted: Bools,
        given: Floats,
        runs: Runs,
        past: Callable[[], PastWeather],
        origin: int,
        model_learns: bool,
        model_widens: bool,
    ) -> Outlook:
        """Choose each time's value, and find its error.

        Times that are not wanted lie between the origin and the forecast's start. The runs
        must be only those that were known, and ``given`` has any other values. A model
        that learns has seen the day-ahead forecasts. One that widens also lets their error
        grow with the lead, and fills a gap in them by itself.
        """
        latest = runs.latest()
        table = np.column_stack([latest.values, latest.issued, latest.days_ahead])
        values, issued, leads = values_at(times, latest.times, table).T
        values = np.where(np.isnan(values), given, values)
        is_stale = is_wanted & (origin - issued >= _STALE_SECONDS)
        stale_issue = np.where(is_stale, issued, np.nan)
        is_absent = is_wanted & _in_long_gap(times, values)
        stands_in = is_absent & (not model_widens)
        if np.isnan(values[is_wanted]).all():  # which no model accepts
            is_absent, stands_in = is_wanted, np.isnan(values)
        is_judged = is_stale | (leads > 1 if model_learns else ~np.isnan(leads))
        if not (is_judged.any() or stands_in.any()):
            return cls(values, values, np.zeros(len(times)), is_absent, stale_issue)

        history = past()
        by_hour = history.variance_by_hour()
        whole = by_hour.mean()
        bias, variance = np.zeros(len(times)), np.where(stands_in, whole, 0)
        growth = np.maximum((times - origin) / _DAY / STEADY_DAYS, 1) ** model_widens
        age_days = np.where(is_stale, origin - issued, 0) / _DAY
        typical = whole * np.minimum(TYPICAL_ERROR**2 * age_days / STEADY_DAYS, 1)
        record = history.runs.take(history.runs.issued <= history.runs.times)
        for lead in np.unique(leads[is_judged]).tolist():
            at = is_judged & (leads == lead)
            skill = _Skill.of(record.take(record.days_ahead == lead), history)
            measured = np.maximum(skill.variance - growth[at] * skill.learnt_variance, 0)
            trust = skill.n_days / (skill.n_days + _PRIOR_DAYS)
            bias[at], variance[at] = (
                skill.bias,
                trust * measured + (1 - trust) * typical[at],
            )

        # An error is largest at the hours that vary most. The sun's is nil at night.
        size = np.sqrt(ratio(by_hour, np.full(24, whole)))[_hours(times)]
        variance = np.where(variance > whole * _NEGLIGIBLE**2, variance, 0)
        last_week = history.by_hour(history.observed, STAND_IN_SECONDS)[_hours(times)]
        used = np.where(stands_in, last_week, values - size * bias)
        return cls(used, values, size * np.sqrt(variance), is_absent, stale_issue)


def _in_long_gap(times: Ints, values: Floats) -> Bools:
    if (is_known := ~np.isnan(values)).all():
        return ~is_known
    near = values_at(times, times[is_known], values[is_known, None], NEAR_HOURS * _HOUR)
    return np.isnan(near[:, 0])


class _Skill(NamedTuple):
    """How the runs at one lead have done, beside the forecasts that the model knows."""

    n_days: int
    bias: float  # beyond that of those forecasts
    variance: float  # of the error that is left
    learnt_variance: float  # of those forecasts' errors, at the same times

    @classmethod
    def of(cls, runs: Runs, past: PastWeather) -> _Skill:
        learnt = past.observed if past.forecast is None else past.forecast
        slack = np.diff(past.times[-2:]).sum() // 4  # for readings that are stamped late
        table = np.column_stack([past.observed, learnt])
        observed, learnt = values_at(runs.times, past.times, table, slack).T
        if not (is_known := ~np.isnan(observed + learnt)).any():
            return cls(0, 0.0, 0.0, 0.0)
        excess, learnt_error = (
            (runs.values - learnt)[is_known],
            (learnt - observed)[is_known],
        )
        day = np.unique(runs.times[is_known] // _DAY, return_inverse=True)[1]
        daily, bias = np.bincount(day, excess) / np.bincount(day), 0.0
        if len(daily) >= _LEAST_DAYS and (mean := excess.mean()):
            # Only what is beyond chance is believed, or good forecasts would get worse.
            chance = _SPELL_DAYS * daily.var(ddof=1) / len(daily)
            bias = mean * max(1 - chance / mean**2, 0)
        learnt_error -= learnt_error.mean()
        error = excess - bias + learnt_error
        return cls(len(daily), bias, np.mean(error**2), np.mean(learnt_error**2))


class InputError(NamedTuple):
    """How far an input in a frame of X may be out."""

    columns: Sequence[Hashable]  # the input, and any column of its forecasts
    errors: Floats  # for each row


def with_errors(X: pd.DataFrame, errors: Sequence[InputError]) -> list[pd.DataFrame]:
    """X with each input moved down and up by its error, which suits any model."""
    frames = []
    for columns, sizes in errors:
        # The sun and the wind are never negative.
        lowest = -np.inf if quantity_of(columns[0]) in (None, TEMPERATURE) else 0
        for shift in (-sizes, sizes):
            frames.append(moved := X.copy())
            for name in columns:
                moved[name] = np.maximum(X[name].to_numpy(float) + shift, lowest)
    return frames


def effect_of(point: Floats, moved: Sequence[Floats]) -> Floats:
    """A forecast's standard deviation due to its inputs, from those ``with_errors``."""
    return _EFFECT_SHARE * np.sqrt(((np.array(moved) - point) ** 2).sum(axis=0) / 2)


def widened(
    quantiles: Floats, levels: Floats, point: Floats, spread: Floats, floor: Floats | float
) -> Floats:
    """Add an independent normal error to (row, level) quantiles. ``floor`` bounds them."""
    added, distance = ndtri(levels) * spread[:, None], quantiles - point[:, None]
    wider = quantiles + np.sign(added) * (np.hypot(distance, added) - np.abs(distance))
    return np.maximum(wider, np.minimum(np.reshape(floor, (-1, 1)), quantiles))
