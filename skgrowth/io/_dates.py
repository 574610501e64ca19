"""Reading dates and clock times, deciding their spelling from the whole column."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth.io._periods import MONTH, is_period

CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"|(?= ?[ap]\.?m)) ?(?P<half>[ap])?(?:\.?m\.?)?"
)
_ZONE = r" ?(?P<offset>z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)?) ?\(?(?:[a-z]{2,3}t|\*)?\)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = (
    rf"\d{{1,4}}[-/. ] ?\d\d?[-/. ] ?\d{{1,4}}|[12]\d{{7}}"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{MONTH}[-/, ]*\d{{1,4}}"
    rf"|{MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{2,4}}"
)
# An interval, "from - to", is known by its start.
_UNTIL = r"(?: ?(?:[-–]|to) ?\d.*:.*| (?:[-–]|to) \d.*)?"  # noqa: RUF001
_STAMP = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})(?:[t ,_]+{CLOCK}{_ZONE})?{_UNTIL}")
_TIME_OF_DAY = re.compile(rf"{CLOCK}(?: ?(?:[-–]|to) ?\d.*| ?dst|\*)?")  # noqa: RUF001

_PLAIN = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d"]
_EITHER = [("%d %m %Y", "%m %d %Y"), ("%d %m %y", "%m %d %y")]
_SHORT = ["%d %b %y", "%b %d %y"]


class Stamps(NamedTuple):
    """A day and a time since its midnight, apart, since 24:00 belongs to its own day."""

    day: pd.DatetimeIndex
    clock: pd.TimedeltaIndex
    offset: pd.TimedeltaIndex | None = None  # from UTC


def looks_like_time(cell: str) -> bool:
    return is_period(cell) or is_stamp(cell)


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.lower()))


def time_of_day(cell: str) -> float:
    """Read "13:30" or "1:30 pm" as seconds; NaN if it is neither."""
    found = _TIME_OF_DAY.fullmatch(cell.lower())
    return _seconds(found) if found else np.nan


def unreadable(cells: pd.Series, bad: np.ndarray, what: str = "a time") -> ValueError:
    row = int(np.argmax(bad))
    return ValueError(
        f"Line {cells.index[row]} has {cells.iloc[row]!r} in the column {cells.name!r}, "
        f"which is not {what} like the rest. Correct it, or set time= or date_format=."
    )


def read_stamps(
    cells: pd.Series, dayfirst: bool | None, within_day: bool, notes: list[str]
) -> Stamps:
    """Read dates, with any clock times and offsets. ``cells`` is indexed by line."""
    codes, distinct = pd.factorize(cells.to_numpy())
    found = [_STAMP.fullmatch(" ".join(cell.lower().split())) for cell in distinct]
    seconds = np.array([_seconds(f) if f else np.nan for f in found])[codes]
    if np.isnan(seconds).any():
        raise unreadable(cells, np.isnan(seconds))
    dates, offsets = np.array([(f["date"], f["offset"] or "") for f in found if f]).T
    dates = pd.Series(dates[codes], cells.index, name=cells.name, dtype=object)
    day = _read_dates(dates, dayfirst, within_day or np.ptp(seconds) > 0, notes)
    clock, marked = pd.to_timedelta(seconds, unit="s"), (offsets != "")[codes]
    if not marked.any():
        return Stamps(day, clock)
    if not marked.all():
        odd = marked if marked.mean() < 0.5 else ~marked
        raise unreadable(cells, odd, "written with or without a UTC offset")
    spellings, which = np.unique(offsets, return_inverse=True)
    minutes = np.array([_offset_minutes(text) for text in spellings])[which][codes]
    return Stamps(day, clock, pd.to_timedelta(minutes, unit="min"))


def _seconds(found: re.Match[str]) -> float:
    hour, minute, second = (int(found[p] or 0) for p in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    total = 3600 * hour + 60 * minute + second
    return total if total <= 25 * 3600 else np.nan


def _offset_minutes(text: str) -> int:
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if not found:
        return 0
    return int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))


def _read_dates(
    cells: pd.Series, dayfirst: bool | None, within_day: bool, notes: list[str]
) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(cells.to_numpy())
    tidy = [
        " ".join(part[:3] if part.isalpha() else part for part in parts)
        for parts in (re.findall(rf"\d+|{MONTH[:-3]}", cell) for cell in distinct)
    ]

    def parse(*formats: str) -> pd.DatetimeIndex:
        dates = pd.Series(pd.NaT, range(len(tidy)), dtype="datetime64[us]")
        for spelling in formats:
            more = pd.to_datetime(tidy, format=spelling, errors="coerce").as_unit("us")
            dates = dates.fillna(pd.Series(more))
        return pd.DatetimeIndex(dates)

    by_day, by_month = (
        parse(*_PLAIN, *_SHORT, *formats) for formats in zip(*_EITHER, strict=True)
    )
    if dayfirst is None:
        misses = [dates.isna()[codes].sum() for dates in (by_day, by_month)]
        dayfirst = misses[0] <= misses[1]
        if misses == [0, 0] and not by_day.equals(by_month):
            dayfirst = _more_regular(by_day, by_month, within_day, cells, codes)
            first = "day" if dayfirst else "month"
            notes.append(f"Dates were read {first} first, which spaces them evenly.")
    dates = (by_day if dayfirst else by_month)[codes]
    if dates.hasnans:
        raise unreadable(cells, dates.isna(), "a date")
    return dates


def _more_regular(
    by_day: pd.DatetimeIndex,
    by_month: pd.DatetimeIndex,
    within_day: bool,
    cells: pd.Series,
    codes: np.ndarray,
) -> bool:
    """Choose the reading that leaves no great gap, or stop if both or neither do."""

    def is_even(dates: pd.DatetimeIndex) -> bool:
        gaps = np.diff(dates.unique().sort_values()) / np.timedelta64(1, "D")
        usual = 1 if within_day else np.median(gaps) if gaps.size else 0
        return bool(gaps.size and gaps.max() <= 5 * usual)

    if is_even(by_day) == is_even(by_month):
        row = int((by_day != by_month)[codes].argmax())
        one, other = by_day[codes[row]], by_month[codes[row]]
        raise ValueError(
            f"Line {cells.index[row]} has {cells.iloc[row]!r}, which may be "
            f"{one:%d %B} or {other:%d %B}, and no other line settles it. Set "
            "dayfirst=True or dayfirst=False."
        )
    return is_even(by_day)
