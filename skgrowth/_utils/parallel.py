"""Spreading work through joblib."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from skgrowth._utils.progress import progress
from skgrowth._utils.threads import one_thread
from skgrowth._utils.warnings import Notice, gather_warnings

T = TypeVar("T")

_WARM_UP_SECONDS = 0.5  # which the first tasks may spend on imports and caches


class Attempt(NamedTuple, Generic[T]):
    """A result or the reason for having none, and the warnings on the way."""

    result: T | None
    error: ValueError | None
    notices: list[Notice]


def run(
    function: Callable[..., T],
    tasks: Iterable[tuple],
    total: int,
    n_jobs: int | None,
    unit: str,
    prefer: str | None = None,
    trip_seconds: float = 0.0,
) -> Iterable[T]:
    """Yield ``function(*task)`` for each task in order, under scikit-learn's settings.

    ``trip_seconds`` is what it costs to send a task to a worker and back. Tasks run in
    this process for as long as they prove to be quicker than that.
    """
    try:
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # the multiprocessing backend cannot stream its results
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer)
    n_workers, config = effective_n_jobs(parallel.n_jobs), get_config()
    waiting = iter(tasks)

    def results() -> Iterator[T]:
        # Trying a slow task here holds up the workers, which matters if tasks are few.
        if trip_seconds and 1 < n_workers < total / 2:
            yield from _while_quick(function, waiting, trip_seconds)
        if (first := next(waiting, None)) is not None:
            rest = chain([first], waiting)
            yield from parallel(
                delayed(_call)(function, task, n_workers > 1, config) for task in rest
            )

    return progress(results(), total, unit)


def _while_quick(
    function: Callable[..., T], tasks: Iterator[tuple], seconds: float
) -> Iterator[T]:
    """Run tasks here until they have taken more than so many seconds each."""
    credit = _WARM_UP_SECONDS
    for task in tasks:
        start = perf_counter()
        result = function(*task)
        credit += seconds - (perf_counter() - start)
        yield result
        if credit < 0:
            return


def attempt(function: Callable[..., T], *args: object) -> Attempt[T]:
    """Call the function, so that its failure stops nothing else."""
    with gather_warnings() as notices:
        try:
            return Attempt(function(*args), None, notices)
        except ValueError as error:
            # Its traceback would keep all the data of the call alive.
            return Attempt(None, error.with_traceback(None), notices)
        except Exception as error:
            return Attempt(None, ValueError(f"{type(error).__name__}: {error}"), notices)


def _call(
    function: Callable[..., T], task: tuple, shares_cores: bool, config: dict[str, Any]
) -> T:
    with config_context(**config), one_thread() if shares_cores else nullcontext():
        return function(*task)
