"""A fleet's weather: storing each run, and giving a model the latest that was known.

Runs go in a part's table ``weather``. Beside the readings, a column such as
``temperature_forecast`` has each time's day-ahead forecast, from which a model learns.
``_weather/runs.py`` judges the other leads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._model.forecaster import ForecasterTags
from skgrowth._numerics.gaps import runs as runs_of_equal
from skgrowth._numerics.gaps import values_at
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import some, warn
from skgrowth._weather.runs import (
    NO_RUNS,
    RECORD_SECONDS,
    STAND_IN_SECONDS,
    InputError,
    Outlook,
    PastWeather,
    Runs,
)
from skgrowth._weather.variables import (
    HOLIDAY,
    TEMPERATURE,
    is_flag,
    known_name,
    quantity_of,
)
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._intake import ISSUED
from skgrowth.fleet._part import FOR_ALL, FOREVER, Part, SeriesRows, SeriesState, fill_gaps
from skgrowth.fleet._series import FleetSeries
from skgrowth.fleet._storing import with_one_temperature
from skgrowth.io._weather import STATION

_REFILL_DAYS = 28  # weather sent for a forecast also fills gaps this far back
_PAST_RUN_DAYS = 90  # past runs are taken in this far back, as far as a model looks
_LATEST_DATING_SECONDS = 300  # after the latest reading, for weather with no time of issue
_LEAST_REPEATS = 6  # a daily mean in whole degrees may well repeat a few times
_LONGEST_RUN_DAYS = 16  # no weather model goes further, so later rows are of no run


class Clock(NamedTuple):
    """When a run takes place, in seconds."""

    now: float  # by the computer
    fleet_end: int  # the latest reading, which dates weather that has no time of issue
    known_by: int  # weather that claims to be issued later is kept, but not used yet

    @classmethod
    def of(cls, settings: FleetSettings, fleet_end: int, start: int) -> Clock:
        """If the readings lie in the future, they and the start show what time it is."""
        now = settings.now()
        is_simulated = fleet_end + _LATEST_DATING_SECONDS > now
        known_by = max(start, fleet_end + SECONDS_A_DAY) if is_simulated else int(now)
        return cls(now, fleet_end, known_by)


class NewWeather(NamedTuple):
    """Inputs that were sent for a forecast, at the times of the series with one step."""

    step: int
    rows: pd.DataFrame  # in order of issue, which is in the column ``ISSUED``
    numbers: Ints | None  # of each row's series; None if the rows are for all
    clock: Clock

    def take(self, rows: Ints) -> NewWeather:
        numbers = None if self.numbers is None else self.numbers[rows]
        return self._replace(rows=self.rows.iloc[rows], numbers=numbers)


def store_weather(
    part: Part, states: list[SeriesState], weather: NewWeather, settings: FleetSettings
) -> None:
    """Store the inputs for some of a part's series. Shared runs are stored only once."""
    states = [state for state in states if state.step == weather.step]
    has_stations = any(name.startswith(STATION) for name in weather.rows)
    order = weather.rows.index.argsort(kind="stable")
    sent = SeriesRows.of(weather.rows).take(order)
    numbers = None if weather.numbers is None else weather.numbers[order]
    if numbers is None and not has_stations:
        _store_for(part, FOR_ALL, states, sent, weather, settings)
        return
    for state in states:
        rows = sent if numbers is None else sent.take(numbers == state.series)
        if len(rows.times):
            rows = with_one_temperature(part, state, rows, settings)
            _store_for(part, state.series, [state], rows, weather, settings)


def _store_for(
    part: Part,
    owner: int,
    states: list[SeriesState],
    rows: SeriesRows,
    weather: NewWeather,
    settings: FleetSettings,
) -> None:
    """Rows up to a series' last reading fill gaps in what was observed. Others are runs."""
    if not states:
        return
    sent = dict(rows.columns)
    issued, columns = sent.pop(ISSUED), settings.forecasts
    # A column of forecasts that was sent beside its input is the one to believe.
    forecasts = {
        name: sent[column if column in sent else name]
        for name, column in columns.items()
        if name in sent or column in sent
    }
    is_dated, is_known = ~np.isnan(issued), ~(issued > weather.clock.known_by)
    is_run = is_dated | (rows.times > min(state.last for state in states))
    runs = SeriesRows(rows.times, forecasts).take(is_run)
    date = _date_for(part, states, runs.take(~is_dated[is_run]), weather, settings)
    issued = np.where(is_dated, issued, date).astype(np.int64)[is_run]
    is_kept = runs.times - issued <= _LONGEST_RUN_DAYS * SECONDS_A_DAY
    if forecasts:  # a what-if must not rewrite the record, or it would be learnt as a bias
        kept = runs.take(is_kept)
        part.add_runs(owner, weather.step, issued[is_kept], kept, not part.is_trial)
    for name, values in runs.columns.items() if part.is_trial else ():
        what_if = _runs(runs.times, issued, values, settings)
        part.what_if |= {(state.series, name): what_if for state in states}

    latest = SeriesRows(rows.times, sent).take(is_known).in_order()
    others = {
        n: v for n, v in latest.columns.items() if n not in (*columns, *columns.values())
    }
    far_ahead = {
        name: _runs(runs.times[~is_kept], issued[~is_kept], values[~is_kept], settings)
        for name, values in runs.columns.items()
    }
    for state in states:
        past = latest.between(_refill_from(state, rows, settings, _REFILL_DAYS), state.last)
        changes = [part.merge(state.series, past, replaces=False)]
        ahead = SeriesRows(latest.times, others).between(state.last + 1, FOREVER)
        part.merge(state.series, ahead)
        since = state.last + 1
        if is_dated.any():
            since = _refill_from(state, rows, settings, _PAST_RUN_DAYS)
        for name, far in far_ahead.items():
            known = _runs_of(part, state, name, since, FOREVER, settings, far)
            chosen = known.known(since, FOREVER, weather.clock.known_by).day_ahead()
            for replaces in (True, False):  # a forecast of the same day only fills a gap
                times, _, _, values = chosen.take((chosen.days_ahead > 0) == replaces)
                new = SeriesRows(times, {columns[name]: values})
                changes.append(part.merge(state.series, new, replaces))
        for time in (time for time in changes if time is not None and time <= state.last):
            state.mark_changed(time)


def _refill_from(
    state: SeriesState, rows: SeriesRows, settings: FleetSettings, n_days: int
) -> int:
    """The first time for which sent weather is stored. A new model takes all there is."""
    known = {*state.input_names, *settings.forecasts.values(), ISSUED}
    if state.model is None or rows.columns.keys() - known:
        return state.first
    since = min(state.last - n_days * SECONDS_A_DAY, state.changed_from or FOREVER)
    return max(since, state.first)


def _date_for(
    part: Part,
    states: list[SeriesState],
    undated: SeriesRows,
    weather: NewWeather,
    settings: FleetSettings,
) -> int:
    """The time of issue for rows that have none: that of the fleet's latest reading.

    If that would put new values behind a stored run, it is just after that run.
    """
    newest, differs = -FOREVER, False
    for state in states if len(undated.times) else ():
        first, last = undated.times[[0, -1]].tolist()
        for name, values in undated.columns.items():
            runs = _runs_of(part, state, name, first, last, settings)
            latest = runs.known(first, last, weather.clock.known_by).latest()
            stored = values_at(undated.times, latest.times, latest.values[:, None])[:, 0]
            newest = max(newest, int(latest.issued.max(initial=newest)))
            differs |= bool((np.abs(stored - values) > 0).any())
    return max(weather.clock.fleet_end, newest + differs)


def _runs(times: Ints, issued: Ints, values: Floats, settings: FleetSettings) -> Runs:
    if not len(times):
        return NO_RUNS
    leads = settings.local_days(times) - settings.local_days(issued)
    return Runs.of(times, issued, leads, values)


def _runs_of(
    part: Part,
    state: SeriesState,
    name: str,
    since: int,
    until: int,
    settings: FleetSettings,
    *others: Runs,
) -> Runs:
    """The runs of one input that hold for a series: those for all, and its own."""

    def read(owner: int) -> Runs:
        times, columns = part.runs(owner, state.step, name, since, until)
        return _runs(times, columns["issued"].astype(np.int64), columns[name], settings)

    if (key := (state.step, name, since, until)) not in part.shared_runs:
        part.shared_runs[key] = read(FOR_ALL)
    return _joined([part.shared_runs[key], read(state.series), *others])


def _joined(pieces: list[Runs]) -> Runs:
    if len(found := [runs for runs in pieces if len(runs.times)]) < 2:
        return [*found, NO_RUNS][0]
    return Runs.of(*map(np.concatenate, zip(*found, strict=True)))


class FutureInputs(NamedTuple):
    """X from a series' last reading to the horizon, and what is in doubt about it."""

    X: pd.DataFrame | None
    errors: list[InputError]
    notes: list[tuple[Ints, str]]  # each with the times that it is about
    is_blind: bool = False  # whether some input has only stand-ins


def future_inputs(
    series: FleetSeries, wanted: Ints, clock: Clock, tags: ForecasterTags
) -> FutureInputs:
    """The times to forecast take a weather forecast in preference to any observation."""
    state, settings, inputs = series.state, series.settings, series.state.input_names
    if not inputs or not len(wanted := wanted[wanted >= series.unknown_from]):
        return FutureInputs(None, [], [])
    rows = series.rows(inputs, series.unknown_from, int(wanted[-1]) + state.step)
    if not set(wanted.tolist()) <= set(rows.times.tolist()):
        rows = SeriesRows.of(rows.frame().reindex(np.union1d(rows.times, wanted)))
    is_wanted = (rows.times >= wanted[0]) & (rows.times <= wanted[-1])
    errors, notes, absent, learnt = [], [], {}, series.forecast_columns(inputs)
    for name in inputs:
        if known_name(name) == HOLIDAY or settings.inputs[name] == "text":
            if pd.isna(rows.columns[name][is_wanted]).all():
                absent[name] = is_wanted & _stand_in_for_category(series, rows, name)
            continue
        outlook = _outlook(series, rows, is_wanted, name, clock, name in learnt, tags)
        if name == series.per:  # each count holds until the next, so none stands in
            rows.columns[name] = outlook.as_sent
            continue
        is_observed = rows.times < wanted[0]
        if is_observed.any():
            is_observed &= series.is_observed(name, rows.times)
        rows.columns[name] = np.where(is_observed, rows.columns[name], outlook.values)
        columns = [name, learnt[name]] if name in learnt else [name]
        rows.columns.update(dict.fromkeys(columns[1:], outlook.values))
        errors += [InputError(columns, outlook.errors)] if outlook.errors.any() else []
        absent[name] = outlook.is_absent
        if (
            quantity_of(name) == TEMPERATURE
            and (flat := _flat_spells(rows.times, outlook)).any()
        ):
            note = f"Its {name} keeps one value for a day or more, as a placeholder would."
            notes.append((rows.times[flat], note))
        for issue in np.unique(outlook.stale_issue[~np.isnan(outlook.stale_issue)]):
            when = f"{settings.to_time(issue):%Y-%m-%d %H:%M}"
            note = f"Its {name} is stale: the latest forecast of it dates from {when}."
            notes.append((rows.times[outlook.stale_issue == issue], note))

    lacking = [name for name in absent if absent[name].any()]
    is_blind = any(absent[name][is_wanted].all() for name in lacking)
    for name in lacking:
        is_filled = ~pd.isna(rows.columns[name][absent[name]]).any()
        stand_in = "the last week's" if is_filled else "the usual value"
        note = f"No {name} was sent for these times, so {stand_in} stood in."
        notes.append((rows.times[absent[name]], note))
    if filled := [
        name for name in lacking if not pd.isna(rows.columns[name][is_wanted]).any()
    ]:
        times = "these times" if is_blind else "some of these times"
        warn(
            f"No {some(filled)} was sent for {times}, so the last week's stood in.",
            "recent_inputs_used",
            column=filled,
        )
    return FutureInputs(series.as_X(rows, inputs), errors, notes, is_blind)


def _flat_spells(times: Ints, outlook: Outlook) -> Bools:
    """Mark the times in spells through which the weather was forecast not to change."""
    spell, starts, lengths = runs_of_equal(outlook.as_sent)
    step = np.diff(times).min(initial=SECONDS_A_DAY)
    is_long = times[starts + lengths - 1] + step - times[starts] >= SECONDS_A_DAY
    return (is_long & (lengths >= _LEAST_REPEATS))[spell]


def _outlook(
    series: FleetSeries,
    rows: SeriesRows,
    is_wanted: Bools,
    name: str,
    clock: Clock,
    is_learnt: bool,
    tags: ForecasterTags,
) -> Outlook:
    state, settings = series.state, series.settings
    column = settings.forecasts.get(name, name)
    given = fill_gaps(rows.columns[column], rows.columns[name])
    is_sent = not np.isnan(given[is_wanted]).all()
    if (
        is_sent and name not in settings.forecasts and is_flag(name, given)
    ):  # 0 unless given
        nothing = np.zeros(len(given))
        return Outlook(given, given, nothing, nothing > 0, nothing * np.nan)

    def runs(first: int, last: int) -> Runs:
        found = _runs_of(series.part, state, name, first, last, settings)
        return found.known(first, last, clock.known_by)

    def past() -> PastWeather:
        first = state.last - RECORD_SECONDS
        times, columns = series.rows([name], first, state.last)
        forecast = columns[column] if is_learnt else None
        return PastWeather(times, columns[name], forecast, runs(first, state.last))

    first, last = rows.times[[0, -1]].tolist()
    ahead = runs(first, last)
    if (what_if := series.part.what_if.get((state.series, name))) is not None:
        what_if = what_if.known(first, last, clock.known_by)
        ahead = _joined([ahead.take(~np.isin(ahead.times, what_if.times)), what_if])
    return Outlook.of(
        rows.times,
        is_wanted,
        given,
        ahead,
        past,
        min(state.last, clock.fleet_end),
        is_learnt,
        tags.widens_for_weather,
    )


def _stand_in_for_category(series: FleetSeries, rows: SeriesRows, name: str) -> bool:
    """Give an input of text its last value at each hour. Say whether that was needed."""
    is_text, last = series.settings.inputs[name] == "text", series.state.last
    cells = pd.Series(rows.columns[name], dtype=object if is_text else float)
    if known_name(name) == HOLIDAY:
        if series.country is None and not is_text:
            message = (
                f"No {name!r} was sent for these times, so none is taken for a holiday."
            )
            warn(message, "missing_input", column=name)
            rows.columns[name] = cells.fillna(0).to_numpy()
        return False
    recent = series.rows([name], last - STAND_IN_SECONDS, last).frame()[name]
    by_hour = recent.groupby(recent.index // 3600 % 24).last().reindex(range(24))
    usual = by_hour.ffill().bfill().to_numpy()[rows.times // 3600 % 24]
    rows.columns[name] = cells.where(cells.notna(), usual).to_numpy()
    return True


def warn_of_unused_weather(series: FleetSeries) -> None:
    state, forecasts = series.state, series.settings.forecasts
    for name in (weather for weather in forecasts if weather not in state.input_names):
        if not np.isnan(series.rows([name], state.last + 1, FOREVER).columns[name]).all():
            warn(
                f"Its history has too little {name!r} to learn from, so that is kept but "
                "not yet used. Send the past weather too.",
                "input_not_yet_used",
                column=name,
            )
