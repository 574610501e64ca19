"""A panel with an estimator of its own for each series."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth._data.columns import rows_by_series
from skgrowth._data.rows import Rows
from skgrowth._model.interface import Estimator, FutureOf, final_step, interface_of
from skgrowth._model.later import Later, attempt_together
from skgrowth._model.outputs import unanswered
from skgrowth._model.series import Pool, Report
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import Horizon
from skgrowth._utils.parallel import attempt, run
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import some, warn

# Gives the arguments of a series' task, by its number.
Task = Callable[[int], tuple]
# Seconds allowed for sending a fitted load model, with its history, to a worker and back.
# That is more than a day's update or forecast takes.
_TRIP_SECONDS = 0.06
_BATCH = 128  # series whose forecasts are made together, by a model that gains from it
_SIZE_SAMPLE = 25  # series that show at once how large all the paths would be


@stored_as("separate panel")
@dataclass
class SeparatePanel:
    """Runs each series as one joblib task, on whatever backend is active."""

    template: Estimator  # unfitted, with whatever the series share
    n_jobs: int | None
    models: dict[int, Estimator] = field(default_factory=dict)

    def fit(
        self, codes: Ints, labels: pd.Index, rows: Rows, y: Floats, report: Report
    ) -> None:
        """Fit the series that are among the rows; any others keep their models."""
        groups, estimators = rows_by_series(codes), {}
        if groups and not self.models:  # series that come later share what these teach
            pool = Pool.of(labels, groups, rows.table, y)
            self.template = interface_of(self.template).pooled(pool)
        each = interface_of(self.template)
        for code in groups:
            try:
                estimators[code] = each.for_series(labels[code])
            except ValueError as error:
                report.errors[code] = error

        def task(code: int) -> tuple:
            return estimators[code], rows.table.iloc[groups[code]], y[groups[code]]

        self.models.update(list(self._each(_fit, task, list(estimators), report)))

    def update(self, codes: Ints, rows: Rows, y: Floats, report: Report) -> None:
        groups = rows_by_series(codes)

        def task(code: int) -> tuple:
            return self.models[code], rows.table.iloc[groups[code]], y[groups[code]]

        fitted = [code for code in groups if code in self.models]
        self.models.update(list(self._each(_update, task, fitted, report, self._trip)))

    def predict(self, codes: Ints, rows: Rows, levels: Floats, report: Report) -> Floats:
        groups = rows_by_series(codes)

        def task(code: int) -> tuple:
            return self.models[code], rows.table.iloc[groups[code]], levels

        out = unanswered(len(codes), levels)
        fitted = [code for code in groups if code in self.models]
        for code, values in self._ask(_predict, task, fitted, report):
            out[groups[code]] = values
        return out

    def forecast(
        self, horizon: Horizon, future: FutureOf, levels: Floats, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        return self._ahead(_forecast, horizon, future, levels, report)

    def simulate(
        self, horizon: Horizon, future: FutureOf, draws: Draws, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        sample = list(self.models.values())[:: len(self.models) // _SIZE_SAMPLE + 1]
        sizes = [attempt(interface_of(own).n_simulated, horizon).result for own in sample]
        typical = np.median([size for size in sizes if size] or 0)
        check_size(int(typical * len(self.models)), draws.n_scenarios)
        each = (interface_of(own).weather_years for own in self.models.values())
        if len(spans := sorted({span for span in each if span})) > 1:
            warn(
                f"The series replay different weather years ({some(spans)}), so the peak "
                "of their sum is too low. Give each the same kinds of weather over some of "
                "the same months, and fit them together.",
                "different_weather_years",
            )
        return self._ahead(_simulate, horizon, future, draws, report)

    def _ahead(
        self,
        function: Callable,
        horizon: Horizon,
        future: FutureOf,
        wanted: Floats | Draws,
        report: Report,
    ) -> tuple[Ints, pd.Index, Floats]:
        def task(code: int) -> tuple:
            return self.models[code], horizon, future(code), wanted

        answers = dict(self._ask(function, task, sorted(self.models), report))
        if not answers:
            width = wanted.n_scenarios if isinstance(wanted, Draws) else 1 + len(wanted)
            return np.empty(0, dtype=int), pd.Index([]), np.empty((0, width))
        times, values = zip(*answers.values(), strict=True)
        codes = np.repeat(list(answers), [len(own) for own in times])
        return codes, times[0].append(list(times[1:])), np.concatenate(values)

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        tables = [final_step(model).summary() for model in self.models.values()]
        return np.repeat(list(self.models), list(map(len, tables))), pd.concat(tables)

    @property
    def _trip(self) -> float:
        """Seconds to send a fitted model away. One that updates carries its history."""
        return _TRIP_SECONDS if interface_of(self.template).updates else 0.0

    def _ask(
        self, function: Callable, task: Task, codes: Sequence[int], report: Report
    ) -> Iterator[tuple[int, Any]]:
        at_once = _BATCH if interface_of(self.template).answers_in_batches else 1
        answers = self._each(function, task, codes, report, self._trip, at_once)
        for code, (result, calibrated) in answers:
            if calibrated is not None:
                self.models[code] = calibrated
            yield code, result

    def _each(
        self,
        function: Callable,
        task: Task,
        codes: Sequence[int],
        report: Report,
        trip: float = 0.0,
        at_once: int = 1,
    ) -> Iterator[tuple[int, Any]]:
        firsts, unit = range(0, len(codes), at_once), "batches" if at_once > 1 else "series"
        batches = ((function, list(map(task, codes[i : i + at_once]))) for i in firsts)
        done = run(
            attempt_together,
            batches,
            len(firsts),
            self.n_jobs,
            unit,
            trip_seconds=trip * at_once,
        )
        for outcome, code in zip(chain.from_iterable(done), codes, strict=True):
            report.record(outcome, code)
            if outcome.error is None:
                yield code, outcome.result


def _fit(template: Estimator, X: pd.DataFrame, y: Floats) -> Estimator:
    return clone(template).fit(X, y)


def _update(model: Estimator, X: pd.DataFrame, y: Floats) -> Estimator:
    interface_of(model).update(X, y)
    return model


def _predict(model: Estimator, X: pd.DataFrame, levels: Floats) -> Later[tuple]:
    return _with_model(interface_of(model).predict_later(X, levels), model, levels)


def _forecast(
    model: Estimator, horizon: Horizon, X: Data | None, levels: Floats
) -> Later[tuple]:
    return _with_model(
        interface_of(model).forecast_later(horizon, X, levels), model, levels
    )


def _simulate(
    model: Estimator, horizon: Horizon, X: Data | None, draws: Draws
) -> Later[tuple]:
    interface = interface_of(model)
    check_size(interface.n_simulated(horizon), draws.n_scenarios)
    return _with_model(interface.simulate_later(horizon, X, draws), model, draws.levels)


def _with_model(answer: Later[Any], model: Estimator, levels: Floats) -> Later[tuple]:
    """A model may calibrate its quantiles, which is too costly to leave on a worker."""
    return answer.then(lambda result: (result, model if len(levels) else None))
