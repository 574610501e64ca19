"""The load models as their wrappers see them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth._data.rows import as_table
from skgrowth._model.interface import (
    Estimator,
    Interface,
    fit_on,
    interface_for,
    through_transformers,
    with_final_step,
)
from skgrowth._model.later import Later
from skgrowth._model.replay import Forecasts, Replay, by_origin
from skgrowth._model.series import OneSeries, Pool
from skgrowth._numerics.paths import Draws
from skgrowth._screening.load import NO_READINGS
from skgrowth._screening.outliers import REASONS
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import ClockTimeline
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import gather_warnings
from skgrowth.load._base import LoadModel
from skgrowth.load._calendar import country_of
from skgrowth.load._cleaning import Reversals
from skgrowth.load._hybrid_stlf import HybridSTLF, StructuralModel
from skgrowth.load._paths import Paths, after_the_readings, simulated_errors

_BATCH = 128  # origins: enough to spread the cost of a call, and little memory


@interface_for(LoadModel)
class LoadInterface(Interface):
    """A load model is updated and not refitted, and can forecast from its own past."""

    model: LoadModel
    timeline = ClockTimeline

    @property
    def reads_time(self) -> bool:
        return self.model._reads_time

    @property
    def updates(self) -> bool:
        return self.reads_time

    def for_series(self, label: Hashable) -> Estimator:
        model = copy(self.model)
        model.country = country_of(model.country, label)
        return with_final_step(self.estimator, model)

    @property
    def takes_weather_forecasts(self) -> bool:
        """A Pipeline's transformers may not let the column through."""
        return self.estimator is self.model and hasattr(self.model, "weather_forecasts")

    def with_weather_forecasts(self, columns: Mapping[str, str]) -> Estimator:
        if not self.takes_weather_forecasts:
            return self.estimator
        return copy(self.model).set_params(weather_forecasts=dict(columns))

    @property
    def pools(self) -> bool:
        return self.model._pools

    def pooled(self, pool: Pool) -> Estimator:
        if self.estimator is not self.model:
            pool = pool.changed_by(self._through_its_own_transformers)
        return with_final_step(self.estimator, self.model._pooled(pool))

    def _through_its_own_transformers(self, series: OneSeries) -> OneSeries:
        transformers: Any = clone(with_final_step(self.estimator, "passthrough"))
        transformers.fit(series.X, series.y)
        return series._replace(X=through_transformers(transformers, series.X))

    @property
    def answers_in_batches(self) -> bool:
        return self.model._answers_in_batches

    def predict_later(self, X: Data, levels: Floats) -> Later[Floats]:
        if not self.answers_in_batches:
            return super().predict_later(X, levels)
        return self.model._predict_later(self.prepare(X), levels)

    def forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[tuple[pd.Index, Floats]]:
        if not self.answers_in_batches:
            return super().forecast_later(horizon, X, levels)
        return self.model._forecast_later(
            horizon, None if X is None else self.prepare(X), levels
        )

    @property
    def _reader(self) -> LoadModel:
        """The model that holds the readings."""
        return self.model

    def with_a_baseline(self) -> StructuralModel:
        """The model itself; or if it needs recent readings, a hybrid fitted to its own."""
        model = self._reader
        if isinstance(model, StructuralModel):
            return model
        hybrid, history = HybridSTLF(country=model.country), model._history
        with gather_warnings():  # they were given at the first fit
            hybrid._fit_on_grid(
                history.grid,
                history.in_latest_unit(history.raw),
                history.inputs,
                model._columns,
                NO_READINGS,
            )
        hybrid._layout, hybrid._held = model._layout, None
        return hybrid

    def n_simulated(self, horizon: Horizon) -> int:
        positions = self._reader._positions_ahead(horizon)
        return int(positions[-1] + 1 - min(positions[0], self._reader._history.last + 1))

    def simulate_later(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> Later[Paths]:
        def draw(ahead: Horizon) -> Later[Paths]:
            forecast = self.forecast_later(ahead, X, draws.levels)
            return forecast.then(lambda own: self._as_paths(*own, draws))

        return after_the_readings(self._reader, horizon, draws.n_scenarios, draw)

    def _as_paths(self, times: pd.Index, values: Floats, draws: Draws) -> Paths:
        model, history = self._reader, self._reader._history
        positions = history.grid.positions(times)
        errors = simulated_errors(model._daily, model._usual_load, positions, draws)
        errors *= np.sign(history.scales.latest)  # the readings may have changed theirs
        return times, draws.deal(values[:, 1:], errors)

    def _origins_at_once(self, model: LoadModel) -> int:
        """A cleaner that might look ahead must not be shown a later origin's load."""
        return _BATCH if model._cleaning.causal else 1

    def replay(self, replay: Replay) -> Forecasts:
        """Update to the last origin of a batch, and forecast from all of them at once."""
        for origins in replay.schedule.between_refits():
            fitted, seen = fit_on(replay, replay.schedule.until(origins[0])), origins[0]
            size = self._origins_at_once(fitted.model)
            for batch in np.split(origins, range(size, len(origins), size)):
                yield from _replay_batch(fitted, replay, seen, batch)
                seen = batch[-1]

    def history(self) -> pd.Series:
        self.model._check_ready()
        history = self.model._history
        return pd.Series(
            history.in_latest_unit(history.raw),
            history.grid.times(np.arange(len(history.raw))),
        )

    def changes(self) -> pd.DataFrame:
        history, known = self.model._history, self.model._cleaning.reasons
        usual = history.on_usual_days(np.arange(len(history.raw)))
        at = usual[history.raw[usual] != history.load[usual]]
        reasons = np.where(np.isnan(history.raw[at]), "missing", "fault").astype(object)
        if known is not None:
            codes = np.append(known, 0)[np.minimum(at, len(known))]
            reasons = np.where(codes > 0, REASONS[codes], reasons)
        was, now = (history.in_latest_unit(own[at]) for own in (history.raw, history.load))
        columns = {"was": was, "now": now, "reason": reasons}
        return pd.DataFrame({"time": history.grid.times(at), **columns})


def _replay_batch(
    fitted: Interface, replay: Replay, seen: float, origins: Floats
) -> Forecasts:
    """Bring the model from the tick ``seen`` to the last origin, and forecast from each."""
    model, schedule, before = fitted.model, replay.schedule, dict(vars(fitted.model))
    starts = as_stamps(replay.timeline.to_times(origins))
    new = list(map(schedule.between, [seen, *origins[:-1]], origins))
    if len(rows := np.concatenate(new)):
        reversals = model._take_in(_as_they_came(fitted, replay, new), replay.y[rows])
        if cuts := _cuts(model._history.grid.positions(starts), reversals):
            model.__dict__.update(before)
            for part in np.split(origins, cuts):
                yield from _replay_batch(fitted, replay, seen, part)
                seen = part[-1]
            return
    ahead = [schedule.ahead(origin) for origin in origins]
    future = _as_they_came(fitted, replay, ahead, whole_days=fitted.needs_whole_days)
    starts = starts.repeat([len(rows) for rows in ahead])
    yield from by_origin(ahead, model._predict_from(starts, future, replay.levels))


def _cuts(origins: Ints, reversals: Reversals) -> list[int]:
    """Where to split a batch, so that no origin knows of a verdict reversed after it."""
    knows_reading, knows_proof = (np.searchsorted(origins, at) for at in reversals)
    in_doubt = (knows_reading < knows_proof) & (knows_proof < len(origins))
    return np.unique(knows_proof[in_doubt]).tolist()


def _as_they_came(
    fitted: Interface, replay: Replay, pieces: list[Ints], whole_days: bool = False
) -> pd.DataFrame:
    """Join pieces of X, each passed through any transformers apart from the others."""
    if fitted.estimator is fitted.model:
        return replay.table.iloc[np.concatenate(pieces)]
    parts = []
    for rows in filter(len, pieces):
        shown = replay.on_the_days_of(rows) if whole_days else rows
        prepared = fitted.prepare(replay.table.iloc[shown])
        parts.append(as_table(prepared)[np.isin(shown, rows)] if whole_days else prepared)
    return pd.concat(parts or [fitted.prepare(replay.table.iloc[:1])[:0]])
