"""Rebuilding the weather within each day from its minimum and maximum."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.rows import Rows, Rules, has_names, read
from skgrowth._numerics.gaps import spacing
from skgrowth._numerics.seasons import YEAR
from skgrowth._numerics.solvers import ratio
from skgrowth._screening.outliers import Span, at_full_resolution
from skgrowth._storage.document import public
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import (
    DAY,
    average_into_cells,
    check_no_stray,
    harmonics,
    microseconds,
)
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.parallel import one_thread
from skgrowth._utils.typing import Bools, Data, Duration, Floats, Ints, Seed
from skgrowth._weather.variables import (
    EXTREMES,
    WITH_DAILY_SHAPE,
    extremes_of,
    find_weather,
    standard_name,
)
from skgrowth.exceptions import DataError
from skgrowth.preprocessing._base import TimeTransformer

_DAYS_PER_CLUSTER = 30
_PEAK_HOURS = 1.5  # over which the pull towards a day's extreme fades


@dataclass(frozen=True)
class _DailyExtremes:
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


@stored_as("daily profiles")
@dataclass(frozen=True)
class ProfileModel:
    """Clusters of one variable's days, each scaled to run from 0 to 1."""

    profiles: Floats  # (cluster, slot of the day)
    # Two linear maps of the evidence, as (1 + evidence, output); the intercept comes first.
    log_odds: Floats  # of each cluster
    adjustment: Floats  # to each slot: what the evidence says beyond the cluster

    @classmethod
    def learn(
        cls, shapes: Floats, evidence: Floats, n_clusters: int, random_state: Seed
    ) -> ProfileModel:
        """Cluster the days' shapes, and learn to predict a shape from the evidence.

        A logistic regression weighs the k-means clusters. A ridge regression then fits what
        their weighted mean misses.
        """
        n_distinct = len(np.unique(shapes.round(3), axis=0))
        n_clusters = max(min(n_clusters, n_distinct // _DAYS_PER_CLUSTER), 1)
        # These problems are too small to gain from threads.
        with one_thread():
            clusters = KMeans(n_clusters, n_init=2, random_state=random_state).fit(shapes)
            log_odds = np.zeros((1 + evidence.shape[1], 1))
            if n_clusters > 1:
                classifier = LogisticRegression(max_iter=1000)
                log_odds = log_odds_of(classifier.fit(evidence, clusters.labels_))
            blend = _blend(clusters.cluster_centers_, log_odds, evidence)
            adjuster = Ridge(alpha=10.0).fit(evidence, shapes - blend)
        return cls(clusters.cluster_centers_, log_odds, linear_map_of(adjuster))

    def predict(self, evidence: Floats) -> Floats:
        """Give each day's profile, touching 0 and 1 so that it has the extremes."""
        blend = _blend(self.profiles, self.log_odds, evidence)
        return _reach_extremes(np.clip(blend + _apply_map(self.adjustment, evidence), 0, 1))


def linear_map_of(model: Ridge | LogisticRegression) -> Floats:
    return np.vstack([model.intercept_, np.atleast_2d(model.coef_).T])


def log_odds_of(classifier: LogisticRegression) -> Floats:
    """The map to every class's log odds. Of two, scikit-learn gives only the second's."""
    given = linear_map_of(classifier)
    return np.pad(given, ((0, 0), (len(classifier.classes_) - given.shape[1], 0)))


def _apply_map(linear_map: Floats, evidence: Floats) -> Floats:
    return linear_map[0] + evidence @ linear_map[1:]


def _blend(profiles: Floats, log_odds: Floats, evidence: Floats) -> Floats:
    """Weigh the clusters' profiles by their probabilities on each day."""
    return softmax(_apply_map(log_odds, evidence), axis=1) @ profiles


def _reach_extremes(days: Floats) -> Floats:
    """Pull each row's peak up to 1 and its trough down to 0.

    An expected shape is flatter than any real day. Stretching the whole of it would
    add error, so only the hours around each extreme move.
    """
    rows, slots = np.arange(len(days))[:, None], np.arange(days.shape[1])
    for target, find in ((1, np.argmax), (0, np.argmin)):
        extreme = find(days, axis=1)[:, None]
        nearness = np.exp(-np.abs(slots - extreme) * 24 / len(slots) / _PEAK_HOURS)
        days = days + (target - days[rows, extreme]) * nearness
    return _normalise(np.clip(days, 0, 1))


def _normalise(days: Floats) -> Floats:
    """Scale each row to run from 0 to 1."""
    low = days.min(axis=1, keepdims=True)
    return ratio(days - low, days.max(axis=1, keepdims=True) - low, 0.5)


@public
class WeatherReconstructor(TimeTransformer):
    """Fill ``temperature`` and ``humidity`` from each day's minimum and maximum.

    ``fit`` clusters the shapes of past days. ``transform`` weighs those clusters by the
    season and by the extremes of the day and its neighbours, and scales the result to
    ``temperature_min``, ``temperature_max``, ``humidity_min`` and ``humidity_max``.
    Those four columns are then dropped. Either variable may be absent. The first two
    columns of a bare array are taken to be temperature and humidity.

    Parameters
    ----------
    mode : {"missing", "always"}, default="missing"
        "missing" keeps observed values. "always" reduces them to daily extremes and
        rebuilds them, so that a backtest sees what a forecast would have given.
    n_clusters : int, default=8
        The most clusters to learn; each needs 30 days of history.
    step : duration, optional
        By default the commonest gap between times. Required for a bare array.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.
    random_state : int, RandomState or None, default=0

    Attributes
    ----------
    profiles_ : DataFrame
        The clusters' shapes, from 0 to 1: a row for each variable and cluster, and a
        column for each time of day, in hours.
    step_ : Timedelta
    columns_ : list
        The variables that were found.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import WeatherReconstructor
    >>> from skgrowth.datasets import make_load
    >>> weather = make_load(60, random_state=0)[0][["temperature"]]
    >>> daily = pd.DataFrame(
    ...     {"date": ["2023-03-02"], "temperature_min": [4], "temperature_max": [15]}
    ... )
    >>> day = WeatherReconstructor().fit(weather).expand(daily)["temperature"]
    >>> len(day), float(day.min()), float(day.max())
    (48, 4.0, 15.0)
    """

    def __init__(
        self,
        *,
        mode: str = "missing",
        n_clusters: int = 8,
        step: Duration | None = None,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.mode = mode
        self.n_clusters = n_clusters
        self.step = step
        self.time = time
        self.random_state = random_state

    @property
    def _needs_whole_days(self) -> bool:
        """Whether a backtest must give whole days: a few hours' extremes leak weather."""
        return self.mode == "always"

    def _transform(self, rows: Rows) -> pd.DataFrame:
        return self._with_values(rows.table, rows.times, self._reconstruct(rows))

    def expand(self, daily: Data) -> pd.DataFrame:
        """Turn a row for each day into a row for each step, ready for ``predict``.

        ``daily`` has dates and the extremes. Its columns are repeated through each
        local day, and the reconstructed weather is added.
        """
        check_is_fitted(self)
        rules = Rules(without_stamps="a date column")
        days = read(daily, rules)
        dates, inputs = days.times, days.inputs
        check_no_stray(dates)
        day = pd.Index(microseconds(dates.tz_localize(None)) // DAY)
        if not day.is_unique:
            repeated = dates[day.duplicated()][0]
            raise DataError(
                f"expand takes one row a day, but {repeated:%Y-%m-%d} "
                "has several. Rows within the day can go straight to predict.",
                "duplicate_rows",
                time=repeated,
            )
        grid = self._grid
        with_margin = np.array([day.min() - 1, day.max() + 2]) * DAY
        first, stop = (with_margin - grid.start) // grid.step
        row = day.get_indexer(grid.wall(first, stop) // DAY)
        times = grid.times(np.arange(first, stop)[row >= 0])
        frame = inputs.iloc[row[row >= 0]].set_axis(times)
        return frame.assign(**self._reconstruct(read(frame, rules)))

    def get_feature_names_out(self, input_features: Data | None = None) -> Any:
        """Name the output's columns: those of X without the daily extremes."""
        names = list(super().get_feature_names_out(input_features))
        return np.array(self._output_names(names), dtype=object)

    def _output_names(self, names: list[Hashable]) -> list[Hashable]:
        return [name for name in names if standard_name(name) not in EXTREMES]

    def _check_params(self) -> None:
        check_option("mode", self.mode, ["missing", "always"])
        check_number("n_clusters", self.n_clusters, 1, integer=True)

    def _select(self, rows: Rows) -> list[Hashable]:
        inputs = rows.inputs
        if not has_names(inputs):
            return list(inputs.columns[:2])
        found = find_weather(inputs.columns)
        columns = [found[name] for name in WITH_DAILY_SHAPE if name in found]
        seen = [column for column in columns if inputs[column].notna().any()]
        if not seen and any(name in found for name in EXTREMES):
            raise DataError(
                "WeatherReconstructor learns the shape of a day from past temperature or "
                "humidity, but X has only daily extremes. Add the observed weather.",
                "missing_column",
            )
        return list(seen)

    def _values(self, rows: Rows) -> Floats:
        return rows.numbers(self.columns_)

    def _learn(self, span: Span) -> None:
        self._spacing = [spacing(values) for values in span.values.T]
        day, slots = span.wall // DAY, self._grid.per_day
        numbers = np.arange(day.min(), day.max() + 1)
        cell = (day - numbers[0]) * slots + self._slot(span.wall)
        table = average_into_cells(cell, self._observed(span), len(numbers) * slots)
        table = table.reshape(len(numbers), slots, len(self.columns_))
        days = _DailyExtremes(numbers, table.min(axis=1), table.max(axis=1))
        self._centre = np.nanmean(span.values, axis=0)
        self._spread = np.nanstd(span.values, axis=0) + 1e-9
        self._models = []
        for i in range(len(self.columns_)):
            is_complete = ~np.isnan(days.low[:, i])
            shapes = _normalise(table[is_complete, :, i])
            evidence = days.evidence(i, self._centre, self._spread)
            if not is_complete.any():
                # Without one whole day, assume a peak at 15:00; for humidity, a trough.
                wave = np.cos(2 * np.pi * (np.arange(slots) / slots - 15 / 24))
                sign = -1 if _variable_name(self.columns_[i]) in ("humidity", 1) else 1
                shapes, is_complete[0] = _normalise(sign * wave[None]), True
            evidence = evidence[is_complete]
            model = ProfileModel.learn(shapes, evidence, self.n_clusters, self.random_state)
            self._models.append(model)
        labels = [
            (name, cluster)
            for name, model in zip(self.columns_, self._models, strict=True)
            for cluster in range(len(model.profiles))
        ]
        self.profiles_ = pd.DataFrame(
            np.vstack([np.empty((0, slots)), *(m.profiles for m in self._models)]),
            pd.MultiIndex.from_tuples(labels, names=["variable", "cluster"]),
            pd.Index(np.arange(slots) * 24 / slots, name="hour"),
        )

    def _slot(self, wall: Ints) -> Ints:
        return wall % DAY * self._grid.per_day // DAY

    def _observed(self, span: Span) -> Floats:
        values = span.values.copy()
        for column, n_steps in zip(values.T, self._spacing, strict=True):
            column[:] = at_full_resolution(column, n_steps, span.step)
        return values

    def _reconstruct(self, rows: Rows) -> dict[Any, Floats]:
        span, values = self._span(rows, remember=True), self._values(rows)
        days, stated = self._daily_extremes(rows, span)
        wall = span.wall[span.rows]
        day, slot = wall // DAY - days.number[0], self._slot(wall)
        changed = {}
        for i, name in enumerate(self.columns_):
            wanted, absent = np.isnan(values[:, i]), name not in rows.table.columns
            if absent and not stated[day, i].any():
                low, high = extremes_of(_variable_name(name))
                raise DataError(
                    f"X has neither {name!r} nor both of '{low}' and '{high}'. "
                    "Supply the weather, or its daily extremes.",
                    "missing_column",
                    column=name,
                )
            wanted = (wanted & stated[day, i]) | (self.mode == "always")
            if wanted.any():
                evidence = days.evidence(i, self._centre, self._spread)
                shape = self._models[i].predict(evidence)[day, slot]
                rebuilt = days.low[day, i] + (days.high - days.low)[day, i] * shape
                changed[name] = np.where(wanted, rebuilt, values[:, i])
        return changed

    def _stated_extremes(self, rows: Rows, name: Hashable) -> Floats:
        """A variable's stated minima and maxima, as (2, row), in its own unit."""
        found = find_weather(rows.inputs.columns)
        headers = [found.get(end, end) for end in extremes_of(_variable_name(name))]
        values = rows.numbers(headers).T
        for input_range in self._input_ranges:
            if input_range.name == name:
                # Both at once, so that they cannot be taken to be in different units.
                twice = rows.times.append(rows.times)
                return input_range.restate(headers[0], values.ravel(), twice).reshape(2, -1)
        return values

    def _daily_extremes(self, rows: Rows, span: Span) -> tuple[_DailyExtremes, Bools]:
        """Each day's extremes, as stated or else as observed; and which were stated."""
        numbers = np.arange(span.wall.min() // DAY, span.wall.max() // DAY + 1)
        day = span.wall // DAY - numbers[0]
        seen_low, seen_high = np.full((2, len(numbers), len(self.columns_)), np.nan)
        np.fmin.at(seen_low, day, span.values)
        np.fmax.at(seen_high, day, span.values)
        low, high = np.full((2, *seen_low.shape), np.nan)
        for i, name in enumerate(self.columns_):
            minima, maxima = self._stated_extremes(rows, name)
            np.fmin.at(low[:, i], day[span.rows], minima)
            np.fmax.at(high[:, i], day[span.rows], maxima)
        for row, i in np.argwhere(low > high):
            date, name = np.datetime64(int(numbers[row]), "D"), self.columns_[i]
            raise DataError(
                f"On {date}, {name}_min ({low[row, i]:g}) is above {name}_max "
                f"({high[row, i]:g}). Are the columns swapped?",
                "invalid_value",
                column=name,
                time=pd.Timestamp(date),
            )
        stated = low <= high
        low, high = np.where(stated, low, seen_low), np.where(stated, high, seen_high)
        return _DailyExtremes(numbers, low, high), stated


def _variable_name(name: Hashable) -> Hashable:
    return standard_name(name) or name
