"""The report of a forecast."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skgrowth import risk
from skgrowth._data.columns import interval_levels
from skgrowth._model.outputs import Adoption
from skgrowth._model.pipeline import as_model, through_transformers
from skgrowth._numerics.paths import over_scenarios
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import is_dated
from skgrowth._time.timeline import ONE_DAY, Axis, TooLittleHistoryError, is_daily, step_of
from skgrowth._utils.parallel import attempt
from skgrowth._utils.warnings import gather_warnings
from skgrowth.cli._backtest import TITLE, Ranking, name_of, with_rivals
from skgrowth.cli._clean import changes_section
from skgrowth.cli._fitting import FittedForecast
from skgrowth.cli._messages import in_command_terms
from skgrowth.cli._output import MAX_PANELS, Drawings, Page, Section
from skgrowth.cli._rating import chance
from skgrowth.cli._words import Measure, capital, compared, percent, span
from skgrowth.plotting import plot_paths
from skgrowth.plotting._axes import OBSERVED, finish, positions
from skgrowth.plotting._diagnostics import draw_diagnosis
from skgrowth.plotting._forecast import draw_explanation

# A forecast in plain sentences: how much, when the peak comes, and how sure.


_A_YEAR = 0.99  # in years, allowing for one of 365 days


def summarise(run: FittedForecast) -> list[str]:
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


def caveat(run: FittedForecast) -> str:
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


def _range(run: FittedForecast, frame: pd.DataFrame, past: pd.Series, is_load: bool) -> str:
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


# What a forecast's paths add to its report: true totals, and the chance of an overload.


# The periods of the tables, each for horizons of up to so many days; then years.
_PERIODS = {"day": 45, "month": 731}
_LIKELY = 0.1  # the chance from which a series counts as being at risk


def totals_section(run: FittedForecast) -> Section | None:
    if (paths := run.total_paths) is None or len(paths) < 2:
        return None
    lower, upper = interval_levels(run.coverage)
    levels, by = [lower, 0.5, upper], _period(paths)
    sums, peaks = risk.total(paths, by, levels), risk.peak(paths, by, levels)
    columns = [
        sums.set_axis(["sum, lower", "sum", "sum, upper"], axis=1),
        peaks.set_axis(["peak, lower", "peak", "peak, upper", "likeliest at"], axis=1),
    ]
    whose = " of all the series together" if run.problem.series else ""
    text = (
        f"The sum of the values{whose} and their peak, in "
        f"{'all' if by is None else f'each whole {by}'}. Each is the median of "
        f"{paths.shape[1]:,} scenarios, with its {100 * run.coverage:g}% interval."
    )
    return Section(
        "Totals and peaks", [text], table=pd.concat(columns, axis=1).reset_index()
    )


def overload_sentence(run: FittedForecast) -> str:
    chances, measure = _chances(run), run.problem.measure
    if chances.empty:
        return "No series that has a rating could be forecast."
    label, worst = chances.index[0], chance(chances.iloc[0])
    rating = measure(run.ratings[label])
    if run.problem.series is None:
        return f"The chance of passing the rating of {rating} at any time is {worst}."
    return (
        f"{(chances >= _LIKELY).sum():,} of the {len(chances):,} rated series have at "
        f"least a {_LIKELY:.0%} chance of passing their rating; for {label}, the "
        f"likeliest, the chance of passing {rating} is {worst}."
    )


def overload_section(run: FittedForecast) -> Section:
    labels, series = list(_chances(run).index), run.problem.series
    tables = {}
    for label in labels:
        paths = run.paths_of(label)
        tables[label] = risk.exceedance(paths, run.ratings[label], _period(paths))
    table = pd.concat(tables, names=[series]) if tables else pd.DataFrame()
    table = table.droplevel(0) if series is None else table
    drawings: Drawings = {
        run.problem.axis_label(label): partial(_draw, run, label)
        for label in labels[:MAX_PANELS]
    }
    text = [
        overload_sentence(run),
        f"That is over all of {span(run.frame.index.get_level_values(-1))}.",
        "The table has the chance in each whole period, and the hours to expect above the "
        "rating.",
    ]
    table = table.dropna(axis=1, how="all").reset_index(allow_duplicates=True)
    return Section("The chance of an overload", text, drawings, table)


def _draw(run: FittedForecast, label: Hashable, ax: Any) -> None:
    plot_paths(run.paths_of(label), run.ratings[label], ax=ax)


def _chances(run: FittedForecast) -> pd.Series:
    """Each rated series' chance of an overload within the horizon, the highest first."""
    forecast = {None} if run.problem.series is None else set(run.labels)
    found = {
        label: (run.paths_of(label).max() > rating).mean()
        for label, rating in run.ratings.items()
        if label in forecast
    }
    chances = pd.Series(list(found.values()), pd.Index(list(found), dtype=object), float)
    return chances.sort_values(ascending=False, kind="stable")


def _period(paths: pd.DataFrame) -> str | None:
    """The unit that gives a short table of whole periods, each of several steps."""
    if not is_dated(paths.index):
        return None
    stamps = as_stamps(paths.index)
    n_days = (stamps[-1] - stamps[0]).days
    for by in [*(by for by, most in _PERIODS.items() if n_days <= most), "year"]:
        found = attempt(risk.total, paths.iloc[:, :1], by).result
        if found is not None and len(found) < len(paths):
            return by
    return None


# Why one series' forecast is what it is.


_TITLE = "Why"
_NEGLIGIBLE = 0.002  # of the peak; a smaller cause gets no mention
_DAYS_AROUND, _DAYS_AROUND_IF_DAILY = 1, 14  # drawn on each side of the peak


def explanation_section(run: FittedForecast) -> Section | None:
    """None for a model that has nothing to show."""
    model = run.fitted_model
    with gather_warnings():  # the forecast has already given them
        if hasattr(model, "explain"):
            return _causes(run)
        if hasattr(model, "forecast_members"):
            return _members(run)
        if (picture := as_model(run.fitted)._diagnosis(run.horizon)) is None:
            return None
    label = run.problem.axis_label(
        what="Adoptions" if isinstance(picture, Adoption) else "Ceiling"
    )
    return Section(_TITLE, drawings={label: lambda ax: draw_diagnosis(ax, picture)})


def _causes(run: FittedForecast) -> Section:
    forecast, measure = run.frame["forecast"], run.problem.measure
    inputs = pd.DataFrame(index=forecast.index) if run.future is None else run.future
    known = pd.DataFrame(through_transformers(run.fitted, inputs))
    known = known[~known.index.duplicated()].reindex(forecast.index)
    parts = run.fitted_model.explain(known)
    peak = forecast.idxmax()
    level, effects = parts.loc[peak, "level"], parts.loc[peak].drop("level")
    effects = effects[effects.abs() > _NEGLIGIBLE * abs(forecast.max())]
    clauses = [
        f"{name} {'+' if value > 0 else '-'}{measure(abs(value))}"
        for name, value in effects.sort_values(key=abs, ascending=False).items()
    ]
    text = [
        f"The peak is an ordinary week's mean of {measure(level)}"
        + (f", with {', '.join(clauses)}." if clauses else "."),
        "The calendar is the hour, the weekday, holidays and the season.",
    ]
    days = _DAYS_AROUND_IF_DAILY if is_daily(forecast.index) else _DAYS_AROUND
    shown = parts[abs(parts.index - peak) <= pd.Timedelta(days=days)]
    drawing = partial(draw_explanation, parts=shown)
    return Section(_TITLE, text, {run.problem.axis_label(): drawing})


def _members(run: FittedForecast) -> Section:
    model = run.fitted_model
    scenario = [] if run.future is None else [run.future]
    weights = model.weights_[model.weights_ > 0].sort_values(ascending=False)
    members = run.after_gap(model.forecast_members(run.whole_horizon, *scenario))[
        weights.index
    ]

    def draw(ax: Any) -> None:
        x, marker = positions(members.index), "o" if len(members) == 1 else ""
        for name, weight in weights.items():
            label = f"{name}, {percent(weight)}"
            ax.plot(x, members[name], linewidth=1.2, marker=marker, label=label)
        ax.plot(x, run.frame["forecast"], "--", color=OBSERVED, label="Forecast")
        finish(ax)

    low, high = map(run.problem.measure, members.iloc[-1].agg(["min", "max"]))
    text = [
        f"The forecast is a weighted mean of {len(weights)} ways to carry on the past, "
        f"which end between {low} and {high}.",
        "Those that did better in the last years have gained weight.",
    ]
    return Section(_TITLE, text, {run.problem.axis_label(): draw})


# The report of a forecast.


_MAX_RIVALLED = 10  # series; with more, the rivals would take many minutes


def forecast_page(run: FittedForecast) -> Page:
    name, ranking = name_of(run.model), _rank(run)
    tested = ranking.section() if isinstance(ranking, Ranking) else ranking
    verdict, errors = "The model could not be tested on the past.", None
    if isinstance(ranking, Ranking) and name in ranking.results:
        verdict = ranking.verdict(name, "the model")
        errors = ranking.by_series(name) if run.problem.series else None

    if run.problem.series is None:
        shown = [Section("Forecast", [run.describe()], run.drawings())]
        shown += filter(None, [explanation_section(run), _elasticities(run)])
        shown.append(tested)
    else:
        series = _worst_first(run, errors)
        shown = [_worst_section(run, series), tested, _series_section(series)]
    summary = summarise(run)
    if run.ratings:
        summary.append(overload_sentence(run))
        shown.insert(1, overload_section(run))
    shown += filter(None, [totals_section(run)])
    tables = [Section("The forecast in numbers", table=run.table), _parameters(run)]
    return Page([*summary, verdict], caveat(run), [*shown, *tables, _cleaning(run)])


def _rank(run: FittedForecast) -> Ranking | Section:
    """Rank the model among the quicker ones; or else say why that cannot be done."""
    problem, models = run.problem, with_rivals(run.problem, run.model, quick=True)
    if problem.series and len(run.labels) > _MAX_RIVALLED:
        models = [run.model]
    try:
        with gather_warnings():
            return Ranking.of(problem, models, run.horizon, None, run.n_jobs, gap=run.gap)
    except ValueError as error:
        too_short = isinstance(error, TooLittleHistoryError)
        cause = "The history is too short to test on." if too_short else "The test failed."
        return Section(TITLE, [f"{cause} {in_command_terms(error)}"])


def _worst_first(run: FittedForecast, errors: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each series: the failed, then by past error, then by the interval."""
    means = run.frame.groupby(level=0, observed=True).mean()
    half_width = (means["upper"] - means["lower"]) / 2 / means["forecast"].abs()
    table = pd.DataFrame(
        {"mean forecast": means["forecast"], "interval, ±%": 100 * half_width}
    ).reindex(run.fitted_model.series_)
    table = table.sort_values("interval, ±%", ascending=False, kind="stable")
    if errors is not None:
        table = errors.reindex(table.index).join(table)
        table = table.sort_values(errors.columns[0], ascending=False, kind="stable")
    if failures := run.fitted_model.errors_:
        table["why it failed"] = [
            in_command_terms(failures.get(s, "")) for s in table.index
        ]
        table = table.iloc[(~table.index.isin(list(failures))).argsort(kind="stable")]
    return table.rename_axis(run.problem.series)


def _worst_section(run: FittedForecast, series: pd.DataFrame) -> Section:
    labels = list(series.index[series["mean forecast"].notna()])
    text = [run.describe()]
    if len(labels) > MAX_PANELS:
        text.append(f"These are the {MAX_PANELS} that are hardest to forecast.")
    return Section("Forecast", text, run.drawings(labels))


def _series_section(series: pd.DataFrame) -> Section:
    text = "Any that failed come first, and then those with the largest error on the past."
    table = series.reset_index(allow_duplicates=True)
    return Section("The series, worst first", [text], table=table)


def _elasticities(run: FittedForecast) -> Section | None:
    found = getattr(run.fitted_model, "elasticities_", ())
    if not len(found):
        return None
    table = pd.Series(found).rename_axis("driver").reset_index()
    text = "The percent by which 1% more of each driver raises the next year's forecast."
    return Section("How much the drivers matter", [text], table=table, leads=True)


def _parameters(run: FittedForecast) -> Section:
    if hasattr(run.fitted_model, "summary"):
        text = "Each estimate, with its standard error and 95% limits where it has them."
        return Section("Parameters", [text], table=run.fitted_model.summary().reset_index())
    settings = run.model.get_params()
    table = pd.DataFrame({"setting": list(settings), "value": map(str, settings.values())})
    return Section("Parameters", [f"The settings of {run.model}."], table=table)


def _cleaning(run: FittedForecast) -> Section:
    if run.changes is not None:
        return changes_section(run.changes)
    text = f"Nothing was altered. Empty values left out: {run.problem.y.isna().sum():,}."
    return Section("What was cleaned", [text])
