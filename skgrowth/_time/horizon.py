"""Which times a forecast is asked for."""

import datetime
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from skgrowth._time.parse import as_times
from skgrowth._utils.typing import Duration, Time

Stamps = TypeVar("Stamps", pd.Timestamp, pd.DatetimeIndex)


class Starting(NamedTuple):
    """A horizon that runs from a given time, and not from the last observation."""

    start: Time
    length: int | Duration


Horizon: TypeAlias = int | Duration | Starting


def starting(horizon: int | Duration, start: Time | None) -> Horizon:
    return horizon if start is None else Starting(start, horizon)


def as_stamp(start: Time, zone: Any) -> pd.Timestamp:
    """Read a start as a time in the history's zone. A year is its first of January."""
    time: Any = None
    if isinstance(start, str | int | float | np.generic | datetime.date | pd.Period):
        with suppress(ValueError):
            time = as_times([start])[0]
    if isinstance(time, pd.Period):
        time = time.to_timestamp()
    elif isinstance(time, float | int | np.number) and time in range(1000, 10_000):
        time = pd.Timestamp(int(time), 1, 1)
    if not isinstance(time, pd.Timestamp):
        raise ValueError(
            f"start must be a date or a time, such as '2027-03-28'; got {start!r}."
        )
    if time.tz is None:
        return on_the_clock(time, zone)
    if zone is None:
        raise ValueError(
            f"start has a time zone ({time}), but the history has none. Give it on the "
            "history's own clock, without a zone."
        )
    return time.tz_convert(zone)


def on_the_clock(time: Stamps, zone: Any) -> Stamps:
    """The first instant at which a zone's clock shows a time, or has passed it."""
    return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
