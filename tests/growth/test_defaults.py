"""DampedGrowth and GrowthEnsemble."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgrowth import DampedGrowth, GrowthEnsemble
from skgrowth.datasets import make_growth


def test_damped_growth_by_hand():
    y = np.array([100, 110, 115, 130])
    rate = np.average(np.diff(np.log(y)), weights=0.5 ** (np.array([2, 1, 0]) / 5))
    model = DampedGrowth().fit(np.arange(4)[:, None], y)
    assert_allclose(
        model.forecast(2)["forecast"], 130 * np.exp(rate * np.cumsum([0.93, 0.93**2]))
    )


@pytest.mark.parametrize("kind", ["logistic", "val"])
def test_the_ensemble_is_its_weighted_members(kind):
    model = GrowthEnsemble().fit(*make_growth(kind=kind, random_state=0))
    assert ("val" in model.weights_) == (kind == "val")
    assert model.weights_.sum() == pytest.approx(1)
    assert_allclose(
        model.forecast_members(8) @ model.weights_, model.forecast(8)["forecast"]
    )


def test_an_unidentified_member_has_no_weight():
    t = np.arange(12)
    assert GrowthEnsemble().fit(t[:, None], 1.05**t).weights_["logistic"] == 0


def test_shrinkage_holds_weights_near_the_prior():
    X, y = make_growth(random_state=0)
    prior, default, free = (
        GrowthEnsemble(shrinkage=s).fit(X, y).weights_ for s in (1, 0.75, 0)
    )
    assert 0 < (default - prior).abs().sum() < (free - prior).abs().sum()


@pytest.mark.parametrize(
    ("y", "low", "high"),
    [([0, 0, 0, 1, 3, 6, 10], 11, 15), ([9, 6, 2, 0, 0], 0, 0), ([0] * 5, 0, 1e-99)],
)
def test_the_ensemble_takes_zeros(y, low, high):
    model = GrowthEnsemble().fit(np.arange(len(y))[:, None], y)
    assert low <= model.forecast(1).iloc[0, 0] <= high
    assert np.isfinite(model.forecast(10, coverage=0.9)).all(axis=None)


def test_four_points():
    model = GrowthEnsemble().fit([[2020], [2021], [2022], [2023]], [100, 104, 107, 111])
    assert_allclose(model.forecast(3)["forecast"], [114.5, 118, 121.5], rtol=0.01)


@pytest.mark.parametrize("kind", [DampedGrowth, GrowthEnsemble])
def test_monthly_seasons_carry_on(kind):
    months = pd.period_range("2015-01", periods=72, freq="M")
    y = (
        100
        * 1.002 ** np.arange(72)
        * (1 + 0.2 * np.cos(np.pi * months.month.to_numpy() / 6))
    )
    assert_allclose(
        kind().fit(months[:60], y[:60]).forecast("1Y")["forecast"], y[60:], 0.01
    )
