"""The base class of the load models that have a baseline and a state."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from skgrowth._data.categories import column_of
from skgrowth._data.levels import NO_LEVELS
from skgrowth._kernels.month_length import YEAR
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth.load._base import LoadModel
from skgrowth.load._baseline.delay import weather_delays
from skgrowth.load._baseline.model import Baseline, Settings, Unseen
from skgrowth.load._baseline.scene import LEAD_IN, Scene
from skgrowth.load._baseline.weekend import own_weekend
from skgrowth.load._history import History
from skgrowth.load._hybrid.correction import MEMORY_DAYS
from skgrowth.load._hybrid.forecast import Forecast
from skgrowth.load._hybrid.parts import Parts
from skgrowth.load._hybrid.records import Records
from skgrowth.load._hybrid.track import Tracker
from skgrowth.load._hybrid.windows import Weather, Windows
from skgrowth.load._inputs import Inputs
from skgrowth.load._request import Request, batches
from skgrowth.load._strays import Readings

_MAX_HALF_LIVES = 4  # older data would carry under a sixteenth of the weight
_MAX_READINGS = 200_000
_LEAST_DAYS = 28  # that are trained on, however short the half-life


class TrackedModel(LoadModel):
    """Fits the parts, moves the state, and leaves it to a subclass to add them up."""

    _longest_step = ONE_DAY
    _memory_days = MEMORY_DAYS

    @abstractmethod
    def _settings(self) -> Settings:
        """How to fit the baseline."""

    @abstractmethod
    def _causes(self, request: Request) -> Iterator[tuple[Ints, Floats]]:
        """Yield rows of the request, with their (row, cause) parts in the units of y."""

    def _learn_from(
        self, scene: Scene, load: Floats, unseen: Unseen, earlier: Readings
    ) -> None:
        """Learn anything more from the training days, or from rows before the history."""

    def explain(self, X: Data) -> pd.DataFrame:
        """Split each row's forecast into its causes, in the units of y.

        Returns
        -------
        DataFrame
            On the rows' times; each row sums to ``predict(X)``. ``level`` is the mean load
            of an ordinary week, as the state now has it. ``calendar`` adds the hour, the
            weekday, holidays and the season. Each input adds the effect of its departure
            from its mean in training, or from zero if it is a flag, radiation or wind
            speed. ``recent errors`` is the correction.
        """
        times, request = self._request(X)
        names = ["level", "calendar", *self.inputs_, "recent errors"]
        # The flags of one column of categories are one cause.
        inputs = [2 + self.inputs_.index(column_of(name)) for name in self._columns.inputs]
        credit = np.eye(len(names))[[0, 1, *inputs, -1]]
        values = np.empty((len(times), len(names)))
        for rows, own in self._causes(request):
            values[rows] = own @ credit
        # What it takes to keep a forecast from going below zero counts as a correction.
        values[:, -1] += self._answer(request, NO_LEVELS)[:, 0] - values.sum(axis=1)
        return pd.DataFrame(values, times, names)

    def _learn(
        self, history: History, inputs: Inputs, keeps_values: bool, earlier: Readings
    ) -> None:
        records, settings = Records(history, inputs, keeps_values), self._settings()
        by_age = _MAX_HALF_LIVES * settings.half_life * YEAR
        by_size = _MAX_READINGS / history.grid.per_day
        n_days = max(int(min(by_age, by_size)), _LEAST_DAYS)
        as_stamped, load = records.to_train_on(n_days)
        records = replace(records, inputs=_on_the_loads_time(inputs, as_stamped, load))
        scene, load = records.to_train_on(n_days)
        baseline, unseen = Baseline.fit(scene, load, settings)
        parts = Parts.fit(baseline, scene, load, unseen)
        self._tracker = Tracker.start(parts, records, len(load), self._memory_days)
        self._weather = Weather.learn(as_stamped, inputs, list(self._columns.forecasts))
        self._learn_from(scene, load, unseen, earlier)

    def _follow(self, history: History, first_changed: int) -> None:
        self._tracker = self._tracker.after(history, first_changed)

    def _forecasts(
        self, request: Request, one_by_one: bool = False
    ) -> Iterator[tuple[Ints, Forecast]]:
        """Yield the rows of the request in batches of origins, each with its forecast."""
        if not len(request.origin):
            return
        parts, records = self._tracker.parts, self._tracker.records
        end = self._history.effective_origins(request.origin)
        n_slots = records.cells.n_slots
        last_day = records.cells.of(request.position) // n_slots
        n_days = last_day - records.days_complete(end) + 1
        for rows, track in self._tracker.covering(end):
            own = request.take(rows)
            for batch in batches(own.origin, n_days[rows], LEAD_IN, n_slots, one_by_one):
                ends = end[rows][batch.first_rows]
                windows = Windows.open(records, self._weather, own, batch, ends)
                yield rows[batch.rows], Forecast(parts, track, windows)


def _on_the_loads_time(inputs: Inputs, scene: Scene, load: Floats) -> Inputs:
    """Take up the weekend that the load keeps, and the delay at which it feels weather."""
    calendar = replace(inputs.calendar, own_weekend=own_weekend(scene, load))
    delays = weather_delays(replace(scene, calendar=calendar), load)
    return replace(inputs, calendar=calendar, delays=tuple(delays.items()))
