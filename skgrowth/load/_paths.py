"""A load model's sample paths.

How a load's errors hang together, from step to step and from day to day, is learnt from the
last season whenever paths are drawn, so no model stores it::

    anomaly = load - the model's baseline, if any - a regression on the weekday and inputs
    shock   = the part of an anomaly that the last days and the last hours do not foretell

Past days' shocks are replayed, and run through the same autoregressions from the origin on.
Those errors pass within weeks. Far ahead, a share of the error is slow instead: the level
drifts, and what was fitted is a little wrong. That share does not cancel in a sum.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtri

from skgrowth._model.outputs import TimedValues
from skgrowth._numerics.paths import (
    N_PAST,
    Draws,
    autoregression,
    drift,
    normal_scores,
    replayed,
    seeded_noise,
)
from skgrowth._numerics.solvers import ratio
from skgrowth._time.parse import Horizon, Starting
from skgrowth._utils.typing import Floats, Ints
from skgrowth.exceptions import DataError
from skgrowth.load._history import History, require_history
from skgrowth.load._usual import UsualLoad, regress, terms_of
from skgrowth.load._window import DailyHistory

_MEMORY_DAYS, _MEMORY_HOURS = 7, 3  # the orders of the autoregressions
_PRIOR_HOURS = 5.0  # an error's time constant, on the days that a young series lacks
# A forecast is a little jagged, and its real errors undo that. Errors that are drawn apart
# from it would add to it, and raise every peak. So they are smoothed over this long, but
# never over longer than they last: pure noise must still cancel in a sum.
_SMOOTHING_HOURS = 0.9
_NO_FEEDBACK = (1, 0)  # with a plain 1, SciPy filters a column at a time
_RUN_UP_DAYS = 56  # before the first time wanted; earlier shocks have died away by then

# A slow error is partly the same for ever, and partly a drift that is new each season.
_CONSTANT_SHARE, _DRIFT_DAYS = 0.15, 90
_MOST_SLOW = 0.9  # of the variance
# A model that does not know the seasons loses track of the level. At this lead, half of its
# error's variance is slow.
_HALF_SLOW_DAYS = 7.0
_SMOOTH_SHARE = 0.6  # of a grid's anomalies' variance is in their daily levels
_FIRST_KNOT = 2**31  # numbers the drift's knots apart from any day


class LastSeason(NamedTuple):
    """The days whose errors are replayed. Series that differ only in load can share it."""

    history: DailyHistory
    positions: Ints  # (day, slot)
    usual: Floats | float  # the load that the model expects from the inputs alone
    terms: Floats  # of the regression

    @classmethod
    def of(cls, history: DailyHistory, usual_load: UsualLoad) -> LastSeason:
        first_day = history.last_day + 1 - N_PAST
        window, _ = history.as_forecast().between(first_day, first_day + N_PAST)
        (cells,) = history.cells.table(np.array([first_day]), N_PAST)
        positions = history.cells.positions(cells)
        return cls(history, positions, usual_load(window), terms_of(window, window))


def simulated_errors(
    readings: History,
    season: LastSeason,
    positions: Ints,
    slow_share: Floats | None,
    draws: Draws,
) -> Floats:
    """(position, scenario) errors after the last reading. Only their ranks have meaning.

    ``slow_share`` is the part of each position's variance that is slow, if the model knows.
    """
    history = replace(season.history, readings=readings)
    n_slots, last_day = history.cells.n_slots, history.last_day
    load = history.sound_load(season.positions)
    prior = _prior_anomalies(seeded_noise(load, load.shape))
    rest = load - season.usual
    anomalies = normal_scores(rest - regress(rest, season.terms, season.terms), prior)

    # A day's level lasts far longer than its shape, so each has a memory of its own.
    by_day = [autoregression(part, _MEMORY_DAYS) for part in _level_and_shape(anomalies)]
    pairs = zip(by_day, _level_and_shape(anomalies), strict=True)
    shocks = np.add(*(lfilter(coef, _NO_FEEDBACK, part, axis=0) for coef, part in pairs))
    by_step = autoregression(shocks.ravel(), _MEMORY_HOURS * n_slots // 24)
    shocks = lfilter(by_step, _NO_FEEDBACK, shocks.ravel()).reshape(load.shape)
    shocks[anomalies == 0] = 0  # the days that are unknown

    cells = history.cells.of(np.append(history.readings.last, positions))
    # When the clock goes back, a time to come may lie in a cell that has been seen.
    first_day, first_slot = divmod(min(cells[0] + 1, cells[1:].min()), n_slots)
    if first_day < (run_up_from := cells[1:].min() // n_slots - _RUN_UP_DAYS):
        first_day, first_slot = run_up_from, 0
    days = np.arange(first_day, cells.max() // n_slots + 1)
    errors = replayed(shocks, last_day, days, draws).reshape(-1, draws.n_drawn)
    errors[:first_slot] = 0
    persistence = -autoregression(anomalies.ravel(), 1)[1:].sum()
    smoothing = [1, -np.clip(persistence, 0, np.exp(-24 / n_slots / _SMOOTHING_HOURS))]
    errors = lfilter([1], np.convolve(by_step, smoothing), errors, axis=0)
    errors = errors.reshape(len(days), n_slots, -1)
    pairs = zip(by_day, _level_and_shape(errors), strict=True)
    errors = np.add(*(lfilter([1], coef, part, axis=0) for coef, part in pairs))
    errors = errors.reshape(-1, draws.n_drawn)[cells[1:] - first_day * n_slots]
    if slow_share is None:
        slow_share = _likely_slow_share(anomalies, (cells[1:] - cells[0]) / n_slots)
    if not slow_share.any():
        return errors
    share = np.minimum(slow_share, _MOST_SLOW)[:, None]
    slow = _slow_errors(anomalies, last_day, cells[1:] / n_slots, draws)
    errors *= ratio(np.sqrt(1 - share), errors.std(axis=1, keepdims=True))
    return errors + np.sqrt(share) * slow


def _slow_errors(anomalies: Floats, last_day: int, days: Floats, draws: Draws) -> Floats:
    """Standard normal (time, scenario) errors that last for months.

    They replay past days' levels, so series that have moved together drift together.
    """
    levels = anomalies.mean(axis=1, keepdims=True)

    def at_knots(knots: Ints) -> Floats:
        mixes = replayed(levels, last_day, _FIRST_KNOT + knots, draws)[:, 0]
        return ndtri(draws.levels)[mixes.argsort(axis=1).argsort(axis=1)]

    constant = at_knots(np.array([-_FIRST_KNOT // 2]))
    drifting = drift(days, _DRIFT_DAYS, at_knots)
    return np.sqrt(_CONSTANT_SHARE) * constant + np.sqrt(1 - _CONSTANT_SHARE) * drifting


def _likely_slow_share(anomalies: Floats, lead_days: Floats) -> Floats:
    """It grows with the lead, and is less where the errors are mostly hourly noise."""
    beyond_a_day = np.maximum(lead_days - 1, 0)
    in_levels = float(ratio(anomalies.mean(axis=1).var(), anomalies.var()))
    return (
        beyond_a_day / (beyond_a_day + _HALF_SLOW_DAYS) * min(in_levels / _SMOOTH_SHARE, 1)
    )


def _level_and_shape(values: Floats) -> tuple[Floats, Floats]:
    """Split (day, slot, ...) values into each day's mean and the rest."""
    level = values.mean(axis=1, keepdims=True)
    return level, values - level


def _prior_anomalies(noise: Floats) -> Floats:
    """Standard normal (day, slot) anomalies that last as a typical load's do."""
    decay = np.exp(-24 / noise.shape[1] / _PRIOR_HOURS)
    return lfilter([np.sqrt(1 - decay**2)], [1, -decay], noise.ravel()).reshape(noise.shape)


class PastOfPaths(NamedTuple):
    """The observed part of a horizon, where every path has the cleaned load."""

    times: pd.Index
    paths: Floats  # (time, scenario)
    rest: Horizon | None  # the part of the horizon that is still to be drawn

    @classmethod
    def of(
        cls, history: History, horizon: Horizon, positions: Ints, n_scenarios: int
    ) -> PastOfPaths:
        """``positions`` are those that the horizon asks for."""
        if positions[0] > history.last:
            return cls(None, np.empty((0, n_scenarios)), horizon)
        if positions[0] < 0:
            start = history.grid.time_at(positions[0])
            require_history(history, f"A path from {start}")
            raise DataError(
                f"start is {start}, but the model's readings begin at "
                f"{history.first_time}.",
                "before_history",
                time=start,
                option="start",
            )
        seen, ahead = np.split(
            positions, [np.searchsorted(positions, history.last, "right")]
        )
        load = history.as_metered(history.load[seen], seen)
        rest = Starting(history.grid.time_at(ahead[0]), len(ahead)) if len(ahead) else None
        return cls(
            history.grid.times(seen), load[:, None].repeat(n_scenarios, axis=1), rest
        )

    def alone(self) -> TimedValues:
        return self.times, self.paths

    def followed_by(self, times: pd.Index, paths: Floats) -> TimedValues:
        if not len(self.paths):
            return times, paths
        return self.times.append(times), np.vstack([self.paths, paths])
