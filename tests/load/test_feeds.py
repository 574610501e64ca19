"""Real feeds: faults, changes, habits, corrections and stray stamps."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skgrowth as sg
from skgrowth._model.pipeline import as_model
from skgrowth.datasets import make_load
from skgrowth.exceptions import DataWarning
from skgrowth.metrics import coverage, mape

MODELS = [sg.HybridSTLF(), sg.BaggedTreeSTLF(n_estimators=5)]


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return clone(request.param)


def rejected(model):
    return as_model(model)._replaced_readings().dropna(subset="was")["time"]


def charging(n_days, share, seed=0):
    """Seven kilowatts for three hours on a share of days, and the last."""
    rng = np.random.default_rng(seed)
    on = pd.Series(0.0, pd.date_range("2023-01-02", periods=24 * n_days, freq="h"))
    for day in [*np.flatnonzero(rng.random(n_days - 1) < share), n_days - 1]:
        start = 24 * day + rng.integers(20)
        on.iloc[start : start + 3] = 1
    home = 0.5 + 0.3 * np.sin(on.index.hour / 12 * np.pi) + rng.normal(0, 0.03, len(on))
    return on.to_frame("charging"), 7 * on + home.to_numpy()


@pytest.mark.parametrize("factor", [0, 0.3, 2.5])
@pytest.mark.parametrize("learnt_by", ["fit", "update"])
@pytest.mark.filterwarnings("ignore:.*(change their unit|taken for a shutdown)")
def test_a_verdict_is_taken_back_when_the_change_lasts(model, load, factor, learnt_by):
    X, y = load
    y.iloc[-240:] *= factor
    cut = -216 if learnt_by == "fit" else -300
    model.fit(X[:cut], y[:cut]).update(X[cut:-216], y[cut:-216])
    assert len(rejected(model)) >= 20
    with pytest.warns(UserWarning, match="since 2023-02-03 0.* look like a meter fault"):
        assert model.forecast("1D", X)["forecast"].mean() > 0.8 * y[:-240].mean()
    model.update(X[-216:-120], y[-216:-120])
    assert rejected(model).tolist() == []


@pytest.mark.parametrize("fault", ["two days doubled", "stuck for a week"])
def test_a_fault_stays_rejected(model, load, fault):
    X, y = load
    dirty, hours = y.copy(), 48 if fault == "two days doubled" else 168
    dirty.iloc[-240 : -240 + hours] = 2 * y[-240:-192] if hours == 48 else 777.0
    model.fit(X[:-300], y[:-300])
    expected = copy.deepcopy(model).update(X[-300:-24], y[-300:-24]).predict(X[-24:])
    model.update(X[-300:-24], dirty[-300:-24])
    assert len(rejected(model)) > 0.9 * hours
    assert mape(expected, model.predict(X[-24:])) < 3


def test_what_an_input_explains_is_no_fault(model):
    X, y = charging(121, share=0.03)
    model.fit(X[:-1000], y[:-1000]).update(X[-1000:-24], y[-1000:-24])
    assert rejected(model).tolist() == []
    assert model.predict(X[-24:]).max() > 3


@pytest.mark.parametrize(("home", "seed"), [(0, 0), (0, 3), (1, 0)])
def test_a_chargers_forecasts_add_up_to_its_energy(home, seed):
    X, y = charging(300, share=0.3, seed=seed)
    y = y if home else 7 * X["charging"]
    rows = sg.backtest(MODELS[0], X[[]], y, horizon="1D")
    assert rows["forecast"].sum() / rows["actual"].sum() == pytest.approx(1, abs=0.15)


def test_a_heat_pump_keeps_a_width_after_the_summer(model):
    X = make_load(690, step="1h", random_state=0)[0][["temperature"]]
    cold = np.maximum(12 - X["temperature"].rolling(24, min_periods=1).mean(), 0)
    y = cold * np.random.default_rng(0).lognormal(0, 0.15, len(X))
    first_cold = y["2024-08":].gt(0.5).idxmax()
    past = X.index < first_cold - pd.Timedelta(days=3)
    assert y[past][-168:].max() < 0.5
    out = model.fit(X[past], y[past]).forecast("14D", X, coverage=0.9)
    assert coverage(y[out.index], out["lower"], out["upper"]) > 75


def test_weekdays_only(model, load):
    X, y = (data[load[0].index.day_of_week < 5] for data in load)
    assert mape(y[-120:], model.fit(X[:-120], y[:-120]).predict(X[-120:])) < 5


@pytest.mark.parametrize("days_ago", [1, 25])
def test_corrections_need_no_weather(model, load, days_ago):
    X, y = load
    late = y.index[-24 * (days_ago + 1) :][:24]
    model.fit(X[:-650], y[:-650])
    expected = copy.deepcopy(model).update(X[-650:-24], y[-650:-24]).predict(X[-24:])
    model.update(X[-650:-24], y.mask(y.index.isin(late), 1.05 * y)[-650:-24])
    assert not np.allclose(model.predict(X[-24:]), expected, 1e-9) or days_ago > 16
    assert_allclose(model.update(late, y[late]).predict(X[-24:]), expected)


def test_weather_may_follow_its_readings(model, load):
    X, y = load
    model.fit(X[:-72], y[:-72])
    expected = copy.deepcopy(model).update(X[-72:-24], y[-72:-24]).predict(X[-24:])
    with pytest.warns(UserWarning, match="did not come with the new readings"):
        model.update(X.index[-72:-24], y[-72:-24])
    assert_allclose(model.update(X[-72:-24], [np.nan] * 48).predict(X[-24:]), expected)


@pytest.mark.parametrize("stamp", ["2023-11-02 05:00", "2204-02-11 05:00"])
@pytest.mark.parametrize("alone", [True, False])
def test_a_stray_stamp_is_set_aside(model, load, stamp, alone):
    X, y = load
    model.fit(X[:-48], y[:-48])
    expected = copy.deepcopy(model).update(X[-48:-24], y[-48:-24]).forecast("1D", X)
    day = (
        X[-48:-24]
        .assign(y=y)
        .rename({pd.Timestamp("2023-02-11 05:00"): pd.Timestamp(stamp)})
    )
    day = day.iloc[[5]] if alone else day
    with pytest.warns(UserWarning, match=f"{stamp}:00 is far ahead"):
        model.update(day, day.pop("y"))
    assert model.last_time_ <= X.index[-25]
    assert_allclose(model.update(X[-48:-24], y[-48:-24]).forecast("1D", X), expected)


def test_a_stray_stamp_at_fit(model, load):
    y = load[1].rename({load[1].index[-30]: pd.Timestamp("2023-11-02")})
    with pytest.warns(UserWarning, match="far ahead"):
        assert model.fit(y.index, y).last_time_ == load[1].index[-1]


def test_a_meter_that_comes_back_loses_nothing(model, load):
    X, y = load
    model.fit(X[:-400], y[:-400])
    expected = copy.deepcopy(model).update(X[-30:-24], y[-30:-24]).forecast(5, X)
    for n in range(-30, -27):
        with pytest.warns(UserWarning, match="far ahead"):
            model.update(X[n : n + 1], y[n : n + 1])
    assert_allclose(model.update(X[-27:-24], y[-27:-24]).forecast(5, X), expected)


def test_a_whole_day_months_ahead_draws_a_warning(model, load):
    X, y = load
    with pytest.warns(UserWarning, match="leap 200 days"):
        model.fit(X[:-24], y[:-24]).update(X[-24:].shift(freq="200D"), y[-24:].values)


def test_readings_by_day_only(load):
    model = clone(MODELS[0])
    X, y = (data[(load[0].index.hour > 7) & (load[0].index.hour < 19)] for data in load)
    assert mape(y[-22:], model.fit(X[:-22], y[:-22]).predict(X[-22:])) < 6


@pytest.mark.parametrize("step", ["1h", "1D"])
def test_finer_inputs_are_averaged_over_the_step_after_each_reading(step):
    X, y = make_load(44, start="2024-01-01", step="15min", random_state=0)
    fine = X[["temperature"]]
    means, y = fine.resample(step).mean(), y.resample(step).mean()
    parts = slice("2024-02-09"), slice("2024-02-10", "2024-02-11")

    def forecast(X):
        past, new = ((X[part], y.reindex(X[part].index)) for part in parts)
        model = sg.PooledSTLF(max_steps=0).fit(*past).update(*new)
        return model.forecast("2D", X["2024-02-12":])

    pd.testing.assert_frame_equal(forecast(fine), forecast(means), check_freq=False)


def test_finer_inputs_are_averaged_likewise_where_the_meter_changes_its_step():
    X, y = make_load(44, start="2024-01-01", step="15min", random_state=0)
    fine = X[["temperature"]]
    hourly_load = y["2024-01-15":].resample("1h").mean()
    y = pd.concat([y[:"2024-01-14"], hourly_load])

    def forecast(X):
        past = X[:"2024-02-11"]
        with pytest.warns(DataWarning, match="changes its step"):
            model = sg.PooledSTLF(max_steps=0).fit(past, y.reindex(past.index))
        return model.forecast("2D", X["2024-02-12":])

    means = pd.concat([fine[:"2024-01-14"], fine["2024-01-15":].resample("1h").mean()])
    pd.testing.assert_frame_equal(forecast(fine), forecast(means), check_freq=False)
