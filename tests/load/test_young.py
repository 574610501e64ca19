"""From two days of history to a year."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth._model.pipeline import as_model
from skgrowth.datasets import make_load
from skgrowth.io import load_model, save_model
from skgrowth.metrics import coverage, mape


def office(start, n_days):
    times = pd.date_range(start, periods=24 * n_days, freq="h")
    is_open = (times.day_of_week < 5) & times.hour.isin(range(8, 18))
    noise = np.random.default_rng(0).normal(1, 0.03, len(times))
    return pd.Series(np.where(is_open, 300, 100) * noise, times)


@pytest.mark.parametrize("step", ["15min", "1h", "3h"])
def test_two_days_are_enough(step):
    X, y = make_load(3, start="2023-03-07", step=step, random_state=0)
    past = X.index < "2023-03-09"
    model = sg.HybridSTLF().fit(X[past], y[past])
    forecast = model.forecast("1D", X[~past], coverage=0.9)
    assert mape(y[~past], forecast["forecast"]) < 6
    assert coverage(y[~past], forecast["lower"], forecast["upper"]) > 60
    assert_allclose(model.explain(X[~past]).sum(axis=1), forecast["forecast"])


def test_daily_data_still_need_two_weeks():
    X, y = make_load(10, step="1D", random_state=0)
    with pytest.raises(ValueError, match="at least 14 days"):
        sg.HybridSTLF().fit(X, y)


def test_a_first_weekend_is_lower_and_less_certain():
    y = office("2023-03-07", 3)  # Tuesday to Thursday
    noons = sg.HybridSTLF().fit(y.index, y).forecast("2D", coverage=0.9)[12::24]
    friday, saturday = (row for _, row in noons.iterrows())
    assert friday["forecast"] == pytest.approx(290, rel=0.05)  # Fridays are quieter
    assert saturday["lower"] < 100 < saturday["forecast"] < 250 < saturday["upper"]


def test_a_first_monday_is_no_fault_but_a_spike_is():
    y = office("2023-03-04", 4)  # from a Saturday
    y.iloc[50] *= 50
    model = sg.HybridSTLF().fit(y.index[:48], y[:48]).update(y.index[48:72], y[48:72])
    assert mape(y[72:], model.forecast("1D")["forecast"]) < 12


@pytest.mark.parametrize("n_days", [14, 60])
def test_a_longer_history_has_its_first_week_cleaned(n_days):
    y = office("2023-03-06", n_days)
    y.iloc[80] *= 3
    changes = as_model(sg.HybridSTLF().fit(y.index, y))._replaced_readings()
    assert changes["time"].tolist() == [y.index[80]]


def test_a_young_model_grows_into_a_fitted_one():
    X, y = make_load(190, step="1h", random_state=0)
    X, seen = X[["temperature"]], 24 * 162  # it trains at 21, 32, 48, 72, 108 and 162 days
    grown = sg.HybridSTLF().fit(X[:336], y[:336]).update(X[336:seen], y[336:seen])
    fitted = sg.HybridSTLF().fit(X[:seen], y[:seen])
    assert_allclose(grown.predict(X[seen:]), fitted.predict(X[seen:]))


def test_a_mature_model_does_not_train_again():
    X, y = make_load(800, step="1D", random_state=0)
    model = sg.HybridSTLF().fit(X[:360], y[:360])
    fitted = model._fitted
    assert model.update(X[360:], y[360:])._fitted is fitted


def test_growing_up_does_not_depend_on_how_readings_arrive(tmp_path):
    X, y = make_load(14, step="1h", random_state=0)
    y.iloc[[100, 185, 186]] = [9 * y.iloc[100], np.nan, np.nan]
    first = sg.HybridSTLF().fit(X[:50], y[:50])
    whole, pieces = copy.deepcopy(first).update(X[50:-24], y[50:-24]), first
    wrong = y.mask(y.index == y.index[70], 1.2 * y)
    for start in range(50, len(y) - 24, 31):
        rows = slice(start, min(start + 31, len(y) - 24))
        save_model(pieces.update(X[rows], wrong[rows]), tmp_path / "model.skg")
        pieces = load_model(tmp_path / "model.skg")
    pieces.update(X[70:71], y[70:71])
    assert_allclose(*(fitted.forecast("1D", X[-24:], 0.9) for fitted in (pieces, whole)))


def test_a_backtest_uses_no_later_training():
    X, y = make_load(10, step="1h", random_state=0)
    rows = sg.backtest(sg.HybridSTLF(), X, y, horizon="1D", start=X.index[48])
    model = sg.HybridSTLF().fit(X[:48], y[:48])
    for start in range(48, len(y), 24):
        day = slice(start, start + 24)
        assert_allclose(rows["forecast"][start - 48 :][:24], model.predict(X[day]))
        model.update(X[day], y[day])


def test_without_its_whole_history_it_asks_for_a_refit(tmp_path):
    X, y = make_load(310, step="1D", random_state=0)
    save_model(sg.HybridSTLF().fit(X[:200], y[:200]), tmp_path / "model.skg", keep="180D")
    model = load_model(tmp_path / "model.skg").update(X[200:299], y[200:299])
    with pytest.warns(UserWarning, match="Fit it again on the whole history"):
        model.update(X[299:305], y[299:305])
    model.update(X[305:], y[305:])
