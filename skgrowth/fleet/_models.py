"""Keeping each series' model up to date, by an update or by a new fit."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd
from sklearn.base import clone

from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._model.series import OneSeries, Pool
from skgrowth._time.timeline import TooLittleHistoryError
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import emit, warn
from skgrowth._weather.variables import HOLIDAY, known_name
from skgrowth.fleet._folder import (
    SECONDS_A_DAY,
    FleetSettings,
    Folder,
    fingerprint,
    part_of,
)
from skgrowth.fleet._health import is_drifting, score_days
from skgrowth.fleet._intake import LOAD
from skgrowth.fleet._part import Part, SeriesState, Table, filled, open_part
from skgrowth.io._saved import from_archive, to_archive

# Keeping each series' model up to date: by an update, or when it is due by a new fit.


_KEEP_DAYS = 180  # of history in a model's file: all that its updates look back on
_REVISABLE_DAYS = 150  # an earlier correction is beyond the reach of an update
GROWTH = 1.5  # a young series is fitted again when its history has grown by this factor
_DRIFT_DAYS = 7  # and one that is drifting, after so many days
_LONGEST_DAYS = 8 * 366  # no model trains on more
# An input is used if so many of the last days' readings have it.
_RECENT_DAYS, _LEAST_SHARE = 28, 0.5


@dataclass
class Series:
    """One series of an open part, with all that is needed to work on it."""

    folder: Folder
    settings: FleetSettings
    part: Part
    state: SeriesState
    label: Hashable

    def up_to_date(self, is_needed: bool = True) -> Estimator | None:
        """Return its model, if it can have one. One that is not needed may not be read."""
        state = self.state
        if not state.has_readings:
            state.problem, state.is_too_young = "It has no readings yet.", True
            return None
        recipe = fingerprint(attempt(self._own_estimator).result)
        has_news, is_same_recipe = state.changed_from is not None, recipe == state.recipe
        if is_same_recipe and not has_news and not (is_needed and state.model):
            return None
        if state.changed_from is not None:
            score_days(self.part, state, state.changed_from, self.settings)
        model = self._read_model() if is_same_recipe and state.model else None
        if model is not None and not has_news:
            return model
        model = self._learn(model)
        state.changed_from, state.recipe = None, recipe
        return model

    def _learn(self, old: Estimator | None) -> Estimator | None:
        """Update or fit, whichever is due; and if that fails, try the other."""
        ways = [self._fitted] if old is None else [lambda: self._updated(old), self._fitted]
        for way in reversed(ways) if old is not None and self._is_due() else ways:
            model, error, findings = attempt(way)
            if model is not None:
                # What a model lacks from before its kept history, a refit makes good.
                emit(*(finding for finding in findings if finding.option != "keep"))
                self.state.problem, self.state.is_too_young = None, False
                self._write_model(model)
                return model
        self.state.model, self.state.problem = None, str(error)
        self.state.is_too_young = isinstance(error, TooLittleHistoryError)
        return None

    def _is_due(self) -> bool:
        state, every = self.state, self.settings.refit_days
        last, until = state.last, state.fitted_to
        reach = max(state.fitted_from, last - _REVISABLE_DAYS * SECONDS_A_DAY)
        if state.changed_from is not None and state.changed_from <= reach:
            return True
        if last - state.first >= GROWTH * (until - state.fitted_from):
            return True
        if every is None:
            return False
        # The series take turns by their numbers, so each day has its share of the refits.
        turn, last_turn = (
            (t // SECONDS_A_DAY + state.series) // every for t in (last, until)
        )
        has_waited = last - until >= _DRIFT_DAYS * SECONDS_A_DAY
        return turn > last_turn or (has_waited and is_drifting(self.part, state))

    @property
    def country(self) -> str | None:
        own = attempt(self._own_estimator).result
        country = getattr(final_step(own), "country", None)
        return country if isinstance(country, str) else None

    def _own_estimator(self) -> Estimator:
        estimator = self.folder.template(self.settings.estimator).estimator
        return as_model(estimator)._for_series(self.label)

    def _fitted(self) -> Estimator:
        state, settings = self.state, self.settings
        template = self.folder.template(settings.pooled or settings.estimator).estimator
        inputs = self.usable_inputs()
        estimator = self.learning_weather_errors(
            as_model(template)._for_series(self.label), inputs
        )
        model = clone(estimator).fit(*self.history(inputs))
        state.fitted_from, state.fitted_to = state.first, state.last
        state.inputs, state.pooled = json.dumps(inputs), settings.pooled
        return model

    def _updated(self, model: Estimator) -> Estimator:
        X, y = self.history(self.state.input_names, self.state.changed_from)
        if len(y):
            as_model(model).update(X, y)
        return model

    # Its file.

    def _shared_arrays(self) -> list[bytes]:
        return self.folder.template(self.state.pooled).arrays if self.state.pooled else []

    def read_model(self) -> Estimator:
        return from_archive(self.part.path / str(self.state.model), self._shared_arrays())

    def _read_model(self) -> Estimator | None:
        model, error, _ = attempt(self.read_model)
        if error is not None:
            warn(
                "Its saved model could not be read, and was rebuilt from its readings.",
                "model_rebuilt",
            )
        return model

    def _write_model(self, model: Estimator) -> None:
        shared = self._shared_arrays()
        # A model that reads further back refuses to be cut short.
        content = attempt(to_archive, model, f"{_KEEP_DAYS}D", shared).result
        self.part.write_model(self.state, content or to_archive(model, None, shared))

    # Its data, as its model is shown them.

    def usable_inputs(self) -> list[str]:
        """Those that its recent readings have had, and that will presumably go on."""
        forecasts, kinds = self.settings.forecasts, self.settings.inputs
        names = [name for name in kinds if name not in forecasts.values()]
        recent = self.rows(
            names, self.state.last - _RECENT_DAYS * SECONDS_A_DAY, self.state.last
        )
        # Weather may come less often than load, so it is judged by the day.
        days = recent.frame().notna().groupby(recent.times // SECONDS_A_DAY).any()
        share = days[days[LOAD]].mean()
        return [n for n in names if known_name(n) == HOLIDAY or share[n] >= _LEAST_SHARE]

    def learning_weather_errors(self, estimator: Estimator, inputs: list[str]) -> Estimator:
        """The estimator, told of these inputs' forecasts if it can use them."""
        forecasts = self._shown_forecasts(inputs)
        return (
            as_model(estimator)._with_weather_forecasts(forecasts)
            if forecasts
            else estimator
        )

    def _shown_forecasts(self, inputs: list[str]) -> dict[str, str]:
        estimator = self.folder.template(self.settings.estimator).estimator
        takes_any = as_model(estimator)._tags.takes_weather_forecasts
        forecasts = self.settings.forecasts if takes_any else self.settings.own_forecasts
        return {name: column for name, column in forecasts.items() if name in inputs}

    def rows(self, inputs: list[str], since: int, until: int) -> Table:
        """The load, some inputs and their forecasts, which fill any gaps in those."""
        forecasts = {n: own for n, own in self.settings.forecasts.items() if n in inputs}
        kinds = {name: self.settings.inputs[name] for name in inputs}
        kinds |= dict.fromkeys([LOAD, *forecasts.values()], "numbers")
        rows = self.part.readings(self.state.series, kinds, since, until)
        for name, column in forecasts.items():
            rows.columns[name] = filled(rows.columns[name], rows.columns[column])
        return rows

    def history(
        self, inputs: list[str], since: int | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        """X and y, up to the last reading."""
        earliest = max(self.state.first, self.state.last - _LONGEST_DAYS * SECONDS_A_DAY)
        rows = self.rows(inputs, earliest if since is None else since, self.state.last)
        return self.as_X(rows, inputs), rows.columns[LOAD]

    def as_X(self, rows: Table, inputs: list[str]) -> pd.DataFrame:
        settings = self.settings
        names = [*inputs, *self._shown_forecasts(inputs).values()]
        times = settings.to_times(rows.times).rename(settings.time)
        X = pd.DataFrame({name: rows.columns[name] for name in names}, times)
        return X if settings.time_is_index else X.reset_index()


# Training what all the series share, for an estimator that learns from them together.


_MORE_SERIES = 2  # times as many as it has learnt from call for a new training


def pool_if_due(
    folder: Folder,
    settings: FleetSettings,
    states: list[SeriesState],
    labels: dict[int, Hashable],
    now: int,
) -> None:
    """Train anew as often as a series is refitted. Each takes that up at its next refit."""
    estimator = folder.template(settings.estimator).estimator
    spans = {s.series: s.last - s.first for s in states if s.has_readings}
    if not spans:
        return
    longest, every = max(spans.values()), settings.refit_days
    is_due = (
        not folder.has_template(settings.pooled)
        or (every is not None and now - settings.pooled_at >= every * SECONDS_A_DAY)
        or longest > GROWTH * settings.pooled_span
        or len(spans) >= _MORE_SERIES * settings.n_pooled
    )
    if not is_due:
        return

    @contextmanager
    def opened(number: int) -> Iterator[Series]:
        with open_part(folder.part_path(part_of(number)), writes=False) as part:
            yield Series(folder, settings, part, part.states[number], labels[number])

    # The oldest series shows which inputs the fleet has.
    with opened(max(spans, key=spans.__getitem__)) as oldest:
        inputs = oldest.usable_inputs()
        estimator = oldest.learning_weather_errors(estimator, inputs)
    numbers = sorted(spans, key=lambda number: str(labels[number]))

    def one_series(position: int) -> OneSeries:
        with opened(numbers[position]) as series:
            return OneSeries(series.label, *series.history(inputs))

    settings.pooled = folder.store(
        as_model(estimator)._pooled(
            Pool([labels[number] for number in numbers], one_series)
        )
    )
    settings.pooled_at, settings.pooled_span, settings.n_pooled = now, longest, len(spans)
