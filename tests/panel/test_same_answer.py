"""A series gets the same answer alone, in a panel, on several cores and on Dask."""

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import skgrowth as sg
from skgrowth.datasets import make_growth, make_load
from skgrowth.panel import forecast_partitions

dd = pytest.importorskip("dask.dataframe")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning"),
]

HORIZON = 3
GROWTH = [
    sg.LogisticSaturation(),
    sg.VAL(),
    sg.VAL(method="joint"),
    sg.GM11(window=8),
    sg.GPGM11(),
    sg.BassILS(cumulative=True),
    sg.BassNLS(cumulative=True),
    sg.DampedGrowth(),
    sg.GrowthEnsemble(),
    sg.AdoptionEnsemble(),
    sg.Richards(),
    sg.NGBM11(),
]
LOAD = [
    sg.HybridSTLF(),
    sg.BaggedTreeSTLF(n_estimators=2),
    sg.ANNSTLF(n_epochs=3),
    sg.SeasonalSwitchSTLF(n_estimators=2, n_hidden=3, load_type="industrial"),
]


def months(day):
    return lambda n: pd.date_range("2015-01", periods=n, freq="MS") + pd.Timedelta(days=day)


def every(freq, start="2001-01-01", **options):
    return lambda n: pd.date_range(start, periods=n, freq=freq, **options)


# The times of each of a panel's two series, given how many are wanted.
CALENDARS = {
    "years": [lambda n: 1990 + np.arange(n), lambda n: 1950 + 2 * np.arange(n)],
    "billing days": [months(0), months(14)],
    "ends and starts": [every("ME"), every("QS")],
    "weeks and years": [every("W", tz="Europe/Paris"), every("YE", tz="Europe/Paris")],
    "periods": [lambda n: pd.period_range("2001-01", periods=n, freq="2M")] * 2,
}
CLOCKS = {
    "naive": [every("h"), every("2h", "2001-01-03 00:30")],
    "clock change": [every("h", f"2023-03-{d}", tz="Europe/Berlin") for d in (10, 12)],
}


def long_table(parts, stamps, rng):
    """Series of different lengths with gaps, whose last rows have inputs and no y."""
    frames = []
    for label, ((X, y), times) in enumerate(zip(parts, stamps, strict=True)):
        y = np.array(y)
        y[rng.choice(np.arange(2, len(y) - 6), 2)] = np.nan
        y[-HORIZON:] = np.nan
        frames.append(
            X.reset_index(drop=True).assign(time=times(len(y)), series=label, y=y)
        )
    return pd.concat(frames).sample(frac=1, random_state=0).reset_index(drop=True)


def assert_same_everywhere(model, table):
    options = {"coverage": 0.8, "quantiles": [0.3]}
    X, y, alone = table.drop(columns="y"), table["y"], []
    for _, rows in table.groupby("series"):
        fitted = clone(model).fit(rows.drop(columns=["series", "y"]), rows["y"])
        alone.append(fitted.forecast(HORIZON, **options))
    expected = pd.concat(alone)

    def check(result):
        result = result.sort_values(["series", "time"])
        assert result["time"].tolist() == expected.index.tolist()
        assert_allclose(result[expected.columns], expected, rtol=1e-5)

    for n_jobs in (None, 2):
        panel = sg.PanelForecaster(model, n_jobs=n_jobs).fit(X, y)
        check(panel.forecast(HORIZON, **options).reset_index())
    panel = sg.PanelForecaster(model)
    lazy = forecast_partitions(panel, dd.from_pandas(table, 3), "y", HORIZON, **options)
    check(lazy.compute(scheduler="sync"))


@pytest.mark.parametrize("drivers", [[], ["population"]], ids=["alone", "with drivers"])
@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.filterwarnings("ignore:.*There are under 15 months")
def test_long_term_models(calendar, drivers):
    rng = np.random.default_rng(list(CALENDARS).index(calendar))
    parts = [make_growth(n, kind="val", random_state=n) for n in rng.integers(26, 34, 2)]
    table = long_table([(X[drivers], y) for X, y in parts], CALENDARS[calendar], rng)
    for model in GROWTH:
        if ("drivers" in model.get_params()) or not drivers:
            assert_same_everywhere(model, table)


@pytest.mark.parametrize("inputs", [[], ["temperature"]], ids=["alone", "with weather"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_load_models(clock, inputs):
    rng = np.random.default_rng(list(CLOCKS).index(clock))
    parts = [make_load(n, step="1h", random_state=n) for n in (17, 19)]
    table = long_table([(X[inputs], y) for X, y in parts], CLOCKS[clock], rng)
    for model in LOAD:
        assert_same_everywhere(model, table)


@pytest.mark.parametrize("inputs", [[], ["temperature"]], ids=["alone", "with weather"])
def test_the_planner_and_daily_data(inputs):
    parts = [make_load(n, step="1D", random_state=n) for n in (380, 400)]
    stamps = [every("D", tz="Europe/Berlin"), every("D", "2001-02-01", tz="Europe/Berlin")]
    table = long_table([(X[inputs], y) for X, y in parts], stamps, np.random.default_rng(0))
    for model in (LOAD[0], sg.LoadPlanner(n_scenarios=10)):
        assert_same_everywhere(model, table)


def test_drivers_in_rows_without_y_steer_the_forecast():
    X, y = make_growth(kind="val", random_state=0)
    X.loc[27:, "population"] *= 1.5
    model = sg.VAL(method="joint").fit(X, y.mask(y.index >= 27))
    assert_allclose(model.forecast(3)["forecast"], model.predict(X[27:]))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_have_the_settings_of_scikit_learn(backend, load):
    X = pd.concat([load[0][:400].assign(series=s) for s in "ab"])
    pipe = make_pipeline(MinMaxScaler(), sg.BaggedTreeSTLF(n_estimators=1))
    with sklearn.config_context(transform_output="pandas"), joblib.parallel_config(backend):
        panel = sg.PanelForecaster(pipe, n_jobs=2).fit(X, np.tile(load[1][:400], 2))
    assert panel.errors_ == {}


def test_a_backend_that_cannot_stream(china):
    X, y = china[:2]
    with joblib.parallel_config(backend="multiprocessing"):
        panel = sg.PanelForecaster(sg.GM11()).fit(X.assign(series=1), y)
    assert_allclose(panel.forecast(2), sg.GM11().fit(X, y).forecast(2))
