"""Scoring each day's readings against their forecasts, and against the week before."""

from __future__ import annotations

import numpy as np

from skgrowth._kernels.linear import ratio
from skgrowth._utils.typing import Floats, Ints
from skgrowth.fleet._part import FOREVER, Part, State
from skgrowth.fleet._settings import SECONDS_A_DAY, Settings

# A day that was scored before one of these was added has NaN for it.
SCORES = (
    *("day", "share_read", "size", "is_flat", "low_ratio", "high_ratio"),
    *("error", "bias", "cover", "naive_error"),
)
N_DAYS = 70  # are scored, at most
RECORDED_LEVELS = (0.05, 0.95)  # every forecast is kept with these, for its cover
RECORDED = ["forecast", "q0.05", "q0.95"]
_MOST_READINGS = (0.2, 0.8)  # quantiles of a day's ratios, between which most of them lie


def score_days(part: Part, state: State, changed_from: int, settings: Settings) -> None:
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


def _utc_offset(settings: Settings) -> int:
    """In seconds, as in one January. A change of the clocks then moves no day's score."""
    offset = settings.to_time(1_578_000_000).utcoffset()
    return 0 if offset is None else int(offset.total_seconds())
