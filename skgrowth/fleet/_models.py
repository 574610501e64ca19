"""Keeping a part's models up to date, by an update or by a new fit, and storing them.

Each model has a file of its own, unless it works in blocks. Then one file has them all.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from skgrowth._model.forecaster import Estimator, Observed
from skgrowth._model.pipeline import as_model
from skgrowth._model.runner import fit_each, update_each
from skgrowth._model.series import OneSeries, Pool, Report
from skgrowth._storage.document import Alike
from skgrowth._time.timeline import TooLittleHistoryError
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth.exceptions import DataWarning
from skgrowth.fleet._doubts import note_screening
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings, Folder
from skgrowth.fleet._health import is_drifting, score_days
from skgrowth.fleet._part import Part, SeriesState, open_part
from skgrowth.fleet._record import tally_errors
from skgrowth.fleet._series import FleetSeries, Shared
from skgrowth.io._foreign import UntrustedError
from skgrowth.io._saved import from_archive, to_archive

_KEEP_DAYS = 180  # of history in a model's file, which is all that an update reads
_REVISABLE_DAYS = 150  # a revised reading that is older than this needs a refit
_REFIT_GROWTH = 1.5  # a series is fitted again when its history has grown by this factor
_DRIFT_REFIT_DAYS = 7  # a drifting series is fitted again this long after its last fit
_RETRAIN_GROWTH = 2  # a pooled estimator trains again when the series have doubled
_ROWS_AT_ONCE = 500_000  # of the histories that are read to be fitted together

_LOST = "lost"  # in place of the name of a shared file that could not be read
_REBUILT = "Its saved model could not be read, and was rebuilt from its readings."


def _attempt(function: Callable[..., Any], *arguments: object) -> Attempt:
    """A want of trust is no fault of the series, so it ends the run and changes nothing."""
    outcome = attempt(function, *arguments)
    if isinstance(outcome.error, UntrustedError):
        raise outcome.error
    return outcome


@dataclass
class PartModels:
    """The models of an open part. Series are known by their numbers."""

    folder: Folder
    settings: FleetSettings
    part: Part
    _opened: dict[str, Attempt] = field(default_factory=dict)  # by the file's name

    def refresh(
        self, by_number: dict[int, FleetSeries], report: Report, needs_models: bool = True
    ) -> dict[int, Estimator | None]:
        """Bring some series' models up to date with their stored rows, and return them.

        If rows are new or revised, their days are scored for the fleet's health. If rows or
        the estimator have changed, or a model's file is unreadable, the model is then
        updated or refitted, and saved.

        A series has None if it can have no model, and its ``problem`` says why. It also has
        None if nothing has changed and ``needs_models`` is false, which spares its file.
        """
        models, stale = dict.fromkeys(by_number), {}
        for number, series in by_number.items():
            state = series.state
            if not state.has_readings:
                state.problem, state.is_too_young = "It has no readings yet.", True
                continue
            recipe = series.shared.recipe_of(series.estimator)
            is_stale = state.changed_from is not None or recipe != state.recipe
            if state.changed_from is not None:
                since = self.part.first_row_from(number, state.changed_from)
                score_days(self.part, state, since, self.settings)
                tally_errors(self.part, state, since, self.settings)
            if state.model and recipe == state.recipe and (is_stale or needs_models):
                models[number] = _attempt(self.read, state).result
                if models[number] is None:
                    report.note(DataWarning(_REBUILT, "model_rebuilt"), [number])
                    is_stale = True
            if is_stale:
                stale[number], state.recipe = series, recipe
        if stale:
            unchanged = self._stored_with(stale)
            renewed = self._update_or_refit(stale, models, report)
            self._save(renewed, unchanged)
            models |= renewed
        return models

    def _update_or_refit(
        self, stale: dict[int, FleetSeries], saved: dict[int, Any], report: Report
    ) -> dict[int, Estimator | None]:
        """Update each saved model, or refit if that is due. If one fails, try the other."""

        def fit(numbers: list[int]) -> dict[int, Attempt]:
            return self._fit({number: stale[number] for number in numbers})

        def update(numbers: list[int]) -> dict[int, Attempt]:
            return _update(
                {n: (stale[n], saved[n]) for n in numbers if saved[n] is not None}
            )

        outcomes = fit([n for n in stale if saved[n] is None or _is_refit_due(stale[n])])
        not_fitted = [n for n in stale if n not in outcomes]
        outcomes |= update([n for n in stale if n not in outcomes or outcomes[n].error])
        outcomes |= fit([number for number in not_fitted if outcomes[number].error])

        for number, (model, error, findings) in sorted(outcomes.items()):
            state = stale[number].state
            if model is None:
                state.model, state.problem = None, str(error)
                state.seconds_ignored = state.seconds_missing = 0
            else:
                # Warnings about keep= do not apply: the next refit has the whole history.
                findings = [finding for finding in findings if finding.option != "keep"]
                report.record(Attempt(model, None, findings), number)
                is_new = model is not saved[number]
                note_screening(state, model, findings, self.settings, is_new)
                state.problem = None
            state.is_too_young = isinstance(error, TooLittleHistoryError)
            state.changed_from = None
        return {number: outcome.result for number, outcome in outcomes.items()}

    def _fit(self, by_number: dict[int, FleetSeries]) -> dict[int, Attempt]:
        settings, estimators, inputs_of = self.settings, {}, {}

        def call_for(series: FleetSeries) -> Observed:
            inputs = inputs_of[series.state.series] = series.usable_inputs()
            if (key := (series.state.recipe, *inputs)) not in estimators:
                template = self.folder.template(settings.pooled or settings.estimator)
                estimator = as_model(template.estimator)._for_series(series.label)
                estimators[key] = series.with_weather_forecasts(estimator, inputs)
            return Observed(estimators[key], *series.history(inputs))

        outcomes, waiting, n_rows = {}, {}, 0
        for number, series in by_number.items():
            outcomes[number] = _attempt(call_for, series)
            if (call := outcomes[number].result) is not None:
                waiting[number], n_rows = call, n_rows + len(call.y)
            if n_rows > _ROWS_AT_ONCE or len(outcomes) == len(by_number):
                outcomes.update(zip(waiting, fit_each(list(waiting.values())), strict=True))
                waiting, n_rows = {}, 0
                series.shared.forget_frames()
        for number in (number for number in outcomes if outcomes[number].error is None):
            state = by_number[number].state
            state.fitted_from, state.fitted_to = state.first, state.last
            state.inputs, state.pooled = json.dumps(inputs_of[number]), settings.pooled
        return outcomes

    # The models' files.

    def read(self, state: SeriesState) -> Estimator:
        name = str(state.model)
        if name not in self._opened:
            self._opened[name] = _attempt(self._open, name)
        found, error, _ = self._opened[name]
        if error is not None:
            raise error
        return found[state.series] if isinstance(found, dict) else found

    def _open(self, name: str) -> Estimator | dict[int, Estimator]:
        owners = [state for state in self.part.states.values() if state.model == name]
        return from_archive(
            self.part.path / name, self.folder.trusted, self._arrays(owners)
        )

    def _arrays(self, states: list[SeriesState]) -> list[bytes]:
        """Those of the pooled estimators, to which these series' file only refers."""
        names = sorted({state.pooled for state in states if state.pooled})
        return [array for name in names for array in self.folder.template(name).arrays]

    def _stored_with(self, numbers: Collection[int]) -> dict[int, Estimator]:
        """The other series' models that are in a shared file, which must be written anew.

        If that file cannot be read, they are fitted again when they are next needed.
        """
        states, models = self.part.states, {}
        for number, state in states.items():
            if number not in numbers and _is_in_shared_file(state):
                models[number] = _attempt(self.read, state).result
        for number in [number for number, model in models.items() if model is None]:
            states[number].model = _LOST
            del models[number]
        return models

    def remove(self, numbers: list[int]) -> None:
        self._save({}, self._stored_with(numbers))

    def _save(self, renewed: dict[int, Any], unchanged: dict[int, Estimator]) -> None:
        if self.part.is_trial:
            return
        states, together = self.part.states, dict(unchanged)
        for number, model in renewed.items():
            if model is not None and as_model(model)._tags.works_in_blocks:
                together[number] = model
            elif model is not None:
                self._write([states[number]], model, prefix=f"{number}-")
        if together:
            owners = [states[number] for number in together]
            self._write(owners, Alike(dict(sorted(together.items()))), prefix="")

    def _write(self, owners: list[SeriesState], stored: Any, prefix: str) -> None:
        archive = partial(
            to_archive,
            stored,
            self.folder.trusted,
            shared=self._arrays(owners),
            joins_arrays=True,
        )
        # A model that needs a longer history refuses ``keep``, and is saved whole.
        content = _attempt(archive, f"{_KEEP_DAYS}D").result
        self.part.write_models(owners, content or archive(), prefix)


def _is_in_shared_file(state: SeriesState) -> bool:
    """The name of a series' own file begins with its number."""
    return state.model is not None and not state.model.startswith(f"{state.series}-")


def _update(saved: dict[int, tuple[FleetSeries, Estimator]]) -> dict[int, Attempt]:
    """Give each model its rows from the first that changed."""
    outcomes, calls = dict[int, Attempt](), {}
    for number, (series, model) in saved.items():
        X, y = series.history(series.state.input_names, series.state.changed_from)
        outcomes[number] = Attempt(model, None, [])
        if len(y):
            calls[number] = Observed(model, X, y)
    return outcomes | dict(zip(calls, update_each(list(calls.values())), strict=True))


def _is_refit_due(series: FleetSeries) -> bool:
    """Whether a new fit should take the place of an update.

    It should if a revision is too old for an update, or if the history has grown by half.
    Unless refits are off, the series' turn or a drift calls for a new fit too.
    """
    state, settings = series.state, series.settings
    last, fitted_to, refit_days = state.last, state.fitted_to, settings.refit_days
    revisable_from = max(state.fitted_from, last - _REVISABLE_DAYS * SECONDS_A_DAY)
    if state.changed_from is not None and state.changed_from <= revisable_from:
        return True
    if last - state.first >= _REFIT_GROWTH * (fitted_to - state.fitted_from):
        return True
    if refit_days is None:
        return False
    # The series take turns, so each day has its share of the refits. Those that work in
    # blocks go a part at a time, since they stay alike only if they are fitted together.
    in_blocks = series.shared.tags.works_in_blocks
    place = settings.part_of(state.series) if in_blocks else state.series
    turn = (last // SECONDS_A_DAY + place) // refit_days
    last_turn = (fitted_to // SECONDS_A_DAY + place) // refit_days
    has_waited = last - fitted_to >= _DRIFT_REFIT_DAYS * SECONDS_A_DAY
    return turn > last_turn or (has_waited and is_drifting(series.part, state))


# Training an estimator on all the series together. Each takes that up at its next refit.


def _spans(states: list[SeriesState]) -> dict[int, int]:
    return {
        state.series: state.last - state.first for state in states if state.has_readings
    }


def is_pooling_due(
    folder: Folder, settings: FleetSettings, states: list[SeriesState], now: int
) -> bool:
    """It is due every ``refit_days``, and when the histories or the fleet have grown."""
    spans, days = _spans(states), settings.refit_days
    return bool(spans) and (
        not folder.has_template(settings.pooled)
        or (days is not None and now - settings.pooled_at >= days * SECONDS_A_DAY)
        or max(spans.values()) > _REFIT_GROWTH * settings.pooled_span
        or len(spans) >= _RETRAIN_GROWTH * settings.n_pooled
    )


def pool(
    folder: Folder,
    settings: FleetSettings,
    states: list[SeriesState],
    labels: dict[int, Hashable],
    now: int,
) -> None:
    spans = _spans(states)

    @contextmanager
    def opened(number: int) -> Iterator[FleetSeries]:
        n_part, shared = settings.part_of(number), Shared(folder, settings)
        path, numbers = folder.part_path(n_part), settings.numbers_in(n_part)
        with open_part(path, numbers, writes=False) as part:
            yield FleetSeries(shared, settings, part, part.states[number], labels[number])

    # The oldest series shows which inputs the fleet has.
    with opened(max(spans, key=spans.__getitem__)) as oldest:
        inputs = oldest.usable_inputs()
        estimator = oldest.with_weather_forecasts(oldest.shared.estimator, inputs)
    numbers = sorted(spans, key=lambda number: str(labels[number]))

    def one_series(position: int) -> OneSeries:
        with opened(numbers[position]) as series:
            return OneSeries(series.label, *series.history(inputs))

    pooled = as_model(estimator)._pooled(Pool([labels[n] for n in numbers], one_series))
    settings.pooled, settings.pooled_at = folder.save_template(pooled), now
    settings.pooled_span, settings.n_pooled = max(spans.values()), len(spans)
