"""The baseline's pieces, each alone."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from skgrowth._time.grid import DAY
from skgrowth.load._calendar import Calendar
from skgrowth.load._engine.features import Dates, Response
from skgrowth.load._engine.ridge import Penalty, find_level, fit_slots
from skgrowth.load._settings import LevelSettings, WeatherSettings
from skgrowth.load._window import LEAD_IN, InputWindow


def dates_of(first, n_days, country):
    day = pd.Timestamp(first).value // 1000 // DAY - LEAD_IN + np.arange(LEAD_IN + n_days)
    wall, days_off = day[None, :, None] * DAY, Calendar(country, np.empty(0))
    return Dates.of(InputWindow(wall, {}, days_off(wall), 0 * wall, days_off, np.empty(0)))


def test_thanksgiving_week():
    dates = dates_of("2023-11-20", 7, "US")
    assert dates.place.ravel().tolist() == [0, 1, 2, 3, 4, 5, 6]
    assert dates.off.ravel().tolist() == [0, 0, 0, 1, 0, 1, 1]
    assert dates.bridge.ravel().tolist() == [0, 0, 0, 0, 1, 0, 0]


def test_a_country_that_changed_its_weekend():
    before, after = (dates_of(monday, 7, "AE") for monday in ("2021-03-01", "2023-03-06"))
    assert before.place.ravel().tolist() == [1, 2, 3, 4, 5, 6, 0]
    assert np.flatnonzero(before.weekend).tolist() == [4, 5]
    assert np.flatnonzero(after.weekend).tolist() == [5, 6]


def test_the_lull_runs_from_christmas_eve_to_the_second_of_january():
    assert np.flatnonzero(dates_of("2023-12-20", 20, None).lull).tolist() == [*range(4, 14)]


def test_effective_weather_is_bounded_and_the_same_in_any_window():
    values = np.random.default_rng(0).normal(15, 5, (1, LEAD_IN + 30, 24))
    response = Response.learn(
        values, np.ones((1, 30, 24), dtype=bool), "temperature", WeatherSettings()
    )
    whole, end = response.effective(values), response.effective(values[:, 20:])
    assert_allclose(np.array(end), np.array(whole)[:, :, 20:], atol=1e-12)
    assert np.max(response.effective(values + 1e6)) < 6  # standard deviations


def test_the_level_takes_a_step_whole_and_leaves_the_season():
    days = np.arange(400)
    waves = np.column_stack([f(days * 2 * np.pi / 365) for f in (np.sin, np.cos)])
    level = np.where(days < 150, 0, -0.3)
    y = level + waves @ [0.2, 0.1] + np.random.default_rng(0).normal(0, 0.02, 400)
    found = find_level(y, np.ones(400), days < 0, waves, np.ones(2), LevelSettings())
    assert np.abs(found.path - level).max() < 0.025


def test_each_slot_has_its_own_slope_and_folds_see_none_of_their_own_days():
    rng = np.random.default_rng(0)
    X, fold = rng.normal(size=(2, 600, 1)), np.arange(600) // 100
    y = 5 + X[..., 0] * [[2], [-1]]
    free = Penalty(np.zeros(1), np.ones(1, dtype=bool), 150, 0.4)
    ridge, _ = fit_slots(X, y, np.ones(y.shape), free)
    assert_allclose(ridge.coef, [[2, -1]], atol=1e-6)
    assert_allclose(ridge.intercept, 5)
    _, unseen = fit_slots(X, y + 10 * (fold == 5), np.ones(y.shape), free, fold)
    assert np.abs(unseen - y)[:, 500:].max() < 2  # all the days' mean alone would move it
