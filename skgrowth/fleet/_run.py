"""The steps of a run, each of which goes through the fleet a part at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth._data.series import rows_by_series
from skgrowth._kernels.paths import check_size
from skgrowth._model.interface import Estimator, final_step, interface_of
from skgrowth._model.report import Report
from skgrowth._time.grid import Grid, commonest
from skgrowth._time.horizon import as_stamp
from skgrowth._utils.parallel import run
from skgrowth._utils.typing import Data, Ints, Time
from skgrowth._utils.warnings import some, warn
from skgrowth.fleet._delivery import Delivery, read_delivery
from skgrowth.fleet._folder import Folder, part_of
from skgrowth.fleet._health import COLUMNS, worst_first
from skgrowth.fleet._part import State
from skgrowth.fleet._pooling import pool_if_due
from skgrowth.fleet._question import Answer, Question, grid_through
from skgrowth.fleet._settings import SECONDS_A_DAY, Settings
from skgrowth.fleet._tasks import Task
from skgrowth.load import HybridSTLF

# A series that is over a day ahead of three quarters of the fleet has a wrong clock.
_ON_TIME_QUANTILE = 0.75
# Gives the arguments for a part's task, by its number.
Shares = Callable[[int], tuple]


@dataclass
class Run:
    """Each step can be taken again, after a kill, and then does only what is left."""

    folder: Folder
    settings: Settings
    n_jobs: int | None = None

    def adopt(self, estimator: Estimator | None, is_expected: bool = False) -> None:
        """Make an estimator the fleet's, or else the default one."""
        settings = self.settings
        estimator = HybridSTLF() if estimator is None else clone(estimator)
        if (name := self.folder.store(estimator)) == settings.estimator:
            return
        if self.folder.exists and not is_expected:
            warn(
                f"The fleet's estimator is now {estimator}, so its series are fitted again."
            )
        forecasts = getattr(final_step(estimator), "weather_forecasts", None) or {}
        settings.estimator, settings.own_forecasts = name, dict(forecasts)
        settings.pooled = None

    # Taking in.

    def receive(self, X: Data, y: Data) -> None:
        labels, rows = self._read(X, y)
        assert labels is not None
        codes, distinct = pd.factorize(labels)
        known = self.folder.enrol(distinct)
        numbers = np.array([known[str(label)] for label in distinct], dtype=int)[codes]
        self._store(Task.store, rows, numbers)

    def receive_weather(self, X: Data, start: pd.Timestamp) -> None:
        labels, rows = self._read(X, None)
        first = int(self.settings.to_seconds(pd.DatetimeIndex([start]))[0])
        if labels is None:
            shared = _for_all(rows.groupby(level=0).last(), None, first)
            self._finish(self._each_part(Task.store_weather, "stored", shared))
            return
        codes, distinct = pd.factorize(labels)
        known = self.folder.numbers()
        numbers = np.array([known.get(str(label), 0) for label in distinct], dtype=int)
        if not numbers.all():
            unknown = some(distinct[numbers == 0])
            warn(f"The inputs for series that have no readings were left out: {unknown}.")
        is_known = numbers[codes] > 0
        self._store(Task.store_weather, rows[is_known], numbers[codes][is_known], first)

    def _store(
        self, work: Callable[..., None], rows: pd.DataFrame, numbers: Ints, *more: object
    ) -> None:
        """Give each part its own rows, with the number of each one's series."""
        groups = rows_by_series(part_of(numbers))

        def share(part: int) -> tuple:
            return rows.iloc[groups[part]], numbers[groups[part]], *more

        self._finish(self._each_part(work, "stored", share, np.unique(numbers).tolist()))

    def _read(self, X: Data, y: Data | None) -> Delivery:
        delivery = read_delivery(
            X, y, self.settings, interface_of(self._estimator()).rules.time
        )
        self.folder.remember(self.settings)
        return delivery

    def _estimator(self) -> Estimator:
        if not self.folder.has_template(self.settings.estimator):
            raise ValueError(
                f"The estimator that {self.folder.path} remembers is damaged or missing. "
                "Name the model again; no readings are lost."
            )
        return self.folder.template(self.settings.estimator).estimator

    # Learning and forecasting.

    def learn(self) -> None:
        self._pool_if_due()
        self._finish(self._each_part(Task.learn, "given a model", _for_all()))

    def start_of(self, start: Time | None) -> pd.Timestamp:
        """The first time wanted. By default it follows the fleet's latest readings."""
        if self.latest_reading() is None:
            raise ValueError(f"The fleet in {self.folder.path} has no readings yet.")
        return (
            self.grid().time_at(1) if start is None else as_stamp(start, self.settings.zone)
        )

    def check_size(self, question: Question) -> None:
        """Refuse a question that is mistaken or too large, before any work is done."""
        states = self.states()
        n_times = len(question.times(question.start, _commonest_step(states)))
        if question.draws is not None:
            check_size(n_times * len(states), question.draws.n_scenarios)

    def answers(self, question: Question) -> Iterator[pd.DataFrame]:
        """Bring each part up to date, and yield its rows with their model and note."""
        self._pool_if_due()
        for task, answers in self._each_part(Task.answer, "forecast", _for_all(question)):
            nothing = np.full((1, len(question.names)), np.nan)
            answers = answers or {
                number: Answer(pd.DatetimeIndex([question.start]), nothing, None, why)
                for number, why in task.problems.items()
            }
            yield self._table(answers, task.labels, question)

    def _table(
        self, answers: dict[int, Answer], labels: dict[int, Hashable], question: Question
    ) -> pd.DataFrame:
        times, values, models, notes = zip(*answers.values(), strict=True)
        lengths = [len(own) for own in times]
        index = pd.MultiIndex.from_arrays(
            [
                pd.Index([labels[number] for number in answers]).repeat(lengths),
                times[0].append(list(times[1:])).as_unit("us"),
            ],
            names=[self.settings.series, "time"],
        )
        return pd.DataFrame(np.concatenate(values), index, question.names).assign(
            model=pd.array(models, dtype="string").repeat(lengths),
            note=pd.array(notes, dtype="string").repeat(lengths),
        )

    def _pool_if_due(self) -> None:
        settings, states = self.settings, self.states()
        if interface_of(self._estimator()).pools:
            now = _latest_reading(states)
            pool_if_due(self.folder, settings, states, self.folder.labels(), now)
        self.folder.remember(settings)
        in_use = {settings.estimator, settings.pooled, *(own.pooled for own in states)}
        self.folder.keep_only_templates(in_use)

    # Looking, and dropping.

    def states(self) -> list[State]:
        found = (task.run(Task.states)[1] for task in self.tasks())
        return [state for states in found for state in states or ()]

    def latest_reading(self) -> pd.Timestamp | None:
        states = [own for own in self.states() if own.has_readings]
        return self.settings.to_time(_latest_reading(states)) if states else None

    def grid(self) -> Grid:
        """The times at which most series are read."""
        states = self.states()
        step = _commonest_step(states)
        latest = _latest_reading([own for own in states if own.step == step] or states)
        return grid_through(self.settings.to_time(latest), step)

    def last_days(self, number: int, n_days: int) -> pd.DataFrame:
        """A series' last readings, with the forecasts for and after them."""
        (task,) = self.tasks([number])
        days = task.run(Task.last_days, number, n_days)[1]
        return pd.DataFrame() if days is None else days

    def health(self) -> pd.DataFrame:
        now, rows = _latest_reading(self.states()), {}
        for task in self.tasks():
            found = task.run(Task.health, now)[1] or {}
            for number, label in task.labels.items():
                why = task.problems.get(number, "It has no readings yet.")
                rows[label] = found.get(number, {"status": "failed", "note": why})
        labels = pd.Index(list(rows), name=self.settings.series)
        table = pd.DataFrame(list(rows.values()), labels, list(COLUMNS))
        table["last_reading"] = self.settings.to_times(table["last_reading"])
        return worst_first(table)

    def drop(self, numbers: list[int]) -> None:
        for task in self.tasks(numbers):
            task.run(Task.remove)
        self.folder.strike_off(numbers)

    # Going through the parts.

    def tasks(self, numbers: Iterable[int] | None = None) -> list[Task]:
        labels = self.folder.labels()
        tasks: dict[int, Task] = {}
        for number in labels if numbers is None else numbers:
            part = part_of(number)
            task = tasks.setdefault(part, Task(self.folder, self.settings, part, {}))
            task.labels[number] = labels[number]
        return list(tasks.values())

    def _each_part(
        self,
        work: Callable[..., Any],
        verb: str,
        shares: Shares,
        numbers: list[int] | None = None,
    ) -> Iterator[tuple[Task, Any]]:
        """Yield each part's result. At the end, warn once of all that went wrong."""
        tasks, report = self.tasks(numbers), Report()
        labels = {number: label for task in tasks for number, label in task.labels.items()}
        place = {number: i for i, number in enumerate(labels)}
        calls = ((task, work, *shares(task.number)) for task in tasks)
        n_jobs = self.n_jobs if len(tasks) > 1 else 1
        for task, result in run(Task.run, calls, len(tasks), n_jobs, "part"):
            for number, notice in task.notices:
                report.note(notice, [place[number]])
            report.errors |= {place[n]: ValueError(why) for n, why in task.problems.items()}
            yield task, result
        report.announce(pd.Index(list(labels.values())), verb, "warn")

    @staticmethod
    def _finish(parts: Iterator[object]) -> None:
        for _ in parts:
            pass


def _for_all(*arguments: object) -> Shares:
    return lambda part: arguments


def _latest_reading(states: list[State]) -> int:
    ends = np.array([own.last for own in states if own.has_readings] or [0])
    on_time = np.quantile(ends, _ON_TIME_QUANTILE, method="higher")
    return int(ends[ends <= on_time + SECONDS_A_DAY].max())


def _commonest_step(states: list[State]) -> int:
    return commonest(np.array([own.step for own in states if own.step] or [SECONDS_A_DAY]))
