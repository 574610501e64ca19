"""Giving each series of a part the times that were asked for, by whatever model can."""

from __future__ import annotations

import numpy as np
import pandas as pd

from skgrowth._model.interface import Estimator, final_step
from skgrowth._model.later import Later
from skgrowth._utils.parallel import attempt
from skgrowth._utils.warnings import some, warn
from skgrowth.fleet._fallback import RecentDays
from skgrowth.fleet._future import future_inputs, times_asked, warn_of_unused_weather
from skgrowth.fleet._learning import Series
from skgrowth.fleet._question import Answer, Question
from skgrowth.fleet._settings import SECONDS_A_DAY
from skgrowth.load import HybridSTLF

_SILENT_DAYS = 35  # before the start: such a meter has been retired, or needs a visit
_FALLBACK_DAYS = 56  # of readings, on which a simpler model is fitted
_ROUNDING = 1e-9  # by which a model that was read back may differ from the one in memory


def by_own_model(
    series: Series, model: Estimator | None, question: Question
) -> Later[Answer]:
    if model is None:
        raise ValueError(series.state.problem)
    _check_not_silent(series, question)
    X, lacking = future_inputs(series, question)
    warn_of_unused_weather(series)
    name, note = type(final_step(model)).__name__, None
    if lacking:
        name += " on recent inputs"
        note = f"No {some(lacking)} was sent for these times, so the last week's stood in."
        warn(note)
    return question.ask(model, X).then(lambda own: _checked(Answer(*own, name, note)))


def by_fallback(series: Series, question: Question, cause: str) -> Answer:
    """Fit simpler models on the load alone, until one answers. Otherwise say why not."""
    state = series.state

    def answer(model: Estimator) -> Answer:
        X, y = series.history([], state.last - _FALLBACK_DAYS * SECONDS_A_DAY)
        times, values = question.ask(model.fit(X, y), None).finish()
        name = (
            "HybridSTLF on the load alone"
            if isinstance(model, HybridSTLF)
            else "recent days"
        )
        return _checked(Answer(times, values, name, cause))

    silence = attempt(_check_not_silent, series, question).error
    for model in () if silence else (HybridSTLF(country=series.country), RecentDays()):
        if (found := attempt(answer, model).result) is not None:
            if not state.is_too_young:
                warn(f"A simpler model stood in for its own. {cause}")
            return found
    times = attempt(times_asked, series, question).result
    times = pd.DatetimeIndex([question.start]) if times is None else times
    width = question.draws.n_scenarios if question.draws else len(question.recorded.names)
    return Answer(times, np.full((len(times), width), np.nan), None, str(silence or cause))


def issue(series: Series, question: Question, answer: Answer) -> Answer:
    """Put a forecast on record, and return the columns that were asked for."""
    state, recorded = series.state, question.recorded
    state.issued_start = int(
        series.settings.to_seconds(pd.DatetimeIndex([question.start]))[0]
    )
    state.first_start = state.first_start or state.issued_start
    state.issued_by, state.issued_note = answer.model, answer.note
    values = answer.values
    if answer.model is not None:
        times = series.settings.to_seconds(answer.times)
        ahead = times > state.last  # the rest could not have been issued
        n_ahead, since = ahead.sum(), max(int(times[0]), state.last + 1)
        on_record = series.part.issued(state.series, recorded.names, since, state.last)[1]
        if len(on_record) >= n_ahead and np.allclose(
            on_record[:n_ahead], values[ahead], rtol=_ROUNDING, atol=0
        ):
            values[ahead] = on_record[:n_ahead]
        else:
            pairs = zip(times[ahead].tolist(), values[ahead].tolist(), strict=True)
            series.part.write_rows(
                "forecasts",
                ["series", "time", "origin", "model", *recorded.names],
                (
                    (state.series, time, state.last, answer.model, *own)
                    for time, own in pairs
                ),
            )
    levels = recorded.levels.tolist()
    wanted = [0, *(1 + levels.index(level) for level in question.outputs.levels.tolist())]
    return answer._replace(values=values[:, wanted])


def _checked(answer: Answer) -> Answer:
    if not np.isfinite(answer.values).all():
        raise ValueError(f"{answer.model} gave values that are not finite.")
    return answer


def _check_not_silent(series: Series, question: Question) -> None:
    if not series.state.has_readings:
        raise ValueError(series.state.problem)
    last = series.settings.to_time(series.state.last)
    if (question.start - last).days > _SILENT_DAYS:
        raise ValueError(
            f"Its readings end at {last}, over {_SILENT_DAYS} days before "
            f"{question.start}. Send the later ones, or drop the series if it is retired."
        )
