"""Saving a model to a zip of JSON and arrays, and opening it again."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
from sklearn.base import BaseEstimator

from skgrowth._storage.document import Document, Storable, decode, encode
from skgrowth._storage.registry import BY_CLASS, FORMAT, __version__, check_format
from skgrowth._time.parse import as_duration, as_months
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.files import write_atomically
from skgrowth._utils.typing import Duration
from skgrowth.exceptions import DataError
from skgrowth.io._foreign import (
    SkopsFile,
    Trusted,
    UntrustedError,
    check_opened,
    needed_by,
    require_trust,
    taken_apart,
    trusted_names,
)
from skgrowth.io._source import (
    NotAnArchiveError,
    OversizedError,
    pack,
    unpack,
    unpacked_limit,
)

_HEADER, _MODEL = "header.json", "model.json"
_ARRAY, _FOREIGN = "arrays/{}.npy", "foreign/{}.skops"
# Many arrays share one member, which Zstandard packs several times as fast as a zip does.
_JOINED_ARRAYS, _ARRAY_LENGTHS, _MOST_ARRAY_MEMBERS = "arrays.zst", "arrays.json", 200
_ZSTANDARD = pa.Codec("zstd", compression_level=1)
_PICKLE_MARK, _SHARED_MARK = b"\x80", b"shared array "


def save_model(
    model: Any,
    path: str | os.PathLike,
    keep: Duration | None = None,
    *,
    trusted: Trusted = None,
) -> None:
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
    trusted : list of str or type, optional
        As for :func:`load_model`. A model is refused now if it could not be opened with
        these. They are not stored.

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
    content = to_archive(model, trusted_names(trusted), keep)
    write_atomically(Path(path).expanduser(), content)


def to_archive(
    model: Any,
    trusted: frozenset[str],
    keep: Duration | None = None,
    shared: Sequence[bytes] = (),
    joins_arrays: bool = False,
) -> bytes:
    """The bytes of a model's file. An array in ``shared`` is stored as a reference."""
    length = None
    if keep is not None:
        months = as_months(keep)
        length = as_duration(keep, "keep") if months is None else 31 * months * ONE_DAY

    def as_stored(value: Any) -> Any:
        if length is not None and isinstance(value, Storable):
            value = value._with_recent_history(length)
        if type(value) in BY_CLASS:
            return value
        with _saving(value):
            return taken_apart(value)

    tree, arrays, objects = encode(model, as_stored)
    foreign = []
    for part in objects:
        with _saving(part):
            foreign.append(SkopsFile.of(part))
    require_trust(needed_by(foreign), trusted, f"{type(model).__name__} cannot be saved")
    for part, file in zip(objects, foreign, strict=True):
        with _saving(part):  # refuse now what could not be opened later
            file.open()

    references = {array: _SHARED_MARK + b"%d" % n for n, array in enumerate(shared)}
    members = {_MODEL: json.dumps(tree, allow_nan=False).encode()}
    arrays = [references.get(array, array) for array in arrays]
    members |= _as_members(arrays, joins_arrays or len(arrays) > _MOST_ARRAY_MEMBERS)
    members |= {_FOREIGN.format(n): file.content for n, file in enumerate(foreign)}
    header = {"format": FORMAT, "version": __version__, "sha256": _checksum(members)}
    return pack({_HEADER: json.dumps(header).encode(), **members})


def _as_members(arrays: Sequence[bytes], joined: bool) -> dict[str, bytes]:
    if joined:
        lengths, packed = list(map(len, arrays)), _ZSTANDARD.compress(b"".join(arrays))
        if sum(lengths) <= unpacked_limit(packed.size):
            return {
                _ARRAY_LENGTHS: json.dumps(lengths).encode(),
                _JOINED_ARRAYS: packed.to_pybytes(),
            }
    return {_ARRAY.format(n): array for n, array in enumerate(arrays)}


@contextmanager
def _saving(part: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a foreign object's own methods may raise anything
        raise ValueError(
            f"{getattr(part, '__name__', type(part).__name__)} cannot be saved ({error}). "
            "Your own functions and classes must be defined at the top of a module. "
            "Otherwise replace that part, or save the skgrowth model alone (pipe[-1], or a "
            "search's best_estimator_)."
        ) from error


def load_model(path: str | os.PathLike, *, trusted: Trusted = None) -> Any:
    """Open a file that :func:`save_model` wrote.

    It runs no code but skgrowth's, what is known to be harmless, and what you vouch for.

    Parameters
    ----------
    path : str or path
    trusted : list of str or type, optional
        Other classes and functions that the file may use, or their full names, such as
        "lightgbm.basic.Booster". A refusal lists the names that are needed.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved model, would unpack to far more than its
        size, comes from a later release, or needs more to be trusted. The message names
        the file.
    """
    return from_archive(Path(path).expanduser(), trusted_names(trusted))


def from_archive(path: Path, trusted: frozenset[str], shared: Sequence[bytes] = ()) -> Any:
    with _opening(path) as members:
        foreign = list(map(SkopsFile, _numbered(members, _FOREIGN)))
        require_trust(needed_by(foreign), trusted, f"{path} cannot be opened")
        tree = json.loads(members[_MODEL])
        arrays = [_resolve_shared(member, shared) for member in _arrays_in(members)]
        model = decode(Document(tree, arrays, [file.open() for file in foreign]))
        if foreign:
            check_opened(model)
        return model


def names_needed(path: Path) -> set[str]:
    """What must be vouched for to open a file. Nothing in it is built."""
    with _opening(path) as members:
        return needed_by(map(SkopsFile, _numbered(members, _FOREIGN)))


@contextmanager
def _opening(path: Path) -> Iterator[dict[str, bytes]]:
    """Yield a whole file's members, and blame the file for any error in using them."""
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
        yield members
    except UntrustedError:
        raise
    except Exception as error:  # a tree of the wrong shape can fail in any constructor
        raise DataError(f"{path} cannot be opened: {error}", "damaged_file") from error


def _arrays_in(members: dict[str, bytes]) -> list[bytes]:
    if _JOINED_ARRAYS not in members:
        return _numbered(members, _ARRAY)
    packed = members[_JOINED_ARRAYS]
    edges = list(accumulate(json.loads(members[_ARRAY_LENGTHS]), initial=0))
    if edges != sorted(edges) or edges[-1] > unpacked_limit(len(packed)):
        raise ValueError("its arrays would unpack to far more than its size")
    content = _ZSTANDARD.decompress(packed, edges[-1], asbytes=True)
    return [content[first:stop] for first, stop in pairwise(edges)]


def _resolve_shared(member: bytes, shared: Sequence[bytes]) -> bytes:
    if not member.startswith(_SHARED_MARK):
        return member
    if not shared:
        raise ValueError(
            "it shares a network with its fleet. Open it as Fleet(folder)[name]"
        )
    return shared[int(member.removeprefix(_SHARED_MARK))]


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
