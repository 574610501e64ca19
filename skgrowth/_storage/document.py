"""Writing any value as a tree of JSON that refers to arrays, and reading it back."""

import io
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

import skgrowth._storage.pandas_types
import skgrowth._storage.python_types  # noqa: F401  # both register their types
from skgrowth._storage.registry import stored_type_named, stored_type_of

TYPE = "type"  # the key under which a JSON object names the type that it stands for
_HEADER_START = 10  # bytes into a .npy file, of which the last two are the header's length


class Document(NamedTuple):
    tree: Any  # lists, dicts, text, finite numbers, booleans and None
    arrays: Sequence[bytes]  # in NumPy's .npy format; equal arrays are kept once
    objects: Sequence[Any]  # whatever has no stored type, untouched


def encode(value: Any, replace: Callable[[Any], Any] = lambda value: value) -> Document:
    """Take a value apart. ``replace`` may swap each part for another on the way."""
    numbers: dict[bytes, int] = {}
    objects: list[Any] = []

    def node(value: Any) -> Any:
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        if type(value) is list:
            return [node(item) for item in value]
        if type(value) is dict and TYPE not in value and all(type(k) is str for k in value):
            return {key: node(item) for key, item in value.items()}
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            number = numbers.setdefault(_to_npy(value), len(numbers))
            return {TYPE: "array", "number": number}
        value = replace(value)
        if (stored := stored_type_of(value)) is not None:
            return {TYPE: stored.name, **node(stored.to_fields(value))}
        objects.append(value)
        return {TYPE: "object", "number": len(objects) - 1}

    return Document(node(value), list(numbers), objects)


def decode(document: Document) -> Any:
    """Put a value together. Nothing is built but arrays and the registered types."""
    referred_to = {
        "array": list(map(_from_npy, document.arrays)),
        "object": document.objects,
    }

    def value(node: Any) -> Any:
        if isinstance(node, list):
            return [value(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = {key: value(item) for key, item in node.items() if key != TYPE}
        if TYPE not in node:
            return fields
        if node[TYPE] in referred_to:
            return referred_to[node[TYPE]][fields["number"]]
        return stored_type_named(node[TYPE]).from_fields(**fields)

    return value(document.tree)


def _to_npy(array: np.ndarray) -> bytes:
    is_fortran = array.flags.f_contiguous and not array.flags.c_contiguous
    header = _header(array.shape, is_fortran, array.dtype)
    return header + array.tobytes("F" if is_fortran else "C")


def _from_npy(content: bytes) -> np.ndarray:
    """Unlike ``np.load``, this takes no memory for more values than are really there."""
    n_header = _HEADER_START + int.from_bytes(
        content[_HEADER_START - 2 : _HEADER_START], "little"
    )
    shape, is_fortran, dtype = _read_header(content[:n_header])
    values = np.frombuffer(content, dtype, offset=n_header)
    return values.reshape(shape, order="F" if is_fortran else "C").copy(order="K")


# A model has many small arrays, whose headers cost more than their values, and recur.


@lru_cache(maxsize=1024)
def _header(shape: tuple[int, ...], is_fortran: bool, dtype: np.dtype) -> bytes:
    # Times that an older NumPy pickled come with empty metadata, which would be warned of.
    described = npy.dtype_to_descr(npy.drop_metadata(dtype))
    fields = {"descr": described, "fortran_order": is_fortran, "shape": shape}
    npy.write_array_header_1_0(file := io.BytesIO(), fields)
    return file.getvalue()


@lru_cache(maxsize=1024)
def _read_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    file = io.BytesIO(header)
    npy.read_magic(file)
    return npy.read_array_header_1_0(file)
