import numpy as np
import pandas as pd
import pytest

import skgrowth as sg
from skgrowth import risk
from skgrowth.datasets import make_load
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.metrics import cv_rmse, nmbe
from skgrowth.plotting import plot_savings

X, LOAD = make_load(730, start="2025-01-01", step="1D", random_state=1)
AFTER = LOAD.index >= "2026"
CUT = LOAD.mask(AFTER, 0.85 * LOAD)


def test_savings_are_the_forecast_less_the_load():
    (found,) = sg.savings(sg.HybridSTLF(), X, CUT, AFTER).to_dict("records")
    model = sg.HybridSTLF().fit(X[~AFTER], LOAD[~AFTER])
    bounds = risk.total(model.simulate(365, X[AFTER]), quantiles=[0.05, 0.95]).iloc[0]
    assert found["baseline"] == pytest.approx(model.predict(X[AFTER]).sum())
    np.testing.assert_allclose([found["lower"], found["upper"]], bounds - CUT[AFTER].sum())
    assert found["lower"] < 0.15 * LOAD[AFTER].sum() < found["upper"]
    assert found["percent"] == pytest.approx(15, abs=2)
    assert 0.5 < found["cv_rmse"] < 5
    assert (found["cv_rmse_limit"], found["nmbe_limit"]) == (30, 10)
    line = plot_savings(sg.HybridSTLF(), X, CUT, AFTER).lines[1].get_ydata()
    assert line[-1] == pytest.approx(found["savings"])


def test_months_add_up_whatever_the_order_of_the_rows():
    whole = sg.savings(sg.HybridSTLF(), X, CUT, AFTER)
    order = np.random.default_rng(0).permutation(len(X))
    months = sg.savings(sg.HybridSTLF(), X, CUT.iloc[order], AFTER[order], by="month")
    assert months.index.astype(str).tolist() == [f"2026-{m:02}" for m in range(1, 13)]
    assert months["savings"].sum() == pytest.approx(whole["savings"].item())


@pytest.mark.slow
def test_events_are_hidden_from_later_baselines_and_nothing_later_is_seen():
    X, y = make_load(
        50, start="2027-03-01", step="1h", timezone="Europe/Berlin", random_state=0
    )
    during = (y.index >= "2027-04-13") & y.index.hour.isin([17, 18, 19])
    found, halved = (
        sg.savings(sg.HybridSTLF(), X, y.mask(during, share * y), during)
        for share in (1, 0.5)
    )
    assert found.index.tolist() == y.index[during][::3].tolist()
    pd.testing.assert_series_equal(found["baseline"], halved["baseline"])
    np.testing.assert_allclose(halved["percent"], 50, atol=4)
    shorter = sg.savings(sg.HybridSTLF(), X[:-72], y[:-72], during[:-72])
    pd.testing.assert_series_equal(shorter["baseline"], found["baseline"][:-3])


def test_missing_readings_are_not_savings():
    y = LOAD.mask(AFTER & (LOAD.index.month == 6))
    with pytest.warns(
        DataWarning, match="8% of the stretch from 2026-01-01 .* no readings"
    ):
        found = sg.savings(sg.HybridSTLF(), X, y, AFTER)
    assert abs(found["percent"].item()) < 2


@pytest.mark.slow
def test_a_panel_has_a_total():
    y = pd.concat({"A": CUT, "B": 2 * LOAD}, names=["series", "time"])
    table = pd.concat({"A": X, "B": X}, names=["series", "time"])
    found = sg.savings(
        sg.PanelForecaster(sg.HybridSTLF()), table, y, np.tile(AFTER, 2), by="all"
    )
    found = found.droplevel(1)
    alone = sg.savings(sg.HybridSTLF(), X, CUT, AFTER).iloc[0]
    np.testing.assert_allclose(found.loc["A"], alone)
    # The two series err alike, so their bounds add up.
    sums = found.loc[["A", "B"], "baseline":"upper"].sum()
    np.testing.assert_allclose(found.loc["total", "baseline":"upper"], sums, rtol=0.01)


@pytest.mark.parametrize("are_months", [True, False])
def test_bills(are_months):
    rng = np.random.default_rng(0)
    days = rng.integers(28, 34, 36)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days.cumsum(), "D")
    if are_months:
        times = pd.period_range("2024-01", periods=36, freq="M")
        days = times.days_in_month.to_numpy()
    hdd = days * np.maximum(
        8 + 9 * np.cos(np.arange(36) * np.pi / 6) + rng.normal(size=36), 0
    )
    after = np.arange(36) >= 24
    kwh = (10 * days + 2 * hdd) * rng.normal(1, 0.01, 36) * np.where(after, 0.8, 1)
    found = sg.savings(
        sg.DegreeDayRegression(), pd.DataFrame({"hdd": hdd}, times), kwh, after
    ).iloc[0]
    assert found["actual"] == pytest.approx(kwh[after].sum())
    assert found["percent"] == pytest.approx(20, abs=1.5)
    assert found["lower"] > 0
    assert found["cv_rmse"] < 3 < found["cv_rmse_limit"] == 15


def test_weather_that_the_baseline_never_saw_is_said():
    rows = slice("2025-05", "2026-02")
    with pytest.warns(
        DataWarning, match="'temperature' is outside the .* that the baseline saw"
    ):
        sg.savings(
            sg.HybridSTLF(),
            X[rows][["temperature"]],
            LOAD[rows],
            LOAD[rows].index >= "2025-10",
        )


@pytest.mark.parametrize(
    ("during", "error", "message"),
    [
        (np.zeros(730, bool), DataError, "False for every row"),
        (AFTER[1:], DataError, "729 values"),
        (np.arange(730), ValueError, "True or False"),
        (np.ones(730, bool), DataError, "has no baseline"),
    ],
)
def test_a_mistaken_mask_is_refused(during, error, message):
    with pytest.raises(error, match=message):
        sg.savings(sg.HybridSTLF(), X, LOAD, during)


def test_the_guideline_metrics_allow_for_parameters():
    actual, fitted = [10, 20, 30, np.nan], [8, 20, 26, 5]
    assert cv_rmse(actual, fitted, n_parameters=1) == pytest.approx(
        100 * np.sqrt(20 / 2) / 20
    )
    assert nmbe(actual, fitted, n_parameters=1) == pytest.approx(100 * 6 / 2 / 20)


@pytest.mark.slow
def test_a_week_that_is_left_out_does_not_hide_the_savings_in_silence():
    is_shut = (LOAD.index >= "2026-04-01") & (LOAD.index < "2026-04-08")
    with pytest.warns(DataWarning, match="learns from the unmarked readings") as caught:
        found = sg.savings(sg.HybridSTLF(), X, CUT, AFTER & ~is_shut, by="all")
    assert len(caught) == 1
    assert found["cv_rmse"].item() < 5
    found = sg.savings(sg.HybridSTLF(), X, CUT.mask(is_shut), AFTER & ~is_shut, by="all")
    assert found["percent"].item() == pytest.approx(15, abs=2)


def test_a_new_meter_with_another_step_is_refused():
    y = make_load(40, start="2027-01-01", step="15min", random_state=0)[1]
    y = pd.concat([y[:"2027-02-05"].resample("h").sum(), y["2027-02-06":]])
    with pytest.raises(DataError, match="Resample them all"):
        sg.savings(sg.HybridSTLF(), y.index, y, y.index >= "2027-02-06")


def test_local_days_in_utc_and_a_fault_in_the_past():
    y = CUT.tz_localize("Europe/Berlin").tz_convert("UTC")
    y.iloc[200] *= 50
    during = LOAD.index >= "2026-03"
    y = y.mask(AFTER & ~during)
    found = sg.savings(sg.HybridSTLF(), X.set_axis(y.index), y, during).iloc[0]
    assert found["actual"] == pytest.approx(y[during].sum())
    assert found["cv_rmse"] < 8


def test_the_months_of_the_works_need_no_rows():
    months = pd.period_range("2024-01", periods=36, freq="M").delete([24, 25])
    hdd = np.maximum(200 + 250 * np.cos(np.pi * months.month / 6), 0)
    kwh = (10 * months.days_in_month + 2 * hdd) * np.where(months.year == 2026, 0.8, 1)
    table = pd.DataFrame({"hdd": hdd}, months)
    found = sg.savings(sg.DegreeDayRegression(), table, kwh.to_numpy(), months.year == 2026)
    assert found["percent"].item() == pytest.approx(20, abs=0.5)
