"""The steps from a path to a table."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from skgrowth._utils.warnings import gather_warnings, warn
from skgrowth.io._encoding import as_utf8
from skgrowth.io._options import Options
from skgrowth.io._parquet import PARQUET_MARK, read_parquet
from skgrowth.io._plain import read_plain
from skgrowth.io._source import ZIP_MARK, read_bytes, table_in_zip
from skgrowth.io._table import Reading
from skgrowth.io._text import split_text

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_COVER_ROWS = 30  # a sheet with no more than this may be a cover page


def read_table(
    path: str | os.PathLike[str],
    *,
    time: str | Sequence[str] | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    stamps: str | None = None,
    yearly_totals: bool | None = None,
    decimal: str | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a text, Excel or Parquet file, zipped or not, as a table indexed by time.

    The layout and spelling are worked out from the file. Where they cannot be, the
    error names the line and the option that settles it. Rows are never merged, and
    leaving out a row that has numbers draws a warning.

    Parameters
    ----------
    path : path
        At most 500 MB, before and after decompression, 50 million cells and
        50,000 columns.
    time : str or list of str, optional
        The time column, or its parts from the coarsest: ``["date", "hour"]``.
    timezone : str, optional
        The zone of the file's clock, such as "Europe/Paris" or "-05:00". If the file
        states its own, that holds, and the times are converted to this one.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    date_format : str, optional
        A ``strptime`` format, for a spelling that is not recognised.
    stamps : {"start", "end"}, optional
        Which end of its interval a time marks. Ends are moved back to starts.
    yearly_totals : bool, optional
        Where years are mixed with months or quarters, whether to keep the years. By
        default, whichever cover more years.
    decimal : {".", ","}, optional
    missing : list of str, optional
        More spellings of a missing value, such as "-999".
    text : list of str, optional
        Columns to keep as text, such as meter numbers.
    encoding : str, optional
    sheet : str, optional
        The worksheet, or the file in a zip archive. By default the first worksheet that
        holds a table, or the archive's only table.

    Returns
    -------
    DataFrame
        In time order, on whole years, periods or timestamps, with the file's own column
        names. ``attrs["notes"]`` lists what was decided on the way.
    """
    options = Options(
        time=time,
        timezone=timezone,
        dayfirst=dayfirst,
        date_format=date_format,
        stamps=stamps,
        yearly_totals=yearly_totals,
        decimal=decimal,
        missing=[missing] if isinstance(missing, str) else list(map(str, missing)),
        text=[text] if isinstance(text, str) else list(text),
        encoding=encoding,
        sheet=sheet,
    )
    reading = read_file(Path(path), options)
    reading.table.attrs = {"notes": reading.notes}
    return reading.table


def read_file(path: Path, options: Options) -> Reading:
    """Tell the format from the content, and read it."""
    content, reading, sheet = read_bytes(path.expanduser()), Reading(options), options.sheet
    if content.startswith(ZIP_MARK) and (member := table_in_zip(content, sheet)):
        name, content = member
        reading.notes.append(f"Read {name!r} from the zip archive.")
        sheet = None if sheet and name.endswith(sheet) else sheet
    if content.startswith((ZIP_MARK, _XLS_MARK)):
        return _from_workbook(content, sheet, reading)
    if content.startswith(PARQUET_MARK):
        reading.read_typed(read_parquet(content))
        return reading
    content = as_utf8(content, options.encoding)
    if options.has_times and (plain := read_plain(content, options)) is not None:
        # The cells show best where a fault is, and what the lines around it are.
        with suppress(ValueError), gather_warnings() as notices:
            attempt = Reading(options, reading.notes.copy())
            attempt.read_plain(plain)
            if not notices:
                return attempt
        del plain, attempt
    cells = split_text(content)
    del content  # which is as large as the cells
    reading.read_cells(cells)
    return reading


def _from_workbook(content: bytes, sheet: str | None, start: Reading) -> Reading:
    """Read the first worksheet that holds a table."""
    from skgrowth.io._workbook import Workbook

    book, errors, found = Workbook(content), {}, []
    names = book.sheets(sheet)
    for name in names:
        reading = Reading(start.options, start.notes.copy())
        with gather_warnings() as notices:
            if (cells := book.cells(name)) is None:
                continue
            try:
                reading.read_cells(cells)
            except ValueError as error:
                errors[len(cells)] = f"Sheet {name!r}: {error}"
                continue
        # A cover page may be passed over, but not a larger table with a fault in it.
        if max(errors, default=0) > max(len(cells), _COVER_ROWS):
            continue
        if len(names) > 1:
            reading.notes.append(
                f"Read the sheet {name!r} of {names}; sheet= picks another."
            )
        found.append((reading, notices))
        if len(reading.table) >= 3:
            del found[:-1]
            break
    if not found or (errors and len(found[0][0].table) < 3):
        raise ValueError(errors[max(errors)] if errors else "The workbook is empty.")
    reading, notices = found[0]
    for notice in notices:
        warn(*notice)
    return reading
