"""The pretrained model. Most of these tests need its extra, and its weights."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skgrowth as sg
from skgrowth.cli import main
from skgrowth.datasets import make_load
from skgrowth.io import load_model, save_model
from skgrowth.load import _chronos
from skgrowth.metrics import coverage, mape
from skgrowth.sktime import SkgrowthForecaster

needs_extra = pytest.mark.skipif(
    not find_spec("chronos"), reason="The extra 'pretrained' is not installed."
)
SHORT = sg.ChronosSTLF(context_length=336)


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    monkeypatch.setattr(_chronos, "_loaded", {})


@pytest.fixture
def batch_sizes(monkeypatch):
    sizes, pipeline = [], _chronos.load_network(SHORT._weights)
    predict = pipeline.predict

    def counted(tasks, **options):
        sizes.append(len(tasks))
        return predict(tasks, **options)

    monkeypatch.setattr(pipeline, "predict", counted)
    return sizes


@pytest.mark.usefixtures("no_extra")
def test_without_the_extra_one_error_says_what_to_install(load):
    X, y = load
    for model, table in (SHORT, X), (sg.PanelForecaster(SHORT), X.assign(series="a")):
        with pytest.raises(ImportError, match=r"pip install '.\[pretrained\]'"):
            clone(model).fit(table, y)
    blend = sg.BlendedSTLF([("pretrained", SHORT), ("fleet", sg.PooledSTLF(max_steps=1))])
    with pytest.warns(UserWarning, match=r"'pretrained' could not be fitted.*pip install"):
        assert list(blend.fit(X, y).estimators_) == ["fleet"]


@pytest.mark.parametrize(
    "params", [{"model": 2}, {"context_length": 9000}, {"dtype": "int8"}, {"revision": 3}]
)
def test_bad_parameters(load, params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must"):
        sg.ChronosSTLF(**params).fit(*load)


@needs_extra
def test_nothing_else_imports_torch():
    script = (
        "import sys, skgrowth as sg, skgrowth.cli._commands, skgrowth.io;"
        "X, y = sg.datasets.make_load(3, step='1h'); sg.ChronosSTLF();"
        "sg.BlendedSTLF().fit(X.index, y).forecast(2); print('torch' in sys.modules)"
    )
    script = f"import skgrowth.datasets; {script}"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@needs_extra
def test_it_gives_the_makers_own_quantiles(load):
    X, y = load
    model = clone(SHORT).set_params(cleaner=None).fit(X[["temperature"]][:-24], y[:-24])
    ours = model.predict_quantiles(X[-24:], [0.1, 0.5, 0.9])
    known = {"t": X["temperature"].to_numpy(), "off": 1.0 * (X.index.day_of_week > 4)}
    task = {
        "target": y.to_numpy()[-360:-24],
        "past_covariates": {name: values[-360:-24] for name, values in known.items()},
        "future_covariates": {name: values[-24:] for name, values in known.items()},
    }
    theirs, _ = _chronos.load_network(model._weights).predict_quantiles(
        [task], 24, [0.1, 0.5, 0.9]
    )
    assert_allclose(ours, theirs[0][0], rtol=1e-4)


@needs_extra
@pytest.mark.parametrize(("step", "n_days"), [("15min", 21), ("1h", 42), ("1D", 300)])
def test_dirty_load_at_any_step(step, n_days):
    X, y = make_load(n_days, step=step, timezone="Europe/Berlin", random_state=0)
    past = X.index < X.index[-1] - pd.Timedelta(days=7 if step == "1D" else 2)
    dirty = y[past].mask(np.random.default_rng(0).random(past.sum()) < 0.05)
    dirty.iloc[-10] = 20 * y.max()
    model = sg.ChronosSTLF(context_length=1024).fit(X[past], dirty)
    forecast = model.forecast(int((~past).sum()), X[~past], coverage=0.9)
    assert mape(y[~past], forecast["forecast"]) < 4
    assert coverage(y[~past], forecast["lower"], forecast["upper"]) > 70


@needs_extra
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_constant_load(load, value):
    times = load[0].index
    model = clone(SHORT).fit(times, np.full(len(times), value))
    assert_allclose(model.forecast(3, coverage=0.9), value)


@needs_extra
def test_an_input_that_was_constant_does_not_widen_the_interval(load):
    X, y = load
    X = X[["temperature"]].assign(tariff=np.where(np.arange(len(X)) < 100, 0.19, 0.21))
    model = clone(SHORT).fit(X[:-24], y[:-24])
    same, raised = (
        model.forecast("1D", X[-24:].assign(tariff=t), 0.9) for t in (0.21, 0.22)
    )
    assert_allclose(raised, same)


@needs_extra
def test_the_revision_reaches_the_hub(load, monkeypatch, tmp_path):
    from chronos import Chronos2Pipeline

    asked, pipeline = [], _chronos.load_network(SHORT._weights)
    monkeypatch.setattr(_chronos, "_loaded", {})
    monkeypatch.setattr(
        Chronos2Pipeline,
        "from_pretrained",
        lambda name, **options: asked.append(options["revision"]) or pipeline,
    )
    for revision in ("abc", "def", "abc"):
        clone(SHORT).set_params(revision=revision).fit(*load)
    assert asked == ["abc", "def"]
    with pytest.raises(ValueError, match="is a folder"):
        sg.ChronosSTLF(tmp_path, revision="abc").fit(*load)


@needs_extra
def test_it_is_told_of_holidays():
    y = make_load(28, start="2023-04-03", step="1h", random_state=0)[1]  # to 30 April
    working, resting = (
        clone(SHORT).set_params(country=country).fit(y.index, y).forecast("1D")["forecast"]
        for country in ("US", "DE")
    )
    assert resting.mean() < 0.97 * working.mean()


@needs_extra
def test_a_panels_series_and_a_backtests_origins_are_batched(load, batch_sizes):
    X, y = load
    table = pd.concat(X.assign(series=n, load=n * y) for n in (1, 2, 3))
    past = table[table.index < X.index[-72]]
    panel = sg.PanelForecaster(SHORT).fit(past.drop(columns="load"), past["load"])
    together = panel.forecast("1D", X)["forecast"]
    rows = sg.backtest(SHORT, X, y, horizon="1D", start=X.index[-72])
    assert batch_sizes == [3, 3]
    assert_allclose(together[3] / 3, rows["forecast"][:24], rtol=1e-4)
    model = clone(SHORT).fit(X[:-72], y[:-72]).update(X[-72:-24], y[-72:-24])
    assert_allclose(model.predict(X[-24:]), rows["forecast"][-24:], rtol=1e-4)


@needs_extra
def test_it_opens_a_folder_and_saves_only_its_name(load, tmp_path):
    X, y = load
    _chronos.load_network(SHORT._weights).save_pretrained(tmp_path / "weights")
    model = clone(SHORT).set_params(model=tmp_path / "weights").fit(X[:-24], y[:-24])
    save_model(model, tmp_path / "model.zip")
    assert (tmp_path / "model.zip").stat().st_size < 100_000
    expected = clone(SHORT).fit(X[:-24], y[:-24]).predict(X[-24:])
    assert_allclose(load_model(tmp_path / "model.zip").predict(X[-24:]), expected)


@needs_extra
@pytest.mark.parametrize("folder", ["absent", "."])
def test_without_the_weights_one_error_says_how_to_get_them(load, tmp_path, folder):
    with pytest.raises(
        OSError, match="cannot open the model.*hf download amazon/chronos-2"
    ):
        sg.ChronosSTLF(tmp_path / folder).fit(*load)


@needs_extra
def test_in_a_blend_in_sktime_and_on_the_command_line(load, tmp_path):
    X, y = load
    blend = sg.BlendedSTLF([("own", sg.HybridSTLF()), ("pretrained", SHORT)])
    assert mape(y[-24:], blend.fit(X[:-24], y[:-24]).predict(X[-24:])) < 4
    assert 0.001 < blend.weights_["pretrained"] < 0.999

    expected = clone(SHORT).fit(y.index, y).forecast(3)["forecast"]
    assert_allclose(SkgrowthForecaster(SHORT).fit(y).predict([1, 2, 3]), expected)
    y.to_csv(tmp_path / "in.csv")
    options = ["--model", "chronos", "--set", "context_length=336", "--horizon", "3"]
    paths = [str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv")]
    assert main(["forecast", *paths, *options]) == 0
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["forecast"], expected, rtol=1e-4)
