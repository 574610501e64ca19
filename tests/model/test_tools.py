"""Other libraries' tools give the answers of the bare model, in both families."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import inspection, model_selection
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from sktime.forecasting import compose, stream
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_selection import ForecastingRandomizedSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

import skgrowth as sg
from skgrowth.datasets import make_growth, make_load
from skgrowth.sktime import SkgrowthForecaster

pytestmark = pytest.mark.sweep
N_AHEAD = 3
AHEAD = list(range(1, N_AHEAD + 1))


class Case(NamedTuple):
    model: object
    X: pd.DataFrame
    y: pd.Series
    parameter: str

    @property
    def past(self):
        return self.X.iloc[:-N_AHEAD], self.y.iloc[:-N_AHEAD]

    @property
    def future(self):
        return self.X.iloc[-N_AHEAD:]

    @property
    def last_fold(self):
        rows = np.arange(len(self.y))
        return [(rows[:-N_AHEAD], rows[-N_AHEAD:])]

    @property
    def as_it_is(self):
        """A grid whose one point is the model."""
        return {self.parameter: [self.model.get_params()[self.parameter]]}

    def fitted(self):
        return clone(self.model).fit(*self.past)


@pytest.fixture(params=["load", "growth"])
def case(request):
    if request.param == "load":
        X, y = make_load(21, step="3h", random_state=0)
        return Case(sg.HybridSTLF(), X[["temperature"]], y, "alpha")
    X, y = make_growth(kind="val", random_state=0)
    years = pd.date_range(str(X["year"].iloc[0]), periods=len(y), freq="YS")
    model = sg.GrowthEnsemble(elasticities={"price": -0.2})
    return Case(model, X[["price"]].set_axis(years), y.set_axis(years), "shrinkage")


def validation_score(case):
    ((name, values),) = case.as_it_is.items()
    return model_selection.validation_curve(
        case.model, case.X, case.y, param_name=name, param_range=values, cv=case.last_fold
    )[1]


SCORES = {
    "cross_validate": lambda case: model_selection.cross_validate(
        case.model, case.X, case.y, cv=case.last_fold
    )["test_score"],
    "RandomizedSearchCV": lambda case: (
        model_selection.RandomizedSearchCV(
            case.model, case.as_it_is, n_iter=1, cv=case.last_fold
        )
        .fit(case.X, case.y)
        .best_score_
    ),
    "validation_curve": validation_score,
    "learning_curve": lambda case: model_selection.learning_curve(
        case.model, case.X, case.y, train_sizes=[1.0], cv=case.last_fold
    )[2],
}


@pytest.mark.parametrize("tool", SCORES)
def test_model_selection(tool, case):
    expected = case.fitted().score(case.future, case.y.iloc[-N_AHEAD:])
    assert_allclose(SCORES[tool](case), expected)


def after(step, case):
    return make_pipeline(step.set_output(transform="pandas"), case.model).fit(*case.past)


COMPOSITIONS = {
    "ColumnTransformer": lambda case: after(
        make_column_transformer(("passthrough", [0]), verbose_feature_names_out=False),
        case,
    ),
    "FeatureUnion": lambda case: after(
        make_union(
            FunctionTransformer(feature_names_out="one-to-one"),
            verbose_feature_names_out=False,
        ),
        case,
    ),
    "MultiOutputRegressor": lambda case: MultiOutputRegressor(case.model).fit(
        case.past[0], case.past[1].to_frame()
    ),
    "FrozenEstimator": lambda case: FrozenEstimator(case.fitted()).fit(case.X, case.y),
}


@pytest.mark.parametrize("tool", COMPOSITIONS)
def test_composition(tool, case):
    values = COMPOSITIONS[tool](case).predict(case.future)
    assert_allclose(values.ravel(), case.fitted().predict(case.future))


def test_inspection(case):
    model, future, (column,) = case.fitted(), case.future, case.X.columns
    dependence = inspection.partial_dependence(model, future, [column])
    assert_allclose(
        dependence["average"][0],
        [
            model.predict(future.assign(**{column: value})).mean()
            for value in dependence["grid_values"][0]
        ],
    )
    X, y = (each.iloc[-16:] for each in (case.X, case.y))
    importance = inspection.permutation_importance(model, X, y, random_state=0)
    assert importance.importances_mean[0] > 0


def search(forecaster, case):
    cv = ExpandingWindowSplitter(AHEAD, initial_window=len(case.y) - 2 * N_AHEAD)
    grid = {f"estimator__{name}": values for name, values in case.as_it_is.items()}
    return ForecastingRandomizedSearchCV(forecaster, cv, grid, n_iter=1)


def twice(forecaster):
    return [("a", forecaster), ("b", forecaster.clone())]


WRAPPERS = {
    "ForecastingRandomizedSearchCV": search,
    "ConformalIntervals": lambda f, case: ConformalIntervals(
        f, initial_window=len(case.y) - 3 * N_AHEAD
    ),
    "UpdateRefitsEvery": lambda f, case: stream.UpdateRefitsEvery(f),
    "DontUpdate": lambda f, case: stream.DontUpdate(f),
    "EnsembleForecaster": lambda f, case: compose.EnsembleForecaster(twice(f)),
    "AutoEnsembleForecaster": lambda f, case: compose.AutoEnsembleForecaster(
        twice(f), method="inverse-variance", test_size=N_AHEAD
    ),
    "MultiplexForecaster": lambda f, case: compose.MultiplexForecaster(twice(f)),
    "FallbackForecaster": lambda f, case: compose.FallbackForecaster(
        [("ours", f), ("naive", NaiveForecaster())]
    ),
    "FhPlexForecaster": lambda f, case: compose.FhPlexForecaster(f),
    "ColumnEnsembleForecaster": lambda f, case: compose.ColumnEnsembleForecaster(f),
    "ForecastByLevel": lambda f, case: compose.ForecastByLevel(f),
}


@pytest.mark.parametrize("tool", WRAPPERS)
def test_sktime_wrapper(tool, case):
    wrapper = WRAPPERS[tool](SkgrowthForecaster(case.model), case)
    X, y = case.past
    values = wrapper.fit(y, X, fh=AHEAD).predict(X=case.future)
    assert_allclose(values, case.fitted().predict(case.future))


def test_sktime_forecasts_the_inputs(case):
    X, y = case.past
    wrapper = compose.ForecastX(SkgrowthForecaster(case.model), NaiveForecaster())
    held = case.future.assign(**X.iloc[-1])
    assert_allclose(wrapper.fit(y, X, fh=AHEAD).predict(), case.fitted().predict(held))


def test_sktime_updates_and_predicts(case):
    X, y = case.past
    forecaster = SkgrowthForecaster(case.model).fit(y[:-N_AHEAD], X[:-N_AHEAD])
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    values = forecaster.update_predict(y[-N_AHEAD:], cv, X[-N_AHEAD:])
    start = y.index[1 - N_AHEAD]
    rows = sg.backtest(case.model, X, y, horizon=1, start=start, step=1, refit=True)
    assert_allclose(values, rows["forecast"])
