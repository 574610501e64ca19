"""The baseline's features that come from the weather and the other inputs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.signal import lfilter

from skgrowth._data.weather import GENERATING, is_flag
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.load._engine.baseline.group import Group
from skgrowth.load._engine.window import without_lead_in
from skgrowth.load._settings import WeatherSettings

Kinds: TypeAlias = Mapping[Hashable, str | None]  # the weather that each input is, if any

_MEMORY_DAYS = 6  # after which the weather is forgotten altogether; the lead-in holds them


class Effective(NamedTuple):
    """An input in standard deviations, with the averages to which buildings respond."""

    now: Floats
    hours: Floats
    day: Floats
    days: Floats
    yesterday: Floats  # ``hours``, a day earlier


@stored_as("input response")
@dataclass(frozen=True)
class Response:
    """How one input is scaled and bent, as learnt from its range in training."""

    mean: float
    deviation: float  # infinite for an input that never changed, which then has no effect
    half_life_hours: tuple[float, ...]  # of its averages
    knots: Floats  # of its splines; none for a flag
    limits: Floats  # (member of Effective, 2): the usual range
    slope_beyond: float
    reference: float  # the value from which an explanation counts its effect

    @classmethod
    def learn(
        cls, values: Floats, used: Bools, kind: str | None, settings: WeatherSettings
    ) -> Response:
        """Learn from (window, day, slot) values; ``used`` marks those after the lead-in.

        ``kind`` is the name of the weather, if the input is any.
        """
        is_temperature, is_daily = kind == "temperature", values.shape[-1] == 1
        seen = without_lead_in(values)[used]
        mean, deviation = float(seen.mean()), float(seen.std()) if np.ptp(seen) else np.inf
        half_lives = (
            settings.daily_half_life_hours if is_daily else settings.half_life_hours
        )
        effective = _averages((values - mean) / deviation, half_lives)
        levels = settings.daily_knots if is_temperature and is_daily else settings.knots
        knots = np.quantile(effective.now[used], () if is_flag(None, seen) else levels)
        record = settings.record_quantile if is_temperature else 0
        limits = np.array(
            [np.quantile(own[used], [record, 1 - record]) for own in effective]
        )
        slope = settings.record_slope if is_temperature else 1.0
        reference = 0.0 if kind in GENERATING or is_flag(None, seen) else mean
        return cls(mean, deviation, half_lives, knots, limits, slope, reference)

    def effective(self, values: Floats) -> Effective:
        """Past the usual range an input levels off, at most that range further out."""
        bounded, reach = [], np.ptp(self.limits[0]) * self.slope_beyond + 1e-12
        averages = _averages((values - self.mean) / self.deviation, self.half_life_hours)
        for series, (low, high) in zip(averages, self.limits, strict=True):
            inside = series.clip(low, high)
            bounded.append(
                inside + reach * np.tanh(self.slope_beyond * (series - inside) / reach)
            )
        return Effective(*bounded)

    def spline(self, series: Floats, coarse: bool = False) -> list[Floats]:
        """A line, and a hinge at each knot."""
        knots = self.knots[1::2] if coarse else self.knots
        return [series, *(np.maximum(series - knot, 0) for knot in knots)]


def temperature(
    response: Response, effective: Effective, off: Bools, waves: list[Floats]
) -> list[Group]:
    """Heating and cooling, which lag the weather, and differ on days off and by season."""
    spline, simple = response.spline, response.spline(effective.hours, coarse=True)
    earlier = spline(effective.days, coarse=True) + spline(effective.yesterday, coarse=True)
    by_season = simple + spline(effective.day, coarse=True)
    return [
        Group(
            "temperature",
            spline(effective.now) + spline(effective.hours) + spline(effective.day),
        ),
        Group("earlier temperature", earlier),
        Group("temperature on days off", [part * off for part in simple]),
        Group("temperature by season", [p * w for p in by_season for w in waves]),
    ]


def spells(response: Response, effective: Effective) -> list[Group]:
    """A hot or cold hour weighs differently when it follows hot or cold days."""
    if not len(response.knots):
        return []
    series = effective.now, effective.days, effective.yesterday
    heat = [np.maximum(values - response.knots[-2], 0) for values in series]
    cold = [np.maximum(response.knots[1] - values, 0) for values in series]
    products = [now * before for now, *past in (heat, cold) for before in past]
    return [Group("spells", [*products, effective.hours * effective.days])]


def other_input(
    response: Response, effective: Effective, heat: Floats | None, waves: list[Floats]
) -> list[Group]:
    """An effect of either sign. It may bend, as a wind turbine's output does.

    It may also vary with the season, as the sun's angle on a roof does, and with the
    heat, in which humidity matters most.
    """
    return [
        Group("input", [effective.now]),
        Group("earlier input", [effective.hours, effective.day]),
        Group("bends of an input", response.spline(effective.now)[1:]),
        Group("input by season", [effective.now * wave for wave in waves]),
        Group("input in the heat", [] if heat is None else [effective.hours * heat]),
    ]


def _averages(values: Floats, half_lives: tuple[float, ...]) -> Effective:
    """Follow (window, day, slot) values with their averages, and drop the lead-in."""
    hours, day, days = (fading_mean(values, half_life) for half_life in half_lives)
    yesterday = without_lead_in(hours, days_before=1)
    return Effective(
        without_lead_in(values),
        without_lead_in(hours),
        without_lead_in(day),
        without_lead_in(days),
        yesterday,
    )


def fading_mean(values: Floats, half_life: float) -> Floats:
    """An exponential mean that is cut off, so that it is the same in any window.

    It is added up from whole days, so that not even its rounding depends on the window.
    """
    n_slots = values.shape[2]
    keep = 0.5 ** (24 / (half_life * n_slots))
    within_day = lfilter([1 - keep], [1, -keep], values, axis=2)
    at_midnight = np.zeros(values.shape[:2])
    for days in range(1, _MEMORY_DAYS + 1):
        at_midnight[:, days:] += keep ** ((days - 1) * n_slots) * within_day[:, :-days, -1]
    mean = within_day + at_midnight[..., None] * keep ** np.arange(1, n_slots + 1)
    forgotten = keep ** (_MEMORY_DAYS * n_slots)
    mean[:, _MEMORY_DAYS:] -= forgotten * within_day[:, :-_MEMORY_DAYS]
    return mean / (1 - forgotten)
