"""Updating many series at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skgrowth._model.forecaster import Observed
from skgrowth._numerics.gaps import last_of
from skgrowth._screening.load import go_on_as_usual
from skgrowth._screening.units import keep_their_unit
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Bools, Floats
from skgrowth.exceptions import DataWarning
from skgrowth.load._base import Delivery, LoadModel
from skgrowth.load._blocks.groups import Contents, alike, concern_only_x, end_of, in_blocks
from skgrowth.load._cleaning import NO_REVERSALS, let_stand
from skgrowth.load._history import Change, History
from skgrowth.load._inputs import report_new_years

# New readings are screened beside so many days: four weeks, and room for a few gaps.
_SCREENED_DAYS = 40


class _Update(NamedTuple):
    """New rows that have been read for one series."""

    delivery: Delivery  # with the readings of any of the series that are alike
    findings: list[DataWarning]
    # The history with the readings as they came, if they follow on and correct nothing.
    continued: History | None


def update_together(calls: Sequence[Observed]) -> list[Attempt[LoadModel]]:
    """Update each model."""
    models: list[Any] = [call.model for call in calls]
    contents, updates = Contents(), dict[int, _Update]()

    def gaps(place: int) -> bytes:
        """Those of the last day too, which may show a change of step."""
        history = models[place]._history
        last_day = history.raw[-history.grid.per_day - 1 :]
        return np.isnan(calls[place].y).tobytes() + np.isnan(last_day).tobytes()

    ordinary = [
        place
        for place, (model, _, y) in enumerate(calls)
        if models[place]._held is None and not np.isinf(y).any()
    ]
    for group in alike(
        ordinary, lambda i: id(calls[i].X), gaps, lambda i: contents.besides_load(models[i])
    ):
        updates.update(
            zip(group, _read_deliveries([calls[i] for i in group]), strict=False)
        )
    sound = set(_sound_updates(models, updates))

    def finish(place: int) -> LoadModel:
        model, X, y = models[place], *calls[place][1:]
        if place not in updates:
            return model.update(X, y)
        (delivery, _, continued), first_new = updates[place], len(model._history.raw)
        if continued and place in sound:
            report_new_years(continued, first_new, model.country)
            model._replace_history(continued, Change(first_new, NO_REVERSALS))
        else:
            history = model._history.on_grid(delivery.grid)
            model._append_to_history(history, delivery.readings._replace(y=y))
        model._columns = delivery.columns
        model._drop_old_history()
        return model

    return [
        attempt(finish, i).with_earlier_findings(
            updates[i].findings if i in updates else []
        )
        for i in range(len(calls))
    ]


def _read_deliveries(calls: list[Observed]) -> list[_Update]:
    """Read the first of some series that are alike; none, if its rows need any mending."""
    lead: Any = calls[0].model
    delivery, _, findings = attempt(lead._read_delivery, *calls[0][1:])
    if delivery is None or delivery.held or not concern_only_x(findings):
        return []
    positions, y, _ = delivery.readings
    if not np.array_equal(y, calls[0].y, equal_nan=True) or (np.diff(positions) <= 0).any():
        return []
    if positions[0] < 0 and lead._could_use_earlier_load:
        return []

    old: History = lead._history.on_grid(delivery.grid)
    raw, inputs, _, first_changed = old.merged(*delivery.readings)
    first_new, is_read = len(old.raw), ~np.isnan(y)
    is_new = is_read & (positions >= first_new)
    is_repeated = is_read & ~is_new & (positions >= 0)
    follows_on = first_changed == first_new and 0 < is_new.sum() == len(raw) - first_new
    repeated_at = positions[is_repeated]

    def continued(model: Any, y: Floats) -> History | None:
        history: History = model._history
        if not follows_on or history.has_counts or history.scales.changes:
            return None
        if len(repeated_at) and (history.raw[repeated_at] != y[is_repeated]).any():
            return None
        new = y[is_new]
        raw, load = np.concatenate([history.raw, new]), np.concatenate([history.load, new])
        return replace(history, grid=old.grid, raw=raw, load=load, inputs=inputs)

    return [_Update(delivery, findings, continued(model, y)) for model, _, y in calls]


def _sound_updates(models: list[Any], updates: dict[int, _Update]) -> Iterator[int]:
    """The series whose new readings neither the screening nor the cleaner would touch."""
    histories = {i: update.continued for i, update in updates.items() if update.continued}
    contents = Contents()

    def extent(place: int) -> tuple[int, int]:
        """How many readings are new, and how many to screen in all."""
        history, model = histories[place], models[place]
        n_new = len(history.raw) - len(model._history.raw)
        return n_new, min(len(history.raw), n_new + _SCREENED_DAYS * history.grid.per_day)

    for group in alike(
        histories,
        lambda i: (end_of(histories[i]), extent(i), models[i]._cleaning.kind),
        lambda i: contents(models[i]._settings),
    ):
        n_new, width = extent(group[0])
        for block in in_blocks(group, width):
            is_sound = _are_sound(
                [models[i] for i in block], [histories[i] for i in block], n_new, width
            )
            yield from np.compress(is_sound, block).tolist()


def _are_sound(
    models: list[Any], histories: list[History], n_new: int, width: int
) -> Bools:
    longest = max(histories, key=lambda history: len(history.raw))
    grid, first, settings = longest.grid, len(longest.raw) - width, models[0]._settings
    raw = last_of([history.raw for history in histories], width)
    load = last_of([history.load for history in histories], width)
    first_new = len(longest.raw) - n_new
    return (
        keep_their_unit(raw, grid, first, first_new, settings.rescaling)
        & go_on_as_usual(raw, n_new, grid)
        & let_stand([model._cleaning for model in models], grid, first, raw, load, n_new)
    )
