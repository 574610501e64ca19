"""Train the network that ships with the package, on simulated meters alone.

It writes a new file beside the shipped weights, named by its digest. Models use that once
``PRETRAINED`` in ``skgrowth/load/_settings.py`` names it.
"""

import io
import json
import sys
import zipfile
from dataclasses import asdict

import numpy as np
import pandas as pd

from skgrowth._time.grid import wall_clock
from skgrowth.datasets import make_meters
from skgrowth.load._calendar import Calendar
from skgrowth.load._pooled.features import NetworkFeatures
from skgrowth.load._pooled.network import SHIPPED_FOLDER, digest_of
from skgrowth.load._pooled.training import Examples, TrainingSeries, TrainingSet, train
from skgrowth.load._settings import FeatureSettings, PooledSettings, TrainingSettings
from skgrowth.load._window import Context

SETTINGS = PooledSettings(
    features=FeatureSettings(
        regression_hours=2,
        penalty=1.5,
        heating_below=16,
        degrees=4.5,
        cooling_bend=0.4,
        reads_habits=True,
    ),
    training=TrainingSettings(
        layers=(128, 96),
        most_steps=22_000,
        batch_size=1024,
        learning_rate=0.003,
        weight_decay=0.3,
        most_values=10**10,
        usual_origin_share=0.6,
        far_share=0.2,
        young_share=0.4,
        days=(1,),
        noise=(0.15,),
        widening=(1.0,),
    ),
)
# For each step: the days that a meter has, and the step's share of the examples.
STEPS = {
    "5min": (50, 0.03),
    "10min": (50, 0.02),
    "15min": (70, 0.11),
    "30min": (90, 0.16),
    "1h": (110, 0.60),
    "3h": (200, 0.02),
    "6h": (200, 0.01),
    "1D": (400, 0.05),
}
COUNTRIES = ["US", "GB-ENG", "NL", "AU-NSW", "DE-BY", "FR", "JP", "BR", "CA-ON"]
METERS_IN_A_PLACE = 3
ROWS_OVER_KEPT = 3  # a window's rows say much the same, so most are thrown away
READINGS_AT_ONCE = 1_500_000  # which keeps the memory small


class FreshMeters:
    """Stands in for a ``TrainingSet``, and simulates new meters for every draw."""

    n_readings = n_days = sys.maxsize
    rows_at_once = 1_500_000

    def __init__(self, settings):
        self.settings = settings

    def draw(self, n_rows, random):
        pieces = []
        for _ in range(-(-n_rows * ROWS_OVER_KEPT // READINGS_AT_ONCE)):
            series = (
                TrainingSeries.of(context, context, self.settings.features)
                for context in simulated(READINGS_AT_ONCE, random)
            )
            drawn = TrainingSet.of(series, self.settings).draw(READINGS_AT_ONCE, random)
            is_kept = random.random(len(drawn.load)) < 1 / ROWS_OVER_KEPT
            pieces.append(drawn.take(np.flatnonzero(is_kept & ~np.isnan(drawn.load))))
        features, load = zip(*pieces, strict=True)
        joined = NetworkFeatures._make(map(np.concatenate, zip(*features, strict=True)))
        return Examples(joined, np.concatenate(load))


def simulated(n_readings, random):
    for step, (n_days, share) in STEPS.items():
        n_slots = pd.Timedelta("1D") // pd.Timedelta(step)
        for _ in range(round(share * n_readings / (METERS_IN_A_PLACE * n_days * n_slots))):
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
                yield as_a_user_gives_it(
                    rows, n_slots, country, "net load" in label, random
                )


def as_a_user_gives_it(rows, n_slots, country, has_generators, random):
    """Most users have the temperature and name their country, but not all."""
    chances = {
        "temperature": 0.55 if has_generators else 0.8,
        "radiation": 0.8 if has_generators else 0.12,
        "wind_speed": 0.7 if has_generators else 0.08,
    }
    inputs = {
        name: rows[name].to_numpy() for name in chances if random.random() < chances[name]
    }
    calendar = Calendar(country if random.random() < 0.9 else None, np.empty(0, dtype=int))
    wall, load = wall_clock(rows.index), rows["load"].to_numpy()
    is_guessed = np.zeros((len(wall), len(inputs)), dtype=bool)
    return Context(n_slots, load, wall, inputs, is_guessed, calendar(wall), calendar)


def as_file(network):
    """An .npz archive without dates, so that equal weights have one digest."""
    arrays = asdict(network.scaling)
    arrays["features"] = json.dumps(asdict(network.settings.features))
    for n, (weights, biases) in enumerate(
        zip(network.weights, network.biases, strict=True)
    ):
        arrays |= {f"weights {n}": weights, f"biases {n}": biases}
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, values)
    return file.getvalue()


if __name__ == "__main__":
    content = as_file(train(FreshMeters(SETTINGS), np.random.default_rng(0)))
    (path := SHIPPED_FOLDER / f"{digest_of(content)}.npz").write_bytes(content)
    print(f"Wrote {path}.")
