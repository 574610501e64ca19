"""Each holiday's own effect, on its days and on those around them.

These features add to what all holidays share, so the ridge penalty shrinks each holiday
towards the common effect, and one that has not been seen gets just that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from skgrowth._time.clock import DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.baseline.calendar import Dates, half_month
from skgrowth.load._engine.baseline.group import Group
from skgrowth.load._engine.window import InputWindow, without_lead_in
from skgrowth.load._holidays import DatedHolidays, days_after_easter

# The share of a holiday's effect on its neighbours that is felt one, two and three days
# away, and the factor on that for a day that is off anyway.
_REACH, _ON_A_DAY_OFF = (1.0, 0.5, 0.25), 0.5
# Days after Easter Sunday: Holy Week, Ascension, Whitsun and Corpus Christi.
_MOVING_WITH_EASTER = (-3, -2, -1, 0, 1, 39, 49, 50, 60)
_EASTER_NUMBER = -100  # well clear of the half months' numbers


class HolidayNumbers(NamedTuple):
    """Which holiday is on each day and near it, as (window, day, 1); 0 if none is."""

    today: Ints
    earlier: list[Ints]  # one, two and three days before
    later: list[Ints]

    @classmethod
    def of(cls, window: InputWindow, dated: DatedHolidays | None) -> HolidayNumbers:
        """A country's holidays have the numbers that they have in ``dated``."""
        midnight, n_near = window.wall[..., :1], len(_REACH)
        days_on = DAY * np.arange(1, n_near + 1)[:, None]
        midnight = np.concatenate([midnight, midnight[:, -1:] + days_on], axis=1)
        look_up = window.calendar.numbers if dated is None else dated.numbers_on
        by_calendar, by_date = look_up(midnight), _by_date(midnight)
        # A later day's flag may not have been given, so only the calendar can say.
        foreseen = np.where(by_calendar == 1, by_date, by_calendar)
        seen = by_date[:, :-n_near]
        for named in (window.given_holiday, by_calendar[:, :-n_near]):
            seen = np.where(named > 1, named, seen)
        seen = seen * window.holiday.any(axis=2, keepdims=True)
        near = range(1, n_near + 1)
        return cls(
            without_lead_in(seen),
            [without_lead_in(seen, days_before=n) for n in near],
            [without_lead_in(foreseen[:, n:][:, : seen.shape[1]]) for n in near],
        )

    def distinct(self) -> Ints:
        return np.setdiff1d([self.today, *self.earlier, *self.later], 0)


def _by_date(midnight: Ints) -> Ints:
    """Numbers below zero for holidays that have no name: by Easter, or the half month."""
    after_easter = days_after_easter(midnight)
    moves = np.isin(after_easter, _MOVING_WITH_EASTER)
    return np.where(moves, _EASTER_NUMBER + after_easter, -1 - half_month(midnight))


def each_holiday(known: Ints, numbers: HolidayNumbers, dates: Dates) -> list[Group]:
    """The features of the holidays whose numbers are ``known``."""
    on: list[np.ndarray] = []
    around: list[np.ndarray] = []
    present, nothing = set(numbers.distinct()), [np.zeros((1, 1, 1))] * 2
    for number in known:
        if number not in present:
            on, around = on + nothing, around + nothing
            continue
        today = dates.holiday & (numbers.today == number)
        on += [today, today & dates.weekend]
        share = np.where(dates.off, _ON_A_DAY_OFF, 1) * ~today
        around += [
            share * _nearness(own, number) for own in (numbers.earlier, numbers.later)
        ]
    return [Group("each holiday", on), Group("around each holiday", around)]


def effects_by_holiday(known: Ints, coef: dict[str, Floats]) -> dict[int, Floats]:
    """Gather each holiday's own coefficients from the groups of ``each_holiday``."""
    if not len(known):
        return {}
    groups = coef["each holiday"], coef["around each holiday"]
    rows = np.hstack([group.reshape(len(known), -1) for group in groups])
    return dict(zip(known.tolist(), rows, strict=True))


def paired_by_effect(new: dict[int, Floats], old: dict[int, Floats]) -> dict[int, int]:
    """Give each new number the old one whose coefficients are nearest, each only once.

    A pair is dropped if no effect at all would be nearer.
    """
    if not new or not old:
        return {}
    distance = cdist(list(new.values()), list(old.values()), "sqeuclidean")
    new_numbers, old_numbers = list(new), list(old)
    return {
        new_numbers[i]: old_numbers[j]
        for i, j in zip(*linear_sum_assignment(distance), strict=True)
        if distance[i, j] <= np.square(new[new_numbers[i]]).sum()
    }


def _nearness(days_away: list[Ints], number: int) -> Floats:
    pairs = zip(_REACH, days_away, strict=True)
    return np.max([share * (own == number) for share, own in pairs], axis=0)
