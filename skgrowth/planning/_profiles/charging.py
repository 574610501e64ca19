"""The load of charging an electric car, by default or from a log of sessions."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skgrowth._data.columns import as_numbers, name_words, to_pandas
from skgrowth._numerics.paths import even_levels
from skgrowth._storage.document import public
from skgrowth._time.grid import DAY, HOUR, as_stamps, wall_clock
from skgrowth._time.parse import as_times, is_dated
from skgrowth._utils.checks import check_number
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.exceptions import DataError
from skgrowth.planning._profiles.base import (
    Appliance,
    Conditions,
    Scatter,
    mean_over_steps,
    recency,
    since_monday,
)

_WEEK = 7 * DAY
_MINUTE = HOUR // 60
_MINUTES_A_DAY = 24 * 60
# How logs spell their columns, in lower-case words.
_COLUMN_SPELLINGS = {
    "time": r"time|(start|plug ?in|connect(ion|ed)?|arrival)( time)?",
    "end": r"(end|plug ?out|disconnect(ion|ed)?|departure)( time)?",
    "charged": r"charged|done charging( time)?",
    "energy": r"(energy|k ?wh)( .*)?",
    "car": r"(user|car|vehicle|driver)( id)?",
    "charger": r"(charger|charge ?point|station|series)( id)?",
}
_MOST_KWH = 250.0  # of a median session: no car takes more
# The Electric Nation trial found three sessions a week. Allstar reports that 55% of home
# sessions start in the three hours about the peak, as a normal spread of two hours gives.
_SESSIONS_A_WEEK, _ARRIVAL_DEVIATION_HOURS = 3.0, 2.0
_SHORTEST_BURST_HOURS = 0.25  # a shorter session is a slip in the log, and no high power
_N_ARRIVALS = 200  # evenly spaced quantiles on each day


class Sessions(NamedTuple):
    start: Ints  # on the local clock
    hours: Floats  # of charging
    energy: Floats  # kWh
    car_weeks: float  # for which the cars were watched

    @classmethod
    def typical(cls, daily_energy: float, power: float, arrival_hour: float) -> Sessions:
        """A week of a crowd that comes home at about the same time."""
        hour = arrival_hour + _ARRIVAL_DEVIATION_HOURS * ndtri(even_levels(_N_ARRIVALS))
        start = (DAY * np.arange(7)[:, None] + HOUR * hour).astype(np.int64).ravel()
        energy = np.full(len(start), 7 * daily_energy / _SESSIONS_A_WEEK)
        return cls(start, energy / power, energy, len(start) / _SESSIONS_A_WEEK)

    @classmethod
    def read(cls, log: Data, power: float) -> Sessions:
        table = _with_standard_names(log)
        energy = as_numbers(table["energy"], "The sessions' energy", "energy")
        is_usable = np.isfinite(energy) & (energy >= 0) & table["time"].notna().to_numpy()
        if not energy[is_usable].any():
            raise DataError("No session has both a time and some energy.", "no_data")
        if not is_usable.all():
            warn(
                f"{(~is_usable).sum():,} session(s) were left out, since they lack a time "
                "or have an energy that is missing or negative.",
                "rows_left_out",
                column="energy" if table["time"].notna().all() else "time",
            )
        table, energy = table[is_usable], energy[is_usable]
        if np.median(energy) > _MOST_KWH:
            raise DataError(
                f"The median session has an energy of {np.median(energy):,.0f}, which no "
                "car takes. Give it in kWh.",
                "wrong_unit",
                column="energy",
            )
        start = _wall_times(table["time"])
        hours = np.fmin(energy / power, _hours_until(table, "end", start))
        charged = _hours_until(table, "charged", start)
        hours = np.where(np.isnan(charged), hours, charged)
        return cls(start, hours, energy, _car_weeks(table, start))

    def week(self) -> Floats:
        """One car's mean kilowatts in each minute from Monday's midnight."""
        n_minutes = _WEEK // _MINUTE
        first = since_monday(self.start) // _MINUTE
        length = np.rint(60 * self.hours).clip(1, n_minutes).astype(int)
        power = self.energy * 60 / length
        on, off = (np.bincount(at, power, 2 * n_minutes) for at in (first, first + length))
        # What runs on past Sunday night belongs to the start of the week.
        return np.cumsum(on - off).reshape(2, n_minutes).sum(axis=0) / self.car_weeks

    def scatter(self) -> Scatter:
        """The power and the length of the session in which the average kWh is drawn."""
        hours = np.maximum(self.hours, _SHORTEST_BURST_HOURS)
        means = np.average([self.energy / hours, hours], axis=1, weights=self.energy)
        return Scatter(*means.tolist())


def _with_standard_names(log: Data) -> pd.DataFrame:
    """The log's columns, under the names of ``_COLUMN_SPELLINGS``."""
    table = to_pandas(log)
    if not isinstance(table, pd.DataFrame):
        raise ValueError(
            f"sessions must be a DataFrame with a row for each; got {type(log).__name__}."
        )
    found: dict[str, Hashable] = {}
    for name, rule in _COLUMN_SPELLINGS.items():
        for column in table.columns:
            if re.fullmatch(rule, name_words(column)):
                found.setdefault(name, column)
    named = pd.DataFrame({name: table[column].array for name, column in found.items()})
    if "time" not in named and is_dated(table.index):
        named["time"] = table.index
    for name in sorted({"time", "energy"} - set(named)):
        raise DataError(
            f"sessions has no column {name!r}. It needs the plug-in 'time' and the "
            f"'energy' in kWh, and has {list(table.columns)}.",
            "missing_column",
            column=name,
        )
    return named


def _wall_times(column: pd.Series) -> Ints:
    times = as_times(column)
    if not is_dated(times):
        raise DataError(
            f"The sessions' {column.name!r} must be dates with times of day.",
            "unreadable_time",
            column=column.name,
        )
    return wall_clock(as_stamps(times))


def _hours_until(table: pd.DataFrame, name: str, start: Ints) -> Floats:
    """NaN where the time is missing, or is not after the start."""
    hours = np.full(len(table), np.nan)
    if name in table and (known := table[name].notna().to_numpy()).any():
        hours[known] = (_wall_times(table[name][known]) - start[known]) / HOUR
    return np.where(hours > 0, hours, np.nan)


def _car_weeks(table: pd.DataFrame, start: Ints) -> float:
    """Each car counts from its first session to its last, and for one usual gap more."""
    owners = table.get("car", table.get("charger"))
    if owners is None:
        warn(
            "The sessions have no column 'user' or 'charger', so all of them together "
            "count as one unit. For the load of one car, add that column.",
            "sessions_without_users",
        )
    codes = np.zeros(len(table)) if owners is None else pd.factorize(owners)[0]
    by_car = pd.Series(start / _WEEK).groupby(codes).agg(["min", "max", "count"])
    weeks, n_gaps = (by_car["max"] - by_car["min"]).sum(), (by_car["count"] - 1).sum()
    if np.ptp(start) < _WEEK - DAY or not weeks:
        raise DataError(
            "The sessions must cover a week, in which some cars charge more than once.",
            "too_little_history",
        )
    return float(weeks * (1 + len(by_car) / n_gaps))


@public
class Charging(Appliance):
    """The load of one electric car, by the hour and the day of the week.

    It comes from a log of sessions, from ``fit`` on metered charging, or else from a few
    figures for charging at home. In a planner's paths the cars plug in by chance, so a few
    dozen have far higher peaks than their mean. For that, count units in single cars.

    Parameters
    ----------
    sessions : DataFrame, optional
        A row for each session, with the plug-in ``time`` on the local clock and the
        ``energy`` in kWh. A ``user`` column tells the cars apart; if there is only a
        ``charger``, a unit is one charger. Charging lasts until any ``charged`` time.
        Otherwise it goes at ``power``, or faster if it must be done by an ``end`` time.
    daily_energy : float, default=6.5
        In kWh, without sessions. The default is the 2,363 kWh a year of American homes
        with a car (the EIA's Residential Energy Consumption Survey of 2020).
    arrival_hour : float, default=17.5
        When the most cars plug in, without sessions.
    power : float, default=7.2
        The charger's power, in kW. Sørensen and others (2021) take 3.6 or 7.2 for homes.
    night : (float, float), optional
        The first and last hour of a window, such as ``(23, 7)``. Each day's charging is
        put off until then, and spread evenly over it.
    night_share : float, default=1
        The share of the charging that is put off.
    unit : {"kW", "MW", "GW", "W", "kWh", "MWh", "GWh", "Wh"}, default="kW"
        The unit of y. An energy is that of each step.

    Attributes
    ----------
    week_ : ndarray of shape (10080,)
        As fitted: one car's mean kW in each minute from Monday's midnight.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth.planning import Charging
    >>> times = pd.date_range("2030-01-07", periods=4, freq="6h")
    >>> Charging().predict(times).round(2)
    array([0.  , 0.  , 0.43, 0.65])
    >>> Charging(night=(0, 6)).predict(times).round(2)
    array([1.08, 0.  , 0.  , 0.  ])
    """

    def __init__(
        self,
        sessions: Data | None = None,
        *,
        daily_energy: float = 6.5,
        arrival_hour: float = 17.5,
        power: float = 7.2,
        night: tuple[float, float] | None = None,
        night_share: float = 1.0,
        unit: str = "kW",
    ) -> None:
        self.sessions = sessions
        self.daily_energy = daily_energy
        self.arrival_hour = arrival_hour
        self.power = power
        self.night = night
        self.night_share = night_share
        self.unit = unit

    def fit(self, X: Data, y: Data | None = None, units: float = 1) -> Self:
        """Fit to the times X and the metered load y of so many cars, or to sessions X."""
        if y is not None:
            return super().fit(X, y, units)
        self._check_params()
        sessions = Sessions.read(X, self.power)
        self.week_, self._scatter = sessions.week(), sessions.scatter()
        return self

    def _check_params(self) -> None:
        super()._check_params()
        check_number("daily_energy", self.daily_energy, 0, closed=False)
        check_number("arrival_hour", self.arrival_hour, 0, 24)
        check_number("power", self.power, 0, closed=False)
        check_number("night_share", self.night_share, 0, 1)
        if self.night is None:
            return
        if np.shape(self.night) != (2,) or self.night[0] == self.night[1]:
            raise ValueError(
                f"night must be two different hours, such as (23, 7); got {self.night!r}."
            )
        for hour in self.night:
            check_number("An hour of night", hour, 0, 24)

    def _settled(self) -> Self:
        twin = super()._settled()
        if not hasattr(self, "week_"):
            sessions = (
                Sessions.typical(self.daily_energy, self.power, self.arrival_hour)
                if self.sessions is None
                else Sessions.read(self.sessions, self.power)
            )
            twin.week_, twin._scatter = sessions.week(), sessions.scatter()
        twin.sessions = None
        return twin

    def _kilowatts(self, conditions: Conditions) -> Floats:
        week = self.week_
        if self.night is not None:
            week = week + self.night_share * (_shifted_to_night(week, *self.night) - week)
        return mean_over_steps(week, _WEEK, conditions)

    def _unmanaged(self, conditions: Conditions) -> Floats:
        return mean_over_steps(self.week_, _WEEK, conditions)

    def _learn_kilowatts(self, conditions: Conditions, load: Floats) -> None:
        """Take the recency-weighted mean load at each time of the week."""
        minutes = np.arange(7 * _MINUTES_A_DAY) * (DAY // _MINUTES_A_DAY)
        known = ~np.isnan(load)
        starts, which = np.unique(since_monday(conditions.wall[known]), return_inverse=True)
        weight = recency(conditions, load)[known]
        means = np.bincount(which, weight * load[known]) / np.bincount(which, weight)
        self.week_ = np.maximum(means, 0)[np.searchsorted(starts, minutes, "right") - 1]

    def _dispersion(self, step: int) -> float:
        """Managed cars charge slowly all night, and so scatter far less."""
        unmanaged = 1 if self.night is None else 1 - self.night_share
        return unmanaged * super()._dispersion(step)


def _shifted_to_night(week: Floats, first_hour: float, last_hour: float) -> Floats:
    """Spread over each night the energy of the 24 hours up to its end."""
    end = round(60 * last_hour)
    length = (end - round(60 * first_hour) - 1) % _MINUTES_A_DAY + 1
    days = np.roll(week, -end).reshape(7, _MINUTES_A_DAY)
    is_night = np.arange(_MINUTES_A_DAY) >= _MINUTES_A_DAY - length
    return np.roll((days.sum(axis=1, keepdims=True) / length * is_night).ravel(), end)
