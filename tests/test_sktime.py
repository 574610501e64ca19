import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.utils.estimator_checks import check_estimator

import skgrowth as sg
from skgrowth.datasets import make_growth
from skgrowth.metrics import mape
from skgrowth.sktime import SkgrowthForecaster

YEARS = pd.period_range("1990", periods=30, freq="Y")


@pytest.fixture
def yearly():
    return make_growth(random_state=0)[1].set_axis(YEARS)


@pytest.mark.filterwarnings("ignore")  # its random series leave most fits unidentified
@pytest.mark.slow
def test_sktime_checks():
    results = check_estimator(SkgrowthForecaster, raise_exceptions=True, verbose=False)
    assert list(results.values()).count("PASSED") > 500


@pytest.mark.parametrize(
    "index",
    [
        YEARS,
        pd.RangeIndex(30),
        pd.Index(range(1990, 2020)),
        pd.date_range("1990", periods=30, freq="YS", tz="Asia/Tokyo"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_same_numbers_as_the_bare_model(yearly, index):
    y = yearly.set_axis(index)
    bare = sg.GrowthEnsemble().fit(index[:25], y.iloc[:25])
    forecaster = SkgrowthForecaster(sg.GrowthEnsemble()).fit(y.iloc[:25])
    times = index[[22, 24, 25, 28]]
    assert_allclose(forecaster.predict([-2, 0, 1, 4]), bare.predict(times))
    absolute = ForecastingHorizon(index[25:], is_relative=False)
    assert_allclose(forecaster.predict(absolute), bare.predict(index[25:]))
    expected = bare.forecast(3, coverage=0.8)
    assert_allclose(
        forecaster.predict_interval([1, 2, 3], coverage=0.8), expected.iloc[:, 1:]
    )
    quantiles = forecaster.predict_quantiles([1, 2, 3], alpha=[0.1, 0.5, 0.9])
    assert_allclose(quantiles, expected[["lower", "forecast", "upper"]])


def test_drivers_given_or_forecast():
    X, y = (part.set_axis(YEARS) for part in make_growth(kind="val", random_state=0))
    X, model = X.drop(columns="year"), sg.VAL(method="joint")
    forecaster = SkgrowthForecaster(make_pipeline(model)).fit(y[:27], X[:27])
    model.fit(X[:27], y[:27])
    assert_allclose(forecaster.predict([1, 2, 3], X[27:]), model.predict(X[27:]))
    assert_allclose(forecaster.predict([1, 2, 3]), model.forecast(3)["forecast"])


@pytest.mark.parametrize("zone", [None, "Australia/Melbourne"])
def test_load_pipeline_with_update(load, zone):
    X, y = (part.tz_localize(zone).asfreq("h") for part in load)
    pipe = make_pipeline(sg.WeekAverageImputer(), sg.HybridSTLF())
    forecaster = SkgrowthForecaster(pipe).fit(y[:-48], X[:-48])
    forecaster.update(y[-48:-24], X[-48:-24], update_params=False)
    model = pipe.fit(X[:-48], y[:-48])[-1].update(X[-48:-24], y[-48:-24])
    expected = model.forecast(24, X[-24:], 0.9)
    assert_allclose(
        forecaster.predict([1, 24], X[-24:]), expected["forecast"].iloc[[0, -1]]
    )
    assert_allclose(
        forecaster.predict_interval(range(1, 25), X[-24:]), expected.iloc[:, 1:]
    )
    assert_allclose(forecaster.predict([-1, 0]), model.predict(X[-26:-24]))


@pytest.mark.parametrize(
    ("cv", "model"),
    [
        (ExpandingWindowSplitter([1, 2], initial_window=24), sg.GM11()),
        (SlidingWindowSplitter([1, 2], window_length=24), sg.GM11(window=24)),
    ],
)
def test_evaluate_agrees_with_backtest(yearly, cv, model):
    folds = evaluate(
        SkgrowthForecaster(sg.GM11()), cv, yearly, return_data=True, error_score="raise"
    )
    rows = sg.backtest(model, YEARS, yearly, horizon=2, start="2014")
    assert_allclose(np.concatenate(folds["y_pred"]), rows["forecast"][:-1])


@pytest.mark.slow
def test_grid_search(yearly):
    cv = ExpandingWindowSplitter([1, 2], initial_window=24)
    grid = {"estimator__window": [None, 5]}
    search = ForecastingGridSearchCV(
        SkgrowthForecaster(sg.GM11()), cv, grid, error_score="raise"
    )
    assert search.fit(yearly).best_params_ == {"estimator__window": 5}


def test_hierarchy(yearly):
    parts = {("north", "a"): yearly, ("south", "b"): 2 * yearly}
    y = pd.concat(parts, names=["region", "site", "year"]).to_frame("gwh")
    forecast = SkgrowthForecaster(sg.DampedGrowth()).fit(y).predict([1, 2])["gwh"]
    single = sg.DampedGrowth().fit(YEARS, yearly).forecast(2)["forecast"]
    assert_allclose(forecast, [*single, *(2 * single)])


@pytest.mark.parametrize("route", ["steps", "operator", "sktime's adaptor"])
def test_cleaners_on_the_target(load, route):
    y = load[1].asfreq("h")
    dirty = y[:-24].copy()
    dirty.iloc[-10], dirty.iloc[-20] = 9000, np.nan
    outliers, impute = sg.MedianOutlierFilter(), sg.WeekAverageImputer()
    model = sg.RegressorSTLF(Ridge(), cleaner=None)
    forecaster = SkgrowthForecaster(model)
    if route == "steps":
        pipe = TransformedTargetForecaster([outliers, impute, forecaster])
    elif route == "operator":
        pipe = outliers * impute * forecaster
    else:
        on_arrays = TabularToSeriesAdaptor(sg.MedianOutlierFilter(step="1h"))
        pipe = on_arrays * sg.WeekAverageImputer(step="1h") * forecaster
    cleaned = make_pipeline(outliers, impute).fit_transform(dirty.to_frame()).squeeze()
    expected = model.fit(cleaned.index, cleaned).predict(y.index[-24:])
    pipe = pickle.loads(pickle.dumps(pipe.fit(dirty)))
    assert_allclose(pipe.predict(range(1, 25)), expected)
    assert mape(y[-24:], expected) < 4


def test_a_cleaners_parameter_is_set_through_the_pipeline(load):
    steps = [("outliers", sg.MedianOutlierFilter()), ("model", NaiveForecaster())]
    pipe = TransformedTargetForecaster(steps).set_params(outliers__threshold=1e6)
    y = load[1].asfreq("h")
    y.iloc[-1] = 9000
    assert pipe.clone().fit(y).predict(1).item() == 9000


def test_weather_is_rebuilt_in_sktimes_pipeline(load):
    X, y = load[0][["temperature"]].asfreq("h"), load[1].asfreq("h")
    model = sg.RegressorSTLF(Ridge())
    steps = sg.WeatherReconstructor(), model
    low, high = X["temperature"][-24:].agg(["min", "max"])
    extremes = X[-24:][[]].assign(temperature_min=low, temperature_max=high)
    expected = make_pipeline(*steps).fit(X[:-24], y[:-24]).predict(extremes)
    for pipe in (
        ForecastingPipeline([steps[0], SkgrowthForecaster(model)]),
        steps[0] ** SkgrowthForecaster(model),
    ):
        pipe.fit(y[:-48], X[:-48]).update(y[-48:-24], X[-48:-24])
        assert_allclose(pipe.predict(range(1, 25), extremes), expected)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_predict_proba_is_the_models_distribution(unit):
    pytest.importorskip("skpro")
    cars = unit * pd.Series([900.0, 1700, 3100, 5400, 9000, 14_000], YEARS[:6])
    forecaster = SkgrowthForecaster(sg.AdoptionEnsemble()).fit(cars)
    distribution, levels = forecaster.predict_proba([1, 5]), [0.025, 0.05, 0.5, 0.9]
    quantiles = forecaster.predict_quantiles([1, 5], alpha=levels)
    assert_allclose(distribution.quantile(levels), quantiles, rtol=1e-6)
    assert_allclose(distribution.cdf(quantiles.iloc[:, [1]].to_numpy()), 0.05, rtol=1e-4)
    assert_allclose(distribution.iloc[[1]].ppf(0.9), quantiles.iloc[[1], [3]], rtol=1e-6)
    assert_allclose(distribution.var(), forecaster.predict_var([1, 5]), rtol=1e-4)


def test_a_time_column_is_continued_without_x():
    X, y = make_growth(random_state=0)
    forecaster = SkgrowthForecaster(sg.GM11(time="year")).fit(y[:27], X[:27])
    assert_allclose(forecaster.predict([1, 3]), forecaster.predict([1, 3], X[27:]))
