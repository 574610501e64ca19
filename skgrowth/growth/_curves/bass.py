"""The Bass diffusion model (Ojo, Forcheh, Mokgatlhe and Shangodoyin, 2013).

Of a market m, the share adopted s steps after launch is

    F(s) = (1 - exp(-(p + q) s)) / (1 + (q / p) exp(-(p + q) s)),

which solves dF/ds = (p + q F)(1 - F). In discrete time that is the paper's regression,
its equation 7: adoptions = p m + (q - p) Y - (q / m) Y^2, with Y the total so far.

Parameters are (log m, log p, q, f0), where f0 is the share of the market already taken one
step before the first observation, from which s counts. It is zero unless a level series
starts late. Parameters are (parameter, series) arrays; everything else is (series, time).
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skgrowth._numerics.block import MIN_POINTS, Block
from skgrowth._numerics.gaps import interpolate
from skgrowth._numerics.solvers import (
    Residuals,
    covariance,
    least_squares,
    linearise,
    ratio,
    regress,
    std_errors,
)
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.growth._curves.logistic import MAX_CEILING


def _unpack(params: Floats) -> tuple[Floats, Floats, Floats]:
    """Return m, p and q as (series, 1) columns."""
    return np.exp(params[0])[:, None], np.exp(params[1])[:, None], params[2][:, None]


def _total_adopted(params: Floats, s: Floats) -> tuple[Floats, list[Floats]]:
    """The total adopted, m F(s), and its derivative by each parameter.

    From a start at f0, 1 - F(s) = k L / (p + q f0 + q L), where k = p + q and
    L = (1 - f0) exp(-k s).
    """
    m, p, q = _unpack(params)
    f0 = params[3][:, None] if len(params) > 3 else np.zeros_like(p)
    k, push = p + q, p + q * f0
    left = (1 - f0) * np.exp(-k * s)
    inverse = 1 / (push + q * left)
    remaining = m * k * left * inverse
    by_k = remaining * (s * push * inverse - 1 / k)
    pull = remaining * inverse
    level = m - remaining
    by_f0 = pull * (k / (1 - f0))
    jacobian = [level, (by_k + pull) * p, by_k + pull * (f0 + left), by_f0]
    return level, jacobian[: len(params)]


def adoption_curve(params: Floats, s: Floats) -> tuple[Floats, list[Floats]]:
    """A period's adoptions, m [F(s) - F(s - 1)], and the derivative by each parameter.

    The difference is written as a product, so that it does not cancel in the tail.
    """
    m, p, q = _unpack(params)
    k = p + q
    growth, rise = np.exp(k), np.expm1(k)
    decay = np.exp(-k * s)
    now, before = 1 / (p + q * decay), 1 / (p + (q * growth) * decay)
    value = (m * k * p * rise) * decay * now * before
    both = now + before
    by_k = (1 - p * both) * s + p * before + (1 / k + 1 / rise)
    by_p = (by_k - both) * p + 1
    by_q = by_k - decay * (now + growth * before)
    return value, [value, by_p * value, by_q * value]


@stored_as("Bass curve")
@dataclass(frozen=True)
class BassCurve:
    """Each series' fitted curve, as levels if ``cumulative`` and otherwise as adoptions."""

    params: Floats  # (4, series), with m in the user's units
    std_error: Floats  # (3, series): of m, p and q
    dof: Ints
    start: Floats  # the t at which s is zero
    cumulative: bool
    identified: Bools

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        if self.cumulative:
            return self.level(t)
        s = t - self.start[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            return adoption_curve(self.params[:3], np.maximum(s, 0))[0] * (s > 0)

    @np.errstate(over="ignore", invalid="ignore")
    def level(self, t: Floats) -> Floats:
        """The total adopted by (series, n) times."""
        s = np.maximum(t, self.launch[:, None]) - self.start[:, None]
        return _total_adopted(self.params, s)[0]

    @property
    def mpq(self) -> Floats:
        """The market and the two coefficients, as (3, series)."""
        return np.array(_unpack(self.params))[..., 0]

    @property
    def launch(self) -> Floats:
        """The t at which nothing had been adopted."""
        (_, p, q), f0 = self.mpq, self.params[3]
        return self.start + np.log(p * (1 - f0) / (p + q * f0)) / (p + q)

    @property
    def peak(self) -> tuple[Floats, Floats, Floats]:
        """When adoption is fastest, its rate then, and the total by then."""
        m, p, q = self.mpq
        q = np.maximum(q, p)  # with q <= p the peak is at launch, as it is with q = p
        time = self.launch + np.log(q / p) / (p + q)
        return time, m * (p + q) ** 2 / (4 * q), m * (q - p) / (2 * q)


class AdoptionHistory(NamedTuple):
    """A block's series both as adoptions and as levels."""

    adoptions: Floats
    level: Floats
    before: Floats  # the level that each period's adoptions started from


def history(block: Block, cumulative: bool) -> AdoptionHistory:
    """Derive the other form of y, taking adoption to be linear across a gap."""
    y, follows = block.y, block.follows
    if not cumulative:
        level = block.running_total()
        return AdoptionHistory(y, level, level - y)
    gap = np.diff(block.t, axis=1, prepend=block.t[:, :1])
    previous = np.concatenate([y[:, :1], y[:, :-1]], axis=1)
    adoptions = np.where(follows, ratio(y - previous, gap), y)
    return AdoptionHistory(
        adoptions, y, np.where(follows, (y + previous - adoptions) / 2, 0)
    )


# Fitting, by indirect and by nonlinear least squares, on y over the total adopted


MAX_INFLUENCE = 10.0  # of p or q; beyond it, the whole market goes in one step
_LOWER = np.array([[np.log(0.1)], [np.log(1e-9)], [0.0], [0.0]])
_UPPER = np.array(
    [[np.log(MAX_CEILING)], [np.log(MAX_INFLUENCE)], [MAX_INFLUENCE], [0.9999]]
)
# A first level counts as one period's adoptions up to this multiple of the launch rate.
_LAUNCH_TOLERANCE = 1.05


class Given(NamedTuple):
    """The parameters that the user fixed, with m in the units of y. None is fitted."""

    m: float | None
    p: float | None
    q: float | None

    @property
    def by_analogy(self) -> bool:
        """Whether the curve's shape is borrowed, in whole or in part."""
        return self.p is not None or self.q is not None

    @property
    def n_unknown(self) -> int:
        """The observations that a fit uses up. A given m alone spares none."""
        return self.count(None) if self.by_analogy else MIN_POINTS


class BassProblem(NamedTuple):
    """A block made ready for least squares."""

    block: Block  # from launch
    cumulative: bool
    scale: Floats  # (series,): the total adopted
    series: AdoptionHistory  # over the scale
    s: Floats
    weight: Floats
    lower: Floats  # (4, series): bounds on the parameters
    upper: Floats

    @classmethod
    def of(cls, block: Block, cumulative: bool, given: Given) -> "BassProblem":
        block = block.from_launch(1 if given.by_analogy else MIN_POINTS)
        series = history(block, cumulative)
        total = series.level.max(axis=1)
        is_to_come = (total == 0) & given.by_analogy  # its launch follows its last zero
        scale = np.maximum(np.where(is_to_come, given.m or 0, total), 1e-150)
        scaled = AdoptionHistory(*(array / scale[:, None] for array in series))
        lower, upper = np.tile(_LOWER, len(block)), np.tile(_UPPER, len(block))
        if given.p is not None:
            lower[1] = upper[1] = np.log(given.p)
            upper[0] -= np.log(min(given.p, 1))  # the first period alone implies total / p
        if given.q is not None:
            lower[2] = upper[2] = given.q
        if given.m is not None:
            lower[0] = upper[0] = np.log(given.m / scale)
        if given.by_analogy:  # a level starts at launch, unless a point is to spare
            upper[3, block.count <= given.n_unknown] = 0
        s = block.t - block.t[:, :1] + ~is_to_come[:, None]
        weight = block.mask.astype(float)
        return cls(block, cumulative, scale, scaled, s, weight, lower, upper)

    def inside(self, params: Floats) -> Bools:
        return (params[:4] > self.lower) & (params[:4] < self.upper)

    def free(self, params: Floats) -> Bools:
        """Which parameters count as fitted; f0 does not if it rests at a bound."""
        return np.vstack([self.lower[:3] < self.upper[:3], self.inside(params)[3]])

    def curve(self, params: Floats, std_error: Floats, dof: Ints) -> BassCurve:
        """Restate a solution, with the errors of log m, log p and q, in the units of y."""
        inside = self.inside(params)
        # A late level series is nearly logistic, and forecasts well with p at its floor.
        inside[1] |= self.cumulative
        # A borrowed shape may leave no point to spare, and so m with no known error.
        is_borrowed = (self.lower[1:3] == self.upper[1:3]).any(axis=0)
        is_m_known = (std_error[0] < 1) | (is_borrowed & (dof <= 0))
        identified = (inside | ~self.free(params))[:3].all(axis=0) & is_m_known
        params = np.vstack([params[0] + np.log(self.scale), params[1:]])
        std_error = std_error * np.vstack([np.exp(params[:2]), np.ones_like(self.scale)])
        start = self.block.t[:, 0] - self.s[:, 0]
        return BassCurve(params, std_error, dof, start, self.cumulative, identified)


def fit_bass(
    block: Block, objective: str | None, cumulative: bool, given: Given
) -> BassCurve:
    """Fit by indirect least squares; refine that on ``objective`` if there is one.

    Parameters
    ----------
    block : Block
    objective : {"increments", "cumulative", "regression"} or None
        Whose squared errors to minimise. None stops at the indirect solution.
    cumulative : bool
        Whether y is the total adopted, and not each period's adoptions.
    given : Given
    """
    problem = BassProblem.of(block, cumulative, given)
    block, (adoptions, level, before) = problem.block, problem.series
    s, weight, lower, upper = problem.s, problem.weight, problem.lower, problem.upper

    rows = _regression_rows(block, before, adoptions) if cumulative else block.mask
    rows = rows | (block.mask & (upper[3, :, None] == 0))
    regression = before, adoptions, rows.astype(float)
    params, valid = _indirect_fit(before, adoptions, rows, lower[0], given.m is not None)
    params = np.clip(params, lower, upper)
    if given.by_analogy:
        params, valid = _indirect_fit_within_bounds(problem, params, regression)
    if cumulative:
        # Slide the curve along the time axis until it meets the levels.
        params[3] = np.minimum(level[:, 0] / np.exp(params[0]), np.minimum(upper[3], 0.99))
        held = [np.vstack([params[:3], bound[3]]) for bound in (lower, upper)]
        params = least_squares(
            _level_errors, params, held[0], held[1], (s, level, weight)
        ).params

    n = 3 + cumulative
    errors: Residuals
    if objective == "cumulative":
        errors, data = _level_errors, (s, level, weight)
    elif cumulative:
        errors, data = _step_errors, (s, level, weight)
    else:
        errors, data = _adoption_errors, (s, adoptions, weight)
    # The regression is linear in its three coefficients, so Gauss-Newton on it ends
    # where ILS does, and s^2 (J'J)^-1 is the delta method's covariance. Only series
    # for which it has no valid solution are left to the direct fit.
    indirect = objective in (None, "regression")
    direct = np.flatnonzero(~valid) if indirect else slice(None)
    if not (indirect and valid.all()):
        params[:n, direct], normal, sse = least_squares(
            errors,
            params[:n, direct],
            lower[:n, direct],
            upper[:n, direct],
            [array[direct] for array in data],
        )
    if indirect:
        n, count = 3, rows.sum(axis=1)
        normal, _, sse = linearise(_regression_errors, params[:3], regression)
        sse[direct] = np.nan
    else:
        count = block.count

    free = problem.free(params)[:n]
    dof = count - free.sum(axis=0)
    std_error = std_errors(covariance(normal, sse, dof, free))[:3]
    return problem.curve(
        params, std_error if given.n_unknown else np.zeros_like(std_error), dof
    )


def _level_errors(
    params: Floats, s: Floats, level: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted errors in the total adopted, with their derivatives."""
    value, jacobian = _total_adopted(params, s)
    return (value - level) * weight, [column * weight for column in jacobian]


def _step_errors(
    params: Floats, s: Floats, level: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Errors in a level's increments. The first level counts as one, from launch."""
    residual, jacobian = _level_errors(params, s, level, weight)
    residual, *jacobian = (np.diff(a, axis=1, prepend=0) for a in (residual, *jacobian))
    return residual, jacobian


def _adoption_errors(
    params: Floats, s: Floats, adoptions: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted errors in each period's adoptions (Srinivasan and Mason's objective)."""
    value, jacobian = adoption_curve(params, s)
    residual = (value - adoptions) * weight
    for column in jacobian:
        column *= weight
    return residual, jacobian


def _regression_errors(
    params: Floats, before: Floats, adoptions: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted errors of the paper's regression, (p + q Y / m)(m - Y)."""
    m, p, q = _unpack(params)
    left, taken = (m - before) * weight, before / m
    by_m = (p * m + q * before * taken) * weight
    return (p + q * taken) * left - adoptions * weight, [by_m, p * left, taken * left]


def _quadratic_fit(before: Floats, adoptions: Floats, rows: Bools) -> Floats:
    """Regress adoptions on 1, Y and Y^2; return the (3, series) coefficients."""
    return regress([np.ones_like(before), before, before**2], adoptions, rows).coef


def _regression_rows(block: Block, before: Floats, adoptions: Floats) -> Bools:
    """Count the first level as adoptions only if one period could have produced it."""
    launch_rate, linear, _ = _quadratic_fit(before, adoptions, block.follows)
    first = adoptions[:, 0]
    from_launch = (first <= _LAUNCH_TOLERANCE * launch_rate) & (
        (linear > 0) | (first < 0.5)
    )
    return block.follows | (block.mask & from_launch[:, None])


@np.errstate(invalid="ignore", divide="ignore")
def _indirect_fit(
    before: Floats, adoptions: Floats, rows: Bools, log_m: Floats, fixed: bool
) -> tuple[Floats, Bools]:
    """Solve the regression for m, p and q; give a neutral start where that fails.

    Its coefficients are p m, q - p and -q / m, so q is a root of a quadratic. Return
    (4, series) parameters, and which series had a valid root.
    """
    if fixed:
        m = np.exp(log_m)
        left = m[:, None] - before
        p, q = regress([left, before * left / m[:, None]], adoptions, rows).coef
    else:
        constant, linear, square = _quadratic_fit(before, adoptions, rows)
        q = (linear + np.sqrt(linear**2 - 4 * constant * square)) / 2
        p, m = q - linear, -q / square
    params = np.array([np.log(m), np.log(p), q, np.zeros_like(q)])
    inside = (params >= _LOWER) & (params <= _UPPER)
    valid = np.logical_and.reduce(inside[int(fixed) :])
    # The neutral start is a market half again the total so far, and a curve that takes
    # about as long to rise as the history is.
    pace = 1 / np.maximum(rows.sum(axis=1), 1)
    neutral = np.array([np.full_like(q, 0.4), np.log(pace / 5), 2 * pace, 0 * pace])
    return np.where(valid, params, neutral), valid


def _indirect_fit_within_bounds(
    problem: BassProblem, start: Floats, regression: tuple[Floats, ...]
) -> tuple[Floats, Bools]:
    """As ``_indirect_fit``. With p or q held there is no root to take, so this iterates."""
    params, lower, upper = start.copy(), problem.lower[:3], problem.upper[:3]
    # Start from the market of which the curve has by now reached the total so far.
    params[0] = 0
    share = _total_adopted(params, np.maximum(problem.s[:, -1:], 1))[0][:, 0]
    params[0] = -np.log(share)
    params[:3] = least_squares(
        _regression_errors, params[:3], lower, upper, regression
    ).params
    return params, np.logical_and.reduce(
        (problem.inside(params) | ~problem.free(params))[:3]
    )


# The generalised Bass model (Bass, Krishnan and Jain, 1994)


_N_PLAIN = 4  # parameters: (log m, log p, q, f0), which the betas follow


@stored_as("Bass drivers")
@dataclass(frozen=True)
class Efforts:
    """The drivers as the terms that the betas multiply."""

    logged: Bools  # (series, driver): whether it was always positive
    first: Floats  # (series, driver): its first value, after any logarithm
    t: Floats  # (series, time)
    past: Floats  # (series, time, driver): the terms at those times

    @classmethod
    def of(cls, block: Block) -> "Efforts":
        filled = interpolate(block.t, block.t, block.drivers)
        logged = filled.min(axis=1) > 0
        terms = _take_logs(filled, logged)
        return cls(logged, terms[:, 0], block.t, terms - terms[:, :1])

    def around(self, t: Floats, drivers: Floats) -> tuple[Floats, Floats]:
        """The terms at (series, n) times, and one step before each.

        Both are interpolated through the given drivers and those of the history.
        """
        given = _take_logs(drivers, self.logged) - self.first[:, None]
        known_t = np.concatenate([t, self.t], axis=1)
        known = np.concatenate([given, self.past], axis=1)
        now = np.where(np.isnan(given), interpolate(t, known_t, known), given)
        return now, interpolate(t - 1, known_t, known)


def _take_logs(drivers: Floats, logged: Bools) -> Floats:
    return np.log(drivers, out=drivers.astype(float), where=logged[:, None])


@stored_as("generalised Bass curve")
@dataclass(frozen=True)
class GeneralisedBassCurve:
    """Each series' plain curve, which drivers hurry or delay. It is read at the time

        s + sum over j of beta_j ln(x_j(s) / x_j(0)),

    so a price that falls by a tenth moves adoption on by -beta / 10 steps. A driver that
    has been zero or negative has no logarithm, and enters as x_j(s) - x_j(0).
    """

    plain: BassCurve  # as it would be with the drivers at their first values
    efforts: Efforts
    beta: Floats  # (driver, series)
    beta_std_error: Floats

    @property
    def identified(self) -> Bools:
        return self.plain.identified

    def effective_times(self, t: Floats, drivers: Floats) -> tuple[Floats, Floats]:
        """Where the plain curve is at the start and the end of each (series, n) step."""
        now, before = self.efforts.around(t, drivers)
        return t - 1 + _time_shift(before, self.beta), t + _time_shift(now, self.beta)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        start, end = self.effective_times(t, drivers)
        if self.plain.cumulative:
            return self.plain.level(end)
        return np.maximum(self.plain.level(end) - self.plain.level(start), 0)

    def when(self, effective_time: Floats) -> Floats:
        """The t at which each series reaches an effective time, if its drivers stay put."""
        t = self.efforts.t
        effective = t + _time_shift(self.efforts.past, self.beta)
        reached = np.maximum.accumulate(effective, axis=1)
        wanted = effective_time[:, None]
        inside = np.clip(wanted, reached[:, :1], reached[:, -1:])
        return (interpolate(inside, reached, t[..., None])[..., 0] + wanted - inside)[:, 0]


def _time_shift(terms: Floats, beta: Floats) -> Floats:
    """The steps by which the drivers have moved adoption on, as (series, n)."""
    return np.einsum("snd,ds->sn", terms, beta)


def fit_generalised_bass(
    block: Block, objective: str, cumulative: bool, given: Given
) -> GeneralisedBassCurve:
    """Fit the plain curve, and then refine it with the betas. See ``fit_bass``."""
    plain = fit_bass(block, objective, cumulative, given)
    problem = BassProblem.of(block, cumulative, given)
    block, efforts = problem.block, Efforts.of(problem.block)
    now, before = efforts.around(block.t, np.full_like(block.drivers, np.nan))

    # A driver that never changed says nothing, so its beta is held at zero.
    changed = np.ptp(efforts.past, axis=1).T > 0
    limit = np.where(changed, np.inf, 0)
    lower, upper = np.vstack([problem.lower, -limit]), np.vstack([problem.upper, limit])
    if not cumulative:
        upper[3] = 0  # adoptions are counted from launch
    start = np.vstack([plain.params, np.zeros_like(limit)])
    start[0] -= np.log(problem.scale)

    errors: Residuals
    if objective == "cumulative":
        errors, target = _driven_level_errors, problem.series.level
    elif cumulative:
        errors = partial(_driven_level_errors, of_increments=True)
        target = problem.series.level
    else:
        errors, target = _driven_adoption_errors, problem.series.adoptions
    data = problem.s, target, problem.weight, now, before
    params, normal, sse = least_squares(errors, start, lower, upper, data)

    free = np.vstack([problem.free(params) & (lower < upper)[:_N_PLAIN], changed])
    dof = block.count - free.sum(axis=0)
    std_error = std_errors(covariance(normal, sse, dof, free))
    std_error[0] = np.where(changed.all(axis=0) & (dof > 0), std_error[0], np.nan)
    return GeneralisedBassCurve(
        plain=problem.curve(params[:_N_PLAIN], std_error[:3], dof),
        efforts=efforts,
        beta=params[_N_PLAIN:],
        beta_std_error=np.where(changed, std_error[_N_PLAIN:], np.nan),
    )


def _driven_level(params: Floats, s: Floats, terms: Floats) -> list[Floats]:
    """The total adopted at the effective time, then its derivative by each parameter."""
    plain, beta = params[:_N_PLAIN], params[_N_PLAIN:]
    level, jacobian = _total_adopted(plain, s + _time_shift(terms, beta))
    m, p, q = _unpack(plain)
    rate = (p + q * level / m) * (m - level)
    return [level, *jacobian, *(rate * term for term in np.moveaxis(terms, 2, 0))]


def _driven_level_errors(
    params: Floats,
    s: Floats,
    level: Floats,
    weight: Floats,
    now: Floats,
    before: Floats,
    of_increments: bool = False,
) -> tuple[Floats, list[Floats]]:
    """Weighted errors in the total adopted, or in its increments, with derivatives."""
    value, *jacobian = _driven_level(params, s, now)
    columns = [column * weight for column in (value - level, *jacobian)]
    if of_increments:
        columns = [np.diff(column, axis=1, prepend=0) for column in columns]
    return columns[0], columns[1:]


def _driven_adoption_errors(
    params: Floats,
    s: Floats,
    adoptions: Floats,
    weight: Floats,
    now: Floats,
    before: Floats,
) -> tuple[Floats, list[Floats]]:
    """Weighted errors in each period's adoptions, with their derivatives."""
    at_end, at_start = _driven_level(params, s, now), _driven_level(params, s - 1, before)
    value, *jacobian = (
        (end - start) * weight for end, start in zip(at_end, at_start, strict=True)
    )
    return value - adoptions * weight, list(jacobian)
