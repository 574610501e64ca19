"""skgrowth's models as sktime forecasters, and its transformers as sktime's."""

from collections.abc import Hashable
from importlib.util import find_spec
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags
from sktime.datatypes import check_is_scitype
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.transformations.base import BaseTransformer

from skgrowth._data.columns import NO_LEVELS
from skgrowth._data.rows import read
from skgrowth._model.forecaster import Estimator
from skgrowth._model.meta import holds_model
from skgrowth._model.pipeline import as_model, fit_copy
from skgrowth._storage.document import Storable, public
from skgrowth._storage.registry import register
from skgrowth._time.parse import as_times
from skgrowth._time.timeline import Axis
from skgrowth._utils.typing import Floats
from skgrowth.growth import GM11, GrowthEnsemble
from skgrowth.load import BaggedTreeSTLF

__all__ = ["SkgrowthForecaster"]

_LEAST_TAIL = 5e-10  # sktime allows the quantiles 0 and 1, which are infinite
# The levels at which a distribution's bins meet: every percent, and more in the tails.
_TAIL_LEVELS = np.array([1e-5, 1e-4, 0.001, 0.0025, 0.005, 0.025])
_BIN_LEVELS = np.sort([*_TAIL_LEVELS, *np.arange(1, 100) / 100, *(1 - _TAIL_LEVELS)])
_BIN_MASSES = np.diff([0, *_BIN_LEVELS[1:-1], 1])
_NARROWEST_BIN = 1e-12  # of the values' size, since a bin of no width has no density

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

if _HAS_SKPRO := bool(find_spec("skpro")):
    from skpro.distributions import Histogram

    class _Histogram(Histogram):
        """skpro's own rounds quantiles to four decimals, which may be all of a load."""

        def _ppf(self, p: Floats) -> Floats:
            levels = np.append(0, np.cumsum(_BIN_MASSES))
            edges = np.reshape(self.bins, (-1, len(levels)))
            pairs = zip(np.ravel(p), edges, strict=True)
            return np.reshape(
                [np.interp(at, levels, row) for at, row in pairs], np.shape(p)
            )


@public
class SkgrowthForecaster(Storable, BaseForecaster):
    """Use a skgrowth model, or a Pipeline that ends in one, as an sktime forecaster.

    The index of y is the time, and the columns of X are drivers or weather. Drivers
    that are not given at ``predict`` are forecast by ARIMA. With
    ``update_params=False``, a load model takes the new values as lags and a long-term
    model keeps its curve. ``predict_proba`` needs skpro, and gives a histogram that has the
    model's own quantiles.

    Parameters
    ----------
    estimator : model, or a Pipeline or meta-estimator around one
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
        if holds_model(estimator):
            tags = as_model(estimator)._tags
            self.set_tags(
                **{
                    "capability:pred_int": tags.has_quantiles,
                    "capability:pred_int:insample": tags.has_quantiles,
                    "capability:missing_values": tags.reads_time,
                }
            )

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> Self:
        if as_model(self.estimator, "SkgrowthForecaster")._tags.rules.series is not None:
            raise TypeError(
                "SkgrowthForecaster takes a model of one series; got PanelForecaster. "
                "sktime fits a copy to each series of a panel itself."
            )
        self._target, self._inputs = y.copy(), _inputs_on(y.index, X)
        self.estimator_ = fit_copy(self.estimator, self._table(self._inputs), y)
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

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, cov: bool = False
    ) -> pd.DataFrame:
        edges = self._evaluate(fh, X, _BIN_LEVELS)[:, 1:]
        middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
        squares = (middles - middles @ _BIN_MASSES[:, None]) ** 2 + widths**2 / 12
        labels = self._get_columns(method="predict_var")
        return pd.DataFrame(
            squares @ _BIN_MASSES, fh.to_absolute_index(self.cutoff), labels
        )

    # Without skpro, sktime warns and falls back on a normal curve.
    if _HAS_SKPRO:

        def _predict_proba(
            self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
        ) -> Any:
            edges = self._evaluate(fh, X, _BIN_LEVELS)[:, 1:]
            size = np.abs(edges).max() or 1.0
            edges += _NARROWEST_BIN * size * np.arange(len(_BIN_LEVELS))
            return _Histogram(
                [[row] for row in edges],
                [[_BIN_MASSES] for _ in edges],
                fh.to_absolute_index(self.cutoff),
                self._get_columns(method="predict"),
            )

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


@public
class _SeriesTransformer(Storable, BaseTransformer):
    """What sktime's pipelines get when they clone one of our transformers.

    sktime's own adaptor for scikit-learn's would strip the data of their times and names.
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skgrowth developers",
        "X_inner_mtype": "pd.DataFrame",
        "fit_is_empty": False,
        "capability:missing_values": True,
        "capability:categorical_in_X": True,
        "capability:inverse_transform": True,
        "skip-inverse-transform": True,
    }

    def __init__(self, transformer: BaseEstimator) -> None:
        self.transformer = transformer
        super().__init__()
        if get_tags(transformer).target_tags.required:
            self.set_tags(y_inner_mtype="pd.DataFrame")

    def __sklearn_tags__(self) -> Any:
        """For the parts of sktime that still put their own adaptor around this one."""
        return get_tags(self.transformer)

    def _fit(self, X: pd.DataFrame, y: pd.DataFrame | None = None) -> Self:
        self._seen = X, y
        self.transformer_ = clone(self.transformer).fit(
            X, None if y is None else y.squeeze(1)
        )
        return self

    def _update(self, X: pd.DataFrame, y: pd.DataFrame | None = None) -> Self:
        old_X, old_y = self._seen
        return self._fit(
            X.combine_first(old_X), old_y if y is None else y.combine_first(old_y)
        )

    def _transform(self, X: pd.DataFrame, y: pd.DataFrame | None = None) -> pd.DataFrame:
        return self.transformer_.transform(X)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return X
