"""What a load model warns of, in new readings and in the basis of a forecast."""

import numpy as np

from skgrowth._screening import readings as screening
from skgrowth._screening.scales import warn_of_rescalings
from skgrowth._screening.unfinished import MOST_UNFINISHED
from skgrowth._time.clock import HOUR
from skgrowth._utils.typing import Bools
from skgrowth._utils.warnings import warn
from skgrowth.load._columns import Columns, missing_input
from skgrowth.load._history import History
from skgrowth.load._holidays import Calendar
from skgrowth.load._request import Request

_LONG_REJECTION = 12 * HOUR  # most faults are over sooner


def report_screening(
    history: History, earlier: History | None, country: str | None
) -> None:
    """Warn of what was found in the readings that an earlier history lacked."""
    known = () if earlier is None else earlier.scales.changes
    found = [change for change in history.scales.changes if change not in known]
    warn_of_rescalings(found, history.grid)
    first_new = 0 if earlier is None else len(earlier.raw)
    if first_new < len(history.raw):
        last_days = len(history.raw) - MOST_UNFINISHED, len(history.raw)
        calendar = Calendar(country, np.empty(0, dtype=int))
        is_holiday = history.inputs[slice(*last_days), -1] > 0
        is_holiday |= calendar(history.grid.wall(*last_days))
        screening.warn_of_register(history.raw, first_new, history.grid)
        screening.warn_of_odd_end(history.raw, history.grid, bool(is_holiday.any()))


def report_rejections(history: History) -> None:
    """Warn if the forecast passes over the latest hours, which may be a real change."""
    n_steps = history.rejected_at_end()
    if n_steps > MOST_UNFINISHED and n_steps * history.grid.step >= _LONG_REJECTION:
        since = history.grid.time_at(history.last + 1 - n_steps)
        warn(
            f"The readings since {since} look like a meter fault, so the forecast "
            "takes no notice of them. A change is believed once it has lasted a few "
            "days, unless it is stuck at one value other than zero; with cleaner=None "
            "it is believed at once."
        )


def report_guesses(
    history: History, columns: Columns, guessed: Bools, request: Request, strict: bool
) -> None:
    """Warn of gaps in the inputs to come; if ``strict``, refuse an empty one."""
    if not guessed.any():
        return
    ahead = (request.position > history.last) | (not strict)
    positions, stored = request.position[ahead], history.inputs
    given = np.vstack([request.inputs[ahead], stored[positions[positions < len(stored)]]])
    for i in np.flatnonzero(guessed[ahead].any(axis=0)).tolist():
        read, column = columns.read_ahead(i), guessed[ahead, i]
        name = columns.names[read]
        if strict and np.isnan(given[:, read]).all():
            since = history.grid.time_at(positions.min())
            raise ValueError(
                f"{missing_input(name, f', from {since}')} The readings end at "
                f"{history.grid.time_at(history.last)}; start= asks for a later time."
            )
        first = history.grid.time_at(positions[column].min())
        warn(
            f"{name!r} is missing for {column.sum():,} of the times forecast, from "
            f"{first}. The usual value for the season and hour was used there."
        )
