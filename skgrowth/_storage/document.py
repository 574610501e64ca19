"""Writing any value, an estimator included, as a tree of JSON that refers to arrays."""

import io
import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cache, lru_cache, partial
from inspect import signature
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self, SupportsIndex, TypeVar

import numpy as np
from numpy.lib import format as npy
from sklearn.pipeline import Pipeline

import skgrowth._storage.types  # noqa: F401  # it registers the types that are not ours
from skgrowth._storage.registry import (
    BY_CLASS,
    FORMAT,
    OLD_FORMAT_READERS,
    Fields,
    __version__,
    check_format,
    register,
    stored_type_named,
    stored_type_of,
)

_TYPE_KEY = "type"  # under which a JSON object names the type that it stands for
_NPY_HEADER_START = 10  # bytes; the last two before it give the header's length

T = TypeVar("T", bound=type)

# Release 0.2 looks for its own header under this key too. So it fails on a newer pickle,
# where it would otherwise return an estimator that has no fit.
_STAMP_KEY = "_skgrowth_stamp"


class Document(NamedTuple):
    tree: Any  # lists, dicts, text, finite numbers, booleans and None
    arrays: Sequence[bytes]  # in NumPy's .npy format; equal arrays are kept once
    objects: Sequence[Any]  # whatever has no stored type, untouched


def encode(value: Any, replace: Callable[[Any], Any] = lambda value: value) -> Document:
    """Take a value apart. ``replace`` may swap each part for another on the way."""
    array_numbers: dict[bytes, int] = {}
    objects: list[Any] = []

    def to_node(value: Any) -> Any:
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        if type(value) is list:
            return [to_node(part) for part in value]
        has_text_keys = type(value) is dict and all(type(key) is str for key in value)
        if has_text_keys and _TYPE_KEY not in value:
            return {key: to_node(part) for key, part in value.items()}
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            number = array_numbers.setdefault(_to_npy(value), len(array_numbers))
            return {_TYPE_KEY: "array", "number": number}
        value = replace(value)
        if (stored := stored_type_of(value)) is not None:
            return {_TYPE_KEY: stored.name, **to_node(stored.to_fields(value))}
        objects.append(value)
        return {_TYPE_KEY: "object", "number": len(objects) - 1}

    return Document(to_node(value), list(array_numbers), objects)


def decode(document: Document) -> Any:
    """Put a value together. Nothing is built but arrays and the registered types."""
    referred_to = {
        "array": list(map(_from_npy, document.arrays)),
        "object": document.objects,
    }

    def from_node(node: Any) -> Any:
        if isinstance(node, list):
            return [from_node(child) for child in node]
        if not isinstance(node, dict):
            return node
        fields = {key: from_node(child) for key, child in node.items() if key != _TYPE_KEY}
        if _TYPE_KEY not in node:
            return fields
        if node[_TYPE_KEY] in referred_to:
            return referred_to[node[_TYPE_KEY]][fields["number"]]
        return stored_type_named(node[_TYPE_KEY]).from_fields(**fields)

    return from_node(document.tree)


def _to_npy(array: np.ndarray) -> bytes:
    is_fortran = array.flags.f_contiguous and not array.flags.c_contiguous
    header = _npy_header(array.shape, is_fortran, array.dtype)
    return header + array.tobytes("F" if is_fortran else "C")


def _from_npy(content: bytes) -> np.ndarray:
    """Unlike ``np.load``, this takes no memory for more values than are really there."""
    length = content[_NPY_HEADER_START - 2 : _NPY_HEADER_START]
    n_header = _NPY_HEADER_START + int.from_bytes(length, "little")
    shape, is_fortran, dtype = _read_npy_header(content[:n_header])
    values = np.frombuffer(content, dtype, offset=n_header)
    return values.reshape(shape, order="F" if is_fortran else "C").copy(order="K")


# Headers are cached: in a model's many small arrays they recur, and cost more than values.


@lru_cache(maxsize=1024)
def _npy_header(shape: tuple[int, ...], is_fortran: bool, dtype: np.dtype) -> bytes:
    # Times that an older NumPy pickled come with empty metadata, which would be warned of.
    described = npy.dtype_to_descr(npy.drop_metadata(dtype))
    fields = {"descr": described, "fortran_order": is_fortran, "shape": shape}
    npy.write_array_header_1_0(file := io.BytesIO(), fields)
    return file.getvalue()


@lru_cache(maxsize=1024)
def _read_npy_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    file = io.BytesIO(header)
    npy.read_magic(file)
    return npy.read_array_header_1_0(file)


class Storable:
    """Makes an estimator pickle as the same plain data that a saved file holds."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple:
        """Name no private module, so that the class may move after it has been pickled."""
        if type(self) not in BY_CLASS:  # such as a user's subclass
            return super().__reduce_ex__(protocol)
        return object.__new__, (_PublicClass(type(self)),), self.__getstate__()

    def __getstate__(self) -> Fields:
        header = {"format": FORMAT, "version": __version__}
        return {_STAMP_KEY: header, **encode(_fields(self))._asdict()}

    def __setstate__(self, state: Fields) -> None:
        header = state.get(_STAMP_KEY)
        if not isinstance(header, dict):
            for read in OLD_FORMAT_READERS:
                read(self, state)
            return
        check_format(f"This {type(self).__name__}", header["version"], header["format"])
        cls: type = type(self)
        vars(self).update(_defaults(cls))  # for parameters newer than the pickle
        _restore(self, **decode(Document(*(state[name] for name in Document._fields))))

    def __copy__(self) -> Self:
        """Share the attributes, where the default would take them apart as for a pickle."""
        duplicate = type(self).__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def _after_opening(self) -> None:
        """Fill in what an earlier format lacked, where that takes several records."""

    def _with_recent_history(self, keep: timedelta) -> Self:
        """A copy that holds only the last ``keep`` of any stored readings."""
        return self


def public(cls: T) -> T:
    """Store an estimator under its public name, whichever module defines it."""
    register(cls.__name__, cls, _fields, partial(_rebuild, cls))
    return cls


def public_module(cls: type) -> str:
    """The module from which users import one of our classes, such as skgrowth.load."""
    return cls.__module__.partition("._")[0]


class _PublicClass:
    """Stands for a class in a pickle, and opens as the class that has its public name."""

    def __init__(self, cls: type) -> None:
        self.name = f"{public_module(cls)}:{cls.__name__}"

    def __reduce__(self) -> tuple:
        return resolve_name, (self.name,)


def _fields(estimator: object) -> Fields:
    """Sort the attributes by scikit-learn's conventions for their names."""
    fields: Fields = {"parameters": {}, "attributes": {}, "state": {}}
    for name, value in vars(estimator).items():
        if name.startswith("_"):
            fields["state"][name[1:]] = value
        else:
            fields["attributes" if name.endswith("_") else "parameters"][name] = value
    return fields


def _restore(
    estimator: object, parameters: Fields, attributes: Fields, state: Fields
) -> None:
    private = {f"_{name}": value for name, value in state.items()}
    vars(estimator).update(parameters | attributes | private)
    if isinstance(estimator, Storable):
        estimator._after_opening()


def _rebuild(cls: Any, parameters: Fields, attributes: Fields, state: Fields) -> object:
    """Restore an estimator. A parameter that is newer than the file gets its default."""
    known = _parameter_names(cls)
    estimator = cls(**{name: parameters[name] for name in parameters if name in known})
    _restore(estimator, parameters, attributes, state)
    return estimator


@cache
def _parameter_names(cls: type) -> set[str]:
    return set(signature(cls).parameters)


@cache
def _defaults(cls: type) -> Fields:
    parameters = signature(cls).parameters.values()
    return {one.name: one.default for one in parameters if one.default is not one.empty}


register("Pipeline", Pipeline, _fields, partial(_rebuild, Pipeline))
