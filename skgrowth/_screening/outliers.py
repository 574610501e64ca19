"""The rules that tell a meter fault from unusual demand.

A residual is a value less the median at the same local time in nearby weeks. A fault is a
spike in the residuals, an abrupt run of large ones, or a value that is stuck.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from skgrowth._numerics.gaps import interpolate_coarse, nan_median, runs, spacing
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, HOUR, same_time
from skgrowth._utils.typing import Bools, Floats, Ints

_COARSEST_STEP = 6 * HOUR  # a column recorded less often than this has gaps

REASONS = np.array(["", "spike", "run", "stuck"], dtype=object)
SPIKE, RUN, STUCK = 1, 2, 3
_SHORTEST_STUCK = 6 * HOUR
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
        """Stack the values at the same local time as ``positions``, some days away."""
        padded = np.append(values, np.nan)
        found = [same_time(self.wall, positions, shift, self.step) for shift in days]
        return padded[np.clip(found, -1, len(values))]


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

    @classmethod
    def learn(cls, span: Span, values: Floats, settings: DetectorSettings) -> FaultDetector:
        """Set each limit from the 90th percentile of the ordinary departures at its hour.

        Stuck values are left out first. A floor in proportion to the interquartile range
        keeps the small wobbles of a very smooth column from counting as faults.
        """
        window = max(settings.short // (span.step * spacing(values)) | 1, 5)
        stuck_limit = _stuck_limit(span, values)
        values = np.where(_is_stuck(values, stuck_limit, False), np.nan, values)
        residual = values - usual_values(span, values, settings.causal)
        known = np.flatnonzero(~np.isnan(residual))
        if len(known) < window:
            never = np.full(24, np.inf)
            return cls(settings, window, stuck_limit, never, never, never)
        residual, hour = residual[known], span.wall[known] % DAY // HOUR
        low, high = np.quantile(values[known], [0.25, 0.75])
        least = _SMALLEST_FAULT * (high - low) + 1e-9 * np.abs(values[known]).mean()
        spike = residual - _running_median(residual, window, settings.causal)
        rough = values[known] - _running_median(values[known], window, settings.causal)
        jump = np.diff(residual, prepend=residual[0])
        residual_scale = _hourly_scale(residual, hour)
        # Weather fronts are abrupt too, but small beside the weather's usual swings.
        jump_scale = np.maximum(0.7 * _hourly_scale(jump, hour), 0.3 * residual_scale)
        return cls(
            settings,
            window,
            stuck_limit,
            settings.threshold * np.maximum(_hourly_scale(spike, hour), least),
            settings.threshold * np.maximum(jump_scale, least),
            np.maximum(1.5 * residual_scale, 2 * least),
            settings.threshold * max(np.quantile(np.abs(rough), 0.99), least),
            _ordinary_range(values[known], window),
        )

    def judge(self, span: Span, values: Floats) -> Verdict:
        """Find stuck values, then spikes, then runs, each among the values that remain."""
        causal = self.settings.causal
        reason = STUCK * _is_stuck(values, self.stuck_limit, causal)
        values = np.where(reason, np.nan, values)
        expected = usual_values(span, values, causal)
        residual, hour = values - expected, span.wall % DAY // HOUR

        known = np.flatnonzero(~np.isnan(residual))
        if len(known) < 3:
            return self._judge_alone(values, Verdict(reason, expected))
        # A spike stands out both from the usual shape and from its own neighbours.
        departure, raw_departure = (
            series[known] - _running_median(series[known], self.window, causal)
            for series in (residual, values)
        )
        spike = np.abs(departure) > self.spike_limit[hour[known]]
        spike &= raw_departure * departure > departure**2 / 2
        is_odd = ~((self.ordinary[0] <= values) & (values <= self.ordinary[1]))
        spike &= is_odd[known]
        reason[known[spike]] = SPIKE
        expected[known[spike]] = (values[known] - departure)[spike]

        known = known[~spike]
        run = self._in_runs(values[known], residual[known], hour[known], span.step * known)
        reason[known[run & is_odd[known]]] = RUN
        return Verdict(reason, expected)

    def _judge_alone(self, values: Floats, verdict: Verdict) -> Verdict:
        """Add the spikes that stand out from their neighbours, in a day or less of data."""
        known = np.flatnonzero(~np.isnan(values))
        if len(known) >= 3:
            median = _running_median(values[known], self.window, self.settings.causal)
            spike = np.abs(values[known] - median) > self.lone_limit
            verdict.reason[known[spike]] = SPIKE
            verdict.expected[known[spike]] = median[spike]
        return verdict

    def _in_runs(self, values: Floats, residual: Floats, hour: Ints, time: Ints) -> Bools:
        """Find stretches far from usual that start or end in a jump.

        Weather and holidays also move load far from usual, but not abruptly.
        """
        side = np.sign(residual) * (np.abs(residual) > self.far_limit[hour])
        jump = self._find_jumps(values, residual, hour, time)
        # A jump further out starts a run of its own, unless the run has only just begun.
        run, starts, _ = runs(side)
        is_further = (jump * side > 0) & (np.arange(len(side)) - starts[run] >= 2)
        run, starts, lengths = runs(run + np.cumsum(is_further))

        depth = np.arange(len(side)) - starts[run]
        enters = (jump * side > 0) & (depth < 2)
        if self.settings.causal:
            entered = enters[starts[run]] | (enters[starts[run] + (depth > 0)])
            return entered & (time - time[starts[run]] < self.settings.long)
        ends = starts + lengths - 1
        leaves = np.append(jump, 0)[ends + 1] * side[ends] < 0
        brief = time[ends] - time[starts] < self.settings.long
        return ((np.logical_or.reduceat(enters, starts) | leaves) & brief)[run]

    def _find_jumps(
        self, values: Floats, residual: Floats, hour: Ints, time: Ints
    ) -> Floats:
        """1 where the values jump up, -1 where they jump down, and otherwise 0.

        A step in the middle of an interval shows as two half jumps, which count as one.
        """
        jump = np.zeros(len(values))
        for n_readings in (2, 1):
            by_residual, by_value, elapsed = (
                series - series[np.maximum(np.arange(len(series)) - n_readings, 0)]
                for series in (residual, values, time)
            )
            gap = elapsed * self.window / self.settings.short
            limit = self.jump_limit[hour] * np.sqrt(np.maximum(gap / 2, n_readings))
            is_abrupt = np.abs(by_residual) > limit
            is_abrupt &= by_value * by_residual > by_residual**2 / 2
            jump = np.where(is_abrupt, np.sign(by_residual), jump)
        return jump


def _ordinary_range(values: Floats, window: int) -> tuple[float, float]:
    """Twice the range that a rough load commonly has; NaN for a smooth load."""
    roughness = np.quantile(np.abs(values - _running_median(values, window, False)), 0.9)
    nonzero = values[values != 0]
    if roughness < _ROUGH_SHARE * np.median(np.abs(values)) or not nonzero.size:
        return np.nan, np.nan
    most = _MOST_PEAK * np.quantile(np.abs(nonzero), 0.9)
    low, high = np.quantile(nonzero, [1 - _COMMON_PEAK, _COMMON_PEAK]).clip(-most, most)
    return float(2 * min(low, 0)), float(2 * max(high, 0))


def usual_values(span: Span, values: Floats, causal: bool) -> Floats:
    """The median at the same local time in nearby weeks, or failing that nearby days."""
    shifts = np.array([-4, -3, -2, -1] if causal else [-3, -2, -1, 1, 2, 3])
    usual = nan_median(span.other_days(values, np.arange(len(values)), 7 * shifts))
    lacking = np.flatnonzero(np.isnan(usual))
    usual[lacking] = nan_median(span.other_days(values, lacking, shifts))
    return usual


def _running_median(values: Floats, window: int, causal: bool) -> Floats:
    half = window // 2
    padded = np.pad(values, (2 * half, 0) if causal else half, mode="reflect")
    if causal:
        padded[: 2 * half] = values[0]
    return median_filter(padded, window)[half:-half]


def _hourly_scale(deviation: Floats, hour: Ints) -> Floats:
    """The 90th percentile at each hour; the overall one where an hour has few points."""
    size = np.abs(deviation)
    overall = np.quantile(size, 0.9)
    groups = (size[hour == h] for h in range(24))
    hourly = [np.quantile(group, 0.9) if len(group) >= 100 else overall for group in groups]
    return np.maximum(hourly, overall / 2)


def _count_repeats(values: Floats) -> tuple[Ints, Ints, Ints]:
    """For each observation: its position, and its repeats so far and in all."""
    known = np.flatnonzero(~np.isnan(values))
    run, starts, lengths = runs(values[known])
    so_far = np.arange(len(known)) - starts[run] + 1
    return known, so_far, lengths[run]


def _stuck_limit(span: Span, values: Floats) -> int:
    """Allow three times the repeats of an ordinary day, such as solar output at night."""
    known, _, length = _count_repeats(values)
    shortest = max(_SHORTEST_STUCK // (span.step * spacing(values)), 4)
    if not known.size:
        return shortest
    longest_each_day = np.maximum.reduceat(length, runs(span.wall[known] // DAY)[1])
    # A weekly shutdown is ordinary too, so look past the median when there is room.
    share = 0.8 if len(longest_each_day) >= 56 else 0.5
    return int(max(shortest, 3 * np.quantile(longest_each_day, share)))


def _is_stuck(values: Floats, limit: int, causal: bool) -> Bools:
    known, so_far, length = _count_repeats(values)
    stuck = np.zeros(len(values), dtype=bool)
    stuck[known] = (so_far if causal else length) >= limit
    return stuck
