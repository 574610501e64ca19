"""The base class of the load models."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skgrowth._base import Forecaster, check_horizon, forecast_frame
from skgrowth._kernels.gaps import spacing
from skgrowth._time.clock import DAY
from skgrowth._time.grid import Grid, check_no_stray, place
from skgrowth._time.locate import TimeSource
from skgrowth._time.stamped import split_stamps
from skgrowth._typing import Bools, Data, Duration, Floats, Ints
from skgrowth._validation import (
    check_coverage,
    check_finite,
    first_table,
    later_table,
    numeric_columns,
    read_columns,
    read_target,
)
from skgrowth._warnings import warn
from skgrowth.load import _engine as engine
from skgrowth.load._cleaning import Cleaning, check_cleaner
from skgrowth.load._history import History, trim
from skgrowth.load._holidays import check_country
from skgrowth.load._intervals import Calibration
from skgrowth.load._steering import steer
from skgrowth.load._window import Learner, Window
from skgrowth.preprocessing._span import at_full_resolution

MIN_DAYS = 14
LONGEST_STEP = pd.Timedelta(hours=12)
WEATHER = ("temperature", "humidity")


@dataclass(frozen=True)
class _Training:
    """What ``fit`` learnt; ``update`` leaves it alone."""

    history: History
    inputs: engine.Inputs
    trainer: engine.Trainer
    learner: Learner

    @cached_property
    def calibration(self) -> Calibration:
        """It costs a second fit, so it waits until an interval is asked for."""
        return Calibration.measure(self.history, self.inputs, self.trainer)


class LoadModel(Forecaster, metaclass=ABCMeta):
    """Grids and cleans the history, and leaves the learning to ``_train``."""

    country: str | None
    cleaner: Any
    time: str | int | None
    _no_time_remedy = "name the column with time="

    @abstractmethod
    def _train(self, window: Window, rows: Ints) -> Learner:
        """Learn to forecast the columns ``rows`` of the history from a day before."""

    def _check_params(self) -> None:
        check_country(self.country)
        check_cleaner(self.cleaner)

    def fit(self, X: Data, y: Data) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or DatetimeIndex
            The times, with any of ``temperature``, ``humidity`` and ``holiday``. Other
            numeric columns are extra inputs. Rows may be unsorted, repeated or missing.
        y : array-like of shape (n_samples,)
            The load, faults and all; at least two weeks of it. NaN is a missing reading.
        """
        self._check_params()
        table = first_table(self, X, allow_nan=True)
        source = TimeSource.find(table, self.time)
        times, others = split_stamps(table, source, self._no_time_remedy)
        target = read_target(y, len(table))
        check_finite(target, "y", times)
        check_no_stray(times)
        grid = self._lay_grid(times[~np.isnan(target)])

        wanted = {*numeric_columns(others), *WEATHER} - {"holiday"}
        names = [n for n in others.columns if n in wanted and others[n].notna().any()]
        values = _read_inputs(others, names, times)
        positions = grid.positions(times)
        inside = positions >= 0
        gridded = place(
            positions[inside],
            np.column_stack([target, values])[inside],
            positions.max() + 1,
        )
        used = np.append(~np.isnan(gridded[:, 1:-1]).all(axis=0), True)
        names = [name for name, keep in zip(names, used, strict=False) if keep]
        raw = trim(gridded[:, 0])
        raw = at_full_resolution(raw, spacing(raw), grid.step)
        cleaning, cleaner, load = Cleaning.fit(self.cleaner, grid, raw)
        history = History(grid, raw, load, gridded[:, 1:][:, used])

        inputs = engine.Inputs.learn(names, self.country, history)
        trainer = clone(self)._train
        learner = engine.train(history, inputs, trainer)
        self._training = _Training(history, inputs, trainer, learner)
        self._source, self._cleaning, self._history = source, cleaning, history
        self._needs_holiday = self.country is None and bool((values[:, -1] > 0).any())
        self.cleaner_, self.step_, self.inputs_ = cleaner, grid.duration, names
        self._describe(learner)
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Take in new observations, to use as lags. The model is not refitted.

        A new value replaces an old one at the same time. Each is cleaned by what came
        before it.
        """
        times, positions, inputs = self._read(X)
        target = read_target(y, len(times))
        check_finite(target, "y", times)
        self._history = self._history.extended(positions, target, inputs, self._cleaning)
        return self

    def predict(self, X: Data) -> Floats:
        """Forecast the load at the time of each row of X.

        Times after the history are forecast from its end. Times inside it get the
        day-ahead forecast, from origins 24 hours apart that include the end of ``fit``.
        """
        return self._predict(X, None)[:, 0]

    def predict_interval(self, X: Data, coverage: float = 0.9) -> Floats:
        """Return lower and upper bounds for each row of X, as an (n, 2) array.

        The first call refits the model without the end of its training data, to
        measure its errors there. After ``update``, the errors since then adjust the
        width. Errors in the weather forecast are not included.
        """
        check_coverage(coverage)
        return self._predict(X, coverage)[:, 1:]

    def forecast(
        self, horizon: int | Duration, X: Data = None, coverage: float | None = None
    ) -> pd.DataFrame:
        """Forecast the times after the last observation.

        Parameters
        ----------
        horizon : int or duration
            A number of steps, or a length of time such as "7D".
        X : DataFrame, optional
            The weather and other inputs over the horizon, if the model has any. They
            may also have come with ``fit`` or ``update``, in rows whose y was NaN.
        coverage : float, optional
            Adds the columns ``lower`` and ``upper``; 0.9 is a 90% interval.
        """
        self._check_ready()
        history = self._history
        n_steps = check_horizon(history.grid.count_steps(horizon))
        positions = history.last + np.arange(1, n_steps + 1)
        inputs = np.full((len(positions), history.inputs.shape[1]), np.nan)
        if X is not None:
            _, given_at, given = self._read(X)
            near = (given_at >= positions[0]) & (given_at <= positions[-1])
            inputs = place(given_at[near] - positions[0], given[near], len(positions))
        elif len(history.inputs) <= positions[-1 if self._needs_holiday else 0]:
            self._check_columns(pd.DataFrame())
        origin = np.full(len(positions), history.last)
        values = self._answer(engine.Request(origin, positions, inputs), coverage)
        return forecast_frame(values, history.grid.times(positions))

    @property
    def last_time_(self) -> pd.Timestamp:
        """The time of the last observation."""
        return self._history.grid.times(np.array([self._history.last]))[0]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def _check_ready(self) -> None:
        check_is_fitted(self)

    def _observed(self) -> pd.Series:
        """The history on its grid, before cleaning."""
        self._check_ready()
        raw = self._history.raw
        return pd.Series(raw, self._history.grid.times(np.arange(len(raw))))

    def _describe(self, learner: Any) -> None:
        """Set the fitted attributes that are particular to a model."""

    def _lay_grid(self, times: pd.DatetimeIndex) -> Grid:
        distinct = times.nunique()
        grid = Grid.of(times) if distinct > 1 else None
        if grid is not None and grid.duration > LONGEST_STEP:
            raise ValueError(
                f"The load has a step of {grid.duration}, but {type(self).__name__} needs "
                "several readings a day. For longer steps, use GrowthEnsemble."
            )
        days = 0 if grid is None else distinct * grid.step / DAY
        span = 0 if grid is None else np.ptp(grid.positions(times)) + 1
        if grid is None or span < MIN_DAYS * grid.per_day - 2 or days < MIN_DAYS * 0.7:
            raise ValueError(
                f"Too little history: {type(self).__name__} needs at least {MIN_DAYS} days "
                f"of load, to learn from last week's values, and got {days:.1f} days."
            )
        return grid

    def _check_columns(self, others: pd.DataFrame) -> None:
        for name in self.inputs_:
            if name not in others.columns:
                raise ValueError(_missing_input(name))
        # A transformer passes on an absent flag as an empty column.
        flags = others.get("holiday")
        if self._needs_holiday and (flags is None or (len(flags) and flags.isna().all())):
            raise ValueError(
                "The column 'holiday' was in X at fit, but is missing now. Supply it, or "
                "fit with country= so that holidays come from the calendar."
            )

    def _read(self, X: Data) -> tuple[pd.DatetimeIndex, Ints, Floats]:
        self._check_ready()
        table, grid = later_table(self, X, allow_nan=True), self._history.grid
        times, others = split_stamps(
            table, self._source.follow(table), self._no_time_remedy
        )
        self._check_columns(others)
        positions = grid.positions(times)
        check_no_stray(times, grid.instants(0, self._history.last))
        return times, positions, _read_inputs(others, self.inputs_, times)

    def _predict(self, X: Data, coverage: float | None) -> Floats:
        times, positions, inputs = self._read(X)
        history = self._history
        if (positions < 0).any():
            raise ValueError(
                f"{times.min()} is before the history, which starts at "
                f"{history.grid.times(np.arange(1))[0]}, so it has no lags. In "
                "cross-validation, split with TimeSeriesSplit."
            )
        since = (positions - 1 - self._training.history.last) % history.grid.per_day
        origin = np.where(positions > history.last, history.last, positions - 1 - since)
        return self._answer(engine.Request(origin, positions, inputs), coverage)

    def _predict_from(
        self, origins: pd.DatetimeIndex, X: Data, coverage: float | None
    ) -> Floats:
        """Forecast each row as if nothing after its own origin had been seen."""
        _, positions, inputs = self._read(X)
        origin = self._history.grid.positions(origins)
        request = engine.Request(origin, positions, inputs, stored_until=origin)
        return self._answer(request, coverage, strict=False)

    def _answer(
        self, request: engine.Request, coverage: float | None, strict: bool = True
    ) -> Floats:
        """Return (row, 1) forecasts, or (row, 3) with their bounds."""
        history, training = self._history, self._training
        if coverage is not None:
            check_coverage(coverage)
        if not len(request.origin):
            return np.empty((0, 1 if coverage is None else 3))
        predict = partial(engine.forecast, history, training.inputs, training.learner)
        values, guessed = predict(request)
        self._report_guesses(guessed, request, strict)
        lowest = 0 if training.history.load.min() >= 0 else -np.inf
        if coverage is None:
            return np.maximum(values, lowest)[:, None]
        half = training.calibration.half_width(
            history, request.origin, request.position, coverage
        )
        half *= steer(
            training.calibration, history, training.history.last, predict, request
        )
        values = np.maximum(values, lowest)
        return np.column_stack([values, np.maximum(values - half, lowest), values + half])

    def _report_guesses(
        self, guessed: Bools, request: engine.Request, strict: bool
    ) -> None:
        """Warn of gaps in the inputs to come; if ``strict``, refuse an empty one."""
        ahead = (request.position > self._history.last) | (not strict)
        positions, stored = request.position[ahead], self._history.inputs
        given = np.vstack(
            [request.inputs[ahead], stored[positions[positions < len(stored)]]]
        )
        for i in np.flatnonzero(guessed[ahead].any(axis=0)):
            name, column = self.inputs_[i], guessed[ahead, i]
            if strict and np.isnan(given[:, i]).all():
                raise ValueError(_missing_input(name))
            first = self._history.grid.times(positions[column].min(keepdims=True))[0]
            warn(
                f"{name!r} is missing for {column.sum():,} of the times forecast, from "
                f"{first}. The usual value for the season and hour was used there."
            )


def _missing_input(name: Hashable) -> str:
    return (
        f"The model was fitted with {name!r}, which is missing for the times to forecast. "
        "Supply it in X (WeatherReconstructor can rebuild weather from each day's minimum "
        "and maximum), or fit without it."
    )


def _read_inputs(others: pd.DataFrame, names: list[Hashable], times: pd.Index) -> Floats:
    """The named columns, and last the holiday flag: NaN where it is not given."""
    columns = [*names, "holiday"]
    return read_columns(others.reindex(columns=columns), columns, times)
