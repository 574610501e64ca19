"""The standard tables of a plan, for one series and for a panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth import risk
from skgrowth.datasets import make_load

pytestmark = pytest.mark.filterwarnings("ignore:The scenarios draw on only")

SEASONS = {"summer": (6, 9), "winter": (12, 2)}


@pytest.fixture(scope="module")
def days():
    X, y = make_load(2922, start="2015-01-01", step="1D", random_state=0)
    return X[["temperature"]], y


def zones(days, late_start):
    X, y = days
    cooler = (X - 2, 0.5 * y)
    X, y = (
        pd.concat({"a": a, "b": b[late_start:]}, names=["series"])
        for a, b in zip(days, cooler, strict=True)
    )
    return X, y


def test_seasonal_peaks_are_whole(planner, years):
    peaks = planner.peaks("1Y", by=SEASONS)
    assert list(peaks.index) == [("summer", 2023), ("winter", 2022), ("winter", 2023)]
    paths = planner.simulate("15M", start="2022-12-01")
    assert_allclose(peaks, risk.peak(paths, SEASONS).drop(columns="time"))
    with pytest.raises(ValueError, match="none of the seasons"):
        planner.peaks("1M", by={"summer": (6, 9)})


def test_past_peaks_under_normal_weather(years):
    X = years[0].copy()
    X.loc["2021-07-10":"2021-07-15", "temperature"] += 8
    y = (1000 + 30 * np.maximum(X["temperature"] - 20, 0)).mask(X.index < "2019")
    planner = sg.LoadPlanner(n_scenarios=2).fit(X, y)
    summers = planner.normalize(SEASONS, of="peak").loc["summer"]
    assert summers["actual"][2021] == pytest.approx(y["2021"].max())
    assert summers["actual"][2021] > 1.05 * summers["actual"][2019]
    assert_allclose(summers["normal"], summers["normal"].mean(), rtol=0.02)
    assert_allclose(planner.normalize(of="minimum")["actual"], 1000)


@pytest.mark.slow
def test_the_one_in_ten_peak_does_not_zigzag_and_paths_still_vary(days):
    planner = sg.LoadPlanner().fit(*days)
    change = np.log(planner.peaks("10Y")["poe10"]).diff()
    assert (change - change.mean()).abs().max() < 0.01
    paths = planner.simulate("10Y")
    highest = paths.groupby(paths.index.year).max()
    assert highest.diff().std().median() > 0.7 * highest.iloc[0].std()


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("first", "last", "factor"),
    [
        ("2020-03-15", "2020-07-15", 0.8),
        ("2019-02", "2019-12", 0.85),
        ("2015", "2018-06", 1.3),
    ],
)
def test_a_past_shock_does_not_set_the_spread(days, first, last, factor):
    X, y = days
    hit = y.copy()
    hit[first:last] *= factor
    usual, shocked = (
        sg.LoadPlanner(n_scenarios=40).fit(X, load).peaks("10Y") for load in (y, hit)
    )
    widths = [(peaks["poe10"] / peaks["poe90"]).iloc[-1] for peaks in (usual, shocked)]
    assert widths[1] == pytest.approx(widths[0], rel=0.04)


def test_a_level_that_really_wanders_does_set_it(days):
    X, y = days
    level = np.interp(np.arange(len(y)), np.linspace(0, len(y), 9), [1, 1.08] * 4 + [1])
    usual, loose = (
        sg.LoadPlanner(n_scenarios=40).fit(X, load).peaks("10Y")
        for load in (y, y * level**1.5)
    )
    assert loose["poe10"].iloc[-1] > 1.03 * usual["poe10"].iloc[-1]


def test_growth_follows_a_step_that_no_whole_year_shows(days):
    X, y = (data[:"2022-10"] for data in days)
    y = y * np.where(y.index > "2022-01-15", 1.3, 1)
    plan = sg.LoadPlanner(growth=sg.DampedGrowth(), n_scenarios=8).fit(X, y).forecast("14M")
    ratio = plan["2023-02":"2023-10"]["forecast"].mean() / y["2022-02":].mean()
    assert ratio == pytest.approx(1, abs=0.04)


def test_totals_that_are_half_the_load_or_on_another_clock(planner):
    normal = planner.normalize()["normal"].iloc[-1]
    with pytest.warns(UserWarning, match="check its unit"):
        planner.simulate("7D", pd.Series({2023: normal / 2}))
    totals = pd.Series([normal, 1.2 * normal], [2023, 2024])
    in_utc = pd.date_range("2023", periods=2, freq="YS", tz="Europe/Berlin").tz_convert(
        "UTC"
    )
    assert_allclose(
        planner.simulate("7D", totals.set_axis(in_utc)), planner.simulate("7D", totals)
    )


@pytest.mark.slow
def test_a_young_series_shares_the_weather_years(days):
    panel = sg.PanelForecaster(sg.LoadPlanner(n_scenarios=80))
    whole = panel.fit(*zones(days, "2015")).simulate("1Y")
    alone = sg.LoadPlanner(n_scenarios=80).fit(*days)
    assert_allclose(whole.loc["a"], alone.simulate("1Y"))
    young = panel.fit(*zones(days, "2020-05")).simulate("1Y")
    assert panel["b"].n_weather_years_ == 8
    peaks = [
        risk.peak(risk.sum_series(paths)).drop(columns="time") for paths in (whole, young)
    ]
    assert_allclose(*peaks, rtol=0.01)
    table = risk.coincident_peak(young)
    assert_allclose(table["share"], [2 / 3, 1 / 3], atol=0.01)
    assert table["coincidence"].min() > 0.99


def test_series_that_cannot_share_draw_a_warning(days):
    X, y = zones(days, "2020")
    old = X.drop("b", level=0)[:1461].index
    rows = old.append(X.drop("a", level=0).index)
    panel = sg.PanelForecaster(sg.LoadPlanner(n_scenarios=4)).fit(X.loc[rows], y.loc[rows])
    with pytest.warns(UserWarning, match="replay different weather years"):
        panel.simulate("7D", start="2023-06-01")


@pytest.mark.slow
def test_a_panel_has_units_and_totals_by_series(days):
    X, y = zones(days, "2019")
    block = sg.Addition(pd.concat({"b": pd.Series({2022: 100.0})}))
    planner = sg.LoadPlanner(additions={"block": block}, n_scenarios=8)
    panel = sg.PanelForecaster(planner).fit(X, y)
    added = panel.simulate("7D") - panel.simulate("7D", units={"block": 0})
    assert_allclose(added.groupby(level=0).mean().mean(axis=1), [0, 100], atol=1e-6)
    assert_allclose(
        panel.simulate("7D", warming=2).loc["a"], panel["a"].simulate("7D", warming=2)
    )
    totals = pd.concat({"a": pd.Series({2023: 4e5}), "b": pd.Series({2023: 2e5})})
    sums = panel.simulate("1Y", totals=totals).groupby(level=0).sum().mean(axis=1)
    assert_allclose(sums, [4e5, 2e5 + 36_500], rtol=0.01)
    with pytest.raises(ValueError, match="indexed by series and year"):
        panel.simulate("1Y", totals=totals["a"])
    block = sg.Addition(pd.concat({"B": pd.Series({2022: 100.0})}))
    with pytest.warns(UserWarning, match="'block' has units for B, which"):
        panel.set_params(estimator__additions={"block": block}).fit(X, y)
