"""The history, with the forecast that follows it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skgrowth import _pipeline as pipeline
from skgrowth._typing import Data, Duration, Floats
from skgrowth.growth import VAL, LogisticSaturation
from skgrowth.growth._base import GrowthModel
from skgrowth.load._base import LoadModel
from skgrowth.plotting._axes import ACCENT, MODEL, OBSERVED, axes, expect, finish, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 80  # points that can each have a marker
_HEADROOM = 3  # a ceiling higher than this many times the rest would flatten it


def plot_forecast(
    estimator: Any,
    horizon: int | Duration,
    X: Data = None,
    *,
    coverage: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw a model's history, its forecast and interval, and its ceiling if it has one.

    Parameters
    ----------
    estimator : fitted model, or Pipeline ending in one
        A load model shows only the last days of its history.
    horizon, X, coverage
        As for ``forecast``.
    ax : Axes, optional
    """
    model = expect(estimator, GrowthModel | LoadModel, "model of one series")
    forecast = pipeline.forecast(estimator, horizon, X, coverage)
    history, ceiling = model._observed(), None
    if isinstance(model, LoadModel):
        history = recent(history, forecast)
    elif model.identified_ and (
        isinstance(model, LogisticSaturation | VAL) or getattr(model, "cumulative", 0)
    ):
        future = None if X is None else pipeline.prepare(estimator, X)
        ceiling = model._ceiling(horizon, future)
    return draw_forecast(axes(ax), history, forecast, coverage, ceiling)


def recent(load: pd.Series, forecast: pd.DataFrame) -> pd.Series:
    """As much load as was forecast, and at least a week."""
    first, last = forecast.index[[0, -1]]
    return load[load.index >= first - max(last - first, pd.Timedelta(days=7))]


def draw_forecast(
    ax: Axes,
    history: pd.Series,
    forecast: pd.DataFrame,
    coverage: float | None,
    ceiling: Floats | None = None,
) -> Axes:
    past, future = positions(history.index), positions(forecast.index)
    style: dict[str, Any] = {"linewidth": 1.2, "markersize": 3}
    style["marker"] = "o" if max(len(past), len(future)) <= _FEW else ""
    ax.plot(past, history, color=OBSERVED, label="Observed", **style)
    ax.plot(future, forecast["forecast"], color=MODEL, label="Forecast", **style)
    if coverage is not None:
        band = future, forecast["lower"], forecast["upper"]
        label = f"{100 * coverage:g}% interval"
        if len(future) == 1:
            ax.vlines(*band, color=MODEL, alpha=0.3, linewidth=6, label=label)
        else:
            ax.fill_between(*band, color=MODEL, alpha=0.2, linewidth=0, label=label)
    if ceiling is not None:
        label, limits = "Ceiling", ax.get_ylim()
        if np.nanmin(ceiling) > _HEADROOM * limits[1]:
            label = f"Ceiling, off the scale at {ceiling[-1]:,.6g}"
            ax.set_ylim(limits)
        ax.plot(np.append(past, future), ceiling, "--", color=ACCENT, label=label)
    return finish(ax, ylabel=history.name)
