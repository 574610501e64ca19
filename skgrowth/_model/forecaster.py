"""The base class of every model, and the protocol through which wrappers use one.

Backtests, panels, fleets, the sktime adapter, the plots and the commands never ask which
family a model is of. They read its tags, and call the methods that ``Forecaster`` declares.
"""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.pipeline import Pipeline

from skgrowth._data.columns import (
    DEFAULT_QUANTILES,
    NO_LEVELS,
    Quantiles,
    interval_levels,
    quantile_levels,
    read_target,
)
from skgrowth._data.rows import Rows, Rules, read, time_index_of
from skgrowth._model.outputs import (
    N_SCENARIOS,
    Diagnosis,
    Outputs,
    TimedValues,
    draws_of,
    paths_frame,
)
from skgrowth._model.replay import Forecasts, Replay
from skgrowth._model.series import ManySeries, Pool
from skgrowth._numerics.paths import Draws
from skgrowth._storage.document import Storable
from skgrowth._time.parse import Horizon, starting
from skgrowth._time.timeline import Timeline
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Bools, Column, Data, Duration, Floats, Ints, Seed, Time


@dataclass(frozen=True)
class ForecasterTags:
    """What a model can do, and how its wrappers must treat it."""

    timeline: type[Timeline]  # how it counts steps
    rules: Rules  # where the time is in X, and any series' labels
    reads_time: bool = True  # if not, it is a plain regressor with only fit and predict
    has_quantiles: bool = True
    takes_inputs: bool = True  # whether columns besides the time can have any effect
    takes_missing_target: bool = True  # whether ``fit`` takes NaN in y
    updates: bool = False  # whether ``update`` takes new observations without a refit
    # Whether it learns from an input's past forecasts how far to trust the next ones.
    takes_weather_forecasts: bool = False
    # Whether its intervals also allow for a longer lead, and for gaps in those forecasts.
    widens_for_weather: bool = False
    needs_whole_days: bool = False  # whether a transformer must see all of a day's rows
    pools: bool = False  # whether a series' forecasts depend on the others in its panel
    answers_together: bool = False  # whether it implements ``_answer_together``
    # Whether it fits and updates together too, and gains if equal rows are one frame.
    works_in_blocks: bool = False
    n_scenarios: int = N_SCENARIOS  # the paths that ``simulate`` draws by default
    on_error: str = "raise"  # when a series fails; a panel may also "warn" or "ignore"


class Query(NamedTuple):
    """A call for values: at the rows of X, over a horizon, or as paths over a horizon."""

    X: Data | None
    levels: Floats
    horizon: Horizon | None = None
    draws: Draws | None = None

    def ask(self, model: Forecaster) -> TimedValues:
        """Return the model's answer, whose times are None if there is no horizon."""
        if self.horizon is None:
            return None, model._predict(self.X, self.levels)
        if self.draws is None:
            return model._forecast(self.horizon, self.X, self.levels)
        return model._simulate(self.horizon, self.X, self.draws)


class Observed(NamedTuple):
    """A model, and rows to fit it on or to update it with."""

    model: Estimator
    X: pd.DataFrame  # the very same frame for series whose rows are equal, if it is known
    y: Floats


class Forecaster(Storable, RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """A regressor on time, whose target may have gaps.

    A family of models supplies ``fit`` and the four abstract members. The other private
    methods are optional: they say where the family differs, or has a faster way.
    """

    # What ``_pooled`` learnt, or a log; clones keep it, ``fit`` drops it.
    _shared: Any = None

    @property
    @abstractmethod
    def _tags(self) -> ForecasterTags: ...

    @abstractmethod
    def _predict(self, X: Data, levels: Floats) -> Floats:
        """Return each row's point forecast and quantiles, as (row, 1 + level)."""

    @abstractmethod
    def _forecast(self, horizon: Horizon, X: Data | None, levels: Floats) -> TimedValues:
        """Return the times after the last observation, and values as in ``_predict``."""

    @abstractmethod
    def _observations(self) -> pd.Series:
        """The target that the fitted model holds, before any cleaning."""

    def _check_params(self) -> None:
        """Raise ValueError for a parameter that cannot be used."""

    def _default_parts(self) -> dict[str, BaseEstimator]:
        """The estimators that parameters such as ``cleaner="auto"`` now stand for."""
        return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if ``deep``, those of its parts too, default or given."""
        return super().get_params(deep) | (self._default_settings() if deep else {})

    def _default_settings(self) -> dict[str, Any]:
        """The default parts' plain parameters. Their steps are new objects at each call."""
        return {
            f"{name}__{key}": value
            for name, part in self._default_parts().items()
            for key, value in part.get_params().items()
            if value is None or np.isscalar(value)
        }

    def set_params(self, **params: Any) -> Self:
        """Set parameters. To change one of a default part makes that part explicit."""
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        if not nested:
            return self
        for key, default in self._default_settings().items():
            if (
                key in nested
                and type(nested[key]) is type(default)
                and nested[key] == default
            ):
                del nested[key]
        for name, part in self._default_parts().items():
            if any(key.startswith(f"{name}__") for key in nested):
                setattr(self, name, part)
        return super().set_params(**nested)

    def predict(self, X: Data) -> Floats:
        """Return the forecast for the time of each row of X."""
        return self._predict(X, NO_LEVELS)[:, 0]

    def predict_interval(self, X: Data, coverage: float = 0.9) -> Floats:
        """Return lower and upper bounds for each row of X, as an (n, 2) array."""
        return self._predict(X, interval_levels(coverage))[:, 1:]

    def predict_quantiles(
        self, X: Data, quantiles: Quantiles = DEFAULT_QUANTILES
    ) -> Floats:
        """Return the values that the outcome stays under with these probabilities.

        The result has a row for each row of X and a column for each quantile. A higher
        quantile is never below a lower one.
        """
        return self._predict(X, quantile_levels(quantiles))[:, 1:]

    def forecast(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        coverage: float | None = None,
        quantiles: Quantiles | None = None,
        start: Time | None = None,
    ) -> pd.DataFrame:
        """Forecast the times after the last observation, or from a given start.

        Parameters
        ----------
        horizon : int or duration
            A number of steps, or a length of time such as "7D", "18M" or "10Y".
        X : DataFrame, optional
            The inputs over the horizon, if the model has any. They may also have come
            with ``fit`` or ``update``, in rows whose y was NaN. A long-term model also
            takes one row of drivers for each step, and forecasts by ARIMA those that
            it was never given.
        coverage : float, optional
            Adds the columns ``lower`` and ``upper``; 0.9 is a 90% interval.
        quantiles : sequence of float, optional
            Adds a column for each, named like ``q0.1``.
        start : date, time or year, optional
            The first time wanted, from which the horizon then counts. A horizon of whole
            days follows the local calendar, so "1D" has 46 or 50 half hours when the
            clocks change. X need not have the times before it. Any times that have been
            observed already are forecast as ``predict`` does.
        """
        outputs = Outputs.of(coverage, quantiles)
        times, values = self._forecast(starting(horizon, start), X, outputs.levels)
        return outputs.frame(values, times)

    def simulate(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        n_scenarios: int | None = None,
        random_state: Seed = 0,
        start: Time | None = None,
    ) -> pd.DataFrame:
        """Draw sample paths: whole futures, to be summed or searched for their peaks.

        At each time the paths have the quantiles that ``forecast`` gives. Their errors last
        as the past ones did. :mod:`skgrowth.risk` has the usual questions to ask of them.

        Parameters
        ----------
        horizon, X
            As for ``forecast``.
        n_scenarios : int, optional
            200 by default. A :class:`LoadPlanner` has its own default.
        random_state : int, RandomState or None, default=0
            The same number gives the same paths. It also gives the same futures to series
            that are simulated apart, so that their paths can be added.
        start : date, time or year, optional
            As for ``forecast``, except that times which have been observed already have
            their observations in every path. So a period that has begun can be had whole.

        Returns
        -------
        DataFrame
            A row for each time, and a column for each scenario.
        """
        n_scenarios = self._tags.n_scenarios if n_scenarios is None else n_scenarios
        draws = draws_of(n_scenarios, random_state)
        return paths_frame(*self._simulate(starting(horizon, start), X, draws))

    def score(self, X: Data, y: Data, sample_weight: Column | None = None) -> float:
        """Return R^2 over the rows whose target is not missing."""
        predicted = self.predict(X)
        if time_index_of(y) is None or not self._tags.reads_time:
            actual = read_target(y, len(predicted))
        else:
            actual = read(X, self._tags.rules).target(y)
        is_known = ~np.isnan(actual) & ~np.isnan(predicted)
        weight = None if sample_weight is None else np.asarray(sample_weight)[is_known]
        return float(r2_score(actual[is_known], predicted[is_known], sample_weight=weight))

    # Sample paths.

    def _simulate(self, horizon: Horizon, X: Data | None, draws: Draws) -> TimedValues:
        """Return the times that are asked for, and their (time, scenario) paths."""
        raise NotImplementedError(f"{type(self).__name__} draws no paths.")

    def _n_simulated(self, horizon: Horizon) -> int:
        """How many times must be simulated, those on the way to a start included."""
        raise NotImplementedError(f"{type(self).__name__} draws no paths.")

    # As the model of one series among many.

    def _pooled(self, pool: Pool) -> Estimator:
        """An unfitted copy, whose clones share what it has learnt from all the series."""
        return self

    def __sklearn_clone__(self) -> Self:
        cloned = super().__sklearn_clone__()
        if self._shared is not None:
            cloned._shared = self._shared
        return cloned

    def _for_series(self, label: Hashable) -> Estimator:
        """An unfitted copy for one series, if some parameters differ by series."""
        return self

    @property
    def _wanted_forecasts(self) -> Mapping[Hashable, Hashable]:
        """The column that holds the forecast of each input that has one."""
        return getattr(self, "weather_forecasts", None) or {}

    def _with_weather_forecasts(self, columns: Mapping[Any, Any]) -> Estimator:
        """An unfitted copy, which is told the column that has each input's forecasts."""
        return self

    def _with_transfers(self, transfers: Data) -> Estimator:
        """An unfitted copy, whose clones are fitted with a switching log."""
        raise TypeError(
            "transfers= moves load between series, so it needs a PanelForecaster; got "
            f"{type(self).__name__}."
        )

    def _readings_as_given(self) -> pd.Series:
        """The observations, each in the unit in which it came."""
        return self._observations()

    def _revise(self, seconds: Ints, y: Floats) -> None:
        """Change past values of the target, and nothing else. For a model that updates."""
        raise NotImplementedError(f"{type(self).__name__} cannot be updated.")

    def _assuming_for(self, label: Hashable, assumptions: Mapping[str, Any]) -> Estimator:
        """A fitted copy, under one series' part of a panel's totals, units and warming."""
        raise TypeError(
            f"Only a LoadPlanner takes {', '.join(assumptions)}, and this is a "
            f"{type(self).__name__}."
        )

    def _check_paths_add_up(self, models: Iterable[Estimator]) -> None:
        """Warn if a scenario is not the same future for each of these fitted copies."""

    # Optional fast paths. Each must give what the wrapper's plain loop gives, and returns
    # None to have the wrapper run that loop.

    def _replay(self, replay: Replay) -> Forecasts | None:
        """Make a backtest's forecasts."""
        return None

    def _in_blocks(
        self, rows: Rows, n_series: int, n_jobs: int | None
    ) -> ManySeries | None:
        """A way to fit a panel's series many at a time, with no model for each."""
        return None

    def _fit_together(self, calls: Sequence[Observed]) -> list[Attempt] | None:
        """Fit a copy of each of several models, which differ only by ``_for_series``."""
        return None

    def _update_together(self, calls: Sequence[Observed]) -> list[Attempt] | None:
        """Update each of several fitted copies."""
        return None

    def _answer_together(
        self, asked: Sequence[tuple[Estimator, Query]]
    ) -> list[Attempt[TimedValues]] | None:
        """Answer a query for each of several fitted copies, which may be in Pipelines."""
        return None

    # What else a wrapper may ask of a fitted model.

    def _can_forecast(self, X: pd.DataFrame) -> Bools:
        """Which rows are of a series that is old enough to be forecast."""
        return np.ones(len(X), dtype=bool)

    def _predict_unaided(self, times: pd.Index, levels: Floats) -> Floats | None:
        """Predict with no future inputs; None unless the model can forecast its inputs."""
        return None

    def _ceiling_path(self, horizon: int | Duration, X: Data | None) -> Floats | None:
        """The level that the forecast tends to, over the history and then the horizon."""
        return None

    def _diagnosis(self, horizon: int | Duration) -> Diagnosis | None:
        """The numbers for a picture of the model's workings, if it has one."""
        return None

    def _replaced_readings(self, n_days: int | None = None) -> pd.DataFrame | None:
        """The readings that cleaning replaced; None for a model that does not clean.

        The columns are ``time``, ``was``, ``now`` and ``reason``. With ``n_days`` it may
        also be None if none of the last days' readings was replaced.
        """
        return None


Estimator: TypeAlias = Forecaster | Pipeline
# The protected members that a wrapper may use.
PROTOCOL = {name for name in vars(Forecaster) if name[0] == "_" and name[-1] != "_"}
