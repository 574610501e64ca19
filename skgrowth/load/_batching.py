"""Answers that wait, so that a network is called once for many series.

Only the models that ask a network, and a blend of those, gain from this. Each answers with
a ``Later``: some jobs for the network, and a function that finishes the answer from them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from skgrowth._model.forecaster import Estimator, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._model.pipeline import final_step, through_transformers
from skgrowth._time.parse import Horizon
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Data, Floats
from skgrowth.load._base import LoadModel

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Job:
    """One argument for a function that takes a list of them, and answers with a list."""

    function: Callable[[list[Any]], Iterable[Any]]
    argument: Any
    kind: Hashable  # jobs of one kind can share a call, to the function of any of them
    answer: Any = None  # None until the job has been run


@dataclass(frozen=True)
class Later(Generic[T]):
    """A value that waits for some jobs, which a caller may run in larger batches first."""

    jobs: Sequence[Job]
    finish: Callable[[], T]  # runs any jobs that are still undone, and gives the value

    @classmethod
    def of(cls, value: T) -> Later[T]:
        """Wrap a value that needs no waiting for."""
        return cls((), lambda: value)

    @staticmethod
    def answers(jobs: Sequence[Job]) -> Later[list[Any]]:
        def finish() -> list[Any]:
            _run_jobs(jobs)
            return [job.answer for job in jobs]

        return Later(jobs, finish)

    @staticmethod
    def all(parts: Sequence[Later[T]]) -> Later[list[T]]:
        jobs = [job for part in parts for job in part.jobs]
        return Later(jobs, lambda: [part.finish() for part in parts])

    def then(self, function: Callable[[T], U]) -> Later[U]:
        return Later(self.jobs, lambda: function(self.finish()))


class Batching(ABC):
    """A model whose answers can wait for those of other series."""

    @property
    @abstractmethod
    def _leader(self) -> LoadModel:
        """The model that holds the readings."""

    @abstractmethod
    def _predict_later(self, X: Data, levels: Floats) -> Later[Floats]: ...

    @abstractmethod
    def _forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[TimedValues]: ...

    def _later(self, query: Query) -> Later[TimedValues]:
        """As ``Query.ask``, but with an answer that waits."""
        X, levels, horizon, draws = query
        if horizon is None:
            return self._predict_later(X, levels).then(lambda values: (None, values))
        if draws is None:
            return self._forecast_later(horizon, X, levels)
        leader = self._leader
        past = leader._past_of_paths(horizon, draws)
        if past.rest is None:
            return Later.of(past.alone())
        return self._forecast_later(past.rest, X, draws.levels).then(
            lambda forecast: past.followed_by(*leader._as_paths(*forecast, draws))
        )

    def _answer_together(
        self, asked: Sequence[tuple[Estimator, Query]]
    ) -> list[Attempt[TimedValues]]:
        return run_together([attempt_later(estimator, query) for estimator, query in asked])


def run_together(parts: Sequence[Later[T]]) -> list[T]:
    """Run all the parts' jobs in batches, and finish each.

    If a batch fails, each part runs its own jobs again as it finishes, so the error goes
    only to the one that caused it.
    """
    waiting = Later.all(parts)
    for batch in _undone_batches(waiting.jobs):
        with suppress(Exception):
            _run_jobs(batch)
    return waiting.finish()


def attempt_later(estimator: Estimator, query: Query) -> Later[Attempt[TimedValues]]:
    """Begin any model's answer. One that cannot wait gives it at once."""

    def begin() -> Later[TimedValues]:
        model = final_step(estimator)
        transformed = query._replace(X=through_transformers(estimator, query.X))
        if isinstance(model, Batching):
            return model._later(transformed)
        return Later.of(transformed.ask(model))

    return attempted(begin)


def attempted(begin: Callable[..., Later[T]], *arguments: object) -> Later[Attempt[T]]:
    """As ``attempt``, for work that waits."""
    waiting, error, findings = attempt(begin, *arguments)
    if waiting is None:
        return Later.of(Attempt(None, error, findings))
    return Later(
        waiting.jobs, lambda: attempt(waiting.finish).with_earlier_findings(findings)
    )


def _run_jobs(jobs: Iterable[Job]) -> None:
    for batch in _undone_batches(jobs):
        answers = batch[0].function([job.argument for job in batch])
        for job, answer in zip(batch, answers, strict=True):
            job.answer = answer


def _undone_batches(jobs: Iterable[Job]) -> Iterable[list[Job]]:
    by_kind: dict[Hashable, list[Job]] = {}
    for job in jobs:
        if job.answer is None:
            by_kind.setdefault(job.kind, []).append(job)
    return by_kind.values()
