"""Bass models whose p or q is given."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import skgrowth as sg
from skgrowth import BassILS, BassNLS, IdentifiabilityWarning, PanelForecaster, backtest
from skgrowth.io import load_model, save_model

TRUE = {"m": 1000, "p": 0.03, "q": 0.38}
YEARS = np.arange(2020, 2032)[:, None]


def level(t, m, p, q):
    decay = np.exp(-(p + q) * t)
    return m * (1 - decay) / (1 + q / p * decay)


SALES = np.diff(level(np.arange(13), **TRUE))
NOISY = SALES * np.exp(0.05 * np.random.default_rng(0).normal(size=12))


@pytest.mark.parametrize("model", [BassILS, BassNLS])
@pytest.mark.parametrize("names", ["", "m", "p", "q", "mp", "mq", "pq", "mpq"])
def test_the_rest_minimise_the_models_own_error(model, names):
    given = {name: 1.05 * TRUE[name] for name in names}
    free, before = [name for name in TRUE if name not in given], NOISY.cumsum() - NOISY

    def errors(values):
        m, p, q = map((given | dict(zip(free, values, strict=True))).get, "mpq")
        if model is BassILS:
            return (p + q * before / m) * (m - before) - NOISY
        return np.diff(level(np.arange(13), m, p, q)) - NOISY

    table = model(**given).fit(YEARS, NOISY).summary()
    assert_allclose(table.loc[list(given), "estimate"], list(given.values()))
    assert not table.loc[list(given), "std_error"].any()
    if free:
        best = least_squares(errors, [TRUE[name] for name in free], x_scale="jac")
        cov = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (12 - len(free))
        assert_allclose(table.loc[free, "estimate"], best.x, rtol=1e-4)
        assert_allclose(table.loc[free, "std_error"], np.sqrt(np.diag(cov)), rtol=1e-3)


@pytest.mark.parametrize("cumulative", [False, True])
def test_one_year_of_sales_gives_the_market(cumulative):
    model = BassNLS(p=0.03, q=0.38, cumulative=cumulative)
    with pytest.warns(IdentifiabilityWarning, match="only one time"):
        assert model.fit(YEARS[:1], SALES[:1]).m_ == pytest.approx(1000)
    y = SALES.cumsum() if cumulative else SALES
    assert_allclose(model.fit(YEARS[:2], y[:2]).forecast(10)["forecast"], y[2:], rtol=1e-5)
    assert model.identified_


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_product_that_is_not_launched_yet(cumulative):
    model, tables = BassNLS(**TRUE, cumulative=cumulative), []
    for n_zeros in (1, 2):
        model.fit(YEARS[:n_zeros] - n_zeros, [0] * n_zeros)
        assert model.launch_time_ == pytest.approx(2020)
        tables.append(model.forecast(12, coverage=0.9))
    assert_allclose(tables[0]["forecast"], SALES.cumsum() if cumulative else SALES)
    assert_allclose(tables[0], tables[1])
    assert 1.25 < tables[0]["upper"][2020] / SALES[0] < 1.4
    assert_allclose(model.simulate(3).median(axis=1), tables[0].iloc[:3, 0], rtol=0.1)
    with pytest.raises(ValueError, match="Give y=0 for the period before"):
        model.fit(YEARS[:1], [np.nan])


def test_a_late_level_finds_its_place_on_a_given_curve():
    model = BassNLS(**TRUE, cumulative=True).fit(YEARS[6:7], SALES.cumsum()[6:7])
    assert model.launch_time_ == pytest.approx(2020, abs=1e-4)


@pytest.mark.parametrize(
    ("m", "p", "q", "total", "rate", "time_in_base_10"),
    [
        (2634.45, 0.1613, 0.9474, 1093.03, 854.88, 0.693),
        (1212.66, 0.350, 0.436, 119.57, 429.52, 0.1214),
        (3844.85, 0.00675, 0.0679, 1731.34, 78.99, 13.42),
        (3845.07, 0.007, 0.068, 1724.5, 79.52, 13.17),
    ],
)
def test_ojos_tables(m, p, q, total, rate, time_in_base_10):
    model = BassILS(m=m, p=p, q=q).fit([[0]], [0])
    found = model.peak_cumulative_, model.peak_rate_, model.peak_time_ / np.log(10)
    assert_allclose(found, [total, rate, time_in_base_10], rtol=2e-3)  # p and q are rounded


@pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning")
def test_every_route_gives_the_same_answer(tmp_path):
    model = BassNLS(p=0.03, q=0.38)
    lengths = {"a": 1, "b": 2, "c": 3, "d": 9}
    y = pd.concat(
        {name: pd.Series(NOISY[:n], YEARS[:n, 0]) for name, n in lengths.items()},
        names=["series", "year"],
    )
    save_model(PanelForecaster(model).fit(y.index, y), tmp_path / "panel.zip")
    together = load_model(tmp_path / "panel.zip").forecast(3, coverage=0.9)
    for name, n in lengths.items():
        alone = model.fit(YEARS[:n], NOISY[:n]).forecast(3, coverage=0.9)
        assert_allclose(together.loc[name], alone, rtol=1e-6)
    tested = backtest(model, YEARS, NOISY, horizon=1, start=2023)
    looped = [model.fit(YEARS[:n], NOISY[:n]).forecast(1).iloc[0, 0] for n in range(3, 12)]
    assert_allclose(tested["forecast"], looped, rtol=1e-6)


def test_a_price_and_a_borrowed_shape():
    price = np.array([10, 9.5, 8, 7.8, 6, 5.9])
    effective = np.arange(1, 7) - 2 * np.log(price / price[0])
    X = pd.DataFrame({"year": YEARS[:6, 0], "price": price})
    sales = np.diff(level(effective, **TRUE), prepend=0)
    model = BassNLS(p=0.03, q=0.38, drivers=["price"]).fit(X, sales)
    assert_allclose([model.m_, model.coef_["price"], model.q_], [1000, -2, 0.38], rtol=1e-4)
    with pytest.warns(IdentifiabilityWarning, match="no change in 'price'"):
        model.set_params(m=1000).fit(X[:1], [0])
    assert_allclose(model.forecast(2, X[1:3])["forecast"], SALES[:2])


def test_a_pickle_from_before_p_and_q():
    model = BassNLS().fit(YEARS, NOISY)
    expected = model.forecast(3, coverage=0.9)
    for older in (model, model._fitted.method):
        del older.p, older.q
    opened = pickle.loads(pickle.dumps(model))
    assert opened.get_params()["p"] is None
    assert opened.forecast(3, coverage=0.9).equals(expected)


@pytest.mark.parametrize("given", [{"p": 0}, {"q": -0.1}, {"p": "0.03"}, {"q": 38}])
def test_mistaken_values(given):
    with pytest.raises(ValueError, match=f"{next(iter(given))} must be a number"):
        BassNLS(**given).fit(YEARS, SALES)


def test_an_anchor_leaves_a_product_that_is_still_to_come():
    plain, anchored = (
        sg.BassNLS(p=0.03, q=0.38, m=1e4, anchor=anchor).fit([[2026]], [0]).forecast(3)
        for anchor in (False, True)
    )
    assert_allclose(anchored, plain)


def test_the_least_data_draw_no_false_alarm():
    level = sg.BassNLS(p=0.03, q=0.38, cumulative=True).fit([[2025], [2026]], [120, 285])
    assert level.identified_
    with pytest.warns(sg.IdentifiabilityWarning, match="only one time"):
        young = sg.BassNLS(p=0.003, q=0.6).fit([[2026]], [100])
    assert young.forecast(9).max().item() > 1000
