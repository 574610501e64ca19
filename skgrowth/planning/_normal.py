"""The past, as it would have been under normal weather.

    load under another year's weather = load + level * (baseline(that) - baseline(own))

The level is each period's own, so growth and lasting steps stay as they were.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from skgrowth._kernels.linear import ratio
from skgrowth._time.periods import period_labels
from skgrowth._utils.typing import Floats
from skgrowth.load._engine import (
    Baseline,
    DailyHistory,
)
from skgrowth.planning._periods import period_around, periods_of
from skgrowth.planning._scenarios import Scenarios
from skgrowth.planning._settings import ScenarioSettings

_WHOLE = 0.99  # of a period's times must lie within the history, for it to have a row
_OBSERVED = 0.5  # and so many must have a reading


def normalized(
    baseline: Baseline,
    daily: DailyHistory,
    scenarios: Scenarios,
    settings: ScenarioSettings,
    by: str,
) -> pd.DataFrame:
    """The sum and the peak of each whole period, as they were and under normal weather.

    The normal sum is the mean over the weather years, and the normal peak the median.
    """
    history, scale = daily.readings, baseline.scale
    at = history.on_usual_days(np.arange(history.last + 1))
    periods, starts, which = np.unique(
        periods_of(history.grid, 0, history.last + 1, by)[at],
        return_index=True,
        return_inverse=True,
    )

    def sums(values: np.ndarray) -> Floats:
        return np.add.reduceat(values, starts, axis=-1, dtype=float)

    def peaks(values: Floats) -> Floats:
        return np.maximum.reduceat(values, starts, axis=-1)

    own, others = (
        b[..., at] + scale.shift for b in _baselines(baseline, daily, scenarios, settings)
    )
    load, seen = history.load[at] / scale.unit + scale.shift, ~np.isnan(history.raw[at])
    level = ratio(sums(load * seen), sums(own * seen), 1)[which]
    # The baseline knows the weather, so it fills a gap better than the cleaner did.
    load = np.where(seen, load, level * own)
    unit = scale.unit * history.scales.latest
    actual = unit * (load - scale.shift)
    replayed = actual + unit * level * (others - own)
    columns = {
        "actual": sums(actual),
        "normal": sums(replayed).mean(axis=0),
        "actual_peak": peaks(actual),
        "normal_peak": np.median(peaks(replayed), axis=0),
    }

    count = np.bincount(which)
    whole = sums(seen) >= _OBSERVED * count
    for row, position in ((0, 0), (-1, history.last)):
        period = np.arange(*period_around(history.grid, position, by))
        whole[row] &= count[row] >= _WHOLE * len(history.on_usual_days(period))
    return pd.DataFrame(columns, period_labels(periods, by))[whole]


def _baselines(
    baseline: Baseline,
    daily: DailyHistory,
    scenarios: Scenarios,
    settings: ScenarioSettings,
) -> tuple[Floats, Floats]:
    """The past's baseline on its own weather, and as (year, position) on each year's."""
    first_day, last = daily.first_day, daily.readings.last
    window, _ = daily.between(first_day, daily.last_day + 1)
    varies = np.array([name not in scenarios.held for name in window.inputs], dtype=bool)
    unknown = replace(window, guessed=np.broadcast_to(varies, window.guessed.shape))
    windows = scenarios.windows(unknown, scenarios.weather.each_year(), settings)
    others = np.concatenate([baseline(some).load for some in windows])
    # Where the weather is not known, there is nothing to correct.
    guessed = window.has_guesses[0]
    own = np.where(guessed, others.mean(axis=0), baseline(window).load[0])
    cells = daily.cells.of(np.arange(last + 1)) - first_day * daily.cells.n_slots
    return own.ravel()[cells], others.reshape(len(others), -1)[:, cells]
