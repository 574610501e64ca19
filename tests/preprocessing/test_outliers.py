import numpy as np
import pandas as pd
import pytest

from skgrowth import MedianOutlierFilter
from skgrowth.datasets import make_load


@pytest.fixture
def table():
    return make_load(70, random_state=0)[1].to_frame("load")


def flagged(table, **params):
    return MedianOutlierFilter(**params).fit(table).flagged(table).set_index("time")


@pytest.mark.parametrize(
    ("rows", "damage", "reason"),
    [
        (slice(1000, 1001), lambda v: v * 1.6, "spike"),
        (slice(1012, 1014), lambda v: v * 2, "spike"),  # an hour counted twice
        (slice(1000, 1060), lambda v: 0, "stuck"),
        (slice(1000, 1100), lambda v: 900, "stuck"),
        (slice(1000, 1060), lambda v: v * 2, "run"),
    ],
)
def test_faults_and_nothing_else_are_removed(table, rows, damage, reason):
    clean = table.copy()
    table.iloc[rows] = damage(table.iloc[rows])
    found = flagged(table)
    assert found.index.tolist() == table.index[rows].tolist()
    assert set(found["reason"]) == {reason}
    assert MedianOutlierFilter().fit_transform(table)["load"].isna().sum() == len(found)
    mended = MedianOutlierFilter(replace="median").fit_transform(table)
    np.testing.assert_allclose(mended, clean, rtol=0.15)


def test_a_heatwave_and_a_new_level_are_not_faults(table):
    table["load"] *= 1 + 0.5 * np.exp(-(((np.arange(len(table)) - 800) / 60) ** 2))
    table.iloc[2000:] *= 1.4
    assert len(flagged(table)) == 0


def test_causal_verdicts_ignore_later_values(table):
    table.iloc[[2500, 2995]] *= 2
    detector = MedianOutlierFilter(causal=True).fit(table[:2000])
    short = detector.transform(table[:3000])
    assert short["load"].isna().sum() == 2
    pd.testing.assert_frame_equal(detector.transform(table)[:3000], short)


def test_victoria_is_left_alone(real):
    load = real("vic_elec")[["load"]]
    found = flagged(load)
    assert len(found) < 0.002 * len(load)
    assert not found.index.isin(load["load"].nlargest(50).index).any()


def test_real_faults(real):
    load = real("wpd_stentaway")[["load"]]
    found = flagged(load)
    assert (found.loc["2018-05-08":"2018-05-09", "value"] == 0).sum() == 58
    assert len(found.loc["2018-05-10":"2018-05-11"]) > 48
    assert load.loc["2018-11-04", "load"].idxmax() in found.index
    load = real("panama")[["load"]]
    assert load.index[load["load"] < 600].isin(flagged(load).index).all()
