"""HybridSTLF follows a load that changes."""

import numpy as np
import pandas as pd
import pytest

import skgrowth as sg
from skgrowth._screening.outliers import Span
from skgrowth._time.grid import DAY
from skgrowth.datasets import make_load
from skgrowth.load._changes import _resumes_earlier_load
from skgrowth.load._settings import FaultSettings
from skgrowth.metrics import coverage, mape

MODEL = sg.HybridSTLF()


def day_ahead(X, y, start, **options):
    rows = sg.backtest(MODEL, X, y, horizon="1D", start=start, **options)
    return rows.set_index("time")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_lasting_step_costs_little_from_its_second_week(seed):
    rng = np.random.default_rng(seed)
    X, y = make_load(420, step="1h", random_state=seed)
    change = len(y) - 28 * 24 - rng.integers(24)
    stepped = y * np.where(np.arange(len(y)) >= change, 1 + rng.uniform(-0.5, 0.5), 1)
    steady, after = (day_ahead(X, v, X.index[-35 * 24])[-21 * 24 :] for v in (y, stepped))
    errors = [mape(rows["actual"], rows["forecast"]) for rows in (steady, after)]
    assert errors[1] < 1.5 * errors[0]


@pytest.mark.parametrize("learnt_by", ["fit", "update"])
def test_a_step_stays_for_the_year_ahead(learnt_by):
    X, y = make_load(800, step="1h", random_state=0)
    y.iloc[-385 * 24 :] *= 0.6
    cut, end = -400 * 24 if learnt_by == "update" else -365 * 24, -365 * 24
    model = MODEL.fit(X[:cut], y[:cut]).update(X[cut:end], y[cut:end])
    assert mape(y[end:], model.predict(X[end:])) < 5


def test_a_step_in_the_middle_of_training_is_not_taken_for_a_season():
    X, y = make_load(730, step="1h", random_state=0)
    y.iloc[180 * 24 :] *= 0.7
    assert mape(y[8760:], MODEL.fit(X[:8760], y[:8760]).predict(X[8760:])) < 5


def test_weekdays_that_come_to_look_like_weekends():
    X, y = make_load(420, step="1h", random_state=0)
    ramp = np.clip((np.arange(len(y)) - 380 * 24) / (9 * 24), 0, 1)
    at_work = (X.index.day_of_week < 5) & (X.index.hour >= 8) & (X.index.hour < 18)
    rows = day_ahead(X, y * (1 - 0.25 * ramp * at_work), X.index[375 * 24])[-21 * 24 :]
    assert mape(rows["actual"], rows["forecast"]) < 3


def test_new_rooftop_solar_follows_the_sun_below_zero():
    X, y = make_load(150, step="1h", random_state=0)
    clear = np.random.default_rng(0).uniform(0.2, 1, 150).repeat(24)
    X["radiation"] = 800 * clear * np.maximum(np.cos((X.index.hour - 12) / 12 * np.pi), 0)
    solar = 2 * X["radiation"] * (np.arange(len(y)) >= 110 * 24)
    rows = day_ahead(X, y - solar, X.index[100 * 24])[-21 * 24 :]
    assert rows["forecast"].min() < -200
    assert (rows["actual"] - rows["forecast"]).abs().mean() < 0.15 * solar[
        -21 * 24 :
    ].mean()


@pytest.mark.filterwarnings("ignore:.*(change their unit|taken for a shutdown)")
def test_a_shutdown_and_the_restart():
    X, y = make_load(120, step="1h", random_state=0)
    mean = y.mean()
    y.iloc[80 * 24 : 101 * 24] = 0
    rows = day_ahead(X, y, X.index[70 * 24])
    assert rows["forecast"][y.index[85 * 24] : y.index[101 * 24]].max() < 0.03 * mean
    assert mape(y[-14 * 24 :], rows["forecast"][-14 * 24 :]) < 4
    shut = MODEL.fit(X[: 100 * 24], y[: 100 * 24])
    assert shut.forecast("7D", X)["forecast"].max() < 0.05 * mean


@pytest.mark.sweep
@pytest.mark.parametrize(("share", "n_weeks"), [(0.05, 2), (0.3, 7), (2, 3)])
@pytest.mark.filterwarnings("ignore:.*(change their unit|taken for a shutdown)")
def test_a_return_to_the_former_load_is_no_fault(share, n_weeks):
    X, y = make_load(104, step="1h", random_state=0)
    day = np.arange(len(y)) // 24
    y[(day >= 100 - 7 * n_weeks) & (day < 100)] *= share
    rows = day_ahead(X, y, X.index[42 * 24])[-48:]  # the third and fourth days back
    assert mape(rows["actual"], rows["forecast"]) < 6


@pytest.mark.parametrize(
    ("weeks", "is_back"),
    [
        ([40, 42, 100, 98, 100, 41], True),
        ([40, 42, 70, 98, 100, 41], False),  # a season drifted away from that level
        ([100, 42, 100, 98, 100, 41], False),  # one earlier fault of the same size
    ],
)
def test_only_a_level_that_lasted_and_was_left_abruptly_is_resumed(weeks, is_back):
    load = np.repeat(weeks, 7).astype(float)
    days = np.arange(len(load))
    span = Span(load[:, None], days * DAY, DAY, 0, days)
    resumed = _resumes_earlier_load(span, load, days >= 35, FaultSettings())
    assert resumed[35:].tolist() == [is_back] * 7


def test_intervals_widen_after_a_change_and_then_narrow():
    X, y = make_load(450, step="1h", random_state=0)
    y.iloc[400 * 24 :] *= 1.25
    rows = day_ahead(X, y, X.index[390 * 24], coverage=0.9)
    width = ((rows["upper"] - rows["lower"]) / rows["forecast"]).resample("D").mean()
    assert width.iloc[11:15].max() > 1.2 * max(
        width.iloc[:10].mean(), width.iloc[-10:].mean()
    )
    assert coverage(*rows[-30 * 24 :][["actual", "lower", "upper"]].T.to_numpy()) > 85


def test_one_odd_day_is_soon_forgotten():
    X, y = make_load(100, step="1h", random_state=0)
    odd = y * np.where(X.index.normalize() == pd.Timestamp("2023-04-01"), 0.8, 1)
    a, b = (MODEL.fit(X[:-168], v[:-168]).predict(X[-168:]) for v in (y, odd))
    assert mape(a, b) < 1


@pytest.mark.sweep
@pytest.mark.parametrize("factor", [0.6, 1.4])
@pytest.mark.parametrize(("age", "left"), [(3, 0), (9, 1)])
def test_a_young_change_counts_for_tomorrow_but_not_for_next_month(factor, age, left):
    X, y = make_load(430, step="1h", random_state=0)
    cut = 400 * 24
    changed = y[:cut] * np.where(np.arange(cut) >= cut - age * 24, factor, 1)
    model = sg.HybridSTLF(cleaner=None)
    ratio = model.fit(X[:cut], changed).predict(X[cut:]) / y[cut:]
    assert ratio[:24].mean() == pytest.approx(factor, abs=0.06)
    assert ratio[-168:].mean() == pytest.approx(factor**left, abs=0.06)


@pytest.mark.filterwarnings("ignore:.*(change their unit|taken for a shutdown)")
def test_a_history_that_is_mostly_a_shutdown():
    X, y = make_load(60, step="1h", random_state=0)
    shut = y.mask(y.index > y.index[400], 0)
    assert MODEL.fit(X[:-48], shut[:-48]).predict(X[-48:]).max() < 0.02 * y.mean()
    opened = y.mask(y.index < y.index[-350], 0)
    forecast = MODEL.fit(X[:-48], opened[:-48]).forecast("2D", X, coverage=0.9)
    assert mape(y[-48:], forecast["forecast"]) < 5
    assert (forecast["upper"] - forecast["lower"]).max() < 0.3 * y.mean()


def test_a_site_that_was_idle_at_fit():
    X, y = make_load(70, step="1h", random_state=0)
    rows = day_ahead(
        X, y.mask(y.index < y.index[30 * 24], 0), X.index[20 * 24], coverage=0.9
    )
    rows = rows[-14 * 24 :]
    assert mape(rows["actual"], rows["forecast"]) < 5
    assert coverage(rows["actual"], rows["lower"], rows["upper"]) > 70


def test_one_absurd_reading_is_no_change_even_without_a_cleaner():
    X, y = make_load(60, step="1h", random_state=0)
    model = sg.HybridSTLF(cleaner=None).fit(X[:-500], y[:-500])
    dirty = y.mask(y.index == y.index[-100], 1e9)
    model.update(X[-500:-48], dirty[-500:-48])
    assert mape(y[-48:], model.predict(X[-48:])) < 3
    assert mape(y[-48:], model.fit(X[:-48], dirty[:-48]).predict(X[-48:])) < 3


def test_without_a_temperature_a_week_of_cold_is_not_a_new_level():
    y = make_load(800, step="1D", random_state=0)[1]
    past = y[:-28].copy()
    past.iloc[-7:] *= 1.5
    forecast = sg.HybridSTLF().fit(past.index, past).predict(y.index[-14:])
    assert forecast.mean() == pytest.approx(y[-14:].mean(), rel=0.1)
