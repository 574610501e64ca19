"""Finding a change that shows on some days of the week only.

A site that starts to work on Saturdays is wrong one day in seven, so its errors never
repeat the day before. They repeat the week before instead. So do those of two storms or
holidays that fall a week apart, and a change is therefore on trial for one more week.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Bools, Floats

# An error is believed once it has come back in so many weeks running, at this size in
# typical errors. The weather's errors on a steady grid seldom do.
_BELIEVED_AT = {4: 0.9, 3: 1.5, 2: 3.5}


class Weeks(NamedTuple):
    """What each day of the week has shown lately. The first axis is its place."""

    errors: Floats  # (place, week, slot), the latest week first
    on_trial: Floats  # (place, slot): the change that was made the last time, if any

    def after(
        self, place: int, error: Floats, usual: Floats, special: Bools
    ) -> tuple[Weeks, Floats]:
        """Take in a day's (slot,) errors. Also return the change to make, mostly zero.

        ``usual`` is the size of an ordinary error. A ``special`` reading, as on a holiday,
        can undo a change but is no evidence for one.
        """
        errors, on_trial = (
            np.broadcast_to(a, (*a.shape[:-1], len(error))).copy() for a in self
        )
        undone = error + on_trial[place]
        if np.linalg.norm(undone / usual) < np.linalg.norm(error / usual):
            on_trial[place] = 0
            return Weeks(errors, on_trial), -self.on_trial[place]
        if special.all():
            return self, np.zeros(len(error))

        errors[place] = np.vstack([np.where(special, 0, error), errors[place, :-1]])
        # What most days of a week had in common is left to the state's other terms.
        common = np.sort(errors, axis=0)[len(errors) // 2]
        on_trial[place] = change = usual * _recurring((errors[place] - common) / usual)
        if change.any():
            errors[place] = 0
        return Weeks(errors, on_trial), change


NO_WEEKS = Weeks(np.zeros((7, max(_BELIEVED_AT), 1)), np.zeros((7, 1)))  # for any slots


def _recurring(errors: Floats) -> Floats:
    """The part of (week, slot) errors that keeps coming back, if it is beyond chance."""
    # In row n, what the last n + 1 weeks all reached; zero if their signs differ.
    above, below = np.minimum.accumulate(errors), np.maximum.accumulate(errors)
    agreed = np.maximum(above, 0) + np.minimum(below, 0)
    size = np.sqrt(np.mean(agreed**2, axis=1))
    for n_weeks, limit in _BELIEVED_AT.items():
        if size[n_weeks - 1] > limit:
            # Times of day at which the weeks barely agree are left as they are.
            evidence = n_weeks * agreed[n_weeks - 1] ** 2
            return np.median(errors[:n_weeks], axis=0) * evidence / (1 + evidence)
    return np.zeros(errors.shape[1])
