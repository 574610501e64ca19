"""Putting the groups of features together."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skgrowth._data.weather import TEMPERATURE, known_name
from skgrowth._storage.registry import stored_as
from skgrowth._time.clock import DAY
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline import calendar, weather
from skgrowth.load._engine.baseline.calendar import Dates
from skgrowth.load._engine.baseline.group import Group
from skgrowth.load._engine.baseline.named_holidays import HolidayNumbers, each_holiday
from skgrowth.load._engine.baseline.weather import Effective, Kinds, Response
from skgrowth.load._engine.window import InputWindow
from skgrowth.load._holidays import DatedHolidays
from skgrowth.load._settings import EngineSettings

_HALF_MONTHS_FOR_SEASONS = 23  # of the 24 must have been seen


class Features(NamedTuple):
    dates: Dates
    effective: dict[Hashable, Effective]
    by_cause: dict[Hashable, list[Group]]  # by the input; None is the calendar
    is_seasonal: bool


@stored_as("baseline design")
@dataclass(frozen=True)
class Design:
    """Turns a window into the features that a model was fitted with, and no others."""

    responses: dict[Hashable, Response]
    holidays: Ints  # the numbers of those that have an effect of their own
    is_seasonal: bool  # whether the history covers the year
    # The names of each cause's groups, in the order of its coefficients.
    groups: dict[Hashable, list[str]]
    dated_holidays: DatedHolidays | None = None  # if there is a country

    @classmethod
    def learn(
        cls, window: InputWindow, used: Bools, kinds: Kinds, settings: EngineSettings
    ) -> Design:
        """Take every group for which the settings have a penalty."""
        responses = {
            name: Response.learn(values, used, kinds[name], settings.weather)
            for name, values in window.inputs.items()
        }
        half_months = Dates.of(window).half_month[used.any(axis=2)]
        is_seasonal = len(np.unique(half_months)) >= _HALF_MONTHS_FOR_SEASONS
        dated = None
        if (country := window.calendar.country) is not None:
            dated = DatedHolidays.around(country, *window.wall[0, [0, -1], 0] // DAY)
        holidays = HolidayNumbers.of(window, dated).distinct()
        design = cls(responses, holidays, is_seasonal, {}, dated)
        main = next((name for name in responses if kinds[name] == TEMPERATURE), None)
        offered = design._on_offer(window.last(1), main).by_cause
        penalties = settings.baseline.penalties
        groups = {
            cause: [group.name for group in candidates if group.name in penalties]
            for cause, candidates in offered.items()
        }
        return replace(design, groups=groups)

    @classmethod
    def from_fields(cls, **fields: Any) -> Design:
        if "groups" not in fields:
            fields["groups"] = _groups_of_format_3(
                fields["responses"], fields["is_seasonal"]
            )
        return cls(**fields)

    def __call__(self, window: InputWindow) -> Features:
        main = next((n for n in self.responses if "temperature" in self.groups[n]), None)
        features, by_cause = self._on_offer(window, main), {}
        for cause, names in self.groups.items():
            by_name = {group.name: group for group in features.by_cause[cause]}
            by_cause[cause] = [by_name[name] for name in names]
        return features._replace(by_cause=by_cause)

    def _on_offer(self, window: InputWindow, main: Hashable) -> Features:
        """The groups that there are, where the input ``main`` is the temperature."""
        dates = Dates.of(window)
        effective = {
            name: response.effective(window.inputs[name])
            for name, response in self.responses.items()
        }
        waves = dates.waves(1) if self.is_seasonal else []
        groups = calendar.week(dates) + calendar.holidays(dates) + calendar.year_end(dates)
        numbers = HolidayNumbers.of(window, self.dated_holidays)
        groups += each_holiday(self.holidays, numbers, dates)
        by_cause: dict[Hashable, list[Group]] = {
            None: groups + (calendar.seasons(dates) if self.is_seasonal else [])
        }
        heat = None if main is None else np.maximum(effective[main].hours, 0)
        for name, response in self.responses.items():
            if name == main:
                by_cause[name] = weather.temperature(
                    response, effective[name], dates.off, waves
                )
                by_cause[name] += weather.spells(response, effective[name])
            else:
                by_cause[name] = weather.other_input(response, effective[name], heat, waves)
        return Features(dates, effective, by_cause, self.is_seasonal)


def _groups_of_format_3(
    responses: dict[Hashable, Response], is_seasonal: bool
) -> dict[Hashable, list[str]]:
    """The groups that release 0.3 gave a design, which did not name them. Add none here."""
    by_date = ["days off", "weekdays", "holidays", "Easter", "year-end lull"]
    by_date += ["around the lull", "feast days", "each holiday", "around each holiday"]
    by_date += ["seasons", "short seasons", "seasons of days off"] if is_seasonal else []
    of_temperature = ["temperature", "earlier temperature"]
    of_temperature += ["temperature on days off", "temperature by season"]
    of_others = ["input", "earlier input", "bends of an input"]
    of_others += ["input by season", "input in the heat"]

    groups = {None: by_date, **dict.fromkeys(responses, of_others)}
    main = next((name for name in responses if known_name(name) == TEMPERATURE), None)
    if main is not None:
        groups[main] = of_temperature + (["spells"] if len(responses[main].knots) else [])
    return groups


def flatten(groups: list[Group]) -> list[Floats]:
    """List the groups' features."""
    return [feature for group in groups for feature in group.features]
