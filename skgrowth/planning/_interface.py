"""The planner as its wrappers see it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._model.interface import (
    Estimator,
    final_step,
    interface_for,
    interface_of,
    with_final_step,
)
from skgrowth._model.later import Later
from skgrowth._numerics.paths import Draws
from skgrowth._time.parse import Horizon
from skgrowth._utils.typing import Data, Duration
from skgrowth.load._interface import LoadInterface
from skgrowth.load._paths import Paths
from skgrowth.planning._additions import for_series
from skgrowth.planning._growth import totals_of
from skgrowth.planning._paths import Plan
from skgrowth.planning._planner import LoadPlanner
from skgrowth.risk._periods import By


@interface_for(LoadPlanner)
class PlannerInterface(LoadInterface):
    model: LoadPlanner

    @property
    def n_scenarios(self) -> int:
        return self.model.n_scenarios

    def for_series(self, label: Hashable) -> Estimator:
        estimator = super().for_series(label)
        final_step(estimator).additions = for_series(self.model.additions, label)
        return estimator

    def assuming(self, label: Hashable = None, **assumptions: Any) -> Estimator:
        if label is not None:
            assumptions["totals"] = totals_of(assumptions.get("totals"), label)
            assumptions["units"] = for_series(assumptions.get("units"), label)
        return with_final_step(self.estimator, self.model._assuming(**assumptions))

    def assumed(self, label: Hashable = None, **assumptions: Any) -> PlannerInterface:
        return planner_of(self.assuming(label, **assumptions))

    @property
    def weather_years(self) -> str | None:
        scenarios = self.model._scenarios
        return scenarios.weather.span if scenarios.has_weather else None

    def simulate_later(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> Later[Paths]:
        return self.model._paths(horizon, None if X is None else self.prepare(X), draws)

    def plan(self, horizon: int | Duration, by: By) -> Plan:
        """Simulate once, for the energy, the peaks and the paths."""
        return self.model._plan(horizon, by)

    def causes(self, times: pd.DatetimeIndex, scenario: int) -> pd.DataFrame:
        """As ``explain``, for one of the planner's own scenarios before its errors."""
        model, request = self.model, self.model._request(times)[1]
        each = model._each_origin(request, model._scenarios)
        causes = ((rows, paths.causes(scenario)) for rows, paths in each)
        return model._by_cause(times, request, causes)

    def past(self, by: By) -> pd.DataFrame:
        """All that ``normalize`` can give, in columns such as ``normal_peak``."""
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
