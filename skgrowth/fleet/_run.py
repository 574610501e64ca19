"""A run of the fleet, whose steps go through the folder a part at a time.

``locked_run`` gives a ``Run``. Each of its steps hands the work to a ``PartTask`` for each
part, which may be in another process. A morning's run has three steps:

1. ``Roster.of`` reads each series' state, which the later steps keep up to date.
2. ``Run.store_readings`` stores the new rows, and marks each series that has changed. Only
   then is it known where the fleet's readings end, and so what is to be forecast.
3. ``Run.forecasts`` calls ``PartTask.forecast``. That stores the weather's runs, updates or
   refits the models by ``PartModels.refresh``, then forecasts and records the forecasts.
   A ``Network`` adds the forecasts up, and judges them against their ratings.

``Run.refresh_models`` is the third step without the forecast, for ``Fleet.update``. With a
switching log, both begin with ``Run.undo_transfers``.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skgrowth._data.columns import Quantiles, rows_by_series
from skgrowth._model.forecaster import Estimator
from skgrowth._model.outputs import Outputs
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._switching.flows import Timed
from skgrowth._switching.log import (
    labels_in,
    read_log,
    warn_of_unknown_series,
    with_later_log,
)
from skgrowth._switching.readings import Gains, restate
from skgrowth._time.grid import in_seconds
from skgrowth._time.parse import as_duration, as_months, as_stamp
from skgrowth._time.timeline import MIN_DAYS, ONE_DAY
from skgrowth._utils.typing import Data, Duration, Ints, Time
from skgrowth._utils.warnings import emit, gather_warnings, some, unheard, warn
from skgrowth.exceptions import DataError
from skgrowth.fleet._folder import (
    FleetSettings,
    Folder,
    template_name,
)
from skgrowth.fleet._forecasts import ForecastRequest, SeriesForecast, grid_through
from skgrowth.fleet._intake import ISSUED, Delivery, FleetIntake
from skgrowth.fleet._models import is_pooling_due, pool
from skgrowth.fleet._network import Network
from skgrowth.fleet._part import FOREVER, start_afresh
from skgrowth.fleet._record import USUAL_COVERAGE
from skgrowth.fleet._roster import Roster
from skgrowth.fleet._tasks import PartTask
from skgrowth.fleet._transfers import Sources, in_force
from skgrowth.fleet._view import FleetView, commonest_step, end_of_readings, same_for_all
from skgrowth.fleet._weather import Clock, NewWeather
from skgrowth.io._cells import Habits
from skgrowth.io._intake import Intake
from skgrowth.io._table import LOAD as LOAD_IN_TABLE
from skgrowth.io._table import Table
from skgrowth.load import HybridSTLF

WeatherOfPart = Callable[[int], list[NewWeather]]

NEVER = "never"


@dataclass
class Run(FleetView):
    """The steps of a run. After a kill, a step that is repeated does only what is left."""

    def recover(self) -> None:
        """Mend the list of series, and bring a folder from release 0.3 up to date.

        The settings are saved first, so that 0.3 refuses a folder that is half done.
        """
        self.roster.mend(self.settings.n_numbered or self.roster.n_numbered)
        self._save_settings()
        if outdated := self.roster.outdated:
            _exhaust(
                self._each_part(PartTask.upgrade, "upgraded", same_for_all(), outdated)
            )

    def _save_settings(self) -> None:
        self.settings.n_numbered = self.roster.n_numbered
        self.folder.save_settings(self.settings)

    def set_estimator(self, estimator: Estimator | None, is_expected: bool = False) -> None:
        """Make an estimator the fleet's. None stands for the default one."""
        settings = self.settings
        estimator = HybridSTLF() if estimator is None else clone(estimator)
        if (name := self.folder.save_template(estimator)) == settings.estimator:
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
        if not (self.roster.n_numbered or self.folder.parts_present()):
            settings.size_parts(as_model(estimator)._tags.works_in_blocks)

    # Storing what was sent.

    def intake(self, intake: Intake | None = None) -> FleetIntake:
        is_pipeline = isinstance(self._estimator(), Pipeline)
        return FleetIntake(intake or Intake(), self.settings, is_pipeline)

    def store_frames(self, X: Data, y: Data, transfers: Data | None = None) -> None:
        """Store the readings that Python sends, and any switching log."""
        intake = self.intake()
        table = intake.table_of(X, y, as_model(self._estimator())._tags.rules.time)
        delivery = None
        if len(table.rows):
            delivery = intake.readings(table, [LOAD_IN_TABLE], takes_all=True)
        if transfers is not None:
            self.take_log(transfers, delivery)
        if delivery is not None:
            self.store_readings(delivery)
        self._save_settings()

    def take_log(self, table: Data, delivery: Delivery | None = None) -> None:
        """Add a switching log to the settings, before the readings that come with it."""
        settings, states = (
            self.settings,
            [state for state in self.states() if state.has_readings],
        )
        if settings.time is None:
            message = "The transfers cannot come before the fleet's first readings."
            raise DataError(message, "no_data", option="transfers")
        now, known = end_of_readings(states), set(self.roster.numbers)
        if delivery is not None and len(delivery.rows):
            now = max(now, int(delivery.rows.index.max()))
            known |= set(map(str, pd.unique(delivery.labels)))
        given = read_log(table, settings.zone)
        warn_of_unknown_series(given, known)
        settings.transfers, relogged = with_later_log(
            settings.transfers, given, now, settings.zone
        )
        settings.relogged = sorted({*settings.relogged, *relogged})

    def read_readings(
        self, intake: Intake, path: Path, latest: pd.Timestamp | None
    ) -> Table | None:
        """Read a file as the earlier ones were. None if it comes later, and is empty."""
        self.intake(intake)
        if latest is None:
            return intake.read_readings(path)
        # A folder from release 0.3 knows no habits, but it shows its step.
        intake.feeds = intake.feeds or [Habits(step=self.grid().step // 1_000_000)]
        zone = intake.options.timezone or latest.tz
        return _unless_empty(
            lambda: intake.read_readings(
                path, insists=True, timezone=zone, latest=latest.tz_localize(None)
            ),
        )

    def store_readings(self, delivery: Delivery) -> None:
        """Store readings, and add any new series. The models are not updated yet."""
        states = [state for state in self.states() if state.has_readings]
        self._save_settings()
        self.roster.add(pd.unique(delivery.labels))
        self._save_settings()
        numbers = self._numbers_of(delivery.labels)
        groups = rows_by_series(self.settings.part_of(numbers))
        shared = delivery.is_register, end_of_readings(states) if states else None

        def arguments_of(part: int) -> tuple:
            return delivery.rows.iloc[groups[part]], numbers[groups[part]], *shared

        sent = np.unique(numbers).tolist()
        _exhaust(self._each_part(PartTask.store_readings, "stored", arguments_of, sent))

    def _numbers_of(self, labels: pd.Index) -> Ints:
        """Each label's number; 0 for one that the fleet does not have."""
        (codes, distinct), known = pd.factorize(labels), self.roster.numbers
        return np.array([known.get(str(label), 0) for label in distinct], dtype=int)[codes]

    def read_weather(
        self, source: Path | Data, request: ForecastRequest, intake: Intake | None = None
    ) -> tuple[WeatherOfPart, ForecastRequest]:
        """Read the inputs to come: from a file by ``intake``, or else as Python sends them.

        Also return the request, with any doubts that this raised.
        """
        fleet_intake, deliveries = self.intake(intake), []
        try:
            with gather_warnings() as findings:
                if intake is None:
                    time = as_model(self._estimator())._tags.rules.time
                    table: Table | None = fleet_intake.table_of(source, None, time)
                else:
                    latest = self.latest_reading()
                    table = _unless_empty(
                        lambda: intake.read_weather(source, "weather", latest, stamps=None)
                    )
                if table is not None and len(table.rows):
                    inputs = fleet_intake.weather(table, takes_all=intake is None)
                    deliveries = self._on_each_grid(
                        fleet_intake, inputs, table, request.clock
                    )
        except DataError as error:
            if (error.code, error.option) != ("mixed_zones", "timezone"):
                raise
            raise DataError(
                "The weather's times have a zone, but this fleet keeps its times without "
                "one. Send the weather on the readings' clock, with no zone; or start a "
                "new folder with timezone=.",
                "mixed_zones",
            ) from None
        finally:
            emit(*findings)
        groups = [
            None
            if each.numbers is None
            else rows_by_series(self.settings.part_of(each.numbers))
            for each in deliveries
        ]

        def of_part(part: int) -> list[NewWeather]:
            return [
                each if rows is None else each.take(rows[part])
                for each, rows in zip(deliveries, groups, strict=True)
                if rows is None or part in rows
            ]

        return of_part, replace(request, doubts=tuple(findings))

    def _on_each_grid(
        self, intake: FleetIntake, inputs: pd.DataFrame, table: Table, clock: Clock
    ) -> list[NewWeather]:
        """The inputs at the times of the series that have each step."""
        known, states, deliveries = self.roster.numbers, self.states(), []
        sent = [] if table.series is None else table.rows[table.series].unique().tolist()
        if unknown := [label for label in sent if str(label) not in known]:
            message = "The inputs for series that have no readings were left out"
            warn(f"{message}: {some(unknown)}.", "unknown_series", series=unknown)
        known_by = self.settings.to_time(clock.known_by)
        if table.issued and (latest := table.rows[table.issued].max()) > known_by:
            warn(
                f"Some weather is dated as issued at {latest}, which is still to come, so "
                "it is not used yet. Check the zone of the times of issue.",
                "issued_later",
                column=table.issued,
                time=latest,
            )
        for step in {state.step for state in states if state.step and inputs.columns.size}:
            alike = [state for state in states if state.step == step]
            grid = grid_through(self.settings.to_time(end_of_readings(alike)), step)
            labels, rows, _ = intake.on_grid(inputs, table, grid)
            numbers = None if labels is None else self._numbers_of(labels)
            order = rows[ISSUED].to_numpy().argsort(kind="stable")
            if numbers is not None:
                order = order[np.isin(numbers, [state.series for state in alike])[order]]
            deliveries.append(NewWeather(step, rows, numbers, clock).take(order))
        return deliveries

    def _estimator(self) -> Estimator:
        if not self.folder.has_template(self.settings.estimator):
            raise DataError(
                f"The estimator that {self.folder.path} remembers is damaged or missing. "
                "Name the model again; no readings are lost.",
                "damaged_file",
            )
        return self.folder.template(self.settings.estimator).estimator

    # Updating the models, and forecasting.

    def undo_transfers(self) -> None:
        """Store what each reading gained by transfers, wherever that may have changed.

        The settings say which entries have changed until the last part has its gains.
        """
        settings, numbers = self.settings, self.roster.numbers
        if not (settings.transfers or settings.relogged):
            return
        self._save_settings()
        relogged = [numbers[label] for label in settings.relogged if label in numbers]
        _exhaust(self._each_part(PartTask.review_zeros, "stored", same_for_all(), relogged))
        states = {str(state.label): state for state in self.states() if state.has_readings}
        units = Counter(state.unit for state in states.values() if state.unit)
        settings.common_unit = max(units, key=units.__getitem__, default=None)
        steps = {label: state.step for label, state in states.items()}
        changed_from = {
            label: state.changed_from
            for label, state in states.items()
            if state.changed_from is not None
        } | dict.fromkeys(settings.relogged, -FOREVER)

        def read(label: str, since: int, until: int) -> Timed:
            tasks = self.tasks([numbers[label]]) if label in states else []
            found = [task.load(numbers[label], since, until) for task in tasks]
            return found[0] if found else (np.empty(0, dtype=int), np.empty(0))

        transfers, found = restate(
            settings.transfers, steps, changed_from, read, settings.zone
        )
        by_part: dict[int, dict[str, list[Gains]]] = defaultdict(dict)
        for gains in filter(lambda gains: gains.label in states, found):
            by_part[self.settings.part_of(numbers[gains.label])].setdefault(
                gains.label, []
            ).append(gains)
        changed = {
            *relogged,
            *(numbers[label] for part in by_part.values() for label in part),
        }
        _exhaust(
            self._each_part(
                PartTask.store_gains,
                "stored",
                lambda part: (by_part[part],),
                sorted(changed),
            )
        )
        settings.transfers, settings.relogged = transfers, []
        self._save_settings()

    def _sources(
        self, request: ForecastRequest, weather_of: WeatherOfPart = lambda part: []
    ) -> Sources:
        """Answer for the series whose load is on others, before any answer is switched."""
        transfers, known = in_force(self.settings.transfers, request), self.roster.numbers
        numbers = sorted({known[t.source] for t in transfers if t.source in known})
        _exhaust(
            self._each_part(
                PartTask.refresh_models, "given a model", same_for_all(), numbers
            )
        )
        with unheard():  # each source says what is wrong with it when its own turn comes
            parts = list(
                self._each_part(
                    PartTask.normal_answers,
                    "forecast",
                    lambda part: (request, weather_of(part)),
                    numbers,
                )
            )
        return Sources(
            transfers,
            {
                label: answer
                for _, found in parts
                for label, answer in (found or {}).items()
            },
        )

    def refresh_models(self) -> None:
        """Update or refit the model of each series whose rows or estimator changed."""
        self.undo_transfers()
        self._pool_if_due(self._is_pooling_due())
        _exhaust(self._each_part(PartTask.refresh_models, "given a model", same_for_all()))

    def forecast_start(self, start: Time | None) -> pd.Timestamp:
        """The first time wanted. By default it follows the fleet's latest readings."""
        if self.latest_reading() is None:
            message = f"The fleet in {self.folder.path} has no readings yet."
            raise DataError(message, "no_data")
        return (
            self.grid().time_at(1) if start is None else as_stamp(start, self.settings.zone)
        )

    def request(
        self,
        horizon: int | Duration,
        start: Time | None,
        coverage: float | None = None,
        quantiles: Quantiles | None = None,
        draws: Draws | None = None,
    ) -> ForecastRequest:
        """Refuse a request that is mistaken or too large, before any work is done."""
        first, states = self.forecast_start(start), self.states()
        clock = Clock.of(
            self.settings, end_of_readings(states), self.settings.to_second(first)
        )
        outputs = Outputs.of(coverage, quantiles)
        request = ForecastRequest(
            horizon, first, clock, outputs, draws, coverage or USUAL_COVERAGE
        )
        n_times = len(request.times(first, commonest_step(states)))
        if draws is not None:
            check_size(n_times * len(states), draws.n_scenarios)
        return request

    def forecasts(
        self, request: ForecastRequest, network: Network, weather_of: WeatherOfPart | None
    ) -> Iterator[pd.DataFrame]:
        """Refresh each part's models and yield its forecasts. Any groups' come last."""
        self._save_settings()
        is_due = self._is_pooling_due()
        if weather_of and (is_due or self.settings.transfers):
            # Both need the weather of other parts first.
            of_part, weather_of = weather_of, None
            _exhaust(
                self._each_part(PartTask.store_weather, "stored", lambda n: (of_part(n),))
            )
        self.undo_transfers()
        self._pool_if_due(is_due)
        labels, sources, source_paths = (
            self.roster.labels,
            self._sources(request),
            Sources(),
        )
        if any(map(network.needs_paths, labels_in(sources.transfers))):
            source_paths = self._sources(request.for_paths())

        def arguments_of(part: int) -> tuple:
            of_part = {n: labels[n] for n in self.settings.numbers_in(part) if n in labels}
            paths_of = {n for n, label in of_part.items() if network.needs_paths(label)}
            needed = (each.for_series(of_part.values()) for each in (sources, source_paths))
            return request, weather_of(part) if weather_of else [], paths_of, *needed

        for task, found in self._each_part(PartTask.forecast, "forecast", arguments_of):
            forecasts = _by_label(task, found, request)
            yield network.table(forecasts, request.names)
            network.add_up(forecasts, request.outputs)
        yield from network.sums()

    def simulate(self, request: ForecastRequest, X: Data | None) -> pd.DataFrame:
        """Paths under the inputs in X, of which nothing is kept."""
        self.refresh_models()
        network, saved = self.network(), self.settings
        self.settings = deepcopy(saved)  # which reading X may add to
        try:
            weather_of = self._what_if(X, request)
            sources = self._sources(request, weather_of)
            parts = list(
                self._each_part(
                    PartTask.simulate,
                    "forecast",
                    lambda part: (request, weather_of(part), sources),
                )
            )
        finally:
            self.settings = saved
        tables = (network.table(_by_label(*part, request), request.names) for part in parts)
        return pd.concat(list(tables))[request.names]

    def _what_if(self, X: Data | None, request: ForecastRequest) -> WeatherOfPart:
        if X is None:
            return lambda part: []
        weather_of = self.read_weather(X, request)[0]
        times = in_seconds(request.times(request.start, commonest_step(self.states())))
        sent = (
            each.rows.index for task in self.tasks() for each in weather_of(task.number)
        )
        if not any(((times[0] <= index) & (index <= times[-1])).any() for index in sent):
            warn(
                f"X has no inputs for the {request.horizon} from {request.start}, so it "
                "changes nothing. Check its dates.",
                "missing_input",
                time=request.start,
            )
        return weather_of

    def _is_pooling_due(self) -> bool:
        states = self.states()
        return as_model(self._estimator())._tags.pools and is_pooling_due(
            self.folder, self.settings, states, end_of_readings(states)
        )

    def _pool_if_due(self, is_due: bool) -> None:
        """Train a pooling estimator if due, save the settings, and delete unused files."""
        settings, states = self.settings, self.states()
        if is_due:
            pool(self.folder, settings, states, self.roster.labels, end_of_readings(states))
        self._save_settings()
        in_use = {settings.estimator, settings.pooled, *(state.pooled for state in states)}
        if len(states) == len(self.roster.labels):  # a damaged part may need any of them
            self.folder.keep_only_templates(in_use)

    # Deleting.

    def prune(self, keep: Duration) -> int:
        """Delete the rows that are older than ``keep``, and return how many there were."""
        cutoff_for = partial(_cutoff, end_of_readings(self.states()), kept_length(keep))
        parts = self._each_part(PartTask.prune, "pruned", same_for_all(cutoff_for))
        return sum(n_rows or 0 for _, n_rows in parts)

    def drop(self, numbers: list[int]) -> None:
        """Once all of a damaged part's series are dropped, its files are moved aside."""
        settings, dropped = self.settings, {str(self.roster.labels[n]) for n in numbers}
        if entries := [t for t in settings.transfers if dropped & set(t.labels)]:
            settings.relogged = sorted({*settings.relogged, *labels_in(entries)})
            self._save_settings()
        for task in self.tasks(numbers):
            task.run(PartTask.remove)
            if task.saved_states is not None:
                self.roster.states[task.number] = task.saved_states
            listed = self.roster.labels.keys() & self.settings.numbers_in(task.number)
            if task.problems and listed == task.labels.keys():
                start_afresh(task.path)
                self.roster.states[task.number] = {}
        self.roster.remove(numbers)
        self.undo_transfers()


def _by_label(
    task: PartTask, found: dict[int, SeriesForecast] | None, request: ForecastRequest
) -> dict[Hashable, SeriesForecast]:
    """A damaged part has no forecasts, so each of its series gets one row of NaN."""
    start, width = pd.DatetimeIndex([request.start]), len(request.names)
    return {
        label: found[n] if found else SeriesForecast.failed(start, width, task.problems[n])
        for n, label in task.labels.items()
    }


def kept_length(keep: Duration) -> pd.DateOffset | pd.Timedelta:
    if months := as_months(keep):
        return pd.DateOffset(months=months)
    if (length := as_duration(keep, "keep")) < MIN_DAYS * ONE_DAY:
        raise DataError(
            f"keep is {keep}, but a model needs at least {MIN_DAYS} days of readings, and "
            "does best with two years. Give a length such as '90D', '18M' or '2Y'.",
            "too_little_history",
            option="keep",
        )
    return length


def _cutoff(fleet_end: int, length: pd.DateOffset | pd.Timedelta, last: int) -> int:
    """A series that has stopped keeps its own last stretch, so that it is never emptied."""
    return int((pd.Timestamp(min(fleet_end, last), unit="s") - length).timestamp())


def _unless_empty(read: Callable[[], Table]) -> Table | None:
    try:
        return read()
    except DataError as error:
        if error.code != "no_data":
            raise
        warn(f"{error} So the run went on without that file.", "no_data")
    return None


def _exhaust(results: Iterator[object]) -> None:
    for _ in results:
        pass


class Overrides(NamedTuple):
    """New values for the folder's saved settings. None keeps the saved value."""

    estimator: Estimator | None = None
    series: str | None = None
    refit: Duration | None = None  # or NEVER
    keep_zeros: bool | None = None


@contextmanager
def locked_run(
    folder: Folder, overrides: Overrides, n_jobs: int | None, may_create: bool = False
) -> Iterator[Run]:
    """Lock the folder, and yield a run with its saved settings and any overrides.

    The overrides are saved only by the first step that succeeds, so a mistake is not kept.
    """
    if not may_create:
        folder.settings()  # raises if there is no fleet, before the lock would make one
    with folder.locked():
        run = Run(folder, settings := FleetSettings(), Roster(folder, settings), n_jobs)
        if folder.exists:
            run = Run.of(folder, n_jobs)
            # The models of an estimator that is being replaced are never opened again.
            chosen = overrides.estimator
            if chosen is None or run.settings.estimator == template_name(clone(chosen)):
                run.check_trust()
            run.recover()
        if overrides.series is not None:
            run.settings.series = overrides.series
        if overrides.refit is not None:
            run.settings.refit_days = refit_days(overrides.refit)
        if overrides.keep_zeros is not None:
            run.settings.keep_zeros = overrides.keep_zeros
        if overrides.estimator is not None or not run.settings.estimator:
            run.set_estimator(overrides.estimator)
        yield run


def refit_days(refit: Duration) -> int | None:
    if isinstance(refit, str) and refit == NEVER:
        return None
    months = as_months(refit)
    return 30 * months if months else max(as_duration(refit, "refit") // ONE_DAY, 1)
