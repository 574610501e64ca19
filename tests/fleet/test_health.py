"""Which series are flagged, how soon, and for how long."""

import warnings

import numpy as np
import pandas as pd
import pytest

import skgrowth as sg
from skgrowth.fleet import _health
from skgrowth.fleet._part import open_part

DAY = pd.Timedelta(days=1)
FIRST, FAULT = pd.Timestamp("2024-01-29"), pd.Timestamp("2024-02-11 14:00")
FACTORS = {"thousand": 1000, "halved": 0.5, "flipped": -1, "zeroed": 0}
EXPECTED = dict.fromkeys(FACTORS, "changed in scale") | {"zeroed": "stuck", "held": "stuck"}


@pytest.fixture(scope="module")
def mornings(tmp_path_factory, feeders):
    """Each morning's health, and the forecasts that were issued with their readings."""
    rows = feeders(["sound", "holiday", "noisier", "held", *FACTORS], 52, step="2h")
    rows = rows.drop(columns="temperature")
    after = {
        name: (rows["series"] == name) & (rows["time"] >= FAULT)
        for name in set(rows["series"])
    }
    for name, factor in FACTORS.items():
        rows.loc[after[name], "load"] *= factor
    rows.loc[after["held"], "load"] = 900
    noise = np.random.default_rng(0).normal(1, 0.25, after["noisier"].sum())
    rows.loc[after["noisier"], "load"] *= noise
    closed = (
        after["holiday"]
        & (rows["time"] < FAULT + DAY)
        & rows["time"].dt.hour.between(8, 18)
    )
    rows.loc[closed, "load"] *= 0.7

    fleet, health, issued = sg.Fleet(tmp_path_factory.mktemp("fleet"), refit=None), {}, []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for day in pd.date_range(FIRST, FAULT + 10 * DAY):
            new = rows[
                (rows["time"] < day) & ((rows["time"] >= day - DAY) | (day == FIRST))
            ]
            fleet.update(new.drop(columns="load"), new["load"])
            issued.append(fleet.forecast("1D", coverage=0.9))
            health[day] = fleet.health()
    return health, pd.concat(issued).join(rows.set_index(["series", "time"]), how="left")


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_a_fault_is_flagged_within_two_days_and_after_a_week_away(mornings, name):
    status = pd.Series({day: health["status"][name] for day, health in mornings[0].items()})
    assert set(status[:FAULT]) == {"ok"}
    assert set(status[(FAULT + DAY).ceil("D") :]) == {EXPECTED[name]}


@pytest.mark.slow
def test_sound_series_are_left_alone_and_come_last(mornings):
    for health in mornings[0].values():
        assert set(health["status"][["sound", "holiday"]]) == {"ok"}
    last = list(mornings[0].values())[-1]
    assert set(last.index[-2:]) == {"sound", "holiday"}
    assert last["status"]["noisier"] == "drifting"


@pytest.mark.slow
def test_the_figures_are_those_of_the_forecasts_that_were_issued(mornings):
    day = list(mornings[0])[-1]
    row, issued = mornings[0][day].loc["sound"], mornings[1].loc["sound"]
    week = issued[day - 7 * DAY : day - DAY / 24]
    error = (week["forecast"] - week["load"]) / week["load"].mean()
    assert row["last_reading"] == week.index[-1]
    assert row["age_days"] == 51
    assert row["error"] == pytest.approx(100 * error.abs().mean(), rel=0.05)
    assert row["bias"] == pytest.approx(100 * error.mean(), abs=0.1)
    assert row["cover"] == pytest.approx(
        100 * week["load"].between(week["lower"], week["upper"]).mean()
    )
    assert 0.3 < row["error_over_usual"] < 2


def test_a_feed_that_stops_altogether_is_late(tmp_path, feeders):
    rows = feeders("AB", 20, step="6h")
    fleet = sg.Fleet(tmp_path).update(rows[["series", "time"]], rows["load"])
    fleet.forecast("1D", start="2024-01-22")
    assert set(fleet.health()["status"]) == {"ok"}
    fleet.forecast("1D", start="2024-01-24")
    assert set(fleet.health()["status"]) == {"late"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_habit_of_resting_is_not_stuck_and_a_weekly_meter_has_failed(tmp_path, feeders):
    rows = feeders(["plant", "weekly"], 42, step="6h")
    rows.loc[(rows["series"] == "plant") & (rows["time"].dt.day_of_week > 4), "load"] = 0
    rows = rows[(rows["series"] == "plant") | (rows.index % 28 == 27)]
    health = sg.Fleet(tmp_path).update(rows[["series", "time"]], rows["load"]).health()
    assert health["status"].to_dict() == {"weekly": "failed", "plant": "ok"}
    assert "has a step of 7 days" in health["note"]["weekly"]


def test_a_folder_from_before_a_score_was_added(tmp_path, feeders, monkeypatch):
    rows = feeders("A", 16, step="2h").drop(columns="temperature")
    X, y, fleet = rows.drop(columns="load"), rows["load"], sg.Fleet(tmp_path)
    health = fleet.update(X[:-12], y[:-12]).health()

    def with_peak(load, *others, old=_health._score_one_day):
        return old(load, *others) | {"peak": load.max()}

    monkeypatch.setattr(_health, "_score_one_day", with_peak)
    monkeypatch.setattr(_health, "SCORES", ("peak", *_health.SCORES))
    pd.testing.assert_frame_equal(fleet.health(), health)
    fleet.update(X[-12:], y[-12:])
    (path,) = (tmp_path / "parts").iterdir()
    with open_part(path, range(1, 21), writes=False) as part:
        peaks = part.scores(1, ["peak"], 3)["peak"]
    np.testing.assert_array_equal(peaks[[0, -1]], [np.nan, y[-12:].max()])
