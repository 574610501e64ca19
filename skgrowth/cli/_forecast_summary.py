"""A forecast in plain sentences: how much, when the peak comes, and how sure."""

from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.levels import interval_levels
from skgrowth._kernels.quantiles import over_scenarios
from skgrowth._time.axis import Axis
from skgrowth._time.grid import as_stamps
from skgrowth._time.timeline import ONE_DAY, step_of
from skgrowth.cli._forecast_run import Forecast
from skgrowth.cli._words import Measure, capital, compared, percent

_A_YEAR = 0.99  # in years, allowing for one of 365 days


def summarise(run: Forecast) -> list[str]:
    """Two sentences. A panel is summed, if its series share the times forecast."""
    problem, frame = run.problem, run.frame.dropna()
    if frame.empty:
        return ["No series could be forecast."]
    measure, is_load = problem.measure, problem.family.uses_weather
    if problem.series is None:
        past, forecast = problem.y.groupby(level=0).mean().dropna(), frame["forecast"]
        sure = _range(run, frame, past, is_load)
        return [
            _how_much(capital(measure.name), past, forecast, measure, is_load),
            f"{_peak(past, forecast, measure, is_load)}; {sure}.",
        ]

    n, half_width = len(run.labels), (frame["upper"] - frame["lower"]) / 2
    typical = (half_width / frame["forecast"].abs()).median()
    sure = f"one series' {100 * run.coverage:g}% interval is typically " + (
        f"±{percent(typical)}"
        if np.isfinite(typical)
        else f"±{measure(half_width.median())}"
    )
    forecast = frame["forecast"].groupby(level=1).sum(min_count=n)
    labels = problem.X[problem.series].to_numpy()
    each = problem.y.groupby([problem.y.index, labels]).mean()
    past = each[each.index.isin(run.labels, level=1)].groupby(level=0).sum(min_count=n)
    if forecast.hasnans or past.isna().all():
        latest = each.dropna().groupby(level=1).last()
        ends = frame["forecast"].groupby(level=0, observed=True).last()
        change = compared((ends / latest).median(), 1, "its last value")
        return [
            f"The {n:,} series of {measure.name} do not share their times, so there is no "
            "total" + (f"; the median one ends{change[1:]}." if change else "."),
            f"{capital(sure)}.",
        ]
    subject, past = f"The total {measure.name} of {n:,} series", past.dropna()
    if (paths := run.total_paths) is not None:
        bounds = over_scenarios(paths.to_numpy().T, interval_levels(run.coverage))
        total = pd.DataFrame(bounds, paths.index, ["lower", "upper"])
        sure = _range(run, total.assign(forecast=forecast), past, is_load)
    return [
        _how_much(subject, past, forecast, measure, is_load),
        f"{_peak(past, forecast, measure, is_load)}; {sure}.",
    ]


def caveat(run: Forecast) -> str:
    problem = run.problem
    inputs = " and ".join(problem.uncertain_inputs)
    if inputs and run.future is not None:
        return f"Beware that the interval takes the future {inputs} to be as given."
    if problem.family.uses_weather:
        return "Beware that it has no weather, and cannot foresee a hot or cold spell."
    return "Beware that it carries on the past, and cannot foresee a new policy or a shock."


def _how_much(
    subject: str, past: pd.Series, forecast: pd.Series, measure: Measure, is_load: bool
) -> str:
    if not is_load and _is_trend(past, forecast):
        end, start = forecast.iloc[-1], past.iloc[-1]
        then, now = (_when(own.index[-1], past.index) for own in (forecast, past))
        change = compared(end, start, f"the {measure(start)} {now}")
        return f"{subject} is forecast at {measure(end)} {then}{change}."
    if is_load:
        stamps = as_stamps(past.index)
        base, what = (
            past[stamps > stamps[-1] - pd.Timedelta(days=7)].mean(),
            "the last week",
        )
    else:
        base, what = _same_seasons(past, forecast), "the same seasons in the last year"
    first, last = (_date(time, past.index) for time in forecast.index[[0, -1]])
    period = f"for {first}" if first == last else f"from {first} to {last}"
    if len(forecast) == 1:
        period = _when(forecast.index[0], past.index)
    mean = forecast.mean()
    change = compared(mean, base, what)
    return f"{subject} is forecast to average {measure(mean)} {period}{change}."


def _peak(past: pd.Series, forecast: pd.Series, measure: Measure, is_load: bool) -> str:
    at = int(forecast.argmax())
    top, when = measure(forecast.iloc[at]), _when(forecast.index[at], past.index)
    if is_load or not _is_trend(past, forecast):
        return f"The peak, {top}, comes {when}"
    if np.allclose(forecast, forecast.iloc[0], rtol=1e-3) and len(forecast) > 1:
        return "It stays level"
    if at == len(forecast) - 1 and forecast.iloc[at] > past.iloc[-1]:
        return "It has not peaked by then"
    return "It falls from the start" if at == 0 else f"It peaks at {top} {when}"


def _range(run: Forecast, frame: pd.DataFrame, past: pd.Series, is_load: bool) -> str:
    forecast, measure = frame["forecast"], run.problem.measure
    is_end = not is_load and _is_trend(past, forecast)
    at = -1 if is_end else int(forecast.argmax())
    low, high = frame[["lower", "upper"]].iloc[at]
    return (
        f"there is a {100 * run.coverage:g}% chance of {measure(low)} to {measure(high)} "
        + (_when(forecast.index[-1], past.index) if is_end else "at that time")
    )


def _years(past: pd.Series, forecast: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    axis = Axis.of(past.index)
    return axis.to_numbers(past.index), axis.to_numbers(forecast.index)


def _is_trend(past: pd.Series, forecast: pd.Series) -> bool:
    """Whether the end says most: in yearly data, or a forecast that only rises."""
    before, ahead = _years(past, forecast)
    only_rises = len(forecast) > 12 and forecast.is_monotonic_increasing
    return bool(ahead[0] - before[-1] > _A_YEAR) or only_rises


def _same_seasons(past: pd.Series, forecast: pd.Series) -> float:
    """The mean of the last year observed, at the forecast's times of year."""
    before, ahead = _years(past, forecast)
    back = ahead - np.ceil(ahead - before[-1] - 1e-6)
    return float(np.interp(back, before, past, left=np.nan).mean())


def _date(time: Any, history: pd.Index) -> str:
    """Spell a year, quarter, month or day, whichever the history's step needs."""
    if history.dtype.kind in "iuf":
        return f"{time:g}"
    stamp, months = as_stamps(pd.Index([time]))[0], Axis.of(history).months[0]
    spellings = {12: "%Y", 3: f"Q{stamp.quarter} %Y", 1: "%B %Y", 0: f"{stamp.day} %B %Y"}
    return stamp.strftime(spellings[months])


def _when(time: Any, history: pd.Index) -> str:
    """The date with its preposition, and any weekday and time of day."""
    if history.dtype.kind in "iuf" or Axis.of(history).months[0]:
        return f"in {_date(time, history)}"
    stamp = as_stamps(pd.Index([time]))[0]
    step = step_of(as_stamps(history)) or ONE_DAY
    if step > ONE_DAY:
        return f"in the period dated {_date(time, history)}"
    day = f"on {stamp:%A} {_date(time, history)}"
    return f"{day} at {stamp:%H:%M}" if step < ONE_DAY else day
