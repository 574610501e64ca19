"""Curves for series with several steps a year: a level, and the shape of the seasons.

    y(t) + shift = trend(t) * exp(month length + season + weekday + rest of a spell)

Any long-term model can be the trend. It is fitted to the level, which is the series without
its seasons and its passing spells. ``step`` is in years, and t in steps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skgrowth._numerics.block import Block, Curve
from skgrowth._numerics.seasons import (
    YEAR,
    are_monthly_totals,
    has_years,
    in_season,
    log_length,
    mean_by_season,
    mean_over_seasons,
    n_seasons,
    sum_by_season,
    with_neighbours,
    without_strays,
    year_before,
    yearly_mean,
)
from skgrowth._numerics.solvers import dot, ratio
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats

# The constants of the year's shape were chosen on Europe's months before 2014, Texas's
# weeks before 2016, and the months and weeks of New England and Panama.
MIN_YEARS = 1.25  # with fewer, the seasons cannot be told from the trend
# Half-lives in years. A shape that is seen to drift is taken from the late years.
_USUAL_HALF_LIFE, _LATE_HALF_LIFE, _NOISE_HALF_LIFE, _GROWTH_HALF_LIFE = 6.0, 1.2, 10.0, 2.0
_LATE_SHARE = 2.0  # for each unit of correlation between one year's departures and the next
_NOISE_PRIOR_YEARS = 3.0  # of evidence that every season is equally noisy
_CLIP = 1.5  # standard deviations: an odder season than this counts only so far
_SMOOTHING_REACH = 2  # seasons on each side that steady a season's effect
# Growth is believed as its square passes these multiples of two variances: that of the
# yearly growth rates, and that of a month's noise over the years seen.
_SCATTER_SHARE, _NOISE_SHARE = 4.0, 8.0
_MIN_VARIANCE = 1e-12  # keeps the weights of an exact series finite


@stored_as("shape of the year")
class YearShape(NamedTuple):
    effect: Floats  # (series, season): sums to zero over a year
    noise: Floats  # (series, season): the variance about the effect, over its mean
    years_seen: Floats  # how many equal years the effect is worth
    growth: Floats  # a year, of late, as far as it stands out of the noise
    credibility: Floats  # how far the growth stands out of the noise, from 0 to 1


class _LocalTrend(NamedTuple):
    values: Floats  # (series, time)
    growth: Floats  # a year, of late
    scatter: Floats  # the variance of the yearly growth rates
    years: Floats  # that those rates cover


def _fit_year_shape(block: Block, log: Floats) -> YearShape:
    """Average each season's departures of ln y from the mean of the year around it.

    Odd seasons are clipped, late years count more if the shape drifts, and roughness that
    noise can explain is smoothed away.
    """
    seasons, trend = n_seasons(block.step), _local_trend(block, log)
    shown = has_years(block, MIN_YEARS)[:, None]
    usual = block.recency(_USUAL_HALF_LIFE) * shown
    late = block.recency(_LATE_HALF_LIFE) * shown
    years_seen = ratio(usual.sum(axis=1) ** 2, dot(usual, usual)) / seasons

    departure = log - trend.values
    plain = mean_by_season(block, departure, usual)
    residual = departure - in_season(plain, block.t, block.step)
    variance = _variance_by_season(block, residual)
    limit = _CLIP * np.sqrt(in_season(variance, block.t, block.step))
    residual = np.clip(residual, -limit, limit)

    drift = _drift(block, residual, years_seen)[:, None]
    effect: Floats = plain + (1 - drift) * mean_by_season(block, residual, usual)
    effect += drift * mean_by_season(block, residual, late)
    effect = _steadied(block, effect, variance / np.maximum(years_seen - 1, 1)[:, None])

    mean_variance = mean_over_seasons(variance, seasons)
    credibility = _credibility(trend, mean_variance[:, 0] * np.sqrt(12 * block.step))
    return YearShape(
        effect - mean_over_seasons(effect, seasons),
        variance / mean_variance,
        years_seen,
        trend.growth * credibility,
        credibility,
    )


def _local_trend(block: Block, log: Floats) -> _LocalTrend:
    """The yearly mean, continued through the first and the last half year."""
    year = 1 / block.step[:, None]
    centre = np.clip(block.t, block.t[:, :1] + year / 2, -year / 2)
    mean = yearly_mean(block, log, centre)

    rates = mean - yearly_mean(block, log, np.maximum(centre - year, centre[:, :1]))
    has_both_years = (block.t == centre) & (centre - year >= centre[:, :1] - 1e-6)
    weight = block.recency(_GROWTH_HALF_LIFE) * has_both_years
    total = weight.sum(axis=1)
    span = (centre[:, -1] - centre[:, 0]) * block.step
    first_to_last = ratio(mean[:, -1] - mean[:, 0], span)
    growth = np.where(total > 0, ratio(dot(rates, weight), total), first_to_last)
    scatter = ratio(dot((rates - growth[:, None]) ** 2, weight), total)

    years_beyond = (block.t - centre) / year
    return _LocalTrend(
        mean + years_beyond * growth[:, None], growth, scatter, total * block.step
    )


def _credibility(trend: _LocalTrend, monthly_variance: Floats) -> Floats:
    variance = _SCATTER_SHARE * trend.scatter
    variance += _NOISE_SHARE * monthly_variance / np.maximum(trend.years, 0.5)
    return ratio(trend.growth**2, trend.growth**2 + variance)


def _variance_by_season(block: Block, residual: Floats) -> Floats:
    weight, seasons = block.recency(_NOISE_HALF_LIFE), n_seasons(block.step)
    squares = sum_by_season(block, weight * residual**2)
    years = sum_by_season(block, weight)
    overall = ratio(squares.sum(axis=1), years.sum(axis=1))[:, None]
    pooled = (squares + _NOISE_PRIOR_YEARS * overall) / (years + _NOISE_PRIOR_YEARS)
    by_week, by_month = (with_neighbours(pooled, seasons, reach) for reach in (4, 1))
    a_month_each_side = np.where(seasons[:, None] > 12, by_week, by_month)
    return a_month_each_side + _MIN_VARIANCE


def _drift(block: Block, residual: Floats, years_seen: Floats) -> Floats:
    """The share of the shape to take from late years: more if departures recur."""
    before = year_before(block, residual)
    weight = block.recency(_NOISE_HALF_LIFE) * ~np.isnan(before)
    recurring = dot(residual * np.nan_to_num(before), weight)
    correlation = ratio(recurring, dot(residual**2, weight) + _MIN_VARIANCE)
    by_chance = -1 / np.maximum(years_seen, 1)  # as departures from a mean sum to zero
    return np.clip(_LATE_SHARE * (correlation - by_chance), 0, 1)


def _steadied(block: Block, effect: Floats, variance: Floats) -> Floats:
    """Smooth away as much of the shape's roughness as its ``variance`` explains.

    A real feature, such as Christmas week, stands out of the noise and stays. A season
    that was never observed is taken from its neighbours.
    """
    seasons = n_seasons(block.step)

    def smoothed(table: Floats) -> Floats:
        return with_neighbours(table, seasons, _SMOOTHING_REACH)

    seen = np.sign(sum_by_season(block, block.recency(None)))
    effect = np.where(seen, effect, ratio(smoothed(effect * seen), smoothed(seen)))
    # Smoothing twice restores the height of the peaks, which smoothing once shaves.
    rough = effect - smoothed(effect)
    rough -= smoothed(rough)
    roughness = np.maximum(rough**2, mean_over_seasons(rough**2, seasons))
    return effect - np.minimum(ratio(variance, roughness), 1) * rough


# The shape of the week, for daily series


_DAYS_A_WEEK = 7
_MIN_WEEKS = 3  # with fewer, an odd day cannot be told from the pattern


def _fit_week_shape(block: Block) -> Floats | None:
    """Fit the shape of ln y as for a year, with weeks standing in for years.

    The table is (series, day of the week), where day 0 is that of the last observation. A
    series that is not daily, or is too short, has zeros; if all are such, it is None.
    """
    is_daily = np.isclose(block.step * YEAR, 1, rtol=0.01)
    if not is_daily.any():
        return None
    in_weeks = replace(block, step=_step_in_weeks(len(block)))
    rows = np.flatnonzero(is_daily & has_years(in_weeks, _MIN_WEEKS))
    if not rows.size:
        return None
    table, daily = np.zeros((len(block), _DAYS_A_WEEK)), in_weeks.take(rows)
    table[rows] = _fit_year_shape(daily, np.log(daily.y)).effect
    return table


def _on_days(table: Floats, t: Floats) -> Floats:
    """Look up (series, n) steps in a table."""
    return in_season(table, t, _step_in_weeks(len(table)))


def _step_in_weeks(n_series: int) -> Floats:
    return np.full(n_series, 1 / _DAYS_A_WEEK)


# Telling a lasting change of level from a passing spell, such as one cold winter


# The variance that the level gains in a year, over that of the spells.
_MOBILITIES = (0.1, 0.3, 1.0, 4.0, 40.0)
_SPELL_YEARS = (0.02, 0.06, 0.15, 0.4)  # in which a spell fades to 1 / e
_EVIDENCE_HALF_LIFE = 6.0  # years
_TEMPER = 0.25  # of the log likelihood: the guesses are cruder than it assumes


@stored_as("seasonally adjusted level")
class AdjustedLevel(NamedTuple):
    """Arrays are (series, guess) at the last observation, unless said."""

    path: Floats  # (series, time): the level, as it seemed at each time
    weight: Floats  # sums to one over the guesses
    spell: Floats
    fade: Floats  # of a spell, a year
    spell_variance: Floats  # in a season of average noise
    level_variance: Floats  # of the estimate
    walk_variance: Floats  # gained in a year

    def spell_after(self, years: Floats) -> Floats:
        """What is left of the last spell, at (series, n) years ahead."""
        return self._mean(self.spell[..., None] * self._left(years))

    def variance_after(self, years: Floats, noise: Floats) -> Floats:
        """The variance of z, in seasons whose relative ``noise`` is given."""
        left = self._left(years)
        spells = self.spell_variance[..., None] * noise[:, None] * (1 - left**2)
        # What was wrongly put in the level is missing from the spell, until that fades.
        level = self.level_variance[..., None] * (1 - left) ** 2
        return self._mean(spells + level + self.walk_variance[..., None] * years[:, None])

    def _left(self, years: Floats) -> Floats:
        return np.exp(-self.fade[..., None] * years[:, None])

    def _mean(self, values: Floats) -> Floats:
        return (self.weight[..., None] * values).sum(axis=1)


def _track_level(block: Block, z: Floats, noise: Floats, growth: Floats) -> AdjustedLevel:
    """Filter (series, time) values, whose spells have the relative variance ``noise``.

        z = level + spell,   level: a random walk with drift,   spell: an AR(1) process

    z is ln y without its seasons. How fast the level moves and how long a spell lasts
    differ between series, so a Kalman filter runs for each of several guesses, and the
    results are averaged by how well each has been forecasting.
    """
    mobility, spell_years = np.array(list(product(_MOBILITIES, _SPELL_YEARS))).T
    elapsed = np.diff(block.t, axis=1, prepend=block.t[:, :1]) * block.step[:, None]
    shape = (z.shape[1], len(block), len(mobility))
    levels, squares, log_variances = np.empty(shape), 0.0, 0.0
    evidence = block.recency(_EVIDENCE_HALF_LIFE) * block.follows

    # z is exact, so level and spell have one error between them, of variance ``shared``.
    level = levels[0] = np.broadcast_to(z[:, :1], shape[1:])
    spell, shared = np.zeros(shape[1:]), noise[:, :1] * np.ones(shape[1:])
    for now in range(1, len(levels)):
        years = elapsed[:, now, None]
        left = np.exp(-years / spell_years)
        level, spell = level + growth[:, None] * years, left * spell
        walk, new_spell = mobility * years, noise[:, now, None] * (1 - left**2)
        variance = shared * (1 - left) ** 2 + walk + new_spell + (years == 0)  # padding
        gain = (shared * (1 - left) + walk) / variance
        surprise = z[:, now, None] - level - spell
        level, spell = level + gain * surprise, spell + (1 - gain) * surprise
        shared = shared + walk - gain**2 * variance
        levels[now] = level
        squares = squares + evidence[:, now, None] * surprise**2 / variance
        log_variances = log_variances + evidence[:, now, None] * np.log(variance)

    total = evidence.sum(axis=1, keepdims=True)
    scale = squares / total + _MIN_VARIANCE
    deviance = total * np.log(scale) + log_variances
    weight = softmax(-_TEMPER * deviance / 2, axis=1)
    fade = np.broadcast_to(1 / spell_years, weight.shape)
    path = np.einsum("tsg,sg->st", levels, weight)
    return AdjustedLevel(path, weight, spell, fade, scale, scale * shared, scale * mobility)


# The whole curve


# The standard error of the growth rate a year: a floor, and a share of the rate itself.
_RATE_ERROR, _RATE_SHARE = 0.015, 0.3
_RESUME_YEARS = 1.0  # in which growth that late years do not show is mostly back
# With fewer years the seasons take up all the noise, so this much in ln y is assumed.
_YEARS_TO_SEE_NOISE, _USUAL_NOISE = 1.9, 0.04

Evaluate = Callable[[Floats, Floats], Floats]  # takes steps and drivers, as a curve does


@stored_as("seasons")
@dataclass(frozen=True)
class WithinYear:
    """What moves a series about its trend."""

    origin: Floats
    step: Floats
    are_totals: Bools
    shape: YearShape
    level: AdjustedLevel
    week: Floats | None = None  # (series, day of the week), if any series is daily

    def factor(self, t: Floats) -> Floats:
        years = t * self.step[:, None]
        log = in_season(self.shape.effect, t, self.step)
        if self.are_totals.any():
            log = log + self.are_totals[:, None] * log_length(self.origin[:, None] + years)
        if self.week is not None:
            log = log + _on_days(self.week, t)
        spell = np.where(t > 0, self.level.spell_after(np.maximum(years, 0)), 0)
        return np.where(n_seasons(self.step)[:, None] > 1, np.exp(log + spell), 1)

    def trend_steps(self, t: Floats) -> Floats:
        """Slow the trend's clock at first, as far as late years show no clear growth."""
        resume = _RESUME_YEARS / self.step[:, None]
        stalled = -resume * np.expm1(-np.maximum(t, 0) / resume)
        has_seasons = self.shape.years_seen > 0
        return t - ((1 - self.shape.credibility) * has_seasons)[:, None] * stalled

    def error(self, t: Floats) -> Floats:
        """The standard error of ln y that the model expects; NaN where it cannot tell."""
        years = np.maximum(t, 1) * self.step[:, None]
        noise, seen = in_season(self.shape.noise, t, self.step), self.shape.years_seen
        rate_error = _RATE_ERROR + _RATE_SHARE * np.abs(self.shape.growth)
        unseen_noise = _USUAL_NOISE * (seen < _YEARS_TO_SEE_NOISE)
        variance = self.level.variance_after(years, noise)
        variance += (rate_error[:, None] * years) ** 2 + unseen_noise[:, None] ** 2
        return np.where(seen[:, None] > 0, np.sqrt(variance), np.nan)


@stored_as("seasonal curve")
@dataclass(frozen=True)
class AdjustedCurve:
    """A curve fitted to the level, and what puts the rest back."""

    trend: Curve
    shift: Floats  # added to a series that has zeros, so that it has a logarithm
    within_year: WithinYear | None  # None if every series is yearly

    @property
    def identified(self) -> Bools:
        return self.trend.identified

    def with_trend(self, trend: Evaluate, t: Floats, drivers: Floats) -> Floats:
        """Evaluate the trend, or its members, on the scale of the data."""
        if (year := self.within_year) is None:
            return trend(t, drivers) - self.shift[:, None]
        return trend(year.trend_steps(t), drivers) * year.factor(t) - self.shift[:, None]

    def expected_error(self, t: Floats) -> Floats:
        if self.within_year is None:
            return np.full(t.shape, np.nan)
        return self.within_year.error(t)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return np.maximum(self.with_trend(self.trend, t, drivers), 0)


def fit_seasonal(block: Block, fit: Callable[[Block], Curve]) -> AdjustedCurve:
    """Take out weekdays, months' lengths, seasons and spells, and ``fit`` the rest."""
    block, shift = raised_above_zero(block)
    is_yearly = n_seasons(block.step) == 1
    if is_yearly.all():
        return AdjustedCurve(fit(block), shift, None)

    if (week := _fit_week_shape(block)) is not None:
        block = replace(block, y=block.y / np.exp(_on_days(week, block.t)))
    log = without_strays(block, np.log(block.y))
    are_totals = are_monthly_totals(block, log)
    if are_totals.any():
        log = log - are_totals[:, None] * log_length(block.time)
    shape = _fit_year_shape(block, log)
    effect, noise = (in_season(x, block.t, block.step) for x in (shape.effect, shape.noise))
    level = _track_level(block, log - effect, noise, shape.growth)

    adjusted = replace(block, y=np.where(is_yearly[:, None], block.y, np.exp(level.path)))
    within_year = WithinYear(block.origin, block.step, are_totals, shape, level, week)
    return AdjustedCurve(fit(adjusted), shift, within_year)


def raised_above_zero(block: Block) -> tuple[Block, Floats]:
    """Add its mean to each series that has a zero. Also return what was added."""
    if block.y.all():
        return block, np.zeros(len(block))
    shift = np.where(block.y.all(axis=1), 0, block.mean + 1e-150)
    return replace(block, y=block.y + shift[:, None]), shift
