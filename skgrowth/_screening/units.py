"""Readings that change their unit or sign, and keeping a history in one unit.

A change of unit comes between one reading and the next, and multiplies every later reading
by a power of ten, or by -1, so the day keeps its shape. Any other change may be real, and
is left to ``load/_changes.py``.

A change's proof is the reading that confirms it. No later reading affects the verdict, so
the verdict is the same however the readings are split among updates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skgrowth._numerics.gaps import nan_mean, nan_median, row_quantiles
from skgrowth._screening.findings import format_factor, nearest_power
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import Grid
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn

_SLOTS_TO_FALL = 12  # with this many readings, every day of real load has a fall in it
_LEAST_SHIFT = math.log(10) / 2  # a logarithm below this is nearest to no power of ten


@stored_as("rescaling settings")
@dataclass(frozen=True)
class RescalingSettings:
    """When readings are taken to have changed their unit or sign.

    The noise is how far a reading's logarithm usually lies from that of its time of day.
    """

    reference_days: int = 28  # that show the usual load and the size of the noise
    # The whole days for which a change must hold, to outlast the outlier filter's faults.
    # Fewer will do for a power of a thousand, or a return to the unit before.
    proof_days: int = 4
    unit_proof_days: int = 2
    fewest_readings: int = 4  # in those days
    least_factor: float = 1.8  # days that are off by less than its root are not tested
    # A power of ten's logarithm must be so many times the noise. Daily readings have no
    # night to tell a unit from an empty house, so they need more.
    least_noises: float = 8.0
    least_daily_noises: float = 25.0
    base_quantile: float = 0.1  # of a day's readings
    # Once the factor is taken out, the readings may be so many times as noisy as before,
    # and off by this much more, as a logarithm.
    most_noises_left: float = 1.5
    most_left: float = 0.05
    most_lost: float = 0.4  # of the readings may be zero or missing, beyond the usual share
    least_swing: float = 0.5  # of the usual rise and fall through the day must remain
    # The readings on either side of the start must show this share of the change.
    abrupt_readings: int = 3
    abrupt_share: float = 0.75
    steady_sign: float = 0.95  # of the readings have their usual sign, or else its opposite
    undo_share: float = 1 / 3  # of the least factor may be left of an undone change
    fewest_days: int = 10  # of reference; also the longest gap before the change
    # No real load changes by a power of a thousand. Such a factor only needs the readings
    # to be off by no more than this logarithm, beyond their noise, once it is taken out.
    most_left_of_vast: float = 1.0


@stored_as("rescaling")
class Rescaling(NamedTuple):
    start: int  # the first position in the new unit
    proof: int  # the position of the reading that showed it
    factor: float  # from the readings before to those after


def _find_rescaling(
    values: Floats,
    grid: Grid,
    first: int,
    proof_from: int,
    earlier: list[float],
    settings: RescalingSettings,
) -> Rescaling | None:
    """Find the earliest change whose proof comes at or after a position.

    Each run of unusual days is compared with the weeks before it, to get a factor. The
    change counts if the readings around its start show most of that factor at once.

    ``values`` begin at the position ``first``. ``earlier`` has the past changes' factors.
    """
    days = _WholeDays.of(values, grid, first)
    trials = [
        (days.over_by(day + n - 1), day, n)
        for n in _run_lengths(grid, settings)
        for day in days.unusual(n, settings)
    ]
    for proof, day, n_days in sorted(trial for trial in trials if trial[0] >= proof_from):
        reference = np.arange(max(day - 1 - settings.reference_days, 0), max(day - 1, 1))
        comparison = _Comparison(days, day + np.arange(n_days), reference, settings)
        if (factor := comparison.factor(earlier)) != 1:
            start, shown = _sharpest_start(days, day, reference, factor, settings)
            if shown >= settings.abrupt_share:
                return Rescaling(start, proof, factor)
    return None


@dataclass(frozen=True)
class _WholeDays:
    """The spans of 24 hours that are over, and have enough readings to go by.

    Tables are (day, slot), with NaN where a reading is missing or zero.
    """

    log_size: Floats
    sign: Floats
    number: Ints  # of each day
    start: Ints  # the position of each day's first slot
    observed: Ints  # every position that has a reading

    @classmethod
    def of(cls, values: Floats, grid: Grid, first: int) -> _WholeDays:
        table, is_usable, first_day, first_start = _by_day(values, grid, first)
        rows = np.flatnonzero(is_usable)
        return cls(
            np.log(np.abs(table[rows])),
            np.sign(table[rows]),
            first_day + rows,
            first_start + grid.per_day * rows,
            first + np.flatnonzero(~np.isnan(values)),
        )

    @cached_property
    def _means(self) -> Floats:
        return _daily_means(self.log_size, self.sign)

    def unusual(self, n_days: int, settings: RescalingSettings) -> Ints:
        """The days worth testing, which start a run of an odd size or of another sign."""
        return np.flatnonzero(_start_odd_runs(self._means, n_days, settings))

    def over_by(self, day: int) -> int:
        """The position of the first reading at or after a day's last slot."""
        last_slot = self.start[day] + self.sign.shape[1] - 1
        return int(self.observed[np.searchsorted(self.observed, last_slot)])

    def usual(self, table: Floats, days: Ints, reference: Ints) -> Floats:
        """For each day, the reference days' median on its weekday, or else on all days."""
        weekday = self.number % 7
        same = weekday[reference, None] == weekday[days]
        alike = nan_median(np.where(same[..., None], table[reference, None], np.nan))
        return np.where(np.isnan(alike), nan_median(table[reference]), alike)


def _by_day(values: Floats, grid: Grid, first: int) -> tuple[Floats, Bools, int, int]:
    """Lay (..., position) values out as (..., day, slot), with NaN for each zero.

    Also say which days can be used, and give the first day's number and position.
    """
    n_slots, leading = grid.per_day, values.shape[:-1]
    first_day, n_before = divmod(grid.start // grid.step + first, n_slots)
    padded = np.concatenate([np.full((*leading, n_before), np.nan), values], axis=-1)
    n_days = padded.shape[-1] // n_slots
    table = padded[..., : n_days * n_slots].reshape(*leading, n_days, n_slots)
    if n_slots >= _SLOTS_TO_FALL:  # a day with no fall is a register's, and is left out
        varies = (table[..., 1:] < table[..., :-1]).any(axis=-1)
    else:
        lowest, highest = np.fmin.reduce(table, axis=-1), np.fmax.reduce(table, axis=-1)
        varies = highest > lowest if n_slots > 1 else highest != 0
    is_usable = varies & (2 * np.isfinite(table).sum(axis=-1) >= n_slots)
    return np.where(table == 0, np.nan, table), is_usable, first_day, first - n_before


def _daily_means(*tables: Floats) -> Floats:
    return np.array([nan_mean(np.moveaxis(table, -1, 0)) for table in tables])


def _start_odd_runs(
    means: Floats, n_days: int, settings: RescalingSettings, n_last: int | None = None
) -> Bools:
    """Whether each run of days departs from the median of the days before it.

    ``means`` has the (..., day) mean log sizes, and then the mean signs. ``n_last`` asks
    for only the last runs.
    """
    if means.shape[-1] <= n_days:
        return np.zeros((*means.shape[1:-1], 0), dtype=bool)
    n_reference, last = settings.reference_days, np.s_[..., -(n_last or 0) :, :]
    unknown = np.full((*means.shape[:-1], n_reference), np.nan)
    earlier = np.concatenate([unknown, means[..., :-n_days]], axis=-1)
    before = sliding_window_view(earlier, n_reference, axis=-1)[last]
    usual = nan_median(np.moveaxis(before, -1, 0))[..., None]
    size, sign = np.abs(sliding_window_view(means, n_days, axis=-1)[last] - usual).min(-1)
    return (size > np.log(settings.least_factor) / 2) | (sign > 0.5)


def _run_lengths(grid: Grid, settings: RescalingSettings) -> set[int]:
    """The days for which a change may have to hold."""
    days_for_readings = math.ceil(settings.fewest_readings / grid.per_day)
    return {max(settings.unit_proof_days, days_for_readings), settings.proof_days}


def keep_their_unit(
    values: Floats, grid: Grid, first: int, first_new: int, settings: RescalingSettings
) -> Bools:
    """Which of a block's (series, position) readings surely prove no change of unit.

    They begin at the position ``first``. Those before ``first_new`` were searched earlier,
    and had no change.
    """
    table, is_usable, _, first_start = _by_day(values, grid, first)
    n_new = table.shape[1] - (first_new - first_start) // grid.per_day
    if n_new <= 0:
        return np.ones(len(values), dtype=bool)
    log_size = np.log(np.abs(table))
    means = _daily_means(log_size, np.sign(table))
    usable_last = np.argsort(is_usable, axis=1, kind="stable")
    means = np.take_along_axis(np.where(is_usable, means, np.nan), usable_last[None], 2)
    lengths = _run_lengths(grid, settings)
    is_odd = [_start_odd_runs(means, n, settings, n_new).any(axis=1) for n in lengths]
    has_reference = is_usable.sum(axis=1) > settings.reference_days + max(lengths) + n_new
    is_whole = (first == 0) & ((first_new == 0) | (np.abs(values[:, 0]) > 0))
    keeps_unit = ~np.any(is_odd, axis=0)
    # Weekends and holidays are odd too, but most of their readings are of a usual size.
    rows = np.flatnonzero(~keeps_unit & ~(values < 0).any(axis=1))
    is_far = np.take_along_axis(_are_far(log_size[rows]), usable_last[rows], axis=1)
    keeps_unit[rows] = ~is_far[:, -n_new - max(lengths) + 1 :].any(axis=1)
    return keeps_unit & (has_reference | is_whole)


def _are_far(log_size: Floats) -> Bools:
    """Whether half of a (series, day)'s readings may be a power of ten from usual ones."""
    lowest, highest = (
        extreme.reduce(log_size, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax)
    )
    n_above, n_below = (
        (gap >= _LEAST_SHIFT).sum(axis=2) for gap in (log_size - lowest, highest - log_size)
    )
    return 2 * np.maximum(n_above, n_below) >= (~np.isnan(log_size)).sum(axis=2)


@dataclass(frozen=True)
class _Comparison:
    """Some new days beside the reference days. Sizes are logarithms."""

    days: _WholeDays
    new: Ints
    reference: Ints
    settings: RescalingSettings

    @cached_property
    def shifts(self) -> Floats:
        """Each new reading's log size, less the usual one at its time."""
        table = self.days.log_size
        return table[self.new] - self.days.usual(table, self.new, self.reference)

    @cached_property
    def shift(self) -> float:
        return float(nan_median(self.shifts.ravel()))

    @cached_property
    def noise(self) -> float:
        before = self.days.log_size[self.reference]
        return float(np.nanmean(np.abs(before - nan_median(before))))

    def factor(self, earlier: list[float]) -> float:
        """The factor by which the new days' unit surely differs; 1 if there is none.

        A return to an earlier unit, or a power of a thousand, needs little evidence. A
        change of sign or another power of ten must last, and fit all the readings.
        """
        settings, least = self.settings, np.log(self.settings.least_factor)
        if self._has_stopped or not self._sign:
            return 1
        if not earlier and self._sign == 1 and abs(self.shift) < _LEAST_SHIFT:
            return 1
        shift, noise, sign = self.shift, self.noise, self._sign
        misfit = np.nanmean(np.abs(self.shifts - shift)) - settings.most_noises_left * noise
        has_lasted = len(self.new) >= settings.proof_days
        vast = sign * float(nearest_power(shift, 1000, noise))
        is_steady = has_lasted and noise < settings.most_left_of_vast
        if not np.isnan(vast) and misfit < settings.most_left_of_vast:
            return vast if is_steady or self._keeps_swing() else 1
        if earlier and sign * earlier[-1] > 0 and not np.isclose(math.prod(earlier), 1):
            left = abs(shift + np.log(abs(earlier[-1])))
            if left < settings.undo_share * least + noise:
                return 1 / earlier[-1]
        gap = self.days.number[self.new[0]] - self.days.number[self.reference[-1]]
        if len(self.reference) < settings.fewest_days or gap > settings.fewest_days:
            return 1
        factor = sign * 10.0 ** round(shift / np.log(10))
        if factor == 1 or not has_lasted or misfit > settings.most_left:
            return 1
        if factor == -1:  # reverse flow turns the day's swing over, and a new sign does not
            is_mirror = abs(shift) < least + noise and self._keeps_swing(may_grow=True)
            return factor if is_mirror else 1
        is_exact = abs(shift - np.log(abs(factor))) < settings.most_left + noise / 2
        is_season = np.isclose(earlier, factor).any()  # it came, went, and comes again
        is_sure = is_exact and self._is_beyond_noise and self._keeps_swing()
        return factor if is_sure and not is_season else 1

    @property
    def _has_stopped(self) -> bool:
        """Whether far more readings are zero or missing, which no unit would cause."""
        before = np.isnan(self.days.log_size[self.reference]).mean()
        is_lost = np.isnan(self.shifts)
        return bool(is_lost.all() or is_lost.mean() > before + self.settings.most_lost)

    @property
    def _is_beyond_noise(self) -> bool:
        settings, size = self.settings, abs(self.shift)
        if self.days.sign.shape[1] == 1:
            return size > settings.least_daily_noises * self.noise
        if size > settings.least_noises * self.noise:
            return True
        # A home is noisy, but its base load is steady, even while nobody is in.
        base, new_base = (
            row_quantiles(self.days.log_size[rows], settings.base_quantile)[0]
            for rows in (self.reference, self.new)
        )
        base_noise = np.mean(np.abs(base - np.median(base)))
        base_misfit = np.abs(new_base - np.median(base) - self.shift).max()
        moves_alike = base_misfit < np.log(settings.least_factor)
        return bool(moves_alike and size > settings.least_noises * base_noise)

    def _keeps_swing(self, may_grow: bool = False) -> bool:
        """Whether the mean day rises and falls as before, in proportion to its size.

        A shutdown or an added load flattens the swing, and their end brings it back.
        """
        before, after = (
            nan_mean(self.days.log_size[rows]) for rows in (self.reference, self.new)
        )
        is_known = ~np.isnan(before + after)
        before, after = (day[is_known] - np.nanmean(day) for day in (before, after))
        swing = max(before @ before, 0 if may_grow else after @ after)
        return bool(before @ after >= self.settings.least_swing * swing)

    @cached_property
    def _sign(self) -> int:
        """-1 if a load with steady signs has flipped them, 0 if it has partly, else 1."""
        signs = self.days.sign
        if not (signs[self.reference[0] : self.new[-1] + 1] < 0).any():
            return 1
        usual = np.sign(nan_mean(signs[self.reference]))
        kept, turned = (
            nan_mean((signs[rows] * expected).ravel()) / 2 + 0.5
            for rows, expected in ((self.reference, usual), (self.new, -usual))
        )
        if not kept >= self.settings.steady_sign:
            return 1
        if turned >= self.settings.steady_sign:
            return -1
        return int(1 - turned >= self.settings.steady_sign)


def _sharpest_start(
    days: _WholeDays, day: int, reference: Ints, factor: float, settings: RescalingSettings
) -> tuple[int, float]:
    """The position that best splits old readings from new, and how abrupt the split is.

    Abruptness is the share of the change that the few readings on either side show.
    """
    near = np.arange(max(day - settings.abrupt_readings - 1, 0), day + 2)
    size, sign = (table[near] for table in (days.log_size, days.sign))
    shift = size - days.usual(days.log_size, near, reference)
    turned = sign * days.usual(days.sign, near, reference) < 0
    # The share of the change that each reading shows.
    shown = shift / np.log(abs(factor)) if abs(factor) != 1 else turned + 0 * shift
    positions = days.start[near, None] + np.arange(size.shape[1])
    positions, shown = positions[~np.isnan(shown)], shown[~np.isnan(shown)]
    lean = shown.clip(0, 1) - 0.5
    split, n_readings = int(np.argmin(np.cumsum(lean) - lean)), settings.abrupt_readings
    if not split:
        return 0, 0.0
    before, after = shown[:split][-n_readings:], shown[split:][:n_readings]
    return int(positions[split]), float(np.median(after) - np.median(before))


# Keeping readings in one unit, and remembering the units in which they came.

_MOST_LISTED = 4  # of the latest changes, in a message


@stored_as("scales")
class Scales(NamedTuple):
    """The units in which readings came: as given = as kept * the factor at that time."""

    first_factor: float = 1.0
    changes: tuple[Rescaling, ...] = ()

    def at(self, positions: Ints) -> Floats:
        if not self.changes:
            return np.full(np.shape(positions), self.first_factor)
        starts = [change.start for change in self.changes]
        return self._factors[np.searchsorted(starts, positions, "right")]

    @property
    def latest(self) -> float:
        return float(self._factors[-1]) if self.changes else self.first_factor

    @property
    def _factors(self) -> Floats:
        return np.cumprod([self.first_factor, *(change.factor for change in self.changes)])

    def proved_before(self, position: int) -> Scales:
        return self._replace(changes=tuple(c for c in self.changes if c.proof < position))

    def from_latest(self) -> Scales:
        """The same changes, for readings that are kept in the latest unit."""
        return self._replace(first_factor=self.first_factor / self.latest)

    def since(self, first: int) -> Scales:
        """The same changes, for a history cut to start at the position ``first``."""
        changes = (
            Rescaling(c.start - first, c.proof - first, c.factor) for c in self.changes
        )
        return self._replace(changes=tuple(changes))

    def extended(
        self,
        values: Floats,
        grid: Grid,
        first: int,
        proof_from: int,
        settings: RescalingSettings,
    ) -> tuple[Floats, Scales]:
        """Add the changes that are proved from a position on, and take them out.

        ``values`` begin at the position ``first``, and have these scales taken out already.
        """
        changes = list(self.changes)
        while True:
            earlier = [change.factor for change in changes]
            found = _find_rescaling(values, grid, first, proof_from, earlier, settings)
            if found is None:
                return values, self._replace(changes=tuple(changes))
            if not changes or found.start > changes[-1].start:
                is_after = first + np.arange(len(values)) >= found.start
                values = np.where(is_after, values / found.factor, values)
                changes.append(found)
            proof_from = found.proof + 1


def warn_of_rescalings(changes: list[Rescaling], grid: Grid) -> None:
    listed = [
        f"by {format_factor(change.factor)} from {grid.time_at(change.start)}"
        for change in changes[-_MOST_LISTED:]
    ]
    if listed:
        warn(
            "The readings change their unit or sign: they are multiplied "
            f"{', and '.join(listed)}. The others were brought into line with the "
            "latest, on whose scale the results are. If the latest are the wrong ones, "
            "correct them and give them again.",
            "unit_change",
            time=grid.time_at(changes[0].start),
        )
