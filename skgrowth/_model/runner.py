"""Running work on many series, so that one series' failure stops no other.

Panels, their backtests, plans and fleets all go through ``run_groups``. The work is spread
by joblib, and whatever goes wrong with a series is put in a ``Report``.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from skgrowth._model.forecaster import Estimator, Observed, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._model.pipeline import as_model, fit_copy
from skgrowth._model.series import Report
from skgrowth._utils.parallel import Attempt, attempt, run
from skgrowth._utils.typing import Floats

T = TypeVar("T")


def run_groups(
    work: Callable[..., T],
    tasks: Iterable[tuple],
    n_tasks: int,
    report: Report,
    n_jobs: int | None,
    unit: str,
    **options: Any,
) -> Iterator[T]:
    """Yield ``work(report, *task)`` for each task, which is a group of series.

    A task may run in another process, so it gets a new report, which is then merged into
    ``report``. ``work`` must catch its series' errors and put them there. ``unit`` names a
    group on the progress bar. ``options`` go to ``run``.
    """
    calls = ((work, task) for task in tasks)
    for result, group_report in run(_with_report, calls, n_tasks, n_jobs, unit, **options):
        report.merge(group_report)
        yield result


def run_series(
    function: Callable[..., T],
    numbers: Sequence[int],
    arguments_of: Callable[[int], tuple],
    report: Report,
    n_jobs: int | None,
    **options: Any,
) -> dict[int, T]:
    """Call a function for each series. Return the successes, by series number."""
    tasks = ((number, function, arguments_of(number)) for number in numbers)
    results = run_groups(
        try_series, tasks, len(numbers), report, n_jobs, "series", **options
    )
    return {number: result for by_series in results for number, result in by_series.items()}


def fit_each(calls: Sequence[Observed]) -> list[Attempt[Estimator]]:
    """Fit a clone of each series' copy of one model, together if that is faster."""
    together = as_model(calls[0].model)._fit_together(calls) if calls else None
    return together or [attempt(fit_copy, *call) for call in calls]


def update_each(calls: Sequence[Observed]) -> list[Attempt[Estimator]]:
    """Update each fitted copy of one model, together if that is faster."""
    together = as_model(calls[0].model)._update_together(calls) if calls else None
    return together or [attempt(_updated, *call) for call in calls]


def _updated(model: Estimator, X: pd.DataFrame, y: Floats) -> Estimator:
    as_model(model).update(X, y)
    return model


def answer_each(asked: Sequence[tuple[Estimator, Query]]) -> list[Attempt[TimedValues]]:
    """Answer a query for each fitted copy of one model, together if that is faster."""
    together = as_model(asked[0][0])._answer_together(asked) if asked else None
    return together or [attempt(query.ask, as_model(model)) for model, query in asked]


def successes(report: Report, outcomes: Mapping[int, Attempt]) -> dict[int, Any]:
    """Record the outcomes, which are by series number, and return the successes."""
    for number, outcome in outcomes.items():
        report.record(outcome, number)
    return {
        number: tried.result for number, tried in outcomes.items() if tried.error is None
    }


def _with_report(work: Callable[..., T], task: tuple) -> tuple[T, Report]:
    report = Report()
    return work(report, *task), report


def try_series(report: Report, number: int, function: Callable, arguments: tuple) -> dict:
    return successes(report, {number: attempt(function, *arguments)})
