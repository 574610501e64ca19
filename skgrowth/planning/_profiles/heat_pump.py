"""The load of an air-source heat pump."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls
from scipy.signal import lfilter

from skgrowth._numerics.seasons import YEAR
from skgrowth._numerics.solvers import ratio
from skgrowth._storage.document import public
from skgrowth._time.grid import DAY, HOUR
from skgrowth._utils.checks import check_number
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import TEMPERATURE
from skgrowth.exceptions import DataError
from skgrowth.planning._profiles.base import Appliance, Conditions, mean_over_steps, recency

# The coefficient of performance, as a polynomial in the lift from the air to the flow, in
# °C (Staffell and others, 2012). It holds from the first lift, and is lowest at the second,
# where the pump is no better than a resistance heater.
_COP = np.polynomial.Polynomial([6.81, -0.121, 0.000630])
_LIFTS = 15.0, 96.0
_DAYS_TO_SEE_THE_SUN = 300  # a spring and an autumn, which are as cold but not as sunny
_JUNE_SOLSTICE_DAYS = 171  # after the new year
_LEAST_DEGREES_OF_HEATING = 5.0  # below the base, for the heat loss to have been seen


class _Home(NamedTuple):
    """The parameters that say when a home needs heat."""

    base_temperature: float
    inertia_hours: float
    solar_gain: float = 0.0  # °C by which the base is lower in June, and higher in December


# The bounds within which a fit searches. South of the equator the solar gain is negative.
_HOME_BOUNDS = _Home(5.0, 1.0, -8.0), _Home(24.0, 96.0, 8.0)


class _Demand(NamedTuple):
    """Electricity for each unit of heat loss and of hot water."""

    heating: Floats
    hot_water: Floats


@public
class HeatPump(Appliance):
    """The load of one home's air-source heat pump, for heating and hot water.

    X needs a temperature. The pump is less efficient in the cold, so its load rises faster
    than the heat that is needed::

        load = (heat_loss * (base_temperature - lagged temperature)+ + hot_water) / COP

    The coefficient of performance (COP) is that of Staffell and others (2012). The defaults
    are a British home's, and are level through the day. ``fit`` finds all the parameters
    but the flow temperature, and also the daily pattern and the scatter between homes.

    Parameters
    ----------
    heat_loss : float, default=0.2
        In kW of heat for each °C. Over London's 2,050 degree days the default and the hot
        water come to 11,600 kWh of heat, near the 12,000 kWh of gas that Ofgem takes as
        typical.
    hot_water : float, default=0.2
        In kW of heat, all year round.
    base_temperature : float, default=15.5
        In °C, below which the home is heated. The default is that of Europe's degree days
        (Spinoni and others, 2015).
    flow_temperature : float, default=55
        In °C, as in PyPSA-Eur. Underfloor heating needs less, and so less electricity.
    inertia_hours : float, default=24
        The half-life of the home's memory of the weather, as in When2Heat.
    unit : {"kW", "MW", "GW", "W", "kWh", "MWh", "GWh", "Wh"}, default="kW"
        The unit of y. An energy is that of each step.

    Attributes
    ----------
    heat_loss_, hot_water_, base_temperature_, inertia_hours_ : float
        As fitted.
    solar_gain_ : float
        The °C by which the sun lowers the base temperature in June, and raises it in
        December. It takes ten months of measurements, and is otherwise 0.
    daily_pattern_ : ndarray of shape (2, n_times_of_day)
        Of heating and of hot water, over their means.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth.planning import HeatPump
    >>> days = pd.date_range("2030-01-01", periods=2)
    >>> HeatPump().predict(pd.DataFrame({"temperature": [-5, -5]}, days)).round(2)
    array([2.37, 2.37])
    """

    _needs = (TEMPERATURE,)

    def __init__(
        self,
        *,
        heat_loss: float = 0.2,
        hot_water: float = 0.2,
        base_temperature: float = 15.5,
        flow_temperature: float = 55.0,
        inertia_hours: float = 24.0,
        unit: str = "kW",
    ) -> None:
        self.heat_loss = heat_loss
        self.hot_water = hot_water
        self.base_temperature = base_temperature
        self.flow_temperature = flow_temperature
        self.inertia_hours = inertia_hours
        self.unit = unit

    def _check_params(self) -> None:
        super()._check_params()
        check_number("heat_loss", self.heat_loss, 0)
        check_number("hot_water", self.hot_water, 0)
        check_number("base_temperature, in °C,", self.base_temperature, 0, 30)
        check_number("flow_temperature, in °C,", self.flow_temperature, 20, 80)
        check_number("inertia_hours", self.inertia_hours, 0, closed=False)

    def _kilowatts(self, conditions: Conditions) -> Floats:
        if not hasattr(self, "daily_pattern_"):
            home = _Home(self.base_temperature, self.inertia_hours)
            demand = self._demand(conditions, home)
            return self.heat_loss * demand.heating + self.hot_water * demand.hot_water
        home = _Home(self.base_temperature_, self.inertia_hours_, self.solar_gain_)
        demand = self._demand(conditions, home)
        heating, hot_water = (
            mean_over_steps(pattern, DAY, conditions) for pattern in self.daily_pattern_
        )
        return (
            self.heat_loss_ * heating * demand.heating
            + self.hot_water_ * hot_water * demand.hot_water
        )

    def _demand(self, conditions: Conditions, home: _Home) -> _Demand:
        air = conditions.weather[TEMPERATURE]
        kept = 0.5 ** (conditions.step / HOUR / home.inertia_hours)
        lagged = air[0] + lfilter([1 - kept], [1, -kept], air - air[0])
        base: Floats | float = home.base_temperature
        if home.solar_gain:
            since_solstice = conditions.wall / DAY - _JUNE_SOLSTICE_DAYS
            base -= home.solar_gain * np.cos(2 * np.pi * since_solstice / YEAR)
        per_heat = 1 / _COP(np.clip(self.flow_temperature - air, *_LIFTS))
        return _Demand(np.maximum(base - lagged, 0) * per_heat, per_heat)

    def _learn_kilowatts(self, conditions: Conditions, load: Floats) -> None:
        """Search for the ``_Home`` of least squared error, by Powell's method.

        For each candidate, non-negative least squares gives a heat loss and a hot water
        demand at each time of day. Their means and daily patterns are the other parameters.
        """
        length = max(conditions.step, HOUR)
        n_slots = max(DAY // length, 1)
        slot = conditions.wall % DAY * n_slots // DAY
        slots = [np.flatnonzero((slot == n) & ~np.isnan(load)) for n in range(n_slots)]
        if not all(map(len, slots)):
            raise DataError(
                "HeatPump needs measurements from every time of the day.",
                "too_little_history",
            )
        root_weight = np.sqrt(recency(conditions, load))

        def regress(home: Iterable[float]) -> tuple[float, Floats]:
            demand = self._demand(conditions, _Home(*home))
            X = np.column_stack(demand) * root_weight[:, None]
            y = load * root_weight
            sizes, misses = zip(*(nnls(X[rows], y[rows]) for rows in slots), strict=True)
            return float(np.square(misses).sum()), np.transpose(sizes)

        low, high = _HOME_BOUNDS
        if np.ptp(conditions.wall[~np.isnan(load)]) < _DAYS_TO_SEE_THE_SUN * DAY:
            low, high = (bound._replace(solar_gain=0) for bound in _HOME_BOUNDS)
        start = np.clip(_Home(self.base_temperature, self.inertia_hours), low, high)
        search = minimize(
            lambda home: regress(home)[0], start, method="Powell", bounds=Bounds(low, high)
        )
        best = _Home(*search.x.tolist())
        self.base_temperature_, self.inertia_hours_, self.solar_gain_ = best
        sizes = regress(best)[1]
        means = sizes.mean(axis=1)
        self.heat_loss_, self.hot_water_ = means.tolist()
        self.daily_pattern_ = ratio(sizes, means[:, None], 1)

        heating, hot_water = self._demand(conditions, best)
        if (heating / hot_water)[~np.isnan(load)].max() < _LEAST_DEGREES_OF_HEATING:
            warn(
                "The measurements have hardly any cold weather, so the heat loss is a "
                "guess. Include a winter.",
                "no_cold_weather",
            )
