"""Spreading work through joblib, and what comes back from it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

from skgrowth._progress import progress
from skgrowth._warnings import Notice


@dataclass
class Report:
    """What went wrong, by the series' numbers."""

    errors: dict[int, str] = field(default_factory=dict)
    # For each kind of warning: an example, and the series that gave one.
    warnings: dict[str, tuple[Notice, list[int]]] = field(default_factory=dict)

    def note(self, notice: Notice, codes: list[int]) -> None:
        if codes:
            self.warnings.setdefault(notice.kind, (notice, []))[1].extend(codes)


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


def _call(function: Callable[..., Any], task: tuple, shared: bool) -> Any:
    # Workers already fill the cores, so each keeps BLAS and OpenMP to one thread.
    with _thread_pools().limit(limits=1) if shared else nullcontext():
        return function(*task)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
