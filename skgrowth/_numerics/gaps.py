"""Finding and bridging the gaps in regular series."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from skgrowth._utils.typing import Bools, Floats, Ints

# NumPy sorts each cell's layers apart, which is slow if they are few and the cells many.
_FEW_LAYERS, _MANY_CELLS = 6, 500


def look_up(values: Floats, positions: Ints) -> Floats:
    """Take rows of the values; NaN where a position is outside them."""
    found = values.take(positions, axis=0, mode="clip")
    found[(positions < 0) | (positions >= len(values))] = np.nan
    return found


def last_of(arrays: Sequence[Floats], width: int) -> Floats:
    """The arrays' last values as a block. A shorter array begins with NaN."""
    block = np.full((len(arrays), width), np.nan)
    for row, values in zip(block, arrays, strict=True):
        row[-len(values) :] = values[-width:]
    return block


def values_at(wanted: Ints, times: Ints, values: Floats, slack: float = 0) -> Floats:
    """The rows of (time, column) values within ``slack`` of the wanted times, or NaN."""
    if not len(times):
        return np.full((len(wanted), values.shape[1]), np.nan)
    at = np.minimum(times.searchsorted(wanted - slack), len(times) - 1)
    return np.where((np.abs(times[at] - wanted) <= slack)[:, None], values[at], np.nan)


def neighbours(known: Bools) -> tuple[Ints, Ints]:
    """For each cell, the nearest known column on or before it, and on or after it.

    They are -1 and the width where there is none.
    """
    width = known.shape[-1]
    columns = np.arange(width)
    before = np.maximum.accumulate(np.where(known, columns, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, columns, width)[..., ::-1], axis=-1)
    return before, after[..., ::-1]


def runs(values: Floats | Ints, breaks: Ints | None = None) -> tuple[Ints, Ints, Ints]:
    """Split at each change: every value's run, and each run's start and length.

    A run also starts at each of the ``breaks``.
    """
    is_start = np.ones(len(values), dtype=bool)
    is_start[1:] = values[1:] != values[:-1]
    if breaks is not None:
        is_start[breaks] = True
    starts = np.flatnonzero(is_start)
    return np.cumsum(is_start) - 1, starts, np.append(starts[1:], len(values)) - starts


def spacing(values: Floats) -> int:
    """The commonest distance between a column's observations."""
    if not (is_missing := np.isnan(values)).any():
        return 1
    gaps = np.diff(np.flatnonzero(~is_missing))
    return int(np.bincount(gaps).argmax()) if gaps.size else 1


def interpolate_coarse(values: Floats, usual: int, longest: int) -> Floats:
    """Fill in a column that is recorded less often than the grid; leave real gaps.

    A gap belongs to the resolution if it is no wider than the ``usual`` spacing, or
    recurs at least six times in a row, and is no wider than ``longest``.
    """
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return values
    gaps = np.diff(known)
    run, _, lengths = runs(gaps)
    bridged = (gaps <= longest) & ((gaps <= usual) | (lengths[run] >= 6))
    fill = np.zeros(len(values), dtype=bool)
    fill[known[0] : known[-1]] = np.repeat(bridged, gaps)
    if usual <= longest:
        fill[known[-1] : known[-1] + usual] = True
        fill[max(known[0] - usual + 1, 0) : known[0]] = True
    line = np.interp(np.arange(len(values)), known, values[known])
    return np.where(fill, line, values)


def interpolate(t: Floats, known_t: Floats, values: Floats) -> Floats:
    """Read each series' lines through its values at (series, n) times.

    ``values`` is (series, k, column), at (series, k) times in any order. NaN is skipped,
    and of a repeated time the first value counts. The ends are held level, and a column
    with no values is zero. The result is (series, n, column).
    """
    out = np.zeros((*t.shape, values.shape[2]))
    for column in range(values.shape[2]):
        readings = values[..., column]
        known = ~np.isnan(readings)
        rows = known.any(axis=1)
        if not rows.any():
            continue
        known, readings, when = known[rows], readings[rows], known_t[rows]
        first = np.where(known, when, np.inf).min(axis=1, keepdims=True)
        last = np.where(known, when, -np.inf).max(axis=1, keepdims=True)
        # Shifting each series past the one above lets one call serve them all.
        shift = np.cumsum(last - first + 1, axis=0) - last
        knots, at = np.unique((when + shift)[known], return_index=True)
        wanted = np.clip(t[rows], first, last) + shift
        out[rows, :, column] = np.interp(wanted, knots, readings[known][at])
    return out


def nan_mean(stack: Floats) -> Floats:
    """The mean down the first axis, NaN where nothing is known."""
    count = (~np.isnan(stack)).sum(axis=0)
    return np.nansum(stack, axis=0) / np.where(count, count, np.nan)


def nan_median(stack: Floats) -> Floats:
    """The median down the first axis, NaN where nothing is known."""
    if 0 < len(stack) <= _FEW_LAYERS and stack[0].size >= _MANY_CELLS:
        return _median_of_few(list(stack))
    ordered, count = np.sort(stack, axis=0), (~np.isnan(stack)).sum(axis=0)
    middle = np.array([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(ordered, middle, axis=0).mean(axis=0)


def _median_of_few(layers: list[Floats]) -> Floats:
    """Sort by swapping whole layers, in which NaN goes last."""
    for stop in range(1, len(layers)):
        for i in range(stop, 0, -1):
            pair = layers[i - 1], layers[i]
            layers[i - 1], layers[i] = np.fmin(*pair), np.maximum(*pair)
    middle = [layers[0], layers[0]]
    for n in range(1, len(layers)):  # each further value moves one of the two up a place
        middle[n % 2] = np.where(np.isnan(layers[n]), middle[n % 2], layers[(n + 1) // 2])
    return (middle[0] + middle[1]) / 2


def row_quantiles(table: Floats, levels: ArrayLike) -> Floats:
    """As ``np.nanquantile`` of each row, which it would loop over: (level, row) values."""
    ordered, last = np.sort(table), np.maximum((~np.isnan(table)).sum(axis=1) - 1, 0)
    place, rows = np.reshape(levels, (-1, 1)) * last, np.arange(len(table))
    below = place.astype(int)
    low, high = ordered[rows, below], ordered[rows, np.minimum(below + 1, last)]
    share, gap = place - below, high - low
    return np.where(share < 0.5, low + gap * share, high - gap * (1 - share))
