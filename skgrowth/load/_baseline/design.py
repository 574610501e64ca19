"""Putting the groups of features together."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._data.weather import known_name
from skgrowth._time.clock import hour_of_day
from skgrowth._utils.typing import Bools, Floats
from skgrowth.load._baseline import calendar, weather
from skgrowth.load._baseline.calendar import Dates
from skgrowth.load._baseline.group import Group
from skgrowth.load._baseline.scene import Scene, wanted
from skgrowth.load._baseline.weather import RECORD_SLOPE, Felt, Response

_HALF_MONTHS_FOR_SEASONS = 23  # of the 24 must have been seen


class Features(NamedTuple):
    dates: Dates
    felt: dict[Hashable, Felt]
    by_cause: dict[Hashable, list[Group]]  # by the input; None is the calendar
    for_trees: list[np.ndarray]


@dataclass(frozen=True)
class Design:
    """Turns a scene into features."""

    responses: dict[Hashable, Response]
    seasonal: bool  # whether the history covers the year

    @classmethod
    def learn(cls, scene: Scene, used: Bools, record_slope: float = RECORD_SLOPE) -> Design:
        responses = {
            name: Response.learn(values, used, known_name(name), record_slope)
            for name, values in scene.inputs.items()
        }
        half_months = Dates.of(scene).half_month[used.any(axis=2)]
        return cls(responses, len(np.unique(half_months)) >= _HALF_MONTHS_FOR_SEASONS)

    def __call__(self, scene: Scene) -> Features:
        dates = Dates.of(scene)
        felt = {name: own.feel(scene.inputs[name]) for name, own in self.responses.items()}
        waves = dates.waves(1) if self.seasonal else []
        groups = calendar.week(dates) + calendar.holidays(dates) + calendar.year_end(dates)
        by_cause: dict[Hashable, list[Group]] = {
            None: groups + (calendar.seasons(dates) if self.seasonal else [])
        }
        main = next((name for name in felt if known_name(name) == "temperature"), None)
        heat = None if main is None else np.maximum(felt[main].hours, 0)
        for name, response in self.responses.items():
            if name == main:
                by_cause[name] = weather.temperature(response, felt[name], dates.off, waves)
                by_cause[name] += weather.spells(response, felt[name])
            else:
                by_cause[name] = weather.other_input(response, felt[name], heat, waves)

        for_trees = [hour_of_day(wanted(scene.wall)), dates.place, dates.off, dates.holiday]
        for_trees.append(dates.year_end)
        for own in (felt[name] for name in sorted(felt, key=str)):  # in any order of X
            for_trees += [*own[:4], own.now - own.hours, own.hours - own.yesterday]
        return Features(dates, felt, by_cause, for_trees)


def flatten(groups: list[Group]) -> list[Floats]:
    """List the groups' features."""
    return [feature for group in groups for feature in group.features]
