"""Forecasting each series of a part, by its own model or else by a simpler one.

Each series' model is asked first, with the inputs that were sent, or stand-ins for them. If
it cannot answer, ``HybridSTLF`` on the load alone is tried, and then ``RecentDays``.
``issue`` then notes all that is in doubt about the forecast, and puts it on record.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import laplace

from skgrowth._data.columns import NO_LEVELS
from skgrowth._model.forecaster import Estimator, Query
from skgrowth._model.outputs import N_SCENARIOS, Outputs, draws_of
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._model.runner import answer_each
from skgrowth._numerics.paths import Draws
from skgrowth._screening.load import Readings
from skgrowth._time.grid import Grid, in_seconds, microseconds
from skgrowth._time.parse import Starting, off_the_clock
from skgrowth._time.timeline import ONE_DAY, check_horizon
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Duration, Floats
from skgrowth._utils.warnings import gather_warnings, unheard, warn
from skgrowth._weather.runs import effect_of, widened
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.fleet._doubts import are_doubts, as_note, doubts_about
from skgrowth.fleet._folder import SECONDS_A_DAY
from skgrowth.fleet._health import fault_of
from skgrowth.fleet._record import RECORDED_LEVELS, USUAL_COVERAGE, Issue, record
from skgrowth.fleet._series import FleetSeries
from skgrowth.fleet._weather import (
    Clock,
    FutureInputs,
    future_inputs,
    warn_of_unused_weather,
)
from skgrowth.load import HybridSTLF
from skgrowth.load._base import LoadModel
from skgrowth.load._history import Answer, History, Request
from skgrowth.load._inputs import Inputs

_WHOLE_MINUTES_FROM = 300  # seconds: a step this long has its times rounded to minutes

_SILENT_DAYS = 35  # a meter silent for this long has been retired, or needs a visit
_LIVE_DAYS = 2  # a forecast that starts this near the present is no replay of the past
_OLD_READINGS_DAYS = 2  # many meters are read a day in arrears, so that is no fault
_FALLBACK_DAYS = 56  # of readings, on which a simpler model is fitted

_PROFILE_DAYS = 7
# The prior for RecentDays' error, which counts as one day of changes: this share of the
# swing within a day, plus this share of the load.
_PRIOR_SWING, _PRIOR_SIZE = 0.5, 0.1


@dataclass(frozen=True)
class ForecastRequest:
    """What every series is asked for: a forecast's ``outputs``, or paths if ``draws``."""

    horizon: int | Duration
    start: pd.Timestamp
    clock: Clock
    outputs: Outputs = field(default_factory=Outputs.of)
    draws: Draws | None = None
    coverage: float = USUAL_COVERAGE  # of any interval among the outputs
    doubts: tuple[DataWarning, ...] = ()  # about the weather that was sent with it

    def for_paths(self) -> ForecastRequest:
        return replace(self, draws=draws_of(N_SCENARIOS, 0))

    @property
    def when(self) -> Starting:
        return Starting(self.start, self.horizon)

    @property
    def names(self) -> list[Hashable]:
        return list(range(self.draws.n_scenarios) if self.draws else self.outputs.names)

    @cached_property
    def recorded(self) -> Outputs:
        """The columns to record: the quantiles asked for, and those that health needs."""
        return Outputs.of(quantiles=[*self.outputs.levels, *RECORDED_LEVELS])

    def query(self, X: pd.DataFrame | None) -> Query:
        """What a series' model is asked, given its future inputs."""
        levels = self.draws.levels if self.draws else self.recorded.levels
        return Query(X, levels, self.when, self.draws)

    def times(self, last: pd.Timestamp, step_seconds: int) -> pd.DatetimeIndex:
        """The times to forecast, for a series with this last reading and this step."""
        return _requested_times(self.when, last, step_seconds, str(last.tz))


# Most series end together. ``zone`` is in the key, as times in two zones can be equal.
@lru_cache(maxsize=64)
def _requested_times(
    when: Starting, last: pd.Timestamp, step_seconds: int, zone: str
) -> pd.DatetimeIndex:
    grid = grid_through(last, step_seconds)
    first, count = grid.first_and_count(when)
    return grid.times(first + np.arange(check_horizon(count)))


def grid_through(time: pd.Timestamp, step_seconds: int) -> Grid:
    """The regular grid with this step that passes through a reading's time."""
    if step_seconds >= _WHOLE_MINUTES_FROM:  # the reading may have been stamped late
        time = time + pd.Timedelta(seconds=30)
        time -= pd.Timedelta(seconds=time.second)
    is_local = step_seconds >= SECONDS_A_DAY and time.tz is not None
    times = pd.DatetimeIndex([time])
    through = microseconds(off_the_clock(times) if is_local else times)[0]
    return Grid(int(through), step_seconds * 1_000_000, time.tz, "us", "time", is_local)


class SeriesForecast(NamedTuple):
    times: pd.Index
    values: Floats  # NaN if there is no model
    model: str | None
    notes: np.ndarray  # for each time, what is in doubt; or None
    paths: Floats | None = None  # (time, scenario), beside the values, if they were wanted

    @classmethod
    def failed(cls, times: pd.Index, width: int, reason: str) -> SeriesForecast:
        notes = np.full(len(times), reason, dtype=object)
        return cls(times, np.full((len(times), width), np.nan), None, notes)


def _forecast_times(series: FleetSeries, request: ForecastRequest) -> pd.DatetimeIndex:
    state = series.state
    if not state.step:
        raise DataError("It has too few readings to show their step.", "too_little_history")
    return request.times(series.settings.to_time(state.last), state.step)


class RecentDays(LoadModel):
    """The median of the last week's load at each time of day. One day of it is enough.

    This is the last resort, for a series that is too young or too odd for other models.
    Its errors are Laplace, with the mean absolute change from one day to the next as scale.
    """

    _longest_step = ONE_DAY
    _least_days = 1
    country = cleaner = time = None

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        per_day = history.grid.per_day
        latest = history.load[-_PROFILE_DAYS * per_day :]
        days = np.pad(latest, (-len(latest) % per_day, 0), constant_values=np.nan)
        days = days.reshape(-1, per_day)
        self._profile = np.nanmedian(
            np.where(np.isnan(days).all(axis=0), latest.mean(), days), axis=0
        )
        swing = np.abs(latest - latest.mean()).mean()
        prior = _PRIOR_SWING * swing + _PRIOR_SIZE * np.abs(latest).mean()
        changes = np.abs(latest[per_day:] - latest[:-per_day])
        self._error = (changes.sum() + per_day * prior) / (len(changes) + per_day)

    def _values(self, request: Request, levels: Floats) -> Answer:
        slot = (request.position - len(self._history.load)) % len(self._profile)
        values = self._profile[slot, None] + self._error * np.append(0, laplace.ppf(levels))
        return Answer(values, np.zeros((len(values), 0), dtype=bool))


def answer_all(
    by_number: dict[int, FleetSeries],
    models: dict[int, Estimator | None],
    request: ForecastRequest,
) -> dict[int, Attempt[SeriesForecast]]:
    """Forecast by each series' model, in one batch, or else by a fallback.

    Every outcome has a result. If that is all NaN, the outcome has an error too.
    """
    prepared = {
        number: attempt(_prepare_query, series, models[number], request)
        for number, series in by_number.items()
    }
    ready = {number: each.result for number, each in prepared.items() if each.result}
    answers = answer_each([(asked.model, asked.query) for asked in ready.values()])
    outcomes: dict[int, Attempt] = dict(prepared)
    points = iter(
        answer_each([pair for asked in ready.values() for pair in asked.what_ifs])
    )
    for (number, asked), (answer, error, findings) in zip(
        ready.items(), answers, strict=True
    ):
        if_wrong = [next(points) for _ in asked.what_ifs]
        outcome: Attempt = Attempt(None, error, [])
        if answer is not None:
            outcome = attempt(asked.finish, *answer, if_wrong)
        outcomes[number] = outcome.with_earlier_findings(
            prepared[number].findings + findings
        )
    for number, (forecast, error, _) in outcomes.items():
        if forecast is None:
            with gather_warnings() as findings:
                forecast = _by_fallback(by_number[number], request, str(error))
            error = None if forecast.model else ValueError(forecast.notes[0])
            outcomes[number] = Attempt(forecast, error, findings)
    return outcomes


class _PreparedQuery(NamedTuple):
    model: Estimator
    query: Query
    inputs: FutureInputs
    # For point forecasts with the inputs' errors. Paths first need one without.
    what_ifs: list[tuple[Estimator, Query]]

    def finish(
        self, times: pd.Index, values: Floats, if_wrong: list[Attempt]
    ) -> SeriesForecast:
        name = type(final_step(self.model)).__name__
        name += " on recent inputs" * self.inputs.is_blind
        notes, seconds = np.full(len(times), None, dtype=object), in_seconds(times)
        for about, text in self.inputs.notes:
            for row in np.flatnonzero(np.isin(seconds, about)):
                notes[row] = as_note([notes[row], text])
        for error in filter(None, (outcome.error for outcome in if_wrong)):
            raise error
        if points := [answer[1][:, 0] for answer, _, _ in if_wrong if answer]:
            values = self._widened(values, points)
        return _check_finite(SeriesForecast(times, values, name, notes))

    def _widened(self, values: Floats, points: list[Floats]) -> Floats:
        """Allow for the errors of the weather that the model does not allow for itself."""
        model, (_, levels, _, draws) = as_model(self.model), self.query
        point = values[:, 0] if draws is None else points.pop(0)
        spread = effect_of(point, points)
        floor = -np.inf if model._observations().min() < 0 else 0
        if draws is None:
            return np.column_stack(
                [point, widened(values[:, 1:], levels, point, spread, floor)]
            )
        if draws.n_scenarios < draws.n_drawn:  # a path's level is its rank among them all
            with unheard():
                all_drawn = draws._replace(n_scenarios=draws.n_drawn)
                values = self.query._replace(draws=all_drawn).ask(model)[1]
        ranks = values.argsort(axis=1, kind="stable").argsort(axis=1)
        return widened(values, levels[ranks], point, spread, floor)[:, : draws.n_scenarios]


def _prepare_query(
    series: FleetSeries, model: Estimator | None, request: ForecastRequest
) -> _PreparedQuery:
    """Gather a series' future inputs, or raise if its own model cannot answer."""
    if model is None:
        raise ValueError(series.state.problem)
    _check_not_silent(series, request)
    wanted = in_seconds(_forecast_times(series, request))
    inputs = future_inputs(series, wanted, request.clock, series.shared.tags)
    warn_of_unused_weather(series)
    frames = series.shared.with_errors(inputs.X, inputs.errors) if inputs.errors else []
    frames = [inputs.X, *frames] if frames and request.draws else frames
    what_ifs = [(model, Query(X, NO_LEVELS, request.when)) for X in frames]
    return _PreparedQuery(model, request.query(inputs.X), inputs, what_ifs)


def _by_fallback(
    series: FleetSeries, request: ForecastRequest, cause: str
) -> SeriesForecast:
    """Fit simpler models on the load alone, until one answers. Otherwise say why not."""
    state = series.state

    def fit_and_forecast(model: Estimator) -> SeriesForecast:
        X, y = series.history([], state.last - _FALLBACK_DAYS * SECONDS_A_DAY)
        times, values = request.query(None).ask(model.fit(X, y))
        is_hybrid = isinstance(model, HybridSTLF)
        name = "HybridSTLF on the load alone" if is_hybrid else "recent days"
        notes = np.full(len(times), cause, dtype=object)
        return _check_finite(SeriesForecast(times, values, name, notes))

    silence = attempt(_check_not_silent, series, request).error
    for model in () if silence else (HybridSTLF(country=series.country), RecentDays()):
        if (forecast := attempt(fit_and_forecast, model).result) is not None:
            if not state.is_too_young:
                warn(f"A simpler model stood in for its own. {cause}", "fallback_model")
            return forecast
    times = attempt(_forecast_times, series, request).result
    times = pd.DatetimeIndex([request.start]) if times is None else times
    width = request.draws.n_scenarios if request.draws else len(request.recorded.names)
    return SeriesForecast.failed(times, width, str(silence or cause))


def issue(
    series: FleetSeries, request: ForecastRequest, outcome: Attempt[SeriesForecast]
) -> SeriesForecast:
    """Note a forecast's doubts, record it, and return the columns that were asked for."""
    state, settings, recorded = series.state, series.settings, request.recorded
    forecast = outcome.result
    assert forecast is not None
    state.issued_start = settings.to_second(request.start)
    state.first_start = state.first_start or state.issued_start
    state.issued_by, state.issued_note = forecast.model, as_note(forecast.notes)
    values, notes = forecast.values, forecast.notes
    if forecast.model is not None:
        lasting, passing = (
            doubts_about(state, settings),
            _doubts_of(series, request, outcome),
        )
        of_forecast = [text for code, text in passing.items() if code not in lasting]
        state.issued_note = as_note([state.issued_note, *of_forecast])
        fault = fault_of(series.part, state, settings, request.clock.fleet_end)
        with_doubts = {
            note: as_note([fault, *lasting.values(), note, *of_forecast])
            for note in set(notes)
        }
        notes = np.array([with_doubts[note] for note in notes], dtype=object)
        shared = Issue(request.clock.now, forecast.model, recorded.names, request.coverage)
        values = record(
            series.part, state, shared, in_seconds(forecast.times), values, notes
        )
    levels = recorded.levels.tolist()
    columns = [0, *(1 + levels.index(level) for level in request.outputs.levels.tolist())]
    return forecast._replace(values=values[:, columns], notes=notes)


def _doubts_of(
    series: FleetSeries, request: ForecastRequest, outcome: Attempt[SeriesForecast]
) -> dict[str, str]:
    """The warnings about one forecast and its weather, unless its rows' notes have them."""
    noted = ["fallback_model", "recent_inputs_used"]
    noted += ["missing_input"] if series.state.issued_note else []
    of_weather = [
        finding
        for finding in request.doubts
        if series.state.input_names
        and (finding.series is None or str(series.label) in map(str, finding.series))
    ]
    findings = are_doubts([*of_weather, *outcome.findings])
    doubts = {str(found.code): str(found) for found in findings if found.code not in noted}
    # If the whole feed has stopped, only the computer's clock shows it.
    state, now = series.state, request.clock.now
    is_live = (
        abs(now - series.settings.to_second(request.start)) < _LIVE_DAYS * SECONDS_A_DAY
    )
    if is_live and now - state.last - state.step > _OLD_READINGS_DAYS * SECONDS_A_DAY:
        doubts["readings_stopped"] = (
            f"Its readings end at {series.settings.to_time(state.last)}."
        )
    return doubts


def _check_finite(forecast: SeriesForecast) -> SeriesForecast:
    if not np.isfinite(forecast.values).all():
        raise ValueError(f"{forecast.model} gave values that are not finite.")
    return forecast


def _check_not_silent(series: FleetSeries, request: ForecastRequest) -> None:
    if not series.state.has_readings:
        raise DataError(str(series.state.problem), "no_data")
    last = series.settings.to_time(series.state.last)
    if (request.start - last).days > _SILENT_DAYS:
        raise DataError(
            f"Its readings end at {last}, over {_SILENT_DAYS} days before "
            f"{request.start}. Send the later ones, or drop the series if it is retired.",
            "readings_stopped",
            time=last,
        )
