"""``simulate`` and ``start=``, on every kind of model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from sklearn.base import clone

import skgrowth as sg
from skgrowth import risk
from skgrowth.datasets import make_growth, make_load
from skgrowth.io import load_model, save_model
from skgrowth.load._settings import CeilingSettings

LEVELS = [0.1, 0.5, 0.9]
SMALL_NETWORK = sg.PooledSTLF(hidden_layer_sizes=(8,), max_steps=30)
LOAD_MODELS = [
    sg.HybridSTLF(),
    sg.BaggedTreeSTLF(n_estimators=5),
    SMALL_NETWORK,
    sg.BlendedSTLF([("own", sg.HybridSTLF()), ("fleet", SMALL_NETWORK)]),
    sg.ForecastPipeline([("fill", sg.WeekAverageImputer()), ("model", sg.HybridSTLF())]),
]


def noise(n, kept=0.0, seed=0):
    """Of unit variance, of which a share lasts from one step to the next."""
    shocks = np.random.default_rng(seed).standard_normal(n)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks)


def meter(errors, start="2024-01-01", step="h", zone=None):
    times = pd.date_range(start, periods=len(errors), freq=step, tz=zone)
    return pd.Series(100 + 20 * np.sin(2 * np.pi * times.hour / 24) + 3 * errors, times)


def correlation(paths, one, other):
    return paths.T.corr("spearman").loc[one, other]


def assert_has_margins(paths, forecast):
    found = np.quantile(paths, LEVELS, axis=1, method="hazen").T
    wanted = forecast.filter(like="q0").to_numpy()
    assert paths.index.equals(forecast.index)
    assert (np.abs(found - wanted) <= 0.02 * np.ptp(wanted, axis=1)[:, None]).all()


@pytest.mark.parametrize("model", LOAD_MODELS, ids=lambda model: type(model).__name__)
def test_a_load_models_paths_have_its_quantiles(model, load):
    X, y = load
    model = clone(model).fit(X[:-60], y[:-60])
    start = X.index[-24]
    paths = model.simulate("1D", X[-60:], start=start)
    assert paths.shape == (24, 200)
    assert_has_margins(paths, model.forecast("1D", X[-60:], quantiles=LEVELS, start=start))
    assert_frame_equal(paths, model.simulate(60, X[-60:])[-24:], check_freq=False)
    assert not paths.equals(model.simulate("1D", X[-60:], random_state=1, start=start))


@pytest.mark.parametrize(
    "model",
    [sg.GrowthEnsemble(), sg.AdoptionEnsemble(), sg.GM11(), sg.VAL(method="joint")],
    ids=str,
)
def test_a_long_term_models_paths_have_its_quantiles(model):
    X, y = make_growth(kind="val", random_state=0)
    model = clone(model).fit(X, y)
    paths = model.simulate(10)
    assert_has_margins(paths, model.forecast(10, quantiles=LEVELS))
    first, second, *_, last = paths.index
    assert 0.1 < correlation(paths, first, last) < correlation(paths, first, second) < 0.9
    assert_frame_equal(model.simulate(3, start=last - 2), paths[-3:])


@pytest.mark.parametrize("kept", [0, 0.9])
def test_a_days_total_is_as_uncertain_as_the_errors_make_it(kept):
    y = meter(noise(24 * 200, kept))
    sums = sg.HybridSTLF().fit(y.index, y).simulate("2D", n_scenarios=1000)[24:].sum()
    lags = np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    assert sums.std() == pytest.approx(3 * np.sqrt((kept**lags).sum()), rel=0.3)


def test_errors_that_last_for_days_do_so_in_the_paths():
    def on_two_days(kept):
        y = meter(noise(3600, kept) + 0.3 * noise(3600, seed=1))
        paths = sg.HybridSTLF().fit(y.index, y).simulate("4D")
        return correlation(paths, paths.index[60], paths.index[84])

    assert abs(on_two_days(0.5)) < 0.2
    assert on_two_days(0.995) > 0.5


def test_series_that_erred_together_do_so_again_even_when_simulated_apart():
    shared, separate = noise(2400, 0.8), [noise(2400, 0.8, seed) for seed in (1, 2, 3)]
    loads = {"a": shared + separate[0] / 3, "b": shared + separate[1] / 3, "c": separate[2]}
    loads = {name: meter(errors) for name, errors in loads.items()}
    loads["b"] = loads["b"][500:-30]  # it is younger, and late
    y = pd.concat(loads, names=["series", "time"])
    start = "2024-04-11"
    paths = sg.PanelForecaster(sg.HybridSTLF()).fit(y.index, y).simulate("1D", start=start)
    between = paths.groupby(level=0).sum().T.corr()
    assert between.loc["a", "b"] > 0.55
    assert abs(between.loc["a", "c"]) < 0.3
    alone = sg.HybridSTLF().fit(loads["b"].index, loads["b"]).simulate("1D", start=start)
    assert_allclose(paths.loc["b"], alone)


def test_long_term_series_that_grew_together_do_so_again():
    shared, separate = noise(40), [noise(40, seed=seed) for seed in (1, 2, 3)]
    shocks = {
        "a": shared + separate[0] / 4,
        "b": shared + separate[1] / 4,
        "c": separate[2],
    }
    years = pd.Index(range(1980, 2020), name="year")
    levels = {
        n: pd.Series(np.exp(0.02 * np.cumsum(1 + s)), years) for n, s in shocks.items()
    }
    y = pd.concat(levels, names=["series"])
    paths = sg.PanelForecaster(sg.DampedGrowth()).fit(y.index, y).simulate(5)
    between = paths.groupby(level=0).sum().T.corr("spearman")
    assert between.loc["a", "b"] > 0.75
    assert abs(between.loc["a", "c"]) < 0.4
    assert_allclose(paths.loc["c"], sg.DampedGrowth().fit(years, levels["c"]).simulate(5))


def test_a_weather_forecasts_errors_are_in_the_paths():
    weather = pd.Series(10 + 5 * noise(2400, 0.97, seed=1), meter(np.zeros(2400)).index)
    X = weather.to_frame("temperature")
    X["expected"] = weather + 2 * np.repeat(noise(100, seed=2), 24)
    y = meter(0.3 * noise(2400)) - 2 * weather

    def daily_spread(model, columns):
        model.fit(X[columns][:-48], y[:-48])
        return model.simulate("2D", X[columns[-1:]][-48:])[24:].sum().std()

    assert daily_spread(sg.HybridSTLF(), ["temperature"]) < 15
    model = sg.HybridSTLF(weather_forecasts={"temperature": "expected"})
    assert daily_spread(model, list(X)) == pytest.approx(24 * 2 * 2, rel=0.4)


@pytest.mark.parametrize("errors", [noise(48), np.zeros(24 * 30)], ids=["young", "exact"])
def test_a_history_that_shows_little_still_gives_varied_paths(errors):
    y = meter(errors)
    paths = sg.HybridSTLF().fit(y.index, y).simulate("1D")
    assert 0.3 < correlation(paths, *paths.index[10:12]) < 0.999
    assert correlation(paths, *paths.index[[1, 22]]) < 0.95


def test_paths_depend_on_neither_unit_nor_saving(tmp_path):
    y = meter(noise(24 * 200, 0.5))
    model = sg.HybridSTLF().fit(y.index, y)
    paths = model.simulate("1D", n_scenarios=7)
    scaled = sg.HybridSTLF().fit(y.index, 1024 * y)
    assert_allclose(scaled.simulate("1D", n_scenarios=7), 1024 * paths)
    save_model(model, tmp_path / "model.zip", keep="180D")
    assert_allclose(load_model(tmp_path / "model.zip").simulate("1D", n_scenarios=7), paths)


def test_a_load_with_a_ceiling_is_not_forecast_far_above_it():
    wind = np.maximum(noise(24 * 100, 0.9) + 0.3, 0)
    y = meter(0.1 * noise(2400, seed=1)) - 40 * wind
    model = sg.HybridSTLF(cleaner=None).fit(y.index, y)
    drawn_in = model.simulate("1D")
    model._settings = replace(model._settings, ceiling=CeilingSettings(least_share=1))
    free = model.simulate("1D")
    assert 0 < drawn_in.max(axis=None) - y.max() < 0.3 * (free.max(axis=None) - y.max())
    assert_allclose(drawn_in.median(axis=1), free.median(axis=1), rtol=0.01)


@pytest.mark.parametrize(
    ("last", "day", "n_steps"),
    [("2027-03-27 17:30", "2027-03-28", 46), ("2027-10-29 06:00", "2027-10-31", 50)],
)
def test_a_day_from_a_start_is_one_of_the_local_calendar(last, day, n_steps):
    first = pd.Timestamp(last) - pd.Timedelta(days=20)
    y = meter(noise(961), first, "30min", "Europe/Amsterdam")
    model = sg.HybridSTLF().fit(y.index, y)
    for answer in (model.forecast("1D", start=day), model.simulate("1D", start=day)):
        assert len(answer) == n_steps
        assert set(answer.index.strftime("%Y-%m-%d")) == {day}
    assert len(model.forecast("24h", start=day)) == len(model.forecast("1D")) == 48
    in_utc = pd.Timestamp(day, tz="Europe/Amsterdam").tz_convert("UTC")
    assert_frame_equal(model.forecast(5, start=in_utc), model.forecast("1D", start=day)[:5])


def test_a_start_needs_only_its_own_weather(load):
    X, y = load
    model, start = sg.HybridSTLF().fit(X[:-96], y[:-96]), X.index[-24]
    whole = model.forecast("4D", X[-96:])[-24:]
    assert_allclose(model.forecast("1D", X[-96:], start=start), whole)
    assert_allclose(model.forecast("1D", X[-24:], start=start), whole, rtol=0.05)


def test_a_start_in_the_past(load):
    X, y = load
    model, start = sg.HybridSTLF().fit(X[:-10], y[:-10]), X.index[-24]
    forecast = model.forecast("1D", X[-10:], start=start)
    assert_allclose(forecast["forecast"], model.predict(X[-24:]))
    paths = model.simulate("1D", X[-10:], start=start)
    assert (y[-24:-10] == paths[:14].T).all(axis=None)
    assert_allclose(paths[14:], model.simulate(10, X[-10:]))
    with pytest.raises(ValueError, match="readings begin at 2023-01-02"):
        model.simulate("1D", start="2022-12-01")


@pytest.mark.parametrize("start", [2027, "2027", "2027-01-01", pd.Period("2027-01")])
def test_a_long_term_start(start):
    months = pd.period_range("2015-01", "2024-06", freq="M")
    model = sg.GrowthEnsemble().fit(months, 100 + np.arange(len(months)) + months.month)
    assert_frame_equal(model.forecast("1Y", start=start), model.forecast(42)[-12:])
    year = model.simulate("1Y", start="2024-01-01")
    assert (year[:6].nunique(axis=1) == 1).all()
    assert list(risk.total(year, by="year").index) == [2024]


def test_a_planner_takes_the_common_arguments_too():
    X, y = make_load(740, start="2021-01-01", step="6h", random_state=0)
    X, planner = X[["temperature"]], sg.LoadPlanner(n_scenarios=20)
    planner.fit(X[:-40], y[:-40])
    known, unknown = planner.simulate("10D", X=X[-40:]), planner.simulate("10D")
    assert_has_margins(known, planner.forecast("10D", X[-40:], quantiles=LEVELS))
    assert known.std(axis=1).mean() < unknown.std(axis=1).mean()
    assert planner.simulate("1D", n_scenarios=5).shape == (4, 5)
    assert not np.allclose(planner.simulate("10D", random_state=1), unknown)
    winter = planner.simulate("3M", start="2022-12-01")
    assert list(risk.peak(winter, by={"winter": (12, 2)}).index) == [("winter", 2022)]

    panel = sg.PanelForecaster(planner).fit(X[:-40].assign(series="a"), y[:-40])
    assert_allclose(panel.simulate("10D"), unknown)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": "20Y", "n_scenarios": 10_000}, "over the limit.*Shorten the horizon"),
        ({"horizon": 1, "n_scenarios": 10_000, "start": "2043"}, "over the limit"),
        ({"horizon": 1, "n_scenarios": 0}, "n_scenarios must be"),
        ({"horizon": 1, "start": "01/02/2024"}, "start must be a date or a time"),
        ({"horizon": 1, "start": "2024-02-01T00:00Z"}, "the history has none"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    y = meter(noise(100))
    with pytest.raises(ValueError, match=message):
        sg.HybridSTLF().fit(y.index, y).simulate(**arguments)


def test_a_panel_too_large_for_memory_is_refused_though_each_series_is_not():
    y = pd.concat({n: meter(noise(60, seed=n)) for n in range(3)}, names=["series", "time"])
    with pytest.raises(ValueError, match="26,280 times by 10,000 scenarios"):
        sg.PanelForecaster(sg.HybridSTLF()).fit(y.index, y).simulate(8760, None, 10_000)
