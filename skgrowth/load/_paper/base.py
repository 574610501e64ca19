"""The base class of the load models that forecast each day from the days before."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import Grid
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._base import LoadModel
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._paper.intervals import Calibration
from skgrowth.load._paper.recursion import forecast, train
from skgrowth.load._paper.steering import LOOKBACK_DAYS as STEERING_DAYS
from skgrowth.load._paper.steering import DayScores, Steering, still_valid
from skgrowth.load._paper.window import LOOKBACK_DAYS, Learner, Window
from skgrowth.load._request import Answer, Request
from skgrowth.load._strays import Readings

_LONGEST_DAYS = 7305  # twenty years; each day is a call of the regressor, a minute in all


@stored_as("lag training")
@dataclass
class Training:
    """What ``fit`` learnt; ``update`` leaves it alone."""

    inputs: Inputs
    learner: Learner
    extremes: Floats  # the least and the most load
    # Calibrating the intervals costs a second fit, so it waits until one is asked for.
    # Until then, these are the history and the unfitted model that it needs.
    pending: tuple[History, LaggedModel] | None
    calibration: Calibration | None = None

    def calibrated(self) -> Calibration:
        if (pending := self.pending) is not None:
            history, model = pending
            self.calibration = Calibration.measure(history, self.inputs, model._train)
            self.pending = None
        assert self.calibration is not None
        return self.calibration


class LaggedModel(LoadModel):
    """Leaves the learning to ``_train``. New readings serve only as lags."""

    @abstractmethod
    def _train(self, window: Window, rows: Ints) -> Learner:
        """Learn to forecast the columns ``rows`` of the history from a day before."""

    def _longest_horizon(self, grid: Grid) -> int:
        return min(_LONGEST_DAYS * grid.per_day, super()._longest_horizon(grid))

    def _describe(self, learner: Any) -> None:
        """Set the fitted attributes that are particular to a model."""

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        learner = train(history, inputs, self._train)
        self._training = Training(inputs, learner, history.extremes, (history, clone(self)))
        self._scored: DayScores = {}
        self._describe(learner)

    def _follow(self, history: History, first_changed: int) -> None:
        first_changed_day = (first_changed - 1 - self._fit_end) // history.grid.per_day
        self._scored = still_valid(self._scored, first_changed_day)

    def _learnt_inputs(self) -> Inputs:
        return self._training.inputs

    def _days_needed(self) -> int:
        return STEERING_DAYS + LOOKBACK_DAYS

    def _since(self, first: int) -> Self:
        self._training.calibrated()  # while it has the history for that
        return super()._since(first)

    def _values(self, request: Request, levels: Floats) -> Answer:
        history, training = self._history, self._training
        predict = partial(
            forecast,
            history,
            training.inputs,
            training.learner,
            training.extremes,
        )
        values, guessed = predict(request)
        point = values[:, None]
        if not len(levels):
            return Answer(point, guessed)
        calibration = training.calibrated()
        steering = Steering(
            calibration, history, self._fit_end, predict, training.inputs, self._scored
        )
        size = calibration.typical_error(history, request.origin, request.position)
        size *= steering.factor(request)
        quantiles = point + size[:, None] * calibration.deviates(levels)
        return Answer(np.hstack([point, quantiles]), guessed)
