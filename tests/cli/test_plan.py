from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load


@pytest.fixture
def years():
    X, y = make_load(1096, start="2020-01-01", step="6h", random_state=0)
    table = X[["temperature"]].assign(load=y)
    table.to_csv("years.csv")
    return table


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
        ("meter.csv --totals yearly.csv", "needs one column of totals"),
        ("meter.csv --totals yearly.csv --paths yearly.csv", "overwrite the --totals file"),
        ("meter.csv --paths p.xlsx", "too many for a workbook"),
        ("meter.csv --set growth=fast", "takes one of ensemble"),
    ],
)
def test_mistakes(run, line, message):
    assert message in run(f"plan {line}", 2).err
