"""Readings stamped far ahead of the rest, as when a day and a month are swapped.

One of those must not become the start of every forecast. Yet a meter that comes back
after an outage looks the same at first. So such readings are held aside: they join the
history if more follow them, and are dropped if the feed goes on from where it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._storage.registry import stored_as
from skgrowth._time.clock import DAY, steps_in
from skgrowth._time.grid import Grid
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn

MAX_STRAYS = 3  # more readings than this are believed
_SILENCE_DAYS = 5  # longer than a long weekend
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
    after_silence = latest[1:][np.diff(latest) > steps_in(_SILENCE_DAYS, step)]
    return int(after_silence.min(initial=observed[-1] + 1))


def screen(
    new: Readings, held: Readings | None, last: int, grid: Grid
) -> tuple[Readings, Readings | None]:
    """Return the readings to add after the position ``last``, and those to hold aside."""
    later = new.observed_after(last)
    if not len(later):
        return new, held
    if held is not None:
        # One that comes after a new reading was out of turn.
        earlier = held.take(held.positions < later[0])
        new = Readings._make(map(np.concatenate, zip(earlier, new, strict=True)))
    observed = np.append(last, new.observed_after(last))
    first_stray = stray_from(observed, grid.step)
    stray = (new.positions >= first_stray) & ~np.isnan(new.y)
    if stray.any():
        warn(
            f"The reading at {grid.time_at(first_stray)} is far ahead of the one before, "
            f"at {grid.time_at(observed[observed < first_stray][-1])}. It was set aside, "
            "and counts only if more follow it. If its date is mistyped, send it again."
        )
    return new.take(~stray), new.take(stray) if stray.any() else None


def warn_of_leap(new: Readings, last: int, grid: Grid) -> None:
    """Many readings after a long silence are believed, but may all be mistyped."""
    observed = np.append(last, new.observed_after(last))
    days = np.diff(observed) * grid.step // DAY
    if days.max(initial=0) >= _SUSPECT_DAYS:
        warn(
            f"The readings leap {days.max()} days ahead, to "
            f"{grid.time_at(observed[days.argmax() + 1])}, and forecasts now start after "
            "them. If their dates are mistyped, fit again without them."
        )
