"""Writing one series' rows to its part, and mending them by the readings that it has.

Each function marks the time from which the series' model is out of date. That mark is what
makes ``PartModels.refresh`` update the model later.
"""

from __future__ import annotations

import json

import numpy as np
import pandas as pd

from skgrowth._data.units import conversion
from skgrowth._screening.load import stray_from
from skgrowth._screening.meters import (
    LEAST_RISING,
    STRAY_GAP,
    STRAY_SPAN,
    MeterReadings,
    are_many_falls,
    warn_of_differencing,
    warn_of_mistyped_year,
    warn_of_zero_tail,
)
from skgrowth._time.grid import check_no_stray, commonest, round_steps
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import TEMPERATURE, find_weather
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._intake import LOAD, N_PARTS, UNIT
from skgrowth.fleet._part import FOREVER, Part, SeriesRows, SeriesState, fill_gaps
from skgrowth.io._weather import STATION, stations_for

_REGISTER = "load as read"  # the column of a register's readings, from which its load comes
_SET_ASIDE = "load set aside"
_MICROSECONDS = 1_000_000
_READINGS_FOR_A_STEP = 50
_LEAP_SECONDS = SECONDS_A_DAY  # a shorter silence is an ordinary gap
_AHEAD_SECONDS = 15 * 3600  # no zone's clock is further ahead of a computer's on UTC
_PRESENT_SECONDS = 7 * SECONDS_A_DAY  # readings this near the present have the right date
_RETIRED_CHANNEL_DAYS = 7  # longer than a channel is ever late
_REGISTER_DAYS = 35  # in which a register is first looked for: enough for daily readings
_ZERO_DAYS = 180  # before a run of zeros, which show whether the load often has any


def store_readings(
    part: Part,
    state: SeriesState,
    rows: SeriesRows,
    settings: FleetSettings,
    is_register: bool | None,
    fleet_end: int | None,
) -> None:
    """Store one series' rows, where the fleet's earlier readings end at ``fleet_end``.

    ``is_register`` is None unless the user said.
    """
    series = state.series
    if not _follow_on(rows, state):
        rows = _without_mistyped_years(rows, state, settings, fleet_end)
        rows = _without_leap_into_future(rows, state, settings)
    if not len(rows.times):
        return
    columns = dict(rows.columns)
    load = columns.pop(LOAD)
    if UNIT in columns:
        load = _in_first_unit(state, load, columns.pop(UNIT), settings)
    if N_PARTS in columns:
        load = _whole_sums(state, rows.times, load, columns.pop(N_PARTS), settings)
    if is_register is False:
        state.is_register = False
    elif state.is_register and is_register is None:
        _check_still_rising(part, state, rows.times, load, settings)

    stations = {
        name: columns.pop(name) for name in list(columns) if name.startswith(STATION)
    }
    columns[_REGISTER if state.is_register else LOAD] = load
    changed = part.merge(series, SeriesRows(rows.times, columns))
    if state.has_readings and (state.last - state.first) * _MICROSECONDS < STRAY_SPAN:
        # A series' first delivery had nothing to be checked against.
        set_aside_mistyped_years(part, state, settings, rows.times[~np.isnan(load)])
    if changed is not None:
        _note_new_load(part, state, changed, settings)
    if is_register or (is_register is None and _ends_rising(rows.times, load)):
        settle_register(part, state, settings, bool(is_register))
    if changed is not None:
        find_zero_tail(part, state, changed, settings)

    if stations:  # which are chosen by the load that has just been stored
        temperature = with_one_temperature(
            part, state, SeriesRows(rows.times, stations), settings
        )
        if (changed := part.merge(series, temperature)) is not None:
            state.mark_changed(changed)


def _follow_on(rows: SeriesRows, state: SeriesState) -> bool:
    """Whether the readings have no silence before or among them, so no date is in doubt."""
    times = np.append(state.last, rows.times[~np.isnan(rows.columns[LOAD])])
    return bool(state.has_readings and (np.abs(np.diff(times)) <= _LEAP_SECONDS).all())


def _in_first_unit(
    state: SeriesState, load: Floats, units: np.ndarray, settings: FleetSettings
) -> Floats:
    unit = next((text for text in units if isinstance(text, str)), None)
    state.unit = state.unit or (settings.first_unit if state.has_readings else None) or unit
    return load * conversion(unit, state.unit, pd.Timedelta(seconds=state.step))


def _whole_sums(
    state: SeriesState, times: Ints, load: Floats, n_parts: Ints, settings: FleetSettings
) -> Floats:
    """Leave out the sums that lack a channel, unless that has been gone for a week."""
    if np.isnan(load).all():
        return load
    usual = int(np.median(n_parts[~np.isnan(load)]))
    has_waited = times[-1] - state.last > _RETIRED_CHANNEL_DAYS * SECONDS_A_DAY
    state.n_parts = usual if has_waited else max(state.n_parts, usual)
    if (is_short := (n_parts < state.n_parts) & ~np.isnan(load)).any():
        time = settings.to_time(times[is_short][0])
        warn(
            f"From {time}, some of the {state.n_parts} channels that are summed did not "
            "come, so those times were left out. Send them again, with all their channels.",
            "rows_left_out",
            time=time,
        )
    return np.where(is_short, np.nan, load)


def _note_new_load(
    part: Part, state: SeriesState, changed: int, settings: FleetSettings
) -> None:
    """Difference any register, and update the state's first and last readings and step."""
    if state.is_register:
        changed = _difference(part, state, changed, settings)
    # The inputs since the last reading have not been shown to the model either.
    state.mark_changed(min(changed, state.last + 1) if state.has_readings else changed)
    latest = part.reading_times(state.series, _READINGS_FOR_A_STEP, latest=True)
    if len(latest):
        latest = latest[latest < stray_from(latest, _MICROSECONDS)]
        state.first = int(part.reading_times(state.series, 1, latest=False)[0])
        if latest[-1] != state.last:
            state.first_start = None
        state.last, state.has_readings = int(latest[-1]), True
        if len(gaps := round_steps(np.diff(latest) * _MICROSECONDS)):
            state.step = commonest(gaps) // _MICROSECONDS


def _readings(times: Ints, values: Floats) -> MeterReadings:
    return MeterReadings.of_one(times * _MICROSECONDS, values)


def _falls(values: Floats) -> Bools:
    return np.diff(values[np.abs(values) > 0]) < 0


def _ends_rising(times: Ints, load: Floats) -> bool:
    """A quick test that a delivery may be a register's."""
    times, load = times[~np.isnan(load)], load[~np.isnan(load)]
    is_late = times > times.max(initial=0) - LEAST_RISING // _MICROSECONDS
    n_rollovers = 0 if is_late.all() else 1
    return len(load) > 0 and _falls(load[is_late]).sum() <= n_rollovers


def settle_register(
    part: Part, state: SeriesState, settings: FleetSettings, is_declared: bool = False
) -> None:
    """Turn into use any stored readings that now prove to be a register's."""
    if state.is_register:
        return
    since = state.last - _REGISTER_DAYS * SECONDS_A_DAY
    if (
        not _readings(*part.load(state.series, since, FOREVER))
        .from_registers(is_declared)
        .any()
    ):
        return
    times, load = part.load(state.series, -FOREVER, FOREVER)
    if not (marked := _readings(times, load).from_registers(is_declared)).any():
        return
    start = int(times[marked][0])
    if not (is_declared and marked.all()):
        warn_of_differencing(None, None if marked.all() else settings.to_time(start))
    if marked[0]:  # the forecasts so far were of the register
        issued = part.forecasts(state.series, [], -FOREVER).times
        state.scored_from = int(issued.max(initial=-FOREVER)) + 1
    part.merge(state.series, SeriesRows(times[marked], {_REGISTER: load[marked]}))
    state.is_register, state.recipe = True, None
    _note_new_load(part, state, start, settings)
    state.is_register = bool(marked[-1])


def _difference(
    part: Part, state: SeriesState, changed: int, settings: FleetSettings
) -> int:
    """Work out the use from a changed reading on. Return when it first may differ."""
    since = changed - _READINGS_FOR_A_STEP * (state.step or SECONDS_A_DAY)
    times, values = part.load(state.series, since, FOREVER, _REGISTER)
    use = _readings(times, values).use(settings.stamps == "end")
    first = max(int(np.searchsorted(times, changed)) - (settings.stamps != "end"), 0)
    part.overwrite(state.series, LOAD, times[first:], use[first:])
    return int(times[first:].min(initial=changed))


def _check_still_rising(
    part: Part, state: SeriesState, times: Ints, load: Floats, settings: FleetSettings
) -> None:
    since = times[0] - _READINGS_FOR_A_STEP * state.step
    before = part.load(state.series, since, times[0] - 1, _REGISTER)[1]
    falls = _falls(np.append(before, load))
    if are_many_falls(falls.sum(), len(falls)):
        state.is_register, time = False, settings.to_time(times[0])
        warn(
            f"The readings were a cumulative register's, but from {time} they often fall. "
            "They are now taken to be the use in each step.",
            "cumulative_register",
            time=time,
        )


def find_zero_tail(
    part: Part, state: SeriesState, changed: int, settings: FleetSettings
) -> None:
    """Note where any placeholder zeros begin. They are stored, but kept from the model."""
    earlier = state.zeros_from
    unseen_from = min(changed, earlier or changed)
    zeros = _zero_tail(part, state, unseen_from, settings)
    state.zeros_from = int(zeros[0]) if len(zeros) else None
    if settings.keep_zeros:
        return
    if earlier is not None and earlier != state.zeros_from:
        state.mark_changed(earlier)  # the model is now shown what was kept from it
    if len(zeros):
        warn_of_zero_tail(None, len(zeros), settings.to_time(zeros[0]))
        if zeros[0] < unseen_from:
            state.recipe = None


def _zero_tail(part: Part, state: SeriesState, since: int, settings: FleetSettings) -> Ints:
    """The times of the placeholder zeros that a series ends in."""
    if (
        state.is_register
        or part.load(state.series, state.last, state.last)[1].any()
        or settings.is_switched_out(state.label, state.last)
    ):
        return np.empty(0, dtype=int)
    times, load = part.load(state.series, since - _ZERO_DAYS * SECONDS_A_DAY, state.last)
    return times[_readings(times, load).zero_tails()]


def with_one_temperature(
    part: Part, state: SeriesState, rows: SeriesRows, settings: FleetSettings
) -> SeriesRows:
    """Average the series' stations, which are chosen once, when they first come."""
    names = [name for name in rows.columns if name.startswith(STATION)]
    if not names:
        return rows
    readings = rows.frame()[names]
    if state.stations is None:
        times, load = part.load(state.series, -FOREVER, FOREVER)
        latest = readings.groupby(level=0).last()  # several runs may have the same time
        load = pd.Series(load, times).reindex(latest.index).to_numpy()
        chosen = stations_for(latest.set_axis(settings.to_times(latest.index)), load)
        state.stations = json.dumps(chosen)
    stored = str(find_weather(settings.input_ranges)[TEMPERATURE])
    mean = readings[json.loads(state.stations)].mean(axis=1).to_numpy()
    columns = {name: values for name, values in rows.columns.items() if name not in names}
    mean = settings.input_ranges[stored].unit.from_standard(mean)
    return SeriesRows(
        rows.times, columns | {stored: fill_gaps(columns.get(stored, mean), mean)}
    )


def _without_mistyped_years(
    rows: SeriesRows, state: SeriesState, settings: FleetSettings, fleet_end: int | None
) -> SeriesRows:
    """Leave out readings that lie far from the rest, which no model would fit."""
    has_load = ~np.isnan(rows.columns[LOAD])
    sent, is_stray = rows.times[has_load], np.zeros(len(rows.times), dtype=bool)
    # Times that are known to be right: some through the stored readings, and the present.
    sound = np.empty(0, dtype=int)
    if state.has_readings:
        spacing = STRAY_GAP // _MICROSECONDS
        sound = np.append(np.arange(state.first, state.last, spacing), state.last)
    elif fleet_end is not None and sent.max(initial=fleet_end) > fleet_end:
        sound = np.array([fleet_end])
    now = int(settings.now())
    for present in filter(None, [fleet_end, now] if len(sound) else []):
        sound = np.append(sound, sent[np.abs(sent - present) <= _PRESENT_SECONDS][:1])
    times = np.append(sent, sound)
    order, marked = np.argsort(times, kind="stable"), np.zeros(len(times), dtype=bool)
    is_sound = order >= len(sent) if len(sound) else None
    longest = np.inf if _would_be_refused(sent, state, settings) else STRAY_SPAN
    marked[order] = _readings(times[order], times[order]).mistyped_years(is_sound, longest)
    is_stray[has_load] = marked[: len(sent)]
    if not is_stray.any():
        return rows
    warn_of_mistyped_year(settings.to_time(rows.times[is_stray][0]))
    return rows.take(~is_stray)


def _would_be_refused(sent: Ints, state: SeriesState, settings: FleetSettings) -> bool:
    """Whether some times lie so far from the stored ones that no model takes both."""
    first, last = state.first * _MICROSECONDS, state.last * _MICROSECONDS
    if last - first < STRAY_SPAN:
        return False
    return attempt(check_no_stray, settings.to_times(sent), (first, last)).error is not None


def _without_leap_into_future(
    rows: SeriesRows, state: SeriesState, settings: FleetSettings
) -> SeriesRows:
    """Leave out readings that leap past today, as when the day and month are swapped."""
    has_load, now = ~np.isnan(rows.columns[LOAD]), settings.now()
    times = np.union1d(rows.times[has_load], [state.last] if state.has_readings else [])
    gaps = np.diff(times)
    is_leap = (gaps > _LEAP_SECONDS) & (gaps > 2 * (state.step or np.median([0, *gaps])))
    is_past_today = (times[:-1] <= now) & (times[1:] > now + _AHEAD_SECONDS)
    is_new = (not state.has_readings) | (times[1:] > state.last)
    if not len(leaps := times[1:][is_leap & is_past_today & is_new]):
        return rows
    time = settings.to_time(leaps[0])
    warn(
        f"The readings leap ahead to {time}, which is still to come, so those were left "
        "out. Correct their dates, and send them again.",
        "stray_time",
        time=time,
    )
    return rows.take(~has_load | (rows.times < leaps[0]))


def set_aside_mistyped_years(
    part: Part, state: SeriesState, settings: FleetSettings, sound: Ints | None = None
) -> None:
    """Move stored readings that have a wrong year to another column.

    They are judged against the times that are ``sound``, or else against the rest.
    """
    times, load = part.load(state.series, -FOREVER, FOREVER)
    is_sound = np.isin(times, sound) if sound is not None and len(sound) else None
    if len(times) and (is_stray := _readings(times, load).mistyped_years(is_sound)).any():
        times, load = times[is_stray], load[is_stray]
        warn_of_mistyped_year(settings.to_time(times[0]))
        part.merge(state.series, SeriesRows(times, {_SET_ASIDE: load}))
        part.overwrite(state.series, LOAD, times, np.full(len(times), np.nan))
        _note_new_load(part, state, -FOREVER, settings)
