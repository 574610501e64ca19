"""The load of one building, home or plant, in kW.

Each is first built in units of what its occupants add at a busy hour.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from skgrowth._utils.typing import Floats
from skgrowth.datasets._meters.place import Dice, Place


def attendance(place: Place, dice: Dice, weekend: float) -> Floats:
    """How busy a site is on each day, where a working day is 1."""
    random, daily = dice.random, dice.daily
    saturday = weekend + (1 - weekend) * dice.between(0.01, 0.6) * (weekend < 1)
    week = np.array([1, 1, 1, 1, 1 - dice.between(0.01, 0.2), saturday, weekend])
    if dice.happens(0.02):  # it closes on a weekday, as a museum does
        week[random.integers(5)] = dice.uniform(0, 0.4)
    week *= np.exp(dice.between(0.005, 0.1) * random.normal(size=7))
    busy, closed = week[place.weekday], min(weekend, dice.uniform(0.1, 1))

    # Many sites keep only the main holidays.
    observance = dice.pick({0.1: 0.12, 0.55: 0.4, 0.95: 0.48})
    is_kept = place.is_holiday & (random.random(dice.n_days) < observance)
    busy = np.where(is_kept, np.minimum(busy, closed + dice.uniform(0, 0.2)), busy)
    is_quiet = place.is_beside_holiday & (random.random(dice.n_days) < 0.25)
    busy *= np.where(is_quiet | place.is_lull, dice.uniform(0.1, 1), 1)
    if dice.happens(0.5):  # terms, whose breaks last whole weeks
        week_number = np.cumsum(place.weekday == 5) % dice.n_days
        is_break = daily.spells(24 * dice.between(1, 4), 24 * dice.between(6, 14))
        busy *= 1 - dice.uniform(0.1, 0.9) * is_break[week_number]
    busy *= np.exp(dice.between(0.01, 0.15) * daily.noise(20, is_wild=True))
    busy *= np.exp(dice.between(0.02, 0.25) * daily.noise(24 * dice.between(4, 40)))
    # An odd day has an event, or a closure.
    is_odd = random.random(dice.n_days) < dice.between(0.005, 0.08)
    return np.where(is_odd, (busy + random.uniform(0, 1.2, dice.n_days)) / 2, busy)


def heating_and_cooling(
    place: Place, dice: Dice, occupancy: Floats, is_many: bool = False
) -> Floats:
    """The degrees by which the weather calls for power, as a building feels them."""
    mass = dice.uniform(0.1, 0.7)
    felt = (1 - mass) * dice.lagged(place.temperature, dice.between(0.3, 4))
    felt += mass * dice.lagged(place.temperature, dice.between(10, 60))
    felt += dice.uniform(0, 4) * dice.lagged(place.sun, 2)
    # The noise stands for humidity, wind and thermostats.
    felt += dice.between(0.3, 1 if is_many else 1.5) * dice.noise(20)
    softness = dice.between(2 if is_many else 1, 4)  # degrees over which the plant comes on
    too_warm = softness * np.logaddexp(
        0, (felt - dice.uniform(19 if is_many else 12, 25)) / softness
    )
    too_cold = softness * np.logaddexp(0, (dice.uniform(11, 19) - felt) / softness)
    capacity = dice.between(40 if is_many else 12, 150)  # degrees
    # As it gets hotter, more coolers are switched on, and each works less well.
    cooling = too_warm * (1 + dice.uniform(0, 0.2) * too_warm)
    cooling = capacity * np.tanh(0.8 * cooling / capacity)
    cools, heats = dice.random.gamma(1 + 3 * is_many, 1 / (1 + 3 * is_many), 2)
    degrees = (is_many or dice.happens(0.7)) * cools * cooling
    degrees += dice.happens(0.9 if is_many else 0.65) * 0.8 * heats * too_cold
    degrees *= np.exp(dice.between(0.04, 0.25) * dice.noise(dice.between(6, 30)))
    setback = dice.uniform(0.1, 0.95)  # the share that is saved when nobody is there
    return degrees * (1 - setback * (1 - occupancy.clip(0, 1)))


def working_hours(place: Place, dice: Dice, closing_hour: float) -> Floats:
    """A building's occupancy on a full day, from 0 to about 1."""
    daily, random = dice.daily, dice.random
    unpunctual = dice.between(0.03, 0.7)  # hours

    def time_of(usual: float, looseness: float) -> Floats:
        by_weekday = dice.between(0.02, 0.5) * random.normal(size=7)[place.weekday]
        strays = unpunctual * daily.noise(15, is_wild=True) + 0.3 * daily.settings(120)
        return place.by_tick(usual + looseness * (by_weekday + strays))

    opens, closes = time_of(dice.about(7.4, 1.3), 1), time_of(closing_hour, 2)
    closes -= dice.between(0.05, 2) * place.by_tick(place.weekday == 4)
    shorter = dice.between(0.1, 3) * place.by_tick(place.is_weekend)
    ramp = dice.between(0.15, 1.3)  # hours
    is_open = expit((place.hour - opens - shorter) / ramp)
    is_open *= expit((closes - shorter - place.hour) / (ramp * dice.uniform(1, 2.5)))
    rush = place.around(dice.about(12.5, 2), dice.uniform(2, 4))
    return is_open * (1 + dice.uniform(0, 0.6) * (rush - 0.6))


def timed_plant(place: Place, dice: Dice, shortest: float, longest: float) -> Floats:
    """Equipment on a timer, which is sometimes reset, overridden or out of order."""
    reset = np.round(dice.between(0.2, 2) * dice.daily.settings(dice.between(30, 300)))
    start = np.round(2 * dice.about(6, 3 if dice.happens(0.8) else 8)) / 2
    is_on = place.during(start + place.by_tick(reset), dice.uniform(shortest, longest))
    if dice.happens(0.6):
        is_on *= place.by_tick(~place.is_weekend)
    is_overridden = dice.spells(dice.between(10, 500), 24 * dice.between(10, 150))
    return np.where(is_overridden, dice.happens(0.6), is_on)


def building_activity(place: Place, dice: Dice) -> tuple[Floats, Floats]:
    """A building's load without its noise, and its occupancy."""
    if dice.happens(0.15):  # people live there, as in a hall of residence or a hotel
        occupancy, weekend = home_routine(place, dice, 0.3), dice.uniform(0.75, 1.05)
    else:  # the later that a building closes, the likelier it is to open at weekends
        closes = dice.about(18.2, 2.3)
        occupancy = working_hours(place, dice, closes)
        weekend = max(1.15 * expit(0.45 * (closes - 20) + dice.about(0, 1.1)) - 0.1, 0)
    occupancy *= place.by_tick(attendance(place, dice, weekend))
    load = dice.between(0.15, 4) + occupancy + dice.between(0.005, 0.15) * place.darkness
    load += dice.between(0.005, 0.1) * place.quirks(dice) * (0.5 + occupancy)
    for _ in range(dice.random.poisson(1.2)):
        load += dice.between(0.03, 0.5) * timed_plant(place, dice, 2, 17)
    climate = dice.between(0.005, 0.08) * heating_and_cooling(place, dice, occupancy)
    if dice.happens(0.25):  # the plant is switched on and off by hand
        climate *= ~dice.spells(24 * dice.between(2, 30), 24 * dice.between(20, 100))
    return load + climate, occupancy


def building(place: Place, dice: Dice) -> Floats:
    load, occupancy = building_activity(place, dice)
    unsteady = dice.between(0.5, 3) * np.exp(dice.uniform(0, 0.6) * dice.swell(10))
    stir = unsteady * (dice.uniform(0.2, 0.8) + occupancy.clip(0, 1.5))
    load += stir * dice.between(0.01, 0.07) * dice.noise(dice.between(0.2, 2), is_wild=True)
    load += stir * dice.between(0.01, 0.07) * dice.noise(dice.between(4, 24), is_wild=True)
    load += dice.between(0.015, 0.2) * dice.noise(dice.between(60, 600), is_wild=True)
    load += stir * dice.between(0.003, 0.06) * place.drift(dice)
    load += dice.between(0.003, 0.1) * dice.noise(0.2)  # plant that cycles
    load += dice.between(0.005, 0.15) * dice.settings(dice.between(10, 150))
    if dice.happens(0.3):  # a large machine
        is_running = dice.spells(dice.between(0.5, 20), dice.between(5, 200))
        load += dice.between(0.05, 0.5) * is_running
    if dice.happens(0.15):  # a change of tenant
        other = load * 0.5 + 0.5 * building_activity(place, dice)[0]
        load = np.where(dice.spells(24 * 60, 24 * 100), other, load)
    return dice.between(5, 500) * np.maximum(load, 0.01)


def home_routine(place: Place, dice: Dice, oddness: float) -> Floats:
    """When households use power. ``oddness`` is 1 for one home, and falls with many."""
    is_off = place.by_tick(place.is_weekend | place.is_holiday)
    # A meter that keeps standard time sees the whole day move in summer.
    shift = dice.happens(0.3) * (place.season > -0.2)
    wakes = dice.about(7.6, 0.6 + 0.8 * oddness) + is_off * dice.uniform(0.5, 2) - shift
    dines = dice.about(19, 0.8 + oddness) + dice.uniform(0, 1.2) * place.season - shift
    morning = dice.uniform(0.2, 0.9) * place.around(
        wakes, dice.uniform(0.8, 1.5) + is_off / 2
    )
    midday = (dice.uniform(0.1, 0.7) + is_off * dice.uniform(0, 0.35)) * place.around(
        13.5, 3.5
    )
    evening = place.around(dines, dice.uniform(1.7, 3)) * (1 + 0.3 * place.darkness)
    by_weekday = place.by_tick(dice.random.normal(size=7)[place.weekday])
    habits = (0.06 + 0.3 * oddness) * place.quirks(dice) + (
        0.015 + 0.1 * oddness
    ) * by_weekday
    return (morning + midday + evening) * np.exp(habits)


def night_load(place: Place, dice: Dice, unsteadiness: float) -> Floats:
    """Storage heaters or water heaters, which charge for longer when it has been cold."""
    cold = np.maximum(dice.uniform(12, 20) - dice.lagged(place.temperature, 24), 0)
    hours = dice.uniform(0.7, 3) + dice.happens(0.5) * dice.uniform(0.1, 0.4) * cold
    hours *= np.exp(unsteadiness * dice.swell(0.7))
    return place.during(np.round(2 * dice.uniform(21.5, 26)) / 2, np.minimum(hours, 8))


def charging(place: Place, dice: Dice, usual_hour: float) -> Floats:
    """A car that is plugged in on some days, at about the same time."""
    random, n_days = dice.random, dice.n_days
    start = usual_hour + dice.between(0.05, 3) * random.normal(size=n_days)
    hours = random.gamma(3, dice.between(0.4, 1.5), n_days).clip(0, 10)
    hours *= random.random(n_days) < dice.uniform(0.15, 0.9)
    # A night's charge belongs to the day on which it began.
    delay = int((usual_hour - 8) / dice.tick_hours)
    return place.during(*(np.roll(place.by_tick(each), delay) for each in (start, hours)))


def home(place: Place, dice: Dice) -> Floats:
    routine = home_routine(place, dice, oddness=1)
    if dice.happens(0.4):  # habits drift
        share = expit(2 * dice.noise(24 * dice.between(20, 100)))
        routine += dice.uniform(0.2, 0.7) * share * (home_routine(place, dice, 1) - routine)
    is_away = dice.spells(24 * dice.between(1.5, 10), 24 * dice.between(15, 300))
    busy = dice.between(0.1, 0.45) * dice.swell(0.6) + dice.between(0.05, 0.3) * dice.swell(
        15
    )
    busy += dice.between(0.03, 0.3) * place.drift(dice)
    routine *= np.exp(busy - dice.uniform(0, 0.3) * place.season) * ~is_away

    # Lights and screens are on while people are about; a kettle or an oven only briefly.
    whim = dice.between(0.15, 0.9) * dice.noise(dice.between(1.5, 5))
    presence = expit(dice.between(2, 6) * (np.sqrt(routine) - 0.65 + 0.5 * whim)) * ~is_away
    use = presence * np.exp(dice.between(0.15, 0.5) * dice.noise(dice.between(0.3, 2)))
    starts = (
        dice.between(0.04, 0.8)
        * dice.tick_hours
        * np.minimum(routine, 3)
        * (0.2 + presence)
    )
    energy = dice.random.gamma(dice.random.poisson(starts) * 1.5, dice.between(0.2, 1.6))
    use += dice.lagged(energy / dice.tick_hours, dice.between(0.25, 1))

    standby = dice.between(0.08, 1.2) * np.exp(dice.between(0.02, 0.2) * dice.settings(40))
    standby *= np.exp(dice.between(0.02, 0.2) * dice.noise(dice.between(6, 100)))
    load = use + standby * np.exp(dice.between(0.05, 0.3) * dice.noise(0.3))  # the fridge
    climate = dice.between(0.003, 0.15) * heating_and_cooling(place, dice, presence)
    load += (
        climate * np.exp(dice.between(0.2, 0.9) * dice.noise(dice.between(1, 8))) * ~is_away
    )
    for _ in range(dice.random.poisson(0.8)):  # a boiler's pump, or a shower before work
        is_used = place.by_tick(dice.random.random(dice.n_days) < dice.uniform(0.5, 1.3))
        load += (
            dice.between(0.15, 2) * timed_plant(place, dice, 0.5, 4) * is_used * ~is_away
        )
    if dice.happens(0.15):
        load += dice.between(1, 10) * night_load(place, dice, 0.3)
    if dice.happens(0.12):
        load += dice.between(3, 15) * charging(place, dice, dice.uniform(16, 26)) * ~is_away
    return dice.between(0.15, 0.8) * load


def plant(place: Place, dice: Dice) -> Floats:
    simulate = dice.pick({factory: 0.6, _heat_network: 0.2, _chargers: 0.15, _lights: 0.05})
    return dice.between(50, 5000) * simulate(place, dice)


def _heat_network(place: Place, dice: Dice) -> Floats:
    """Heat pumps or boilers, which have little but hot water to make in summer."""
    routine = home_routine(place, dice, dice.between(0.1, 1))
    felt = dice.lagged(
        place.temperature + dice.uniform(0, 10) * place.sun, dice.between(2, 30)
    )
    too_cold = np.logaddexp(0, dice.uniform(12, 19) - felt + 0.7 * dice.noise(30))
    load = too_cold * (1 + dice.between(0.002, 0.08) * too_cold) + dice.between(0.3, 5)
    load *= 1 + dice.between(0.1, 2) * routine
    noise = dice.between(0.02, 0.4) * dice.noise(dice.between(0.3, 4))
    return load * np.exp(noise + dice.between(0.02, 0.1) * dice.noise(100)) / 20


def _chargers(place: Place, dice: Dice) -> Floats:
    """A car park's, at work or at home. With few cars they are mostly idle."""
    is_at_work, n_cars = dice.happens(0.5), int(dice.between(1, 30))
    hours = dice.random.normal(9 if is_at_work else 19, 1.5, n_cars)
    load = np.mean([charging(place, dice, hour) for hour in hours], axis=0)
    return load * (place.by_tick(attendance(place, dice, 0.1)) if is_at_work else 1)


def _lights(place: Place, dice: Dice) -> Floats:
    is_dark = expit(8 * (place.darkness - 0.5))
    return is_dark * np.exp(dice.between(0.002, 0.05) * (dice.noise(5) + dice.settings(30)))


def factory(place: Place, dice: Dice) -> Floats:
    """Shifts, and large machines that run in batches."""
    hours = dice.pick({8.5: 0.3, 12: 0.15, 16: 0.25, 24: 0.3})
    start = np.round(dice.about(7, 1))
    busy = place.by_tick(attendance(place, dice, dice.pick({0: 0.5, 0.4: 0.2, 1: 0.3})))
    overtime = dice.between(0.05, 2) * np.abs(dice.daily.noise(24, is_wild=True))
    # A shift that passes midnight belongs to the day on which it began.
    delay = int(start / dice.tick_hours)
    at_work = place.during(start, np.minimum(hours + place.by_tick(overtime), 24))
    at_work *= np.roll(busy, delay) * (1 - dice.uniform(0, 0.7) * place.during(12, 1))
    at_work *= ~dice.spells(dice.between(4, 150), 24 * dice.between(15, 200))  # breakdowns

    n_machines = int(dice.between(1, 10))
    batch_hours, idleness = dice.between(0.5, 60), dice.between(0.1, 2)
    running = sum(
        dice.spells(batch_hours, idleness * batch_hours) for _ in range(n_machines)
    )
    in_batches = dice.uniform(0.1, 1)
    load = at_work * (1 - in_batches + in_batches * running / n_machines)
    load = dice.between(0.02, 1) + dice.lagged(load, dice.between(0.05, 1))
    load *= np.exp(dice.between(0.01, 0.15) * dice.noise(dice.between(0.2, 3)))
    load *= np.exp(dice.between(0.01, 0.15) * dice.noise(dice.between(30, 500)))
    load *= np.exp(dice.between(0.005, 0.1) * place.drift(dice))
    return load + dice.between(0.0005, 0.01) * heating_and_cooling(place, dice, at_work)
