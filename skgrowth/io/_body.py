"""Finding the header and the data among titles, units, totals and footnotes."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._utils.typing import Bools
from skgrowth._utils.warnings import some, warn
from skgrowth.io._cells import Cells
from skgrowth.io._header import (
    SEARCH_ROWS,
    best_header,
    data_rows,
    is_time_or_number,
    period_header,
)
from skgrowth.io._layouts import period_columns
from skgrowth.io._names import is_time_name
from skgrowth.io._numbers import looks_like_number
from skgrowth.io._strings import has_shape, in_pandas, is_filled

_SUMMARY = re.compile(r"(grand |sub-?)?(total|sum|mean|average|min|max)", re.I)


class Body(NamedTuple):
    table: pd.DataFrame  # the rows of data under their column names, indexed by line
    title: list[list[str]]  # the rows above the header


def find_body(cells: Cells, notes: list[str]) -> Body:
    top = cells.top(SEARCH_ROWS)
    header = period_header(top)  # its position, like the others here
    if header is None:
        is_data = data_rows(cells, top)
        header = best_header(top, is_data[: len(top)], cells.lengths[: len(top)])
        if (
            header is not None
            and (kept := _longest_table(cells, header, is_data)) is not None
        ):
            return find_body(cells.take(kept), notes)
    else:
        is_data = _has_values(cells, period_columns(top[header]))

    below = np.ones(len(cells), dtype=bool)
    below[: 0 if header is None else header + 1] = False
    if not (below & is_data).any():
        raise ValueError("The file has no rows of data below its header.")
    if header:
        notes.append(
            f"Skipped the title lines above the header on line {cells.lines[header]}."
        )
    body = cells.take(below & is_data)
    _report_others(cells, below & ~is_data, body.lines[-1], notes)

    names = [""] * len(cells.columns) if header is None else top[header]
    if header is not None and cells.delimiter is not None:
        _check_lengths(body, cells.lengths[header], cells.lines[header], notes)
    return Body(_named(body, names, notes), top[: header or 0])


def plain_list(cells: Cells) -> pd.DataFrame:
    """The rows of a table that has no times, under the first of the fullest rows."""
    n_filled = np.sum([is_filled(column) for column in cells.columns], axis=0)
    header = int(n_filled[:SEARCH_ROWS].argmax())
    is_data = (np.arange(len(cells)) > header) & (n_filled > 1)
    if not is_data.any():
        raise ValueError("The file has no rows of data below its header.")
    body = cells.take(is_data)
    if cells.delimiter is not None:
        _check_lengths(body, cells.lengths[header], cells.lines[header], [])
    return _named(body, cells.top(header + 1)[header], [])


def _named(body: Cells, names: list[str], notes: list[str]) -> pd.DataFrame:
    used = [i for i, name in enumerate(names) if name or is_filled(body.columns[i]).any()]
    columns = (in_pandas(body.columns[i]) for i in used)
    named = dict(zip(_distinct_names(names, used, notes), columns, strict=True))
    return pd.DataFrame(named, body.lines, copy=False)


def _longest_table(cells: Cells, header: int, is_data: Bools) -> Bools | None:
    """If other tables follow under other headers, mark the longest, and the title."""
    top, others = (
        cells.rows(np.array([header]))[0],
        np.flatnonzero(~is_data[:-1] & is_data[1:]),
    )
    others = others[others > header][:SEARCH_ROWS]
    starts = [header] + [
        at
        for at, row in zip(others.tolist(), cells.rows(others), strict=True)
        if is_data[header:at].any() and row != top and _is_header(row)
    ]
    if len(starts) == 1:
        return None
    table = np.searchsorted(starts, np.arange(len(cells)), "right")
    longest = np.bincount(table[is_data & (table > 0)]).argmax()
    left_out = np.delete(cells.lines[starts], longest - 1)
    warn(
        f"The file holds {len(starts)} tables. The longest was read, from line "
        f"{cells.lines[starts[longest - 1]]}. To read the one on line {some(left_out)}, "
        "put it in a file of its own."
    )
    return (table == 0) | (table == longest)


def _is_header(row: list[str]) -> bool:
    names = [cell for cell in row if cell]
    return (
        len(names) > 1
        and any(map(is_time_name, names))
        and not any(map(is_time_or_number, names))
    )


def _has_values(cells: Cells, periods: list[int]) -> Bools:
    """Mark the rows of data in a table whose times run across."""
    is_data = (cells.lengths > periods[-1]) & cells.any_filled(1)
    for position in periods:
        if not is_data.all():
            is_data |= has_shape(cells.columns[position], looks_like_number)
    return is_data


def _report_others(cells: Cells, others: Bools, last_line: int, notes: list[str]) -> None:
    """Account for each row below the header that is not data."""
    if not others.any():
        return
    rest = cells.take(others)
    numeric = np.any([has_shape(column, looks_like_number) for column in rest.columns], 0)
    for position in np.flatnonzero(numeric & (rest.lines < last_line)):
        row = [column[position].as_py() for column in rest.columns]
        if not any(map(_SUMMARY.match, row)):
            raise ValueError(
                f"Line {rest.lines[position]} has values but no readable time: "
                f"{some(row, 3)}. Correct or delete it."
            )
    if not numeric.all():
        notes.append(f"Skipped the text on line(s) {some(rest.lines[~numeric])}.")
    if numeric.any():
        warn(
            f"Line(s) {some(rest.lines[numeric])} have numbers but no time, and were left "
            "out."
        )


def _check_lengths(body: Cells, width: int, header_line: int, notes: list[str]) -> None:
    for position in np.flatnonzero(body.any_filled(width)):
        raise ValueError(
            f"Line {body.lines[position]} has {body.lengths[position]} cells, but the "
            f"header on line {header_line} has {width}. Put quotes around values that "
            "contain the separator."
        )
    if body.lengths.min() < width:
        short = body.lines[body.lengths < min(width, np.median(body.lengths))]
        if len(short):
            notes.append(f"Line(s) {some(short)} end early; their last cells are missing.")


def _distinct_names(names: list[str], used: list[int], notes: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for position in used:
        name = unique = " ".join(names[position].split()) or f"column {position + 1}"
        while seen[unique]:
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[unique] += 1
        distinct.append(unique)
        if unique != name:
            notes.append(f"A second column named {name!r} is called {unique!r}.")
    return distinct
