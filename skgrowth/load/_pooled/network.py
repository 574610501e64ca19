"""The network that all of a panel's series share.

    quantile = guess + error * (sum(weight * offset) + deviate(level))

Its outputs are those weights and deviates. scikit-learn's networks have no pinball loss.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.features import Features
from skgrowth.load._settings import PooledSettings

LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_WEIGHT_UNIT = 0.2  # of an output: so the weights learn no faster than the deviates
_RAREST = 0.0005  # the share of inputs that lie beyond each limit

_in_memory: WeakValueDictionary[str, Network] = WeakValueDictionary()


@stored_as("input scaling")
@dataclass(frozen=True)
class Scaling:
    """Standardises the inputs, which are held to the range that training saw."""

    limits: Floats  # (2, input)
    means: Floats
    factors: Floats  # zero for an input that never varied, and so was not learnt

    @classmethod
    def learn(cls, features: Features) -> Scaling:
        inputs = _inputs(features)
        limits = np.quantile(inputs, [_RAREST, 1 - _RAREST], axis=0).astype(inputs.dtype)
        inputs = np.clip(inputs, *limits)
        varies = limits[1] - limits[0] > 1e-3
        return cls(
            limits, inputs.mean(axis=0), varies / np.maximum(inputs.std(axis=0), 0.05)
        )

    def __call__(self, features: Features) -> Floats:
        return (np.clip(_inputs(features), *self.limits) - self.means) * self.factors


@stored_as("pooled network")
@dataclass(frozen=True)
class Network:
    """Layers of rectified linear units."""

    settings: PooledSettings
    scaling: Scaling
    weights: list[Floats]
    biases: list[Floats]
    widening: float = 1.0  # of the deviates, since errors in training are too small
    digest: str = ""  # of the trained numbers

    @classmethod
    def from_fields(cls, **fields: Any) -> Network:
        """Series that come back from workers or files still share one network."""
        return _in_memory.setdefault(fields["digest"], cls(**fields))

    def quantiles(self, features: Features) -> Floats:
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
        """Of the pinball loss, for the weights and then the biases, by back-propagation.

        The inputs are scaled, and the outcome is in errors from the guess.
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


def _inputs(features: Features) -> Floats:
    """Large values are compressed, so that the usual ones are told apart."""
    return np.arcsinh(2 * np.hstack([features.offsets, features.circumstances]))
