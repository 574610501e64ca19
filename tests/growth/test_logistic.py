import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgrowth import IdentifiabilityWarning, LogisticSaturation
from skgrowth.datasets import make_growth

either_method = pytest.mark.parametrize("method", ["fibonacci", "nls"])


def test_nist_certified_values(real):
    table = real("nist_rat42")
    summary = LogisticSaturation(method="nls").fit(table[["x"]], table["y"]).summary()
    assert_allclose(
        summary["estimate"], [72.462237576, 2.6180768402, -0.067359200066], 1e-6
    )
    assert_allclose(
        summary["std_error"], [1.7340283401, 0.088295217536, 0.0034465663377], 1e-5
    )


@either_method
@pytest.mark.parametrize("saturation", [None, 1000])
def test_exact_curve_on_calendar_years(method, saturation):
    model = LogisticSaturation(method=method, saturation=saturation)
    model.fit(*make_growth(noise=0))
    assert_allclose(
        [model.saturation_, model.a0_, model.a1_], [1000, 2 + 0.18 * 1990, -0.18], 1e-5
    )
    assert model.identified_


@either_method
def test_exponential_growth_has_no_ceiling(method):
    t = np.arange(10)
    with pytest.warns(IdentifiabilityWarning, match="no ceiling"):
        model = LogisticSaturation(method=method).fit(t[:, None], 100 * 1.05**t)
    assert not model.identified_
    assert model.predict([[12]]) == pytest.approx(100 * 1.05**12, rel=0.01)


def test_a_ceiling_below_the_data():
    with pytest.raises(ValueError, match="saturation=500 is not above"):
        LogisticSaturation(saturation=500).fit(*make_growth(noise=0))


def test_half_life_favours_recent_years():
    X, y = make_growth(noise=0)
    y[:8] *= 1.5
    plain, recent = (
        LogisticSaturation(method="nls", half_life=h).fit(X, y) for h in (None, 2)
    )
    assert abs(recent.saturation_ - 1000) < abs(plain.saturation_ - 1000) / 3
