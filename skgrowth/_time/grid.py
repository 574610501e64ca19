"""Regular grids of timestamps, and the local clock and calendar on them.

Times and steps are whole microseconds. A ``wall`` time counts them from 1970 as the local
clock shows it, whatever the zone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import (
    MIXED_ZONES,
    Starting,
    as_duration,
    as_months,
    as_stamp,
    as_whole_days,
    off_the_clock,
    on_the_clock,
)
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Duration, Floats, Ints
from skgrowth.exceptions import DataError

HOUR = 3_600_000_000
DAY = 24 * HOUR


def hour_of_day(wall: Ints) -> Floats:
    return wall % DAY / HOUR


def weekday(wall: Ints) -> Ints:
    """Monday is 0."""
    return (wall // DAY + 3) % 7


def calendar_date(wall: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the year, the month and the day of the month."""
    day = wall // DAY
    first = day.min()
    dates = np.arange(first, day.max() + 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month_number, row = months.astype(int), day - first
    in_month = (dates - months).astype(int) + 1
    return (1970 + month_number // 12)[row], (month_number % 12 + 1)[row], in_month[row]


def harmonics(wall: Ints, days: float, order: int) -> list[Floats]:
    """Sines and cosines of a cycle that lasts ``days``."""
    angle = wall * (2 * np.pi / (days * DAY))
    return [wave(k * angle) for k in range(1, order + 1) for wave in (np.sin, np.cos)]


def steps_in(days: float, step: int) -> int:
    return round(days * DAY / step)


def slots_in(hours: ArrayLike, n_slots: int) -> Ints:
    """The nearest whole numbers of slots, in a day that has ``n_slots``."""
    return np.rint(np.asarray(hours) * n_slots / 24).astype(int)


def same_time(wall: Ints, columns: Ints, days: int, step: int) -> Ints:
    """Find the column with the same local time ``days`` later, across clock changes.

    ``wall`` is regular along its last axis. The result may lie outside it.
    """
    guess = columns + steps_in(days, step)
    inside = np.clip(guess, 0, wall.shape[-1] - 1)
    miss = wall[..., columns] + days * DAY - wall[..., inside]
    return guess + np.rint(miss / step).astype(int) * (guess == inside)


# Regular grids of timestamps.

_MAX_POINTS = 50_000_000
_YEAR = 366 * DAY
_MINUTE = 60_000_000  # microseconds
# Meters that stamp a few seconds late still have a step of whole minutes, if it is
# about five minutes or more.
_WHOLE_MINUTES_FROM = 4.5 * _MINUTE
_SHORT_STEPS = 1_000_000 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240])
_SHORTEST_LOCAL_STEP = 2 * HOUR  # a shorter step fits the clock whether or not that changes
_JITTER_SHARE = 0.1  # of a step


def as_stamps(times: pd.Index) -> pd.DatetimeIndex:
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def microseconds(times: pd.DatetimeIndex) -> Ints:
    return (times if times.unit == "us" else times.as_unit("us")).asi8


def microseconds_of(time: pd.Timestamp) -> int:
    return int(time.asm8.astype("datetime64[us]").view(np.int64))


def in_seconds(times: pd.DatetimeIndex) -> Ints:
    return (microseconds(times) + 500_000) // 1_000_000


def calendar_days(earlier: pd.DatetimeIndex, later: pd.DatetimeIndex) -> Ints:
    """The midnights of the local clock from each earlier time to the later one."""
    return wall_clock(later) // DAY - wall_clock(earlier) // DAY


def days_ahead(
    times: pd.DatetimeIndex, origins: pd.DatetimeIndex, issued: pd.DatetimeIndex
) -> Ints:
    """The calendar days from each forecast's issue to its time, so that tomorrow is 1.

    Where the past is being replayed, or the time of issue is not known, the origin stands
    in for it.
    """
    issued = issued.where(issued >= origins, origins)
    return days_after_issue(*(wall_clock(each) // DAY for each in (times, origins, issued)))


def days_after_issue(days: Ints, origin_days: Ints, issue_days: Ints) -> Ints:
    return days - np.where(issue_days <= days, issue_days, origin_days)


def wall_clock(times: pd.DatetimeIndex) -> Ints:
    """The local time, whatever the zone."""
    return microseconds(times.tz_localize(None))


def time_format(times: pd.DatetimeIndex) -> str:
    """Dates alone, if all the times are at midnight."""
    # The first few usually show that they are not.
    is_daily = all(
        off_the_clock(some.dropna()).is_normalized for some in (times[:9], times)
    )
    return "%Y-%m-%d" if is_daily else "%Y-%m-%d %H:%M"


def span(times: pd.Index) -> str:
    """Spell the first and last of some times."""
    ends = pd.Index([times.min(), times.max()])
    if isinstance(times, pd.DatetimeIndex):
        ends = ends.strftime(time_format(times))
    return " to ".join(ends.astype(str))


def duration_microseconds(value: Duration, name: str) -> int:
    return as_duration(value, name) // pd.Timedelta(microseconds=1)


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _round_to(values: Ints, unit: int) -> Ints:
    return np.floor_divide(values + unit // 2, unit) * unit


def infer_step(times: pd.DatetimeIndex) -> int:
    """The commonest gap between distinct times, in microseconds."""
    stamps = times.asi8 if times.unit == "us" else microseconds(times)  # spares a copy
    gaps = np.diff(stamps)
    if (gaps < 0).any():
        gaps = np.diff(np.sort(stamps))
    gaps = gaps if gaps.all() else gaps[gaps > 0]
    if not gaps.size:
        raise DataError(
            "A step cannot be inferred from 1 sample; give more history, or pass step=.",
            "too_little_history",
            option="step",
        )
    if np.mean(gaps == gaps[0]) > 0.5:  # the first gap is the commonest, so skip the sort
        gaps = gaps[:1]
    return commonest(round_steps(gaps))


def round_steps(gaps: Ints) -> Ints:
    """Take the jitter out of the gaps between readings.

    Gaps of about five minutes or more are rounded to whole minutes. Shorter gaps are
    rounded to a usual step, such as 10 seconds, only if they scatter around it.
    """
    if not gaps.size:
        return gaps
    median_gap = np.median(gaps)
    if median_gap > _WHOLE_MINUTES_FROM:
        return np.maximum(_round_to(gaps, _MINUTE), _MINUTE)
    round_step = int(_SHORT_STEPS[np.abs(np.log(_SHORT_STEPS / median_gap)).argmin()])
    is_near_round = abs(median_gap / round_step - 1) < _JITTER_SHARE
    is_jittered = is_near_round and np.mean(gaps == median_gap) < 0.5
    return np.maximum(_round_to(gaps, round_step), round_step) if is_jittered else gaps


def steps_by_series(series: Ints, times: Ints) -> Ints:
    """Each series' commonest gap, or 0, for rows in order of series and then of time."""
    gaps = np.diff(times)
    is_gap = (np.diff(series) == 0) & (gaps > 0)
    counts = pd.DataFrame({"series": series[1:][is_gap], "gap": round_steps(gaps[is_gap])})
    by_count = (
        counts.groupby(["series", "gap"]).size().sort_values(ascending=False, kind="stable")
    )
    commonest_gaps = by_count.index.to_frame(index=False).drop_duplicates("series")
    steps = np.zeros(series.max(initial=0) + 1, dtype=np.int64)
    steps[commonest_gaps["series"]] = commonest_gaps["gap"]
    return steps


def _phase(stamps: Ints, step: int) -> int:
    """How far into a step the readings come.

    It is the commonest offset. Scattered offsets at a short step are averaged as angles,
    and a mean that is within the jitter of zero counts as zero.
    """
    if step >= 5 * _MINUTE:
        return commonest(_round_to(stamps, _MINUTE) % step)
    phases = stamps % step
    if np.mean(phases == (phase := commonest(phases))) >= 0.5:
        return phase
    turn = np.angle(np.exp(2j * np.pi * phases / step).mean()) / (2 * np.pi)
    return 0 if abs(turn) < _JITTER_SHARE else round(turn * step) % step


def check_no_stray(times: pd.DatetimeIndex, known: tuple[int, ...] = ()) -> None:
    """Refuse a time so far from the rest that it must be mistyped.

    ``known`` is the start and end of the history that the times should belong with.
    """
    stamps = microseconds(times)
    ordered = np.sort(np.concatenate([stamps, np.array(known, dtype=np.int64)]))
    gaps = np.diff(ordered)
    if known:
        gaps = gaps * ((ordered[:-1] < known[0]) | (ordered[1:] > known[1]))
    if not gaps.size:
        return
    widest = int(gaps.argmax())
    n_before, n_after = widest + 1, len(gaps) - widest
    # A few rows may be at most a year from the rest. Many rows may be further, as after a
    # meter's long outage, if the gap is no longer than the data and under twenty years.
    is_few = not known and min(n_before, n_after) <= len(gaps) // 1000 + 1
    covered = ordered[-1] - ordered[0] - gaps[gaps > _YEAR].sum()
    if gaps[widest] <= (_YEAR if is_few else np.clip(covered, _YEAR, 20 * _YEAR)):
        return
    early = ordered[widest] < known[0] if known else n_before < n_after
    row = int(np.flatnonzero(stamps == ordered[widest if early else widest + 1])[0])
    raise DataError(
        f"Row {row} has the time {times[row]}, {gaps[widest] / _YEAR:.0f} year(s) "
        f"{'before' if early else 'after'} the rest of the data. If its year is "
        "mistyped, correct or drop that row.",
        "stray_time",
        time=times[row],
    )


@stored_as("time grid")
@dataclass(frozen=True)
class Grid:
    """Evenly spaced instants, numbered from the first one seen."""

    start: int  # microseconds: UTC if there is a zone, otherwise as written
    step: int
    tz: Any
    unit: str
    name: Any
    # Whether steps follow the local clock, so that a day may have 23 or 25 hours. If so,
    # ``start`` is a local time too.
    local: bool = False

    @classmethod
    def of_readings(cls, times: pd.DatetimeIndex, step: Duration | None = None) -> Grid:
        """As ``of``, but on the local clock if readings hours apart keep to that clock."""
        grid = cls.of(times, step)
        if times.tz is None or not _SHORTEST_LOCAL_STEP <= grid.step <= DAY + HOUR:
            return grid
        by_clock = replace(cls.of(times.tz_localize(None), step), tz=times.tz, local=True)
        if by_clock.step == DAY or by_clock._n_on_grid(times) > grid._n_on_grid(times):
            return by_clock
        return grid

    @classmethod
    def of(cls, times: pd.DatetimeIndex, step: Duration | None = None) -> Grid:
        """Lay a grid through most of the times, at their own step or a given one."""
        check_no_stray(times)
        stamps = microseconds(times)
        size = infer_step(times) if step is None else duration_microseconds(step, "step")
        first = int(stamps.min())
        if step is not None and first < stamps.max() and infer_step(times) < size:
            earliest = times[[stamps.argmin()]].tz_localize(None)
            start = first - int(microseconds(earliest)[0]) % size
        else:
            phase = _phase(stamps, size)
            start = phase + (first - phase + size // 2) // size * size
        if (stamps.max() - first) // size > _MAX_POINTS:
            raise DataError(
                f"From {times.min()} to {times.max()} at a step of "
                f"{pd.Timedelta(microseconds=size)} is over {_MAX_POINTS:,} points. "
                "Pass a longer step=.",
                "too_large",
                option="step",
            )
        return cls(start, size, times.tz, times.unit, times.name)

    @property
    def per_day(self) -> int:
        return max(steps_in(1, self.step), 1)

    @property
    def duration(self) -> pd.Timedelta:
        return pd.Timedelta(microseconds=self.step)

    def positions(self, times: pd.DatetimeIndex, native: int | None = None) -> Ints:
        """Number each time by its nearest instant.

        Times with a finer ``native`` step go to the interval that they fall in.
        """
        if len(times) and (times.tz is None) != (self.tz is None):
            seen = f"the history (from {self.time_at(0)})"
            naive, aware = (times[0], seen) if times.tz is None else (seen, times[0])
            message = MIXED_ZONES.format(naive=naive, aware=aware)
            raise DataError(message, "mixed_zones", time=times[0])
        if self.local and len(times):
            times = times.tz_convert(self.tz).tz_localize(None)
        slack = min(native or self.step, self.step) // 2
        return (microseconds(times) - self.start + slack) // self.step

    def positions_of_inputs(self, times: pd.DatetimeIndex) -> Ints:
        """Inputs that come at least twice in a step belong to the step they fall in."""
        native = infer_step(times) if times.nunique() > 2 else self.step
        return self.positions(times, native if 2 * native <= self.step else None)

    def times(self, positions: Ints) -> pd.DatetimeIndex:
        stamps = (self.start + positions * self.step).astype("datetime64[us]")
        times = pd.DatetimeIndex(stamps, name=self.name)
        if self.local:
            times = on_the_clock(times, self.tz)
        elif self.tz is not None:
            times = times.tz_localize("UTC").tz_convert(self.tz)
        return times if self.unit == times.unit else times.as_unit(self.unit)

    def time_at(self, position: int) -> pd.Timestamp:
        return self.times(np.array([position]))[0]

    def continued_by(self, times: pd.DatetimeIndex, last: int) -> Grid:
        """This grid, moved to the local clock if times after the position ``last`` need it.

        Until the clocks first change, readings do not show whether they follow them or UTC.
        """
        if self.local or None in (self.tz, times.tz) or self.step < _SHORTEST_LOCAL_STEP:
            return self
        by_clock = replace(self, start=int(self.wall(0, 1)[0]), local=True)
        agrees_so_far = by_clock.time_at(last) == self.time_at(last)
        is_local = agrees_so_far and by_clock._n_on_grid(times) > self._n_on_grid(times)
        return by_clock if is_local else self

    def _n_on_grid(self, times: pd.DatetimeIndex) -> int:
        """How many of the times lie on the grid, give or take a late stamp."""
        offset = microseconds(self.times(self.positions(times))) - microseconds(times)
        return int(np.sum(np.abs(offset) < _WHOLE_MINUTES_FROM))

    def wall(self, first: int, stop: int) -> Ints:
        """The local clock at each position of a range."""
        if self.tz is None:
            return self.start + self.step * np.arange(first, stop)
        return wall_clock(self.times(np.arange(first, stop)))

    def wall_at(self, positions: Ints) -> Ints:
        """The local clock at positions of any shape, which lie near each other."""
        first = positions.min()
        return self.wall(first, positions.max() + 1)[positions - first]

    def count_steps(
        self, length: int | Duration, name: str = "horizon", first: int = 0
    ) -> int:
        """Turn a count, or a duration such as "7D" or "18M", into steps from ``first``."""
        if is_count(length):
            count = length
        elif (months := as_months(length)) is None:
            count = duration_microseconds(length, name) // self.step
        else:
            end = later_on_the_clock(self.time_at(first), pd.DateOffset(months=months))
            count = self.positions(pd.DatetimeIndex([end]))[0] - first
        if count < 1:
            raise ValueError(f"{name} must be at least one step; got {length!r}.")
        return int(count)

    def first_and_count(self, horizon: Starting) -> tuple[int, int]:
        """The first position at or after the horizon's start, and its number of steps.

        Whole days are those of the local calendar, and so may have 23 or 25 hours.
        """
        start, length = as_stamp(horizon.start, self.tz), horizon.length
        first = self._first_from(start)
        if is_count(length) or (n_days := as_whole_days(length)) is None:
            return first, self.count_steps(length, first=first)
        return first, self._first_from(_days_later(start, n_days, str(start.tz))) - first

    def _first_from(self, time: pd.Timestamp) -> int:
        if not self.local and (time.tz is None) == (self.tz is None):
            return -((self.start - microseconds_of(time)) // self.step)
        nearest = int(self.positions(pd.DatetimeIndex([time]))[0])
        return nearest + (self.time_at(nearest) < time)

    def days_around(self, first: int, last: int) -> tuple[int, int]:
        """Local days, counted from 1970, between which two positions lie in any zone."""
        start, end = self.instants(int(first), int(last))
        return start // DAY - 1, end // DAY + 1

    def instants(self, first: int, last: int) -> tuple[int, int]:
        return self.start + first * self.step, self.start + last * self.step


def later_on_the_clock(time: pd.Timestamp, offset: pd.DateOffset) -> pd.Timestamp:
    return on_the_clock(off_the_clock(pd.DatetimeIndex([time]))[0] + offset, time.tz)


# Many series are asked for the same days. Times in two zones can be equal, hence ``zone``.
@lru_cache(maxsize=16)
def _days_later(time: pd.Timestamp, n_days: int, zone: str) -> pd.Timestamp:
    return later_on_the_clock(time, pd.DateOffset(days=n_days))


def average_into_cells(positions: Ints, values: Floats, size: int) -> Floats:
    """Average (row, column) values into ``size`` cells; an empty cell is NaN."""
    means = np.full((size, values.shape[1]), np.nan)
    for column, cells in zip(values.T, means.T, strict=True):
        known = ~np.isnan(column)
        count = np.bincount(positions[known], minlength=size)
        total = np.bincount(positions[known], column[known], size)
        np.divide(total, count, out=cells, where=count > 0)
    return means


# Days, months and years of the local calendar, numbered from those of 1 January 1970.

UNITS = {"day": "D", "month": "M", "year": "Y"}


def periods_at(wall: Ints, by: str) -> Ints:
    return wall.astype("datetime64[us]").astype(f"datetime64[{UNITS[by]}]").astype(np.int64)


def period_labels(periods: Ints, by: str) -> pd.Index:
    """Years are plain numbers, which the long-term models take; the rest are periods."""
    if by == "year":
        return pd.Index(periods + 1970, name=by)
    return pd.PeriodIndex.from_ordinals(periods, freq=UNITS[by], name=by)
