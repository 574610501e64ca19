"""The baseline: trend, calendar and weather.

    baseline + shift = trend(day) * (regression of the slot + shift)

Load is counted in units of its own mean, so nothing depends on the unit of y. There are
no lags, and every feature is bounded, so the baseline is bounded at any horizon.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from skgrowth._numerics.seasons import YEAR
from skgrowth._numerics.solvers import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.features import (
    Design,
    Features,
    Kinds,
    effects_by_holiday,
    flatten,
)
from skgrowth.load._engine.ridge import (
    Penalty,
    Scale,
    SlotRidge,
    UnseenKind,
    find_level,
    fit_slots,
)
from skgrowth.load._settings import BaselineSettings, EngineSettings, LevelSettings
from skgrowth.load._window import InputWindow

_LEAST_LEVEL = 0.02  # of the mean level, so that a day at zero has a logarithm


class BaselineValues(NamedTuple):
    """The baseline of a window, as (window, day, slot) arrays in the model's units."""

    load: Floats
    size: Floats  # positive: what errors are in proportion to
    effects: dict[Hashable, Floats]  # of each input in the regression, over the size
    features: Features
    of_calendar: Floats  # its part in the regression


class OutOfSample(NamedTuple):
    """Each training day's baseline, had it and the days around it been left out.

    Errors against it are like errors to come. Arrays are (day, slot).
    """

    load: Floats
    error: Floats  # over the size, on the levelled load; NaN beside steps and in shutdowns


@stored_as("baseline")
@dataclass(frozen=True)
class Baseline:
    scale: Scale
    design: Design
    ridges: dict[Hashable, SlotRidge]  # by the cause, in the order of the design's groups
    growth: float  # of the load's logarithm, a year
    trend_years: float  # the trend goes on for about this long, and then levels off
    last_day: int
    unseen_kind: UnseenKind | None

    @classmethod
    def fit(
        cls, window: InputWindow, load: Floats, kinds: Kinds, settings: EngineSettings
    ) -> tuple[Baseline, OutOfSample]:
        """Fit (day, slot) load, which is NaN where it is not known.

        Each day's level (trend and lasting steps) is estimated first and divided out. A
        robust ridge regression for each slot is then fitted, with recent days weighted up.
        """
        scale = Scale.learn(load, settings.baseline.contrast)
        load = scale.plausible(load) / scale.unit
        used = ~np.isnan(load)
        design = Design.learn(window, used[None], kinds, settings)
        features = design(window)
        X, penalty, occurs = _design_matrix(features, load.shape, settings.baseline)

        days = window.midnight[0, :, 0] // DAY
        recency = 0.5 ** ((days[-1] - days) / (YEAR * settings.baseline.half_life_years))
        holiday = features.dates.holiday[0].any(axis=1)
        level, growth = _daily_level(
            load + scale.shift, holiday, X, penalty.ridge, recency, settings.level
        )
        if (steady := used & ~_beside_a_step(level, settings.level)[:, None]).any():
            used = steady
        # What the load would have been at the usual level. Days far below that level,
        # as in a shutdown, say little about it.
        y = np.where(used, (load + scale.shift) / level[:, None] - scale.shift, 0)
        weight = used * (recency * np.minimum(level, 1) ** 2)[:, None]
        weight /= weight[used].mean()
        ridge, held_out = _fit_robustly(X, y, weight, penalty, scale, settings.baseline)

        ridges = _split_by_cause(ridge, features, occurs)
        off = features.dates.off[0]
        unseen_kind = UnseenKind.find(load, off, settings.first_week)
        trend_years, last_day = settings.baseline.trend_years, int(days[-1])
        baseline = cls(scale, design, ridges, growth, trend_years, last_day, unseen_kind)
        running = used & (level > settings.baseline.shut_below)[:, None]
        running &= _kind_is_in_other_folds(off, used, _folds(len(y), settings.baseline))
        error = np.where(running, (y - held_out) / scale.size(held_out), np.nan)
        return baseline, OutOfSample(baseline._with_trend(held_out, days[:, None]), error)

    def __call__(
        self, window: InputWindow, of_calendar: Floats | None = None
    ) -> BaselineValues:
        """``of_calendar`` may be that of the same days with other inputs."""
        features = self.design(window)
        parts: dict[Hashable, Floats] = {} if of_calendar is None else {None: of_calendar}
        for cause, groups in features.by_cause.items():
            if cause not in parts:
                parts[cause] = self.ridges[cause].predict(flatten(groups))
        without_trend = sum(parts.values(), np.zeros(window.shape))
        if self.unseen_kind is not None:
            without_trend += self.unseen_kind.change * self.unseen_kind.applies(
                features.dates.off
            )
        size = self.scale.size(without_trend)
        effects: dict[Hashable, Floats] = {
            name: parts[name] / size for name in features.effective
        }
        load = self._with_trend(without_trend, window.midnight // DAY)
        return BaselineValues(load, self.scale.size(load), effects, features, parts[None])

    def holiday_effects(self, window: InputWindow) -> dict[int, Floats]:
        """Each holiday's own coefficients, by its number. Any window will do."""
        groups = self.design(window.last(1)).by_cause[None]
        ends = np.cumsum([len(group.features) for group in groups])
        pieces = np.split(self.ridges[None].coef, ends[:-1])
        coef = {group.name: piece for group, piece in zip(groups, pieces, strict=True)}
        return effects_by_holiday(self.design.holidays, coef)

    @property
    def is_seasonal(self) -> bool:
        return self.design.is_seasonal

    def trend(self, days: Ints) -> Floats:
        """The trend's factor, which is 1 on the last day of training."""
        years = (days - self.last_day) / YEAR
        damped = self.trend_years * np.tanh(years / self.trend_years)
        return np.exp(self.growth * np.where(years > 0, damped, years))

    def _with_trend(self, load: Floats, days: Ints) -> Floats:
        return (load + self.scale.shift) * self.trend(days) - self.scale.shift


def _design_matrix(
    features: Features, shape: tuple[int, ...], settings: BaselineSettings
) -> tuple[Floats, Penalty, Bools]:
    """Make a (slot, day, feature) matrix of the features that ever occur.

    Also return their penalties, and a mask of the features that were kept.
    """
    groups = [group for of_cause in features.by_cause.values() for group in of_cause]
    columns, group_of = flatten(groups), [group for group in groups for _ in group.features]
    ridge = np.array(
        [settings.alpha * settings.penalties[group.name] for group in group_of]
    )
    occurs = np.array([column.any() for column in columns]) & np.isfinite(ridge)
    X = np.empty((occurs.sum(), *shape))
    for row, column in zip(X, compress(columns, occurs), strict=True):
        row[:] = column[0]
    shared = np.array([group.shared for group in group_of])
    sharing, persistence = settings.sharing_hour_days, settings.error_persistence
    penalty = Penalty(ridge[occurs], shared[occurs], sharing, persistence)
    return np.ascontiguousarray(X.transpose(2, 1, 0)), penalty, occurs


def _split_by_cause(
    ridge: SlotRidge, features: Features, occurs: Bools
) -> dict[Hashable, SlotRidge]:
    """Split the regression's slopes among their causes. The calendar takes the mean."""
    counts = [len(flatten(groups)) for groups in features.by_cause.values()]
    slopes = np.zeros((len(occurs), len(ridge.intercept)), np.float32)  # to store less
    slopes[occurs] = ridge.coef
    pieces = np.split(slopes, np.cumsum(counts)[:-1])
    return {
        cause: SlotRidge(ridge.intercept * (cause is None), coef)
        for cause, coef in zip(features.by_cause, pieces, strict=True)
    }


def _daily_level(
    load: Floats,
    holiday: Bools,
    X: Floats,
    penalty: Floats,
    recency: Floats,
    settings: LevelSettings,
) -> tuple[Floats, float]:
    """Each day's level, over the usual level at the end; and the growth a year."""
    used = ~np.isnan(load)
    load = np.where(used, load, 0)
    profile = ratio(load.sum(axis=0), used.sum(axis=0))
    mean = ratio(load.sum(axis=1), used @ profile)
    seen = used.mean(axis=1)
    log_mean = np.log(np.maximum(mean, _LEAST_LEVEL))
    path, growth = find_level(log_mean, seen, holiday, X.mean(axis=0), penalty, settings)
    trend = growth * (np.arange(len(path)) - len(path) + 1) / YEAR
    apart_from_trend = np.exp(path - trend)
    # The weights favour the days on which the load was running.
    usual = np.average(apart_from_trend, weights=recency * seen * apart_from_trend)
    return np.exp(path) / usual, growth


def _beside_a_step(level: Floats, settings: LevelSettings) -> Bools:
    """The days either side of a step, which may each be partly at the other's level."""
    step = np.abs(np.diff(np.log(level))) > settings.plain_step
    return np.append(step, False) | np.append(False, step)


def _folds(n_days: int, settings: BaselineSettings) -> Ints:
    block = np.clip(n_days // (2 * settings.n_folds), 1, settings.longest_fold_days)
    return np.arange(n_days) // block % settings.n_folds


def _kind_is_in_other_folds(off: Bools, used: Bools, fold: Ints) -> Bools:
    """Cells whose kind of day is in another fold too. Only their errors are realistic."""
    is_covered = np.zeros_like(used)
    for kind in (used & off, used & ~off):
        if len(np.unique(fold[kind.any(axis=1)])) > 1:
            is_covered |= kind
    return is_covered


def _fit_robustly(
    X: Floats,
    y: Floats,
    weight: Floats,
    penalty: Penalty,
    scale: Scale,
    settings: BaselineSettings,
) -> tuple[SlotRidge, Floats]:
    """Fit, then fit again with the large errors weighted down (Huber's method)."""
    fold = _folds(len(y), settings)
    y, weight = y.T, weight.T
    fitted = fit_slots(X, y, weight, penalty)[1]
    error = np.abs(y - fitted) / scale.size(fitted)
    limit = settings.huber_limit * _slot_mean(error, weight)[:, None] + 1e-9
    ridge, held_out = fit_slots(
        X, y, weight * limit / np.maximum(error, limit), penalty, fold
    )
    # Huber's fit lies between mean and median, but forecasts must add up to the energy
    # used. So the full fit and the held-out forecasts are each moved to the mean.
    effects = (X @ ridge.coef.T[..., None])[..., 0]
    ridge = SlotRidge(_slot_mean(y - effects, weight), ridge.coef)
    return ridge, held_out.T + _slot_mean(y - held_out, weight)


def _slot_mean(values: Floats, weight: Floats) -> Floats:
    return ratio((values * weight).sum(axis=1), weight.sum(axis=1))
