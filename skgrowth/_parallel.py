"""Spreading work through joblib."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

from skgrowth._progress import progress
from skgrowth._warnings import Notice, gather_warnings


def run(
    function: Callable[..., Any],
    tasks: Iterable[tuple],
    total: int,
    n_jobs: int | None,
    unit: str,
    prefer: str | None = None,
) -> Iterable[Any]:
    """Yield ``function(*task)`` for each task, in order."""
    parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    shared = effective_n_jobs(parallel.n_jobs) > 1
    results: Iterator[Any] = parallel(
        delayed(_call)(function, task, shared) for task in tasks
    )
    return progress(results, total, unit)


def attempt(function: Callable, *args: Any) -> tuple[Any, str | None, list[Notice]]:
    """Return the result or the reason for failing, and the warnings on the way."""
    with gather_warnings() as notices:
        try:
            return function(*args), None, notices
        except ValueError as error:
            return None, str(error), notices
        except Exception as error:
            return None, f"{type(error).__name__}: {error}", notices


def _call(function: Callable[..., Any], task: tuple, shared: bool) -> Any:
    # Workers already fill the cores, so each keeps BLAS and OpenMP to one thread.
    with _thread_pools().limit(limits=1) if shared else nullcontext():
        return function(*task)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
