"""A pooled fleet keeps a part's models in one file, and works on them as a block."""

import sqlite3

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skgrowth as sg
from skgrowth.cli import main
from skgrowth.exceptions import DataWarning

NOW = pd.Timestamp("2024-01-22")
DAY = pd.Timedelta("1D")


@pytest.fixture
def rows(feeders):
    return feeders("ABCD", 25)


@pytest.fixture
def fleet(tmp_path, rows, give):
    return give(sg.Fleet(tmp_path / "fleet", sg.PooledSTLF(max_steps=5)), rows, before=NOW)


def weather(rows):
    return rows.drop(columns="load")


def model_files(fleet):
    return list(fleet.folder.glob("parts/*/*.zip"))


def test_it_forecasts_as_its_models_do_alone(fleet, rows, give):
    rows.loc[(rows["series"] == "B") & (rows["time"] == NOW + DAY / 2), "load"] *= 9
    alone = {name: fleet[name] for name in fleet}
    found = give(fleet, rows, NOW, NOW + DAY).forecast("1D", weather(rows), coverage=0.9)
    assert len(model_files(fleet)) == 1
    for name, of_series in rows.groupby("series"):
        today = of_series[of_series["time"].between(NOW, NOW + DAY, "left")]
        model = alone[name].update(today[["time", "temperature"]], today["load"])
        expected = model.forecast("1D", of_series[["time", "temperature"]], coverage=0.9)
        assert_allclose(found.loc[name, list(expected)], expected, rtol=1e-9)


def test_the_others_models_outlive_one_series_update_refit_and_drop(fleet, rows, give):
    def forecast_of_c():
        return fleet["C"].forecast("1D", weather(rows[rows["series"] == "C"]).iloc[:, :2])

    before = forecast_of_c()
    give(fleet, rows[rows["series"] == "A"], NOW, NOW + DAY)
    assert fleet["A"].last_time_ > fleet["B"].last_time_
    # So many new series train the network again, which only they take up.
    give(fleet, rows.assign(series=rows["series"].str.lower()), before=NOW)
    assert fleet["a"]._network.digest != fleet["C"]._network.digest
    size = model_files(fleet)[0].stat().st_size
    fleet.drop(["A", "a", "b", "c", "d"])
    (file,) = model_files(fleet)
    assert file.stat().st_size < size
    assert_frame_equal(forecast_of_c(), before)


def test_a_damaged_file_is_rebuilt_for_all_its_series(fleet, rows, give):
    expected = fleet.forecast("1D", weather(rows), start=NOW)["forecast"]
    model_files(fleet)[0].write_bytes(b"not a zip")
    with pytest.warns(DataWarning, match=r"\(A\).* rebuilt from its readings"):
        give(fleet, rows[rows["series"] == "A"], NOW, NOW + DAY / 2)
    with pytest.warns(DataWarning, match=r"\(B, C, D\).* rebuilt from its readings"):
        found = fleet.forecast("1D", weather(rows), start=NOW)["forecast"]
    assert_allclose(found.drop("A"), expected.drop("A"))
    assert len(model_files(fleet)) == 1


def test_its_parts_keep_their_size_under_another_model(fleet, rows, feeders, give):
    names = [f"F{n}" for n in range(21)]
    give(fleet, feeders(names, 3, step="3h"))
    assert len(list(fleet.folder.glob("parts/*"))) == 1
    fleet.drop(names[1:])
    shared = weather(rows[rows["series"] == "A"]).drop(columns="series")
    with pytest.warns(DataWarning, match="estimator is now"):
        found = sg.Fleet(fleet.folder, sg.HybridSTLF()).forecast("1D", shared)
    assert np.isfinite(found["forecast"]).all()
    assert sorted(path.name.partition("-")[0] for path in model_files(fleet)) == list(
        "12345"
    )


def test_a_morning_writes_to_each_part_twice(fleet, rows, tmp_path, monkeypatch):
    """Once for the readings, and once for the weather, the models and the forecasts."""
    today = rows[rows["time"].between(NOW, NOW + DAY, "left")]
    today.to_csv(tmp_path / "today.csv", index=False)
    weather(rows).to_csv(tmp_path / "weather.csv", index=False)
    begun, connect = [], sqlite3.connect

    def traced(path, *arguments, **options):
        database = connect(path, *arguments, **options)
        if path.name == "part.sqlite":
            database.set_trace_callback(
                lambda sql: sql[:5] == "BEGIN" and begun.append(sql)
            )
        return database

    monkeypatch.setattr(sqlite3, "connect", traced)
    monkeypatch.chdir(tmp_path)
    line = "run fleet today.csv --weather weather.csv --out day.csv"
    assert main(line.split()) == 0
    assert begun == ["BEGIN", "BEGIN IMMEDIATE", "BEGIN IMMEDIATE"]


def test_placeholder_zeros_reach_the_model_once_readings_follow(tmp_path, feeders, give):
    rows = feeders("A")
    is_zero = rows["time"].between("2024-01-27 21:00", "2024-01-27 23:00")
    rows.loc[is_zero, "load"] = 0
    fleet = sg.Fleet(tmp_path / "fleet", sg.PooledSTLF(max_steps=0, cleaner=None))
    with pytest.warns(DataWarning, match="placeholders"):
        give(fleet, rows, before="2024-01-28")
    give(fleet, rows, since="2024-01-28")
    np.testing.assert_array_equal(fleet["A"]._history.raw, rows["load"])


def test_a_new_fit_clears_the_notes_of_the_old_model(tmp_path, feeders, give):
    rows = feeders("A").drop(columns="temperature")
    rows["time"] = rows["time"].dt.tz_localize("Australia/Adelaide")
    fleet = sg.Fleet(tmp_path / "fleet", sg.PooledSTLF(max_steps=0, country="SA"))
    with pytest.warns(DataWarning, match="Asia/Riyadh"):
        give(fleet, rows)
    assert fleet.forecast("1D")["note"].str.contains("Asia/Riyadh").all()
    fleet = sg.Fleet(fleet.folder, sg.PooledSTLF(max_steps=0, country="AU-SA"))
    with pytest.warns(DataWarning, match="estimator"):
        assert fleet.forecast("1D")["note"].isna().all()
