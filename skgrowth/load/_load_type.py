"""Telling residential, commercial and industrial load apart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from skgrowth._data.columns import check_finite
from skgrowth._data.rows import Rules, read
from skgrowth._time.grid import hour_of_day, wall_clock, weekday
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.variables import COMFORT, TEMPERATURE, find_weather
from skgrowth.exceptions import DataError

LOAD_TYPES = ("residential", "commercial", "industrial")

_LEVELS = (np.arange(199) + 1) / 200
_SHAPES = np.linspace(-1.5, 1, 51)[:, None]
_QUANTILES: dict[str, Callable[[], Floats]] = {
    "rayleigh": lambda: stats.rayleigh.ppf(_LEVELS)[None],
    "generalised_pareto": lambda: stats.genpareto.ppf(_LEVELS, _SHAPES),
    "generalised_extreme_value": lambda: stats.genextreme.ppf(_LEVELS, -_SHAPES),
}
_MIN_READINGS = 48
_FLAT_SLOPE = 1.0  # percent of the mean load, a degree


class LoadType(NamedTuple):
    """A label, and the measurements behind it."""

    label: str
    evidence: pd.Series


class ClockedLoad(NamedTuple):
    wall: Ints
    load: Floats
    temperature: Floats | None


def classify_load(X: Data, y: Data) -> LoadType:
    """Guess whether load is mostly residential, commercial or industrial.

    Load that is higher in the evening than by day, and no lower at weekends, is
    residential. Otherwise it is industrial if it barely responds to temperature, and
    commercial if it does. Without temperature, the paper's Q-Q rule makes that choice:
    commercial if the Rayleigh or the generalised Pareto distribution fits better than
    the generalised extreme value. This is a rule of thumb, so read the evidence.

    Parameters
    ----------
    X : DataFrame or DatetimeIndex
        The times, and ``temperature`` in Celsius if it is known.
    y : array-like of shape (n_samples,)

    Returns
    -------
    label : {"residential", "commercial", "industrial"}
    evidence : Series
        The r-squared of each Q-Q fit; ``hot_slope`` and ``cold_slope``, in percent of
        the mean load for each degree above and below 20 C; and ``evening_excess`` and
        ``weekend_excess``, in percent of the mean load.

    Examples
    --------
    >>> from skgrowth import classify_load
    >>> from skgrowth.datasets import make_load
    >>> label, evidence = classify_load(*make_load(random_state=0))
    >>> bool(evidence["hot_slope"] > 0 > evidence["cold_slope"])
    True
    """
    return weigh_evidence(*read_readings(X, y))


def read_readings(X: Data, y: Data) -> ClockedLoad:
    rows = read(X, Rules(without_stamps="name a column 'time'"))
    times, load = rows.times, rows.target(y)
    check_finite(load, "y", times)
    known = ~np.isnan(load)
    if known.sum() < _MIN_READINGS or np.ptp(load[known]) == 0:
        raise DataError(
            f"classify_load needs at least {_MIN_READINGS} readings that vary; "
            f"y has {known.sum()}, with {len(np.unique(load[known]))} distinct value(s).",
            "too_little_history",
        )
    temperature = None
    if (name := find_weather(rows.inputs.columns).get(TEMPERATURE)) is not None:
        given, at = rows.numbers([name])[known, 0], times[known]
        temperature = InputRange.learn(name, TEMPERATURE, given, at).read(name, given, at)
    return ClockedLoad(wall_clock(times)[known], load[known], temperature)


def weigh_evidence(wall: Ints, load: Floats, temperature: Floats | None) -> LoadType:
    """Measure the evidence, and apply the rule that ``classify_load`` describes."""
    percent = 100 * load / (np.abs(load).mean() or 1)
    hour, weekend = hour_of_day(wall), weekday(wall) >= 5
    observed = qq_observed(load)
    fits = {name: _r_squared(observed, fit) for name, fit in qq_fitted(load).items()}
    hot, cold = _temperature_slopes(wall, percent, temperature)
    evening = _mean(percent[(hour >= 18) & (hour < 22)])
    evening -= _mean(percent[(hour >= 9) & (hour < 16)])
    weekend_excess = _mean(percent[weekend]) - _mean(percent[~weekend])

    if evening > 0 and not weekend_excess < -5:
        label = "residential"
    elif np.isnan([hot, cold]).all():
        best = max(fits, key=fits.__getitem__)
        label = "industrial" if best == "generalised_extreme_value" else "commercial"
    else:
        label = "commercial" if np.nanmax([hot, -cold]) > _FLAT_SLOPE else "industrial"
    evidence = {
        **fits,
        "hot_slope": hot,
        "cold_slope": cold,
        "evening_excess": evening,
        "weekend_excess": weekend_excess,
    }
    return LoadType(label, pd.Series(evidence, name="evidence"))


def qq_observed(load: Floats) -> Floats:
    return np.quantile(load, _LEVELS)


def qq_fitted(load: Floats) -> dict[str, Floats]:
    """Each distribution's quantiles, at the parameters that straighten its Q-Q plot."""
    observed, fitted = qq_observed(load), {}
    for name, quantiles in _QUANTILES.items():
        centred = quantiles() - quantiles().mean(axis=1, keepdims=True)
        slope = centred @ observed / (centred**2).sum(axis=1)
        lines = observed.mean() + slope[:, None] * centred
        fitted[name] = lines[((lines - observed) ** 2).sum(axis=1).argmin()]
    return fitted


def _temperature_slopes(
    wall: Ints, load: Floats, temperature: Floats | None
) -> tuple[float, float]:
    """Regress load on temperature above and below comfort, within each hour of the week."""
    if temperature is None:
        return np.nan, np.nan
    cell = weekday(wall) * 24 + hour_of_day(wall).astype(int)
    slopes = []
    for side in (temperature > COMFORT, temperature <= COMFORT):
        which = np.unique(cell[side], return_inverse=True)[1]
        x = temperature[side]
        x = x - (np.bincount(which, x) / np.bincount(which))[which]
        enough = side.sum() >= _MIN_READINGS and x @ x > _MIN_READINGS
        slopes.append(float(x @ load[side] / (x @ x)) if enough else np.nan)
    return slopes[0], slopes[1]


def _r_squared(observed: Floats, fitted: Floats) -> float:
    return float(1 - ((observed - fitted) ** 2).mean() / (observed.var() or np.inf))


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else np.nan
