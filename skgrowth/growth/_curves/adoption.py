"""Curves for the uptake of a technology, their ensemble and its intervals.

Two members carry on recent growth from the last observation, and two are S-curves. The
S-curves start with little weight, since early data seldom show a ceiling, and earn more by
forecasting the last two years well. Time is in years.

Under a known ceiling F, the first two members and the intervals work on the stretched scale
z = -F ln(1 - y / F). It is close to y while the market is young, and any z maps below F.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammainc

from skgrowth._numerics.block import Block, Curve
from skgrowth._numerics.gaps import interpolate
from skgrowth._numerics.solvers import dot
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.growth._curves.intervals import deviates, replay_past
from skgrowth.growth._curves.logistic import fit_logistic, fit_richards
from skgrowth.growth._curves.trend import (
    EnsembleCurve,
    Trial,
    anchor,
    combine,
    rates_of_change,
)

# The constants of the two recent-growth members were chosen on every other country's
# electric cars, solar capacity and wind generation, on the classic series of household
# goods, and on simulated S-curves.

# Half-lives in years. Of yearly data, the last year is nine tenths of the recent past.
_RECENT_HALF_LIFE, _LONG_RUN_HALF_LIFE = 0.3, 6.0
# A noisy series needs a longer half-life: so many steps for each unit of the share of its
# steps that fall, and of its zigzag over its growth rate; up to the longest.
_STEPS_FOR_FALLS, _STEPS_FOR_ZIGZAG, _LONGEST_RECENT_STEPS = 15.0, 1.0, 4.0
_LEAST_RATE = 0.02  # a year; slower growth is no harder to see through the noise
_RATE_HALF_LIFE, _ZIGZAG_HALF_LIFE = 1.5, 4.0
_FADE = 0.05  # the share of any growth rate that is lost in a year
_BURNOUT = 0.3  # the further share lost for each unit of the rate: booms end soonest
_LONG_RUN_SHARE = 0.12  # of the additions assumed, so that one idle year is not the end
_PACE_SHRINKAGE = 0.55  # a past rate g sets the pace g / (1 + 0.55 |g|)
_DWINDLE = 0.13  # a year; additions then peak within eight years


@stored_as("fading growth curve")
@dataclass(frozen=True)
class FadingGrowth:
    """The growth rate g of y obeys dg/dt = -fade g - burnout g |g|."""

    last: Floats
    rate: Floats  # of ln y a year, now
    step: Floats

    @property
    def identified(self) -> Bools:
        return np.ones(len(self.last), dtype=bool)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        years, rate = np.maximum(t, 0) * self.step[:, None], self.rate[:, None]
        growth = np.log(_burnout(rate, years)) / _BURNOUT
        return self.last[:, None] * np.exp(np.sign(rate) * growth)


def _fit_fading(block: Block, half_life: Floats | float) -> FadingGrowth:
    """Average the past growth rates, each faded from its own time to the present."""
    rates, weight = rates_of_change(block, np.log(block.y), half_life)
    age = _ages(block)
    as_of_now = rates * np.exp(-_FADE * age) / _burnout(rates, age)
    return FadingGrowth(block.y[:, -1], dot(as_of_now, weight), block.step)


def _burnout(rate: Floats, years: Floats) -> Floats:
    """By how many times a growth rate has fallen after so long, besides its fade."""
    return 1 + _BURNOUT * np.abs(rate) * years * exprel(-_FADE * years)


@stored_as("growing additions curve")
@dataclass(frozen=True)
class GrowingAdditions:
    """Yearly additions rise, peak and dwindle, so that y levels off.

    A(t) = A(0) (1 + (pace + dwindle) t) exp(-dwindle t)
    """

    last: Floats
    additions: Floats  # a year, now
    pace: Floats  # their growth rate a year, now
    step: Floats

    @property
    def identified(self) -> Bools:
        return np.ones(len(self.last), dtype=bool)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        years = np.maximum(t, 0) * self.step[:, None]
        # The integrals of exp(-dwindle t) and of t exp(-dwindle t).
        steady = gammainc(1, _DWINDLE * years) / _DWINDLE
        rising = gammainc(2, _DWINDLE * years) / _DWINDLE**2
        years_worth = steady + (self.pace[:, None] + _DWINDLE) * rising
        return np.maximum(self.last[:, None] + self.additions[:, None] * years_worth, 0)


def _fit_additions(block: Block, half_life: Floats | float) -> GrowingAdditions:
    """Take the size of the additions from the recent past, and the pace from the long."""
    rates, long_run = rates_of_change(block, np.log(block.y), _LONG_RUN_HALF_LIFE)
    rate = dot(rates, long_run)
    pace = np.maximum(rate / (1 + _PACE_SHRINKAGE * np.abs(rate)), -_DWINDLE)

    additions, recent = rates_of_change(block, block.y, half_life)
    weight = (1 - _LONG_RUN_SHARE) * recent + _LONG_RUN_SHARE * long_run
    as_of_now = additions * (1 + np.maximum(pace, 0)[:, None] * _ages(block))
    return GrowingAdditions(block.y[:, -1], dot(as_of_now, weight), pace, block.step)


def _recent_half_life(block: Block) -> Floats:
    """How far back to look for the pace of growth, in years.

    A count of what is in use changes only as more is added, so its last step says the most.
    Output, such as the wind's, also has good years and bad. They show as falls, and as a
    growth rate that zigzags.
    """
    log = np.log(block.y)
    rates, long_run = rates_of_change(block, log, _LONG_RUN_HALF_LIFE)
    falls = dot(rates < 0, long_run)
    rate = np.abs(dot(rates, rates_of_change(block, log, _RATE_HALF_LIFE)[1]))

    weight = rates_of_change(block, log, _ZIGZAG_HALF_LIFE)[1]
    turns = np.diff(rates / (1 + np.abs(rates)), axis=1) * (weight[:, :-1] > 0)
    now, before, weight = turns[:, 1:], turns[:, :-1], weight[:, 2:]
    correlation = dot(now * before, weight) / (dot(now**2 + before**2, weight) / 2 + 1e-9)
    zigzag = np.maximum(-correlation, 0) / (rate + _LEAST_RATE)

    steps = _STEPS_FOR_FALLS * falls + _STEPS_FOR_ZIGZAG * zigzag
    years = np.minimum(steps, _LONGEST_RECENT_STEPS) * np.minimum(block.step, 1)
    return np.maximum(years, _RECENT_HALF_LIFE)


def _ages(block: Block) -> Floats:
    """The years since the middle of each interval between observations."""
    return -(block.t[:, 1:] + block.t[:, :-1]) / 2 * block.step[:, None]


# The ensemble


MEMBERS = ("additions", "fading", "gompertz", "logistic")
_PRIOR = [1.0, 0.3, 0.08, 0.05]
_PRIOR_UNDER_CEILING = [1.0, 0.3, 0.6, 0.4]  # the curves have lost their weak point
_CURVE_HALF_LIFE = 4.0  # years: the curves should fit the present, more than the past
_ZERO_SHARE = 0.1  # of a series' least positive value; stands in for a zero after launch
_FULL_SHARE = 1 - 1e-6  # of the ceiling; stands in for an observation that has reached it
# A series is no total if it falls by a tenth in more than a fifth of its steps.
_FALL, _FALLING_SHARE = 0.9, 0.2


class Tuning(NamedTuple):
    trial: Trial
    recent_half_life: Callable[[Block], Floats | float]  # in years


_TUNING = Tuning(Trial(years=2, power=1, floor=0.05), _recent_half_life)


def _stretch(y: Floats, ceiling: float) -> Floats:
    """Map y to z, which has no ceiling. ``ceiling`` may be infinite."""
    if ceiling == np.inf:
        return y
    return -ceiling * np.log1p(-np.minimum(y / ceiling, _FULL_SHARE))


def _squeeze(z: Floats, ceiling: float) -> Floats:
    """Undo ``_stretch``."""
    return z if ceiling == np.inf else -ceiling * np.expm1(-z / ceiling)


@stored_as("capped curve")
@dataclass(frozen=True)
class Squeezed:
    """A curve of z, as one of y."""

    curve: Curve
    ceiling: float

    @property
    def identified(self) -> Bools:
        return self.curve.identified

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return _squeeze(self.curve(t, drivers), self.ceiling)


@stored_as("adoption curve")
@dataclass(frozen=True)
class AdoptionCurve:
    """The ensemble after the last observation, and the line through the data before."""

    block: Block
    ensemble: EnsembleCurve
    identified: Bools  # whether the series has begun, and behaves like a total

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        ahead = self.ensemble(np.maximum(t, 0), drivers)
        if (t > 0).all():
            return ahead
        past = interpolate(t, self.block.t, self.block.y[..., None])[..., 0]
        return np.where(t > 0, ahead, past)


def fit_adoption(block: Block, ceiling: float, tuning: Tuning = _TUNING) -> AdoptionCurve:
    """Fit the ensemble to each series from its launch. ``ceiling`` may be infinite."""
    launched = block.from_launch()
    y = launched.y
    falls = (y[:, 1:] < _FALL * y[:, :-1]).sum(axis=1)
    is_total = falls <= np.maximum(_FALLING_SHARE * launched.count, 1)
    has_begun = ((y > 0) & launched.mask).sum(axis=1) >= 2

    least = np.where(y > 0, y, np.inf).min(axis=1, keepdims=True)
    zero = np.where(np.isfinite(least), _ZERO_SHARE * least, 1e-100)
    positive = replace(launched, y=np.clip(y, zero, _FULL_SHARE * ceiling))
    prior = _PRIOR if ceiling == np.inf else _PRIOR_UNDER_CEILING
    fit = partial(_fit_members, ceiling=ceiling, tuning=tuning)
    ensemble = combine(positive, fit, prior, tuning.trial)
    return AdoptionCurve(block, ensemble, is_total & has_begun)


def _fit_members(block: Block, ceiling: float, tuning: Tuning) -> tuple[Curve, ...]:
    """Fit the members in the order of MEMBERS, each from the last observation."""
    stretched = replace(block, y=_stretch(block.y, ceiling))
    half_life = tuning.recent_half_life(stretched)
    momentum = (
        Squeezed(fit(stretched, half_life), ceiling)
        for fit in (_fit_additions, _fit_fading)
    )
    known = None if ceiling == np.inf else ceiling
    gompertz = fit_richards(block, known, gompertz=True, half_life=_CURVE_HALF_LIFE)
    logistic = fit_logistic(block, "nls", known, _CURVE_HALF_LIFE)
    if known is None:
        return *momentum, anchor(gompertz, block), anchor(logistic, block)

    # Scaling would move the ceiling, so slide the curves along the time axis instead.
    to_go = ceiling / block.y[:, -1]
    log_ceiling, _, slope = gompertz.params
    slid = np.array([log_ceiling, np.log(np.log(to_go)), slope])
    return (
        *momentum,
        replace(gompertz, params=slid),
        replace(logistic, intercept=np.log(to_go - 1)),
    )


# Prediction intervals


_GAIN_FLOOR = 0.05  # of the last observation, a year: gains smaller than this are all alike
_LEAST_FALL = 0.02  # of the last observation, a year, even if it has never fallen
_FALL_HALF_LIFE = 4.0  # years, of the past falls that raise the floor
_FALL_WEIGHT = 3.0  # a series' usual fall, times this, is about its noise
_PRIOR_SCALE = 0.6  # the error a year ahead, before a series says otherwise
_PRIOR_ORIGINS = 3.0  # the prior counts as this many past forecasts
_LEAD_EXPONENT = 0.35  # of the lead: the error in a gain's logarithm grows slowly
_DOF = 8.0  # of Student's distribution: booms and halts are commoner than normal
_MAX_ERROR = 3.0  # a wilder past miss counts as this, so that one cannot set the scale
_MAX_SPREAD = 20.0  # keeps the bounds of a far forecast finite


class GainSpread(NamedTuple):
    """How far each series' forecast gains tend to miss.

    The uncertain part of a total is its gain: the rise since the last observation. So the
    error is measured in asinh(gain / floor). That is the gain's logarithm when growth is
    brisk, which skews the interval upward and keeps it above what is already installed.
    Where little is being added, it is linear in the gain. What is in use is seldom given
    up, so a bound falls no faster than the series has been seen to.
    """

    scale: Floats  # of errors a year ahead
    last: Floats  # the last observation, stretched
    floor: Floats  # a year ahead
    step: Floats
    ceiling: float

    def quantiles(self, forecast: Floats, t: Floats, levels: Floats) -> Floats:
        """Spread (series, n) forecasts, t steps ahead, into (series, n, level) values."""
        years = _lead_years(t, self.step)
        last, floor = self.last[:, None], self.floor[:, None] * np.sqrt(years)
        centre = np.arcsinh((_stretch(forecast, self.ceiling) - last) / floor)
        sigma = self.scale[:, None] * _widening(years)
        error = sigma[..., None] * deviates(np.full(len(t), _DOF), levels)[:, None]
        moved = np.sinh(centre[..., None] + np.clip(error, -_MAX_SPREAD, _MAX_SPREAD))
        fall = floor - (_GAIN_FLOOR - _LEAST_FALL) * last * np.sqrt(years)
        held = np.minimum(_stretch(forecast, self.ceiling), last)
        lowest = held[..., None] + fall[..., None] * np.minimum(error, 0)
        stretched = np.maximum(last[..., None] + floor[..., None] * moved, lowest.clip(0))
        # A forecast at the ceiling itself does not survive stretching, so put it back.
        lost = forecast - _squeeze(_stretch(forecast, self.ceiling), self.ceiling)
        ahead = np.maximum(_squeeze(stretched, self.ceiling) + lost[..., None], 0)
        return np.where(t[..., None] > 0, ahead, forecast[..., None])


def measure_gain_spread(
    block: Block, fit: Callable[[Block], Curve], ceiling: float
) -> GainSpread:
    """Score ``fit`` on the ends of the block's own series."""
    block = block.from_launch()
    scale = np.full(len(block), _PRIOR_SCALE)
    if (past := replay_past(block, fit)) is not None:
        last, floor = (value[:, None] for value in _last_and_floor(past.block, ceiling))
        years = _lead_years(past.t, past.block.step)
        actual, forecast = (
            np.arcsinh((_stretch(y, ceiling) - last) / (floor * np.sqrt(years)))
            for y in (past.actual, past.forecast)
        )
        error = np.minimum(np.abs(actual - forecast), _MAX_ERROR) / _widening(years)
        scale = past.scale(error, _PRIOR_SCALE, _PRIOR_ORIGINS)
    return GainSpread(scale, *_last_and_floor(block, ceiling), block.step, ceiling)


def _last_and_floor(block: Block, ceiling: float) -> tuple[Floats, Floats]:
    z = _stretch(block.y, ceiling)
    changes, weight = rates_of_change(block, z, _FALL_HALF_LIFE)
    usual_fall = dot(np.maximum(-changes, 0), weight) * np.sqrt(np.minimum(block.step, 1))
    return z[:, -1], _GAIN_FLOOR * z[:, -1] + _FALL_WEIGHT * usual_fall + 1e-100


def _lead_years(t: Floats, step: Floats) -> Floats:
    return np.maximum(t, 1) * step[:, None]


def _widening(years: Floats) -> Floats:
    return np.maximum(years, 1) ** _LEAD_EXPONENT
