"""What holds for every long-term model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler

import skgrowth as sg
from skgrowth.datasets import make_growth
from skgrowth.metrics import mape_scorer

pytestmark = pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning")

PUBLISHED = [sg.LogisticSaturation, sg.VAL, sg.GM11, sg.GPGM11, sg.BassILS, sg.BassNLS]
PUBLISHED += [sg.Gompertz, sg.Richards, sg.DGM11, sg.NGBM11]
MODELS = [
    *(kind() for kind in PUBLISHED),
    sg.LogisticSaturation(method="nls"),
    sg.VAL(method="joint", anchor=True),
    sg.BassNLS(cumulative=True),
    sg.DampedGrowth(),
    sg.GrowthEnsemble(),
    sg.AdoptionEnsemble(),
]


@pytest.fixture(params=MODELS, ids=repr)
def model(request):
    return clone(request.param)


@pytest.fixture
def series():
    return make_growth(20, noise=0.02, random_state=1)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(3))
def test_units_origin_and_order_do_not_matter(model, seed):
    X, y = make_growth(24, kind="val", noise=0.02, random_state=seed)

    def forecast(X, y):
        rows = np.random.default_rng(seed).permutation(20)
        return clone(model).fit(X.iloc[rows], y[rows]).forecast(4, X[20:], 0.9)

    expected = model.fit(X[:20], y[:20]).forecast(4, X[20:], 0.9)
    for factor in (1e-6, 1e9):
        assert_allclose(forecast(X, y * factor) / factor, expected, rtol=1e-4)
    assert_allclose(forecast(X.assign(year=X["year"] - 1985), y), expected, rtol=1e-6)


def test_years_periods_and_timestamps_agree(model, series):
    X, y = series
    expected = model.fit(X, y).forecast(3)
    assert expected.index.tolist() == [2010, 2011, 2012]
    periods = pd.period_range("1990", periods=23, freq="Y")
    starts, ends = (pd.date_range("1990", periods=23, freq=f) for f in ("YS", "YE"))
    for times in (periods, starts, ends, starts.tz_localize("Pacific/Auckland")):
        forecast = model.fit(times[:20], y).forecast("3Y")
        assert_allclose(forecast, expected)
        assert forecast.index.tolist() == times[20:].tolist()
        assert_allclose(model.predict(pd.Series(times[20:])), expected["forecast"])


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "W"])
def test_steps_shorter_than_a_year(model, freq):
    times = pd.date_range("2015-01-01", periods=44, freq=freq)
    y = 100 * 1.01 ** np.arange(44)
    forecast = model.fit(times[:40], y[:40]).forecast(4)
    assert forecast.index.tolist() == times[40:].tolist()
    assert_allclose(forecast["forecast"], y[40:], rtol=0.06)


def test_prediction_depends_on_time_alone(model, series):
    years = np.array([2015, 1995, 2010, 2015])
    together = model.fit(*series).predict(years[:, None])
    assert_allclose(together, [model.predict([[year]])[0] for year in years])


def test_a_missing_target_is_a_missing_row(model, series):
    X, y = series
    gappy = y.mask(y.index.isin([3, 11]))
    expected = model.fit(X[gappy.notna()], gappy.dropna()).forecast(3)
    assert_allclose(model.fit(X, gappy).forecast(3), expected)
    assert model.score(X, gappy) == pytest.approx(
        model.score(X[gappy.notna()], gappy.dropna())
    )
    assert gappy.isna().sum() == 2


def test_intervals_hold_the_forecast_and_widen(model, series):
    wide = model.fit(*series).forecast(10, coverage=0.95)
    narrow = model.forecast(10, coverage=0.5)
    ordered = [
        wide["lower"],
        narrow["lower"],
        wide["forecast"],
        narrow["upper"],
        wide["upper"],
    ]
    assert (np.diff(ordered, axis=0) > 0).all()
    assert (np.diff(wide["upper"] / wide["forecast"]) > 0).all()
    assert_allclose(model.predict_interval(wide.index, 0.95), wide[["lower", "upper"]])


def test_summary(model, series):
    table = model.fit(*series).summary()
    assert list(table) == ["estimate", "std_error", "lower", "upper"]
    assert np.isfinite(table["estimate"]).all()


@pytest.mark.parametrize("kind", PUBLISHED)
def test_anchor_passes_through_the_last_observation(kind, china):
    X, y, *_ = china
    assert kind(anchor=True).fit(X, y).predict(X)[-1] == pytest.approx(174990)


@pytest.mark.parametrize(
    "y", [[5, 5, 5, 5, 5], [9, 7, 4, 2, 1], [1, 1, 1, 1, 500], [3, 90, 2, 80, 1]]
)
@pytest.mark.filterwarnings("ignore:.*absurd beside the history")
def test_awkward_series_give_finite_forecasts(model, y):
    forecast = model.fit(np.arange(5)[:, None], y).forecast(20, coverage=0.9)
    assert (np.isfinite(forecast) & (forecast >= 0)).all(axis=None)


@pytest.mark.filterwarnings("ignore:1 series .Kuwait")  # whose 1991 stands out
@pytest.mark.filterwarnings("ignore:1 series .Curacao")  # which ends far below its past
def test_every_country_has_a_forecast(model, real):
    table = real("country_electricity").rename(columns={"country": "series"})
    panel = sg.PanelForecaster(model).fit(
        table[["series", "year"]], table["consumption_gwh"]
    )
    forecast = panel.forecast(10)["forecast"]
    assert len(forecast) == 1420
    assert (np.isfinite(forecast) & (forecast >= 0)).all()


def test_in_scikit_learn_meta_estimators(model, series):
    X, y = series
    expected = clone(model).fit(X, y).predict(X + 20)
    pipe = make_pipeline(FunctionTransformer(), model)
    scaled = TransformedTargetRegressor(pipe, transformer=MaxAbsScaler())
    assert_allclose(scaled.fit(X, y).predict(X + 20), expected, rtol=1e-5)


@pytest.mark.slow
def test_grid_search_on_two_workers(series):
    pipe, grid = Pipeline([("model", sg.GM11())]), {"model": MODELS}
    search = GridSearchCV(
        pipe,
        grid,
        scoring=mape_scorer,
        cv=TimeSeriesSplit(2, test_size=3),
        n_jobs=2,
        error_score="raise",
    )
    scores = search.fit(*series).cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert search.best_score_ > -5


def test_three_points_are_accepted_with_a_warning(model):
    with pytest.warns(sg.IdentifiabilityWarning, match="three distinct times"):
        model.fit([[1], [2], [3]], [4, 5, 7])
    assert not model.identified_


def test_repeated_times_are_averaged_and_named(model):
    expected = model.fit([[1], [2], [3], [4]], [4, 6, 7, 9]).forecast(2)
    with pytest.warns(UserWarning, match="averaged: 2"):
        model.fit([[1], [2], [2], [3], [4]], [4, 5, 7, 7, 9])
    assert_allclose(model.forecast(2), expected)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, 2, None, None], "Too few points"),
        ([1, 2, np.inf, 4], "infinite at 2002"),
        ([1, 2, "n/a", 4], "text 'n/a' in row 2"),
        ([1, -2, 3, 4], "negative .* at 2001"),
        ([1, 2, 3], "4 rows but y has 3"),
    ],
)
def test_bad_targets(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(pd.DataFrame({"year": range(2000, 2004)}), y)


def test_zero_is_refused_only_where_it_must_be(model):
    X, y = np.arange(5)[:, None], [0, 2, 4, 5, 6]
    if not isinstance(model, sg.LogisticSaturation | sg.VAL | sg.DampedGrowth):
        assert model.fit(X, y).predict([[5]]) > 0
    else:
        with pytest.raises(ValueError, match="zero at 0"):
            model.fit(X, y)


def test_lagged_values_draw_a_warning(series):
    lags = np.lib.stride_tricks.sliding_window_view(series[1], 4)
    with pytest.warns(UserWarning, match="first column is being read as time"):
        sg.GM11().fit(lags[:, :3], lags[:, 3])


@pytest.mark.parametrize(
    ("X", "time"),
    [
        (pd.DataFrame({"a": [9, 3, 5, 1], "YEAR": [1, 2, 3, 4]}), None),
        (pd.DataFrame({"a": [9, 3, 5, 1]}, pd.Index([1, 2, 3, 4], name="year")), None),
        (pd.DataFrame({"year": [9, 3, 5, 1], "t": [1, 2, 3, 4]}), "t"),
        (np.array([[9, 1], [3, 2], [5, 3], [1, 4]]), 1),
    ],
)
def test_where_the_time_is(X, time):
    assert sg.GM11(time=time).fit(X, [2, 3, 4, 5]).forecast(1).index.tolist() == [5]


def test_no_time_says_how_to_name_it():
    with pytest.raises(ValueError, match="time="):
        sg.GM11().fit(pd.DataFrame({"a": [1, 2, 3], "b": [1, 2, 3]}), [1, 2, 3])


@pytest.mark.parametrize(
    "call",
    [
        {"horizon": 0},
        {"horizon": "soon"},
        {"horizon": 10**9},
        {"horizon": 1, "coverage": 90},
    ],
)
def test_bad_forecast_arguments(series, call):
    with pytest.raises(ValueError, match=list(call)[-1]):
        sg.GM11().fit(*series).forecast(**call)
