"""Checking stored trees, whose numbers compiled code follows without looking."""

from itertools import chain
from typing import Any

import numpy as np
from sklearn import ensemble
from sklearn.tree import BaseDecisionTree

from skgrowth._utils.typing import Bools, Ints

LEAF = -1  # in place of a child, in scikit-learn's decision trees
_BITSET_WORDS = 8  # of 32 bits, for the 256 categories that a boosted tree can split
_BOOSTERS = ensemble.GradientBoostingRegressor, ensemble.GradientBoostingClassifier
_HISTOGRAM_BOOSTERS = (
    ensemble.HistGradientBoostingRegressor,
    ensemble.HistGradientBoostingClassifier,
)


def check_nodes(
    is_split: Bools, left: Ints, right: Ints, feature: Ints, n_features: int
) -> None:
    """Require each split to read a column that exists, and to lead to later nodes."""
    splits, n_nodes = np.flatnonzero(is_split), len(is_split)
    children, read = np.array([left[splits], right[splits]]), feature[splits]
    lead_down = (children > splits) & (children < n_nodes)
    _require(n_nodes and lead_down.all() and ((read >= 0) & (read < n_features)).all())


def check_trees(value: Any) -> None:
    """Check the trees that one of scikit-learn's objects hands to compiled code.

    An estimator compares X with its ``n_features_in_``, so its trees must keep to that.
    """
    if isinstance(value, BaseDecisionTree) and hasattr(value, "tree_"):
        _check_decision_tree(value.tree_, value.n_features_in_)
    elif isinstance(value, _BOOSTERS) and hasattr(value, "estimators_"):
        _require(value.estimators_.shape[1] == value.n_trees_per_iteration_)
        for member in value.estimators_.flat:  # it walks its members' trees itself
            _check_decision_tree(member.tree_, value.n_features_in_)
    elif isinstance(value, _HISTOGRAM_BOOSTERS):
        for tree in chain.from_iterable(getattr(value, "_predictors", ())):
            _check_histogram_tree(tree, value._bin_mapper, value.n_features_in_)


def _check_decision_tree(tree: Any, n_features: int) -> None:
    _require(tree.node_count == tree.capacity)  # before any node is read
    left = tree.children_left
    check_nodes(left != LEAF, left, tree.children_right, tree.feature, n_features)


def _check_histogram_tree(tree: Any, bins: Any, n_features: int) -> None:
    nodes = tree.nodes
    is_split = nodes["is_leaf"] == 0
    check_nodes(is_split, nodes["left"], nodes["right"], nodes["feature_idx"], n_features)
    by_category = nodes[is_split & (nodes["is_categorical"] != 0)]
    _require(bins.is_categorical_[by_category["feature_idx"]].all())
    for bitsets in (tree.raw_left_cat_bitsets, tree.binned_left_cat_bitsets):
        has_rows = (by_category["bitset_idx"] < len(bitsets)).all()
        _require(has_rows and bitsets.shape[1] == _BITSET_WORDS)


def _require(is_sound: object) -> None:
    if not is_sound:
        raise ValueError("its trees have nodes that lead nowhere")
