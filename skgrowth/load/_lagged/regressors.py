"""The paper's two regressors, bagged trees and a neural network, and the user's own."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from inspect import signature
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter

from skgrowth._storage.registry import Fields, stored_as
from skgrowth._storage.trees import LEAF, check_nodes
from skgrowth._utils.parallel import one_thread
from skgrowth._utils.typing import Floats, Seed
from skgrowth._utils.warnings import silenced

_TREE_PARAMETERS = ("min_samples_leaf", "max_features")
_FOREST_PARAMETERS = (*_TREE_PARAMETERS, "max_samples", "n_jobs", "random_state")
# Each column of the table of nodes, and its name in scikit-learn's own.
_NODE_COLUMNS = {
    "left": "left_child",
    "right": "right_child",
    "feature": "feature",
    "threshold": "threshold",
    "impurity": "impurity",
    "n_samples": "n_node_samples",
    "weight": "weighted_n_node_samples",
}
_TINY_RANGE = 0.01  # a column with a smaller range is rescaled for the fit
_BATCH_SIZE = 200  # of the network
# Each of the network's learning rates, and its share of the epochs.
_SCHEDULE = ((1e-2, 0.5), (2e-3, 0.3), (2e-4, 0.2))


@stored_as("forest")
@dataclass(frozen=True)
class Forest:
    """A scikit-learn forest, stored as a table of nodes because its internals change."""

    regressor: RandomForestRegressor

    @classmethod
    def fit(
        cls, forest: RandomForestRegressor, X: Floats, y: Floats, weights: Floats | None
    ) -> Forest:
        """Fit in any unit: scikit-learn treats values within 1e-7 as equal."""
        x_unit, y_unit = (_unit_if_tiny(np.ptp(values, axis=0)) for values in (X, y))
        forest.fit(X if (x_unit == 1).all() else X / x_unit, y / y_unit, weights)
        for tree in (estimator.tree_ for estimator in forest.estimators_):
            splits = tree.children_left != LEAF
            tree.threshold[splits] *= x_unit[tree.feature[splits]]
            tree.value[:] *= y_unit
        return cls(forest)

    def predict(self, X: Floats) -> Floats:
        return self.regressor.predict(X)

    def to_fields(self) -> Fields:
        forest = self.regressor
        states = [tree.tree_.__getstate__() for tree in forest.estimators_]
        nodes = {
            name: np.concatenate([state["nodes"][sklearn_name] for state in states])
            for name, sklearn_name in _NODE_COLUMNS.items()
        }
        nodes["value"] = np.concatenate([state["values"].ravel() for state in states])
        return {
            "parameters": {name: getattr(forest, name) for name in _FOREST_PARAMETERS},
            "n_features": forest.n_features_in_,
            "n_rows": forest._n_samples,
            "trees": [
                {
                    "n_nodes": state["node_count"],
                    "depth": state["max_depth"],
                    "seed": tree.random_state,
                }
                for state, tree in zip(states, forest.estimators_, strict=True)
            ],
            "nodes": nodes,
        }

    @classmethod
    def from_fields(
        cls,
        parameters: Fields,
        n_features: int,
        n_rows: int,
        trees: list[Fields],
        nodes: Fields,
    ) -> Forest:
        forest = RandomForestRegressor(len(trees), **parameters)
        forest.n_features_in_, forest.n_outputs_ = n_features, 1
        forest.estimator_, forest.estimators_ = DecisionTreeRegressor(), []
        # From these, ``estimators_samples_`` draws each tree's bag again.
        forest._n_samples, forest._sample_weight = n_rows, None
        forest._n_samples_bootstrap = forest.max_samples or n_rows
        shared, first = {name: parameters[name] for name in _TREE_PARAMETERS}, 0
        for stored in trees:
            tree_nodes = {
                name: column[first:][: stored["n_nodes"]] for name, column in nodes.items()
            }
            tree = DecisionTreeRegressor(**shared, random_state=stored["seed"])
            tree.n_features_in_, tree.n_outputs_ = n_features, 1
            tree.tree_ = _build_tree(tree_nodes, n_features, stored["depth"])
            forest.estimators_.append(tree)
            first += stored["n_nodes"]
        return cls(forest)


def _unit_if_tiny(spread: Floats) -> Floats:
    """A power of two, which changes no digits, near each tiny spread; otherwise 1."""
    return np.where(spread < _TINY_RANGE, np.ldexp(1.0, np.frexp(spread)[1]), 1)


def _build_tree(nodes: Fields, n_features: int, depth: int) -> Any:
    """Build one tree's ``tree_``, in the layout that the installed scikit-learn has."""
    left, right = nodes["left"], nodes["right"]
    if any(column.shape != (len(left),) for column in nodes.values()):
        raise ValueError("its trees' columns differ in length")
    check_nodes(left != LEAF, left, right, nodes["feature"], n_features)
    example = _example_tree()
    table = np.zeros(len(nodes["value"]), example.__getstate__()["nodes"].dtype)
    for name, sklearn_name in _NODE_COLUMNS.items():
        table[sklearn_name] = nodes[name]
    structure = type(example)(n_features, example.n_classes, 1)
    values = nodes["value"].reshape(-1, 1, 1)
    structure.__setstate__(
        {"max_depth": depth, "node_count": len(table), "nodes": table, "values": values}
    )
    return structure


@cache
def _example_tree() -> Any:
    return DecisionTreeRegressor().fit([[0.0]], [0.0]).tree_


@stored_as("network")
@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified linear units, on standardised inputs and target."""

    # (2, input): far outside its training range, a network's output is arbitrary.
    limits: Floats
    means: Floats  # of each input, and last of the target
    scales: Floats
    weights: list[Floats]  # of the hidden layer, and of the output
    biases: list[Floats]

    @classmethod
    def fit(
        cls,
        X: Floats,
        y: Floats,
        weights: Floats | None,
        n_hidden: int,
        n_epochs: int,
        random_state: Seed,
    ) -> Network:
        """Train by back-propagation."""
        inputs, target = StandardScaler().fit(X), StandardScaler().fit(y[:, None])
        standard_X = (X - inputs.mean_) / inputs.scale_
        standard_y = (y - target.mean_) / target.scale_
        network = MLPRegressor(
            hidden_layer_sizes=(n_hidden,),
            batch_size=int(np.clip(len(y) // 20, min(len(y), 50), _BATCH_SIZE)),
            n_iter_no_change=n_epochs,
            warm_start=True,
            random_state=random_state,
            alpha=0.1,
        )
        if weights is not None:  # their size would change the strength of the penalty
            weights = weights / weights.mean()
        # Every stage is meant to use all of its epochs, and warns that it did.
        with silenced(), one_thread():
            for rate, share in _SCHEDULE:
                epochs = max(round(share * n_epochs), 1)
                network.set_params(learning_rate_init=rate, max_iter=epochs)
                network.fit(standard_X, standard_y, weights)
        return cls.of(network, inputs, target, input_limits(X))

    @classmethod
    def of(
        cls,
        network: MLPRegressor,
        inputs: StandardScaler,
        target: StandardScaler,
        limits: Floats,
    ) -> Network:
        """Take the numbers out of scikit-learn's fitted objects."""
        means = np.append(inputs.mean_, target.mean_)
        scales = np.append(inputs.scale_, target.scale_)
        return cls(limits, means, scales, network.coefs_, network.intercepts_)

    @property
    def regressor(self) -> Network:
        return self

    def predict(self, X: Floats) -> Floats:
        inputs = (np.clip(X, *self.limits) - self.means[:-1]) / self.scales[:-1]
        hidden = np.maximum(inputs @ self.weights[0] + self.biases[0], 0)
        output = (hidden @ self.weights[1] + self.biases[1])[:, 0]
        return output * self.scales[-1] + self.means[-1]


def input_limits(X: Floats) -> Floats:
    """The (2, input) range of the training data, and a quarter as much on either side."""
    low, high = X.min(axis=0), X.max(axis=0)
    return np.array([low - (high - low) / 4, high + (high - low) / 4])


@stored_as("given regressor")
@dataclass(frozen=True)
class GivenRegressor:
    """The user's regressor, which is shown the features as a frame."""

    regressor: Any
    columns: list[str]

    @classmethod
    def fit(
        cls, regressor: Any, X: Floats, y: Floats, weights: Floats | None, names: list[str]
    ) -> GivenRegressor:
        columns: list[str] = []
        for name in names:  # LightGBM and XGBoost refuse names that have punctuation
            plain = re.sub(r"\W+", "_", name).strip("_")
            columns.append(f"{plain}_{len(columns)}" if plain in columns else plain)
        weighted = {} if weights is None else {_weight_keyword(regressor): weights}
        fitted = clone(regressor)
        fitted.fit(pd.DataFrame(X, columns=columns), y, **weighted)
        return cls(fitted, columns)

    def predict(self, X: Floats) -> Floats:
        table = pd.DataFrame(X, columns=self.columns, copy=False)
        return np.asarray(self.regressor.predict(table), dtype=float)


def _weight_keyword(regressor: Any) -> str:
    """The argument of ``fit`` that carries sample weights to the last step."""
    if get_config()["enable_metadata_routing"] or has_fit_parameter(
        regressor, "sample_weight"
    ):
        return "sample_weight"
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    for wrapped in ("estimator", "regressor"):  # a search or a transformed target
        if getattr(regressor, wrapped, None) is not None:
            return _weight_keyword(getattr(regressor, wrapped))
    parameters = signature(regressor.fit).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return "sample_weight"
    raise ValueError(
        f"{type(regressor).__name__} takes no sample_weight. Leave the weights out, or use "
        "a regressor that takes them."
    )


Regressor: TypeAlias = Forest | Network | GivenRegressor
