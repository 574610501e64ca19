"""The grey curves: GM(1,1), its discrete form, Lee and Tong's correction and NGBM(1,1).

With Y the running total of y, and the background z(k) = (Y(k) + Y(k - 1)) / 2, a regression
gives the a and u of GM(1,1) in

    y(k) = -a z(k) + u,

and the forecast is y(k) = (y(1) - u / a)(1 - exp(a)) exp(-a (k - 1)). The correction adds a
second GM(1,1), of the residuals' size, with a sign predicted from the last two signs.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from skgrowth._numerics.block import MIN_POINTS, Block
from skgrowth._numerics.solvers import (
    Regression,
    dot,
    ratio,
    regress,
    search_from_grid,
    std_errors,
    transform_covariance,
)
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints

_MAX_EXPONENT = 200.0  # short of overflow
# The four pairs of earlier signs (two back, one back); 1 is a positive residual.
SIGN_PAIRS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


@stored_as("grey curve")
@dataclass(frozen=True)
class GreyCurve:
    """Each series' exponential. Unless marked, arrays have one value for each series."""

    params: Floats  # (2, series): a per step, and u; or b1 and b2
    std_error: Floats
    dof: Ints
    first: Floats  # the first observation, which the model reproduces
    start: Floats  # its time
    level: Floats  # the exponential's value at that time
    rate: Floats  # of growth a step; zero where the fit is not valid
    identified: Bools

    def exponential(self, elapsed: Floats) -> Floats:
        """The curve at (series, n) steps since the first observation."""
        exponent = np.minimum(self.rate[:, None] * elapsed, _MAX_EXPONENT)
        return self.level[:, None] * np.exp(exponent)

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        elapsed = t - self.start[:, None]
        return np.where(elapsed == 0, self.first[:, None], self.exponential(elapsed))


def _background(block: Block) -> Floats:
    """The running total midway through each observation's interval."""
    amount = block.y * np.diff(block.t, axis=1, prepend=block.t[:, :1])
    return block.y[:, :1] + np.cumsum(amount, axis=1) - amount / 2


def fit_grey(block: Block) -> GreyCurve:
    """Fit GM(1,1), weighting each value by its interval where times are uneven."""
    line = _regress_on_total(block, _background(block))
    a, u = line.coef
    # (first - u / a)(1 - exp(a)), in a form that is exact as a goes to zero.
    level = (u - a * block.y[:, 0]) * exprel(np.minimum(a, _MAX_EXPONENT))
    return _grey_curve(block, line, level, -a)


def fit_discrete_grey(block: Block) -> GreyCurve:
    """Fit DGM(1,1), whose running total obeys Y(k) = b1 Y(k - 1) + b2.

    That is y(k) = (b1 - 1) Y(k - 1) + b2, and each forecast is b1 times the one before.
    """
    line = _regress_on_total(block, block.running_total() - block.y)
    b1, b2 = 1 - line.coef[0], line.coef[1]
    second = b2 + (b1 - 1) * block.y[:, 0]
    line = line._replace(coef=np.array([b1, b2]))
    return _grey_curve(block, line, ratio(second, b1), np.log(np.where(b1 > 0, b1, 1)))


def _regress_on_total(block: Block, total: Floats) -> Regression:
    """Find a and u in y = u - a total, from every observation but the first."""
    rows = block.follows
    # Centring the total keeps the regression well conditioned.
    centre = ratio(dot(total, rows), block.count - 1)
    fit = regress([np.ones_like(total), centre[:, None] - total], block.y, rows)
    mean, a = fit.coef
    zero, one = np.zeros_like(a), np.ones_like(a)
    cov = transform_covariance(np.array([[zero, one], [one, centre]]), fit.cov)
    return fit._replace(coef=np.array([a, mean + a * centre]), cov=cov)


def _grey_curve(block: Block, line: Regression, level: Floats, rate: Floats) -> GreyCurve:
    # A sudden jump turns the level negative; then the last value is carried forward.
    valid = (level > 0) & line.regular
    return GreyCurve(
        params=line.coef,
        std_error=std_errors(line.cov),
        dof=line.dof,
        first=block.y[:, 0],
        start=block.t[:, 0],
        level=np.where(valid, level, block.y[:, -1]),
        rate=np.where(valid, rate, 0),
        identified=valid,
    )


@stored_as("corrected grey curve")
@dataclass(frozen=True)
class CorrectedGreyCurve:
    """The trend, plus or minus the residuals' expected size."""

    block: Block
    trend: GreyCurve
    size: GreyCurve  # of the absolute residuals
    signs: Ints  # (series, time): as observed
    rule: Ints  # (series, 4): the sign that follows each of SIGN_PAIRS
    # For each distinct rule, an evolved formula for it, and the generations that it took.
    programs: tuple[tuple[str, int], ...] = ()

    @property
    def identified(self) -> Bools:
        return self.trend.identified

    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        return self.with_signs(t, drivers, self.predict_signs(t))

    def with_signs(self, t: Floats, drivers: Floats, signs: Ints) -> Floats:
        """Add the residual model to the trend, with the given signs."""
        # As in the paper, the exponent counts from the first point of the series,
        # although the residuals start at the second.
        elapsed = t - self.trend.start[:, None]
        size = self.size.exponential(elapsed)
        size = np.where(t == self.size.start[:, None], self.size.first[:, None], size)
        return self.trend(t, drivers) + (2 * signs - 1) * size * (elapsed > 0)

    def predict_signs(self, t: Floats) -> Ints:
        """Run the rule forward from the two observed signs before each (series, n) time.

        A pair of signs is coded as its row in ``SIGN_PAIRS``.
        """
        rows = np.arange(len(t))[:, None]
        width = self.signs.shape[1]
        before = self.block.column_before(t)
        pair = 2 * self.signs[rows, before - 1] + self.signs[rows, before]
        ahead = np.maximum(np.rint(t - self.block.t[rows, before]), 1)
        # Four states must cycle within four steps, with a period that divides 12.
        ahead = np.where(ahead > 16, 5 + (ahead - 5) % 12, ahead)
        for step in range(int(ahead.max())):
            last_sign, next_sign = pair % 2, self.rule[rows, pair]
            pair = np.where(step < ahead, 2 * last_sign + next_sign, pair)
        # The first two signs have no pair before them, so they are the seed.
        seed = before < (width - self.block.count + 2)[:, None]
        observed = self.signs[rows, np.minimum(before + 1, width - 1)]
        return np.where(seed, observed, pair % 2)


def fit_corrected_grey(block: Block) -> CorrectedGreyCurve:
    """Fit the trend, the residuals' size, and the sign rule of least absolute error.

    That rule takes the majority after each pair. On a tie, or for a pair that never
    occurred, it keeps the last sign.
    """
    trend = fit_grey(block)
    residual = block.y - trend(block.t, block.drivers)
    residual[np.abs(residual) < 1e-10 * block.y] = 0
    absolute = replace(block, y=np.abs(residual))
    size = fit_grey(absolute.window(np.arange(len(block)), 0, block.count - 1))

    signs = (residual > 0).astype(int)
    pair = 2 * signs[:, :-2] + signs[:, 1:-1]
    vote = (2 * signs[:, 2:] - 1) * block.follows[:, :-2]
    votes = np.column_stack([(vote * (pair == p)).sum(axis=1) for p in range(4)])
    rule = np.where(votes == 0, SIGN_PAIRS[:, 1], votes > 0)
    return CorrectedGreyCurve(block, trend, size, signs, rule)


# The powers that NGBM(1,1) searches. They step over 1, where its two terms are the same.
_POWER_GRID = np.linspace(-1.05, 2.05, 16)
_SEARCH_STEPS = 24  # narrows the bracket about a hundred thousand times


@stored_as("grey Bernoulli curve")
@dataclass(frozen=True)
class BernoulliCurve:
    """The nonlinear grey Bernoulli model, NGBM(1,1), fitted to y over its maximum.

    A regression gives a and b in y(k) + a z(k) = b z(k)^n. The differential equation of the
    same form is linear in B = Y^(1 - n), which s steps after the first observation is

        B(s) = B(0) + (b - a B(0)) (1 - exp(-a (1 - n) s)) / a.

    The forecast is Y(s) - Y(s - 1). The power n = 0 gives GM(1,1), and n = 2 the grey
    Verhulst model. Unless marked, arrays have one value for each series.
    """

    coef: Floats  # (2, series): a and b, for y over ``scale``
    std_error: Floats
    dof: Ints
    power: Floats
    scale: Floats
    first: Floats  # the first observation over ``scale``, which the model reproduces
    start: Floats  # its time
    last: Floats  # the last one likewise, which is carried forward if not identified
    identified: Bools

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def __call__(self, t: Floats, drivers: Floats) -> Floats:
        elapsed = t - self.start[:, None]
        s = np.maximum(elapsed, 1)
        rise = np.where(elapsed > 0, self._total(s) - self._total(s - 1), 0)
        rise = np.where(elapsed == 0, self.first[:, None], rise)
        values = np.where(self.identified[:, None], rise, self.last[:, None])
        return np.maximum(values, 0) * self.scale[:, None]

    def _total(self, s: Floats) -> Floats:
        """Y at (series, n) steps since the first observation."""
        a, b = self.coef[..., None]
        exponent = 1 - self.power[:, None]
        at_first = self.first[:, None] ** exponent
        pace = np.minimum(-a * exponent * s, _MAX_EXPONENT * np.minimum(abs(exponent), 1))
        change = (b - a * at_first) * exponent * s * exprel(pace)
        return (at_first + change) ** (1 / exponent)


def fit_bernoulli(block: Block, power: float | None) -> BernoulliCurve:
    """Fit NGBM(1,1). Without a ``power``, find the one of least percentage error."""
    scale = np.maximum(block.y.max(axis=1), 1e-150)
    block = replace(block, y=block.y / scale[:, None])
    z, rows = _background(block), block.follows

    def with_power(power: Floats) -> BernoulliCurve:
        with np.errstate(divide="ignore"):
            term = np.where(z > 0, z ** power[:, None], 0)
        fit = regress([-z, term], block.y, rows)
        return BernoulliCurve(
            coef=fit.coef,
            std_error=std_errors(fit.cov),
            dof=fit.dof,
            power=power,
            scale=scale,
            first=block.y[:, 0],
            start=block.t[:, 0],
            last=block.y[:, -1],
            identified=_is_valid_bernoulli(fit, power, block.y[:, 0]),
        )

    if power is not None:
        return with_power(np.full(len(block), float(power)))

    per_unit = ratio(rows.astype(float), block.y)

    def percentage_error(power: Floats) -> Floats:
        curve = with_power(power)
        miss = np.abs(curve(block.t, block.drivers) / scale[:, None] - block.y)
        # Rounding errors must not choose among powers that fit exactly.
        return np.where(curve.identified, np.maximum(dot(miss, per_unit), 1e-12), np.inf)

    best = search_from_grid(percentage_error, _POWER_GRID, len(block), _SEARCH_STEPS)
    # Three points fit any power, so they get that of GM(1,1). So does a series that it
    # fits as well, such as a constant one.
    plain = np.zeros(len(block))
    needless = percentage_error(plain) <= percentage_error(best)
    curve = with_power(np.where(needless | (block.count <= MIN_POINTS), plain, best))
    return replace(curve, dof=np.maximum(curve.dof - 1, 0))


@np.errstate(divide="ignore", invalid="ignore")
def _is_valid_bernoulli(fit: Regression, power: Floats, first: Floats) -> Bools:
    """Whether the running total rises, and does not reach infinity in a finite time."""
    a, b = fit.coef
    rises = b - a * first ** (1 - power) > 0
    stays_finite = (power < 1) | ((first > 0) & (b <= 0))
    return fit.regular & rises & stays_finite
