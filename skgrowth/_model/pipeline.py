"""A Pipeline that forecasts."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.metaestimators import available_if

from skgrowth._data.columns import DEFAULT_QUANTILES, Quantiles
from skgrowth._model.interface import final_step, through_transformers
from skgrowth._storage.document import Storable, public
from skgrowth._utils.typing import Data, Duration, Floats, Seed, Time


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
        future = None if X is None else through_transformers(self, X)
        return final_step(self).forecast(
            horizon, future, coverage, quantiles, start, **_given(units)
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
            X=None if X is None else through_transformers(self, X),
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
        return final_step(self).explain(through_transformers(self, X), **_given(units))

    @available_if(_model_has("update"))
    def update(self, X: Data, y: Data) -> Self:
        """Transform X, and give the model the new observations."""
        final_step(self).update(through_transformers(self, X), y)
        return self


def _given(units: Mapping[Hashable, Any] | None) -> dict[str, Any]:
    """Only a planner takes the keyword."""
    return {} if units is None else {"units": units}
