import html
import io
import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth import risk
from skgrowth.datasets import make_load
from skgrowth.planning import HeatPump


@pytest.fixture
def years():
    X, y = make_load(1096, start="2020-01-01", step="6h", random_state=0)
    table = X[["temperature"]].assign(load=y)
    table.to_csv("years.csv")
    return table


def tables_of(page):
    """The tables of a report, by the headings of their sections."""

    def as_frame(table):
        rows = [
            re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t", row)
            for row in table.split("<tr>")[1:]
        ]
        text = "\n".join("\t".join(map(html.unescape, row)) for row in rows)
        return pd.read_csv(io.StringIO(text), sep="\t", thousands=",")

    sections = re.findall(r"(?s)<h2>(.*?)</h2>(.*?)(?=<h2>|$)", page)
    return {
        html.unescape(title): list(
            map(as_frame, re.findall(r"(?s)<table>.*?</table>", body))
        )
        for title, body in sections
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The scenarios draw on only")
def test_the_table_the_paths_and_the_report(run, years):
    result = run(
        "plan years.csv --horizon 2Y --warming 1 --paths p.parquet --report p.html"
    )
    planner = sg.LoadPlanner().fit(years[["temperature"]], years["load"])
    table, paths = result.table().set_index("year"), planner.simulate("2Y", warming=1)
    assert_allclose(table.drop(columns="energy"), planner.peaks("2Y", warming=1))
    assert_allclose(table["energy"], paths.groupby(paths.index.year).sum().mean(axis=1))
    assert_allclose(pd.read_parquet("p.parquet").set_index("time"), paths)
    assert "only 3 year(s) of weather" in result.err
    assert Path("p.html").read_text("utf-8").count("<img") == 3


@pytest.mark.slow
def test_totals_from_the_forecast_command(run, years):
    energy = pd.Series({year: 1.5e6 * 1.02 ** (year - 2022) for year in range(2010, 2023)})
    energy.rename_axis("year").rename("sum").to_csv("energy.csv")
    run("forecast energy.csv --horizon 3 --out totals.csv")
    months = run("plan years.csv --horizon 3Y --totals totals.csv --by month").table()
    sums = months.groupby(months["month"].str[:4])["energy"].sum()
    assert_allclose(sums, pd.read_csv("totals.csv")["forecast"], rtol=0.005)
    assert (
        "--totals has nothing for 2026" in run("plan years.csv --totals totals.csv", 2).err
    )


def test_growth_by_name(run, years):
    result = run("plan years.csv --horizon 1Y --set growth=damped --set n_scenarios=6")
    assert "growth=DampedGrowth()" in result.err


@pytest.mark.slow
def test_series_have_their_own_totals_and_a_young_one_is_left_out(run, years):
    parts = {"a": years, "b": years, "new": years[-400:]}
    pd.concat(parts, names=["zone"]).to_csv("zones.csv")
    Path("totals.csv").write_text("year,zone,sum\n2023,a,1500000\n2023,b,2000000\n")
    line = "plan zones.csv --series zone --horizon 1Y --set n_scenarios=30 --totals"
    result = run(f"{line} totals.csv --paths p.csv --plot p.png")
    energy = result.table().set_index("zone")["energy"]
    assert energy.to_dict() == pytest.approx({"a": 1.5e6, "b": 2e6}, rel=0.005)
    assert "1 of 3 series could not be planned: new" in result.err
    assert list(pd.read_csv("p.csv"))[:3] == ["zone", "time", "scenario_0"]
    assert "needs a column 'zone'" in run(f"{line} yearly.csv", 2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("meter.csv", "needs a year of load"),
        ("yearly.csv --target gwh", "at least one reading a day"),
        ("meter.csv --totals yearly.csv", "--column population=totals"),
        ("meter.csv --totals yearly.csv --paths yearly.csv", "overwrite the --totals file"),
        ("meter.csv --paths p.xlsx", "too many for a workbook"),
        ("meter.csv --set growth=fast", "takes one of ensemble"),
    ],
)
def test_mistakes(run, line, message):
    assert message in run(f"plan {line}", 2).err


SCENARIOS = """
[additions.pumps]
profile = "HeatPump"
units = { 2022 = 0, 2024 = [100_000, 200_000, 400_000] }

[scenarios.low]
additions.pumps.units = 0

[scenarios.high]
warming = 1
additions.pumps.flow_temperature = 45
additions."data centre".units = "block.csv"
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The scenarios draw on only")
def test_named_scenarios(run, years):
    Path("futures.toml").write_text(SCENARIOS, "utf-8-sig")
    Path("block.csv").write_text("date,mw\n2024-07-01,150\n2024-08-01,150\n")
    line = "plan years.csv --scenario futures.toml --horizon 2Y --scenarios 12 --unit MW"
    result = run(f"{line} --rating 1300 --report p.html")
    table = result.table().set_index(["scenario", "year"])
    pumps = pd.DataFrame(
        [[0] * 3, [1e5, 2e5, 4e5]], [2022, 2024], ["lower", "forecast", "upper"]
    )
    additions = {
        "pumps": sg.Addition(pumps, HeatPump(flow_temperature=45, unit="MW")),
        "data centre": sg.Addition(pd.Series({pd.Timestamp("2024-07-01"): 150})),
    }
    planner = sg.LoadPlanner(additions=additions, n_scenarios=12)
    planner.fit(years[["temperature"]], years["load"])
    high = planner.peaks("2Y", warming=1)
    assert_allclose(table.loc["high", list(high)], high)
    winter = planner.peaks("2Y", {"winter": (12, 2)}, warming=1)["poe10"]["winter", 2023]
    assert table["winter_poe10"]["high", 2023] == pytest.approx(winter)
    assert_allclose(
        table.loc["low", list(high)], planner.peaks("2Y", units=dict.fromkeys(additions, 0))
    )
    assert "'low', the one-in-ten peak reaches" in result.err
    first = high.index[high["poe10"] > 1300][0]
    assert f"first passes the rating of 1,300 MW in {first}" in result.err
    page = Path("p.html").read_text("utf-8")
    tables = tables_of(page)
    assert "The lowest day" in page
    assert tables["When a rating is passed"][0]["high: one in ten"].item() == first
    pumps = tables["Assumed units of pumps"][0].set_index(["Scenario", "Figure"])["2024"]
    assert pumps["high"].tolist() == [200_000, 100_000, 400_000]
    assert "would overwrite the scenario's file" in run(f"{line} --out block.csv", 2).err


@pytest.mark.slow
def test_a_scenario_for_several_series(run, years):
    pd.concat({1: years, 2: years["2021":]}, names=["zone"]).to_csv("zones.csv")
    time = pd.date_range("2022-01-01 18:00", periods=30)
    log = pd.DataFrame(
        {"time": time, "end": time + pd.Timedelta("9h"), "user": 1, "energy": 6}
    )
    log.to_csv("sessions.csv", index=False)
    Path("s.toml").write_text(
        '[additions.cars]\nprofile = "charging"\nsessions = "sessions.csv"\nunit = "MW"\n'
        "units.2 = { 2022 = 400_000 }\n[scenarios.cars]\n[scenarios.none]\n"
        "additions.cars.units = 0"
    )
    line = "plan zones.csv --series zone --scenario s.toml --horizon 1M --by month"
    result = run(f"{line} --scenarios 4 --report p.html --paths p.csv")
    energy = result.table().set_index(["scenario", "zone"])["energy"]
    assert_allclose(energy["cars"] - energy["none"], [0, 100 * 4 * 31], rtol=0.01)
    assert list(pd.read_csv("p.csv"))[:3] == ["scenario", "zone", "time"]


ZONES = """
warming = { 2024 = 1 }
[additions.plant]
units.north = { 2022 = 0, 2024 = 100 }
units.south = { 2022 = 0, 2024 = 200 }
[scenarios.central]
[scenarios.high]
additions.plant.units.north = { 2024 = 400 }
additions.mine.units.north = 150
"""


@pytest.fixture
def zones():
    """Two zones of daily load, whose seasons differ."""
    X, y = make_load(731, start="2020-12-31", step="1D", random_state=0)
    north = X[["temperature"]].assign(load=y)
    south = north.assign(load=1500 + 8 * north["temperature"] - 0.5 * y)
    table = pd.concat({"north": north, "south": south}, names=["zone"])
    table.to_csv("zones.csv")
    return table


@pytest.mark.filterwarnings("ignore:.*The scenarios draw on only")
@pytest.mark.slow
def test_a_plan_of_zones_in_scenarios(run, zones, monkeypatch):
    Path("s.toml").write_text(ZONES)
    Path("r.csv").write_text("zone,rating\nnorth,1500\nsouth,1250\n")
    fitted, fit = [], sg.LoadPlanner._plan_with
    monkeypatch.setattr(sg.LoadPlanner, "_plan_with", lambda *a: fitted.append(fit(*a)))
    result = run(
        "plan zones.csv --series zone --scenario s.toml --horizon 2Y --scenarios 10 "
        "--unit MW --rating r.csv --report p.html --title Ours"
    )
    assert len(fitted) == 2
    table = result.table().set_index(["scenario", "zone", "year"]).sort_index()
    added = table.loc["high", "energy"] - table.loc["central", "energy"]
    assert_allclose(added["south"], 0)
    assert_allclose(added["north"], [365 * (150 + 75), 366 * (150 + 225)], rtol=0.01)
    assert table["winter_poe50"].notna().all()

    units = pd.Series([0, 100, 0, 200], [["north"] * 2 + ["south"] * 2, [2022, 2024] * 2])
    planner = sg.LoadPlanner(n_scenarios=10, additions={"plant": sg.Addition(units)})
    panel = sg.PanelForecaster(planner, series="zone").fit(
        zones[["temperature"]], zones["load"]
    )
    paths = panel.simulate("2Y", warming={2024: 1})
    system = risk.peak(risk.sum_series(paths), "year")["q0.9"]
    central = table.loc["central"]
    assert_allclose(central.loc["south", "system_poe10"], system)
    assert (system < central["poe10"].groupby("year").sum()).all()
    parts = risk.coincident_peak(paths, "year")
    assert_allclose(central[["coincident", "share"]], parts[["q0.5", "share"]])

    page = Path("p.html").read_text("utf-8")
    tables = tables_of(page)
    assert "<h1>Ours</h1>" in page
    assert list(tables)[:2] == ["The system's peak (MW)", "When a rating is passed"]
    assert f"one-in-ten peak reaches {system.max():,.0f} MW" in page
    assert tables["Peaks by year (MW)"][0]["2024"][0] == round(system[2024])
    firsts = tables["When a rating is passed"][0].set_index("Zone").astype(str)
    for zone, rating in (("north", 1500), ("south", 1250)):
        over = table.loc[("high", zone), "poe10"] > rating
        expected = str(over.idxmax()) if over.any() else "Not by 2024"
        assert firsts.loc[zone, "high: one in ten"] == expected
    assert tables["Energy (GWh)"][0]["2023"][0] == pytest.approx(
        24e-3 * central["energy"][:, 2023].sum(), abs=1
    )
    assumed = tables["Assumptions"][0].set_index("Figure")
    assert assumed.loc["Warming (°C)", ["2023", "2024"]].tolist() == [0.5, 1]


@pytest.mark.slow
def test_a_system_too_large_to_hold_has_the_same_shares(run, zones, monkeypatch):
    line = "plan zones.csv --series zone --horizon 1Y --scenarios 4"
    expected = run(line).table()
    monkeypatch.setattr("skgrowth.cli._plan.MAX_VALUES", 0)
    pd.testing.assert_frame_equal(run(line).table(), expected)


def test_a_total_among_the_series_is_not_added_to_them(run, zones):
    zones.rename({"south": "Total"}).to_csv("zones.csv")
    result = run("plan zones.csv --series zone --horizon 1Y --scenarios 4")
    assert "'Total' seems to be a sum" in result.err
    assert "share" not in result.table()


def plan_of_zones(run, text, horizon="1Y"):
    Path("s.toml").write_text(text)
    line = "plan zones.csv --series zone --scenario s.toml --scenarios 4 --horizon"
    result = run(f"{line} {horizon}")
    return result.table().set_index(["scenario", "zone", "year"]).sort_index(), result.err


@pytest.mark.slow
def test_scenarios_that_disagree_on_today_do_so_in_either_order(run, zones):
    a = "[scenarios.a]\nadditions.x.units.north = { 2019 = 0, 2021 = 100 }\n"
    b = "[scenarios.b]\nadditions.x.units.north = { 2019 = 0, 2021 = 30 }\n"
    shared = "additions.x.units.south = 10\n"
    first, warned = plan_of_zones(run, shared + a + b)
    pd.testing.assert_frame_equal(plan_of_zones(run, shared + b + a)[0], first)
    assert "about 30 at the last reading, but the readings are taken to hold 100" in warned


def test_a_misspelt_addition_is_pointed_out(run, zones):
    text = "additions.heat_pumps = { units = 1, per_unit = 0.002 }\n"
    _, warned = plan_of_zones(run, f"{text}scenarios.a.additions.heatpumps.units = 9")
    assert "If 'heat_pumps' is meant" in warned


def test_totals_for_one_zone_and_some_years(run, zones):
    text = "totals.north = { 2023 = 3.6e5, 2025 = 3.8e5 }\n[scenarios.a]\n"
    table, _ = plan_of_zones(run, text, "2Y")
    assert table["energy"]["a", "north", 2024] == pytest.approx(3.7e5, rel=0.02)
    assert table.index.unique("zone").tolist() == ["north", "south"]
    text += "[scenarios.b]\ntotals.south = { 2023 = 4e5 }"
    table, warned = plan_of_zones(run, text, "2Y")
    assert table.index.unique("zone").tolist() == ["north"]
    assert "1 of 2 series could not be planned" in warned


def test_a_zone_whose_readings_end_early_is_planned_as_far_as_the_rest(run, zones):
    zones.drop(zones.loc[["south"]].index[-365:]).to_csv("zones.csv")
    table, _ = plan_of_zones(run, "[scenarios.a]")
    assert table["system_poe50"].dropna().index.tolist() == [
        ("a", "north", 2023),
        ("a", "south", 2023),
    ]


def test_past_units_in_one_scenario_are_in_the_readings_of_all(run, zones):
    zones.loc["north"].to_csv("north.csv")
    Path("s.toml").write_text(
        "[scenarios.central]\n[scenarios.high]\n"
        "additions.plant.units = { 2019 = 100, 2022 = 100, 2023 = 300 }"
    )
    result = run("plan north.csv --scenario s.toml --horizon 1Y --scenarios 20")
    central, high = result.table()["energy"] / 365
    assert central == pytest.approx(zones["load"]["north"].mean(), rel=0.03)
    assert high - central == pytest.approx(100, rel=0.01)
    assert "twice" not in result.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[additions", "s.toml: Expected ']'"),
        ("[addition.a]", "'addition' is not one of additions"),
        ("additions = 3", "additions must be a table"),
        ("[additions.a]", "additions.a: It needs units"),
        ("additions.a.units = [1, 2]", "units must be a file's name, or a table"),
        ("additions.a.units = { 2030 = 'x' }", "has 'x' for 2030"),
        ("additions.a.units = { 2030 = [3, 2, 1] }", "between its lower and upper"),
        ("additions.a.units = { 2030 = 1, 2031-01-01 = 2 }", "both years and dates"),
        ("additions.a.units = 'none.csv'", "none.csv"),
        ("additions.a = { units = 1, profile = 'wind' }", "must be one of RooftopSolar"),
        ("additions.a = { units = 1, profile = 'Charging' }", "--unit MW"),
        ("additions.a = { units = 1, night = [23, 7] }", "'night' is not one of"),
        ("scenarios.x.warming = 'hot'", "scenarios.x: --warming must be a number"),
        ("warming = { soon = 1 }", "one for each of some years"),
        ("seasons.summer = [6, 13]", "a first and a last month"),
    ],
)
def test_mistakes_in_a_scenario(run, text, message):
    Path("s.toml").write_text(text)
    assert message in run("plan meter.csv --scenario s.toml", 2).err


def test_elasticities_in_a_forecast(run):
    line = "forecast yearly.csv --target gwh --drivers population,price --horizon 3"
    result = run(f"{line} --elasticity Price=-0.4 --report f.html")
    assert "elasticities={'price': -0.4}" in result.err
    assert "-0.4000" in Path("f.html").read_text("utf-8")
    assert "must be in --drivers" in run(f"{line} --elasticity gdp=1", 2).err


def test_sales_are_forecast_under_normal_weather(run):
    months = pd.date_range("2020", periods=36, freq="MS", name="month")
    hdd = 100.0 * abs(months.month - 7)
    pd.DataFrame({"hdd": hdd, "kwh": 30 * months.days_in_month + hdd}, months).to_csv(
        "s.csv"
    )
    result = run(
        "forecast s.csv --target kwh --model degree-days --drivers hdd --horizon 1"
    )
    assert "Took hdd to be normal" in result.err
    assert result.table()["forecast"][0] == pytest.approx(930 + 600, rel=0.02)
