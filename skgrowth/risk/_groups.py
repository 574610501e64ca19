"""Adding up the paths of several series."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from skgrowth._time.grid import as_stamps
from skgrowth._time.timeline import step_of
from skgrowth._utils.warnings import some, warn
from skgrowth.risk._paths import SeriesPaths, each_series, of_series

_MONTHS_DIFFER_BY = 0.2  # at most, as a share of their length


def sum_series(
    paths: pd.DataFrame, groups: Mapping[Hashable, Hashable] | pd.Series | None = None
) -> pd.DataFrame:
    """Add up a panel's paths, as feeders add up to their substation.

    Unlike a plain ``groupby``, this never passes off the sum of some series as that of all.
    Only the times that all of a group's series have are kept, and a group in which one
    has failed is NaN, with a warning.

    Parameters
    ----------
    paths : DataFrame
        Indexed by series and time, from a panel's ``simulate``. If the series' readings
        end at different times, give that a ``start``.
    groups : dict or Series, optional
        The group of each series. By default they are all one.

    Returns
    -------
    DataFrame
        Paths that the other functions take: on the times alone, or on group and time.
    """
    members: dict[Hashable, list[SeriesPaths]] = {}
    for own in each_series(paths):
        if own.label is None:
            raise ValueError("paths must be a panel's, indexed by series and time.")
        group = None if groups is None else of_series(groups, own.label, "groups")
        members.setdefault(group, []).append(own)
    failed = [s.label for own in members.values() for s in own if np.isnan(s.values).any()]
    if failed:
        warn(
            f"The series {some(failed)} have no paths, so their groups' sums are NaN. To "
            "add up the others, pass paths.dropna()."
        )
    sums = {group: _sum(own, paths.columns) for group, own in members.items()}
    if groups is None:
        return sums[None]
    return pd.concat(sums, names=[getattr(groups, "name", None) or "group"])


def _sum(members: list[SeriesPaths], scenarios: pd.Index) -> pd.DataFrame:
    first, times = members[0], members[0].times
    for own in members[1:]:
        if own.times.equals(first.times):
            continue
        steps = [step_of(as_stamps(series.times)) for series in (first, own)]
        if steps[0] and steps[1] and abs(steps[0] / steps[1] - 1) > _MONTHS_DIFFER_BY:
            raise ValueError(
                f"{first.label!r} has a step of {steps[0]}, and {own.label!r} of "
                f"{steps[1]}. Resample their readings to one step before fitting."
            )
        if (times := times.intersection(own.times)).empty:
            raise ValueError(
                f"The paths of {own.label!r}, from {own.times[0]}, have no time in common "
                "with the others of its group. Simulate them all with one start=."
            )
    total = sum(own.values[own.times.get_indexer(times)] for own in members)
    return pd.DataFrame(total, times, scenarios)
