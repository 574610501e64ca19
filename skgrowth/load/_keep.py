"""Leaving out a load model's old history, and saying so afterwards."""

import math
from datetime import timedelta

import numpy as np

from skgrowth._data.rows import Rows
from skgrowth._time.clock import DAY
from skgrowth._time.grid import wall_clock
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.load._cleaning import CONTEXT_DAYS
from skgrowth.load._history import History

_SPARE_DAYS = 7  # are let gather before any are dropped, since that copies the model


def last_days(rows: Rows, y: Floats, n_days: int) -> tuple[Rows, Floats]:
    """The rows from the first of the last so many days that have any reading."""
    day = wall_clock(rows.times) // DAY
    read = np.unique(day[~np.isnan(y)])
    if len(read) <= n_days:
        return rows, y
    kept = day >= read[-n_days]
    return rows.take(kept), y[kept]


def first_needed(history: History) -> int:
    """The position before which the cleaner will not look again; 0 if that is recent."""
    per_day = history.grid.per_day
    first = len(history.raw) - CONTEXT_DAYS * per_day
    return first if first >= _SPARE_DAYS * per_day else 0


def first_to_keep(history: History, keep: timedelta, days_needed: int, model: str) -> int:
    """The position from which ``keep`` holds the history; 0 if it holds it all."""
    first, days = len(history.raw) - math.ceil(keep / history.grid.duration), keep / ONE_DAY
    if first <= 0:
        return 0
    if days < days_needed:
        raise ValueError(
            f"keep is {days:g} days, but this {model} cannot forecast from fewer than "
            f"{days_needed}. Use keep='{max(days_needed, 180)}D'."
        )
    if days < CONTEXT_DAYS:
        warn(
            f"keep is {days:g} days, but new readings are judged by up to {CONTEXT_DAYS} "
            f"days before them. So the saved {model} may not find quite the same faults as "
            "the whole one, or give the same forecasts. keep='180D' avoids that."
        )
    return first


def require_history(history: History, what: str, first: int = -1) -> None:
    """Refuse ``what`` if the load from the position ``first`` is not all there."""
    if history.n_dropped and first < 0:
        raise ValueError(
            f"{what} needs the load before {history.first_time}, which was left out when "
            "the model was saved with keep=. Fit the model again, and save it with a "
            "longer keep= or with none."
        )


def warn_of_dropped_rows(history: History, positions: Ints) -> None:
    if history.n_dropped and (positions < 0).any():
        warn(
            f"Rows before {history.first_time} were left out, since the model was saved "
            "with keep= and holds no earlier history. To use them, fit again."
        )
