"""The load, inputs and calendar around each origin, as tables of local days."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgrowth._numerics.gaps import look_up
from skgrowth._time.grid import DAY, Grid, average_into_cells
from skgrowth._time.timeline import MIN_DAYS
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._calendar import Calendar
from skgrowth.load._history import History, Request
from skgrowth.load._inputs import ENOUGH_LEFT, Inputs

# Days before the first that is wanted: a week for the buildings' memory of the weather,
# and a week before that for bridging its gaps.
LEAD_IN = 14
_NOWHERE = -(2**60)  # the position of a cell that a change of the clock skips


@dataclass(frozen=True)
class DayCells:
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


@dataclass(frozen=True)
class DailyHistory:
    """The history, read as tables of local days. Days are counted from 1970."""

    readings: History
    inputs: Inputs
    # Whether the cleaner leaves sound readings as they are, so a changed one is a fault.
    keeps_values: bool

    @property
    def cells(self) -> DayCells:
        return DayCells(self.readings.grid)

    @property
    def first_day(self) -> int:
        return self.day_of(0)

    @property
    def last_day(self) -> int:
        return self.day_of(self.readings.last)

    @property
    def first_open_day(self) -> int:
        """The first day that is not over by the last reading."""
        return int(self.days_complete(np.array([self.readings.last]))[0])

    def day_of(self, position: int) -> int:
        return int(self.cells.of(np.array([position]))[0] // self.cells.n_slots)

    def days_complete(self, positions: Ints) -> Ints:
        """The first day that is not over by each position."""
        return (self.cells.of(positions) + 1) // self.cells.n_slots

    def sound_load(self, positions: Ints) -> Floats:
        """The readings that the cleaner let stand; NaN elsewhere."""
        raw = look_up(self.readings.raw, positions)
        load = look_up(self.readings.load, positions)
        return np.where(_is_sound(raw, load, self.keeps_values), load, np.nan)

    def as_forecast(self) -> DailyHistory:
        """The history with each input as it had been forecast, wherever that is known."""
        names, forecast_of = self.inputs.names, self.inputs.forecast_of
        if not forecast_of:
            return self
        stored = self.readings.inputs.copy()
        for forecast, name in zip(stored.T[len(names) :], forecast_of, strict=False):
            np.copyto(stored[:, names.index(name)], forecast, where=~np.isnan(forecast))
        return replace(self, readings=replace(self.readings, inputs=stored))

    def to_train_on(self, max_days: int) -> tuple[InputWindow, Floats]:
        """The last days, without the readings whose inputs had to be guessed."""
        past = replace(self, readings=self.readings.until(self.readings.last + 1))
        stop = self.last_day + 1
        # After a long outage, reach back for as many readings as a fit needs.
        observed = np.flatnonzero(~np.isnan(self.readings.raw))
        enough_from = self.day_of(observed[-MIN_DAYS * self.cells.n_slots :][0])
        window, load = past.between(
            max(self.first_day, min(stop - max_days, enough_from)), stop
        )
        for guessed in np.moveaxis(without_lead_in(window.guessed)[0], -1, 0):
            if np.mean(~guessed[~np.isnan(load)]) > ENOUGH_LEFT:
                load[guessed] = np.nan
        return window, load

    def between(self, first_day: int, stop_day: int) -> tuple[InputWindow, Floats]:
        """The inputs of a range of days, and their (day, slot) load."""
        table = self._table(first_day, stop_day)
        positions = self.cells.positions(table)
        given = look_up(self.readings.inputs, positions)
        window = InputWindow.of(self.inputs, self.cells.wall(table), given)
        return window, self.sound_load(without_lead_in(positions))[0]

    def calendar_between(self, first_day: int, stop_day: int) -> InputWindow:
        """A range of days of which only the calendar is known."""
        table = self._table(first_day, stop_day)
        unknown = np.full((*table.shape, self.readings.inputs.shape[1]), np.nan)
        return InputWindow.of(self.inputs, self.cells.wall(table), unknown)

    def with_inputs_at(self, positions: Ints, inputs: Floats) -> tuple[InputWindow, Ints]:
        """The days of some positions, with these inputs alone; and each position's cell."""
        cells, n_slots = self.cells.of(positions), self.cells.n_slots
        first_day = int(cells.min() // n_slots)
        table = self._table(first_day, int(cells.max() // n_slots) + 1)
        given = average_into_cells(cells - table.min(), inputs, table.size).reshape(
            *table.shape, -1
        )
        window = InputWindow.of(self.inputs, self.cells.wall(table), given)
        return window, cells - first_day * n_slots

    def _table(self, first_day: int, stop_day: int) -> Ints:
        n_days = LEAD_IN + stop_day - first_day
        return self.cells.table(np.array([first_day - LEAD_IN]), n_days)


# What a model may see from an origin.


def known_inputs(
    history: History, request: Request, positions: Ints, window: Ints, cell: Ints
) -> Floats:
    """The inputs that could be known at each window's origin, as (window, cell, column).

    This is every load model's guard against look-ahead. The stored inputs count only as far
    as the request allows, and the request's own inputs are laid over them.

    ``positions`` has the (window, cell) places on the grid. Row i of the request lies in
    the window ``window[i]``, at the cell ``cell[i]``.
    """
    stored = look_up(history.inputs, positions)
    if request.stored_until is not None:
        last_known = np.full(len(positions), len(history.inputs))
        np.minimum.at(last_known, window, request.stored_until)
        stored[positions > last_known[:, None]] = np.nan
    flat = window * positions.shape[1] + cell
    given = average_into_cells(flat, request.inputs, positions.size).reshape(stored.shape)
    return np.where(np.isnan(given), stored, given)


def last_observed_cell(cells: DayCells, request: Request, origin_cells: Ints) -> Ints:
    """After which the inputs' forecasts count. A step is judged in the weather it had."""
    if request.step_end is None:
        return origin_cells
    return np.full_like(origin_cells, cells.of(np.array([request.step_end]))[0])


class Context(NamedTuple):
    """Consecutive cells of the local clock: up to an origin, and then those to forecast."""

    n_slots: int  # in a day
    load: Floats  # up to the origin; NaN where there is no sound reading
    wall: Ints
    inputs: dict[Hashable, Floats]  # with no gaps
    guessed: Bools  # (cell, input): where the usual value stands in
    holiday: Bools
    calendar: Calendar
    first_lead: int = 1  # that is wanted; earlier cells ahead are only on the way to it

    @property
    def n_ahead(self) -> int:
        return len(self.wall) - len(self.load)


class Origin(NamedTuple):
    """The rows of a request that share an origin."""

    context: Context
    rows: Ints
    lead: Ints  # of each row, in cells from 1
    past: Ints  # the position of each cell of the context's load


def origins_of(history: DailyHistory, request: Request, n_past: int) -> Iterator[Origin]:
    """Give each origin so many cells of its past, and only what could be known there."""
    cells = history.cells
    # The history's own first day has nothing before it but its first reading.
    ends = np.maximum(history.readings.effective_origins(request.origin), 0)
    last_cells, targets = np.split(cells.of(np.append(ends, request.position)), 2)
    first_cell = cells.of(np.zeros(1, dtype=int))[0]
    for origin in np.unique(request.origin):
        rows = np.flatnonzero(request.origin == origin)
        last = last_cells[rows[0]]
        # When the clock goes back, a row may lie in a cell before its origin's.
        lead = np.maximum(targets[rows] - last, 1)
        span = np.arange(
            max(last + 1 - n_past, min(first_cell, last)), last + 1 + lead.max()
        )
        positions, is_ahead = cells.positions(span), span > last

        (given,) = known_inputs(
            history.readings,
            request.take(rows),
            positions[None],
            np.zeros_like(rows),
            last - span[0] + lead,
        )
        is_unobserved = span > last_observed_cell(cells, request, last)
        given = _with_forecast_inputs(history, given, is_unobserved)
        load = _load_at(history, past := positions[~is_ahead])
        context = _context(history, span, load, given)._replace(first_lead=int(lead.min()))
        yield Origin(context, rows, lead, past)


def whole_history(history: DailyHistory, n_days: int) -> tuple[Context, Context]:
    """The last days, with the inputs as observed and as they had been forecast."""
    cells = history.cells
    first, last = cells.of(np.array([0, history.readings.last]))
    span = np.arange(max(first, last + 1 - n_days * cells.n_slots), last + 1)
    positions = cells.positions(span)
    load, given = _load_at(history, positions), look_up(history.readings.inputs, positions)
    observed = _context(history, span, load, given)
    if not history.inputs.forecast_of:
        return observed, observed
    forecast = look_up(history.as_forecast().readings.inputs, positions)
    return observed, _context(history, span, load, forecast)


def _load_at(history: DailyHistory, positions: Ints) -> Floats:
    return loads_at([history.readings], history.keeps_values, positions)[0]


def loads_at(histories: Sequence[History], keeps_values: bool, positions: Ints) -> Floats:
    """The (series, cell) sound readings; with under a day of those, the repairs too."""
    is_inside = (positions >= 0) & (positions <= histories[0].last)
    at = np.where(is_inside, positions, 0)
    raw = np.array([history.raw[at] for history in histories])
    load = np.where(
        is_inside, np.array([history.load[at] for history in histories]), np.nan
    )
    is_sound = _is_sound(raw, load, keeps_values) & is_inside
    has_a_day = is_sound.sum(axis=1, keepdims=True) >= histories[0].grid.per_day
    return np.where(has_a_day & ~is_sound, np.nan, load)


def _is_sound(raw: Floats, load: Floats, keeps_values: bool) -> Bools:
    return raw == load if keeps_values else ~np.isnan(raw)


def _with_forecast_inputs(history: DailyHistory, given: Floats, is_ahead: Bools) -> Floats:
    """Put an input's forecast in its place: ahead, and wherever it was not observed."""
    given, names = given.copy(), history.inputs.names
    for column, name in enumerate(history.inputs.forecast_of, len(names)):
        observed = given[:, names.index(name)]
        np.copyto(observed, given[:, column], where=is_ahead | np.isnan(observed))
    return given


def _context(history: DailyHistory, span: Ints, load: Floats, given: Floats) -> Context:
    n_slots, wall = history.cells.n_slots, history.cells.wall(span)
    filled, holiday, guessed = history.inputs.fill(
        given[None], wall[None], DAY // n_slots, day_by_day=True
    )
    inputs = {name: values[0] for name, values in filled.items()}
    return Context(
        n_slots, load, wall, inputs, guessed[0], holiday[0], history.inputs.calendar
    )
