"""RegressorSTLF, and sample weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.io import load_model, save_model
from skgrowth.metrics import coverage, mape

RIDGE = make_pipeline(StandardScaler(), Ridge())
LIGHTGBM_TYPES = ["lightgbm.basic.Booster", "lightgbm.sklearn.LGBMRegressor"]


class Recorder(Ridge):
    def fit(self, X, y, sample_weight=None):
        self.seen_ = X, y, sample_weight
        return super().fit(X, y, sample_weight)


def regressor_named(name):
    if name == "lightgbm":
        lightgbm = pytest.importorskip("lightgbm")
        return lightgbm.LGBMRegressor(n_estimators=40, n_jobs=1, verbose=-1)
    return RIDGE if name == "ridge" else HistGradientBoostingRegressor(max_iter=40)


@pytest.mark.parametrize("name", ["ridge", "trees", "lightgbm"])
def test_a_week_ahead_from_a_saved_file(name, load, tmp_path):
    X, y = load
    X = X.rename(columns={"humidity": 'price ["peak": EUR]'})  # LightGBM refuses such names
    model = sg.RegressorSTLF(regressor_named(name)).fit(X[:-168], y[:-168])
    assert "price_peak_EUR" in model.features_
    assert list(model.regressor_.feature_names_in_) == model.features_
    trusted = LIGHTGBM_TYPES if name == "lightgbm" else None
    save_model(model, tmp_path / "model.zip", trusted=trusted)
    opened = load_model(tmp_path / "model.zip", trusted=trusted)
    forecast = model.forecast("7D", X[-168:], coverage=0.9)
    assert mape(y[-168:], forecast["forecast"]) < 6
    for twin in (opened, pickle.loads(pickle.dumps(model))):
        assert_array_equal(twin.forecast("7D", X[-168:], coverage=0.9), forecast)


def test_the_papers_features_give_the_papers_trees(load):
    X, y = load
    forest = RandomForestRegressor(5, min_samples_leaf=3, max_features=0.5, random_state=0)
    given, paper = (
        model.fit(X[:-48], y[:-48])
        for model in (sg.RegressorSTLF(forest, "paper"), sg.BaggedTreeSTLF(n_estimators=5))
    )
    assert given.features_ == paper.features_
    assert len(given.features_) == 13
    assert_allclose(given.predict(X[-48:]), paper.predict(X[-48:]))


def test_a_reading_changes_no_feature_of_its_own_or_an_earlier_row(load):
    X, y = load
    changed = y.copy()
    changed.iloc[-100] *= 1.5
    before, after = (
        sg.RegressorSTLF(Recorder(), cleaner=None).fit(X, load).regressor_.seen_[0]
        for load in (y, changed)
    )
    assert_allclose(before[:-99], after[:-99], atol=1e-12)
    assert not np.allclose(before[-99:], after[-99:])


def test_the_unit_of_the_load_does_not_matter(load):
    X, y = load
    megawatts, watts = (
        sg.RegressorSTLF(Ridge()).fit(X[:-48], unit * y[:-48]).predict(X[-48:])
        for unit in (1, 1e6)
    )
    assert_allclose(watts, 1e6 * megawatts)


def test_trees_follow_a_load_past_any_that_they_saw():
    X, y = make_load(70, step="1h", random_state=0)
    y = y * np.linspace(1, 2, len(y))
    model = sg.RegressorSTLF(regressor_named("trees"))
    rows = sg.backtest(model, X, y, horizon="1D", start=X.index[24 * 35])
    assert mape(rows["actual"], rows["forecast"]) < 4


def test_daily_data():
    X, y = make_load(200, step="1D", random_state=0)
    rows = sg.backtest(sg.RegressorSTLF(RIDGE), X, y, horizon="2D", coverage=0.9)
    assert mape(rows["actual"], rows["forecast"]) < 3
    assert 80 < coverage(rows["actual"], rows["lower"], rows["upper"]) < 98


def test_a_scaler_before_the_model_changes_nothing(load):
    X, y = load[0][["temperature"]], load[1]
    plain = sg.RegressorSTLF(RIDGE)
    scaled = make_pipeline(StandardScaler().set_output(transform="pandas"), plain)
    expected = clone(plain).fit(X[:-48], y[:-48]).predict(X[-48:])
    assert_allclose(scaled.fit(X[:-48], y[:-48]).predict(X[-48:]), expected)


def test_a_steady_bias_does_not_compound(load):
    X, y = load
    biased = DummyRegressor(strategy="constant", constant=0.02)
    forecast = sg.RegressorSTLF(biased).fit(X.index, y).forecast("84D")["forecast"]
    rises = np.diff(forecast.to_numpy().reshape(12, -1).mean(axis=1))
    assert_allclose(rises[-1], rises[-5], rtol=0.01)


def test_a_forecast_that_runs_away_says_so(load):
    wild = sg.RegressorSTLF(DummyRegressor(strategy="constant", constant=9))
    with pytest.warns(UserWarning, match="at 24 times, from 2023-02-13 00:00"):
        wild.fit(load[0].index, load[1]).forecast("1D")


def test_a_loss_for_positive_targets_is_pointed_to_the_papers_features(load):
    model = sg.RegressorSTLF(HistGradientBoostingRegressor(loss="poisson", max_iter=2))
    with pytest.raises(ValueError, match="features='paper'"):
        model.fit(*load)
    assert len(model.set_params(features="paper").fit(*load).features_) == 13


def test_inputs_that_are_named_like_features_are_all_kept(load):
    X, y = load
    noise = np.random.default_rng(0).normal(size=(len(X), 3))
    X = X.join(pd.DataFrame(noise, X.index, ["lead_hours", "a b", "a-b"]))
    names = sg.RegressorSTLF(Ridge()).fit(X, y).features_
    assert len(set(names)) == len(names)
    assert {"lead_hours", "input_lead_hours", "a_b"} < set(names)


def test_the_default_regressor_can_be_tuned(load):
    model = sg.RegressorSTLF()
    assert "regressor__max_iter" in model.get_params()
    assert clone(model).set_params(regressor__max_iter=3).fit(*load).regressor_.n_iter_ == 3
    assert model.regressor is None


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sg.RegressorSTLF(Ridge), "must be a scikit-learn regressor"),
        (sg.RegressorSTLF("lightgbm"), "must be a scikit-learn regressor"),
        (sg.RegressorSTLF(sg.HybridSTLF()), "regressor of plain features"),
        (sg.RegressorSTLF(features="precomputed"), "features must be"),
    ],
)
def test_wrong_parameters(model, message, load):
    with pytest.raises(ValueError, match=message):
        model.fit(*load)


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "lightgbm"])
def test_victoria_a_day_ahead(real, name):
    table = real("vic_elec")
    model = sg.RegressorSTLF(name and regressor_named(name))
    X = table[["temperature", "holiday"]]
    rows = sg.backtest(model, X, table["load"], horizon="1D", coverage=0.9)
    assert mape(rows["actual"], rows["forecast"]) < 2.84
    assert 87 < coverage(rows["actual"], rows["lower"], rows["upper"]) < 93


# Sample weights.


@pytest.mark.parametrize(
    "model",
    [sg.RegressorSTLF(RIDGE), sg.BaggedTreeSTLF(n_estimators=5), sg.ANNSTLF(n_epochs=10)],
    ids=lambda model: type(model).__name__,
)
def test_weights_decide_between_two_periods_that_disagree(model, load):
    X, y = load
    X = X.assign(event=np.random.default_rng(0).random(len(X)) < 0.3)
    is_late = X.index >= "2023-01-26"
    y = y + X["event"] * np.where(is_late, 300, -300)
    model = clone(model).set_params(cleaner=None)

    def effect(weights):
        model.fit(X, y, sample_weight=weights)
        future = X[-24:].shift(freq="24h")
        on, off = (model.predict(future.assign(event=flag)) for flag in (True, False))
        return (on - off).mean()

    assert effect(np.ones(len(X))) == effect(None)
    assert effect(~is_late) < -100
    assert effect(is_late) > 100
    assert np.isfinite(model.predict_interval(X[-24:])).all()


def test_weights_go_with_their_rows(load):
    X, y = load
    weights = pd.Series(np.arange(len(X), dtype=float), X.index)
    order = np.random.default_rng(0).permutation(len(X))
    model = sg.RegressorSTLF(Recorder(), cleaner=None)
    for given in (weights.to_numpy()[order], weights):
        model.fit(X.iloc[order], y.iloc[order], sample_weight=given)
        assert_array_equal(model.regressor_.seen_[2], weights[24 * 8 :])


def test_weights_reach_the_last_step_of_any_nest(load):
    inner = make_pipeline(StandardScaler(), Recorder())
    search = GridSearchCV(
        TransformedTargetRegressor(inner),
        {"regressor__recorder__alpha": [1]},
        cv=TimeSeriesSplit(2),
    )
    model = sg.RegressorSTLF(search).fit(*load, sample_weight=np.full(len(load[1]), 3))
    assert set(model.regressor_.best_estimator_.regressor_[-1].seen_[2]) == {3}


@pytest.mark.parametrize("kind", [sg.BaggedTreeSTLF, sg.ANNSTLF])
def test_weights_give_a_weighted_mean(kind):
    X, y = np.zeros((200, 1)), np.tile([1.0, 5.0], 100)
    model = kind(features="precomputed").fit(X, y, sample_weight=np.tile([1, 9], 100))
    assert_allclose(model.predict(X[:1]), 4.6, rtol=0.03)


def test_wrong_weights(load):
    ones = np.ones(len(load[1]))
    model = sg.RegressorSTLF(Ridge())
    for weights, message in [
        (-ones, "Negative values"),
        (ones[1:], "expected"),
        (np.arange(len(ones)) < 100, "too little to train on"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*load, sample_weight=weights)
    with pytest.raises(ValueError, match="KNeighborsRegressor takes no sample_weight"):
        sg.RegressorSTLF(KNeighborsRegressor()).fit(*load, sample_weight=2 * ones)
