"""Screening load that is on a grid: a whole history, or the readings that follow one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._numerics.gaps import look_up, nan_median, runs
from skgrowth._numerics.seasons import out_of_line
from skgrowth._screening.units import RescalingSettings, Scales
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, Grid, steps_in
from skgrowth._time.timeline import MIN_DAYS, ONE_DAY, ClockTimeline
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import note, warn

# A meter's cumulative register, given in place of the use in each step.

# A small home's register in whole kWh rises only now and then, but far more than it falls.
LEAST_RISES, _RISES_PER_FALL = 10, 40
_FALLING_SHARE = 0.005  # of its readings, as when it rolls over or is replaced
# Real load falls at least once in this many days, and this many readings.
_REGISTER_DAYS, _REGISTER_READINGS = 2, 28


def is_register(readings: Floats) -> bool:
    """Whether readings, in order of time, are a running total throughout."""
    return bool(_only_rise(readings[~np.isnan(readings)]))


def _register_start(readings: Floats, per_day: int) -> int | None:
    """Where readings are first seen to be a running total, if they are anywhere."""
    seen = np.flatnonzero(~np.isnan(readings))
    if is_register(readings):
        return int(seen[0])
    length = _register_length(per_day)
    stretches = seen[len(seen) % length :].reshape(-1, length)
    rising = stretches[_only_rise(readings[stretches])]
    return int(rising[0, 0]) if len(rising) else None


def _register_length(per_day: int) -> int:
    return max(_REGISTER_DAYS * per_day, _REGISTER_READINGS)


def _only_rise(readings: Floats) -> Bools:
    changes = np.diff(readings)
    rises, falls = (changes > 0).sum(axis=-1), (changes < 0).sum(axis=-1)
    return are_rising(rises, falls, readings.shape[-1] - 1)


def are_rising(n_rises: Any, n_falls: Any, n_changes: Any) -> Bools:
    """Whether so many rises and falls are those of a running total."""
    enough = np.maximum(LEAST_RISES, _RISES_PER_FALL * n_falls)
    return (n_rises >= enough) & (n_falls <= _FALLING_SHARE * n_changes)


# Zeros that only hold the place of readings.

LONG_DAYS = 3  # the outlier filter takes care of any shorter run
_RARE_ZEROS = 0.01  # with a larger share of other zeros, the load is often idle
_ABRUPT_SHARE = 0.2  # of the median; after a lower reading, the load faded to zero


def placeholder_zeros(readings: Floats, n_long: float) -> Bools:
    """Mark the runs of zeros that are long or come last, in a load that has hardly any.

    Zeros before the first reading of any size are not marked, as the load had not begun.
    """
    marked = np.zeros(len(readings), dtype=bool)
    begun = np.logical_or.accumulate(np.abs(readings) > 0)
    seen = np.flatnonzero(begun & ~np.isnan(readings))
    size = np.abs(readings[seen])
    if size.all():
        return marked
    run, starts, lengths = runs((size == 0).astype(int))
    usual = np.full(len(starts), np.median(size[size > 0]))
    # The load may have changed its unit, so the last zeros are judged by the last days.
    usual[-1] = np.median(size[size > 0][-int(n_long) :])
    is_abrupt = size[starts - 1] > _ABRUPT_SHARE * usual
    is_long_or_last = (lengths >= n_long) | (starts == starts[-1])
    chosen = ((size[starts] == 0) & is_abrupt & is_long_or_last)[run]
    marked[seen] = chosen & (np.mean(size[~chosen] == 0) <= _RARE_ZEROS)
    return marked


# Last days whose totals were taken before all their readings were in.

MOST_UNFINISHED = 2  # days; a longer fall is taken for real
_REFERENCE_WEEKS = 8  # that show the usual change from each day of the week to the next


def count_unfinished(readings: Floats, ends: Ints, grid: Grid) -> Ints:
    """How many days, up to each end, are far below what the days before would suggest.

    A day looks unfinished if it is below the same weekday of all the recent weeks, and the
    fall into such days is far beyond the usual change between those weekdays.
    """
    count = np.zeros(len(ends), dtype=int)
    if grid.step < DAY:
        return count
    ages = np.arange(7 * _REFERENCE_WEEKS + 1)
    past = look_up(readings, ends[:, None] - ages)
    log = np.log(np.where(past > 0, past, np.nan))
    jumps = -np.diff(log).reshape(-1, _REFERENCE_WEEKS, 7)
    usual = nan_median(np.moveaxis(jumps, 1, 0))
    falls = out_of_line((jumps - usual[:, None]).reshape(len(ends), -1)) < 0
    # A fall from a few high days back to the usual level is no sign of anything.
    are_low = np.ones(len(ends), dtype=bool)
    for age in range(MOST_UNFINISHED):
        are_low &= past[:, age] < np.fmin.reduce(past[:, age + 7 :: 7], axis=1)
        count[are_low & falls[:, age]] = age + 1
    return count


# The checks that a load model applies at fit and at each update.

_RECENT_DAYS = 70  # of history, against which new readings are judged
_LONGEST_SILENCE_DAYS = 400  # the furthest to look back for those recent days
_RISING_DAYS = 28  # before new readings, over which a register is looked for


def in_latest_unit(
    readings: Floats, grid: Grid, settings: RescalingSettings
) -> tuple[Floats, Scales]:
    """Bring a whole history into the unit that it ends in."""
    scales = Scales().extended(readings, grid, 0, 0, settings)[1].from_latest()
    return readings / scales.at(np.arange(len(readings))), scales


def in_kept_unit(
    readings: Floats,
    earlier: Floats,
    first_new: int,
    scales: Scales,
    grid: Grid,
    settings: RescalingSettings,
) -> tuple[Floats, Scales]:
    """Find and undo any change of unit in the readings from the position ``first_new``.

    ``earlier`` is the history before the update. It and ``readings`` have both been divided
    by ``scales`` already.
    """
    confirmed = scales.proved_before(first_new)
    if confirmed != scales:  # readings that proved a later change were sent again
        positions = np.arange(len(readings))
        readings = readings * scales.at(positions) / confirmed.at(positions)
    earliest = max(first_new - _LONGEST_SILENCE_DAYS * grid.per_day, 0)
    evidence = earliest + np.flatnonzero(np.abs(readings[earliest:first_new]) > 0)
    first = int(evidence[-_RECENT_DAYS * grid.per_day :].min(initial=first_new))
    # If the history's start is sent again, only its old version can show the unit.
    n_least = MIN_DAYS * grid.per_day
    old_start = earlier[: n_least if first_new < n_least <= len(earlier) else 0]
    first = 0 if len(old_start) else first
    recent, scales = confirmed.extended(
        np.append(old_start, readings[first:]),
        grid,
        first - len(old_start),
        first_new,
        settings,
    )
    if scales == confirmed:
        return readings, scales
    return np.append(readings[:first], recent[len(old_start) :]), scales


def without_placeholders(readings: Floats, grid: Grid, remedy: str) -> Floats:
    """Take long runs of zeros as missing, if the load then went on."""
    if readings.all():
        return readings
    marked = placeholder_zeros(readings, LONG_DAYS * grid.per_day)
    marked[np.flatnonzero(np.abs(readings) > 0).max(initial=0) :] = False
    if not marked.any():
        return readings
    first, last = grid.times(np.flatnonzero(marked)[[0, -1]])
    warn(
        f"Zeros last for days between {first} and {last}, in a load that has hardly any "
        f"others. Those {marked.sum():,} were taken to be placeholders for missing "
        f"readings. If they are real, {remedy}.",
        "placeholder_zeros",
        time=first,
    )
    return np.where(marked, np.nan, readings)


def before_connection(times: pd.DatetimeIndex, readings: Floats, least_days: int) -> Bools:
    """Mark the days of zeros that a meter read before its site was connected.

    They count as such only if ``least_days`` of load follow, with hardly any zeros.
    """
    is_live, is_zero = np.abs(readings) > 0, readings == 0
    if not (is_live.any() and is_zero.any()):
        return np.zeros(len(readings), dtype=bool)
    connected = times[is_live].min()
    is_before = is_zero & (times < connected)
    is_new_site = (
        connected - times[is_zero].min() >= LONG_DAYS * ONE_DAY
        and ClockTimeline.suffices(times[is_live], least_days)
        and times[is_live].nunique() > MIN_DAYS  # coarse data need so many readings
        and (is_zero & ~is_before).sum() <= _RARE_ZEROS * is_live.sum()
    )
    if is_new_site:
        message = f"Left out the zeros before {connected}, when the load began."
        note(message, "placeholder_zeros", time=connected)
    return is_before & is_new_site


def without_unfinished_days(readings: Floats, grid: Grid) -> Floats:
    n_days = _n_unfinished(readings, grid)
    return np.append(readings[:-n_days], np.full(n_days, np.nan)) if n_days else readings


def _n_unfinished(readings: Floats, grid: Grid) -> int:
    return int(count_unfinished(readings, np.array([len(readings) - 1]), grid)[0])


def warn_of_register(readings: Floats, first_new: int, grid: Grid) -> None:
    """Warn if the readings around and after ``first_new`` are a running total."""
    first = max(first_new - _RISING_DAYS * grid.per_day, 0)
    if (start := _register_start(readings[first:], grid.per_day)) is not None:
        time = grid.time_at(first + start)
        warn(
            f"y only ever rises from {time}, like a meter's cumulative "
            "register, and a load model cannot forecast that. Give the use in each step: "
            "y.diff().shift(-1).",
            "cumulative_register",
            time=time,
        )


def warn_of_odd_end(readings: Floats, grid: Grid, ends_on_holiday: bool) -> None:
    """Warn of last readings that only later ones can tell from a real change."""
    recent, n_long = readings[-_RECENT_DAYS * grid.per_day :], LONG_DAYS * grid.per_day
    n_zeros = len(recent) - 1 - np.flatnonzero(np.abs(recent) > 0).max(initial=0)
    if n_zeros >= n_long and placeholder_zeros(recent, n_long)[-1]:
        time = grid.time_at(len(readings) - n_zeros)
        warn(
            f"The readings are zero from {time} to their "
            "end, which was taken for a shutdown. If the zeros only stand for readings "
            "that have not come, give NaN or empty cells in their place.",
            "trailing_zeros",
            time=time,
        )
    if not ends_on_holiday and (n_days := _n_unfinished(readings, grid)):
        time = grid.time_at(len(readings) - n_days)
        warn(
            f"The last day(s), from {time}, are far below "
            "the days before, as unfinished ones would be, so forecasts pass over them. "
            "If they are unfinished, give them again once they are whole.",
            "unfinished_days",
            time=time,
        )


def go_on_as_usual(readings: Floats, n_new: int, grid: Grid) -> Bools:
    """Which of a block's (series, position) readings the last two checks surely pass.

    Any stretch that could be a register's holds one whole piece of half its length.
    """
    readings, length = (
        readings[:, -n_new - _RISING_DAYS * grid.per_day :],
        _register_length(grid.per_day),
    )
    falls = readings[:, 1:] < readings[:, :-1]
    n_pieces = falls.shape[1] // (half := (length - 1) // 2)
    by_piece = falls[:, : n_pieces * half].reshape(len(falls), n_pieces, half).sum(axis=2)
    keeps_falling = (by_piece > _FALLING_SHARE * length).all(axis=1)
    keeps_falling &= falls.sum(axis=1) > _FALLING_SHARE * falls.shape[1]
    is_live = (np.abs(readings[:, -LONG_DAYS * grid.per_day :]) > 0).any(axis=1)
    return keeps_falling & is_live & (grid.step < DAY)


# Readings stamped far ahead of the rest, as when a day and a month are swapped.
#
# Such a stray must not become the start of every forecast. Yet a meter that comes back
# after an outage looks the same at first. So strays are held aside: they join the history
# if more follow them, and are dropped if the feed goes on from where it was.

MAX_STRAYS = 3  # more readings than this are believed
_STRAY_SILENCE_DAYS = 5  # longer than a long weekend
_SUSPECT_DAYS = 27  # the least that a swap of day and month can move a date


@stored_as("readings")
class Readings(NamedTuple):
    positions: Ints
    y: Floats
    inputs: Floats  # (row, column)

    def take(self, rows: np.ndarray) -> Readings:
        return Readings(self.positions[rows], self.y[rows], self.inputs[rows])

    def observed_after(self, position: int) -> Ints:
        """The later positions that have a reading, in order."""
        return np.unique(self.positions[~np.isnan(self.y) & (self.positions > position)])


NO_READINGS = Readings(np.empty(0, dtype=int), np.empty(0), np.empty((0, 0)))


def stray_from(observed: Ints, step: int) -> int:
    """The position from which sorted readings are strays; past the last if none are."""
    latest = observed[-MAX_STRAYS - 1 :]
    after_silence = latest[1:][np.diff(latest) > steps_in(_STRAY_SILENCE_DAYS, step)]
    return int(after_silence.min(initial=observed[-1] + 1))


def hold_strays(
    new: Readings, held: Readings | None, last: int, grid: Grid
) -> tuple[Readings, Readings | None]:
    """Return the readings to add after the position ``last``, and those to hold aside."""
    later = new.observed_after(last)
    if not len(later):
        return new, held
    if held is not None:
        # Drop any held reading that is not before the new ones: its date was wrong.
        earlier = held.take(held.positions < later[0])
        new = Readings._make(map(np.concatenate, zip(earlier, new, strict=True)))
    observed = np.append(last, new.observed_after(last))
    first_stray = stray_from(observed, grid.step)
    stray = (new.positions >= first_stray) & ~np.isnan(new.y)
    if stray.any():
        time = grid.time_at(first_stray)
        warn(
            f"The reading at {time} is far ahead of the one before, "
            f"at {grid.time_at(observed[observed < first_stray][-1])}. It was set aside, "
            "and counts only if more follow it. If its date is mistyped, send it again.",
            "stray_time",
            time=time,
        )
    return new.take(~stray), new.take(stray) if stray.any() else None


def warn_of_leap(new: Readings, last: int, grid: Grid) -> None:
    """Warn of readings after a long silence: they are believed, but may be mistyped."""
    observed = np.append(last, new.observed_after(last))
    days = np.diff(observed) * grid.step // DAY
    if days.max(initial=0) >= _SUSPECT_DAYS:
        time = grid.time_at(observed[days.argmax() + 1])
        warn(
            f"The readings leap {days.max()} days ahead, to {time}, and forecasts now "
            "start after them. If their dates are mistyped, fit again without them.",
            "leap_in_time",
            time=time,
        )
