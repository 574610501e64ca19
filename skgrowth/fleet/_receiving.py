"""Storing a part's share of a delivery."""

from __future__ import annotations

import numpy as np
import pandas as pd

from skgrowth._time.grid import commonest, round_steps
from skgrowth._utils.warnings import warn
from skgrowth.fleet._delivery import LOAD
from skgrowth.fleet._part import Part, State
from skgrowth.fleet._settings import SECONDS_A_DAY, Settings
from skgrowth.load._strays import MAX_STRAYS, stray_from

_MICROSECONDS = 1_000_000
_READINGS_FOR_A_STEP = 50
_MISTYPED_DAYS = 366  # a few readings so far from all the others have the wrong year
_REFILL_DAYS = 28  # a file of weather fills gaps among so many of the last days


def store_readings(part: Part, series: int, rows: pd.DataFrame, settings: Settings) -> None:
    state = part.states.setdefault(series, State(series))
    rows = _without_mistyped_years(_latest_versions(rows), state, settings)
    if (first_changed := part.merge(series, rows)) is None:
        return
    # The inputs since the last reading have not been shown to the model either.
    state.mark_changed(
        first_changed if not state.has_readings else min(first_changed, state.last + 1)
    )
    if len(latest := part.reading_times(series, _READINGS_FOR_A_STEP, latest=True)):
        latest = latest[latest < stray_from(latest, _MICROSECONDS)]
        state.first = int(part.reading_times(series, 1, latest=False)[0])
        state.last, state.has_readings = int(latest[-1]), True
        if len(gaps := round_steps(np.diff(latest) * _MICROSECONDS)):
            state.step = commonest(gaps) // _MICROSECONDS


def store_weather(
    part: Part, series: int, rows: pd.DataFrame, settings: Settings, start: int
) -> None:
    """Keep the inputs that were sent for a forecast from a start.

    Those up to the last reading fill gaps in what was observed, and the rest are forecasts.
    Before the start an earlier forecast stands, so that the record is of the usual lead.
    """
    state = part.states.get(series)
    if state is None or not state.has_readings:
        return
    rows, forecasts = _latest_versions(rows), settings.forecasts
    since = state.last - _REFILL_DAYS * SECONDS_A_DAY
    if state.changed_from is not None:
        since = min(since, state.changed_from)
    if state.model is None or set(rows) - {*state.input_names, *forecasts.values()}:
        since = state.first
    past = rows.loc[max(since, state.first) : state.last]
    if (first_changed := part.merge(series, past, replaces=False)) is not None:
        state.mark_changed(first_changed)

    ahead = rows.loc[state.last + 1 :]
    ahead = ahead.drop(
        columns=[name for name, own in forecasts.items() if {name, own} <= set(ahead)]
    )
    ahead = ahead.rename(columns=forecasts)
    part.merge(series, ahead.loc[: start - 1], replaces=False)
    part.merge(series, ahead.loc[start:])


def _latest_versions(rows: pd.DataFrame) -> pd.DataFrame:
    """Put rows in order of time. Of values that share a time, the last stands."""
    is_in_order = rows.index.is_unique and rows.index.is_monotonic_increasing
    return rows if is_in_order else rows.groupby(level=0).last()


def _without_mistyped_years(
    rows: pd.DataFrame, state: State, settings: Settings
) -> pd.DataFrame:
    """Leave out a few readings that lie far from the rest, which no model would fit."""
    times, far = rows.index.to_numpy(), _MISTYPED_DAYS * SECONDS_A_DAY
    run = np.cumsum(np.diff(times, prepend=times[:1]) > far)
    n_readings = np.bincount(run, rows[LOAD].notna())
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
    return rows[~is_stray]
