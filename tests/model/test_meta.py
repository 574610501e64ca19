"""scikit-learn's searches, ensembles and transformed targets around our models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor, StackingRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth.datasets import load_china_energy
from skgrowth.sktime import SkgrowthForecaster

VALUES = ["forecast", "lower", "upper"]
LOAD_MODEL = sg.RegressorSTLF(Ridge())


def logged(model):
    return TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)


def searched(model, grid, test_size):
    return GridSearchCV(model, grid, cv=TimeSeriesSplit(2, test_size=test_size))


LONG_TERM = [
    searched(sg.GM11(), {"anchor": [True, False]}, 2),
    VotingRegressor(
        [("a", sg.GM11()), ("b", "drop"), ("c", sg.DampedGrowth())], weights=[1, 5, 3]
    ),
    logged(sg.GM11()),
    StackingRegressor([("a", sg.GM11()), ("b", sg.DGM11())], cv=3),
    make_pipeline(logged(VotingRegressor([("a", make_pipeline(sg.GM11()))]))),
]


@pytest.mark.parametrize("meta", LONG_TERM, ids=lambda meta: type(meta).__name__)
def test_every_route_gives_what_it_predicts(meta):
    X, y = load_china_energy(return_X_y=True)
    expected = clone(meta).fit(X[:-2], y[:-2]).predict(X[-2:])
    rows = sg.backtest(meta, X, y, horizon=2, start=2005)
    assert_allclose(rows["forecast"][rows["origin"] == 2005], expected)
    panel = sg.PanelForecaster(meta).fit(X[:-3].assign(series="a"), y[:-3])
    panel.update(X[-3:-2].assign(series="a"), y[-3:-2])
    assert_allclose(panel.forecast(2)["forecast"], expected)
    yearly = y.set_axis(pd.period_range("1990", "2007", freq="Y"))
    assert_allclose(SkgrowthForecaster(meta).fit(yearly[:-2]).predict([1, 2]), expected)


def backtested(model, X, y, **options):
    start = X.index[-3 * 24 + 7]
    return sg.backtest(model, X, y, horizon="1D", start=start, coverage=0.8, **options)[
        VALUES
    ]


def test_a_search_is_its_best_model_and_is_updated(load):
    pipe = make_pipeline(sg.WeatherReconstructor(mode="always"), LOAD_MODEL)
    search = searched(pipe, {"regressorstlf__regressor__alpha": [1e9, 1.0]}, 48)
    assert_allclose(backtested(search, *load), backtested(pipe, *load))


def test_a_vote_is_the_mean_of_its_members(load):
    members = [("a", LOAD_MODEL), ("b", sg.RegressorSTLF(Ridge(), "paper"))]
    expected = sum(backtested(model, *load) for _, model in members) / 2
    assert_allclose(backtested(VotingRegressor(members), *load), expected)


def test_a_transformed_target_is_updated_on_its_scale_and_may_have_gaps(load):
    X, y = load
    y.iloc[[300, 301, -30]] = np.nan
    expected = np.exp(backtested(LOAD_MODEL, X, np.log(y)))
    assert_allclose(backtested(logged(LOAD_MODEL), X, y), expected, rtol=1e-3)


@pytest.mark.parametrize(
    "meta",
    [
        VotingRegressor([("a", sg.GM11()), ("b", sg.DampedGrowth())]),
        TransformedTargetRegressor(
            sg.GM11(), func=np.reciprocal, inverse_func=np.reciprocal
        ),
    ],
    ids=["vote", "falling function"],
)
def test_paths_have_the_quantiles(meta):
    X, y = load_china_energy(return_X_y=True)
    panel = sg.PanelForecaster(meta).fit(X.assign(series="a"), y)
    bounds = panel.forecast(2, coverage=0.8)[["lower", "upper"]]
    assert (bounds["lower"] < bounds["upper"]).all()
    paths = panel.simulate(2, n_scenarios=1000)
    assert_allclose(paths.quantile([0.1, 0.9], axis=1).T, bounds, rtol=0.01)


def test_each_series_gets_its_own_country(load):
    X, y = (pd.concat({"a": part, "b": part}, names=["series"]) for part in load)
    model = clone(LOAD_MODEL).set_params(country={"a": "US", "b": "DE"})
    panel = sg.PanelForecaster(logged(model)).fit(X, y)
    assert [panel[label].regressor_.country for label in "ab"] == ["US", "DE"]


@pytest.mark.filterwarnings("ignore:.*repeat")
@pytest.mark.parametrize(
    "meta",
    [
        VotingRegressor([("a", sg.GM11()), ("b", LinearRegression())]),
        BaggingRegressor(sg.GM11(), 3, bootstrap=False, max_samples=0.9, random_state=0),
    ],
    ids=["a plain member", "an unknown kind"],
)
def test_others_only_predict(meta):
    X, y = load_china_energy(return_X_y=True)
    rows = sg.backtest(meta, X, y, horizon=1, start=2007)
    assert_allclose(rows["forecast"], clone(meta).fit(X[:-1], y[:-1]).predict(X[-1:]))
    with pytest.raises(TypeError, match="gives no intervals"):
        sg.backtest(meta, X, y, horizon=1, coverage=0.9)
    assert not SkgrowthForecaster(meta).get_tag("capability:pred_int")


def test_what_cannot_be_replayed_is_refused(tmp_path):
    X, y = load_china_energy(return_X_y=True)
    for estimator in (FrozenEstimator(sg.GM11().fit(X, y)), logged(Ridge())):
        with pytest.raises(TypeError, match="takes a skgrowth model"):
            sg.backtest(estimator, X, y, horizon=1)
    with pytest.raises(ValueError, match="Set refit=True"):
        sg.backtest(clone(LONG_TERM[0]).set_params(refit=False), X, y, horizon=1)
    with pytest.raises(TypeError, match="Fleet takes the load model"):
        sg.Fleet(tmp_path, logged(LOAD_MODEL))
