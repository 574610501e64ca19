"""Rendering pictures, and the page that holds them."""

import base64
import io
from importlib.resources import files
from typing import Any

import pandas as pd

from skgrowth import __version__
from skgrowth.cli._messages import Messages
from skgrowth.cli._result import Drawing, Result, Section
from skgrowth.plotting._axes import SIZE, literal

_MAX_ROWS = 400
_SHOWN_ROWS = 25  # a longer table starts folded


def render_figure(drawings: dict[Any, Drawing], kind: str = "png") -> bytes:
    """Stack the drawings. This needs no display, and leaves pyplot alone."""
    from matplotlib.figure import Figure

    height = SIZE[1] if len(drawings) == 1 else 2.6 * len(drawings)
    figure = Figure((SIZE[0], height), layout="constrained")
    panels = figure.subplots(len(drawings), squeeze=False)[:, 0]
    for ax, (label, draw) in zip(panels, drawings.items(), strict=True):
        draw(ax)
        if label is not None:
            text = str(label) if len(str(label)) <= 40 else f"{str(label)[:37]}..."
            ax.set_ylabel(literal(text))
    figure.savefig(file := io.BytesIO(), format=kind, dpi=140)
    return file.getvalue()


def render_report(result: Result, messages: Messages) -> str:
    from jinja2 import Environment

    sections = [_prepare(section) for section in result.sections()]
    template = files(__package__).joinpath("report.html").read_text("utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            title=result.title, sections=sections, messages=messages, version=__version__
        )
    )


def _prepare(section: Section) -> dict[str, Any]:
    out: dict[str, Any] = {"title": section.title, "text": section.text}
    if section.drawings:
        out["image"] = base64.b64encode(render_figure(section.drawings)).decode()
    if (table := section.table) is not None:
        columns = [values for _, values in table.head(_MAX_ROWS).items()]
        out["columns"] = [(c.name, c.dtype.kind == "f") for c in columns]
        out["rows"] = list(zip(*map(_spell, columns), strict=True))
        out["n_rows"], out["folded"] = len(table), len(table) > _SHOWN_ROWS
    return out


def _spell(column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return column.astype(str).tolist()
    return [
        "" if pd.isna(x) else f"{x:,.0f}" if 1000 <= abs(x) < 1e15 else f"{x:#.4g}"
        for x in column
    ]
