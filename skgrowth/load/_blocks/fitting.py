"""Fitting many series at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skgrowth._data.columns import numeric_columns
from skgrowth._model.forecaster import Observed
from skgrowth._screening.findings import is_copy
from skgrowth._screening.units import keep_their_unit
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Floats, Ints
from skgrowth._weather.variables import is_flag
from skgrowth.load._base import Gridded, LoadModel
from skgrowth.load._blocks.groups import alike, concern_only_x, end_of, in_blocks
from skgrowth.load._cleaning import Cleaned, cleans_blocks
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs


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
        or not concern_only_x(findings)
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
