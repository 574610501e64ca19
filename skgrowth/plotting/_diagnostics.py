"""Pictures that look inside the published models, and at the data before a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skgrowth._model.forecaster import Estimator
from skgrowth._model.outputs import Adoption, Diagnosis, SaturationPath
from skgrowth._model.pipeline import as_model, final_step, is_model
from skgrowth._time.grid import DAY, weekday
from skgrowth._utils.checks import check_option
from skgrowth._utils.typing import Data, Duration
from skgrowth._weather.variables import COMFORT, find_weather
from skgrowth.exceptions import DataError
from skgrowth.load._load_type import qq_fitted, qq_observed, read_readings, weigh_evidence
from skgrowth.plotting._axes import ACCENT, FAINT, MODEL, OBSERVED, axes, finish, positions
from skgrowth.preprocessing import WeatherReconstructor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Picture = TypeVar("Picture")


def plot_saturation_path(estimator: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw the ceiling of each of a fitted VAL's windows, and its fit from the drivers.

    A window with no usable ceiling is marked at the top edge.
    """
    picture = _diagnosis(estimator, 1, SaturationPath, "VAL")
    return draw_diagnosis(axes(ax), picture)


def _draw_saturation_path(ax: Axes, path: pd.DataFrame, from_drivers: bool) -> Axes:
    x, usable = positions(path.index), path["identified"].to_numpy()
    label = "From the drivers" if from_drivers else "Constant ceiling used"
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
    estimator: Estimator, horizon: int | Duration = 10, *, ax: Axes | None = None
) -> Axes:
    """Draw adoptions a period and a fitted Bass curve, with its peak.

    The curve runs ``horizon`` past the data. A level is shown as its increments.
    """
    picture = _diagnosis(estimator, horizon, Adoption, "Bass model")
    return draw_diagnosis(axes(ax), picture)


def _draw_adoption(
    ax: Axes, observed: pd.Series, curve: pd.Series, step: float, peak_time: float
) -> Axes:
    ax.bar(observed.index, observed, 0.7 * step, color="#c4c4c4", label="Observed")
    ax.plot(curve.index, curve, color=MODEL, label="Bass curve")
    label = f"Peak at {peak_time:.1f}"
    if curve.index[0] - step <= peak_time <= curve.index[-1]:
        ax.axvline(peak_time, linestyle="--", color=ACCENT, label=label)
    else:
        ax.plot([], [], "--", color=ACCENT, label=f"{label}, out of view")
    return finish(ax, ylabel="Adoptions a period")


def draw_diagnosis(ax: Axes, picture: Diagnosis) -> Axes:
    if isinstance(picture, Adoption):
        return _draw_adoption(ax, *picture)
    return _draw_saturation_path(ax, *picture)


def _diagnosis(
    estimator: Estimator, horizon: int | Duration, kind: type[Picture], what: str
) -> Picture:
    picture = as_model(estimator)._diagnosis(horizon) if is_model(estimator) else None
    if not isinstance(picture, kind):
        name = type(final_step(estimator)).__name__
        raise TypeError(f"This plot needs a fitted {what}; got {name}.")
    return picture


def plot_cleaning(raw: Data, cleaned: Data, *, ax: Axes | None = None) -> Axes:
    """Draw a cleaned series, marking the values that were removed and filled in.

    Parameters
    ----------
    raw, cleaned : Series, or DataFrame of one column
        The same readings before and after, indexed by time. Slice both to zoom in.
    ax : Axes, optional
    """
    before, after = (_one_column(data) for data in (raw, cleaned))
    before = before.reindex(after.index)
    x, is_same = positions(after.index), np.isclose(before, after, rtol=1e-12, atol=0)
    removed, filled = before.notna() & ~is_same, after.notna() & ~is_same
    ax = axes(ax)
    ax.plot(x, after, color=FAINT, linewidth=0.7, label="After cleaning")
    for values, rows, mark, colour, label in (
        (after, filled, ".", MODEL, "Filled in"),
        (before, removed, "x", ACCENT, "Removed"),
    ):
        label = f"{label} ({rows.sum():,})"
        ax.plot(x[rows], values[rows], mark, color=colour, markersize=5, label=label)
    return finish(ax, ylabel=before.name)


def plot_qq(X: Data, y: Data, *, ax: Axes | None = None) -> Axes:
    """Draw the three Q-Q fits behind :func:`skgrowth.classify_load`."""
    readings = read_readings(X, y)
    evidence, observed = weigh_evidence(*readings).evidence, qq_observed(readings.load)
    ax = axes(ax)
    ax.plot(observed[[0, -1]], observed[[0, -1]], color=FAINT, linewidth=1)
    for name, fitted in qq_fitted(readings.load).items():
        title = name.replace("_", " ").capitalize().replace("pareto", "Pareto")
        label = f"{title}, R² {evidence[name]:.3f}"
        ax.plot(fitted, observed, ".", markersize=4, label=label)
    return finish(ax, "Quantile of the fitted distribution", "Quantile of the load")


def plot_load_temperature(X: Data, y: Data, *, ax: Axes | None = None) -> Axes:
    """Draw each day's mean load against its temperature, with the hot and cold slopes.

    The slopes are :func:`skgrowth.classify_load`'s, measured within each hour of the
    week.
    """
    wall_clock, load, temperature = readings = read_readings(X, y)
    if temperature is None or np.isnan(temperature).all():
        raise DataError(
            "X needs a column 'temperature' for this plot.",
            "missing_column",
            column="temperature",
        )
    evidence = weigh_evidence(*readings).evidence
    points = pd.DataFrame({"x": temperature, "y": load})
    days = points.groupby(wall_clock // DAY).mean().dropna()
    weekend = weekday(days.index.to_numpy() * DAY) >= 5
    ax = axes(ax)
    for rows, colour, label in (
        (~weekend, "#555555", "Weekday"),
        (weekend, "#bbbbbb", "Weekend"),
    ):
        ax.plot(days["x"][rows], days["y"][rows], ".", color=colour, label=label)
    hot = days["x"] > COMFORT
    for name, side, colour in (("cold", days[~hot], MODEL), ("hot", days[hot], ACCENT)):
        slope = evidence[f"{name}_slope"]
        if len(side) and not np.isnan(slope):
            x = np.array([side["x"].min(), side["x"].max()])
            rise = (x - side["x"].mean()) * slope * np.abs(load).mean() / 100
            label = f"{name.title()}: {slope:+.1f}% a degree"
            ax.plot(x, side["y"].mean() + rise, color=colour, linewidth=2, label=label)
    return finish(ax, "Mean temperature of the day (°C)", "Mean load of the day")


def plot_weather_profiles(
    reconstructor: WeatherReconstructor,
    variable: str = "temperature",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the daily shapes that a fitted WeatherReconstructor has learnt."""
    check_is_fitted(reconstructor)
    variable = str(find_weather(reconstructor.columns_).get(variable, variable))
    check_option("variable", variable, reconstructor.columns_)
    ax = axes(ax)
    for cluster, shape in reconstructor.profiles_.loc[variable].iterrows():
        ax.plot(shape.index, shape, label=f"Cluster {cluster}")
    ax.set(xticks=range(0, 25, 3), xlim=(0, 24), ylim=(0, 1.02))
    return finish(ax, "Hour of the day", f"{variable.title()} (0 low, 1 high)")


def _one_column(data: Data) -> pd.Series:
    frame = pd.DataFrame(data)
    if frame.shape[1] != 1:
        raise ValueError(f"Pick one column to draw, from {list(frame.columns)}.")
    name = getattr(data, "columns", [getattr(data, "name", None)])[0]
    return frame.iloc[:, 0].astype(float).groupby(level=0).mean().rename(name)
