"""Finding the series that can share a step of the work."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator

from skgrowth.exceptions import DataWarning
from skgrowth.load._base import LoadModel
from skgrowth.load._history import History

_BLOCK_CELLS = 65_536  # a block's working arrays then stay in the processor's cache


def alike(places: Iterable[int], *keys: Callable[[int], Hashable]) -> list[list[int]]:
    """Group the places that agree in each key. One that is alone is asked for no more."""
    groups = [group for group in [list(places)] if group]
    for key in keys:
        split: dict[Hashable, list[int]] = {}
        for number, group in enumerate(groups):
            for place in group:
                split.setdefault((number, len(group) > 1 and key(place)), []).append(place)
        groups = list(split.values())
    return groups


def in_blocks(places: list[int], width: int) -> Iterator[list[int]]:
    size = max(_BLOCK_CELLS // width, 1)
    return (places[first : first + size] for first in range(0, len(places), size))


class Contents:
    """Numbers objects so that those with the same number surely hold the same values."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, int]] = {}  # kept, so that no id is used again
        self._numbers: dict[bytes, int] = {}

    def __call__(self, *values: object) -> tuple[int, ...]:
        for value in values:
            if id(value) not in self._seen:
                number = self._numbers.setdefault(pickle.dumps(value), len(self._numbers))
                self._seen[id(value)] = value, number
        return tuple([self._seen[id(value)][1] for value in values])

    def besides_load(self, model: LoadModel) -> Hashable:
        """All that a fitted model's reading of X depends on."""
        history = model._history
        parts = history.grid, history.inputs, model._layout, model._columns, model._settings
        return len(history.raw), history.n_dropped, model.country, self(*parts)


def end_of(history: History) -> Hashable:
    """What histories have in common if their last readings are at the same times."""
    grid = history.grid
    return grid.instants(0, history.last)[1], grid.step, grid.local, str(grid.tz)


def concern_only_x(findings: list[DataWarning]) -> bool:
    return all(f.column is not None or f.code == "wrong_zone" for f in findings)
