"""A panel as its wrappers see it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from skgrowth._data.columns import split_series
from skgrowth._data.rows import Rules
from skgrowth._model.interface import (
    Estimator,
    Interface,
    interface_for,
    interface_of,
    replay_one_by_one,
)
from skgrowth._model.replay import Forecasts, Replay
from skgrowth._model.series import Report
from skgrowth._numerics.paths import Draws
from skgrowth._time.parse import Horizon
from skgrowth._utils.typing import Bools, Data, Floats
from skgrowth.panel._backtest import replay_each_series, replay_with_late_joiners
from skgrowth.panel._forecaster import PanelForecaster
from skgrowth.panel._series import SeparatePanel


@interface_for(PanelForecaster)
class PanelInterface(Interface):
    """Mostly passes on what the model of each series declares."""

    model: PanelForecaster

    def __init__(self, estimator: Estimator, model: PanelForecaster) -> None:
        super().__init__(estimator, model)
        self.each = interface_of(model.estimator, "PanelForecaster")
        self.timeline = self.each.timeline

    @property
    def rules(self) -> Rules:
        return replace(self.each.rules, series=self.model.series)

    @property
    def reads_time(self) -> bool:
        return self.each.reads_time

    @property
    def updates(self) -> bool:
        return self.each.updates

    @property
    def takes_inputs(self) -> bool:
        return self.each.takes_inputs

    @property
    def on_error(self) -> str:
        return self.model.on_error

    @property
    def n_scenarios(self) -> int:
        return self.each.n_scenarios

    def simulate(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> tuple[pd.Index, Floats]:
        return self.model._simulate(horizon, None if X is None else self.prepare(X), draws)

    def replay(self, replay: Replay) -> Forecasts:
        if not self.updates:
            return replay_with_late_joiners(replay)
        if self.estimator is not self.model:  # the transformers see all series together
            return replay_one_by_one(replay)
        return replay_each_series(replay, self.model)

    def can_forecast(self, X: pd.DataFrame) -> Bools:
        old_enough = self.model.series_.delete(Report(self.model._errors).too_young)
        return split_series(X, self.model.series)[0].isin(old_enough)

    def history(self) -> pd.Series:
        raise TypeError("This needs a fitted model of one series; got PanelForecaster.")

    def changes(self) -> pd.DataFrame | None:
        """Each series' changes, with its label in a first column ``series``."""
        panel, labels = self.model._panel, self.model.series_
        models = panel.models if isinstance(panel, SeparatePanel) else {}
        found = {code: interface_of(model).changes() for code, model in models.items()}
        listings = {code: table for code, table in found.items() if table is not None}
        if not listings:
            return None
        joined = pd.concat(listings.values(), ignore_index=True)
        codes = np.repeat(list(listings), [len(table) for table in listings.values()])
        joined.insert(0, "series", labels[codes])
        return joined
