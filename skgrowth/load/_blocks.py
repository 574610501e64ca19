"""Fitting, updating and forecasting many series at once.

Two things make that quick. Series that were sent the same times and weather, and whose
models differ only in their load, have those rows read once. And series that end together
are screened, cleaned and forecast as one (series, position) block. A series in which
something is amiss takes the plain steps of ``LoadModel``, which define the right answer.

A series is known here by its place in the list of calls.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import numeric_columns
from skgrowth._model.forecaster import Observed, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._numerics.gaps import last_of
from skgrowth._numerics.paths import check_size
from skgrowth._screening.findings import is_absurd_load, is_copy
from skgrowth._screening.load import MAX_STRAYS, go_on_as_usual
from skgrowth._screening.units import Scales, keep_their_unit
from skgrowth._time.grid import DAY
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._weather.variables import is_flag
from skgrowth.exceptions import DataWarning
from skgrowth.load._base import Delivery, Gridded, LoadModel
from skgrowth.load._batching import Later, attempted, run_together
from skgrowth.load._cleaning import NO_REVERSALS, Cleaned, cleans_blocks, let_stand
from skgrowth.load._doubt import (
    ONE_DEVIATION,
    abrupt_starts,
    last_day_unseen,
    n_searched,
    origin_before,
    step_on_last_day,
)
from skgrowth.load._history import Answer, Change, History, Request
from skgrowth.load._inputs import Inputs, report_new_years
from skgrowth.load._paths import LastSeason, simulated_errors

_BLOCK_CELLS = 65_536  # a block's working arrays then stay in the processor's cache
# New readings are screened beside so many days: four weeks, and room for a few gaps.
_SCREENED_DAYS = 40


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


def _concern_only_x(findings: list[DataWarning]) -> bool:
    return all(f.column is not None or f.code == "wrong_zone" for f in findings)


# Fitting


class _Fitting(NamedTuple):
    model: Any  # a copy, with its settings and its layout
    gridded: Gridded


def fit_together(calls: Sequence[Observed]) -> list[Attempt[LoadModel]]:
    """Fit a copy of each model."""
    outcomes: dict[int, Attempt] = {}

    def parameters(place: int) -> Hashable:
        values = vars(calls[place].model).values()
        return tuple(value if type(value) is str else id(value) for value in values)

    for family in alike(range(len(calls)), parameters):
        for group in alike(
            family, lambda i: id(calls[i].X), lambda i: np.isnan(calls[i].y).tobytes()
        ):
            outcomes.update(
                zip(group, _read_histories([calls[i] for i in group]), strict=True)
            )
        if read := {i: result for i in family if (result := outcomes[i].result)}:
            for place, outcome in _fit_in_blocks(read):
                outcomes[place] = outcome.with_earlier_findings(outcomes[place].findings)
    return [outcomes[place] for place in range(len(calls))]


def _read_history(model: Any, X: Any, y: Floats) -> _Fitting:
    model = copy(model)
    gridded = model._read_history(X, y)
    return _Fitting(model._for_new_fit(gridded, model._choose_settings()), gridded)


def _read_histories(calls: list[Observed]) -> list[Attempt[_Fitting]]:
    """Read series that have the same X and the same gaps, if possible only once.

    A load of distinct numbers is read in their place, and shows where each row goes.
    """
    model, X, y = calls[0]
    if len(calls) == 1 or getattr(model, "per", None) is not None:
        return [attempt(_read_history, *call) for call in calls]
    markers = 1 + np.random.default_rng(0).random(len(y))
    shared, _, findings = attempt(
        _read_history, model, X, np.where(np.isnan(y), y, markers)
    )
    rows = None if shared is None else _rows_of(shared.gridded.history.raw, markers)
    if (
        shared is None
        or rows is None
        or shared.gridded.held
        or not _concern_only_x(findings)
    ):
        return [attempt(_read_history, *call) for call in calls]

    history = shared.gridded.history
    inputs = [X[name].to_numpy(float, na_value=np.nan)[rows] for name in numeric_columns(X)]

    def outcome(call: Observed) -> Attempt[_Fitting]:
        raw = np.where(rows < 0, np.nan, call.y[rows])
        starts_live = (np.abs(raw[: history.grid.per_day]) > 0).any()
        if (
            np.isinf(call.y).any()
            or not starts_live
            or any(is_copy(x, raw) for x in inputs)
        ):
            return attempt(_read_history, *call)
        gridded = shared.gridded._replace(history=replace(history, raw=raw, load=raw))
        return Attempt(_Fitting(copy(shared.model), gridded), None, findings)

    return list(map(outcome, calls))


def _rows_of(laid_out: Floats, markers: Floats) -> Ints | None:
    """The row that each value came from, or -1; None if any was worked out from rows."""
    order, is_gap = np.argsort(markers), np.isnan(laid_out)
    rows = order.take(np.searchsorted(markers, laid_out, sorter=order), mode="clip")
    return (
        np.where(is_gap, -1, rows) if (is_gap | (markers[rows] == laid_out)).all() else None
    )


def _fit_in_blocks(read: dict[int, _Fitting]) -> Iterator[tuple[int, Attempt[LoadModel]]]:
    """Screen, clean and learn, for models that have the same parameters."""
    histories = {place: fitting.gridded.history for place, fitting in read.items()}
    is_shareable = cleans_blocks(next(iter(read.values())).model.cleaner)
    learnt: dict[int, Inputs] = {}  # by the id of the inputs, which alike series share

    def finish(place: int, history: History, cleaned: Cleaned | None) -> LoadModel:
        model, gridded = read[place]
        model._keep_cleaned(history, cleaned or model._cleaned([history])[0])
        if id(history.inputs) not in learnt:
            learnt[id(history.inputs)] = LoadModel._learnt_inputs(model)
        model._finish_fit(gridded.earlier, learnt[id(history.inputs)])
        vars(model).pop("_shared", None)
        return model

    def shape(place: int) -> Hashable:
        history, n_inputs = histories[place], len(read[place].gridded.columns.inputs)
        return end_of(history), len(history.raw), history.grid.unit, n_inputs

    for group in alike(read, shape):
        lead, grid = read[group[0]].model, histories[group[0]].grid
        for block in in_blocks(group, len(histories[group[0]].raw)):
            raws = np.array([histories[place].raw for place in block])
            is_steady = keep_their_unit(raws, grid, 0, 0, lead._settings.rescaling)
            screened = {
                place: attempt(read[place].model._screened, histories[place], steady)
                for place, steady in zip(block, is_steady.tolist(), strict=True)
            }
            measured = {
                place: history
                for place, (history, _, _) in screened.items()
                if is_shareable and history and not is_flag(None, history.raw)
            }
            # If the block fails, each series tries alone, and has its own error.
            cleaned = attempt(lead._cleaned, list(measured.values())).result or []
            of_place = dict(zip(measured, cleaned, strict=False))
            for place, (history, error, findings) in screened.items():
                outcome: Attempt = Attempt(None, error, [])
                if error is None:
                    outcome = attempt(finish, place, history, of_place.get(place))
                yield place, outcome.with_earlier_findings(findings)


# Updating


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
    if delivery is None or delivery.held or not _concern_only_x(findings):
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


# Forecasting


class _Asked(NamedTuple):
    """A query that has been read for some series that are alike."""

    places: list[int]
    query: Query
    times: pd.Index | None
    request: Request
    findings: list[DataWarning]


def answer_in_blocks(
    asked: Mapping[int, tuple[Any, Query]],
) -> dict[int, Attempt[TimedValues]]:
    """Answer for the ``ContextModel``s in whose last readings nothing is amiss."""
    models = {i: model for i, (model, _) in asked.items() if _ends_plainly(model)}
    contents, groups = Contents(), []
    for places in alike(
        models,
        lambda i: (id(asked[i][1].X), asked[i][1].levels.tobytes(), *asked[i][1][2:]),
        lambda i: (contents.besides_load(models[i]), contents(models[i]._inputs)),
        lambda i: models[i]._cleaning.causal,
    ):
        lead, query = asked[places[0]]
        read, _, findings = attempt(_read_query, lead, query)
        if (
            read is not None
            and len(read[1].position)
            and read[1].position.min() > lead._history.last
        ):
            groups.append(_Asked(places, query, *read, findings))

    doubted = set(_in_doubt(models, [g.places for g in groups if len(g.query.levels)]))
    groups = [g._replace(places=[i for i in g.places if i not in doubted]) for g in groups]
    groups = [group for group in groups if group.places]
    blocks = run_together(
        [_values_later(models, g.places, g.request, g.query.levels) for g in groups]
    )
    return {
        place: answer
        for group, (block, _, findings) in zip(groups, blocks, strict=True)
        if block is not None
        for place, answer in _finished(models, group, block, group.findings + findings)
    }


def _ends_plainly(model: LoadModel) -> bool:
    """Whether it is forecast from its last reading as it stands, and in the kept unit."""
    history = model._history
    is_converted = history.has_counts or history.scales != Scales()
    return (
        not is_converted and history.grid.step < DAY and history.raw[-1] == history.load[-1]
    )


def _read_query(model: LoadModel, query: Query) -> tuple[pd.Index | None, Request]:
    if query.horizon is None:
        return None, model._request(query.X)[1]
    if query.draws is not None:
        check_size(model._n_simulated(query.horizon), query.draws.n_scenarios)
    return model._request_ahead(query.horizon, query.X)


def _values_later(
    models: dict[int, Any], places: list[int], request: Request, levels: Floats
) -> Later[Attempt[Answer]]:
    histories = [models[place]._history for place in places]
    return attempted(models[places[0]]._block_later, request, levels, histories)


def _in_doubt(models: dict[int, Any], groups: list[list[int]]) -> Iterator[int]:
    """The series whose last readings may have stepped. See ``steps_in_doubt``."""
    histories = {place: models[place]._history for group in groups for place in group}
    starts: dict[int, int] = {}
    for same_step in alike(histories, lambda i: histories[i].grid.step):
        grid = histories[same_step[0]].grid
        for block in in_blocks(same_step, n_searched(grid)):
            recent = last_of([histories[place].raw for place in block], n_searched(grid))
            ends = np.array([histories[place].last for place in block])
            starts.update(
                zip(block, abrupt_starts(recent, ends, grid).tolist(), strict=True)
            )

    def origin(place: int) -> int:
        history = histories[place]
        return origin_before(starts[place], history.last, history.grid.per_day)

    # A gap would move the origin from which a step is tested.
    abrupt = {place for place, start in starts.items() if start >= 0}
    for place in list(abrupt):
        if np.isnan(histories[place].raw[: origin(place) + 1][-MAX_STRAYS - 1 :]).any():
            abrupt.remove(place)
            yield place
    tests = [
        (places, last_day_unseen(histories[i := places[0]], starts[i], histories[i].last))
        for group in groups
        for places in alike(filter(abrupt.__contains__, group), origin)
    ]
    foreseen = run_together([_values_later(models, *test, ONE_DEVIATION) for test in tests])
    for (places, _), (answer, _, _) in zip(tests, foreseen, strict=True):
        for row, place in enumerate(places):
            history, start = histories[place], starts[place]
            if not answer or step_on_last_day(
                history, start, history.last, answer.values[row]
            ):
                yield place


def _finished(
    models: dict[int, Any], group: _Asked, block: Answer, findings: list[DataWarning]
) -> Iterator[tuple[int, Attempt[TimedValues]]]:
    """Each series' answer, unless it has an error or a warning of its own."""
    places, query, times, request, _ = group
    lead, n_wanted = models[places[0]], len(request.position if times is None else times)
    _, error, more_findings = attempt(lead._report_on_inputs, request, block.guessed)
    if error is not None:
        return
    findings, last = findings + more_findings, lead._history.last
    floors = [-np.inf if models[place]._may_be_negative(last) else 0 for place in places]
    values = np.maximum(block.values, np.array(floors)[:, None, None])
    recent = last_of([models[i]._history.load for i in places], lead._history.grid.per_day)
    # The record is no less than the last day's peak.
    peaks = np.fmax.reduce(np.abs(recent), axis=1, keepdims=True)
    is_far = is_absurd_load(values[..., 0], peaks).any(axis=1) | (peaks[:, 0] == 0)
    season = query.draws and LastSeason.of(lead._daily, lead._usual_load)

    def answer(history: History, values: Floats) -> TimedValues:
        if not (season and query.draws):
            return times, values
        positions = request.position[-n_wanted:]
        errors = simulated_errors(history, season, positions, None, query.draws)
        return times, query.draws.deal(values[:, 1:], errors)

    for row, place in enumerate(places):
        history = models[place]._history
        if not (is_far[row] and is_absurd_load(values[row, :, 0], history.record).any()):
            outcome = attempt(answer, history, values[row, -n_wanted:])
            yield place, outcome.with_earlier_findings(findings)
