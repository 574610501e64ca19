import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgrowth import DGM11, GM11, GPGM11, NGBM11, IdentifiabilityWarning
from skgrowth.datasets import load_china_energy
from skgrowth.metrics import mape


def test_gm11_on_china(china):
    X, y, X_test, y_test = china
    model = GM11().fit(X, y)
    assert_allclose([model.a_, model.u_], [-0.03284227, 103689.167], 2e-7)
    assert_allclose(
        model.predict(X_test), [166600.3, 172162.7, 177910.8, 183850.8], atol=0.06
    )
    assert model.predict(X)[0] == y[0]
    assert round(mape(y, model.predict(X)), 2) == 4.13
    assert round(mape(y_test, model.predict(X_test)), 2) == 26.21


@pytest.mark.parametrize(("y", "expected"), [([5] * 5, 5), ([10, 12, 11, 12], 11.667)])
def test_gm11_without_growth(y, expected):
    model = GM11().fit(np.arange(len(y))[:, None], y)
    assert_allclose(model.forecast(3), expected, atol=5e-4)


def test_window(china):
    X, y, *_ = china
    assert_allclose(
        GM11(window=5).fit(X, y).forecast(3), GM11().fit(X[-5:], y[-5:]).forecast(3)
    )


def test_missing_years_keep_the_growth_rate():
    t = np.array([0, 1, 2, 4, 5, 7, 8, 9])
    assert GM11().fit(t[:, None], 100 * 1.05**t).a_ == pytest.approx(
        -np.log(1.05), rel=0.05
    )


@pytest.mark.parametrize("seed", range(3))
def test_gpgm11_on_china(china, seed):
    X, y, X_test, y_test = china
    model = GPGM11(random_state=seed).fit(X, y)
    forecast = model.predict(X_test)
    assert_allclose(forecast, [178901.5, 185702.4, 192813.8, 200254.3], atol=0.3)
    assert round(mape(y_test, forecast), 2) == 20.24
    correction = forecast - GM11().fit(X, y).predict(X_test)
    assert_allclose(correction, 3211.10 * np.exp(0.0959346 * np.arange(14, 18)), 1e-5)
    assert "_back" in model.program_
    assert model.n_generations_ < 50


def test_the_papers_in_sample_column_uses_observed_signs(china):
    X, y, *_ = china
    model = GPGM11().fit(X, y)
    curve, block = model._fitted.curve, model._fitted.block
    column = curve.with_signs(block.t, block.drivers, curve.signs)[0]
    assert_allclose(
        column[[1, 2, 4, 8, 13]], [103783, 108445.2, 124675.1, 129885.5, 172393.5], atol=0.3
    )
    assert round(mape(y, column), 2) == 1.47
    assert mape(y, model.predict(X)) > 3


def test_more_generations_find_nothing_more(china):
    X, y, X_test, _ = china
    full = GPGM11(early_stopping=False, generations=10).fit(X, y)
    assert full.n_generations_ == 10
    assert_allclose(full.predict(X_test), GPGM11().fit(X, y).predict(X_test))


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("DGM(1,1)", DGM11()),
        ("GM(1,1)", NGBM11(power=0)),
        ("Verhulst", NGBM11(power=2)),
        ("NGBM(1,1)", NGBM11(power=0.287)),
    ],
)
def test_further_published_tables(real, name, model):
    table = real("published_grey_examples").query("model == @name")
    past = table[table["fit"] == 1]
    fitted = model.fit(past[["year"]], past["actual"]).predict(table[["year"]])
    published = table["published"].replace(18.205, 18.2015)  # a misprint
    assert_allclose(fitted, published, atol=1e-4)


def test_the_search_fits_no_worse_than_any_power(real):
    past = real("published_grey_examples").query("model == 'NGBM(1,1)' and fit == 1")
    X, y = past[["year"]], past["actual"]
    powers = [None, 0.287, *np.arange(-1, 0.9, 0.1), 2]
    errors = [mape(y, NGBM11(power=n).fit(X, y).predict(X)) for n in powers]
    assert np.argmin(errors) == 0


def test_the_discrete_model_is_exact_on_fast_growth():
    t = np.arange(9)
    model = DGM11().fit(t[:6, None], 5 * 3.0 ** t[:6])
    assert model.b1_ == pytest.approx(3)
    assert_allclose(model.predict(t[:, None]), 5 * 3.0**t)


def test_a_solution_that_reaches_infinity_is_not_used():
    y = [10, 11, 14, 22, 45, 130]
    with pytest.warns(IdentifiabilityWarning, match="finite solution"):
        model = NGBM11(power=2).fit(np.arange(6)[:, None], y)
    assert_allclose(model.forecast(20)["forecast"], 130)


def test_a_power_of_one_is_refused():
    with pytest.raises(ValueError, match="power=1 makes"):
        NGBM11(power=1).fit([[1], [2], [3], [4]], [1, 2, 3, 4])


def test_the_residuals_signs_are_those_of_table_3():
    X, y = load_china_energy(return_X_y=True)
    model = GPGM11().fit(X[:14], y[:14])
    signs, trend = model.signs_, GM11().fit(X[:14], y[:14]).predict(X[1:14])
    assert signs.index.tolist() == list(range(1991, 2004))
    assert signs["actual"].tolist() == [-1] * 3 + [1] * 4 + [-1] * 5 + [1]
    assert_allclose(signs["residual"], y[1:14] - trend)
    assert signs["modelled"].tolist() == np.sign(model.predict(X[1:14]) - trend).tolist()
