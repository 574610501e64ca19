"""Turning a column of times into a pandas index."""

import datetime
import re
import zoneinfo
from typing import TypeGuard

import numpy as np
import pandas as pd

from skgrowth._utils.typing import Column, Duration

MIXED_ZONES = (
    "Naive times are mixed with zone-aware ones: {naive} has no time zone, but {aware} "
    "has. Give them all a zone with tz_localize, or remove it from all."
)
_FIXED_UNITS = {"weeks", "days", "hours", "minutes", "seconds"}
# Tried first, among the many zones that may share a series' offsets.
_LARGE_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Halifax", "Australia/Adelaide", "Pacific/Auckland"),
)


def is_dated(values: pd.Series | pd.Index) -> bool:
    """Tell whether a Series or Index holds timestamps, dates or periods."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return is_dated(values.dtype.categories)
    if values.dtype == object:
        first = next(iter(values), None)
        return isinstance(first, datetime.date | pd.Period)
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)


def as_times(values: Column) -> pd.Index:
    """Return a numeric index, a DatetimeIndex or a PeriodIndex, with none missing."""
    times = pd.Index(values, copy=False)
    if isinstance(times, pd.CategoricalIndex):
        times = pd.Index(np.asarray(times), name=times.name)
    numeric = times.dtype.kind in "iuf"
    floats = times.dtype.kind == "f"
    invalid = ~np.isfinite(times.to_numpy(float)) if floats else times.isna()
    if invalid.any():
        row = int(invalid.argmax())
        raise ValueError(
            f"The time in row {row} is {times[row]}. A time cannot be missing (NaN) or "
            "infinite: correct that row or drop it."
        )
    if numeric or isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return times
    codes, distinct = pd.factorize(times)
    return _from_objects(list(distinct)).take(codes).rename(times.name)


def is_plain_offset(value: object) -> TypeGuard[pd.DateOffset]:
    """Tell ``DateOffset(days=2)`` from the named offsets, which claim to be one too."""
    return type(value) is pd.DateOffset


def as_months(length: Duration) -> int | None:
    """Read a length such as "10Y" or "18M"; None if it is not one of calendar months."""
    if is_plain_offset(length) and length.kwds.keys() & {"years", "months"}:
        end = pd.Timestamp("2000-01-01") + length
        return 12 * (end.year - 2000) + end.month - 1
    text = str(length)
    if isinstance(length, pd.offsets.BaseOffset) and not is_plain_offset(length):
        text = f"{length.n}{length.name.partition('-')[0]}"
    match = re.fullmatch(r"(\d+)\s*([YyQqM])(?:ears?|uarters?|[SE])?", text)
    return int(match[1]) * {"Y": 12, "Q": 3, "M": 1}[match[2].upper()] if match else None


def as_duration(value: Duration, name: str) -> pd.Timedelta:
    """Read a positive duration such as "30min" or "7D"."""
    duration = pd.NaT
    if isinstance(value, str) and not value.strip().isdigit():
        text = value.strip().replace("H", "h").replace("w", "W")
        text = text[:-1] + "D" if text.endswith("d") else text
        try:
            duration = pd.Timedelta(text if text[:1].isdigit() else f"1{text}")
        except (ValueError, OverflowError):
            duration = pd.NaT
    elif isinstance(value, datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        duration = pd.Timedelta(value)
    elif isinstance(value, pd.offsets.Day):  # not a Tick since pandas 3
        duration = pd.Timedelta(days=value.n)
    elif isinstance(value, pd.offsets.Week):
        duration = pd.Timedelta(weeks=value.n)
    elif is_plain_offset(value) and value.kwds.keys() <= _FIXED_UNITS:
        duration = value.n * pd.Timedelta(**(value.kwds or {"days": 1}))
    if duration is pd.NaT or duration <= pd.Timedelta(0):
        raise ValueError(
            f"{name} must be a positive duration such as '30min' or '7D'; got {value!r}."
        )
    return duration


def as_whole_days(length: Duration) -> int | None:
    """Read a length such as "1D" or "2W"; None for months, and for hours such as "24h"."""
    in_hours = isinstance(length, str) and not re.search("[DdWw]", length)
    if in_hours or as_months(length) is not None:
        return None
    n_days, rest = divmod(as_duration(length, "horizon"), pd.Timedelta(days=1))
    return None if rest else int(n_days)


def with_local_clock(utc: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.Index:
    """Give UTC times a zone that has these offsets, so that the local hour survives."""
    if (offsets.asi8 == offsets.asi8[0]).all():
        return utc.tz_convert(datetime.timezone(offsets[0].to_pytimedelta()))
    order = np.argsort(utc.asi8, kind="stable")
    changes = np.flatnonzero(offsets[order][1:] != offsets[order][:-1])[:40]
    sample = order[np.concatenate([[0, -1], changes, changes + 1])]
    for name in (*_LARGE_ZONES, *sorted(zoneinfo.available_timezones())):
        for rows in (sample, order):
            local = utc[rows].tz_convert(name).tz_localize(None)
            if (local - utc[rows].tz_localize(None) != offsets[rows]).any():
                break
        else:
            return utc.tz_convert(name)
    return utc


def _from_objects(values: list) -> pd.Index:
    if all(isinstance(value, pd.Period) for value in values):
        return pd.PeriodIndex(values)
    try:
        return pd.Index(np.array([float(value) for value in values]))
    except (TypeError, ValueError):
        stamps = [_timestamp(value) for value in values]
    naive = [stamp for stamp in stamps if stamp.tzinfo is None]
    if len(naive) == len(stamps):
        return pd.DatetimeIndex(stamps)
    if naive:
        aware = next(stamp for stamp in stamps if stamp.tzinfo is not None)
        raise ValueError(MIXED_ZONES.format(naive=naive[0], aware=aware))
    offsets = pd.TimedeltaIndex([stamp.utcoffset() for stamp in stamps])
    return with_local_clock(pd.to_datetime(stamps, utc=True), offsets)


def _timestamp(value: object) -> pd.Timestamp:
    """Accept text only if the year comes first: 01/02/2020 could be either day."""
    if isinstance(value, datetime.date) or str(value).strip()[:4].isdigit():
        try:
            return pd.Timestamp(value if isinstance(value, datetime.date) else str(value))
        except ValueError:
            pass
    raise ValueError(
        f"The text {value!r} cannot be read as a time. Use numbers, timestamps, periods "
        "or ISO dates; skgrowth.io.read_table converts other spellings."
    )
