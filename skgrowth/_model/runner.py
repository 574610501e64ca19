"""Running work on many series, so that one series' failure stops no other.

Panels, their backtests, plans and fleets all go through ``run_groups``. The work is spread
by joblib, and whatever goes wrong with a series is put in a ``Report`` under its code.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from skgrowth._model.forecaster import Estimator, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._model.pipeline import as_model
from skgrowth._model.series import Report
from skgrowth._utils.parallel import Attempt, attempt, run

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

    A task may run in another process, so it gets a report of its own, which is then merged
    into this one. ``unit`` names a group on the progress bar. ``options`` go to ``run``.
    """
    calls = ((work, task) for task in tasks)
    for result, of_group in run(_with_report, calls, n_tasks, n_jobs, unit, **options):
        report.merge(of_group)
        yield result


def run_series(
    function: Callable[..., T],
    codes: Sequence[int],
    arguments_of: Callable[[int], tuple],
    report: Report,
    n_jobs: int | None,
    **options: Any,
) -> dict[int, T]:
    """Call a function for each series. Return the sound series' results, by code."""
    tasks = ((code, function, arguments_of(code)) for code in codes)
    results = run_groups(
        _attempt_one, tasks, len(codes), report, n_jobs, "series", **options
    )
    return {code: result for found in results for code, result in found.items()}


def answer_each(asked: Sequence[tuple[Estimator, Query]]) -> list[Attempt[TimedValues]]:
    """Answer a query for each fitted copy of one model, together if that is faster."""
    together = as_model(asked[0][0])._answer_together(asked) if asked else None
    return together or [attempt(query.ask, as_model(model)) for model, query in asked]


def successes(report: Report, outcomes: Mapping[int, Attempt]) -> dict[int, Any]:
    """Put each series' outcome on the report, and return the results of the sound ones."""
    for code, outcome in outcomes.items():
        report.record(outcome, code)
    return {code: found.result for code, found in outcomes.items() if found.error is None}


def _with_report(work: Callable[..., T], task: tuple) -> tuple[T, Report]:
    report = Report()
    return work(report, *task), report


def _attempt_one(report: Report, code: int, function: Callable, arguments: tuple) -> dict:
    return successes(report, {code: attempt(function, *arguments)})
