"""Where a backtest went wrong."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from skgrowth._typing import Data
from skgrowth.metrics import error_by
from skgrowth.plotting._axes import axes, finish, literal, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METRICS = {"mape": "MAPE (%)", "smape": "sMAPE (%)", "mae": "Mean absolute error"}
_GROUPS = {"step": "Steps ahead", "day": "Days ahead", "hour": "Hour of the day"}
_TICKS = {
    "month": dict(
        enumerate(
            [
                "Jan",
                "Feb",
                "Mar",
                "Apr",
                "May",
                "Jun",
                "Jul",
                "Aug",
                "Sep",
                "Oct",
                "Nov",
                "Dec",
            ],
            1,
        )
    ),
    "weekday": dict(enumerate(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])),
}


def plot_error(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    by: str = "step",
    metric: str | Callable[[Data, Data], float] = "mape",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a backtest's error by horizon, month or hour.

    Parameters
    ----------
    results : DataFrame, or dict of them
        From :func:`skgrowth.backtest`. A dict gives a line for each name.
    by, metric
        As for :func:`skgrowth.metrics.error_by`.
    ax : Axes, optional
    """
    named = {"": results} if isinstance(results, pd.DataFrame) else results
    errors = {name: error_by(rows, by, metric) for name, rows in named.items()}
    if not errors:
        raise ValueError("results is empty; there is nothing to draw.")
    ax = axes(ax)
    for name, error in errors.items():
        marker = "o" if len(error) <= 30 else ""
        x = positions(error.index)
        ax.plot(x, error, marker=marker, markersize=4, label=literal(name))
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if by in _TICKS:
        ax.set_xticks(list(_TICKS[by]), list(_TICKS[by].values()))
    xlabel = None if by in _TICKS else _GROUPS.get(by, by)
    return finish(ax, xlabel, _METRICS.get(error.name, error.name))
