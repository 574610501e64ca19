"""Other libraries' objects: the harmless ones open, and the rest need ``trusted=``."""

import ast
import io
import json
import re
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn import compose, ensemble, model_selection, preprocessing
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge, TweedieRegressor
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skgrowth as sg
from skgrowth.datasets import make_growth, make_load
from skgrowth.evaluation import PanelTimeSeriesSplit
from skgrowth.exceptions import DataError
from skgrowth.io import _foreign, _source, load_model, save_model
from skgrowth.metrics import mae_scorer, mape, mape_scorer

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (60, 3)), columns=list("abc"))
X["a"] = np.arange(60.0) % 4
y = X.sum(axis=1)
MEMBERS = [("one", Ridge(1)), ("two", Ridge(2))]


def before_ridge(step):
    return make_pipeline(step, Ridge()).set_output(transform="pandas")


def search(**options):
    return model_selection.GridSearchCV(Ridge(), {"alpha": range(1, 3)}, **options)


def boosted(**options):
    return ensemble.HistGradientBoostingRegressor(max_iter=2, min_samples_leaf=3, **options)


def on_columns(columns):
    steps = [("scale", preprocessing.StandardScaler(), columns)]
    return before_ridge(compose.ColumnTransformer(steps, remainder="passthrough"))


ORDINARY = {
    "imputer": before_ridge(SimpleImputer()),
    "scaler": before_ridge(preprocessing.StandardScaler()),
    "splines": before_ridge(preprocessing.SplineTransformer()),
    "selection": before_ridge(SelectKBest(f_regression, k=2)),
    "clip": before_ridge(FunctionTransformer(np.clip, kw_args={"a_min": 1, "a_max": 2})),
    "selector": on_columns(compose.make_column_selector("a|b", dtype_include=np.number)),
    "index of columns": on_columns(X.columns[:2]),
    "boosted": boosted(),
    "boosted categories": boosted(categorical_features=["a"]),
    "gradient boosting": ensemble.GradientBoostingRegressor(n_estimators=2),
    "forest": ensemble.RandomForestRegressor(2),
    "bagging": ensemble.BaggingRegressor(n_estimators=2, max_features=2),
    "tweedie": TweedieRegressor(),
    "gaussian process": GaussianProcessRegressor(alpha=0.1, optimizer=None),
    "voting": ensemble.VotingRegressor(MEMBERS),
    "stacking": ensemble.StackingRegressor(MEMBERS, cv=2),
    "log": compose.TransformedTargetRegressor(Ridge(), func=np.log, inverse_func=np.exp),
    "search": search(cv=2),
    "our scorer": search(cv=model_selection.TimeSeriesSplit(2), scoring=mape_scorer),
    "scorers": search(cv=2, scoring={"a": "r2", "b": mae_scorer}, refit="b"),
    "random search": model_selection.RandomizedSearchCV(
        Ridge(), {"alpha": stats.loguniform(1, 9)}, n_iter=2, cv=2
    ),
}


def names_in(refusal):
    return ast.literal_eval(re.search(r"trusted=(\[.*\])", str(refusal.value))[1])


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_estimators_need_no_trust(name, reopened):
    model = clone(ORDINARY[name]).fit(X, y)
    assert_array_equal(reopened(model).predict(X), model.predict(X))


def test_a_search_keeps_its_distributions(reopened):
    opened = reopened(ORDINARY["random search"])
    assert opened.param_distributions["alpha"].median() == pytest.approx(3)


def halved(X):
    return X / 2


@pytest.mark.parametrize("kind", ["neighbours", "function", "lightgbm"])
def test_a_refusal_lists_what_to_pass(kind, path):
    if kind == "lightgbm":
        model = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=2, verbose=-1)
    elif kind == "function":
        model = make_pipeline(FunctionTransformer(halved), Ridge())
    else:
        model = KNeighborsRegressor()
    with pytest.raises(DataError, match="cannot be saved unless") as refusal:
        save_model(model.fit(X, y), path)
    save_model(model, path, trusted=(names := names_in(refusal)))
    with pytest.raises(DataError, match="model.zip cannot be opened unless") as refusal:
        load_model(path, trusted=names[1:])
    assert (refusal.value.code, refusal.value.option) == ("untrusted_type", "trusted")
    assert names_in(refusal) == names
    assert_array_equal(load_model(path, trusted=names).predict(X), model.predict(X))


def test_trust_is_given_by_name_or_by_the_thing_itself(path, reopened, monkeypatch):
    model = FunctionTransformer(halved)
    for trusted in (halved, [halved, Fraction], f"{__name__}.halved"):
        assert reopened(model, trusted=trusted).func is halved
    for mistake in (True, [model]):
        with pytest.raises(TypeError, match="trusted must list"):
            load_model(path, trusted=mistake)
    monkeypatch.delattr(sys.modules[__name__], "halved")
    with pytest.raises(DataError, match="halved cannot be imported") as refusal:
        load_model(path, trusted=f"{__name__}.halved")
    assert refusal.value.code == "missing_type"


@pytest.mark.parametrize(
    ("name", "loader"),
    [
        ("numpy.load", "FunctionNode"),
        ("sklearn.model_selection._split.signature", "FunctionNode"),  # only imported there
        ("sklearn.utils.validation.check_array", "ListNode"),  # this would call it
        ("not_installed.anything", "FunctionNode"),
    ],
)
def test_what_is_near_the_harmless_is_not_trusted(name, loader):
    members = _source.unpack(io.BytesIO(skops.io.dumps([])))
    module, _, attribute = name.rpartition(".")
    node = {"__module__": module, "__class__": attribute, "__loader__": loader}
    members["schema.json"] = json.dumps(json.loads(members["schema.json"]) | node).encode()
    assert _foreign.SkopsFile(_source.pack(members)).needed == {name}


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("boosted", "left", 0),
        ("boosted", "right", 10**6),
        ("boosted", "feature_idx", 3),
        ("boosted", "is_categorical", 1),
        ("boosted categories", "bitset_idx", 99),
        ("forest", "children_right", 10**6),
        ("gradient boosting", "feature", -2),
    ],
)
def test_trees_that_would_crash_the_process(name, field, value, path):
    model = clone(ORDINARY[name]).fit(X, y)
    if name.startswith("boosted"):
        model._predictors[0][0].nodes[field][0] = value
    else:
        getattr(np.ravel(model.estimators_)[1].tree_, field)[0] = value
    save_model(model, path)
    with pytest.raises(DataError, match="nodes that lead nowhere"):
        load_model(path)


def test_a_scorer_may_only_ask_for_predictions(path):
    scorer = make_scorer(mape)
    scorer._response_method = "set_params"
    save_model(search(scoring=scorer), path)
    with pytest.raises(DataError, match="scorer would call"):
        load_model(path)


def test_a_search_of_our_models(reopened):
    X, y = make_growth(random_state=0)
    X, panel = X.assign(series="a"), sg.PanelForecaster(sg.GM11())
    grid, cv = {"estimator__window": [5, 9]}, PanelTimeSeriesSplit(2)
    model = model_selection.GridSearchCV(panel, grid, cv=cv, scoring=mape_scorer)
    opened = reopened(model.fit(X, y))
    assert_array_equal(opened.predict(X), model.predict(X))
    assert clone(opened).fit(X, y).best_score_ == model.best_score_


def test_keep_reaches_our_models_inside_foreign_ones(reopened):
    X, y = make_load(200, step="6h", random_state=0)
    inner = sg.ForecastPipeline([("model", sg.RegressorSTLF(boosted()))])
    voting = ensemble.VotingRegressor([("trees", inner)]).fit(X[:-4], y[:-4])
    opened = reopened(voting, keep="160D")
    assert_array_equal(opened.predict(X[-4:]), voting.predict(X[-4:]))
    assert opened.named_estimators_["trees"] is opened.estimators_[0]
    kept, whole = opened.estimators_[0][-1], voting.estimators_[0][-1]
    assert len(kept._history.raw) < len(whole._history.raw) == len(y) - 4
