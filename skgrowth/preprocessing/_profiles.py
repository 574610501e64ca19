"""Daily weather profiles: learning them, and scaling them to a day's extremes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression, Ridge

from skgrowth._kernels.linear import ratio
from skgrowth._kernels.month_length import YEAR
from skgrowth._time.clock import DAY, harmonics
from skgrowth._utils.threads import one_thread
from skgrowth._utils.typing import Floats, Ints, Seed

_DAYS_PER_CLUSTER = 30
_PEAK_HOURS = 1.5


@dataclass(frozen=True)
class Days:
    """What a forecast says of consecutive days; NaN where it says nothing."""

    number: Ints  # since 1970
    low: Floats  # (day, variable)
    high: Floats

    def evidence(self, variable: int, centre: Floats, spread: Floats) -> Floats:
        """Describe each day by its season, its extremes and those of its neighbours.

        Neighbours are measured in the day's own range, the unit of its profile. An
        unknown neighbour looks like the day itself.
        """
        low, high = self.low[:, variable], self.high[:, variable]
        size = np.maximum(high - low, 0.1 * spread[variable])
        near = []
        for extreme in (low, high):
            padded = np.pad(extreme, 1, constant_values=np.nan)
            near += [(other - extreme) / size for other in (padded[:-2], padded[2:])]
        near = [np.clip(column, -1.5, 1.5) for column in near]
        levels = ((self.low + self.high) / 2 - centre) / spread
        ranges = (self.high - self.low) / spread
        season = harmonics(self.number * DAY, YEAR, 2)
        columns = [*season, levels, ranges, *near, *map(np.abs, near)]
        return np.nan_to_num(np.column_stack(columns))


@dataclass(frozen=True)
class ProfileModel:
    """Clusters of one variable's days, each scaled to run from 0 to 1."""

    profiles: Floats  # (cluster, slot of the day)
    chooser: LogisticRegression | None  # the cluster, from the evidence
    adjuster: Ridge  # what the evidence says beyond the cluster

    @classmethod
    def learn(
        cls, shapes: Floats, evidence: Floats, n_clusters: int, random_state: Seed
    ) -> ProfileModel:
        distinct = len(np.unique(shapes.round(3), axis=0))
        n_clusters = max(min(n_clusters, distinct // _DAYS_PER_CLUSTER), 1)
        # These problems are too small to gain from threads.
        with one_thread():
            clusters = KMeans(n_clusters, n_init=2, random_state=random_state).fit(shapes)
            chooser = None
            if n_clusters > 1:
                chooser = LogisticRegression(max_iter=1000)
                chooser.fit(evidence, clusters.labels_)
            model = cls(clusters.cluster_centers_, chooser, Ridge(alpha=10.0))
            model.adjuster.fit(evidence, shapes - model._blend(evidence))
        return model

    def predict(self, evidence: Floats) -> Floats:
        """Give each day's profile, touching 0 and 1 so that it has the extremes."""
        adjustment = self.adjuster.predict(evidence).reshape(len(evidence), -1)
        return _reach_extremes(np.clip(self._blend(evidence) + adjustment, 0, 1))

    def _blend(self, evidence: Floats) -> Floats:
        if self.chooser is None:
            return self.profiles
        return self.chooser.predict_proba(evidence) @ self.profiles


def _reach_extremes(days: Floats) -> Floats:
    """Pull each row's peak up to 1 and its trough down to 0.

    An expected shape is flatter than any real day. Stretching the whole of it would
    add error, so only the hours around each extreme move.
    """
    rows, slots = np.arange(len(days))[:, None], np.arange(days.shape[1])
    for target, find in ((1, np.argmax), (0, np.argmin)):
        at = find(days, axis=1)[:, None]
        nearness = np.exp(-np.abs(slots - at) * 24 / len(slots) / _PEAK_HOURS)
        days = days + (target - days[rows, at]) * nearness
    return normalise(np.clip(days, 0, 1))


def normalise(days: Floats) -> Floats:
    """Scale each row to run from 0 to 1."""
    low = days.min(axis=1, keepdims=True)
    return ratio(days - low, days.max(axis=1, keepdims=True) - low, 0.5)
