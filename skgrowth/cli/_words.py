"""Numbers, times and units, spelled for a sentence."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

_UNITS = [
    *(
        prefix + base
        for base in ("W", "Wh", "VA", "var", "varh", "J", "toe")
        for prefix in "kMGTP"
    ),
    *("Wh", "EJ", "m3", "m³", "therms", "Btu", "MMBtu", "Mcf", "Bcf", "bcm", "mcm", "%"),
]
_UNIT_SPELLINGS = {unit.lower(): unit for unit in _UNITS}
_RATIO = re.compile(r"\b(per|a head|capita)\b|/")


@dataclass(frozen=True)
class Measure:
    """What a series is called, and its unit if that is known."""

    name: str
    unit: str | None = None

    @classmethod
    def of(cls, header: Hashable, unit: str | None = None) -> "Measure":
        """Take a unit such as that of "Load (MW)" or "energy_gwh" out of a header."""
        words = re.findall(r"[^\W_]+|[%/]", str(header))
        named = {_UNIT_SPELLINGS.get(word.lower()) for word in words} - {None}
        if len(named) != 1 or _RATIO.search(" ".join(words).lower()):
            return cls(str(header).replace("_", " "), unit)
        rest = [word for word in words if word.lower() not in _UNIT_SPELLINGS]
        return cls(" ".join(rest).removesuffix(" in") or "demand", unit or named.pop())

    def label(self, what: Hashable = None) -> str:
        """For an axis; ``what`` replaces the name."""
        what = self.name if what is None else what
        return f"{what} ({self.unit})" if self.unit else str(what)

    def __call__(self, value: float) -> str:
        return f"{number(value)} {self.unit}" if self.unit else number(value)


def number(value: float) -> str:
    """Three significant figures, or every whole digit of a longer number."""
    if 100 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{round(value, 12):.3g}"  # rounding turns 1e-150 into the zero that it is


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if abs(share) >= 0.0995 else f"{100 * share:.1f}%"


def compared(value: float, base: float, what: str) -> str:
    """A clause such as ", 5% above the record"; empty if a percentage would mislead."""
    if not (base > 0 and value >= 0 and np.isfinite(value / base)):
        return ""
    change = value / base - 1
    if abs(change) < 0.0005:
        return f", level with {what}"
    if change >= 1:
        return f", {number(value / base)} times {what}"
    return f", {percent(abs(change))} {'above' if change > 0 else 'below'} {what}"


def capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def time_format(times: pd.DatetimeIndex) -> str:
    """Dates alone, if all the times are at midnight."""
    is_daily = (times == times.normalize()).all()
    return "%Y-%m-%d" if is_daily else "%Y-%m-%d %H:%M"


def span(times: pd.Index) -> str:
    """Spell the first and last of some times."""
    ends = pd.Index([times.min(), times.max()])
    if isinstance(times, pd.DatetimeIndex):
        ends = ends.strftime(time_format(times))
    return " to ".join(ends.astype(str))
