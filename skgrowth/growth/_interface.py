"""The long-term models as their wrappers see them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.columns import NO_LEVELS
from skgrowth._data.rows import Rows
from skgrowth._model.interface import Interface, fit_on, interface_for, replay_one_by_one
from skgrowth._model.later import Later
from skgrowth._model.outputs import Diagnosis
from skgrowth._model.replay import Forecasts, FromOrigin, Replay
from skgrowth._model.series import Report
from skgrowth._numerics.paths import Draws
from skgrowth._screening.long_term import screen
from skgrowth._time.parse import Horizon, is_dated
from skgrowth._time.timeline import CalendarTimeline
from skgrowth._utils.typing import Data, Duration, Floats
from skgrowth._utils.warnings import emit, gather_warnings
from skgrowth.exceptions import IdentifiabilityWarning
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._block import BatchedPanel
from skgrowth.growth._fit import n_simulated

_FAR = 1e9  # years, by when any curve has levelled off


@interface_for(GrowthModel)
class GrowthInterface(Interface):
    """A kernel fits a block of series, so many origins or many series cost one call."""

    model: GrowthModel
    timeline = CalendarTimeline

    @property
    def takes_inputs(self) -> bool:
        return self.model._takes_drivers

    def predict_unaided(self, times: pd.Index, levels: Floats) -> Floats:
        times = self.model._layout.undisguised(times)
        return self.model._evaluate(self.model._axis.to_numbers(times), None, levels)

    def n_simulated(self, horizon: Horizon) -> int:
        time, _ = self.model._future(horizon, None)
        return n_simulated(self.model._fitted.block, time[None])

    def simulate_later(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> Later[tuple[pd.Index, Floats]]:
        times, values = self.forecast(horizon, X, draws.levels)
        time, _ = self.model._future(horizon, None)
        paths = self.model._fitted.as_paths(time[None], values[None], draws)
        return Later.of((times, paths[0]))

    def replay(self, replay: Replay) -> Forecasts:
        """Fit at every origin in one call of the kernel."""
        if self.estimator is not self.model:  # the transformers are refitted too
            return replay_one_by_one(replay)
        groups = replay.schedule.between_refits()
        fitted_at = np.concatenate([np.full(len(own), own[0]) for own in groups])
        with gather_warnings():
            fit_on(
                replay, replay.schedule.until(fitted_at[0])
            )  # raises if that is too early
        with gather_warnings() as findings:
            model = fit_on(replay, replay.schedule.until(fitted_at[-1])).model
        if not model._replays_in_one_block:
            return replay_one_by_one(replay)
        for finding in findings:
            if not isinstance(finding, IdentifiabilityWarning):
                emit(finding)
        return _replay_in_one_block(model, replay, fitted_at)

    def batch(self, rows: Rows, n_series: int, n_jobs: int | None) -> BatchedPanel | None:
        if self.estimator is not self.model or self.model._takes_bills:
            return None
        if self.model._driver_names(rows.take(np.arange(1)).inputs):
            return None
        if rows.raw_times.dtype.kind == "O" and not _share_a_clock(rows):
            return None
        self.model._warn_of_unused(rows.take(np.arange(1)).inputs)
        template = clone(self.model)
        template._drivers = []
        return BatchedPanel(template, n_series, n_jobs)

    def history(self) -> pd.Series:
        check_is_fitted(self.model)
        block = self.model._fitted.block
        return pd.Series(block.y[0], self.model._axis.to_times(block.time[0].round(8)))

    def ceiling(self, horizon: int | Duration, X: Data | None) -> Floats | None:
        model = self.model
        if not (model._has_ceiling and model.identified_):
            return None
        future = model._future(horizon, None if X is None else self.prepare(X))
        drivers = np.vstack(
            [model._fitted.block.drivers[0], model._future_drivers(*future)[0]]
        )
        if model._fixed_ceiling and not getattr(model, "anchor", False):
            return np.full(len(drivers), float(model._fixed_ceiling))
        far = np.full((1, len(drivers)), _FAR)
        # A falling curve has its ceiling in the far past.
        ends = [
            model._fitted.forecast(time, drivers[None], NO_LEVELS) for time in (-far, far)
        ]
        return np.maximum(*ends)[0, :, 0]

    def diagnosis(self, horizon: int | Duration) -> Diagnosis | None:
        return self.model._diagnosis(horizon)


def _share_a_clock(rows: Rows) -> bool:
    """Whether times given as text or objects mean together what they mean apart.

    One series may have a time that cannot be read, or a zone of its own.
    """
    try:
        times = rows.times
    except ValueError:
        return False
    return not is_dated(times) or getattr(times, "tz", None) is None


def _replay_in_one_block(
    model: GrowthModel, replay: Replay, fitted_at: Floats
) -> Forecasts:
    """Cut the model's series at each origin's latest refit, and fit the cuts as a block."""
    whole, schedule = model._unscreened or model._fitted.block, replay.schedule
    cutoffs = model._axis.to_numbers(replay.timeline.to_times(fitted_at))
    rounding = 0.01 * whole.step
    n_later = (whole.time > cutoffs[:, None] + rounding).sum(axis=1)
    cuts, _ = screen(whole.window(np.zeros(len(n_later), int), n_later, None))
    fit = model._fit_batch(cuts)
    model._note_identification(fit, np.arange(len(cuts)), report := Report())
    for finding, origins in report.warnings.values():
        emit(*[finding] * schedule.refits[origins].sum())

    ahead = [schedule.ahead(origin) for origin in schedule.origins]
    padded = np.array([np.resize(rows, max(map(len, ahead))) for rows in ahead])
    time, others = model._read(replay.table.iloc[padded.ravel()])
    drivers, _ = model._future_drivers(time, others)
    values = fit.forecast(
        time.reshape(padded.shape),
        drivers.reshape(*padded.shape, drivers.shape[1]),
        replay.levels,
    )
    for rows, own in zip(ahead, values, strict=True):
        yield FromOrigin(rows, own[: len(rows)])
