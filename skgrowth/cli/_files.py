"""Reading the files that a command is given."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.columns import matching, numeric_columns
from skgrowth._utils.warnings import code_of, emit, gather_warnings, in_context, some, warn
from skgrowth.cli._messages import Messages
from skgrowth.cli._words import span
from skgrowth.exceptions import DataError
from skgrowth.io._cells import Options
from skgrowth.io._read import TableReader, read_file
from skgrowth.planning._tables import BOUNDED

_SHARED_FLAGS = (
    "timezone",
    "dayfirst",
    "stamps",
    "yearly_totals",
    "decimal",
    "encoding",
    "missing",
)


def options_for(args: Namespace, **overrides: Any) -> Options:
    """The options for reading a file: the flags that hold for all, and any overrides."""
    return Options(**{name: getattr(args, name) for name in _SHARED_FLAGS} | overrides)


def read_with_options(
    path: Path, args: Namespace, messages: Messages, **overrides: Any
) -> TableReader:
    """Read a file, and note what was found."""
    options = options_for(args, **overrides)
    if path.is_dir():
        raise ValueError(
            f"{path} is a folder, which only 'skgrowth forecast' can take as FILE."
        )
    try:
        with gather_warnings() as findings:
            reader = read_file(path, options)
    except ValueError as error:
        raise in_context(f"{path.name}: ", error) from None
    finally:
        emit(*findings)
    times = reader.table.index
    messages.note(
        f"Read {len(times):,} rows from {path.name}, {span(times)}.", *reader.notes
    )
    return reader


def read_weather_file(
    path: Path, args: Namespace, messages: Messages, **overrides: Any
) -> TableReader:
    """As ``read_with_options``, for a file that may hold only a few days."""

    def read(messages: Messages, **date_order: bool) -> TableReader:
        return read_with_options(path, args, messages, **overrides, **date_order)

    try:
        return read(messages)
    except ValueError as error:
        if code_of(error) != "ambiguous_dates":
            raise
        # A few days' dates may fit either order. A weather forecast is not months long, so
        # take the order that gives the shorter span.
        tables = [read(Messages(), dayfirst=dayfirst).table for dayfirst in (True, False)]
        spans = [np.ptp(table.index.asi8) for table in tables]
        if spans[0] == spans[1]:
            raise
        return read(messages, dayfirst=bool(spans[0] < spans[1]))


def on_the_clock_of(
    times: pd.Index, reader: TableReader, path: Path, args: Namespace
) -> pd.DataFrame:
    """Return a second file's table, with a zone only if FILE's times have one."""
    table = reader.table
    zone = getattr(table.index, "tz", None)
    if zone is None or getattr(times, "tz", None) is not None:
        return table
    cause = f"The times in {path.name} have a zone, but those in {args.file.name} have none"
    # A provider writes its zone above the table whether or not the user asked for one.
    if reader.stated.zone is None:
        raise DataError(
            f"{cause}. Give theirs with --timezone.", "mixed_zones", option="timezone"
        )
    warn(
        f"{cause}, so they were taken to be in {zone} too. If not, set --timezone.",
        "zone_assumed",
        option="timezone",
    )
    return table.tz_localize(None)


def check_readable(reader: TableReader, names: list[str], path: Path) -> None:
    """Refuse a column that is needed, if a word kept it from being read as numbers."""
    for name in names:
        if name in reader.unreadable:
            raise in_context(f"{path.name}: ", reader.unreadable[name])


def read_projection(
    path: Path, what: str, series: str | None, args: Namespace, messages: Messages
) -> pd.DataFrame:
    """Read a figure for each year or date: totals, or an addition's units.

    The file is what ``skgrowth forecast`` wrote, or has one column of numbers. With
    ``series``, the result is indexed by the series' labels, as text, and by time.
    """
    options = {"timezone": None, "stamps": None, "labels": [series] if series else []}
    table, labels = read_with_options(path, args, messages, **options).table, None
    if series is not None:
        if not (found := matching(series, list(table))):
            raise DataError(
                f"{path.name} needs a column {series!r}, for each series' own {what}.",
                "missing_column",
                column=series,
            )
        labels = table.pop(found[0]).astype(str)
    table = table[numeric_columns(table)].rename(columns=lambda column: str(column).lower())
    if "forecast" not in table:
        if table.shape[1] != 1:
            raise DataError(
                f"{path.name} needs one column of {what}, or the columns that 'skgrowth "
                f"forecast' writes. It has {some(list(table)) or 'none'}.",
                "missing_column",
            )
        table.columns = ["forecast"]
    table = table.filter(BOUNDED)
    return table if labels is None else table.set_index([labels, table.index])
