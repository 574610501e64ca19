"""Training a regressor on lags, and rolling it forward from many origins at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import calendar_date, hour_of_day, same_time, steps_in, weekday
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import COMFORT, TEMPERATURE, find_weather
from skgrowth.load._calendar import MIDWEEK, Calendar
from skgrowth.load._history import Answer, History, Request, batches
from skgrowth.load._inputs import ENOUGH_LEFT, Inputs
from skgrowth.load._lagged.regressors import Regressor
from skgrowth.load._window import known_inputs

LOOKBACK_DAYS = 16
_WARM_UP_DAYS = 8  # the first row needs a week's mean that ends a day before it


@dataclass(frozen=True)
class Window:
    """(origin, time) arrays without gaps. Training uses one row: the whole history."""

    load: Floats  # filled in day by day as the forecast advances
    inputs: dict[Hashable, Floats]
    holiday: Bools
    wall: Ints
    step: int
    calendar: Calendar
    # The least and the most that may be forecast, each as (origin, 1).
    limits: tuple[Floats | float, Floats | float] = (-np.inf, np.inf)
    weights: Floats | None = None  # of each time in training

    @property
    def per_day(self) -> int:
        return steps_in(1, self.step)

    @property
    def temperature(self) -> Floats | None:
        return self.inputs.get(find_weather(self.inputs).get(TEMPERATURE))

    def weights_of(self, columns: Ints) -> Floats | None:
        return None if self.weights is None else self.weights[columns]

    def days_before(self, columns: Ints, days: int) -> Ints:
        """The columns at the same local time earlier, and never within the last day."""
        found = same_time(self.wall, columns, -days, self.step)
        return np.clip(found, 0, np.maximum(columns - self.per_day, 0))

    def trailing_means(self, values: Floats, columns: Ints, *days: int) -> list[Floats]:
        """Means over so many days, each ending a day before the columns."""
        lengths = [steps_in(n, self.step) for n in days]
        first = max(columns.min() - self.per_day - max(lengths), 0)
        ends = columns - self.per_day - first
        total = np.cumsum(values[:, first : first + ends.max() + 1], axis=1)
        return [(total[:, ends] - total[:, np.maximum(ends - n, 0)]) / n for n in lengths]

    def roll(self, start: int, day_ahead: Callable[[Ints], Floats]) -> Floats:
        """Forecast from ``start`` a day at a time, each day becoming the next one's lag."""
        for first in range(start, self.load.shape[1], self.per_day):
            columns = np.arange(first, min(first + self.per_day, self.load.shape[1]))
            self.load[:, columns] = np.clip(day_ahead(columns), *self.limits)
        return self.load[:, start:]


class Learner(Protocol):
    """A trained model."""

    def forecast(self, window: Window, start: int) -> Floats:
        """Forecast every column from ``start`` on."""


def pick(values: np.ndarray, columns: Ints) -> np.ndarray:
    """Take (origin, n) columns from (origin, time) values."""
    return np.take_along_axis(values, columns, axis=1)


_REACH = 0.5  # of the range that was seen: how far beyond it a forecast may go

Trainer = Callable[[Window, Ints], Learner]
Features = dict[str, np.ndarray]  # each as (origin, column)
# Takes X, y, any weights, and the names of the columns of X.
FitRegressor = Callable[[Floats, Floats, Floats | None, list[str]], Regressor]


def train(history: History, inputs: Inputs, trainer: Trainer) -> Learner:
    """Train on the readings that the cleaner let stand, and whose weather is known."""
    grid, size = history.grid, len(history.load)
    load, given, wall = history.load, history.inputs[:size], grid.wall(0, size)
    window, guessed = _window(inputs, load[None], given[None], wall[None], grid.step)
    rows: Ints = np.arange(steps_in(_WARM_UP_DAYS, grid.step), size)
    if history.weights is not None:
        window, rows = replace(window, weights=history.weights), history.weighted(rows)
    for is_usable in (~np.isnan(history.raw), history.raw == load, *~guessed[0].T):
        if is_usable[rows].mean() > ENOUGH_LEFT:
            rows = rows[is_usable[rows]]
    return trainer(window, rows)


def roll_forward(
    history: History,
    inputs: Inputs,
    learner: Learner,
    extremes: Floats,
    request: Request,
    warns: bool = False,
) -> Answer:
    """Give each row its point forecast. ``extremes`` are those of the training load.

    If it ``warns``, it does so of any forecast that had to be held at its limits.
    """
    grid, n_rows = history.grid, len(request.origin)
    answer = Answer(np.empty(n_rows), np.zeros((n_rows, len(inputs.names)), dtype=bool))
    end, start = history.effective_origins(request.origin), LOOKBACK_DAYS * grid.per_day
    lead = request.position - end
    days = np.ceil(lead / grid.per_day).astype(int)
    held: list[int] = []
    for batch in batches(request.origin, days, LOOKBACK_DAYS, grid.per_day):
        rows, width = batch.rows, start + batch.n_days * grid.per_day
        row, column = batch.window, start + lead[rows] - 1
        positions = end[batch.first_rows, None] + np.arange(1 - start, width + 1 - start)
        load = _load_before(history, positions, start)
        given = known_inputs(history, request.take(rows), positions, row, column)
        window, guessed = _window(inputs, load, given, grid.wall_at(positions), grid.step)
        low, high = _limits(load[:, :start], extremes)
        forecast = learner.forecast(replace(window, limits=(low, high)), start)
        answer.values[rows] = forecast[row, column - start]
        answer.guessed[rows] = guessed[row, column]
        is_held = ((forecast <= low) | (forecast >= high)) & (high > low)
        held += request.position[rows[is_held[row, column - start]]].tolist()
    if warns and held:
        time = grid.time_at(min(held))
        warn(
            f"The regressor ran far outside the range of the load at {len(held):,} times, "
            f"from {time}, and its forecast was held at a limit there. Use a shorter "
            "horizon or more history; or scale its features, or regularise it.",
            "absurd_forecast",
            time=time,
        )
    return answer


def _limits(recent: Floats, extremes: Floats) -> tuple[Floats, Floats]:
    """A network that is fed its own output can run away, so hold it near the data."""
    low = np.minimum(recent.min(axis=1, keepdims=True), extremes[0])
    high = np.maximum(recent.max(axis=1, keepdims=True), extremes[1])
    return low - _REACH * (high - low), high + _REACH * (high - low)


def _window(
    inputs: Inputs, load: Floats, given: Floats, wall: Ints, step: int
) -> tuple[Window, Bools]:
    """Fill the gaps in (origin, time, column) inputs; say which were guesses."""
    filled, holiday, guessed = inputs.fill(given, wall, step)
    return Window(load, filled, holiday, wall, step, inputs.calendar), guessed


def _load_before(history: History, positions: Ints, start: int) -> Floats:
    """Copy out the load before column ``start``. The rest is NaN, until it is forecast."""
    load = np.full(positions.shape, np.nan)
    # Before the history begins, its first week stands in.
    week, past = steps_in(7, history.grid.step), positions[:, :start]
    load[:, :start] = history.load[np.where(past < 0, past % week, past)]
    return load


_LEAST_OF_A_YEAR = 120  # days of a calendar year, for it to be a value of the year input


def paper_features(window: Window, columns: Ints, years: tuple[int, int]) -> Features:
    """Build the paper's thirteen inputs for these columns, each as (origin, column).

    The year is held within ``years``, because a network extrapolates it wildly.
    """
    wall, load = window.wall[:, columns], window.load
    year, month, _ = calendar_date(wall)
    day_mean, week_mean = window.trailing_means(load, columns, 1, 7)
    features = {
        "year": np.clip(year, *years),
        "month": month,
        "weekday": np.where(window.calendar.week(wall).moved, MIDWEEK, weekday(wall)),
        "hour": hour_of_day(wall),
        "load_day_before": pick(load, window.days_before(columns, 1)),
        "load_week_before": pick(load, window.days_before(columns, 7)),
        "holiday": window.holiday[:, columns],
        "mean_load_24_hours": day_mean,
        "mean_load_7_days": week_mean,
    }
    if window.temperature is not None:
        excess = window.temperature[:, columns] - COMFORT
        features["summer_temperature"] = np.maximum(excess, 0)
        features["winter_temperature"] = np.maximum(-excess, 0)
    for name, values in window.inputs.items():
        add_feature(features, str(name), values[:, columns])
    return features


def add_feature(features: Features, name: str, values: Floats) -> None:
    """Add a feature that is named after a user's column, without replacing another."""
    while name in features:
        name = f"input_{name}"
    features[name] = values


def as_matrix(features: list[np.ndarray]) -> Floats:
    """Stack (origin, column) arrays as the columns of one matrix."""
    matrix = np.empty((len(features), features[0].size))
    for row, feature in zip(matrix, features, strict=True):
        row[:] = feature.ravel()
    return matrix.T


@stored_as("lag regression")
@dataclass(frozen=True)
class PaperLearner:
    """A regressor on the thirteen inputs."""

    model: Regressor
    names: list[str]
    years: tuple[int, int]

    @classmethod
    def fit(cls, fit_regressor: FitRegressor, window: Window, rows: Ints) -> PaperLearner:
        # A year seen for only a few months would be learnt as an effect of its season.
        margin = min(_LEAST_OF_A_YEAR * window.per_day, len(rows) // 2)
        first, last = sorted(calendar_date(window.wall[0, rows[[margin, -margin]]])[0])
        features = paper_features(window, rows, (first, last))
        X, names = as_matrix(list(features.values())), list(features)
        model = fit_regressor(X, window.load[0, rows], window.weights_of(rows), names)
        return cls(model, names, (first, last))

    def day_ahead(self, window: Window, columns: Ints) -> Floats:
        features = paper_features(window, columns, self.years)
        predicted = self.model.predict(as_matrix([features[n] for n in self.names]))
        return predicted.reshape(-1, len(columns))

    def forecast(self, window: Window, start: int) -> Floats:
        return window.roll(start, lambda columns: self.day_ahead(window, columns))
