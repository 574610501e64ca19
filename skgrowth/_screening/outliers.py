"""The rules that tell a meter fault from unusual demand."""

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

# A stretch of a regular grid, with its values.


_COARSEST = 6 * HOUR  # a column recorded less often than this has gaps


@dataclass(frozen=True)
class Span:
    values: Floats  # (position, column)
    wall: Ints
    step: int
    first: int  # the grid position of values[0]
    rows: Ints  # where in values each row of the user's table went

    def other_days(self, values: Floats, at: Ints, days: Iterable[int]) -> Floats:
        """Stack the values at the same local time as ``at``, some days away."""
        padded = np.append(values, np.nan)
        found = [same_time(self.wall, at, shift, self.step) for shift in days]
        return padded[np.clip(found, -1, len(values))]


def at_full_resolution(values: Floats, spacing: int, step: int) -> Floats:
    """Interpolate a column that is recorded every ``spacing`` steps."""
    return interpolate_coarse(values, spacing, _COARSEST // step)


# The rules that tell a meter fault from unusual demand.


REASONS = np.array(["", "spike", "run", "stuck"], dtype=object)
SPIKE, RUN, STUCK = 1, 2, 3
_SHORTEST_STUCK = 6 * HOUR
_SMALLEST_FAULT = 0.05  # of the interquartile range, for each unit of threshold
# In a small load, such as a home's, one reading in ten is this share of the median away
# from its neighbours. There any appliance makes a spike, at any hour.
_ROUGH = 0.25
_COMMON_PEAK = 0.995  # the quantile that such a load commonly reaches
_MOST_PEAK = 100.0  # times its 90th percentile, in case that quantile is itself a fault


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
        window = max(settings.short // (span.step * spacing(values)) | 1, 5)
        stuck_limit = _stuck_limit(span, values)
        values = np.where(_stuck(values, stuck_limit, False), np.nan, values)
        residual = values - usual_values(span, values, settings.causal)
        at = np.flatnonzero(~np.isnan(residual))
        if len(at) < window:
            never = np.full(24, np.inf)
            return cls(settings, window, stuck_limit, never, never, never)
        residual, hour = residual[at], span.wall[at] % DAY // HOUR
        low, high = np.quantile(values[at], [0.25, 0.75])
        least = _SMALLEST_FAULT * (high - low) + 1e-9 * np.abs(values[at]).mean()
        spike = residual - _running_median(residual, window, settings.causal)
        rough = values[at] - _running_median(values[at], window, settings.causal)
        jump = np.diff(residual, prepend=residual[0])
        ordinary = _scale(residual, hour)
        # Weather fronts are abrupt too, but small beside the weather's usual swings.
        jump_scale = np.maximum(0.7 * _scale(jump, hour), 0.3 * ordinary)
        return cls(
            settings,
            window,
            stuck_limit,
            settings.threshold * np.maximum(_scale(spike, hour), least),
            settings.threshold * np.maximum(jump_scale, least),
            np.maximum(1.5 * ordinary, 2 * least),
            settings.threshold * max(np.quantile(np.abs(rough), 0.99), least),
            _ordinary_range(values[at], window),
        )

    def judge(self, span: Span, values: Floats) -> Verdict:
        causal = self.settings.causal
        reason = STUCK * _stuck(values, self.stuck_limit, causal)
        values = np.where(reason, np.nan, values)
        expected = usual_values(span, values, causal)
        residual, hour = values - expected, span.wall % DAY // HOUR

        at = np.flatnonzero(~np.isnan(residual))
        if len(at) < 3:
            return self._judge_alone(values, Verdict(reason, expected))
        # A spike stands out both from the usual shape and from its own neighbours.
        off, raw_off = (
            series[at] - _running_median(series[at], self.window, causal)
            for series in (residual, values)
        )
        spike = (np.abs(off) > self.spike_limit[hour[at]]) & (raw_off * off > off**2 / 2)
        is_odd = ~((self.ordinary[0] <= values) & (values <= self.ordinary[1]))
        spike &= is_odd[at]
        reason[at[spike]] = SPIKE
        expected[at[spike]] = (values[at] - off)[spike]

        at = at[~spike]
        run = self._runs(values[at], residual[at], hour[at], span.step * at)
        reason[at[run & is_odd[at]]] = RUN
        return Verdict(reason, expected)

    def _judge_alone(self, values: Floats, verdict: Verdict) -> Verdict:
        """Add the spikes that stand out from their neighbours, in a day or less of data."""
        at = np.flatnonzero(~np.isnan(values))
        if len(at) >= 3:
            median = _running_median(values[at], self.window, self.settings.causal)
            spike = np.abs(values[at] - median) > self.lone_limit
            verdict.reason[at[spike]], verdict.expected[at[spike]] = SPIKE, median[spike]
        return verdict

    def _runs(self, values: Floats, residual: Floats, hour: Ints, time: Ints) -> Bools:
        """Find stretches far from usual that start or end in a jump.

        Weather and holidays also move load far from usual, but not abruptly.
        """
        side = np.sign(residual) * (np.abs(residual) > self.far_limit[hour])
        jump = self._jumps(values, residual, hour, time)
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

    def _jumps(self, values: Floats, residual: Floats, hour: Ints, time: Ints) -> Floats:
        """1 where the values jump up, -1 where they jump down, and otherwise 0.

        A step in the middle of an interval shows as two half jumps, which count as one.
        """
        jump = np.zeros(len(values))
        for n_readings in (2, 1):
            by_residual, by_value, elapsed = (
                own - own[np.maximum(np.arange(len(own)) - n_readings, 0)]
                for own in (residual, values, time)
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
    if roughness < _ROUGH * np.median(np.abs(values)) or not nonzero.size:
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


def _scale(deviation: Floats, hour: Ints) -> Floats:
    """The 90th percentile at each hour; the overall one where an hour has few points."""
    size = np.abs(deviation)
    overall = np.quantile(size, 0.9)
    groups = (size[hour == h] for h in range(24))
    hourly = [np.quantile(g, 0.9) if len(g) >= 100 else overall for g in groups]
    return np.maximum(hourly, overall / 2)


def _repeats(values: Floats) -> tuple[Ints, Ints, Ints]:
    """For each observation: its position, and its repeats so far and in all."""
    at = np.flatnonzero(~np.isnan(values))
    run, starts, lengths = runs(values[at])
    so_far = np.arange(len(at)) - starts[run] + 1
    return at, so_far, lengths[run]


def _stuck_limit(span: Span, values: Floats) -> int:
    """Allow three times the repeats of an ordinary day, such as solar output at night."""
    at, _, length = _repeats(values)
    shortest = max(_SHORTEST_STUCK // (span.step * spacing(values)), 4)
    if not at.size:
        return shortest
    longest_each_day = np.maximum.reduceat(length, runs(span.wall[at] // DAY)[1])
    # A weekly shutdown is ordinary too, so look past the median when there is room.
    share = 0.8 if len(longest_each_day) >= 56 else 0.5
    return int(max(shortest, 3 * np.quantile(longest_each_day, share)))


def _stuck(values: Floats, limit: int, causal: bool) -> Bools:
    at, so_far, length = _repeats(values)
    stuck = np.zeros(len(values), dtype=bool)
    stuck[at] = (so_far if causal else length) >= limit
    return stuck
