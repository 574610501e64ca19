"""A step in the last days' readings, which may be a fault or a real change.

A model follows a new level only once it has lasted for days. Until then its quantiles are a
mixture of its own forecast, and of what it would have said before the step, moved by the
step. The weight of the second is the chance that the step still holds::

    chance = (age / (age + lead)) ** 0.7

Real substations' and buildings' steps have ended at about that rate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri

from skgrowth._data.columns import NO_LEVELS
from skgrowth._numerics.gaps import look_up, nan_mean, nan_median
from skgrowth._numerics.paths import MEAN_TO_DEVIATION, Draws
from skgrowth._numerics.solvers import ratio
from skgrowth._time.grid import HOUR, Grid
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.load._history import History, Request
from skgrowth.load._inputs import is_ignoring_readings

_DOUBT_DAYS = 4  # after which a model has followed the step
# The forecast from before a step is made so many days earlier. If the step only ends a
# short one, that forecast knows of neither, and so the end raises no doubt.
_QUIET_DAYS = 7
_EDGE_HOURS = 3  # on either side of a step, which must show it at once
_N_WEEKS = 3  # before each reading, whose median is its usual value
# At least so many readings and days show how abruptly the load often moves.
_NOISE_READINGS, _NOISE_DAYS = 56, 14
_NIGHT_SHARE = 0.3  # of the mean load, added to each usual value so that none is tiny
_LEAST_STEP = 0.1  # as a share of the load; the models follow a smaller one at once
_LEAST_JUMPS = 3.5  # times the median jump
_LEAST_ERRORS = 3.0  # times the standard error of the forecast from before the step
_LEAST_HELD = 0.9  # of the readings since the step must show over half of it
# A load that falls below this share of its mean moves by a sum, and not by a factor.
_LEAST_TROUGH = 0.1

_FADING = 0.7  # the power in the chance that a step holds
_MOST_CHANCE = 0.75  # so that the model's own forecast stays inside an 80% interval
# Most meter faults are over in half a day, or in one daily reading. Until then the chance
# is at most this, and the limit then rises to the full one.
_FAULT_CHANCE, _FAULT_HOURS, _FAULT_READINGS = 0.07, (14, 18), (1, 3)

_SCORES = np.linspace(-3.5, 3.5, 29)
FINE_LEVELS = ndtr(_SCORES)  # of the quantiles from which a mixture is made
ONE_DEVIATION = ndtr(np.array([-1.0, 1.0]))
_APART = 1e3  # beside simulated errors, which are of size one

Values = Callable[[Request, Floats], Floats]  # a model's (row, 1 + level) answer


class Step(NamedTuple):
    before: int  # the origin of the forecast that the readings are compared with
    start: int  # the first position that shows it
    last: int  # the last reading
    size: float  # as a share of the ``scale`` of the load
    scatter: float  # of the last day's readings about that, likewise
    level: float  # the mean size of the load before it
    is_factor: bool  # or else a sum

    def chance(self, positions: Ints, step: int) -> Floats:
        """That it still holds at later positions, which are ``step`` apart."""
        age, limits = self.last + 1 - self.start, (_FAULT_CHANCE, _MOST_CHANCE)
        by_hours = np.interp(age * step / HOUR, _FAULT_HOURS, limits)
        most = min(by_hours, np.interp(age, _FAULT_READINGS, limits))
        return np.minimum((age / (positions + 1 - self.start)) ** _FADING, most)

    def scale(self, load: Floats) -> Floats:
        return np.abs(load) if self.is_factor else np.full(len(load), self.level)


def steps_in_doubt(
    history: History, origins: Ints, values: Values
) -> Iterator[tuple[int, Step]]:
    """Each origin whose last readings have stepped away from what the model expected."""
    ends, grid = history.effective_origins(origins), history.grid
    recent = look_up(history.raw, ends[:, None] + np.arange(1 - n_searched(grid), 1))
    starts = abrupt_starts(recent, ends, grid)
    for origin, last, start in zip(origins, ends.tolist(), starts.tolist(), strict=True):
        if start < 0:
            continue
        on_last_day = values(last_day_unseen(history, start, last), ONE_DEVIATION)
        step = step_on_last_day(history, start, last, on_last_day)
        if step and has_held(history, step, values(step_unseen(history, step), NO_LEVELS)):
            yield int(origin), step


def n_searched(grid: Grid) -> int:
    """The readings that ``abrupt_starts`` needs."""
    return max(_NOISE_DAYS * grid.per_day, _NOISE_READINGS) + 7 * _N_WEEKS * grid.per_day


def abrupt_starts(recent: Floats, ends: Ints, grid: Grid) -> Ints:
    """Where readings jumped from their usual values, and stayed; or -1.

    ``recent`` has a row of readings up to each end. This needs no forecast, and so spares
    most origins the cost of one.
    """
    per_day, edge = grid.per_day, max(_EDGE_HOURS * HOUR // grid.step, 1)
    width = recent.shape[1] - 7 * _N_WEEKS * per_day
    weeks = sliding_window_view(recent, width, axis=1)[:, :: 7 * per_day].swapaxes(0, 1)
    usual = nan_median(weeks[:-1])
    scale = np.abs(usual) + _NIGHT_SHARE * nan_mean(np.abs(usual).T)[:, None]
    excess = ratio(weeks[-1] - usual, scale, np.nan)
    sums, counts = (
        np.pad(np.nancumsum(table, axis=1), [(0, 0), (1, 0)])
        for table in (excess, ~np.isnan(excess))
    )

    def mean(first: Ints, stop: Ints) -> Floats:
        return ratio(
            sums[:, stop] - sums[:, first], counts[:, stop] - counts[:, first], np.nan
        )

    start = np.arange(per_day + 1, width - edge + 1)
    jump = mean(start, start + edge) - mean(start - edge - 1, start - 1)
    usual_jump = nan_median(np.abs(jump).T)
    start, jump = start[-_DOUBT_DAYS * per_day :], jump[:, -_DOUBT_DAYS * per_day :]
    day_before, end = mean(start - per_day - 1, start - 1), np.full(len(start), width)
    signs = np.array(
        [jump, mean(start, end) - day_before, mean(end - edge, end) - day_before]
    )
    agreed = np.nan_to_num(np.maximum(signs.min(axis=0), -signs.max(axis=0)))
    least = np.maximum(_LEAST_JUMPS * usual_jump, _LEAST_STEP)
    starts = ends + 1 - width + start[agreed.argmax(axis=1)]
    return np.where((agreed.max(axis=1) > least) & (starts > 1), starts, -1)


def _origin_before(start: int, last: int, per_day: int) -> int:
    """The origin of the forecast that tests a step. It is whole days before the end."""
    n_days = math.ceil((last + 1 - start) / per_day) + _QUIET_DAYS
    return max(last - n_days * per_day, 0)


def last_day_unseen(history: History, start: int, last: int) -> Request:
    """Ask for the last day as it was foreseen before a step, but with its weather."""
    per_day = history.grid.per_day
    positions = np.arange(max(last + 1 - per_day, 1), last + 1)
    return _hindcast(history, _origin_before(start, last, per_day), positions)


def _hindcast(history: History, origin: int, positions: Ints) -> Request:
    no_inputs = np.full((len(positions), history.inputs.shape[1]), np.nan)
    origins, known_until = (np.full(len(positions), at) for at in (origin, positions[-1]))
    return Request(origins, positions, no_inputs, known_until, int(positions[-1]))


def step_on_last_day(
    history: History, start: int, last: int, foreseen: Floats
) -> Step | None:
    """The step, if the last day's readings are far from what ``last_day_unseen`` gave."""
    per_day = history.grid.per_day
    expected, low, high = foreseen[-(last + 1 - start) :].T
    readings = history.raw[last + 1 - len(expected) : last + 1]
    day_before = np.abs(history.load[max(start - per_day, 0) : start])
    level = float(day_before.mean())
    is_factor = bool(min(expected.min(), day_before.min()) > _LEAST_TROUGH * level)
    step = Step(_origin_before(start, last, per_day), start, last, 0, 0, level, is_factor)

    is_read = ~np.isnan(readings)
    scale = step.scale(expected)[is_read]
    excess = ratio((readings - expected)[is_read], scale)
    if abs(size := float(np.median(excess))) <= _LEAST_STEP:
        return None
    if abs(size) <= _LEAST_ERRORS * np.median(ratio((high - low)[is_read] / 2, scale)):
        return None
    scatter = MEAN_TO_DEVIATION * float(np.abs(excess - size).mean())
    return step._replace(size=size, scatter=scatter)


def step_unseen(history: History, step: Step) -> Request:
    """Ask for all the readings since a step's start, as they were foreseen before it."""
    return _hindcast(history, step.before, np.arange(step.start, step.last + 1))


def has_held(history: History, step: Step, foreseen: Floats) -> bool:
    """Whether nearly all the readings show the step, beside what ``step_unseen`` gave."""
    readings, expected = history.raw[step.start : step.last + 1], foreseen[:, 0]
    excess = ratio(readings - expected, step.scale(expected))[~np.isnan(readings)]
    return bool(np.mean(excess / step.size > 0.5) >= _LEAST_HELD)


def from_before(step: Step, request: Request) -> Request:
    """Ask for the same rows, as they were foreseen before a step."""
    origins = np.full(len(request.origin), step.before)
    return request._replace(origin=origins, step_end=step.last)


class Doubt(NamedTuple):
    """For some rows of one origin: the load if its step holds, and the chance of that."""

    step: Step
    chance: Floats
    load: Floats
    scatter: Floats

    @classmethod
    def of(cls, step: Step, grid: Grid, request: Request, foreseen: Floats) -> Doubt:
        """``foreseen`` is the answer to ``from_before``."""
        expected = foreseen[:, 0]
        scale, chance = step.scale(expected), step.chance(request.position, grid.step)
        return cls(step, chance, expected + step.size * scale, step.scatter * scale)

    def mixed_with(self, values: Floats, levels: Floats) -> Floats:
        """From the model's answer at ``FINE_LEVELS`` to the mixture's at ``levels``."""
        point, if_it_ends = values[:, :1], values[:, 1:]
        errors = if_it_ends - point
        wider = np.sign(errors) * np.hypot(errors, _SCORES * self.scatter[:, None])
        if_it_holds = np.sort(self.load[:, None] + wider)
        quantiles = np.empty((len(values), len(levels)))
        for row, parts in enumerate(zip(if_it_ends, if_it_holds, strict=True)):
            knots, chance = np.sort(np.concatenate(parts)), self.chance[row]
            below = [ndtr(np.interp(knots, part, _SCORES)) for part in parts]
            scores = ndtri((1 - chance) * below[0] + chance * below[1])
            quantiles[row] = np.interp(ndtri(levels), scores, knots)
        return np.hstack([point, quantiles])

    def warn_if_likely(self, history: History, point: Floats) -> None:
        """Warn if the step may well hold, and the point forecast has under half of it.

        Readings that the cleaner is ignoring have a warning of their own.
        """
        if is_ignoring_readings(history):
            return
        step, first_day = self.step, slice(history.grid.per_day)
        lacking = np.mean((self.load - point)[first_day]) / (step.size * step.level)
        if self.chance[0] > 2 * _FAULT_CHANCE and lacking > 0.5:
            time = history.grid.time_at(step.start)
            warn(
                f"The load stepped by {step.size:+.0%} at {time}. The forecast does not "
                "follow that yet, but its interval and its paths allow for it. If load was "
                "switched, give the entry in transfers=.",
                "step_in_doubt",
                time=time,
            )


def with_step(errors: Floats, step: Step, chance: Floats, draws: Draws) -> Floats:
    """Rank apart the scenarios in which a step holds. In each, it ends once and for all.

    They are the same for all series, since one's fall is often another's rise.
    """
    endurance = np.random.default_rng(draws.seed).permutation(draws.levels)
    return errors + _APART * np.sign(step.size) * (endurance < chance[:, None])
