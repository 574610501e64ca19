"""Readings that are not one load at one regular step.

A meter may change its step. Energy per reading is in proportion to the step, and power is
not, so the level on either side of the change shows which of the two the readings are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from skgrowth._data.columns import are_stacked, labelling_columns
from skgrowth._data.rows import Rows
from skgrowth._numerics.gaps import runs
from skgrowth._time.grid import (
    DAY,
    HOUR,
    Grid,
    commonest,
    microseconds,
    round_steps,
    steps_in,
)
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import some, warn
from skgrowth.exceptions import DataError

_SMOOTHING_GAPS = 13  # gaps; a few missing readings do not end a stretch
_LEAST_GAPS, _SHORTEST_STRETCH = 6, DAY // 2  # of a stretch
_REGULAR_SHARE = 0.7  # of a stretch's gaps are its step
_SAME_STEP_RATIO = 0.75  # steps within this ratio are one, as are days of 23 and 24 hours
_SETTLED_DAYS = 7  # a longer step must last so long to be taken as the meter's new one
_COMPARED_DAYS = 7  # on each side of a change
_COARSEST_STEP = 6 * HOUR  # readings further apart say too little about the hours between
_OFF_GRID = 0.2  # of a step: more than jitter

_LEAST_REGULAR = 0.25  # of the gaps equal the step, unless a meter reports on events
_USUAL_STEPS = ("5min", "15min", "30min", "1h", "3h", "6h", "1D")


class _Stretch(NamedTuple):
    """A time during which the meter kept one step. Both fields are in microseconds."""

    start: int
    step: int


def _find_stretches(times: pd.DatetimeIndex) -> list[_Stretch]:
    """Find the steps that the readings kept, in order, from the gaps' running median."""
    stamps = np.unique(microseconds(times))
    gaps = round_steps(np.diff(stamps))
    if len(gaps) < _LEAST_GAPS:
        return []
    usual = median_filter(gaps, _SMOOTHING_GAPS, mode="mirror")
    _, starts, lengths = runs(usual)
    lasting = (lengths >= _LEAST_GAPS) & (lengths * usual[starts] >= _SHORTEST_STRETCH)
    found: list[_Stretch] = []
    for first, count in zip(starts[lasting], lengths[lasting], strict=True):
        step, run_gaps = int(usual[first]), gaps[first : first + count]
        # Where readings were merely lost, some still come at the shorter step.
        none_shorter = run_gaps.min() > _SAME_STEP_RATIO * step
        regular = none_shorter and np.mean(run_gaps == step) >= _REGULAR_SHARE
        if regular and step <= DAY and not (found and _is_same_step(found[-1].step, step)):
            found.append(_Stretch(int(stamps[first]), step))
    return found


def on_one_grid(
    times: pd.DatetimeIndex,
    y: Floats,
    lay_grid: Callable[..., Grid] = Grid.of_readings,
    observed: Bools | None = None,
) -> tuple[Grid, Ints, Floats]:
    """Lay the grid, and give each row its position and its reading at that step.

    The grid goes by the rows that are ``observed``; by default, those that have a reading.
    """
    observed = ~np.isnan(y) if observed is None else observed
    stretches = _find_stretches(times[observed])
    if len(stretches) < 2:
        grid = lay_grid(times[observed])
        return grid, _positions_at_one_step(times, observed, grid), y
    present = _present_stretch(stretches, times[observed].max())
    grid = lay_grid(times[observed], pd.Timedelta(microseconds=stretches[present].step))
    positions, restated = _restate(times, y, stretches, present, grid)
    # The earliest readings may have been left out.
    first = int(positions[observed & (np.isnan(y) | ~np.isnan(restated))].min())
    return replace(grid, start=grid.start + first * grid.step), positions - first, restated


def _positions_at_one_step(
    times: pd.DatetimeIndex, observed: Bools, grid: Grid, meter_step: int | None = None
) -> Ints:
    """Rows between the readings may have inputs at a finer step."""
    of_readings = grid.positions(times, meter_step)
    if observed.all():
        return of_readings
    return np.where(observed, of_readings, grid.positions_of_inputs(times))


def _present_stretch(stretches: list[_Stretch], end: pd.Timestamp) -> int:
    """The stretch whose step to forecast at: the last, unless it is coarser and young."""
    before, last = stretches[-2:]
    age = microseconds(pd.DatetimeIndex([end]))[0] - last.start
    is_passing = last.step > before.step and age < _SETTLED_DAYS * DAY
    return len(stretches) - 1 - is_passing


def _restate(
    times: pd.DatetimeIndex, y: Floats, stretches: list[_Stretch], present: int, grid: Grid
) -> tuple[Ints, Floats]:
    """Give each row its position on the grid, and its reading at the grid's step."""
    stamps, starts = microseconds(times), [stretch.start for stretch in stretches]
    stretch_of_row = np.maximum(np.searchsorted(starts, stamps, "right") - 1, 0)
    factors = [1.0]
    for i, (before, after) in enumerate(pairwise(stretches)):
        near = (np.abs(stamps - after.start) < _COMPARED_DAYS * DAY) & ~np.isnan(y)
        sides = near & (stretch_of_row == i), near & (stretch_of_row == i + 1)
        factor = _conversion_factor(stamps, y, sides, before.step, after.step)
        factors.append(factors[-1] * factor)

    positions, restated = grid.positions(times), y.copy()
    for i, stretch in enumerate(stretches):
        rows, factor = stretch_of_row == i, factors[i] / factors[present]
        too_coarse = stretch.step > max(_COARSEST_STEP, grid.step)
        observed = ~np.isnan(y[rows])
        positions[rows] = _positions_at_one_step(times[rows], observed, grid, stretch.step)
        restated[rows] *= np.nan if too_coarse else factor
        if not _is_same_step(stretch.step, grid.step):
            read_at = times[rows][observed]
            _warn_of_step_change(read_at, stretch.step, grid, factor, too_coarse)
    return positions, restated


def restate_new(
    times: pd.DatetimeIndex, y: Floats, history: Floats, grid: Grid
) -> tuple[Ints, Floats]:
    """Give each new row its position on a history's grid, and its reading at that step."""
    observed = ~np.isnan(y)
    positions = _positions_at_one_step(times, observed, grid)
    if observed.all() and _are_in_a_row(times, positions, grid, len(history)):
        return positions, y
    stretches = _find_stretches(times[observed])
    if all(_is_same_step(stretch.step, grid.step) for stretch in stretches):
        _warn_if_off_step(times[observed], positions[observed], history, grid)
        return positions, y
    stop = int(np.clip(positions[observed].min(), 0, len(history)))
    before = np.arange(max(stop - steps_in(_COMPARED_DAYS, grid.step), 0), stop)
    earlier = grid.times(before)
    stored = _Stretch(np.iinfo(np.int64).min, grid.step)
    # The stored readings have the grid's step, as do new ones before their first stretch.
    stretches = [stored, *stretches[_is_same_step(stretches[0].step, grid.step) :]]
    if grid.tz is not None:
        times = times.tz_convert(grid.tz)
    joined = earlier.append(times), np.append(history[before], y)
    positions, y = _restate(*joined, stretches, 0, grid)
    return positions[len(before) :], y[len(before) :]


def _are_in_a_row(
    times: pd.DatetimeIndex, positions: Ints, grid: Grid, n_past: int
) -> bool:
    """Whether three or more times keep the step exactly, and end past the history."""
    if len(times) < 3 or grid.local or positions[-1] < n_past:
        return False
    in_a_row = grid.start + (positions[0] + np.arange(len(times))) * grid.step
    return np.array_equal(microseconds(times), in_a_row)


def _warn_if_off_step(
    times: pd.DatetimeIndex, positions: Ints, history: Floats, grid: Grid
) -> None:
    """Warn of a change of step that comes in batches too small to be converted."""
    if not len(times) or grid.step >= DAY:
        return
    offset = np.abs(microseconds(times) - microseconds(grid.times(positions)))
    shorter = np.mean(offset > _OFF_GRID * grid.step) >= 0.5
    day_before = np.arange(max(len(history) - 1 - grid.per_day, 0), len(history))
    recent = np.union1d(day_before[~np.isnan(history[day_before])], positions)
    gaps = np.diff(recent)[-_SMOOTHING_GAPS:]
    longer = len(gaps) == _SMOOTHING_GAPS and gaps[0] > 1 and (gaps == gaps[0]).all()
    if shorter or longer:
        warn(
            f"The readings up to {times.max()} are not at the model's step of "
            f"{_minutes(grid.step)}, and were taken as if they were. If the meter has "
            "changed its step, send a day of readings at a time, or fit again.",
            "off_step",
            time=times.min(),
        )


def _conversion_factor(
    stamps: Ints, y: Floats, sides: tuple[Bools, Bools], step: int, next_step: int
) -> float:
    """The factor that brings the readings after a change to the size of those before.

    It is the ratio of the steps for energy, and 1 for power: whichever better matches the
    mean levels on the two sides, over the times of day that both have.
    """
    part_of_day = stamps % DAY // max(step, next_step, HOUR)
    before, after = (
        pd.Series(np.abs(y[rows])).groupby(part_of_day[rows]).mean() for rows in sides
    )
    before, after = (side.sum() for side in before.align(after, join="inner"))
    as_energy = step / next_step
    if not before * after:
        return 1.0
    is_energy = abs(np.log(after * as_energy / before)) < abs(np.log(after / before))
    return as_energy if is_energy else 1.0


def _is_same_step(step: int, other: int) -> bool:
    return min(step, other) > _SAME_STEP_RATIO * max(step, other)


def _minutes(step: int) -> str:
    return f"{60 * step / HOUR:g} min"


def _warn_of_step_change(
    times: pd.DatetimeIndex, step: int, grid: Grid, factor: float, too_coarse: bool
) -> None:
    if too_coarse:
        outcome = "They say too little about the time of day, and were left out."
    elif np.isclose(factor, 1):
        outcome = "By their level they are power, so they keep their size."
    else:
        outcome = f"By their level they are energy, so they were multiplied by {factor:g}."
    warn(
        f"The meter changes its step: readings from {times.min()} to {times.max()} are "
        f"{_minutes(step)} apart, and the model's step is {_minutes(grid.step)}. "
        f"{outcome} To decide that yourself, resample them to one step.",
        "step_change",
        time=times.min(),
    )


def check_one_series(rows: Rows, y: Floats, outcome: str) -> None:
    """Refuse what is plainly several series. ``outcome`` is what becomes of repeats."""
    observed = ~np.isnan(y)
    times = rows.times[observed]
    if not are_stacked(times):
        return
    # Rows that were sent twice do no harm.
    differs = ~pd.MultiIndex.from_arrays([times, y[observed]]).duplicated()
    if not are_stacked(times[differs]):
        return
    remedy = "Fit one series at a time, or sum them, or use PanelForecaster"
    if labels := labelling_columns(times[differs], rows.with_levels()[observed][differs]):
        raise DataError(
            f"X holds several series, since times repeat for each "
            f"{some([repr(name) for name in labels])}. {remedy}(model, "
            f"series={labels[0]!r}).",
            "several_series",
            column=labels[0],
            option="series",
        )
    repeated = times[times.duplicated()]
    warn(
        f"Readings that share a time were {outcome}: {len(repeated):,} of {len(times):,}, "
        f"from {repeated.min()}. Are they of several meters? {remedy}.",
        "repeated_times",
        time=repeated.min(),
    )


def latest_versions(times: pd.DatetimeIndex, values: Floats) -> Floats:
    """Of (row, column) values that share a time, let the last stand for all."""
    if times.is_unique:
        return values
    return pd.DataFrame(values).groupby(microseconds(times)).transform("last").to_numpy()


def irregularity(times: pd.DatetimeIndex) -> str | None:
    """Describe readings that have no step, with the remedy; None if they have one."""
    gaps = round_steps(np.diff(np.unique(microseconds(times))).astype(int))
    too_few = len(gaps) < 1 / _LEAST_REGULAR**2
    if too_few or np.mean(gaps == commonest(gaps)) >= _LEAST_REGULAR:
        return None
    long_gap = pd.Timedelta(microseconds=np.quantile(gaps, 0.9))
    step = next((step for step in _USUAL_STEPS if pd.Timedelta(step) >= long_gap), "1D")
    return (
        "The readings come at irregular times, as from a meter that reports each change. "
        f"Put the table on a grid first: GridResampler(step={step!r}).fit_transform(table)."
    )
