import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skgrowth import HybridSTLF, PooledSTLF, RegressorSTLF, backtest
from skgrowth.datasets import make_load
from skgrowth.exceptions import DataWarning
from skgrowth.metrics import coverage

X, LOAD = make_load(66, start="2024-01-01", step="1h", random_state=0)
X, STEP = X[["temperature"]], pd.Timestamp("2024-02-27 11:00")
pytestmark = pytest.mark.filterwarnings("ignore:The readings since")


def after_step(factor, hours, model=None):
    """A model that has seen so many hours of a step, and the load."""
    y = LOAD.mask(LOAD.index >= STEP, factor * LOAD)
    is_new = (y.index >= "2024-02-26") & (y.index < STEP + pd.Timedelta(hours=hours))
    model = (model or HybridSTLF()).fit(X[:"2024-02-25"], y[:"2024-02-25"])
    return model.update(X[is_new], y[is_new]), y


@pytest.mark.parametrize(
    ("factor", "model"), [(1.6, None), (0.5, None), (2, RegressorSTLF(Ridge()))]
)
def test_the_interval_holds_the_load_whether_the_step_lasts_or_not(factor, model):
    model, y = after_step(factor, 22, model)
    with pytest.warns(
        DataWarning, match=f"(stepped by .* at|readings since) {STEP:%Y-%m-%d}"
    ):
        rows = model.forecast("1D", X, coverage=0.9)
    for outcome in (y, LOAD):
        assert coverage(outcome[rows.index], rows["lower"], rows["upper"]) > 75
    np.testing.assert_allclose(rows["forecast"], model.forecast("1D", X)["forecast"])


@pytest.mark.filterwarnings("ignore:The load stepped")
def test_the_chance_grows_with_the_evidence_and_fades_with_the_lead():
    def has_step(hours):
        paths = after_step(2, hours)[0].simulate("5D", X)
        return paths.div(LOAD[paths.index], axis=0) > 1.6

    early, later = has_step(6), has_step(22)
    assert 0 < early.iloc[0].mean() < 0.1
    assert later.iloc[0].mean() > 0.6
    assert 0.15 < later.iloc[-1].mean() < 0.4
    assert later.astype(int).diff().abs().sum().median() <= 1  # a path does not flicker


@pytest.mark.filterwarnings("ignore:The load stepped")
@pytest.mark.parametrize("model", [HybridSTLF(), PooledSTLF(max_steps=0)], ids=repr)
def test_a_step_is_judged_in_the_weather_that_it_had(model):
    y = LOAD.mask(LOAD.index >= STEP, 1.4 * LOAD)
    is_past = y.index < STEP + pd.Timedelta(hours=30)
    plain = clone(model).fit(X[is_past], y[is_past]).forecast("1D", X, coverage=0.9)
    # As in a new fleet, the forecasts of the weather begin only with the day to come.
    with_forecasts = X.assign(expected=X["temperature"].mask(is_past))
    model = clone(model).set_params(weather_forecasts={"temperature": "expected"})
    model.fit(with_forecasts[is_past], y[is_past])
    rows = model.forecast("1D", with_forecasts, coverage=0.9)
    assert (plain["upper"] > 1.2 * LOAD[plain.index]).all()
    np.testing.assert_allclose(rows["upper"], plain["upper"], rtol=0.03)


@pytest.mark.filterwarnings("ignore:The load stepped")
def test_a_backtest_gives_what_updates_give():
    model, y = after_step(1.6, 37)
    rows = backtest(HybridSTLF(), X, y, horizon="1D", start="2024-02-26", coverage=0.9)
    expected = model.forecast("1D", X, coverage=0.9)
    np.testing.assert_allclose(
        rows.set_index("time").loc[expected.index, expected.columns], expected
    )


def test_a_fault_that_is_over_leaves_no_doubt():
    is_faulty = (LOAD.index >= STEP) & (LOAD.index < STEP + pd.Timedelta(hours=10))
    widths = [
        np.diff(
            HybridSTLF()
            .fit(X[:"2024-02-27"], y[:"2024-02-27"])
            .predict_interval(X.loc["2024-02-28"])
        ).mean()
        for y in (LOAD, LOAD.mask(is_faulty, 2 * LOAD))
    ]
    assert widths[1] < 1.3 * widths[0]


def test_a_step_that_the_forecast_does_not_follow_is_said():
    model = after_step(1.6, 22, HybridSTLF(cleaner=None))[0]
    with pytest.warns(DataWarning, match=r"stepped by \+[56]\d% at 2024-02-27 1[012]"):
        model.forecast("1D", X, coverage=0.9, start="2024-02-29")


def test_the_end_of_a_short_step_is_no_new_step():
    y = LOAD.mask((LOAD.index >= STEP) & (LOAD.index < "2024-03-01 11:00"), 1.3 * LOAD)
    model = HybridSTLF().fit(X[:"2024-02-25"], y[:"2024-02-25"])
    model.update(X["2024-02-26":"2024-03-02"], y["2024-02-26":"2024-03-02"])
    rows = model.forecast("1D", X, quantiles=[0.5])
    assert rows["q0.5"].mean() == pytest.approx(rows["forecast"].mean(), rel=0.01)
