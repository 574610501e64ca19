"""The state: how the load now departs from the baseline.

Each time of day has a Kalman filter, which moves once a day:

    departure(day) = x(day) . theta(day) + noise
    theta(day) = keep * theta(day - 1) + wander

The departure is (load - baseline) / size. The terms x are the baseline itself, the kind
of day and the weather, so theta is a level, a daily and weekly shape and a weather
response. A lasting term has keep = 1, and a passing one fades.

A filter that is calm enough for steady load would take months to follow a lockdown. So
three things reopen the lasting terms, which are then learnt anew. A sudden change is a
large error that repeats the days before. A creeping one is a passing level that has grown
too large to be passing. A weekly one is an error that comes back on one day of the week.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._kernels.gaps import nan_mean
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._baseline.model import Expected
from skgrowth.load._baseline.scene import Scene, wanted
from skgrowth.load._hybrid.recurrence import NO_WEEKS, Weeks


class Habit(NamedTuple):
    """How a term moves. Variances are in units of the squared typical error."""

    wander: float  # the variance added each day
    first: float  # the variance before anything is seen
    reopened: float = 0.0  # its share of the variance that a change adds
    half_life: float = np.inf  # days


HABITS = {
    "scale": Habit(wander=3e-4, first=2.0),
    "level": Habit(wander=1e-4, first=0.1, reopened=0.7),
    "offset": Habit(wander=1e-4, first=0.2, reopened=0.3),
    "days off": Habit(wander=1e-4, first=0.1, reopened=0.5),
    "weekday": Habit(wander=2e-5, first=0.02, reopened=0.01),
    "effect": Habit(wander=0.02, first=3.0, reopened=0.3),
    "input": Habit(wander=3e-5, first=0.02, reopened=0.03),
    "passing level": Habit(wander=0.03, first=0.3, half_life=20.0),
    "passing days off": Habit(wander=0.002, first=0.1, half_life=30.0),
    "passing effect": Habit(wander=0.15, first=2.0, half_life=20.0),
    "passing input": Habit(wander=0.0015, first=0.1, half_life=20.0),
}
_SCALE, _LEVEL, _PASSING_LEVEL = range(3)  # their places among the terms
WEEKDAY_TERMS = range(6, 13)

_ODD = 3.0  # typical errors; a day further out than this counts for less
# A grid's day at this quantile has about this mean squared error, in typical errors. A
# charger's is far larger, and yet neither odd nor a change.
_BAD_DAY, _GRIDS_BAD_DAY = 0.95, 6.0
_LARGE = 2.5  # typical errors
_DISTRUST = 2.5  # times the noise: on holidays, around the new year, and on guessed weather
_SUDDEN = 20.0  # today's error times the recent one, in squared typical errors
_LOUDEST = 15.0  # typical errors: the most that a reading counts for, in finding a change
_RECENT_SHARE = 0.4  # of a day's error in the recent one
_CREEPING = 1.0  # typical errors: the most that a passing level is thought to reach
_CREEP_SHARE = 0.5  # of what it has beyond that becomes lasting, each day
_CREEP_DAYS = 6.0  # such a change is expected to go on for about so long
# The variance that a weekly change leaves: in any case, and as a share of its square.
_WEEKLY_DOUBT, _WEEKLY_DOUBT_SHARE = 0.3, 0.015
# Half-lives, in days, of the two measures of how large the errors have been.
_SLOW_DAYS, _FAST_DAYS = 20.0, 3.0
_LEAST_UNREST = 0.2  # an idle spell must not make every later error look like a change


def terms(expected: Expected) -> list[tuple[str, Floats]]:
    """Each term's habit, with its values."""
    dates, effects = expected.features.dates, expected.effects.values()
    inputs = [felt.hours / expected.size for felt in expected.features.felt.values()]
    return [
        ("scale", expected.load / expected.size),
        ("level", np.ones(1)),
        ("passing level", np.ones(1)),
        ("offset", 1 / expected.size),
        ("days off", dates.off * 1.0),
        ("passing days off", dates.off - 2 / 7),
        *(("weekday", (dates.place == place) * 1.0) for place in range(7)),
        *((habit, effect) for effect in effects for habit in ("effect", "passing effect")),
        *((habit, values) for values in inputs for habit in ("input", "passing input")),
    ]


def term_values(expected: Expected) -> Floats:
    """x, as (window, day, slot, term)."""
    values = [values for _, values in terms(expected)]
    return np.stack(np.broadcast_arrays(*values), axis=-1)


class Days(NamedTuple):
    """What the filters take in."""

    x: Floats  # (day, slot, term)
    departure: Floats  # (day, slot), like the rest; NaN if it is missing
    typical: Floats  # the error that the circumstances lead one to expect
    special: Bools  # where an error says little about the days to come
    place: Ints  # (day,): in the working week

    @classmethod
    def of(cls, expected: Expected, scene: Scene, load: Floats, typical: Floats) -> Days:
        """Describe the one window of a scene, given its load in the baseline's units."""
        dates = expected.features.dates
        special = dates.holiday | (dates.year_end > 0) | wanted(scene.guessed).any(axis=-1)
        departure = (load - expected.load[0]) / expected.size[0]
        place = dates.place[0, :, 0]
        return cls(term_values(expected)[0], departure, typical, special[0], place)

    def between(self, first: int, stop: int | None) -> Days:
        return Days._make(values[first:stop] for values in self)


class Belief(NamedTuple):
    """All that the filters carry from one day to the next."""

    theta: Floats  # (slot, term)
    cov: Floats  # (slot, term, term)
    recent: Floats  # (slot,): the last few days' errors, in typical errors
    # (2, slot): the size of errors over their typical size, by a slow and a fast measure.
    unrest: Floats
    weeks: Weeks = NO_WEEKS


class Path(NamedTuple):
    """The filters' results, by day."""

    theta: Floats  # (day, slot, term): at the end of the day
    error: Floats  # (day, slot): against the morning's state, less any change taken in
    unrest: Floats  # (day, 2, slot)


@dataclass(frozen=True)
class Filters:
    wander: Floats  # (term,), like the next three
    first: Floats
    reopened: Floats
    keep: Floats
    noise: Floats  # (slot,): the typical error, which is the unit of the variances
    usual: Floats  # (slot, term): the terms' means over the days of training
    tail: float  # at least 1: how much wilder its bad days are than a grid's

    @classmethod
    def of(cls, expected: Expected, error: Floats, typical: Floats) -> Filters:
        """Set the filters up, given some (day, slot) errors and their typical sizes."""
        by_day = nan_mean((error / typical).T ** 2)
        tail = max(float(np.nanquantile(by_day, _BAD_DAY)) / _GRIDS_BAD_DAY, 1)
        names, values = zip(*terms(expected), strict=True)
        wander, first, reopened, half_life = np.array([HABITS[name] for name in names]).T
        means = [np.broadcast_to(x, expected.load.shape)[0].mean(axis=0) for x in values]
        keep, noise = 0.5 ** (1 / half_life), typical.mean(axis=0)
        return cls(wander, first, reopened, keep, noise, np.column_stack(means), tail)

    @property
    def large_error(self) -> float:
        """Ordinary days seldom have an error beyond this."""
        return _LARGE * self.tail * float(self.noise.mean())

    def at_first(self) -> Belief:
        n_slots, n_terms = len(self.noise), len(self.keep)
        cov = np.tile(np.diag(self.first), (n_slots, 1, 1))
        theta, recent = np.zeros((n_slots, n_terms)), np.zeros(n_slots)
        return Belief(theta, cov, recent, np.ones((2, n_slots)))

    def faded(self, days: Ints) -> Floats:
        """What is left of each term so many days on, as (..., term)."""
        return self.keep ** days[..., None]

    def mean_effect(self, theta: Floats) -> Floats:
        """What (..., slot, term) states add to the load on average, over its size."""
        return (theta * self.usual).sum(axis=-1).mean(axis=-1)

    def follow(self, belief: Belief, days: Days) -> tuple[Belief, Path]:
        """Take in some days."""
        shape = days.x.shape
        path = Path(np.empty(shape), np.empty(shape[:2]), np.empty((shape[0], 2, shape[1])))
        for i, day in enumerate(zip(*days, strict=True)):
            belief, path.error[i] = self._step(belief, Days(*day))
            path.theta[i], path.unrest[i] = belief.theta, belief.unrest
        return belief, path

    def _step(self, belief: Belief, day: Days) -> tuple[Belief, Floats]:
        """Take in one day; also return its errors."""
        theta, cov = belief.theta * self.keep, belief.cov * np.outer(self.keep, self.keep)
        variances = np.einsum("sii->si", cov)  # a view of the diagonal
        variances += self.wander
        seen = ~np.isnan(day.departure)
        if not (n_seen := np.count_nonzero(seen)):
            return belief._replace(theta=theta, cov=cov), day.departure
        x = day.x * seen[:, None]
        error = np.where(seen, day.departure, 0) - np.einsum("si,si->s", x, theta)

        deviation = np.where(day.special, _DISTRUST * day.typical, day.typical)
        usual, noise = deviation * belief.unrest[0].mean(), (deviation / self.noise) ** 2
        place = int(day.place)
        weeks, weekly = belief.weeks.after(place, error, usual, day.special)
        if weekly.any():
            theta[:, WEEKDAY_TERMS[place]] += weekly
            variances[:, WEEKDAY_TERMS[place]] += self._weekly_doubt(weekly)
            error -= weekly * seen

        surprise = error / usual
        limit = _LOUDEST * self.tail
        if (
            changed := surprise.clip(-limit, limit) @ belief.recent / n_seen
            > _SUDDEN * self.tail
        ):
            variances += self._sudden_change(x, error, usual)
        else:
            noise *= max(surprise @ surprise / n_seen / (_ODD * self.tail) ** 2, 1)

        leverage = (cov @ x[..., None])[..., 0]
        total = np.einsum("si,si->s", leverage, x) + noise
        gain = leverage / total[:, None]
        theta += gain * error[:, None]
        cov -= np.einsum("si,sj->sij", gain, leverage)
        variances += self._creeping_change(theta)

        left = error * noise / total if changed else error
        today = (left / usual).clip(-limit, limit)
        recent = belief.recent + _RECENT_SHARE * (today - belief.recent)
        unrest = self._next_unrest(belief.unrest, error, day.typical, seen)
        return Belief(theta, cov, recent, unrest, weeks), np.where(seen, left, np.nan)

    def _weekly_doubt(self, change: Floats) -> Floats:
        """The variance to add to a weekday's term, which has just been moved so far."""
        return _WEEKLY_DOUBT + _WEEKLY_DOUBT_SHARE * (change / self.noise) ** 2

    def _sudden_change(self, x: Floats, error: Floats, usual: Floats) -> Floats:
        """The (slot, term) variance to add. The scale takes what one scale explains."""
        scale = x[:, _SCALE] / usual
        common = scale @ (error / usual) / (scale @ scale + 1e-12)
        rest = (error - common * x[:, _SCALE]) / self.noise
        added = np.outer(rest**2 + np.mean(rest**2), self.reopened)
        added[:, _SCALE] = (common / self.noise) ** 2
        return added

    def _creeping_change(self, theta: Floats) -> Floats:
        """Make some of an overgrown passing level last; return the variance to add."""
        passing, limit = theta[:, _PASSING_LEVEL], _CREEPING * self.tail * self.noise
        moved = _CREEP_SHARE * (passing - np.minimum(np.maximum(passing, -limit), limit))
        theta[:, _PASSING_LEVEL] -= moved
        theta[:, _LEVEL] += moved
        return np.outer((_CREEP_DAYS * moved / self.noise) ** 2, self.reopened)

    def _next_unrest(
        self, unrest: Floats, error: Floats, typical: Floats, seen: Bools
    ) -> Floats:
        """Take in the size of a day's errors. An easy day is less evidence than a hard one.

        The slow measure takes at most an odd day's worth, as a change is soon absorbed.
        What is odd grows with the fast one, so that both catch up with lasting noise.
        """
        size, n_seen = np.abs(error) / typical, np.count_nonzero(seen)
        usual = self.tail * np.sqrt(unrest.mean(axis=1).prod())
        median = np.sort(size)[-n_seen // 2]
        fast = np.minimum(size, _LOUDEST * self.tail * max(median, usual))
        slow = size * _ODD * usual / max(size.sum() / n_seen, _ODD * usual)
        evidence = seen * min(typical.sum() / self.noise.sum(), 1) ** 2
        rate = 1 - 0.5 ** (evidence / np.array([[_SLOW_DAYS], [_FAST_DAYS]]))
        return np.maximum(unrest + rate * (np.array([slow, fast]) - unrest), _LEAST_UNREST)
