"""A panel with an estimator of its own for each series."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from skgrowth._data.columns import Cutter, rows_by_series
from skgrowth._data.rows import Rows
from skgrowth._model.forecaster import Estimator, Observed, Query
from skgrowth._model.outputs import TimedValues, unanswered
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._model.runner import answer_each, fit_each, run_groups, successes, update_each
from skgrowth._model.series import FutureOf, Pool, Report
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._storage.document import Alike
from skgrowth._storage.registry import Fields, record_fields, stored_as
from skgrowth._switching.flows import Timed
from skgrowth._time.parse import Horizon
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Floats, Ints

# Seconds allowed for sending a fitted load model, with its history, to a worker and back.
# That is more than a day's update or forecast takes.
_TRIP_SECONDS = 0.06
# A model that gains from it takes so many series together, if they have no more rows.
_BATCH_SIZE, _BATCH_ROWS = 256, 2_000_000
_SIZE_SAMPLE = 25  # series sampled to estimate the size of all the paths


@stored_as("separate panel")
@dataclass
class SeparatePanel:
    """Runs each series, or each batch of them, as a joblib task on the active backend."""

    template: Estimator  # unfitted, with whatever the series share
    n_jobs: int | None
    models: dict[int, Estimator] = field(default_factory=dict)  # by the series' number

    def to_fields(self) -> Fields:
        return record_fields(self) | {"models": Alike(self.models)}

    def fit(
        self, numbers: Ints, labels: pd.Index, rows: Rows, y: Floats, report: Report
    ) -> None:
        """Fit the series that are among the rows; any others keep their models."""
        groups = rows_by_series(numbers)
        if groups and not self.models:  # later series share what is pooled now
            pool = Pool.of(labels, groups, rows.table, y, self._works_in_blocks)
            self.template = as_model(self.template)._pooled(pool)
        for_series = as_model(self.template)._for_series
        outcomes = {number: attempt(for_series, labels[number]) for number in groups}
        unfitted = successes(report, outcomes)
        self._observe(fit_each, unfitted, groups, rows.table, y, report)

    def update(self, numbers: Ints, rows: Rows, y: Floats, report: Report) -> None:
        groups = rows_by_series(numbers)
        fitted = {number: self.models[number] for number in groups if number in self.models}
        self._observe(update_each, fitted, groups, rows.table, y, report, _TRIP_SECONDS)

    @property
    def _works_in_blocks(self) -> bool:
        return as_model(self.template)._tags.works_in_blocks

    def _observe(
        self,
        work: Callable[[list[Observed]], list[Attempt[Estimator]]],
        models: dict[int, Estimator],
        groups: dict[int, Ints],
        table: pd.DataFrame,
        y: Floats,
        report: Report,
        trip_seconds: float = 0.0,
    ) -> None:
        """Fit or update some models on their groups of rows, and keep the results."""
        cut, size, n_jobs = Cutter(table, self._works_in_blocks), 1, self.n_jobs
        if self._works_in_blocks and models:
            # A block's update is quicker than any trip to a worker.
            n_jobs = 1 if trip_seconds else n_jobs
            for_each_worker = math.ceil(len(models) / effective_n_jobs(n_jobs))
            size = min(
                _BATCH_SIZE, for_each_worker, _BATCH_ROWS * len(groups) // len(y) + 1
            )
        batches = _batches(list(models), size)
        tasks = (
            (work, {n: Observed(models[n], cut(groups[n]), y[groups[n]]) for n in batch})
            for batch in batches
        )
        unit = "batches" if size > 1 else "series"
        for done in run_groups(
            _work_on, tasks, len(batches), report, n_jobs, unit, trip_seconds=trip_seconds
        ):
            self.models |= done.models

    def revise(self, loads: Mapping[int, Timed], report: Report) -> None:
        """Put other values in the place of some series' past load."""
        revisers = {n: as_model(self.models[n])._revise for n in loads if n in self.models}
        successes(report, {n: attempt(revise, *loads[n]) for n, revise in revisers.items()})

    def predict(self, numbers: Ints, rows: Rows, levels: Floats, report: Report) -> Floats:
        groups, values = rows_by_series(numbers), unanswered(len(numbers), levels)
        fitted = [number for number in groups if number in self.models]
        cut = Cutter(rows.table, self._works_in_blocks)
        answers = self._ask(
            fitted, lambda number: Query(cut(groups[number]), levels), report
        )
        for number, (_, of_series) in answers:
            values[groups[number]] = of_series
        return values

    def forecast(
        self, horizon: Horizon, future: FutureOf, levels: Floats, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        return self._ask_all(Query(None, levels, horizon), future, report)

    def simulate(
        self, horizon: Horizon, future: FutureOf, draws: Draws, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        sample = list(self.models.values())[:: len(self.models) // _SIZE_SAMPLE + 1]
        sizes = [attempt(as_model(model)._n_simulated, horizon).result for model in sample]
        typical = np.median([size for size in sizes if size] or 0)
        check_size(int(typical * len(self.models)), draws.n_scenarios)
        as_model(self.template)._check_paths_add_up(self.models.values())
        return self._ask_all(Query(None, draws.levels, horizon, draws), future, report)

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        tables = [final_step(model).summary() for model in self.models.values()]
        return np.repeat(list(self.models), list(map(len, tables))), pd.concat(tables)

    def _ask_all(
        self, query: Query, future: FutureOf, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        """Put one query to every series, each with its own future inputs."""
        fitted = sorted(self.models)
        answers = dict(
            self._ask(fitted, lambda number: query._replace(X=future(number)), report)
        )
        if not answers:
            width = query.draws.n_scenarios if query.draws else 1 + len(query.levels)
            return np.empty(0, dtype=int), pd.Index([]), np.empty((0, width))
        times, values = zip(*answers.values(), strict=True)
        numbers = np.repeat(list(answers), list(map(len, times)))
        return numbers, _joined(times), np.concatenate(values)

    def _ask(
        self, numbers: Sequence[int], query_of: Callable[[int], Query], report: Report
    ) -> Iterator[tuple[int, TimedValues]]:
        """Yield the answer of each series that has one."""
        tags = as_model(self.template)._tags
        size, unit = (_BATCH_SIZE, "batches") if tags.answers_together else (1, "series")
        batches = _batches(numbers, size)
        tasks = (
            ({number: (self.models[number], query_of(number)) for number in batch},)
            for batch in batches
        )
        # Only a model that updates carries its history with it to a worker.
        trip = size * _TRIP_SECONDS if tags.updates else 0.0
        for answers, calibrated in run_groups(
            _answer, tasks, len(batches), report, self.n_jobs, unit, trip_seconds=trip
        ):
            self.models |= calibrated
            yield from answers.items()


def _batches(numbers: Sequence[int], size: int) -> list[Sequence[int]]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def _work_on(
    report: Report,
    work: Callable[[list[Observed]], list[Attempt]],
    calls: dict[int, Observed],
) -> Alike:
    return Alike(
        successes(report, dict(zip(calls, work(list(calls.values())), strict=True)))
    )


def _answer(
    report: Report, asked: dict[int, tuple[Estimator, Query]]
) -> tuple[dict[int, TimedValues], dict[int, Estimator]]:
    """Answer a batch of series, and send back the models that were asked for quantiles.

    A model may calibrate its quantiles on first use, which is too costly to do again.
    """
    outcomes = answer_each(list(asked.values()))
    answers = successes(report, dict(zip(asked, outcomes, strict=True)))
    calibrated = {
        number: model for number, (model, query) in asked.items() if len(query.levels)
    }
    return answers, calibrated


def _joined(times: Sequence[pd.Index]) -> pd.Index:
    """The series of a block share one index, which is far quicker to take from."""
    first, *others = distinct = list({id(index): index for index in times}.values())
    stops = np.cumsum([len(index) for index in distinct]).tolist()
    rows = {id(i): np.arange(n - len(i), n) for i, n in zip(distinct, stops, strict=True)}
    return first.append(others)[np.concatenate([rows[id(index)] for index in times])]
