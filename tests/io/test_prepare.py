"""What ``prepare`` takes each column for, and what it makes of the load and the weather."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.io import prepare
from skgrowth.planning import RooftopSolar

X, Y = make_load(17, step="1h", random_state=0)
AIR, LOAD = X["temperature"], Y[:-24].to_frame("load")
SUN = pd.Series(600 * np.maximum(-np.cos(X.index.hour * np.pi / 12), 0), X.index)


def everywhere(data, name):
    return pd.concat([data.X, data.future])[name]


@pytest.mark.parametrize(
    ("header", "given", "name", "standard"),
    [
        ("Temp (0.1 °C)", 10 * AIR, "temperature", AIR),
        ("temperature (tenths of °F)", 18 * AIR + 320, "temperature", AIR),
        ("Globalstrahlung (J/cm²)", 0.36 * SUN, "radiation", SUN),
        ("solar radiation MJ/m2", 0.0036 * SUN, "radiation", SUN),
        ("GHI [kW m-2]", SUN / 1000, "radiation", SUN),
        ("ssrd (J/m²)", 3600 * SUN.shift(fill_value=0), "radiation", SUN[:-1]),
        ("radiation (W/m², preceding hour)", SUN.shift(), "radiation", SUN[:-1]),
        ("wind speed (km/h)", 3.6 * AIR.abs(), "wind_speed", AIR.abs()),
    ],
)
def test_a_stated_unit_is_converted(header, given, name, standard):
    data = prepare(LOAD, given.to_frame(header))
    assert_allclose(everywhere(data, name), standard, atol=1e-9)


def test_a_unit_that_cannot_be_converted_gives_no_role():
    weather = pd.DataFrame({"temperature": AIR, "wind speed (Bft)": AIR.abs() // 2})
    with pytest.warns(DataWarning, match="unit cannot be converted"):
        assert list(prepare(LOAD, weather).X) == ["temperature"]
    assert list(prepare(LOAD, weather, columns={"wind speed (Bft)": "driver"}).X) == list(
        weather
    )
    with pytest.raises(ValueError, match="cannot be converted"):
        prepare(LOAD, weather, columns={"temperature": "temperature (furlongs)"})


def test_a_unit_that_is_told_from_the_values_leaves_a_finding():
    findings = prepare(LOAD, (AIR + 273.15).to_frame("t2m")).findings.set_index("code")
    assert findings.loc["unit_assumed", ["level", "column"]].tolist() == ["note", "t2m"]


def test_a_model_converts_radiation_that_states_another_unit():
    model = sg.HybridSTLF().fit(SUN[:-24].to_frame("ghi"), Y[:-24] - SUN[:-24] / 3)
    in_joules = model.predict((0.36 * SUN[-24:]).to_frame("ghi (J/cm²)"))
    assert_allclose(in_joules, model.predict(SUN[-24:].to_frame("ghi")))


def test_only_a_name_makes_a_station():
    others = {
        "dew_point": AIR - 3,
        "uv_index": AIR / 4,
        "soil_temperature": AIR,
        "w2": AIR + 5,
    }
    data = prepare(LOAD, pd.DataFrame({"temperature_2m": AIR, **others}))
    assert_allclose(everywhere(data, "temperature"), AIR)
    unnamed = pd.DataFrame({"w1": AIR - 1, "w2": AIR + 1})
    with pytest.raises(DataError, match=r"columns=\{'w\*': 'temperature'\}"):
        prepare(LOAD, unnamed)
    data = prepare(LOAD, unnamed, columns={"w*": "temperature"})
    assert_allclose(everywhere(data, "temperature"), AIR)
    with pytest.warns(DataWarning, match="w1, w2 were taken for weather stations"):
        sg.StationSelector().fit(unnamed, Y)


def test_the_latest_issue_of_each_provider_counts():
    runs = [("a", "2023-01-01", 9), ("a", "2023-01-02", 1), ("b", "2023-01-01", -1)]
    weather = pd.concat(
        (AIR + bias).to_frame().assign(provider=name, issued=issued)
        for name, issued, bias in runs
    )
    for rows in (weather, weather[::-1]):
        assert_allclose(everywhere(prepare(LOAD, rows), "temperature"), AIR)


def test_a_time_of_issue_that_is_written_once_holds_for_the_rows_below(tmp_path):
    runs = [(AIR + 9, "2022-12-30 06:00"), (AIR, "2022-12-31 06:00")]
    pd.concat(
        air.to_frame().assign(a=0, b=0, c=0, issued=[issued] + [""] * (len(air) - 1))
        for air, issued in runs[::-1]
    ).to_csv(tmp_path / "runs.csv")
    assert_allclose(everywhere(prepare(LOAD, tmp_path / "runs.csv"), "temperature"), AIR)


def test_a_doubtful_date_of_issue_is_refused_by_its_file_and_column(tmp_path):
    AIR.to_frame().assign(issued="02/01/2023 06:00").to_csv(tmp_path / "runs.csv")
    with pytest.raises(DataError, match=r"runs.csv: A row has .* in the column 'issued'"):
        prepare(LOAD, tmp_path / "runs.csv")


def test_a_days_sun_shines_by_day():
    daily = SUN.resample("D").mean()
    data = prepare(LOAD, (daily * 0.024).to_frame("radiation (kWh/m²/day)"))
    sun = everywhere(data, "radiation")
    assert_allclose(sun.resample("D").mean(), daily)
    assert sun.between_time("18:00", "05:00").max() == 0
    with pytest.warns(DataWarning, match="sun never sets"):
        RooftopSolar().predict(daily.resample("h").ffill().to_frame("radiation"))


@pytest.mark.parametrize("weather_step", ["20min", "1h", "3h", "D"])
def test_a_long_table_gives_what_each_series_would_alone(weather_step):
    loads = {
        "a": Y[:-24],
        "b": Y[50:-30:2],
        "c": Y[:-24].resample("D").sum(),
        "d": Y[:-24].shift(freq="15min"),
    }
    air = AIR.resample(weather_step).mean().interpolate()
    airs = {name: (air + n).drop(air.index[n + 3]) for n, name in enumerate(loads)}
    readings = pd.concat(loads, names=["series", "time"]).to_frame("load")
    together = prepare(readings, pd.concat(airs, names=["series", "time"]), series="series")
    for name, load in loads.items():
        alone = prepare(load, airs[name])
        for part, expected in ((together.X, alone.X), (together.future, alone.future)):
            pd.testing.assert_frame_equal(
                part[part["series"] == name][["temperature"]], expected, check_freq=False
            )


def test_a_register_is_differenced_over_gaps_rollovers_and_dropouts():
    register = (Y.cumsum().shift(fill_value=0) + 1) % 200_000
    register.iloc[100], register.iloc[200] = np.nan, 0
    with pytest.warns(DataWarning, match="cumulative register"):
        y = prepare(register).y
    assert y.isna().sum() == 5
    assert_allclose(y.dropna(), Y[y.dropna().index])
    assert_allclose(prepare(register.rename("n"), columns={"n": "use"}).y, register)


@pytest.mark.parametrize("columns", [None, {"load": "register"}])
def test_only_the_stretch_that_is_a_register_is_differenced(columns):
    sent = Y.rename("load").copy()
    sent[-40:] = Y[-40:].cumsum().shift(fill_value=0) + 1e7
    with pytest.warns(DataWarning, match=f"only ever rises from {Y.index[-40]}"):
        assert_allclose(prepare(sent, columns=columns).y, Y[:-1])


def test_a_gap_that_was_bridged_by_a_straight_line_is_no_register():
    sent = Y.copy()
    sent[100:160] = np.linspace(Y.min(), Y.max(), 60)
    assert_allclose(prepare(sent).y, sent)


def test_a_register_that_is_read_at_the_ends_of_its_intervals():
    register = Y.cumsum().shift(freq="1h").rename("index").rename_axis("interval end")
    y = prepare(register, columns={"index": "register"}).y
    pd.testing.assert_series_equal(
        y[1:], Y[1:], check_names=False, check_freq=False, check_index_type=False
    )


def test_parts_in_different_units_are_summed_in_the_first():
    parts = pd.DataFrame({"a (MW)": Y / 2, "b (kW)": 500 * Y})
    assert_allclose(prepare(parts, target="a+b").y, Y)


def test_long_labels_stay_exact_or_are_refused():
    ids = [871687120000000012] * 48 + [871687120000000013] * 48
    table = pl.DataFrame(
        {"time": [*Y.index[:48]] * 2, "ean": [None, *ids[1:]], "load": Y[:96].to_numpy()}
    )
    with pytest.warns(DataWarning, match="have no 'ean'"):
        assert set(prepare(table, series="ean").X["ean"]) == set(ids)
    with pytest.raises(DataError, match="lost their last digits"):
        prepare(table[1:].to_pandas().astype({"ean": float}), series="ean")


@pytest.mark.parametrize("option", ["where", "columns"])
def test_an_option_that_fits_no_table_is_refused(option):
    with pytest.raises(DataError, match="'tariff', which is not one of the columns"):
        prepare(LOAD, AIR, **{option: {"tariff": "ignore"}})


def test_a_register_in_whole_units_with_a_new_meter():
    register = (Y.cumsum() / 20_000).round() + 1000 + 70_000 * (Y.index >= Y.index[200])
    with pytest.warns(DataWarning, match="cumulative register"):
        y = prepare(register).y
    assert (y.max(), y.isna().sum()) == (1, 1)


def test_providers_are_converted_and_screened_before_they_are_averaged():
    faulty = (AIR + 1).mask(AIR.index == AIR.index[5], -999).to_frame().assign(unit="°C")
    weather = pd.concat([faulty, (1.8 * (AIR - 1) + 32).to_frame().assign(unit="°F")])
    with pytest.warns(DataWarning, match="Impossible values"):
        data = prepare(LOAD, weather.assign(temperature_spread=1.0))
    assert_allclose(everywhere(data, "temperature"), AIR - (AIR.index == AIR.index[5]))


def test_a_row_of_units_is_read(tmp_path):
    header, rows = pd.DataFrame({"load": Y, "Temp": 10 * AIR}).to_csv().split("\n", 1)
    (tmp_path / "a.csv").write_text(f"{header}\n,kW,0.1 °C\n{rows}", "utf-8")
    assert_allclose(prepare(tmp_path / "a.csv").X["temperature"], AIR)


def test_an_extract_of_era5_is_in_utc_and_joules(tmp_path):
    era5 = pd.DataFrame({"t2m": AIR + 273.15, "ssrd": 3600 * SUN.shift(fill_value=0)})
    era5.shift(freq="5h").rename_axis("valid_time").to_csv(tmp_path / "era5.csv")
    data = prepare(
        LOAD,
        tmp_path / "era5.csv",
        timezone="America/New_York",
        columns={"ssrd": "radiation"},
    )
    assert_allclose(data.X, pd.concat([AIR, SUN], axis=1)[:-24], atol=1e-9)
    with pytest.warns(DataWarning, match="brighter than the sun"):
        prepare(LOAD, (3600 * SUN).to_frame("radiation"))


def test_the_order_of_columns_decides_nothing():
    weather = pd.DataFrame(
        {
            "wind_speed_100m": 9.0,
            "temperature_2m_previous_day1": 0.0,
            "wind_speed_10m": 4.0,
            "temperature_2m": AIR,
        }
    )
    for table in (weather, weather.iloc[:, ::-1]):
        assert_allclose(prepare(LOAD, table).future, weather.iloc[-24:, [3, 2]])


def test_a_future_of_extremes_replaces_the_weather():
    hotter = (AIR[-24:] + 8).resample("D").agg(Tmin="min", Tmax="max")
    ahead = prepare(LOAD, AIR, future=hotter).future["temperature"]
    assert_allclose([ahead.min(), ahead.max()], hotter.iloc[0])


def test_one_days_weather_lasts_the_day_and_its_evening_cools():
    past, day = LOAD.assign(temperature=AIR), AIR[-24:].resample("D")
    mean = prepare(past, day.mean()).future["temperature"]
    assert_allclose(mean, np.full(24, AIR[-24:].mean()))
    extremes = day.agg(["min", "max"]).pipe(lambda both: pd.concat({"temp": both}, axis=1))
    curve = prepare(past, extremes).future["temperature"]
    assert_allclose(curve.iloc[[6, 15]], extremes.iloc[0])
    assert (
        max(curve.iloc[0], curve.iloc[23]) < curve.iloc[14] > curve.iloc[0] > curve.iloc[6]
    )


def test_a_holiday_in_one_row_is_a_whole_day_of_daily_load():
    weather = AIR.to_frame().assign(holiday=AIR.index == AIR.index[30])
    assert prepare(Y.resample("D").sum(), weather).X["holiday"].tolist()[:3] == [0, 1, 0]
