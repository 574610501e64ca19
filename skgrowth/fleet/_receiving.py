"""Storing a part's share of a delivery."""

from __future__ import annotations

import numpy as np

from skgrowth._time.grid import commonest, round_steps
from skgrowth._utils.warnings import warn
from skgrowth.fleet._delivery import LOAD
from skgrowth.fleet._part import FOREVER, Part, State
from skgrowth.fleet._settings import SECONDS_A_DAY, Settings
from skgrowth.fleet._table import Table
from skgrowth.load._strays import MAX_STRAYS, stray_from

_MICROSECONDS = 1_000_000
_READINGS_FOR_A_STEP = 50
_MISTYPED_DAYS = 366  # a few readings so far from all the others have the wrong year
_REFILL_DAYS = 28  # a file of weather fills gaps among so many of the last days


def store_readings(part: Part, series: int, rows: Table, settings: Settings) -> None:
    state = part.states.setdefault(series, State(series))
    rows = _without_mistyped_years(rows, state, settings)
    if (first_changed := part.merge(series, rows)) is None:
        return
    # The inputs since the last reading have not been shown to the model either.
    state.mark_changed(
        first_changed if not state.has_readings else min(first_changed, state.last + 1)
    )
    if len(latest := part.reading_times(series, _READINGS_FOR_A_STEP, latest=True)):
        latest = latest[latest < stray_from(latest, _MICROSECONDS)]
        state.first = int(part.reading_times(series, 1, latest=False)[0])
        if latest[-1] != state.last:
            state.first_start = None
        state.last, state.has_readings = int(latest[-1]), True
        if len(gaps := round_steps(np.diff(latest) * _MICROSECONDS)):
            state.step = commonest(gaps) // _MICROSECONDS


def store_weather(
    part: Part, series: int, rows: Table, settings: Settings, start: int
) -> None:
    """Keep the inputs that were sent for a forecast from a start.

    Those up to the last reading fill gaps in what was observed, and the rest are forecasts.
    Before the start an earlier forecast stands, so that the record is of the usual lead.
    """
    state = part.states.get(series)
    if state is None or not state.has_readings:
        return
    forecasts = settings.forecasts
    since = state.last - _REFILL_DAYS * SECONDS_A_DAY
    if state.changed_from is not None:
        since = min(since, state.changed_from)
    if state.model is None or set(rows.columns) - {*state.input_names, *forecasts.values()}:
        since = state.first
    past = rows.between(max(since, state.first), state.last)
    if (first_changed := part.merge(series, past, replaces=False)) is not None:
        state.mark_changed(first_changed)

    # A forecast that comes in a column of its own is taken from there.
    renamed = {forecasts.get(name, name): own for name, own in rows.columns.items()}
    renamed |= {name: own for name, own in rows.columns.items() if name in renamed}
    ahead = Table(rows.times, renamed).between(state.last + 1, FOREVER)
    part.merge(series, ahead.between(-FOREVER, start - 1), replaces=False)
    part.merge(series, ahead.between(start, FOREVER))


def _without_mistyped_years(rows: Table, state: State, settings: Settings) -> Table:
    """Leave out a few readings that lie far from the rest, which no model would fit."""
    times, far = rows.times, _MISTYPED_DAYS * SECONDS_A_DAY
    run = np.cumsum(np.diff(times, prepend=times[:1]) > far)
    n_readings = np.bincount(run, ~np.isnan(rows.columns[LOAD]))
    is_stray = n_readings[run] <= MAX_STRAYS
    if state.has_readings:
        is_stray &= (times < state.first - far) | (times > state.last + far)
    else:
        is_stray &= run != n_readings.argmax()
    if not is_stray.any():
        return rows
    warn(
        f"The row for {settings.to_time(times[is_stray][0])} lies over a year from the "
        "rest, and was left out. If its year is mistyped, send it again."
    )
    return rows.take(~is_stray)
