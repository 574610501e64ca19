"""Rendering pictures, and the page that holds them."""

import base64
import io
import re
import textwrap
from importlib.resources import files
from typing import Any

import pandas as pd

from skgrowth import __version__
from skgrowth.cli._messages import Messages
from skgrowth.cli._result import Drawings, Page, Section
from skgrowth.cli._words import time_format
from skgrowth.plotting._axes import SIZE, literal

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
