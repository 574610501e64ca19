"""The full set of features for any regressor: how a time differs from its like days.

A time's like days are the last fortnight's days of its kind, at the same hour. The
regressor learns the load's departure from theirs, as a share of the recent level. So trees
need not extrapolate a growing load, and a linear model needs no term for each hour and
weekday. Each input comes with its own departure from the like days, which is what explains
the load's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from skgrowth._numerics.seasons import YEAR
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import HOUR, harmonics, hour_of_day, steps_in
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._calendar import is_in_lull
from skgrowth.load._lagged.recursion import (
    Features,
    FitRegressor,
    Window,
    add_feature,
    as_matrix,
    pick,
)
from skgrowth.load._lagged.regressors import Regressor, input_limits

_LIKE_DAYS = 14  # are looked back over; with the day before the origin, they fit a window
_DAILY_FADE = 0.9  # of a like day's weight, for each day of its age
_SAME_WEEKDAY = 3.0  # times the weight of another day of the same kind
_OTHER_DAY_OFF = 0.2  # a Sunday is something like a Saturday
_UNLIKE = 1e-3  # any day counts for a little, in case none is of the kind
_SUNDAY = 6  # the place in the week that a holiday is most like
_LEAST_LEVEL = 0.1  # of the mean size in training, so that an idle fortnight has a scale
# The quantiles of the training's temperatures below and above which degrees are counted.
# Unlike fixed temperatures, they suit any climate, and any scaler before the model.
_THRESHOLD_LEVELS = (0.5, 0.75)
_QUICK_HOURS, _SLOW_HOURS = 2.0, 12.0  # the time constants with which a departure fades
_WARMING_HOURS = 3  # that a building takes to follow the temperature
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly over any cycle


class _Comparison:
    """Compares values with their like days, at some columns and at each one's origin."""

    def __init__(self, window: Window, columns: Ints, origins: Ints) -> None:
        self.per_day = window.per_day
        self.span = np.arange(max(origins.min() + 1 - self.per_day, 0), columns.max() + 1)
        self.columns, self.origins = columns - self.span[0], origins - self.span[0]
        self.lead_hours = (columns - origins) * window.step / HOUR
        self.earlier = [window.days_before(self.span, n + 1) for n in range(_LIKE_DAYS)]
        week = window.calendar.week(window.wall)
        self.day_off = week.weekend | window.holiday
        kind = np.where(window.holiday, _SUNDAY, week.weekend * week.place)

        weights = []
        for age, earlier in enumerate(self.earlier, 1):
            same_kind = pick(kind, earlier) == kind[:, self.span]
            both_off = pick(self.day_off, earlier) & self.day_off[:, self.span]
            likeness = np.select([same_kind, both_off], [1, _OTHER_DAY_OFF], _UNLIKE)
            likeness *= np.where(earlier > 0, 1, _UNLIKE**2)  # or it is before the history
            weights.append(likeness * _DAILY_FADE**age * (1 if age % 7 else _SAME_WEEKDAY))
        self.weights = weights / np.sum(weights, axis=0)

    def like_days(self, values: Floats) -> Floats:
        pairs = zip(self.weights, self.earlier, strict=True)
        return np.sum([weight * pick(values, earlier) for weight, earlier in pairs], axis=0)

    def departure(self, values: Floats) -> Floats:
        return values[:, self.span] - self.like_days(values)

    def days_before(self, values: np.ndarray, days: int) -> np.ndarray:
        return pick(values, self.earlier[days - 1][:, self.columns])

    def faded(self, departure: Floats, hours: float) -> Floats:
        """The departure at the origin, faded by the lead."""
        return departure[:, self.origins] * np.exp(-self.lead_hours / hours)

    def last_day(self, departure: Floats) -> Floats:
        """The mean departure over the 24 hours to the origin."""
        return _running_mean(departure, self.per_day)[:, self.origins]


def full_features(
    window: Window, columns: Ints, origins: Ints, level: Floats, thresholds: Floats
) -> tuple[Features, Floats]:
    """Describe each column by what is known at its origin, at most a day before it.

    Also return the mean load of each column's like days.
    """
    compare = _Comparison(window, columns, origins)
    over_span = compare.like_days(window.load)
    like_days = over_span[:, compare.columns]
    departure = window.load[:, compare.span] - over_span
    lags = _lag_features(window.load, compare, like_days, departure)
    features = {name: values / level for name, values in lags.items()}
    features |= _calendar_features(window, compare)
    _add_input_features(features, window, compare, thresholds, shape=like_days / level)
    return features, like_days


def _recent_level(window: Window, origins: Ints, least: float) -> Floats:
    """The mean size of the load in the fortnight to each origin."""
    sizes = _running_mean(np.abs(window.load), _LIKE_DAYS * window.per_day)
    return np.maximum(sizes[:, origins], least)


def _lag_features(
    load: Floats, compare: _Comparison, like_days: Floats, departure: Floats
) -> Features:
    day_before = compare.earlier[0][:, compare.columns] - compare.span[0]
    return {
        "load_like_days": like_days,
        "load_day_before": compare.days_before(load, 1) - like_days,
        "load_week_before": compare.days_before(load, 7) - like_days,
        "load_latest": load[:, compare.span[compare.origins]] - like_days,
        "load_departure_day_before": pick(departure, np.maximum(day_before, 0)),
        "load_departure_last_day": compare.last_day(departure),
        "load_departure_latest": compare.faded(departure, _SLOW_HOURS),
        "load_departure_latest_brief": compare.faded(departure, _QUICK_HOURS),
    }


def _calendar_features(window: Window, compare: _Comparison) -> Features:
    columns = compare.span[compare.columns]
    wall = window.wall[:, columns]
    features = {
        "lead_hours": np.broadcast_to(compare.lead_hours, wall.shape),
        "hour": hour_of_day(wall),
        "weekday": window.calendar.week(wall).place,
        "day_off": compare.day_off[:, columns],
        "day_off_day_before": compare.days_before(compare.day_off, 1),
        "holiday": window.holiday[:, columns],
        "holiday_week_before": compare.days_before(window.holiday, 7),
        "year_end": is_in_lull(wall),
    }
    features["hour_sine"], features["hour_cosine"] = harmonics(wall, 1, 1)
    features["season_sine"], features["season_cosine"] = harmonics(wall, YEAR, 1)
    return features


def _add_input_features(
    features: Features,
    window: Window,
    compare: _Comparison,
    thresholds: Floats,
    shape: Floats,
) -> None:
    """``shape`` scales the degrees' departures, as they count for most at busy hours."""
    columns = compare.span[compare.columns]

    def add_departures(name: object, values: Floats, scale: Floats | float = 1.0) -> None:
        departure = compare.departure(values)
        by_suffix = {
            "": departure[:, compare.columns] * scale,
            "_last_day": compare.last_day(departure),
            "_latest": compare.faded(departure, _SLOW_HOURS),
        }
        for suffix, feature in by_suffix.items():
            add_feature(features, f"{name}_departure{suffix}", feature)

    for name, values in window.inputs.items():
        add_feature(features, str(name), values[:, columns])
        day_mean = _running_mean(values, window.per_day)
        add_feature(features, f"{name}_24_hours", day_mean[:, columns])
        add_departures(name, values)
    if window.temperature is None:
        return
    for hours in (_WARMING_HOURS, 24):
        mean = _running_mean(window.temperature, max(steps_in(hours / 24, window.step), 1))
        for name, degrees in (
            ("heating", thresholds[0] - mean),
            ("cooling", mean - thresholds[1]),
        ):
            add_departures(f"{name}_{hours}_hours", np.maximum(degrees, 0), shape)


def _running_mean(values: Floats, n_steps: int) -> Floats:
    """The mean of (origin, time) values over the steps up to and including each time."""
    total = np.cumsum(values, axis=1)
    total[:, n_steps:] = total[:, n_steps:] - total[:, :-n_steps]
    return total / np.minimum(np.arange(1, total.shape[1] + 1), n_steps)


@stored_as("departure regression")
@dataclass(frozen=True)
class FullLearner:
    """A regressor on the full set of features."""

    model: Regressor
    names: list[str]
    limits: Floats  # (2, feature): a linear model must not follow a feature much further
    least_level: float
    thresholds: Floats  # the temperatures at which heating ends and cooling begins

    @classmethod
    def fit(cls, fit_regressor: FitRegressor, window: Window, rows: Ints) -> FullLearner:
        """Each reading is one example, and is given a lead of up to a day."""
        leads = 1 + (rows * _GOLDEN_RATIO % 1 * window.per_day).astype(int)
        least_level = _LEAST_LEVEL * float(np.abs(window.load).mean()) or 1.0
        level = _recent_level(window, rows - leads, least_level)
        thresholds = np.empty(0)
        if window.temperature is not None:
            thresholds = np.quantile(window.temperature[0, rows], _THRESHOLD_LEVELS)
        features, like_days = full_features(window, rows, rows - leads, level, thresholds)
        if np.ptp(rows) < steps_in(YEAR, window.step):  # a season would pass for a trend
            del features["season_sine"], features["season_cosine"]
        X, names = as_matrix(list(features.values())), list(features)
        departure = ((window.load[:, rows] - like_days) / level)[0]
        model = fit_regressor(X, departure, window.weights_of(rows), names)
        return cls(model, names, input_limits(X), least_level, thresholds)

    def forecast(self, window: Window, start: int) -> Floats:
        """The level is that of the readings, or each day's error would enlarge the next."""
        level = _recent_level(window, np.array([start - 1]), self.least_level)

        def day_ahead(columns: Ints) -> Floats:
            origins = np.full(len(columns), columns[0] - 1)
            features, like_days = full_features(
                window, columns, origins, level, self.thresholds
            )
            X = np.clip(as_matrix([features[name] for name in self.names]), *self.limits)
            return like_days + level * self.model.predict(X).reshape(like_days.shape)

        return window.roll(start, day_ahead)
