"""What holds for every load model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.load._lagged.estimators import LaggedModel
from skgrowth.metrics import mape, mape_scorer

MODELS = [
    sg.HybridSTLF(),
    sg.BaggedTreeSTLF(n_estimators=5),
    sg.ANNSTLF(n_epochs=30),
    sg.SeasonalSwitchSTLF(n_estimators=5),
    sg.RegressorSTLF(Ridge()),
    sg.PooledSTLF(max_steps=10),
    sg.BlendedSTLF([("a", sg.PooledSTLF(max_steps=3)), ("b", sg.PooledSTLF(max_steps=6))]),
]


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return clone(request.param)


@pytest.fixture
def hybrid():
    return clone(MODELS[0])


def test_a_week_ahead(model, load):
    X, y = load
    before = X.copy(), y.copy()
    forecast = model.fit(X[:-168], y[:-168]).forecast("7D", X[-168:], coverage=0.9)
    assert forecast.index.equals(X.index[-168:])
    assert mape(y[-168:], forecast["forecast"]) < 7
    assert (np.diff(forecast[["lower", "forecast", "upper"]]) > 0).all()
    width = forecast["upper"] - forecast["lower"]
    assert width[-24:].mean() > width[:24].mean()
    assert X.equals(before[0])
    assert y.equals(before[1])


def test_order_of_rows_does_not_matter(model, load):
    X, y = load
    expected = model.fit(X[:-48], y[:-48]).predict(X[-48:])
    rows = np.random.default_rng(0).permutation(len(X) - 48)
    table = X.reset_index()
    model.fit(table.iloc[rows], y.iloc[rows])
    assert_allclose(model.predict(table[:-49:-1]), expected[::-1])


@pytest.mark.parametrize("step", ["5min", "10min", "15min", "30min"])
def test_any_step(hybrid, step):
    X, y = make_load(22, step=step, random_state=0)
    past = X.index < "2023-01-22"
    assert mape(y[~past], hybrid.fit(X[past], y[past]).predict(X[~past])) < 7


@pytest.mark.parametrize(("day", "hours"), [("2023-03-26", 23), ("2023-10-29", 25)])
def test_clock_changes(model, day, hours):
    start = str(pd.Timestamp(day) - pd.Timedelta(days=35))
    X, y = make_load(38, start=start, step="1h", timezone="Europe/Berlin", random_state=0)
    past = X.index < day
    forecast = model.fit(X[past], y[past]).forecast("2D", X[~past])["forecast"]
    assert len(forecast.loc[day]) == hours
    assert mape(y[forecast.index], forecast) < 6


def test_negative_load(model, load):
    X, y = load
    level = y.median()
    forecast = model.fit(X[:-168], y[:-168] - level).predict(X[-168:])
    assert forecast.min() < 0
    assert mape(y[-168:], forecast + level) < 7


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_constant_load(model, load, value):
    times = load[0].index
    forecast = model.fit(times, np.full(len(times), value)).forecast("2D", coverage=0.9)
    assert_allclose(forecast, value, atol=0.2)


def test_after_a_gap_and_without_weather(model, load):
    X, y = load
    whole = model.fit(X.index[:-100], y[:-100]).forecast(100)["forecast"]
    assert_allclose(model.predict(X.index[-24:]), whole[-24:])


def test_update_moves_the_origin_and_keeps_the_fit(model, load):
    X, y = load
    model.fit(X[:-72], y[:-72])
    first = model.predict(X[-72:-48])
    second = model.update(X[-72:-48], y[-72:-48]).predict(X[-48:-24])
    assert model.last_time_ == X.index[-49]
    # Inside the history, those same day-ahead forecasts come back.
    model.update(X[-48:], y[-48:])
    assert_allclose(model.predict(X[-72:-24]), np.append(first, second))


def test_an_update_says_that_it_cannot_use_earlier_load(model, load):
    X, y = load
    before = model.fit(X[48:-24], y[48:-24]).predict(X[-24:])
    model.update(X[:48], 0 * y[:48])  # as before a connection
    with pytest.warns(sg.exceptions.DataWarning, match="To use that load, fit again"):
        model.update(X[:48], y[:48])
    assert_allclose(model.predict(X[-24:]), before)


def test_extra_columns_are_inputs(model, load):
    X, y = load
    X["shift"] = np.random.default_rng(0).random(len(X))
    y = y + 300 * X["shift"]
    model.set_params(cleaner=None).fit(X[:-24], y[:-24])
    high, low = (model.predict(X[-24:].assign(shift=value)) for value in (0.9, 0.1))
    assert (high - low).mean() > 100


def test_country_gives_the_same_holidays_as_a_column():
    trees = sg.BaggedTreeSTLF(n_estimators=5)
    X, y = make_load(60, start="2023-11-04", step="1h", random_state=0)
    X["holiday"] = X.index.strftime("%m-%d").isin(["12-25", "12-26", "01-01"])
    expected = trees.fit(X[:-48], y[:-48]).predict(X[-48:])
    X = X.drop(columns="holiday")
    assert_allclose(
        trees.set_params(country="DE").fit(X[:-48], y[:-48]).predict(X[-48:]), expected
    )


def test_an_hourly_holiday_flag_covers_the_half_hours():
    X, y = make_load(28, random_state=0)
    X = X[["holiday"]].assign(holiday=X.index.day % 5 == 3)
    model = sg.HybridSTLF().fit(X[:-48], (y - 200 * X["holiday"])[:-48])
    assert_allclose(model.forecast("1D", X[-48::2]), model.forecast("1D", X[-48:]))


def test_a_record_temperature_counts_half():
    X, _ = make_load(60, step="1h", random_state=0)
    X = X[["temperature"]]
    model = sg.HybridSTLF().fit(X[:-24], 1000 * np.exp(0.01 * X["temperature"][:-24]))
    cool, mild, hot, hotter = (
        np.log(model.predict(X[-24:] * 0 + t)[-1]) for t in (8, 9, 19, 20)
    )
    assert (hotter - hot) / (mild - cool) == pytest.approx(0.5, abs=0.15)


def test_the_cleaner_undoes_most_of_the_damage(hybrid, load):
    X, y = load
    dirty, draw = y[:-168].copy(), np.random.default_rng(0).random(len(y) - 168)
    dirty[draw < 0.02] *= 3
    dirty[draw > 0.98] = np.nan
    expected = hybrid.fit(X[:-168], y[:-168]).predict(X[-168:])
    cleaned, raw = (
        mape(
            expected,
            hybrid.set_params(cleaner=cleaner).fit(X[:-168], dirty).predict(X[-168:]),
        )
        for cleaner in ("auto", None)
    )
    assert cleaned < raw / 3


def test_intervals_learn_from_misses_after_fit(hybrid):
    X = pd.DataFrame(index=pd.date_range("2023", periods=3600, freq="h"))
    y = np.random.default_rng(0).normal(1000, np.where(np.arange(3600) < 1440, 10, 25))
    rows = sg.backtest(hybrid, X, y, horizon="1D", start=X.index[1440], coverage=0.9)
    inside = rows["actual"].between(rows["lower"], rows["upper"])
    assert inside[:120].mean() < 0.85 < inside[-960:].mean() < 0.95


def test_the_whole_pipeline_from_daily_extremes(load):
    X, y = load
    cleaner = make_pipeline(sg.MedianOutlierFilter(), sg.WeekAverageImputer())
    pipe = Pipeline(
        [
            ("weather", sg.WeatherReconstructor()),
            ("outliers", sg.MedianOutlierFilter()),
            ("impute", sg.WeekAverageImputer()),
            ("model", sg.BaggedTreeSTLF(n_estimators=5, country="AU-VIC", cleaner=cleaner)),
        ]
    )
    grid = {"model__cleaner__medianoutlierfilter__threshold": [6, 8]}
    search = GridSearchCV(
        pipe,
        grid,
        scoring=mape_scorer,
        cv=TimeSeriesSplit(2, test_size=96),
        error_score="raise",
    )
    search.fit(X[:-168], y[:-168].mask(np.arange(len(y) - 168) % 50 == 0))
    daily = X[-168:].drop(columns="holiday").resample("D").agg(["min", "max"])
    daily.columns = daily.columns.map("_".join)
    week = search.best_estimator_["weather"].expand(daily)
    assert mape(y[-168:], search.predict(week)) < 7
    assert_allclose(search.predict(week[daily.columns]), search.predict(week))


def test_unsorted_local_clock_needs_no_preparation(real, hybrid):
    table = real("pjm_deok_unsorted")
    forecast = hybrid.fit(table.index, table["load"]).forecast("1D")
    assert forecast.index[0] == table.index.max() + pd.Timedelta(hours=1)
    assert forecast["forecast"].between(2000, 5500).all()


def test_errors_at_fit(model, load):
    X, y = load
    days = 14 if isinstance(model, LaggedModel) else 2
    with pytest.raises(ValueError, match=f"Too little history.* {days} days"):
        model.fit(X[:30], y[:30])
    with pytest.raises(ValueError, match="no timestamps"):
        model.fit(X.to_numpy(), y)
    times = X.index.to_series()
    times.iloc[7] = pd.Timestamp("2204-01-02")
    with pytest.raises(ValueError, match="Row 7 has the time 2204"):
        model.fit(X.set_axis(times), y.values)
    with pytest.raises(ValueError, match="no holiday calendar"):
        model.set_params(country="Atlantis").fit(X, y)


def test_errors_at_predict(model, load):
    X, y = load
    future = X[-24:]
    model.fit(X[:-24], y[:-24])
    for bad in (future.drop(columns="temperature"), future.assign(temperature=np.nan)):
        with pytest.raises(ValueError, match="'temperature', which is missing"):
            model.predict(bad)
    with pytest.raises(ValueError, match="'temperature', which is missing"):
        model.forecast(1)
    with pytest.raises(ValueError, match="Naive times are mixed"):
        model.predict(future.tz_localize("UTC"))
    with pytest.warns(UserWarning, match="usual value for the season"):
        model.forecast("2D", future)
