"""The calendar and the inputs, as tables of local days by times of day."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from skgrowth._time.clock import DAY
from skgrowth._time.grid import Grid
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._holidays import Calendar
from skgrowth.load._inputs import Inputs

# Days before the first that is wanted: a week for the buildings' memory of the weather,
# and a week before that for bridging its gaps.
LEAD_IN = 14
_NOWHERE = -(2**60)


@dataclass(frozen=True)
class Cells:
    """Numbers the grid's positions by the local clock: cell = day * n_slots + slot.

    Then the same time on another day is a fixed distance away. When the clock goes
    forward some cells have no position, and when it goes back some have two.
    """

    grid: Grid

    @property
    def n_slots(self) -> int:
        return self.grid.per_day

    def of(self, positions: Ints) -> Ints:
        first = positions.min()
        day, time = np.divmod(self.grid.wall(first, positions.max() + 1), DAY)
        return (day * self.n_slots + time * self.n_slots // DAY)[positions - first]

    def positions(self, cells: Ints) -> Ints:
        """The first position in each cell; far before any history if it has none."""
        days = np.array([cells.min(), cells.max()]) // self.n_slots
        margin = np.array([-1, 2])  # days: more than any zone is away from UTC
        first, stop = ((days + margin) * DAY - self.grid.start) // self.grid.step
        nearby = np.arange(first, stop)
        distinct, earliest = np.unique(self.of(nearby), return_index=True)
        at = np.searchsorted(distinct, cells)
        return np.where(distinct[at] == cells, nearby[earliest[at]], _NOWHERE)

    def table(self, first_days: Ints, n_days: int) -> Ints:
        """The cells of so many days from each first day, as (window, day, slot)."""
        within = np.arange(n_days * self.n_slots).reshape(n_days, self.n_slots)
        return first_days[:, None, None] * self.n_slots + within

    def wall(self, cells: Ints) -> Ints:
        """The local time at which each cell begins."""
        day, slot = np.divmod(cells, self.n_slots)
        return day * DAY + slot * DAY // self.n_slots


@dataclass(frozen=True)
class InputWindow:
    """Windows of consecutive days. Arrays are (window, day, slot), with no gaps.

    The first ``LEAD_IN`` days of each window are there for the averages of past weather.
    The days that are wanted follow them.
    """

    wall: Ints
    inputs: dict[Hashable, Floats]
    holiday: Bools
    given_holiday: Ints  # (window, day, 1): the number that X gave a holiday, if any
    calendar: Calendar
    guessed: Bools  # (window, day, slot, input): where the usual value stands in

    @classmethod
    def of(cls, inputs: Inputs, wall: Ints, given: Floats) -> InputWindow:
        """Fill the gaps in (window, day, slot, column) values, never from a later day.

        An input that is stamped too early is put on the load's clock.
        """
        n_windows, _, n_slots = wall.shape
        filled, holiday, guessed = inputs.fill(
            given.reshape(n_windows, -1, given.shape[-1]),
            wall.reshape(n_windows, -1),
            DAY // n_slots,
            day_by_day=True,
        )
        for name, n_steps in inputs.delays:
            i = inputs.names.index(name)
            filled[name] = delayed(filled[name], n_steps)
            guessed[..., i] = delayed(guessed[..., i], n_steps)
            guessed[:, :n_steps, i] = True
        return cls(
            wall,
            {name: values.reshape(wall.shape) for name, values in filled.items()},
            holiday.reshape(wall.shape),
            np.rint(np.nan_to_num(given[..., -1]).max(axis=2, keepdims=True)).astype(int),
            inputs.calendar,
            guessed.reshape(*wall.shape, len(filled)),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the days that are wanted."""
        return without_lead_in(self.wall).shape

    @property
    def midnight(self) -> Ints:
        """The start of each day that is wanted, as (window, day, 1)."""
        return without_lead_in(self.wall)[..., :1]

    @property
    def has_guesses(self) -> Bools:
        """Where any input is a guess, on the days that are wanted."""
        return np.asarray(without_lead_in(self.guessed).any(axis=-1))

    def last(self, n_days: int) -> InputWindow:
        """Keep so many of the days that are wanted, with their lead-in."""
        days = np.s_[:, -n_days - LEAD_IN :]
        inputs = {name: values[days] for name, values in self.inputs.items()}
        return InputWindow(
            self.wall[days],
            inputs,
            self.holiday[days],
            self.given_holiday[days],
            self.calendar,
            self.guessed[days],
        )

    def with_inputs(self, inputs: Mapping[Hashable, Floats]) -> InputWindow:
        return replace(self, inputs={**self.inputs, **inputs})


def delayed(values: np.ndarray, n_steps: int) -> np.ndarray:
    """Move (window, ...) values later in time. The first stands in for those before it."""
    series = values.reshape(len(values), -1)
    earlier = np.maximum(np.arange(series.shape[1]) - n_steps, 0)
    return series[:, earlier].reshape(values.shape)


def without_lead_in(values: np.ndarray, days_before: int = 0) -> np.ndarray:
    """Drop the lead-in from (window, day, ...) values, or take some days earlier."""
    return values[:, LEAD_IN - days_before : values.shape[1] - days_before]
