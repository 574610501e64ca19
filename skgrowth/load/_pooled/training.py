"""Training the network, on examples that are drawn from many series' histories."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, NamedTuple

import joblib
import numpy as np
from scipy.stats import laplace

from skgrowth._utils.parallel import one_thread, progress
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._pooled.features import NetworkFeatures, features_of
from skgrowth.load._pooled.network import LEVELS, PooledNetwork, Scaling, shipped_network
from skgrowth.load._pooled.windows import (
    NamedRows,
    Windows,
    side_by_side,
    table_of,
    windows_at_once,
)
from skgrowth.load._settings import FeatureSettings, PooledSettings
from skgrowth.load._window import Context

_CELLS_AT_ONCE = 100_000  # of windows, in single precision: they then stay in the cache
_FLAT_ERROR = 1e-6  # of a series' variation: a window that varies less has nothing to teach


class Examples(NamedTuple):
    features: NetworkFeatures
    load: Floats  # the outcome, in units of its series' mean absolute deviation

    @property
    def useful_rows(self) -> Ints:
        """Those whose outcome is known."""
        return np.flatnonzero(~np.isnan(self.load))

    def take(self, rows: Ints) -> Examples:
        features = NetworkFeatures._make(field[rows] for field in self.features)
        return Examples(features, self.load[rows])


class TrainingSeries(NamedTuple):
    n_slots: int
    n_cells: int
    observed: Floats  # a table
    expected: Floats  # the same, with any forecasts of the inputs in their place

    @classmethod
    def of(
        cls, observed: Context, expected: Context, settings: FeatureSettings
    ) -> TrainingSeries:
        """Scale a series to a mean absolute deviation of 1, so that all weigh the same."""
        load = observed.load[~np.isnan(observed.load)]
        unit = np.abs(load - load.mean()).mean() if np.ptp(load) else np.inf
        table = forecast = table_of(observed, unit, settings).astype(np.float32)
        if expected is not observed:
            forecast = table_of(expected, unit, settings).astype(np.float32)
        return cls(observed.n_slots, len(observed.load), table, forecast)


@dataclass(frozen=True)
class SameStep:
    """The series that have one step, in one table."""

    n_slots: int
    observed: Floats
    expected: Floats
    readings: Ints  # the cells that have a reading
    firsts: Ints  # each series' first cell
    stops: Ints  # the cell after each series' last

    @classmethod
    def of(cls, series: list[TrainingSeries], settings: FeatureSettings) -> SameStep:
        n_slots = series[0].n_slots
        observed, firsts = side_by_side([s.observed for s in series], settings, n_slots)
        expected = observed
        if any(s.expected is not s.observed for s in series):
            expected = side_by_side([s.expected for s in series], settings, n_slots)[0]
        readings = np.flatnonzero(~np.isnan(NamedRows.of(observed).load))
        stops = firsts + np.array([s.n_cells for s in series], dtype=int)
        return cls(n_slots, observed, expected, readings, firsts, stops)

    def draw(
        self, n_windows: int, random: np.random.Generator, settings: PooledSettings
    ) -> Examples:
        """Draw windows at random; some have a long lead, and some a shortened history."""
        training = settings.training
        n_slots, n_days = self.n_slots, settings.features.n_days

        def sometimes(share: float, low: float, high: float, otherwise: int) -> Ints:
            """Log-uniform whole numbers for a share of the windows; else ``otherwise``."""
            drawn = np.exp(random.uniform(np.log(low), np.log(high), n_windows)).astype(int)
            return np.where(random.random(n_windows) < share, drawn, otherwise)

        start = random.choice(self.readings, n_windows)  # of the day to forecast
        series = np.searchsorted(self.stops, start, "right")
        first, stop = self.firsts[series], self.stops[series]
        is_usual = random.random(n_windows) < training.usual_origin_share
        start = np.maximum(start - is_usual * ((start - stop) % n_slots), first)
        between = sometimes(training.far_share, 1, training.reach_days, otherwise=0)
        between = np.minimum(between, (start - first) // n_slots // 2)
        stops = start - between * n_slots
        windows = Windows.cut(self.observed, self.expected, stops, between, n_days, n_slots)
        age = sometimes(training.young_share, 2, n_days, otherwise=n_days)
        windows.past.load[np.arange(n_days) >= age[:, None]] = np.nan

        features, load = features_of(windows, settings.features), windows.ahead.load.ravel()
        has_a_day = (~np.isnan(windows.past.load)).sum(axis=(1, 2)) >= n_slots
        is_useful = (features.error > _FLAT_ERROR) & np.repeat(has_a_day, n_slots)
        return Examples(features, np.where(is_useful, load, np.nan))


@dataclass(frozen=True)
class TrainingSet:
    parts: list[SameStep]
    settings: PooledSettings
    # So many rows are drawn and shuffled, so that a batch mixes many windows.
    rows_at_once: ClassVar[int] = 100_000

    @classmethod
    def of(cls, series: Iterable[TrainingSeries], settings: PooledSettings) -> TrainingSet:
        """Take series until the memory that is allowed is full."""
        by_step: dict[int, list[TrainingSeries]] = {}
        n_values = 0
        for member in series:
            by_step.setdefault(member.n_slots, []).append(member)
            n_values += member.observed.size
            if n_values >= settings.training.most_values:
                break
        parts = [SameStep.of(members, settings.features) for members in by_step.values()]
        return cls(parts, settings)

    @property
    def n_readings(self) -> int:
        return sum(len(part.readings) for part in self.parts)

    @property
    def n_days(self) -> float:
        """Of readings, in all the series together."""
        return sum(len(part.readings) / part.n_slots for part in self.parts)

    def draw(self, n_rows: int, random: np.random.Generator) -> Examples:
        """About so many rows, from each step in proportion to its readings."""
        pieces = []
        for part in self.parts:
            n_part_rows = n_rows * len(part.readings) / self.n_readings
            n_windows = int(np.ceil(n_part_rows / part.n_slots))
            at_once = windows_at_once(self.settings.features, part.n_slots, _CELLS_AT_ONCE)
            for done in range(0, n_windows, at_once):
                n_drawn = min(at_once, n_windows - done)
                pieces.append(part.draw(n_drawn, random, self.settings))
        features, load = zip(*pieces, strict=True)
        joined = NetworkFeatures._make(map(_joined_by_row, zip(*features, strict=True)))
        return Examples(joined, np.concatenate(load))


def _joined_by_row(pieces: Sequence[Floats]) -> Floats:
    """Rows are taken at random later, which is quick only if each lies in one place."""
    joined = np.empty((sum(map(len, pieces)), *pieces[0].shape[1:]), pieces[0].dtype)
    return np.concatenate(pieces, out=joined)


# Training, by Adam with weight decay (Loshchilov and Hutter)


_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_WARM_UP = 50  # steps over which the learning rate rises
_MOST_IMPORTANT = 10.0  # times the mean: no wild window may steer a step

# The arguments of ``PooledNetwork.gradients``.
TrainingBatch = tuple[Floats, Floats, Floats, Floats]


def train(data: TrainingSet, random: np.random.Generator) -> PooledNetwork:
    settings = data.settings.training
    n_steps = -(-settings.epochs * data.n_readings // settings.batch_size)
    n_steps = min(n_steps, settings.most_steps)
    with one_thread():
        examples = data.draw(min(n_steps * settings.batch_size, data.rows_at_once), random)
        # Series that never vary have nothing to teach, and need only the first guess.
        can_learn = len(useful := examples.useful_rows) > 0
        if settings.starts_from is None:
            features = (examples.take(useful) if can_learn else examples).features
            network = _untrained(features, data, random)
        else:
            network = _copy_to_train(shipped_network(settings.starts_from), data)
        if can_learn:
            batches = _batches(data, examples, network.scaling, n_steps, random)
            _run_adam(network, batches, n_steps)
    return replace(network, digest=joblib.hash(network, "sha1"))


def _untrained(
    features: NetworkFeatures, data: TrainingSet, random: np.random.Generator
) -> PooledNetwork:
    """A network that forecasts the first guess, with Laplace errors."""
    settings, scaling = data.settings.training, Scaling.learn(features)
    sizes = [len(scaling.means), *settings.layers, len(LEVELS) + features.offsets.shape[1]]
    weights = [
        random.standard_normal((n_in, n_out), np.float32) / n_in**0.5
        for n_in, n_out in pairwise(sizes)
    ]
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    weights[-1][:], biases[-1][: len(LEVELS)] = 0, laplace.ppf(LEVELS)
    return PooledNetwork(
        data.settings, scaling, weights, biases, _setting_for_size(data, settings.widening)
    )


def _copy_to_train(start: PooledNetwork, data: TrainingSet) -> PooledNetwork:
    weights, biases = deepcopy((start.weights, start.biases))
    widening = _setting_for_size(data, data.settings.training.widening)
    return PooledNetwork(data.settings, start.scaling, weights, biases, widening)


def _run_adam(
    network: PooledNetwork, batches: Iterator[TrainingBatch], n_steps: int
) -> None:
    """Update the network's arrays in place. The learning rate falls evenly to zero.

    The weights decay towards zero; or if they were trained before, towards their start.
    """
    settings, parameters = network.settings.training, [*network.weights, *network.biases]
    means, squares = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    is_trained = settings.starts_from is not None
    anchors = [weights * is_trained for weights in network.weights]
    for step, batch in enumerate(progress(batches, n_steps, "steps"), 1):
        rate = settings.learning_rate * min(step / _WARM_UP, 1) * (1 - (step - 1) / n_steps)
        unbiased = (1 - _SQUARES_MOMENTUM**step) ** 0.5 / (1 - _MOMENTUM**step)
        slopes = network.gradients(*batch)
        for weights, anchor in zip(network.weights, anchors, strict=True):
            weights *= 1 - rate * settings.weight_decay
            weights += rate * settings.weight_decay * anchor
        for array, slope, mean, square in zip(
            parameters, slopes, means, squares, strict=True
        ):
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _SQUARES_MOMENTUM) * (slope**2 - square)
            array -= rate * unbiased * mean / (np.sqrt(square) + 1e-8)


def _batches(
    data: TrainingSet,
    examples: Examples,
    scaling: Scaling,
    n_steps: int,
    random: np.random.Generator,
) -> Iterator[TrainingBatch]:
    """Shuffled batches with noisy inputs. New examples are drawn as the old run out."""
    settings = data.settings.training
    noise_size, size = _setting_for_size(data, settings.noise), settings.batch_size
    noise = noise_size * random.standard_normal((20 * size, len(scaling.means)), np.float32)
    mean_error = examples.features.error[examples.useful_rows].mean()
    while True:
        shuffled = random.permutation(examples.useful_rows)
        for rows in np.array_split(shuffled, max(len(shuffled) // size, 1)):
            batch, load = examples.take(rows)
            noisy = scaling(batch) + noise[random.integers(len(noise), size=len(rows))]
            importance = np.minimum(batch.error / mean_error, _MOST_IMPORTANT) / size
            yield noisy, batch.offsets, (load - batch.guess) / batch.error, importance
            if not (n_steps := n_steps - 1):
                return
        examples = data.draw(min(n_steps * size, data.rows_at_once), random)


def _setting_for_size(data: TrainingSet, values: tuple[float, ...]) -> float:
    """Interpolate a setting that depends on how much there is to learn from."""
    days = data.settings.training.days
    return float(np.interp(np.log(data.n_days), np.log(days), values))
