"""The load that the calendar and the weather alone would lead one to expect.

Sample paths are made from the departures from it. It also answers for the times before the
history, which have no earlier readings to be forecast from.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from skgrowth._numerics.gaps import nan_mean
from skgrowth._numerics.paths import symmetric_quantiles
from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Floats
from skgrowth.load._history import Request
from skgrowth.load._window import DailyHistory, InputWindow, without_lead_in

# Gives a window's (day, slot) load, as a model would expect it from the inputs alone.
UsualLoad = Callable[[InputWindow], Floats | float]

_LASTING_HOURS = 10.0  # the time constant with which a building follows the weather
_PENALTY_DAYS = 5.0  # of the ridge regression
_DISTINCT_DAYS = (0, 4, 5)  # of the working week: its first, its last and the day after
_FIRST_DAYS = 364  # of the history, which are the nearest to the times before it


def regress(load: Floats, terms: Floats, asked: Floats) -> Floats:
    """Fit each time of day of (day, slot) load to its terms, and predict from others."""
    X = terms * ~np.isnan(load).T[..., None]
    y = np.nan_to_num(load - nan_mean(load)).T[..., None]
    gram = X.swapaxes(1, 2) @ X + _PENALTY_DAYS * np.eye(X.shape[-1])
    slopes = np.linalg.solve(gram, X.swapaxes(1, 2) @ y)
    return nan_mean(load) + (asked @ slopes)[..., 0].T


def terms_of(window: InputWindow, seen: InputWindow) -> Floats:
    """The regression's (slot, day, term) values, with inputs in the range of those seen."""
    week = window.calendar.week(window.wall)
    terms = [np.ones(window.wall.shape), week.weekend | window.holiday]
    terms += [week.place == place for place in _DISTINCT_DAYS]
    decay = np.exp(-24 / window.wall.shape[-1] / _LASTING_HOURS)
    for name, usual in seen.inputs.items():
        values = np.clip(window.inputs[name], usual.min(), usual.max())
        now = (values - usual.mean()) / (usual.std() or 1)
        lasting = lfilter([1 - decay], [1, -decay], now.ravel()).reshape(now.shape)
        terms += [now, now**2, lasting, lasting**2]
    return without_lead_in(np.stack(terms, axis=-1, dtype=float))[0].swapaxes(0, 1)


def before_history(
    history: DailyHistory, usual_load: UsualLoad, request: Request, levels: Floats
) -> Floats:
    """The (row, 1 + level) values for times before the first reading.

    They are the model's baseline, if it has one, and a regression of what that leaves. A
    baseline has seen the whole history, so the quantiles come from the regression alone,
    by its errors in predicting the earlier half of the first year from the later.
    """
    first_day = history.first_day
    window, load = history.between(
        first_day, min(first_day + _FIRST_DAYS, history.last_day + 1)
    )
    rest = load - usual_load(window)
    asked, cells = history.with_inputs_at(request.position, request.inputs)
    terms = terms_of(window, window)
    explained = np.nan_to_num(regress(rest, terms, terms_of(asked, window)))
    point = (usual_load(asked) + explained).ravel()[cells]

    days_read = np.flatnonzero(~np.isnan(load).all(axis=1))
    is_earlier = np.arange(len(load))[:, None] < days_read[len(days_read) // 2]
    from_later = regress(np.where(is_earlier, np.nan, load), terms, terms)
    errors = np.where(is_earlier, np.abs(load - from_later), np.nan)
    typical = np.nan_to_num(nan_mean(errors))
    scores = ratio(errors, typical)[~np.isnan(errors)]
    spread = typical[cells % len(typical), None] * symmetric_quantiles(scores, levels)
    return np.column_stack([point, point[:, None] + spread])
