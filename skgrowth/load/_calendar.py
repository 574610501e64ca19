"""Which days are holidays, weekends and working days."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from dateutil.easter import easter

from skgrowth._data.categories import holiday_number
from skgrowth._numerics.gaps import neighbours
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, calendar_date, wall_clock, weekday
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import silenced, some, warn
from skgrowth.exceptions import DataError

if TYPE_CHECKING:
    from holidays import HolidayBase

# One code, or in a panel a code for the label of each series.
Country: TypeAlias = str | Mapping[Hashable, str | None] | None

EASTER_DAYS = (-2, -1, 0, 1)  # after Easter Sunday: from Good Friday to the Monday
MIDWEEK = 2  # the place in the week that a moved working day takes
_LAST = 6  # the place of a weekend's last day
_USUAL_WEEKEND = (5, 6)  # Saturday and Sunday
# The share of a country's regions that must keep a holiday, for the load to be likely to.
# It leaves out Germany's Reformation Day, which 9 mostly small states of 16 keep.
_MOST_REGIONS = 0.6
# A later year with under this share of a whole year's holidays has run out, as India's
# lunar dates do after 2035. No calendar that goes on falls below two thirds by 2075.
_WHOLE_YEAR, _LEAST_HOLIDAYS = 2025, 0.6
_BETWEEN_NAMES = re.compile(r";(?![^(]*\))")  # a semicolon that is not in brackets


class Week(NamedTuple):
    """Where days fall in the country's working week."""

    place: Ints  # 0 is the first working day, and 6 the weekend's last day
    weekend: Bools
    moved: Bools  # a weekend day that is worked, to make up for a long holiday


@stored_as("calendar")
@dataclass(frozen=True)
class Calendar:
    """The days off that can be known without being told. Methods take local times."""

    country: str | None
    fixed_dates: Ints  # month * 100 + day: a holiday in every year of the history
    own_weekend: tuple[int, ...] = ()  # kept in place of the country's; 0 is Monday

    @classmethod
    def learn(cls, country: str | None, wall: Ints, flags: Floats) -> Calendar:
        """Take a country's calendar; without one, learn from the holiday column.

        A date is a fixed holiday if it was seen in several years, and flagged in over 60%.
        """
        known = ~np.isnan(flags)
        if country is not None or not known.any():
            return cls(country, np.empty(0, dtype=int))
        days, which = np.unique(wall[known] // DAY, return_inverse=True)
        holiday = np.bincount(which, flags[known] != 0) > np.bincount(which) / 2
        dates, which = np.unique(_month_day(days * DAY), return_inverse=True)
        years = np.bincount(which)
        return cls(None, dates[(years > 1) & (np.bincount(which, holiday) > 0.6 * years)])

    def __call__(self, wall: Ints) -> Bools:
        """Whether each time is on a holiday."""
        return self.numbers(wall) > 0

    def numbers(self, wall: Ints) -> Ints:
        """The number of each time's holiday, by its name today. See ``DatedHolidays``."""
        days = np.arange(wall.min() // DAY, wall.max() // DAY + 1)
        if self.country is None:
            holiday = np.isin(_month_day(days * DAY), self.fixed_dates).astype(int)
        else:
            holiday = _look_up(self.country, days).holiday
        return holiday[wall // DAY - days[0]]

    def week(self, wall: Ints) -> Week:
        # Look a week past the end, to find the weekend that follows each day.
        days = np.arange(wall.min() // DAY, wall.max() // DAY + 9)
        weekend, moved = self._weekends(days)
        ends_weekend = weekend & ~np.append(weekend[1:], True)
        days_to_end = neighbours(ends_weekend)[1] - np.arange(len(days))
        place = np.where(moved, MIDWEEK, np.maximum(_LAST - days_to_end, 0))
        at = wall // DAY - days[0]
        return Week(place[at], (weekend & ~moved)[at], moved[at])

    def _weekends(self, days: Ints) -> tuple[Bools, Bools]:
        """Which consecutive days are at the weekend, and which of those are worked."""
        days_off = np.array(self.own_weekend or _USUAL_WEEKEND)
        weekend = (weekday(days * DAY)[:, None] == days_off).any(axis=1)
        if self.country is None:
            return weekend, np.zeros(len(days), dtype=bool)
        national = _look_up(self.country, days)
        if not self.own_weekend:
            weekend = national.weekend
        return weekend, weekend & national.moved


@stored_as("dated holidays")
@dataclass(frozen=True)
class DatedHolidays:
    """The days on which each of a country's holidays fell, by which a model knows it.

    A holiday's number comes from its name at the time of the fit, and the holidays package
    may spell that differently later. So the number is only a label for these days.
    """

    country: str
    years: range
    # A pair for each day of each holiday. Of two holidays on one date, the first counts.
    days: Ints
    numbers: Ints

    @classmethod
    def look_up(
        cls, country: str, years: range, language: str | None = None
    ) -> DatedHolidays:
        entries = sorted(e for year in years for e in _named_days(country, year, language))
        days = np.array([entry.day for entry in entries], dtype=int)
        numbers = np.array([entry.number for entry in entries], dtype=int)
        return cls(country, years, days, numbers)

    @classmethod
    def around(cls, country: str, first_day: int, last_day: int) -> DatedHolidays:
        """Take a year more, which tells apart two holidays that have so far coincided."""
        first, last = calendar_date(np.array([first_day, last_day]) * DAY)[0].tolist()
        return cls.look_up(country, range(first, last + 2))

    def in_each_language(self) -> list[DatedHolidays]:
        languages = _open_calendar(self.country).supported_languages
        return [self.look_up(self.country, self.years, language) for language in languages]

    def renumbered(self, changes: Mapping[int, int]) -> DatedHolidays:
        numbers = [changes.get(number, number) for number in self.numbers.tolist()]
        return replace(self, numbers=np.array(numbers, dtype=int))

    @cached_property
    def renamed(self) -> dict[int, int]:
        """From the number of each holiday's name today to its number here, if they differ.

        Each of today's holidays is matched to the stored one whose days overlap most, and
        cover at least half of its own. So a corrected date or a day in lieu loses no match.
        """
        today = self.look_up(self.country, self.years)
        if np.array_equal([today.days, today.numbers], [self.days, self.numbers]):
            return {}
        stored, changes = self._days_by_number(), {}
        for number, days in today._days_by_number().items():
            likeness = {
                old: (len(days & old_days) / len(days | old_days), old == number)
                for old, old_days in stored.items()
                if 2 * len(days & old_days) >= len(days)
            }
            if (best := max(likeness, key=likeness.__getitem__, default=number)) != number:
                changes[number] = best
        return changes

    def numbers_on(self, wall: Ints) -> Ints:
        """The number here of each time's holiday, in any year; 0 on other days."""
        days = np.arange(wall.min() // DAY, wall.max() // DAY + 1)
        numbers = _look_up(self.country, days).holiday
        if self.renamed:
            first, last = calendar_date(days[[0, -1]] * DAY)[0].tolist()
            asked = self.look_up(self.country, range(first, last + 1)).renumbered(
                self.renamed
            )
            rank = {number: n for n, number in enumerate(self._days_by_number())}
            for i in np.flatnonzero(numbers):
                on_the_day = asked.numbers[asked.days == days[i]].tolist()
                numbers[i] = min(
                    on_the_day, key=lambda n: rank.get(n, len(rank)), default=numbers[i]
                )
        return numbers[wall // DAY - days[0]]

    def _days_by_number(self) -> dict[int, set[int]]:
        days_of: dict[int, set[int]] = {}
        for day, number in zip(self.days.tolist(), self.numbers.tolist(), strict=True):
            days_of.setdefault(number, set()).add(day)
        return days_of


def differs_by_series(country: object) -> TypeGuard[Mapping[Hashable, str | None]]:
    return isinstance(country, Mapping | pd.Series)


def check_country(country: object) -> None:
    for code in set(dict(country).values()) if differs_by_series(country) else [country]:
        if pd.isna(code) is not True:
            _first_year(str(code))


def country_of(country: Country, label: Hashable) -> str | None:
    """The country of one of a panel's series."""
    if not differs_by_series(country):
        return country  # type: ignore[return-value]
    if label not in country:
        raise DataError(
            f"country has no entry for the series {label}. Give it a code, or None.",
            "unknown_series",
            series=label,
            option="country",
        )
    return None if pd.isna(country[label]) else country[label]


@lru_cache(maxsize=256)
def _first_year(country: str) -> int:
    return _open_calendar(country).start_year


def _lacks_holidays(country: str, year: int) -> bool:
    """Whether the calendar has not begun by a year, or has run out."""
    n_holidays, n_usual = (
        np.count_nonzero(_year(country, y)[0]) for y in (year, _WHOLE_YEAR)
    )
    has_ended = year > _WHOLE_YEAR and n_holidays < _LEAST_HOLIDAYS * n_usual
    return bool(year < _first_year(country) or has_ended)


@lru_cache(maxsize=256)
def is_complete(country: str, first_day: int, last_day: int, by_region: bool) -> bool:
    """Whether the next two checks surely have nothing to say of a range of days."""
    first, last = calendar_date(np.array([first_day, last_day]) * DAY)[0].tolist()
    years = range(first, last + 1)
    regional = (
        day for year in years if by_region for day, _ in _regional_days(country, year)
    )
    return not any(_lacks_holidays(country, year) for year in years) and not any(
        first_day <= day <= last_day for day in regional
    )


def report_years_not_covered(country: str, times: pd.DatetimeIndex) -> None:
    """Warn of times in years for which the calendar has not begun, or has run out."""
    years = np.unique(times.year).tolist()
    if lacking := [year for year in years if _lacks_holidays(country, year)]:
        warn(
            f"The calendar of {country} lacks holidays in {some(lacking)}, so they count "
            "as working days. Mark them in a column 'holiday'.",
            "holidays_unknown",
            time=times[times.year == lacking[0]].min(),
        )


def report_regional_holidays(country: str, times: pd.DatetimeIndex) -> None:
    """Warn of times on days that are holidays in most regions, and not in the calendar."""
    years = np.unique(times.year).tolist()
    kept = dict(entry for year in years for entry in _regional_days(country, year))
    if (lacking := times[np.isin(wall_clock(times) // DAY, list(kept))]).size:
        days = np.unique(wall_clock(lacking) // DAY)
        ((region, _),) = Counter(code for day in days for code in kept[day]).most_common(1)
        warn(
            f"The national calendar of {country} has no holiday on "
            f"{some(days.astype('datetime64[D]'))}, though most of its regions do. Name "
            f"the load's region, as in country={region!r}, or give a column 'holiday'.",
            "region_needed",
            time=lacking.min(),
            option="country",
        )


def is_festive(country: str | None, wall: Ints, flags: Floats) -> Bools:
    """Mark the times on a holiday, on the day after one, or at Easter."""
    is_holiday = (flags > 0) | Calendar(country, np.empty(0, dtype=int))(wall)
    near = is_holiday | np.isin(wall // DAY - 1, wall[is_holiday] // DAY)
    return near | np.isin(days_after_easter(wall), EASTER_DAYS)


def days_after_easter(wall: Ints) -> Ints:
    """Counted from the Western Easter Sunday of the same year."""
    year = calendar_date(wall)[0]
    first, last = int(year.min()), int(year.max())
    sundays = np.array([easter(n) for n in range(first, last + 1)], "datetime64[D]")
    return wall // DAY - sundays.astype(int)[year - first]


def is_in_lull(wall: Ints) -> Bools:
    """From Christmas Eve to 2 January."""
    date = _month_day(wall)
    return (date >= 1224) | (date <= 102)


def _month_day(wall: Ints) -> Ints:
    _, month, day = calendar_date(wall)
    return month * 100 + day


class _NationalDays(NamedTuple):
    holiday: Ints
    weekend: Bools
    moved: Bools


def _look_up(country: str, days: Ints) -> _NationalDays:
    """Describe consecutive days, which are counted from 1970."""
    first, last = (
        1970 + days[[0, -1]].astype("M8[D]").astype("M8[Y]").astype(int)
    ).tolist()
    table = np.hstack([_year(country, year) for year in range(first, last + 1)])
    holiday, weekend, moved = table[:, days - _new_year(first).astype(int)]
    return _NationalDays(holiday, weekend > 0, moved > 0)


def _new_year(year: int) -> np.datetime64:
    return np.datetime64(year - 1970, "Y").astype("datetime64[D]")


@lru_cache(maxsize=1024)
def _year(country: str, year: int) -> Ints:
    """The rows of ``_NationalDays`` for a year. A country may have changed its weekend."""
    calendar = _open_calendar(country, year)
    dates = np.arange(_new_year(year), _new_year(year + 1)).tolist()
    rows = [
        (
            holiday_number(calendar.get(d, "")),
            calendar.is_weekend(d),
            calendar.is_working_day(d),
        )
        for d in dates
    ]
    holiday, weekend, worked = np.array(rows).T
    return np.array([holiday, weekend, weekend & worked])


@lru_cache(maxsize=1024)
def _regional_days(country: str, year: int) -> list[tuple[int, list[str]]]:
    """The nation's working days that most regions take off, each with their codes."""
    kept_by: dict[int, list[str]] = {}
    with silenced():  # India's calendar would warn of its range once for each state
        national = _open_calendar(country, year)
        regions = () if national.subdiv else national.subdivisions
        for code in (f"{national.country}-{region}" for region in regions):
            for date in filter(national.is_working_day, _open_calendar(code, year)):
                kept_by.setdefault(int(np.datetime64(date).astype(int)), []).append(code)
    return [(d, by) for d, by in kept_by.items() if len(by) >= _MOST_REGIONS * len(regions)]


class _NamedDay(NamedTuple):
    name: str
    day: int
    number: int


@lru_cache(maxsize=1024)
def _named_days(country: str, year: int, language: str | None) -> list[_NamedDay]:
    """A year's holidays, with an entry for each of those that share a date."""
    calendar = _open_calendar(country, year, language)
    return [
        _NamedDay(name.strip(), int(np.datetime64(date).astype(int)), holiday_number(name))
        for date in list(calendar)
        if date.year == year
        for name in _BETWEEN_NAMES.split(calendar.get(date, ""))
    ]


def _open_calendar(
    country: str, year: int | None = None, language: str | None = None
) -> HolidayBase:
    import holidays

    code, _, region = (part.strip() for part in country.partition("-"))
    try:
        national = holidays.country_holidays(code.upper())
        regions = [*national.subdivisions, *national.subdivisions_aliases]
        spelled = {name.casefold(): name for name in regions}.get(region.casefold(), region)
        # The names must not depend on the machine's locale.
        language = language or (
            "en_US"
            if "en_US" in national.supported_languages
            else national.default_language
        )
        return holidays.country_holidays(
            code.upper(), spelled or None, year, language=language
        )
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"country={country!r} has no holiday calendar. Use an ISO 3166 code, with an "
            "optional region: 'US', 'AU-VIC'."
        ) from None
