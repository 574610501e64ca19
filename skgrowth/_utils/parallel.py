"""Spreading work over processes, on one thread each, and showing its progress."""

import gc
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from itertools import chain
from threading import Event, Thread
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from skgrowth._utils.warnings import gather_warnings
from skgrowth.exceptions import DataWarning

T = TypeVar("T")

_BAR_DELAY = 1.0  # seconds of work before any progress is shown
_WARM_UP_SECONDS = 0.5  # which the first tasks may spend on imports and caches


def progress(items: Iterable[T], total: int, unit: str) -> Iterable[T]:
    """Show a bar for work that can be counted, if stderr is a terminal."""
    if total < 2 or not _stderr_is_terminal():
        return items
    return _bar(iterable=items, total=total, unit=unit)


@contextmanager
def stopwatch(doing: str) -> Iterator[None]:
    """Show what is being done, and for how long. Any bars appear below it."""
    if not _stderr_is_terminal():
        yield
        return
    done, line = Event(), _bar(desc=doing, bar_format="{desc} {elapsed}")

    def tick() -> None:
        while not done.wait(_BAR_DELAY / 2):
            line.update()

    ticker = Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
        line.close()


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    # Some terminals, as in containers, report no size, and tqdm then draws nothing.
    columns, rows = shutil.get_terminal_size()
    return tqdm(delay=_BAR_DELAY, leave=False, ncols=columns - 1, nrows=rows, **options)


def _stderr_is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_n_blas_holders = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, for work that is small or fills the cores.

    OpenMP's limit belongs to the calling thread, but BLAS has one for the process. So the
    first thread to enter sets BLAS's limit, and the last to leave lifts it.
    """
    global _n_blas_holders
    with _blas_lock:
        if not _n_blas_holders:
            _blas_limit.enter_context(_thread_pools("blas").limit(limits=1))
        _n_blas_holders += 1
    try:
        with _thread_pools("openmp").limit(limits=1):
            yield
    finally:
        with _blas_lock:
            _n_blas_holders -= 1
            if not _n_blas_holders:
                _blas_limit.close()


@cache
def _thread_pools(api: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=api)


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, for work that makes many small objects and drops them.

    While they live, they would have it search all that pandas and scikit-learn hold.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Attempt(NamedTuple, Generic[T]):
    """A result or the reason for having none, and the warnings on the way."""

    result: T | None
    error: ValueError | None
    findings: list[DataWarning]

    def with_earlier_findings(self, earlier: list[DataWarning]) -> "Attempt[T]":
        """The same outcome, with the warnings of the steps that led up to it."""
        return self._replace(findings=earlier + self.findings)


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
            yield from _run_while_quick(function, waiting, trip_seconds)
        if (first := next(waiting, None)) is not None:
            rest = chain([first], waiting)
            yield from parallel(
                delayed(_run_task)(function, task, n_workers > 1, config) for task in rest
            )

    return progress(results(), total, unit)


def _run_while_quick(
    function: Callable[..., T], tasks: Iterator[tuple], seconds: float
) -> Iterator[T]:
    """Run tasks in this process, until they average more than ``seconds`` each."""
    credit = _WARM_UP_SECONDS
    for task in tasks:
        start = perf_counter()
        result = function(*task)
        credit += seconds - (perf_counter() - start)
        yield result
        if credit < 0:
            return


def attempt(function: Callable[..., T], *args: object) -> Attempt[T]:
    """Call the function, and return any error and warnings instead of raising them."""
    with gather_warnings() as findings:
        try:
            return Attempt(function(*args), None, findings)
        except ValueError as error:
            # Its traceback would keep all the data of the call alive.
            return Attempt(None, error.with_traceback(None), findings)
        except Exception as error:
            return Attempt(None, ValueError(f"{type(error).__name__}: {error}"), findings)


def _run_task(
    function: Callable[..., T], task: tuple, shares_cores: bool, config: dict[str, Any]
) -> T:
    with config_context(**config), one_thread() if shares_cores else nullcontext():
        return function(*task)
