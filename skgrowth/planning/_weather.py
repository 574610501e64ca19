"""Gathering the weather years."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from skgrowth._data.weather import known_name
from skgrowth._kernels.gaps import look_up
from skgrowth._kernels.month_length import YEAR
from skgrowth._time.clock import DAY, harmonics
from skgrowth._time.grid import place
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import warn
from skgrowth.load._engine import (
    DailyHistory,
    InputWindow,
)
from skgrowth.load._strays import Readings
from skgrowth.planning._years import Years

# Apart from its seasons, weather has forgotten itself in a month. An input that is still
# this well correlated with itself is a price or a count, whose past will not come again.
_MONTH_DAYS, _DRIFTING = 30, 0.6


def weather_years(daily: DailyHistory, earlier: Readings) -> tuple[Years, list[Hashable]]:
    """Join the inputs from before the first reading to those of the history.

    Also return the names of those that drift, which are held at their latest values.
    """
    cells, inputs = daily.cells, daily.inputs
    first = int(earlier.positions.min(initial=0))
    stored = daily.readings.inputs
    if first < 0:
        stored = np.vstack(
            [place(earlier.positions - first, earlier.inputs, -first), stored]
        )
    first_day, last_day = (daily.day_of(p) for p in (first, first + len(stored) - 1))
    table = cells.table(np.array([first_day]), last_day - first_day + 1)
    given = look_up(stored, cells.positions(table) - first)
    window = InputWindow.of(inputs, cells.wall(table), given)
    filled = np.empty(window.guessed.shape[1:])
    for i, values in enumerate(window.inputs.values()):
        filled[..., i] = values[0]
    known = np.where(window.guessed[0], np.nan, filled)

    latest = {}
    n_past = daily.last_day - first_day + 1
    for i, name in enumerate(window.inputs):
        means = known[:n_past, :, i].mean(axis=1)
        if known_name(name) is None and _drifts(means):
            latest[name] = means[~np.isnan(means)][-1]
            known[..., i] = np.nan  # so that its span has no say in the weather's
            warn(
                f"{name!r} drifts, and does not come round like weather. So the scenarios "
                f"hold it at {latest[name]:.6g}, its latest value, wherever X has none."
            )
    years = Years.of(known, first_day, filled)
    values = years.values.copy()
    for i, name in enumerate(window.inputs):
        if name in latest:
            values[..., i] = latest[name]
    return replace(years, values=values), list(latest)


def _drifts(daily: Floats) -> bool:
    """Whether daily means, NaN where unknown, follow a slow course beside their seasons."""
    days, known = np.arange(len(daily)), ~np.isnan(daily)
    pairs = known[_MONTH_DAYS:] & known[:-_MONTH_DAYS]
    if pairs.sum() < _MONTH_DAYS or not np.ptp(daily[known]):
        return False
    waves = np.column_stack(harmonics(days * DAY, YEAR, 2))
    X = np.column_stack([np.ones(len(days)), days / YEAR, waves])
    coef = np.linalg.lstsq(X[known], daily[known], rcond=None)[0]
    rest = daily - waves @ coef[2:]
    if np.nanvar(rest) < 0.01 * np.nanvar(daily):  # it is all seasons, as daylight is
        return False
    now, before = rest[_MONTH_DAYS:][pairs], rest[:-_MONTH_DAYS][pairs]
    return bool(np.mean((now - before) ** 2) < 2 * (1 - _DRIFTING) * np.nanvar(rest))
