"""Pipelines that end in a model: the adapter for wrappers, and ``ForecastPipeline``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metaestimators import available_if

from skgrowth._data.columns import DEFAULT_QUANTILES, Quantiles
from skgrowth._data.rows import Rows
from skgrowth._model.forecaster import (
    PROTOCOL,
    Estimator,
    Forecaster,
    ForecasterTags,
    Observed,
)
from skgrowth._model.meta import holds_model, meta_as_model
from skgrowth._model.outputs import TimedValues
from skgrowth._model.series import OneSeries, Pool
from skgrowth._numerics.paths import Draws
from skgrowth._storage.document import Storable, public
from skgrowth._time.parse import Horizon
from skgrowth._utils.typing import Data, Duration, Floats, Seed, Time
from skgrowth._utils.warnings import gather_warnings


def final_step(estimator: Any) -> Any:
    """The estimator at the end of a Pipeline, however deeply it is nested."""
    return _steps(estimator)[-1]


def _steps(estimator: Estimator) -> list[Any]:
    if not isinstance(estimator, Pipeline):
        return [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]


def with_final_step(estimator: Estimator, model: Estimator | str) -> Estimator:
    """A shallow copy of a Pipeline that ends in ``model``; ``model`` if there is none."""
    if not isinstance(estimator, Pipeline):
        return model
    pipeline, (name, last) = copy(estimator), estimator.steps[-1]
    pipeline.steps = [*estimator.steps[:-1], (name, with_final_step(last, model))]
    return pipeline


def through_transformers(estimator: Estimator, X: Data | None) -> Any:
    """Pass X through everything that comes before the final step. None stays None."""
    while X is not None and isinstance(estimator, Pipeline):
        *head, (_, estimator) = estimator.steps
        for _, step in head:
            if step not in (None, "passthrough"):
                X = step.transform(X)
    return X


def is_model(estimator: object) -> bool:
    return isinstance(final_step(estimator), Forecaster)


def as_model(estimator: Estimator, wrapper: str = "This") -> Forecaster:
    """Give a model the protocol, whatever is around it. ``wrapper`` names the caller."""
    if not holds_model(estimator):
        raise TypeError(
            f"{wrapper} takes a skgrowth model, or a Pipeline or meta-estimator around "
            f"one; got {type(final_step(estimator)).__name__}. RegressorSTLF makes a load "
            "model of any regressor."
        )
    if isinstance(estimator, Pipeline):
        return cast(Forecaster, _PipelineAsModel(estimator))
    return estimator if is_model(estimator) else meta_as_model(estimator, as_model)


def fit_copy(estimator: Estimator, X: pd.DataFrame, y: Floats | pd.Series) -> Estimator:
    """Fit a clone. One that refuses gaps in y is spared them, if no input is lost by it."""
    fitted, is_gap = clone(estimator), np.asarray(pd.isna(y))
    if is_model(estimator) or not is_gap.any():
        return fitted.fit(X, y)
    tags = as_model(estimator)._tags
    if tags.takes_missing_target or not (tags.updates or X.shape[1] <= 1):
        return fitted.fit(X, y)
    fitted.fit(X[~is_gap], y[~is_gap])
    if tags.updates:
        as_model(fitted).update(X[is_gap], y[is_gap])
    return fitted


class _PipelineAsModel:
    """Gives a Pipeline the protocol of ``Forecaster``.

    The methods here pass X through the transformers, or put a changed copy of the final
    step back behind them. The protocol's other members are the final step's own.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.model = pipeline, as_model(final_step(pipeline))

    def __getattr__(self, name: str) -> Any:
        # A public method such as predict is refused, since it would skip the transformers.
        if name not in PROTOCOL:
            raise AttributeError(f"{name} is not in the protocol; ask the Pipeline itself.")
        return getattr(self.model, name)

    @property
    def _tags(self) -> ForecasterTags:
        tags, steps = self.model._tags, _steps(self.pipeline)
        return replace(
            tags,
            takes_weather_forecasts=False,  # a transformer may not let their column through
            widens_for_weather=False,
            works_in_blocks=False,
            needs_whole_days=tags.needs_whole_days
            or any(getattr(step, "_needs_whole_days", False) for step in steps),
        )

    def update(self, X: Data, y: Data) -> None:
        self.model.update(self._transformed(X), y)

    def _predict(self, X: Data, levels: Floats) -> Floats:
        return self.model._predict(self._transformed(X), levels)

    def _forecast(self, horizon: Horizon, X: Data | None, levels: Floats) -> TimedValues:
        return self.model._forecast(horizon, self._transformed(X), levels)

    def _simulate(self, horizon: Horizon, X: Data | None, draws: Draws) -> TimedValues:
        return self.model._simulate(horizon, self._transformed(X), draws)

    def _ceiling_path(self, horizon: int | Duration, X: Data | None) -> Floats | None:
        with gather_warnings():  # the plot's forecast has warned of this X already
            X = self._transformed(X)
        return self.model._ceiling_path(horizon, X)

    def _pooled(self, pool: Pool) -> Estimator:
        def transformed(series: OneSeries) -> OneSeries:
            transformers = clone(self._ending_in("passthrough")).fit(series.X, series.y)
            return series._replace(X=through_transformers(transformers, series.X))

        return self._ending_in(self.model._pooled(pool.changed_by(transformed)))

    def _for_series(self, label: Hashable) -> Estimator:
        return self._ending_in(self.model._for_series(label))

    def _with_weather_forecasts(self, columns: Mapping[Any, Any]) -> Estimator:
        return self._ending_in(self.model._with_weather_forecasts(columns))

    def _with_transfers(self, transfers: Data) -> Estimator:
        return self._ending_in(self.model._with_transfers(transfers))

    def _assuming_for(self, label: Hashable, assumptions: Mapping[str, Any]) -> Estimator:
        return self._ending_in(self.model._assuming_for(label, assumptions))

    def _in_blocks(self, rows: Rows, n_series: int, n_jobs: int | None) -> None:
        """Decline, because each series needs its own fitted transformers."""

    def _fit_together(self, calls: Sequence[Observed]) -> None:
        """Decline likewise."""

    def _update_together(self, calls: Sequence[Observed]) -> None:
        """Decline likewise."""

    def _transformed(self, X: Data | None) -> Any:
        return through_transformers(self.pipeline, X)

    def _ending_in(self, model: Estimator | str) -> Estimator:
        return with_final_step(self.pipeline, model)


def _model_has(method: str) -> Callable[[Pipeline], bool]:
    # If the model lacks it, getattr raises the AttributeError that says so.
    return lambda pipeline: bool(getattr(final_step(pipeline), method))


@public
class ForecastPipeline(Storable, Pipeline):
    """A Pipeline that also has the forecasting methods of its last step.

    Each passes X through the transformers, and then calls the model. ``update`` leaves
    the transformers as they were fitted.

    Parameters
    ----------
    steps : list of (str, estimator)
        Transformers, and last a model or a :class:`PanelForecaster`.
    transform_input, memory, verbose
        As for :class:`sklearn.pipeline.Pipeline`.

    Examples
    --------
    >>> from skgrowth import ForecastPipeline, HybridSTLF, WeekAverageImputer
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(30, step="1h", random_state=0)
    >>> pipe = ForecastPipeline([("impute", WeekAverageImputer()), ("model", HybridSTLF())])
    >>> pipe = pipe.fit(X[:-48], y[:-48]).update(X[-48:-24], y[-48:-24])
    >>> pipe.forecast("1D", X[-24:], coverage=0.9).shape
    (24, 3)
    """

    @available_if(_model_has("forecast"))
    def forecast(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        coverage: float | None = None,
        quantiles: Quantiles | None = None,
        start: Time | None = None,
        *,
        units: Mapping[Hashable, Any] | None = None,
    ) -> pd.DataFrame:
        """Transform any future inputs, and forecast past the last observation.

        ``units`` is for a :class:`LoadPlanner`'s additions.
        """
        future = through_transformers(self, X)
        return final_step(self).forecast(
            horizon, future, coverage, quantiles, start, **_if_given(units=units)
        )

    @available_if(_model_has("simulate"))
    def simulate(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        n_scenarios: int | None = None,
        random_state: Seed = 0,
        start: Time | None = None,
        **assumptions: Any,
    ) -> pd.DataFrame:
        """Transform any future inputs, and draw sample paths.

        ``assumptions`` are a :class:`LoadPlanner`'s own arguments, such as ``warming``.
        """
        return final_step(self).simulate(
            horizon,
            X=through_transformers(self, X),
            n_scenarios=n_scenarios,
            random_state=random_state,
            start=start,
            **assumptions,
        )

    @available_if(_model_has("predict_interval"))
    def predict_interval(self, X: Data, coverage: float = 0.9) -> Floats:
        """Transform X, and return each row's lower and upper bounds."""
        return final_step(self).predict_interval(through_transformers(self, X), coverage)

    @available_if(_model_has("predict_quantiles"))
    def predict_quantiles(
        self, X: Data, quantiles: Quantiles = DEFAULT_QUANTILES
    ) -> Floats:
        """Transform X, and return each row's quantiles."""
        return final_step(self).predict_quantiles(through_transformers(self, X), quantiles)

    @available_if(_model_has("explain"))
    def explain(
        self, X: Data, *, units: Mapping[Hashable, Any] | None = None
    ) -> pd.DataFrame:
        """Transform X, and split each row's forecast into its causes."""
        return final_step(self).explain(
            through_transformers(self, X), **_if_given(units=units)
        )

    @available_if(_model_has("update"))
    def update(self, X: Data, y: Data, transfers: Data | None = None) -> Self:
        """Transform X, and give the model the new observations, and a panel any log."""
        final_step(self).update(
            through_transformers(self, X), y, **_if_given(transfers=transfers)
        )
        return self


def _if_given(**arguments: Any) -> dict[str, Any]:
    """Pass on only the arguments that were given, since not every model takes them."""
    return {name: value for name, value in arguments.items() if value is not None}
