"""A run of the fleet, whose steps go through the folder a part at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth._data.columns import rows_by_series
from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._model.runner import run_groups
from skgrowth._model.series import Report
from skgrowth._numerics.paths import check_size
from skgrowth._time.grid import Grid, commonest
from skgrowth._time.parse import as_duration, as_months, as_stamp
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Data, Duration, Ints, Time
from skgrowth._utils.warnings import gather_warnings, some, warn
from skgrowth.exceptions import DataError
from skgrowth.fleet._folder import (
    SECONDS_A_DAY,
    DamagedError,
    FleetSettings,
    Folder,
    part_of,
)
from skgrowth.fleet._forecasts import (
    ForecastRequest,
    SeriesForecast,
    by_fallback,
    by_own_models,
    grid_through,
    issue,
)
from skgrowth.fleet._health import COLUMNS, RECORDED, health_of, worst_first
from skgrowth.fleet._intake import (
    LOAD,
    Delivery,
    read_delivery,
    store_readings,
    store_weather,
)
from skgrowth.fleet._models import Series, pool_if_due
from skgrowth.fleet._part import Part, SeriesState, Table, has_begun, open_part
from skgrowth.load import HybridSTLF

# The work on one part, which any process that can reach the folder may do, or do again.


@dataclass
class PartTask:
    """One part's series, and what there is to say of them afterwards."""

    folder: Folder
    settings: FleetSettings
    number: int
    labels: dict[int, Hashable]  # by the series' numbers, as are the rest
    report: Report = field(default_factory=Report)

    @property
    def problems(self) -> dict[int, str]:
        return {number: str(error) for number, error in self.report.errors.items()}

    def run(self, work: Callable[..., Any], *args: object) -> tuple[PartTask, Any]:
        """A part that is damaged stops no other. It has no result."""
        try:
            return self, work(self, *args)
        except DamagedError as error:
            self.report.errors = dict.fromkeys(self.labels, error)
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
                    self.report.errors[number] = ValueError(series.state.problem)

    def answer(self, question: ForecastRequest) -> dict[int, SeriesForecast]:
        with self._open() as part:
            each, models, answers = self.each_series(part), {}, {}
            for number, series in each.items():
                with self._noting(number):
                    models[number] = series.up_to_date()
            outcomes = by_own_models(list(each.values()), list(models.values()), question)
            for (number, series), outcome in zip(each.items(), outcomes, strict=True):
                with self._noting(number):
                    cause = str(outcome.error)
                    answer = outcome.result or by_fallback(series, question, cause)
                if outcome.result:
                    self.report.record(outcome, number)
                answers[number] = (
                    answer if question.draws else issue(series, question, answer)
                )
                if answer.model is None:
                    self.report.errors[number] = ValueError(answer.note)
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
            raise DataError(
                f"{series.label!r} has no model. {series.state.problem}",
                "series_failed",
                series=series.label,
            )
        return model

    def states(self) -> list[SeriesState]:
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
            state = part.states.get(number) or SeriesState(number)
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
                self.folder,
                self.settings,
                part,
                part.states.get(n) or SeriesState(n),
                label,
            )
            for n, label in self.labels.items()
        }

    def _open(self, writes: bool = True) -> AbstractContextManager[Part]:
        return open_part(self.folder.part_path(self.number), writes)

    @contextmanager
    def _noting(self, number: int) -> Iterator[None]:
        with gather_warnings() as findings:
            yield
        self.report.record(Attempt(None, None, findings), number)


# The steps of a run, each of which goes through the fleet a part at a time.


# A series that is over a day ahead of three quarters of the fleet has a wrong clock.
_ON_TIME_QUANTILE = 0.75
# Gives the arguments for a part's task, by its number.
Shares = Callable[[int], tuple]


@dataclass
class Run:
    """Each step can be taken again, after a kill, and then does only what is left."""

    folder: Folder
    settings: FleetSettings
    n_jobs: int | None = None

    def adopt(self, estimator: Estimator | None, is_expected: bool = False) -> None:
        """Make an estimator the fleet's, or else the default one."""
        settings = self.settings
        estimator = HybridSTLF() if estimator is None else clone(estimator)
        if (name := self.folder.store(estimator)) == settings.estimator:
            return
        if self.folder.exists and not is_expected:
            warn(
                f"The fleet's estimator is now {estimator}, so its series are fitted "
                "again.",
                "estimator_changed",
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
        self._store(PartTask.store, rows, numbers)

    def receive_weather(self, X: Data, start: pd.Timestamp) -> None:
        labels, rows = self._read(X, None)
        first = int(self.settings.to_seconds(pd.DatetimeIndex([start]))[0])
        if labels is None:
            shared = _for_all(rows.groupby(level=0).last(), None, first)
            self._finish(self._each_part(PartTask.store_weather, "stored", shared))
            return
        codes, distinct = pd.factorize(labels)
        known = self.folder.numbers()
        numbers = np.array([known.get(str(label), 0) for label in distinct], dtype=int)
        if not numbers.all():
            unknown = some(distinct[numbers == 0])
            warn(
                f"The inputs for series that have no readings were left out: {unknown}.",
                "unknown_series",
                series=distinct[numbers == 0].tolist(),
            )
        is_known = numbers[codes] > 0
        self._store(PartTask.store_weather, rows[is_known], numbers[codes][is_known], first)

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
            X, y, self.settings, as_model(self._estimator())._tags.rules.time
        )
        self.folder.remember(self.settings)
        return delivery

    def _estimator(self) -> Estimator:
        if not self.folder.has_template(self.settings.estimator):
            raise DataError(
                f"The estimator that {self.folder.path} remembers is damaged or missing. "
                "Name the model again; no readings are lost.",
                "damaged_file",
            )
        return self.folder.template(self.settings.estimator).estimator

    # Learning and forecasting.

    def learn(self) -> None:
        self._pool_if_due()
        self._finish(self._each_part(PartTask.learn, "given a model", _for_all()))

    def start_of(self, start: Time | None) -> pd.Timestamp:
        """The first time wanted. By default it follows the fleet's latest readings."""
        if self.latest_reading() is None:
            raise DataError(
                f"The fleet in {self.folder.path} has no readings yet.", "no_data"
            )
        return (
            self.grid().time_at(1) if start is None else as_stamp(start, self.settings.zone)
        )

    def check_size(self, question: ForecastRequest) -> None:
        """Refuse a question that is mistaken or too large, before any work is done."""
        states = self.states()
        n_times = len(question.times(question.start, _commonest_step(states)))
        if question.draws is not None:
            check_size(n_times * len(states), question.draws.n_scenarios)

    def answers(self, question: ForecastRequest) -> Iterator[pd.DataFrame]:
        """Bring each part up to date, and yield its rows with their model and note."""
        self._pool_if_due()
        for task, answers in self._each_part(
            PartTask.answer, "forecast", _for_all(question)
        ):
            nothing = np.full((1, len(question.names)), np.nan)
            answers = answers or {
                number: SeriesForecast(
                    pd.DatetimeIndex([question.start]), nothing, None, why
                )
                for number, why in task.problems.items()
            }
            yield self._table(answers, task.labels, question)

    def _table(
        self,
        answers: dict[int, SeriesForecast],
        labels: dict[int, Hashable],
        question: ForecastRequest,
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
        if as_model(self._estimator())._tags.pools:
            now = _latest_reading(states)
            pool_if_due(self.folder, settings, states, self.folder.labels(), now)
        self.folder.remember(settings)
        in_use = {settings.estimator, settings.pooled, *(own.pooled for own in states)}
        self.folder.keep_only_templates(in_use)

    # Looking, and dropping.

    def states(self) -> list[SeriesState]:
        found = (task.run(PartTask.states)[1] for task in self.tasks())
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
        days = task.run(PartTask.last_days, number, n_days)[1]
        return pd.DataFrame() if days is None else days

    def health(self) -> pd.DataFrame:
        now, rows = _latest_reading(self.states()), {}
        for task in self.tasks():
            found, problems = task.run(PartTask.health, now)[1] or {}, task.problems
            for number, label in task.labels.items():
                why = problems.get(number, "It has no readings yet.")
                rows[label] = found.get(number, {"status": "failed", "note": why})
        labels = pd.Index(list(rows), name=self.settings.series)
        table = pd.DataFrame(list(rows.values()), labels, list(COLUMNS))
        table["last_reading"] = self.settings.to_times(table["last_reading"])
        return worst_first(table)

    def drop(self, numbers: list[int]) -> None:
        for task in self.tasks(numbers):
            task.run(PartTask.remove)
        self.folder.strike_off(numbers)

    # Going through the parts.

    def tasks(self, numbers: Iterable[int] | None = None) -> list[PartTask]:
        labels = self.folder.labels()
        tasks: dict[int, PartTask] = {}
        for number in labels if numbers is None else numbers:
            part = part_of(number)
            task = tasks.setdefault(part, PartTask(self.folder, self.settings, part, {}))
            task.labels[number] = labels[number]
        return list(tasks.values())

    def _each_part(
        self,
        work: Callable[..., Any],
        verb: str,
        shares: Shares,
        numbers: list[int] | None = None,
    ) -> Iterator[tuple[PartTask, Any]]:
        """Yield each part's result. At the end, warn once of all that went wrong."""
        tasks, report = self.tasks(numbers), Report()
        calls = ((task, work, *shares(task.number)) for task in tasks)
        n_jobs = self.n_jobs if len(tasks) > 1 else 1
        yield from run_groups(_run_task, calls, len(tasks), report, n_jobs, "part")
        labels = {number: label for task in tasks for number, label in task.labels.items()}
        report.announce(pd.Series(labels, dtype=object), verb, "warn")

    @staticmethod
    def _finish(parts: Iterator[object]) -> None:
        for _ in parts:
            pass


def _run_task(report: Report, task: PartTask, *call: Any) -> tuple[PartTask, Any]:
    return replace(task, report=report).run(*call)


def _for_all(*arguments: object) -> Shares:
    return lambda part: arguments


def _latest_reading(states: list[SeriesState]) -> int:
    ends = np.array([own.last for own in states if own.has_readings] or [0])
    on_time = np.quantile(ends, _ON_TIME_QUANTILE, method="higher")
    return int(ends[ends <= on_time + SECONDS_A_DAY].max())


def _commonest_step(states: list[SeriesState]) -> int:
    return commonest(np.array([own.step for own in states if own.step] or [SECONDS_A_DAY]))


# Beginning a run: taking the lock, and settling the fleet's settings.


NEVER = "never"


class Choices(NamedTuple):
    """What is to replace that which the folder remembers. None leaves it as it is."""

    estimator: Estimator | None = None
    series: str | None = None
    refit: Duration | None = None  # or NEVER


@contextmanager
def running(
    folder: Folder, choices: Choices, n_jobs: int | None, may_begin: bool = False
) -> Iterator[Run]:
    """The choices are saved by the first step that succeeds, so a mistake is not."""
    if not may_begin:
        folder.settings()
    with folder.locked():
        run = Run(folder, folder.settings() if folder.exists else FleetSettings(), n_jobs)
        if choices.series is not None:
            run.settings.series = choices.series
        if choices.refit is not None:
            run.settings.refit_days = refit_days(choices.refit)
        if choices.estimator is not None or not run.settings.estimator:
            run.adopt(choices.estimator)
        yield run


def refit_days(refit: Duration) -> int | None:
    if isinstance(refit, str) and refit == NEVER:
        return None
    months = as_months(refit)
    return 30 * months if months else max(as_duration(refit, "refit") // ONE_DAY, 1)
