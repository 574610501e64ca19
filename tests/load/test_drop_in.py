"""scikit-learn's defaults work on a load model, and its cleaning can be tuned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.metrics import coverage, mape

RIDGE = sg.RegressorSTLF(Ridge())
BLEND = sg.BlendedSTLF([("a", RIDGE), ("b", sg.PooledSTLF(max_steps=3))])
any_folds = pytest.mark.filterwarnings("ignore:.*gives honest scores")


@pytest.mark.parametrize(
    "model", [RIDGE, sg.HybridSTLF(), BLEND], ids=lambda model: type(model).__name__
)
def test_times_before_the_history(model, load):
    X, y = load
    model = clone(model).fit(X[168:-24], y[168:-24])
    with pytest.warns(DataWarning, match="TimeSeriesSplit") as caught:
        values = model.predict_quantiles(X, [0.05, 0.5, 0.95])
    assert [warning.message.code for warning in caught] == ["before_history"]
    assert mape(y[:168], values[:168, 1]) < 4
    assert coverage(y[:168], values[:168, 0], values[:168, 2]) > 75
    assert_allclose(values[168:], model.predict_quantiles(X[168:], [0.05, 0.5, 0.95]))


@any_folds
def test_earlier_times_follow_the_weather_and_the_first_unit(load):
    X, y = load
    model = clone(RIDGE).fit(X[168:], y[168:])
    colder = X[:168].assign(temperature=X["temperature"][:168] - 3)
    assert model.predict(colder).mean() > 1.005 * model.predict(X[:168]).mean()
    with pytest.warns(DataWarning, match="unit"):
        model.fit(X[168:], y[168:].where(X.index[168:] < "2023-02-01", 1000 * y[168:]))
    assert_allclose(model.predict(X[:168]).mean(), y[:168].mean(), rtol=0.05)


def test_earlier_times_are_not_explained(load):
    X, y = load
    with pytest.raises(DataError, match="no forecast to explain"):
        sg.HybridSTLF().fit(X[24:], y[24:]).explain(X[:24])


def test_a_gap_in_the_history_is_forecast_as_the_future_would_be(load):
    X, y = load
    gap = slice(24 * 25, 24 * 32)
    y.iloc[gap] = np.nan
    model = clone(RIDGE).fit(X.drop(X.index[gap]), y.dropna())
    origins = X.index[[gap.start - 1] * 168]
    expected = model._predict_from(origins, X[gap], np.empty(0))[:, 0]
    assert_allclose(model.predict(X[gap]), expected)


@any_folds
def test_default_folds():
    X, y = make_load(60, step="1h", random_state=0)
    search = GridSearchCV(RIDGE, {"regressor__alpha": [1e9, 1.0]}, cv=3).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_params_ == {"regressor__alpha": 1.0}
    assert mape(y, cross_val_predict(RIDGE, X, y, cv=3)) < 4
    stack = StackingRegressor([("a", RIDGE)], cv=3).fit(X[:-24], y[:-24])
    assert mape(y[-24:], stack.predict(X[-24:])) < 4


@pytest.fixture
def spiked(load):
    X, y = load
    y.iloc[-34] *= 5
    return X[:-24], y[:-24], X[-24:]


@pytest.mark.parametrize(
    "model", [RIDGE, sg.BlendedSTLF([("a", RIDGE)])], ids=["one", "blend"]
)
def test_the_default_cleaner_can_be_tuned(model, spiked):
    X, y, future = spiked
    pipe = Pipeline([("model", model)])
    key = "model__cleaner__outliers__threshold"
    assert pipe.get_params()[key] == 8
    default, same, lax = (
        clone(clone(pipe).set_params(**params)).fit(X, y).predict(future)
        for params in ({}, {key: 8.000001}, {key: 1e6})
    )
    assert_array_equal(same, default)
    assert not np.allclose(lax, default, rtol=0.01)
    assert model.cleaner == "auto"


def test_a_part_is_set_before_its_parameters():
    model = sg.HybridSTLF(cleaner=None).set_params(
        cleaner__impute__n_weeks=3, cleaner="auto"
    )
    assert model.cleaner["impute"].n_weeks == 3
    with pytest.raises(ValueError, match="Invalid parameter 'thresold'"):
        sg.HybridSTLF().set_params(cleaner__outliers__thresold=3)


def test_setting_the_parameters_that_it_has_changes_nothing():
    model = sg.RegressorSTLF()
    before = model.get_params()
    assert model.set_params(**before).get_params() == before
    assert (model.cleaner, model.regressor) == ("auto", None)
    assert model.set_params(cleaner__outliers="passthrough").cleaner[0] == "passthrough"


def test_a_filter_that_was_meant_for_the_load_says_so(spiked):
    X, y, _ = spiked
    steps = sg.MedianOutlierFilter(), sg.WeekAverageImputer()
    uncleaned = clone(RIDGE).set_params(cleaner=None)
    with pytest.warns(DataWarning, match="nothing cleans the load"):
        make_pipeline(*steps, uncleaned).fit(X, y)
    with pytest.warns(DataWarning, match="has nothing to do"):
        make_pipeline(steps[0], clone(RIDGE)).fit(X[["holiday"]], y)


def test_a_filter_for_the_weather_draws_no_warning(spiked):
    X, y, _ = spiked
    for cleaner in ("auto", sg.WeekAverageImputer()):
        model = clone(RIDGE).set_params(cleaner=cleaner)
        make_pipeline(sg.MedianOutlierFilter(), model).fit(X, y)
    table = sg.MedianOutlierFilter().fit_transform(X.assign(load=y))
    clone(RIDGE).set_params(cleaner=None).fit(table.drop(columns="load"), table["load"])
    assert not X.attrs
