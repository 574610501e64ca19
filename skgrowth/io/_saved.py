"""Saving a model to a zip of JSON and arrays, and opening it again.

Other libraries' objects are saved through skops, which opens only types that it trusts.
"""

import hashlib
import io
import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from sklearn.base import BaseEstimator

from skgrowth._storage.document import Document, Storable, decode, encode, public_module
from skgrowth._storage.registry import (
    BY_CLASS,
    FORMAT,
    IMPORTERS,
    __version__,
    check_format,
)
from skgrowth._time.parse import as_duration, as_months
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.files import write_atomically
from skgrowth._utils.typing import Duration
from skgrowth.exceptions import DataError
from skgrowth.io._source import NotAnArchiveError, OversizedError, pack, unpack

_SKOPS_SCHEMA = "schema.json"
_UNSAVABLE_REMEDY = (
    "Save the skgrowth model alone (pipe[-1], or a search's best_estimator_), or replace "
    "that part with one of scikit-learn's. For a file that only you will open, use pickle."
)

_HEADER, _MODEL = "header.json", "model.json"
_ARRAY, _FOREIGN = "arrays/{}.npy", "foreign/{}.skops"
_PICKLE_MARK, _SHARED_MARK = b"\x80", b"shared array "


def _to_skops(value: Any) -> bytes:
    """Serialise another library's object, refusing now what could not be opened later."""
    import skops.io

    name = getattr(value, "__name__", type(value).__name__)
    try:
        content = _with_public_names(skops.io.dumps(value))
        if not (untrusted := _untrusted_types(content)):
            _from_skops(content)
    except Exception as error:  # skops raises whatever the object's own methods do
        raise ValueError(
            f"{name} cannot be saved ({error}). {_UNSAVABLE_REMEDY}"
        ) from error
    if untrusted:
        raise ValueError(
            f"{name} cannot be saved, since to open it would run the code of "
            f"{', '.join(untrusted)}. {_UNSAVABLE_REMEDY}"
        )
    return content


def _from_skops(content: bytes) -> Any:
    import skops.io

    unpack(io.BytesIO(content))  # only to refuse an oversized zip
    if untrusted := _untrusted_types(content):
        raise ValueError(f"it would run the code of {', '.join(untrusted)}")
    return skops.io.loads(content, trusted=skops.io.get_untrusted_types(data=content))


def _with_public_names(content: bytes) -> bytes:
    """Name our estimators' public modules in the schema, as private ones may move."""
    members = unpack(io.BytesIO(content))
    modules = {
        (cls.__module__, cls.__name__): public_module(cls) for cls in _our_estimators()
    }

    def with_public_name(node: dict[str, Any]) -> dict[str, Any]:
        module = modules.get((str(node.get("__module__")), str(node.get("__class__"))))
        return node if module is None else node | {"__module__": module}

    schema = json.loads(members[_SKOPS_SCHEMA], object_hook=with_public_name)
    return pack(members | {_SKOPS_SCHEMA: json.dumps(schema).encode()})


def _untrusted_types(content: bytes) -> list[str]:
    """The types that skops does not know to be safe, bar our own estimators."""
    import skops.io

    found = set(skops.io.get_untrusted_types(data=content))
    if any(name.startswith("skgrowth.") for name in found):
        for import_more in IMPORTERS:
            import_more()
    ours = {
        f"{module}.{cls.__name__}"
        for cls in _our_estimators()
        for module in (public_module(cls), "skgrowth")  # format 3 names the top package
    }
    return sorted(found - ours)


def _our_estimators() -> list[type]:
    return [cls for cls in BY_CLASS if issubclass(cls, Storable)]


def save_model(model: Any, path: str | os.PathLike, keep: Duration | None = None) -> None:
    """Save an estimator, a pipeline or a panel to one file, for :func:`load_model`.

    The file is a zip of JSON and arrays. It opens in every later release, whatever the
    versions of scikit-learn and pandas. A file that is already there is replaced only
    once the new one is whole.

    Parameters
    ----------
    model : estimator
        It is not changed. Another library's steps, such as a scaler, are saved through
        skops, and last as long as that library keeps them readable.
    path : str or path
    keep : duration, optional
        How much of each load model's history to save, such as "180D". With at least
        that, the saved model updates and forecasts as the whole one does. By default
        all of it is saved.

    Examples
    --------
    >>> import tempfile
    >>> from skgrowth import GM11
    >>> from skgrowth.io import load_model, save_model
    >>> model = GM11().fit([[2020], [2021], [2022], [2023]], [5, 5, 5, 5])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, f"{folder}/demand.zip")
    ...     load_model(f"{folder}/demand.zip").predict([[2030]])
    array([5.])
    """
    if not isinstance(model, Storable | BaseEstimator):
        raise TypeError(
            f"save_model takes an estimator and then a path; got {type(model).__name__} "
            "as the estimator."
        )
    write_atomically(Path(path).expanduser(), to_archive(model, keep))


def to_archive(
    model: Any, keep: Duration | None = None, shared: Sequence[bytes] = ()
) -> bytes:
    """The bytes of a model's file. An array in ``shared`` is stored as a reference."""
    if keep is None:
        document = encode(model)
    else:
        months = as_months(keep)
        length = as_duration(keep, "keep") if months is None else 31 * months * ONE_DAY
        document = encode(model, partial(_with_recent_history, keep=length))
    references = {array: _SHARED_MARK + b"%d" % n for n, array in enumerate(shared)}
    arrays = [references.get(array, array) for array in document.arrays]
    members = {_MODEL: json.dumps(document.tree, allow_nan=False).encode()}
    members |= {_ARRAY.format(n): array for n, array in enumerate(arrays)}
    members |= {
        _FOREIGN.format(n): _to_skops(part) for n, part in enumerate(document.objects)
    }
    header = {"format": FORMAT, "version": __version__, "sha256": _checksum(members)}
    return pack({_HEADER: json.dumps(header).encode(), **members})


def load_model(path: str | os.PathLike) -> Any:
    """Open a file that :func:`save_model` wrote. No code from the file is run.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved model, would unpack to far more than its
        size, or comes from a later release. The message names the file.
    """
    return from_archive(Path(path).expanduser())


def from_archive(path: Path, shared: Sequence[bytes] = ()) -> Any:
    with path.open("rb") as file:
        members = _read_members(file, path)
    try:
        header = json.loads(members.pop(_HEADER))
        version, stored_format = str(header["version"]), int(header["format"])
    except (KeyError, TypeError, ValueError, RecursionError, OverflowError):
        raise DataError(
            _damage_message(path, f"it has no valid {_HEADER}"), "damaged_file"
        ) from None
    check_format(str(path), version, stored_format)
    if header.get("sha256") != _checksum(members):
        raise DataError(
            _damage_message(path, "its contents do not match their checksum"),
            "damaged_file",
        )
    try:
        objects = [_from_skops(member) for member in _numbered(members, _FOREIGN)]
        tree = json.loads(members[_MODEL])
        arrays = [_resolve_shared(member, shared) for member in _numbered(members, _ARRAY)]
        return decode(Document(tree, arrays, objects))
    except Exception as error:  # a tree of the wrong shape can fail in any constructor
        raise DataError(f"{path} cannot be opened: {error}", "damaged_file") from error


def _resolve_shared(member: bytes, shared: Sequence[bytes]) -> bytes:
    if not member.startswith(_SHARED_MARK):
        return member
    if not shared:
        raise ValueError(
            "it shares a network with its fleet. Open it as Fleet(folder)[name]"
        )
    return shared[int(member.removeprefix(_SHARED_MARK))]


def _with_recent_history(value: Any, keep: Any) -> Any:
    return value._with_recent_history(keep) if isinstance(value, Storable) else value


def _read_members(file: BinaryIO, path: Path) -> dict[str, bytes]:
    if file.read(1) == _PICKLE_MARK:
        raise DataError(
            f"{path} is a pickle, which could run any code. If you trust it, open it with "
            "pickle.load or joblib.load, and then save it with save_model.",
            "unsupported_file",
        )
    try:
        return unpack(file)
    except OversizedError as error:
        raise DataError(
            f"{path} is too large to be a saved model: {error}.", "too_large"
        ) from None
    except NotAnArchiveError as error:
        raise DataError(_damage_message(path, str(error)), "damaged_file") from None


def _damage_message(path: Path, reason: str) -> str:
    return (
        f"{path} is damaged, or is not a saved model: {reason}. Restore it from a copy, "
        "or fit and save the model again."
    )


def _checksum(members: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(members):
        digest.update(members[name])
    return digest.hexdigest()


def _numbered(members: dict[str, bytes], pattern: str) -> list[bytes]:
    count = sum(name.startswith(pattern.partition("{")[0]) for name in members)
    return [members[pattern.format(number)] for number in range(count)]
