"""Forecasting many series at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._model.forecaster import Query
from skgrowth._model.outputs import TimedValues
from skgrowth._numerics.gaps import last_of
from skgrowth._numerics.paths import check_size
from skgrowth._screening.findings import is_absurd_load
from skgrowth._screening.load import MAX_STRAYS
from skgrowth._screening.units import Scales
from skgrowth._time.grid import DAY
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Floats
from skgrowth.exceptions import DataWarning
from skgrowth.load._base import LoadModel
from skgrowth.load._batching import Later, attempted, run_together
from skgrowth.load._blocks.groups import Contents, alike, in_blocks
from skgrowth.load._doubt import (
    ONE_DEVIATION,
    abrupt_starts,
    last_day_unseen,
    n_searched,
    origin_before,
    step_on_last_day,
)
from skgrowth.load._history import Answer, History, Request
from skgrowth.load._paths import LastSeason, simulated_errors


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
