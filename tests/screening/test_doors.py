"""Each fault at each door: the answer is right, or a warning names the cause, or both."""

import warnings
from contextlib import chdir, redirect_stderr
from io import StringIO
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import skgrowth as sg
from skgrowth.cli import main
from skgrowth.datasets import make_load
from skgrowth.metrics import mape


class Fault(NamedTuple):
    spoil: object  # takes the sound series
    says: str | None  # None if it is mended in silence
    factor: float | None = 1  # on the right answer; None if the data allow none


def times(factor, start, stop=None):
    return lambda y: y.mask(y.index.isin(y.index[start:stop]), factor * y)


def held_at(value, start, stop=None):
    return lambda y: y.mask(y.index.isin(y.index[start:stop]), value)


def slow(door):
    return pytest.param(door, marks=pytest.mark.slow)


def command(line, table, folder=False):
    """Run a command on a table; repeat its messages as warnings, and return its output."""
    table = table.rename_axis("time").reset_index()
    if folder:
        pytest.importorskip("dask.dataframe")
        table.assign(site="a").to_parquet("in", partition_cols=["site"])
        line += " in --series site --target y --out out"
    else:
        table.to_csv("in.csv", index=False)
        line += " in.csv --out out.parquet"
    with redirect_stderr(said := StringIO()):
        assert main(line.split()) == 0, said.getvalue()
    for text in said.getvalue().splitlines():
        if text.startswith("Warning"):
            warnings.warn(text, stacklevel=1)
    return pd.read_parquet("out" if folder else "out.parquet")


def check(fault, door, sound, tmp_path, tolerance):
    with chdir(tmp_path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        answer, truth = door(fault.spoil(sound))
    said = pd.Series([str(warning.message) for warning in caught], dtype=object)
    if fault.says is None:
        assert said.tolist() == []
    else:
        assert said.str.contains(fault.says).any(), said.tolist()
    if fault.factor is not None and answer is not None:
        assert mape(truth, np.asarray(answer) / fault.factor) < tolerance


# Load, by the three hours. The last 80 readings are ten days.

LOAD = make_load(381, step="3h", start="2022-06-01", random_state=0)[1].rename("y")
PAST, TOMORROW = LOAD[:-8], LOAD[-8:]
LOAD_FAULTS = {
    "none": Fault(lambda y: y, None),
    "MW to kW": Fault(times(1000, -45), "by 1,000 from 2023-06-10 09:00", 1000),
    "kW to MW": Fault(times(0.001, -45), "by 0.001 from 2023-06-10 09:00", 0.001),
    "a new sign": Fault(times(-1, -45), "by -1 from 2023-06-10 09:00", -1),
    "a week in kW": Fault(times(1000, -100, -44), "by 1,000 from 2023-06-03 12:00"),
    "stuck": Fault(held_at(99999, -100, -40), None),
    "a spike and a dropout": Fault(lambda y: times(9, -20, -19)(times(0, -9, -8)(y)), None),
    "a week of zeros": Fault(held_at(0, -100, -44), "[Zz]eros|are zero"),
    "a register": Fault(lambda y: y.cumsum(), "cumulative register", None),
    "a longer step": Fault(lambda y: y.drop(y.index[-99:-35:2]), "changes its step"),
}


def by_fit(y, model=None):
    return (model or sg.HybridSTLF()).fit(y.index, y).predict(TOMORROW.index), TOMORROW


def by_trees(y):
    return by_fit(y, sg.BaggedTreeSTLF(n_estimators=5))


def by_update(y):
    model = sg.HybridSTLF().fit(PAST.index[:-160], PAST[:-160])
    new = y[PAST.index[-160] :]
    for week in (new[:-104], new[-104:-48], new[-48:]):
        model.update(week.index, week)
    return model.predict(TOMORROW.index), TOMORROW


def by_planner(y):
    paths = sg.LoadPlanner(n_scenarios=10).fit(y.index, y).simulate("1D")
    return paths.mean(axis=1), TOMORROW


def by_panel(y):
    panel = sg.PanelForecaster(sg.HybridSTLF()).fit(y.to_frame()[[]].assign(series="a"), y)
    return panel.forecast("1D")["forecast"], TOMORROW


def by_forecast_command(y, folder=False):
    return command("forecast --horizon 1D", y.to_frame(), folder)["forecast"], TOMORROW


def by_folder(y):
    return by_forecast_command(y, folder=True)


def by_backtest_command(y):
    command("backtest --model hybrid --start 2023-06-14", y.to_frame())
    return None, None


def by_plan_command(y):
    with warnings.catch_warnings(record=True) as caught:
        command("plan --horizon 1M --by month --set n_scenarios=10", y.to_frame())
    for warning in caught:
        if "one-in-ten" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=1)
    return None, None


def by_clean_command(y):
    return command("clean", y.to_frame())["y"][-112:], PAST[-112:]


LOAD_DOORS = [by_fit, by_trees, by_update, by_planner, by_panel, by_forecast_command]
LOAD_DOORS += [
    by_clean_command,
    *map(slow, (by_folder, by_backtest_command, by_plan_command)),
]


@pytest.mark.sweep
@pytest.mark.parametrize("door", LOAD_DOORS)
@pytest.mark.parametrize("fault", LOAD_FAULTS)
def test_load(fault, door, tmp_path):
    check(LOAD_FAULTS[fault], door, PAST, tmp_path, tolerance=9)


# Thirty years of steady growth.

NOISE = np.random.default_rng(0).normal(1, 0.01, 32)
YEARS = pd.Series(500 * 1.02 ** np.arange(32) * NOISE, range(1992, 2024), name="y")
LONG_TERM_FAULTS = {
    "none": Fault(lambda y: y, None),
    "GWh to MWh": Fault(times(1000, -3), "at 2019.* by 1,000", 1000),
    "the last year in MWh": Fault(times(1000, -1), "at 2021.* by 1,000"),
    "some years in TWh": Fault(times(0.001, -9, -5), "at 2013.* by 0.001"),
    "a new scale": Fault(times(3.6, -8), "at 2014 by a factor of about 3.", None),
    "a high year": Fault(times(3, -4, -3), "left out: .* at 2018"),
    "two low years": Fault(times(0.4, -6, -4), "left out: .* at 2016"),
    "zeros": Fault(held_at(0, -6, -3), "from 2016.* placeholders"),
    "carried forward": Fault(held_at(YEARS[2017], -5), "repeated from 2018", None),
    "an unfinished year": Fault(times(0.6, -1), "far below.* at 2021", None),
    "two unfinished years": Fault(times(0.6, -2), "far below.* at 2020", None),
    "a high last year": Fault(times(2, -1), "far above.* at 2021", None),
    "2108 for 2018": Fault(lambda y: y.rename({2018: 2108}), "time 2108 is far"),
}


def by_ensemble(y, model=None):
    forecast = (model or sg.GrowthEnsemble()).fit(y.index, y).forecast(2)["forecast"]
    assert forecast.index.tolist() == [2022, 2023]
    return forecast, YEARS[-2:]


def by_grey_model(y):
    return by_ensemble(y, sg.GM11())


def by_batched_panel(y):
    table = pd.concat({"sound": YEARS[:-5], "a": y}, names=["series", "year"]).reset_index()
    panel = sg.PanelForecaster(sg.GrowthEnsemble()).fit(
        table[["series", "year"]], table["y"]
    )
    return panel.forecast(2).loc["a", "forecast"], YEARS[-2:]


def by_panel_update(y):
    table = y.rename_axis("year").reset_index().assign(series="a")
    panel = sg.PanelForecaster(sg.GrowthEnsemble()).fit(
        table[["series", "year"]][:20], y[:20]
    )
    panel.update(table[["series", "year"]][20:], table["y"][20:])
    return panel.forecast(2)["forecast"], YEARS[-2:]


def by_yearly_command(y, folder=False):
    return command("forecast --horizon 2", y.to_frame(), folder)["forecast"], YEARS[-2:]


def by_yearly_folder(y):
    return by_yearly_command(y, folder=True)


LONG_TERM_DOORS = [by_ensemble, by_grey_model, by_batched_panel, by_panel_update]
LONG_TERM_DOORS += [by_yearly_command, by_yearly_folder]


@pytest.mark.parametrize("door", LONG_TERM_DOORS)
@pytest.mark.parametrize("fault", LONG_TERM_FAULTS)
def test_long_term(fault, door, tmp_path):
    check(LONG_TERM_FAULTS[fault], door, YEARS[:-2], tmp_path, tolerance=3)
