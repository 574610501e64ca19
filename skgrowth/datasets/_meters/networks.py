"""The load of many sites together, and what is left of it behind generators, in kW."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from skgrowth._utils.typing import Floats
from skgrowth.datasets._meters.place import Dice, Place
from skgrowth.datasets._meters.sites import (
    factory,
    heating_and_cooling,
    home,
    home_routine,
    night_load,
    working_hours,
)


def _households(place: Place, dice: Dice) -> Floats:
    routine = home_routine(place, dice, oddness=dice.between(0.01, 0.3))
    load = dice.uniform(0.4, 1.3) + routine * (1 - dice.uniform(0, 0.2) * place.season)
    load += dice.uniform(0, 0.2) * (place.clear_sun - place.sun)  # lights, on dull days
    if dice.happens(0.4):
        controlled = dice.lagged(night_load(place, dice, 0.05), dice.between(0.2, 1.5))
        load += dice.between(0.05, 0.8) * controlled
    return load + dice.between(0.035, 0.18) * heating_and_cooling(
        place, dice, routine, True
    )


def _businesses(place: Place, dice: Dice) -> Floats:
    """Many businesses keep the calendar far more evenly than any one does."""
    sunday = dice.uniform(0.1, 0.6)
    saturday = sunday + dice.uniform(0, 0.3)
    week = np.array(
        [dice.about(0.98, 0.015), 1, 1, 1, dice.about(0.96, 0.03), saturday, sunday]
    )
    busy = week[place.weekday]
    kept = dice.random.uniform(0.3, 1.5, dice.n_days).clip(0, 1) * place.is_holiday
    busy += kept * (0.9 * sunday - busy)
    busy *= 1 - place.is_beside_holiday * dice.random.uniform(0, 0.15, dice.n_days)
    busy *= 1 - place.is_lull * dice.uniform(0.1, 0.5)
    hours = np.mean(
        [working_hours(place, dice, dice.about(18.3, 2)) for _ in range(4)], axis=0
    )
    occupancy = dice.lagged(hours * place.by_tick(busy), dice.between(0.2, 1.5))
    # Night shifts, and plant that runs all week, are slower to stop and to start.
    load = dice.uniform(0.5, 2) + occupancy
    load += dice.uniform(0, 0.4) * dice.lagged(place.by_tick(busy), 6)
    return load + dice.between(0.015, 0.09) * heating_and_cooling(
        place, dice, occupancy, True
    )


def _demand(place: Place, dice: Dice, roughness: float) -> Floats:
    """Load with a mean of about 1. A roughness of 0.3 is a grid's, and 4 a street's."""
    homes, businesses = _households(place, dice), _businesses(place, dice)
    share = dice.random.beta(0.9, 0.7)
    load = share * homes / homes.mean() + (1 - share) * businesses / businesses.mean()
    if dice.happens(0.25):
        works = factory(place, dice)
        load += roughness * dice.between(0.02, 0.15) * works / works.mean()
    noise = dice.between(0.003, 0.01) * dice.noise(dice.between(0.2, 1.5), is_wild=True)
    noise += dice.between(0.006, 0.025) * dice.noise(dice.between(3, 20), is_wild=True)
    noise += dice.between(0.002, 0.015) * dice.swell(0.7) * load
    slow = dice.between(0.007, 0.05) * dice.noise(dice.between(80, 800))
    slow += dice.between(0.003, 0.02) * place.drift(dice)
    return load * np.exp(roughness * noise + slow)


def _solar(place: Place, dice: Dice) -> Floats:
    """As a share of the panels' rating."""
    clouds = dice.between(0.03, 0.3) * dice.noise(dice.between(0.3, 5))
    facing = 1 + dice.about(0, 0.03) * (place.hour - 12.5)
    output = np.minimum(place.sun * np.exp(clouds), 1.05 * place.clear_sun) * facing
    return np.minimum(output, dice.uniform(0.55, 1.2))  # the inverters' limit


def _wind(place: Place, dice: Dice) -> Floats:
    """As a share of the turbines' rating."""
    speed = place.wind * np.exp(dice.between(0.04, 0.2) * dice.noise(dice.between(1, 8)))
    half_power = dice.uniform(7, 10)  # m/s
    return expit((speed - half_power) / dice.uniform(1.1, 1.9))


def feeder(place: Place, dice: Dice) -> Floats:
    roughness = dice.between(0.3, 4)
    load = _demand(place, dice, roughness) - dice.between(0.005, 0.25) * _solar(place, dice)
    if dice.happens(0.4):  # load is switched to or from a neighbour
        is_switched = dice.spells(dice.between(5, 700), 24 * dice.between(30, 300))
        load *= 1 + dice.about(0, 0.15) * is_switched
    return dice.between(500, 10_000) / roughness**3 * np.maximum(load, 0.01)


def net_load(place: Place, dice: Dice) -> Floats:
    if dice.happens(0.2):
        load = home(place, dice)
        return load - load.mean() * dice.between(1, 12) * _solar(place, dice)
    generation = dice.between(0.3, 10) * _solar(place, dice)
    if dice.happens(0.6):
        generation += dice.between(0.2, 8) * _wind(place, dice)
    if dice.happens(0.35):  # curtailment, when the network or the market cannot take more
        is_curtailed = dice.spells(dice.between(2, 12), dice.between(20, 300))
        generation *= 1 - dice.uniform(0.3, 1) * is_curtailed
    if dice.happens(0.4):  # engines that follow the market, as in greenhouses
        price = dice.uniform(0, 2) * place.quirks(dice) + dice.noise(5) + dice.swell(3)
        generation += dice.between(0.1, 1.5) * expit(dice.between(1, 4) * price)
    load = _demand(place, dice, dice.between(0.7, 4))
    if dice.happens(0.1):  # the generators have the connection nearly to themselves
        load *= dice.between(0.001, 0.3)
    return dice.between(500, 20_000) * (load - generation)
