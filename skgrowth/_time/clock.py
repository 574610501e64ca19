"""The local clock, as microseconds since 1970 on the wall."""

import numpy as np
from numpy.typing import ArrayLike

from skgrowth._utils.typing import Floats, Ints

HOUR = 3_600_000_000
DAY = 24 * HOUR


def hour_of_day(wall: Ints) -> Floats:
    return wall % DAY / HOUR


def weekday(wall: Ints) -> Ints:
    """Monday is 0."""
    return (wall // DAY + 3) % 7


def calendar_date(wall: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the year, the month and the day of the month."""
    day = wall // DAY
    first = day.min()
    dates = np.arange(first, day.max() + 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    count, at = months.astype(int), day - first
    in_month = (dates - months).astype(int) + 1
    return (1970 + count // 12)[at], (count % 12 + 1)[at], in_month[at]


def harmonics(wall: Ints, days: float, order: int) -> list[Floats]:
    """Sines and cosines of a cycle that lasts ``days``."""
    angle = wall * (2 * np.pi / (days * DAY))
    return [wave(k * angle) for k in range(1, order + 1) for wave in (np.sin, np.cos)]


def steps_in(days: float, step: int) -> int:
    return round(days * DAY / step)


def slots_in(hours: ArrayLike, n_slots: int) -> Ints:
    """The nearest whole numbers of slots, in a day that has ``n_slots``."""
    return np.rint(np.asarray(hours) * n_slots / 24).astype(int)


def same_time(wall: Ints, columns: Ints, days: int, step: int) -> Ints:
    """Find the column with the same local time ``days`` later, across clock changes.

    ``wall`` is regular along its last axis. The result may lie outside it.
    """
    guess = columns + steps_in(days, step)
    inside = np.clip(guess, 0, wall.shape[-1] - 1)
    miss = wall[..., columns] + days * DAY - wall[..., inside]
    return guess + np.rint(miss / step).astype(int) * (guess == inside)
