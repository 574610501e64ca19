"""Mending readings before any model sees them: for all of a long table's series at once.

Files and fleets are mended by these functions alone. A fleet calls them on the readings
that it has stored, so that its deliveries may be split anywhere.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._screening.load import (
    LEAST_RISES,
    LONG_DAYS,
    MAX_STRAYS,
    are_rising,
    is_register,
    placeholder_zeros,
)
from skgrowth._time.grid import DAY, HOUR, steps_by_series
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn

# A few readings this far from all the others have the wrong year. It is under a year, since
# the year before or after may be typed for one whose readings have run for two months.
STRAY_GAP = 300 * DAY
STRAY_SPAN = 3 * DAY  # the longest delivery that is taken to be mistyped: a weekend's
LEAST_RISING = 22 * HOUR  # real load may rise all morning, but not around the clock
_REGISTER_RATIO = 5  # a day's total is at least this many times the use in a busy hour
# A register may fall when it rolls over or is replaced, but not more often than this.
_MOST_FALLS, _MOST_FALLING_SHARE = 3, 0.05
_NEW_METER_RATIO = 200  # a car on charge at night is about 70 times a home's usual use


@dataclass(frozen=True)
class MeterReadings:
    """Readings that are not missing, in order of series and then of time."""

    series: Ints  # numbered from 0
    times: Ints  # in microseconds
    values: Floats

    @classmethod
    def of_one(cls, times: Ints, values: Floats) -> MeterReadings:
        return cls(np.zeros(len(times), dtype=int), times, values)

    def take(self, rows: Bools) -> MeterReadings:
        if rows.all():
            return self
        return MeterReadings(self.series[rows], self.times[rows], self.values[rows])

    @cached_property
    def steps(self) -> Ints:
        """Each series' step; 0 if it has only one reading."""
        return steps_by_series(self.series, self.times)

    @cached_property
    def is_last(self) -> Bools:
        return np.diff(self.series, append=-1) != 0

    def mistyped_years(
        self, is_sound: Bools | None = None, longest: float = STRAY_SPAN
    ) -> Bools:
        """Mark the few readings, or days, that lie far from the rest of their series.

        Readings that are near one that ``is_sound`` are not marked. Nor, if there are none
        such, is a series' largest spell. Nor is a spell that lasts for ``longest``.
        """
        is_end = self.is_last | (np.diff(self.times, append=0) > STRAY_GAP)
        if is_end.sum() == self.is_last.sum():
            return np.zeros(len(is_end), dtype=bool)
        spell: Ints = np.cumsum(is_end) - is_end
        sizes = pd.Series(np.bincount(spell))
        spans = self.times[is_end] - self.times[np.roll(is_end, 1)]
        is_stray = (sizes.to_numpy() <= MAX_STRAYS) | (spans < longest)
        if is_sound is None:
            is_stray[sizes.groupby(self.series[is_end]).idxmax()] = False
        else:
            is_stray[spell[is_sound]] = False
        return is_stray[spell]

    def zero_tails(self) -> Bools:
        """Mark the zeros that end a series which has hardly any others."""
        marked = np.zeros(len(self.values), dtype=bool)
        for last in np.flatnonzero(self.is_last & (self.values == 0)).tolist():
            number = self.series[last]
            rows = slice(int(np.searchsorted(self.series, number)), last + 1)
            per_day = max(DAY / (self.steps[number] or DAY), 1)
            is_tail = ~np.logical_or.accumulate(self.values[rows][::-1] != 0)[::-1]
            marked[rows] = is_tail & placeholder_zeros(
                self.values[rows], LONG_DAYS * per_day
            )
        return marked

    def from_registers(self, is_declared: bool = False) -> Bools:
        """Mark the readings that are a register's, in whole series or in stretches.

        A zero is no reading of a register, and goes with the reading before it.
        """
        is_shown = self.values != 0
        if not is_shown.any():
            return np.full(len(is_shown), is_declared)
        shown = self.take(is_shown)
        is_whole = np.full(self.series[-1] + 1, is_declared)
        is_whole[shown.series[shown.is_last]] = shown._rise_throughout(is_declared)
        marked = is_whole[self.series]
        at = np.flatnonzero(is_shown)
        for first, last in shown._rising_stretches(~is_whole[shown.series], is_declared):
            marked[at[first] : at[last] + 1] = True
        return marked

    def _rise_throughout(self, is_declared: bool) -> Bools:
        """For each series that has readings, whether they are all a register's."""
        changes, lasts = np.diff(self.values), np.flatnonzero(self.is_last)
        firsts, is_inside = np.append(0, lasts[:-1] + 1), ~self.is_last[:-1]
        n_rises, n_falls = (
            np.add.reduceat(np.append(is_inside & moves, False), firsts, dtype=int)
            for moves in (changes > 0, changes < 0)
        )
        if is_declared:
            return ~are_many_falls(n_falls, lasts - firsts)
        has_lasted = self.times[lasts] - self.times[firsts] >= LEAST_RISING
        return are_rising(n_rises, n_falls, lasts - firsts) & has_lasted

    def _rising_stretches(
        self, among: Bools, is_declared: bool
    ) -> Iterator[tuple[int, int]]:
        """The first and last rows of each stretch where a feed sent a register for a while.

        It never falls, lasts a day, and ends far above the series' other readings, which a
        gap that was bridged by a straight line does not. The last stretch of a declared
        register needs only not to fall.
        """
        lasts = np.flatnonzero(self.is_last | (np.diff(self.values, append=0) < 0))
        firsts = np.append(0, lasts[:-1] + 1)
        is_long = self.times[lasts] - self.times[firsts] >= LEAST_RISING
        is_long &= lasts - firsts >= LEAST_RISES
        is_vouched = is_declared & self.is_last[lasts]
        is_ordinary = np.repeat(~(is_long | is_vouched), lasts - firsts + 1)
        for stretch in np.flatnonzero((is_long | is_vouched) & among[lasts]):
            first, last = int(firsts[stretch]), int(lasts[stretch])
            rows = slice(*np.searchsorted(self.series, self.series[last] + np.arange(2)))
            others = np.abs(self.values[rows][is_ordinary[rows]])
            high = _REGISTER_RATIO * np.quantile(others, 0.99) if len(others) else np.inf
            values = self.values[first : last + 1]
            if is_vouched[stretch] or (values[-1] > high and is_register(values)):
                # The load may have been rising when it leapt to the register's total.
                leaps = np.flatnonzero(np.diff(values) > high)[:1]
                yield first + int(leaps.max(initial=-1)) + 1, last

    def use(self, at_ends: bool) -> Floats:
        """The use in each step, if the readings are those of registers.

        It is not known over a gap or a change of meter. With ``at_ends``, each reading was
        taken at the end of the step that its time starts.
        """
        has_begun = pd.Series(self.values != 0).groupby(self.series).cummax().to_numpy()
        use = np.diff(np.where(has_begun & (self.values == 0), np.nan, self.values))
        steps = self.steps[self.series[:-1]]
        is_next = ~self.is_last[:-1] & (2 * np.abs(np.diff(self.times) - steps) < steps)
        use = np.where(is_next & (use >= 0), use, np.nan)
        # A new meter that starts higher gives one step a use far beyond any other.
        high = pd.Series(np.where(use > 0, use, np.nan)).groupby(self.series[:-1])
        beside = np.fmax(np.append(use[1:], 0), np.append(0, use[:-1]))[: len(use)]
        usual = np.fmax(high.transform("quantile", 0.9, "lower").to_numpy(), beside)
        use[use > _NEW_METER_RATIO * usual] = np.nan
        return (np.append(np.nan, use) if at_ends else np.append(use, np.nan))[
            : len(self.values)
        ]


def are_many_falls(n_falls: Any, n_changes: Any) -> Bools:
    return n_falls > np.maximum(_MOST_FALLS, _MOST_FALLING_SHARE * n_changes)


def warn_of_mistyped_year(time: pd.Timestamp, **facts: Any) -> None:
    warn(
        f"The row for {time} lies over {STRAY_GAP // DAY} days from the rest, and was left "
        "out, with any beside it. If its year is mistyped, correct it. If not, give it "
        "with over three days of readings, or as a new series.",
        "stray_time",
        time=time,
        **facts,
    )


def warn_of_zero_tail(name: Hashable, count: int, since: Any, **facts: Any) -> None:
    warn(
        f"{_subject(name)} ends in {count:,} zero(s) from {since}, which were taken to be "
        "placeholders, and left out. If they are real, set keep_zeros=True.",
        "placeholder_zeros",
        time=since,
        option="keep_zeros",
        **facts,
    )


def warn_of_differencing(name: Hashable, since: Any = None, **facts: Any) -> None:
    """``since`` is where a register begins, unless it makes up its whole series."""
    stretch = "" if since is None else f" from {since} on"
    remedy = (
        "" if name is None else f" If it is the use already, set columns={ {name: 'use'} }."
    )
    warn(
        f"{_subject(name)} only ever rises{stretch}, like a meter's cumulative register. "
        "The use in each step was taken in its place, and is what the results are of."
        f"{remedy}",
        "cumulative_register",
        time=since,
        option="columns",
        **facts,
    )


def _subject(name: Hashable) -> str:
    return "The load" if name is None else repr(name)
