"""What a command hands back to be written."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

MAX_PANELS = 6  # in one picture

# Draws on the Matplotlib axes that it is given.
Drawing = Callable[[Any], object]
# By the label of the y axis; None keeps the drawing's own.
Drawings = dict[Hashable, Drawing]


@dataclass(frozen=True)
class Section:
    """A part of the report."""

    title: str
    text: list[str] = field(default_factory=list)
    drawings: Drawings = field(default_factory=dict)
    table: pd.DataFrame | None = None
    leads: bool = False  # whether it stands among those with pictures, though it has none


@dataclass(frozen=True)
class Page:
    """The report: a summary, then sections with pictures, then those with tables alone."""

    summary: list[str]  # two or three sentences; the report adds what to beware of
    caveat: str  # what that is, if there were no warnings
    sections: list[Section]


@dataclass(frozen=True)
class Result:
    """The picture and the report cost time, so they are made only if asked for."""

    title: str
    data: pd.DataFrame | str | None
    drawings: Callable[[], Drawings] = dict
    page: Callable[[], Page] | None = None
    paths: pd.DataFrame | None = None
    exit_status: int = 0
