"""The network that ships with the package: alone, trained further, and in the hybrid."""

import pickle
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skgrowth as sg
from skgrowth.datasets import make_load, make_meters
from skgrowth.exceptions import DataError
from skgrowth.io import load_model, save_model
from skgrowth.load._pooled import network, training
from skgrowth.load._settings import PRETRAINED, CombinationSettings
from skgrowth.metrics import mape, pinball

DECILES = np.arange(1, 10) / 10
UNTRAINED = sg.PooledSTLF(max_steps=0, country="US")
# Every file of weights that saved models may name. None is ever taken off this list.
SHIPPED = {"7abe424cf2f8e78b"}


class WithoutNetwork(sg.HybridSTLF):
    def _choose_settings(self):
        return replace(super()._choose_settings(), combination=CombinationSettings())


def test_the_shipped_weights_are_whole_and_small():
    files = list(network.SHIPPED_FOLDER.iterdir())
    assert {path.name for path in files} == {f"{digest}.npz" for digest in SHIPPED}
    for path in files:
        assert network.digest_of(path.read_bytes()) == path.name.removesuffix(".npz")
        assert len(path.read_bytes()) < 1e6


@pytest.mark.parametrize("content", [None, b"damaged"])
def test_lost_weights_are_refused_by_name(tmp_path, monkeypatch, content):
    if content:
        (tmp_path / "abc.npz").write_bytes(content)
    monkeypatch.setattr(network, "SHIPPED_FOLDER", tmp_path)
    with pytest.raises(DataError, match="weights 'abc' are missing .* Install it again"):
        network.PooledNetwork.from_fields("abc")


@pytest.mark.parametrize(
    ("step", "n_days"), [("5min", 9), ("1h", 3), ("6h", 30), ("1D", 60)]
)
def test_one_meter_is_forecast_at_any_step_with_no_training(step, n_days, monkeypatch):
    monkeypatch.delattr(training, "_run_adam")
    X, y = make_load(n_days + 1, step=step, start="2023-03-06", random_state=0)
    is_past = X.index < X.index[-1].floor("D")
    model = clone(UNTRAINED).fit(X[is_past], y[is_past])
    assert mape(y[~is_past], model.predict(X[~is_past])) < 5


def test_a_saved_model_names_the_weights_and_does_not_hold_them(load, tmp_path):
    X, y = load
    model = clone(UNTRAINED).fit(X[-124:-24], y[-124:-24])
    save_model(model, tmp_path / "model.zip")
    assert max((tmp_path / "model.zip").stat().st_size, len(pickle.dumps(model))) < 40_000
    assert_allclose(
        load_model(tmp_path / "model.zip").predict(X[-24:]), model.predict(X[-24:])
    )


def test_training_leaves_the_shipped_weights_alone(load):
    X, y = load
    before = clone(UNTRAINED).fit(X, y).predict(X[-24:])
    trained = sg.PooledSTLF(country="US").fit(X, y).predict(X[-24:])
    assert not np.allclose(trained, before)
    assert_allclose(clone(UNTRAINED).fit(X, y).predict(X[-24:]), before)


def test_other_layers_start_from_nothing(load):
    model = sg.PooledSTLF(hidden_layer_sizes=(8,), max_steps=2).fit(*load)
    assert model._network.settings.training.starts_from is None


@pytest.mark.parametrize("model", [UNTRAINED, sg.HybridSTLF(country="US")])
@pytest.mark.parametrize(
    "origin", ["2023-02-11 00:00", "2023-02-17 19:00", "2023-02-20 03:00"]
)
def test_a_forecast_does_not_depend_on_its_horizon_or_its_unit(model, origin):
    X, y = make_load(55, step="1h", random_state=0)
    X, is_past = X.drop(columns="holiday"), X.index < origin
    fitted = clone(model).fit(X[is_past], y[is_past])
    whole = fitted.forecast("3D", X, coverage=0.9)
    for n_steps in (1, 7, 30):
        assert_allclose(
            fitted.forecast(n_steps, X[~is_past][:n_steps], 0.9), whole[:n_steps]
        )
    assert_allclose(fitted.predict(X[~is_past][:72]), whole["forecast"])
    scaled = clone(model).fit(X[is_past], y[is_past] * 2.0**-30)
    assert_allclose(scaled.forecast("3D", X, coverage=0.9) * 2.0**30, whole, rtol=1e-6)


def test_the_network_makes_young_meters_better():
    X, y = make_meters(
        12, 6, kind="building", start="2023-03-07", faults=False, random_state=0
    )
    X, is_past = X[["series", "temperature"]], X.index < "2023-03-10"
    actual, size = y[~is_past], y.groupby(X["series"]).transform("std")[~is_past].to_numpy()
    losses = []
    for model in (sg.HybridSTLF(), WithoutNetwork()):
        panel = sg.PanelForecaster(model).fit(X[is_past], y[is_past])
        quantiles = np.asarray(panel.predict_quantiles(X[~is_past], DECILES))
        losses.append(pinball(actual / size, quantiles / size[:, None], DECILES))
    assert losses[0] < 0.9 * losses[1]


@pytest.mark.slow
def test_the_training_script_writes_weights_that_can_be_read(tmp_path, monkeypatch):
    script = runpy.run_path(Path(__file__).parents[2] / "tools/train_weights.py")
    script["FreshMeters"].draw.__globals__["READINGS_AT_ONCE"] = 30_000
    settings = script["SETTINGS"]
    short = replace(settings, training=replace(settings.training, most_steps=3))
    contents = [
        script["as_file"](
            training.train(script["FreshMeters"](short), np.random.default_rng(0))
        )
        for _ in range(2)
    ]
    assert contents[0] == contents[1]
    shipped, digest = network.shipped_network(PRETRAINED), network.digest_of(contents[0])
    (tmp_path / f"{digest}.npz").write_bytes(contents[0])
    monkeypatch.setattr(network, "SHIPPED_FOLDER", tmp_path)
    rebuilt = network.shipped_network(digest)
    assert rebuilt.settings.features == shipped.settings.features
    assert [w.shape for w in rebuilt.weights] == [w.shape for w in shipped.weights]


@pytest.mark.parametrize("model", [UNTRAINED, sg.HybridSTLF()])
def test_zeros_from_before_a_site_was_connected_are_not_its_load(model):
    X, y = make_load(15, step="1h", random_state=0)
    live = slice(240, -24)
    with_zeros = clone(model).fit(X[:-24], y[:-24].mask(np.arange(len(y) - 24) < 240, 0))
    expected = clone(model).fit(X[live], y[live]).forecast("1D", X[-24:], 0.9)
    assert_allclose(with_zeros.forecast("1D", X[-24:], 0.9), expected)


def test_a_scaled_temperature_is_not_taken_for_degrees():
    X, y = make_load(30, start="2023-07-01", step="1h", random_state=0)
    scores = (X["temperature"] - X["temperature"].mean()) / X["temperature"].std()
    named, unnamed = (
        clone(UNTRAINED).fit(table[:-24], y[:-24]).predict(table[-24:])
        for table in (scores.to_frame(), scores.to_frame("x"))
    )
    assert_allclose(named, unnamed)
