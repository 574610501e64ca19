"""The look that all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from skgrowth._time.grid import as_stamps
from skgrowth._utils.typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (9, 4.2)  # inches
_NARROW_WIDTH = 4.5  # inches: axes under this width take fewer ticks and legend columns
OBSERVED, MODEL, ACCENT, FAINT = "#333333", "#0072b2", "#d55e00", "#999999"
# For ticks that are years, months, days, hours, minutes and seconds apart.
_FORMATS = ["%Y", "%b\n%Y", "%d %b\n%Y", "%H:%M", "%H:%M", "%H:%M:%S"]
# For a tick that begins a larger unit, such as midnight among hours.
_ZERO_FORMATS = [*_FORMATS[:3], *_FORMATS[2:5]]


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def literal(name: object) -> str:
    """Keep a name from being read as mathematics, or hidden from the legend."""
    text = "" if name is None else str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def positions(times: pd.Index) -> np.ndarray:
    """Times as Matplotlib takes them, on the local clock."""
    times = as_stamps(times)
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
    return times.to_numpy()


def band(
    ax: Axes, x: np.ndarray, low: Floats, high: Floats, label: str, colour: str = MODEL
) -> None:
    """Shade a range. A range at a single time is drawn as a bar."""
    if len(x) == 1:
        ax.vlines(x, low, high, color=colour, alpha=0.3, linewidth=6, label=label)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label=label)


def finish(ax: Axes, xlabel: object = None, ylabel: object = None) -> Axes:
    """Label the axes, and put the legend above them, where it hides nothing."""
    from matplotlib import dates, ticker

    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    ax.set_axisbelow(True)
    locator = ax.xaxis.get_major_locator()
    is_narrow = ax.bbox.width < _NARROW_WIDTH * ax.figure.dpi
    if isinstance(locator, dates.AutoDateLocator):
        # Ticks every third or fourth day would collide with the first of a month.
        locator.intervald[dates.DAILY] = [1, 2, 7, 14]
        if is_narrow:
            locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 5)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(
                locator, formats=_FORMATS, zero_formats=_ZERO_FORMATS, show_offset=False
            )
        )
    elif isinstance(locator, ticker.AutoLocator):
        locator.set_params(integer=True, steps=[1, 2, 5, 10])
        ax.ticklabel_format(axis="x", useOffset=False)
    if 1e4 <= np.abs(ax.get_ylim()).max() < 1e13:
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.13g}"))
    if labels := ax.get_legend_handles_labels()[1]:
        n_columns = 4 if max(map(len, labels)) < 26 else 3
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=n_columns - 2 if is_narrow else n_columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
        )
    return ax
