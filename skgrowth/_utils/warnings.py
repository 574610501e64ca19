"""Issuing warnings, gathering them to report once, and passing findings on."""

import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from skgrowth.exceptions import DataWarning, _Finding

E = TypeVar("E", bound=Exception)

# Unlike warnings.catch_warnings, this is safe to use from several threads.
_gathered: ContextVar[list[DataWarning] | None] = ContextVar("gathered", default=None)
_listener: ContextVar[Callable | None] = ContextVar("listener", default=None)


def warn(
    message: str, code: str, category: type[DataWarning] = DataWarning, **facts: Any
) -> None:
    """Warn of a finding. ``facts`` are its other attributes; ``column`` may be a list."""
    emit(category(message, code, **facts))


def emit(*findings: DataWarning) -> None:
    """Issue warnings that have been built already, or add them to any gathering list.

    They point at the user's line, however deep in the package the cause lies.
    """
    if (gathered := _gathered.get()) is not None:
        gathered.extend(findings)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("skgrowth."):
        frame, level = frame.f_back, level + 1
    for finding in findings:
        warnings.warn(finding, stacklevel=level)


def emit_distinct(findings: Sequence[DataWarning]) -> None:
    """Issue each message once, though several members of an ensemble gave it."""
    emit(*{str(finding): finding for finding in findings}.values())


@contextmanager
def gather_warnings() -> Iterator[list[DataWarning]]:
    """Collect the package's warnings in a list, instead of issuing them."""
    findings: list[DataWarning] = []
    token = _gathered.set(findings)
    try:
        yield findings
    finally:
        _gathered.reset(token)


def note(message: str, code: str, **facts: Any) -> None:
    """Record what was decided on sound evidence. It is heard only in ``noting``."""
    if (listener := _listener.get()) is not None:
        listener(DataWarning(message, code, **facts))


@contextmanager
def noting(listener: Callable[[DataWarning], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def unheard() -> Iterator[None]:
    """Drop the package's warnings and notes, in work that is only a trial or a repeat."""
    with gather_warnings(), noting(lambda finding: None):
        yield


def kind_of(finding: DataWarning) -> Hashable:
    """What findings must have in common, for one warning to stand for them all."""
    return finding.code, finding.column, finding._more_columns, finding.option


def code_of(error: Exception | None) -> str | None:
    """The kind of finding that an error is, such as "no_data"; None for other errors."""
    return error.code if isinstance(error, _Finding) else None


def in_context(context: str, problem: E, **facts: Any) -> E:
    """Copy a warning or a ValueError, with words before its message and any new facts."""
    if isinstance(problem, _Finding):
        restated = type(problem)(f"{context}{problem}")
        vars(restated).update(vars(problem) | facts)
        return restated
    return cast(E, ValueError(f"{context}{problem}")) if context else problem


def about_series(finding: DataWarning, labels: list[Hashable]) -> DataWarning:
    """Let one series' finding stand for all those that had its kind, and name them."""
    context = f"{len(labels):,} series ({some(labels)})"
    context += f". For {labels[0]}: " if len(labels) > 1 else ": "
    return in_context(context, finding, series=labels, _of_first_series=finding)


def merged(findings: Sequence[DataWarning]) -> list[tuple[DataWarning, int]]:
    """One finding of each kind, about all the series that had it, and how often it came."""
    by_kind: dict[Hashable, list[DataWarning]] = {}
    for finding in findings:
        by_kind.setdefault(kind_of(finding), []).append(finding)

    def as_one(same: list[DataWarning]) -> DataWarning:
        labels = list(
            dict.fromkeys(label for found in same for label in found.series or ())
        )
        if example := getattr(same[0], "_of_first_series", None):
            return about_series(example, labels)
        errors = {
            name: error for found in same for name, error in (found.errors or {}).items()
        }
        return in_context("", same[0], series=labels or None, errors=errors or None)

    return [(as_one(same), len(same)) for same in by_kind.values()]


_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


class _MatchesWhileSilenced(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _silenced.get()


class _Silenced(Warning, metaclass=_MatchesWhileSilenced):
    """As a filter's category, this matches every warning, but only inside ``silenced``."""


@contextmanager
def silenced() -> Iterator[None]:
    """Ignore other libraries' warnings, in this thread alone.

    ``warnings.catch_warnings`` swaps the filters of the whole process, so two threads
    that overlap in it leave each other's "ignore" behind. The filter that this leaves
    behind matches nothing.
    """
    if not warnings.filters or warnings.filters[0][2] is not _Silenced:
        warnings.filterwarnings("ignore", category=_Silenced)
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def some(items: Sequence[object] | np.ndarray, limit: int = 5) -> str:
    """List the first few items for a message."""
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + more
