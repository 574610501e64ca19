"""Running work on many series, so that one series' failure stops no other.

Panels, their backtests, plans and fleets all go through ``run_groups``. The work is spread
by joblib, and whatever goes wrong with a series is put in a ``Report``. Here ``code`` is
always a series' number, as ``pandas.factorize`` gives it, and never a finding's code.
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
    codes: Sequence[int],
    arguments_of: Callable[[int], tuple],
    report: Report,
    n_jobs: int | None,
    **options: Any,
) -> dict[int, T]:
    """Call a function for each series. Return the successes, by series number."""
    tasks = ((code, function, arguments_of(code)) for code in codes)
    results = run_groups(
        _try_series, tasks, len(codes), report, n_jobs, "series", **options
    )
    return {code: result for by_series in results for code, result in by_series.items()}


def answer_each(asked: Sequence[tuple[Estimator, Query]]) -> list[Attempt[TimedValues]]:
    """Answer a query for each fitted copy of one model, together if that is faster."""
    together = as_model(asked[0][0])._answer_together(asked) if asked else None
    return together or [attempt(query.ask, as_model(model)) for model, query in asked]


def successes(report: Report, outcomes: Mapping[int, Attempt]) -> dict[int, Any]:
    """Record the outcomes, which are by series number, and return the successes."""
    for code, outcome in outcomes.items():
        report.record(outcome, code)
    return {code: tried.result for code, tried in outcomes.items() if tried.error is None}


def _with_report(work: Callable[..., T], task: tuple) -> tuple[T, Report]:
    report = Report()
    return work(report, *task), report


def _try_series(report: Report, code: int, function: Callable, arguments: tuple) -> dict:
    return successes(report, {code: attempt(function, *arguments)})
