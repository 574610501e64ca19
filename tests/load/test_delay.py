"""Weather that is stamped on another clock than the load."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.metrics import mape

FORECASTS = {"temperature": "temperature_forecast"}


def stamped_early(hours, n_days=42, step="1h"):
    """Return the weather as it was, the same with stamps that are early, and the load."""
    X, y = make_load(n_days + 2, step=step, random_state=0)
    X, y = X[["temperature"]], y["2023-01-02":].iloc[: len(y) * n_days // (n_days + 2)]
    return X.loc[y.index], X.shift(freq=f"{-hours}h").loc[y.index], y


def hybrid(**params):
    return sg.HybridSTLF(**params)


def fit_with_delay(model, X, y):
    with pytest.warns(UserWarning, match="so the model reads it with that delay"):
        return model.fit(X, y)


@pytest.mark.parametrize(("hours", "step"), [(5, "1h"), (10, "15min"), (24, "3h")])
def test_early_stamps_cost_nothing(hours, step):
    right, early, y = stamped_early(hours, step=step)
    past = y.index < "2023-02-06"
    best = hybrid().fit(right[past], y[past]).predict(right[~past])
    model = fit_with_delay(hybrid(), early[past], y[past])
    assert mape(best, model.predict(early[~past])) < 0.5


def test_late_stamps_draw_a_warning_that_gives_the_offset():
    _, late, y = stamped_early(-7)
    with pytest.warns(UserWarning, match="about [78] hours before 'temperature' does"):
        hybrid().fit(late, y)


def test_each_input_has_its_own_clock():
    right, _, y = stamped_early(0)
    daylight = np.maximum(np.sin((y.index.hour - 6) * np.pi / 12), 0)
    sun = pd.Series(daylight * np.random.default_rng(0).uniform(0, 800, len(y)), y.index)
    X, net = right.assign(radiation=sun.shift(-4, fill_value=0)), y - sun / 2
    with pytest.warns(UserWarning, match="'radiation' by about [34] hours") as told:
        hybrid().fit(X, net)
    assert len(told) == 1


def test_delayed_weather_gives_the_same_model_however_it_arrives():
    _, early, y = stamped_early(10)
    whole = fit_with_delay(hybrid(), early[:672], y[:672])
    pieces = copy.deepcopy(whole)
    whole.update(early[672:-48], y[672:-48])
    for start in range(672, len(y) - 48, 36):
        pieces.update(early[start : start + 36], y[start : start + 36])
    assert_allclose(pieces.predict(early[-48:]), whole.predict(early[-48:]))


def test_a_delayed_forecast_is_in_doubt_only_once_it_is_felt():
    _, early, y = stamped_early(10)
    noise = np.random.default_rng(0).normal(0, 3, len(y))
    X = early.assign(temperature_forecast=early["temperature"] + noise)
    known = fit_with_delay(hybrid(), early[:-24], y[:-24])
    doubted = fit_with_delay(hybrid(weather_forecasts=FORECASTS), X[:-24], y[:-24])
    sure = np.ptp(known.predict_quantiles(early[-24:], [0.05, 0.95]), axis=1)
    unsure = np.ptp(doubted.predict_quantiles(X[-24:], [0.05, 0.95]), axis=1)
    assert_allclose(unsure[:8], sure[:8], rtol=1e-6)
    assert unsure[14:].mean() > 1.1 * sure[14:].mean()


def test_early_stamps_leave_a_plan_as_it_is():
    right, early, y = stamped_early(10, n_days=400)
    planner = fit_with_delay(sg.LoadPlanner(n_scenarios=20), early, y)
    best = sg.LoadPlanner(n_scenarios=20).fit(right, y)
    plan, best_plan = (p.forecast("200D")["forecast"] for p in (planner, best))
    assert mape(best_plan, plan) < 1
