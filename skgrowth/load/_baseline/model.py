"""The baseline: trend, calendar and weather.

    baseline + shift = trend(day) * (regression of the slot + trees + shift)

Load is counted in units of its own mean, so nothing depends on the unit of y. There are
no lags, and every feature is bounded, so the baseline is bounded at any horizon.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from skgrowth._kernels.linear import ratio
from skgrowth._kernels.month_length import YEAR
from skgrowth._time.clock import DAY
from skgrowth._utils.typing import Bools, Floats, Ints, Seed
from skgrowth.load._baseline.calendar import Dates
from skgrowth.load._baseline.design import Design, Features, flatten
from skgrowth.load._baseline.level import PLAIN_STEP, find_level
from skgrowth.load._baseline.ridge import Penalty, SlotRidge, fit_slots
from skgrowth.load._baseline.scale import Scale
from skgrowth.load._baseline.scene import Scene
from skgrowth.load._baseline.trees import Trees, as_rows, left_for_trees
from skgrowth.load._baseline.weather import RECORD_SLOPE

_LEAST_LEVEL = 0.02  # of the mean level, so that a day at zero has a logarithm
_RUNNING = 0.3  # of the usual level; below it, the load counts as shut down
_YEAR_END_WEIGHT = 0.1  # in finding the level, for which the lull could be mistaken
_HUBER = 1.5  # an error beyond this many mean errors counts only by its sign
_N_FOLDS = 6
_LONGEST_BLOCK = 60  # days; errors persist, so a fold leaves out runs of days
_TREND_YEARS = 1.0  # the trend goes on for about so long, and then levels off


class Settings(NamedTuple):
    alpha: float
    half_life: float  # years
    n_estimators: int
    random_state: Seed
    record_slope: float = RECORD_SLOPE  # what a degree beyond the usual range counts for


class Expected(NamedTuple):
    """The baseline of a scene, as (window, day, slot) arrays in the model's units."""

    load: Floats
    size: Floats  # positive: what errors are in proportion to
    effects: dict[Hashable, Floats]  # of each input in the regression, over the size
    features: Features


class Unseen(NamedTuple):
    """Each training day's baseline, had it and the days around it been left out.

    Errors against it are like errors to come. Arrays are (day, slot).
    """

    load: Floats
    error: Floats  # over the size, with steps in level taken out; NaN at them or if shut


@dataclass(frozen=True)
class Baseline:
    scale: Scale
    design: Design
    ridges: dict[Hashable, SlotRidge]  # by the input; None is the calendar
    trees: Trees
    growth: float  # of the logarithm, a year
    last_day: int

    @classmethod
    def fit(cls, scene: Scene, load: Floats, settings: Settings) -> tuple[Baseline, Unseen]:
        """Fit (day, slot) load, which is NaN where it is not known."""
        scale = Scale.learn(load)
        load = scale.plausible(load) / scale.unit
        used = ~np.isnan(load)
        design = Design.learn(scene, used[None], settings.record_slope)
        features = design(scene)
        X, penalty, occurs = _stack(features, load.shape, settings.alpha)

        days = scene.midnight[0, :, 0] // DAY
        recency = 0.5 ** ((days[-1] - days) / (YEAR * settings.half_life))
        level, growth = _level(
            load + scale.shift, X, penalty.ridge, recency, features.dates
        )
        if (steady := used & ~_beside_a_step(level)[:, None]).any():
            used = steady
        # What the load would have been at the usual level. Days far below that level,
        # as in a shutdown, say little about it.
        y = np.where(used, (load + scale.shift) / level[:, None] - scale.shift, 0)
        weight = used * (recency * np.minimum(level, 1) ** 2)[:, None]
        fold = _folds(len(days))
        weight /= weight[used].mean()
        ridge, unseen = _fit_robustly(X, y, weight, penalty, fold, scale)

        size = scale.size(unseen)
        running = used & (level > _RUNNING)[:, None]
        trees, missed = Trees.fit(
            as_rows([*features.for_trees, unseen], running[None]),
            left_for_trees((y - unseen) / size, running)[running],
            np.broadcast_to(fold[:, None] % 2 == 0, running.shape)[running],
            load.shape[1],
            settings.n_estimators,
            settings.random_state,
        )
        unseen[running] += missed * size[running]
        ridges = _by_cause(ridge, features, occurs)
        baseline = cls(scale, design, ridges, trees, growth, days[-1])
        error = np.where(running, (y - unseen) / size, np.nan)
        return baseline, Unseen(baseline.with_trend(unseen, days[:, None]), error)

    def __call__(self, scene: Scene, needed: Bools | None = None) -> Expected:
        """Evaluate a scene. Outside the cells ``needed``, the costly trees are left out."""
        features = self.design(scene)
        parts = {
            cause: self.ridges[cause].predict(flatten(groups))
            for cause, groups in features.by_cause.items()
        }
        load = sum(parts.values(), np.zeros(scene.shape))
        size = self.scale.size(load)
        needed = np.ones(scene.shape, dtype=bool) if needed is None else needed
        if self.trees.halves and needed.any():
            missed = self.trees.predict(as_rows([*features.for_trees, load], needed))
            load[needed] += missed * size[needed]
        load = self.with_trend(load, scene.midnight // DAY)
        effects: dict[Hashable, Floats] = {
            name: parts[name] / size for name in features.felt
        }
        return Expected(load, self.scale.size(load), effects, features)

    def roughly(self, scene: Scene) -> Expected:
        """Evaluate a scene by the regressions alone."""
        return self(scene, needed=np.zeros(scene.shape, dtype=bool))

    def trend(self, days: Ints) -> Floats:
        """The trend's factor, which is 1 on the last day of training."""
        years = (days - self.last_day) / YEAR
        damped = np.where(years > 0, _TREND_YEARS * np.tanh(years / _TREND_YEARS), years)
        return np.exp(self.growth * damped)

    def with_trend(self, load: Floats, days: Ints) -> Floats:
        return (load + self.scale.shift) * self.trend(days) - self.scale.shift


def _stack(
    features: Features, shape: tuple[int, ...], alpha: float
) -> tuple[Floats, Penalty, Bools]:
    """Make a (slot, day, feature) matrix of the features that ever occur.

    Also return their penalties, and which they are.
    """
    groups = [group for own in features.by_cause.values() for group in own]
    columns = flatten(groups)
    occurs = np.array([column.any() for column in columns])
    X = np.empty((occurs.sum(), *shape))
    for row, column in zip(X, compress(columns, occurs), strict=True):
        row[:] = column[0]
    group_of = list(compress((group for group in groups for _ in group.features), occurs))
    penalty = Penalty(
        alpha * np.array([group.penalty for group in group_of]),
        np.array([group.shared for group in group_of]),
    )
    return np.ascontiguousarray(X.transpose(2, 1, 0)), penalty, occurs


def _by_cause(
    ridge: SlotRidge, features: Features, occurs: Bools
) -> dict[Hashable, SlotRidge]:
    """Split the regression's slopes among their causes. The calendar takes the mean."""
    counts = [len(flatten(groups)) for groups in features.by_cause.values()]
    slopes = np.zeros((len(occurs), len(ridge.intercept)))
    slopes[occurs] = ridge.coef
    pieces = np.split(slopes, np.cumsum(counts)[:-1])
    return {
        cause: SlotRidge(ridge.intercept * (cause is None), coef)
        for cause, coef in zip(features.by_cause, pieces, strict=True)
    }


def _level(
    load: Floats, X: Floats, penalty: Floats, recency: Floats, dates: Dates
) -> tuple[Floats, float]:
    """Each day's level, over the usual level at the end; and the growth a year."""
    used = ~np.isnan(load)
    load = np.where(used, load, 0)
    profile = ratio(load.sum(axis=0), used.sum(axis=0))
    mean = ratio(load.sum(axis=1), used @ profile)
    seen = used.mean(axis=1) * np.where(dates.year_end[0, :, 0] > 0, _YEAR_END_WEIGHT, 1)
    path, growth = find_level(
        np.log(np.maximum(mean, _LEAST_LEVEL)), seen, X.mean(axis=0), penalty
    )
    trend = growth * (np.arange(len(path)) - len(path) + 1) / YEAR
    apart_from_trend = np.exp(path - trend)
    # The weights favour the days on which the load was running.
    usual = np.average(apart_from_trend, weights=recency * seen * apart_from_trend)
    return np.exp(path) / usual, growth


def _beside_a_step(level: Floats) -> Bools:
    """The days either side of a step, which may each be partly at the other's level."""
    step = np.abs(np.diff(np.log(level))) > PLAIN_STEP
    return np.append(step, False) | np.append(False, step)


def _folds(n_days: int) -> Ints:
    block = np.clip(n_days // (2 * _N_FOLDS), 1, _LONGEST_BLOCK)
    return np.arange(n_days) // block % _N_FOLDS


def _fit_robustly(
    X: Floats, y: Floats, weight: Floats, penalty: Penalty, fold: Ints, scale: Scale
) -> tuple[SlotRidge, Floats]:
    """Fit, then fit again with the large errors weighted down (Huber's method)."""
    y, weight = y.T, weight.T
    fitted = fit_slots(X, y, weight, penalty)[1]
    error = np.abs(y - fitted) / scale.size(fitted)
    limit = _HUBER * _slot_mean(error, weight)[:, None] + 1e-9
    ridge, unseen = fit_slots(
        X, y, weight * limit / np.maximum(error, limit), penalty, fold
    )
    # That aims between mean and median, but forecasts must add up to the energy used.
    # The folds' fits fall short by another amount than the whole one.
    effects = (X @ ridge.coef.T[..., None])[..., 0]
    ridge = SlotRidge(_slot_mean(y - effects, weight), ridge.coef)
    return ridge, unseen.T + _slot_mean(y - unseen, weight)


def _slot_mean(values: Floats, weight: Floats) -> Floats:
    return ratio((values * weight).sum(axis=1), weight.sum(axis=1))
