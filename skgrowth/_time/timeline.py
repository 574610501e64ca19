"""The two ways in which models count time: by the calendar, or by the clock."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from skgrowth._kernels.block import MIN_POINTS
from skgrowth._kernels.ragged import Ragged, typical_step
from skgrowth._time.axis import Axis, count_steps
from skgrowth._time.grid import Grid, as_stamps, infer_step
from skgrowth._time.horizon import on_the_clock
from skgrowth._time.parse import as_times, is_dated
from skgrowth._utils.typing import Bools, Duration, Floats, Ints, Time

MAX_HORIZON = 1_000_000  # steps
LONGEST_CLOCK_STEP = pd.Timedelta(hours=12)  # any longer, and a day has no shape
ONE_DAY = pd.Timedelta(days=1)
# Days of readings by the clock. Most models need a week to learn from, and the week before.
# None can do with fewer than a day to repeat, and a day to show how far off that is.
MIN_DAYS, FEWEST_DAYS = 14, 2
_MIN_SHARE = 0.7  # of those days' readings that must be there
_MAX_TEST_DAYS = 364


class TooLittleHistoryError(ValueError):
    """A series is too young to be fitted, but nothing else is wrong with it."""


class Timeline(ABC):
    """Times as ticks, which count steps from the start of the data."""

    ticks: Floats  # of the times that it was made from
    origin_step: int  # ticks between a backtest's origins, by default

    def __init__(self, times: pd.Index, observed: Bools) -> None:
        """Lay the timeline through ``times``, of which some have an observation."""
        self.observed = observed

    @classmethod
    @abstractmethod
    def cohorts(cls, times: pd.Index, observed: Bools, series: Ints) -> Ints:
        """Give each row a number that is shared by the series with the same timeline."""

    @abstractmethod
    def first_tick_from(self, time: Time) -> float:
        """The tick at which a test that starts at this time begins."""

    @abstractmethod
    def to_times(self, ticks: Floats) -> pd.Index:
        """Express ticks as times of the kind that the timeline was made from."""

    @abstractmethod
    def count_steps(self, length: int | Duration, name: str) -> int:
        """Turn a count or a duration, given as the argument ``name``, into steps."""

    @abstractmethod
    def default_start(self) -> float:
        """The first tick that a backtest forecasts, unless the user says."""

    @abstractmethod
    def is_enough(self, n_observed: Ints, span: Floats, days: int = MIN_DAYS) -> Bools:
        """Whether so many distinct observations, over so many ticks, can be fitted.

        ``days`` is the least history that a load model needs.
        """

    @staticmethod
    def worth_drawing(history: pd.Series, future: pd.Index) -> pd.Series:
        """The part of the history to show before a forecast of these times."""
        return history.dropna()


class CalendarTimeline(Timeline):
    """Years, quarters, months, weeks or plain numbers."""

    origin_step = 1

    def __init__(self, times: pd.Index, observed: Bools) -> None:
        super().__init__(times, observed)
        self._axis = Axis.of(times)
        numbers = self._axis.to_numbers(times)
        distinct = np.unique(numbers)
        self._first = distinct[0]
        self._step = typical_step(distinct, np.array([0, len(distinct)]))[0]
        self.ticks = np.round((numbers - self._first) / self._step, 2)

    @classmethod
    def cohorts(cls, times: pd.Index, observed: Bools, series: Ints) -> Ints:
        n_series = int(series.max()) + 1
        axis = Axis.of(times, series, n_series)
        numbers, no_drivers = axis.to_numbers(times, series), np.empty((len(times), 0))
        data = Ragged.collect(series, n_series, numbers, numbers, no_drivers)
        # Series share a timeline if they have one step, and it takes them through the
        # same time as it nears the end of the data.
        last = data.time[data.stop - 1]
        steps_to_end = np.floor(np.round((numbers.max() - last) / data.step, 2))
        near_end = (last + steps_to_end * data.step).round(8)
        marks = [data.step.round(8), axis.to_times(near_end, np.arange(n_series))]
        return pd.MultiIndex.from_arrays(marks).factorize()[0][series]

    def first_tick_from(self, time: Time) -> float:
        number = self._axis.to_numbers(as_times([time]))[0]
        return np.ceil(round((number - self._first) / self._step, 2))

    def to_times(self, ticks: Floats) -> pd.Index:
        return self._axis.to_times(self._first + self._step * ticks)

    def count_steps(self, length: int | Duration, name: str) -> int:
        return count_steps(length, self._step, name)

    def default_start(self) -> float:
        """Test the last third, after one more point than the fewest that can be fitted."""
        seen = np.unique(self.ticks[self.observed])
        n_before = max(len(seen) * 2 // 3, MIN_POINTS + 1)
        return np.ceil(seen[min(n_before, len(seen) - 1)])

    def is_enough(self, n_observed: Ints, span: Floats, days: int = MIN_DAYS) -> Bools:
        return n_observed >= MIN_POINTS


class ClockTimeline(Timeline):
    """Evenly spaced readings, at least one a day."""

    def __init__(self, times: pd.Index, observed: Bools) -> None:
        super().__init__(times, observed)
        if not is_dated(times):
            raise ValueError("A load model needs timestamps in X.")
        self._freq = times.freq if isinstance(times, pd.PeriodIndex) else None
        self.grid = Grid.of_readings(as_stamps(times)[observed])
        self.ticks = self.grid.positions(as_stamps(times)).astype(float)
        self.origin_step = self.grid.per_day

    @classmethod
    def cohorts(cls, times: pd.Index, observed: Bools, series: Ints) -> Ints:
        if not is_dated(times):
            return np.zeros_like(series)
        marks = np.zeros((series.max() + 1, 2), dtype=np.int64)
        for code, own in as_stamps(times)[observed].groupby(series[observed]).items():
            try:
                grid = Grid.of_readings(own)
            except ValueError:  # its fit will give the reason
                continue
            marks[code] = grid.step, grid.start % grid.step
        cohort = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        # A series with no step of its own goes with the most series that have one.
        has_step = marks[:, 0] > 0
        commonest = np.bincount(cohort, has_step).argmax()
        return np.where(has_step, cohort, commonest)[series]

    def first_tick_from(self, time: Time) -> float:
        stamp = as_stamps(
            pd.Index([time if isinstance(time, pd.Period) else pd.Timestamp(time)])
        )
        if stamp.tz is None:
            stamp = on_the_clock(stamp, self.grid.tz)
        return float(self.grid.positions(stamp)[0])

    def to_times(self, ticks: Floats) -> pd.Index:
        times = self.grid.times(ticks.astype(int))
        return times if self._freq is None else times.to_period(self._freq)

    def count_steps(self, length: int | Duration, name: str) -> int:
        return self.grid.count_steps(length, name)

    def default_start(self) -> float:
        """Test the last third in whole days, up to a year, leaving enough to fit."""
        end, per_day = self.ticks[self.observed].max() + 1, self.grid.per_day
        days = end // per_day
        return end - np.clip(min(days // 3, days - MIN_DAYS), 1, _MAX_TEST_DAYS) * per_day

    def is_enough(self, n_observed: Ints, span: Floats, days: int = MIN_DAYS) -> Bools:
        needed = least_days(days, self.grid) * self.grid.per_day
        lost_to_clock_change = 2
        long_enough = span >= needed - lost_to_clock_change
        return long_enough & (n_observed >= _MIN_SHARE * needed)

    @classmethod
    def suffices(cls, times: pd.Index, days: int = MIN_DAYS) -> bool:
        """Whether readings at these times are enough to fit."""
        timeline = cls(times, np.ones(len(times), dtype=bool))
        span = np.ptp(timeline.ticks, keepdims=True) + 1
        return bool(timeline.is_enough(times.nunique(), span, days)[0])

    @staticmethod
    def worth_drawing(history: pd.Series, future: pd.Index) -> pd.Series:
        """As much as was forecast, and at least a week; of daily data, four weeks."""
        least = 28 if is_daily(history.index) else 7
        length = max(future[-1] - future[0], least * ONE_DAY)
        return history[history.index >= future[0] - length]


def least_days(days: int, grid: Grid) -> int:
    """Coarse readings need more days: as many readings as two weeks of daily ones."""
    return max(days, math.ceil(MIN_DAYS / grid.per_day))


def step_of(times: pd.Index) -> pd.Timedelta | None:
    """The step of timestamps; None for years and periods."""
    if not isinstance(times, pd.DatetimeIndex) or times.nunique() < 2:
        return None
    return pd.Timedelta(microseconds=infer_step(times))


def is_daily(times: pd.Index) -> bool:
    return step_of(as_stamps(times)) == ONE_DAY


def timeline_for(times: pd.Index) -> type[Timeline]:
    """The kind of timeline that suits these times, where no model has a say."""
    step = step_of(as_stamps(times))
    by_clock = step is not None and step <= LONGEST_CLOCK_STEP
    return ClockTimeline if by_clock else CalendarTimeline


def check_horizon(n_steps: int, limit: int = MAX_HORIZON) -> int:
    if n_steps > limit:
        raise ValueError(f"The horizon is {n_steps:,} steps; the limit is {limit:,}.")
    return n_steps
