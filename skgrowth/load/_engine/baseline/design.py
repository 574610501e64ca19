"""Putting the groups of features together."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._data.weather import known_name
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.baseline import calendar, weather
from skgrowth.load._engine.baseline.calendar import Dates
from skgrowth.load._engine.baseline.group import Group
from skgrowth.load._engine.baseline.named_holidays import HolidayNumbers, each_holiday
from skgrowth.load._engine.baseline.weather import Effective, Response
from skgrowth.load._engine.window import InputWindow
from skgrowth.load._settings import WeatherSettings

_HALF_MONTHS_FOR_SEASONS = 23  # of the 24 must have been seen


class Features(NamedTuple):
    dates: Dates
    effective: dict[Hashable, Effective]
    by_cause: dict[Hashable, list[Group]]  # by the input; None is the calendar
    is_seasonal: bool


@stored_as("baseline design")
@dataclass(frozen=True)
class Design:
    """Turns a window into features."""

    responses: dict[Hashable, Response]
    holidays: Ints  # the numbers of those that have an effect of their own
    is_seasonal: bool  # whether the history covers the year

    @classmethod
    def learn(cls, window: InputWindow, used: Bools, settings: WeatherSettings) -> Design:
        responses = {
            name: Response.learn(values, used, known_name(name), settings)
            for name, values in window.inputs.items()
        }
        half_months = Dates.of(window).half_month[used.any(axis=2)]
        is_seasonal = len(np.unique(half_months)) >= _HALF_MONTHS_FOR_SEASONS
        return cls(responses, HolidayNumbers.of(window).distinct(), is_seasonal)

    def __call__(self, window: InputWindow) -> Features:
        dates = Dates.of(window)
        effective = {
            name: own.effective(window.inputs[name]) for name, own in self.responses.items()
        }
        waves = dates.waves(1) if self.is_seasonal else []
        groups = calendar.week(dates) + calendar.holidays(dates) + calendar.year_end(dates)
        groups += each_holiday(self.holidays, window, dates)
        by_cause: dict[Hashable, list[Group]] = {
            None: groups + (calendar.seasons(dates) if self.is_seasonal else [])
        }
        main = next((name for name in effective if known_name(name) == "temperature"), None)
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


def flatten(groups: list[Group]) -> list[Floats]:
    """List the groups' features."""
    return [feature for group in groups for feature in group.features]
