"""A fleet as it stands: what can be read from its parts, which needs no lock."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skgrowth._model.runner import run_groups
from skgrowth._model.series import Report
from skgrowth._time.grid import Grid, commonest
from skgrowth._time.parse import as_stamp, last_second_of
from skgrowth._utils.typing import Time
from skgrowth.fleet._folder import (
    SECONDS_A_DAY,
    FleetSettings,
    Folder,
)
from skgrowth.fleet._forecasts import grid_through
from skgrowth.fleet._health import COLUMNS, worst_first
from skgrowth.fleet._network import Groups, Network, Scale
from skgrowth.fleet._part import FOREVER, SeriesState
from skgrowth.fleet._record import as_backtest
from skgrowth.fleet._roster import Roster
from skgrowth.fleet._tasks import PartTask

# A series that is over a day ahead of three quarters of the fleet has a wrong clock.
_ON_TIME_QUANTILE = 0.75
# Given a part's number, this returns the arguments for its task.
ArgumentsOfPart = Callable[[int], tuple]


@dataclass
class FleetView:
    folder: Folder
    settings: FleetSettings
    roster: Roster
    n_jobs: int | None = None

    @classmethod
    def of(cls, folder: Folder, n_jobs: int | None = None) -> Self:
        settings = folder.settings()
        return cls(folder, settings, Roster.of(folder, settings), n_jobs)

    def check_trust(self) -> None:
        """Refuse before any work if the models need more trust. One stands for them all."""
        models = (
            self.folder.part_path(self.settings.part_of(state.series)) / state.model
            for state in self.states()
            if state.model
        )
        self.folder.check_trust(self.settings.estimator, next(models, None))

    def states(self) -> list[SeriesState]:
        """Those of the series whose parts can be read. No part is opened for them."""
        parts, labels = sorted(self.roster.states.items()), self.roster.labels
        return [state for _, part in parts for n, state in part.items() if n in labels]

    def latest_reading(self) -> pd.Timestamp | None:
        """None if there are no readings yet. Raises if they are all in damaged parts."""
        if states := [state for state in self.states() if state.has_readings]:
            return self.settings.to_time(end_of_readings(states))
        for task in self.tasks():
            task.check_readable()
        return None

    def grid(self) -> Grid:
        """The times at which most series are read."""
        states = self.states()
        step = commonest_step(states)
        at_that_step = [state for state in states if state.step == step]
        latest = end_of_readings(at_that_step or states)
        return grid_through(self.settings.to_time(latest), step)

    def last_days(self, number: int, n_days: int) -> pd.DataFrame:
        """A series' last readings, with the forecasts for and after them."""
        (task,) = self.tasks([number])
        days = task.run(PartTask.last_days, number, n_days)[1]
        return pd.DataFrame() if days is None else days

    def health(self) -> pd.DataFrame:
        now, rows = end_of_readings(self.states()), {}
        for task in self.tasks():
            found, problems = task.run(PartTask.health, now)[1] or {}, task.problems
            for number, label in task.labels.items():
                reason = problems.get(number, "It has no readings yet.")
                rows[label] = found.get(number, {"status": "failed", "note": reason})
        labels = pd.Index(list(rows), name=self.settings.series)
        table = pd.DataFrame(list(rows.values()), labels, list(COLUMNS))
        table["last_reading"] = self.settings.to_times(table["last_reading"])
        return worst_first(table)

    def errors(self) -> pd.DataFrame:
        """The sums of each series' errors, by days ahead and by month."""
        found = (task.run(PartTask.errors)[1] for task in self.tasks())
        tables = [table for table in found if table is not None and len(table)]
        return pd.concat(tables) if tables else pd.DataFrame()

    def record(self, start: Time | None, end: Time | None) -> pd.DataFrame:
        settings, zone = self.settings, self.settings.zone
        since = -FOREVER if start is None else settings.to_second(as_stamp(start, zone))
        until = FOREVER if end is None else settings.to_second(last_second_of(end, zone))
        parts = self._each_part(PartTask.record, "read", same_for_all(since, until))
        found = [rows for _, rows in parts if rows is not None]
        return as_backtest(found, self.roster.labels, settings)

    def network(self, groups: Groups | None = None) -> Network:
        states, scales = {state.series: state for state in self.states()}, {}
        for number, label in self.roster.labels.items():
            state = states.get(number) or SeriesState(number)
            unit = state.unit or self.settings.first_unit
            scales[str(label)] = Scale(unit, pd.Timedelta(seconds=state.step))
        return Network(self.settings.series, scales, groups)

    def is_damaged(self, name: str) -> bool:
        number = self.roster.numbers.get(name)
        return (
            number is not None and self.settings.part_of(number) not in self.roster.states
        )

    # Going through the parts.

    def tasks(self, numbers: Iterable[int] | None = None) -> list[PartTask]:
        labels = self.roster.labels
        by_part: dict[int, dict[int, Hashable]] = defaultdict(dict)
        for number in labels if numbers is None else numbers:
            by_part[self.settings.part_of(number)][number] = labels[number]
        return [PartTask(self.folder, self.settings, *part) for part in by_part.items()]

    def _each_part(
        self,
        work: Callable[..., Any],
        verb: str,
        arguments_of: ArgumentsOfPart,
        numbers: list[int] | None = None,
    ) -> Iterator[tuple[PartTask, Any]]:
        """Yield each part's result. At the end, warn once of all that went wrong."""
        tasks, report = self.tasks(numbers), Report()
        calls = ((task, work, *arguments_of(task.number)) for task in tasks)
        n_jobs = self.n_jobs if len(tasks) > 1 else 1
        for task, result in run_groups(
            _run_task, calls, len(tasks), report, n_jobs, "part"
        ):
            if task.saved_states is not None:
                self.roster.states[task.number] = task.saved_states
            yield task, result
        labels = {number: label for task in tasks for number, label in task.labels.items()}
        report.announce(pd.Series(labels, dtype=object), verb, "warn")


def _run_task(report: Report, task: PartTask, *call: Any) -> tuple[PartTask, Any]:
    return replace(task, report=report).run(*call)


def same_for_all(*arguments: object) -> ArgumentsOfPart:
    return lambda part: arguments


def end_of_readings(states: list[SeriesState]) -> int:
    """The fleet's latest reading in seconds, ignoring series whose clocks run ahead."""
    ends = np.array([state.last for state in states if state.has_readings] or [0])
    on_time = np.quantile(ends, _ON_TIME_QUANTILE, method="higher")
    return int(ends[ends <= on_time + SECONDS_A_DAY].max())


def commonest_step(states: list[SeriesState]) -> int:
    steps = [state.step for state in states if state.step]
    return commonest(np.array(steps or [SECONDS_A_DAY]))
