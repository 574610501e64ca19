"""One numeric axis for years, periods and timestamps."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._time.parse import as_duration, is_count
from skgrowth._typing import Duration, Floats

_YEAR = pd.Timedelta(days=365.25)
_EPOCH = pd.Timestamp("1970-01-01").as_unit("us")


@dataclass(frozen=True)
class Axis:
    """Converts the user's times to numbers and back.

    Numbers stay as they are. Dates become years, and a yearly, quarterly or monthly
    stamp counts as the start of its period, wherever in the period it falls.
    """

    last: Any  # the latest time: a number, a Timestamp or a Period
    name: Any
    months: int  # in a period; 0 if the times are not calendar periods
    month_end: bool = False

    @classmethod
    def of(cls, times: pd.Index) -> Axis:
        if times.dtype.kind in "iuf":
            return cls(times.max(), times.name, 0)
        stamps = _stamps(times.unique()).sort_values()
        month = (stamps.year * 12 + stamps.month).to_numpy()
        gaps = np.diff(stamps.normalize()) / np.timedelta64(7, "D")
        month_end = bool(stamps.is_month_end.all())
        weekly = (gaps % 1 == 0).all() and stamps.day.nunique() > 1 and not month_end
        if weekly or (np.diff(month) == 0).any():
            return cls(times.max(), times.name, 0)
        months = next(n for n in (12, 3, 1) if not (np.diff(month) % n).any())
        return cls(times.max(), times.name, months, month_end)

    @property
    def dated(self) -> bool:
        return isinstance(self.last, pd.Timestamp | pd.Period)

    def to_numbers(self, times: pd.Index) -> Floats:
        if times.dtype.kind in "iuf":
            return times.to_numpy(dtype=float)
        codes, distinct = pd.factorize(times)
        stamps = _stamps(distinct)
        months = self.months if self.dated else Axis.of(distinct).months
        if months:
            years = stamps.year + (stamps.month - 1) // months * months / 12
        else:
            years = 1970 + (stamps - _EPOCH) / _YEAR
        return years.to_numpy(dtype=float)[codes]

    def to_times(self, numbers: Floats) -> pd.Index:
        """Express numbers as times of the kind that the axis was made from."""
        if not self.dated:
            whole = is_count(self.last) and (numbers % 1 == 0).all()
            return pd.Index(numbers.astype(int) if whole else numbers, name=self.name)
        codes, distinct = pd.factorize(numbers)
        last = pd.Index([self.last])
        years, stamp = distinct - self.to_numbers(last)[0], _stamps(last)[0]
        if self.months:
            day = 31 if self.month_end else None
            stamps = pd.DatetimeIndex(
                [
                    stamp + pd.DateOffset(months=round(y * 12), day=day or stamp.day)
                    for y in years
                ]
            )
        else:
            seconds = np.rint(years * _YEAR.total_seconds() / 60).astype(np.int64) * 60
            stamps = pd.DatetimeIndex(stamp + seconds.astype("timedelta64[s]"))
        if isinstance(self.last, pd.Period):
            times = stamps.to_period(self.last.freq)
        else:
            times = stamps.as_unit(self.last.unit).tz_localize(
                self.last.tz, ambiguous=False, nonexistent="shift_forward"
            )
        return times.take(codes).rename(self.name)

    def label(self, number: float) -> str:
        """Spell one time for a message."""
        times = self.to_times(np.array([number]))
        return f"{times[0]:.10g}" if not self.dated else str(times.astype(str)[0])


def count_steps(horizon: int | Duration, step: float, name: str = "horizon") -> int:
    """Turn a count, or a duration such as "10Y" or "18M", into steps of ``step`` years."""
    if is_count(horizon):
        count = int(horizon)
    else:
        match = re.fullmatch(r"(\d+)\s*([YyQqM])(?:ears?|uarters?|[SE])?", str(horizon))
        if match:
            years = int(match[1]) / {"Y": 1, "Q": 4, "M": 12}[match[2].upper()]
        else:
            years = as_duration(horizon, f"{name}, unless a count of steps,") / _YEAR
        count = int(years / step + 0.03)
    if count < 1:
        raise ValueError(f"{name} must be at least one step; got {horizon!r}.")
    return count


def _stamps(times: pd.Index) -> pd.DatetimeIndex:
    """Naive timestamps; a period is represented by its last day."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp(how="end").normalize().as_unit("us")
    return times.tz_localize(None).as_unit("us")
