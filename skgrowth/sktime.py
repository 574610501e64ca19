"""skgrowth's models as sktime forecasters."""

from collections.abc import Hashable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sktime.datatypes import check_is_scitype
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skgrowth._data.columns import NO_LEVELS
from skgrowth._data.rows import read
from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model, is_model
from skgrowth._storage.document import Storable, public
from skgrowth._storage.registry import register
from skgrowth._time.parse import as_times
from skgrowth._time.timeline import Axis
from skgrowth._utils.typing import Floats
from skgrowth.growth import GM11, GrowthEnsemble
from skgrowth.load import BaggedTreeSTLF

__all__ = ["SkgrowthForecaster"]

_LEAST_TAIL = 5e-10  # sktime allows the quantiles 0 and 1, which are infinite

register(
    "sktime horizon",
    ForecastingHorizon,
    lambda fh: {"values": fh.to_pandas(), "is_relative": fh.is_relative, "freq": fh.freq},
    ForecastingHorizon,
)
# A fitted forecaster notes the kind of y in an enumeration, whose module is private.
_, _, _METADATA = check_is_scitype(pd.Series([0.0]), "Series", ["feature_kind"])
_DataKind = type(_METADATA["feature_kind"][0])
register("sktime kind of data", _DataKind, lambda kind: {"value": kind.value}, _DataKind)


@public
class SkgrowthForecaster(Storable, BaseForecaster):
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
        "capability:categorical_in_X": True,
        "capability:insample": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
    }

    _config: ClassVar[dict[str, Any]] = {"remember_data": False}  # it keeps y and X

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        super().__init__()
        if is_model(estimator) and not as_model(estimator)._tags.reads_time:
            self.set_tags(
                **{
                    "capability:pred_int": False,
                    "capability:pred_int:insample": False,
                    "capability:missing_values": False,
                }
            )

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> Self:
        if as_model(self.estimator, "SkgrowthForecaster")._tags.rules.series is not None:
            raise TypeError(
                "SkgrowthForecaster takes a model of one series; got PanelForecaster. "
                "sktime fits a copy to each series of a panel itself."
            )
        self._target, self._inputs = y.copy(), _inputs_on(y.index, X)
        self.estimator_ = clone(self.estimator).fit(self._table(self._inputs), y)
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._target = y.combine_first(self._target).rename(self._target.name)
        self._inputs = _inputs_on(self._target.index, self._with_history(X))
        if update_params:
            return self._fit(self._target, self._inputs, None)
        model = as_model(self.estimator_)
        if model._tags.updates:
            model.update(self._table(self._inputs.loc[y.index]), y)
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        values = self._evaluate(fh, X, NO_LEVELS)[:, 0]
        return pd.Series(values, fh.to_absolute_index(self.cutoff), name=self._target.name)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        values = self._evaluate(fh, X, np.clip(alpha, _LEAST_TAIL, 1 - _LEAST_TAIL))[:, 1:]
        labels = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(values, fh.to_absolute_index(self.cutoff), labels)

    def _evaluate(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, levels: Floats
    ) -> Floats:
        """Return the horizon's point forecasts and quantiles, as (time, 1 + level)."""
        model, known = as_model(self.estimator_), self._with_history(X)
        wanted = fh.to_absolute_index(self.cutoff)
        inputs, times = _inputs_on(wanted, known), wanted
        if (column := self._time_column()) is not None:
            if inputs[column].hasnans:
                inputs[column] = self._continue_times(fh, inputs[column])
            times = as_times(inputs[column])
        if X is None and (values := model._predict_unaided(times, levels)) is not None:
            return values
        # Times that the horizon skips still have weather that a load model needs.
        between = (known.index > self._target.index[-1]) & (known.index < wanted.max())
        skipped = known[between & ~known.index.isin(wanted)]
        table = pd.concat([inputs, skipped]).sort_index() if len(skipped) else inputs
        return model._predict(self._table(table), levels)[table.index.get_indexer(wanted)]

    def _time_column(self) -> Hashable | None:
        """The column of X that the model takes as the time, if it is not the index."""
        tags = as_model(self.estimator)._tags
        if not tags.reads_time or tags.rules.time is None:
            return None
        source = read(self._table(self._inputs), tags.rules).source
        return None if source is None or source.in_index else source.key

    def _continue_times(self, fh: ForecastingHorizon, given: pd.Series) -> pd.Series:
        """Fill in a time column, with one step of the model for each step of sktime."""
        past = as_times(self._inputs[given.name].dropna())
        timeline = as_model(self.estimator)._tags.timeline(
            past, np.ones(len(past), dtype=bool)
        )
        n_since = (
            len(self._inputs) - 1 - np.flatnonzero(self._inputs[given.name].notna())[-1]
        )
        ahead = n_since + fh.to_relative(self.cutoff).to_numpy()
        continued = pd.Series(timeline.to_times(timeline.ticks[-1] + ahead), given.index)
        continued[given.notna()] = as_times(given.dropna())
        return continued

    def _with_history(self, X: pd.DataFrame | None) -> pd.DataFrame:
        """The inputs seen so far, with any new values laid over them."""
        seen = self._inputs
        if X is None or not seen.shape[1]:
            return seen
        return pd.concat([seen[~seen.index.isin(X.index)], X]).sort_index()

    def _table(self, inputs: pd.DataFrame) -> pd.DataFrame:
        """Name the index so that the model takes it as the time."""
        tags = as_model(self.estimator)._tags
        if not tags.reads_time:
            if inputs.shape[1]:
                return inputs
            time = Axis.of(self._target.index[:3]).to_numbers(inputs.index)
            return pd.DataFrame({"time": time})
        time_name = tags.rules.time
        is_free = isinstance(time_name, str) and time_name not in inputs.columns
        return inputs.rename_axis(time_name if is_free else "timestamp")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's checks, whose series are too short to take lags from."""
        trees = BaggedTreeSTLF(n_estimators=2, features="precomputed")
        return [
            {"estimator": model} for model in (GM11(), GrowthEnsemble(drivers=[]), trees)
        ]


def _inputs_on(index: pd.Index, X: pd.DataFrame | None) -> pd.DataFrame:
    return pd.DataFrame(index=index) if X is None else X.reindex(index)
