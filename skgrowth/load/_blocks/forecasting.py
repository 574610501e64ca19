"""Forecasting many series at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import NO_LEVELS
from skgrowth._model.forecaster import Query
from skgrowth._model.outputs import TimedValues
from skgrowth._numerics.gaps import last_of
from skgrowth._numerics.paths import check_size
from skgrowth._screening.findings import is_absurd_load
from skgrowth._screening.units import Scales
from skgrowth._time.grid import DAY
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Floats
from skgrowth.exceptions import DataWarning
from skgrowth.load._base import LoadModel
from skgrowth.load._batching import Later, attempted, run_together
from skgrowth.load._blocks.groups import Contents, alike, in_blocks
from skgrowth.load._doubt import (
    FINE_LEVELS,
    ONE_DEVIATION,
    Doubt,
    abrupt_starts,
    from_before,
    has_held,
    last_day_unseen,
    n_searched,
    step_on_last_day,
    step_unseen,
    with_step,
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

    doubts = attempt(_doubts, models, [g for g in groups if len(g.query.levels)]).result
    if doubts is None:
        return {}  # so each series tries alone, and has its own error
    groups = [
        group._replace(places=places)
        for group in groups
        for places in alike(group.places, doubts.__contains__)
    ]

    def begin(group: _Asked) -> Later[Attempt[Answer]]:
        levels = FINE_LEVELS if group.places[0] in doubts else group.query.levels
        return attempted(_values_later, models, group.places, group.request, levels)

    answers: dict[int, Attempt[TimedValues]] = {}
    for group, block in zip(groups, run_together(list(map(begin, groups))), strict=True):
        if block.result is not None:
            group = group._replace(findings=group.findings + block.findings)
            answers.update(_finished(models, group, block.result, doubts))
    return answers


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
) -> Later[Answer]:
    histories = [models[place]._history for place in places]
    return models[places[0]]._block_later(request, levels, histories)


def _doubts(models: dict[int, Any], groups: list[_Asked]) -> dict[int, Doubt]:
    """The series whose last readings have stepped, by the tests of ``steps_in_doubt``."""
    requests = {place: group.request for group in groups for place in group.places}
    histories: dict[int, History] = {place: models[place]._history for place in requests}
    foreseen = partial(_foreseen, models, [group.places for group in groups])

    starts = dict(_abrupt_starts(histories))
    on_last_day = foreseen(
        {i: last_day_unseen(histories[i], starts[i], histories[i].last) for i in starts},
        ONE_DEVIATION,
    )
    steps = {
        i: step
        for i, values in on_last_day.items()
        if (step := step_on_last_day(histories[i], starts[i], histories[i].last, values))
    }
    since = foreseen({i: step_unseen(histories[i], steps[i]) for i in steps}, NO_LEVELS)
    held = [i for i in steps if has_held(histories[i], steps[i], since[i])]
    ahead = foreseen({i: from_before(steps[i], requests[i]) for i in held}, NO_LEVELS)
    return {i: Doubt.of(steps[i], histories[i].grid, requests[i], ahead[i]) for i in held}


def _abrupt_starts(histories: dict[int, History]) -> Iterator[tuple[int, int]]:
    """Each series whose readings have jumped, and the position at which they did."""
    for same_step in alike(histories, lambda i: histories[i].grid.step):
        grid = histories[same_step[0]].grid
        for block in in_blocks(same_step, n_searched(grid)):
            recent = last_of([histories[place].raw for place in block], n_searched(grid))
            ends = np.array([histories[place].last for place in block])
            starts = zip(block, abrupt_starts(recent, ends, grid).tolist(), strict=True)
            yield from ((place, start) for place, start in starts if start >= 0)


def _foreseen(
    models: dict[int, Any],
    groups: list[list[int]],
    requests: dict[int, Request],
    levels: Floats,
) -> dict[int, Floats]:
    """Answer a request for each of some series, which has one origin in its past."""

    def extent(place: int) -> Hashable:
        """A gap before the origin moves the reading from which a forecast starts."""
        request, history = requests[place], models[place]._history
        start = history.effective_origins(request.origin[:1])[0]
        return request.origin[0], start, request.position[0]

    alikes = [
        places
        for group in groups
        for places in alike(filter(requests.__contains__, group), extent)
    ]
    answers = run_together(
        [_values_later(models, places, requests[places[0]], levels) for places in alikes]
    )
    return {
        place: values
        for places, answer in zip(alikes, answers, strict=True)
        for place, values in zip(places, answer.values, strict=True)
    }


def _finished(
    models: dict[int, Any], group: _Asked, block: Answer, doubts: dict[int, Doubt]
) -> Iterator[tuple[int, Attempt[TimedValues]]]:
    """Each series' answer, unless it has an error or is far above its record."""
    places, query, times, request, findings = group
    lead, n_wanted = models[places[0]], len(request.position if times is None else times)
    _, error, more_findings = attempt(lead._report_on_inputs, request, block.guessed)
    if error is not None:
        return
    findings, last = findings + more_findings, lead._history.last
    kept = block.values
    if places[0] in doubts:
        fine = zip(places, kept, strict=True)
        kept = np.array([doubts[i].mixed_with(values, query.levels) for i, values in fine])
    floors = [-np.inf if models[place]._may_be_negative(last) else 0 for place in places]
    values = np.maximum(kept, np.array(floors)[:, None, None])
    recent = last_of([models[i]._history.load for i in places], lead._history.grid.per_day)
    # The record is no less than the last day's peak.
    peaks = np.fmax.reduce(np.abs(recent), axis=1, keepdims=True)
    is_far = is_absurd_load(values[..., 0], peaks).any(axis=1) | (peaks[:, 0] == 0)
    season = query.draws and LastSeason.of(lead._daily, lead._usual_load)

    def answer(row: int, history: History, doubt: Doubt | None) -> TimedValues:
        if doubt:
            doubt.warn_if_likely(history, kept[row, :, 0])
        wanted = values[row, -n_wanted:]
        if not (season and query.draws):
            return times, wanted
        positions = request.position[-n_wanted:]
        errors = simulated_errors(history, season, positions, None, query.draws)
        if doubt:
            errors = with_step(errors, doubt.step, doubt.chance[-n_wanted:], query.draws)
        return times, query.draws.deal(wanted[:, 1:], errors)

    for row, place in enumerate(places):
        history = models[place]._history
        if not (is_far[row] and is_absurd_load(values[row, :, 0], history.record).any()):
            outcome = attempt(answer, row, history, doubts.get(place))
            yield place, outcome.with_earlier_findings(findings)
