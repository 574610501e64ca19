"""The base class of the load models that forecast each day from the days before."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skgrowth._time.grid import Grid
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load import _engine as engine
from skgrowth.load._base import LoadModel
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._intervals import Calibration
from skgrowth.load._request import Answer, Request
from skgrowth.load._steering import DayScores, Steering, still_valid
from skgrowth.load._strays import Readings
from skgrowth.load._window import Learner, Window

_LONGEST_DAYS = 7305  # twenty years; each day is a call of the regressor, a minute in all


@dataclass(frozen=True)
class Training:
    """What ``fit`` learnt; ``update`` leaves it alone."""

    history: History
    inputs: Inputs
    trainer: engine.Trainer
    learner: Learner

    @cached_property
    def calibration(self) -> Calibration:
        """It costs a second fit, so it waits until an interval is asked for."""
        return Calibration.measure(self.history, self.inputs, self.trainer)


class LaggedModel(LoadModel):
    """Leaves the learning to ``_train``. New readings serve only as lags."""

    @abstractmethod
    def _train(self, window: Window, rows: Ints) -> Learner:
        """Learn to forecast the columns ``rows`` of the history from a day before."""

    def _longest_horizon(self, grid: Grid) -> int:
        return min(_LONGEST_DAYS * grid.per_day, super()._longest_horizon(grid))

    def _describe(self, learner: Any) -> None:
        """Set the fitted attributes that are particular to a model."""

    def _learn(
        self, history: History, inputs: Inputs, keeps_values: bool, earlier: Readings
    ) -> None:
        trainer = clone(self)._train
        learner = engine.train(history, inputs, trainer)
        self._training = Training(history, inputs, trainer, learner)
        self._scored: DayScores = {}
        self._describe(learner)

    def _follow(self, history: History, first_changed: int) -> None:
        first_changed_day = (first_changed - 1 - self._fit_end) // history.grid.per_day
        self._scored = still_valid(self._scored, first_changed_day)

    def _values(self, request: Request, levels: Floats) -> Answer:
        history, training = self._history, self._training
        predict = partial(
            engine.forecast,
            history,
            training.inputs,
            training.learner,
            training.history.extremes,
        )
        values, guessed = predict(request)
        point = values[:, None]
        if not len(levels):
            return Answer(point, guessed)
        calibration = training.calibration
        steering = Steering(
            calibration, history, self._fit_end, predict, training.inputs, self._scored
        )
        size = calibration.typical_error(history, request.origin, request.position)
        size *= steering.factor(request)
        quantiles = point + size[:, None] * calibration.deviates(levels)
        return Answer(np.hstack([point, quantiles]), guessed)
