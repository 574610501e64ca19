"""The spread: how large an error to expect, and how errors are distributed.

    width = size * sqrt((typical * unrest * by_lead)^2 + (0.15 correction)^2 + weather^2)

``typical`` follows the circumstances of the time forecast, ``unrest`` how large recent
errors have been beside theirs, and ``weather`` the doubt about the inputs. A quantile is
the point forecast plus the width times that quantile of past errors over their widths.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit, stdtrit
from sklearn.isotonic import isotonic_regression

from skgrowth._kernels.linear import ratio
from skgrowth._time.clock import harmonics
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._baseline.model import Expected

_LEAST_ERROR = 1e-4  # of the size: exact, synthetic load has no errors to measure
_ROUNDING = 1e-9
_TAMED = 0.995  # the quantile at which errors are clipped, to measure their size
_MAX_SAMPLE = 20_000
_PENALTY_DAYS = 1.0  # of evidence that a circumstance makes no difference
_REACH = 1.5  # the typical error goes at most this factor beyond its range in training
_FAST_SHARE = 0.45  # of the last few days in the unrest, for tomorrow
_FAST_DAYS = 7.0  # the lead at which that share has halved
_PROFILE_SHARE = 0.7  # of the difference between times of day that is believed
_CORRECTION_DOUBT = 0.15  # of the correction, which is itself uncertain
# The baseline drifts by about a typical error in so many days; by more if it has never
# seen the seasons.
_DRIFT_DAYS = {True: 400.0, False: 15.0}
_LOGITS = np.linspace(-9, 9, 181)  # of the levels at which the distribution is kept
# Errors to come exceed those rehearsed: by the first of these over the days rehearsed,
# and by the second as a factor if the history does not cover the year.
_OPTIMISM_DAYS, _UNSEEN_SEASONS = 7, 1.18
_PRIOR_DAYS = 1.0  # beyond a quantile, at which it and Student's t count the same
_WILD = 30  # widths: past this, an error was a step in the load
_DEGREES_OF_FREEDOM = 4  # at which the mean absolute value of t is 1


def circumstances(expected: Expected, day_wall: Ints, seasonal: bool) -> Floats:
    """What makes a cell harder to forecast, as (window, day, slot, feature)."""
    dates, felt = expected.features.dates, expected.features.felt
    daily = harmonics(day_wall, 1, 3)
    found = [np.ones(1), *daily, np.log(expected.size)]
    found += [dates.off, dates.holiday, dates.lull, dates.bridge | dates.after_holiday]
    found += dates.waves(2) if seasonal else []
    for own in felt.values():
        found += [own.hours, np.abs(own.hours), np.maximum(own.hours - 1, 0)]
        found += [np.abs(own.hours - own.yesterday), own.day]
    return np.stack(np.broadcast_arrays(*found), axis=-1).astype(float)


@dataclass(frozen=True)
class TypicalError:
    """The mean absolute error of a day-ahead forecast, as a log-linear regression."""

    coef: Floats
    limits: tuple[float, float]  # of the logarithm

    @classmethod
    def fit(cls, X: Floats, error: Floats) -> TypicalError:
        """Fit a gamma regression to (day, slot) errors, by Fisher's scoring."""
        known = np.flatnonzero(~np.isnan(error))
        # An odd stride moves round the clock.
        known, n_days = known[:: len(known) // _MAX_SAMPLE | 1], len(error)
        X, size = X.reshape(-1, X.shape[-1])[known], np.abs(error.ravel()[known])
        size = np.minimum(size, np.quantile(size, _TAMED))
        size += 0.02 * size.mean() + _LEAST_ERROR
        coef, penalty = np.zeros(X.shape[1]), np.full(X.shape[1], _PENALTY_DAYS / n_days)
        coef[0], penalty[0] = np.log(size.mean()), 0
        information = X.T @ X / len(X) + np.diag(penalty)
        for _ in range(12):
            score = X.T @ (size / np.exp(X @ coef) - 1) / len(X) - penalty * coef
            step = np.linalg.solve(information, score)
            coef += step / max(np.abs(X @ step).max(), 1)
        fitted = X @ coef
        return cls(coef, (fitted.min(), fitted.max() + np.log(_REACH)))

    def __call__(self, X: Floats) -> Floats:
        return np.exp(np.clip(X @ self.coef, *self.limits))


@dataclass(frozen=True)
class Spread:
    days: Floats  # the leads that were measured
    by_lead: Floats
    drift_days: float
    deviates: Floats  # errors over their widths, at the levels of _LOGITS

    @classmethod
    def fit(
        cls,
        days: Floats,
        error: Floats,
        correction: Floats,
        typical: Floats,
        n_days: int,
        seasonal: bool,
    ) -> Spread:
        """Learn from (origin, lead) errors, NaN if unknown."""
        known = np.abs(error) > _ROUNDING  # a constant load tells nothing of errors to come
        relative = np.where(known, np.abs(error) / typical, 0)
        relative = np.minimum(relative, np.quantile(np.append(relative, 0), _TAMED))
        count = known.sum(axis=0)
        by_lead = ratio(relative.sum(axis=0), count, 1)
        by_lead = isotonic_regression(by_lead, sample_weight=count + 1e-6)
        spread = cls(days, by_lead + 1e-9, _DRIFT_DAYS[seasonal], np.empty(0))
        scores = (error / spread.width(days, correction, typical))[known]
        optimism = (1 + _OPTIMISM_DAYS / n_days) * (1 if seasonal else _UNSEEN_SEASONS)
        return replace(spread, deviates=optimism * _distribution(scores, n_days))

    def width(self, days: Floats, correction: Floats, typical: Floats) -> Floats:
        """The mean absolute error to expect of (origin, n) cells, over their size."""
        by_lead = np.interp(days, self.days, self.by_lead)
        # Past half a year the seasons come round again, and only the trend goes on.
        drift = np.minimum(days, 180) / self.drift_days + days / _DRIFT_DAYS[True]
        unmeasured = np.tanh(days / self.days[-1])  # by_lead has the first two weeks' drift
        own = typical * by_lead * np.sqrt(1 + drift * unmeasured)
        return np.hypot(own, _CORRECTION_DOUBT * correction)

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(logit(levels), _LOGITS, self.deviates)


def unsettled(unrest: Floats, slot: Ints, days: Floats) -> Floats:
    """How much larger than typical the errors are likely to be, as (origin, n).

    ``unrest`` is (origin, 2, slot), and the others say which cells are forecast.
    """
    slow, fast = unrest[:, :1].mean(axis=2), unrest[:, 1:].mean(axis=2)
    three_hours = max(unrest.shape[2] // 8, 1)
    profile = uniform_filter1d(unrest[:, 0], three_hours, mode="wrap") / slow
    at_that_time = np.take_along_axis(profile, slot, axis=1) ** _PROFILE_SHARE
    return slow * at_that_time * (fast / slow) ** (_FAST_SHARE / (1 + days / _FAST_DAYS))


def _distribution(scores: Floats, n_days: int) -> Floats:
    """The scores' quantiles, giving way to Student's t where a tail has few days in it."""
    levels = expit(_LOGITS)
    student = stdtrit(_DEGREES_OF_FREEDOM, levels)
    measured = student
    if len(scores):  # any bias of theirs was the luck of those days
        measured = np.quantile(scores, levels) - scores.clip(-_WILD, _WILD).mean()
    days_beyond = n_days * np.minimum(levels, 1 - levels)
    trust = days_beyond / (days_beyond + _PRIOR_DAYS)
    return np.sort(trust * measured + (1 - trust) * student)
