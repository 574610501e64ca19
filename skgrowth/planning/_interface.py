"""The planner as its wrappers see it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from skgrowth._kernels.paths import Draws
from skgrowth._model.interface import (
    Estimator,
    interface_for,
    interface_of,
)
from skgrowth._model.later import Later
from skgrowth._time.horizon import Horizon
from skgrowth._utils.typing import Data, Duration
from skgrowth.load._interface import LoadInterface
from skgrowth.load._paths import Paths
from skgrowth.planning._plan import Plan
from skgrowth.planning._planner import LoadPlanner
from skgrowth.planning._totals import GivenTotals


@interface_for(LoadPlanner)
class PlannerInterface(LoadInterface):
    model: LoadPlanner

    @property
    def n_scenarios(self) -> int:
        return self.model.n_scenarios

    @property
    def n_weather_years(self) -> int | None:
        weather = self.model._scenarios.weather
        return weather.n_years if weather.values.size else None

    def simulate_later(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> Later[Paths]:
        return self.model._paths(horizon, None if X is None else self.prepare(X), draws)

    def plan(
        self, horizon: int | Duration, by: str, totals: GivenTotals | None, warming: float
    ) -> Plan:
        """Simulate once, for the energy, the peaks and the paths."""
        return self.model._plan(horizon, by, totals, warming)

    def past(self, by: str) -> pd.DataFrame:
        """The columns of ``normalize``, with ``actual_peak`` and ``normal_peak``."""
        return self.model._past(by)

    def cleaned(self) -> pd.Series:
        """The history without its faults and gaps."""
        history = self.model._history
        at = history.on_usual_days(np.arange(len(history.load)))
        return pd.Series(history.in_latest_unit(history.load[at]), history.grid.times(at))


def planner_of(estimator: Estimator) -> PlannerInterface:
    interface = interface_of(estimator)
    if not isinstance(interface, PlannerInterface):
        raise TypeError(f"This takes a LoadPlanner; got {type(interface.model).__name__}.")
    return interface
