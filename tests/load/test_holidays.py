"""Holidays by name, and a country for each series."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth._data.categories import holiday_number

DAYS = pd.date_range("2019-01-01", "2024-06-30")
NOISE = np.random.default_rng(0).normal(1, 0.01, len(DAYS))


def daily_load(levels):
    """100 on working days and 95 at weekends, but for the days that are given."""
    y = pd.Series(np.where(DAYS.day_of_week > 4, 95.0, 100.0), DAYS)
    for days, level in levels:
        y[DAYS.isin(pd.to_datetime(list(days)))] = level
    return y * NOISE


def forecast(y, day, X=None, **options):
    """Three days from ``day``, by a fit to the week before."""
    X, day = y.to_frame()[[]] if X is None else X, pd.Timestamp(day)
    past = day - pd.Timedelta(days=7) > DAYS
    return sg.HybridSTLF(**options).fit(X[past], y[past]).predict(X[day:][:3])


def test_a_festival_that_moves_keeps_its_own_effect():
    calendar = holidays.country_holidays("CN", years=range(2019, 2025), language="en_US")
    firsts = ["2019-02-05", "2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22"]
    festival = [day for first in firsts for day in pd.date_range(first, periods=6)]
    y = daily_load([(calendar, 95), (festival, 60)])
    assert_allclose(forecast(y, "2024-02-10", country="CN"), 60, rtol=0.13)
    assert_allclose(forecast(y, "2024-05-01", country="CN"), 95, rtol=0.05)


def test_the_day_after_one_holiday_differs_from_that_after_another():
    calendar = holidays.country_holidays("US", years=range(2019, 2025))
    after = [day + pd.Timedelta(days=1) for day in calendar.get_named("Memorial")]
    y = daily_load([(calendar, 95), (after, 80)])
    after_may, after_february = (
        forecast(y, day, country="US")[1] for day in ("2024-05-27", "2024-02-19")
    )
    assert after_may < after_february - 2


@pytest.mark.parametrize("flags", [False, True])
def test_easter_is_known_without_a_calendar(flags):
    fridays = [easter(year) - pd.Timedelta(days=2) for year in range(2019, 2025)]
    others = [f"{year}-{day}" for year in range(2019, 2025) for day in ("03-20", "04-25")]
    y = daily_load([(others, 95), (fridays, 70)])
    X = pd.DataFrame(
        {"holiday": DAYS.isin(pd.to_datetime([*map(str, fridays), *others]))}, DAYS
    )
    assert forecast(y, "2024-03-29", X if flags else None)[0] < (80 if flags else 92)


def test_a_column_of_names_tells_holidays_apart():
    fair = pd.date_range("2019-01-09", DAYS[-1], freq="154D")
    parade = fair + pd.Timedelta(days=70)
    names = np.select([DAYS.isin(fair), DAYS.isin(parade)], ["Fair", "Parade"], "")
    X, y = pd.DataFrame({"holiday": names}, DAYS), daily_load([(fair, 60), (parade, 95)])
    assert forecast(y, fair[-2], X)[0] == pytest.approx(60, rel=0.06)
    assert forecast(y, parade[-2], X)[0] == pytest.approx(95, rel=0.06)


def test_a_holiday_that_was_never_seen_has_the_common_effect():
    calendar = holidays.country_holidays("US", years=range(2019, 2025))
    y = daily_load([(calendar, 80)])  # Juneteenth came in 2021
    assert forecast(y, "2021-06-18", country="US")[0] == pytest.approx(80, rel=0.05)


def test_a_holiday_number_ignores_notes_and_case():
    assert holiday_number("Christmas Day (observed)") == holiday_number("christmas day") > 1
    assert holiday_number("Boxing Day") != holiday_number("Christmas Day")
    assert [holiday_number(text) for text in ("", "No", "yes", "1")] == [0, 0, 1, 1]


@pytest.fixture(scope="module")
def sites():
    times = pd.date_range(end="2023-07-04 23:00", periods=24 * 15, freq="h")
    y = pd.Series(np.where(times.day_of_week < 5, 100 + 7 * times.hour % 24, 50.0), times)
    y *= np.random.default_rng(0).normal(1, 0.01, len(y))
    return pd.concat(y.to_frame("y").assign(series=label) for label in (1, 2, 3))


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_each_series_has_its_own_country(sites, kind):
    model = sg.HybridSTLF(country=kind({1: "US", 2: "DE", 3: None}))
    panel, past = sg.PanelForecaster(make_pipeline(model)), sites.index < "2023-07-04"
    X, y = sites[["series"]], sites["y"].to_numpy()
    panel.fit(X[past & (X["series"] < 3)], y[past & (X["series"] < 3)])
    panel.update(X[past & (X["series"] == 3)], y[past & (X["series"] == 3)])
    fourth_of_july = panel.forecast("1D")["forecast"]
    assert_allclose(fourth_of_july.groupby("series").mean(), [50, 111.5, 111.5], rtol=0.1)
    rows = sg.backtest(panel, X, y, horizon="1D", start="2023-07-04")
    assert_allclose(rows.sort_values(["series", "time"])["forecast"], fourth_of_july)


def test_countries_that_cannot_be_used(sites):
    X, y = sites[["series"]], sites["y"].to_numpy()
    with pytest.warns(UserWarning, match="no entry for the series 3"):
        panel = sg.PanelForecaster(sg.HybridSTLF(country={1: "US", 2: "US"})).fit(X, y)
    assert list(panel.errors_) == [3]
    with pytest.raises(ValueError, match="'Atlantis' has no holiday calendar"):
        sg.PanelForecaster(sg.HybridSTLF(country={1: "Atlantis"})).fit(X, y)
    with pytest.raises(ValueError, match="only a PanelForecaster"):
        sg.HybridSTLF(country={1: "US"}).fit(X.index[:360], y[:360])
