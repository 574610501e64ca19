"""What a forecast's paths add to its report: true totals, and the chance of an overload."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from skgrowth import risk
from skgrowth._data.levels import interval_levels
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import is_dated
from skgrowth._utils.parallel import attempt
from skgrowth.cli._forecast_run import Forecast
from skgrowth.cli._rating import chance
from skgrowth.cli._result import MAX_PANELS, Drawings, Section
from skgrowth.cli._words import span
from skgrowth.plotting import plot_paths

# The periods of the tables, each for horizons of up to so many days; then years.
_PERIODS = {"day": 45, "month": 731}
_LIKELY = 0.1  # the chance from which a series counts as being at risk


def totals_section(run: Forecast) -> Section | None:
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


def overload_sentence(run: Forecast) -> str:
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


def overload_section(run: Forecast) -> Section:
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


def _draw(run: Forecast, label: Hashable, ax: Any) -> None:
    plot_paths(run.paths_of(label), run.ratings[label], ax=ax)


def _chances(run: Forecast) -> pd.Series:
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
