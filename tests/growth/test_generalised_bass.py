"""BassNLS with drivers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgrowth import BassNLS, IdentifiabilityWarning, PanelForecaster, backtest

M, P, Q, BETAS = 9000, 0.008, 0.3, [-3.0, 0.8]


def market(price_cut=1.0):
    """Thirty years of an unevenly falling price, and a subsidy in some of them."""
    year = np.arange(2000, 2030)
    changes = np.random.default_rng(0).normal(-0.05, 0.08, 30)
    price = 50 * np.exp(np.cumsum(changes)) * np.where(year >= 2021, price_cut, 1)
    X = pd.DataFrame({"year": year, "price": price, "subsidy": (year >= 2008) * 1.0})
    terms = np.column_stack([np.log(price / price[0]), X["subsidy"]])
    decay = np.exp(-(P + Q) * (year - 1999 + terms @ BETAS))
    total = M * (1 - decay) / (1 + Q / P * decay)
    return X, np.diff(total, prepend=0), total


def fitted(**params):
    X, adoptions, total = market()
    y = total if params.get("cumulative") else adoptions
    return BassNLS(drivers=["price", "subsidy"], **params).fit(X[:20], y[:20])


@pytest.mark.parametrize("objective", ["increments", "cumulative"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_recovers_the_parameters_and_a_scenario(objective, cumulative):
    model = fitted(objective=objective, cumulative=cumulative)
    assert_allclose(model.summary()["estimate"], [P, Q, M, *BETAS], rtol=1e-4)
    assert_allclose(model.coef_[["price", "subsidy"]], BETAS, rtol=1e-4)
    X, adoptions, total = market(price_cut=0.7)
    expected = (total if cumulative else adoptions)[20:]
    assert_allclose(model.forecast(10, X[20:])["forecast"], expected, rtol=1e-4, atol=0.2)
    assert_allclose(model.predict(X[:19:-1]), expected[::-1], rtol=1e-4, atol=0.2)


def test_standard_errors_match_the_scatter_of_estimates():
    X, y, _ = market()
    noise = np.random.default_rng(0).normal(0, 6, (60, 20))
    model = BassNLS(drivers=["price", "subsidy"])
    tables = np.array([model.fit(X[:20], y[:20] + errors).summary() for errors in noise])
    assert_allclose(tables[..., 1].mean(axis=0), tables[..., 0].std(axis=0), rtol=0.3)


def test_the_peak_is_when_the_total_reaches_its_share():
    model, (X, _, total) = fitted(), market()
    year_end = np.interp(model.peak_cumulative_, total, X["year"] + 1)
    assert model.peak_time_ == pytest.approx(year_end, abs=0.05)


def test_other_columns_are_ignored_unless_named():
    X, y, _ = market()
    assert_allclose(
        BassNLS().fit(X, y).forecast(3), BassNLS().fit(X["year"], y).forecast(3)
    )


def test_a_forecast_price_stays_positive():
    model = fitted()
    assert (model.forecast_drivers(80)["price"] > 0).all()
    assert np.isfinite(model.forecast(80, coverage=0.9)).all(axis=None)


def test_gaps_in_the_history():
    X, y, _ = market()
    X.loc[5, "price"], y[11] = np.nan, np.nan
    model = BassNLS(drivers=["price", "subsidy"]).fit(X, y)
    assert_allclose([model.m_, model.coef_["price"]], [M, BETAS[0]], rtol=0.15)


def test_scenarios_outside_the_model():
    model, future = fitted(), market()[0][20:]
    with pytest.raises(ValueError, match="'price' is 0 at 2020.*net of the subsidy"):
        model.forecast(10, future.assign(price=0.0))
    with pytest.warns(UserWarning, match="at 2020 that the model runs backward"):
        assert model.forecast(10, future.assign(price=40.0)).iloc[0, 0] == 0


def test_a_driver_that_never_changed():
    X, y, _ = market()
    with pytest.warns(IdentifiabilityWarning, match="no change in 'tax'"):
        model = BassNLS(drivers=["price", "tax"]).fit(X.assign(tax=0.2), y)
    assert model.coef_["tax"] == 0


def test_the_regression_takes_no_drivers():
    with pytest.raises(ValueError, match="no place for drivers"):
        fitted(objective="regression")


def test_in_backtests_and_panels():
    X, y, _ = market()
    model = BassNLS(drivers=["price", "subsidy"])
    rows = backtest(model, X, y, horizon=3, start=2020)
    assert_allclose(rows["forecast"], rows["actual"], rtol=1e-3, atol=0.2)
    both = pd.concat([X.assign(series=n, y=n * y) for n in (1, 2)], ignore_index=True)
    past, future = both[both["year"] < 2020], both[both["year"] >= 2020]
    panel = PanelForecaster(model).fit(past.drop(columns="y"), past["y"])
    assert_allclose(panel.predict(future.drop(columns="y")), future["y"], 1e-3, 0.3)
