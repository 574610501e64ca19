"""Finding a change that shows on some days of the week only.

A site that starts to work on Saturdays is wrong one day in seven, so its errors never
repeat the day before. They repeat the week before instead.

``weeks`` holds the last errors as (place in the week, week, slot), the latest week first.
"""

import numpy as np

from skgrowth._utils.typing import Floats

# An error is believed once it has come back in so many weeks running, at this size in
# typical errors. The weather's errors on a steady grid seldom do.
_BELIEVED_AT = {4: 0.9, 3: 1.5, 2: 3.5}
NO_WEEKS = np.zeros((7, max(_BELIEVED_AT), 1))


def with_today(weeks: Floats, place: int, error: Floats) -> Floats:
    """Add a day's (slot,) errors."""
    weeks = np.broadcast_to(weeks, (*weeks.shape[:2], len(error))).copy()
    weeks[place] = np.vstack([error, weeks[place, :-1]])
    return weeks


def recurring(weeks: Floats, place: int, usual: Floats) -> Floats | None:
    """The (slot,) error that keeps coming back on one day of the week, if there is any.

    ``usual`` is the size of an ordinary error. What most days of a week had in common
    is left to the state's other terms.
    """
    common = np.sort(weeks, axis=0)[len(weeks) // 2]
    own = (weeks[place] - common) / usual
    # In row n, what the last n + 1 weeks all reached; zero if their signs differ.
    above, below = np.minimum.accumulate(own), np.maximum.accumulate(own)
    agreed = above.clip(min=0) + below.clip(max=0)
    size = np.sqrt(np.mean(agreed**2, axis=1))
    for n_weeks, limit in _BELIEVED_AT.items():
        if size[n_weeks - 1] > limit:
            # Times of day at which the weeks barely agree are left as they are.
            evidence = n_weeks * agreed[n_weeks - 1] ** 2
            return usual * np.median(own[:n_weeks], axis=0) * evidence / (1 + evidence)
    return None


def after_change(weeks: Floats, place: int, before: Floats, change: Floats) -> Floats:
    """Forget the errors that a change explains. ``before`` is the day's term until now.

    Two holidays a week apart look like a change too. So a move away from the baseline
    counts as one week's evidence for moving back, and one ordinary day undoes it.
    """
    weeks = weeks.copy()
    weeks[place] = 0
    if np.linalg.norm(before + change) > np.linalg.norm(before):
        weeks[place, 0] = -change
    return weeks
