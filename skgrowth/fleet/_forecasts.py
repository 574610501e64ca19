"""Giving each series the times that were asked for, by whatever model can."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import laplace

from skgrowth._model.forecaster import Estimator, Query
from skgrowth._model.outputs import Outputs
from skgrowth._model.pipeline import final_step
from skgrowth._model.runner import answer_each
from skgrowth._numerics.paths import Draws
from skgrowth._screening.load import Readings
from skgrowth._time.grid import Grid, microseconds, wall_clock
from skgrowth._time.parse import Starting
from skgrowth._time.timeline import ONE_DAY, check_horizon
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Duration, Floats
from skgrowth._utils.warnings import some, warn
from skgrowth._weather.variables import HOLIDAY, known_name
from skgrowth.exceptions import DataError
from skgrowth.fleet._folder import SECONDS_A_DAY
from skgrowth.fleet._health import RECORDED_LEVELS
from skgrowth.fleet._models import Series
from skgrowth.fleet._part import FOREVER, Table, filled
from skgrowth.load import HybridSTLF
from skgrowth.load._base import LoadModel
from skgrowth.load._history import Answer, History, Request
from skgrowth.load._inputs import Inputs

# What a fleet is asked, and what each series answers.


_WHOLE_MINUTES_FROM = 300  # seconds in a step


@dataclass(frozen=True)
class ForecastRequest:
    """A forecast's columns, or else paths."""

    horizon: int | Duration
    start: pd.Timestamp
    outputs: Outputs = field(default_factory=Outputs.of)
    draws: Draws | None = None

    @property
    def when(self) -> Starting:
        return Starting(self.start, self.horizon)

    @property
    def names(self) -> list[Hashable]:
        return list(range(self.draws.n_scenarios) if self.draws else self.outputs.names)

    @cached_property
    def recorded(self) -> Outputs:
        """What is kept: the quantiles that were asked for, and those that health needs."""
        return Outputs.of(quantiles=[*self.outputs.levels, *RECORDED_LEVELS])

    def query(self, X: pd.DataFrame | None) -> Query:
        """What a series' model is asked, given its future inputs."""
        levels = self.draws.levels if self.draws else self.recorded.levels
        return Query(X, levels, self.when, self.draws)

    def times(self, last: pd.Timestamp, step_seconds: int) -> pd.DatetimeIndex:
        """Those that it asks of a series."""
        return _times_asked(self.when, last, step_seconds, str(last.tz))


@lru_cache(maxsize=64)  # most series end together, and times in two zones can be equal
def _times_asked(
    when: Starting, last: pd.Timestamp, step_seconds: int, zone: str
) -> pd.DatetimeIndex:
    grid = grid_through(last, step_seconds)
    first, count = grid.first_and_count(when)
    return grid.times(first + np.arange(check_horizon(count)))


def grid_through(time: pd.Timestamp, step_seconds: int) -> Grid:
    if step_seconds >= _WHOLE_MINUTES_FROM:  # the reading may have been stamped late
        time = time + pd.Timedelta(seconds=30)
        time -= pd.Timedelta(seconds=time.second)
    is_local = step_seconds >= SECONDS_A_DAY and time.tz is not None
    through = (wall_clock if is_local else microseconds)(pd.DatetimeIndex([time]))[0]
    return Grid(int(through), step_seconds * 1_000_000, time.tz, "us", "time", is_local)


class SeriesForecast(NamedTuple):
    times: pd.Index
    values: Floats  # NaN if there is no model
    model: str | None
    note: str | None  # why it is not the series' own model on the inputs that were sent


# A series' inputs for the times to forecast, and stand-ins for those not sent.


_STAND_IN_DAYS = 7  # whose mean at each hour stands in for inputs that were not sent


def times_asked(series: Series, question: ForecastRequest) -> pd.DatetimeIndex:
    state = series.state
    if not state.step:
        raise DataError("It has too few readings to show their step.", "too_little_history")
    return question.times(series.settings.to_time(state.last), state.step)


def future_inputs(
    series: Series, question: ForecastRequest
) -> tuple[pd.DataFrame | None, list[str]]:
    """The inputs from the last reading on, and those for which there are only stand-ins."""
    state, settings, inputs = series.state, series.settings, series.state.input_names
    wanted = settings.to_seconds(times_asked(series, question)) if inputs else np.empty(0)
    if not len(wanted := wanted[wanted > state.last]):
        return None, []
    rows = series.rows(inputs, state.last + 1, int(wanted[-1]) + state.step)
    is_wanted, values = rows.times >= wanted[0], rows.columns
    for name, column in settings.forecasts.items():
        if name in inputs:
            values[column] = filled(values[column], values[name])
            values[name] = np.where(is_wanted, values[column], values[name])

    if lacking := [name for name in inputs if pd.isna(values[name][is_wanted]).all()]:
        at_every_time = rows.frame().reindex(np.union1d(rows.times, wanted))
        rows = Table.of(_with_stand_ins(series, at_every_time, lacking))
    return series.as_X(rows, inputs), [n for n in lacking if known_name(n) != HOLIDAY]


def _with_stand_ins(series: Series, rows: pd.DataFrame, lacking: list[str]) -> pd.DataFrame:
    last, settings = series.state.last, series.settings
    recent = series.rows(lacking, last - _STAND_IN_DAYS * SECONDS_A_DAY, last).frame()
    for name in lacking:
        is_text = settings.inputs[name] == "text"
        if known_name(name) == HOLIDAY:
            if series.country is None and not is_text:
                warn(
                    f"No {name!r} was sent for these times, so none is taken for a "
                    "holiday.",
                    "missing_input",
                    column=name,
                )
                rows[name] = rows[name].fillna(0)
            continue
        hours = recent[name].groupby(recent.index // 3600 % 24)
        by_hour = hours.last() if is_text else hours.mean()
        usual = by_hour.reindex(range(24)).ffill().bfill().loc[rows.index // 3600 % 24]
        for column in {name, settings.forecasts.get(name, name)}:
            rows[column] = rows[column].where(rows[column].notna(), usual.to_numpy())
    return rows


def warn_of_unused_weather(series: Series) -> None:
    state, forecasts = series.state, series.settings.forecasts
    for name in (own for own in forecasts if own not in state.input_names):
        if not np.isnan(series.rows([name], state.last + 1, FOREVER).columns[name]).all():
            warn(
                f"Its history has too little {name!r} to learn from, so that is kept but "
                "not yet used. Send the past weather too.",
                "input_not_yet_used",
                column=name,
            )


# The simplest load model, for a series that is too young or too odd for any other.


_N_DAYS = 7
# Before any two days can be compared, one is taken to differ from the next by this share
# of the swing within a day, and this share of the load.
_PRIOR_SWING, _PRIOR_SIZE = 0.5, 0.1


class RecentDays(LoadModel):
    """The median of the last week's load at each time of day. One day of it is enough."""

    _longest_step = ONE_DAY
    _least_days = 1
    country = cleaner = time = None

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        per_day = history.grid.per_day
        latest = history.load[-_N_DAYS * per_day :]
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


# Giving each series of a part the times that were asked for, by whatever model can.


_SILENT_DAYS = 35  # before the start: such a meter has been retired, or needs a visit
_FALLBACK_DAYS = 56  # of readings, on which a simpler model is fitted
_ROUNDING = 1e-9  # by which a model that was read back may differ from the one in memory


def by_own_models(
    members: list[Series], models: list[Estimator | None], question: ForecastRequest
) -> list[Attempt[SeriesForecast]]:
    """Ask each series' model, which is None for a series that has none."""
    prepared = [
        attempt(_prepare, series, model, question)
        for series, model in zip(members, models, strict=True)
    ]
    ready = [outcome.result for outcome in prepared if outcome.result]
    answers = iter(answer_each([(asked.model, asked.query) for asked in ready]))

    def finished(preparation: Attempt[_Prepared]) -> Attempt[SeriesForecast]:
        asked, error, findings = preparation
        if asked is None:
            return Attempt(None, error, findings)
        answer, error, later_findings = next(answers)
        if answer is None:
            return Attempt(None, error, findings)
        forecast = SeriesForecast(*answer, asked.name, asked.note)
        return attempt(_checked, forecast).after(findings + later_findings)

    return list(map(finished, prepared))


class _Prepared(NamedTuple):
    model: Estimator
    query: Query
    name: str  # of the model, as the output gives it
    note: str | None


def _prepare(
    series: Series, model: Estimator | None, question: ForecastRequest
) -> _Prepared:
    """Gather a series' future inputs, or raise if its own model cannot answer."""
    if model is None:
        raise ValueError(series.state.problem)
    _check_not_silent(series, question)
    X, lacking = future_inputs(series, question)
    warn_of_unused_weather(series)
    name, note = type(final_step(model)).__name__, None
    if lacking:
        name += " on recent inputs"
        note = f"No {some(lacking)} was sent for these times, so the last week's stood in."
        warn(note, "recent_inputs_used", column=lacking[0])
    return _Prepared(model, question.query(X), name, note)


def by_fallback(series: Series, question: ForecastRequest, cause: str) -> SeriesForecast:
    """Fit simpler models on the load alone, until one answers. Otherwise say why not."""
    state = series.state

    def answer(model: Estimator) -> SeriesForecast:
        X, y = series.history([], state.last - _FALLBACK_DAYS * SECONDS_A_DAY)
        times, values = question.query(None).ask(model.fit(X, y))
        name = (
            "HybridSTLF on the load alone"
            if isinstance(model, HybridSTLF)
            else "recent days"
        )
        return _checked(SeriesForecast(times, values, name, cause))

    silence = attempt(_check_not_silent, series, question).error
    for model in () if silence else (HybridSTLF(country=series.country), RecentDays()):
        if (found := attempt(answer, model).result) is not None:
            if not state.is_too_young:
                warn(f"A simpler model stood in for its own. {cause}", "fallback_model")
            return found
    times = attempt(times_asked, series, question).result
    times = pd.DatetimeIndex([question.start]) if times is None else times
    width = question.draws.n_scenarios if question.draws else len(question.recorded.names)
    return SeriesForecast(
        times, np.full((len(times), width), np.nan), None, str(silence or cause)
    )


def issue(
    series: Series, question: ForecastRequest, answer: SeriesForecast
) -> SeriesForecast:
    """Put a forecast on record, and return the columns that were asked for."""
    state, recorded = series.state, question.recorded
    state.issued_start = int(
        series.settings.to_seconds(pd.DatetimeIndex([question.start]))[0]
    )
    state.first_start = state.first_start or state.issued_start
    state.issued_by, state.issued_note = answer.model, answer.note
    values = answer.values
    if answer.model is not None:
        times = series.settings.to_seconds(answer.times)
        ahead = times > state.last  # the rest could not have been issued
        n_ahead, since = ahead.sum(), max(int(times[0]), state.last + 1)
        on_record = series.part.issued(state.series, recorded.names, since, state.last)[1]
        if len(on_record) >= n_ahead and np.allclose(
            on_record[:n_ahead], values[ahead], rtol=_ROUNDING, atol=0
        ):
            values[ahead] = on_record[:n_ahead]
        else:
            pairs = zip(times[ahead].tolist(), values[ahead].tolist(), strict=True)
            series.part.write_rows(
                "forecasts",
                ["series", "time", "origin", "model", *recorded.names],
                (
                    (state.series, time, state.last, answer.model, *own)
                    for time, own in pairs
                ),
            )
    levels = recorded.levels.tolist()
    wanted = [0, *(1 + levels.index(level) for level in question.outputs.levels.tolist())]
    return answer._replace(values=values[:, wanted])


def _checked(answer: SeriesForecast) -> SeriesForecast:
    if not np.isfinite(answer.values).all():
        raise ValueError(f"{answer.model} gave values that are not finite.")
    return answer


def _check_not_silent(series: Series, question: ForecastRequest) -> None:
    if not series.state.has_readings:
        raise ValueError(series.state.problem)
    last = series.settings.to_time(series.state.last)
    if (question.start - last).days > _SILENT_DAYS:
        raise DataError(
            f"Its readings end at {last}, over {_SILENT_DAYS} days before "
            f"{question.start}. Send the later ones, or drop the series if it is retired.",
            "readings_stopped",
            time=last,
        )
