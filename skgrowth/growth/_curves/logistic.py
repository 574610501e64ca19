"""S-curves with a constant ceiling F: the logistic, Richards' and Gompertz's.

    logistic:  y = F / (1 + exp(a0 + a1 t))             (Mohamed and Bodger, 2005)
    Richards:  y = F / (1 + exp(a0 + a1 t)) ** (1 / v)
    Gompertz:  y = F exp(-exp(a0 + a1 t))

The shape v = 1 gives the logistic, and Gompertz's curve is the limit as v nears zero. Fits
work on y over its maximum and on time scaled to [-1/2, 1/2], in the forms

    logistic:  y = 1 / (c + exp(b0 + b1 t))
    Richards:  ln y = L - ln(1 + v exp(b0 + b1 t)) / v

The first stays well conditioned as the ceiling 1 / c recedes, which is where real series
put it, and the second as v nears zero. Parameters are (c, b0, b1), (L, b0, b1) or
(L, b0, b1, v), as (parameter, series) arrays; everything else is (series, time).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skgrowth._numerics.block import MIN_POINTS, Block
from skgrowth._numerics.solvers import (
    Line,
    Residuals,
    covariance,
    dot,
    least_squares,
    linearise,
    rough_fit,
    search_from_grid,
    transform_covariance,
)
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints

MAX_CEILING = 100.0  # times the largest observation
_MAX_EXPONENT = 300.0  # short of overflow
# The logarithm of how far the ceiling lies above the largest observation, as its share.
_HEADROOM_GRID = np.linspace(np.log(1e-6), np.log(MAX_CEILING - 1), 13)
_SEARCH_STEPS = 32  # narrows the bracket about five million times
# Where least squares may start: the largest observation as a share of the ceiling.
_START_SHARES = (0.97, 0.6)


def share(intercept: Floats, slope: Floats, t: Floats) -> Floats:
    """The part of its ceiling that each curve has reached at (series, n) times."""
    return expit(-(intercept[:, None] + slope[:, None] * t))


@stored_as("logistic curve")
@dataclass(frozen=True)
class LogisticCurve:
    """F, a0 and a1 for each series, with t in steps since its last observation."""

    ceiling: Floats
    intercept: Floats  # at the last observation
    slope: Floats  # per step
    cov: Floats  # (3, 3, series): of the three above
    dof: Ints
    identified: Bools

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return self.ceiling[:, None] * share(self.intercept, self.slope, t)


def scaled_time(block: Block) -> tuple[Floats, Floats]:
    """Return time on [-1/2, 1/2], and the span in steps that it was divided by."""
    span = -block.t[:, 0]
    return block.t / span[:, None] + 0.5, span


def _ceiling_is_found(multiple: Floats, relative_variance: Floats) -> Bools:
    """Whether a ceiling is inside the search, and larger than its standard error.

    ``multiple`` is the ceiling over the largest observation.
    """
    return (multiple < MAX_CEILING / 1.001) & (relative_variance < 1)


def fit_logistic(
    block: Block,
    method: str = "fibonacci",
    ceiling: float | None = None,
    half_life: float | None = None,
) -> LogisticCurve:
    """Fit a curve to each series.

    Parameters
    ----------
    block : Block
    method : {"fibonacci", "nls"}
        The paper's search for the ceiling, or least squares in all three parameters.
    ceiling : float or None
        A fixed F, in the units of y.
    half_life : float or None
        The age, in the user's units of time, at which a squared error counts half.
    """
    top = block.y.max(axis=1)
    t, span = scaled_time(block)
    y = block.y / top[:, None]
    root_weight = block.recency(None if half_life is None else 2 * half_life)
    data = t, y, root_weight

    lower = np.tile([[1 / MAX_CEILING], [-np.inf], [-np.inf]], len(block))
    upper = np.full_like(lower, np.inf)
    if ceiling is not None:
        lower[0] = upper[0] = top / ceiling
    if method == "nls":
        start = _logistic_start(*data, None if ceiling is None else lower[0])
        params, normal, sse = least_squares(_logistic_errors, start, lower, upper, data)
    else:
        profile = _FitAtCeiling(*data, root_weight**2)
        params = profile.params(profile.search() if ceiling is None else lower[0])
        normal, _, sse = linearise(_logistic_errors, params, data)

    free = lower < upper
    dof = block.count - free.sum(axis=0)
    c, b0, b1 = params
    c = np.maximum(c, 1e-300)
    zero, one = np.zeros_like(c), np.ones_like(c)
    # The derivatives of (F, a0, a1) by (c, b0, b1).
    jacobian = np.array(
        [[-top / c**2, zero, zero], [-1 / c, one, one / 2], [zero, zero, 1 / span]]
    )
    cov = covariance(normal, sse, dof, free)
    cov = transform_covariance(jacobian, cov)
    found = _ceiling_is_found(1 / c, cov[0, 0] * (c / top) ** 2)
    return LogisticCurve(
        top / c, b0 - np.log(c) + b1 / 2, b1 / span, cov, dof, found | ~free[0]
    )


def _growth_term(params: Floats, t: Floats) -> Floats:
    """exp(b0 + b1 t), held short of overflow."""
    exponent = params[2][:, None] * t
    exponent += params[1][:, None]
    return np.exp(np.minimum(exponent, _MAX_EXPONENT, out=exponent), out=exponent)


def _logistic_errors(
    params: Floats, t: Floats, y: Floats, root_weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted (series, time) errors, and their derivatives by c, b0 and b1."""
    term = _growth_term(params, t)
    fitted = 1 / (term + params[0][:, None])
    residual = fitted - y
    residual *= root_weight
    by_c = np.square(fitted, out=fitted)
    by_c *= -root_weight
    term *= by_c
    return residual, [by_c, term, term * t]


class _FitAtCeiling:
    """The paper's fit: for a given ceiling, ln(F / y - 1) = a0 + a1 t is a straight line.

    The search is for the F whose line leaves the least squared error in y.
    """

    def __init__(
        self, t: Floats, y: Floats, root_weight: Floats, line_weight: Floats
    ) -> None:
        self.t, self.y, self.root_weight = t, y, root_weight
        self.inverse = 1 / y
        self.line = Line(t, line_weight)

    def params(self, c: Floats) -> Floats:
        """Return (c, b0, b1) for each series' inverse ceiling."""
        return np.array([c, *self.line(np.log(self.inverse - c[:, None]))])

    def error(self, params: Floats) -> Floats:
        """Each series' weighted squared error in y."""
        residual = 1 / (_growth_term(params, self.t) + params[0][:, None]) - self.y
        residual *= self.root_weight
        return dot(residual, residual)

    def search(self) -> Floats:
        """Find the inverse ceiling of least error."""

        def cost(log_headroom: Floats) -> Floats:
            # Rounding errors must not choose among ceilings that fit a flat series.
            return np.maximum(self.error(self.params(expit(-log_headroom))), 1e-28)

        return expit(-search_from_grid(cost, _HEADROOM_GRID, len(self.y), _SEARCH_STEPS))


def _logistic_start(t: Floats, y: Floats, root_weight: Floats, c: Floats | None) -> Floats:
    """Start from a ceiling just above the data or a distant one, whichever fits."""
    # An error in the line moves y in proportion to y (F - y); take F to be 1.1.
    line_weight = (root_weight * y * (1.1 - y)) ** 2 + 1e-12 * root_weight
    profile = _FitAtCeiling(t, y, root_weight, line_weight)
    if c is not None:
        return profile.params(c)
    near, far = (profile.params(np.full(len(y), c)) for c in _START_SHARES)
    return np.where(profile.error(near) <= profile.error(far) + 1e-28, near, far)


# The curves of Richards and of Gompertz


# Beyond these, the curve is Gompertz's, or an exponential that stops dead at the ceiling.
_MIN_SHAPE, _MAX_SHAPE = 1e-8, 100.0
_SMALL_SHAPE = 0.01  # below it, ln(1 + x) needs log1p, which takes twice as long
# Where least squares may start: the ceiling as a multiple of the largest observation.
_START_CEILINGS = (1.03, 1.7)
_LEAST_SHARE = 1e-9  # of the largest observation; stands in for zero under a logarithm


@stored_as("Richards curve")
@dataclass(frozen=True)
class RichardsCurve:
    """Each series' curve, with t in steps since its last observation."""

    params: Floats  # (parameter, series): ln F, b0, b1 and, but for Gompertz, v
    cov: Floats  # (parameter, parameter, series): of ``published``
    dof: Ints
    identified: Bools

    @property
    def published(self) -> Floats:
        """F, a0, a1 and, but for Gompertz, v."""
        log_ceiling, b0, b1, *shape = self.params
        a0 = b0 + np.log(shape[0]) if shape else b0
        return np.array([np.exp(log_ceiling), a0, b1, *shape])

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        shortfall = _growth_term(self.params, t)
        if len(self.params) > 3:
            shape = self.params[3][:, None]
            shortfall = np.log1p(shape * shortfall) / shape
        return np.exp(self.params[0][:, None] - shortfall)


def fit_richards(
    block: Block, ceiling: float | None, gompertz: bool, half_life: float | None = None
) -> RichardsCurve:
    """Fit a curve to each series.

    Parameters
    ----------
    block : Block
    ceiling : float or None
        A fixed F, in the units of y.
    gompertz : bool
        Whether to fit Gompertz's curve, which has no shape.
    half_life : float or None
        The age, in the user's units of time, at which a squared error counts half.
    """
    top = np.maximum(block.y.max(axis=1), 1e-150)
    t, span = scaled_time(block)
    root_weight = block.recency(None if half_life is None else 2 * half_life)
    data = t, block.y / top[:, None], root_weight

    limits = [(-np.inf, np.log(MAX_CEILING)), (-np.inf, np.inf), (-np.inf, np.inf)]
    limits += [] if gompertz else [(_MIN_SHAPE, _MAX_SHAPE)]
    lower, upper = (np.tile(side[:, None], len(block)) for side in np.array(limits).T)
    if ceiling is not None:
        lower[0] = upper[0] = np.log(ceiling / top)
    # Three points cannot tell the shape, so it is held at the logistic's.
    few = block.count <= MIN_POINTS
    lower[3:, few] = upper[3:, few] = 1

    errors: Residuals = _gompertz_errors if gompertz else _richards_errors
    start = _richards_start(*data, None if ceiling is None else lower[0], gompertz)
    start = rough_fit(errors, start, lower, upper, data)
    params, normal, sse = least_squares(errors, start, lower, upper, data)

    free = lower < upper
    dof = block.count - free.sum(axis=0)
    cov = covariance(normal, sse, dof, free)
    # The variance of L is the ceiling's relative variance.
    found = _ceiling_is_found(np.exp(params[0]), cov[0, 0])

    # Restate the parameters in the units of y and in steps, with the derivatives of
    # the published ones by those that were fitted.
    params[0] += np.log(top)
    params[1] += params[2] / 2
    params[2] /= span
    jacobian = np.eye(len(params))[..., None] * np.ones(len(block))
    jacobian[0, 0], jacobian[1, 2], jacobian[2, 2] = np.exp(params[0]), 1 / 2, 1 / span
    jacobian[1, 3:] = 1 / params[3:]
    cov = transform_covariance(jacobian, cov)
    return RichardsCurve(params, cov, dof, found | ~free[0])


def _gompertz_errors(
    params: Floats, t: Floats, y: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted errors, and their derivatives by L, b0 and b1."""
    term = _growth_term(params, t)
    fitted = params[0][:, None] - term
    np.exp(fitted, out=fitted)
    residual = fitted - y
    residual *= weight
    fitted *= weight
    by_b0 = np.negative(term, out=term)
    by_b0 *= fitted
    return residual, [fitted, by_b0, by_b0 * t]


def _richards_errors(
    params: Floats, t: Floats, y: Floats, weight: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted errors, and their derivatives by L, b0, b1 and v."""
    term, shape = _growth_term(params, t), params[3][:, None]
    base = term * shape
    base += 1
    shortfall = np.log(base)
    if (small := params[3] < _SMALL_SHAPE).any():
        shortfall[small] = np.log1p(term[small] * shape[small])
    shortfall /= shape
    fitted = params[0][:, None] - shortfall
    np.exp(fitted, out=fitted)
    residual = fitted - y
    residual *= weight
    fitted *= weight

    fall = np.divide(term, base, out=term)  # of ln y, as b0 rises
    by_shape = np.subtract(shortfall, fall, out=shortfall)
    by_shape *= fitted
    by_shape /= shape
    by_b0 = np.multiply(fall, fitted, out=fall)
    np.negative(by_b0, out=by_b0)
    return residual, [fitted, by_b0, by_b0 * t, by_shape]


def _richards_start(
    t: Floats, y: Floats, weight: Floats, log_ceiling: Floats | None, gompertz: bool
) -> Floats:
    """Start from a ceiling just above the data or a distant one, whichever fits.

    Under a given ceiling, a transform of y is a straight line in time. Richards' curve
    starts as the logistic.
    """
    y = np.maximum(y, _LEAST_SHARE)

    def under(log_ceiling: Floats) -> tuple[Floats, Floats]:
        """The parameters, and roughly their squared error in y."""
        if gompertz:
            shortfall = log_ceiling[:, None] - np.log(y)
            straight, y_per_unit = np.log(shortfall), y * shortfall
        else:
            share = y * np.exp(-log_ceiling)[:, None]
            straight, y_per_unit = np.log(1 / share - 1), y * (1 - share)
        root_weight = y_per_unit * weight
        b0, b1 = Line(t, root_weight**2)(straight)
        miss = (straight - b0[:, None] - b1[:, None] * t) * root_weight
        shape = [] if gompertz else [np.ones(len(y))]
        return np.array([log_ceiling, b0, b1, *shape]), dot(miss, miss)

    if log_ceiling is not None:
        return under(log_ceiling)[0]
    (near, near_error), (far, far_error) = (
        under(np.full(len(y), np.log(multiple))) for multiple in _START_CEILINGS
    )
    return np.where(near_error <= far_error + 1e-28, near, far)
