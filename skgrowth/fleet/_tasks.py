"""The work on one part of a fleet. ``_run.py`` hands it out, perhaps to other processes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._model.forecaster import Estimator
from skgrowth._model.series import Report
from skgrowth._switching.flows import Timed
from skgrowth._switching.readings import Gains
from skgrowth._time.grid import in_seconds
from skgrowth._utils.parallel import Attempt, without_collection
from skgrowth._utils.warnings import emit, gather_warnings, unheard
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.fleet._doubts import remember
from skgrowth.fleet._folder import SECONDS_A_DAY, DamagedError, FleetSettings, Folder
from skgrowth.fleet._forecasts import ForecastRequest, SeriesForecast, answer_all, issue
from skgrowth.fleet._health import health_of, score_days
from skgrowth.fleet._intake import LOAD
from skgrowth.fleet._models import PartModels
from skgrowth.fleet._part import (
    FOR_ALL,
    FOREVER,
    Part,
    SeriesRows,
    SeriesState,
    open_part,
    reclaim_space,
    rows_by_number,
)
from skgrowth.fleet._record import (
    RECORDED,
    day_ahead_forecasts,
    monthly_errors,
    read_record,
    tally_errors,
)
from skgrowth.fleet._roster import storable
from skgrowth.fleet._series import FleetSeries, Shared
from skgrowth.fleet._storing import (
    find_zero_tail,
    set_aside_mistyped_years,
    settle_register,
    store_readings,
)
from skgrowth.fleet._transfers import Sources, store_gains, to_common_unit
from skgrowth.fleet._weather import NewWeather, store_weather


@dataclass
class PartTask:
    """The work on one part, which any process that reaches the folder may do, or redo."""

    folder: Folder
    settings: FleetSettings
    number: int  # of the part
    labels: dict[int, Hashable]  # by the series' numbers, as are the report and the results
    report: Report = field(default_factory=Report)
    saved_states: dict[int, SeriesState] | None = None  # once it has changed the part

    @property
    def path(self) -> Path:
        return self.folder.part_path(self.number)

    @property
    def problems(self) -> dict[int, str]:
        return {number: str(error) for number, error in self.report.errors.items()}

    def run(self, work: Callable[..., Any], *args: object) -> tuple[PartTask, Any]:
        """Call ``work``, a method of this class. For a damaged part the result is None."""
        try:
            with without_collection():
                return self, work(self, *args)
        except DamagedError as error:
            self.report.errors = dict.fromkeys(self.labels, error)
            return self, None

    # Changing the part.

    def upgrade(self) -> None:
        with self._open():
            pass

    def store_readings(
        self,
        rows: pd.DataFrame,
        numbers: np.ndarray,
        is_register: bool | None,
        fleet_end: int | None,
    ) -> None:
        with self._open() as part:
            all_rows = SeriesRows.of(rows)
            for number, of_series in rows_by_number(numbers).items():
                state, sent = part.states[number], all_rows.take(of_series).in_order()
                with self._reporting_warnings(number) as findings:
                    store_readings(part, state, sent, self.settings, is_register, fleet_end)
                # Placeholders are noted by the state itself, for as long as they last.
                remember(state, (f for f in findings if f.code != "placeholder_zeros"))

    def store_weather(self, deliveries: list[NewWeather]) -> None:
        with self._open() as part:
            self._store_weather_in(part, deliveries)

    def _store_weather_in(self, part: Part, deliveries: list[NewWeather]) -> None:
        states = [state for state in part.states.values() if state.has_readings]
        for weather in deliveries:
            store_weather(part, states, weather, self.settings)

    def store_gains(self, found: dict[str, list[Gains]]) -> None:
        with self._open() as part:
            for number, label in self.labels.items():
                state, is_relogged = (
                    part.states[number],
                    str(label) in self.settings.relogged,
                )
                store_gains(
                    part, state, found.get(str(label), []), is_relogged, self.settings
                )

    def review_zeros(self) -> None:
        """A new entry may explain the zeros that a series ends in, or no longer do so."""
        with unheard(), self._open() as part:
            for state in (part.states[number] for number in self.labels):
                if state.has_readings:
                    find_zero_tail(part, state, state.last, self.settings)

    def refresh_models(self) -> None:
        with self._open() as part:
            by_number = self._series_in(part)
            changed = [
                n for n, each in by_number.items() if each.state.changed_from is not None
            ]
            self._models_in(part).refresh(by_number, self.report, needs_models=False)
            for number, state in ((n, part.states[n]) for n in changed):
                if state.problem and not state.is_too_young:
                    self.report.errors[number] = ValueError(state.problem)

    def forecast(
        self,
        request: ForecastRequest,
        weather: list[NewWeather],
        paths_of: set[int],
        sources: Sources,
        source_paths: Sources,
    ) -> dict[int, SeriesForecast]:
        """Store the weather, refresh each model, forecast, and put the forecast on record.

        The series in ``paths_of`` get sample paths too.
        """
        with self._open() as part:
            self._store_weather_in(part, weather)
            by_number, models = self._refreshed(part)
            answers = self._answers(by_number, models, request, sources)
            forecasts = {
                number: issue(series, request, answers[number])
                for number, series in by_number.items()
            }
            self._report_answers(answers)
            wanted = {number: by_number[number] for number in paths_of}
            for number, drawn in self._answers(
                wanted, models, request.for_paths(), source_paths
            ).items():
                paths = None if drawn.result is None else drawn.result.values
                forecasts[number] = forecasts[number]._replace(paths=paths)
        return forecasts

    def simulate(
        self, request: ForecastRequest, what_if: list[NewWeather], sources: Sources
    ) -> dict[int, SeriesForecast]:
        """Draw paths under some weather, in a transaction that is then undone."""
        with self._open(commits=False) as part:
            self._store_weather_in(part, what_if)
            answers = self._answers(*self._refreshed(part), request, sources)
        self._report_answers(answers)
        return {
            number: answer.result for number, answer in answers.items() if answer.result
        }

    def normal_answers(
        self, request: ForecastRequest, what_if: list[NewWeather]
    ) -> dict[str, Timed]:
        """The answers for the normal loads, in the common unit. Nothing is kept or said."""
        with unheard(), self._open(commits=False) as part:
            self._store_weather_in(part, what_if)
            answers = answer_all(*self._refreshed(part), request)
            return {
                str(self.labels[number]): (
                    in_seconds(forecast.times),
                    forecast.values * to_common_unit(part.states[number], self.settings),
                )
                for number, (forecast, _, _) in answers.items()
                if forecast is not None
            }

    def _answers(
        self,
        by_number: dict[int, FleetSeries],
        models: dict[int, Estimator | None],
        request: ForecastRequest,
        sources: Sources,
    ) -> dict[int, Attempt[SeriesForecast]]:
        return {
            number: sources.switch(answer, by_number[number].state, self.settings, request)
            for number, answer in answer_all(by_number, models, request).items()
        }

    def _refreshed(
        self, part: Part
    ) -> tuple[dict[int, FleetSeries], dict[int, Estimator | None]]:
        by_number = self._series_in(part)
        return by_number, self._models_in(part).refresh(by_number, self.report)

    def _report_answers(self, answers: dict[int, Attempt[SeriesForecast]]) -> None:
        for number, answer in answers.items():
            self.report.record(answer, number)

    def repaired_model(self, number: int) -> Estimator:
        with self._open() as part:
            series = self._series_in(part)[number]
            model = self._models_in(part).refresh({number: series}, report := Report())[
                number
            ]
        emit(*(finding for finding, _ in report.warnings.values()))
        if model is None:
            raise DataError(
                f"{series.label!r} has no model. {series.state.problem}",
                "series_failed",
                series=series.label,
            )
        return model

    def prune(self, cutoff_for: Callable[[int], int]) -> int:
        """Delete each series' rows from before the cutoff for its last reading."""
        with self._open() as part:
            states = [state for state in part.states.values() if state.has_readings]
            cutoffs = {state.series: cutoff_for(state.last) for state in states}
            cutoffs[FOR_ALL] = max(cutoffs.values(), default=-FOREVER)
            n_rows = sum(part.prune(number, before) for number, before in cutoffs.items())
            for state in states:
                state.first = int(part.reading_times(state.series, 1, latest=False)[0])
        reclaim_space(self.path)
        return n_rows

    def remove(self) -> None:
        with self._open() as part:
            self._models_in(part).remove(list(self.labels))
            for number in self.labels:
                part.remove(number)

    # Reading it, which needs no lock.

    def saved_model(self, number: int) -> Estimator:
        """Read a series' model, or raise if it is out of date."""
        with self._open(writes=False) as part:
            series = self._series_in(part)[number]
            if series.state.changed_from is not None:
                raise ValueError(
                    "A run was stopped before this model saw its last readings."
                )
            return self._models_in(part).read(series.state)

    def load(self, number: int, since: int, until: int) -> Timed:
        """A series' readings in the common unit, without any placeholders."""
        with self._open(writes=False) as part:
            series = self._series_in(part)[number]
            times, load = part.load(number, since, min(until, series.unknown_from - 1))
            return times, load * to_common_unit(series.state, self.settings)

    def check_readable(self) -> None:
        with open_part(self.path, self.settings.numbers_in(self.number), writes=False):
            pass

    def health(self, now: int) -> dict[int, dict[str, Any]]:
        with self._open(writes=False) as part:
            return {
                number: health_of(part, series.state, self.settings, now)
                for number, series in self._series_in(part).items()
            }

    def errors(self) -> pd.DataFrame:
        with self._open(writes=False) as part:
            return monthly_errors(part)

    def record(self, since: int, until: int) -> pd.DataFrame:
        with self._open(writes=False) as part:
            return read_record(part, list(self.labels), since, until)

    def last_days(self, number: int, n_days: int) -> pd.DataFrame:
        with self._open(writes=False) as part:
            state = part.states[number]
            since = state.last - n_days * SECONDS_A_DAY
            load = part.readings(number, {LOAD: "numbers"}, since, state.last).frame()
            times, values = day_ahead_forecasts(part, state, since, FOREVER, self.settings)
        days = load.join(pd.DataFrame(values[:, :-1], times, RECORDED), how="outer")
        return days.set_axis(self.settings.to_times(days.index))

    # Opening it.

    @contextmanager
    def _open(self, writes: bool = True, commits: bool = True) -> Iterator[Part]:
        numbers = self.settings.numbers_in(self.number)
        with open_part(self.path, numbers, writes, commits) as part:
            for number, label in self.labels.items():
                if str(stored := self._state_in(part, number).label) != str(label):
                    raise DamagedError(
                        f"{self.path} has {stored!r} where the fleet's list has {label!r}. "
                        "One of them is from another fleet, so restore the right one.",
                        "damaged_file",
                    )
            if part.is_outdated:
                self._upgrade(part, is_heard=writes)
            yield part
        if writes and commits:
            self.saved_states = part.states

    def _upgrade(self, part: Part, is_heard: bool) -> None:
        """Bring a part from release 0.3 up to date, and mend what that release let in."""
        part.make_tables()
        for number in self.labels:
            if not (state := part.states[number]).has_readings:
                continue
            with self._reporting_warnings(number) if is_heard else unheard():
                set_aside_mistyped_years(part, state, self.settings)
                settle_register(part, state, self.settings)
            score_days(part, state, state.first, self.settings)
            tally_errors(part, state, state.first, self.settings)

    def _state_in(self, part: Part, number: int) -> SeriesState:
        state = part.states.setdefault(number, SeriesState(number))
        state.label = storable(self.labels[number]) if state.label is None else state.label
        return state

    def _series_in(self, part: Part) -> dict[int, FleetSeries]:
        shared = Shared(self.folder, self.settings)
        return {
            number: FleetSeries(shared, self.settings, part, part.states[number], label)
            for number, label in self.labels.items()
        }

    def _models_in(self, part: Part) -> PartModels:
        return PartModels(self.folder, self.settings, part)

    @contextmanager
    def _reporting_warnings(self, number: int) -> Iterator[list[DataWarning]]:
        with gather_warnings() as findings:
            yield findings
        self.report.record(Attempt(None, None, findings), number)
