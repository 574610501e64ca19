"""Weather in any spelling and unit, holidays in any form, and categories."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgrowth as sg
from skgrowth._weather.variables import standard_name
from skgrowth.datasets import make_growth, make_load
from skgrowth.metrics import mape

NAMES = {
    "temperature": "Temperature|TEMP|temperature_2m (°C)|Dry_Bulb|t2m|TemperatureF|tmpf"
    "|HourlyDryBulbTemperature|Air temperature (deg C)|temp_c|TAVG|気温(℃)",
    "temperature_max": "TMAX|temperature_2m_max|Max Temp (°C)|tempmax",
    "humidity": "relative_humidity_2m (%)|RH|Rel Hum (%)|HourlyRelativeHumidity",
    "radiation": "shortwave_radiation (W/m²)|GHI|solarradiation|irradiance",
    "wind_speed": "wind_speed_10m (km/h)|Wind SpeedMPH|windspeed_100m|wspd",
    "holiday": "Holiday|is_holiday|PublicHoliday",
    None: "Dew_Point|apparent_temperature|wind|solar|attempts|t|temperature_forecast|load",
}


@pytest.mark.parametrize(("standard", "names"), NAMES.items())
def test_names(standard, names):
    assert {name: standard_name(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), standard
    )


def spelled(X, name, size=1.0, zero=0.0):
    return X.assign(temperature=X["temperature"] * size + zero).rename(
        columns={"temperature": name}
    )


@pytest.mark.parametrize(
    "past", [("Temperature",), ("Temp (°F)", 1.8, 32), ("t2m", 1, 273.15)], ids=str
)
def test_any_name_and_unit_gives_the_same_forecast(weeks, model, past):
    X, y, future, _ = weeks
    expected = model.fit(X, y).predict(future)
    model.fit(spelled(X, *past), y)
    assert model.inputs_ == [past[0], "humidity"]
    for later in (past, ("temp_c",), ("TemperatureF", 1.8, 32)):
        assert mape(expected, model.predict(spelled(future, *later))) < 0.3


@pytest.mark.parametrize("unit", [(1.8, 32), (1, 273.15)])
def test_another_unit_that_only_the_values_show(weeks, model, unit):
    X, y, future, _ = weeks
    other = spelled(future, "temperature", *unit)
    expected = model.fit(X, y).predict(future)
    with pytest.warns(UserWarning, match="were read as (Fahrenheit|kelvin)"):
        assert_allclose(model.predict(other), expected)
    with pytest.warns(UserWarning, match="were read as"):
        model.fit(pd.concat([X, other]), y)
    assert_allclose(model.forecast(24)["forecast"], expected)


def test_a_heatwave_is_not_fahrenheit(weeks):
    X, y, future, _ = weeks
    model = sg.HybridSTLF().fit(X, y)
    hot = future.assign(temperature=X["temperature"].max() + 7)
    assert_allclose(model.predict(hot), model.predict(spelled(hot, "temp_c")))


@pytest.mark.slow
def test_a_cold_history_in_fahrenheit_warms_up_without_a_leap():
    X, y = make_load(190, step="3h", start="2023-01-01", random_state=0)
    celsius = X[["temperature"]] - 6
    errors = []
    for X in (celsius, spelled(celsius, "temperature", 1.8, 32)):
        model = sg.HybridSTLF().fit(X[:160], y[:160])
        for start in range(160, len(X) - 80, 80):
            model.update(X[start : start + 80], y[start : start + 80])
        errors.append(mape(y[-80:], model.predict(X[-80:])))
    assert errors[1] == pytest.approx(errors[0], rel=0.03)


def test_transformers_keep_the_first_unit(weeks):
    X, _, future, _ = weeks
    past = spelled(X, "Temperature")
    for kind in (sg.MedianOutlierFilter, sg.WeekAverageImputer, sg.WeatherReconstructor):
        out = kind().fit(past).transform(spelled(future, "temp (F)", 1.8, 32))
        assert_allclose(out["Temperature"], future["temperature"])
    daily = pd.DataFrame({"date": ["2023-04-03"], "Tmin (°F)": 41, "Tmax (°F)": 59})
    day = sg.WeatherReconstructor().fit(past[["Temperature"]]).expand(daily)["Temperature"]
    assert_allclose([day.min(), day.max()], [5, 15])


@pytest.mark.parametrize(
    ("name", "value"), [("temperature", -999), ("temperature", 99.9), ("humidity", 999)]
)
def test_an_impossible_value_is_missing(weeks, model, name, value):
    X, y, future, _ = weeks
    at = np.arange(len(X)) % 100 == 1
    expected = model.fit(X.assign(**{name: X[name].mask(at)}), y).predict(future)
    with pytest.warns(UserWarning, match=f"6 in '{name}', such as {value} at"):
        model.fit(X.assign(**{name: X[name].mask(at, value)}), y)
    assert_allclose(model.predict(future), expected)


def test_an_input_far_outside_its_past(weeks, model):
    X, y, future, _ = weeks
    model.fit(X.assign(price=40 + X["humidity"] / 10), y)
    with pytest.warns(UserWarning, match="Far outside its past .* 'price' is 0.045"):
        model.predict(future.assign(price=0.045))


@pytest.mark.parametrize("dtype", ["category", object, "string"])
def test_categories_are_used(dtype):
    X, y = make_load(60, step="3h", random_state=0)
    shift = np.random.default_rng(0).integers(3, size=60).repeat(8)
    X = X[["temperature"]].assign(shift=pd.array(np.array(["b", "a", "c"])[shift], dtype))
    y = y * np.array([1, 1.3, 0.8])[shift]
    model = sg.HybridSTLF().fit(X[:-56], y[:-56])
    assert mape(y[-56:], model.predict(X[-56:])) < 5
    causes = model.explain(X[-56:])
    assert list(causes) == ["level", "calendar", "temperature", "shift", "recent errors"]
    assert_allclose(causes.sum(axis=1), model.predict(X[-56:]))
    with pytest.warns(UserWarning, match="'d' in 'shift', which should be one of"):
        unknown = model.predict(X[-8:].assign(shift="d"))
    with pytest.warns(UserWarning, match="'shift' is missing"):
        assert_allclose(model.predict(X[-8:].drop(columns="shift")), unknown)


def test_a_driver_of_categories():
    X, y = make_growth(kind="val", random_state=0)
    high = np.arange(len(X)) % 5 < 2
    y, words = y * np.where(high, 0.9, 1), X.assign(tariff=np.where(high, "peak", "flat"))
    model = sg.GrowthEnsemble(drivers=["population", "tariff"])
    expected = model.fit(X.assign(tariff=high)[:-3], y[:-3]).predict(X.assign(tariff=high))
    assert_allclose(model.fit(words[:-3], y[:-3]).predict(words), expected)
    assert list(model.forecast_drivers(2)) == ["population", "tariff=peak"]
    assert len(model.forecast(2, model.forecast_drivers(2))) == 2
    with pytest.warns(UserWarning, match="not numbers: 'tariff'.*drivers="):
        sg.GrowthEnsemble().fit(words, y)


def test_no_column_is_dropped_without_a_word(weeks, model):
    X, y, future, _ = weeks
    expected = model.fit(X, y).predict(future)
    spare = {"note": [f"n{i}" for i in range(len(X))], "site": "A", "void": np.nan}
    message = "'note' has 504 different texts; 'site' never changes; 'void' is empty"
    with pytest.warns(UserWarning, match=message):
        assert_allclose(model.fit(X.assign(**spare), y).predict(future), expected)
    assert_allclose(model.fit(X.astype(str), y).predict(future), expected, rtol=1e-3)


def test_holidays_in_any_form(model):
    X, y = make_load(60, step="3h", start="2023-04-01", random_state=0)
    off = X.index.day.isin([5, 6, 18, 30])
    X, y = X[["temperature"]], y * np.where(off, 0.7, 1)
    forms = [
        X.assign(holiday=off),
        X.assign(holiday=off & (X.index.hour == 0)),
        X.assign(Holiday=np.where(off, "Easter", None)),
        X.assign(is_holiday=np.where(off, "yes", "no")),
    ]
    expected, *others = [model.fit(X[:-16], y[:-16]).predict(X[-16:]) for X in forms]
    assert mape(y[-16:], expected) < 8
    for forecast in others:
        assert_allclose(forecast, expected)
    pipe = make_pipeline(StandardScaler().set_output(transform="pandas"), model)
    pipe.fit(forms[0][:-16], y[:-16])
    on, off = (pipe.predict(X[-16:].assign(holiday=flag)).mean() for flag in (1, 0))
    assert on < 0.9 * off
