"""The fleet's health: each day's scores, and which series need a person.

As readings come, ``score_days`` compares each day with the forecasts that were issued for
it, and with the week before. ``health_of`` judges a series by those scores.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._numerics.gaps import values_at
from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Floats
from skgrowth.fleet._doubts import as_note, doubts_about, is_ignored
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._part import Part, SeriesState
from skgrowth.fleet._record import day_ahead_forecasts

# A day's scores. ``day`` counts from 1970, ``size`` is the mean absolute load, and the
# ratios are of the load to what was expected. A day stored without a score has NaN for it.
# ``error`` and ``bias`` are shares of ``error_scale``, and ``size_forecast`` is the size of
# the readings that had a forecast.
_FOR_STATUS = (
    *("day", "share_read", "size", "is_flat", "low_ratio", "high_ratio"),
    *("error", "naive_error", "is_same_day"),
)
SCORES = (*_FOR_STATUS, "bias", "cover", "error_scale", "size_forecast")
_SCORED_DAYS = 70  # only this many of the latest days are scored and judged
_RATIO_QUANTILES = (0.2, 0.8)  # of a day's ratios: its low_ratio and high_ratio


def score_days(
    part: Part, state: SeriesState, changed_from: int, settings: FleetSettings
) -> None:
    """Score each day from ``changed_from`` on, and store the scores.

    The naive forecast is the load a week before, or failing that a day before.
    """
    offset, week = _utc_offset(settings), 7 * SECONDS_A_DAY
    slack = state.step // 4  # for meters that stamp their readings a little late
    since = max(changed_from, state.last - _SCORED_DAYS * SECONDS_A_DAY)
    since -= (since + offset) % SECONDS_A_DAY
    lookback = week if state.step >= SECONDS_A_DAY else SECONDS_A_DAY + slack
    known_at, known = part.load(state.series, since - lookback, state.last)
    times, load = known_at[known_at >= since], known[known_at >= since]
    if not len(times) or not state.step:
        return

    earlier_at, earlier = part.load(state.series, since - week, state.last - week + slack)
    naive = values_at(times - week, earlier_at, earlier[:, None], slack)[:, 0]
    if np.isnan(naive).any():
        day_before = values_at(times - SECONDS_A_DAY, known_at, known[:, None], slack)[:, 0]
        naive = np.where(np.isnan(naive), day_before, naive)
    on_record = day_ahead_forecasts(part, state, since, state.last + slack, settings)
    issued = values_at(times, *on_record, slack)
    is_repeat = np.append(False, known[1:] == known[:-1])[known_at >= since]

    days, rows = (times + offset) // SECONDS_A_DAY, []
    for day in dict.fromkeys(days.tolist()):
        of_day = np.flatnonzero(days == day)
        scores = _score_one_day(load[of_day], issued[of_day], naive[of_day])
        scores["day"], scores["share_read"] = day, len(of_day) * state.step / SECONDS_A_DAY
        # A lone reading is flat if it repeats the one before.
        compared = of_day[1:] if len(of_day) > 1 else of_day
        scores["is_flat"] = float(is_repeat[compared].all())
        rows.append((state.series, *(float(scores.get(name, np.nan)) for name in SCORES)))
    part.write_rows("scores", ["series", *SCORES], rows)


def _score_one_day(load: Floats, issued: Floats, naive: Floats) -> dict[str, float]:
    """Score the issued forecast and the naive one against a day's load.

    ``issued`` is (time, 4): the forecast, its bounds, and how many days ahead it was. It is
    scored only if it covers half of the readings. Errors are shares of the mean load or
    mean forecast, whichever is larger, so that a day with no load has a finite one.
    """
    forecast, lower, upper, days_ahead = issued.T
    scores = {"size": _mean(np.abs(load))}
    if (has_naive := ~np.isnan(naive)).any():
        scores["naive_error"] = _errors(load[has_naive], naive[has_naive])[0]
    is_issued = ~np.isnan(forecast)
    if was_forecast := 2 * np.count_nonzero(is_issued) >= len(load):
        names = "error", "bias", "size_forecast", "error_scale"
        scores.update(
            zip(names, _errors(load[is_issued], forecast[is_issued]), strict=True)
        )
        scores["cover"] = _mean(((lower <= load) & (load <= upper))[is_issued])
        scores["is_same_day"] = statistics.median(days_ahead[is_issued].tolist()) < 1
    expected = forecast if was_forecast else naive
    if (usable := np.abs(expected) > 0).any():
        ratios = np.sort(load[usable] / expected[usable])
        ends = ratios[(np.array(_RATIO_QUANTILES) * len(ratios)).astype(int)]
        scores["low_ratio"], scores["high_ratio"] = ends
    return scores


def _errors(load: Floats, expected: Floats) -> tuple[float, float, float, float]:
    """The error and the bias as shares; the load's size; and what they are shares of."""
    size = _mean(np.abs(load))
    scale, errors = max(size, _mean(np.abs(expected))), expected - load
    return _mean(np.abs(errors)) / (scale or 1), _mean(errors) / (scale or 1), size, scale


def _mean(values: np.ndarray) -> float:
    """For a day's values, this is several times as quick as NumPy's."""
    return math.fsum(values.tolist()) / len(values)


def _utc_offset(settings: FleetSettings) -> int:
    """In seconds, as in January 2020, so that clock changes move no day's score."""
    offset = settings.to_time(1_578_000_000).utcoffset()
    return 0 if offset is None else int(offset.total_seconds())


Scores = dict[str, Floats]  # for each score, a value for each day
# The worst comes first. A series has the first status that applies to it.
STATUSES = (
    "failed",
    "stuck",
    "changed in scale",
    "readings ignored",
    "late",
    "drifting",
    "young",
    "ok",
)
COLUMNS = (
    *("status", "last_reading", "age_days", "error", "error_over_usual"),
    *("error_over_naive", "bias", "cover", "model", "note"),
)

_LATE_SECONDS = SECONDS_A_DAY // 2  # behind the rest of the fleet
_LONGEST_GAP_SECONDS = 5 * SECONDS_A_DAY // 2  # from the last reading to a forecast's start
_YOUNG_DAYS = 14
_RECENT_DAYS = 7
_RESCALING_SHOWN_DAYS = 10  # a change takes two days to show, and staff may be a week away
_LEAST_DAYS = 5  # of scores, for their median to be the usual error
_LEAST_SHARE_READ = 0.5  # of a day: fewer readings may all be from the night
_LEAST_ERROR = 0.005  # no usual error is taken to be smaller
_UNUSUAL_RATIO = 3.0  # times the usual error
# The scale has changed if most of a day's readings are below or above these shares of what
# was expected. A holiday or a heat wave does not pass, as it leaves the night as it was.
_FALLEN, _RISEN = 0.67, 1.5
_ANOTHER_UNIT = 50.0  # a change in size by this factor is plain even in a noisy load
_DAILY_REPEATS = 3  # of a daily reading, before it is taken to be stuck


def health_of(
    part: Part, state: SeriesState, settings: FleetSettings, now: int
) -> dict[str, Any]:
    """A series' row of the table, where ``now`` is the fleet's latest reading."""
    scores = _comparable_scores(part, state, SCORES)
    status, reason = _status(state, scores, settings, now)
    recent = _is_recent(scores) & ~np.isnan(scores["error"])

    def mean(values: Floats) -> float:
        weights = scores["share_read"][recent]
        return float(ratio(values[recent] @ weights, weights.sum(), np.nan))

    def percent_of_load(name: str) -> float:
        in_units = mean(scores[name] * scores["error_scale"])
        return float(100 * ratio(in_units, mean(scores["size_forecast"]), np.nan))

    error = mean(scores["error"])
    span = np.nan if not state.has_readings else state.last - state.first
    doubts = [reason, *doubts_about(state, settings).values(), state.issued_note]
    return {
        "status": status,
        "last_reading": state.last if state.has_readings else np.nan,
        "age_days": (span + state.step) / SECONDS_A_DAY,
        "error": percent_of_load("error"),
        "error_over_usual": error / _usual_error(scores, "error", ~_is_recent(scores)),
        "error_over_naive": error / max(mean(scores["naive_error"]), _LEAST_ERROR),
        "bias": percent_of_load("bias"),
        "cover": 100 * mean(scores["cover"]),
        "model": state.issued_by,
        "note": reason if status == "failed" else as_note(doubts) or "",
    }


def fault_of(
    part: Part, state: SeriesState, settings: FleetSettings, now: int
) -> str | None:
    """What its health says against a series' forecast, if anything."""
    status, reason = _status(
        state, _comparable_scores(part, state, _FOR_STATUS), settings, now
    )
    return None if status in ("failed", "young") else reason


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by status, then the late by how late they are, and then by the errors."""
    rank = table["status"].map(STATUSES.index).to_numpy()
    ends = table["last_reading"].rank(method="dense").where(table["status"] == "late", 0)
    errors = -table[["error", "error_over_usual"]].astype(float).fillna(0).to_numpy()
    return table.iloc[np.lexsort([*errors.T, ends, rank])]


def is_drifting(part: Part, state: SeriesState) -> bool:
    return _drift_ratio(_comparable_scores(part, state, _FOR_STATUS)) > _UNUSUAL_RATIO


def _comparable_scores(part: Part, state: SeriesState, names: Sequence[str]) -> Scores:
    """The last days' scores, with errors only for the forecasts of one kind.

    Those that were issued on the day itself count only if the last week has no others.
    """
    scores = part.scores(state.series, names, _SCORED_DAYS)
    kinds = scores["is_same_day"][_is_recent(scores)]
    other_kind = 0 if (kinds == 1).any() and not (kinds == 0).any() else 1
    scores["error"][scores["is_same_day"] == other_kind] = np.nan
    return scores


def _status(
    state: SeriesState, scores: Scores, settings: FleetSettings, now: int
) -> tuple[str, str | None]:
    if not state.has_readings:
        return "young", "It has no readings yet."
    is_late = _is_late(state, now)
    if state.problem and not state.is_too_young:
        return "failed", state.problem
    has_no_forecast = state.issued_note is not None and state.issued_by is None
    if has_no_forecast and not (is_late or state.is_too_young):
        return "failed", str(state.issued_note)
    n_days = _days_stuck(scores, state)
    if n_days and not settings.is_switched_out(state.label, state.last):
        return "stuck", f"Its readings have kept one value for {n_days} day(s)."
    # Until the log has a transfer, the forecasts that are issued know nothing of it.
    shown_from = state.last - (_RESCALING_SHOWN_DAYS + _RECENT_DAYS) * SECONDS_A_DAY
    is_explained = any(
        str(state.label) in transfer.labels and shown_from < time <= state.last
        for transfer in settings.transfers
        for time in (transfer.start, transfer.end)
    )
    if not is_explained and (row := _first_rescaled(scores)) is not None:
        date = np.datetime64(int(scores["day"][row]), "D")
        low, high = scores["low_ratio"][row], scores["high_ratio"][row]
        # Take the further ratio, since a part of that day may have had the old scale.
        factor = high if high > _RISEN else low
        note = f"On {date} it read {factor:.3g} times what was expected."
        return "changed in scale", note
    if is_ignored(state, settings):
        return "readings ignored", None  # ``doubts_about`` says which
    if is_late:
        return "late", f"Its readings end at {settings.to_time(state.last)}."
    if (drift := _drift_ratio(scores)) > _UNUSUAL_RATIO:
        return "drifting", f"Its last week's error is {drift:.1f} times the usual."
    span = state.last - state.first + (state.step or 0)
    if state.is_too_young or span < _YOUNG_DAYS * SECONDS_A_DAY:
        return "young", "It has under two weeks of readings."
    return "ok", None


def _is_late(state: SeriesState, now: int) -> bool:
    if now - state.last > _LATE_SECONDS and now - state.last >= state.step:
        return True
    # If the whole feed has stopped, no series lags the fleet, but the forecasts move on.
    if state.issued_start is None or state.first_start is None:
        return False
    has_moved_on = state.issued_start - state.first_start > _LATE_SECONDS
    return has_moved_on and state.issued_start - state.last > _LONGEST_GAP_SECONDS


def _is_recent(scores: Scores, n_days: int = _RECENT_DAYS) -> np.ndarray:
    return scores["day"] > scores["day"].max(initial=0) - n_days


def _usual_error(scores: Scores, name: str, is_included: np.ndarray) -> float:
    """The median of one kind of error over some days; NaN if too few were scored."""
    errors = scores[name][is_included & (scores["share_read"] >= _LEAST_SHARE_READ)]
    errors = errors[~np.isnan(errors)]
    return (
        max(statistics.median(errors.tolist()), _LEAST_ERROR)
        if len(errors) >= _LEAST_DAYS
        else np.nan
    )


def _drift_ratio(scores: Scores) -> float:
    """The last week's error over the usual one. A day with no score counts as usual."""
    recent = _is_recent(scores)
    usual = _usual_error(scores, "error", ~recent)
    excess = (scores["error"] - usual) * scores["share_read"]
    return float(1 + np.nansum(excess[recent]) / _RECENT_DAYS / usual)


def _days_stuck(scores: Scores, state: SeriesState) -> int:
    """For how many of the last days the load has kept one value; 0 if that is no fault.

    A series that has had two or more flat spells before is stuck only once this spell is
    over twice as long as the longest of them.
    """
    if not (is_flat := scores["is_flat"] > 0)[-1:].any():
        return 0
    is_whole = scores["share_read"] >= _LEAST_SHARE_READ
    if is_flat[-1:].all() and len(is_flat) > 1:  # if the last day is flat, count whole days
        is_flat = is_flat[is_whole]
    ends = np.flatnonzero(np.diff(np.r_[False, is_flat, False]))
    *earlier, latest = np.diff(ends)[::2] if is_flat[-1:].any() else [0]
    least = _DAILY_REPEATS if state.step >= SECONDS_A_DAY else 1
    beyond_habit = 2 * max(earlier) + 1 if len(earlier) > 1 else 0
    return int(latest) if latest >= max(least, beyond_habit) else 0


def _first_rescaled(scores: Scores) -> int | None:
    """The row of the first recent day on which the load changed in scale, if any.

    Either the day's size is far outside that of all earlier days, or the load rose or fell
    by night as well as by day, with an error far above the usual.
    """
    is_whole = scores["share_read"] >= _LEAST_SHARE_READ
    is_candidate = _is_recent(scores, _RESCALING_SHOWN_DAYS) & is_whole
    sizes = scores["size"][is_whole & (scores["size"] > 0)]
    if not sizes.max(initial=0) >= _ANOTHER_UNIT * sizes.min(initial=np.inf):
        is_candidate &= (scores["high_ratio"] < _FALLEN) | (scores["low_ratio"] > _RISEN)
    for row in np.flatnonzero(is_candidate).tolist():
        before = np.arange(len(is_whole)) < row
        size, sizes = scores["size"][row], scores["size"][before & is_whole]
        nearest = np.clip(size, sizes.min(), sizes.max()) if sizes.any() else size
        if size and not size / _ANOTHER_UNIT < nearest < size * _ANOTHER_UNIT:
            return row
        if scores["high_ratio"][row] < _FALLEN or scores["low_ratio"][row] > _RISEN:
            kind = "naive_error" if np.isnan(scores["error"][row]) else "error"
            usual_naive = _usual_error(scores, "naive_error", before)
            usual = np.fmin(_usual_error(scores, kind, before), usual_naive)
            if scores[kind][row] > _UNUSUAL_RATIO * usual:
                return row
    return None
