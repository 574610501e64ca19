"""How Python's and NumPy's own types are stored."""

import datetime
import decimal
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from skgrowth._storage.registry import register


def _register_as_text(name: str, cls: type, parse: Callable[[str], Any]) -> None:
    register(name, cls, lambda value: {"text": str(value)}, lambda text: parse(text))


def _object_array(items: list[Any], shape: list[int]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    random = np.random.RandomState()
    random.set_state(state)  # type: ignore[arg-type]
    return random


_register_as_text("float", float, float)  # NaN and the infinities, which JSON lacks
_register_as_text("date", datetime.date, datetime.date.fromisoformat)
_register_as_text("time", datetime.time, datetime.time.fromisoformat)
_register_as_text("datetime", datetime.datetime, datetime.datetime.fromisoformat)
_register_as_text("decimal", decimal.Decimal, decimal.Decimal)
_register_as_text("path", type(Path()), Path)
_register_as_text("uuid", uuid.UUID, uuid.UUID)
register("tuple", tuple, lambda items: {"items": list(items)}, lambda items: tuple(items))
register("set", set, lambda items: {"items": list(items)}, lambda items: set(items))
register(
    "dict",  # for keys that a JSON object cannot have
    dict,
    lambda mapping: {"keys": list(mapping), "values": list(mapping.values())},
    lambda keys, values: dict(zip(keys, values, strict=True)),
)
register(
    "range",
    range,
    lambda span: {"start": span.start, "stop": span.stop, "step": span.step},
    lambda start, stop, step: range(start, stop, step),
)
register(
    "timedelta",
    datetime.timedelta,
    lambda length: {"microseconds": length // datetime.timedelta(microseconds=1)},
    datetime.timedelta,
)
register(
    "numpy scalar",
    np.generic,
    lambda scalar: {"dtype": scalar.dtype.str, "value": scalar.item()},
    lambda dtype, value: np.array(value, dtype)[()],
    subclasses=True,
)
register(
    "object array",
    np.ndarray,
    lambda array: {"items": list(array.flat), "shape": list(array.shape)},
    _object_array,
)
register(
    "random state",
    np.random.RandomState,
    lambda random: {"state": random.get_state(legacy=False)},
    _random_state,
)
