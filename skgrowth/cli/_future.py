"""The inputs over the horizon, and what to do where there are none."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from skgrowth._data.columns import matching
from skgrowth._data.rows import Rules, read
from skgrowth._model.forecaster import Forecaster
from skgrowth._time.grid import microseconds
from skgrowth._time.timeline import is_daily
from skgrowth._utils.typing import Duration
from skgrowth._utils.warnings import some, warn
from skgrowth._weather.align import (
    at_times,
    by_day,
    given_as_extremes,
    times_to_come,
    with_names_of,
)
from skgrowth._weather.variables import EXTREMES, HOLIDAY, WITH_DAILY_SHAPE, extremes_of
from skgrowth.cli._files import (
    check_readable,
    on_the_clock_of,
    read_weather_file,
    read_with_options,
)
from skgrowth.cli._input import Problem
from skgrowth.cli._messages import Messages
from skgrowth.cli._weather import (
    standardise_forecasts,
    standardise_weather,
    with_daily_means,
)
from skgrowth.cli._words import capital
from skgrowth.exceptions import DataError
from skgrowth.growth import DegreeDayRegression, GrowthEnsemble
from skgrowth.growth._drivers import weather_kind
from skgrowth.load._calendar import Calendar


def future_drivers(
    problem: Problem, model: Forecaster, args: Namespace, messages: Messages
) -> pd.DataFrame | None:
    """A long-term model's drivers from --future, or None to let the model find them."""
    if args.future is not None:
        if not problem.inputs:
            raise ValueError("--future gives values of drivers; name them in --drivers.")
        future = _read_future(problem, args, messages)
        for name in set(problem.inputs) - set(future.columns):
            raise DataError(
                f"{args.future.name} has no column for the driver {name!r}.",
                "missing_column",
                column=name,
                option="future",
            )
        return future
    planned = problem.X.loc[problem.X.index > problem.observed.max(), problem.inputs]
    knows_weather = isinstance(model, GrowthEnsemble | DegreeDayRegression)
    normal = [name for name in problem.inputs if knows_weather and weather_kind(name)]
    others = [name for name in problem.inputs if name not in normal]
    assumptions = [f"forecast {some(others)} by ARIMA"] * bool(others)
    assumptions += [f"took {some(normal)} to be normal"] * bool(normal)
    if planned.notna().any(axis=None):
        messages.note(
            f"Took the future {some(problem.inputs)} from the rows that have no "
            f"{problem.y.name!r}, and beyond those {' and '.join(assumptions)}."
        )
    elif assumptions:
        messages.note(f"{capital(' and '.join(assumptions))}; --future gives your own.")
    return None


def future_weather(
    problem: Problem, horizon: int | Duration, args: Namespace, messages: Messages
) -> tuple[Problem, pd.DataFrame]:
    """Find a load model's future inputs, and drop from the problem any that have none.

    Future inputs come from --future, or from the rows after the last load in FILE.
    """
    rows = read(problem.X, Rules(series=problem.series))
    times = times_to_come(rows, rows.target(problem.y), horizon)
    later = problem.X[problem.X.index > problem.observed.max()]
    if args.future is None:
        future = later
    else:
        future = _read_future(problem, args, messages)
        if is_daily(problem.observed):
            future = with_daily_means(by_day(future, times, problem.series), messages)
            unused = list({*EXTREMES} - {*problem.inputs})
            future = future.drop(columns=unused, errors="ignore")
        else:
            future = at_times(future, times)
        if not future.index.to_series().between(times[0], times[-1]).any():
            raise DataError(
                f"{args.future.name} has no rows for the times to forecast, which "
                f"follow {problem.observed.max()}.",
                "missing_input",
                option="future",
            )
        future = _with_missing_inputs(future, later, problem.series)
    future = future.dropna(axis=1, how="all")
    if rebuilt := given_as_extremes(future, problem.inputs):
        messages.note(f"Rebuilt the {some(rebuilt)} from each day's minimum and maximum.")
    known = {*future.columns, *rebuilt, HOLIDAY}
    for pair in problem.forecasts.items():  # in the future, either column will do
        if known.isdisjoint(pair):
            raise DataError(
                f"--weather-forecasts needs {pair[1]!r} for the times to forecast. Give it "
                "with --future or --weather, or in rows that have no load.",
                "missing_input",
                column=pair[1],
                option="future",
            )
        known.update(pair)
    if unknown := [name for name in problem.inputs if name not in known]:
        warn(
            f"No future weather or inputs were given for: {some(unknown)}. As a fallback "
            "the model was fitted without them, on past load and the calendar, so it "
            "cannot foresee a hot or cold spell. Give them with --future or --weather.",
            "inputs_dropped",
            column=list(unknown),
            option="future",
        )
        problem = replace(problem, X=problem.X.drop(columns=unknown))
    learnt = set(WITH_DAILY_SHAPE) & {*problem.inputs, *unknown}
    if not learnt and future.columns.isin([*WITH_DAILY_SHAPE, *EXTREMES]).any():
        warn(
            "The history has no weather to learn from, so the future's is not used.",
            "unused_columns",
        )
    extremes = [column for name in rebuilt for column in extremes_of(name)]
    future = future.filter([*problem.X.columns, *extremes])
    if not set(future.columns) - {problem.series}:
        future = pd.DataFrame(index=times)
    if HOLIDAY in problem.inputs and HOLIDAY not in future:
        future[HOLIDAY] = np.nan if args.country else _usual_holidays(problem, future.index)
        if args.country is None:
            messages.note(
                "Future holidays were taken to be the dates that were holidays every "
                "year. --country gives the real calendar."
            )
    return problem, future.rename_axis(problem.X.index.name)


def _read_future(problem: Problem, args: Namespace, messages: Messages) -> pd.DataFrame:
    """Read --future, with the clock, column names, units and labels of the problem."""
    read_file = read_weather_file if problem.family.uses_weather else read_with_options
    zone, labels = getattr(problem.X.index, "tz", None), [*filter(None, [problem.series])]
    reader = read_file(args.future, args, messages, timezone=zone, labels=labels)
    needed = [name for name in reader.unreadable if matching(name, problem.inputs)]
    check_readable(reader, needed, args.future)
    future = on_the_clock_of(problem.X.index, reader, args.future, args)
    if problem.family.uses_weather:
        if not isinstance(future.index, pd.DatetimeIndex):
            raise DataError(
                f"{args.future.name} needs dates or timestamps.", "no_time", option="future"
            )
        future = standardise_weather(future, dict(problem.input_ranges), messages)
        if problem.stations is not None:
            future = problem.stations.averaged(with_names_of(future, problem.X))
    future = with_names_of(future, problem.X)
    future = standardise_forecasts(future, problem.forecasts, problem.input_ranges)
    if problem.series in future:  # labels may be text in one file, numbers in the other
        known = {str(label): label for label in problem.X[problem.series].unique()}
        labels = future[problem.series].astype(str)
        is_known = labels.isin(list(known)).to_numpy()
        if not is_known.all():
            others = some(labels[~is_known].unique())
            messages.note(
                f"Left out the rows of {args.future.name} for other series: {others}."
            )
        future = future[is_known].copy()
        future[problem.series] = labels[is_known].map(known).array
    return future


def _with_missing_inputs(
    future: pd.DataFrame, later: pd.DataFrame, series: str | None
) -> pd.DataFrame:
    """Add the inputs that --future lacks, from the rows that follow the load."""
    given = {*future.columns, *given_as_extremes(future, later.columns)}
    lacking = [name for name in later.dropna(axis=1, how="all") if name not in given]
    if not lacking or series in lacking:
        return future
    return pd.concat([future, later[[*filter(None, [series]), *lacking]]]).sort_index()


def _usual_holidays(problem: Problem, times: pd.Index) -> np.ndarray:
    """Flag the times whose dates were holidays in every year of the history."""
    past = microseconds(problem.X.index.tz_localize(None))
    future = microseconds(times.tz_localize(None))
    flags = problem.X[HOLIDAY].to_numpy(float)
    return Calendar.learn(None, past, flags)(future).astype(float)
