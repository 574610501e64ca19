"""Writing the data, the picture and the report."""

import gzip
import io
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from skgrowth._utils.files import replacing, write_atomically
from skgrowth.cli._messages import Messages
from skgrowth.cli._report import render_figure, render_report
from skgrowth.cli._result import Result

# A spreadsheet runs a cell that starts like this, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?[\d.,]*([eE][-+]?\d+)?\Z)(\s*[-+=@]|[\t\r])")


def deliver(result: Result, args: Namespace, messages: Messages) -> str:
    """Write the files, once all have been made. Return what goes to stdout."""
    files, text = {}, result.data if isinstance(result.data, str) else ""
    if isinstance(result.data, pd.DataFrame):
        if args.out is None:
            text = _as_csv(result.data, ",")
        else:
            files[args.out] = _encode(result.data, args.out.name.lower())
    if result.paths is not None:
        files[args.paths] = _encode(result.paths, args.paths.name.lower())
    if args.plot is not None:
        files[args.plot] = render_figure(result.drawings(), args.plot.suffix[1:].lower())
    if args.report is not None and result.page is not None:
        files[args.report] = render_report(result.title, result.page(), messages).encode()
    for path, content in files.items():
        try:
            write_atomically(path, content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        messages.note(f"Wrote {path}.")
    return text


def write_in_pieces(tables: Iterator[pd.DataFrame], path: Path | None) -> None:
    """Write one table from pieces, without holding them all. None stands for stdout."""
    if path is None:
        sys.stdout.writelines(_as_csv(own, ",", not n) for n, own in enumerate(tables))
        return
    name = path.name.lower()
    with replacing(path) as file, ExitStack() as stack:
        out = stack.enter_context(gzip.open(file, "wb")) if name.endswith(".gz") else file
        name = name.removesuffix(".gz")
        if name.endswith(".xlsx"):  # which cannot hold so many rows that this matters
            out.write(_encode(pd.concat(tables), name))
        elif name.endswith(".parquet"):
            pieces = (pa.Table.from_pandas(own, preserve_index=False) for own in tables)
            first = next(pieces)
            with parquet.ParquetWriter(out, first.schema) as writer:
                for piece in chain([first], pieces):
                    writer.write_table(piece)
        else:
            out.write(_encode(next(tables), name))
            out.writelines(_as_csv(own, _separator(name), False).encode() for own in tables)


def _separator(name: str) -> str:
    return "\t" if name.endswith(".tsv") else ","


def _encode(table: pd.DataFrame, name: str) -> bytes:
    if name.endswith(".gz"):
        return gzip.compress(_encode(table, name.removesuffix(".gz")))
    if name.endswith(".parquet"):
        return table.to_parquet(index=False)
    if name.endswith(".xlsx"):
        # A workbook has no time zones and no periods.
        kinds = pd.DatetimeTZDtype, pd.PeriodDtype
        spelled = {n: str for n, dtype in table.dtypes.items() if isinstance(dtype, kinds)}
        return _as_workbook(_as_text(table.astype(spelled)))
    text = _as_csv(table, _separator(name))
    # Without the mark, a spreadsheet reads other letters in its local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_workbook(table: pd.DataFrame) -> bytes:
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type == "e":  # a name such as #N/A was taken for an error
                    cell.data_type = "s"
    return file.getvalue()


def _as_csv(table: pd.DataFrame, separator: str, header: bool = True) -> str:
    return _as_text(table).to_csv(
        sep=separator, header=header, index=False, float_format="%.12g", lineterminator="\n"
    )


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before each name that a spreadsheet would take for a formula."""

    def escape(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", cell)
        return f"'{cell}" if _FORMULA.match(cell) else cell

    table = table.rename(columns=escape)
    for i, dtype in enumerate(table.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
            cells = table.iloc[:, i].astype(object)
            table.isetitem(i, cells.map({c: escape(c) for c in cells.unique()}))
    return table
