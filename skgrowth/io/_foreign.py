"""Other libraries' objects in a saved model: how they are stored, and which are trusted.

skops stores them, and lists the classes and functions that it does not know to be safe.
Those are opened only if they are harmless, or if the caller vouches for them.
"""

import gc
import io
import json
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from importlib import import_module
from inspect import isbuiltin, isfunction, ismodule
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from skgrowth._storage.document import Storable, public_module
from skgrowth._storage.registry import BY_CLASS, IMPORTERS, stored_as, stored_type_of
from skgrowth._storage.trees import check_trees
from skgrowth.exceptions import DataError
from skgrowth.io._source import unpack

Trusted = str | Callable | Iterable[str | Callable] | None

# A class or function is harmless if it only holds data or computes from it. It opens no
# file, looks up no code by name, and gives compiled code no stored index to follow. Any
# callable that it holds is named in the file too, and is judged by itself.
# That is so of all that these modules define,
_HARMLESS_MODULES = (
    "skgrowth.metrics",
    "sklearn._loss.link",
    "sklearn._loss.loss",
    "sklearn.feature_selection._mutual_info",
    "sklearn.feature_selection._univariate_selection",
    "sklearn.gaussian_process.kernels",
    "sklearn.impute._iterative",
    "sklearn.metrics._regression",
    "sklearn.model_selection._search_successive_halving",
    "sklearn.model_selection._split",
    "sklearn.neural_network._stochastic_optimizers",
)
# and of these, whose modules also define what is not.
_HARMLESS_NAMES = {
    "collections.OrderedDict",
    "functools.partial",
    *(f"numpy.{name}" for name in ("dtype", "floating", "integer", "number")),
    *(f"numpy.{name}" for name in ("around", "clip", "nan_to_num", "round")),
    *(f"numpy.{name}" for name in ("max", "mean", "median", "min", "std", "sum")),
    *(f"numpy.{name}" for name in ("nanmax", "nanmean", "nanmedian", "nanmin")),
    "sklearn.compose._column_transformer.make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.utils._bunch.Bunch",
    "sklearn.utils.validation.check_array",
    # These are harmless once ``check_opened`` has passed them.
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.metrics._scorer._Scorer",
    "sklearn.tree._tree.Tree",
}
_SCORED_METHODS = ("predict", "predict_proba", "predict_log_proba", "decision_function")
_ONLY_NAMED = ("FunctionNode", "TypeNode")  # skops's other loaders call what they name

# Both formats can store these, so they stay inside the object that holds them.
_LEFT_TO_SKOPS = (
    *(float, tuple, set, dict, np.ndarray, np.generic, np.random.RandomState),
    Pipeline,
)
_SLOT = "skgrowth part"


class UntrustedError(DataError):
    """A model is whole, but needs code that is not vouched for, or is not installed."""

    names: tuple[str, ...] = ()  # all that ``trusted`` must hold


def trusted_names(trusted: Trusted) -> frozenset[str]:
    """The argument ``trusted`` as full names."""
    if trusted is None:
        return frozenset()
    is_many = isinstance(trusted, Iterable) and not isinstance(trusted, str)
    items: list[Any] = list(trusted) if is_many else [trusted]  # type: ignore[arg-type]
    try:
        return frozenset(
            item if isinstance(item, str) else f"{item.__module__}.{item.__name__}"
            for item in items
        )
    except AttributeError:
        raise TypeError(
            "trusted must list classes and functions, or their full names, such as "
            f"'lightgbm.basic.Booster'; got {trusted!r}."
        ) from None


def require_trust(needed: Iterable[str], trusted: frozenset[str], refusal: str) -> None:
    """Refuse unless all that is needed is vouched for, and can be imported."""
    names = sorted(set(needed))
    if unvouched := [name for name in names if name not in trusted]:
        error = UntrustedError(
            f"{refusal} unless you vouch for the code of {', '.join(unvouched)}, which "
            f"opening it would run. If you trust that code, pass trusted={names} each "
            "time.",
            "untrusted_type",
            option="trusted",
        )
        error.names = tuple(names)
        raise error
    for name in names:
        if _find(name) is None:
            raise UntrustedError(
                f"{refusal}, because {name} cannot be imported in this process. Install "
                "its package, or define it at the top of a module that can be imported.",
                "missing_type",
            )


class SkopsFile:
    """One foreign object in skops's format. Nothing in it is built until ``open``."""

    def __init__(self, content: bytes) -> None:
        import skops.io

        schema = unpack(io.BytesIO(content))["schema.json"]  # this refuses an oversized zip
        called = set()

        def note_call(node: dict[str, Any]) -> None:
            if node.get("__loader__") not in _ONLY_NAMED:
                called.add(f"{node.get('__module__')}.{node.get('__class__')}")

        json.loads(schema, object_hook=note_call)
        self.content, self._unknown = content, skops.io.get_untrusted_types(data=content)
        # The classes and functions that the caller must vouch for.
        self.needed = {n for n in self._unknown if not _is_harmless(n, n in called)}
        if any(name.startswith("skgrowth.") for name in self.needed):
            self.needed -= _our_estimators()

    @classmethod
    def of(cls, value: Any) -> "SkopsFile":
        import skops.io

        file = cls(skops.io.dumps(value))
        for part in objects_in(value) if file.needed else ():
            is_local = _is_code(part) and "<" in getattr(part, "__qualname__", "")
            if is_local and trusted_names(part) <= file.needed:
                raise ValueError(f"{part.__qualname__} has no name to be found by")
        return file

    def open(self) -> Any:
        import skops.io

        return skops.io.loads(self.content, trusted=self._unknown)


def needed_by(files: Iterable[SkopsFile]) -> set[str]:
    return {name for file in files for name in file.needed}


def _is_harmless(name: str, is_called: bool) -> bool:
    """A file may refer to a harmless function, but may call only a class as it opens."""
    module, is_listed = name.rpartition(".")[0], name in _HARMLESS_NAMES
    if not (is_listed or module in _HARMLESS_MODULES):
        return False
    found = _find(name)
    is_defined_there = getattr(found, "__module__", None) == module  # and not imported
    return (is_listed or is_defined_there) and (isinstance(found, type) or not is_called)


def _find(name: str) -> Any:
    """What a name stands for, or None. This imports its module, so it must be trusted."""
    try:
        module, _, attribute = name.rpartition(".")
        return getattr(import_module(module), attribute)
    except (ImportError, AttributeError):
        module, _, owner = module.rpartition(".")  # a method is named after its class
        return getattr(_find(f"{module}.{owner}"), attribute, None) if module else None


def _our_estimators() -> set[str]:
    """Their names in a file of release 0.3, which left them inside foreign objects."""
    for import_more in IMPORTERS:
        import_more()
    return {
        f"{module}.{cls.__name__}"
        for cls in BY_CLASS
        if issubclass(cls, Storable)
        for module in (public_module(cls), "skgrowth")
    }


def check_opened(model: Any) -> None:
    """Refuse contents that would misuse a class that is otherwise harmless."""
    for part in objects_in(model):
        check_trees(part)
        if type(part).__name__ == "_Scorer":  # it calls a method by a stored name
            methods = np.ravel(part._response_method).tolist()
            if not set(methods) <= set(_SCORED_METHODS):
                raise ValueError(f"its scorer would call {methods}")


def objects_in(value: Any, is_leaf: Callable[[Any], bool] = lambda _: False) -> Iterator:
    """Yield a value and all that it holds, each once, without looking into any code."""
    seen, waiting = {}, [value]
    while waiting:
        part = waiting.pop()
        if id(part) in seen or type(part) in (str, int, float) or ismodule(part):
            continue
        seen[id(part)] = part
        yield part
        if isinstance(part, np.ndarray):
            waiting += list(np.asarray(part).flat) if part.dtype == object else []
        elif not (_is_code(part) or is_leaf(part)):
            waiting += gc.get_referents(part)


def _is_code(value: Any) -> bool:
    return isinstance(value, type) or isfunction(value) or isbuiltin(value)


@stored_as("assembly")
class Assembly(NamedTuple):
    """A foreign object, such as a grid search, with our models and tables taken out.

    They are then stored like any others, and skops has only the rest.
    """

    shell: Any  # a copy, with a numbered slot in the place of each part
    parts: list[Any]

    @staticmethod
    def from_fields(shell: Any, parts: list[Any]) -> Any:
        slots = (part for part in objects_in(shell) if type(part) is dict and _SLOT in part)
        return deepcopy(shell, {id(slot): parts[slot[_SLOT]] for slot in slots})


def taken_apart(value: Any) -> Any:
    """An ``Assembly`` for a foreign object that holds any of our types; else the value."""
    if stored_type_of(value) is not None:
        return value
    parts = list(filter(_is_part, objects_in(value, _is_part)))
    slots = {id(part): {_SLOT: number} for number, part in enumerate(parts)}
    return Assembly(deepcopy(value, slots), parts) if parts else value


def _is_part(value: Any) -> bool:
    stored = stored_type_of(value)
    return stored is not None and stored.cls not in _LEFT_TO_SKOPS
