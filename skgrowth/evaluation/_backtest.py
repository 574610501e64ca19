"""Replaying the past, to see how a model would have done."""

from typing import Any

import numpy as np
import pandas as pd

from skgrowth._base import Forecaster, forecast_frame
from skgrowth._pipeline import final_step
from skgrowth._progress import progress
from skgrowth._time.locate import TimeSource, as_table
from skgrowth._time.parse import is_count
from skgrowth._time.series import split_series
from skgrowth._typing import Data, Duration
from skgrowth._validation import check_coverage, read_target
from skgrowth._warnings import Notice, gather_warnings, warn_once
from skgrowth.evaluation._replay import Replay
from skgrowth.evaluation._schedule import Schedule
from skgrowth.growth._base import GrowthModel
from skgrowth.load._base import LoadModel


def backtest(
    estimator: Any,
    X: Data,
    y: Data,
    *,
    horizon: int | Duration,
    start: Data = None,
    step: int | Duration | None = None,
    refit: str | bool | int = "auto",
    coverage: float | None = None,
) -> pd.DataFrame:
    """Forecast from a series of past origins, each time using only the y known by then.

    X is taken as known in advance. For forecasts that do not know it, see
    ``WeatherReconstructor(mode="always")`` and ``VAL(future_drivers="arima")``.

    Parameters
    ----------
    estimator : model, Pipeline ending in one, or PanelForecaster
        It is cloned, not changed.
    X, y
        As for ``fit``.
    horizon : int or duration
        How far each forecast reaches. It is cut short at the end of the data.
    start : time, optional
        The first time forecast. By default the last third of the data is tested, and
        for load at most 364 days.
    step : int or duration, optional
        The distance between origins: by default one period, or for load 24 hours.
    refit : "auto", bool or int, default="auto"
        Refit at every origin, never, or every so many origins. "auto" is True for
        long-term models and False for load models, which are updated in between.
    coverage : float, optional
        Adds the columns ``lower`` and ``upper``.

    Returns
    -------
    DataFrame
        A row for each forecast: ``origin`` (the last time known), ``time``, ``step``
        (from 1), ``actual`` (as given) and ``forecast``; for a panel, the series first.

    Examples
    --------
    >>> from skgrowth import GM11, backtest
    >>> from skgrowth.datasets import load_china_energy
    >>> X, y = load_china_energy(return_X_y=True)
    >>> backtest(GM11(), X, y, horizon=2, start=2004, step=9).round()
       origin  time  step    actual  forecast
    0    2003  2004     1  203227.0  166600.0
    1    2003  2005     2  224682.0  172163.0
    """
    outer = final_step(estimator)
    if not isinstance(outer, Forecaster):
        raise TypeError(
            "backtest takes a skgrowth model, or a Pipeline that ends in one; got "
            f"{type(outer).__name__}."
        )
    if coverage is not None:
        check_coverage(coverage)
    series: Any = getattr(outer, "series", None)
    model = outer if series is None else final_step(outer.estimator)
    if getattr(model, "features", None) == "precomputed":
        raise ValueError(
            "backtest cannot replay precomputed features; use features='auto'."
        )
    is_load = isinstance(model, LoadModel)

    table = as_table(X)
    target = read_target(y, len(table))
    if np.isnan(target).all():
        raise ValueError("Every value of y is missing; there is nothing to backtest.")
    labels, rest = (None, table) if series is None else split_series(table, series)
    times, _ = TimeSource.find(rest, model.time).split(rest)
    plan = Schedule.for_load if is_load else Schedule.for_growth
    schedule = plan(times, ~np.isnan(target), horizon, start, step)

    n_origins = len(schedule.origins)
    every = _refit_interval(refit, is_load, n_origins)
    replay = Replay(estimator, table, target, schedule, every, coverage)
    if isinstance(estimator, GrowthModel):
        forecasts = replay.growth()
    elif isinstance(outer, LoadModel):
        forecasts = replay.load()
    elif is_load and outer is estimator and every >= n_origins:
        forecasts = replay.load_panel()
    else:
        forecasts = replay.one_by_one(updates=is_load)
    with gather_warnings() as notices:
        pieces, values = zip(*progress(forecasts, n_origins, "origin"), strict=True)
    _summarise(notices)

    rows, counts = np.concatenate(pieces), [len(piece) for piece in pieces]
    ticks = np.empty(len(table))
    ticks[schedule.order] = schedule.ticks
    columns = {
        "origin": schedule.to_times(schedule.origins).repeat(counts),
        "time": times[rows],
        "step": np.ceil(ticks[rows] - schedule.origins.repeat(counts)).astype(int),
        "actual": target[rows],
    }
    result = pd.DataFrame(columns if labels is None else {series: labels[rows], **columns})
    return result.join(forecast_frame(np.concatenate(values), result.index))


def _refit_interval(refit: str | bool | int, is_load: bool, n_origins: int) -> int:
    if isinstance(refit, str) and refit == "auto":
        refit = not is_load
    if isinstance(refit, bool | np.bool_):
        return 1 if refit else n_origins
    if not (is_count(refit) and int(refit) > 0):
        raise ValueError(
            f"refit must be 'auto', True, False or a positive count; got {refit!r}."
        )
    return int(refit)


def _summarise(notices: list[Notice]) -> None:
    """Report the first warning of each kind, with how often that kind came."""
    kinds: dict[str, list[Notice]] = {}
    for notice in notices:
        kinds.setdefault(notice.kind, []).append(notice)
    parts = [
        f"In the backtest, {len(same)} time(s): {same[0].message}"
        for same in kinds.values()
    ]
    warn_once(parts, [notice.category for notice in notices])
