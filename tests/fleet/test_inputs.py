"""What a fleet first took an input for, it goes on taking it for."""

import shutil

import numpy as np
import pandas as pd
import pytest

import skgrowth as sg
from skgrowth._weather import variables
from skgrowth.datasets import make_load


@pytest.fixture
def meter():
    X, y = make_load(18, step="1h", random_state=0)
    return X[["temperature"]].assign(series="a"), y


def next_morning(folder, X, y):
    fleet = sg.Fleet(folder).update(X[-48:-24], y[-48:-24])
    return fleet.forecast("1D", X[-24:]), fleet.health(), fleet["a"].weather_forecasts


def test_a_new_weather_variable_leaves_a_folder_as_it_was(
    meter, tmp_path, monkeypatch, request
):
    X, y = meter
    X = X.assign(murk=np.random.default_rng(0).uniform(0, 1000, len(y)))
    sg.Fleet(tmp_path / "before").update(X[:-48], y[:-48])
    shutil.copytree(tmp_path / "before", tmp_path / "after")
    forecast, health, _ = next_morning(tmp_path / "before", X, y)

    monkeypatch.setitem(variables.VARIABLES, "murk", variables.Variable("murk", 0, 100, 10))
    variables.standard_name.cache_clear()
    request.addfinalizer(variables.standard_name.cache_clear)
    forecast_after, health_after, _ = next_morning(tmp_path / "after", X, y)
    pd.testing.assert_frame_equal(forecast_after, forecast)
    pd.testing.assert_frame_equal(health_after, health)
    settings = [
        (tmp_path / name / "fleet.json").read_text() for name in ("before", "after")
    ]
    assert settings[0] == settings[1]


def test_weather_that_begins_with_words_is_weather_once_it_has_numbers(meter, tmp_path):
    X, y = meter
    fleet = sg.Fleet(tmp_path / "fleet")
    with pytest.warns(UserWarning, match="not numbers"):
        fleet.update(X[:24].assign(temperature="offline"), y[:24])
    fleet.update(X[24:-48], y[24:-48])
    *_, weather_forecasts = next_morning(tmp_path / "fleet", X, y)
    assert weather_forecasts == {"temperature": "temperature_forecast"}
