"""Answers that wait, so that the costly part of many series' work is done in one batch."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from skgrowth._utils.parallel import Attempt, attempt

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Job:
    """One argument for a function that takes a list of them, and answers with a list."""

    function: Callable[[list[Any]], Iterable[Any]]
    argument: Any
    kind: Hashable  # jobs of one kind can share a call, to the function of any of them
    answer: Any = None


@dataclass(frozen=True)
class Later(Generic[T]):
    jobs: Sequence[Job]
    finish: Callable[[], T]  # which does any of the jobs that are still undone

    @classmethod
    def of(cls, value: T | Later[T]) -> Later[T]:
        """Wrap a value that needs no waiting for."""
        return value if isinstance(value, Later) else cls((), lambda: value)

    @staticmethod
    def answers(jobs: Sequence[Job]) -> Later[list[Any]]:
        def finish() -> list[Any]:
            _run(jobs)
            return [job.answer for job in jobs]

        return Later(jobs, finish)

    @staticmethod
    def all(parts: Sequence[Later[T]]) -> Later[list[T]]:
        jobs = [job for part in parts for job in part.jobs]
        return Later(jobs, lambda: [part.finish() for part in parts])

    def then(self, function: Callable[[T], U]) -> Later[U]:
        return Later(self.jobs, lambda: function(self.finish()))


def attempted(function: Callable[..., T | Later[T]], *args: object) -> Later[Attempt[T]]:
    """As ``attempt``, for a function that may leave some of its work for later."""
    begun = attempt(function, *args)
    if not isinstance(waiting := begun.result, Later):
        return Later.of(Attempt(waiting, begun.error, begun.findings))

    def finish() -> Attempt[T]:
        result, error, findings = attempt(waiting.finish)
        return Attempt(result, error, begun.findings + findings)

    return Later(waiting.jobs, finish)


def attempt_together(function: Callable[..., Any], tasks: Iterable[tuple]) -> list[Attempt]:
    """Attempt each task. If a batch of their jobs fails, each tries its own part again."""
    waiting = Later.all([attempted(function, *task) for task in tasks])
    for batch in _batches(waiting.jobs):
        with suppress(Exception):
            _run(batch)
    return waiting.finish()


def _run(jobs: Iterable[Job]) -> None:
    for batch in _batches(jobs):
        answers = batch[0].function([job.argument for job in batch])
        for job, answer in zip(batch, answers, strict=True):
            job.answer = answer


def _batches(jobs: Iterable[Job]) -> Iterable[list[Job]]:
    by_kind: dict[Hashable, list[Job]] = {}
    for job in jobs:
        if job.answer is None:
            by_kind.setdefault(job.kind, []).append(job)
    return by_kind.values()
