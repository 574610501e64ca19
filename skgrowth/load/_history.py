"""A load model's history: what it holds, how it is trimmed, and when it is trained on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import _check_sample_weight

from skgrowth._data.rows import Rows, time_index_of
from skgrowth._screening.load import MAX_STRAYS, in_kept_unit, stray_from
from skgrowth._screening.units import Scales
from skgrowth._storage.registry import Fields, record_fields, stored_as
from skgrowth._time.grid import DAY, Grid, average_into_cells, steps_in, wall_clock, weekday
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Bools, Column, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.exceptions import DataError
from skgrowth.load._cleaning import CONTEXT_DAYS, NO_REVERSALS, Cleaning, Reversals
from skgrowth.load._counts import COUNT, ONE_THROUGHOUT, Counts, for_each_unit
from skgrowth.load._settings import LoadSettings, RetrainingSettings

_ROUNDING = 1e-12  # a relative difference this small is a rounding error
_LONGEST_REJECTION = 28  # days at the end that are searched for a reading that stood
_LEAST_WEIGHTED_DAYS = 10  # the first eight days of a history may serve only as lags


class Change(NamedTuple):
    """What an update did to the history."""

    first: int  # the earliest position whose load or inputs are not what they were
    reversals: Reversals


@stored_as("history")
@dataclass(frozen=True)
class History:
    """Arrays on the grid from position 0. The load ends at its last observation."""

    grid: Grid
    raw: Floats  # as observed, but all in one unit, and for one of any ``counts``
    load: Floats  # cleaned, with no gaps
    inputs: Floats  # (position, column), as given; may run on past the load
    # The positions that saving with keep= left out, and the sum of their absolute load.
    n_dropped: int = 0
    dropped_size: float = 0.0
    scales: Scales = Scales()  # noqa: RUF009  # the units in which the readings came
    weights: Floats | None = None  # in training, of each position up to the end of the fit
    has_counts: bool = False  # among the inputs

    def to_fields(self) -> Fields:
        """The cleaned load is stored as its few differences from the raw one."""
        fields = record_fields(self)
        repaired = np.flatnonzero(self.raw != fields.pop("load"))
        return fields | {"repaired_at": repaired, "repaired_to": self.load[repaired]}

    @classmethod
    def from_fields(
        cls, raw: Floats, repaired_at: Ints, repaired_to: Floats, **others: Any
    ) -> History:
        load = raw.copy()
        load[repaired_at] = repaired_to
        return cls(raw=raw, load=load, **others)

    @property
    def last(self) -> int:
        return len(self.raw) - 1

    @property
    def first_time(self) -> pd.Timestamp:
        return self.grid.time_at(0)

    @property
    def span(self) -> tuple[int, int]:
        """The first and last instants that were observed, any dropped ones included."""
        return self.grid.instants(-self.n_dropped, self.last)

    @cached_property
    def extremes(self) -> Floats:
        return np.array([self.load.min(), self.load.max()])

    @property
    def record(self) -> float:
        """The largest size of the load, or the mean of any that was dropped, if larger."""
        return max(np.abs(self.extremes).max(), self.dropped_size / max(self.n_dropped, 1))

    @cached_property
    def weekdays(self) -> Bools:
        """Which days of the week have load. Only a daily series can go without some."""
        if self.grid.step < DAY:
            return np.ones(7, dtype=bool)
        seen = weekday(self.grid.wall(0, len(self.raw)))[~np.isnan(self.raw)]
        return np.bincount(seen, minlength=7) > 0

    def on_usual_days(self, positions: Ints) -> Ints:
        """Drop from consecutive positions those on days of the week that have no load."""
        if self.weekdays.all() or not len(positions):
            return positions
        wall = self.grid.wall(positions[0], positions[-1] + 1)
        return positions[self.weekdays[weekday(wall)]]

    def effective_origins(self, origins: Ints) -> Ints:
        """Step each origin back to the latest reading, from which its forecast starts.

        The first few readings after a long silence do not count, as they were not yet
        believed.
        """
        if (origins == self.last).all():
            return origins
        distinct, which = np.unique(origins, return_inverse=True)
        observed = np.flatnonzero(~np.isnan(self.raw))
        ends = distinct.copy()
        for i, count in enumerate(np.searchsorted(observed, distinct, "right")):
            if count:
                latest = observed[max(count - MAX_STRAYS - 1, 0) : count]
                ends[i] = latest[latest < stray_from(latest, self.grid.step)][-1]
        return ends[which]

    def rejected_at_end(self) -> int:
        """The number of steps since the last reading that the cleaner let stand."""
        tail = slice(-steps_in(_LONGEST_REJECTION, self.grid.step), None)
        stood = (self.raw[tail] == self.load[tail])[::-1]
        return int(stood.argmax()) if stood.any() else len(stood)

    def weighted(self, positions: Ints) -> Ints:
        """The positions that have any weight in training; all of them, if none has."""
        kept = positions if self.weights is None else positions[self.weights[positions] > 0]
        return kept if len(kept) else positions

    def in_latest_unit(self, values: Floats) -> Floats:
        """Convert load from the unit in which it is kept to that in which it now comes."""
        return values if self.scales.latest == 1 else values * self.scales.latest

    @cached_property
    def counts(self) -> Counts:
        return Counts.of(self.inputs[:, COUNT]) if self.has_counts else ONE_THROUGHOUT

    def counts_with(self, request: Request) -> Counts:
        """The counts that are stored, and those that came with the rows to forecast."""
        if not self.has_counts:
            return self.counts
        return self.counts.with_more(request.position, request.inputs[:, COUNT])

    def counts_for(self, request: Request) -> Floats:
        """Each row's count. Rows that share a time may each have their own."""
        held = self.counts_with(request).at(request.position)
        given = request.inputs[:, COUNT] if self.has_counts else held
        return np.where(np.isnan(given), held, given)

    def as_metered(self, values: Floats, positions: Ints) -> Floats:
        """From (..., position) load as it is kept to that of all the units, as it comes."""
        return self.in_latest_unit(values) * self.counts.at(positions)

    @property
    def metered(self) -> Floats:
        return self.as_metered(self.raw, np.arange(len(self.raw)))

    def on_the_clock_of(self, times: pd.DatetimeIndex) -> History:
        return self.on_grid(self.grid.continued_by(times, self.last))

    def on_grid(self, grid: Grid) -> History:
        return self if grid is self.grid else replace(self, grid=grid)

    def until(self, stop: int) -> History:
        return replace(
            self, raw=self.raw[:stop], load=self.load[:stop], inputs=self.inputs[:stop]
        )

    def since(self, first: int) -> History:
        """Drop what comes before a position, which becomes position 0."""
        inputs = self.inputs[first:]
        if self.has_counts:  # the count that holds there may have been given earlier
            inputs = inputs.copy()
            inputs[:1, COUNT] = self.counts.at(np.array([first]))
        return History(
            replace(self.grid, start=self.grid.start + first * self.grid.step),
            self.raw[first:],
            self.load[first:],
            inputs,
            n_dropped=self.n_dropped + first,
            dropped_size=self.dropped_size + float(np.abs(self.load[:first]).sum()),
            scales=self.scales.since(first),
            has_counts=self.has_counts,
        )

    def extended(
        self,
        positions: Ints,
        y: Floats,
        inputs: Floats,
        cleaning: Cleaning,
        settings: LoadSettings,
    ) -> tuple[History, Change]:
        """Add rows, or correct earlier ones. A missing value erases nothing."""
        raw, inputs, corrected, changed = self.merged(positions, y, inputs)
        raw, scales = in_kept_unit(
            raw, self.raw, corrected, self.scales, self.grid, settings.rescaling
        )
        rescalings = sorted(set(scales.changes) ^ set(self.scales.changes))
        corrected = max(min([corrected, *(rescaling.start for rescaling in rescalings)]), 0)
        changed = min(changed, corrected)
        # An input or a holiday can explain a reading, so clean again from any new input.
        start = changed if cleaning.causal else corrected
        extended = replace(self, raw=raw, inputs=inputs, scales=scales)
        extended, reversals = extended.cleaned_from(start, cleaning, settings)
        changed = int(reversals.reading.min(initial=changed))
        for rescaling in rescalings:
            reversals = reversals.with_more(rescaling.start, rescaling.proof)
        return extended, Change(changed, reversals)

    def merged(
        self, positions: Ints, y: Floats, inputs: Floats
    ) -> tuple[Floats, Floats, int, int]:
        """The readings and the inputs with new rows laid over them.

        Also give the first position whose reading is new or corrected, and the first at
        which anything is.
        """
        inside, y = positions >= 0, y / self.scales.at(positions)
        # Only the part from here on is worked on, so the cost does not grow with age.
        first = int(positions[inside].min(initial=self.last))
        size = max(len(self.inputs), positions.max(initial=0) + 1) - first
        new = average_into_cells(
            positions[inside] - first, np.column_stack([y, inputs])[inside], size
        )
        old = np.full(new.shape, np.nan)
        old[: len(self.raw) - first, 0] = self.raw[first:]
        old[: len(self.inputs) - first, 1:] = self.inputs[first:]
        if self.has_counts:
            new[:, 0] = self._for_each_unit(first, new, old)
        merged = np.where(np.isnan(new), old, new)
        raw = np.concatenate([self.raw[:first], trim(merged[:, 0])])
        inputs = np.concatenate([self.inputs[:first], merged[:, 1:]])

        # A change of unit and back leaves a rounding error, which is no correction.
        differs = ~np.isnan(new) & ~(np.abs(new - old) <= _ROUNDING * np.abs(old))
        corrected = _earliest(differs[:, 0], first, len(self.raw))
        return raw, inputs, corrected, _earliest(differs.any(axis=1), first, corrected)

    def _for_each_unit(self, first: int, new: Floats, old: Floats) -> Floats:
        """New readings over their counts, and old ones whose counts were corrected."""
        at = first + np.arange(len(new))
        before, now = self.counts.at(at), self.counts.with_more(at, new[:, COUNT]).at(at)
        recounted = np.where(now == before, np.nan, old[:, 0] * before)
        return for_each_unit(np.where(np.isnan(new[:, 0]), recounted, new[:, 0]), now)

    def cleaned_from(
        self, start: int, cleaning: Cleaning, settings: LoadSettings
    ) -> tuple[History, Reversals]:
        """Clean the readings from a position on. The load before it must be in place."""
        if start >= len(self.raw):
            return self, NO_REVERSALS
        cleaned, reversals = cleaning.clean(
            self.grid, self.raw, self.inputs, start, settings.faults
        )
        load = np.concatenate([self.load[:start], cleaned])
        load[reversals.reading] = self.raw[reversals.reading]
        return replace(self, load=load), reversals


def _earliest(marked: Bools, first: int, at_most: int) -> int:
    """The position of the first marked row, where the rows begin at ``first``."""
    return int((first + np.flatnonzero(marked)).min(initial=at_most))


def first_negative(history: History, start: int = 0) -> float:
    """Where from ``start`` the cleaned load is first negative; infinite if nowhere."""
    below = np.flatnonzero(history.load[start:] < 0)
    return float(start + below[0]) if below.size else np.inf


def trim(raw: Floats) -> Floats:
    """Drop the missing values at the end."""
    return raw[: np.flatnonzero(~np.isnan(raw))[-1] + 1]


class RowWeights(NamedTuple):
    """The ``sample_weight`` of the rows of X."""

    times: pd.DatetimeIndex
    values: Floats

    @classmethod
    def read(cls, rows: Rows, sample_weight: Column | None) -> RowWeights | None:
        """A Series with times is matched by them, as y is. Ones are the same as None."""
        if time_index_of(sample_weight) is not None:
            sample_weight = rows.target(sample_weight)
        values = read_weights(sample_weight, len(rows))
        return None if values is None else cls(rows.times, values)

    def on_grid(self, grid: Grid, raw: Floats) -> Floats:
        """The weight of each position. One that has no row takes its neighbours'."""
        positions = grid.positions(self.times)
        inside = (positions >= 0) & (positions < len(raw))
        at, which = np.unique(positions[inside], return_inverse=True)
        means = np.bincount(which, self.values[inside]) / np.bincount(which)
        weights = np.interp(np.arange(len(raw)), at, means)
        if np.count_nonzero(weights[~np.isnan(raw)]) < steps_in(
            _LEAST_WEIGHTED_DAYS, grid.step
        ):
            raise DataError(
                f"sample_weight is above zero for under {_LEAST_WEIGHTED_DAYS} days of the "
                "load, which is too little to train on.",
                "too_little_history",
                option="sample_weight",
            )
        return weights


def read_weights(sample_weight: Column | None, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = _check_sample_weight(
        sample_weight, np.empty(n_rows), ensure_non_negative=True
    )
    return None if (weights == 1).all() else weights


# Dropping old history.


# Old days are dropped a week at a time, so that most updates need not copy the model.
_SPARE_DAYS = 7


def last_days(rows: Rows, y: Floats, n_days: int) -> tuple[Rows, Floats]:
    """The rows of the last ``n_days`` days that have any reading, and any later rows."""
    day = wall_clock(rows.times) // DAY
    read = np.unique(day[~np.isnan(y)])
    if len(read) <= n_days:
        return rows, y
    kept = day >= read[-n_days]
    return rows.take(kept), y[kept]


def first_needed(history: History) -> int:
    """The first position that the cleaner still needs; 0 if too little comes before it."""
    per_day = history.grid.per_day
    first = len(history.raw) - CONTEXT_DAYS * per_day
    return first if first >= _SPARE_DAYS * per_day else 0


def first_to_keep(history: History, keep: timedelta, days_needed: int, model: str) -> int:
    """The position from which ``keep`` holds the history; 0 if it holds it all."""
    first, days = len(history.raw) - math.ceil(keep / history.grid.duration), keep / ONE_DAY
    if first <= 0:
        return 0
    if days < days_needed:
        raise DataError(
            f"keep is {days:g} days, but this {model} cannot forecast from fewer than "
            f"{days_needed}. Use keep='{max(days_needed, 180)}D'.",
            "too_little_history",
            option="keep",
        )
    if days < CONTEXT_DAYS:
        warn(
            f"keep is {days:g} days, but new readings are judged by up to {CONTEXT_DAYS} "
            f"days before them. So the saved {model} may not find quite the same faults as "
            "the whole one, or give the same forecasts. keep='180D' avoids that.",
            "short_keep",
            option="keep",
        )
    return first


def require_history(history: History, what: str, first: int = -1) -> None:
    """Refuse ``what`` if the load from the position ``first`` is not all there."""
    if history.n_dropped and first < 0:
        raise DataError(
            f"{what} needs the load before {history.first_time}, which was left out when "
            "the model was saved with keep=. Fit the model again, and save it with a "
            "longer keep= or with none.",
            "history_not_kept",
            time=history.first_time,
            option="keep",
        )


def warn_of_earlier_rows(history: History, positions: Ints, y: Floats) -> None:
    """An update cannot extend a history backwards."""
    is_earlier = positions < 0
    if history.n_dropped and is_earlier.any():
        warn(
            f"Rows before {history.first_time} were left out, since the model was saved "
            "with keep= and holds no earlier history. To use them, fit again.",
            "history_not_kept",
            time=history.first_time,
            option="keep",
        )
    # Zeros there are from before the site was connected, and a fit leaves them out too.
    elif (np.abs(y[is_earlier]) > 0).any():
        warn(
            f"The load before {history.first_time} was left out, since an update cannot "
            "add to the start of the history. To use that load, fit again.",
            "refit_advised",
            time=history.first_time,
        )


# What a load model is asked, and what it answers.


_BATCH_CELLS = 400_000  # enough to spread the cost of a call, in tens of megabytes


class Request(NamedTuple):
    """Rows to forecast."""

    origin: Ints  # the last position whose load may be used
    position: Ints
    inputs: Floats  # (row, column)
    # The last position whose stored inputs may be used, if not all of them.
    stored_until: Ints | None = None
    # If the forecast is one that a step is compared with: the step's last reading.
    step_end: int | None = None

    def take(self, rows: Ints | Bools) -> Request:
        until = None if self.stored_until is None else self.stored_until[rows]
        return Request(
            self.origin[rows], self.position[rows], self.inputs[rows], until, self.step_end
        )


class Answer(NamedTuple):
    values: Floats  # a row for each row of the request
    guessed: Bools  # (row, input): where the usual weather had to stand in


class Batch(NamedTuple):
    """Origins that need windows of the same length."""

    rows: Ints  # of the request
    window: Ints  # the number of each of those rows' windows
    first_rows: Ints  # one row of the request for each window
    n_days: int


def batches(
    origin: Ints, days: Ints, lead_in: int, per_day: int, one_by_one: bool = False
) -> Iterator[Batch]:
    """Group the rows, each of which needs so many days after its origin's lead-in.

    Each origin has a window of its own, so a batch gives what single calls would.
    """
    _, first_rows, which = np.unique(origin, return_index=True, return_inverse=True)
    longest = np.ones(len(first_rows), dtype=int)
    np.maximum.at(longest, which, days)
    for n_days in np.unique(longest).tolist():
        group = np.flatnonzero(longest == n_days)
        n_cells = len(group) * (lead_in + n_days) * per_day
        n_batches = len(group) if one_by_one else math.ceil(n_cells / _BATCH_CELLS)
        for windows in np.array_split(group, min(n_batches, len(group))):
            rows = np.flatnonzero(np.isin(which, windows))
            window = np.searchsorted(windows, which[rows])
            yield Batch(rows, window, first_rows[windows], n_days)


# When a young model trains again, as updates lengthen its history.


def training_stops(
    history: History, fit_end: int, settings: RetrainingSettings
) -> list[int]:
    """The positions before which each training stopped, since the fit to ``fit_end``.

    The ages at which a model trains depend on the first fit alone, and each training stops
    at its age exactly. So the result is the same however the readings are split among
    updates.
    """
    per_day, stops = history.grid.per_day, []
    days = (history.n_dropped + fit_end + 1) / per_day
    while days < settings.mature_days:
        days = min(math.ceil(days * settings.growth), settings.last_days)
        stops.append(days * per_day - history.n_dropped)
    return [int(stop) for stop in stops if stop <= len(history.raw)]


def agree_before(stop: int, history: History, other: History) -> bool:
    """Whether two histories have the same readings and inputs before a position."""
    pairs = (history.raw, other.raw), (history.inputs, other.inputs)
    return all(np.array_equal(a[:stop], b[:stop], equal_nan=True) for a, b in pairs)


def to_train_on(history: History, stop: int) -> History:
    """The history up to its last reading before a position."""
    return history.until(int(np.flatnonzero(~np.isnan(history.raw[:stop]))[-1]) + 1)
