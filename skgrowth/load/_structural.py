"""The base class of the load models that have a baseline and a state."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd

from skgrowth._data.categories import column_of
from skgrowth._data.levels import NO_LEVELS
from skgrowth._time.clock import DAY
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth.load._base import LoadModel
from skgrowth.load._engine import (
    DailyHistory,
    Engine,
    InputWindow,
    PastForecasts,
    Training,
    date_holidays,
)
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._request import Request
from skgrowth.load._strays import Readings

OWN_CAUSES = ("level", "calendar", "recent errors")


class StructuralModel(LoadModel):
    """Runs the engine, and leaves it to a subclass to turn its forecasts into answers.

    The model holds the engine's settings, fitted numbers and state apart.
    """

    _longest_step = ONE_DAY

    @abstractmethod
    def _causes(self, request: Request) -> Iterator[tuple[Ints, Floats]]:
        """Yield rows of the request, with their (row, cause) parts in the units of y."""

    @abstractmethod
    def _learn_more(
        self, training: Training, past: PastForecasts, earlier: Readings
    ) -> None:
        """Learn from the training days, their hindcast, or rows before the history."""

    def explain(self, X: Data) -> pd.DataFrame:
        """Split each row's forecast into its causes, in the units of y.

        Returns
        -------
        DataFrame
            On the rows' times; each row sums to ``predict(X)``. ``level`` is the mean load
            of an ordinary week, as the state now has it. ``calendar`` adds the hour, the
            weekday, holidays and the season. Each input adds the effect of its departure
            from its mean in training, or from zero if it is a flag, radiation or wind
            speed. ``recent errors`` is what the latest readings add: the correction, and
            the pull of the other experts.
        """
        times, request = self._request(X)
        table = self._by_cause(times, request, self._causes(request))
        # The rest is from the other experts, or keeps a forecast from going below zero.
        forecast = self._answer(request, NO_LEVELS).finish()[:, 0]
        table.iloc[:, -1] += forecast - table.to_numpy().sum(axis=1)
        return table

    @property
    def _other_causes(self) -> list[Hashable]:
        """The names of a subclass's own causes, which follow those of the inputs."""
        return []

    def _by_cause(
        self, times: pd.Index, request: Request, causes: Iterable[tuple[Ints, Floats]]
    ) -> pd.DataFrame:
        *first, last = OWN_CAUSES
        # The flags of one column of categories are one cause.
        parts = [*first, *map(column_of, self._columns.inputs), *self._other_causes, last]
        names = [*first, *self.inputs_, *self._other_causes, last]
        credit = np.eye(len(names))[list(map(names.index, parts))]
        values = np.empty((len(times), len(names)))
        for rows, own in causes:
            values[rows] = own @ credit
        values *= self._history.scales.at(request.origin)[:, None]
        return pd.DataFrame(values, times, names)

    @property
    def _engine(self) -> Engine:
        return Engine(self._settings, self._fitted, self._state, self._daily)

    def _learnt_inputs(self) -> Inputs:
        return self._fitted.inputs

    def _usual_load(self, window: InputWindow) -> Floats:
        baseline = self._fitted.baseline
        return baseline.scale.unit * baseline(window).load[0]

    def _usual_load_on(self, X: Data) -> Floats:
        """The baseline for each row, at the level that it had at the end of the fit."""
        rows = self._layout.read(X, self)
        self._columns.require(rows.inputs)
        positions = self._history.grid.positions(rows.times)
        daily, baseline = self._daily, self._fitted.baseline
        window, cells = daily.with_inputs_at(positions, self._columns.read_future(rows))
        days, shift = window.midnight // DAY, baseline.scale.shift
        load = (baseline(window).load + shift) / baseline.trend(days) - shift
        load = baseline.scale.unit * load.ravel()[cells]
        load = load if self._may_be_negative(np.array(self._history.last)) else load.clip(0)
        return self._history.in_latest_unit(load)

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        daily = DailyHistory(history, inputs, self._cleaning.causal)
        engine, training, past = Engine.fit(daily, self._columns.kinds, self._settings)
        self._fitted, self._state = engine.fitted, engine.state
        self._learn_more(training, past, earlier)

    def _follow(self, history: History, first_changed: int) -> None:
        self._state = self._engine.after(history, first_changed).state

    def _after_opening(self) -> None:
        if not hasattr(self, "_fitted") or self._fitted.baseline.design.dated_holidays:
            return
        if (country := self._fitted.inputs.calendar.country) is not None:
            self._fitted = date_holidays(
                self._engine, country, self._columns.kinds, self._last_trained_on()
            )

    def _days_needed(self) -> int:
        return self._engine.days_needed
