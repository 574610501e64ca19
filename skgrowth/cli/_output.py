"""What a command hands back, and writing it as data, a picture and a report."""

import base64
import codecs
import gzip
import io
import math
import re
import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from skgrowth import __version__
from skgrowth._time.grid import time_format
from skgrowth._utils.files import replacing, write_atomically
from skgrowth.cli._messages import Messages
from skgrowth.plotting._axes import SIZE, literal

MAX_PANELS = 6  # in one picture

# Draws on the Matplotlib axes that it is given.
Drawing = Callable[[Any], object]
# Keyed by the label for the y axis. The key None keeps the drawing's own label.
Drawings = dict[Hashable, Drawing]

_MAX_ROWS = 1000
_CLASSES = {"f": "number", "M": "time"}  # of the page's cells, by the kind of their values
_SHORT_TABLE, _HEAD = 25, 12  # rows: a longer table shows only so many until it is opened
_PHONE_SIZE = (4.2, 3.4)  # inches; a picture shrunk to a phone's width could not be read
_PANEL_HEIGHT = 2.6  # inches, where there are several
_LABEL_WIDTH = 30  # characters in a line of a y axis's label

# A spreadsheet runs a cell that starts like this, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?[\d.,]*([eE][-+]?\d+)?\Z)(\s*[-+=@]|[\t\r])")


class Table(NamedTuple):
    """One of a section's several tables, whose numbers are all spelled alike."""

    frame: pd.DataFrame
    spell: Callable[[float], str] | None = None


@dataclass(frozen=True)
class Section:
    """A part of the report."""

    title: str
    text: list[str] = field(default_factory=list)
    drawings: Drawings = field(default_factory=dict)
    table: pd.DataFrame | list[Table] | None = None
    leads: bool = False  # whether it goes with the pictured sections, without a picture
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)  # by column
    has_one_scale: bool = False  # for all its drawings
    most_rows: int = _SHORT_TABLE


@dataclass(frozen=True)
class Page:
    """The report: a summary, then sections with pictures, then those with tables alone."""

    summary: list[str]  # two or three sentences, to which the report adds a caveat
    caveat: str  # used if there is no warning to give in its place
    sections: list[Section]


@dataclass(frozen=True)
class Result:
    """What a command returns. The picture and the report are made only if asked for."""

    title: str
    data: pd.DataFrame | str | None
    drawings: Callable[[], Drawings] = dict
    page: Callable[[], Page] | None = None
    paths: pd.DataFrame | None = None
    exit_status: int = 0


def _render_figure(
    drawings: Drawings,
    kind: str = "png",
    size: tuple[float, float] = SIZE,
    has_one_scale: bool = False,
) -> bytes:
    """Stack the drawings. This needs no display, and leaves pyplot alone."""
    from matplotlib.figure import Figure

    height = size[1] if len(drawings) == 1 else _PANEL_HEIGHT * len(drawings)
    figure = Figure((size[0], height), layout="constrained")
    panels = figure.subplots(len(drawings), sharey=has_one_scale, squeeze=False)[:, 0]
    for ax, (label, draw) in zip(panels, drawings.items(), strict=True):
        draw(ax)
        if label is not None:
            lines = (
                textwrap.fill(line, _LABEL_WIDTH, max_lines=2, placeholder="...")
                for line in str(label).splitlines()
            )
            ax.set_ylabel(literal("\n".join(lines)))
    figure.savefig(file := io.BytesIO(), format=kind, dpi=140)
    return file.getvalue()


def _render_report(title: str, page: Page, messages: Messages) -> str:
    from jinja2 import Environment

    sections = [_template_values(section) for section in page.sections]
    summary = [*page.summary, _caveat_sentence(messages.warnings, page.caveat)]
    template = files(__package__).joinpath("report.html").read_text("utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            title=title,
            summary=summary,
            pictured=[section for section in sections if section["leads"]],
            others=[section for section in sections if not section["leads"]],
            messages=messages,
            version=__version__,
        )
    )


def _caveat_sentence(warnings: list[str], caveat: str) -> str:
    """Tell the reader to beware of the first warning; if there is none, of the caveat."""
    if not warnings:
        return caveat
    first = re.split(r"(?<=\.) (?=[A-Z-])", warnings[0])[0].rstrip(".")
    # A panel's warning starts by naming its series.
    if named := re.match(r"([\d,]+ series \(.*?\)): (.*)", first):
        first = f"for {named[1]}, {_uncapitalised(named[2])}"
    rest = "the warning" if len(warnings) == 1 else f"all {len(warnings)} warnings"
    return f"Beware that {_uncapitalised(first)} (see {rest} below)."


def _uncapitalised(sentence: str) -> str:
    """A name such as HybridSTLF or VAL stays as it is."""
    return re.sub(r"^[A-Z](?=[a-z]* )", lambda letter: letter[0].lower(), sentence)


def _template_values(section: Section) -> dict[str, Any]:
    values: dict[str, Any] = {"title": section.title, "text": section.text}
    values["leads"] = section.leads or bool(section.drawings)
    if section.drawings:
        for name, size in (("image", SIZE), ("narrow_image", _PHONE_SIZE)):
            picture = _render_figure(section.drawings, "png", size, section.has_one_scale)
            values[name] = base64.b64encode(picture).decode()
    tables = (
        [Table(section.table)] if isinstance(section.table, pd.DataFrame) else section.table
    )
    values["tables"] = [
        _table_values(table.frame, table.spell, section) for table in tables or []
    ]
    return values


def _table_values(
    table: pd.DataFrame, spell: Callable[[float], str] | None, section: Section
) -> dict[str, Any]:
    columns = [column for _, column in table.head(_MAX_ROWS).items()]
    cells = (
        _format_column(each, section.formats.get(each.name, spell)) for each in columns
    )
    rows = list(zip(*cells, strict=True))
    return {
        "columns": [(each.name, _CLASSES.get(each.dtype.kind)) for each in columns],
        "rows": rows,
        "n_rows": len(table),
        "head": rows[:_HEAD] if len(table) > section.most_rows else None,
    }


def _format_column(column: pd.Series, spell: Callable[[float], str] | None) -> list[str]:
    if column.dtype.kind == "M":
        return column.dt.strftime(time_format(pd.DatetimeIndex(column))).fillna("").tolist()
    spell = (spell or _four_figures) if column.dtype.kind == "f" else str
    return ["" if pd.isna(cell) else spell(cell) for cell in column]


def _four_figures(x: float) -> str:
    return f"{x:,.0f}" if 1000 <= abs(x) < 1e15 else f"{x:#.4g}"


def deliver(result: Result, args: Namespace, messages: Messages) -> str:
    """Write the files, once all have been made. Return what goes to stdout."""
    files, text = {}, result.data if isinstance(result.data, str) else ""
    if isinstance(result.data, pd.DataFrame):
        if args.out is None:
            text = _as_csv(result.data, ",")
        else:
            files[args.out] = _encode_table(result.data, args.out.name.lower())
    if result.paths is not None:
        files[args.paths] = _encode_table(result.paths, args.paths.name.lower())
    if args.plot is not None:
        files[args.plot] = _render_figure(result.drawings(), args.plot.suffix[1:].lower())
    if args.report is not None and result.page is not None:
        title = getattr(args, "title", None) or result.title
        files[args.report] = _render_report(title, result.page(), messages).encode()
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
        sys.stdout.writelines(_as_csv(table, ",", not n) for n, table in enumerate(tables))
        return
    name = path.name.lower()
    with replacing(path) as file, ExitStack() as stack:
        out = stack.enter_context(gzip.open(file, "wb")) if name.endswith(".gz") else file
        name = name.removesuffix(".gz")
        if name.endswith(".xlsx"):  # a workbook's rows are few enough to hold at once
            out.write(_encode_table(pd.concat(tables), name))
        elif name.endswith(".parquet"):
            pieces = (pa.Table.from_pandas(table, preserve_index=False) for table in tables)
            first = next(pieces)
            with parquet.ParquetWriter(out, first.schema) as writer:
                for piece in chain([first], pieces):
                    writer.write_table(piece)
        else:  # the text waits on disk, since its last piece may need the byte order mark
            waiting, is_ascii = stack.enter_context(TemporaryFile()), True
            for number, table in enumerate(tables):
                text = _as_csv(table, _separator(name), header=not number)
                is_ascii &= text.isascii()
                waiting.write(text.encode())
            out.write(b"" if is_ascii else codecs.BOM_UTF8)
            waiting.seek(0)
            shutil.copyfileobj(waiting, out)


def _separator(name: str) -> str:
    return "\t" if name.endswith(".tsv") else ","


def _encode_table(table: pd.DataFrame, name: str) -> bytes:
    if name.endswith(".gz"):
        return gzip.compress(_encode_table(table, name.removesuffix(".gz")))
    if name.endswith(".parquet"):
        return table.to_parquet(index=False)
    if name.endswith(".xlsx"):
        # A workbook has no time zones and no periods.
        kinds = pd.DatetimeTZDtype, pd.PeriodDtype
        as_text = {n: str for n, dtype in table.dtypes.items() if isinstance(dtype, kinds)}
        return _as_workbook(_escape_formulas(table.astype(as_text)))
    text = _as_csv(table, _separator(name))
    # Without a byte order mark, a spreadsheet reads the text in its local code page.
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
    table = _escape_formulas(table)
    for i, dtype in enumerate(table.dtypes):
        if dtype == np.float64:  # several times as quick as pandas's own formatting
            cells = [
                "" if math.isnan(x) else f"{x:.12g}" for x in table.iloc[:, i].tolist()
            ]
            table.isetitem(i, pd.Series(cells, table.index, dtype=object))
        elif dtype.kind == "M":  # a fleet's series all have the same times
            codes, times = pd.factorize(table.iloc[:, i])
            text = np.append(times.astype(str).to_numpy(object), "")[codes]
            table.isetitem(i, pd.Series(text, table.index, dtype=object))
    return table.to_csv(
        sep=separator, header=header, index=False, float_format="%.12g", lineterminator="\n"
    )


def _escape_formulas(table: pd.DataFrame) -> pd.DataFrame:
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
            table.isetitem(i, cells.map({cell: escape(cell) for cell in cells.unique()}))
    return table
