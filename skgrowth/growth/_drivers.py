"""A long-term model's drivers: reading them, forecasting them and judging their effects."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.columns import NO_LEVELS, numeric_columns, read_columns, words
from skgrowth._data.rows import has_names
from skgrowth._numerics.block import Block
from skgrowth._numerics.paths import MEAN_TO_DEVIATION
from skgrowth._numerics.solvers import ratio
from skgrowth._time.timeline import Axis
from skgrowth._utils.checks import check_option, is_count
from skgrowth._utils.typing import Bools, Duration, Floats
from skgrowth._utils.warnings import silenced, some, warn
from skgrowth._weather.variables import TEMPERATURE, is_flag, known_name
from skgrowth.exceptions import DataError, IdentifiabilityWarning
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._curves.sales import N_HARMONICS, Roles, WeatherColumns, harmonics
from skgrowth.growth._fit import CodedDrivers

# Forecasting a driver by ARIMA.


_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0)]


def forecast_driver(history: Floats, n_steps: int) -> tuple[Floats, Floats]:
    """Forecast an evenly spaced series; return the means and standard errors.

    The model is ARIMA(p, 1, q) with drift, with p and q chosen by AICc.
    """
    changes = np.diff(history)
    ahead = np.arange(1, n_steps + 1)
    drift, scale = (changes.mean(), changes.std()) if changes.size else (0.0, 0.0)
    if changes.size < 8 or scale <= 1e-9 * np.abs(history).max():
        return history[-1] + drift * ahead, scale * np.sqrt(ahead)
    # Rounding makes the choice of order independent of the driver's units.
    standard = np.round((history - history[-1]) / scale, 9)
    mean, std_error = _best_arima(tuple(standard), n_steps)
    return history[-1] + scale * mean, scale * std_error


@lru_cache(maxsize=128)
def _best_arima(history: tuple[float, ...], n_steps: int) -> tuple[Floats, Floats]:
    from statsmodels.tsa.arima.model import ARIMA

    fits = []
    # Candidates that converge badly lose on AICc; their complaints are noise.
    with silenced():
        for p, q in _ORDERS:
            try:
                model = ARIMA(np.array(history), order=(p, 1, q), trend="t")
                fits.append(model.fit(cov_type="none"))
            except np.linalg.LinAlgError:
                continue
        best = min(fits, key=lambda fit: np.nan_to_num(fit.aicc, nan=np.inf))
        forecast = best.get_forecast(n_steps)
        return forecast.predicted_mean, forecast.se_mean


# Weather among a long-term model's drivers, and its normal value.


HEATING, COOLING = "heating", "cooling"
_SPELLINGS = {
    HEATING: r"\bhdds?\d*[cf]?\b|heating degree ?days?|(heiz)?gradtag",
    COOLING: r"\bcdds?\d*[cf]?\b|cooling degree ?days?|kühlgradtag",
}
_NORMAL_YEARS = 10  # the climate warms, so older weather is left out of the normal
_SMOOTHING = 1e-3  # a ridge, times the fourth power of a harmonic's order


def weather_kind(name: Hashable) -> str | None:
    """Whether a column is of heating or cooling degree days, or is the temperature."""
    for kind, rule in _SPELLINGS.items():
        if re.search(rule, words(name)):
            return kind
    return TEMPERATURE if known_name(name) == TEMPERATURE else None


def weather_in_use(names: Sequence[Hashable]) -> dict[str, Hashable]:
    """The first column of each kind. Degree days say more than a mean temperature."""
    found = {kind: name for name in reversed(names) if (kind := weather_kind(name))}
    if found.keys() & _SPELLINGS.keys():
        found.pop(TEMPERATURE, None)
    return found


def weather_columns(coded: CodedDrivers, candidates: Sequence[Hashable]) -> WeatherColumns:
    found = weather_in_use(candidates)
    columns = WeatherColumns(
        **{kind: coded.names.index(own) for kind, own in found.items()}
    )
    for own in coded.input_ranges:
        if own.name == found.get(TEMPERATURE):
            return columns._replace(degree=own.unit.size, freezing=own.unit.zero)
    return columns


def normal_weather(
    past_years: Floats, past: Floats, years: Floats
) -> tuple[Floats, Floats]:
    """The past's mean and standard deviation at each of these times of the year."""
    known = ~np.isnan(past)
    known &= past_years > past_years[known].max() - _NORMAL_YEARS + 1e-6
    terms, wanted = (
        np.column_stack([np.ones(len(own)), harmonics(own)])
        for own in (past_years[known], years)
    )
    ridge = _SMOOTHING * np.r_[0, np.tile(np.arange(1, N_HARMONICS + 1) ** 4, 2)]
    smoother = np.linalg.solve(terms.T @ terms + np.diag(ridge), terms.T)
    mean = smoother @ past[known]
    size = smoother @ np.abs(past[known] - terms @ mean)
    normal = np.clip(wanted @ mean, past[known].min(), past[known].max())
    return normal, MEAN_TO_DEVIATION * np.maximum(wanted @ size, 0)


# Whether a model's answer to a scenario means anything.


class _Expected(NamedTuple):
    sign: int  # of the elasticity; 0 if either is plausible
    least: float  # its size, under which a scenario is all but ignored


# Demand follows the size of the economy at least loosely, and its price only weakly.
_BY_NAME = {
    r"\b(price|tariff|cost)s?\b": _Expected(-1, 0.05),
    r"\b(gdp|gnp|gva|gsp|income|pop(ulation)?|households?|customers?|employment)\b": (
        _Expected(1, 0.25)
    ),
}
# The price of another fuel may well raise demand, as may fewer people in each home.
_EXCEPTIONS = r"\b(gas|oil|coal|fuel|size|deflator|per (?!capita|head|person|.?wh))"
_UNKNOWN = _Expected(0, 0.05)
_NOISE = 0.05  # an elasticity of the wrong sign, that is this small, says nothing
_SLIGHT = 0.15  # of the logarithm: a forecast that moves further has not ignored anything
_TREND_YEARS = 10.0
# A scenario departs from a driver's trend by this much of its logarithm, and by so many
# times what its past changes would give by chance.
_LEAST_DEPARTURE, _DEPARTURE_DEVIATIONS = 0.1, 2.0


def judge(
    name: Hashable,
    elasticity: float,
    past: tuple[Floats, Floats],
    ahead: tuple[Floats, Floats],
    remedy: str,
) -> None:
    """Warn of a driver's wrong sign, or if its scenario is all but ignored.

    ``past`` and ``ahead`` each have rising times in years, and the driver's values.
    """
    if weather_kind(name):
        return
    expected = _expected(name)
    if elasticity * expected.sign < -_NOISE:
        warn(
            f"The driver {name!r} has an implausible sign: 10% more of it changes the "
            f"forecast by {1.1**elasticity - 1:+.1%}. The past cannot tell its effect from "
            f"the trend's or another driver's, so a scenario will mislead. {remedy}",
            "implausible_driver",
            column=name,
            category=IdentifiabilityWarning,
        )
        return
    departure = _departure(*past, *ahead)
    is_slight = abs(elasticity) < expected.least and abs(elasticity * departure) < _SLIGHT
    if departure and is_slight:
        warn(
            f"The scenario for the driver {name!r} is all but ignored. It ends "
            f"{np.expm1(departure):+.0%} from its trend, but with an elasticity of "
            f"{elasticity:.2f} that moves the forecast by only about "
            f"{np.expm1(elasticity * departure):+.1%}. {remedy}",
            "driver_ignored",
            column=name,
            category=IdentifiabilityWarning,
        )


def _expected(name: Hashable) -> _Expected:
    text = words(name)
    found = [own for rule, own in _BY_NAME.items() if re.search(rule, text)]
    return found[0] if found and not re.search(_EXCEPTIONS, text) else _UNKNOWN


def _departure(past_years: Floats, past: Floats, years: Floats, values: Floats) -> float:
    """The logarithm of the last value over its trend's; 0 if that is within chance."""
    used = (past > 0) & (past_years >= past_years[-1] - _TREND_YEARS)
    if used.sum() < 3 or not values[-1] > 0:
        return 0.0
    when, log = past_years[used], np.log(past[used])
    rate, lead = (log[-1] - log[0]) / (when[-1] - when[0]), years[-1] - when[-1]
    departure = float(np.log(values[-1]) - log[-1] - rate * lead)
    variance = np.mean((np.diff(log) - rate * np.diff(when)) ** 2 / np.diff(when))
    by_chance = _DEPARTURE_DEVIATIONS * np.sqrt(variance * lead)
    return departure if abs(departure) > max(_LEAST_DEPARTURE, by_chance) else 0.0


# The base class of long-term models that use drivers.


_MAX_ARIMA_STEPS = 500  # of a driver's history; older ones only slow the fit
_NUDGE = 1.01  # of a driver, to find its elasticity
_LEAP = 3.0  # times the highest, or the lowest over this; no scenario starts so far off


class DriverModel(GrowthModel):
    """Finds the drivers in X, and forecasts them when they are not given."""

    drivers: Sequence[str | int] | None
    future_drivers: str
    _takes_drivers = True
    _judges_scenarios = True  # whether y is a demand, which some drivers should raise
    _scenario_remedy = "GrowthEnsemble lets you state the response, with elasticities=."

    @property
    def elasticities_(self) -> pd.Series:
        """The percent by which 1% more of each driver raises the next year's forecast.

        Categories, and drivers that can be negative, have none.
        """
        check_is_fitted(self)
        block, found = self._fitted.block, {}
        t = np.arange(1.0, max(round(1 / block.step[0]), 1) + 1)
        time = block.origin[:, None] + t * block.step[0]
        usual = np.tile(np.nan_to_num(block.last_drivers[0]), (len(t), 1))
        for column in filter(self._is_weather, range(len(self._drivers))):
            usual[:, column] = self._normal(column, t)[0]

        def total(drivers: Floats) -> float:
            return float(self._fitted.forecast(time, drivers[None], NO_LEVELS).sum())

        for column, name in enumerate(self._drivers):
            past = block.drivers[0, :, column]
            if is_flag(name, past) or (past < 0).any() or known_name(name) == TEMPERATURE:
                continue
            raised = usual.copy()
            raised[:, column] *= _NUDGE
            rise = float(ratio(total(raised), total(usual), 1)) or 1
            found[name] = math.log(rise, _NUDGE)
        return pd.Series(found, name="elasticity", dtype=float)

    def forecast_drivers(self, horizon: int | Duration) -> pd.DataFrame:
        """Give the drivers that ``forecast`` assumes when it is passed none.

        They are those that came with ``fit`` in rows after the last observation, and
        beyond those a forecast by ARIMA. For :class:`GrowthEnsemble` and
        :class:`DegreeDayRegression`, weather is its mean over the last ten years.

        Edit the result and pass it to ``forecast`` or ``predict`` to run a scenario.
        """
        check_is_fitted(self)
        time, _ = self._future(horizon, None)
        index = self._axis.to_times(time)
        values = self._own_drivers(time)[0]
        return pd.DataFrame(values, index.rename(index.name or "time"), self._drivers)

    def _check_params(self) -> None:
        super()._check_params()
        check_option("future_drivers", self.future_drivers, ["given", "arima"])

    @property
    def _replays_in_one_block(self) -> bool:
        return not self._drivers or self.future_drivers == "given"

    def _kept_positive(self) -> Bools:
        """Which drivers must stay above zero, and so are forecast by their logarithms."""
        return np.zeros(len(self._drivers), dtype=bool)

    def _is_weather(self, column: int) -> bool:
        """Whether a driver is taken to be normal, when it is not given."""
        return False

    def _normal(self, column: int, t: Floats) -> tuple[Floats, Floats]:
        """A weather column's normal values at some steps, and their standard deviations."""
        block = self._fitted.block
        years = block.origin[0] + t * block.step[0]
        return normal_weather(block.time[0], block.drivers[0, :, column], years)

    def _check_answer(self, time: Floats, drivers: Floats) -> None:
        block = self._fitted.block
        ahead = np.flatnonzero(time > block.origin[0])
        if not (
            self._judges_scenarios and self._drivers and len(ahead) and self.identified_
        ):
            return
        ahead = ahead[time[ahead].argsort()]
        for name, elasticity in self.elasticities_.items():
            if not self._kept_positive()[column := self._drivers.index(name)]:
                past = block.time[0], block.drivers[0, :, column]
                scenario = time[ahead], drivers[ahead, column]
                judge(name, elasticity, past, scenario, self._scenario_remedy)

    def _driver_names(self, others: pd.DataFrame) -> list[Hashable]:
        if self.drivers is None:
            return self._default_drivers(others)
        wanted = [self.drivers] if isinstance(self.drivers, str) else self.drivers
        columns = getattr(self, "feature_names_in_", None)
        names: list[Hashable] = []
        for name in wanted:
            if is_count(name) and has_names(others) and columns is not None:
                name = dict(enumerate(columns)).get(name, name)  # type: ignore[arg-type]
            if name not in others.columns:
                raise DataError(
                    f"The driver {name!r} is not in X, whose columns besides the time "
                    f"are {list(others.columns)}.",
                    "missing_column",
                    column=name,
                    option="drivers",
                )
            names.append(name)
        return list(dict.fromkeys(names))

    def _default_drivers(self, others: pd.DataFrame) -> list[Hashable]:
        return numeric_columns(others)

    def _warn_of_unused(self, others: pd.DataFrame) -> None:
        used = others.columns if self.drivers is not None else self._driver_names(others)
        if unused := [repr(name) for name in others.columns if name not in used]:
            warn(
                f"Columns that were not used, as they are not numbers: {some(unused)}. To "
                "use one of categories, name it in drivers=; otherwise drop it from X.",
                "unused_columns",
                column=unused[0],
                option="drivers",
            )

    def _future_drivers(
        self, time: Floats, others: pd.DataFrame | None
    ) -> tuple[Floats, Floats | None]:
        if not self._drivers:
            return super()._future_drivers(time, others)
        if others is None or self.future_drivers == "arima":
            return self._own_drivers(time)
        remedy = (
            "Supply it, or have the drivers forecast: call forecast(horizon) without X, "
            "or set future_drivers='arima'."
        )
        for name in self._drivers:
            if name not in others.columns:
                raise DataError(
                    f"The driver {name!r} is missing from X. {remedy}",
                    "missing_column",
                    column=name,
                )
        times = self._axis.to_times(time)
        values = read_columns(others, self._drivers, times)
        # A value that the history lacked too is interpolated, as it was never known.
        block = self._fitted.block
        past, recorded = (
            self._own_drivers(np.minimum(time, block.origin))[0],
            block.drivers[0],
        )
        known = np.column_stack(
            [np.isin(time, block.time[0, ~np.isnan(column)]) for column in recorded.T]
        )
        absent = np.isnan(values) & (known | (time > block.origin)[:, None])
        for row, column in np.argwhere(absent):
            raise DataError(
                f"The driver {self._drivers[column]!r} is missing (NaN) at "
                f"{self._axis.label(time[row])}. {remedy}",
                "missing_input",
                column=self._drivers[column],
                time=self._axis.time_at(time[row]),
            )
        self._check_scenario(time, values)
        return np.where(np.isnan(values), past, values), None

    def _check_scenario(self, time: Floats, values: Floats) -> None:
        """Warn of a driver that leaps from its past, as one in another unit would."""
        block = self._fitted.block
        ahead = np.flatnonzero(time > block.origin[0])
        if not len(ahead):
            return
        row = ahead[time[ahead].argmin()]
        for name, value, past in zip(
            self._drivers, values[row], block.drivers[0].T, strict=True
        ):
            low, high = np.fmin.reduce(past), np.fmax.reduce(past)
            if low > 0 and value > 0 and not low / _LEAP < value < high * _LEAP:
                warn(
                    f"Far outside its past of {low:.4g} to {high:.4g}, {name!r} is "
                    f"{value:.4g} at {self._axis.label(time[row])}. Check its unit.",
                    "input_out_of_range",
                    column=name,
                    time=self._axis.time_at(time[row]),
                )

    def _own_drivers(self, time: Floats) -> tuple[Floats, Floats]:
        """Interpolate the drivers where they are known, and forecast them past that.

        Return the values and their standard errors, each as (time, driver).
        """
        block = self._fitted.block
        t = block.steps(time[None])[0]
        known_at, known = block.t[0], block.drivers[0]
        if self.future_drivers == "given" and len(self._planned):
            self._check_scenario(self._planned.index.to_numpy(), self._planned.to_numpy())
            planned_at = block.steps(self._planned.index.to_numpy()[None])[0]
            known_at, known = (
                np.append(known_at, planned_at),
                np.vstack([known, self._planned]),
            )

        values, errors = np.zeros((2, len(t), len(self._drivers)))
        for column, recorded in enumerate(known.T):
            when, seen = known_at[~np.isnan(recorded)], recorded[~np.isnan(recorded)]
            if seen.size:
                values[:, column], errors[:, column] = self._filled(column, when, seen, t)
        return values, errors

    def _filled(
        self, column: int, when: Floats, seen: Floats, t: Floats
    ) -> tuple[Floats, Floats]:
        """One driver at the steps t, from its values at the steps ``when``."""
        values, errors = np.interp(t, when, seen), np.zeros(len(t))
        if self._is_weather(column):
            unknown = ~np.isin(t.round(3), when.round(3))
            values[unknown], errors[unknown] = (
                own[unknown] for own in self._normal(column, t)
            )
        elif (late := t > max(when[-1], 0)).any():
            extend = _extend_logs if self._kept_positive()[column] else _extend
            values[late], errors[late] = extend(when, seen, t[late])
        return values, errors


def _extend(when: Floats, seen: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Forecast one driver at the steps t; return the means and standard errors."""
    n_back = min(int(when[-1] - when[0]), _MAX_ARIMA_STEPS)
    evenly_spaced = np.interp(when[-1] - np.arange(n_back, -1, -1), when, seen)
    lead = t - when[-1]
    ahead = np.arange(1, np.ceil(lead.max()) + 1)
    mean, error = forecast_driver(evenly_spaced, len(ahead))
    return np.interp(lead, ahead, mean), np.interp(lead, ahead, error)


def _extend_logs(when: Floats, seen: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The same for a driver that must stay positive."""
    mean, error = _extend(when, np.log(seen), t)
    return np.exp(mean), np.exp(mean) * np.expm1(error)


# The base class of long-term models that know weather from their other drivers.


class DrivenModel(DriverModel):
    """Weather that is not given is normal, and some drivers have stated elasticities."""

    _roles: Roles | None = None  # None if every driver is an ordinary one

    @property
    def _stated(self) -> Mapping[Hashable, float]:
        """The elasticities that are not to be estimated."""
        return {}

    def _assign_roles(self, coded: CodedDrivers, block: Block, axis: Axis) -> None:
        names, has_values = coded.names, ~np.isnan(block.drivers[0]).all(axis=0)
        stated = [names.index(name) for name in self._stated]
        for column in stated:
            values = block.drivers[0, :, column]
            if not has_values[column]:
                raise DataError(
                    f"{names[column]!r} has no value beside any value of y.",
                    "no_data",
                    column=names[column],
                )
            _check_positive(names[column], values, block.time[0], axis)
        free = [i for i in range(len(names)) if i not in stated]
        weather = [names[i] for i in free if weather_kind(names[i]) and has_values[i]]
        for name in weather:
            if weather_kind(name) != TEMPERATURE:
                _check_degree_days(name, block.drivers[0, :, names.index(name)])
        roles = Roles(
            stated,
            np.array(list(self._stated.values()), dtype=float),
            weather_columns(coded, weather) if weather else None,
            [i for i in free if names[i] not in weather],
        )
        self._roles = roles if stated or weather else None

    def _method(self) -> Any:
        method = clone(self)
        method._roles = self._roles
        return method

    @property
    def _weather(self) -> WeatherColumns:
        return (self._roles and self._roles.weather) or WeatherColumns()

    def _is_weather(self, column: int) -> bool:
        is_known = self._roles is not None and self._roles.weather is not None
        return is_known and weather_kind(self._drivers[column]) is not None

    def _kept_positive(self) -> Bools:
        stated = self._roles.stated if self._roles else []
        return np.isin(np.arange(len(self._drivers)), stated)

    def _future_drivers(self, time: Floats, others: Any) -> tuple[Floats, Floats | None]:
        values, errors = super()._future_drivers(time, others)
        for column in np.flatnonzero(self._kept_positive()):
            _check_positive(self._drivers[column], values[:, column], time, self._axis)
        return values, errors


def _check_positive(name: Hashable, values: Floats, time: Floats, axis: Axis) -> None:
    for row in np.flatnonzero(values <= 0):
        raise DataError(
            f"{name!r} is {values[row]:g} at {axis.label(time[row])}, but y is to follow "
            "it in proportion, so it must be positive. Give its level, not its change.",
            "invalid_value",
            column=name,
            time=axis.time_at(time[row]),
        )


def _check_degree_days(name: Hashable, values: Floats) -> None:
    if (values < 0).any():
        raise DataError(
            f"{name!r} has the value {np.nanmin(values):g}, but degree days cannot be "
            "negative. Give them as they are, or mark a missing one with NaN.",
            "invalid_value",
            column=name,
        )
