"""The morning's run: what it remembers, its report, and what status says of the record."""

import html
import json
import re
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import pandas as pd
import pytest

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.fleet._network import Network
from skgrowth.fleet._run import Run

FIRST = "run fleet history.csv --series feeder"
LISTS = "--groups groups.csv --rating ratings.csv"


@pytest.fixture(autouse=True)
def rows():
    """Feeders that peak near 1.3, 2.6 and 3.9 MW. The third sticks on the last day."""
    y = make_load(22, start="2024-01-01", step="2h", random_state=0)[1].rename_axis("time")
    rows = pd.concat(
        y.mul(n).to_frame("load (kW)").assign(feeder=f"0{n}") for n in (1, 2, 3)
    )
    rows = rows.sort_index(kind="stable")
    rows.loc[(rows["feeder"] == "03") & (rows.index.day == 22), "load (kW)"] = 3000
    rows[:"2024-01-20"].to_csv("history.csv")
    rows["2024-01-21":].to_csv("today.csv")
    Path("groups.csv").write_text("feeder,substation\n01,North\n02,North\n03,<South>\n")
    Path("ratings.csv").write_text(
        "name,rating (MVA)\n01,1\n02,1\n03,9\nNorth,3.3\n<South>,9\n"
    )
    return rows


def n_rows(result):
    return len(result.table()) // 3


def test_only_a_mornings_run_leaves_its_horizon_behind(run):
    assert n_rows(run(f"{FIRST} --start 2024-01-21T06:00 --horizon 2D")) == 24
    noon = run(
        "run fleet today.csv --start '2024-01-23 12:00' --horizon 6h --quantiles 0.5"
    )
    assert noon.table()["time"][:3].str[11:13].tolist() == ["12", "14", "16"]
    assert n_rows(run("run fleet --horizon 18h")) == 9
    assert "q0.5" not in (result := run("run fleet")).out
    assert n_rows(result) == 24
    run("run fleet today.csv --horizon 3D")
    assert n_rows(run("run fleet")) == 36


@pytest.mark.parametrize(
    "options",
    [
        "--horizon 9999999D --set alpha=7",
        "--horizon 2D --set alpha=7 --refit 1D --weather groups.csv",
        "--coverage 0.5 --rating groups.csv",
        "--horizon soon",
        "--keep 2",
    ],
)
@pytest.mark.sweep
def test_a_refused_run_leaves_no_option_behind(run, options):
    def choices():
        settings = json.loads(Path("fleet/fleet.json").read_text())
        return [settings[name] for name in ("command", "estimator", "refit_days")]

    run(FIRST)
    before = choices()
    run(f"run fleet today.csv {options}", status=2)
    assert choices() == before


@pytest.mark.slow
def test_the_lists_are_remembered_and_read_anew(run):
    def ratings(options=""):
        result = run(f"run fleet {options}")
        return result.table().groupby("feeder")["rating"].first()["North"], result.err

    run(f"{FIRST} {LISTS} --keep 14D --report r.html")
    Path("r.html").unlink()
    Path("ratings.csv").write_text("feeder,rating\nNorth,77\n<South>,1\n")
    assert ratings("today.csv")[0] == 77
    assert not Path("r.html").exists()
    assert sg.Fleet("fleet").health()["age_days"].min() > 16
    Path("ratings.csv").unlink()
    rating, said = ratings()
    assert rating == 77
    assert "has gone" in said
    run("run fleet --rating none --groups none")
    assert list(run("run fleet").table())[2:] == [
        "forecast",
        "lower",
        "upper",
        "model",
        "note",
    ]


@pytest.mark.slow
def test_the_report_opens_with_what_needs_action(run):
    run(f"{FIRST} --horizon 2D")
    result = run(f"run fleet today.csv {LISTS} --report r.html")
    page = Path("r.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page)[:4] == [
        "Likely overloads",
        "The likeliest, against their ratings",
        "To be looked at",
        "The worst",
    ]
    assert "<South>" not in page
    assert "by feeder, 2 of the 3 that are rated; by substation, 1 of the 2" in result.err
    overloads = page[: page.index("</table>")]
    assert "rating (kW)" in overloads
    first_cells = re.findall(
        r"<tr><td>(.*?)</td><td>.*?</td><td.*?>(.*?)</td><td.*?>(.*?)<", overloads
    )
    chances = result.table().groupby("feeder")["overload_chance_overall"].first()
    assert first_cells == [
        ("02", "over 99%", "1,000"),
        ("01", "over 99%", "1,000"),
        ("North", f"{chances['North']:.0%}", "3,300"),
    ]
    assert "Of 3 series, 1 should be looked at: 1 stuck." in html.unescape(page)


def test_status_gives_the_accuracy_of_the_record(run):
    run(f"{FIRST} --horizon 2D")
    run("run fleet today.csv")
    record = sg.Fleet("fleet").forecasts(end="2024-01-22")
    record["error"] = (record["forecast"] - record["actual"]).abs()
    sums = record.groupby([record["time"].dt.day, "feeder"])[["error", "actual"]].sum()
    first, second = (100 * sums["error"] / sums["actual"]).groupby("time").median()
    said = run("status fleet --report r.html").err
    assert f"by days ahead: {first:.1f}% (1), {second:.1f}% (2)." in said
    assert f"by month, one day ahead: {first:.1f}% (2024-01)." in said
    assert "Accuracy by days ahead" in Path("r.html").read_text("utf-8")


def test_a_run_that_cannot_finish_has_status_2(run, monkeypatch):
    run(FIRST)
    part = Path("fleet/parts/00000/part.sqlite")
    content = part.read_bytes()
    part.write_bytes(content[:9000])
    assert "part.sqlite is damaged" in run("run fleet today.csv", status=2).err
    part.write_bytes(content)

    def die(*args):
        raise BrokenProcessPool

    monkeypatch.setattr("skgrowth.fleet._tasks.PartTask.forecast", die)
    assert "A worker was killed" in run("run fleet today.csv", status=2).err


@pytest.mark.slow
def test_in_chromium_the_report_of_10000_series_is_as_short_as_any(
    run, browser, monkeypatch
):
    """The three feeders' results are repeated, since fitting so many would take long."""
    n_copies, health, overloads = 3334, Run.health, Network.overloads

    def repeated(table):
        return table.loc[table.index.repeat(n_copies)]

    run(f"{FIRST} --horizon 2D")
    monkeypatch.setattr(Run, "health", lambda self: repeated(health(self)))
    monkeypatch.setattr(Network, "overloads", lambda self: repeated(overloads(self)))
    run(f"run fleet today.csv {LISTS} --report r.html --out out.csv")
    assert "Show 1,000 of 10,002 rows" in Path("r.html").read_text("utf-8")
    assert Path("r.html").stat().st_size < 3e6

    desk, phone = (browser.measure("r.html", width) for width in (1200, 360))
    assert desk["tops"][0][0] == "Likely overloads"
    assert desk["tops"][0][1] < 500  # on the first screen
    assert desk["height"] < 8000
    assert (desk["overflow"], desk["scrolled"], phone["overflow"]) == (0, 0, 0)
    assert len(phone["shrinking"]) == 2
    assert 1 < max(phone["shrinking"]) < 2  # so the pictures' text can be read


@pytest.mark.slow
def test_the_remedies_for_damage_work_on_the_usual_line(run):
    expected = run(FIRST).out
    next(Path("fleet/estimators").iterdir()).unlink()
    assert "Name the model again" in run(FIRST, status=2).err
    assert run(f"{FIRST} --model hybrid").out == expected
    Path("fleet/parts/00000/part.sqlite").unlink()
    assert "drop its series" in run(FIRST, status=2).err
    assert run(f"{FIRST} --drop 01 --drop 02 --drop 03").out == expected
    assert run("run fleet --drop 01 --drop 02 --drop 03").out == ""


@pytest.mark.slow
def test_a_rating_of_power_cannot_see_the_peak_of_a_day(run, rows):
    days = rows.groupby("feeder")["load (kW)"].resample("D").mean().mul(24)
    days.rename("kWh").to_csv("days.csv")
    result = run("run fleet days.csv --series feeder --rating ratings.csv")
    assert result.table()["rating"][0] == 24_000
    assert "the peak within a step is not seen" in result.err


def test_the_command_takes_a_column_of_past_forecasts(run):
    X, y = make_load(20, step="2h", random_state=0)
    X = X[["temperature"]].assign(temperature_forecast=X["temperature"] + 3, series="A")
    X.assign(load=y)[:-12].to_csv("load.csv")
    X[["temperature_forecast"]][-12:].to_csv("weather.csv")
    found = run("run fleet load.csv --target load --weather weather.csv").table()
    fleet = sg.Fleet("twin").update(X[:-12], y[:-12])
    expected = fleet.forecast("1D", X[["temperature_forecast"]][-12:])
    assert found["forecast"].tolist() == pytest.approx(expected["forecast"].tolist())
