"""Reading dates, periods and clock times, deciding their spelling from the whole column."""

import re
from collections.abc import Hashable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from skgrowth._time.grid import DAY
from skgrowth._utils.warnings import warn
from skgrowth.exceptions import DataError
from skgrowth.io._cells import Options, Strings, Zone, distinct, share, strings
from skgrowth.io._numbers import looks_like_number

# Years, fiscal years, half years, quarters, months and weeks.

_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
MONTH = rf"(?:{'|'.join(_MONTH_NAMES)})[a-z]*\.?"

_YYYY = r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"'?(?P<year>(?:[12]\d)?\d\d)"
_SEP = r"[-/. _]*"
_YEAR = rf"(?:[cf]y|yr|year)?{_SEP}{_YYYY}(?:[.,]0+|[年년]度?|\s*(?:[*a-z]|[(\[].*[)\]]))?"
_FISCAL = rf"(?:fy)?{_SEP}{_YYYY} ?[-/–] ?(?P<part>(?:[12]\d)?\d\d)\*?"  # noqa: RUF001
_PERIOD_SPELLINGS = {
    "Y": [_YEAR, rf"fy{_SEP}{_SHORT_YEAR}"],
    "H": [rf"{_YYYY}{_SEP}[sh](?P<part>[12])", rf"[sh](?P<part>[12]){_SEP}{_YYYY}"],
    "W": [rf"{_YYYY}{_SEP}w(?P<part>0?[1-9]|[1-4]\d|5[0-3])"],
    "Q": [
        rf"(?:fy)?{_YYYY}{_SEP}q(?:tr|uarter)? ?(?P<part>[1-4])",
        rf"q(?P<part>[1-4]){_SEP}(?:fy)?{_SHORT_YEAR}",
        rf"(?P<part>[1-4])q{_SEP}{_SHORT_YEAR}",
    ],
    "M": [
        rf"{_YYYY}(?:{_SEP}m|[-/. _])(?P<part>0?[1-9]|1[0-3])",
        rf"{_YYYY}(?P<part>0[1-9]|1[0-3])",
        rf"{_YYYY}[年년] ?(?P<part>0?[1-9]|1[0-2])[月월]",
        rf"(?P<part>0?[1-9]|1[0-2])[-/. ]{_YYYY}",
        rf"{_YYYY}{_SEP}(?P<part>{MONTH})",
        rf"(?P<part>{MONTH}),?{_SEP}{_SHORT_YEAR}",
    ],
}
_PARTS_PER_YEAR = {"Y": 1, "H": 2, "Q": 4, "M": 12, "W": 53}  # at most
_LONGEST_STEP = 10  # years
_EVEN_SHARE = 0.5  # of a column's gaps are its step
_ORDERED_SHARE = 0.8  # of a column's moves go one way; the rest start a new series
_ALL_SPELLINGS = "|".join(chain([_FISCAL], *_PERIOD_SPELLINGS.values()))
_ANY_PERIOD = re.compile(re.sub(r"\?P<\w+>", "", _ALL_SPELLINGS))


def is_period(cell: str) -> bool:
    return bool(_ANY_PERIOD.fullmatch(cell.lower()))


def in_years(cells: list[str]) -> np.ndarray:
    """The start of each period, in years. A yearly total among shorter periods is NaN."""
    periods = read_periods(cells, [])
    is_finer = periods["kind"] != "Y"
    n_parts = periods["kind"].map(_PARTS_PER_YEAR)
    years = periods["year"] + (periods["part"] - is_finer) / n_parts
    return years.where(is_finer | ~is_finer.any()).to_numpy(float)


def _are_evenly_spaced(cells: list[str]) -> bool:
    """Tell a column of periods from readings that look like them, as 2017 or 2.1995 do.

    Periods are evenly spaced. They also come in order, or else all equally often.
    """
    codes, written = pd.factorize(np.array(cells, dtype=object))
    years = in_years(list(written))[codes]
    years = years[~np.isnan(years)]
    distinct, counts = np.unique(years, return_counts=True)
    if len(distinct) < 2:
        return True
    gaps, moves = np.diff(distinct).round(6), np.diff(years)
    share_at_step = np.mean(gaps == gaps.min())
    is_even = share_at_step >= _EVEN_SHARE and np.median(gaps) <= _LONGEST_STEP
    share_forward = np.mean(moves[moves != 0] > 0)
    is_ordered = max(share_forward, 1 - share_forward) >= _ORDERED_SHARE
    return bool(is_even and (is_ordered or (np.ptp(counts) == 0 and np.ptp(gaps) == 0)))


def read_periods(cells: list[str], notes: list[str]) -> pd.DataFrame:
    """Give each cell's ``year``, ``part`` and ``kind``; the kind is "" if unreadable.

    A year's total among months or quarters, written as the year or as month 13, has
    the kind "Y".
    """
    cells = [cell.lower() for cell in cells]
    spans = [re.fullmatch(_FISCAL, cell) for cell in cells]
    ends_next_year = [
        span and (int(span["year"]) + 1 - int(span["part"])) % 100 == 0 for span in spans
    ]
    # 2010-11 is a month, unless the rest of the column runs across years too.
    if sum(map(bool, ends_next_year)) > len(cells) / 2:
        notes.append("Fiscal years are labelled by the year in which they end.")
        rows = [
            (int(span["year"]) + 1, 0, "Y") if span and end else (0, 0, "")
            for span, end in zip(spans, ends_next_year, strict=True)
        ]
    else:
        rows = [_read_period(cell) for cell in cells]
    return pd.DataFrame(rows, columns=["year", "part", "kind"])


def _read_period(cell: str) -> tuple[int, int, str]:
    for kind, patterns in _PERIOD_SPELLINGS.items():
        for pattern in patterns:
            if found := re.fullmatch(pattern, cell):
                year, part = int(found["year"]), found.groupdict().get("part") or "0"
                year += 0 if year > 99 else 1900 if year > 68 else 2000  # as strptime
                number = int(part) if part.isdigit() else _MONTH_NAMES.index(part[:3]) + 1
                return year, number, "Y" if (kind, number) == ("M", 13) else kind
    return 0, 0, ""


def as_index(periods: pd.DataFrame) -> pd.Index:
    """Turn periods of one kind into whole years or a PeriodIndex."""
    kind, year = periods["kind"].iloc[0], periods["year"].to_numpy(np.int64)
    if kind == "Y":
        return pd.Index(year)
    part = periods["part"].to_numpy(np.int64)
    if kind == "W":  # the first week of the ISO calendar holds the fourth of January
        fourth = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
        return pd.DatetimeIndex(fourth + 7 * (part - 1)).to_period("W")
    if kind == "H":
        return pd.PeriodIndex.from_ordinals((year - 1970) * 12 + 6 * (part - 1), freq="6M")
    ordinals = (year - 1970) * _PARTS_PER_YEAR[kind] + part - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq=kind)


# Zones that are given by their letters, such as EDT.

# One zone for each set of letters that means the same to most of those who write it.
USUAL_ZONES = (
    *("UTC", "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Los_Angeles", "America/Anchorage", "America/Halifax", "America/St_Johns"),
    *("Pacific/Honolulu", "Europe/London", "Europe/Lisbon", "Europe/Paris"),
    *("Europe/Athens", "Europe/Moscow", "Africa/Johannesburg", "Africa/Lagos"),
    *("Africa/Nairobi", "Asia/Hong_Kong", "Asia/Seoul", "Asia/Tokyo", "Australia/Perth"),
    *("Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland"),
)
# CST and AST are also used in China, Cuba and Arabia, unless CDT or ADT comes with them.
_AMBIGUOUS_LETTERS = ({"cst"}, {"ast"})


def _offsets_of_letters(
    letters: set[str], year: int, user_zone: Zone | None
) -> dict[str, int] | None:
    """The minutes east of UTC for each lower-case set of letters; None if any is unknown.

    The letters are looked for in the zone that the user named, and then in the usual zones.
    """
    offsets: dict[str, int] = {}
    usual = () if letters in _AMBIGUOUS_LETTERS else USUAL_ZONES
    for zone in (*filter(None, [user_zone]), *usual):
        for month in (1, 7):
            time = pd.Timestamp(year, month, 15, 12).tz_localize(zone)
            minutes = time.utcoffset() // pd.Timedelta("1min")
            offsets.setdefault(str(time.tzname()).lower(), minutes)
    return {name: offsets[name] for name in letters} if letters <= offsets.keys() else None


# Dates and clock times.

_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"|(?= ?[ap]\.?m)|(?<=\dt\d\d)(?![\d:])) ?(?:(?P<half>[ap])?(?:\.?m\.?)?(?![a-z]))?"
)
_ZONE = r" ?(?P<offset>z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)?) ?"
_ZONE += r"\(?(?:(?P<letters>[a-z]{2,3}t|msk)|\*)?\)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_COMPACT_DATE = r"(?:1[89]|2[01])\d\d[01]\d[0-3]\d|1{8}"  # "1{8}" matches a date's shape
_DATE = (
    rf"\d{{1,4}}[-/. ] ?\d\d?[-/. ] ?\d{{1,4}}|{_COMPACT_DATE}"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{MONTH}[-/, ]*\d{{1,4}}"
    rf"|{MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{2,4}}"
)
# An interval, "from - to", is known by its start.
_UNTIL = r"(?: ?(?:[-–]|to) ?\d.*:.*| (?:[-–]|to) \d.*)?"  # noqa: RUF001
_STAMP = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})(?:[t ,_]+{_CLOCK}{_ZONE})?{_UNTIL}")
_TIME_OF_DAY = re.compile(rf"{_CLOCK}(?: ?(?:[-–]|to) ?\d.*| ?dst|\*)?")  # noqa: RUF001
_DATE_ALONE = re.compile(rf"(?P<date>{_DATE}),?")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_DATE_PART = re.compile(rf"\d+|{MONTH[:-3]}")
_ASIAN_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_FARTHEST_OFFSET = 14 * 60  # minutes
MOSTLY = 0.6  # of a column's cells show what it holds
_NO_ZONE = (None, "dst")  # "dst" only marks the hour that comes twice
_TRIAL_DATES = 100
_FIRST = {True: "day", False: "month"}
_LEAST_SWAP_DAYS = 27  # the least that a swap of day and month can move a date

_PLAIN_FORMATS = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d"]
_DAY_OR_MONTH_FIRST = [("%d %m %Y", "%m %d %Y"), ("%d %m %y", "%m %d %y")]
_SHORT_YEAR_FORMATS = ["%d %b %y", "%b %d %y"]


class DayAndTime(NamedTuple):
    """A day and a time since its midnight, kept apart so that 24:00 stays in its day."""

    day: pd.DatetimeIndex
    clock: pd.TimedeltaIndex
    offset: pd.TimedeltaIndex | None = None  # from UTC


def looks_like_time(cell: str) -> bool:
    return is_period(cell) or is_stamp(cell)


def holds_times(cells: list[str]) -> bool:
    """Whether a column is mostly times. Bare numbers must also step as times do."""
    if share(cells, is_stamp) > MOSTLY:
        return True
    periods = list(filter(is_period, cells))
    if len(periods) <= MOSTLY * len(cells):
        return False
    return share(periods, looks_like_number) < MOSTLY or _are_evenly_spaced(periods)


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(_tidy(cell)))


def time_of_day(cell: str) -> float:
    """Read "13:30" or "1:30 pm" as seconds; NaN if it is neither."""
    found = _TIME_OF_DAY.fullmatch(cell.lower())
    return _seconds(found) if found else np.nan


def _line(cells: pd.Series, row: int) -> str:
    """Cells are indexed by their lines, from 1, until their table has been sorted."""
    return f"Line {cells.index[row]}" if cells.index[0] else "A row"


def unreadable(cells: pd.Series, is_bad: np.ndarray, expected: str = "a time") -> DataError:
    row = int(np.argmax(is_bad))
    return DataError(
        f"{_line(cells, row)} has {cells.iloc[row]!r} in the column {cells.name!r}, "
        f"which is not {expected} like the rest. Correct it, or set time= or date_format=.",
        "unreadable_time",
        column=cells.name,
        option="date_format",
    )


def read_stamps(
    cells: pd.Series, options: Options, within_day: bool, notes: list[str]
) -> DayAndTime:
    """Read dates, with any clock times and offsets. ``cells`` is indexed by line."""
    column = strings(cells)
    if (times := _read_iso(column)) is not None:
        return split_stamps(times)
    dates, clocks = _match_in_two_parts(column) or _match_whole(column)
    seconds = np.array([_seconds(f) if f else np.nan for f in clocks.found])
    if np.isnan(seconds).any():
        raise unreadable(cells, np.isnan(seconds)[clocks.codes])
    within_day = within_day or np.ptp(seconds) > 0
    day = _read_dates(cells, dates, options, within_day, notes)
    clock = as_durations(seconds)[clocks.codes]
    minutes = _utc_offsets([found for found in clocks.found if found], day[0].year, options)
    marked = ~np.isnan(minutes)[clocks.codes]
    if not marked.any():
        return DayAndTime(day, clock)
    if not marked.all():
        odd = marked if marked.mean() < 0.5 else ~marked
        raise unreadable(cells, odd, "written with or without a UTC offset")
    if (too_far := np.abs(minutes) > _FARTHEST_OFFSET).any():
        raise unreadable(cells, too_far[clocks.codes], "at a UTC offset")
    return DayAndTime(day, clock, as_durations(60 * minutes)[clocks.codes])


def as_durations(seconds: np.ndarray) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.rint(seconds * 1e6).astype("timedelta64[us]"))


def split_stamps(times: pd.DatetimeIndex) -> DayAndTime:
    times = times if times.unit == "us" else times.as_unit("us")
    wall = times if times.tz is None else times.tz_localize(None)
    since_midnight = wall.asi8 % DAY
    day = pd.DatetimeIndex((wall.asi8 - since_midnight).view("datetime64[us]"), copy=False)
    offset = None if times.tz is None else wall - times.tz_convert(None)
    clock = pd.TimedeltaIndex(since_midnight.view("timedelta64[us]"), copy=False)
    return DayAndTime(day, clock, offset)


def _read_iso(column: Strings) -> pd.DatetimeIndex | None:
    """Let Arrow read a column that is all plain ISO, with no offsets."""
    try:
        seconds = column.cast(pa.timestamp("s")).to_numpy()
    except pa.ArrowInvalid:
        return None
    times = pd.DatetimeIndex(seconds.astype("datetime64[us]"), copy=False)
    return times if times.min().year > 0 else None


class _Matches(NamedTuple):
    """The pattern matches of a column's distinct texts, and each row's code into them."""

    codes: np.ndarray
    found: list[re.Match[str] | None]


def _match_whole(column: Strings) -> tuple[_Matches, _Matches]:
    codes, cells = distinct(column)
    parts = _Matches(codes, [_STAMP.fullmatch(_tidy(cell)) for cell in cells])
    return parts, parts


def _match_in_two_parts(column: Strings) -> tuple[_Matches, _Matches] | None:
    """Match dates and clock times apart, since each has few distinct values."""
    # A made-up date goes before each clock time, so that the stamp's pattern fits it.
    any_date = "2000-01-01"
    if _ISO_START.match(column[0].as_py()):
        halves = [
            pc.utf8_slice_codeunits(column, 0, 10),
            pc.utf8_replace_slice(column, 0, 10, ""),
        ]
    else:
        with_space = pc.binary_join_element_wise(column, "", " ")
        pairs = pc.split_pattern(with_space, " ", max_splits=1)
        halves, any_date = [pc.list_element(pairs, i) for i in (0, 1)], f"{any_date} "
    (date_codes, dates), (clock_codes, clocks) = map(distinct, halves)
    days = [_DATE_ALONE.fullmatch(_tidy(date)) for date in dates]
    if not all(days):
        return None
    times = [_STAMP.fullmatch(_tidy(any_date + clock)) for clock in clocks]
    if not all(times):
        return None
    return _Matches(date_codes, days), _Matches(clock_codes, times)


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = _ASIAN_DATE.sub(r"\1-\2-\3 ", cell)
    return " ".join(cell.lower().split())


def _seconds(found: re.Match[str]) -> float:
    hour, minute, second = (int(found[p] or 0) for p in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    total = 3600 * hour + 60 * minute + second
    return total if total <= 25 * 3600 else np.nan


def _utc_offsets(clocks: list[re.Match[str]], year: int, options: Options) -> np.ndarray:
    """Minutes east of UTC, from figures or from a zone's letters; NaN if there are none."""
    letters = {clock["letters"] for clock in clocks if not clock["offset"]} - set(_NO_ZONE)
    known = _offsets_of_letters(letters, year, options.timezone) if letters else {}
    if known is None:
        warn(
            f"The zone {'/'.join(sorted(letters)).upper()} is unknown, or has several "
            "meanings, so the times were taken as written. Set timezone= to the zone that "
            "has those letters.",
            "unknown_zone",
            option="timezone",
        )
    return np.array([_offset_minutes(clock, known or {}) for clock in clocks])


def _offset_minutes(clock: re.Match[str], by_letters: dict[str, int]) -> float:
    if not clock["offset"]:
        return by_letters.get(clock["letters"], np.nan)
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", clock["offset"])
    if not found:
        return 0
    return int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))


def _read_dates(
    cells: pd.Series,
    parts: _Matches,
    options: Options,
    within_day: bool,
    notes: list[str],
) -> pd.DatetimeIndex:
    """Parse the dates both day first and month first, and keep one reading.

    Unless the user says, the reading that fits more rows wins.
    """
    texts = np.array([found["date"] for found in parts.found if found], object)
    date_codes, written = pd.factorize(texts)
    codes = date_codes[parts.codes]
    if (iso := _read_iso(strings(written))) is not None:
        return iso[codes]
    spaced = [
        " ".join(part[:3] if part.isalpha() else part for part in _DATE_PART.findall(date))
        for date in written
    ]
    tidy = np.array(spaced, dtype=object)
    by_day, by_month = (
        _parse_dates(tidy, [*_PLAIN_FORMATS, *_SHORT_YEAR_FORMATS, *formats])
        for formats in zip(*_DAY_OR_MONTH_FIRST, strict=True)
    )
    dayfirst = options.dayfirst
    if dayfirst is None and not by_day.equals(by_month):
        row = int((by_day.asi8 != by_month.asi8)[codes].argmax())
        example = f"{_line(cells, row)} has {cells.iloc[row]!r}"
        example += "" if cells.index[0] else f" in the column {cells.name!r}"
        misses = [dates.isna()[codes].sum() for dates in (by_day, by_month)]
        dayfirst = bool(misses[0] <= misses[1])
        if misses == [0, 0]:
            meanings = f"{by_day[codes[row]]:%d %B} or {by_month[codes[row]]:%d %B}"
            doubt = f"{example}, which may be {meanings}"
            orders = {True: by_day, False: by_month}
            dayfirst = _is_day_first(orders, within_day, options, doubt, cells.name)
            notes.append(f"Dates were read with the {_FIRST[dayfirst]} first.")
        if not min(misses):
            evidence = f"{example}, among dates that have the {_FIRST[dayfirst]} first"
            options.check_habit("dayfirst", dayfirst, evidence)
    options.seen.dayfirst = dayfirst
    dates = (by_day if dayfirst else by_month)[codes]
    if dates.hasnans:
        raise unreadable(cells, dates.isna(), "a date")
    return dates


def _parse_dates(texts: np.ndarray, formats: list[str]) -> pd.DatetimeIndex:
    """Give each text the date of the first format that fits it."""
    dates = np.full(len(texts), np.datetime64("NaT", "us"))
    # pandas is slow on a format that does not fit, so each is first tried on a sample.
    trial = texts[:: len(texts) // _TRIAL_DATES + 1]
    likely = [
        spelling
        for spelling in formats
        if pd.to_datetime(trial, format=spelling, errors="coerce").notna().any()
    ]
    unlikely = [spelling for spelling in formats if spelling not in likely]
    for spelling in likely + unlikely:
        unread = np.isnat(dates)
        if spelling not in likely and unread.sum() > len(texts) / 2 > _TRIAL_DATES:
            break
        parsed = pd.to_datetime(texts[unread], format=spelling, errors="coerce")
        dates[unread] = parsed.as_unit("us")
    return pd.DatetimeIndex(dates)


def _is_day_first(
    orders: dict[bool, pd.DatetimeIndex],
    within_day: bool,
    options: Options,
    doubt: str,
    column: Hashable,
) -> bool:
    """Choose between two orders that both fit every date, or refuse.

    The feed's habit holds, unless all the signs are against it. With no habit, the order
    wins that leaves no great gap, or else that follows on from the latest reading.
    """

    def is_even(dates: pd.DatetimeIndex) -> bool:
        gaps = np.diff(dates.unique().sort_values()) / np.timedelta64(1, "D")
        usual = 1 if within_day else np.median(gaps) if gaps.size else 0
        return bool(gaps.size and gaps.max() <= 5 * usual)

    even = [order for order, dates in orders.items() if is_even(dates)]
    possible, following = list(orders), []
    if options.latest is not None:
        days_ahead = {o: (orders[o].max() - options.latest.floor("D")).days for o in orders}
        possible = [order for order in orders if days_ahead[order] < _LEAST_SWAP_DAYS]
        following = [order for order in possible if days_ahead[order] >= 0]
        following.sort(key=lambda order: np.ptp(orders[order].asi8))
    if (habit := options.earlier.dayfirst) is not None:
        if following[:1] == [not habit]:
            if habit not in possible or even == [not habit]:
                return not habit
            warn(
                f"{doubt}. It was read with the {_FIRST[habit]} first, as the earlier "
                "files were, though the other order would follow on from them. If that "
                f"was meant, send the file again with dayfirst={not habit}.",
                "spelling_assumed",
                column=column,
                option="dayfirst",
            )
        return habit
    for choice in (even, following[:1], possible):
        if len(choice) == 1:
            return choice[0]
    raise DataError(
        f"{doubt}, and no other line settles it. Set dayfirst=True or dayfirst=False.",
        "ambiguous_dates",
        column=column,
        option="dayfirst",
    )
