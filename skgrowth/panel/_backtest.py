"""Backtests of a panel, whose series may begin at any time."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from skgrowth._data.columns import group_rows, number_series, rows_by_series, split_series
from skgrowth._model.interface import Interface, fit_on, interface_of, predict_on
from skgrowth._model.outputs import unanswered
from skgrowth._model.replay import Forecasts, FromOrigin, Replay
from skgrowth._model.series import Pool, Report
from skgrowth._time.timeline import FEWEST_DAYS, TooLittleHistoryError
from skgrowth._utils.parallel import attempt, run
from skgrowth._utils.typing import Ints
from skgrowth.panel._forecaster import PanelForecaster


def replay_with_late_joiners(replay: Replay) -> Forecasts:
    """For models that are not updated: between refits, fit just the series that wait."""
    schedule = replay.schedule
    for origins in schedule.between_refits():
        panels: list[Interface] = []
        waiting = np.ones(len(replay.y), dtype=bool)
        for origin in origins:
            past = schedule.until(origin)
            if waiting[past].any():
                panels.append(fit_on(replay, past[waiting[past]]))
                if origin < origins[-1]:
                    waiting &= ~panels[-1].can_forecast(replay.table)
            yield _joined(
                [predict_on(replay, schedule.ahead(origin), panel) for panel in panels]
            )


def replay_each_series(replay: Replay, panel: PanelForecaster) -> Forecasts:
    """For models that are updated: replay each series as a task of its own.

    What the series share is learnt at each refit, from what was known then.
    """
    labels, table = split_series(replay.table, panel.series)
    codes, distinct = number_series(labels)
    each, report, forecasts = interface_of(panel.estimator), Report(), []
    for schedule in replay.schedule.of_each_fit() if each.pools else [replay.schedule]:
        known = rows_by_series(codes[schedule.until(schedule.origins[0])])
        estimator = each.pooled(Pool.of(distinct, known, table, replay.y))
        own = replace(replay, estimator=estimator, table=table, schedule=schedule)
        forecasts += _replay_apart(own, codes, distinct, panel.n_jobs, report)
    if each.pools:  # a series that was too young at one fit only has not failed
        for code in set(report.too_young) & set(codes[forecasts[-1].rows].tolist()):
            del report.errors[code]
    report.announce(distinct, "tested", panel.on_error)
    return iter(forecasts)


def _replay_apart(
    replay: Replay, codes: Ints, distinct: pd.Index, n_jobs: int | None, report: Report
) -> list[FromOrigin]:
    groups = group_rows(codes, len(distinct))

    def alone(code: int) -> Replay:
        own = groups[code]
        parts = {"table": replay.table.iloc[own], "y": replay.y[own]}
        return replace(replay, schedule=replay.schedule.only(own), **parts)

    tasks = (
        (_replay_once_old_enough, alone(code), label) for code, label in enumerate(distinct)
    )
    origins = replay.schedule.origins
    nothing = FromOrigin(np.empty(0, dtype=int), unanswered(0, replay.levels))
    by_origin = [[nothing] for _ in origins]
    for code, outcome in enumerate(run(attempt, tasks, len(groups), n_jobs, "series")):
        report.record(outcome, code)
        if isinstance(outcome.error, TooLittleHistoryError):
            continue
        forecasts = outcome.result or _blank(alone(code))
        for pieces, (rows, values) in zip(
            by_origin[-len(forecasts) :], forecasts, strict=True
        ):
            pieces.append(FromOrigin(groups[code][rows], values))
    return list(map(_joined, by_origin))


def _replay_once_old_enough(replay: Replay, label: Hashable) -> list[FromOrigin]:
    """Replay one series from the first origin at which it can be fitted."""
    replay = replace(replay, estimator=interface_of(replay.estimator).for_series(label))
    schedule, model = replay.schedule, interface_of(replay.estimator)
    seen = np.unique(schedule.ticks[~np.isnan(replay.y)])
    count = np.searchsorted(seen, schedule.origins, "right")
    span = seen[count - 1] - seen[0] + 1 if seen.size else np.zeros(len(count))
    reason = TooLittleHistoryError("Too little history, even at the last origin.")
    may_be_enough = replay.timeline.is_enough(count, span, FEWEST_DAYS)
    for first in np.flatnonzero(may_be_enough).tolist():
        try:
            return list(model.replay(replace(replay, schedule=schedule.from_origin(first))))
        except TooLittleHistoryError as error:  # this model needs more than most
            reason = error
    raise reason


def _blank(replay: Replay) -> list[FromOrigin]:
    """A series that failed keeps its rows, so that no score passes over it unnoticed."""
    ahead = map(replay.schedule.ahead, replay.schedule.origins)
    return [FromOrigin(rows, unanswered(len(rows), replay.levels)) for rows in ahead]


def _joined(pieces: list[FromOrigin]) -> FromOrigin:
    rows = np.concatenate([piece.rows for piece in pieces])
    order = np.argsort(rows, kind="stable")
    return FromOrigin(
        rows[order], np.concatenate([piece.values for piece in pieces])[order]
    )
