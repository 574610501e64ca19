"""Writing any value, an estimator included, as a tree of JSON that refers to arrays."""

import io
import json
import math
from collections.abc import Callable, Hashable, Sequence
from datetime import timedelta, tzinfo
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
_PLAIN_TYPES = frozenset([type(None), bool, int, str])
_NPY_HEADER_START = 10  # bytes; the last two before it give the header's length

T = TypeVar("T", bound=type)

# Release 0.2 looks for its own header under this key too. So it fails on a newer pickle,
# where it would otherwise return an estimator that has no fit.
_STAMP_KEY = "_skgrowth_stamp"


class Document(NamedTuple):
    tree: Any  # lists, dicts, text, finite numbers, booleans and None
    arrays: Sequence[bytes]  # in NumPy's .npy format; equal arrays are kept once
    objects: Sequence[Any]  # whatever has no stored type, untouched


class Alike(NamedTuple):
    """Many models, whose equal records are stored once, and are one object when opened."""

    models: dict[int, Any]

    def __reduce__(self) -> tuple:
        """They also come back from a worker with what they shared."""
        return _opened_alike, (encode(self),)


def _opened_alike(document: Document) -> Alike:
    return Alike(decode(document))


def encode(value: Any, replace: Callable[[Any], Any] = lambda value: value) -> Document:
    """Take a value apart. ``replace`` may swap each part for another on the way."""
    array_numbers: dict[bytes, int] = {}
    objects: list[Any] = []
    records: dict[str, tuple[int, Any]] | None = None  # inside ``Alike``: by their JSON
    # Each value is kept beside its node, so that its id is not used again.
    seen: dict[Hashable, tuple[Any, Any]] = {}

    def to_node(value: Any) -> Any:
        kind: Any = type(value)
        if kind in _PLAIN_TYPES or (kind is float and math.isfinite(value)):
            return value
        if kind is list:
            return [to_node(part) for part in value]
        if kind is dict and _TYPE_KEY not in value and set(map(type, value)) <= {str}:
            return {
                k: v if type(v) in _PLAIN_TYPES else to_node(v) for k, v in value.items()
            }
        if id(value) in seen:
            return seen[id(value)][1]
        if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            number = array_numbers.setdefault(_to_npy(value), len(array_numbers))
            seen[id(value)] = value, {_TYPE_KEY: "array", "number": number}
            return seen[id(value)][1]
        if kind is Alike:
            return with_records(value.models)
        if (stored := stored_type_of(swapped := replace(value))) is None:
            objects.append(swapped)
            return {_TYPE_KEY: "object", "number": len(objects) - 1}
        fields = stored.to_fields(swapped)
        if records is not None and isinstance(value, Storable):
            shared = {
                name: as_shared(fields[name]) for name in ("parameters", "attributes")
            }
            return {_TYPE_KEY: stored.name, **shared, "state": to_node(fields["state"])}
        node = {_TYPE_KEY: stored.name, **to_node(fields)}
        return as_record(id(value), value, node) if _never_changes(kind) else node

    def as_record(key: Hashable, value: Any, node: Any) -> Any:
        if records is None:
            return node
        number, _ = records.setdefault(json.dumps(node), (len(records), node))
        seen[key] = value, {_TYPE_KEY: "record", "number": number}
        return seen[key][1]

    def as_shared(fields: Fields) -> Any:
        """An estimator's public fields. Those that hold a fitted one are its alone."""
        if (key := (*fields, *map(id, fields.values()))) in seen:
            return seen[key][1]
        if all(map(_is_simple, fields.values())):
            return as_record(key, fields, to_node(fields))
        return to_node(fields)

    def with_records(models: dict[int, Any]) -> Any:
        nonlocal records, seen
        outer, records, seen = (records, seen), {}, {}
        node = to_node(models)
        listed = [record for _, record in records.values()]
        records, seen = outer
        return {_TYPE_KEY: "alike", "records": listed, "models": node}

    return Document(to_node(value), list(array_numbers), objects)


@cache
def _never_changes(kind: Any) -> bool:
    is_frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
    return is_frozen or issubclass(kind, timedelta | tzinfo)


def _is_simple(value: Any) -> bool:
    """Whether it holds nothing that could be fitted or updated."""
    if isinstance(value, list | tuple | dict):
        return all(map(_is_simple, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | timedelta | np.ndarray | None)


def decode(document: Document) -> Any:
    """Put a value together. Nothing is built but arrays and the registered types."""
    referred_to: dict[str, Any] = {
        "array": list(map(_from_npy, document.arrays)),
        "object": document.objects,
    }

    def from_node(node: Any) -> Any:
        if type(node) is list:
            return [from_node(child) for child in node]
        if type(node) is not dict:
            return node
        kind = node.get(_TYPE_KEY)
        if kind in referred_to:
            return referred_to[kind][node["number"]]
        if kind == "alike":
            return with_records(node)
        fields = {
            k: v if type(v) in _PLAIN_TYPES else from_node(v) for k, v in node.items()
        }
        if _TYPE_KEY not in fields:
            return fields
        return stored_type_named(fields.pop(_TYPE_KEY)).from_fields(**fields)

    def with_records(node: Any) -> Any:
        outer, records = referred_to.get("record", []), list[Any]()
        referred_to["record"] = records
        for record in node["records"]:  # each refers only to earlier ones
            records.append(from_node(record))
        models, referred_to["record"] = from_node(node["models"]), outer
        return models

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
    estimator = cls(**{name: parameters[name] for name in parameters.keys() & known})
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
