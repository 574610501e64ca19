"""Train the network that ships with the package, on simulated meters alone."""

import warnings

import numpy as np
import pandas as pd

from skgrowth import PooledSTLF
from skgrowth._model.series import OneSeries
from skgrowth._utils.parallel import attempt
from skgrowth.datasets import make_meters

# For each step: the days that a meter has, and the step's share of the readings.
STEPS = {
    "5min": (60, 0.03),
    "10min": (60, 0.02),
    "15min": (80, 0.11),
    "30min": (100, 0.16),
    "1h": (120, 0.60),
    "3h": (240, 0.02),
    "6h": (240, 0.01),
    "1D": (500, 0.05),
}
COUNTRIES = ["US", "GB-ENG", "NL", "AU-NSW", "DE-BY", "FR", "JP", "BR", "IL", "CA-ON"]
METERS_IN_A_PLACE = 3


def simulated(n_readings, random):
    """Meters with their countries, as users might give them."""
    for step, (n_days, share) in STEPS.items():
        per_place = METERS_IN_A_PLACE * n_days * (pd.Timedelta("1D") / pd.Timedelta(step))
        for _ in range(round(share * n_readings / per_place)):
            country = str(random.choice(COUNTRIES))
            start = pd.Timestamp("2021-01-01") + pd.Timedelta(days=random.integers(730))
            X, y = make_meters(
                METERS_IN_A_PLACE,
                n_days,
                step=step,
                start=str(start),
                country=country,
                random_state=random.integers(2**31),
            )
            for label, rows in X.assign(load=y).groupby("series"):
                inputs = known_inputs("net load" in label, random)
                is_told = random.random() < 0.9 or country == "IL"
                yield OneSeries(label, rows[inputs], rows["load"]), country if is_told else None


def known_inputs(is_net_load, random):
    """Most users have the temperature, and those with generators more than that."""
    chances = {
        "temperature": 0.6 if is_net_load else 0.8,
        "radiation": 0.75 if is_net_load else 0.12,
        "wind_speed": 0.65 if is_net_load else 0.08,
    }
    return [name for name, chance in chances.items() if random.random() < chance]
