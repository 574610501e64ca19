"""A fleet's folder: its settings, its lock and its estimators.

Each series has a number, counted from 1, which ``_roster.py`` gives it. The series' data
and models are in parts of consecutive numbers, which ``_part.py`` reads and writes.
"""

from __future__ import annotations

import hashlib
import json
import re
import sqlite3
from collections.abc import Container, Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone

from skgrowth._data.units import unit_in
from skgrowth._model.forecaster import Estimator
from skgrowth._storage.document import Document, Storable, decode, encode
from skgrowth._storage.registry import __version__
from skgrowth._switching.log import Transfer
from skgrowth._time.grid import DAY, microseconds_of, wall_clock
from skgrowth._utils.files import is_clutter, is_draft, write_atomically
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import silenced
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.variables import VARIABLES, find_weather, forecast_column
from skgrowth.exceptions import DataError
from skgrowth.io._foreign import UntrustedError, objects_in, require_trust
from skgrowth.io._saved import from_archive, names_needed, to_archive

# A killed run's workers may still be finishing a part when the next run comes to it.
_LOCK_TIMEOUT_SECONDS = 600.0
_DAMAGE_CODES = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB

_FORMAT = 2  # of the folder
SECONDS_A_DAY = 86_400
_NEARLY_ALL = 0.7  # of a series' load, in a logged share that is only roughly right

# Series in a part, which is the unit of work and of memory. With fewer, opening the parts
# would take a noticeable share of the time; with more, a small fleet would use one core.
PART_SIZE = 20
# A fleet that starts with a model that works in blocks has parts so many times as large.
# Its series take milliseconds each, and share the more work the more of them there are.
BLOCK_PARTS = 20
_SETTINGS, _LOCK, _ESTIMATORS, _PARTS = "fleet.json", "lock", "estimators", "parts"
_ARCHIVE_NAME = re.compile(r"(\d+-)?[0-9a-f]{12}\.zip")  # of a model or an estimator
_TRIAL_SHAPE = 100, 2  # of a table that is large enough for a regressor to fit, and quickly
Number = TypeVar("Number", int, Ints)


class DamagedError(DataError):
    """A file of the folder cannot be read."""


def damaged(path: Path, how: str = "is damaged") -> DamagedError:
    message = f"{path} {how}. Restore it from a copy."
    if path.parent.parent.name == _PARTS:
        message += " If there is none, drop its series, and send their history again."
    return DamagedError(message, "damaged_file")


class BusyError(OSError):
    """Another process has the file."""


@contextmanager
def transaction(
    path: Path, writes: bool, timeout: float = _LOCK_TIMEOUT_SECONDS, commits: bool = True
) -> Iterator[sqlite3.Connection]:
    """Commit at the end, unless there was an error. A full disk is an OSError."""
    try:
        with closing(sqlite3.connect(path, timeout, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield database
            database.execute("COMMIT" if commits else "ROLLBACK")
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGE_CODES:
            raise damaged(path) from None
        if code == sqlite3.SQLITE_BUSY:
            raise BusyError(f"{path} is in use by another process.") from None
        if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
            raise OSError(f"{path} could not be written: {error}.") from None
        raise


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in database.execute(f"PRAGMA table_info({table})")]


def remove_unused_archives(folder: Path, used: Container[str | None]) -> None:
    """Delete drafts, and models that are not in use. Nobody else's file is touched."""
    for path in folder.iterdir():
        is_unused = _ARCHIVE_NAME.fullmatch(path.name) and path.name not in used
        if is_unused or is_draft(path):
            path.unlink(missing_ok=True)


@dataclass
class FleetSettings:
    """``fleet.json``. Times are seconds since 1970, in UTC or with no zone as given."""

    series: str = "series"  # the column of labels
    refit_days: int | None = 28
    estimator: str = ""  # the file of the unfitted estimator
    # For an estimator that pools the series: the file of its trained copy. Then, as they
    # were at that training: the fleet's latest reading, the longest history in seconds, and
    # the number of series.
    pooled: str | None = None
    pooled_at: int = 0
    pooled_span: int = 0
    n_pooled: int = 0
    # The layout of the first readings, in which every X is then given to the models.
    time: str | None = None
    time_is_index: bool = True
    zone: Any = None
    inputs: dict[str, str] = field(default_factory=dict)  # each holds "numbers" or "text"
    input_ranges: dict[str, InputRange] = field(default_factory=dict)  # of the weather
    # The estimator's ``weather_forecasts``: for an input, the column of its forecasts.
    own_forecasts: dict[str, str] = field(default_factory=dict)
    command: dict[str, Any] = field(default_factory=dict)  # options of ``skgrowth run``
    has_finished_a_run: bool = True  # false only until the command that made it succeeds
    n_numbered: int = 0  # the highest number that a series has had
    part_size: int = field(default_factory=lambda: PART_SIZE)
    keep_zeros: bool = False
    # What the intake remembers: the ``Habits`` of the files, and any ``Stations``.
    feeds: list[dict[str, Any]] = field(default_factory=list)
    weather_feeds: list[dict[str, Any]] = field(default_factory=list)
    stations: list | None = None
    first_unit: str | None = None  # of the series that release 0.3 stored, if it is known
    transfers: list[Transfer] = field(default_factory=list)
    # The series whose entries have changed, and whose stored gains are yet to follow.
    relogged: list[str] = field(default_factory=list)
    common_unit: str | None = None  # that of most series, in which load is moved

    def size_parts(self, works_in_blocks: bool) -> None:
        self.part_size = PART_SIZE * (BLOCK_PARTS if works_in_blocks else 1)

    def part_of(self, number: Number) -> Number:
        """The part that holds the series with this number."""
        return (number - 1) // self.part_size

    def numbers_in(self, part: int) -> range:
        return range(part * self.part_size + 1, (part + 1) * self.part_size + 1)

    def is_switched_out(self, label: Hashable, time: int) -> bool:
        """Whether the log may take all of a series' load, so that its zeros are real."""
        return any(
            str(label) == t.source
            and t.start <= time < t.end
            and (t.logged_share or 1) > _NEARLY_ALL
            for t in self.transfers
        )

    @property
    def stamps(self) -> str | None:
        """Which end of its interval a time marked in the files."""
        return self.command.get("stamps") or next((f["stamps"] for f in self.feeds), None)

    @property
    def forecasts(self) -> dict[str, str]:
        """For each input that is weather, the column that keeps what was forecast."""
        chosen = tuple(self.own_forecasts.items())
        return dict(_forecast_columns(tuple(self.inputs), tuple(self.input_ranges), chosen))

    def to_second(self, time: pd.Timestamp) -> int:
        return (microseconds_of(time) + 500_000) // 1_000_000

    def now(self) -> float:
        """The time by the computer, on its own clock if the fleet has no zone."""
        return microseconds_of(pd.Timestamp.now(None if self.zone is None else "UTC")) / 1e6

    def to_times(self, seconds: Any) -> pd.DatetimeIndex:
        """None and NaN become NaT."""
        elapsed = np.round(1e6 * np.asarray(seconds, dtype=float)).astype("timedelta64[us]")
        times = pd.DatetimeIndex(np.datetime64(0, "us") + elapsed, name="time")
        return (
            times if self.zone is None else times.tz_localize("UTC").tz_convert(self.zone)
        )

    def to_time(self, seconds: int) -> pd.Timestamp:
        time = pd.Timestamp(np.datetime64(round(1e6 * seconds), "us"))
        return time if self.zone is None else time.tz_localize("UTC").tz_convert(self.zone)

    def local_days(self, seconds: Ints | Floats) -> Ints:
        """The day of each time on the local clock, counted from 1970."""
        whole = np.floor(seconds).astype(np.int64)
        if self.zone is None:
            return whole // SECONDS_A_DAY
        return _local_days(whole.tobytes(), _Zone(self.zone))

    def to_json(self) -> bytes:
        values = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        values["input_ranges"] = {
            name: [known.quantity, known.unit, known.extremes.tolist()]
            for name, known in self.input_ranges.items()
        }
        header = {"format": _FORMAT, "version": __version__}
        return json.dumps(header | encode(values).tree, indent=1).encode()

    @classmethod
    def from_json(cls, content: bytes, name: str) -> FleetSettings:
        try:
            tree = json.loads(content)
            stored_format, version = int(tree.pop("format")), tree.pop("version")
            if stored_format <= _FORMAT:
                values = decode(Document(tree, [], []))
                values["input_ranges"] = {
                    name: InputRange(name, quantity, unit, np.array(extremes))
                    for name, (quantity, unit, extremes) in values["input_ranges"].items()
                }
                if stored_format == 1:
                    values["first_unit"] = unit_in(values["command"].get("target"))
                return cls(**values)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DataError(
                f"{name} is damaged. Restore it from a copy.", "damaged_file"
            ) from None
        raise DataError(
            f"{name} was written by skgrowth {version}, in format {stored_format}. This "
            f"is {__version__}, which reads format {_FORMAT}. Upgrade skgrowth.",
            "later_format",
        )


@lru_cache(maxsize=8)  # each series asks several times
def _forecast_columns(
    inputs: tuple[str, ...], measured: tuple[str, ...], chosen: tuple[tuple[str, str], ...]
) -> dict[str, str]:
    weather = set(measured) - {column for _, column in chosen}
    found = find_weather(name for name in inputs if name in weather)
    named = {str(found[key]): forecast_column(key) for key in VARIABLES if key in found}
    return named | {name: column for name, column in chosen if name in inputs}


class _Zone(NamedTuple):
    """Some libraries' zones cannot be hashed."""

    zone: Any

    def __hash__(self) -> int:
        return hash(str(self.zone))


@lru_cache(maxsize=64)  # most of a part's series ask about the same times
def _local_days(seconds: bytes, zone: _Zone) -> Ints:
    times = pd.DatetimeIndex(np.frombuffer(seconds, "datetime64[s]"), tz="UTC")
    return wall_clock(times.tz_convert(zone.zone)) // DAY


class Template(NamedTuple):
    """An unfitted estimator, which is cloned for each series."""

    estimator: Estimator
    arrays: list[bytes]  # a series' model file refers to these, and does not copy them


@dataclass(frozen=True)
class Folder:
    path: Path
    trusted: frozenset[str] = frozenset()  # as the caller says now; it is never stored

    @property
    def exists(self) -> bool:
        return (self.path / _SETTINGS).exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system lets go of the lock if this process dies."""
        if not self.exists:
            self._create()
        with ExitStack() as stack:
            try:
                stack.enter_context(transaction(self.path / _LOCK, True, timeout=0))
            except BusyError:
                raise BusyError(
                    f"Another run is using {self.path}. Try again when it has ended."
                ) from None
            for draft in filter(is_draft, self.path.iterdir()):
                draft.unlink()
            yield

    def _create(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        leftovers = _LOCK, f"{_LOCK}-journal", _ESTIMATORS  # from a killed first run
        for entry in self.path.iterdir():
            if entry.name in leftovers or is_clutter(entry.name) or self.exists:
                continue
            if (self.path / _PARTS).exists():
                raise damaged(self.path / _SETTINGS, "is missing")
            raise ValueError(
                f"{self.path} holds {entry.name} but no {_SETTINGS}, so it is not a "
                "fleet's folder. Name a new or an empty one."
            )

    def settings(self) -> FleetSettings:
        if not self.exists and (self.path / _PARTS).exists():
            raise damaged(self.path / _SETTINGS, "is missing")
        if not self.exists:
            raise ValueError(
                f"There is no fleet in {self.path} yet. Give it readings first."
            )
        path = self.path / _SETTINGS
        return FleetSettings.from_json(path.read_bytes(), str(path))

    def save_settings(self, settings: FleetSettings) -> None:
        path, content = self.path / _SETTINGS, settings.to_json()
        if not self.exists or path.read_bytes() != content:
            write_atomically(path, content)

    def part_path(self, part: int) -> Path:
        return self.path / _PARTS / f"{part:05}"

    def parts_present(self) -> list[int]:
        names = (path.name for path in (self.path / _PARTS).glob("*"))
        return [int(name) for name in names if re.fullmatch(r"[0-9]{5}", name)]

    # The unfitted estimators.

    def save_template(self, estimator: Estimator) -> str:
        """Save an unfitted estimator, and return its file's name."""
        path = self.path / _ESTIMATORS / template_name(estimator)
        if not self.has_template(path.name):
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, self._archive_of(estimator))
        return path.name

    def _archive_of(self, estimator: Estimator) -> bytes:
        """A refusal also names what the fitted models will need, so that one is enough."""
        try:
            return to_archive(estimator, self.trusted)
        except UntrustedError as error:
            needed = {*error.names, *_needed_once_fitted(estimator)}
            require_trust(needed, self.trusted, "The fleet's models cannot be saved")
            raise

    def check_trust(self, template: str, model: Path | None) -> None:
        """Refuse if an estimator or a model could not be opened for want of trust."""
        needed = set()
        for path in filter(None, [self.path / _ESTIMATORS / template, model]):
            with suppress(ValueError, OSError):  # damage is dealt with where it is met
                needed |= names_needed(path)
        require_trust(needed, self.trusted, f"The fleet in {self.path} cannot be opened")

    def template(self, name: str) -> Template:
        return _load_template(self.path / _ESTIMATORS / name, self.trusted)

    def has_template(self, name: str | None) -> bool:
        if name is None:
            return False
        try:
            from_archive(self.path / _ESTIMATORS / name, self.trusted)
        except UntrustedError:
            raise
        except (ValueError, FileNotFoundError):
            return False
        return True

    def keep_only_templates(self, names: set[str | None]) -> None:
        remove_unused_archives(self.path / _ESTIMATORS, names)


def template_name(estimator: Estimator) -> str:
    return f"{fingerprint(estimator)}.zip"


# Unset, these leave a fingerprint as release 0.3 had it. Otherwise a fleet that is upgraded
# would take its estimator for another, and fit every series again on the first morning.
_NEWER_PARAMETERS = ("per", "revision")


def fingerprint(estimator: Estimator) -> str:
    """A hash that is the same for equal estimators, in any process."""
    tree, arrays, foreign = encode(estimator)
    parameters = [
        (type(value), getattr(value, "get_params", value.__repr__)()) for value in foreign
    ]
    # A function or a plain object is printed with its address, which says nothing of it.
    parameters += [
        (type(part), vars(part))
        for part in objects_in(foreign)
        if type(part).__repr__ is object.__repr__ and hasattr(part, "__dict__")
    ]
    # ``set_output`` changes no parameter, but a step may fail without it.
    parameters += [
        (type(value), None)
        for value in foreign
        if hasattr(value, "set_output") and not hasattr(value, "_sklearn_output_config")
    ]
    text = re.sub(r" at 0x\w+", "", repr((tree, parameters)))
    for name in _NEWER_PARAMETERS:
        text = text.replace(f", {name!r}: None", "")
    return digest(b"".join([text.encode(), *arrays]))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@lru_cache(maxsize=4)  # each part needs the same one or two
def _load_template(path: Path, trusted: frozenset[str]) -> Template:
    estimator = from_archive(path, trusted)
    return Template(estimator, list(encode(estimator).arrays))


def _needed_once_fitted(estimator: Estimator) -> Iterator[str]:
    """The names to vouch for in its foreign regressors, by a trial on random numbers."""
    X = np.random.default_rng(0).uniform(size=_TRIAL_SHAPE)
    for part in objects_in(estimator):
        if isinstance(part, RegressorMixin) and not isinstance(part, Storable):
            with suppress(Exception), silenced():  # it may need the real columns
                try:
                    to_archive(clone(part).fit(X, X.sum(axis=1)), frozenset())
                except UntrustedError as error:
                    yield from error.names
