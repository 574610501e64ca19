"""The base class of the load models that read a forecast off the last weeks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
import pandas as pd

from skgrowth._model.forecaster import Estimator, ForecasterTags, Observed, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._numerics.paths import interpolation, mean_weights
from skgrowth._screening.load import Readings
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import FEWEST_DAYS, ONE_DAY
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Bools, Data, Floats
from skgrowth._utils.warnings import warn
from skgrowth.load._base import LoadModel
from skgrowth.load._batching import Batching, Job, Later
from skgrowth.load._blocks.fitting import fit_together
from skgrowth.load._blocks.forecasting import answer_in_blocks
from skgrowth.load._blocks.updating import update_together
from skgrowth.load._history import Answer, History, Request
from skgrowth.load._inputs import Inputs, report_calendar, report_guesses
from skgrowth.load._window import Context, loads_at, origins_of


class ContextModel(Batching, LoadModel):
    """Hands each origin's context to a network, which has no state of any series.

    So many series' origins can share a batch, and an update only adds to the history.
    """

    _longest_step = ONE_DAY
    _least_days = FEWEST_DAYS
    _levels: ClassVar[tuple[float, ...]]  # of the quantiles that the network gives

    @abstractmethod
    def _job(self, context: Context) -> Job:
        """The work whose answer is the (cell ahead, level) quantiles."""

    @abstractmethod
    def _n_past(self) -> int:
        """The steps of history that a forecast reads."""

    @abstractmethod
    def _longest_lead(self) -> int:
        """The longest lead that the network was trained for, in steps."""

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        self._inputs = inputs

    def _days_needed(self) -> int:
        return -(-self._n_past() // self._history.grid.per_day)

    def _learnt_inputs(self) -> Inputs:
        return self._inputs

    @property
    def _tags(self) -> ForecasterTags:
        return replace(super()._tags, answers_together=True, works_in_blocks=self._is_plain)

    @property
    def _is_plain(self) -> bool:
        """False for a subclass whose own ``fit`` or ``update`` a block would pass by."""
        return (type(self).fit, type(self).update) == (LoadModel.fit, LoadModel.update)

    def _fit_together(self, calls: Sequence[Observed]) -> list[Attempt] | None:
        # A Pipeline's steps may give something else than frames and arrays.
        are_frames = all(
            type(X) is pd.DataFrame and type(y) is np.ndarray for _, X, y in calls
        )
        return fit_together(calls) if self._is_plain and are_frames else None

    def _update_together(self, calls: Sequence[Observed]) -> list[Attempt] | None:
        return update_together(calls) if self._is_plain else None

    def _answer_together(
        self, asked: Sequence[tuple[Estimator, Query]]
    ) -> list[Attempt[TimedValues]]:
        bare = {
            i: pair for i, pair in enumerate(asked) if isinstance(pair[0], ContextModel)
        }
        answers = answer_in_blocks(bare)
        others = [place for place in range(len(asked)) if place not in answers]
        in_batches = super()._answer_together([asked[place] for place in others])
        answers.update(zip(others, in_batches, strict=True))
        return [answers[place] for place in range(len(asked))]

    @property
    def _leader(self) -> LoadModel:
        return self

    def _predict_later(self, X: Data, levels: Floats) -> Later[Floats]:
        return self._answer_later(self._request(X)[1], levels)

    def _forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[TimedValues]:
        times, request = self._request_ahead(horizon, X)
        answer = self._answer_later(request, levels)
        return answer.then(lambda values: (times, values[-len(times) :]))

    def _answer_later(self, request: Request, levels: Floats) -> Later[Floats]:
        parts = self._in_kept_unit(request, levels)
        answers = Later.all(
            [self._values_later(part.request, part.levels) for part in parts]
        )
        return answers.then(
            lambda finished: self._in_given_unit(request, levels, parts, finished)
        )

    def _values(self, request: Request, levels: Floats) -> Answer:
        return self._values_later(request, levels).finish()

    def _values_later(self, request: Request, levels: Floats) -> Later[Answer]:
        block = self._block_later(request, levels, [self._history])
        return block.then(lambda answer: answer._replace(values=answer.values[0]))

    def _block_later(
        self, request: Request, levels: Floats, histories: Sequence[History]
    ) -> Later[Answer]:
        """The (series, row, column) answers of series that differ only in their load."""
        daily, n_series = self._daily, len(histories)
        origins = list(origins_of(daily, request, self._n_past()))
        to_outputs = _to_outputs(self._levels, tuple(levels.tolist()))
        self._warn_of_long_lead(max(origin.context.n_ahead for origin in origins))
        jobs = [
            self._job(origin.context._replace(load=load))
            for origin in origins
            for load in (
                [origin.context.load]
                if histories[0] is self._history and n_series == 1
                else loads_at(histories, daily.keeps_values, origin.past)
            )
        ]

        def answer(forecasts: list[Floats]) -> Answer:
            values = np.empty((n_series, len(request.origin), 1 + len(levels)))
            guessed = np.zeros((len(request.origin), len(self._inputs.names)), dtype=bool)
            for number, (context, rows, lead, _) in enumerate(origins):
                quantiles = np.array(forecasts[number * n_series : (number + 1) * n_series])
                values[:, rows] = np.sort(quantiles[:, lead - 1]) @ to_outputs
                guessed[rows] = context.guessed[len(context.load) + lead - 1]
            return Answer(values, guessed)

        return Later.answers(jobs).then(answer)

    def _report_on_inputs(self, request: Request, guessed: Bools) -> None:
        """The checks of ``_in_given_unit`` that do not depend on the load."""
        report_guesses(self._history, self._columns, guessed, request, strict=True)
        report_calendar(self._history, request, self.country)

    def _warn_of_long_lead(self, lead: int) -> None:
        if lead > self._longest_lead():
            days = self._longest_lead() / self._history.grid.per_day
            warn(
                f"{type(self).__name__} was trained to look {days:.3g} days ahead. Beyond "
                "that it does not know the seasons, and its intervals are too narrow. "
                "HybridSTLF and LoadPlanner look further.",
                "horizon_too_long",
                option="horizon",
            )


@lru_cache(maxsize=16)
def _to_outputs(known: tuple[float, ...], wanted: tuple[float, ...]) -> Floats:
    """The matrix from a network's quantiles to the mean, and the quantiles wanted."""
    levels = np.array(known)
    return np.column_stack([mean_weights(levels), interpolation(levels, np.array(wanted))])
