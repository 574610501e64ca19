"""The grey models."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from skgrowth._numerics.block import MIN_POINTS, Block, Curve
from skgrowth._storage.document import public
from skgrowth._utils.checks import check_number
from skgrowth._utils.typing import Floats, Ints, Seed
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._curves.grey import (
    SIGN_PAIRS,
    BernoulliCurve,
    CorrectedGreyCurve,
    fit_bernoulli,
    fit_corrected_grey,
    fit_discrete_grey,
    fit_grey,
)
from skgrowth.growth._fit import Parameters

_MAX_POWER = 20  # either way; beyond it, the powers of a running total overflow


@lru_cache(maxsize=256)
def evolve(
    rule: tuple[int, ...],
    population_size: int,
    generations: int,
    p_crossover: float,
    p_mutation: float,
    early_stopping: bool,
    seed: int,
) -> tuple[str, tuple[int, ...], int]:
    """Evolve GPGM11's formula for ``rule``, the best sign after each pair of signs.

    Return the formula, the signs that it gives, and the generations it took. There
    are only sixteen rules, so the cache lets a whole panel share a few searches.
    """
    from gplearn.fitness import make_fitness
    from gplearn.functions import make_function
    from gplearn.genetic import SymbolicRegressor

    exp = make_function(function=_capped_exp, name="exp", arity=1, wrap=False)
    search = SymbolicRegressor(
        population_size=population_size,
        generations=generations,
        tournament_size=min(5, population_size),
        stopping_criteria=0.0 if early_stopping else -1.0,
        function_set=("add", "sub", "mul", "div", "sin", "cos", "log", exp),
        metric=make_fitness(function=_sign_error, greater_is_better=False, wrap=False),
        p_crossover=p_crossover,
        p_subtree_mutation=p_mutation,
        p_hoist_mutation=0,
        p_point_mutation=0,
        parsimony_coefficient=0.001,
        feature_names=["two_back", "one_back"],
        random_state=seed,
    )
    pairs = SIGN_PAIRS.astype(float)
    with np.errstate(all="ignore"):
        signs = search.fit(pairs, np.array(rule, dtype=float)).predict(pairs) > 0.5
    return str(search), tuple(map(int, signs)), len(search.run_details_["generation"])


def _capped_exp(x: Floats) -> Floats:
    return np.exp(np.minimum(x, 50))


def _sign_error(y: Floats, y_pred: Floats, weight: Floats) -> float:
    return float(np.average(np.abs((y_pred > 0.5) - y), weights=weight))


@public
class GM11(GrowthModel):
    """The grey model GM(1,1): an exponential fitted through the accumulated series.

    It needs only four points. Missing years use the unequal-interval form.

    Parameters
    ----------
    window : int, optional
        Uses only the last so many observations.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    a_ : float
        The development coefficient, for one step; negative means growth.
    u_ : float
        The grey input.
    identified_ : bool
        False if the solution is not positive; the last value is then carried forward.

    References
    ----------
    Lee and Tong, "Forecasting energy consumption using a grey model improved by
    incorporating genetic programming", section 3.1.

    Examples
    --------
    >>> from skgrowth import GM11
    >>> from skgrowth.datasets import load_china_energy
    >>> X, y = load_china_energy(return_X_y=True)
    >>> GM11().fit(X[:14], y[:14]).predict(X[14:]).round(1)
    array([166600.3, 172162.7, 177910.8, 183850.8])
    """

    _takes_zero = True
    _unidentified = (
        "The grey model has no positive solution for this series, which is all zeros or "
        "jumps too sharply, so the last value is carried forward. Try window=."
    )

    def __init__(
        self,
        *,
        window: int | None = None,
        anchor: bool = False,
        time: str | int | None = None,
    ) -> None:
        self.window = window
        self.anchor = anchor
        self.time = time

    def _check_params(self) -> None:
        super()._check_params()
        check_number("window", self.window, MIN_POINTS, integer=True, optional=True)

    def _in_window(self, block: Block) -> Block:
        if self.window is None:
            return block
        return block.window(np.arange(len(block)), 0, self.window)

    def _fit_block(self, block: Block) -> Curve:
        return fit_grey(self._in_window(block))

    def _parameters(self, curve: Any, block: Block) -> Parameters:
        return Parameters(["a", "u"], curve.params, curve.std_error, curve.dof)


@public
class DGM11(GM11):
    """The discrete grey model DGM(1,1): the running total obeys ``Y' = b1 Y + b2``.

    :class:`GM11` estimates a difference equation and forecasts with a differential one,
    which biases it when growth is fast. This form reproduces a geometric series exactly.
    Across missing years, the running total takes y to be linear.

    Parameters
    ----------
    window : int, optional
        Uses only the last so many observations.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    b1_ : float
        The factor by which the forecast grows in one step.
    b2_ : float
        The constant, in the units of y.
    identified_ : bool
        False if the solution is not positive; the last value is then carried forward.

    Examples
    --------
    >>> from skgrowth import DGM11
    >>> DGM11().fit([[1], [2], [3], [4]], [3, 6, 12, 24]).predict([[5], [6]]).round(6)
    array([48., 96.])
    """

    def _fit_block(self, block: Block) -> Curve:
        return fit_discrete_grey(self._in_window(block))

    def _parameters(self, curve: Any, block: Block) -> Parameters:
        return Parameters(["b1", "b2"], curve.params, curve.std_error, curve.dof)


@public
class NGBM11(GM11):
    """The nonlinear grey Bernoulli model: ``y(k) + a z(k) = b z(k) ** power``.

    Here z is the running total of y, midway through step k. The power lets the forecast
    bend: 0 is :class:`GM11`, and 2 is the grey Verhulst model, whose total is a logistic
    curve, so that y rises to a peak and falls. Zeros before the first positive value are
    left out.

    Parameters
    ----------
    power : float, optional
        Any number but 1. By default, the one between about -1 and 2 that fits the
        history with the least mean absolute percentage error.
    window : int, optional
        Uses only the last so many observations.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    a_, b_ : float
        The coefficients, for one step. Their standard errors take the power as known.
    power_ : float
    identified_ : bool
        False if the solution is not positive, or reaches infinity in a finite time; the
        last value is then carried forward.

    Examples
    --------
    >>> from skgrowth import NGBM11
    >>> years = [[2016], [2017], [2018], [2019], [2020], [2021]]
    >>> model = NGBM11().fit(years, [12, 20, 25, 28, 29, 29])
    >>> round(model.power_, 1), model.predict([[2022], [2023]]).round()
    (0.4, array([29., 28.]))
    """

    _unidentified = (
        "NGBM11 has no positive, finite solution for this series, so the last value is "
        "carried forward. Try another power=, or none, or a window=."
    )

    def __init__(
        self,
        *,
        power: float | None = None,
        window: int | None = None,
        anchor: bool = False,
        time: str | int | None = None,
    ) -> None:
        super().__init__(window=window, anchor=anchor, time=time)
        self.power = power

    def _check_params(self) -> None:
        super()._check_params()
        check_number("power", self.power, -_MAX_POWER, _MAX_POWER, optional=True)
        if self.power == 1:
            raise ValueError(
                "power=1 makes the model's two terms the same, so a and b cannot be told "
                "apart. Use another power; 0 gives an exponential."
            )

    def _fit_block(self, block: Block) -> BernoulliCurve:
        return fit_bernoulli(self._in_window(block).from_launch(), self.power)

    def _parameters(self, curve: BernoulliCurve, block: Block) -> Parameters:
        ones = np.ones(len(block))
        units = np.array([ones, curve.scale ** (1 - curve.power)])
        return Parameters(
            ["a", "b", "power"],
            np.vstack([curve.coef * units, curve.power]),
            np.vstack([curve.std_error * units, ones * np.nan]),
            curve.dof,
        )


@public
class GPGM11(GM11):
    """GM(1,1) plus a grey model of its residuals, with signs from an evolved formula.

    The formula gives each residual's sign from the two before it, and is applied
    recursively. As in the paper, the residual model's exponent counts from the first
    observation, although the residuals start at the second.

    Parameters
    ----------
    window : int, optional
        Uses only the last so many observations.
    population_size, generations : int, default=50
        The size of the genetic search.
    p_crossover, p_mutation : float, default=0.3
        The chance of each operation.
    early_stopping : bool, default=True
        Stops at the lowest attainable error. With four possible inputs, that is known
        before the search starts.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.
    random_state : int, RandomState or None, default=0
        Seeds the search.

    Attributes
    ----------
    a_, u_ : float
        The parameters of the trend, as in :class:`GM11`.
    residual_a_, residual_u_ : float
        The same for the absolute residuals.
    program_ : str
        The formula, of ``two_back`` and ``one_back``, which are 1 for a positive
        residual and otherwise 0. A result above 0.5 means positive.
    signs_ : DataFrame
        For each time but the first: the ``residual`` of the trend, its ``actual`` sign as
        1 or -1, and the ``modelled`` sign, which the formula gives from the two actual
        signs before. The first two have no such pair, and keep their actual signs.
    n_generations_ : int
        The generations that the search took.
    identified_ : bool

    References
    ----------
    Lee and Tong, "Forecasting energy consumption using a grey model improved by
    incorporating genetic programming", section 3.2.

    Examples
    --------
    >>> from skgrowth import GPGM11
    >>> from skgrowth.datasets import load_china_energy
    >>> X, y = load_china_energy(return_X_y=True)
    >>> GPGM11().fit(X[:14], y[:14]).predict(X[14:]).round()
    array([178902., 185702., 192814., 200254.])
    """

    def __init__(
        self,
        *,
        window: int | None = None,
        population_size: int = 50,
        generations: int = 50,
        p_crossover: float = 0.3,
        p_mutation: float = 0.3,
        early_stopping: bool = True,
        anchor: bool = False,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        super().__init__(window=window, anchor=anchor, time=time)
        self.population_size = population_size
        self.generations = generations
        self.p_crossover = p_crossover
        self.p_mutation = p_mutation
        self.early_stopping = early_stopping
        self.random_state = random_state

    def _check_params(self) -> None:
        super()._check_params()
        check_number("population_size", self.population_size, 2, integer=True)
        check_number("generations", self.generations, 1, integer=True)
        check_number("p_crossover", self.p_crossover, 0, 1)
        check_number("p_mutation", self.p_mutation, 0, 1 - self.p_crossover)

    def _fit_block(self, block: Block) -> CorrectedGreyCurve:
        curve = fit_corrected_grey(self._in_window(block))
        rules, which = np.unique(curve.rule, axis=0, return_inverse=True)
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        programs, signs, generations = zip(
            *(self._evolve(rule, seed) for rule in rules), strict=True
        )
        return replace(
            curve,
            rule=np.array(signs)[which.ravel()],
            programs=tuple(zip(programs, generations, strict=True)),
        )

    def _evolve(self, rule: Ints, seed: int) -> tuple[str, tuple[int, ...], int]:
        return evolve(
            tuple(rule.tolist()),
            self.population_size,
            self.generations,
            self.p_crossover,
            self.p_mutation,
            self.early_stopping,
            seed,
        )

    def _set_attributes(self, curve: CorrectedGreyCurve, block: Block) -> None:
        super()._set_attributes(curve, block)
        self.program_, self.n_generations_ = curve.programs[0]

    @property
    def signs_(self) -> pd.DataFrame:
        """The trend's residuals, with their actual and modelled signs."""
        curve = cast(CorrectedGreyCurve, self._fitted.curve)
        block = curve.block
        columns = {
            "residual": block.y - curve.trend(block.t, block.drivers),
            "actual": 2 * curve.signs - 1,
            "modelled": 2 * curve.predict_signs(block.t) - 1,
        }
        rows = {name: values[0, 1:] for name, values in columns.items()}
        return pd.DataFrame(rows, self._axis.to_times(block.time[0, 1:].round(8)))

    def _parameters(self, curve: CorrectedGreyCurve, block: Block) -> Parameters:
        trend, size = curve.trend, curve.size
        return Parameters(
            ["a", "u", "residual_a", "residual_u"],
            np.vstack([trend.params, size.params]),
            np.vstack([trend.std_error, size.std_error]),
            np.array([trend.dof, trend.dof, size.dof, size.dof]),
        )
