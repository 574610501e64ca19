import numpy as np
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.load._lagged.recursion import Window, paper_features


def test_the_thirteen_inputs_by_hand(load):
    model = sg.BaggedTreeSTLF().fit(*load)
    assert len(model.features_) == 13
    assert len(model.regressor_.estimators_) == 40

    ramp, wall = np.arange(400.0)[None], model._history.grid.wall(0, 400)[None]
    calendar = model._training.inputs.calendar
    window = Window(
        ramp, {"temperature": ramp / 10}, ramp < 0, wall, 3_600_000_000, calendar
    )
    features = paper_features(window, np.array([300]), (2020, 2022))
    assert {name: value.item() for name, value in features.items()} == {
        "year": 2022,  # held within the years of training
        "month": 1,
        "weekday": 5,
        "hour": 12,
        "load_day_before": 276,
        "load_week_before": 132,
        "holiday": False,
        "mean_load_24_hours": np.arange(253, 277).mean(),
        "mean_load_7_days": np.arange(109, 277).mean(),
        "summer_temperature": 10,
        "winter_temperature": 0,
        "temperature": 30,
    }


@pytest.mark.parametrize(
    ("load_type", "months", "used"),
    [
        ("residential", [2], sg.ANNSTLF),
        ("residential", [7], sg.BaggedTreeSTLF),
        ("industrial", [2], sg.BaggedTreeSTLF),
    ],
)
def test_the_switch(load, load_type, months, used):
    X, y = load
    switch = sg.SeasonalSwitchSTLF(load_type=load_type, hot_months=months)
    assert_allclose(*(m.fit(X[:-24], y[:-24]).predict(X[-24:]) for m in (switch, used())))


def test_precomputed_features_know_no_time(load):
    X, y = load
    with pytest.raises(ValueError, match="features='precomputed'"):
        sg.ANNSTLF().fit(X.to_numpy(), y)
    model = sg.BaggedTreeSTLF(n_estimators=2, features="precomputed").fit(X.to_numpy(), y)
    with pytest.raises(ValueError, match="knows no times"):
        model.forecast(3)


@pytest.mark.parametrize(
    ("peak_hour", "slope", "label"),
    [(20, 2, "residential"), (12, 2, "commercial"), (12, 0, "industrial")],
)
def test_classify_load(peak_hour, slope, label):
    X, _ = make_load(step="1h", random_state=0)
    shape = 20 * np.cos(2 * np.pi * (X.index.hour - peak_hour) / 24)
    y = 100 + shape + slope * np.maximum(X["temperature"] - 20, 0)
    result = sg.classify_load(X, y)
    assert result.label == label
    assert result.evidence["hot_slope"] == pytest.approx(100 * slope / y.mean(), abs=1e-6)
    assert result.evidence["cold_slope"] == pytest.approx(0, abs=1e-6)


@pytest.fixture
def patchy_feed():
    """Load that gets noisier after a month, with weather every third hour."""
    X, y = make_load(50, step="1h", random_state=0)
    day = np.arange(len(y)) // 24
    X.loc[X.index.hour % 3 > 0, "temperature"] = np.nan
    y *= 1 + (day >= 30) * np.random.default_rng(0).normal(0, 0.05, len(y))
    return X, y, day


def test_intervals_do_not_depend_on_those_asked_for_before(patchy_feed):
    X, y, day = patchy_feed
    asked, left_alone = (
        sg.BaggedTreeSTLF(n_estimators=3).fit(X[day < 30], y[day < 30]) for _ in range(2)
    )
    for today in range(30, 45):
        for model in (asked, left_alone):
            model.update(X[day == today], y[day == today])
        ahead = (day > today) & (day <= today + 1 + today % 3)
        asked.predict_quantiles(X[ahead], [0.05, 0.95])
    for model in (asked, left_alone):
        model.update(X[day == 40], 1.2 * y[day == 40])  # a correction
    ahead = X[(day >= 45) & (day < 48)]
    assert_allclose(
        asked.predict_quantiles(ahead, [0.05, 0.95]),
        left_alone.predict_quantiles(ahead, [0.05, 0.95]),
    )


def test_a_day_is_replayed_for_the_intervals_once(patchy_feed, monkeypatch):
    X, y, day = patchy_feed
    model = sg.BaggedTreeSTLF(n_estimators=3).fit(X[day < 30], y[day < 30])
    model.update(X[day < 45], y[day < 45]).predict_quantiles(X[day == 45], [0.95])
    model.update(X[day == 45], y[day == 45])
    predict, n_rows = model.regressor_.predict, []
    monkeypatch.setattr(
        model.regressor_, "predict", lambda rows: n_rows.append(len(rows)) or predict(rows)
    )
    model.predict_quantiles(X[day == 46], [0.95])
    assert n_rows == [24, 24]  # tomorrow, and the day that is new
