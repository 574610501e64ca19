"""The load model that weighs others."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.rows import Rules, read, read_to_fit
from skgrowth._model.forecaster import Estimator, Forecaster, ForecasterTags, Query
from skgrowth._model.outputs import TimedValues
from skgrowth._model.pipeline import as_model, final_step, through_transformers
from skgrowth._model.replay import Forecasts, Replay
from skgrowth._model.series import OneSeries, Pool
from skgrowth._numerics.paths import Draws
from skgrowth._storage.document import public
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import wall_clock
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import ClockTimeline
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import emit, emit_distinct, gather_warnings, merged
from skgrowth.exceptions import DataError
from skgrowth.load._base import LoadModel
from skgrowth.load._batching import Batching, Later, attempt_later
from skgrowth.load._blend.trials import (
    Members,
    NewReadings,
    Trials,
    check_members,
    first_trials,
    fit_each,
    leader,
    survivors,
    update_members,
    with_settings,
)
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import NO_REVERSALS, Cleaner, Cleaning, Reversals, parts_for
from skgrowth.load._history import History
from skgrowth.load._hybrid_stlf import HybridSTLF
from skgrowth.load._pooled import PooledSTLF
from skgrowth.load._replay import replay_in_batches
from skgrowth.load._settings import BlendSettings


@stored_as("blend templates")
class Templates(NamedTuple):
    """The unfitted members."""

    for_trials: Members  # any pooled learning has left out the days of the first trials
    final: Members


@public
class BlendedSTLF(Batching, Forecaster):
    """A weighted mean of load models, which trusts each as far as it has lately deserved.

    Every five days, each member forecasts the last day and the last week again, if it has
    not been trained on them; for daily data, one week and four. Its weight falls steeply
    with its pinball loss in the last four months of those trials. One that is 10% worse
    than another gets about 40% of that one's weight. The near and the far leads have
    weights of their own, which the point forecast and the quantiles share.

    ``fit`` holds up to 12 first trials, over the last year or third of the history, and so
    fits each member twice. ``update`` holds the later ones.

    In a :class:`PanelForecaster` each series has its own weights, and a :class:`PooledSTLF`
    among the members learns from all the series.

    If a member cannot be fitted, be updated or forecast, the rest carry on with a warning.

    Parameters
    ----------
    estimators : list of (str, load model), optional
        A member may be a Pipeline that ends in a load model. Its parameters are set as
        ``name__parameter``. The default is ``[("own", HybridSTLF()), ("fleet",
        PooledSTLF())]``.
    country, weather_forecasts, cleaner, per, time
        As for :class:`HybridSTLF`. Each goes to the members that have not set their own.

    Attributes
    ----------
    estimators_ : dict
        The fitted members, by name.
    weights_ : Series
        Each one's present weight at the near leads.
    inputs_ : list
        The columns that the members need at ``predict``, besides holidays.
    step_ : Timedelta
    last_time_ : Timestamp

    Examples
    --------
    >>> from skgrowth import BlendedSTLF, HybridSTLF, PooledSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(35, step="1h", random_state=0)
    >>> model = BlendedSTLF([("own", HybridSTLF()), ("network", PooledSTLF())])
    >>> model.fit(X[:-24], y[:-24]).forecast("1D", X[-24:], coverage=0.9).shape
    (24, 3)
    >>> list(model.weights_.index)
    ['own', 'network']
    """

    per: Hashable | None = None
    estimators_: Members
    _trials: Trials
    _origins_at_once = 1  # in a backtest, since the weights move with each update

    def __init__(
        self,
        estimators: Sequence[tuple[str, Estimator]] | None = None,
        *,
        country: Country = None,
        weather_forecasts: Mapping[Hashable, Hashable] | None = None,
        cleaner: Cleaner = "auto",
        per: Hashable | None = None,
        time: str | int | None = None,
    ) -> None:
        self.estimators = estimators
        self.country = country
        self.weather_forecasts = weather_forecasts
        self.cleaner = cleaner
        self.per = per
        self.time = time

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if ``deep``, each member and its parameters too."""
        params = super().get_params(deep)
        with suppress(AttributeError, TypeError, ValueError):  # fit says what is wrong
            for name, member in self._members.items() if deep else ():
                inner = member.get_params().items()
                params |= {name: member} | {f"{name}__{key}": value for key, value in inner}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``name`` replaces a member, and ``name__x`` sets its ``x``."""
        self.estimators = params.pop("estimators", self.estimators)
        if {key.partition("__")[0] for key in params} - self.get_params(deep=False).keys():
            members = self._members.items()
            self.estimators = [(name, params.pop(name, member)) for name, member in members]
        return super().set_params(**params)

    def _default_parts(self) -> dict[str, BaseEstimator]:
        return parts_for(self.cleaner)

    @property
    def _members(self) -> Members:
        if self.estimators is None:
            return {"own": HybridSTLF(), "fleet": PooledSTLF()}
        return dict(self.estimators)

    @property
    def _templates(self) -> Templates:
        if self._shared is not None:
            return self._shared
        given = self.get_params(deep=False)
        if self.estimators is not None:
            check_members(self.estimators, set(given))
        members = {
            name: with_settings(name, member, given)
            for name, member in self._members.items()
        }
        return Templates(members, members)

    def _check_params(self) -> None:
        for member in self._templates.final.values():
            as_model(member)._check_params()

    @property
    def _tags(self) -> ForecasterTags:
        members = [as_model(member)._tags for member in self._templates.final.values()]
        return ForecasterTags(
            ClockTimeline,
            members[0].rules,
            updates=True,
            takes_weather_forecasts=all(tags.takes_weather_forecasts for tags in members),
            widens_for_weather=all(tags.widens_for_weather for tags in members),
            needs_whole_days=any(tags.needs_whole_days for tags in members),
            pools=any(tags.pools for tags in members),
            answers_together=any(tags.answers_together for tags in members),
        )

    @property
    def _rules(self) -> Rules:
        return replace(self._tags.rules, without_stamps=LoadModel._no_time_remedy)

    # Many series.

    def _for_series(self, label: Hashable) -> Self:
        return self._with_each_member(lambda member: member._for_series(label))

    def _with_weather_forecasts(self, columns: Mapping[Any, Any]) -> Self:
        return self._with_each_member(
            lambda member: member._with_weather_forecasts(columns)
        )

    def _with_each_member(self, change: Callable[[Forecaster], Estimator]) -> Self:
        def changed(members: Members) -> Members:
            return {name: change(as_model(member)) for name, member in members.items()}

        blend = copy(self)
        blend._shared = Templates._make(map(changed, self._templates))
        return blend

    def _pooled(self, pool: Pool) -> Self:
        def before_the_trials(series: OneSeries) -> OneSeries:
            readings = NewReadings.of(read(series.X, self._rules), series.y)
            earlier = readings.until(readings.first_trials(BlendSettings())[0])
            return OneSeries(series.label, earlier.table, earlier.y)

        def pooled(members: Members, pool: Pool) -> Members:
            """A member that fails here is kept, and will say why when it is fitted."""
            return {
                name: attempt(as_model(member)._pooled, pool).result or member
                for name, member in members.items()
            }

        blend, (for_trials, final) = copy(self), self._templates
        blend._shared = Templates(
            pooled(for_trials, pool.changed_by(before_the_trials)), pooled(final, pool)
        )
        return blend

    # Learning.

    def fit(self, X: Data, y: Data) -> Self:
        """Fit the members, and test them on the end of the history.

        X and y are as for :class:`HybridSTLF`.
        """
        self._check_params()
        for_trials, final = self._templates
        rows = read_to_fit(self, X, self._rules)
        members = fit_each(final, X, y)
        last = wall_clock(pd.DatetimeIndex([leader(members).last_time_]))
        readings = NewReadings.of(rows, y).until(last[0])  # without any stray far ahead
        trials = first_trials(
            {name: for_trials[name] for name in members}, readings, BlendSettings()
        )
        self._layout, self.estimators_, self._trials = rows.layout, members, trials
        self.__dict__.pop("_shared", None)
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Give the members new observations, and hold any trials that those complete."""
        self._check_ready()
        new = NewReadings.of(self._layout.read(X, self), y)
        # Each piece between two trials may say the same.
        with gather_warnings() as findings:
            updated = update_members(self.estimators_, self._trials, new)
        emit(*(finding for finding, _ in merged(findings)))
        self.estimators_, self._trials = updated
        return self

    def _revise(self, seconds: Ints, y: Floats) -> None:
        with gather_warnings() as findings:
            for member in self.estimators_.values():
                as_model(member)._revise(seconds, y)
        emit_distinct(findings)

    def _read_new_rows(self, X: Data, y: Data) -> Reversals:
        self.update(X, y)
        return NO_REVERSALS

    # What it has learnt.

    @property
    def _leader(self) -> LoadModel:
        self._check_ready()
        return leader(self.estimators_)

    @property
    def _history(self) -> History:
        return self._leader._history

    @property
    def _cleaning(self) -> Cleaning:
        return self._leader._cleaning

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimators_")

    def _check_ready(self) -> None:
        check_is_fitted(self)

    @property
    def weights_(self) -> pd.Series:
        """Each member's present weight at the near leads."""
        self._check_ready()
        weights = self._trials.weights(np.ones(1), self._history.grid.per_day)[0]
        return pd.Series(weights, list(self.estimators_), name="weight")

    @property
    def inputs_(self) -> list[Hashable]:
        """The columns that the members need."""
        self._check_ready()
        models = map(final_step, self.estimators_.values())
        return list(dict.fromkeys(name for model in models for name in model.inputs_))

    @property
    def step_(self) -> pd.Timedelta:
        """The time between readings."""
        return self._leader.step_

    @property
    def last_time_(self) -> pd.Timestamp:
        """The time of the last observation."""
        return self._leader.last_time_

    # Forecasting.

    def _predict(self, X: Data, levels: Floats) -> Floats:
        return self._predict_later(X, levels).finish()

    def _forecast(self, horizon: Horizon, X: Data | None, levels: Floats) -> TimedValues:
        return self._forecast_later(horizon, X, levels).finish()

    def _simulate(self, horizon: Horizon, X: Data | None, draws: Draws) -> TimedValues:
        return self._later(Query(X, draws.levels, horizon, draws)).finish()

    def _predict_later(self, X: Data, levels: Floats) -> Later[Floats]:
        answers = self._ask_members(lambda member: attempt_later(member, Query(X, levels)))
        return answers.then(
            lambda results: self._blended(results, self._layout.read(X, self).times)
        )

    def _predict_from(self, origins: pd.DatetimeIndex, X: Data, levels: Floats) -> Floats:
        def predict(member: Estimator) -> TimedValues:
            inputs = through_transformers(member, X)
            return None, final_step(member)._predict_from(origins, inputs, levels)

        answers = self._ask_members(lambda member: Later.of(attempt(predict, member)))
        return self._blended(answers.finish(), self._layout.read(X, self).times)

    def _forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[TimedValues]:
        last_time = self.last_time_

        def ask(member: Estimator) -> Later[Attempt[TimedValues]]:
            if (end := final_step(member).last_time_) < last_time:
                error = DataError(
                    f"Its readings end at {end}.", "readings_stopped", time=end
                )
                return Later.of(Attempt(None, error, []))
            return attempt_later(member, Query(X, levels, horizon))

        def combine(answers: dict[str, TimedValues]) -> TimedValues:
            times, _ = next(iter(answers.values()))
            return times, self._blended(answers, times)

        return self._ask_members(ask).then(combine)

    def _ask_members(
        self, ask: Callable[[Estimator], Later[Attempt[TimedValues]]]
    ) -> Later[dict[str, TimedValues]]:
        """The answers of the members that have one."""
        self._check_ready()
        names, members = zip(*self.estimators_.items(), strict=True)
        return Later.all([ask(member) for member in members]).then(
            lambda outcomes: survivors(dict(zip(names, outcomes, strict=True)), "forecast")
        )

    def _blended(self, answers: dict[str, TimedValues], times: pd.DatetimeIndex) -> Floats:
        history = self._history
        lead = (history.grid.positions(times) - history.last).astype(float)
        answered = [name in answers for name in self.estimators_]
        weights = self._trials.weights(lead, history.grid.per_day)[:, answered]
        weights /= weights.sum(axis=1, keepdims=True)
        by_member = np.array([values for _, values in answers.values()])
        return np.einsum("rm,mrv->rv", weights, by_member)

    # What wrappers ask of it.

    def _replay(self, replay: Replay) -> Forecasts | None:
        return None if self._tags.needs_whole_days else replay_in_batches(replay)

    def _n_simulated(self, horizon: Horizon) -> int:
        return self._leader._n_simulated(horizon)

    def _observations(self) -> pd.Series:
        return self._leader._observations()

    def _readings_as_given(self) -> pd.Series:
        return self._leader._readings_as_given()

    def _replaced_readings(self, n_days: int | None = None) -> pd.DataFrame | None:
        return self._leader._replaced_readings(n_days)
