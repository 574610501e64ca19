"""The analogs, the last reading, and how they are weighed."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.stats import norm

import skgrowth as sg
from skgrowth.load._engine.analogs import WeightedSample
from skgrowth.load._engine.experts import LEVELS, Combination
from skgrowth.load._settings import CombinationSettings

TIMES = pd.date_range("2023-01-02", periods=24 * 120, freq="h")


def test_weighted_quantiles():
    load = np.array([[3.0, 99, 1, 2], [5, 5, 5, 5]])
    weight = np.array([[0.25, 0, 0.25, 0.5], [0, 0, 0, 0]])
    sample = WeightedSample(load, weight, stretch=np.ones(2), extrapolated=np.zeros(2))
    levels = np.array([0.1, 0.3125, 0.5, 0.875, 0.9])
    assert_allclose(sample.quantiles(levels), [[1, 1.5, 2, 3, 3], [np.nan] * 5])
    assert_allclose(sample.mean(), [2, np.nan])


def test_the_combination_finds_the_best_weights_and_the_true_spread():
    random, n = np.random.default_rng(0), 2000
    medians = random.normal(size=(n, 4))
    load = medians @ [0.2, 0.8, 0, 0] + random.normal(0, 0.5, n)
    quantiles = medians[..., None] + np.outer([1, 1, 1, 0], norm.ppf(LEVELS))
    lead = np.full(n, 16)
    combination = Combination.fit(quantiles, load, lead, 24, n, CombinationSettings())
    assert_allclose(combination.mean(np.eye(4), lead[:4]), [0.2, 0.8, 0, 0], atol=0.04)
    offsets = combination.quantiles(quantiles, lead)[0] - combination.mean(medians, lead)[0]
    assert_allclose(offsets, 0.5 * norm.ppf(LEVELS), atol=0.06)
    assert_allclose(
        combination.mean(np.eye(4), np.full(4, combination.reach)), [1, 0, 0, 0]
    )


def test_the_spread_has_the_shape_of_each_hours_own():
    """A load sometimes adds 5 in the evening, and sometimes drops by 5 in the morning."""
    random = np.random.default_rng(0)
    sign = np.select([TIMES.hour == 19, TIMES.hour == 7], [1, -1])
    y = (
        10
        + 5 * sign * (random.random(len(TIMES)) < 0.25)
        + random.normal(0, 0.1, len(TIMES))
    )
    model = sg.HybridSTLF(cleaner=None).fit(TIMES, y)
    low, median, high = model.predict_quantiles(TIMES[-1344:], [0.1, 0.5, 0.9]).T
    skew = ((high - median) - (median - low)).reshape(-1, 24).mean(axis=0)
    assert skew[19] > 1.5
    assert skew[7] < -1.5


def test_the_next_step_of_a_random_walk_is_about_the_last_reading():
    times = pd.date_range("2023-01-02", periods=96 * 50, freq="15min")
    shocks = pd.Series(np.random.default_rng(0).standard_t(3, len(times)), times)
    y = 500 + shocks.cumsum()
    rows = sg.backtest(
        sg.HybridSTLF(), times, y, horizon=1, step=3, start=times[96 * 42], quantiles=[0.5]
    )
    by_last = (rows["actual"] - y[rows["origin"]].to_numpy()).abs().mean()
    assert (rows["actual"] - rows["q0.5"]).abs().mean() < 1.08 * by_last


def test_quantiles_are_in_order_and_do_not_depend_on_what_else_is_asked():
    y = np.random.default_rng(0).exponential(1, 720) * (1 + TIMES.hour[:720] % 5)
    model, levels = sg.HybridSTLF().fit(TIMES[:720], y), np.linspace(0.001, 0.999, 201)
    all_levels = model.predict_quantiles(TIMES[720:1200], levels)
    assert (np.diff(all_levels) >= 0).all()
    assert_allclose(
        model.predict_quantiles(TIMES[725:730], levels[[37]]), all_levels[5:10, [37]]
    )


def test_a_plant_that_often_trips_is_believed():
    y = pd.Series(np.random.default_rng(0).normal(100, 1, len(TIMES)), TIMES)
    for start in range(len(y) - 3, 0, -197):
        y.iloc[start : start + 8] -= 80
    model = sg.HybridSTLF().fit(TIMES[:-24], y[:-24]).update(TIMES[-24:], y[-24:])
    assert model.forecast(1, quantiles=[0.5])["q0.5"].item() < 60


def test_the_usual_ramp_is_no_news_to_the_correction():
    """On a steep daily cycle with lasting errors, the next hour has no bias at any hour."""
    shocks = pd.Series(np.random.default_rng(0).normal(0, 10, len(TIMES)), TIMES)
    y = 1000 + 300 * np.sin(TIMES.hour * np.pi / 12) + shocks.ewm(alpha=0.3).mean().cumsum()
    model = sg.HybridSTLF()
    rows = sg.backtest(model, TIMES, y, horizon=1, step=1, start=TIMES[-24 * 30])
    bias = (rows["forecast"] - rows["actual"]).groupby(rows["time"].dt.hour).mean()
    assert (bias - bias.mean()).abs().max() < 2
