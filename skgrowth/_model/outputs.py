"""What a model gives back: columns of forecasts, paths, and the numbers behind pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from skgrowth._data.columns import Quantiles, interval_levels, named_levels
from skgrowth._numerics.paths import Draws
from skgrowth._utils.checks import check_number, is_count
from skgrowth._utils.typing import Floats, Seed

TimedValues = tuple[pd.Index, Floats]  # a row of forecasts or of paths for each time

N_SCENARIOS = 200  # enough for a one-in-ten event to be known to a few percentage points
_MOST_SCENARIOS = 100_000


@dataclass(frozen=True)
class Outputs:
    """A forecast's columns: the point forecast, and then any quantiles.

    An interval is two quantiles. A model is only ever given ``levels``, and answers with
    (row, 1 + level) values.
    """

    levels: Floats  # the quantiles' probabilities
    names: list[str]  # of the point forecast and of each level

    @classmethod
    def of(
        cls, coverage: float | None = None, quantiles: Quantiles | None = None
    ) -> Outputs:
        levels = [] if coverage is None else interval_levels(coverage).tolist()
        names = ["forecast"] if coverage is None else ["forecast", "lower", "upper"]
        if quantiles is not None:
            named = named_levels(quantiles)
            levels, names = [*levels, *named.values()], [*names, *named]
        return cls(np.array(levels), names)

    def frame(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=self.names)


def unanswered(n_rows: int, levels: Floats) -> Floats:
    """(row, 1 + level) NaNs, to be filled in with forecasts."""
    return np.full((n_rows, 1 + len(levels)), np.nan)


def draws_of(n_scenarios: int, random_state: Seed) -> Draws:
    check_number("n_scenarios", n_scenarios, 1, _MOST_SCENARIOS, integer=True)
    random = check_random_state(random_state)
    seed = random_state if is_count(random_state) else random.randint(2**31)
    return Draws(int(n_scenarios), int(seed))


def paths_frame(times: pd.Index, paths: Floats) -> pd.DataFrame:
    """Label (time, scenario) paths."""
    scenarios = pd.RangeIndex(paths.shape[1], name="scenario")
    return pd.DataFrame(paths, times, scenarios, copy=False)


# The numbers behind diagnostic plots. These records know nothing of Matplotlib.


class SaturationPath(NamedTuple):
    """A ceiling as it looked at the end of each window."""

    windows: pd.DataFrame  # saturation, identified and fitted, by the window's end
    from_drivers: bool


class Adoption(NamedTuple):
    """Adoptions in each period, indexed by its middle. Dates count as years."""

    observed: pd.Series
    curve: pd.Series
    step: float
    peak_time: float


Diagnosis = SaturationPath | Adoption
