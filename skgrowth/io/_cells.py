"""Splitting text or a worksheet into cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from skgrowth.io._source import check_bytes, check_cells

_DELIMITERS = "\t;|,"  # a comma last, as it may be a decimal mark


@dataclass(frozen=True)
class Cells:
    """The rows that are not empty, as trimmed text indexed by line number."""

    grid: pd.DataFrame
    lengths: pd.Series  # of each row as written
    delimiter: str | None  # None for a worksheet

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[str]]], delimiter: str | None) -> Cells:
        kept, width, seen = {}, 0, 0
        for line, row in rows:
            seen += len(row)
            if any(row := list(map(str.strip, row))):
                kept[line], width = row, max(width, len(row))
            check_cells(max(len(kept) * width, seen))
        if not kept:
            raise ValueError("The file is empty.")
        grid = np.full((len(kept), width), "", dtype=object)
        for target, row in zip(grid, kept.values(), strict=True):
            target[: len(row)] = row
        lines = pd.Index(list(kept))
        lengths = pd.Series(list(map(len, kept.values())), lines)
        return cls(pd.DataFrame(grid, lines, dtype=object), lengths, delimiter)


def split_text(text: str) -> Cells:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _agreement(text[:100_000], mark))
    return Cells.of(_rows(text, delimiter, strict=True), delimiter)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    file, line = io.StringIO(text, newline=None), 1
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    # A quoted cell may hold line breaks, but not what looks like a row of data.
    mark = re.escape(delimiter)
    swallowed = re.compile(rf"\n(\d[^\n{mark}]*|\S*){mark}[-\d]")
    try:
        for row in reader:
            if strict and reader.line_num > line and any(map(swallowed.search, row)):
                raise csv.Error("a cell swallows the rows after it")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"Line {line} cannot be split into cells ({error}). Is a quote left open?"
            ) from None


def _agreement(text: str, delimiter: str) -> int:
    """Count the rows that this delimiter splits into the commonest number of cells."""
    rows = islice(_rows(text, delimiter, strict=False), 500)
    return max(Counter(len(row) for _, row in rows if len(row) > 1).values(), default=0)


def split_workbook(content: bytes, sheet: str | None) -> dict[str, Cells]:
    """Read the named worksheet, or else each visible one that has anything in it."""
    from openpyxl import load_workbook

    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except zipfile.BadZipFile:
        raise ValueError("The workbook is damaged or cut short.") from None
    check_bytes(sum(member.file_size for member in members))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles
        try:
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {
                page.title: _worksheet_rows(page)
                for page in book.worksheets
                if (page.title == sheet if sheet else page.sheet_state == "visible")
            }
        except (KeyError, OSError, SyntaxError, zipfile.BadZipFile):
            raise ValueError(
                "The file is a zip archive, but not a sound xlsx workbook. Unpack it, or "
                "save it as xlsx or CSV."
            ) from None
    if sheet and not pages:
        raise ValueError(f"sheet={sheet!r} is not one of {book.sheetnames}.")
    sheets = {name: Cells.of(rows, None) for name, rows in pages.items() if rows}
    if not sheets:
        raise ValueError("The workbook is empty.")
    return sheets


def _worksheet_rows(page: Any) -> list[tuple[int, list[str]]]:
    page.reset_dimensions()  # the stated size is often wrong
    rows, seen = [], 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        check_cells(seen := seen + len(values))
        if any(row := [as_text(value) for value in values]):
            rows.append((line, row))
    return rows


def as_text(value: object) -> str:
    """Spell a typed cell so that it can be read in only one way."""
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        # A spreadsheet's dates are fractions of a day, and drift by milliseconds.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(value).strip()
