"""The stretch of load, inputs and calendar from which a trained model forecasts."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from skgrowth._kernels.gaps import look_up
from skgrowth._time.clock import DAY
from skgrowth._time.grid import place
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine import DailyHistory
from skgrowth.load._holidays import Calendar
from skgrowth.load._request import Request


class Context(NamedTuple):
    """Consecutive cells of the local clock: up to an origin, and then those to forecast."""

    n_slots: int  # in a day
    load: Floats  # up to the origin; NaN where there is no sound reading
    wall: Ints
    inputs: dict[Hashable, Floats]  # with no gaps
    guessed: Bools  # (cell, input): where the usual value stands in
    holiday: Bools
    calendar: Calendar

    @property
    def n_ahead(self) -> int:
        return len(self.wall) - len(self.load)


class Origin(NamedTuple):
    """The rows of a request that share an origin."""

    context: Context
    rows: Ints
    lead: Ints  # of each row, in cells from 1


def origins_of(history: DailyHistory, request: Request, n_past: int) -> Iterator[Origin]:
    """Give each origin so many cells of its past, and only what could be known there."""
    cells, stored = history.cells, history.readings.inputs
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

        given = look_up(stored, positions)
        if request.stored_until is not None:
            given[positions > request.stored_until[rows].max()] = np.nan
        new = place(last - span[0] + lead, request.inputs[rows], len(span))
        given = _as_forecast(history, np.where(np.isnan(new), given, new), is_ahead)
        load = _load_at(history, positions[~is_ahead])
        yield Origin(_context(history, span, load, given), rows, lead)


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
    """The sound readings; with under a day of those, the cleaner's repairs too."""
    load = history.sound_load(positions)
    if np.count_nonzero(~np.isnan(load)) < history.cells.n_slots:
        return look_up(history.readings.load, positions)
    return load


def _as_forecast(history: DailyHistory, given: Floats, is_ahead: Bools) -> Floats:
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
