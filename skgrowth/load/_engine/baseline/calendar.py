"""The baseline's features that come from the date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._kernels.month_length import YEAR
from skgrowth._time.clock import DAY, calendar_date, harmonics
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline.group import Group
from skgrowth.load._engine.window import InputWindow, without_lead_in
from skgrowth.load._holidays import EASTER_DAYS, days_after_easter, is_in_lull

_N_WAVES = 6  # a year; the shortest lasts two months
_YEAR_END_DAYS = 22  # after 21 December; work is back to normal by then


class Dates(NamedTuple):
    """What kind of day each is. Arrays broadcast to (window, day, slot)."""

    midnight: Ints
    place: Ints  # in the working week: 0 is its first day, and 6 the weekend's last
    weekend: Bools
    holiday: Bools
    off: Bools  # a weekend or a holiday
    after_holiday: Bools
    before_holiday: Bools
    bridge: Bools  # a lone working day between a holiday and a weekend
    half_month: Ints  # 0 to 23
    after_easter: Ints  # days
    year_end: Ints  # days since 21 December; 0 outside the three weeks that follow

    @classmethod
    def of(cls, window: InputWindow) -> Dates:
        midnight = window.midnight
        place, weekend, _ = window.calendar.week(midnight)
        holiday, after = (
            without_lead_in(window.holiday),
            without_lead_in(window.holiday, days_before=1),
        )
        # Tomorrow's flag may not have been given, so only the calendar can say.
        before = window.calendar(midnight + DAY)
        off = weekend | holiday
        bridge = ~off & (((place == 4) & after) | ((place == 0) & before))
        _, month, date = calendar_date(midnight)
        since = np.select([month == 12, month == 1], [date - 21, date + 10], default=0)
        year_end = np.where((since > 0) & (since <= _YEAR_END_DAYS), since, 0)
        return cls(
            midnight,
            place,
            weekend,
            holiday,
            off,
            after,
            before,
            bridge,
            half_month(midnight),
            days_after_easter(midnight),
            year_end,
        )

    @property
    def lull(self) -> Bools:
        return is_in_lull(self.midnight)

    @property
    def easter(self) -> Bools:
        return np.isin(self.after_easter, EASTER_DAYS)

    def waves(self, order: int) -> list[Floats]:
        """Sines and cosines of the time of year."""
        return harmonics(self.midnight, YEAR, order)


def half_month(midnight: Ints) -> Ints:
    _, month, date = calendar_date(midnight)
    return 2 * (month - 1) + (date >= 15)


def week(dates: Dates) -> list[Group]:
    """Days off share a pattern, from which each day of the week may depart."""
    return [
        Group("days off", [dates.off], shared=False),
        Group("weekdays", [dates.place == place for place in range(7)], shared=False),
    ]


def holidays(dates: Dates) -> list[Group]:
    """What all holidays and their neighbours share; and Easter, holiday or not."""
    holiday, working = dates.holiday, ~dates.off
    kinds = [holiday, holiday & dates.weekend, holiday & (dates.place == 0)]
    neighbours = [dates.after_holiday & working, dates.after_holiday & dates.off]
    neighbours += [dates.before_holiday & working, dates.bridge]
    easter = [dates.after_easter == n for n in EASTER_DAYS]
    return [Group("holidays", kinds + neighbours), Group("Easter", easter)]


def year_end(dates: Dates) -> list[Group]:
    """Work winds down before Christmas, and picks up through January."""
    working = ~dates.off
    before = np.isin(dates.year_end, [1, 2])
    after = [np.interp(dates.year_end, [n - 5, n, n + 5], [0, 1, 0]) for n in (12, 17)]
    return [
        Group("year-end lull", [dates.lull, dates.lull & working]),
        Group("around the lull", [days * working for days in (before, *after)]),
        Group("feast days", [dates.year_end == n for n in (3, 4, 5, 10, 11)]),
    ]


def seasons(dates: Dates) -> list[Group]:
    """Daylight, school terms and habits: whatever recurs that the weather leaves over."""
    waves = dates.waves(_N_WAVES)
    return [
        Group("seasons", waves[:4]),
        Group("short seasons", waves[4:]),
        Group("seasons of days off", [wave * dates.off for wave in waves[:4]]),
    ]
