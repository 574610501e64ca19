"""A few series' readings, forecasts and scores in one SQLite file, beside their models.

All of a part's changes in a step of a run are one transaction. A new model goes into a new
file, which counts only once that transaction has named it.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import count, repeat
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import rows_by_series
from skgrowth._utils.files import write_atomically
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._weather.runs import Runs
from skgrowth.fleet._folder import (
    SECONDS_A_DAY,
    columns_of,
    damaged,
    digest,
    quoted,
    remove_unused_archives,
    transaction,
)

_DATABASE = "part.sqlite"
_VERSION = 2  # of the tables. Release 0.3 wrote none.
FOREVER = 2**62  # seconds
_MOST_UNUSED = 0.25  # of a database, before it is worth writing anew
GAIN = "load switched in"  # the column of what a reading gained by transfers
FOR_ALL = 0  # in place of a series' number, for weather that all of them share


class SeriesRows(NamedTuple):
    """One series' rows, as plain arrays: frames would cost a fifth of a day's run."""

    times: Ints  # in seconds; rising, if they were stored or put ``in_order``
    columns: dict[str, np.ndarray]  # of numbers with NaN, or of text with None

    @classmethod
    def of(cls, rows: pd.DataFrame) -> SeriesRows:
        columns = {name: values.to_numpy() for name, values in rows.items()}
        return cls(rows.index.to_numpy(), columns)

    def in_order(self) -> SeriesRows:
        """Put rows in order of time. Of values that share a time, the last is kept."""
        if (self.times[1:] > self.times[:-1]).all():
            return self
        return self.of(self.frame().groupby(level=0).last())

    def take(self, rows: Bools | Ints) -> SeriesRows:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return SeriesRows(self.times[rows], columns)

    def between(self, first: int, last: int) -> SeriesRows:
        return self.take((first <= self.times) & (self.times <= last))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, self.times)


def rows_by_number(numbers: Ints) -> dict[int, Ints]:
    """The rows of each of a part's series."""
    first = int(numbers.min()) if len(numbers) else 0
    return {first + n: rows for n, rows in rows_by_series(numbers - first).items()}


def fill_gaps(values: np.ndarray, stand_ins: np.ndarray) -> np.ndarray:
    """The values, with a stand-in for each NaN."""
    return np.where(np.isnan(values), stand_ins, values)


@dataclass(slots=True)
class SeriesState:
    """What is known of one series. Times are in seconds."""

    series: int  # its number
    label: int | str | None = None  # kept here too, so that a lost list can be rebuilt
    has_readings: bool = False
    first: int = 0  # the time of the first reading
    last: int = 0  # the time of the last reading, not counting strays far ahead of it
    step: int = 0  # between readings; 0 until there are two readings
    changed_from: int | None = None  # the earliest row that the model has yet to see
    model: str | None = None  # the name of the model's file
    recipe: str | None = None  # the estimator's fingerprint at the last fit or update
    pooled: str | None = None  # the file of the pooled estimator that its model came from
    fitted_from: int = 0  # the first and last readings at the latest fit
    fitted_to: int = 0
    inputs: str = "[]"  # the names of the model's inputs, as JSON
    problem: str | None = None  # why it has no model
    is_too_young: bool = False  # whether the problem is only too little history
    # The latest forecast: its start, the model that made it, and any doubts about it.
    issued_start: int | None = None
    issued_by: str | None = None
    issued_note: str | None = None
    first_start: int | None = None  # the start of the first forecast after the last reading
    unit: str | None = None  # of the load, as its header first stated it
    n_parts: int = 0  # the channels that its load is usually the sum of, if it is a sum
    is_register: bool = False  # whether its latest readings are cumulative
    scored_from: int | None = None  # the forecasts for earlier times were of its register
    zeros_from: int | None = None  # the start of the placeholder zeros that it ends in
    stations: str | None = None  # the weather stations that were chosen for it, as JSON
    # As JSON: by code, a message, the last reading when it was found, and what found it.
    findings: str = "{}"
    seconds_ignored: int = 0  # of its last day's readings, which were taken for faults
    seconds_missing: int = 0  # in its last two days

    @property
    def input_names(self) -> list[str]:
        return json.loads(self.inputs)

    def mark_changed(self, time: int) -> None:
        self.changed_from = (
            time if self.changed_from is None else min(self.changed_from, time)
        )


# Each table's first columns, and its primary key. Other columns are added when they are
# first written. Columns are read by name, and a column that the file lacks reads as NULL.
_TABLES = {
    "series": ([field.name for field in fields(SeriesState)], "series"),
    "readings": (["series", "time", "load"], "series, time"),
    "forecasts": (
        ["series", "time", "issued", "origin", "model", "note", "forecast"],
        "series, time, issued, origin",
    ),
    "weather": (["series", "step", "time", "issued"], "series, step, time, issued"),
    "scores": (["series", "day"], "series, day"),
    "errors": (["series", "day", "days_ahead"], "series, day, days_ahead"),
}

_as_row = attrgetter(*_TABLES["series"][0])


@contextmanager
def open_part(
    path: Path,
    numbers: range,
    writes: bool = True,
    commits: bool = True,
    creates: bool = False,
) -> Iterator[Part]:
    """Open the part with some series' numbers for one transaction, which saves its states.

    A model's file that was replaced is deleted only after the commit. A part that is not
    there has been lost, so it is made only if ``creates``.
    """
    file, saves = path / _DATABASE, writes and commits
    if creates:
        path.mkdir(parents=True, exist_ok=True)
    elif not file.exists():
        raise damaged(file, "is missing")
    with transaction(file, writes, commits=commits) as database, ExitStack() as cleanup:
        part = Part(path, database, saves, cleanup)
        if not part.columns("series"):
            if not creates:
                raise damaged(file, "is empty")
            part.make_tables()
        if any(number not in numbers for number in part.states):
            raise damaged(file, "belongs to another part")
        if not saves:
            yield part
            return
        before = {_as_row(state) for state in part.states.values()}
        old_files = part.model_files
        remove_unused_archives(path, old_files)  # left by a killed run
        yield part
        changed = (row for row in map(_as_row, part.states.values()) if row not in before)
        part.write_rows("series", _TABLES["series"][0], changed)
    for name in old_files - part.model_files:
        (path / name).unlink(missing_ok=True)


def start_afresh(path: Path) -> None:
    """Put an empty part in the place of a damaged one, whose files are moved aside."""
    if path.exists():
        names = (path.with_name(f"{path.name} damaged {n}") for n in count(1))
        path.rename(next(name for name in names if not name.exists()))
    with open_part(path, range(0), creates=True):
        pass


def reclaim_space(path: Path) -> None:
    """Shrink a part's file if much of it is unused. Later rows fill a smaller space."""
    with transaction(path / _DATABASE, writes=False) as database:
        ((unused, size),) = database.execute(
            "SELECT * FROM pragma_freelist_count, pragma_page_count"
        )
        if unused > _MOST_UNUSED * size:
            database.executescript("VACUUM; BEGIN")  # a script first ends the transaction


@lru_cache(maxsize=64)
def _merging(table: str, n_owners: int, columns: tuple[str, ...], replaces: bool) -> str:
    """The statement for ``Part.merge``. It changes no row unless a value differs."""
    key, names = _TABLES[table][1], list(map(quoted, columns))
    order = "excluded.{0}, {0}" if replaces else "{0}, excluded.{0}"
    measured = names[len(key.split(", ")) - n_owners - 1 :]
    merged = {name: f"coalesce({order.format(name)})" for name in measured}
    changes = ", ".join(f"{name} = {value}" for name, value in merged.items())
    differs = " OR ".join(f"{name} IS NOT {value}" for name, value in merged.items())
    return (
        f"INSERT INTO {table} ({key}, {', '.join(measured)}) "
        f"VALUES ({', '.join('?' * (n_owners + 1 + len(names)))}) "
        f"ON CONFLICT ({key}) DO UPDATE SET {changes} WHERE {differs}"
    )


@lru_cache(maxsize=64)
def _listed(names: tuple[str, ...], present: tuple[str, ...]) -> str:
    return ", ".join(quoted(name) if name in present else "NULL" for name in names)


def _as_array(cells: tuple | None, kind: str, n_rows: int) -> np.ndarray:
    if cells is None:
        return np.full(n_rows, np.nan if kind == "numbers" else None)
    return np.array(cells, dtype=float if kind == "numbers" else object)


class Part:
    """An open part: the state of each of its series, and their rows in the database."""

    def __init__(
        self, path: Path, database: sqlite3.Connection, saves: bool, cleanup: ExitStack
    ) -> None:
        self.path, self._database, self._saves, self._cleanup = (
            path,
            database,
            saves,
            cleanup,
        )
        self._known_columns: dict[str, list[str]] = {}
        self.states = {state.series: state for state in self._read_states()}
        self.shared_runs: dict[Hashable, Runs] = {}  # those for all, once they are read
        # By series and input: runs that a what-if puts in the place of the stored ones.
        self.what_if: dict[tuple[int, str], Runs] = {}

    @property
    def is_trial(self) -> bool:
        """Whether all that is written to it will be undone."""
        return not self._saves

    @property
    def is_outdated(self) -> bool:
        return self._database.execute("PRAGMA user_version").fetchone()[0] < _VERSION

    def make_tables(self) -> None:
        """Make the tables, or bring those of release 0.3 up to date.

        Its forecasts had no time of issue, so they get 0. A part that is only being read is
        left as it is, and a copy in memory takes its place.
        """
        if not self._saves:
            copy = self._cleanup.enter_context(closing(sqlite3.connect(":memory:")))
            self._database.backup(copy)
            self._database = copy
        run, earlier = self._database.execute, self.columns("forecasts")
        if earlier:
            run("ALTER TABLE forecasts RENAME TO earlier")
        for table, (columns, key) in _TABLES.items():
            run(
                f"CREATE TABLE IF NOT EXISTS {table} "
                f"({', '.join(columns)}, PRIMARY KEY ({key})) WITHOUT ROWID"
            )
        self._known_columns.clear()
        if earlier:
            self._add_columns("forecasts", earlier)
            names = ", ".join(map(quoted, earlier))
            run(f"INSERT INTO forecasts (issued, {names}) SELECT 0, {names} FROM earlier")
            run("DROP TABLE earlier")
        run(f"PRAGMA user_version = {_VERSION}")

    def _read_states(self) -> Iterator[SeriesState]:
        """A field that was added after its row was written takes its default."""
        if not self.columns("series"):
            return
        names, defaults = _TABLES["series"][0], _as_row(SeriesState(0))
        query = f"SELECT {self._select_list('series', names)} FROM series"
        for row in self._database.execute(query):
            cells = zip(row, defaults, strict=True)
            yield SeriesState(
                *[default if value is None else value for value, default in cells]
            )

    def remove(self, series: int) -> None:
        self.states.pop(series, None)
        for table in _TABLES:
            self._database.execute(f"DELETE FROM {table} WHERE series = ?", [series])

    def prune(self, series: int, before: int) -> int:
        """Delete a series' rows for earlier times, and return how many there were."""
        limits = dict.fromkeys(["readings", "forecasts", "weather"], ("time", before))
        limits["errors"] = "day", before // SECONDS_A_DAY
        return sum(
            self._database.execute(
                f"DELETE FROM {table} WHERE series = ? AND {column} < ?", [series, limit]
            ).rowcount
            for table, (column, limit) in limits.items()
        )

    # Models.

    @property
    def model_files(self) -> set[str]:
        return {state.model for state in self.states.values() if state.model}

    def write_models(
        self, states: Iterable[SeriesState], content: bytes, prefix: str
    ) -> None:
        """Write the file that has some series' models."""
        name = f"{prefix}{digest(content)}.zip"
        write_atomically(self.path / name, content)
        for state in states:
            state.model = name

    # Readings.

    def merge(self, series: int, rows: SeriesRows, replaces: bool = True) -> int | None:
        """Store rows, and return the first time at which a value changed, if any did.

        A missing value erases nothing. Any other fills a gap, and if ``replaces`` is true
        it also overwrites a stored value.
        """
        return self._merge("readings", [series], rows, replaces)

    def _merge(
        self, table: str, owner: list[int], rows: SeriesRows, replaces: bool
    ) -> int | None:
        """The table's key is the numbers in ``owner``, the time, and any first columns."""
        if not len(rows.times) or not rows.columns:
            return None
        self._add_columns(table, list(rows.columns))
        statement = _merging(table, len(owner), tuple(rows.columns), replaces)
        columns = [values.tolist() for values in rows.columns.values()]
        remaining = zip(*map(repeat, owner), rows.times.tolist(), *columns, strict=False)
        for row in remaining:  # one at a time until a row changes, then the rest in bulk
            if self._database.execute(statement, row).rowcount:
                self._database.executemany(statement, remaining)
                return row[len(owner)]
        return None

    def readings(
        self,
        series: int,
        kinds: dict[str, str],
        since: int = -FOREVER,
        until: int = FOREVER,
    ) -> SeriesRows:
        """The rows between two times, with some columns of "numbers" or "text"."""
        return self._rows("readings", [series], kinds, since, until)

    def _rows(
        self, table: str, owner: list[int], kinds: dict[str, str], since: int, until: int
    ) -> SeriesRows:
        key = _TABLES[table][1]
        is_owner = " = ? AND ".join(key.split(", ")[: len(owner) + 1])
        present = [name for name in kinds if name in self.columns(table)]
        times, *columns = self._select(
            f"SELECT {self._select_list(table, ['time', *present])} FROM {table} "
            f"WHERE {is_owner} BETWEEN ? AND ? ORDER BY {key}",
            (*owner, since, until),
        )
        cells = dict(zip(present, columns, strict=True))
        values = {
            name: _as_array(cells.get(name), kinds[name], len(times)) for name in kinds
        }
        return SeriesRows(np.array(times, dtype=np.int64), values)

    def load(
        self, series: int, since: int, until: int, column: str = "load"
    ) -> tuple[Ints, Floats]:
        if column not in self.columns("readings"):
            return np.empty(0, dtype=np.int64), np.empty(0)
        times, load = self._select(
            f"SELECT time, {quoted(column)} FROM readings WHERE series = ? AND time "
            f"BETWEEN ? AND ? AND {quoted(column)} NOT NULL ORDER BY time",
            (series, since, until),
        )
        return np.array(times, dtype=np.int64), np.array(load, dtype=float)

    def overwrite(self, series: int, column: str, times: Ints, values: Floats) -> None:
        """Replace values in rows that exist. Here a missing value does erase."""
        self._add_columns("readings", [column])
        self._database.executemany(
            f"UPDATE readings SET {quoted(column)} = ? WHERE series = {series} AND time = "
            "?",
            zip(values.tolist(), times.tolist(), strict=True),
        )

    def first_row_from(self, series: int, since: int) -> int:
        query = "SELECT min(time) FROM readings WHERE series = ? AND time >= ?"
        (first,) = self._database.execute(query, (series, since)).fetchone()
        return since if first is None else first

    def reading_times(self, series: int, n: int, latest: bool) -> Ints:
        """The first or the last few times that have load, in order."""
        (times,) = self._select(
            "SELECT time FROM readings WHERE series = ? AND load NOT NULL "
            f"ORDER BY time {'DESC' if latest else 'ASC'} LIMIT ?",
            (series, n),
        )
        return np.sort(np.array(times, dtype=np.int64))

    # The weather's runs, each at the times of the series with one step.

    def add_runs(
        self, series: int, step: int, issued: Ints, rows: SeriesRows, replaces: bool
    ) -> None:
        self.shared_runs.clear()
        rows = SeriesRows(rows.times, {"issued": issued} | rows.columns)
        self._merge("weather", [series, step], rows, replaces)

    def runs(self, series: int, step: int, name: str, since: int, until: int) -> SeriesRows:
        kinds = dict.fromkeys(["issued", name], "numbers")
        return self._rows("weather", [series, step], kinds, since, until)

    # Forecasts and their scores.

    def forecasts(
        self, series: int, names: Sequence[str], since: int, until: int = FOREVER
    ) -> SeriesRows:
        """Every forecast, by time and then by issue, with ``issued`` and ``origin``."""
        kinds = dict.fromkeys(["issued", "origin", *names], "numbers")
        kinds |= {name: "text" for name in ("model", "note") if name in names}
        return self._rows("forecasts", [series], kinds, since, until)

    def quantiles_on_record(self) -> list[str]:
        return [name for name in self.columns("forecasts") if name.startswith("q")]

    def errors_by_month(self, names: Sequence[str]) -> list[tuple]:
        """The sums of some columns, after each series, lead and month."""
        if not set(names) <= set(self.columns("errors")):
            return []
        month = f"strftime('%Y-%m', day * {SECONDS_A_DAY}, 'unixepoch')"
        sums = ", ".join(f"sum({quoted(name)})" for name in names)
        query = f"SELECT series, days_ahead, {month}, {sums} FROM errors GROUP BY 1, 2, 3"
        return self._database.execute(query).fetchall()

    def scores(self, series: int, names: Sequence[str], n_days: int) -> dict[str, Floats]:
        """Each score of the last days that have any, in order; NaN where a day lacks it."""
        columns = self._select(
            f"SELECT {self._select_list('scores', names)} FROM scores WHERE series = ? "
            "ORDER BY day DESC LIMIT ?",
            (series, n_days),
        )
        return dict(zip(names, np.array(columns, dtype=float)[:, ::-1], strict=True))

    def write_rows(self, table: str, names: list[str], rows: Iterable[tuple]) -> None:
        """Add rows, which replace any that have the same key."""
        if rows := list(rows):
            self._add_columns(table, names)
            self._database.executemany(
                f"REPLACE INTO {table} ({self._select_list(table, names)}) "
                f"VALUES ({', '.join('?' * len(names))})",
                rows,
            )

    def columns(self, table: str) -> list[str]:
        if table not in self._known_columns:
            self._known_columns[table] = columns_of(self._database, table)
        return self._known_columns[table]

    def _add_columns(self, table: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in (present := self.columns(table)):
                self._database.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)}")
                self._known_columns[table] = [*present, name]

    def _select_list(self, table: str, names: Sequence[str]) -> str:
        """The columns as a query lists them, with NULL for any that the table lacks."""
        return _listed(tuple(names), tuple(self.columns(table)))

    def _select(self, query: str, values: tuple) -> list[Any]:
        """Run a query, and return its result column by column."""
        cursor = self._database.execute(query, values)
        return list(zip(*cursor.fetchall(), strict=True)) or [()] * len(cursor.description)
