"""Bass diffusion models."""

from collections.abc import Hashable, Sequence
from itertools import compress
from typing import cast

import numpy as np
import pandas as pd

from skgrowth._data.columns import NO_LEVELS
from skgrowth._model.outputs import Adoption
from skgrowth._numerics.block import Block, Curve
from skgrowth._storage.document import public
from skgrowth._time.timeline import are_calendar_years
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Bools, Duration, Floats
from skgrowth._utils.warnings import some, warn
from skgrowth.exceptions import DataError
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._curves.bass import (
    MAX_INFLUENCE,
    BassCurve,
    GeneralisedBassCurve,
    Given,
    fit_bass,
    fit_generalised_bass,
    history,
)
from skgrowth.growth._drivers import DriverModel
from skgrowth.growth._fit import Parameters

AnyBassCurve = BassCurve | GeneralisedBassCurve

_CURVE_POINTS = 400  # enough to draw a smooth line
# A borrowed shape misses by this many times the usual error. At 1, a 90% interval held 60%
# of young simulated products' sales, when their p and q were some 30% from those given.
_ANALOGY_SCALE = 3.0


class _Bass(GrowthModel):
    cumulative: bool
    m: float | None
    p: float | None
    q: float | None
    _takes_zero = True
    _unidentified = (
        "The data do not determine all of the Bass model's p, q and m, most often "
        "because adoption has not yet peaked. This is the best fit with p > 0, q >= 0 "
        "and m > 0. Fix the market with m=, or take p= and q= from a like product; and "
        "check that cumulative= matches y."
    )

    def _check_params(self) -> None:
        super()._check_params()
        check_option("cumulative", self.cumulative, [False, True])
        check_number("m", self.m, 0, closed=False, optional=True)
        check_number("p", self.p, 0, MAX_INFLUENCE, closed=False, optional=True)
        check_number("q", self.q, 0, MAX_INFLUENCE, optional=True)

    @property
    def _given(self) -> Given:
        return Given(self.m, self.p, self.q)

    @property
    def _n_unknown(self) -> int:
        return self._given.n_unknown

    @property
    def _prior_scale(self) -> float:
        return _ANALOGY_SCALE if self._given.by_analogy else 1.0

    @property
    def _has_ceiling(self) -> bool:
        return bool(self.cumulative)

    @property
    def _fixed_ceiling(self) -> float | None:
        return self.m

    def _diagnosis(self, horizon: int | Duration) -> Adoption:
        """The observed and the fitted adoptions in each period, to the horizon's end."""
        future, _ = self._future(horizon, None)
        block = self._fitted.block
        step = float(block.step[0])
        observed = pd.Series(history(block, self.cumulative).adoptions[0], block.time[0])
        if self.cumulative:
            observed = observed.iloc[1:]  # a first level is not an increment
        first = observed.index[0] if len(observed) else future[0]
        time = np.linspace(first, future[-1], _CURVE_POINTS)
        curve = self._evaluate(time, None, NO_LEVELS)[:, 0]
        if self.cumulative:
            curve -= self._evaluate(time - step, None, NO_LEVELS)[:, 0]
        # Each period's adoptions are drawn at its middle.
        to_middle, unit = self._period_end(block) - step / 2, float(self._axis.unit_of())
        observed.index = (observed.index + to_middle) * unit
        peak_time = self._milestones(cast(AnyBassCurve, self._fitted.curve), block)[1]
        fitted = pd.Series(curve, (time + to_middle) * unit)
        return Adoption(observed, fitted, step * unit, peak_time)

    def _ceiling_faults(self, block: Block) -> dict[int, DataError]:
        if self.m is None:
            return {}
        total = history(block, self.cumulative).level.max(axis=1)
        return {
            int(row): DataError(
                f"m={self.m:g} is below the {total[row]:g} already adopted. "
                "Raise the saturation level m, or leave it to be fitted.",
                "above_ceiling",
                option="m",
            )
            for row in np.flatnonzero(total > self.m)
        }

    def _parameters(self, curve: AnyBassCurve, block: Block) -> Parameters:
        plain, order = _without_drivers(curve), [1, 2, 0]
        names, estimate, error = ["p", "q", "m"], plain.mpq[order], plain.std_error[order]
        if isinstance(curve, GeneralisedBassCurve):
            names += [f"beta_{name}" for name in self._drivers]
            estimate = np.vstack([estimate, curve.beta])
            error = np.vstack([error, curve.beta_std_error])
        return Parameters(names, estimate, error, plain.dof)

    def _set_attributes(self, curve: AnyBassCurve, block: Block) -> None:
        plain = _without_drivers(curve)
        super()._set_attributes(plain, block)
        self.launch_time_, self.peak_time_ = self._milestones(curve, block)
        _, rate, cumulative = plain.peak
        self.peak_rate_, self.peak_cumulative_ = float(rate[0]), float(cumulative[0])

    def _milestones(self, curve: AnyBassCurve, block: Block) -> tuple[float, float]:
        """The times of the launch and the peak."""
        plain = _without_drivers(curve)
        launch, peak = plain.launch, plain.peak[0]
        if isinstance(curve, GeneralisedBassCurve):
            peak = curve.when(peak)
        end = block.origin + self._period_end(block)
        launch, peak = (end + block.step * [launch, peak]) * self._axis.unit_of()
        return launch.item(), peak.item()

    def _period_end(self, block: Block) -> float:
        """How long after its time a period ends.

        The year 2018 runs from 2018.0 to 2019.0, but period 1 runs from 0 to 1.
        """
        by_calendar = self._axis.dated or are_calendar_years(block.time)
        return float(block.step[0]) if by_calendar else 0.0


def _without_drivers(curve: AnyBassCurve) -> BassCurve:
    return curve.plain if isinstance(curve, GeneralisedBassCurve) else curve


@public
class BassILS(_Bass):
    """Bass diffusion by indirect least squares.

    Adoptions are regressed on the total so far and its square, and the coefficients
    are solved for p, q and m. If they have no valid solution, the model warns and fits
    the curve as :class:`BassNLS` does.

    Parameters
    ----------
    cumulative : bool, default=False
        Whether y is a level, such as capacity, which may start well after launch.
        Otherwise it is adoptions a period since launch. Predictions take the same form.
    m : float, optional
        Fixes the saturation level.
    p, q : float, optional
        Fix the external and the internal influence, for one step, as from a like product.
        A fit then needs one observation for each of p, q and m that is left. With all
        three given, a single zero will do: the launch follows it.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    p_, q_ : float
        External and internal influence, for one step.
    m_ : float
        The saturation level.
    launch_time_, peak_time_ : float
        When adoption began and when it is fastest; with q <= p they are the same. For
        dates and calendar years, 2018.5 is the middle of 2018. Other numbers mark the
        ends of their periods, so periods 1, 2, 3 start from 0.
    peak_rate_, peak_cumulative_ : float
        Adoptions a step at the peak, and the total by then.
    identified_ : bool

    References
    ----------
    Ojo, Forcheh, Mokgatlhe and Shangodoyin (2013), "Statistical modeling of growth in
    power consumption with reference to Botswana and Nigeria".

    Examples
    --------
    >>> from skgrowth import BassILS
    >>> from skgrowth.datasets import make_growth
    >>> X, y = make_growth(kind="bass", noise=0)
    >>> round(BassILS().fit(X, y).m_, -1)
    990.0
    """

    def __init__(
        self,
        *,
        cumulative: bool = False,
        m: float | None = None,
        p: float | None = None,
        q: float | None = None,
        anchor: bool = False,
        time: str | int | None = None,
    ) -> None:
        self.cumulative = cumulative
        self.m = m
        self.p = p
        self.q = q
        self.anchor = anchor
        self.time = time

    def _fit_block(self, block: Block) -> BassCurve:
        return fit_bass(block, None, self.cumulative, self._given)


@public
class BassNLS(_Bass, DriverModel):
    """Bass diffusion by nonlinear least squares, started from :class:`BassILS`.

    With ``drivers`` it is the generalised Bass model, in which a price or a subsidy
    hurries or delays adoption but leaves the market as it is. The curve is read at the
    effective time ``t + sum(beta * ln(x(t) / x(0)))``.

    Parameters
    ----------
    objective : {"increments", "cumulative", "regression"}, default="increments"
        What the squared error is of: each period's adoptions against
        ``m [F(t) - F(t - 1)]``, the running total against ``m F(t)``, or the paper's
        equation 7, whose minimum is the ILS solution.
    cumulative : bool, default=False
        Whether y is a level, such as capacity, which may start well after launch.
        Otherwise it is adoptions a period since launch. Predictions take the same form.
    m : float, optional
        Fixes the saturation level.
    p, q : float, optional
        Fix the external and the internal influence, for one step, as from a like product.
        A fit then needs one observation for each of p, q and m that is left. With all
        three given, a single zero will do: the launch follows it.
    drivers : list of str or int, optional
        The driver columns; by default none. One that has been zero or negative, such as
        a flag, enters as ``x(t) - x(0)``. A period's adoptions depend on the change in
        the drivers during it, so predict consecutive periods together; between the rows
        given and the history, the drivers are interpolated.
    anchor : bool, default=False
        Scales the curve so that it passes through the last observation.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Attributes
    ----------
    p_, q_, m_, launch_time_, peak_time_, peak_rate_, peak_cumulative_, identified_
        As for :class:`BassILS`. With drivers, the peak is that of the underlying curve,
        with the drivers staying as they last were.
    coef_ : Series
        Each driver's beta, in steps. At -2, a price cut of 10% gains 0.2 of a step.

    References
    ----------
    Bass, Krishnan and Jain (1994), "Why the Bass model fits without decision variables",
    Marketing Science 13(3).

    Examples
    --------
    >>> from skgrowth import BassNLS
    >>> from skgrowth.datasets import make_growth
    >>> model = BassNLS().fit(*make_growth(kind="bass", noise=0))
    >>> round(model.p_, 3), round(model.q_, 3), round(model.peak_time_, 1)
    (0.01, 0.25, 2002.4)

    A product that is launched in 2027, by analogy:

    >>> BassNLS(m=1000, p=0.03, q=0.38).fit([[2026]], [0]).predict([[2027], [2028]]).round()
    array([36., 49.])
    """

    future_drivers = "given"

    # A high price puts adoption off, so it lowers some years' sales and raises others'.
    _judges_scenarios = False

    def __init__(
        self,
        *,
        objective: str = "increments",
        cumulative: bool = False,
        m: float | None = None,
        p: float | None = None,
        q: float | None = None,
        drivers: Sequence[str | int] | None = None,
        anchor: bool = False,
        time: str | int | None = None,
    ) -> None:
        self.objective = objective
        self.cumulative = cumulative
        self.m = m
        self.p = p
        self.q = q
        self.drivers = drivers
        self.anchor = anchor
        self.time = time

    def _check_params(self) -> None:
        super()._check_params()
        objectives = ["increments", "cumulative", "regression"]
        check_option("objective", self.objective, objectives)
        if self.objective == "regression" and self.drivers is not None:
            raise ValueError(
                "objective='regression' has no place for drivers. Use 'increments' or "
                "'cumulative'."
            )

    @property
    def _replays_in_one_block(self) -> bool:
        return not self._drivers  # how each driver enters is settled at each origin

    @property
    def _needs_driver_units(self) -> bool:
        return True  # they enter by their logarithms

    def _default_drivers(self, inputs: pd.DataFrame) -> list[Hashable]:
        return []

    def _warn_of_unused(self, inputs: pd.DataFrame) -> None:
        """Other columns are drivers only if they are named."""

    def _fit_block(self, block: Block) -> AnyBassCurve:
        fit = fit_generalised_bass if block.drivers.shape[2] else fit_bass
        return fit(block, self.objective, self.cumulative, self._given)

    def _set_attributes(self, curve: AnyBassCurve, block: Block) -> None:
        super()._set_attributes(curve, block)
        beta = curve.beta[:, 0] if isinstance(curve, GeneralisedBassCurve) else np.empty(0)
        self.coef_ = pd.Series(beta, self._drivers, dtype=float, name="coef")

    def _why_unidentified(self, curve: Curve) -> str:
        if isinstance(curve, GeneralisedBassCurve):
            changed = np.ptp(curve.efforts.past[0], axis=0) > 0
            if constant := [repr(name) for name in compress(self._drivers, ~changed)]:
                return (
                    f"The history has no change in {some(constant)}, so the effect cannot "
                    "be learnt and scenarios will show none. Leave it out of drivers=."
                )
        return self._unidentified

    def _kept_positive(self) -> Bools:
        curve = self._fitted.curve
        if isinstance(curve, GeneralisedBassCurve):
            return curve.efforts.logged[0]
        return super()._kept_positive()

    def _check_scenario(self, time: Floats, values: Floats) -> None:
        for row, column in np.argwhere((values <= 0) & self._kept_positive()):
            raise DataError(
                f"The driver {self._drivers[column]!r} is {values[row, column]:g} at "
                f"{self._axis.label(time[row])}, but was always positive and so enters by "
                "its logarithm. For a subsidy that ends, use the price net of the subsidy.",
                "invalid_value",
                column=self._drivers[column],
                time=self._axis.time_at(time[row]),
            )
        super()._check_scenario(time, values)
        curve, t = self._fitted.curve, self._fitted.block.steps(time[None])
        assert isinstance(curve, GeneralisedBassCurve)
        start, end = curve.effective_times(t, values[None])
        if (backward := ((end < start) & (t > 0))[0]).any():
            when = self._axis.to_times(time[backward]).astype(str)
            warn(
                f"The drivers change so much at {some(when)} that the model runs backward: "
                "adoptions are zero there, and a level falls. Spread the change over more "
                "periods.",
                "adoption_reversed",
                time=self._axis.time_at(time[backward].min()),
            )
