"""Weather in a file of its own, long files, and readings that are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgrowth.datasets import make_load
from skgrowth.metrics import mape

FORECAST = "forecast load.csv --horizon 2D"


@pytest.fixture
def weather(load):
    X, y = load
    y[:-48].rename("load").to_csv("load.csv")
    return X[["temperature"]].rename_axis("time")


@pytest.fixture
def by_hand(run, weather, load):
    weather.assign(load=load[1][:-48]).to_csv("joined.csv")
    return run(FORECAST.replace("load.csv", "joined.csv")).table()["forecast"]


def in_fahrenheit(weather):
    return (1.8 * weather + 32).set_axis(["Temperature (°F)"], axis=1)


def in_utc(weather):
    return weather.tz_localize("-05:00").tz_convert("UTC")


def extremes(weather):
    return weather["temperature"].resample("D").agg(Tmin="min", Tmax="max")


@pytest.mark.parametrize(
    ("recast", "most"),
    [
        (in_fahrenheit, 1e-6),
        (in_utc, 1e-6),
        (lambda weather: weather[::3], 0.7),
        (lambda weather: weather.resample("10min").ffill(), 1e-6),
        (lambda weather: weather.shift(freq="-9min"), 0.3),
        (extremes, 2),
    ],
    ids=["unit", "zone", "coarser", "finer", "off the hour", "daily"],
)
def test_weather_is_joined_by_time(run, weather, by_hand, recast, most):
    recast(weather).to_csv("weather.csv")
    result = run(f"{FORECAST} --weather weather.csv --timezone -05:00")
    assert "Warning" not in result.err
    assert mape(by_hand, result.table()["forecast"]) < most


def test_future_weather_in_another_unit(run, weather, by_hand, load):
    weather.assign(load=load[1])[:-48].to_csv("load.csv")
    in_fahrenheit(weather[-48:]).to_csv("future.csv")
    assert_allclose(run(f"{FORECAST} --future future.csv").table()["forecast"], by_hand)


def test_past_and_future_weather_in_two_files(run, weather, by_hand):
    in_fahrenheit(weather[:-48]).to_csv("past.csv")
    weather[-48:].set_axis(["temp_c"], axis=1).to_csv("future.csv")
    table = run(f"{FORECAST} --weather past.csv --future future.csv").table()
    assert_allclose(table["forecast"], by_hand)


@pytest.mark.parametrize("labelled", [False, True])
def test_weather_for_many_series(run, weather, by_hand, load, labelled):
    y = load[1][:-48].rename("load").to_frame()
    pd.concat([y.assign(id=1), (2 * y).assign(id=2)]).to_csv("load.csv")
    both = pd.concat([weather.assign(id=1), (weather + 3).assign(id=2)])
    (both if labelled else weather).to_csv("weather.csv")
    table = run(f"{FORECAST} --weather weather.csv --series id").table()
    assert_allclose(table["forecast"][:48], by_hand, rtol=1e-6)
    # The network makes a little of the warmer climate.
    assert_allclose(table["forecast"][48:], 2 * by_hand, rtol=0.02 if labelled else 1e-6)


def test_weather_for_a_backtest_and_a_plan(run):
    X, y = make_load(1096, step="6h", start="2020-01-01", random_state=0)
    X[["temperature"]].to_csv("weather.csv")
    y["2022":].resample("D").sum().rename("load").to_csv("load.csv")
    result = run("plan load.csv --weather weather.csv --horizon 1Y --set n_scenarios=5")
    assert "only 3 year(s) of weather" in result.err
    errors = [
        run(f"backtest load.csv --model hybrid {more}").table()["mape"].min()
        for more in ("--weather weather.csv", "")
    ]
    assert errors[0] < errors[1]


def test_weather_that_will_not_do(run, weather):
    weather[-48:].to_csv("weather.csv")
    assert "needs past weather" in run(f"{FORECAST} --weather weather.csv", 2).err
    weather.set_axis(["x"], axis=1).to_csv("weather.csv")
    assert "--drivers" in run(f"{FORECAST} --weather weather.csv", 2).err
    assert " on x." in run(f"{FORECAST} --weather weather.csv --drivers x").err
    assert "overwrite" in run(f"{FORECAST} --weather weather.csv --out weather.csv", 2).err


def test_registers_are_summed(run, load):
    y = load[1].rename("kwh").to_frame()
    y.to_csv("load.csv")
    expected = run(FORECAST).table()["forecast"]
    night = np.where((y.index.hour < 7) | (y.index.day_of_week > 4), "night", "day")
    pd.concat([y.assign(register=night), (0 * y).assign(register="export")]).sort_index(
        kind="stable"
    ).to_csv("load.csv")
    remedy = "--where register=night --where register=day"
    assert remedy in run(FORECAST, 2).err
    assert remedy in run(f"{FORECAST} --series register", 2).err
    assert_allclose(run(f"{FORECAST} {remedy}").table()["forecast"], expected)

    pd.concat([(y / 4).assign(part="a"), (y * 0.75).assign(part="b")]).to_csv("load.csv")
    assert_allclose(run(f"{FORECAST} --where part=a,b").table()["forecast"], expected)
    pd.DataFrame({"E1": y["kwh"] / 4, "E2": y["kwh"] * 0.75}).to_csv("load.csv")
    assert_allclose(run(f"{FORECAST} --target E1+E2").table()["forecast"], expected)


def test_a_sum_that_lacks_a_part_is_missing(run):
    rows = [f"{year},{area},5" for year in range(2000, 2010) for area in "ab"]
    pd.Series(["year,area,gwh", *rows[:-1]]).to_csv(
        "long.csv", index=False, header=False, sep="|"
    )
    assert run("forecast long.csv --where area=a,b --horizon 1").table().iloc[
        0, :2
    ].tolist() == [2009, 10]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_unlike_quantities_are_never_averaged(run, ending):
    keys = pd.MultiIndex.from_product(
        [range(2000, 2010), ["A", "B"], ["Demand", "Per head"]],
        names=["year", "area", "what"],
    ).to_frame(index=False)
    total = keys["what"] == "Demand"
    table = keys.assign(unit=np.where(total, "TWh", "MWh"), value=np.where(total, 100, 5))
    getattr(table, f"to_{ending}")(f"long.{ending}", index=False)
    command = f"forecast long.{ending} --series area --target value"
    assert "--where what=Demand" in run(command, 2).err
    assert "different units" in run(f"{command} --where 'what=Demand,Per head'", 2).err
    assert "holds 'Demand', 'Per head'" in run(f"{command} --where what=Use", 2).err
    assert_allclose(run(f"{command} --where what=demand").table()["forecast"], 100)


def test_placeholder_zeros(run, weather, by_hand, load):
    weather.assign(load=load[1][:-48]).fillna(0).to_csv("load.csv")
    result = run(FORECAST)
    assert "48 zero(s) from 2023-02-11" in result.err
    assert_allclose(result.table()["forecast"], by_hand)
    assert run(f"{FORECAST} --keep-zeros").table()["time"][0].startswith("2023-02-13")


def test_a_register_becomes_use(run, weather, load):
    expected = run(FORECAST).table()["forecast"]
    load[1].cumsum().shift(fill_value=0)[:-47].rename("index").to_csv("load.csv")
    result = run(FORECAST)
    assert "cumulative register" in result.err
    assert_allclose(result.table()["forecast"], expected, rtol=1e-6)


def test_a_word_stops_only_what_needs_its_column(run):
    table = pd.read_csv("yearly.csv").astype({"price": object})
    table.loc[3, "price"] = "secret"
    table.to_csv("yearly.csv", index=False)
    run("forecast yearly.csv --target gwh")
    for needed in ("--target price", "--target gwh --drivers price"):
        assert "Line 5 has 'secret'" in run(f"forecast yearly.csv {needed}", 2).err
    table[["year", "price", "gwh"]].to_csv("yearly.csv", index=False)
    assert "--target" in run("forecast yearly.csv", 2).err


def test_an_error_does_not_hide_a_guessed_encoding(run):
    pd.read_csv("yearly.csv").rename(columns={"gwh": "énergie"}).to_csv(
        "yearly.csv", index=False, encoding="cp850"
    )
    assert "set --encoding" in run("forecast yearly.csv --target énergie", 2).err
    run("forecast yearly.csv --target énergie --encoding cp850")
