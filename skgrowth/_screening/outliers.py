"""The rules that tell a meter fault from unusual demand.

A residual is a value less the median at the same local time in nearby weeks. A fault is a
spike in the residuals, an abrupt run of large ones, or a value that is stuck.

The rules work on a block of (series, position) values. One series is a block of one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from skgrowth._numerics.gaps import (
    interpolate_coarse,
    nan_mean,
    nan_median,
    row_quantiles,
    runs,
    spacing,
)
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, HOUR, same_time, steps_in
from skgrowth._utils.typing import Bools, Floats, Ints

_COARSEST_STEP = 6 * HOUR  # a column recorded less often than this has gaps

REASONS = np.array(["", "spike", "run", "stuck"], dtype=object)
SPIKE, RUN, STUCK = 1, 2, 3
_SHORTEST_STUCK = 6 * HOUR
_USUAL_DAYS = 29  # hold the four earlier weeks that show a usual value, on any clock
_FEWEST_JUDGED = 3  # values, for one to stand out from the others
_FEWEST_AT_AN_HOUR = 100  # values, for that hour to have limits of its own
_SMALLEST_FAULT = 0.05  # of the interquartile range, for each unit of threshold
# A load is rough if one reading in ten is this share of the median away from its
# neighbours. In a rough load, such as a home's, any appliance makes a spike.
_ROUGH_SHARE = 0.25
_COMMON_PEAK = 0.995  # the quantile that such a load commonly reaches
_MOST_PEAK = 100.0  # times its 90th percentile, in case that quantile is itself a fault


@dataclass(frozen=True)
class Span:
    """A stretch of a regular grid, with its values."""

    values: Floats  # (position, column)
    wall: Ints
    step: int
    first: int  # the grid position of values[0]
    rows: Ints  # where in values each row of the user's table went

    def other_days(self, values: Floats, positions: Ints, days: Iterable[int]) -> Floats:
        """Stack (..., position) values at the same local times, some days away."""
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
        found = [same_time(self.wall, positions, shift, self.step) for shift in days]
        stacked = padded.take(np.clip(found, -1, values.shape[-1]), axis=-1)
        return np.moveaxis(stacked, -2, 0)


def at_full_resolution(values: Floats, spacing: int, step: int) -> Floats:
    """Interpolate a column that is recorded every ``spacing`` steps."""
    return interpolate_coarse(values, spacing, _COARSEST_STEP // step)


@stored_as("fault detector settings")
class DetectorSettings(NamedTuple):
    short: int  # microseconds
    long: int
    threshold: float
    causal: bool


class Verdict(NamedTuple):
    reason: Ints  # an index into REASONS
    expected: Floats


@stored_as("fault detector")
@dataclass(frozen=True)
class FaultDetector:
    """What is ordinary for one column. The limits are by hour of the day."""

    settings: DetectorSettings
    window: int  # observations in the short median
    stuck_limit: int  # equal observations in a row
    spike_limit: Floats
    jump_limit: Floats
    far_limit: Floats
    lone_limit: float = np.inf  # for a spike, where there is no other day to compare
    # In a rough load, no spike or run within this range is a fault.
    ordinary: tuple[float, float] = (np.nan, np.nan)


def learn_detectors(
    span: Span, values: Floats, settings: DetectorSettings
) -> list[FaultDetector]:
    """A detector for each row of (series, position) values."""
    steps = span.step * np.array([spacing(row) for row in values], dtype=int)
    detectors: dict[int, FaultDetector] = {}
    for step in np.unique(steps).tolist():
        rows = np.flatnonzero(steps == step)
        learnt = _learn(span, values[rows], step, settings)
        detectors.update(zip(rows.tolist(), learnt, strict=True))
    return [detectors[row] for row in range(len(values))]


def _learn(
    span: Span, values: Floats, step: int, settings: DetectorSettings
) -> Iterator[FaultDetector]:
    """Set each limit from the 90th percentile of the ordinary departures at its hour.

    Stuck values are left out first. A floor in proportion to the interquartile range keeps
    the small wobbles of a very smooth series from counting as faults.
    """
    window, causal = max(settings.short // step | 1, 5), settings.causal
    stuck_limits = _stuck_limits(span, values, step)
    values = np.where(_is_stuck(values, stuck_limits, False), np.nan, values)
    residual = values - usual_values(span, values, causal)
    known, hour = _Known(~np.isnan(residual)), span.wall % DAY // HOUR
    values = np.where(known.mask, values, np.nan)

    low, high = row_quantiles(values, [0.25, 0.75])
    least = _SMALLEST_FAULT * (high - low) + 1e-9 * nan_mean(np.abs(values).T)
    spike, rough = (known.departures(table, window, causal) for table in (residual, values))
    jump = known.table(known.change(residual[known.mask], 1))
    residual_scale, floor = _hourly_scale(residual, hour), least[:, None]
    # Weather fronts are abrupt too, but small beside the weather's usual swings.
    jump_scale = np.maximum(0.7 * _hourly_scale(jump, hour), 0.3 * residual_scale)
    spike_limit = settings.threshold * np.maximum(_hourly_scale(spike, hour), floor)
    jump_limit = settings.threshold * np.maximum(jump_scale, floor)
    far_limit = np.maximum(1.5 * residual_scale, 2 * floor)
    lone_limit = settings.threshold * np.maximum(row_quantiles(abs(rough), 0.99)[0], least)
    ordinary = _ordinary_ranges(
        values, known.departures(values, window, False) if causal else rough
    )
    never = np.full(24, np.inf)
    for row, stuck_limit in enumerate(stuck_limits.tolist()):
        if known.counts[row] < window:
            yield FaultDetector(settings, window, stuck_limit, never, never, never)
        else:
            hourly = spike_limit[row], jump_limit[row], far_limit[row]
            others = float(lone_limit[row]), ordinary[row]
            yield FaultDetector(settings, window, stuck_limit, *hourly, *others)


def judge(
    detectors: Sequence[FaultDetector], span: Span, values: Floats, since: int = 0
) -> Verdict:
    """Judge each row of (series, position) values by its detector.

    The verdict begins at ``since``. Earlier values then only show what is usual.
    """
    windows = np.array([detector.window for detector in detectors])
    shape = len(values), values.shape[1] - since
    verdict = Verdict(np.zeros(shape, dtype=int), np.empty(shape))
    for window in np.unique(windows):
        rows = np.flatnonzero(windows == window)
        limits = _Limits.of([detectors[row] for row in rows.tolist()])
        found = limits.judge(span, values[rows], since)
        verdict.reason[rows], verdict.expected[rows] = found
    return verdict


class _Limits(NamedTuple):
    """Detectors that have the same settings and window. Arrays have a row for each."""

    settings: DetectorSettings
    window: int
    stuck_limit: Ints
    spike_limit: Floats
    jump_limit: Floats
    far_limit: Floats
    lone_limit: Floats
    ordinary: Floats

    @classmethod
    def of(cls, detectors: Sequence[FaultDetector]) -> _Limits:
        arrays = (
            np.array([getattr(d, name) for d in detectors]) for name in cls._fields[2:]
        )
        return cls(detectors[0].settings, detectors[0].window, *arrays)

    def judge(self, span: Span, values: Floats, since: int) -> Verdict:
        """Find stuck values, then spikes, then runs, each among the values that remain."""
        causal = self.settings.causal
        is_stuck = _is_stuck(values, self.stuck_limit, causal)
        values = np.where(is_stuck, np.nan, values)
        expected = usual_values(span, values, causal, since)
        values, reason = values[:, since:], STUCK * is_stuck[:, since:]
        residual, hour = values - expected, span.wall[since:] % DAY // HOUR
        is_alone = (~np.isnan(residual)).sum(axis=1, keepdims=True) < _FEWEST_JUDGED
        known = _Known(~np.isnan(residual) & ~is_alone)

        # A spike stands out both from the usual shape and from its own neighbours.
        departure, raw_departure = (
            known.departures(table, self.window, causal) for table in (residual, values)
        )
        is_odd = ~((self.ordinary[:, :1] <= values) & (values <= self.ordinary[:, 1:]))
        is_spike = is_odd & (np.abs(departure) > self.spike_limit[:, hour])
        is_spike &= raw_departure * departure > departure**2 / 2
        reason[is_spike], expected[is_spike] = SPIKE, (values - departure)[is_spike]

        known = _Known(known.mask & ~is_spike) if is_spike.any() else known
        reason[is_odd & self._in_runs(known, values, residual, hour, span.step)] = RUN
        if is_alone.any():
            self._add_lone_spikes(np.where(is_alone, values, np.nan), reason, expected)
        return Verdict(reason, expected)

    def _add_lone_spikes(self, values: Floats, reason: Ints, expected: Floats) -> None:
        """Those that stand out from their neighbours, in a day or less of data."""
        has_enough = (~np.isnan(values)).sum(axis=1, keepdims=True) >= _FEWEST_JUDGED
        known = _Known(~np.isnan(values) & has_enough)
        median = known.running_median(values, self.window, self.settings.causal)
        is_spike = np.abs(values - median) > self.lone_limit[:, None]
        reason[is_spike], expected[is_spike] = SPIKE, median[is_spike]

    def _in_runs(
        self, known: _Known, values: Floats, residual: Floats, hour: Ints, step: int
    ) -> Bools:
        """Find stretches far from usual that start or end in a jump.

        Weather and holidays also move load far from usual, but not abruptly.
        """
        side = (np.sign(residual) * (np.abs(residual) > self.far_limit[:, hour]))[
            known.mask
        ]
        time, limit = step * known.position, self.jump_limit[:, hour][known.mask]
        jump = self._find_jumps(
            known, values[known.mask], residual[known.mask], limit, time
        )
        is_outward, in_runs = jump * side > 0, np.zeros(values.shape, dtype=bool)
        if not jump.any():
            return in_runs
        # A jump further out starts a run of its own, unless the run has only just begun.
        run, starts, _ = runs(side, known.starts)
        is_further = is_outward & (np.arange(len(side)) - starts[run] >= 2)
        run, starts, lengths = runs(run + np.cumsum(is_further))

        depth = np.arange(len(side)) - starts[run]
        enters = is_outward & (depth < 2)
        if self.settings.causal:
            entered = enters[starts[run]] | (enters[starts[run] + (depth > 0)])
            in_runs[known.mask] = entered & (time - time[starts[run]] < self.settings.long)
            return in_runs
        ends = starts + lengths - 1
        # A series' first value is never a jump, so none leaves the series before it.
        leaves = np.append(jump, 0)[ends + 1] * side[ends] < 0
        brief = time[ends] - time[starts] < self.settings.long
        in_runs[known.mask] = ((np.logical_or.reduceat(enters, starts) | leaves) & brief)[
            run
        ]
        return in_runs

    def _find_jumps(
        self, known: _Known, values: Floats, residual: Floats, limit: Floats, time: Ints
    ) -> Floats:
        """1 where the values jump up, -1 where they jump down, and otherwise 0.

        A step in the middle of an interval shows as two half jumps, which count as one.
        """
        jump = np.zeros(len(values))
        for n_readings in (2, 1):
            by_residual, by_value, elapsed = (
                known.change(series, n_readings) for series in (residual, values, time)
            )
            gap = elapsed * self.window / self.settings.short
            is_abrupt = np.abs(by_residual) > limit * np.sqrt(
                np.maximum(gap / 2, n_readings)
            )
            is_abrupt &= by_value * by_residual > by_residual**2 / 2
            jump[is_abrupt] = np.sign(by_residual[is_abrupt])
        return jump


class _Known:
    """Some cells of a (series, position) table, with one series after another.

    A value's neighbours here are the known ones of its series, across any gap.
    """

    def __init__(self, mask: Bools) -> None:
        self.mask, self.counts = mask, mask.sum(axis=1)
        self._offsets = np.cumsum(self.counts) - self.counts
        self.starts = self._offsets[self.counts > 0]

    @property
    def position(self) -> Ints:
        return np.broadcast_to(np.arange(self.mask.shape[1]), self.mask.shape)[self.mask]

    def table(self, values: Floats | Ints, otherwise: float = np.nan) -> Floats:
        """Put the values back in their cells."""
        table = np.full(self.mask.shape, otherwise)
        table[self.mask] = values
        return table

    def change(self, values: np.ndarray, n_back: int) -> np.ndarray:
        """Each value less the one so many before it, or else less its series' first."""
        change = np.zeros_like(values)
        change[n_back:] = values[n_back:] - values[:-n_back]
        for place in range(n_back):
            first = self._offsets[self.counts > place]
            change[first + place] = values[first + place] - values[first]
        return change

    def departures(self, table: Floats, window: int, causal: bool) -> Floats:
        return table - self.running_median(table, window, causal)

    def running_median(self, table: Floats, window: int, causal: bool) -> Floats:
        """A series is mirrored at its ends. If ``causal``, its first value is repeated."""
        values, half = table[self.mask], window // 2
        if not len(values):
            return self.table(values)
        counts, starts = self.counts[self.counts > 0, None], self.starts[:, None]
        n_before = 2 * half if causal else half
        # Places outside each series, counted from its start, and those that they copy.
        outside = np.arange(-n_before, 2 * half - n_before)
        outside = outside + counts * (outside >= 0)
        period = np.maximum(2 * (counts - 1), 1)
        copied = np.minimum(outside % period, -outside % period) * (not causal)

        shifts = n_before + 2 * half * np.arange(len(counts))
        places = np.arange(len(values)) + np.repeat(shifts, counts[:, 0])
        padded = np.empty(len(values) + outside.size)
        padded[places] = values
        padded[starts + shifts[:, None] + outside] = values[starts + copied]
        return self.table(median_filter(padded, window)[places - half * causal])


def _ordinary_ranges(values: Floats, departures: Floats) -> list[tuple[float, float]]:
    """Twice the range that each rough load commonly has; NaN for a smooth load."""
    (roughness,), (median,) = (
        row_quantiles(np.abs(departures), 0.9),
        row_quantiles(np.abs(values), 0.5),
    )
    is_rough, ranges = roughness >= _ROUGH_SHARE * median, np.full((2, len(values)), np.nan)
    nonzero = np.where(values[is_rough] == 0, np.nan, values[is_rough])
    most = _MOST_PEAK * row_quantiles(np.abs(nonzero), 0.9)
    low, high = row_quantiles(nonzero, [1 - _COMMON_PEAK, _COMMON_PEAK]).clip(-most, most)
    ranges[:, is_rough] = 2 * np.minimum(low, 0), 2 * np.maximum(high, 0)
    return list(zip(*ranges.tolist(), strict=True))


def usual_values(span: Span, values: Floats, causal: bool, since: int = 0) -> Floats:
    """The median at the same local time in nearby weeks, or failing that nearby days."""
    shifts = np.array([-4, -3, -2, -1] if causal else [-3, -2, -1, 1, 2, 3])
    positions = np.arange(since, values.shape[-1])
    usual = nan_median(span.other_days(values, positions, 7 * shifts))
    lacking = np.flatnonzero(np.isnan(np.atleast_2d(usual)).any(axis=0))
    if len(lacking):
        by_days = nan_median(span.other_days(values, positions[lacking], shifts))
        by_weeks = usual[..., lacking]
        usual[..., lacking] = np.where(np.isnan(by_weeks), by_days, by_weeks)
    return usual


def _hourly_scale(deviation: Floats, hour: Ints) -> Floats:
    """The 90th percentile at each hour; the overall one where an hour has few points."""
    size = np.abs(deviation)
    (overall,) = row_quantiles(size, 0.9)
    hourly = np.tile(overall[:, None], 24)
    for h in np.flatnonzero(np.bincount(hour) >= _FEWEST_AT_AN_HOUR):
        at_hour = size[:, hour == h]
        has_enough = (~np.isnan(at_hour)).sum(axis=1) >= _FEWEST_AT_AN_HOUR
        hourly[has_enough, h] = row_quantiles(at_hour, 0.9)[0, has_enough]
    return np.maximum(hourly, overall[:, None] / 2)


def _count_repeats(values: Floats, so_far: bool) -> Floats:
    """How often each value comes in a row: up to itself, or in all. It is 0 for a gap."""
    known = _Known(~np.isnan(values))
    run, starts, lengths = runs(values[known.mask], known.starts)
    return known.table(np.arange(len(run)) - starts[run] + 1 if so_far else lengths[run], 0)


def _stuck_limits(span: Span, values: Floats, step: int) -> Ints:
    """Allow three times the repeats of an ordinary day, such as solar output at night."""
    midnights = runs(span.wall // DAY)[1]
    longest_each_day = np.maximum.reduceat(_count_repeats(values, False), midnights, axis=1)
    has_readings = longest_each_day > 0
    # A weekly shutdown is ordinary too, so look past the median when there is room.
    median, high = row_quantiles(
        np.where(has_readings, longest_each_day, np.nan), [0.5, 0.8]
    )
    usual = np.where(has_readings.sum(axis=1) >= 56, high, median)
    return np.fmax(max(_SHORTEST_STUCK // step, 4), 3 * usual).astype(int)


def _is_stuck(values: Floats, limits: Ints, causal: bool) -> Bools:
    is_stuck = np.zeros(values.shape, dtype=bool)
    # Most series have too few repeats and gaps in all to be stuck anywhere.
    n_repeats = ((values[:, 1:] == values[:, :-1]) | np.isnan(values[:, 1:])).sum(axis=1)
    rows = np.flatnonzero(n_repeats + 1 >= limits)
    if len(rows):
        is_stuck[rows] = _count_repeats(values[rows], causal) >= limits[rows, None]
    return is_stuck


def pass_unsuspected(
    detectors: Sequence[FaultDetector], span: Span, values: Floats, n_new: int
) -> Bools:
    """Which series' last values are surely no faults, by causal detectors of one kind.

    Only the last days are judged. A series is not passed if earlier ones could matter.
    """
    # A margin comes first, in which the running medians start and verdicts may be wrong.
    margin = 4 * (max(detector.window for detector in detectors) + 2)
    n_judged = n_new + math.ceil(detectors[0].settings.long / span.step) + margin
    since = max(values.shape[1] - n_judged, 0)
    reason, expected = judge(detectors, span, values, since)
    is_clear = np.asarray(~reason[:, -n_new:].any(axis=1))
    if since or span.first:
        is_usable = (reason == 0) & ~np.isnan(values[:, since:] - expected)
        is_clear &= 2 * is_usable[:, :margin].sum(axis=1) >= margin
    if span.first:  # no value that shows what is usual has been stuck since before the span
        unused = values[:, : max(since - steps_in(_USUAL_DAYS, span.step), 1)]
        is_clear &= np.fmax.reduce(unused, axis=1) > np.fmin.reduce(unused, axis=1)
    return is_clear
