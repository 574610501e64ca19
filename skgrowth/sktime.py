"""skgrowth's models as sktime forecasters."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skgrowth import _pipeline as pipeline
from skgrowth._time.axis import Axis
from skgrowth._typing import Floats
from skgrowth.growth import GM11, GrowthEnsemble
from skgrowth.growth._base import GrowthModel
from skgrowth.load import BaggedTreeSTLF
from skgrowth.load._base import LoadModel

__all__ = ["SkgrowthForecaster"]


class SkgrowthForecaster(BaseForecaster):
    """Use a skgrowth model, or a Pipeline that ends in one, as an sktime forecaster.

    The index of y is the time, and the columns of X are drivers or weather. Drivers
    that are not given at ``predict`` are forecast by ARIMA. With
    ``update_params=False``, a load model takes the new values as lags and a long-term
    model keeps its curve.

    Parameters
    ----------
    estimator : model or Pipeline
        A load model needs a datetime or period index. With ``features="precomputed"``
        it takes any index, and regresses on X or, without X, on the time.

    Attributes
    ----------
    estimator_ : model or Pipeline
        The fitted clone.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import GM11
    >>> from skgrowth.sktime import SkgrowthForecaster
    >>> y = pd.Series([5.0] * 4, pd.period_range("2020", periods=4, freq="Y"))
    >>> SkgrowthForecaster(GM11()).fit(y).predict([1, 2])
    2024    5.0
    2025    5.0
    Freq: Y-DEC, dtype: float64
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skgrowth developers",
        "maintainers": "skgrowth developers",
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:insample": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
    }

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        if self._is_precomputed():
            self.set_tags(
                **{
                    "capability:pred_int": False,
                    "capability:pred_int:insample": False,
                    "capability:missing_values": False,
                }
            )

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> Self:
        if not isinstance(pipeline.final_step(self.estimator), GrowthModel | LoadModel):
            raise TypeError(
                "SkgrowthForecaster takes a skgrowth model, or a Pipeline that ends in "
                f"one; got {self.estimator!r}."
            )
        self._target, self._inputs = y.copy(), _on(y.index, X)
        self.estimator_ = clone(self.estimator).fit(self._table(self._inputs), y)
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._target = y.combine_first(self._target).rename(self._target.name)
        self._inputs = _on(self._target.index, self._with_history(X))
        if update_params:
            return self._fit(self._target, self._inputs, None)
        model = pipeline.final_step(self.estimator_)
        if isinstance(model, LoadModel) and not self._is_precomputed():
            pipeline.update(self.estimator_, self._table(self._inputs.loc[y.index]), y)
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        times = fh.to_absolute_index(self.cutoff)
        return pd.Series(
            self._evaluate(times, X, None)[:, 0], times, name=self._target.name
        )

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        times = fh.to_absolute_index(self.cutoff)
        coverages = [min(round(abs(2 * level - 1), 12), 1 - 1e-9) for level in alpha]
        values = {c: self._evaluate(times, X, c or None) for c in set(coverages)}
        columns = [
            values[c][:, 0 if not c else 1 if level < 0.5 else 2]
            for level, c in zip(alpha, coverages, strict=True)
        ]
        labels = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(np.column_stack(columns), times, labels)

    def _evaluate(
        self, times: pd.Index, X: pd.DataFrame | None, coverage: float | None
    ) -> Floats:
        model, known = pipeline.final_step(self.estimator_), self._with_history(X)
        if X is None and isinstance(model, GrowthModel):
            return model._evaluate(model._axis.to_numbers(times), None, coverage)
        # Times that the horizon skips still have weather that a load model needs.
        between = (known.index > self._target.index[-1]) & (known.index < times.max())
        rows = times.union(known.index[between]) if between.any() else times
        values = pipeline.predict(self.estimator_, self._table(_on(rows, known)), coverage)
        return values[rows.get_indexer(times)]

    def _with_history(self, X: pd.DataFrame | None) -> pd.DataFrame:
        """The inputs seen so far, with any new values laid over them."""
        seen = self._inputs
        if X is None or not seen.shape[1]:
            return seen
        return pd.concat([seen[~seen.index.isin(X.index)], X]).sort_index()

    def _table(self, inputs: pd.DataFrame) -> pd.DataFrame:
        """Name the index so that the model takes it as the time."""
        if self._is_precomputed():
            if inputs.shape[1]:
                return inputs
            time = Axis.of(self._target.index[:3]).to_numbers(inputs.index)
            return pd.DataFrame({"time": time})
        named = pipeline.final_step(self.estimator).time
        free = isinstance(named, str) and named not in inputs.columns
        return inputs.rename_axis(named if free else "timestamp")

    def _is_precomputed(self) -> bool:
        return getattr(pipeline.final_step(self.estimator), "features", "") == "precomputed"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's checks, whose series are too short to take lags from."""
        trees = BaggedTreeSTLF(n_estimators=2, features="precomputed")
        return [
            {"estimator": model} for model in (GM11(), GrowthEnsemble(drivers=[]), trees)
        ]


def _on(index: pd.Index, X: pd.DataFrame | None) -> pd.DataFrame:
    return pd.DataFrame(index=index) if X is None else X.reindex(index)
