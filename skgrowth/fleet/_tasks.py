"""The work on one part, which any process that can reach the folder may do, or do again."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._model.interface import Estimator
from skgrowth._model.later import attempt_together
from skgrowth._utils.warnings import Notice, gather_warnings
from skgrowth.fleet._database import DamagedError
from skgrowth.fleet._delivery import LOAD
from skgrowth.fleet._folder import Folder
from skgrowth.fleet._health import health_of
from skgrowth.fleet._issuing import by_fallback, by_own_model, issue
from skgrowth.fleet._learning import Series
from skgrowth.fleet._part import Part, State, has_begun, open_part
from skgrowth.fleet._question import Answer, Question
from skgrowth.fleet._receiving import store_readings, store_weather
from skgrowth.fleet._scores import RECORDED
from skgrowth.fleet._settings import SECONDS_A_DAY, Settings
from skgrowth.fleet._table import Table


@dataclass
class Task:
    """One part's series, and what there is to say of them afterwards."""

    folder: Folder
    settings: Settings
    number: int
    labels: dict[int, Hashable]  # by the series' numbers, as are the rest
    notices: list[tuple[int, Notice]] = field(default_factory=list)
    problems: dict[int, str] = field(default_factory=dict)

    def run(self, work: Callable[..., Any], *args: object) -> tuple[Task, Any]:
        """A part that is damaged stops no other. It has no result."""
        try:
            return self, work(self, *args)
        except DamagedError as error:
            self.problems = dict.fromkeys(self.labels, str(error))
            return self, None

    def store(self, rows: pd.DataFrame, numbers: np.ndarray) -> None:
        with self._open() as part:
            for number, own in rows.groupby(numbers):
                with self._noting(number):
                    store_readings(part, number, Table.of(own), self.settings)

    def store_weather(
        self, rows: pd.DataFrame, numbers: np.ndarray | None, start: int
    ) -> None:
        if numbers is None:
            each = dict.fromkeys(self.labels, Table.of(rows))
        else:
            each = {number: Table.of(own) for number, own in rows.groupby(numbers)}
        with self._open() as part:
            for number, own in each.items():
                store_weather(part, number, own, self.settings, start)

    def learn(self) -> None:
        with self._open() as part:
            for number, series in self.each_series(part).items():
                has_news = series.state.changed_from is not None
                with self._noting(number):
                    series.up_to_date(is_needed=False)
                if has_news and series.state.problem and not series.state.is_too_young:
                    self.problems[number] = series.state.problem

    def answer(self, question: Question) -> dict[int, Answer]:
        with self._open() as part:
            each, models, answers = self.each_series(part), {}, {}
            for number, series in each.items():
                with self._noting(number):
                    models[number] = series.up_to_date()
            asked = ((each[number], own, question) for number, own in models.items())
            outcomes = attempt_together(by_own_model, asked)
            for (number, series), outcome in zip(each.items(), outcomes, strict=True):
                with self._noting(number):
                    cause = str(outcome.error)
                    answer = outcome.result or by_fallback(series, question, cause)
                self.notices += [(number, own) for own in outcome.notices if outcome.result]
                answers[number] = (
                    answer if question.draws else issue(series, question, answer)
                )
                if answer.model is None:
                    self.problems[number] = str(answer.note)
        return answers

    def saved_model(self, number: int) -> Estimator:
        with self._open(writes=False) as part:
            series = self.each_series(part)[number]
            if series.state.changed_from is not None:
                raise ValueError(
                    "A run was stopped before this model saw its last readings."
                )
            return series.read_model()

    def repaired_model(self, number: int) -> Estimator:
        with self._open() as part:
            series = self.each_series(part)[number]
            model = series.up_to_date()
        if model is None:
            raise ValueError(f"{series.label!r} has no model. {series.state.problem}")
        return model

    def states(self) -> list[State]:
        if not has_begun(self.folder.part_path(self.number)):
            return []
        with self._open(writes=False) as part:
            return [own for number, own in part.states.items() if number in self.labels]

    def health(self, now: int) -> dict[int, dict[str, Any]]:
        with self._open(writes=False) as part:
            return {
                number: health_of(part, series.state, self.settings, now)
                for number, series in self.each_series(part).items()
                if number in part.states
            }

    def last_days(self, number: int, n_days: int) -> pd.DataFrame:
        with self._open(writes=False) as part:
            state = part.states.get(number) or State(number)
            since = state.last - n_days * SECONDS_A_DAY
            load = part.readings(number, {LOAD: "numbers"}, since, state.last).frame()
            times, values = part.issued(number, RECORDED, since)
        days = load.join(pd.DataFrame(values, times, RECORDED), how="outer")
        return days.set_axis(self.settings.to_times(days.index))

    def remove(self) -> None:
        with self._open() as part:
            for number in self.labels:
                part.remove(number)

    def each_series(self, part: Part) -> dict[int, Series]:
        return {
            n: Series(
                self.folder, self.settings, part, part.states.get(n) or State(n), label
            )
            for n, label in self.labels.items()
        }

    def _open(self, writes: bool = True) -> AbstractContextManager[Part]:
        return open_part(self.folder.part_path(self.number), writes)

    @contextmanager
    def _noting(self, number: int) -> Iterator[None]:
        with gather_warnings() as notices:
            yield
        self.notices += [(number, notice) for notice in notices]
