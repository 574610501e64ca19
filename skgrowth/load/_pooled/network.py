"""The network that all of a panel's series share: its forecasts, and its files.

    quantile = guess + error * (sum(weight * offset) + deviate(level))

The network's outputs are the weights and the deviates. It is written out here because
scikit-learn's networks have no pinball loss.
"""

from __future__ import annotations

import hashlib
import io
import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from skgrowth._numerics.gaps import last_of
from skgrowth._storage.registry import Fields, record_fields, stored_as
from skgrowth._utils.parallel import one_thread
from skgrowth._utils.typing import Floats, Ints
from skgrowth.exceptions import DataError
from skgrowth.load._pooled.features import NetworkFeatures, features_of
from skgrowth.load._pooled.windows import (
    Windows,
    side_by_side,
    table_of,
    windows_at_once,
)
from skgrowth.load._settings import FeatureSettings, PooledSettings, TrainingSettings
from skgrowth.load._window import Context

LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_WEIGHT_UNIT = 0.2  # of an output: so the weights learn no faster than the deviates
_CELLS_AT_ONCE = 40_000  # of windows, in double precision: they then stay in the cache
_RAREST = 0.0005  # the share of inputs that lie beyond each limit

_in_memory: WeakValueDictionary[str, PooledNetwork] = WeakValueDictionary()


@stored_as("input scaling")
@dataclass(frozen=True)
class Scaling:
    """Standardises the inputs, which are held to the range that training saw."""

    limits: Floats  # (2, input)
    means: Floats
    factors: Floats  # zero for an input that never varied, and so was not learnt

    @classmethod
    def learn(cls, features: NetworkFeatures) -> Scaling:
        inputs = _inputs(features)
        limits = np.quantile(inputs, [_RAREST, 1 - _RAREST], axis=0).astype(inputs.dtype)
        inputs = np.clip(inputs, *limits)
        varies = limits[1] - limits[0] > 1e-3
        return cls(
            limits, inputs.mean(axis=0), varies / np.maximum(inputs.std(axis=0), 0.05)
        )

    def __call__(self, features: NetworkFeatures) -> Floats:
        return (np.clip(_inputs(features), *self.limits) - self.means) * self.factors


@stored_as("pooled network")
@dataclass(frozen=True)
class PooledNetwork:
    """Layers of rectified linear units."""

    settings: PooledSettings
    scaling: Scaling
    weights: list[Floats]
    biases: list[Floats]
    widening: float = 1.0  # of the deviates, since errors in training are too small
    digest: str = ""  # of the trained numbers
    is_shipped: bool = False  # with the package, so that a saved model need only name it

    def to_fields(self) -> Fields:
        return {"digest": self.digest} if self.is_shipped else record_fields(self)

    @classmethod
    def from_fields(cls, digest: str, **fields: Any) -> PooledNetwork:
        """Series that come back from workers or files still share one network."""
        if not fields:
            return shipped_network(digest)
        return _in_memory.setdefault(digest, cls(digest=digest, **fields))

    def quantiles(self, features: NetworkFeatures) -> Floats:
        """Each row's load, as (row, level)."""
        deviates = self._deviates(
            self._layers(self.scaling(features))[-1], features.offsets
        )
        median = deviates[:, [len(LEVELS) // 2]]
        deviates = median + self.widening * (deviates - median)
        return features.guess[:, None] + features.error[:, None] * deviates

    def gradients(
        self, inputs: Floats, offsets: Floats, outcome: Floats, importance: Floats
    ) -> list[Floats]:
        """The pinball loss's gradients for weights and then biases, by back-propagation.

        The inputs are scaled, and the outcome is (load - guess) / error.
        """
        *layers, outputs = self._layers(inputs)
        is_above = self._deviates(outputs, offsets) > outcome[:, None]
        slope = (is_above - np.array(LEVELS, inputs.dtype)) * importance[:, None]
        slope = np.hstack(
            [slope, _WEIGHT_UNIT * slope.sum(axis=1, keepdims=True) * offsets]
        )
        of_weights, of_biases = [], []
        for weights, layer in zip(self.weights[::-1], layers[::-1], strict=True):
            of_weights.append(layer.T @ slope)
            of_biases.append(slope.sum(axis=0))
            if layer is not inputs:
                slope = (slope @ weights.T) * (layer > 0)
        return [*of_weights[::-1], *of_biases[::-1]]

    def _layers(self, inputs: Floats) -> list[Floats]:
        """The inputs, each hidden layer, and the outputs."""
        layers = [inputs]
        for weights, biases in zip(self.weights, self.biases, strict=True):
            sums = layers[-1] @ weights + biases
            layers.append(sums if weights is self.weights[-1] else np.maximum(sums, 0))
        return layers

    @staticmethod
    def _deviates(outputs: Floats, offsets: Floats) -> Floats:
        deviates, weights = outputs[:, : len(LEVELS)], outputs[:, len(LEVELS) :]
        return deviates + _WEIGHT_UNIT * np.einsum("ro,ro->r", weights, offsets)[:, None]


def _inputs(features: NetworkFeatures) -> Floats:
    """Large values are compressed, so that the usual ones are told apart."""
    return np.arcsinh(2 * np.hstack([features.offsets, features.circumstances]))


# The networks that ship with the package. Saved models refer to them, so a file that has
# been released is never changed or removed.

SHIPPED_FOLDER = files(__package__) / "weights"


@cache
def shipped_network(digest: str) -> PooledNetwork:
    found = [path for path in SHIPPED_FOLDER.iterdir() if path.name == f"{digest}.npz"]
    if not found or digest_of(content := found[0].read_bytes()) != digest:
        raise DataError(
            f"The pretrained weights {digest!r} are missing from this installation of "
            "skgrowth, or damaged. Install it again, in its latest release.",
            "damaged_file",
        )
    arrays = dict(np.load(io.BytesIO(content)))
    features: Fields = json.loads(str(arrays["features"]))
    features["temperature_hours"] = tuple(features["temperature_hours"])
    weights, biases = (
        [arrays[name] for name in sorted(arrays) if name.startswith(kind)]
        for kind in ("weights", "biases")
    )
    training = TrainingSettings(tuple(map(len, biases[:-1])), 0, starts_from=digest)
    return PooledNetwork(
        PooledSettings(features=FeatureSettings(**features), training=training),
        Scaling(arrays["limits"], arrays["means"], arrays["factors"]),
        weights,
        biases,
        digest=digest,
        is_shipped=True,
    )


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Forecasting


def forecast(network: PooledNetwork, contexts: list[Context]) -> list[Floats]:
    """Each context's (cell ahead, level) quantiles. All have the same step.

    Contexts that have one and the same ``inputs`` differ only in load, and share a table.
    """
    settings, n_slots = network.settings.features, contexts[0].n_slots
    distinct = {id(context.inputs): context for context in contexts}
    tables = [table_of(context, 1.0, settings) for context in distinct.values()]
    table, firsts = side_by_side(tables, settings, n_slots)
    first_of = dict(zip(distinct, firsts.tolist(), strict=True))
    stops = np.array([first_of[id(c.inputs)] + len(c.load) for c in contexts])
    loads = last_of([context.load for context in contexts], settings.n_days * n_slots)
    peaks = np.fmax.reduce(np.abs(loads), axis=1, keepdims=True)
    units = np.where(peaks > 0, peaks, 1.0)
    loads /= units

    # Each day ahead of each origin is a window of its own.
    n_days = np.array([-(-context.n_ahead // n_slots) for context in contexts])
    n_unwanted = np.array([(context.first_lead - 1) // n_slots for context in contexts])
    day = np.arange(n_days.max())
    which, days = np.nonzero((n_unwanted[:, None] <= day) & (day < n_days[:, None]))
    scaled = _forecast_windows(network, table, n_slots, stops[which], days, (loads, which))
    scaled *= units[which, None]
    by_context = np.split(
        scaled.reshape(-1, len(LEVELS)), np.cumsum(n_days - n_unwanted)[:-1] * n_slots
    )
    return [
        np.vstack([np.full((n * n_slots, len(LEVELS)), np.nan), wanted])
        for wanted, n in zip(by_context, n_unwanted.tolist(), strict=True)
    ]


def forecast_cells(
    network: PooledNetwork, table: Floats, n_slots: int, stop: Ints, lead: Ints
) -> Floats:
    """The (row, level) quantiles at each lead, from the table's cells before each stop."""
    days_between, slot = np.divmod(lead - 1, n_slots)
    n_days = days_between.max(initial=0) + 1
    distinct, window = np.unique(stop * n_days + days_between, return_inverse=True)
    stops, between = np.divmod(distinct, n_days)
    return _forecast_windows(network, table, n_slots, stops, between)[window, slot]


def _forecast_windows(
    network: PooledNetwork,
    table: Floats,
    n_slots: int,
    stops: Ints,
    days_between: Ints,
    loads: tuple[Floats, Ints] | None = None,
) -> Floats:
    """The (window, slot, level) quantiles; NaN where the last weeks have no reading.

    ``loads`` may replace the table's: (series, cell) values, and each window's series.
    """
    settings = network.settings.features
    quantiles = np.empty((len(stops), n_slots, len(LEVELS)))
    at_once = windows_at_once(settings, n_slots, _CELLS_AT_ONCE)
    # Windows that differ only in their load share much work, so they go side by side.
    n_gaps = np.isnan(loads[0]).sum(axis=1)[loads[1]] if loads else np.zeros(len(stops))
    order = np.lexsort([n_gaps, days_between, stops])
    with one_thread():
        for first in range(0, len(stops), at_once):
            batch = order[first : first + at_once]
            is_shared = not (np.ptp(stops[batch]) or np.ptp(days_between[batch]))
            cut = batch[:1] if loads and is_shared else batch
            windows = Windows.cut(
                table, table, stops[cut], days_between[cut], settings.n_days, n_slots
            )
            past = windows.past.load
            if loads:
                past = loads[0][loads[1][batch]].reshape(len(batch), -1, n_slots)[:, ::-1]
                windows = windows._replace(past=windows.past._replace(load=past))
            values = network.quantiles(features_of(windows, settings))
            quantiles[batch] = values.reshape(len(past), n_slots, -1)
            quantiles[batch][np.isnan(past).all(axis=(1, 2))] = np.nan
    return quantiles
