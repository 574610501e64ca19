"""Finding the header and the data among a table's titles, units, totals and footnotes."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from skgrowth._data.columns import name_words
from skgrowth._numerics.gaps import neighbours
from skgrowth._utils.typing import Bools, Ints
from skgrowth._utils.warnings import some, warn
from skgrowth.exceptions import DataError
from skgrowth.io._cells import (
    UTC_OFFSET,
    Cells,
    FileMetadata,
    find_zone,
    has_shape,
    in_pandas,
    is_filled,
    is_time_name,
    role,
    strings,
    zone_at,
)
from skgrowth.io._dates import (
    MONTH,
    holds_times,
    in_years,
    is_period,
    is_stamp,
    looks_like_time,
    time_of_day,
)
from skgrowth.io._numbers import looks_like_number
from skgrowth.io._roles import role_by_name
from skgrowth.io._source import check_shape

# Tables whose times run across the columns.

_STEPS_PER_DAY = (24, 48, 96, 144, 288)
_TIME_PARTS = 5  # the first columns, in which a date may be written only once
_SPARSE_SHARE = 0.5  # at most, of the rows have such a date


def runs_across(names: list[str]) -> bool:
    return bool(period_columns(names) or hour_columns(names) or month_columns(names))


def period_columns(names: list[str]) -> list[int]:
    """The positions of names that are a run of years, periods or dates, if any."""
    dated = [i for i, name in enumerate(names) if is_stamp(name)]
    if len(dated) > 3 and 2 * len(dated) > len(names):
        return dated
    found = [i for i, name in enumerate(names) if is_period(name)]
    if len(found) < 3:
        return []
    years = in_years([names[i] for i in found])
    if sum(not looks_like_number(names[i]) for i in found) > len(found) / 2:
        return found
    # Bare numbers may be readings, unless they move one way by a few regular steps.
    gaps = np.diff(years[~np.isnan(years)]).round(6)
    is_steady = (np.abs(gaps) <= 10).all() and ((gaps > 0).all() or (gaps < 0).all())
    is_regular = len(gaps) > 1 and len(set(gaps)) <= max(len(gaps) // 2, 1)
    return found if is_steady and is_regular else []


def transpose(values: pd.DataFrame, labels: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Make each row a column, named by the fewest label columns that tell them apart."""
    naming = [name for name in labels if labels[name].nunique() == len(labels)][:1]
    if not naming:
        for name in labels:
            groups = [
                labels.groupby(keys).ngroups for keys in (naming, [*naming, name]) if keys
            ]
            if groups[-1] > (groups[0] if naming else 1):
                naming.append(name)
    names = [" / ".join(row) for row in labels[naming].to_numpy().tolist()]
    if len(set(names)) < len(values) or not all(names):
        names = [f"{n} line {i}".strip() for n, i in zip(names, values.index, strict=True)]
    notes.append("The times run across the columns, so each row became a column.")
    names = ["value"] if labels.empty and len(values) == 1 else names
    return values.T.set_axis(pd.Index(names, name=" / ".join(naming) or None), axis=1)


def hour_columns(names: list[str]) -> dict[str, str]:
    """Find a column for each part of the day; map its name to a number or a clock time."""
    clocks = {name: name for name in names if not np.isnan(time_of_day(name))}
    if len(clocks) >= _STEPS_PER_DAY[0]:
        return clocks
    numbered: dict[str, dict[str, str]] = {}
    for name in names:
        if found := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", name):
            numbered.setdefault(f"{found[1]}#{found[3]}", {})[name] = found[2]
    for pattern, group in numbered.items():
        numbers = [int(number) for number in group.values()]
        consecutive = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        hourly = re.fullmatch(
            r"(h|he|hr|hh|hour\D*|p|sp|period|interval|t|v|)\W*#\W*h?",
            pattern.lower().replace("_", " "),
        )
        if hourly and consecutive and numbers[0] <= 1 and steps_a_day(len(numbers)):
            return group
    return {}


def month_columns(names: list[str]) -> dict[str, str]:
    found = {name: name for name in names if re.fullmatch(MONTH, name.lower())}
    return found if len(found) == 12 else {}


def steps_a_day(count: int) -> int | None:
    """The usual number of intervals, given a count that may include a repeated hour."""
    return next((n for n in _STEPS_PER_DAY if count in (n, n + n // 24)), None)


def filled_down(body: pd.DataFrame) -> pd.DataFrame:
    """Repeat each date, month, year or time of issue that is written once for many rows."""
    filled = {}
    for position, (name, cells) in enumerate(body.items()):
        if position >= _TIME_PARTS and role_by_name(str(name)) != "issued":
            continue
        is_given = is_filled(strings(cells))
        is_sparse = is_given[0] and is_given.mean() <= _SPARSE_SHARE
        if is_sparse and (role(str(name)) or looks_like_time(cells.iloc[0])):
            filled[str(name)] = cells.iloc[neighbours(is_given)[0]].array
    return body.assign(**filled) if filled else body


def unpivot(
    body: pd.DataFrame, parts: dict[str, str], part_name: str, notes: list[str]
) -> pd.DataFrame:
    """Make a row for each of ``parts``, with the cells in a column called "value"."""
    others = body.drop(columns=list(parts))
    others = others.rename(columns={n: f"{n} (row)" for n in (part_name, "value")})
    check_shape(len(body) * len(parts), others.shape[1] + 1)
    row, part = np.divmod(np.arange(len(body) * len(parts)), len(parts))
    stacked = pa.chunked_array([c for name in parts for c in strings(body[name]).chunks])
    notes.append(f"The {len(parts)} columns from {next(iter(parts))!r} became 'value'.")
    cells = {
        part_name: in_pandas(strings(parts.values()).take(part)),
        "value": in_pandas(stacked.take(part * len(body) + row)),
    }
    return others.iloc[row].assign(**cells)


# Finding the header.

_SEARCH_ROWS = 200
_PERIOD_ROWS = 30  # searched for a header of years or dates
_FEWEST_TIMES = 5
_TIME_SEARCH_COLUMNS = 50
# The time column must have this share of the values of the fullest column of numbers.
_FULL_ENOUGH = 0.4
# The first candidate with this share of the best count wins, as a row of totals adds to the
# counts of other columns.
_NEARLY_FULLEST = 0.8
_UNIT_LABEL = re.compile(r"[(\[].*|[kmgt]?wh?|%|-|units?|°?[cf]|y{4}.*", re.I)


def _is_time_or_number(cell: str) -> bool:
    return looks_like_time(cell) or looks_like_number(cell)


def _period_header(top: list[list[str]]) -> int | None:
    """Find a row of years or dates, unless it is a row of a table whose times run down."""
    for position, row in enumerate(top[:_PERIOD_ROWS]):
        if periods := period_columns(row):
            return None if _is_data_row(top, position, periods) else position
    return None


def _is_data_row(top: list[list[str]], position: int, periods: list[int]) -> bool:
    """Whether a row has a cell in a column of times, as a row of data does."""
    for column, cell in enumerate(top[position][:_TIME_SEARCH_COLUMNS]):
        if not _is_value(cell):
            continue
        cells, is_number = [row[column] for row in top], looks_like_number(cell)
        if column not in periods and any(map(is_time_name, cells[:position])):
            return True
        values = filter(_is_value, cells)
        alike = [value for value in values if looks_like_number(value) == is_number]
        # A few readings may pass for years, so the column needs more than the row has.
        least = max(len(periods), _FEWEST_TIMES) if is_number else 2
        if len(set(alike)) > least and holds_times(alike):
            return True
    return False


def _data_rows(cells: Cells, top: list[list[str]]) -> Bools:
    """Mark the rows that have a value in the column that is likeliest to be the time.

    That column is the first with enough of: dates and clock times; or else numbers under a
    time's name; or else numbers that step as periods do; or else any numbers.
    """
    sampled = np.arange(0, len(cells), len(cells) // _SEARCH_ROWS + 1)
    columns = list(zip(*cells.rows(sampled, _TIME_SEARCH_COLUMNS), strict=True))
    n_numbers, n_values = (
        np.array([sum(map(test, column)) for column in columns])
        for test in (looks_like_number, _is_value)
    )
    heads = list(zip(*top[:_PERIOD_ROWS], strict=True))[: len(columns)]
    is_named = [any(map(is_time_name, column)) for column in heads]
    are_periods = [
        holds_times(list(filter(looks_like_number, column))) for column in columns
    ]
    n_times = n_values - n_numbers
    for count in (n_times, n_numbers * is_named, n_numbers * are_periods, n_numbers):
        if count.max() >= max(_FULL_ENOUGH * n_numbers.max(), 1):
            time_column = int(np.argmax(count >= _NEARLY_FULLEST * count.max()))
            return has_shape(cells.columns[time_column], _is_value)
    raise DataError(
        "The file has no rows of data: a table needs a column of times and one of numbers.",
        "no_data",
    )


def _is_value(cell: str) -> bool:
    return _is_time_or_number(cell) or not np.isnan(time_of_day(cell))


def _best_header(top: list[list[str]], is_data: Bools, lengths: Ints) -> int | None:
    """Of the rows above the data, take the one that best names their columns.

    In order of weight, a header has words, is no block of labels, names a time, has no
    numbers below it before the data, covers the filled columns, is no row of units, and is
    nearest to the data.
    """
    in_a_row = np.convolve(is_data, np.ones(3))[: len(top)]
    start = int(in_a_row.argmax()) if is_data.any() else len(top)
    data = [row for row, wanted in zip(top[start:], is_data[start:], strict=True) if wanted]
    filled = [i for i, column in enumerate(zip(*data, strict=True)) if any(column)]
    width = pd.Series(lengths[is_data]).mode().max() if is_data.any() else len(top[0])
    candidates = np.flatnonzero(~is_data[:start]).tolist()
    with_values = [at for at in candidates if any(map(looks_like_number, top[at]))]

    def merit(position: int) -> tuple:
        row = top[position]
        names = set(row) - {""}
        words = {name for name in names if not _is_time_or_number(name)}
        # A block of labels, such as "Meter: 17", has colons or dates in it.
        is_label_block = any(name.endswith(":") or is_stamp(name) for name in names)
        return (
            min(len(words), 2),
            not is_label_block,
            any(map(is_time_name, words)) and len(names) >= min(0.5 * width, len(filled)),
            position >= max(with_values, default=0),
            min(sum(row[i] in words for i in filled), 2 * width - len(names)),
            -sum(bool(_UNIT_LABEL.fullmatch(word)) for word in words),
            position,
        )

    return max(candidates, key=merit, default=None)


# Separating the data from titles, totals and footnotes.

_SUMMARY = re.compile(r"(grand |sub-?)?(total|sum|mean|average|min|max)", re.I)


class _Body(NamedTuple):
    table: pd.DataFrame  # the rows of data under their column names, indexed by line
    title: list[list[str]]  # the rows above the header


def find_body(cells: Cells, notes: list[str]) -> _Body:
    """Return the rows of data under their column names, and the title above them."""
    top = cells.top(_SEARCH_ROWS)
    header = _period_header(top)  # a position among the rows of cells
    if header is None:
        is_data = _data_rows(cells, top)
        header = _best_header(top, is_data[: len(top)], cells.lengths[: len(top)])
        kept = None if header is None else _longest_table(cells, header, is_data)
        if kept is not None:
            return find_body(cells.take(kept), notes)
    else:
        is_data = _has_values(cells, period_columns(top[header]))

    below = np.ones(len(cells), dtype=bool)
    below[: 0 if header is None else header + 1] = False
    if not (below & is_data).any():
        raise DataError("The file has no rows of data below its header.", "no_data")
    if header:
        notes.append(
            f"Skipped the title lines above the header on line {cells.lines[header]}."
        )
    body = cells.take(below & is_data)
    _report_non_data(cells, below & ~is_data, body.lines[-1], notes)

    names = [""] * len(cells.columns) if header is None else top[header]
    if header is not None and cells.delimiter is not None:
        _check_lengths(body, cells.lengths[header], cells.lines[header], notes)
    return _Body(_with_names(body, names, notes), top[: header or 0])


def plain_list(cells: Cells) -> pd.DataFrame:
    """The rows of a table that has no times. Its header is the first fullest row."""
    n_filled = np.sum([is_filled(column) for column in cells.columns], axis=0)
    header = int(n_filled[:_SEARCH_ROWS].argmax())
    is_data = (np.arange(len(cells)) > header) & (n_filled > 1)
    if not is_data.any():
        raise DataError("The file has no rows of data below its header.", "no_data")
    body = cells.take(is_data)
    if cells.delimiter is not None:
        _check_lengths(body, cells.lengths[header], cells.lines[header], [])
    return _with_names(body, cells.top(header + 1)[header], [])


def _with_names(body: Cells, names: list[str], notes: list[str]) -> pd.DataFrame:
    used = [i for i, name in enumerate(names) if name or is_filled(body.columns[i]).any()]
    columns = (in_pandas(body.columns[i]) for i in used)
    named = dict(zip(_distinct_names(names, used, notes), columns, strict=True))
    return pd.DataFrame(named, body.lines, copy=False)


def _longest_table(cells: Cells, header: int, is_data: Bools) -> Bools | None:
    """If the file holds several tables, mark the rows of the title and the longest."""
    header_row = cells.rows(np.array([header]))[0]
    breaks = np.flatnonzero(~is_data[:-1] & is_data[1:])
    breaks = breaks[breaks > header][:_SEARCH_ROWS]
    starts = [header] + [
        at
        for at, row in zip(breaks.tolist(), cells.rows(breaks), strict=True)
        if is_data[header:at].any() and row != header_row and _is_header(row)
    ]
    if len(starts) == 1:
        return None
    table = np.searchsorted(starts, np.arange(len(cells)), "right")
    longest = np.bincount(table[is_data & (table > 0)]).argmax()
    left_out = np.delete(cells.lines[starts], longest - 1)
    warn(
        f"The file holds {len(starts)} tables. The longest was read, from line "
        f"{cells.lines[starts[longest - 1]]}. To read the one on line {some(left_out)}, "
        "put it in a file of its own.",
        "several_tables",
    )
    return (table == 0) | (table == longest)


def _is_header(row: list[str]) -> bool:
    names = [cell for cell in row if cell]
    names_a_time = len(names) > 1 and any(map(is_time_name, names))
    return names_a_time and not any(map(_is_time_or_number, names))


def _has_values(cells: Cells, periods: list[int]) -> Bools:
    """Mark the rows of data in a table whose times run across."""
    is_data = (cells.lengths > periods[-1]) & cells.any_filled(1)
    for position in periods:
        if not is_data.all():
            is_data |= has_shape(cells.columns[position], looks_like_number)
    return is_data


def _report_non_data(cells: Cells, others: Bools, last_line: int, notes: list[str]) -> None:
    """Account for each row below the header that is not data."""
    if not others.any():
        return
    rest = cells.take(others)
    numeric = np.any([has_shape(column, looks_like_number) for column in rest.columns], 0)
    for position in np.flatnonzero(numeric & (rest.lines < last_line)):
        row = [column[position].as_py() for column in rest.columns]
        if not any(map(_SUMMARY.match, row)):
            raise DataError(
                f"Line {rest.lines[position]} has values but no readable time: "
                f"{some(row, 3)}. Correct or delete it.",
                "unreadable_time",
            )
    if not numeric.all():
        notes.append(f"Skipped the text on line(s) {some(rest.lines[~numeric])}.")
    if numeric.any():
        warn(
            f"Line(s) {some(rest.lines[numeric])} have numbers but no time, and were left "
            "out.",
            "rows_left_out",
        )


def _check_lengths(body: Cells, width: int, header_line: int, notes: list[str]) -> None:
    for position in np.flatnonzero(body.any_filled(width)):
        raise DataError(
            f"Line {body.lines[position]} has {body.lengths[position]} cells, but the "
            f"header on line {header_line} has {width}. Put quotes around values that "
            "contain the separator.",
            "unreadable_row",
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


# What the lines above a header state about the table.

_STATED_ZONE = re.compile(
    r"(?i:time ?zone|zeitzone|fuseau horaire|(?:all )?times (?:are )?in|^dates\b.* in)"
    rf"[\s:=]+({UTC_OFFSET}|[A-Z]\w+/[\w/-]+)(?![\w/])"
)
_OFFSET_HOURS = re.compile(r"[-+]?\d\d?(\.\d+)?")
_STATED_MISSING = re.compile(r"\bmissing\b[^:=]*[:=] ?(-?9{2,}(?:\.\d+)?)$", re.I)


def with_title(stated: FileMetadata, title: list[list[str]]) -> FileMetadata:
    """Add what the title states: a time zone, and numbers that mean a missing value."""
    lines = [" ".join(row).strip() for row in title]
    missing = [found[1] for found in map(_STATED_MISSING.search, lines) if found]
    zones = [find_zone(found[1]) for found in map(_STATED_ZONE.search, lines) if found]
    zone = next(filter(None, [stated.zone, *zones, _zone_under_label(title)]), None)
    return stated._replace(zone=zone, missing=(*stated.missing, *missing))


def units_under_header(cells: Cells, body: _Body) -> tuple[tuple[str, str], ...]:
    """Each header, with its cell in any row between the header and the data."""
    below = len(body.title) + 1
    if below >= len(cells) or cells.lines[below] >= body.table.index[0]:
        return ()
    pairs = zip(*cells.top(below + 1)[-2:], strict=True)
    units = ((" ".join(name.split()), unit.strip("()[]")) for name, unit in pairs)
    return tuple((name, unit) for name, unit in units if unit and name in body.table)


def _zone_under_label(title: list[list[str]]) -> str | None:
    """The zone in a row of values under a row of labels, in hours, as the NSRDB has it."""
    for labels, values in pairwise(title):
        hours = dict(zip(map(name_words, labels), values, strict=True)).get("time zone", "")
        if _OFFSET_HOURS.fullmatch(hours):
            return zone_at(3600 * float(hours))
    return None
