"""The stored format: its number, and the types that can be stored in it.

A stored value gives its type's registered name and its fields, never a module or a class.
So a class can be moved or renamed freely, but the names of its fields are part of the
format.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

from skgrowth.exceptions import DataError

__version__ = "0.4.0"
# Raise this when a release stores anything differently from the release before it.
FORMAT = 4

Fields = dict[str, Any]
T = TypeVar("T", bound=type)


def check_format(what: str, version: str, stored_format: int) -> None:
    """Refuse what a later release stored. ``what`` begins the message."""
    if stored_format > FORMAT:
        raise DataError(
            f"{what} was stored by skgrowth {version} in format {stored_format}, but "
            f"skgrowth {__version__} reads formats up to {FORMAT}. Upgrade to skgrowth "
            f"{version} or later to open it.",
            "later_format",
        )


class _StoredType(NamedTuple):
    name: str
    cls: type
    to_fields: Callable[[Any], Fields]
    from_fields: Callable[..., Any]  # takes the fields as keyword arguments


BY_CLASS: dict[type, _StoredType] = {}
BY_NAME: dict[str, _StoredType] = {}
# These also stand for their subclasses, such as every library's time zones.
_BY_BASE_CLASS: dict[type, _StoredType] = {}

# skgrowth/__init__.py fills the next two lists, so that this module imports no higher
# layer. An importer imports some modules, which register their types.
IMPORTERS: list[Callable[[], object]] = []
# A reader restores an estimator from the state in a pickle of an earlier format.
OLD_FORMAT_READERS: list[Callable[[Any, Fields], None]] = []


def register(
    name: str,
    cls: type,
    to_fields: Callable[[Any], Fields],
    from_fields: Callable[..., Any],
    subclasses: bool = False,
) -> None:
    """Say how a class is taken apart into fields, and how it is put together again."""
    BY_NAME[name] = _StoredType(name, cls, to_fields, from_fields)
    (_BY_BASE_CLASS if subclasses else BY_CLASS)[cls] = BY_NAME[name]


def stored_as(name: str) -> Callable[[T], T]:
    """Register a dataclass or a named tuple, which is stored as its own fields.

    A class that has ``to_fields`` and ``from_fields`` is stored as they say.
    """

    def decorate(cls: T) -> T:
        to_fields = getattr(cls, "to_fields", record_fields)
        register(name, cls, to_fields, getattr(cls, "from_fields", cls))
        return cls

    return decorate


def record_fields(record: Any) -> Fields:
    if isinstance(record, tuple):
        return record._asdict()  # type: ignore[attr-defined]
    return {name: getattr(record, name) for name in _field_names(type(record))}  # type: ignore[arg-type]


@cache
def _field_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


def stored_type_of(value: object) -> _StoredType | None:
    if type(value) in BY_CLASS:
        return BY_CLASS[type(value)]
    bases = (stored for cls, stored in _BY_BASE_CLASS.items() if isinstance(value, cls))
    return next(bases, None)


def stored_type_named(name: str) -> _StoredType:
    for import_more in () if name in BY_NAME else IMPORTERS:
        if name not in BY_NAME:
            import_more()
    if name not in BY_NAME:
        raise ValueError(f"it holds a value of the unknown type {name!r}")
    return BY_NAME[name]
