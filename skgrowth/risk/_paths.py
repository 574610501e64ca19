"""Reading a frame of paths, and joining the answers for its series."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._time.parse import as_times
from skgrowth._utils.typing import Floats

_NOT_SCENARIOS = {"forecast", "lower", "upper", "q0.5", "q0.1", "q0.9"}


class SeriesPaths(NamedTuple):
    label: Hashable  # None, unless it is one of a panel's
    times: pd.Index  # rising
    values: Floats  # (time, scenario)

    @property
    def whose(self) -> str:
        """For a message."""
        return "" if self.label is None else f" of {self.label!r}"


def each_series(paths: pd.DataFrame, name: str = "paths") -> Iterator[SeriesPaths]:
    """Split paths by series, in order of appearance."""
    _check(paths, name)
    values = paths.to_numpy(float)
    times = as_times(paths.index.get_level_values(-1))
    if paths.index.nlevels == 1:
        yield _in_order(SeriesPaths(None, times, values), name)
        return
    codes, labels = pd.factorize(paths.index.get_level_values(0))
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    for label, rows in zip(labels, groups, strict=True):
        yield _in_order(SeriesPaths(label, times[rows], values[rows]), name)


def joined(answers: dict[Hashable, pd.DataFrame], paths: pd.DataFrame) -> pd.DataFrame:
    """Put a panel's labels before the answers' own index."""
    if paths.index.nlevels == 1:
        return answers[None]
    return pd.concat(answers, names=paths.index.names[:1])


def of_series(given: Mapping[Hashable, Any] | pd.Series, label: Hashable, name: str) -> Any:
    """One series' entry in the argument ``name``."""
    if label not in given:
        raise ValueError(f"{name} has nothing for the series {label!r}.")
    return given.loc[label] if isinstance(given, pd.Series) else given[label]


def _check(paths: Any, name: str) -> None:
    wanted = f"{name} must be a frame of times by scenarios, as simulate gives"
    if not isinstance(paths, pd.DataFrame) or paths.index.nlevels > 2:
        raise ValueError(f"{wanted}; got {type(paths).__name__}.")
    if paths.empty:
        raise ValueError(f"{wanted}, but it is empty.")
    if _NOT_SCENARIOS & set(paths.columns):
        raise ValueError(
            f"{wanted}, but it is a forecast. Its quantiles cannot be added or compared "
            "over time."
        )
    for column, dtype in paths.dtypes.items():
        if dtype.kind not in "iuf":
            raise ValueError(
                f"{wanted}, but its column {column!r} is not of numbers. Move the times "
                "and any series' labels to the index with set_index."
            )


def _in_order(own: SeriesPaths, name: str) -> SeriesPaths:
    if own.times.has_duplicates:
        time = own.times[own.times.duplicated()][0]
        raise ValueError(f"{name}{own.whose} has several rows for {time}.")
    if own.times.is_monotonic_increasing:
        return own
    order = own.times.argsort()
    return SeriesPaths(own.label, own.times[order], own.values[order])
