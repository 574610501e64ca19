"""Gas, heat and billing data, which come by the day."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.metrics import coverage, mape

each_model = pytest.mark.parametrize(
    "kind", [sg.HybridSTLF, sg.LoadPlanner], ids=lambda kind: kind.__name__
)


@pytest.fixture(scope="module")
def daily():
    X, y = make_load(1096, start="2020-01-01", step="3h", random_state=0)
    return X[["temperature", "holiday"]].resample("D").mean(), y.resample("D").mean()


def gas(X, base):
    """Heating that follows the last few days' cold, on top of a base."""
    felt = X["temperature"].ewm(halflife=1).mean()
    noise = np.random.default_rng(0).normal(1, 0.03, len(X))
    weekend = np.where(X.index.day_of_week < 5, 1, 0.9)
    return (base + 100 * np.maximum(16 - felt, 0)) * weekend * noise


def weekly_backtest(model, X, y):
    return sg.backtest(model, X, y, horizon=7, step=7, start="2022-01-01", coverage=0.9)


@each_model
def test_a_week_ahead(kind, daily):
    rows = weekly_backtest(kind(), *daily)
    assert mape(rows["actual"], rows["forecast"]) < 1.5
    assert 82 < coverage(rows["actual"], rows["lower"], rows["upper"]) < 98


@pytest.mark.sweep
@each_model
@pytest.mark.parametrize("base", [0, 100])
def test_demand_that_is_mostly_heating(kind, daily, base):
    X = daily[0]
    rows = weekly_backtest(kind(), X, gas(X, base))
    error = (rows["actual"] - rows["forecast"]).abs().sum() / rows["actual"].sum()
    assert error < 0.07
    assert rows["lower"].min() >= 0


@each_model
def test_weekdays_only(kind, daily):
    X, y = (data[data.index.day_of_week < 5] for data in daily)
    model = kind().fit(X[:-12], y[:-12])
    forecast = model.forecast(12, X[-12:])["forecast"]
    assert forecast.index.equals(X.index[-12:])
    assert mape(y[-12:], forecast) < 2.5
    assert len(model.forecast("14D", X[-12:])) == 10


@pytest.mark.sweep
@pytest.mark.parametrize(
    "relabel",
    [
        lambda times: times.tz_localize("Australia/Melbourne"),
        lambda times: (times + pd.Timedelta(hours=6)).tz_localize("Europe/London"),
        lambda times: times.to_period("D"),
    ],
    ids=["midnight in a zone", "gas day", "periods"],
)
def test_the_kind_of_stamp_makes_no_difference(daily, relabel):
    X, y = daily
    y = y.mask(y.index == "2022-11-09", 3 * y)
    expected = sg.HybridSTLF().fit(X[:-7], y[:-7]).predict(X[-7:])
    X = X.set_axis(relabel(X.index))
    model = sg.HybridSTLF().fit(X[:-7], y.to_numpy()[:-7])
    assert_allclose(model.forecast(7, X[-7:])["forecast"], expected, rtol=2e-3)


def test_a_lasting_step_and_its_explanation(daily):
    X, y = daily
    y = y * np.where(y.index >= "2022-10-01", 0.7, 1)
    model = sg.HybridSTLF().fit(X[:"2022-09-01"], y[:"2022-09-01"])
    model.update(X["2022-09-02":"2022-10-14"], y["2022-09-02":"2022-10-14"])
    week = X["2022-10-15":"2022-10-21"]
    assert mape(y[week.index], model.explain(week).sum(axis=1)) < 3


def test_the_papers_models_point_to_the_hybrid(daily):
    with pytest.raises(ValueError, match="several readings a day. Use HybridSTLF"):
        sg.ANNSTLF().fit(*daily)
