"""A fleet's folder: its settings, its lock, its list of series and its estimators."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from skgrowth._model.interface import Estimator
from skgrowth._storage.document import encode
from skgrowth._utils.files import is_draft, write_atomically
from skgrowth._utils.typing import Ints
from skgrowth.fleet._database import BusyError, columns_of, transaction
from skgrowth.fleet._settings import Settings
from skgrowth.io._saved import load_model, to_archive

# Series in a part, which is the unit of work and of memory. With fewer, opening the parts
# would take a noticeable share of the time; with more, a small fleet would use one core.
PART_SIZE = 20
_SETTINGS, _LIST, _LOCK, _ESTIMATORS = "fleet.json", "series.sqlite", "lock", "estimators"
Number = TypeVar("Number", int, Ints)


class Template(NamedTuple):
    """An unfitted estimator."""

    estimator: Estimator
    arrays: list[bytes]  # which the series' own files refer to, and do not repeat


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def exists(self) -> bool:
        return (self.path / _SETTINGS).exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system lets go of the lock if this process dies."""
        if not self.exists:
            self._make()
        with ExitStack() as stack:
            try:
                stack.enter_context(transaction(self.path / _LOCK, True, patience=0))
            except BusyError:
                raise BusyError(
                    f"Another run is using {self.path}. Try again when it has ended."
                ) from None
            for draft in filter(is_draft, self.path.iterdir()):
                draft.unlink()
            yield

    def _make(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        ours = _LOCK, f"{_LOCK}-journal", _ESTIMATORS  # a killed first run leaves these
        for entry in self.path.iterdir():
            if entry.name not in ours and not is_draft(entry) and not self.exists:
                raise ValueError(
                    f"{self.path} holds {entry.name} but no {_SETTINGS}, so it is not a "
                    "fleet's folder. Name a new or an empty one."
                )

    def settings(self) -> Settings:
        if not self.exists:
            raise ValueError(
                f"There is no fleet in {self.path} yet. Give it readings first."
            )
        path = self.path / _SETTINGS
        return Settings.from_json(path.read_bytes(), str(path))

    def remember(self, settings: Settings) -> None:
        path, content = self.path / _SETTINGS, settings.to_json()
        if not self.exists or path.read_bytes() != content:
            write_atomically(path, content)

    # The series. Labels that are spelled alike, such as 7 and "7", are one series.

    def labels(self) -> dict[int, Hashable]:
        """Each series' label, by its number."""
        if not (self.path / _LIST).exists():
            return {}
        with transaction(self.path / _LIST, writes=False) as database:
            if not columns_of(database, "series"):
                return {}
            return dict(
                database.execute("SELECT series, label FROM series ORDER BY series")
            )

    def numbers(self) -> dict[str, int]:
        return {str(label): number for number, label in self.labels().items()}

    def enrol(self, labels: Iterable[Hashable]) -> dict[str, int]:
        """Number any new series, and return the numbers of all."""
        numbers = self.numbers()
        new = {
            str(label): _storable(label) for label in labels if str(label) not in numbers
        }
        if new:
            with transaction(self.path / _LIST, writes=True) as database:
                database.execute(
                    "CREATE TABLE IF NOT EXISTS series "
                    "(series INTEGER PRIMARY KEY AUTOINCREMENT, label)"
                )
                rows = [(new[name],) for name in sorted(new)]
                database.executemany("INSERT INTO series (label) VALUES (?)", rows)
        return self.numbers() if new else numbers

    def strike_off(self, numbers: Iterable[int]) -> None:
        with transaction(self.path / _LIST, writes=True) as database:
            database.executemany("DELETE FROM series WHERE series = ?", zip(numbers))

    def part_path(self, part: int) -> Path:
        return self.path / "parts" / f"{part:05}"

    # The unfitted estimators.

    def store(self, estimator: Estimator) -> str:
        """Save an estimator under a name that its content decides."""
        path = self.path / _ESTIMATORS / f"{fingerprint(estimator)}.zip"
        if not _is_sound(path):
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, to_archive(estimator))
        return path.name

    def template(self, name: str) -> Template:
        return _template(self.path / _ESTIMATORS / name)

    def has_template(self, name: str | None) -> bool:
        return name is not None and _is_sound(self.path / _ESTIMATORS / name)

    def keep_only_templates(self, names: set[str | None]) -> None:
        for path in (self.path / _ESTIMATORS).iterdir():
            if path.name not in names:
                path.unlink()


def part_of(number: Number) -> Number:
    return (number - 1) // PART_SIZE


def fingerprint(estimator: Estimator) -> str:
    """Equal for estimators that are equal, in any process."""
    tree, arrays, foreign = encode(estimator)
    spelled = [(type(own), getattr(own, "get_params", own.__repr__)()) for own in foreign]
    return digest(b"".join([repr((tree, spelled)).encode(), *arrays]))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@lru_cache(maxsize=4)  # each part needs the same one or two
def _template(path: Path) -> Template:
    estimator = load_model(path)
    return Template(estimator, list(encode(estimator).arrays))


def _is_sound(path: Path) -> bool:
    try:
        load_model(path)
    except (ValueError, FileNotFoundError):
        return False
    return True


def _storable(label: Hashable) -> int | str:
    return int(label) if isinstance(label, int | np.integer) else str(label)
