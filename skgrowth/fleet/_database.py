"""Opening SQLite files, so that a change is made whole or not at all."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

# A killed run's workers may still be finishing a part when the next run comes to it.
_PATIENCE_SECONDS = 600.0
_DAMAGED = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB


class DamagedError(ValueError):
    """A file of the folder cannot be read."""


class BusyError(OSError):
    """Another process has the file."""


@contextmanager
def transaction(
    path: Path, writes: bool, patience: float = _PATIENCE_SECONDS
) -> Iterator[sqlite3.Connection]:
    """Commit at the end, unless there was an error. A full disk is an OSError."""
    if not writes and not path.exists():
        raise DamagedError(f"{path} is missing. Restore it from a copy.")
    try:
        with closing(sqlite3.connect(path, patience, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield database
            database.execute("COMMIT")
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGED:
            raise DamagedError(f"{path} is damaged. Restore it from a copy.") from None
        if code == sqlite3.SQLITE_BUSY:
            raise BusyError(f"{path} is in use by another process.") from None
        if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
            raise OSError(f"{path} could not be written: {error}.") from None
        raise


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in database.execute(f"PRAGMA table_info({table})")]


def add_columns(database: sqlite3.Connection, table: str, names: list[str]) -> None:
    present = columns_of(database, table)
    for name in names:
        if name not in present:
            database.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)}")
