"""What the meters of one place share, and the random processes that all are made of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from skgrowth._numerics.seasons import YEAR
from skgrowth._time.grid import wall_clock
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._calendar import Calendar, check_country, is_in_lull

T = TypeVar("T")
_FULL_SUN = 950.0  # W/m², at noon on a clear day in summer


@dataclass(frozen=True)
class Dice:
    """Draws numbers, and series with a value for each tick of the simulation."""

    random: np.random.Generator
    n_days: int
    per_day: int  # ticks

    @property
    def n_ticks(self) -> int:
        return self.n_days * self.per_day

    @property
    def tick_hours(self) -> float:
        return 24 / self.per_day

    @property
    def daily(self) -> Dice:
        """The same dice, with a tick a day."""
        return Dice(self.random, self.n_days, 1)

    def happens(self, chance: float) -> bool:
        return bool(self.random.random() < chance)

    def pick(self, chances: Mapping[T, float]) -> T:
        return list(chances)[self.random.choice(len(chances), p=list(chances.values()))]

    def uniform(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def about(self, mean: float, deviation: float) -> float:
        return self.random.normal(mean, deviation)

    def between(self, low: float, high: float) -> float:
        """A size, which is as likely to be in any factor of two as in any other."""
        return low * (high / low) ** self.random.random()

    def noise(self, memory_hours: float, is_wild: bool = False) -> Floats:
        """Red noise with a variance of 1. Wild noise has the tails of Student's t."""
        kept, n = np.exp(-self.tick_hours / memory_hours), self.n_ticks
        shocks = (
            self.random.standard_t(4, n) / 2**0.5 if is_wild else self.random.normal(size=n)
        )
        before = [kept * self.random.normal()]
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, zi=before)[0]

    def swell(self, memory_days: float) -> Floats:
        """Noise that moves smoothly from day to day."""
        days = np.arange(self.n_ticks) / self.per_day - self.random.random()
        return np.interp(days, np.arange(self.n_days), self.daily.noise(24 * memory_days))

    def spells(self, on_hours: float, off_hours: float) -> Bools:
        """A switch that stays on and off for so long on average."""
        n_spells = 10 + int(1.5 * 24 * self.n_days / (on_hours + off_hours))
        ends = self.random.exponential([off_hours, on_hours], (n_spells, 2)).cumsum()
        hours = self.tick_hours * np.arange(self.n_ticks) + self.uniform(0, ends[3])
        return np.searchsorted(ends, hours) % 2 == 1

    def settings(self, every_days: float) -> Floats:
        """A standard normal value that holds until it is drawn again."""
        is_new = self.random.random(self.n_ticks) < 1 / (every_days * self.per_day)
        return self.random.normal(size=1 + is_new.sum())[is_new.cumsum()]

    def lagged(self, values: Floats, hours: float) -> Floats:
        """Values as something follows them with this time constant."""
        kept = np.exp(-self.tick_hours / hours)
        return values[0] + lfilter([1 - kept], [1, -kept], values - values[0])


@dataclass(frozen=True)
class Place:
    # By day.
    weekday: Ints  # 0 is the first working day
    is_weekend: Bools
    is_holiday: Bools
    is_lull: Bools  # between Christmas and the New Year
    # By tick.
    hour: Floats  # of the tick's middle
    season: Floats  # from -1 in winter to 1 in summer
    temperature: Floats  # °C
    sun: Floats  # as a share of full sun
    clear_sun: Floats  # what that would be with no clouds
    darkness: Floats  # from 0 to 1
    wind: Floats  # m/s
    as_measured: dict[str, Floats]  # by a station some way off

    @classmethod
    def draw(cls, times: pd.DatetimeIndex, country: str | None, dice: Dice) -> Place:
        check_country(country)
        days, calendar = (
            wall_clock(times)[:: dice.per_day],
            Calendar(country, np.empty(0, int)),
        )
        hour = np.tile(np.arange(dice.per_day) + 0.5, dice.n_days) * dice.tick_hours
        turn = 2 * np.pi * (times.day_of_year.to_numpy() - 5) / YEAR
        season = np.cos(turn) * (1 if dice.happens(0.25) else -1)  # south of the equator

        noon, latitude = dice.uniform(11.8, 13.5), dice.uniform(0.2, 1)
        half_day = 6 + 2.5 * latitude * season
        height = np.cos(np.pi / 2 * np.minimum(np.abs(hour - noon) / half_day, 1))
        clear_sun = height**1.3 * (1 - 0.35 * latitude * (1 - season))
        clearness = dice.about(0.4, 0.7) + 1.6 * dice.swell(1) + 0.7 * dice.noise(2.5)
        sun = clear_sun * (0.12 + 0.88 * expit(clearness))

        temperature = 28 - 21 * latitude + dice.about(0, 2.5)
        temperature += dice.uniform(6, 16) * latitude * season
        changeable = dice.between(0.6, 1.7)
        spell = dice.swell(dice.between(1, 4))
        temperature += changeable * (2.8 * spell + 1.2 * dice.noise(7, is_wild=True))
        # The sun warms the day, and more so in a hot spell.
        warmth = dice.lagged(sun, 2.5) - dice.lagged(sun, 60)
        temperature += dice.uniform(5, 18) * warmth * np.exp(0.25 * spell)
        temperature += dice.uniform(0.5, 3) * np.cos(2 * np.pi * (hour - noon - 2.5) / 24)
        gusts = [dice.lagged(dice.noise(dice.between(15, 50)), 2) for _ in range(2)]
        wind = dice.uniform(3, 5) * np.hypot(gusts[0] + 0.8, gusts[1])

        distance = dice.between(0.3, 1.5)  # of the station, in no particular unit
        clouds_there = clearness + distance * dice.noise(2)
        as_measured = {
            "temperature": temperature + 0.5 * distance * dice.noise(2),
            "radiation": _FULL_SUN * clear_sun * (0.12 + 0.88 * expit(clouds_there)),
            "wind_speed": np.abs(wind + distance * dice.noise(5)),
        }
        week, darkness = calendar.week(days), expit((np.abs(hour - noon) - half_day) / 0.6)
        return cls(
            week.place,
            week.weekend,
            calendar(days),
            is_in_lull(days),
            hour,
            season,
            temperature,
            sun,
            clear_sun,
            darkness,
            wind,
            as_measured,
        )

    @property
    def is_beside_holiday(self) -> Bools:
        return np.convolve(self.is_holiday, [1, 0, 1])[1:-1] > 0

    def by_tick(self, by_day: np.ndarray) -> Floats:
        return np.repeat(by_day, len(self.hour) // len(by_day)).astype(float)

    def around(self, hour: Floats | float, width: Floats | float) -> Floats:
        """A bell of height 1 about a time of day, with a width in hours."""
        return np.exp(-0.5 * (((self.hour - hour + 12) % 24 - 12) / width) ** 2)

    def during(self, start: Floats | float, hours: Floats | float) -> Floats:
        """The share of each tick that lies in a daily period, which may pass midnight."""
        tick = 2 * self.hour[0]
        since = (self.hour + tick / 2 - start) % 24
        return (np.minimum(since, hours) - np.clip(since - tick, 0, hours)) / tick

    def quirks(self, dice: Dice) -> Floats:
        """A daily shape that follows no rule, with a variance of about 1."""
        orders = np.arange(1, 11)[:, None]
        turns = 2 * np.pi * orders * self.hour[: dice.per_day] / 24
        phases = dice.random.uniform(0, 2 * np.pi, orders.shape)
        sizes = dice.random.normal(size=orders.shape) / orders**0.7
        return np.tile((sizes * np.cos(turns + phases)).sum(axis=0), dice.n_days)

    def drift(self, dice: Dice) -> Floats:
        """A change in the daily shape that comes and goes, with a variance of about 1."""
        memories = dice.between(1, 5), dice.between(5, 30), dice.between(20, 100)  # days
        changes = [self.quirks(dice) * dice.swell(days) for days in memories]
        return np.sum(changes, axis=0) / 3**0.5
