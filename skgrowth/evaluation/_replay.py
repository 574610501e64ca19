"""Ways to make a backtest's forecasts, which give the same numbers.

Each yields, for one origin after another, the rows forecast and their values.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth import _pipeline as pipeline
from skgrowth._parallel import attempt, run
from skgrowth._time.series import group_rows, number_series, split_series
from skgrowth._typing import Floats, Ints
from skgrowth._warnings import IdentifiabilityWarning, gather_warnings, warn
from skgrowth.evaluation._schedule import Schedule

Forecasts = Iterator[tuple[Ints, Floats]]

_BATCH = 128  # origins


@dataclass(frozen=True)
class Replay:
    estimator: Any
    table: pd.DataFrame
    y: Floats
    schedule: Schedule
    refit_every: int
    coverage: float | None

    def one_by_one(self, updates: bool) -> Forecasts:
        """The plain loop, which suits any estimator."""
        schedule = self.schedule
        for origins in self._between_refits():
            fitted, seen = self._fit(origins[0]), origins[0]
            known = getattr(pipeline.final_step(fitted), "_knows", None)
            for origin in origins:
                new, rows = schedule.between(seen, origin), schedule.ahead(origin)
                if known is not None:  # a series may begin after the panel was fitted
                    new, rows = (r[known(self.table.iloc[r])] for r in (new, rows))
                if updates and len(new):
                    pipeline.update(fitted, self.table.iloc[new], self.y[new])
                seen = origin
                yield (rows, pipeline.predict(fitted, self.table.iloc[rows], self.coverage))

    def load(self) -> Forecasts:
        """Update a load model to a batch's last origin, and forecast from all of them."""
        for origins in self._between_refits():
            fitted, seen = self._fit(origins[0]), origins[0]
            model = pipeline.final_step(fitted)
            # A cleaner that might look ahead must not be shown a later origin's load.
            size = _BATCH if model._cleaning.causal else 1
            for batch in np.split(origins, range(size, len(origins), size)):
                edges = zip([seen, *batch], batch, strict=False)
                new = [r for edge in edges if len(r := self.schedule.between(*edge))]
                if new:
                    model.update(self._prepared(fitted, new), self.y[np.concatenate(new)])
                seen = batch[-1]
                ahead = [self.schedule.ahead(origin) for origin in batch]
                counts = [len(rows) for rows in ahead]
                values = model._predict_from(
                    self.schedule.to_times(batch).repeat(counts),
                    self._prepared(fitted, ahead),
                    self.coverage,
                )
                yield from _by_origin(ahead, values)

    def load_panel(self) -> Forecasts:
        """Replay each series of a panel that is fitted once, as a task of its own."""
        panel, schedule = self.estimator, self.schedule
        labels, table = split_series(self.table, panel.series)
        codes, distinct = number_series(labels)
        begun = np.unique(codes[schedule.until(schedule.origins[0])])
        ahead = [r[np.isin(codes[r], begun)] for r in map(schedule.ahead, schedule.origins)]
        places = group_rows(codes[np.concatenate(ahead)], len(distinct))
        values = np.full((sum(map(len, ahead)), 1 if self.coverage is None else 3), np.nan)

        def task(code: int) -> tuple:
            own = codes == code
            alone = panel.estimator, table[own], self.y[own], schedule.only(own)
            return _replay_load, Replay(*alone, self.refit_every, self.coverage)

        results = run(attempt, map(task, begun), len(begun), panel.n_jobs, "series")
        for (result, error, notices), code in zip(results, begun, strict=True):
            for notice in notices:
                warn(*notice)
            if error is None:
                values[places[code]] = result
            elif panel.on_error == "raise":
                raise ValueError(f"Series {distinct[code]!r}: {error}")
            elif panel.on_error == "warn":
                warn(f"A series could not be tested, {distinct[code]!r}: {error}")
        yield from _by_origin(ahead, values)

    def growth(self) -> Forecasts:
        """Fit a long-term model at every origin in one call of its kernel."""
        origins = self.schedule.origins
        with gather_warnings():
            self._fit(origins[0])  # to raise its error if the first origin is too early
        fitted_at = origins[np.arange(len(origins)) // self.refit_every * self.refit_every]
        with gather_warnings() as notices:
            model = self._fit(fitted_at[-1])
        for notice in notices:
            if notice.category is not IdentifiabilityWarning:
                warn(*notice)
        if model._drivers and model.future_drivers == "arima":
            yield from self.one_by_one(updates=False)
            return

        ahead = [self.schedule.ahead(origin) for origin in origins]
        width = max(map(len, ahead))
        rows = np.array([np.resize(r, width) for r in ahead])
        time, others = model._read(self.table.iloc[rows.ravel()])
        drivers, _ = model._future_drivers(time, others)
        whole = model._fitted.block
        cutoffs = model._axis.to_numbers(self.schedule.to_times(fitted_at))
        later = (whole.time > cutoffs[:, None] + 0.01 * whole.step).sum(axis=1)
        fit = model._fit_batch(whole.window(np.zeros(len(later), int), later, None))
        for _ in np.flatnonzero(~fit.identified[:: self.refit_every]):
            warn(model._unidentified, IdentifiabilityWarning)
        shape = *rows.shape, drivers.shape[1]
        values = fit.forecast(
            time.reshape(rows.shape), drivers.reshape(shape), self.coverage
        )
        for own, row in zip(ahead, values, strict=True):
            yield own, row[: len(own)]

    def _between_refits(self) -> list[Floats]:
        origins, every = self.schedule.origins, self.refit_every
        return np.split(origins, range(every, len(origins), every))

    def _fit(self, origin: float) -> Any:
        rows = self.schedule.until(origin)
        return clone(self.estimator).fit(self.table.iloc[rows], self.y[rows])

    def _prepared(self, fitted: Any, pieces: list[Ints]) -> pd.DataFrame:
        """Transform each piece apart, as it would have arrived, and join them."""
        if pipeline.final_step(fitted) is fitted:
            return self.table.iloc[np.concatenate(pieces)]
        parts = [pipeline.prepare(fitted, self.table.iloc[r]) for r in pieces if len(r)]
        return pd.concat(parts or [self.table.iloc[:0]])


def _by_origin(ahead: list[Ints], values: Floats) -> Forecasts:
    ends = np.cumsum([len(rows) for rows in ahead])
    return zip(ahead, np.split(values, ends[:-1]), strict=True)


def _replay_load(replay: Replay) -> Floats:
    return np.concatenate([values for _, values in replay.load()])
