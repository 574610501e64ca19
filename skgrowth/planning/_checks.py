"""What a planner warns of, when it is fitted or draws its paths."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import some, warn
from skgrowth.exceptions import DataError
from skgrowth.load._calendar import Calendar
from skgrowth.load._engine import Forecast
from skgrowth.load._history import History
from skgrowth.planning._additions import GivenAdditions, NewLoad, needs_a_unit
from skgrowth.planning._tables import is_by_series

LARGE_CHANGE = 0.1  # a share of the load; a plan never ignores more in silence
_YEARS_FOR_A_PEAK = 10  # of weather, for one of them to be a one-in-ten year
_DAYS_TO_NOTICE = 2  # that a change takes to show in the filters' state
_FIXED_HOLIDAYS = 0.9  # the share of past holidays that the future calendar should have
_ABSURD = 10.0  # an addition so many times the load is probably in kW, not MW
_UNIT_REMEDY = (
    "Check that its units times its per_unit are in the unit of y. HeatPump and Charging "
    "give kW for each unit, unless they are told unit='MW'."
)


def report_few_years(n_weather_years: float) -> None:
    if n_weather_years < _YEARS_FOR_A_PEAK:
        warn(
            f"The scenarios draw on only {n_weather_years:g} year(s) of weather, which may "
            "not hold a one-in-ten peak. Add earlier weather, in rows that have no load.",
            "few_weather_years",
        )


def report_moving_holidays(history: History, calendar: Calendar) -> None:
    flagged = np.flatnonzero(history.inputs[:, -1] > 0)
    if len(flagged):
        wall = history.grid.wall(0, len(history.inputs))[flagged]
        if calendar(wall).mean() < _FIXED_HOLIDAYS:
            warn(
                "Some of the holidays in X do not fall on the same date every year, so "
                "they are ordinary days in the future. country= gives the real calendar.",
                "moving_holidays",
                option="country",
            )


def report_unconfirmed(forecast: Forecast) -> None:
    size, n_days = forecast.unconfirmed_size[0], forecast.unconfirmed.n_days[0]
    if abs(size) > LARGE_CHANGE:
        days_to_confirm = forecast.settings.changes.confirmation_days // 2 + _DAYS_TO_NOTICE
        warn(
            f"The load of the last {n_days} day(s) is {size:+.0%} beside that of the weeks "
            "before. The plan takes this to pass. If it will last, give totals=, or update "
            f"once it has lasted {days_to_confirm} days.",
            "unconfirmed_change",
            option="totals",
        )


def report_unknown_series(additions: GivenAdditions, labels: Collection[Hashable]) -> None:
    for name, addition in additions.items():
        units: Any = addition.units
        given = units.index.unique(0) if is_by_series(units) else []
        if unknown := [label for label in given if label not in labels]:
            warn(
                f"The addition {name!r} has units for {some(unknown)}, which the panel "
                f"does not have. Its series are {some(list(labels))}.",
                "unknown_series",
                column=name,
                series=unknown,
            )


def report_absurd(addition: NewLoad, load: Floats, record: float) -> None:
    largest = float(np.abs(load).max())
    if largest > _ABSURD * record and needs_a_unit(addition.per_unit):
        warn(
            f"The addition {addition.name!r} reaches {largest:.4g}, but the load has never "
            f"passed {record:.4g}. {_UNIT_REMEDY}",
            "addition_too_large",
            column=addition.name,
        )


def check_past_fits(addition: NewLoad, added: Floats, history: History) -> None:
    """Refuse past units that draw more than the whole load, or dwarf it."""
    last_year = slice(-365 * history.grid.per_day, None)
    mean, whole = added[last_year].mean(), np.abs(history.load[last_year]).mean()
    never_exports = history.extremes[0] >= 0
    if abs(mean) > _ABSURD * whole or (never_exports and mean > (1 + LARGE_CHANGE) * whole):
        raise DataError(
            f"The addition {addition.name!r} averages {mean:.4g} over the last year of "
            f"readings, in which the whole load averages {whole:.4g}. {_UNIT_REMEDY} Units "
            "that the readings do not hold must begin after them.",
            "addition_too_large",
            column=addition.name,
        )
