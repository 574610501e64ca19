"""Nothing is lost: not to a kill, a full disk, a second run or a damaged file."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import skgrowth as sg
from skgrowth.cli import main

NOW = pd.Timestamp("2024-01-20")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="It forks, or sends signals.")


@pytest.fixture
def rows(feeders):
    rows = feeders("AB", 19, step="3h")
    return rows[["series", "time"]], rows["load"]


def test_the_same_calls_twice_change_nothing(tmp_path, feeders, contents):
    rows = feeders("AB", 200, step="6h")
    past, weather = rows[rows["time"] < "2024-07-18"], rows.drop(columns="load")

    def morning():
        fleet = sg.Fleet(tmp_path, sg.HybridSTLF(country="DE"))
        fleet.update(past.drop(columns="load"), past["load"])
        return fleet.forecast("1D", weather, quantiles=[0.9]), contents(tmp_path)

    (first, before), (second, after) = morning(), morning()
    assert_frame_equal(first, second, check_exact=True)
    assert before == after


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"PK")])
def test_a_damaged_model_is_rebuilt_from_the_readings(tmp_path, rows, damage, contents):
    fleet = sg.Fleet(tmp_path).update(*rows)
    before, files = fleet.forecast("1D"), contents(tmp_path)
    damage(next(tmp_path.glob("parts/*/1-*.zip")))
    with pytest.warns(UserWarning, match=r"1 series \(A\): Its saved model .* rebuilt"):
        assert_frame_equal(fleet.forecast("1D"), before)
    assert contents(tmp_path) == files


def test_a_damaged_part_stops_no_other(tmp_path, rows, monkeypatch):
    monkeypatch.setattr("skgrowth.fleet._folder.PART_SIZE", 1)
    fleet = sg.Fleet(tmp_path).update(*rows)
    (tmp_path / "parts/00000/part.sqlite").write_bytes(b"lost" * 9999)
    with pytest.warns(UserWarning, match="1 of 2 series .*part.sqlite is damaged"):
        found = fleet.forecast("1D")
    assert found["forecast"].notna().groupby(level=0).all().tolist() == [False, True]
    assert fleet.health()["status"].to_dict() == {"A": "failed", "B": "ok"}


def test_a_second_run_is_refused_and_a_dead_one_does_not_block(tmp_path, rows):
    fleet = sg.Fleet(tmp_path).update(*rows)
    program = (
        "import sqlite3, sys; lock = sqlite3.connect(sys.argv[1]);"
        "lock.execute('BEGIN IMMEDIATE'); print(flush=True); input()"
    )
    words, pipe = [sys.executable, "-c", program, tmp_path / "lock"], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe) as other:
        other.stdout.readline()
        with pytest.raises(OSError, match="Another run is using"):
            fleet.forecast("1D")
        assert set(fleet.health()["status"]) == {"ok"}
        other.kill()
    with fleet._locked_run(), pytest.raises(OSError, match="Another run is using"):
        fleet.drop("A")
    assert len(fleet.forecast("1D")) == 16


@needs_posix
@pytest.mark.slow
@pytest.mark.parametrize("model", ["hybrid", "pooled --set max_steps=3"])
def test_a_run_that_is_killed_or_finds_the_disk_full_can_be_run_again(
    tmp_path, feeders, model
):
    rows = feeders("ABCD", 21, step="6h")
    rows[(rows["time"] < NOW) & (rows["series"] != "D")].to_csv(
        tmp_path / "history.csv", index=False
    )
    today = rows[rows["time"].between("2024-01-15", "2024-01-20 23:00")]
    today.assign(load=1.01 * today["load"]).to_csv(tmp_path / "today.csv", index=False)
    rows.drop(columns="load").to_csv(tmp_path / "weather.csv", index=False)
    script = Path(__file__).with_name("interrupted_runs.py")
    runs = [f"history.csv --model {model}", "today.csv --weather weather.csv --keep 14D"]
    command = [sys.executable, script, os.getenv("KILL_EVERY", "29"), *runs]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line in done.stdout.splitlines():
        assert int(line.split()[0]) >= 10  # kills


@needs_posix
@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(tmp_path, feeders, cluster, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [f"F{n}" for n in range(70)]
    feeders(names, 5, step="3h").drop(columns="temperature").to_csv("load.csv", index=False)
    victim = next(iter(cluster.run(os.getpid).values()))

    def kill_once_a_model_is_written():
        deadline = time.monotonic() + 120
        while not any(tmp_path.glob("far/parts/*/*.zip")) and time.monotonic() < deadline:
            time.sleep(0.02)
        os.kill(victim, signal.SIGKILL)

    killer = threading.Thread(target=kill_once_a_model_is_written)
    killer.start()
    address = cluster.scheduler.address
    status = main(["run", "far", "load.csv", "--out", "far.csv", "--scheduler", address])
    killer.join()
    assert status == 0
    assert victim not in cluster.run(os.getpid, on_error="ignore").values()
    assert main(["run", "near", "load.csv", "--out", "near.csv", "--jobs", "2"]) == 0
    assert_frame_equal(pd.read_csv("far.csv"), pd.read_csv("near.csv"))
    assert len(list(tmp_path.glob("far/parts/*/*"))) == 70 + 4
