"""The fleet's health: each day's scores, and which series need a person."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Floats, Ints
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._part import FOREVER, Part, SeriesState

# Scoring each day's readings against their forecasts, and against the week before.


# A day that was scored before one of these was added has NaN for it.
SCORES = (
    *("day", "share_read", "size", "is_flat", "low_ratio", "high_ratio"),
    *("error", "bias", "cover", "naive_error"),
)
N_DAYS = 70  # are scored, at most
RECORDED_LEVELS = (0.05, 0.95)  # every forecast is kept with these, for its cover
RECORDED = ["forecast", "q0.05", "q0.95"]
_MOST_READINGS = (0.2, 0.8)  # quantiles of a day's ratios, between which most of them lie


def score_days(
    part: Part, state: SeriesState, changed_from: int, settings: FleetSettings
) -> None:
    """Score the days from a time on."""
    offset, week = _utc_offset(settings), 7 * SECONDS_A_DAY
    since = max(changed_from, state.last - N_DAYS * SECONDS_A_DAY)
    since -= (since + offset) % SECONDS_A_DAY
    known_at, known = part.load(state.series, since - week, state.last)
    times, load = known_at[known_at >= since], known[known_at >= since]
    if not len(times) or not state.step:
        return

    slack = state.step // 4  # for meters that stamp their readings a little late
    naive = _at(times - week, known_at, known[:, None], slack)[:, 0]
    day_before = _at(times - SECONDS_A_DAY, known_at, known[:, None], slack)[:, 0]
    naive = np.where(np.isnan(naive), day_before, naive)
    issued = _at(times, *part.issued(state.series, RECORDED, since), slack)
    is_repeat = np.append(False, np.diff(known) == 0)[known_at >= since]

    days, starts = np.unique((times + offset) // SECONDS_A_DAY, return_index=True)
    rows = []
    for day, own in zip(
        days.tolist(), np.split(np.arange(len(times)), starts[1:]), strict=True
    ):
        scores = _of_one_day(load[own], issued[own], naive[own])
        scores["day"], scores["share_read"] = day, len(own) * state.step / SECONDS_A_DAY
        # A lone reading is flat if it repeats the one before.
        scores["is_flat"] = float(is_repeat[own[1:] if len(own) > 1 else own].all())
        rows.append((state.series, *(float(scores.get(name, np.nan)) for name in SCORES)))
    part.write_rows("scores", ["series", *SCORES], rows)


def _of_one_day(load: Floats, issued: Floats, naive: Floats) -> dict[str, float]:
    """Errors are shares of the larger of the load and what was expected of it."""
    forecast, lower, upper = issued.T
    scores = {"size": np.abs(load).mean()}
    if (has_naive := ~np.isnan(naive)).any():
        scores["naive_error"] = np.abs(_errors(load[has_naive], naive[has_naive])).mean()
    is_issued = ~np.isnan(forecast)
    if was_forecast := 2 * is_issued.sum() >= len(load):
        errors = _errors(load[is_issued], forecast[is_issued])
        scores["error"], scores["bias"] = np.abs(errors).mean(), errors.mean()
        scores["cover"] = ((lower <= load) & (load <= upper))[is_issued].mean()
    expected = forecast if was_forecast else naive
    if (usable := np.abs(expected) > 0).any():
        ratios = np.sort(load[usable] / expected[usable])
        ends = ratios[(np.array(_MOST_READINGS) * len(ratios)).astype(int)]
        scores["low_ratio"], scores["high_ratio"] = ends
    return scores


def _errors(load: Floats, expected: Floats) -> Floats:
    size = max(np.abs(load).mean(), np.abs(expected).mean())
    return ratio(expected - load, np.full(len(load), size))


def _at(wanted: Ints, times: Ints, values: Floats, slack: int) -> Floats:
    """The rows of (time, column) values at these times; NaN where there is none."""
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    at = np.searchsorted(times, wanted - slack)
    return padded[np.where(np.append(times, FOREVER)[at] <= wanted + slack, at, -1)]


def _utc_offset(settings: FleetSettings) -> int:
    """In seconds, as in one January. A change of the clocks then moves no day's score."""
    offset = settings.to_time(1_578_000_000).utcoffset()
    return 0 if offset is None else int(offset.total_seconds())


# Which series need a person, judged by their days' scores.


Scores = dict[str, Floats]  # each by the day
# From the worst. A series has the first that holds.
STATUSES = ("failed", "stuck", "changed in scale", "late", "drifting", "young", "ok")
COLUMNS = (
    *("status", "last_reading", "age_days", "error", "error_over_usual"),
    *("error_over_naive", "bias", "cover", "model", "note"),
)

_LATE_SECONDS = SECONDS_A_DAY // 2  # behind the rest of the fleet
_LONGEST_GAP_SECONDS = 5 * SECONDS_A_DAY // 2  # from the last reading to a forecast's start
_YOUNG_DAYS = 14
_RECENT_DAYS = 7
_SHOWN_DAYS = 10  # a change of scale stays so long: two days to be seen, and a week away
_LEAST_DAYS = 5  # of scores, for their median to be the usual error
_LEAST_READ = 0.5  # of a day: fewer readings may be all of the night
_LEAST_ERROR = 0.005  # no usual error is taken to be smaller
_UNUSUAL = 3.0  # times the usual error
# Most of a day's readings are below or above these shares of what was expected. A holiday
# or a heat wave leaves the night much as it was.
_FALLEN, _RISEN = 0.67, 1.5
_ANOTHER_UNIT = 50.0  # times the size of any earlier day, which even a noisy load shows
_DAILY_REPEATS = 3  # of a daily reading, before it is taken to be stuck


def health_of(
    part: Part, state: SeriesState, settings: FleetSettings, now: int
) -> dict[str, Any]:
    """A series' row of the table, where ``now`` is the fleet's latest reading."""
    scores = part.scores(state.series, SCORES, N_DAYS)
    status, note = _status(state, scores, settings, now)
    recent = _is_recent(scores) & ~np.isnan(scores["error"])
    mean = {
        name: np.average(scores[name][recent], weights=scores["share_read"][recent])
        for name in ("error", "naive_error", "bias", "cover")
        if recent.any()
    }
    error = mean.get("error", np.nan)
    span = np.nan if not state.has_readings else state.last - state.first
    return {
        "status": status,
        "last_reading": state.last,
        "age_days": (span + state.step) / SECONDS_A_DAY,
        "error": 100 * error,
        "error_over_usual": error / _usual(scores, "error", ~_is_recent(scores)),
        "error_over_naive": error / max(mean.get("naive_error", np.nan), _LEAST_ERROR),
        "bias": 100 * mean.get("bias", np.nan),
        "cover": 100 * mean.get("cover", np.nan),
        "model": state.issued_by,
        "note": note,
    }


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    rank = table["status"].map(STATUSES.index).to_numpy()
    return table.iloc[np.lexsort([-table["error_over_usual"].fillna(0), rank])]


def is_drifting(part: Part, state: SeriesState) -> bool:
    return _drift(part.scores(state.series, SCORES, N_DAYS)) > _UNUSUAL


def _status(
    state: SeriesState, scores: Scores, settings: FleetSettings, now: int
) -> tuple[str, str]:
    if not state.has_readings:
        return "young", "It has no readings yet."
    is_late = _is_late(state, now)
    if state.problem and not state.is_too_young:
        return "failed", state.problem
    has_no_forecast = state.issued_note is not None and state.issued_by is None
    if has_no_forecast and not (is_late or state.is_too_young):
        return "failed", str(state.issued_note)
    if n_days := _days_stuck(scores, state):
        return "stuck", f"Its readings have kept one value for {n_days} day(s)."
    if (row := _first_rescaled(scores)) is not None:
        date = np.datetime64(int(scores["day"][row]), "D")
        low, high = scores["low_ratio"][row], scores["high_ratio"][row]
        factor = (
            high if high > _RISEN else low
        )  # a part of that day may have been as before
        return (
            "changed in scale",
            f"On {date} it read {factor:.3g} times what was expected.",
        )
    if is_late:
        return "late", f"Its readings end at {settings.to_time(state.last)}."
    if (drift := _drift(scores)) > _UNUSUAL:
        return "drifting", f"Its last week's error is {drift:.1f} times the usual."
    if state.is_too_young or state.last - state.first < _YOUNG_DAYS * SECONDS_A_DAY - (
        state.step or 0
    ):
        return "young", "It has under two weeks of readings."
    return "ok", state.issued_note or ""


def _is_late(state: SeriesState, now: int) -> bool:
    if now - state.last > _LATE_SECONDS and now - state.last >= state.step:
        return True
    # If the whole feed has stopped, only the days that are asked for move on.
    if state.issued_start is None or state.first_start is None:
        return False
    has_moved_on = state.issued_start - state.first_start > _LATE_SECONDS
    return has_moved_on and state.issued_start - state.last > _LONGEST_GAP_SECONDS


def _is_recent(scores: Scores, n_days: int = _RECENT_DAYS) -> np.ndarray:
    return scores["day"] > scores["day"].max(initial=0) - n_days


def _usual(scores: Scores, name: str, days: np.ndarray) -> float:
    errors = scores[name][days & (scores["share_read"] >= _LEAST_READ)]
    errors = errors[~np.isnan(errors)]
    return max(np.median(errors), _LEAST_ERROR) if len(errors) >= _LEAST_DAYS else np.nan


def _drift(scores: Scores) -> float:
    """The last week's error over the usual one. A day with no score counts as usual."""
    recent = _is_recent(scores)
    usual = _usual(scores, "error", ~recent)
    excess = (scores["error"] - usual) * scores["share_read"]
    return float(1 + np.nansum(excess[recent]) / _RECENT_DAYS / usual)


def _days_stuck(scores: Scores, state: SeriesState) -> int:
    """The last days with one value, unless the series has rested as long before."""
    is_flat = scores["is_flat"] > 0
    is_whole = scores["share_read"] >= _LEAST_READ
    if is_flat[-1:].all() and len(is_flat) > 1:  # a day that has begun bears out the last
        is_flat = is_flat[is_whole]
    ends = np.flatnonzero(np.diff(np.r_[False, is_flat, False]))
    *earlier, latest = np.diff(ends)[::2] if is_flat[-1:].any() else [0]
    least = _DAILY_REPEATS if state.step >= SECONDS_A_DAY else 1
    habit = 2 * max(earlier) + 1 if len(earlier) > 1 else 0
    return int(latest) if latest >= max(least, habit) else 0


def _first_rescaled(scores: Scores) -> int | None:
    """The first of the last days on which the night moved as far as the day."""
    is_whole = scores["share_read"] >= _LEAST_READ
    for row in np.flatnonzero(_is_recent(scores, _SHOWN_DAYS) & is_whole).tolist():
        before = np.arange(len(is_whole)) < row
        size, sizes = scores["size"][row], scores["size"][before & is_whole]
        nearest = np.clip(size, sizes.min(), sizes.max()) if sizes.any() else size
        if size and not size / _ANOTHER_UNIT < nearest < size * _ANOTHER_UNIT:
            return row
        if scores["high_ratio"][row] < _FALLEN or scores["low_ratio"][row] > _RISEN:
            kind = "naive_error" if np.isnan(scores["error"][row]) else "error"
            usual = np.fmin(
                _usual(scores, kind, before), _usual(scores, "naive_error", before)
            )
            if scores[kind][row] > _UNUSUAL * usual:
                return row
    return None
