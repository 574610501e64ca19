"""The working week: a country's, a site's own, and one that changes."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth._time.grid import DAY
from skgrowth.datasets import make_load
from skgrowth.load._calendar import Calendar
from skgrowth.load._engine.alignment import own_weekend
from skgrowth.load._window import LEAD_IN, InputWindow
from skgrowth.metrics import mape

MONDAY, WEDNESDAY, FRIDAY, SATURDAY, SUNDAY = 0, 2, 4, 5, 6


def site(shut, n_days, busy=2.0, start="2023-02-06", seed=0):
    """Hourly load that is ``busy`` times as high while it is open; its noise is 2%."""
    times = pd.date_range(start, periods=24 * n_days, freq="h")
    is_open = ~times.day_of_week.isin(shut) & (times.hour >= 8) & (times.hour < 18)
    noise = np.random.default_rng(seed).normal(1, 0.02, len(times))
    return pd.Series(100 * np.where(is_open, busy, 1) * noise, times)


def weekend_of(y, country=None):
    first = y.index[0].value // 1000 // DAY - LEAD_IN
    wall = np.arange(first, first + LEAD_IN + len(y) // 24)[None, :, None] * DAY
    calendar = Calendar(country, np.empty(0))
    window = InputWindow(wall, {}, calendar(wall), 0 * wall, calendar, wall[..., None] < 0)
    return own_weekend(window, y.to_numpy().reshape(-1, 24))


@pytest.mark.parametrize("n_days", [14, 400])
@pytest.mark.parametrize("shut", [(FRIDAY, SATURDAY), (SUNDAY, MONDAY), (MONDAY,)])
def test_a_site_shows_its_own_weekend(shut, n_days):
    assert weekend_of(site(shut, n_days)) == shut


def test_the_calendar_stands_unless_the_load_speaks_against_it():
    assert weekend_of(site((SATURDAY, SUNDAY), 28)) == ()
    assert weekend_of(site((FRIDAY, SATURDAY), 28), "SA") == ()
    assert weekend_of(site((SATURDAY, SUNDAY), 28), "SA") == (SATURDAY, SUNDAY)
    assert {weekend_of(site((), 14, seed=seed)) for seed in range(30)} == {()}
    assert weekend_of(site((), 28) * 0) == ()


def test_neither_a_market_day_nor_a_short_friday_is_a_weekend():
    assert weekend_of(site((WEDNESDAY,), 56, busy=0.5)) == ()
    y = site((FRIDAY,), 56)
    assert weekend_of(y.where(y.index.day_of_week < SATURDAY)) == ()


def test_a_site_that_moved_its_weekend_with_its_country_follows_the_calendar():
    before = site((FRIDAY, SATURDAY), 210, start="2021-06-05")
    y = pd.concat([before, site((SATURDAY, SUNDAY), 60, start="2022-01-01")])
    assert weekend_of(y, "AE") == ()


@pytest.mark.parametrize(("country", "days"), [("SA", -1), ("SA", 0), (None, -1)])
def test_any_weekend_does_as_well_as_saturday_and_sunday(country, days):
    X, y = make_load(28, start="2023-07-03", step="1h", random_state=0)
    X = X.assign(holiday=0)
    moved = X.shift(freq=f"{days}D")
    usual = sg.HybridSTLF().fit(X[:-168], y[:-168]).predict(X[-168:])
    model = sg.HybridSTLF(country=country).fit(moved[:-168], y[:-168].to_numpy())
    assert mape(usual, model.predict(moved[-168:])) < 0.2


def test_a_first_holiday_is_forecast_like_the_sites_own_day_of_rest():
    y = site((MONDAY,), 63)
    X = y.to_frame()[[]].assign(holiday=y.index.normalize() == "2023-04-06")
    forecast = sg.HybridSTLF().fit(X[:-168], y[:-168]).predict(X[-168:])
    assert_allclose(forecast[12::24], [100, 200, 200, 100, 200, 200, 200], rtol=0.25)


@pytest.mark.parametrize(
    "shut", [(SATURDAY, SUNDAY), (SUNDAY,), (FRIDAY, SATURDAY, SUNDAY)]
)
def test_two_weeks_are_enough_for_sharp_opening_hours(shut):
    y = site(shut, 21, busy=4)
    forecast = sg.HybridSTLF().fit(y.index[:-168], y[:-168]).predict(y.index[-168:])
    assert mape(y[-168:], forecast) < 3


def new_week(shut, busy, n_before=70, n_after=42):
    y = site((SATURDAY, SUNDAY), n_before + n_after, busy)
    y.iloc[24 * n_before :] = site(shut, n_before + n_after, busy)[24 * n_before :]
    return y


@pytest.mark.parametrize("busy", [1.3, 4])
@pytest.mark.parametrize(
    "shut", [(SUNDAY,), (FRIDAY, SATURDAY), (FRIDAY, SATURDAY, SUNDAY)]
)
def test_a_new_working_week_is_followed_by_its_fourth_week(shut, busy):
    y = new_week(shut, busy)
    fitted, seen = 24 * 63, 24 * 91
    model = sg.HybridSTLF().fit(y.index[:fitted], y[:fitted])
    model.update(y.index[fitted:seen], y[fitted:seen])
    assert mape(y[seen:], model.predict(y.index[seen:])) < 2.5


def test_a_new_working_week_is_the_same_however_it_arrives():
    y, fitted = new_week((SUNDAY,), 4, 35, 28), 24 * 28
    whole = sg.HybridSTLF().fit(y.index[:fitted], y[:fitted])
    pieces = copy.deepcopy(whole)
    whole.update(y.index[fitted:], y[fitted:])
    for start in range(fitted, len(y), 61):
        pieces.update(y.index[start : start + 61], y[start : start + 61])
    assert_allclose(pieces.forecast("7D"), whole.forecast("7D"))


def test_two_holidays_a_week_apart_are_undone_by_one_ordinary_day():
    y = site((SATURDAY, SUNDAY), 98)
    closed = y.index.normalize().isin(pd.to_datetime(["2023-04-17", "2023-04-24"]))
    y[closed] = site(range(7), 98)[closed]
    fitted, seen = 24 * 63, 24 * 91
    model = sg.HybridSTLF(cleaner=None).fit(y.index[:fitted], y[:fitted])
    model.update(y.index[fitted:seen], y[fitted:seen])
    assert mape(y[seen:][:24], model.predict(y.index[seen:][:24])) < 3
