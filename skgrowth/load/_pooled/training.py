"""Training the pooled network, by Adam with weight decay (Loshchilov and Hutter)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import joblib
import numpy as np
from scipy.stats import laplace

from skgrowth._utils.progress import progress
from skgrowth._utils.threads import one_thread
from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.examples import Examples, TrainingSet
from skgrowth.load._pooled.features import Features
from skgrowth.load._pooled.network import LEVELS, Network, Scaling

_ROWS_AT_ONCE = 100_000  # are drawn and shuffled, so that a batch mixes many windows
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_WARM_UP = 50  # steps over which the learning rate rises
_MOST_IMPORTANT = 10.0  # times the mean: no wild window may steer a step

Batch = tuple[Floats, Floats, Floats, Floats]  # the arguments of ``Network.gradients``


def train(data: TrainingSet, random: np.random.Generator) -> Network:
    settings = data.settings.training
    n_steps = -(-settings.epochs * data.n_readings // settings.batch_size)
    n_steps = min(n_steps, settings.most_steps)
    with one_thread():
        examples = data.draw(min(n_steps * settings.batch_size, _ROWS_AT_ONCE), random)
        # Series that never vary have nothing to teach, and need only the first guess.
        has_lessons = len((useful := examples.useful()).load) > 0
        network = _untrained((useful if has_lessons else examples).features, data, random)
        if has_lessons:
            _descend(
                network, _batches(data, useful, network.scaling, n_steps, random), n_steps
            )
    return replace(network, digest=joblib.hash(network, "sha1"))


def _untrained(
    features: Features, data: TrainingSet, random: np.random.Generator
) -> Network:
    """It gives the guess, with Laplace errors."""
    settings, scaling = data.settings.training, Scaling.learn(features)
    sizes = [len(scaling.means), *settings.layers, len(LEVELS) + features.offsets.shape[1]]
    weights = [
        random.standard_normal((n_in, n_out), np.float32) / n_in**0.5
        for n_in, n_out in pairwise(sizes)
    ]
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    weights[-1][:], biases[-1][: len(LEVELS)] = 0, laplace.ppf(LEVELS)
    return Network(
        data.settings, scaling, weights, biases, _by_days(data, settings.widening)
    )


def _descend(network: Network, batches: Iterator[Batch], n_steps: int) -> None:
    """Move the network's own arrays. The learning rate falls evenly to zero."""
    settings, parameters = network.settings.training, [*network.weights, *network.biases]
    means, squares = ([np.zeros_like(own) for own in parameters] for _ in range(2))
    for step, batch in enumerate(progress(batches, n_steps, "steps"), 1):
        rate = settings.learning_rate * min(step / _WARM_UP, 1) * (1 - (step - 1) / n_steps)
        unbiased = (1 - _SQUARES_MOMENTUM**step) ** 0.5 / (1 - _MOMENTUM**step)
        slopes = network.gradients(*batch)
        for weights in network.weights:
            weights *= 1 - rate * settings.weight_decay
        for own, slope, mean, square in zip(
            parameters, slopes, means, squares, strict=True
        ):
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _SQUARES_MOMENTUM) * (slope**2 - square)
            own -= rate * unbiased * mean / (np.sqrt(square) + 1e-8)


def _batches(
    data: TrainingSet,
    examples: Examples,
    scaling: Scaling,
    n_steps: int,
    random: np.random.Generator,
) -> Iterator[Batch]:
    """New examples are drawn whenever those in hand run out."""
    settings = data.settings.training
    noise_size, size = _by_days(data, settings.noise), settings.batch_size
    noise = noise_size * random.standard_normal((20 * size, len(scaling.means)), np.float32)
    mean_error = examples.features.error.mean()
    while True:
        features, load = examples
        inputs, outcome = scaling(features), (load - features.guess) / features.error
        importance = np.minimum(features.error / mean_error, _MOST_IMPORTANT) / size
        for rows in np.array_split(
            random.permutation(len(load)), max(len(load) // size, 1)
        ):
            noisy = inputs[rows] + noise[random.integers(len(noise), size=len(rows))]
            yield noisy, features.offsets[rows], outcome[rows], importance[rows]
            if not (n_steps := n_steps - 1):
                return
        examples = data.draw(min(n_steps * size, _ROWS_AT_ONCE), random).useful()


def _by_days(data: TrainingSet, values: tuple[float, ...]) -> float:
    """Interpolate a setting that depends on how much there is to learn from."""
    days = data.settings.training.days
    return float(np.interp(np.log(data.n_days), np.log(days), values))
