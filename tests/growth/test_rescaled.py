"""A scaler before a long-term model changes no forecast, or draws a warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import preprocessing
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgrowth as sg
from skgrowth.datasets import make_growth
from skgrowth.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning")

X, y = make_growth(random_state=0)
STANDARD = preprocessing.StandardScaler()


def assert_unchanged(model, scaler, X, y):
    scaled = sg.ForecastPipeline([("scale", clone(scaler)), ("model", clone(model))])
    scaled, plain = (each.fit(X[:-4], y[:-4]) for each in (scaled, clone(model)))
    assert_allclose(scaled.predict(X[-4:]), plain.predict(X[-4:]), rtol=1e-6)
    bounds = (each.predict_interval(X[-4:]) for each in (scaled, plain))
    assert_allclose(*bounds, rtol=1e-5)


@pytest.mark.parametrize(
    "name", ["GrowthEnsemble", "AdoptionEnsemble", "Gompertz", "GM11", "BassNLS"]
)
def test_each_family_counts_steps(name):
    assert_unchanged(getattr(sg, name)(), STANDARD, X.drop([5, 6]), y.drop([5, 6]))


@pytest.mark.parametrize(
    ("scaler", "n_fitted"),
    [
        (STANDARD, 7),  # the first three make steps of a half or a twelfth
        (preprocessing.MinMaxScaler(), 13),
        (preprocessing.RobustScaler(), 25),
        (preprocessing.MaxAbsScaler(), 20),
        (preprocessing.MinMaxScaler((0, 3)), 20),
    ],
    ids=repr,
)
def test_each_scaler(scaler, n_fitted):
    assert_unchanged(sg.DampedGrowth(), scaler, X[: n_fitted + 4], y[: n_fitted + 4])


def test_parameters_and_times_are_in_the_numbers_given():
    tenths = (X - 1990) / 10
    model, plain = (sg.LogisticSaturation().fit(times, y) for times in (tenths, X - 1990))
    assert_allclose([model.a0_, model.a1_], [plain.a0_, 10 * plain.a1_], rtol=1e-6)
    assert_allclose(model.forecast(2).index, [3.0, 3.1])
    sales = make_growth(kind="bass", noise=0)[1]
    assert sg.BassNLS().fit(tenths, sales).peak_time_ == pytest.approx(1.138, abs=1e-3)

    rows = pd.concat([tenths.assign(series="a"), (X - 1990).assign(series="b")])
    panel = sg.PanelForecaster(sg.LogisticSaturation()).fit(rows, np.tile(y, 2))
    for name, alone in {"a": model, "b": plain}.items():
        assert_allclose(panel.summary().loc[name], alone.summary(), rtol=1e-5)
        tables = panel.forecast(2, coverage=0.9).loc[name], alone.forecast(2, coverage=0.9)
        assert_allclose(*(table.reset_index() for table in tables), rtol=1e-5)
    tested = (sg.backtest(sg.DampedGrowth(), times, y, horizon=2) for times in (tenths, X))
    assert_allclose(*(table["forecast"] for table in tested))


def test_months_keep_their_seasons_unless_a_scaler_hides_them():
    years = np.arange(48)[:, None] / 12
    noise = np.random.default_rng(0).normal(0, 0.2, 48)
    sales = 100 + 20 * np.cos(2 * np.pi * years[:, 0]) + noise
    forecast = sg.DampedGrowth().fit(years, sales).forecast(12)["forecast"]
    assert_allclose(forecast, sales[:12], rtol=0.02)
    with pytest.warns(DataWarning, match="rescaled.*seasons"):
        make_pipeline(STANDARD, sg.DampedGrowth()).fit(years, sales)


def test_what_steps_cannot_mend_is_named():
    with pytest.warns(DataWarning, match="not evenly spaced") as caught:
        sg.DampedGrowth().fit(np.log(X), y)
    assert caught[0].message.code == "rescaled_input"
    drivers, demand = make_growth(kind="val", random_state=0)
    with pytest.warns(DataWarning, match="driver 2 look rescaled"):
        make_pipeline(STANDARD, sg.BassNLS(drivers=[2])).fit(drivers, demand)
    for model in (sg.VAL(method="joint"), sg.GrowthEnsemble()):
        assert_unchanged(model, STANDARD, drivers, demand)


def test_a_year_is_no_start_among_rescaled_times():
    pipe = sg.ForecastPipeline([("scale", StandardScaler()), ("model", sg.GM11())])
    pipe.fit(np.arange(2010, 2020)[:, None], np.arange(10, 20))
    with pytest.raises(ValueError, match="fitted on rescaled times"):
        pipe.forecast(2, start=2021)
