"""The base class of every model."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score

from skgrowth._data.columns import (
    DEFAULT_QUANTILES,
    NO_LEVELS,
    Quantiles,
    interval_levels,
    quantile_levels,
    read_target,
)
from skgrowth._data.rows import own_index, read
from skgrowth._model.later import Later
from skgrowth._model.outputs import Outputs, draws_of, paths_frame
from skgrowth._model.series import Pool
from skgrowth._storage.document import Storable
from skgrowth._time.parse import Horizon, starting
from skgrowth._utils.typing import Column, Data, Duration, Floats, Seed, Time


class Forecaster(Storable, RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """A regressor on time, whose target may have gaps.

    A family of models supplies ``fit``, ``_predict``, ``_forecast`` and the
    ``Interface`` through which backtests, panels, sktime and plots use it.
    """

    _interface: ClassVar[type]  # set by ``interface_for``

    @abstractmethod
    def _predict(self, X: Data, levels: Floats) -> Floats:
        """Return each row's point forecast and quantiles, as (row, 1 + level)."""

    @abstractmethod
    def _forecast(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> tuple[pd.Index, Floats]:
        """Return the times after the last observation, and values as in ``_predict``."""

    def _check_params(self) -> None:
        """Raise ValueError for a parameter that cannot be used."""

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
        model = self._interface(self, self)
        draws = draws_of(
            model.n_scenarios if n_scenarios is None else n_scenarios, random_state
        )
        return paths_frame(*model.simulate(starting(horizon, start), X, draws))

    def score(self, X: Data, y: Data, sample_weight: Column | None = None) -> float:
        """Return R^2 over the rows whose target is not missing."""
        predicted = self.predict(X)
        if own_index(y) is None or not (model := self._interface(self, self)).reads_time:
            actual = read_target(y, len(predicted))
        else:
            actual = read(X, model.rules).target(y)
        known = ~np.isnan(actual) & ~np.isnan(predicted)
        weight = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(r2_score(actual[known], predicted[known], sample_weight=weight))


class BatchingForecaster(Forecaster):
    """A model whose series may share what is learnt, and the work of forecasting."""

    _pools = False  # whether it learns from all of a panel's series
    _answers_in_batches = False  # whether many series' jobs gain from running together
    _shared: Any = None  # what ``_pooled`` learnt, which the next fit uses up

    @abstractmethod
    def _predict_later(self, X: Data, levels: Floats) -> Later[Floats]: ...

    @abstractmethod
    def _forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[tuple[pd.Index, Floats]]: ...

    def _predict(self, X: Data, levels: Floats) -> Floats:
        return self._predict_later(X, levels).finish()

    def _forecast(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> tuple[pd.Index, Floats]:
        return self._forecast_later(horizon, X, levels).finish()

    def _pooled(self, pool: Pool) -> Self:
        """An unfitted copy, whose clones share what it has learnt from the pool."""
        return self

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        if self._shared is not None:
            twin._shared = self._shared
        return twin
