"""A panel with an estimator of its own for each series."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth import _pipeline as pipeline
from skgrowth._parallel import attempt, run
from skgrowth._time.series import group_rows
from skgrowth._typing import Duration, Floats, Ints
from skgrowth.panel._report import Report


class SeparatePanel:
    """Runs each series as one joblib task, on whatever backend is active."""

    def __init__(self, estimator: Any, n_series: int, n_jobs: int | None) -> None:
        self.template, self.n_series, self.n_jobs = clone(estimator), n_series, n_jobs
        pipeline.final_step(self.template)._check_params()
        self.models: dict[int, Any] = {}

    def fit(self, codes: Ints, table: pd.DataFrame, y: Floats, report: Report) -> None:
        groups = group_rows(codes, self.n_series)

        def task(code: int) -> tuple:
            return self.template, table.iloc[groups[code]], y[groups[code]]

        self.models = dict(self._each(_fit, task, range(self.n_series), report))

    def update(self, codes: Ints, table: pd.DataFrame, y: Floats, report: Report) -> None:
        groups = group_rows(codes, self.n_series)

        def task(code: int) -> tuple:
            return self.models[code], table.iloc[groups[code]], y[groups[code]]

        present = [code for code in self.models if len(groups[code])]
        self.models.update(list(self._each(pipeline.update, task, present, report)))

    def predict(
        self, codes: Ints, table: pd.DataFrame, coverage: float | None, report: Report
    ) -> Floats:
        groups = group_rows(codes, self.n_series)

        def task(code: int) -> tuple:
            return (pipeline.predict, self.models[code], coverage, table.iloc[groups[code]])

        out = np.full((len(codes), 1 if coverage is None else 3), np.nan)
        present = [code for code in self.models if len(groups[code])]
        for code, values in self._ask(task, present, report):
            out[groups[code]] = values
        return out

    def forecast(
        self,
        horizon: int | Duration,
        future: tuple[Ints | None, pd.DataFrame] | None,
        coverage: float | None,
        report: Report,
    ) -> tuple[Ints, pd.Index, Floats]:
        codes, table = future or (None, None)
        groups = None if codes is None else group_rows(codes, self.n_series)

        def task(code: int) -> tuple:
            X = table if groups is None or table is None else table.iloc[groups[code]]
            return pipeline.forecast, self.models[code], coverage, horizon, X

        frames = dict(self._ask(task, list(self.models), report))
        if not frames:
            raise ValueError(next(iter(report.errors.values())))
        joined = pd.concat(frames.values())
        lengths = [len(frame) for frame in frames.values()]
        return np.repeat(list(frames), lengths), joined.index, joined.to_numpy()

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        tables = [pipeline.final_step(model).summary() for model in self.models.values()]
        return np.repeat(list(self.models), list(map(len, tables))), pd.concat(tables)

    def _ask(
        self, task: Callable[[int], tuple], codes: Any, report: Report
    ) -> Iterator[tuple[int, Any]]:
        for code, (result, calibrated) in self._each(_forecast, task, codes, report):
            if calibrated is not None:
                self.models[code] = calibrated
            yield code, result

    def _each(
        self, function: Callable, task: Callable[[int], tuple], codes: Any, report: Report
    ) -> Iterator[tuple[int, Any]]:
        tasks = ((function, *task(code)) for code in codes)
        results = run(attempt, tasks, len(codes), self.n_jobs, "series")
        for (result, error, notices), code in zip(results, codes, strict=True):
            for notice in {notice.kind: notice for notice in notices}.values():
                report.note(notice, [code])
            if error is None:
                yield code, result
            else:
                report.errors[code] = error


def _fit(template: Any, X: pd.DataFrame, y: Floats) -> Any:
    return clone(template).fit(X, y)


def _forecast(method: Callable, model: Any, coverage: float | None, *args: Any) -> tuple:
    """Send the model back if it has calibrated its intervals, which is costly to redo."""
    return method(model, *args, coverage), None if coverage is None else model
