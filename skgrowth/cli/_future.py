"""The inputs over the horizon, and what to do where there are none."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skgrowth._base import check_horizon
from skgrowth._time.grid import Grid, microseconds
from skgrowth._typing import Duration
from skgrowth._warnings import some, warn
from skgrowth.cli._input import Problem, read_with_options, with_weather_names
from skgrowth.cli._messages import Messages
from skgrowth.io._names import matching
from skgrowth.load._base import WEATHER
from skgrowth.load._holidays import Calendar
from skgrowth.preprocessing._weather import EXTREMES


def future_drivers(
    problem: Problem, args: Namespace, messages: Messages
) -> pd.DataFrame | None:
    """A long-term model's drivers from --future; otherwise it forecasts them."""
    if args.future is not None:
        if not problem.inputs:
            raise ValueError("--future gives values of drivers; name them in --drivers.")
        future = _read_future(problem, args, messages)
        for name in set(problem.inputs) - set(future.columns):
            raise ValueError(f"{args.future.name} has no column for the driver {name!r}.")
        return future
    if problem.inputs:
        messages.note(f"Forecast {some(problem.inputs)} by ARIMA; --future gives your own.")
    return None


def future_weather(
    problem: Problem, horizon: int | Duration, args: Namespace, messages: Messages
) -> tuple[Problem, pd.DataFrame]:
    """Find a load model's inputs, and drop from the problem those that are not known.

    They come from --future, or from rows at the end of the file that have no load.
    """
    times = _times_to_come(problem, horizon)
    if args.future is None:
        future = problem.X[problem.X.index > problem.observed.max()]
    else:
        future = _read_future(problem, args, messages)
        if (future.index == future.index.normalize()).all():
            future = _through_each_day(future, times)
        if not future.index.to_series().between(times[0], times[-1]).any():
            raise ValueError(
                f"{args.future.name} has no rows for the times to forecast, which "
                f"follow {problem.observed.max()}."
            )
    future = future.dropna(axis=1, how="all")
    rebuilt = [n for n in WEATHER if {f"{n}_min", f"{n}_max"} <= set(future.columns)]
    if rebuilt := [name for name in rebuilt if name in problem.inputs]:
        messages.note(f"Rebuilt the {some(rebuilt)} from each day's minimum and maximum.")
    known = {*future.columns, *rebuilt, "holiday"}
    if unknown := [name for name in problem.inputs if name not in known]:
        warn(
            f"No future weather or inputs were given for: {some(unknown)}. As a fallback "
            "the model was fitted without them, on past load and the calendar, so it "
            "cannot foresee a hot or cold spell. Give them with --future."
        )
        problem = replace(problem, X=problem.X.drop(columns=unknown))
    learnt = set(WEATHER) & {*problem.inputs, *unknown}
    if not learnt and future.columns.isin([*WEATHER, *EXTREMES]).any():
        warn("The history has no weather to learn from, so the future's is not used.")
    extremes = [f"{name}_{end}" for name in rebuilt for end in ("min", "max")]
    future = future.filter([*problem.X.columns, *extremes])
    if not set(future.columns) - {problem.series}:
        future = pd.DataFrame(index=times)
    if "holiday" in problem.inputs and "holiday" not in future:
        future["holiday"] = _usual_holidays(problem, future.index, args.country)
        if args.country is None:
            messages.note(
                "Future holidays were taken to be the dates that were holidays every "
                "year. --country gives the real calendar."
            )
    return problem, future.rename_axis(problem.X.index.name)


def _read_future(problem: Problem, args: Namespace, messages: Messages) -> pd.DataFrame:
    zone = getattr(problem.X.index, "tz", None)
    text = [problem.series] if problem.series else []
    read = partial(read_with_options, args.future, args, timezone=zone, text=text)
    try:
        future = read(messages)
    except ValueError as error:
        if not (problem.is_load and "dayfirst=" in str(error)):
            raise
        # A few days' dates leave it open, but a weather forecast is not months long.
        spans = [np.ptp(read(Messages(), dayfirst=on).index.asi8) for on in (True, False)]
        if spans[0] == spans[1]:
            raise
        future = read(messages, dayfirst=bool(spans[0] < spans[1]))
    if zone is None and getattr(future.index, "tz", None) is not None:
        raise ValueError(
            f"The times in {args.future.name} have a zone, but those in "
            f"{args.file.name} have none. Give theirs with --timezone."
        )
    if problem.is_load:
        if not isinstance(future.index, pd.DatetimeIndex):
            raise ValueError(f"{args.future.name} needs dates or timestamps.")
        future = with_weather_names(future)
    for name in problem.X.columns:
        future = future.rename(
            columns=dict.fromkeys(matching(name, list(future))[:1], name)
        )
    return future.rename_axis(problem.X.index.name)


def _times_to_come(problem: Problem, horizon: int | Duration) -> pd.DatetimeIndex:
    """Every step from the end of the first series to stop to the end of the horizon."""
    grid, known = Grid.of(problem.observed), problem.y.notna().to_numpy()
    labels = problem.X[problem.series].to_numpy()[known] if problem.series else 0
    steps = pd.DataFrame({"at": grid.positions(problem.observed), "of": labels})
    ends = steps.groupby("of")["at"].max()
    stop = ends.max() + check_horizon(grid.count_steps(horizon))
    return grid.times(np.arange(ends.min(), stop) + 1)


def _through_each_day(daily: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """Repeat each day's row at its times. A mean for the day says too little to use."""
    rows = pd.DataFrame({"at": times}, times.tz_localize(None).normalize())
    daily = daily.drop(columns=[*WEATHER, "at"], errors="ignore").tz_localize(None)
    return rows.join(daily, how="inner").set_index("at")


def _usual_holidays(problem: Problem, times: pd.Index, country: str | None) -> np.ndarray:
    past, future = (microseconds(t.tz_localize(None)) for t in (problem.X.index, times))
    flags = problem.X["holiday"].to_numpy(float)
    return Calendar.learn(country, past, flags)(future).astype(float)
