"""A fleet reads each morning's file as it read its history, or refuses it."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.io._intake import Intake

Y = make_load(55, start="2027-02-10", step="30min", random_state=0)[1].round(1)
HISTORY, MORNING = Y["2027-03-30":"2027-04-04"], Y["2027-04-05"][:14]


def save(y, name, dates="%Y-%m-%d", first_period=None, header="kW", **options):
    times = {"time": y.index.strftime(f"{dates} %H:%M")}
    if first_period is not None:
        period = 2 * y.index.hour + y.index.minute // 30 + first_period
        times = {"date": y.index.strftime(dates), "period": period}
    pd.DataFrame(times | {"series": "A", header: y.to_numpy()}).to_csv(
        name, index=False, **options
    )


def stored():
    with closing(sqlite3.connect("f/parts/00000/part.sqlite")) as database:
        rows = pd.read_sql("SELECT time, load FROM readings", database).dropna()
    return rows.set_index(pd.to_datetime(rows["time"], unit="s"))["load"]


def assert_stored(y):
    assert stored().index.tolist() == y.index.tolist()
    assert_allclose(stored(), y)


@pytest.mark.parametrize("n_rows", [1, 14])
def test_part_of_a_day_is_read_as_the_history_was(run, n_rows):
    spelling = {"dates": "%d/%m/%Y", "first_period": 1, "sep": ";", "decimal": ","}
    save(HISTORY, "history.csv", **spelling)
    save(MORNING[:n_rows], "morning.csv", **spelling, float_format="%.3f")
    run("run f history.csv")
    assert "Warning" not in run("run f morning.csv").err
    assert_stored(pd.concat([HISTORY, MORNING[:n_rows]]))


def test_a_history_in_many_files_is_held_one_file_at_a_time(run, monkeypatch):
    n_held, read = [], Intake.read

    def counting(intake, *arguments, **options):
        n_held.append(sum(len(table.rows) for table in intake.tables))
        return read(intake, *arguments, **options)

    monkeypatch.setattr(Intake, "read", counting)
    for n in range(3):
        save(HISTORY[96 * n : 96 * (n + 1)], f"{n}.csv")
    run("run f 0.csv 1.csv 2.csv")
    assert n_held == [0, 0, 0]
    assert_stored(HISTORY)


def test_a_revision_keeps_the_order_of_day_and_month(run):
    history, revised = Y["2027-03-03":], Y["2027-03-04"] + 50
    save(history, "history.csv", "%d/%m/%Y")
    save(revised, "revised.csv", "%d/%m/%Y")
    run("run f history.csv revised.csv")
    assert_stored(revised.combine_first(history))


@pytest.mark.parametrize(
    ("spelling", "flag"),
    [
        ({"dates": "%m/%d/%Y", "first_period": 1}, "--no-dayfirst"),
        ({"dates": "%d/%m/%Y", "first_period": 0}, "--stamps 'start'"),
    ],
)
def test_a_contradiction_is_refused_until_it_is_confirmed(run, spelling, flag):
    save(HISTORY, "history.csv", "%d/%m/%Y", 1)
    save(Y["2027-04-05"], "next.csv", **spelling)
    run("run f history.csv")
    assert flag in run("run f next.csv", status=2).err
    assert_stored(HISTORY)
    run(f"run f next.csv {flag}")
    assert_stored(Y["2027-03-30":])


def test_load_in_another_unit_is_converted(run):
    save(HISTORY, "history.csv", header="Load (kW)")
    save(MORNING / 2000, "morning.csv", header="Load (MWh)")
    run("run f history.csv morning.csv")
    assert_stored(pd.concat([HISTORY, MORNING]))


def test_a_register_is_differenced_across_late_and_revised_deliveries(run):
    register = Y["2027-03-30":].cumsum().shift(fill_value=0) + 100
    wrong = register[200:202] + 9
    for part in (register[:5], register[5:200], register[202:], wrong, register[200:202]):
        save(part, "part.csv")
        run("run f part.csv", status=int(len(part) == 5))
    assert_stored(Y["2027-03-30":][:-1])


def test_a_register_that_becomes_use_is_not_differenced(run):
    save(HISTORY.cumsum().shift(fill_value=0) + 100, "history.csv")
    save(Y["2027-04-05"], "next.csv")
    assert "now taken to be the use" in run("run f history.csv next.csv").err
    assert_stored(Y["2027-03-30":].drop(HISTORY.index[-1]))


@pytest.mark.parametrize("total", [1, 5e7])
@pytest.mark.parametrize("declared", ["", "--column total=register"])
def test_use_that_becomes_a_register_keeps_its_history(run, total, declared):
    later = Y["2027-04-04 05:00":]
    save(HISTORY[: later.index[0]][:-1], "history.csv", header="total")
    run("run f history.csv")
    register = later.cumsum().shift(fill_value=0) + total
    for part in (register[:14], register[14:60], register[60:]):
        save(part, "part.csv", header="total")
        run(f"run f part.csv {declared}")
    assert_stored(Y["2027-03-30":][:-1])


def test_placeholder_zeros_are_kept_from_the_model_but_not_from_the_health(run):
    y = Y["2027-03-15":]
    save(y[:-96], "history.csv")
    expected = run("run f history.csv --day 2027-04-06").table()["forecast"]
    for zeros in (0 * y[-96:-48], 0 * y[-48:]):
        save(zeros, "zeros.csv")
        result = run("run f zeros.csv --day 2027-04-06 --refit never")
    assert "96 zero(s)" in result.err
    assert_allclose(result.table()["forecast"], expected)
    assert sg.Fleet("f").health()["status"].tolist() == ["stuck"]
    assert (
        sg.Fleet("f", keep_zeros=True)
        .update(y.index.to_frame().assign(series="A")[:1], y[:1])["A"]
        .last_time_
        == y.index[-1]
    )


def test_a_morning_may_have_only_one_tariff(run):
    for name, y in {"history.csv": HISTORY, "morning.csv": MORNING}.items():
        rate = ["day" if time.hour >= 7 else "night" for time in y.index]
        y.to_frame("kW").assign(series="A", rate=rate).to_csv(name)
    run("run f history.csv --where rate=day,night")
    run("run f morning.csv")
    assert_stored(pd.concat([HISTORY, MORNING]))


@pytest.mark.parametrize(
    "flag", ["--timezone Europe/Paris", "--where a=b", "--column a=ignore"]
)
def test_a_refused_option_does_not_block_the_next_morning(run, flag):
    save(HISTORY, "history.csv")
    save(MORNING, "morning.csv")
    run("run f history.csv")
    run(f"run f morning.csv {flag}", status=2)
    run("run f morning.csv")
    assert_stored(pd.concat([HISTORY, MORNING]))


def test_a_fleet_chooses_stations_as_forecast_does(run, region):
    stations, load = region[0][-720:].add_prefix("temp "), region[1]("w4")[-720:-24]
    stations.to_csv("stations.csv")
    stations[-24:].drop(columns="temp w1").to_csv("tomorrow.csv")
    load.to_frame("load").assign(series="A").to_csv("load.csv")
    expected = run("forecast load.csv --weather stations.csv --horizon 1D").table()[
        "forecast"
    ]
    assert_allclose(
        run("run f load.csv --weather stations.csv").table()["forecast"], expected
    )
    assert_allclose(run("run f --weather tomorrow.csv").table()["forecast"], expected)


def test_inspect_says_what_each_column_was_taken_for(run):
    save(HISTORY.cumsum(), "meter.csv", "%d/%m/%Y", 1, "Wert")
    (Y / 10).to_frame("TG").assign(cost=Y).to_csv("air.csv")
    line = "inspect meter.csv --weather air.csv --series series"
    lines = run(f"{line} --column 'TG=temperature (0.1 °C)' --column 'Wert=load (kWh)'").out
    lines = [" ".join(line.split()) for line in lines.splitlines()]
    assert {
        "Step: 30 min",
        "Wert load kWh",
        "TG temperature tenths of Celsius",
        "cost not used",
    } <= set(lines)
    assert any("ends of intervals" in line for line in lines)
    assert any("cumulative register" in line for line in lines)
    refused = run(line, status=2)
    assert ("Wert" in refused.out, "--column TG=temperature" in refused.err) == (True, True)


def test_a_header_that_says_start_overrules_the_habit_of_ends(run):
    ends = HISTORY.shift(freq="30min").rename_axis("Interval End")
    ends.to_frame("kW").assign(series="A").to_csv("history.csv")
    MORNING[3:].rename_axis("Interval Start").to_frame("kW").assign(series="A").to_csv(
        "a.csv"
    )
    run("run f history.csv a.csv")
    assert_stored(pd.concat([HISTORY, MORNING[3:]]))


@pytest.mark.parametrize("day", ["2027-03-28", "2027-10-31"])
def test_periods_are_counted_through_a_clock_change_in_part_of_a_day(run, day):
    times = pd.date_range(end=day, periods=97, freq="30min")
    save(pd.Series(Y[:96].to_numpy(), times[:-1]), "history.csv", first_period=1)
    morning = pd.date_range(day, periods=14, freq="30min")
    save(MORNING.set_axis(morning), "morning.csv", first_period=1)
    run("run f history.csv morning.csv --timezone Europe/London")
    assert_allclose(stored(), [*Y[:96], *MORNING])
    assert stored().index.diff()[1:].nunique() == 1


def test_a_sum_that_lacks_a_usual_channel_is_left_out(run):
    halves = [(HISTORY / 2).to_frame("kW").assign(series="A", part=part) for part in "ab"]
    pd.concat(halves).to_csv("history.csv")
    (MORNING / 2).to_frame("kW").assign(series="A", part="a").to_csv("morning.csv")
    assert (
        "some of the 2 channels"
        in run("run f history.csv morning.csv --where part=a,b").err
    )
    assert_stored(HISTORY)


def test_a_remembered_decimal_comma_yields_to_a_later_point(run):
    save(HISTORY, "history.csv", sep=";", decimal=",")
    save(MORNING / 1000, "morning.csv", float_format="%.3f")
    run("run f history.csv --decimal ,")
    run("run f morning.csv")
    assert_stored(pd.concat([HISTORY, (MORNING / 1000).round(3)]))
