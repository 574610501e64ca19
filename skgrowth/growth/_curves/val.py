"""The variable-asymptote logistic (Mohamed and Bodger, 2005).

    y(t) = F(t) / (1 + exp(a0 + a1 t)),    F(t) = c0 + sum of c_i X_i(t)

The ceiling F follows drivers X, such as population and price. The paper's equations 7
and 8 print the exponent with its signs reversed. Every subset of the drivers is fitted
at once, as further rows of the same block.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from skgrowth._numerics.block import MIN_POINTS, Block
from skgrowth._numerics.solvers import (
    covariance,
    dot,
    least_squares,
    ratio,
    regress,
    transform_covariance,
)
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.growth._curves.logistic import LogisticCurve, fit_logistic, scaled_time, share

_MAX_SUBSETS = 255  # all those of eight drivers
_SIGNIFICANCE = 0.99  # of the paper's F test
_MAX_CEILING_ERROR = 0.1  # a window's standard error, over its ceiling
_MIN_DOF = 3  # with fewer, any drivers seem to fit
_MAX_EXPONENT = 50  # bounds a0 and a1 on scaled time, far past any real curve
# A second start for the joint fit, on scaled time: a curve that is nearing its ceiling.
_LATE_INTERCEPT, _LATE_SLOPE = -1.5, -4.0
_MAX_DRIFT = 0.1  # between the regression's last ceiling and the data's


@stored_as("variable ceiling curve")
@dataclass(frozen=True)
class VariableCeilingCurve:
    """Each series' curve. Where the drivers explain nothing, the ceiling is constant."""

    params: Floats  # (c0, one for each driver, intercept, slope; series)
    cov: Floats  # (parameter, parameter, series)
    dof: Ints  # (parameter, series)
    used: Bools  # (driver, series)
    identified: Bools

    def ceiling(self, drivers: Floats) -> Floats:
        """F at (series, n, driver) values, as (series, n)."""
        values = np.where(self.used.T[:, None], drivers, 0)
        moving = np.einsum("snd,ds->sn", values, self.params[1:-2])
        return self.params[0][:, None] + moving

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return self.ceiling(drivers) * share(self.params[-2], self.params[-1], t)


class WindowCeilings(NamedTuple):
    """Stage 1: the ceiling of each expanding window, as (series, window) arrays."""

    ceiling: Floats  # NaN where the series is too short to have that window
    usable: Bools
    drivers: Floats  # at the window's end


class SubsetTable(NamedTuple):
    """Stage 2: the path regressed on each subset; rows run over (series, subset)."""

    coef: Floats
    cov: Floats
    dof: Ints
    r_squared: Floats
    durbin_watson: Floats
    f_statistic: Floats
    f_critical: Floats
    bic: Floats


def driver_subsets(n_drivers: int) -> Bools:
    """List subsets as (subset, driver): small ones first, and last the whole set."""
    chosen: list[tuple[int, ...]] = []
    for size in range(1, n_drivers):
        if size > 1 and len(chosen) + comb(n_drivers, size) > _MAX_SUBSETS:
            break
        chosen += combinations(range(n_drivers), size)
    chosen.append(tuple(range(n_drivers)))
    return np.array([np.isin(np.arange(n_drivers), subset) for subset in chosen])


def saturation_path(block: Block, n_windows: int) -> WindowCeilings:
    """Fit a ceiling to the series as it stood at each of its last observations.

    This is the paper's first stage. A window is usable if its curve rises, and its
    ceiling is known to within ``_MAX_CEILING_ERROR``.
    """
    n_windows = min(n_windows, block.y.shape[1])
    drop = np.arange(n_windows)[::-1]
    exists = block.count[:, None] - drop >= MIN_POINTS
    rows, window = np.nonzero(exists)
    curve = fit_logistic(block.window(rows, drop[window], None))
    ceiling, usable = np.full(exists.shape, np.nan), np.zeros_like(exists)
    ceiling[exists] = curve.ceiling
    sharp = curve.cov[0, 0] < (_MAX_CEILING_ERROR * curve.ceiling) ** 2
    usable[exists] = curve.identified & sharp & (curve.slope < 0)
    return WindowCeilings(ceiling, usable, block.drivers[:, -n_windows:])


@np.errstate(invalid="ignore", divide="ignore")
def subset_table(path: WindowCeilings, subsets: Bools) -> SubsetTable:
    """Regress the usable ceilings on each (subset, driver) choice: the paper's Table 2."""
    rows, free = _each_subset(len(path.ceiling), subsets)
    scaled = _Standardised(path.drivers[rows], path.usable[rows], free)
    mask = scaled.mask
    ceiling = np.where(mask, path.ceiling[rows], 0)
    fit = regress(scaled.columns, ceiling, mask, _with_constant(free))
    n, k = mask.sum(axis=1), free.sum(axis=0)
    sse = dot(fit.residual, fit.residual)
    centred = (ceiling - fit.coef[0][:, None]) * mask
    unexplained = sse / dot(centred, centred)
    # Residuals move to the front of their row, so that neighbours are adjacent.
    order = np.argsort(~mask, axis=1, kind="stable")
    steps = np.diff(np.take_along_axis(fit.residual, order, axis=1), axis=1)
    steps *= np.arange(1, mask.shape[1]) < n[:, None]
    valid = np.where(fit.regular & (fit.dof > 0), 1, np.nan)
    return SubsetTable(
        *scaled.restore(fit.coef, fit.cov),
        dof=fit.dof,
        r_squared=valid * (1 - unexplained),
        durbin_watson=valid * dot(steps, steps) / sse,
        f_statistic=valid * (1 / unexplained - 1) * fit.dof / k,
        f_critical=fdtri(k, fit.dof, _SIGNIFICANCE),
        bic=_bic(unexplained, n, k),
    )


def fit_two_stage(block: Block, subsets: Bools, n_windows: int) -> VariableCeilingCurve:
    """Put the best significant regression of the path into the plain logistic."""
    plain = fit_logistic(block)
    table = subset_table(saturation_path(block, n_windows), subsets)
    rows, free = _each_subset(len(block), subsets)
    # The curve's shape comes from the plain fit, so the regression must agree with
    # that fit about the ceiling today.
    latest = np.where(free.T, block.last_drivers[rows], 0)
    today = table.coef[0] + dot(latest, table.coef[1:].T)
    sound = (table.f_statistic > table.f_critical) & (table.dof >= _MIN_DOF)
    sound &= np.abs(today / plain.ceiling[rows] - 1) < _MAX_DRIFT
    best, found = _best_subset(table.bic, sound, len(block))

    constant = _constant_ceiling(plain, len(free))
    params, cov, dof = constant.params.copy(), constant.cov.copy(), constant.dof.copy()
    params[:-2], dof[:-2] = table.coef[:, best], table.dof[best]
    cov[:-2], cov[:, :-2] = 0, 0
    cov[:-2, :-2] = table.cov[..., best]
    varying = VariableCeilingCurve(params, cov, dof, free[:, best], found)
    return _varying_or_constant(varying, constant)


def fit_joint(block: Block, subsets: Bools) -> VariableCeilingCurve:
    """Fit ceiling and curve together, for each subset, and keep the best by BIC.

    Least squares starts from the plain logistic and from a curve near its ceiling, and the
    closer fit is kept. A series with no sound fit gets the plain logistic.
    """
    plain = fit_logistic(block)
    rows, free = _each_subset(len(block), subsets)
    top = block.y.max(axis=1)[rows]
    t, span = (array[rows] for array in scaled_time(block))
    y = block.y[rows] / top[:, None]
    scaled = _Standardised(block.drivers[rows], block.mask[rows], free)
    data = t, y, scaled.mask.astype(float), *scaled.columns
    free_all = np.vstack([_with_constant(free), np.ones((2, len(rows)), dtype=bool)])
    bound = np.where(free_all, np.inf, 0)
    bound[-2:] = _MAX_EXPONENT

    def solve_from(intercept: Floats, slope: Floats) -> tuple[Floats, ...]:
        columns = [column * share(intercept, slope, t) for column in scaled.columns]
        coef = regress(columns, y, scaled.mask, free_all[:-2]).coef
        start = np.vstack([coef, intercept, slope])
        return least_squares(_joint_errors, start, -bound, bound, data)

    slope = plain.slope[rows] * span
    first = solve_from(plain.intercept[rows] - slope / 2, slope)
    second = solve_from(
        np.full(len(rows), _LATE_INTERCEPT), np.full(len(rows), _LATE_SLOPE)
    )
    closer = second[2] < first[2] * (1 - 1e-6)
    params, normal, sse = (
        np.where(closer, b, a) for a, b in zip(first, second, strict=True)
    )

    n = scaled.mask.sum(axis=1)
    dof = n - free_all.sum(axis=0)
    cov = covariance(normal, sse, dof, free_all)
    sound = (dof >= _MIN_DOF) & (cov[0, 0] < params[0] ** 2) & (params[0] > 0)
    best, found = _best_subset(_bic(sse, n, free.sum(axis=0)), sound, len(block))

    units = np.zeros_like(cov)
    units[:-2, :-2] = scaled.matrix * top
    units[-2, -2], units[-2, -1], units[-1, -1] = 1, 0.5, 1 / span
    params, cov = _transform(units, params, cov)
    varying = VariableCeilingCurve(
        params[:, best],
        cov[..., best],
        np.tile(dof[best], (len(params), 1)),
        free[:, best],
        found,
    )
    return _varying_or_constant(varying, _constant_ceiling(plain, len(free)))


def _joint_errors(
    params: Floats, t: Floats, y: Floats, weight: Floats, *columns: Floats
) -> tuple[Floats, list[Floats]]:
    """Weighted (row, time) errors of the whole curve, and their derivatives.

    ``columns`` are a constant and the standardised drivers.
    """
    reached = share(params[-2], params[-1], t)
    by_coef = [column * reached * weight for column in columns]
    fitted = np.einsum("pst,ps->st", by_coef, params[:-2])
    by_intercept = fitted * (reached - 1)
    return fitted - y * weight, [*by_coef, by_intercept, by_intercept * t]


class _Standardised:
    """A constant and the drivers at unit variance, on the rows where all are known."""

    def __init__(self, drivers: Floats, mask: Bools, free: Bools) -> None:
        values = np.where(free.T[:, None], drivers, 0)
        self.mask = mask & ~np.isnan(values).any(axis=2)
        values = np.where(self.mask[..., None], values, 0)
        n = self.mask.sum(axis=1)[:, None]
        mean = ratio(values.sum(axis=1), n)
        centred = (values - mean[:, None]) * self.mask[..., None]
        spread = np.sqrt(ratio((centred**2).sum(axis=1), n))
        inverse = ratio(1.0 * (spread > 1e-12 * np.abs(mean)), spread)
        self.columns = [np.ones(mask.shape), *np.moveaxis(centred * inverse[:, None], 2, 0)]
        # Takes coefficients of these columns to coefficients of the drivers.
        scales = np.vstack([np.ones(len(mask)), inverse.T])
        self.matrix = np.eye(len(scales))[..., None] * scales
        self.matrix[0, 1:] = -(mean * inverse).T

    def restore(self, coef: Floats, cov: Floats) -> tuple[Floats, Floats]:
        """Express coefficients and their covariance in the drivers' own units."""
        return _transform(self.matrix, coef, cov)


def _transform(matrix: Floats, params: Floats, cov: Floats) -> tuple[Floats, Floats]:
    """Apply an (output, input, series) matrix to parameters and to their covariance."""
    return np.einsum("ijs,js->is", matrix, params), transform_covariance(matrix, cov)


def _each_subset(n_series: int, subsets: Bools) -> tuple[Ints, Bools]:
    """Pair every series with every subset: the series' row, and (driver, pair)."""
    return np.repeat(np.arange(n_series), len(subsets)), np.tile(subsets.T, n_series)


def _with_constant(free: Bools) -> Bools:
    return np.vstack([np.ones(free.shape[1], dtype=bool), free])


def _bic(error: Floats, n: Ints, k: Ints) -> Floats:
    """BIC for each observation, so that subsets with missing rows compare fairly."""
    n = np.maximum(n, 1)
    return np.log(np.maximum(error / n, 1e-24)) + k * np.log(n) / n


def _best_subset(bic: Floats, sound: Bools, n_series: int) -> tuple[Ints, Bools]:
    """Find each series' best sound row, and whether it has one."""
    scores = np.where(sound, bic, np.inf).reshape(n_series, -1)
    best = scores.argmin(axis=1) + np.arange(n_series) * scores.shape[1]
    return best, sound[best]


def _constant_ceiling(plain: LogisticCurve, n_drivers: int) -> VariableCeilingCurve:
    """Write the plain logistic as a curve whose drivers all have a coefficient of zero."""
    embed = np.eye(n_drivers + 3)[:, [0, -2, -1], None] * np.ones(len(plain.dof))
    params = np.array([plain.ceiling, plain.intercept, plain.slope])
    none = np.zeros((n_drivers, len(plain.dof)), dtype=bool)
    dof = np.tile(plain.dof, (n_drivers + 3, 1))
    return VariableCeilingCurve(
        *_transform(embed, params, plain.cov), dof, none, np.zeros_like(plain.identified)
    )


def _varying_or_constant(
    varying: VariableCeilingCurve, constant: VariableCeilingCurve
) -> VariableCeilingCurve:
    """Take each series from ``varying`` where that is identified."""
    pairs = zip(vars(varying).values(), vars(constant).values(), strict=True)
    chosen: list = [np.where(varying.identified, a, b) for a, b in pairs]
    return VariableCeilingCurve(*chosen)
