"""The baseline's regression: a ridge for each time of day, on a scaled, levelled load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import binary_erosion, median_filter

from skgrowth._numerics.gaps import nan_mean
from skgrowth._numerics.paths import MEAN_TO_DEVIATION
from skgrowth._numerics.seasons import YEAR
from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._settings import FirstWeekSettings, LevelSettings

_MAX_REGRESSIONS = 48  # finer slots share their slopes with their neighbours
_SHARING_MATTERS_DAYS = 300  # with more, a slot borrows from under half an hour away
_NO_WEIGHT = 1e-9  # days: what rounding leaves of a slot that has no readings


class Penalty(NamedTuple):
    """How the slopes are regularised."""

    ridge: Floats  # (feature,): the pull towards zero
    shared: Bools  # (feature,): whether a slot also learns from the slots around it
    sharing_hour_days: float  # how far around, in hours, times the days of history
    error_persistence: float  # the share of an error that lasts until the next day


@stored_as("regression by slot")
@dataclass(frozen=True)
class SlotRidge:
    intercept: Floats  # (slot,)
    coef: Floats  # (feature, slot)

    def predict(self, features: list[Floats]) -> Floats:
        """Sum the effects of features that broadcast to (..., slot)."""
        total = self.intercept
        for feature, coef in zip(features, self.coef, strict=True):
            if np.count_nonzero(feature):  # most holidays are not in most windows
                total = total + feature * coef
        return total


def fit_slots(
    X: Floats, y: Floats, weight: Floats, penalty: Penalty, fold: Ints | None = None
) -> tuple[SlotRidge, Floats]:
    """Fit the regressions, and forecast each day from the folds that it is not in.

    A factory's week has sharp edges, which sharing slopes among slots would blur, while
    a household's is noisy and gains from it. So the folds choose a blend of two fits:
    one that shares what the penalty says, and one that shares everything.

    Parameters
    ----------
    X : (slot, day, feature) array
    y, weight : (slot, day) arrays
        A missing reading has no weight.
    penalty : Penalty
    fold : (day,) array, optional
        Without folds, the forecasts are the fitted values.

    Returns
    -------
    ridge : SlotRidge
    forecasts : (slot, day) array
    """
    table = np.concatenate([np.ones((*y.shape, 1)), X, y[..., None]], axis=2)
    _prewhiten(table, weight, penalty.error_persistence)
    days = [slice(None)] if fold is None else [fold == n for n in np.unique(fold)]
    moments = [_moments(table[:, rows], weight[:, rows]) for rows in days]
    n_days = weight.any(axis=0).sum()
    sharp, by_sharp = _cross_fit(X, days, moments, penalty, n_days)
    if len(days) == 1 or n_days > _SHARING_MATTERS_DAYS:
        return sharp, by_sharp

    all_shared = penalty._replace(shared=np.ones_like(penalty.shared))
    smooth, by_smooth = _cross_fit(X, days, moments, all_shared, n_days)
    gap, missed = by_sharp - by_smooth, y - by_smooth
    slope = ratio(np.tensordot(weight * gap, missed), np.tensordot(weight * gap, gap))
    share = slope.clip(0, 1)
    blend = SlotRidge(
        smooth.intercept + share * (sharp.intercept - smooth.intercept),
        smooth.coef + share * (sharp.coef - smooth.coef),
    )
    return blend, by_smooth + share * gap


def _cross_fit(
    X: Floats,
    days: Sequence[Bools | slice],
    moments: Sequence[Floats],
    penalty: Penalty,
    n_days: int,
) -> tuple[SlotRidge, Floats]:
    """Solve for all the folds together, and forecast each fold's days from the others."""
    total = np.sum(moments, axis=0)
    ridge, forecasts = _solve_slots(total, penalty, n_days), np.empty(X.shape[:2])
    for rows, left_out in zip(days, moments, strict=True):
        rest = ridge if len(days) == 1 else _solve_slots(total - left_out, penalty, n_days)
        effects = (X[:, rows] @ rest.coef.T[..., None])[..., 0]
        forecasts[:, rows] = rest.intercept[:, None] + effects
    return ridge, forecasts


def _prewhiten(table: Floats, weight: Floats, persistence: float) -> None:
    """Take a share of yesterday's row off each row, in place, as errors last for days."""
    mean = ratio(weight[:, None] @ table, weight.sum(axis=1)[:, None, None])
    share = persistence * np.minimum(ratio(weight[:, :-1], weight[:, 1:]), 1)
    table[:, 1:] -= share[..., None] * (table[:, :-1] - mean)


def _moments(table: Floats, weight: Floats) -> Floats:
    """Each slot's weighted sums of products of a constant, the features and y."""
    return (table.transpose(0, 2, 1) * weight[:, None]) @ table


def _solve_slots(moments: Floats, penalty: Penalty, n_days: int) -> SlotRidge:
    """Solve every slot's ridge regression from its moments, by partialling out.

    The intercept and the unshared slopes are local to a slot. They are regressed out, the
    shared slopes are fitted to the pooled remainder, and the local ones then follow. A slot
    with no readings takes its local coefficients from its neighbours.
    """
    n_slots, seen = len(moments), np.flatnonzero(moments[:, 0, 0] > _NO_WEIGHT)
    is_local = np.concatenate([[True], ~penalty.shared, [False]])  # constant first, y last
    local_ridge = np.append(0, penalty.ridge[~penalty.shared]) + _NO_WEIGHT
    local_gram = moments[:, is_local][:, :, is_local] + np.diag(local_ridge)
    cross = moments[:, is_local][:, :, ~is_local]
    # Regress the shared features and y on the slot's own features, and keep the rest.
    on_local = np.linalg.solve(local_gram, cross)
    remainder = moments[:, ~is_local][:, :, ~is_local] - cross.transpose(0, 2, 1) @ on_local

    shared = _pooled_slopes(
        remainder, penalty.ridge[penalty.shared], penalty.sharing_hour_days / max(n_days, 1)
    )
    local_coef = on_local[..., -1] - (on_local[..., :-1] @ shared[..., None])[..., 0]
    if 0 < len(seen) < n_slots:
        slots = np.arange(n_slots)
        filled = [np.interp(slots, seen, c[seen], period=n_slots) for c in local_coef.T]
        local_coef = np.column_stack(filled)
    coef = np.empty((len(penalty.ridge), n_slots))
    coef[penalty.shared], coef[~penalty.shared] = shared.T, local_coef[:, 1:].T
    return SlotRidge(local_coef[:, 0], coef)


def _pooled_slopes(moments: Floats, ridge: Floats, sharing_hours: float) -> Floats:
    """Solve for (slot, feature) slopes, from each slot's moments and its neighbours'."""
    n_slots = len(moments)
    n_regressions = min(n_slots, _MAX_REGRESSIONS)
    regression = np.arange(n_slots) * n_regressions // n_slots
    apart = np.abs(np.arange(n_regressions)[:, None] - regression)
    sharing = np.exp(-apart * 24 / n_regressions / sharing_hours)
    pooled = np.tensordot(sharing / sharing.sum(axis=1, keepdims=True), moments, 1)
    gram, moment = pooled[:, :-1, :-1] + np.diag(ridge), pooled[:, :-1, -1:]
    return np.linalg.solve(gram, moment)[regression, :, 0]


# The level: trend and lasting steps, told apart from seasons and weather


_FIRST_NOISE = 0.02  # typical of a city; only the first round uses it
_LEAST_NOISE = 0.003  # keeps exact, synthetic load from making every wiggle a step
_LEVEL_ITERATIONS = 10
# The stiffness with which a plain step starts. In a short history, a stiff level would
# never find it.
_STEP_STIFFNESS = 1e-3


class Level(NamedTuple):
    path: Floats  # the logarithm of each day's level, trend included
    growth: float  # of the path, a year


def find_level(
    log_mean: Floats,
    weight: Floats,
    holiday: Bools,
    X: Floats,
    penalty: Floats,
    settings: LevelSettings,
) -> Level:
    """Fit log_mean = level + growth * years + X b + noise, by reweighted least squares.

    The level is a random walk whose changes, like the noise, have heavy tails. So a
    lasting step goes into it whole, where a plain regression would smear the step over
    the seasons.

    Parameters
    ----------
    log_mean, weight : (day,) arrays
        The logarithm of each day's mean load, and the share of the day that was seen.
    holiday : (day,) array
        A run of holidays looks like two steps, but is left to the features.
    X : (day, feature) array
        The daily means of the baseline's features.
    penalty : (feature,) array
    """
    years = np.arange(len(weight)) / YEAR
    X = np.column_stack([X, years])
    robust_weight, noise, variance = weight, _FIRST_NOISE, settings.process_variance
    is_step = _plain_steps(log_mean, (weight > 0) & ~holiday, settings)
    stiffness = np.where(is_step, _STEP_STIFFNESS, 1 / variance)
    growth = settings.growth_deviation
    least_growth = growth * np.interp(years[-1], [1, 2], [settings.one_year_share, 1])
    for _ in range(_LEVEL_ITERATIONS):
        prior = np.append(settings.penalty_share * penalty, (noise / growth) ** 2)
        level, coef = _solve_level(log_mean, robust_weight, stiffness, X, prior)
        error = log_mean - level - X @ coef
        noise = max(
            MEAN_TO_DEVIATION * float(np.average(np.abs(error), weights=robust_weight)),
            _LEAST_NOISE,
        )
        robust_weight = weight / (1 + (error / (settings.outlier_limit * noise)) ** 2)
        plain_growth = np.hypot(least_growth, settings.growth_readiness * coef[-1])
        growth = min(float(plain_growth), settings.growth_deviation)
        surprise = np.diff(level) ** 2 / (variance * noise**2)
        stiffness = 1 / (variance * (1 + settings.step_readiness * surprise))
    return Level(level + coef[-1] * years, float(coef[-1]))


def _plain_steps(log_mean: Floats, is_usable: Bools, settings: LevelSettings) -> Bools:
    """Mark the changes from one day to the next that are plainly steps."""
    seen, steps = np.flatnonzero(is_usable), np.zeros(len(is_usable) - 1, dtype=bool)
    values = log_mean[seen]
    usual = np.median(np.abs(np.diff(values))) if len(seen) > 1 else 0
    jumps = np.abs(np.diff(median_filter(values, 7, mode="mirror")))
    steps[seen[:-1]] = jumps > max(settings.plain_step, settings.plain_step_ratio * usual)
    return steps


def _solve_level(
    y: Floats, weight: Floats, stiffness: Floats, X: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """Solve for the level and b together: smooth y and X alike, and regress the rests."""
    diagonal = weight + np.append(stiffness, 0) + np.append(0, stiffness)
    bands = np.array([diagonal, np.append(-stiffness, 0)])
    table = np.column_stack([X, y])
    smooth = solveh_banded(bands, table * weight[:, None], lower=True)
    moments = (X.T * weight) @ (table - smooth)
    coef = np.linalg.solve(moments[:, :-1] + np.diag(penalty), moments[:, -1])
    return smooth[:, -1] - smooth[:, :-1] @ coef, coef


# The units in which the baseline counts load


_LEAST_SIZE = 0.1  # of the mean size
_LEAST_MOVING_DAYS = 7  # with this many days of varying load, constant days are ignored
_ABSURD_SIZE = 10_000  # mean sizes: a meter's overflow, which no average could survive


@stored_as("load scale")
@dataclass(frozen=True)
class Scale:
    """Load in the model's units is y / unit; with the shift added it is well above zero."""

    unit: float
    shift: float

    @classmethod
    def learn(cls, load: Floats, contrast: float) -> Scale:
        """Learn from (day, slot) load, leaving out the days on which it was constant.

        The shift is the least that makes high readings at most ``contrast`` times low ones.
        """
        moving = np.fmax.reduce(load, axis=1) > np.fmin.reduce(load, axis=1)
        # The days on which the load stopped and restarted are partly constant too.
        throughout = binary_erosion(moving, border_value=True)
        kinds = [days for days in (throughout, moving) if days.sum() >= _LEAST_MOVING_DAYS]
        seen = load[kinds[0]] if kinds else load
        low, high = np.nanquantile(seen, [0.01, 0.99])
        if high == low:
            low, high = np.nanmin(seen), np.nanmax(seen)
        shift = max(float(high - contrast * low) / (contrast - 1), 0)
        unit = float(np.nanmean(seen.clip(low, high))) + shift or abs(float(high)) or 1.0
        return cls(unit, shift / unit)

    def plausible(self, load: Floats) -> Floats:
        """Mark absurd readings as missing; ``load`` is in the units of y."""
        size = np.abs(load / self.unit + self.shift)
        return np.where(size > _ABSURD_SIZE, np.nan, load)

    def size(self, load: Floats) -> Floats:
        """What errors are in proportion to, given load in the model's units."""
        return np.maximum(load + self.shift, _LEAST_SIZE)


# What to expect of a weekend, in a history that so far has only working days


_LEAST_SEEN = 0.5  # of a day's readings, for a kind of day to have been seen
_DAYS_TO_TELL = 14  # with so many, a kind of day that has no readings never has any


@stored_as("unseen kind of day")
@dataclass(frozen=True)
class UnseenKind:
    """Working days or days off, whichever the history lacks. Arrays are by slot."""

    is_off: bool
    change: Floats  # from the days that were seen, in the baseline's units
    error: Floats  # the mean absolute error of that guess

    @classmethod
    def find(
        cls, load: Floats, off: Bools, settings: FirstWeekSettings
    ) -> UnseenKind | None:
        """Guess the unseen kind from (day, slot) load; None if both have been seen."""
        known = ~np.isnan(load)
        days_off, working = ((known & kind).mean(axis=1).sum() for kind in (off, ~off))
        if min(days_off, working) >= _LEAST_SEEN or days_off + working >= _DAYS_TO_TELL:
            return None
        profile, is_off = nan_mean(load), bool(days_off < working)
        hour = (np.arange(len(profile)) + 0.5) * 24 / len(profile)
        at_work = np.interp(hour, settings.working_hours, [0, 1, 1, 0])
        above_base = np.nan_to_num(profile - np.nanmin(profile))
        if is_off:
            change = -settings.day_off_share * at_work * above_base
            return cls(is_off, change, settings.day_off_error * np.abs(change))
        change = settings.working_day_rise * at_work * np.nanmean(np.abs(profile))
        return cls(is_off, change, settings.working_day_error * change)

    def applies(self, off: Bools) -> Bools:
        return off == self.is_off
