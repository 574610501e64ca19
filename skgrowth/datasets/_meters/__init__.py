"""Simulated meters, on which the network that ships with the package is trained.

``place`` makes the calendar and the weather, ``sites`` the load of one building, home or
plant, and ``networks`` that of many together. Every figure is drawn from a range that is
meant to be wider than reality's, since a network learns only what it has been shown.
"""

from __future__ import annotations

from collections.abc import Callable
from math import gcd

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from skgrowth._time.grid import DAY, HOUR
from skgrowth._time.parse import as_duration
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Duration, Floats, Seed
from skgrowth.datasets._meters.networks import feeder, net_load
from skgrowth.datasets._meters.place import Dice, Place
from skgrowth.datasets._meters.sites import building, home, plant

# Each kind's simulator, and its share of a mixed set.
_KINDS: dict[str, tuple[Callable[[Place, Dice], Floats], float]] = {
    "building": (building, 0.29),
    "home": (home, 0.16),
    "plant": (plant, 0.11),
    "feeder": (feeder, 0.26),
    "net load": (net_load, 0.18),
}
_SHORTEST_STEP = HOUR // 12


def make_meters(
    n_series: int = 10,
    n_days: int = 365,
    *,
    kind: str | None = None,
    step: Duration = "1h",
    start: str = "2023-01-01",
    country: str | None = "US",
    faults: bool = True,
    random_state: Seed = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate the meters of one place, with its weather and holidays.

    Each meter has habits, a response to the weather and noise of its own, and they change
    now and then. The place's climate is drawn at random.

    Parameters
    ----------
    n_series : int, default=10
    n_days : int, default=365
    kind : {"building", "home", "plant", "feeder", "net load"}, optional
        By default the kinds are mixed. A building has opening hours, timers and perhaps
        school terms. A home may have storage heating or a car to charge. A plant is a
        factory with shifts, a heat network, a car park's chargers or street lights. A
        feeder is anything from a street to a grid. Net load is a home or a feeder less its
        sun, wind or generators, which may be curtailed.
    step : duration, default="1h"
        From five minutes to a day, which it must divide.
    start : str, default="2023-01-01"
        The first day. Times are on the local clock, with no zone.
    country : str or None, default="US"
        Whose holidays and weekend are kept. With None there are no holidays.
    faults : bool, default=True
        Whether some meters have gaps, held values, spikes or a coarse resolution.
    random_state : int, RandomState or None
        A meter does not depend on how many others are asked for.

    Returns
    -------
    X : DataFrame
        On a DatetimeIndex, one series after another. The columns are ``series``, with
        labels such as "home 3"; ``temperature`` in °C, ``radiation`` in W/m²,
        ``wind_speed`` in m/s, and ``holiday``.
    y : Series
        The mean load over each step, in kW. It is NaN in a gap.

    Examples
    --------
    >>> from skgrowth.datasets import make_meters
    >>> X, y = make_meters(3, 14, kind="home", random_state=0)
    >>> X["series"].unique().tolist(), y.shape
    (['home 0', 'home 1', 'home 2'], (1008,))
    """
    check_number("n_series", n_series, 1, integer=True)
    check_number("n_days", n_days, 1, integer=True)
    check_option("kind", kind, [None, *_KINDS])
    length = as_duration(step, "step") // pd.Timedelta(microseconds=1)
    if length < _SHORTEST_STEP or DAY % length:
        raise ValueError(f"step must divide a day, and be 5 minutes or more; got {step!r}.")
    tick = gcd(length, HOUR)  # longer steps are means of hours
    first = pd.Timestamp(start).tz_localize(None).floor("D")
    times = pd.date_range(
        first, periods=n_days * DAY // tick, freq=f"{tick}us", unit="us", name="time"
    )

    def by_step(values: Floats) -> Floats:
        return values.reshape(-1, length // tick).mean(axis=1)

    seed = check_random_state(random_state).randint(2**31)
    for_place, *for_meters = np.random.default_rng(seed).spawn(1 + n_series)
    place = Place.draw(times, country, Dice(for_place, n_days, DAY // tick))
    labels, loads = [], []
    for number, random in enumerate(for_meters):
        dice = Dice(random, n_days, DAY // tick)
        name = dice.pick({name: share for name, (_, share) in _KINDS.items()})
        load = by_step(_KINDS[kind or name][0](place, dice))
        labels.append(f"{kind or name} {number}")
        loads.append(
            _as_metered(load, Dice(random, n_days, DAY // length)) if faults else load
        )

    inputs = {name: by_step(values) for name, values in place.as_measured.items()}
    inputs["holiday"] = by_step(place.by_tick(place.is_holiday)).astype(int)
    times = times[:: length // tick]
    X = pd.DataFrame(inputs, times).iloc[np.tile(np.arange(len(times)), n_series)]
    X.insert(0, "series", pd.Index(labels).repeat(len(times)))
    return X, pd.Series(np.concatenate(loads), X.index, name="synthetic_load")


def _as_metered(load: Floats, dice: Dice) -> Floats:
    """The load as a meter and its feed would report it."""
    if dice.happens(0.12) and (resolution := load.std() * dice.between(0.03, 0.8)):
        # A register counts whole pulses, so what one step lacks comes in the next.
        load = resolution * np.diff(np.round(load.cumsum() / resolution), prepend=0)
    if dice.happens(0.1):
        is_spike = dice.random.random(len(load)) < dice.between(1e-4, 2e-3)
        load = load * np.where(is_spike, dice.random.choice([0, 2, 4], len(load)), 1)
    if dice.happens(0.08):
        is_held = dice.spells(dice.between(3, 48), 24 * dice.between(20, 200))
        load = load[np.maximum.accumulate(np.where(is_held, 0, np.arange(len(load))))]
    if dice.happens(0.25):
        is_lost = dice.spells(dice.between(1, 72), 24 * dice.between(5, 100))
        load = np.where(is_lost & (not is_lost.all()), np.nan, load)
    return load
