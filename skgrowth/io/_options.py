"""What the user may say about a file."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from skgrowth._data.names import matching
from skgrowth._utils.checks import check_option

Zone: TypeAlias = str | datetime.tzinfo

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.I)
_FARTHEST_HOURS = 14


@dataclass
class Options:
    """The keywords of :func:`read_table`, and some that only the commands have."""

    time: str | Sequence[str] | None = None
    timezone: Zone | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    stamps: str | None = None
    yearly_totals: bool | None = None
    decimal: str | None = None
    missing: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    encoding: str | None = None
    sheet: str | None = None
    labels: list[str] = field(default_factory=list)  # columns to keep as they are stored
    where: dict[str, list[str]] = field(default_factory=dict)  # the values to keep
    has_times: bool = True  # if not, it is a plain list, such as of ratings
    skips_words: bool = False  # a word among numbers is then missing, with a warning

    def __post_init__(self) -> None:
        check_option("dayfirst", self.dayfirst, [None, True, False])
        check_option("stamps", self.stamps, [None, "start", "end"])
        check_option("yearly_totals", self.yearly_totals, [None, True, False])
        check_option("decimal", self.decimal, [None, ".", ","])
        if self.timezone is not None and not isinstance(self.timezone, datetime.tzinfo):
            given, self.timezone = self.timezone, find_zone(str(self.timezone))
            if self.timezone is None:
                raise ValueError(
                    f"timezone={given!r} is not known. Use a name such as 'Europe/Zurich', "
                    "or an offset such as '+10:00'."
                )

    def kept_as_text(self, names: list[str]) -> list[str]:
        """The columns among these that are not to be read as numbers."""
        wanted = [*self.text, *self.labels, *self.where]
        return [found for name in wanted for found in matching(name, names)]


def zone_at(seconds: float) -> str | None:
    """The fixed zone that is so far east of UTC."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return find_zone(f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}")


def find_zone(text: str) -> str | None:
    """Spell a zone's name, or an offset such as "UTC-5", as pandas takes it."""
    if found := _OFFSET.fullmatch(text):
        sign, hours, minutes = found[1], int(found[2]), int(found[3] or 0)
        if hours > _FARTHEST_HOURS:
            return None
        return f"{sign}{hours:02}:{minutes:02}" if hours or minutes else "UTC"
    if text.upper() in ("UTC", "GMT", "Z"):
        return "UTC"
    try:
        pd.Timestamp("2000-01-01").tz_localize(text)
    except (KeyError, ValueError, TypeError, IndexError, OSError):
        return None
    return text
