"""Looking inside the published long-term models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skgrowth._kernels.bass import history
from skgrowth._typing import Duration
from skgrowth.growth import VAL, BassILS, BassNLS
from skgrowth.plotting._axes import (
    ACCENT,
    FAINT,
    MODEL,
    OBSERVED,
    axes,
    expect,
    finish,
    positions,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_saturation_path(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the ceiling of each of a fitted VAL's windows, and its fit from the drivers.

    A window with no usable ceiling is marked at the top edge.
    """
    model = expect(estimator, VAL, "VAL")
    check_is_fitted(model)
    ax, path = axes(ax), model.saturation_path_
    x, usable = positions(path.index), path["identified"].to_numpy()
    label = "From the drivers" if model.drivers_ else "Constant ceiling used"
    ax.plot(x, path["fitted"], color=MODEL, label=label)
    if usable.any():
        found = path["saturation"][usable]
        ax.plot(x[usable], found, "o", color=OBSERVED, label="Ceiling of the window")
    if not usable.all():
        ax.plot(
            x[~usable],
            np.full((~usable).sum(), 0.98),
            "^",
            color=FAINT,
            transform=ax.get_xaxis_transform(),
            label="No usable ceiling",
        )
    ax.margins(y=0.12)
    return finish(ax, "End of the window", "Saturation level")


def plot_bass(
    estimator: Any, horizon: int | Duration = 10, *, ax: Axes | None = None
) -> Axes:
    """Draw adoptions a period and a fitted Bass curve, with its peak.

    The curve runs ``horizon`` past the data. A level is shown as its increments.
    """
    model = expect(estimator, BassILS | BassNLS, "Bass model")
    future, _ = model._future(horizon, None)
    ax, block = axes(ax), model._fitted.block
    past, step = block.time[0], block.step[0]
    adoptions = history(block, model.cumulative).adoptions[0]
    seen = slice(int(model.cumulative), None)  # a first level is not an increment

    # Dates count as years, which the peak's time is given in too.
    time = np.linspace(past[seen][0], future[-1], 400)
    curve = model._evaluate(time, None, None)[:, 0]
    if model.cumulative:
        curve -= model._evaluate(time - step, None, None)[:, 0]
    ax.bar(past[seen], adoptions[seen], 0.7 * step, color="#c4c4c4", label="Observed")
    ax.plot(time, curve, color=MODEL, label="Bass curve")
    # Adoptions are stamped at the end of their period, half a step after its middle.
    peak = model.peak_time_ + step / 2
    label = f"Peak at {model.peak_time_:.1f}"
    if time[0] - step <= peak <= time[-1]:
        ax.axvline(peak, linestyle="--", color=ACCENT, label=label)
    else:
        ax.plot([], [], "--", color=ACCENT, label=f"{label}, out of view")
    return finish(ax, ylabel="Adoptions a period")
