"""Any library's table, and any way of giving the time, gives pandas' answer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skgrowth as sg
from skgrowth.datasets import make_growth

KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda table: pl.from_pandas(table).lazy(),
    "arrow": pa.Table.from_pandas,
    "arrow-backed": lambda t: pa.Table.from_pandas(t).to_pandas(types_mapper=pd.ArrowDtype),
    "nullable": pd.DataFrame.convert_dtypes,
}


@pytest.fixture(params=KINDS.values(), ids=KINDS.keys())
def convert(request):
    return request.param


def test_load(weeks, convert):
    X, y, future, actual = weeks
    X, future = X.reset_index(), future.reset_index()
    answers = []
    for as_kind, column in ((pd.DataFrame.copy, np.asarray), (convert, pl.Series)):
        steps = [
            ("fill", sg.WeekAverageImputer()),
            ("model", sg.HybridSTLF()),
        ]
        pipe = sg.ForecastPipeline(steps).fit(as_kind(X), column(y.to_numpy()))
        pipe.update(as_kind(future[:2]), column(actual.to_numpy()[:2]))
        answers.append(pipe.forecast(22, as_kind(future)))
    assert_frame_equal(*answers)
    assert str(answers[1].index.tz) == "Europe/Berlin"


def test_drivers_panels_and_backtests(convert):
    X, y = make_growth(kind="val", random_state=0)
    X = X[["population", "price", "year"]]
    model = sg.GrowthEnsemble()
    expected = model.fit(X[:-3], y[:-3]).forecast(3, X[-3:])
    assert_allclose(
        model.fit(convert(X[:-3]), pa.array(y[:-3])).forecast(3, convert(X[-3:])), expected
    )

    long = pd.concat([X[["year"]].assign(series=name) for name in "ab"], ignore_index=True)
    panel, both = sg.PanelForecaster(sg.DampedGrowth()), np.append(y, 2 * y)
    rows = [sg.backtest(panel, table, both, horizon=2) for table in (long, convert(long))]
    assert_allclose(*(result["forecast"] for result in rows))


def test_y_is_matched_by_time(weeks, model):
    X, y, future, actual = weeks
    expected = model.fit(X, y).predict(future)
    shuffled = y.sample(frac=1, random_state=0).tz_convert("UTC")
    assert_allclose(model.fit(X.reset_index(), shuffled).predict(future), expected)
    assert model.score(future, actual[::-1]) == model.score(future, actual)
    assert_allclose(model.fit(pd.concat([X, future]), y).forecast(24)["forecast"], expected)

    expected = model.fit(X[:-1].reindex(X.index), y[1:].reindex(X.index)).predict(future)
    with pytest.warns(UserWarning, match="matched by time"):
        assert_allclose(model.fit(X[:-1], y[1:]).predict(future), expected)


def test_times_that_cannot_be_matched(weeks, model):
    X, y, _, _ = weeks
    with pytest.raises(ValueError, match=r"share none.*y.to_numpy\(\)"):
        model.fit(X, y.shift(freq="30min"))
    with pytest.raises(ValueError, match="only one of them has a time zone"):
        model.fit(X, y.tz_convert(None))


@pytest.mark.filterwarnings("ignore:There are under 15 months")
def test_years_and_months_are_matched_however_they_are_written():
    years, y = pd.DataFrame({"year": range(2000, 2012)}), 1.1 ** np.arange(12)
    expected = sg.DampedGrowth().fit(years, y).forecast(2)
    for index in (
        pd.Index(years["year"].to_numpy()),
        pd.period_range("2000", "2011", freq="Y"),
    ):
        backwards = pd.Series(y, index)[::-1]
        assert_frame_equal(sg.DampedGrowth().fit(years, backwards).forecast(2), expected)
    starts = pd.date_range("2020", periods=12, freq="MS")
    ends = pd.Series(y, starts + pd.offsets.MonthEnd())[::-1]
    forecasts = [sg.DampedGrowth().fit(starts, target).forecast(2) for target in (y, ends)]
    assert_frame_equal(*forecasts)


def test_a_panel_is_matched_by_series_and_time():
    index = pd.MultiIndex.from_product(
        [["a", "b"], range(2000, 2008)], names=["series", "year"]
    )
    X, y = index.to_frame(index=False), pd.Series(np.arange(10.0, 26), index)
    panel = sg.PanelForecaster(sg.DampedGrowth())
    expected = panel.fit(X, y.to_numpy()).forecast(2)
    assert_frame_equal(panel.fit(X, y[::-1]).forecast(2), expected)
    with pytest.raises(ValueError, match="which series"):
        panel.fit(X, y[::-1].droplevel("series"))


def test_future_drivers_are_matched_by_their_years():
    X, y = make_growth(kind="val", random_state=0)
    model = sg.GrowthEnsemble().fit(X[:-3], y[:-3])
    future = X[-3:].set_index("year").rename_axis(None)
    assert_allclose(model.forecast(3, future[::-1]), model.forecast(3, X[-3:]))
    with pytest.raises(ValueError, match="no row of drivers"):
        model.forecast(3, future.set_axis(future.index + 1))
    with (
        pytest.warns(UserWarning, match="absurd"),
        pytest.warns(UserWarning, match="'population' is .* Check its unit"),
    ):
        model.forecast(3, future.assign(population=1000 * future["population"]))


@pytest.mark.parametrize(
    ("spelling", "times"),
    [
        ("%Y%m", pd.period_range("2018-01", periods=40, freq="M")),
        ("%Y%q", pd.period_range("2010Q1", periods=40, freq="Q")),
        ("%G%V", pd.date_range("2020-06-01", periods=40, freq="7D")),
        ("%Y%m%d", pd.date_range("2020-01-15", periods=40)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*There are under 15 months")
def test_dates_written_as_numbers(spelling, times):
    X = pd.DataFrame({"period": times.strftime(spelling).astype(int)})
    y = 100 + np.arange(40) + 9 * np.sin(np.arange(40) * np.pi / 6)
    model, plain = (
        sg.DampedGrowth().fit(X[:-4], y[:-4]),
        sg.DampedGrowth().fit(times[:-4], y[:-4]),
    )
    assert model.forecast(4).index.tolist() == times[-4:].tolist()
    assert_allclose(model.predict(X[-1:]), plain.predict(times[-1:]))
    rows = sg.backtest(model, X, y, horizon=1, start=int(X["period"].iloc[-2]))
    assert rows["time"].tolist() == times[-2:].tolist()


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize("naive", [False, True])
def test_month_starts_that_a_zone_has_moved(zone, naive):
    local = pd.date_range("2018", periods=48, freq="MS", tz=zone)
    moved, y = local.tz_convert(None if naive else "UTC"), 100 + 9 * np.sin(local.month)
    model, plain = (sg.GrowthEnsemble().fit(t[:-6], y[:-6]) for t in (moved, local))
    assert_allclose(model.forecast(6), plain.forecast(6))
    assert model.forecast(6).index.month.tolist() == [7, 8, 9, 10, 11, 12]
    assert_allclose(model.predict(moved[-6:-5]), plain.predict(local[-6:-5]))
