import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgrowth import GM11, GPGM11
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
