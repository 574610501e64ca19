"""Sample paths beside a rating."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from skgrowth._kernels.quantiles import over_scenarios
from skgrowth.plotting._axes import ACCENT, FAINT, MODEL, axes, band, finish, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 30  # more would merge into a block


def plot_paths(
    paths: pd.DataFrame, rating: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw some scenarios with the median and the 90% interval of all, and any rating.

    Parameters
    ----------
    paths : DataFrame
        One series' paths, from ``simulate``. Of a panel's, take ``paths.loc[label]``.
    rating : float, optional
        The scenarios that pass it are coloured, and the legend gives their share.
    ax : Axes, optional
    """
    if not isinstance(paths, pd.DataFrame) or paths.empty or paths.index.nlevels > 1:
        raise ValueError(
            "paths must be the frame that simulate gives for one series. Of a panel's, "
            "take paths.loc[label]."
        )
    ax, x, values = axes(ax), positions(paths.index), paths.to_numpy()
    passes = values.max(axis=0) > (np.inf if rating is None else rating)
    # Evenly through the scenarios in order of their peaks, so that the sample is fair.
    by_peak = np.argsort(values.max(axis=0))
    shown = by_peak[np.unique(np.linspace(0, len(by_peak) - 1, _SHOWN).round().astype(int))]
    for scenario in shown:
        colour = ACCENT if passes[scenario] else FAINT
        ax.plot(x, values[:, scenario], color=colour, linewidth=0.5, alpha=0.5)
    low, middle, high = over_scenarios(values.T, [0.05, 0.5, 0.95]).T
    ax.plot(x, middle, color=MODEL, linewidth=1.5, label="Median")
    band(ax, x, low, high, "90% interval")
    if rating is not None:
        label = f"Rating, passed in {passes.mean():.0%} of scenarios"
        ax.axhline(rating, color=ACCENT, linestyle="--", label=label)
    return finish(ax, ylabel="Load")
