"""The baseline's features that come from the weather and the other inputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from skgrowth._data.weather import GENERATING, is_flag
from skgrowth._utils.typing import Bools, Floats
from skgrowth.load._baseline.group import Group
from skgrowth.load._baseline.scene import wanted

_HALF_LIVES = (2, 12, 48)  # hours: buildings take time to warm and cool
_MEMORY_DAYS = 6  # after which the weather is forgotten altogether
_KNOT_LEVELS = [0.08, 0.25, 0.45, 0.65, 0.83, 0.95]  # quantiles; most are needed in heat
# Data by the day are often gas or heat, which follow the last few days' cold as a whole,
# and turn sharply where the heating goes off.
_DAILY_HALF_LIVES, _DAILY_KNOT_LEVELS = (2, 24, 72), np.linspace(0.04, 0.96, 12).tolist()
_USUAL = [0.003, 0.997]  # the quantiles beyond which an input is extrapolated
# Heating and cooling run out of capacity, so a degree beyond the record counts half.
RECORD_SLOPE = 0.5


class Felt(NamedTuple):
    """An input in standard deviations, and its averages over ``_HALF_LIVES``."""

    now: Floats
    hours: Floats
    day: Floats
    days: Floats
    yesterday: Floats  # ``hours``, a day earlier


@dataclass(frozen=True)
class Response:
    """How one input is scaled and bent, as learnt from its range in training."""

    mean: float
    deviation: float  # infinite for an input that never changed, which then has no effect
    knots: Floats  # of its splines; none for a flag
    limits: Floats  # (member of Felt, 2): the usual range
    slope_beyond: float
    reference: float  # the value from which an explanation counts its effect

    @classmethod
    def learn(
        cls,
        values: Floats,
        used: Bools,
        kind: str | None,
        record_slope: float = RECORD_SLOPE,
    ) -> Response:
        """Learn from (window, day, slot) values; ``used`` marks those after the lead-in.

        ``kind`` is the name of the weather, if the input is any.
        """
        is_temperature = kind == "temperature"
        seen = wanted(values)[used]
        deviation = float(seen.std()) if np.ptp(seen) else np.inf
        felt = _averages((values - seen.mean()) / deviation)
        levels = (
            _DAILY_KNOT_LEVELS if is_temperature and _is_daily(values) else _KNOT_LEVELS
        )
        knots = np.quantile(felt.now[used], [] if is_flag(None, seen) else levels)
        usual = _USUAL if is_temperature else [0, 1]
        limits = np.array([np.quantile(series[used], usual) for series in felt])
        slope = record_slope if is_temperature else 1.0
        reference = 0.0 if kind in GENERATING or is_flag(None, seen) else float(seen.mean())
        return cls(float(seen.mean()), deviation, knots, limits, slope, reference)

    def feel(self, values: Floats) -> Felt:
        """Past the usual range an input levels off, at most that range further out."""
        felt, reach = [], np.ptp(self.limits[0]) * self.slope_beyond + 1e-12
        averages = _averages((values - self.mean) / self.deviation)
        for series, (low, high) in zip(averages, self.limits, strict=True):
            inside = series.clip(low, high)
            felt.append(
                inside + reach * np.tanh(self.slope_beyond * (series - inside) / reach)
            )
        return Felt(*felt)

    def spline(self, series: Floats, coarse: bool = False) -> list[Floats]:
        """A line, and a hinge at each knot."""
        knots = self.knots[1::2] if coarse else self.knots
        return [series, *(np.maximum(series - knot, 0) for knot in knots)]


def temperature(
    response: Response, felt: Felt, off: Bools, waves: list[Floats]
) -> list[Group]:
    """Heating and cooling, which lag the weather, and differ on days off and by season."""
    spline, simple = response.spline, response.spline(felt.hours, coarse=True)
    earlier = spline(felt.days, coarse=True) + spline(felt.yesterday, coarse=True)
    by_season = simple + spline(felt.day, coarse=True)
    return [
        Group("temperature", 1.0, spline(felt.now) + spline(felt.hours)),
        Group("the day's temperature", 1.0, spline(felt.day)),
        Group("earlier temperature", 3.0, earlier),
        Group("temperature on days off", 20.0, [part * off for part in simple]),
        Group("temperature by season", 10.0, [p * w for p in by_season for w in waves]),
    ]


def spells(response: Response, felt: Felt) -> list[Group]:
    """A hot or cold hour weighs differently when it follows hot or cold days."""
    if not len(response.knots):
        return []
    series = felt.now, felt.days, felt.yesterday
    heat = [np.maximum(values - response.knots[-2], 0) for values in series]
    cold = [np.maximum(response.knots[1] - values, 0) for values in series]
    products = [now * before for now, *past in (heat, cold) for before in past]
    return [Group("spells", 3.0, [*products, felt.hours * felt.days])]


def other_input(
    response: Response, felt: Felt, heat: Floats | None, waves: list[Floats]
) -> list[Group]:
    """An effect of either sign. It may bend, as a wind turbine's output does.

    It may also vary with the season, as the sun's angle on a roof does, and with the
    heat, in which humidity matters most.
    """
    return [
        Group("input", 1.0, [felt.now]),
        Group("earlier input", 5.0, [felt.hours, felt.day]),
        Group("bends", 10.0, response.spline(felt.now)[1:]),
        Group("input by season", 30.0, [felt.now * wave for wave in waves]),
        Group("input in the heat", 5.0, [] if heat is None else [felt.hours * heat]),
    ]


def _is_daily(values: Floats) -> bool:
    return values.shape[-1] == 1


def _averages(values: Floats) -> Felt:
    """Follow (window, day, slot) values with their averages, and drop the lead-in."""
    half_lives = _DAILY_HALF_LIVES if _is_daily(values) else _HALF_LIVES
    hours, day, days = (fading_mean(values, half_life) for half_life in half_lives)
    yesterday = wanted(hours, days_before=1)
    return Felt(wanted(values), wanted(hours), wanted(day), wanted(days), yesterday)


def fading_mean(values: Floats, half_life: float) -> Floats:
    """An exponential mean that is cut off, so that it is the same in any window."""
    n_windows, _, n_slots = values.shape
    keep = 0.5 ** (24 / (half_life * n_slots))
    mean = lfilter([1 - keep], [1, -keep], values.reshape(n_windows, -1))
    mean, left = mean.reshape(values.shape), keep ** (_MEMORY_DAYS * n_slots)
    mean[:, _MEMORY_DAYS:] -= left * mean[:, :-_MEMORY_DAYS]
    return mean / (1 - left)
