"""The simulated meters."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from skgrowth.datasets import make_meters


@pytest.mark.parametrize("step", ["5min", "45min", "1h", "90min", "8h", "1D"])
@pytest.mark.parametrize("n_days", [1, 9])
def test_every_meter_has_every_step(step, n_days):
    X, y = make_meters(30, n_days, step=step, faults=False, random_state=n_days)
    times = pd.date_range("2023-01-01", f"2023-01-{n_days + 1:02}", freq=step)[:-1]
    assert X.index.tolist() == times.tolist() * 30
    assert list(X) == ["series", "temperature", "radiation", "wind_speed", "holiday"]
    assert np.isfinite(y).all()
    assert (y[~X["series"].str.startswith("net load")] >= 0).all()


def test_a_seed_gives_the_same_meters_however_many_are_asked_for():
    (X, y), (more_X, more_y) = (make_meters(n, 20, random_state=1) for n in (3, 5))
    assert_frame_equal(X, more_X[: len(X)])
    assert_series_equal(y, more_y[: len(y)])
    assert not y.equals(make_meters(3, 20, random_state=2)[1])


def test_a_longer_step_is_the_mean_of_the_hours():
    hourly, daily = (
        make_meters(1, 20, step=step, faults=False, random_state=0)[1]
        for step in ("1h", "1D")
    )
    np.testing.assert_allclose(hourly.resample("D").mean(), daily)


def test_buildings_keep_their_countrys_days_off():
    X, y = make_meters(
        40, 28, kind="building", start="2023-04-01", country="IL", random_state=0
    )
    share = y / y.groupby(X["series"]).transform("mean")
    by_weekday = share.groupby(X.index.day_of_week).mean()
    assert set(by_weekday.nsmallest(2).index) == {4, 5}
    is_working_week = ~X.index.day_of_week.isin([4, 5])
    on_holiday = share[is_working_week].groupby(X["holiday"][is_working_week]).mean()
    assert on_holiday[1] < 0.95 * on_holiday[0]


def test_net_load_falls_with_the_sun_and_only_faults_leave_gaps():
    X, y = make_meters(20, 60, kind="net load", random_state=0)
    correlations = [
        rows["y"].corr(rows["radiation"]) for _, rows in X.assign(y=y).groupby("series")
    ]
    assert np.median(correlations) < -0.3
    assert y.min() < 0
    assert 0 < y.isna().mean() < 0.1


@pytest.mark.parametrize(
    "options",
    [{"kind": "shop"}, {"step": "7h"}, {"step": "1min"}, {"n_days": 0}, {"country": "XX"}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_meters(**options)
