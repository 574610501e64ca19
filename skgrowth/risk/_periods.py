"""Finding the whole days, months, years or seasons among the times of paths."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skgrowth._time.axis import are_calendar_years
from skgrowth._time.clock import DAY, weekday
from skgrowth._time.grid import as_stamps, wall_clock
from skgrowth._time.parse import is_dated
from skgrowth._time.periods import UNITS, period_labels, periods_at
from skgrowth._time.timeline import ONE_DAY, CalendarTimeline, ClockTimeline, step_of
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Ints

# A unit of the calendar, or seasons by their first and last months, or all the times.
By: TypeAlias = str | Mapping[Hashable, tuple[int, int]] | None

_SHORTEST_MONTH = 28 * ONE_DAY
_LONGEST_STEP_DAYS = {"day": 1, "month": 31, "season": 31, "year": 366}
OUTSIDE = np.iinfo(np.int64).min  # the period of a time that is in no season


class Periods(NamedTuple):
    labels: pd.Index
    rows: list[slice]  # of each period


class Season(NamedTuple):
    first_month: int
    last_month: int

    @property
    def n_months(self) -> int:
        return (self.last_month - self.first_month) % 12 + 1

    def years_at(self, wall: Ints) -> Ints:
        """The year in which each time's season began, from 1970."""
        year, month = np.divmod(periods_at(wall, "month") - self.first_month + 1, 12)
        return np.where(month < self.n_months, year, OUTSIDE)

    def days_of(self, year: int) -> range:
        first = 12 * year + self.first_month - 1
        months = np.array([first, first + self.n_months], dtype="datetime64[M]")
        return range(*months.astype("datetime64[D]").astype(int))


def as_season(months: object, name: str) -> Season:
    pair = months if isinstance(months, list | tuple) else ()
    if len(pair) != 2 or not all(is_count(month) and 1 <= month <= 12 for month in pair):
        raise ValueError(
            f"{name} must be a first and a last month, such as (6, 9) or (12, 2); got "
            f"{months!r}."
        )
    return Season(*pair)


def whole_periods(times: pd.Index, by: By) -> Periods:
    """The periods of which no step is missing from some rising times."""
    if by is None:
        return Periods(pd.Index(["all"], name="period"), [slice(None)])
    seasons = _seasons(by)
    steps = _Steps.of(times)
    if isinstance(by, str):
        numbers, rows = steps.whole(partial(periods_at, by=by), by)
        return Periods(period_labels(numbers, by), rows)
    labels: list[tuple[Hashable, int]] = []
    rows = []
    for name, season in seasons.items():
        years, own = steps.whole(season.years_at, "season")
        labels, rows = labels + [(name, 1970 + year) for year in years], rows + own
    return Periods(pd.MultiIndex.from_tuples(labels, names=["season", "year"]), rows)


def hours_in_a_step(times: pd.Index) -> float:
    """NaN for steps of over a day, in which it is not known how long a load lasts."""
    step = step_of(as_stamps(times))
    return np.nan if step is None or step > ONE_DAY else step / pd.Timedelta(hours=1)


def _seasons(by: object) -> dict[Hashable, Season]:
    if isinstance(by, Mapping) and by:
        return {name: as_season(own, f"The season {name!r}") for name, own in by.items()}
    if not (isinstance(by, str) and by in UNITS):
        raise ValueError(
            "by must be None, 'day', 'month', 'year', or seasons by their first and last "
            f"months, such as {{'summer': (6, 9), 'winter': (12, 2)}}; got {by!r}."
        )
    return {}


class _Steps(NamedTuple):
    """Local times, of the steps that the paths have and of those that they lack nearby."""

    present: Ints
    missing: Ints  # just before them, just after them, and in any gap
    n_days: float  # in a step

    @classmethod
    def of(cls, times: pd.Index) -> _Steps:
        times = _as_dates(times)
        stamps, everywhere = as_stamps(times), np.ones(len(times), dtype=bool)
        step = step_of(stamps)
        if isinstance(times, pd.PeriodIndex):
            beside = times[:1].shift(-1).append(times[-1:].shift(1))
            nearby = as_stamps(pd.period_range(*beside, freq=times.freq))
            step = nearby[1] - nearby[0]
        elif step is None:
            raise ValueError(
                f"The paths have the one time {times[0]}, which does not show how long a "
                "step is. Leave by= out."
            )
        else:
            kind = ClockTimeline if step < _SHORTEST_MONTH else CalendarTimeline
            timeline = kind(stamps, everywhere)
            reach = 7 if step == ONE_DAY else 1  # past any weekdays that are skipped
            ticks = np.arange(timeline.ticks[0] - reach, timeline.ticks[-1] + reach + 1)
            nearby = timeline.to_times(ticks)
        present, missing = wall_clock(stamps), wall_clock(nearby[~nearby.isin(stamps)])
        if step == ONE_DAY and np.ptp(present) >= 7 * DAY:
            missing = missing[np.isin(weekday(missing), weekday(present))]
        return cls(present, missing, step / ONE_DAY)

    def whole(
        self, period_of: Callable[[Ints], Ints], unit: str
    ) -> tuple[Ints, list[slice]]:
        """The numbers and the rows of the periods that lack no step."""
        if self.n_days > _LONGEST_STEP_DAYS[unit]:
            raise ValueError(
                f"The paths have a step of about {math.ceil(self.n_days)} days, which "
                f"cannot be split by {unit}."
            )
        present, missing = period_of(self.present), period_of(self.missing)
        numbers, first, count = np.unique(present, return_index=True, return_counts=True)
        kept = ~np.isin(numbers, missing) & (numbers != OUTSIDE)
        rows = zip(first[kept], (first + count)[kept], strict=True)
        return numbers[kept], [slice(*ends) for ends in rows]


def _as_dates(times: pd.Index) -> pd.Index:
    """Years that are plain numbers become periods."""
    if is_dated(times):
        return times
    months = (times.to_numpy(float) - 1970) * 12
    if not are_calendar_years(times) or not np.allclose(months, months.round(), atol=0.05):
        raise ValueError(
            f"The paths' times, from {times[0]}, are neither dates nor years, so they have "
            "no calendar. Leave by= out."
        )
    months = months.round().astype(int)
    if (months % 12).any():
        return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[s]"))
    return pd.PeriodIndex.from_ordinals(months // 12, freq="Y")
