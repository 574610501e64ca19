"""What a command hands back, and writing it as data, a picture and a report."""

import base64
import gzip
import io
import re
import sys
import textwrap
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from skgrowth import __version__
from skgrowth._utils.files import replacing, write_atomically
from skgrowth.cli._messages import Messages
from skgrowth.cli._words import time_format
from skgrowth.plotting._axes import SIZE, literal

# What a command hands back to be written.


MAX_PANELS = 6  # in one picture

# Draws on the Matplotlib axes that it is given.
Drawing = Callable[[Any], object]
# By the label of the y axis; None keeps the drawing's own.
Drawings = dict[Hashable, Drawing]


@dataclass(frozen=True)
class Section:
    """A part of the report."""

    title: str
    text: list[str] = field(default_factory=list)
    drawings: Drawings = field(default_factory=dict)
    table: pd.DataFrame | None = None
    leads: bool = False  # whether it stands among those with pictures, though it has none


@dataclass(frozen=True)
class Page:
    """The report: a summary, then sections with pictures, then those with tables alone."""

    summary: list[str]  # two or three sentences; the report adds what to beware of
    caveat: str  # what that is, if there were no warnings
    sections: list[Section]


@dataclass(frozen=True)
class Result:
    """The picture and the report cost time, so they are made only if asked for."""

    title: str
    data: pd.DataFrame | str | None
    drawings: Callable[[], Drawings] = dict
    page: Callable[[], Page] | None = None
    paths: pd.DataFrame | None = None
    exit_status: int = 0


# Rendering pictures, and the page that holds them.


_MAX_ROWS = 1000
_SHORT_TABLE, _HEAD = 25, 12  # rows: a longer table shows only so many until it is opened
_PHONE = (4.2, 3.4)  # inches; a picture shrunk to a phone's width could not be read
_PANEL_HEIGHT = 2.6  # inches, where there are several
_LABEL_WIDTH = 30  # characters in a line of a y axis's label


def render_figure(
    drawings: Drawings, kind: str = "png", size: tuple[float, float] = SIZE
) -> bytes:
    """Stack the drawings. This needs no display, and leaves pyplot alone."""
    from matplotlib.figure import Figure

    height = size[1] if len(drawings) == 1 else _PANEL_HEIGHT * len(drawings)
    figure = Figure((size[0], height), layout="constrained")
    panels = figure.subplots(len(drawings), squeeze=False)[:, 0]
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


def render_report(title: str, page: Page, messages: Messages) -> str:
    from jinja2 import Environment

    sections = [_prepare(section) for section in page.sections]
    summary = [*page.summary, _beware(messages.warnings, page.caveat)]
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


def _beware(warnings: list[str], caveat: str) -> str:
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


def _prepare(section: Section) -> dict[str, Any]:
    out: dict[str, Any] = {"title": section.title, "text": section.text}
    out["leads"] = section.leads or bool(section.drawings)
    if section.drawings:
        for name, size in (("image", SIZE), ("narrow_image", _PHONE)):
            picture = render_figure(section.drawings, size=size)
            out[name] = base64.b64encode(picture).decode()
    if (table := section.table) is not None:
        columns = [values for _, values in table.head(_MAX_ROWS).items()]
        rows = list(zip(*map(_spell, columns), strict=True))
        out["columns"] = [(c.name, c.dtype.kind == "f") for c in columns]
        out["rows"], out["n_rows"] = rows, len(table)
        out["head"] = rows[:_HEAD] if len(table) > _SHORT_TABLE else None
    return out


def _spell(column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        return column.dt.strftime(time_format(pd.DatetimeIndex(column))).tolist()
    if column.dtype.kind != "f":
        return ["" if pd.isna(cell) else cell for cell in column.astype(str)]
    return [
        "" if pd.isna(x) else f"{x:,.0f}" if 1000 <= abs(x) < 1e15 else f"{x:#.4g}"
        for x in column
    ]


# Writing the data, the picture and the report.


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
