"""Drawing the examples that the network is trained on, from many series' histories."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._context import Context
from skgrowth.load._pooled.features import Features, features_of
from skgrowth.load._pooled.table import (
    Cells,
    Windows,
    side_by_side,
    table_of,
    windows_at_once,
)
from skgrowth.load._settings import FeatureSettings, PooledSettings

_FLAT = 1e-6  # of a series' variation: a window that varies less has nothing to teach


class Examples(NamedTuple):
    features: Features
    load: Floats  # that followed, in units of its series' mean absolute deviation

    def useful(self) -> Examples:
        """Those that have a load to learn from."""
        rows = ~np.isnan(self.load)
        return Examples(Features._make(own[rows] for own in self.features), self.load[rows])


class TrainingSeries(NamedTuple):
    n_slots: int
    n_cells: int
    observed: Floats  # a table
    expected: Floats  # the same, with any forecasts of the inputs in their place

    @classmethod
    def of(
        cls, observed: Context, expected: Context, settings: FeatureSettings
    ) -> TrainingSeries:
        """Every series gets the same variation, and so the same say."""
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
    readings: Ints  # the cells that have one
    firsts: Ints  # each series' first cell
    stops: Ints  # the cell after each series' last

    @classmethod
    def of(cls, series: list[TrainingSeries], settings: FeatureSettings) -> SameStep:
        n_slots = series[0].n_slots
        observed, firsts = side_by_side([own.observed for own in series], settings, n_slots)
        expected = observed
        if any(own.expected is not own.observed for own in series):
            expected = side_by_side([own.expected for own in series], settings, n_slots)[0]
        readings = np.flatnonzero(~np.isnan(Cells.of(observed).load))
        stops = firsts + np.array([own.n_cells for own in series], dtype=int)
        return cls(n_slots, observed, expected, readings, firsts, stops)

    def draw(
        self, n_windows: int, random: np.random.Generator, settings: PooledSettings
    ) -> Examples:
        own, n_slots, n_days = settings.training, self.n_slots, settings.features.n_days

        def sometimes(share: float, low: float, high: float, otherwise: int) -> Ints:
            """Whole numbers that are even on a logarithmic scale."""
            drawn = np.exp(random.uniform(np.log(low), np.log(high), n_windows)).astype(int)
            return np.where(random.random(n_windows) < share, drawn, otherwise)

        start = random.choice(self.readings, n_windows)  # of the day to forecast
        series = np.searchsorted(self.stops, start, "right")
        first, stop = self.firsts[series], self.stops[series]
        is_usual = random.random(n_windows) < own.usual_origin_share
        start = np.maximum(start - is_usual * ((start - stop) % n_slots), first)
        between = sometimes(own.far_share, 1, own.reach_days, otherwise=0)
        between = np.minimum(between, (start - first) // n_slots // 2)
        windows = Windows.cut(
            self.observed,
            self.expected,
            start - between * n_slots,
            between,
            n_days,
            n_slots,
        )
        age = sometimes(own.young_share, 2, n_days, otherwise=n_days)
        windows.past.load[np.arange(n_days) >= age[:, None]] = np.nan

        features, load = features_of(windows, settings.features), windows.ahead.load.ravel()
        has_a_day = (~np.isnan(windows.past.load)).sum(axis=(1, 2)) >= n_slots
        teaches = (features.error > _FLAT) & np.repeat(has_a_day, n_slots)
        return Examples(features, np.where(teaches, load, np.nan))


@dataclass(frozen=True)
class TrainingSet:
    parts: list[SameStep]
    settings: PooledSettings

    @classmethod
    def of(cls, series: Iterable[TrainingSeries], settings: PooledSettings) -> TrainingSet:
        """Take series until the memory that is allowed is full."""
        by_step: dict[int, list[TrainingSeries]] = {}
        n_values = 0
        for own in series:
            by_step.setdefault(own.n_slots, []).append(own)
            n_values += own.observed.size
            if n_values >= settings.training.most_values:
                break
        parts = [SameStep.of(own, settings.features) for own in by_step.values()]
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
            n_windows = np.ceil(
                n_rows * len(part.readings) / self.n_readings / part.n_slots
            )
            at_once = windows_at_once(self.settings.features, part.n_slots)
            for done in range(0, int(n_windows), at_once):
                pieces.append(
                    part.draw(min(at_once, int(n_windows) - done), random, self.settings)
                )
        features, load = zip(*pieces, strict=True)
        joined = Features._make(map(np.concatenate, zip(*features, strict=True)))
        return Examples(joined, np.concatenate(load))
