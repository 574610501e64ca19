"""Linear and nonlinear least squares and a Fibonacci search, for many problems at once.

Small matrices are stored with the series last, as (row, column, series), so that each step
of an elimination is one contiguous NumPy operation.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skgrowth._utils.typing import Bools, Floats, Ints

_SINGULAR = 1e-13  # a pivot this small beside its diagonal is rounding error


def dot(a: Floats | Bools, b: Floats | Bools) -> Floats:
    """The inner product of each pair of (series, time) rows."""
    return np.einsum("st,st->s", a, b)


def ratio(
    top: Floats | Ints | float, bottom: Floats | Ints | float, otherwise: float = 0.0
) -> Floats:
    """Divide where ``bottom`` is positive."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=bottom > 0)


def _gram(columns: Sequence[Floats]) -> Floats:
    """Form J'J from the (series, time) columns of J."""
    out = np.empty((len(columns), len(columns), len(columns[0])))
    for i, left in enumerate(columns):
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(left, columns[j])
    return out


def _solve(matrix: Floats, right: Floats) -> tuple[Floats, Bools]:
    """Solve symmetric systems for (row, k, series) right sides; say which are regular.

    It is Gauss-Jordan elimination. An unknown that earlier ones explain is set to zero.
    """
    size = len(matrix)
    work = np.concatenate([matrix, right], axis=1)
    regular = np.ones(matrix.shape[2], dtype=bool)
    for k in range(size):
        usable = work[k, k] > _SINGULAR * matrix[k, k] + 1e-200
        regular &= usable
        pivot_row = work[k, k:] / np.where(usable, work[k, k], np.inf)
        work[:, k:] -= work[:, k, None] * pivot_row
        work[k, k:] = pivot_row
    return work[:, size:], regular


def _restrict(normal: Floats, free: Bools) -> Floats:
    """Cut the (parameter, series) entries that are not ``free`` out of J'J."""
    if free.all():
        return normal
    return np.where(free & free[:, None], normal, np.eye(len(free))[..., None])


def covariance(normal: Floats, sse: Floats, dof: Ints, free: Bools) -> Floats:
    """Compute s^2 (J'J)^-1: zero for held parameters, NaN where it does not exist."""
    identity = np.eye(len(normal))[..., None] * free
    inverse, regular = _solve(_restrict(normal, free), identity)
    return inverse * np.where(regular, ratio(sse, dof, np.nan), np.nan)


def transform_covariance(jacobian: Floats, cov: Floats) -> Floats:
    """Compute J C J' from (output, input, series) and (input, input, series) arrays."""
    half = np.einsum("ijs,jks->iks", jacobian, cov)
    return np.einsum("iks,lks->ils", half, jacobian)


def std_errors(cov: Floats) -> Floats:
    """The (parameter, series) roots of the diagonal."""
    return np.sqrt(np.abs(np.diagonal(cov).T))


def propagate(jacobian: Floats, cov: Floats) -> Floats:
    """The delta method's standard errors, from (output, input, series) derivatives."""
    variance = np.einsum("ois,ijs,ojs->os", jacobian, cov, jacobian)
    return np.sqrt(np.maximum(variance, 0))


class Regression(NamedTuple):
    coef: Floats  # (parameter, series)
    cov: Floats  # (parameter, parameter, series)
    residual: Floats  # (series, time): zero outside the mask
    dof: Ints
    regular: Bools


def regress(
    columns: Sequence[Floats], y: Floats, mask: Bools, free: Bools | None = None
) -> Regression:
    """Regress each series of y on its ``columns``, by ordinary least squares.

    Parameters
    ----------
    columns : sequence of (series, time) arrays
    y, mask : (series, time) arrays
        The target, and which of its values count.
    free : (column, series) array, optional
        The columns that each series uses. The others get a coefficient of zero.
    """
    if free is None:
        free = np.ones((len(columns), len(y)), dtype=bool)
    weight = mask.astype(float)
    columns, y = [column * weight for column in columns], y * weight
    normal = _gram(columns)
    moment = np.array([dot(column, y) for column in columns]) * free
    solution, regular = _solve(_restrict(normal, free), moment[:, None])
    coef = solution[:, 0]
    for column, value in zip(columns, coef, strict=True):
        y -= column * value[:, None]
    dof = mask.sum(axis=1) - free.sum(axis=0)
    return Regression(coef, covariance(normal, dot(y, y), dof, free), y, dof, regular)


class Line:
    """Weighted straight-line fits of many targets on the same x."""

    def __init__(self, x: Floats, weight: Floats) -> None:
        self._share = weight / weight.sum(axis=1, keepdims=True)
        self._mean = dot(self._share, x)
        centred = x - self._mean[:, None]
        self._lever = self._share * centred
        self._inverse_variance = ratio(np.ones(len(x)), dot(self._lever, centred))

    def __call__(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the intercepts and the slopes."""
        slope = dot(self._lever, y) * self._inverse_variance
        return dot(self._share, y) - slope * self._mean, slope


# Maps (parameter, series) values, and data with a row for each series, to the
# residuals (model minus target) and their derivative by each parameter.
Residuals = Callable[..., tuple[Floats, Sequence[Floats]]]

_MAX_ITERATIONS = 200
# The damping, as a share of J'J's diagonal. It starts small, as the starts are good.
_FIRST_DAMPING, _LEAST_AFTER_FAILURE = 1e-4, 1e-5
_EASE, _STIFFEN = 5, 8  # its factors after a step that helped, and one that did not
_TOLERANCE = 1e-10  # on the share of the squared error that a step could remove
_ROUGH_TOLERANCE, _ROUGH_ITERATIONS = 1e-5, 5  # the same, in single precision


class Solution(NamedTuple):
    params: Floats  # (parameter, series)
    normal: Floats  # J'J
    sse: Floats


def linearise(
    residuals: Residuals, params: Floats, data: Sequence[Any]
) -> tuple[Floats, Floats, Floats]:
    """Return J'J, the gradient J'r and the squared error at ``params``."""
    residual, jacobian = residuals(params, *data)
    gradient = np.array([dot(column, residual) for column in jacobian])
    return _gram(jacobian), gradient, dot(residual, residual)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def least_squares(
    residuals: Residuals,
    start: Floats,
    lower: Floats,
    upper: Floats,
    data: Sequence[Any],
    tolerance: float = _TOLERANCE,
    max_iterations: int = _MAX_ITERATIONS,
) -> Solution:
    """Minimise each series' squared error within bounds (Levenberg-Marquardt).

    Every series has its own damping and leaves the batch when it converges, so its
    result does not depend on the others.

    Parameters
    ----------
    residuals : callable
        See ``Residuals``.
    start, lower, upper : (parameter, series) arrays
        Equal bounds hold a parameter fixed.
    data : sequence of (series, ...) arrays
        Passed to ``residuals``.
    tolerance : float
        A series has converged once a step could remove only this share of its error.
    max_iterations : int
    """
    lower, upper = (np.broadcast_to(bound, start.shape) for bound in (lower, upper))
    params = np.clip(start, lower, upper)
    normal, gradient, sse = linearise(residuals, params, data)
    result = Solution(params.copy(), normal.copy(), sse.copy())
    rows = np.arange(len(sse))
    damping = np.full(len(sse), _FIRST_DAMPING)
    identity = np.eye(len(params))[..., None]

    for remaining in range(max_iterations, -1, -1):
        # A parameter at a bound is held there, unless the error pulls it back inside.
        free = np.where(gradient > 0, params > lower, params < upper)
        damped = _restrict(normal * (1 + identity * damping), free)
        step = _solve(damped, (gradient * free)[:, None])[0][:, 0]
        trial = np.clip(params - step, lower, upper)
        gain = (step * gradient).sum(axis=0)
        going = (gain > tolerance * sse + 1e-28) & (remaining > 0)
        if not going.all():
            done = np.flatnonzero(~going)
            # A converged series' last step is too small to need checking.
            last = np.where(gain <= tolerance * sse, trial, params)
            for out, value in zip(result, (last, normal, sse), strict=True):
                out[..., rows[done]] = value.take(done, axis=-1)
            if not going.any():
                break
            keep = np.flatnonzero(going)
            rows, data = rows[keep], [array.take(keep, axis=0) for array in data]
            state: tuple = params, trial, lower, upper, normal, gradient, sse, damping
            state = tuple(array.take(keep, axis=-1) for array in state)
            params, trial, lower, upper, normal, gradient, sse, damping = state
        new_normal, new_gradient, new_sse = linearise(residuals, trial, data)
        better = (new_sse < sse) & np.isfinite(new_normal).all(axis=(0, 1))
        params = np.where(better, trial, params)
        normal = np.where(better, new_normal, normal)
        gradient = np.where(better, new_gradient, gradient)
        sse = np.where(better, new_sse, sse)
        stiffer = np.maximum(damping * _STIFFEN, _LEAST_AFTER_FAILURE)
        damping = np.where(better, damping / _EASE, stiffer)
    return result


def rough_fit(
    residuals: Residuals, start: Floats, lower: Floats, upper: Floats, data: Sequence[Any]
) -> Floats:
    """Improve a start in single precision, whose exp and log are several times faster."""

    def in_single(params: Floats, *arrays: Floats) -> tuple[Floats, Sequence[Floats]]:
        return residuals(params.astype(np.float32), *arrays)

    single = [array.astype(np.float32, copy=False) for array in data]
    stop = _ROUGH_TOLERANCE, _ROUGH_ITERATIONS
    return least_squares(in_single, start, lower, upper, single, *stop).params


def search_from_grid(
    cost: Callable[[Floats], Floats], grid: Floats, n_series: int, n_steps: int
) -> Floats:
    """Bracket each series' minimum on a grid, as a cost can have two dips; then narrow."""
    best = np.argmin([cost(np.full(n_series, point)) for point in grid], axis=0)
    low, high = grid.take(best - 1, mode="clip"), grid.take(best + 1, mode="clip")
    return _fibonacci_search(cost, low, high, n_steps)


def _fibonacci_search(
    cost: Callable[[Floats], Floats], low: Floats, high: Floats, n_steps: int
) -> Floats:
    """Find each series' minimum between ``low`` and ``high``, one probe a step."""
    numbers = [1.0, 2.0]
    for _ in range(n_steps):
        numbers.append(numbers[-1] + numbers[-2])
    best = low + (high - low) * numbers[-3] / numbers[-1]
    best_cost = cost(best)
    for _ in range(n_steps):
        probe = low + high - best
        probe_cost = cost(probe)
        better = probe_cost < best_cost
        best, worse = np.where(better, probe, best), np.where(better, best, probe)
        best_cost = np.minimum(probe_cost, best_cost)
        low = np.where(worse < best, worse, low)
        high = np.where(worse < best, high, worse)
    return best
