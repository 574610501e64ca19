"""The chance that a day is among the highest of its season."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from skgrowth._time.clock import DAY
from skgrowth._time.grid import as_stamps, wall_clock
from skgrowth._time.periods import period_labels
from skgrowth._utils.checks import check_number
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import warn
from skgrowth.risk._paths import SeriesPaths, each_series, joined
from skgrowth.risk._periods import OUTSIDE, Season, as_season, whole_periods

Peaks = dict[int, Floats]  # each scenario's, by the day from 1970


def top_days(
    paths: pd.DataFrame,
    n: int = 5,
    season: tuple[int, int] = (1, 12),
    observed: pd.Series | None = None,
    later: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the chance that each day's peak is among the ``n`` highest of its season.

    Capacity and transmission charges are often set on those days. A day is ranked against
    all the others of its season, so each of those must be in one of the three inputs.

    Parameters
    ----------
    paths : DataFrame
        Times by scenarios, from ``simulate``, for the days in question.
    n : int, default=5
    season : (int, int), default=(1, 12)
        Its first and last months, such as (6, 9) or (12, 2).
    observed : Series, optional
        The load so far, on its times; for a panel, on series and time. It is not needed if
        the paths were given a ``start`` at the season's beginning.
    later : DataFrame, optional
        Paths to the end of the season, such as a :class:`~skgrowth.LoadPlanner`'s. They
        stand for the days that ``paths`` lacks.

    Returns
    -------
    DataFrame
        The ``probability`` for each whole day of ``paths``. It is 0 outside the season.
    """
    check_number("n", n, 1, integer=True)
    months = as_season(season, "season")
    if not isinstance(observed, pd.Series | None):
        raise ValueError("observed must be a Series of load, indexed by its times.")
    past = _by_label(None if observed is None else observed.to_frame(0), "observed", paths)
    rest = _by_label(later, "later", paths)
    answers = {}
    for own in each_series(paths):
        asked = _peaks_of_whole_days(own)
        if not asked:
            raise ValueError(
                f"The paths{own.whose} cover no whole day. Simulate with start= at the "
                "beginning of one."
            )
        peaks = _peaks_of_whole_days(rest.get(own.label))
        peaks |= _peaks_so_far(past.get(own.label), own) | asked
        days = np.array(list(asked))
        probability = np.zeros(len(days))
        years = months.years_at(days * DAY)
        for year in np.unique(years[years != OUTSIDE]).tolist():
            lowest_top = _nth_highest(peaks, n, months, year, days[0], own)
            for row in np.flatnonzero(years == year):
                probability[row] = np.mean(asked[days[row]] >= lowest_top)
        probability[[np.isnan(values).any() for values in asked.values()]] = np.nan
        labels = period_labels(days, "day")
        answers[own.label] = pd.DataFrame({"probability": probability}, labels)
    return joined(answers, paths)


def _by_label(
    given: pd.DataFrame | None, name: str, paths: pd.DataFrame
) -> dict[Hashable, SeriesPaths]:
    if given is None:
        return {}
    found = {own.label: own for own in each_series(given, name)}
    if given.index.nlevels != getattr(paths, "index", given.index).nlevels:
        raise ValueError(f"{name} and paths must both be indexed by series, or neither.")
    return found


def _peaks_of_whole_days(own: SeriesPaths | None) -> Peaks:
    if own is None:
        return {}
    labels, rows = whole_periods(own.times, "day")
    days = zip(labels.asi8.tolist(), rows, strict=True)
    return {day: own.values[its_rows].max(axis=0) for day, its_rows in days}


def _peaks_so_far(past: SeriesPaths | None, ahead: SeriesPaths) -> Peaks:
    """The peaks up to the paths' first day, of which a part may have been read."""
    first_day = wall_clock(as_stamps(ahead.times[:1]))[0] // DAY
    peaks: Peaks = {}
    for own in filter(None, [past, ahead]):
        days = wall_clock(as_stamps(own.times)) // DAY
        highest = (
            pd.DataFrame(own.values[days <= first_day])
            .groupby(days[days <= first_day])
            .max()
        )
        for day, values in zip(highest.index.tolist(), highest.to_numpy(), strict=True):
            peaks[day] = np.fmax(peaks.get(day, np.nan), values)
    return {day: own for day, own in peaks.items() if not np.isnan(own).all()}


def _nth_highest(
    peaks: Peaks, n: int, season: Season, year: int, first_asked: int, own: SeriesPaths
) -> Floats:
    """Each scenario's lowest peak that is still among a season's top n."""
    days = season.days_of(year)
    usual_weekdays = {day % 7 for day in peaks} if len(peaks) > 7 else set(range(7))
    lacking = [day for day in days if day not in peaks and day % 7 in usual_weekdays]
    before = [day for day in lacking if day < first_asked]
    dates = period_labels(np.array(lacking, dtype=int), "day")
    if len(before) < len(lacking):
        raise ValueError(
            f"Nothing says what the load{own.whose} will do on {dates[len(before)]}, which "
            "is in the season. Simulate to its end, or give later= the paths of a "
            "LoadPlanner that do."
        )
    if before and len(before) == first_asked - days.start:
        raise ValueError(
            f"The season{own.whose} began on {dates[0]}, before the paths. Give its load "
            "so far as observed=, or simulate with start= at its beginning."
        )
    if before:
        warn(
            f"The load{own.whose} is unknown on {len(before)} day(s) of the season so far, "
            f"from {dates[0]}. They were taken not to be among its highest."
        )
    n_scenarios = own.values.shape[1]
    table = np.array([np.resize(peaks[day], n_scenarios) for day in days if day in peaks])
    return np.sort(table, axis=0)[-min(n, len(table))]
