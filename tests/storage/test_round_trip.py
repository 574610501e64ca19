"""Every estimator comes back from a file or a pickle, and answers exactly as it did."""

import copy
import io
import json
import pickle
import re
import runpy
import subprocess
import sys
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skgrowth as sg
from skgrowth._storage import document, registry
from skgrowth._storage.document import Storable
from skgrowth.datasets import make_load
from skgrowth.io import save_model
from skgrowth.load._settings import HybridSettings
from skgrowth.sktime import SkgrowthForecaster

ROOT = Path(__file__).parents[2]
USER = runpy.run_path(str(ROOT / "tests/releases/use_a_release.py"))
TABLES = USER["data"]()
CASES = [case for case in USER["estimators"]() if not isinstance(case[0], GridSearchCV)]

pytestmark = pytest.mark.filterwarnings(
    "ignore::skgrowth.IdentifiabilityWarning", "ignore:.*Setting n_estimators has no effect"
)


@pytest.fixture
def without_pytorch():
    with USER["stand_in_for_chronos"]():
        yield


def classes_named_by(stored):
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(stored)).load()
    return named


@pytest.mark.sweep
@pytest.mark.usefixtures("without_pytorch")
@pytest.mark.parametrize(("template", "name"), CASES, ids=lambda c: str(c)[:24])
def test_a_stored_estimator_answers_exactly_the_same(template, name, reopened, monkeypatch):
    estimator = USER["fit"](template, TABLES[name][0])
    pickled = pickle.dumps(estimator)
    if isinstance(estimator, Storable):
        how_to_find_a_class = {
            "builtins.getattr",
            "builtins.object",
            "pkgutil.resolve_name",
        }
        # Other libraries' objects are pickled as they are.
        if not re.search("ColumnTransformer|RegressorSTLF", repr(estimator)):
            assert classes_named_by(pickled) == how_to_find_a_class
        assert not re.search(rb"skgrowth[\w.]*\._", pickled)

    # Equal arrays are stored once, and then shared. So nothing may write to one.
    def read_only(content, read=document._from_npy):
        array = read(content)
        array.flags.writeable = False
        return array

    monkeypatch.setattr(document, "_from_npy", read_only)
    copies = reopened(estimator), pickle.loads(pickled)
    expected = USER["use"](estimator, TABLES[name])
    for twin in copies:
        assert repr(twin) == repr(estimator)
        for call, answer in USER["use"](twin, TABLES[name]).items():
            pair = pd.DataFrame(answer), pd.DataFrame(expected[call])
            pd.testing.assert_frame_equal(*pair, check_exact=True, obj=call)


def test_the_cases_have_every_public_estimator():
    public = [getattr(module, n) for module in (sg, sg.planning) for n in module.__all__]
    estimators = {kind for kind in public if hasattr(kind, "get_params")}
    assert estimators <= {type(template) for template, _ in CASES}


def test_the_manual_names_every_stored_type():
    listed = set(
        re.findall("`([^`]+)`", (ROOT / "docs/saved-format.md").read_text("utf-8"))
    )
    estimators = {cls.__name__ for cls in registry.BY_CLASS if issubclass(cls, Storable)}
    registry.stored_type_named("classical seasons")
    assert registry.BY_NAME.keys() - estimators - listed == set()


def test_a_file_is_json_and_arrays_and_always_the_same_bytes(path, load):
    model = sg.HybridSTLF().fit(*load)
    save_model(model, path)
    first = path.read_bytes()
    save_model(model, path)
    assert path.read_bytes() == first
    with zipfile.ZipFile(path) as archive:
        tree = json.loads(archive.read("model.json"), parse_constant=pytest.fail)
        number = tree["state"]["history"]["raw"]["number"]
        raw = np.load(io.BytesIO(archive.read(f"arrays/{number}.npy")))
    assert tree["type"] == "HybridSTLF"
    assert tree["state"]["settings"]["baseline"]["half_life_years"] == 2
    assert_array_equal(raw, load[1])


@pytest.mark.slow
def test_a_new_process_opens_a_file_with_nothing_else_imported(path):
    y = pd.Series([5.0] * 4, pd.period_range("2020", periods=4, freq="Y"))
    save_model(SkgrowthForecaster(sg.GM11()).fit(y, fh=[1]), path)
    script = (
        f"from skgrowth.io import load_model; print(*load_model({str(path)!r}).predict())"
    )
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(
        5
    )


def retuned(settings):
    """Settings in which every fraction is a tenth less."""
    changes = {}
    for name in (field.name for field in fields(settings)):
        value = getattr(settings, name)
        if is_dataclass(value) or isinstance(value, float):
            changes[name] = retuned(value) if is_dataclass(value) else 0.9 * value
    return replace(settings, **changes)


def test_a_model_keeps_the_settings_that_it_was_fitted_with(load, reopened, monkeypatch):
    X, y = load

    def used(model):
        return model.update(X[-96:-48], 1.2 * y[-96:-48]).predict_quantiles(X[-48:])

    with monkeypatch.context() as earlier_release:
        earlier = retuned(HybridSettings())
        earlier_release.setattr(sg.HybridSTLF, "_choose_settings", lambda _: earlier)
        model = sg.HybridSTLF().fit(X[:-96], y[:-96])
        stored, then = copy.deepcopy(model), used(model)
    assert_array_equal(used(reopened(stored)), then)
    assert not np.allclose(used(sg.HybridSTLF().fit(X[:-96], y[:-96])), then, rtol=1e-3)


def test_a_forest_comes_back_as_scikit_learns_own(load, reopened):
    model = sg.BaggedTreeSTLF(n_estimators=3).fit(*load)
    before, after = model.regressor_, reopened(model).regressor_
    assert after.get_params() == before.get_params()
    assert_array_equal(after.feature_importances_, before.feature_importances_)
    assert_array_equal(after.estimators_samples_, before.estimators_samples_)


def test_a_panel_remembers_its_young_and_failed_series(load, reopened):
    X, y = load
    table = X.assign(y=y)
    parts = [table[:-48].assign(series="old"), table[:200].assign(series="young")]
    past = pd.concat([*parts, table[:-48].assign(series="broken", y=np.inf)])
    panel = sg.PanelForecaster(sg.HybridSTLF(), on_error="ignore")
    twin = reopened(panel.fit(past.drop(columns="y"), past["y"]))
    assert twin.errors_ == panel.errors_
    for each in (panel, twin):
        each.update(X[200:-48].assign(series="young"), y[200:-48])
    assert list(twin.errors_) == ["broken"]
    pd.testing.assert_frame_equal(twin.forecast("1D", X), panel.forecast("1D", X))


def test_an_unfitted_model_and_one_that_changed_its_kind_of_features(load, reopened):
    X, y = load
    seeded = sg.ANNSTLF(n_epochs=2, random_state=np.random.RandomState(3))
    assert_array_equal(
        reopened(seeded).fit(X, y).predict(X[-5:]), clone(seeded).fit(X, y).predict(X[-5:])
    )
    seeded.fit(X, y).set_params(features="precomputed").fit(X, y)
    assert_array_equal(reopened(seeded).predict(X), seeded.predict(X))


def test_foreign_steps_go_through_skops(load, reopened, tmp_path):
    X, y = load
    parts = [
        ("impute", sg.WeekAverageImputer(), ["temperature"]),
        ("scale", StandardScaler(), ["humidity"]),
    ]
    columns = ColumnTransformer(parts, verbose_feature_names_out=False)
    steps = [
        ("columns", columns.set_output(transform="pandas")),
        ("model", sg.HybridSTLF()),
    ]
    pipe = sg.ForecastPipeline(steps).fit(X[:-24], y[:-24])
    assert_array_equal(reopened(pipe).predict(X[-24:]), pipe.predict(X[-24:]))

    # The imputer inside the foreign step is in the tree, so that its class can move.
    save_model(pipe, tmp_path / "pipe.zip")
    saved = zipfile.ZipFile(tmp_path / "pipe.zip")
    schema = zipfile.ZipFile(io.BytesIO(saved.read("foreign/0.skops"))).read("schema.json")
    assert not re.findall(rb'"skgrowth[\w.]*"', schema)
    assert b'"type": "WeekAverageImputer"' in saved.read("model.json")


def unchanged(X):
    return X


class Subclass(sg.GM11):
    pass


@pytest.mark.parametrize(
    ("model", "culprit"),
    [
        (
            sg.ForecastPipeline([("a", FunctionTransformer(unchanged)), ("b", sg.GM11())]),
            r"trusted=.*unchanged",
        ),
        (
            sg.ForecastPipeline(
                [("a", FunctionTransformer(lambda X: X)), ("b", sg.GM11())]
            ),
            "lambda.*top of a module",
        ),
        (sg.PanelForecaster(Subclass()), "trusted=.*Subclass"),
    ],
)
def test_a_users_own_code_is_refused_at_once_with_a_remedy(model, culprit, path):
    path.write_text("the model before")
    with pytest.raises(ValueError, match=culprit):
        save_model(model, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["the model before"]


def test_a_pickle_takes_a_users_own_class_and_attributes():
    model = Subclass().fit([[1], [2], [3], [4]], [5, 5, 5, 5])
    model.note = unchanged
    twin = copy.deepcopy(model)
    assert (type(twin), twin.note) == (Subclass, unchanged)
    assert twin.predict([[9]]) == pytest.approx(5)


@pytest.mark.parametrize(
    "model",
    [sg.ANNSTLF(n_epochs=3), sg.BaggedTreeSTLF(n_estimators=2), sg.HybridSTLF()],
    ids=lambda model: type(model).__name__,
)
def test_scikit_learns_global_output_setting_changes_no_forecast(model):
    X, y = make_load(70, step="1h", random_state=0)
    y.iloc[500:520] = np.nan
    pipe = sg.ForecastPipeline(
        [("weather", sg.WeatherReconstructor(mode="always")), ("model", model)]
    )
    expected = clone(pipe).fit(X[:-24], y[:-24]).predict(X[-24:])
    with config_context(transform_output="pandas"):
        assert_array_equal(clone(pipe).fit(X[:-24], y[:-24]).predict(X[-24:]), expected)
