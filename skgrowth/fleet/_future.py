"""A series' inputs for the times to forecast, and stand-ins for those not sent."""

from __future__ import annotations

import numpy as np
import pandas as pd

from skgrowth._data.weather import HOLIDAY, known_name
from skgrowth._utils.warnings import warn
from skgrowth.fleet._learning import Series
from skgrowth.fleet._part import FOREVER
from skgrowth.fleet._question import Question
from skgrowth.fleet._settings import SECONDS_A_DAY
from skgrowth.fleet._table import Table, filled

_STAND_IN_DAYS = 7  # whose mean at each hour stands in for inputs that were not sent


def times_asked(series: Series, question: Question) -> pd.DatetimeIndex:
    state = series.state
    if not state.step:
        raise ValueError("It has too few readings to show their step.")
    return question.times(series.settings.to_time(state.last), state.step)


def future_inputs(
    series: Series, question: Question
) -> tuple[pd.DataFrame | None, list[str]]:
    """The inputs from the last reading on, and those for which there are only stand-ins."""
    state, settings, inputs = series.state, series.settings, series.state.input_names
    wanted = settings.to_seconds(times_asked(series, question)) if inputs else np.empty(0)
    if not len(wanted := wanted[wanted > state.last]):
        return None, []
    rows = series.rows(inputs, state.last + 1, int(wanted[-1]) + state.step)
    is_wanted, values = rows.times >= wanted[0], rows.columns
    for name, column in settings.forecasts.items():
        if name in inputs:
            values[column] = filled(values[column], values[name])
            values[name] = np.where(is_wanted, values[column], values[name])

    if lacking := [name for name in inputs if pd.isna(values[name][is_wanted]).all()]:
        at_every_time = rows.frame().reindex(np.union1d(rows.times, wanted))
        rows = Table.of(_with_stand_ins(series, at_every_time, lacking))
    return series.as_X(rows, inputs), [n for n in lacking if known_name(n) != HOLIDAY]


def _with_stand_ins(series: Series, rows: pd.DataFrame, lacking: list[str]) -> pd.DataFrame:
    last, settings = series.state.last, series.settings
    recent = series.rows(lacking, last - _STAND_IN_DAYS * SECONDS_A_DAY, last).frame()
    for name in lacking:
        is_text = settings.inputs[name] == "text"
        if known_name(name) == HOLIDAY:
            if series.country is None and not is_text:
                warn(
                    f"No {name!r} was sent for these times, so none is taken for a holiday."
                )
                rows[name] = rows[name].fillna(0)
            continue
        hours = recent[name].groupby(recent.index // 3600 % 24)
        by_hour = hours.last() if is_text else hours.mean()
        usual = by_hour.reindex(range(24)).ffill().bfill().loc[rows.index // 3600 % 24]
        for column in {name, settings.forecasts.get(name, name)}:
            rows[column] = rows[column].where(rows[column].notna(), usual.to_numpy())
    return rows


def warn_of_unused_weather(series: Series) -> None:
    state, forecasts = series.state, series.settings.forecasts
    for name in (own for own in forecasts if own not in state.input_names):
        if not np.isnan(series.rows([name], state.last + 1, FOREVER).columns[name]).all():
            warn(
                f"Its history has too little {name!r} to learn from, so that is kept but "
                "not yet used. Send the past weather too."
            )
