"""One network for a panel's series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skgrowth as sg
from skgrowth._model.pipeline import as_model
from skgrowth.datasets import make_load
from skgrowth.io import load_model, save_model
from skgrowth.load._pooled import estimator
from skgrowth.load._pooled.features import NetworkFeatures
from skgrowth.load._pooled.network import LEVELS, PooledNetwork
from skgrowth.load._pooled.training import TrainingSet
from skgrowth.load._settings import PooledSettings, TrainingSettings
from skgrowth.metrics import coverage, mape, mape_scorer, pinball
from skgrowth.panel import PanelTimeSeriesSplit

QUICK = sg.PooledSTLF(max_steps=8)
CUT = pd.Timestamp("2023-02-06")  # five weeks in


def fleet(n_series, n_days=42, step="1h", first=0):
    """Meters of very different sizes."""
    tables = []
    for number in range(first, first + n_series):
        X, y = make_load(n_days, step=step, start="2023-01-02", random_state=number)
        size = 10.0 ** (number % 5 - 3)
        tables.append(X[["temperature"]].assign(series=f"m{number}", load=size * y))
    return pd.concat(tables)


def fit(table, model=QUICK, **options):
    return sg.PanelForecaster(model, **options).fit(inputs(table), table["load"])


def inputs(table):
    return table.drop(columns="load")


def before(table, time=CUT):
    return table[table.index < time]


def day(table, start=CUT):
    return table[(table.index >= start) & (table.index < start + pd.Timedelta(days=1))]


def models(panel):
    return {panel.series_[code]: model for code, model in panel._panel.models.items()}


@pytest.fixture(scope="module")
def table():
    return fleet(4)


@pytest.fixture
def panel(table):
    return fit(before(table))


def test_the_gradients_are_those_of_the_pinball_loss(panel):
    random, trained = np.random.default_rng(0), models(panel)["m0"]._network
    weights = [random.normal(0, 0.1, layer.shape) for layer in trained.weights]
    biases = [random.normal(0, 0.1, layer.shape) for layer in trained.biases]
    network = PooledNetwork(trained.settings, lambda features: X, weights, biases)
    X, outcome = random.normal(size=(50, len(weights[0]))), random.normal(size=50)
    offsets = random.normal(size=(50, len(biases[-1]) - len(LEVELS)))

    def loss():
        quantiles = network.quantiles(
            NetworkFeatures(np.zeros(50), np.ones(50), offsets, X)
        )
        return pinball(outcome, quantiles, LEVELS)

    slopes = network.gradients(X, offsets, outcome, np.full(50, 1 / 50 / len(LEVELS)))
    for parameter, slope in zip([*weights, *biases], slopes, strict=True):
        direction, start = 1e-7 * random.normal(size=parameter.shape), loss()
        parameter += direction
        assert loss() - start == pytest.approx((slope * direction).sum(), rel=1e-3)


@pytest.mark.slow
def test_a_new_meter_gains_from_what_the_others_taught():
    """It has seen no weekend, but the others show what one is like."""
    others, new = fleet(12), fleet(4, first=20)
    saturday = pd.Timestamp("2023-02-11")
    young = before(new[new.index >= "2023-02-08"], saturday)
    panel = fit(before(others, saturday), sg.PooledSTLF(max_steps=400))
    network = models(panel)["m0"]._network
    panel.update(inputs(young), young["load"])
    assert models(panel)["m20"]._network is network

    future = day(new, saturday)
    alone = fit(young, sg.PooledSTLF())
    errors = [
        mape(future["load"], model.predict(inputs(future))) for model in (panel, alone)
    ]
    assert errors[0] < 0.6 * errors[1]

    week = others[others.index >= saturday]
    bounds = panel.predict_interval(inputs(week), 0.9)
    assert 80 < coverage(week["load"], bounds) < 98


def test_a_batch_gives_what_single_forecasts_do(panel, table, monkeypatch):
    sizes, forecast = [], estimator.forecast

    def counted(network, contexts):
        sizes.append(len(contexts))
        return forecast(network, contexts)

    monkeypatch.setattr(estimator, "forecast", counted)
    together = panel.forecast("3D", inputs(table), coverage=0.8)
    assert sizes == [4]
    for label, model in models(panel).items():
        weather = table.loc[table["series"] == label, ["temperature"]]
        assert_allclose(model.forecast("3D", weather, 0.8), together.loc[label])
        assert_allclose(model.forecast(5, weather, 0.8), together.loc[label][:5])


def test_neither_the_order_of_rows_nor_a_series_unit_matters(panel, table):
    shuffled = before(table).sample(frac=1, random_state=0)
    factor = lambda rows: np.where(rows["series"] == "m1", 2.0**40, 1)  # noqa: E731
    other = fit(shuffled.assign(load=shuffled["load"] * factor(shuffled)))
    future = inputs(day(table))
    assert_allclose(other.predict(future) / factor(future), panel.predict(future))


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "fault", ["wild", "zero", "empty", "one day", "weekly", "infinite"]
)
def test_a_bad_series_does_not_harm_the_rest(table, fault):
    bad, random = before(fleet(1, first=9)), np.random.default_rng(0)
    bad = {
        "wild": bad.assign(load=1e30 * random.standard_cauchy(len(bad)) ** 3),
        "zero": bad.assign(load=0.0),
        "empty": bad.assign(load=np.nan),
        "one day": bad[-24:],
        "weekly": bad[::168],
        "infinite": bad.assign(temperature=np.inf),
    }[fault]
    model, future = sg.PooledSTLF(max_steps=40), table[table.index >= CUT]
    errors = [
        mape(future["load"], fit(rows, model).predict(inputs(future)))
        for rows in (before(table), pd.concat([bad, before(table)]))
    ]
    assert errors[1] < 1.15 * errors[0]


def test_series_may_differ_in_step_inputs_and_country():
    parts = [fleet(1, step=step, first=n) for n, step in enumerate(["1h", "15min", "1D"])]
    parts.append(fleet(1, first=3).assign(temperature=np.nan))
    table = pd.concat(parts)
    model = sg.PooledSTLF(
        max_steps=30, country={"m0": "DE", "m1": "IL", "m2": None, "m3": "US"}
    )
    with pytest.warns(UserWarning, match=r"\(m3\).*'temperature' is empty"):
        panel = fit(before(table), model)
    forecast = panel.forecast("1D", inputs(table))["forecast"]
    assert forecast.groupby("series").size().tolist() == [24, 96, 1, 24]
    assert mape(day(table)["load"], forecast.to_numpy()) < 8


def test_a_series_state_stays_small_and_does_not_depend_on_the_splits():
    table = fleet(1, n_days=400)
    past, rest = table[: 24 * 100], table[24 * 100 : -24]
    panel = fit(past)
    assert len(as_model(models(panel)["m0"])._observations()) == 24 * 56

    twin = pickle.loads(pickle.dumps(panel)).update(inputs(rest), rest["load"])
    for first in range(0, len(rest), 1000):
        piece = rest[first : first + 1000]
        panel.update(inputs(piece), piece["load"])
    assert len(as_model(models(panel)["m0"])._observations()) <= 24 * 161
    assert_allclose(*(model.predict(inputs(table[-24:])) for model in (panel, twin)))
    with pytest.warns(UserWarning, match="has no load from before"):
        panel.predict(inputs(rest[:24]))


def test_a_large_panel_is_sampled(monkeypatch):
    class Small(sg.PooledSTLF):
        def _choose_settings(self):
            return PooledSettings(training=TrainingSettings((8,), 2, most_values=40_000))

    sets, of = [], TrainingSet.of
    monkeypatch.setattr(TrainingSet, "of", lambda *args: sets.append(of(*args)) or sets[-1])
    panel = fit(fleet(6, n_days=14), Small())
    assert [sample.n_days for sample in sets] == [3 * 14]
    assert len(models(panel)) == 6


def test_the_network_is_stored_and_opened_once(panel, table, tmp_path):
    sizes = []
    for model in (fit(before(fleet(1))), panel):
        save_model(model, tmp_path / "model.zip")
        sizes.append((tmp_path / "model.zip").stat().st_size)
    assert sizes[1] - sizes[0] < 0.5 * sizes[0]

    opened, new = load_model(tmp_path / "model.zip"), before(fleet(1, first=7))
    future = inputs(day(pd.concat([table, fleet(1, first=7)])))
    answers = [
        model.update(inputs(new), new["load"]).predict(future) for model in (opened, panel)
    ]
    assert_allclose(*answers)
    assert len({id(model._network) for model in models(opened).values()}) == 1


@pytest.mark.slow
def test_workers_give_the_same_answer_and_share_the_network(panel, table):
    spread = fit(before(table), n_jobs=2)
    assert len({id(model._network) for model in models(spread).values()}) == 1
    assert_allclose(*(model.predict(inputs(day(table))) for model in (spread, panel)))


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.slow
def test_a_backtest_equals_fits_and_updates(table, refit):
    late = fleet(1, first=7)
    table = pd.concat([table, late[late.index >= CUT]]).sort_index(kind="stable")
    panel = sg.PanelForecaster(QUICK)
    rows = sg.backtest(
        panel, inputs(table), table["load"], horizon="1D", step="3D", start=CUT, refit=refit
    )
    assert (rows["series"] == "m7").sum() == 48
    for number, start in enumerate(pd.date_range(CUT, periods=3, freq="3D")):
        past = before(table, start)
        (panel.fit if refit or not number else panel.update)(inputs(past), past["load"])
        tested = day(rows.set_index("time"), start)
        future = day(table, start).set_index("series", append=True)
        future = future.loc[list(zip(tested.index, tested["series"], strict=True))]
        assert_allclose(tested["forecast"], panel.predict(inputs(future)))


def test_pipelines_inside_and_outside_a_panel_pool_too(panel, table):
    future, impute = inputs(day(table)), sg.WeekAverageImputer()
    inside = fit(before(table), sg.ForecastPipeline([("impute", impute), ("model", QUICK)]))
    assert_allclose(inside.predict(future), panel.predict(future))
    outside = sg.ForecastPipeline([("none", "passthrough"), ("model", clone(panel))])
    outside.fit(inputs(before(table)), before(table)["load"])
    assert_allclose(outside.predict(future), panel.predict(future))


def test_a_grid_search_over_a_panel(table):
    search = GridSearchCV(
        sg.PanelForecaster(QUICK),
        {"estimator__max_steps": [1, 20]},
        scoring=mape_scorer,
        cv=PanelTimeSeriesSplit(2, test_size=72),
        refit=False,
    )
    errors = -search.fit(inputs(table), table["load"]).cv_results_["mean_test_score"]
    assert errors[0] != errors[1]
    assert errors.max() < 5


def test_past_the_origin_only_the_weather_forecast_is_read(load):
    X, y = load
    X = X[["temperature"]].assign(expected=X["temperature"] + 1)
    model = clone(QUICK).set_params(weather_forecasts={"temperature": "expected"})
    forecast = model.fit(X[:-24], y[:-24]).predict(X[-24:])
    assert_allclose(model.predict(X[-24:].assign(temperature=0.0)), forecast)
    assert (
        model.predict(X[-24:].assign(expected=X["expected"] - 5)).mean() > forecast.mean()
    )


def test_alone_it_keeps_its_history_and_forecasts_all_of_it():
    X, y = make_load(70, step="1h", random_state=0)
    assert mape(y, clone(QUICK).fit(X, y).predict(X)) < 5


def test_a_forecast_beyond_its_training_is_warned_of(load):
    model = clone(QUICK).fit(load[0].index, load[1])
    assert model.forecast("56D")["forecast"].between(0, 2 * load[1].max()).all()
    with pytest.warns(UserWarning, match="trained to look 56 days ahead"):
        model.forecast("57D")


@pytest.mark.parametrize(
    "params",
    [
        {"max_steps": -1},
        {"max_steps": 0, "hidden_layer_sizes": (8,)},
        {"hidden_layer_sizes": 5},
        {"hidden_layer_sizes": (0,)},
    ],
)
def test_bad_parameters(table, params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must"):
        fit(table, sg.PooledSTLF(**params))
