"""The steps from a file's cells to a table that is indexed by time.

A ``TableReader`` finds the header, chooses the rows, and converts the times and numbers.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from skgrowth._data.columns import match_name, matching
from skgrowth._utils.typing import Bools
from skgrowth._utils.warnings import gather_warnings, some, warn
from skgrowth.exceptions import DataError
from skgrowth.io import _publishers as publishers
from skgrowth.io._cells import (
    Cells,
    FileMetadata,
    Options,
    distinct,
    in_pandas,
    strings,
)
from skgrowth.io._clock import to_instants
from skgrowth.io._dates import DayAndTime, split_stamps
from skgrowth.io._layout import (
    filled_down,
    find_body,
    hour_columns,
    month_columns,
    period_columns,
    plain_list,
    runs_across,
    transpose,
    units_under_header,
    unpivot,
    with_title,
)
from skgrowth.io._numbers import plain_type, read_values, without_placeholders
from skgrowth.io._parquet import spelled
from skgrowth.io._source import (
    TooLargeError,
)
from skgrowth.io._text import check_size, count_lines, split_plain, split_text
from skgrowth.io._times import read_times, time_columns

# A shortcut for long text files that are regular from top to end.
#
# The top shows each column's type, and Arrow reads the rest straight into those types. If
# anything does not fit, the shortcut gives up, and the file is read cell by cell.

_TOP_BYTES = 20_000
_ISO_STAMP = re.compile(r"[12]\d{3}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")


class _PlainTable(NamedTuple):
    body: pd.DataFrame  # by line; a column is numbers, timestamps or trimmed text
    time: list[str]
    delimiter: str
    title: list[list[str]]
    notes: list[str]


def try_plain(content: bytes, options: Options) -> _PlainTable | None:
    """Take the shortcut; None if the file is short or irregular, or draws any finding."""
    if len(content) < 4 * _TOP_BYTES or options.decimal == ",":
        return None
    try:
        with gather_warnings() as findings:
            table = _split_plain_table(content, options)
    except TooLargeError:
        raise
    except ValueError:
        return None
    return None if findings else table


def _split_plain_table(content: bytes, options: Options) -> _PlainTable | None:
    top = content[: content.rfind(b"\n", 0, _TOP_BYTES) + 1]
    notes: list[str] = []
    cells = split_text(top)
    if cells.delimiter is None or publishers.recast(cells, notes) is not cells:
        return None
    sample, title = found = find_body(cells, notes)
    names, first_line = list(sample.columns), int(sample.index[0])
    unbroken = len(sample) == count_lines(top) + 1 - first_line
    if _conditions(options, names) or units_under_header(cells, found):
        return None
    if not unbroken or len(names) != len(cells.columns) or runs_across(names):
        return None
    check_size(content, cells.delimiter)

    if filled_down(sample) is not sample:
        return None
    time = time_columns(sample, options)
    text = {*time, *options.kept_as_text(names)}
    types = [
        pa.string() if name in text else plain_type(sample[name], options.missing)
        for name in names
    ]
    if None in types or (len(time) == 1 and sample[time[0]].nunique() < 2):
        return None
    may_be_iso = len(time) == 1 and not options.date_format
    if may_be_iso and all(map(_ISO_STAMP.fullmatch, sample[time[0]])):
        types[names.index(time[0])] = pa.timestamp("s")
    if pa.float64() in types:
        options.seen.delimiter, options.seen.decimal = cells.delimiter, "."
    start = sum(len(line) + 1 for line in top.split(b"\n")[: first_line - 1])
    table = split_plain(content, cells.delimiter, start, types)
    if table is None or (columns := _plain_columns(table, names, time)) is None:
        return None
    lines = pd.RangeIndex(first_line, first_line + len(table))
    body = pd.DataFrame(columns, lines, copy=False)
    return _PlainTable(body, time, cells.delimiter, title, notes)


def _plain_columns(table: pa.Table, names: list[str], time: list[str]) -> dict | None:
    """None if a row lacks its time, or a number is infinite."""
    columns = {}
    for name, column in zip(names, table.columns, strict=True):
        if column.type == pa.string():
            columns[name] = in_pandas(pc.utf8_trim_whitespace(column))
        elif name in time:
            columns[name] = column.cast(pa.timestamp("us")).to_numpy()
            if column.null_count or columns[name].min() < np.datetime64("1000"):
                return None
        else:
            columns[name] = column.to_numpy().astype(float, copy=False)
            if np.isinf(columns[name]).any():
                return None
    return columns


# Choosing the rows of a long file.


def _conditions(options: Options, names: list[str]) -> dict[str, str]:
    """Each key of ``where`` by its column here. The others may be for another table."""
    keys = [key for key in options.where if matching(key, names)]
    options.where_met.update(keys)
    return {match_name(key, names, "where"): key for key in keys}


def _chosen_rows(body: pd.DataFrame, options: Options, notes: list[str]) -> Bools:
    """Mark the rows that have, in each of the columns, one of its values."""
    keep = np.ones(len(body), dtype=bool)
    for name, key in _conditions(options, list(body.columns)).items():
        values, (codes, labels) = options.where[key], distinct(strings(body[name]))
        present = [labels[code] for code in np.unique(codes[keep])]
        meant = {part: _labels_meant(part, present) for part in _listed(values, present)}
        chosen = [label for found in meant.values() for label in found]
        if key in options.where_spent and not chosen:
            continue
        # A fleet knows each series' usual parts, so a later file need not have them all.
        may_lack_some = options.insists or key in options.where_spent
        for value in () if chosen and may_lack_some else meant:
            if not meant[value]:
                raise DataError(
                    f"No row has {value!r} in the column {name!r}, which holds "
                    f"{some([repr(label) for label in present], 12)}.",
                    "no_match",
                    column=name,
                    option="where",
                )
        keep &= np.isin(labels, chosen)[codes]
        notes.append(f"Kept the {keep.sum():,} rows whose {name!r} is {some(chosen)}.")
    return keep


def _listed(values: list[str], labels: list[str]) -> list[str]:
    """A value that is no label may list several, with commas."""
    parts = (
        [value] if _labels_meant(value, labels) else value.split(",") for value in values
    )
    return [part.strip() for listed in parts for part in listed]


def _labels_meant(value: str, labels: list[str]) -> list[str]:
    """The labels that a value names, in any case."""
    found = [label for label in labels if label == value.strip()]
    return found or [
        label for label in labels if label.casefold() == value.strip().casefold()
    ]


# From rows under their column names to a table indexed by time.

SAMPLE_ROWS = 2000  # of a typed table, searched for its time columns


@dataclass
class TableReader:
    """Reads one table, and keeps the result with what was learnt on the way."""

    options: Options
    notes: list[str] = field(default_factory=list)
    stated: FileMetadata = FileMetadata()  # noqa: RUF009
    # Why each column of numbers that has a word in it was left as text.
    unreadable: dict[str, DataError] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _missing(self) -> list[str]:
        return [*self.options.missing, *self.stated.missing]

    def read_cells(self, cells: Cells) -> None:
        if not self.options.has_times:
            self._read_list(plain_list(cells), cells.delimiter)
            return
        cells = publishers.recast(cells, self.notes)
        body, title = found = find_body(cells, self.notes)
        stated = cells.stated._replace(units=units_under_header(cells, found))
        self.stated = with_title(stated, title)
        self._read_text(body, cells.delimiter)

    def read_plain(self, plain: _PlainTable) -> None:
        self.notes += plain.notes
        self.stated = with_title(FileMetadata(), plain.title)
        time_cells, others = plain.body[plain.time], plain.body.drop(columns=plain.time)
        words = others[[name for name in others if others[name].dtype.kind != "f"]]
        text = self.options.kept_as_text(list(others))
        values = self._with_numbers(others, words, plain.delimiter, text)
        if time_cells.dtypes.iloc[0].kind == "M":
            stamps = split_stamps(pd.DatetimeIndex(time_cells.iloc[:, 0]))
            self._finish(stamps, time_cells, values)
        else:
            self._index_by_time(time_cells, values)

    def read_typed(self, frame: pd.DataFrame) -> None:
        """Read a typed table, such as Parquet's, as if it had come from a text file."""
        names, options = list(frame.columns), self.options
        if not options.has_times:
            self._read_list(spelled_out(frame), None)
            return
        if runs_across(names):
            self._read_text(spelled_out(frame), None)
            return
        if asked := list(_conditions(options, names)):
            frame = frame[_chosen_rows(spelled_out(frame[asked]), options, self.notes)]
        time_cells = frame[time_columns(spelled_out(frame.head(SAMPLE_ROWS)), options)]
        values = self._typed_values(frame.drop(columns=time_cells.columns))
        time = time_cells.iloc[:, 0]
        if time_cells.shape[1] > 1 or time.hasnans:
            self._index_by_time(spelled_out(time_cells), values)
        elif isinstance(time.dtype, pd.PeriodDtype):
            self._finish(pd.PeriodIndex(time), time_cells, values)
        elif time.dtype.kind == "M":
            self.stated = FileMetadata(shown_in=time.dt.tz)
            self._finish(split_stamps(pd.DatetimeIndex(time)), time_cells, values)
        else:
            self._index_by_time(spelled_out(time_cells), values)

    def _typed_values(self, frame: pd.DataFrame) -> pd.DataFrame:
        options, names = self.options, list(frame.columns)
        labels = _matching_columns(options.labels, names)
        text = _matching_columns(options.text, names)
        numeric = [
            n for n in names if frame[n].dtype.kind in "biuf" and n not in labels + text
        ]
        others = [n for n in names if frame[n].dtype.kind == "O" and n not in labels]
        if numeric:  # then digits that were stored as text are identifiers
            text += [name for name in others if spelled(frame[name]).str.isdigit().all()]
        to_spell = [name for name in names if name in others + text and name not in labels]
        words = spelled_out(frame[to_spell])
        values = self._with_numbers(frame[[*numeric, *words]], words, None, text)
        return frame.assign(**values)

    def _with_numbers(
        self,
        frame: pd.DataFrame,
        words: pd.DataFrame,
        delimiter: str | None,
        text: list[str],
    ) -> pd.DataFrame:
        """Convert the text columns ``words``. The frame's other columns are numbers."""
        converted = self._convert(words, delimiter, text, frame.shape[1] - words.shape[1])
        columns = {
            name: converted[name] if name in converted else self._as_floats(column)
            for name, column in frame.items()
        }
        return pd.DataFrame(columns, frame.index, copy=False)

    def _as_floats(self, column: pd.Series) -> np.ndarray:
        return without_placeholders(column.to_numpy(float, na_value=np.nan), self._missing)

    def _read_text(self, body: pd.DataFrame, delimiter: str | None) -> None:
        """Read a body of text, reshaping it first if its times run across the columns."""
        options, notes, names = self.options, self.notes, list(body.columns)
        header_line = body.index[0] - 1
        if options.where:
            body = body[_chosen_rows(body, options, notes)]
        if periods := [names[i] for i in period_columns(names)]:
            labels = body.drop(columns=periods).astype(object)
            values = transpose(self._read_across(body[periods], delimiter), labels, notes)
            values.index = [header_line] * len(values)
            time_cells = pd.DataFrame({"time": in_pandas(strings(periods))}, values.index)
            self._index_by_time(time_cells, values)
            return
        if hours := hour_columns(names):
            last = list(hours)[-1]
            if hours[last].strip("0:") == "":  # a day's last column is its closing midnight
                hours[last] = "24:00"
            body = unpivot(body, hours, "hour", notes)
        elif months := month_columns(names):
            body = unpivot(body, months, "month", notes)
        dated = filled_down(body)
        time_cells = dated[time_columns(dated, options)]
        others = dated.drop(columns=time_cells.columns)
        text = [*options.kept_as_text(list(others)), *self.stated.text]
        self._index_by_time(time_cells, self._convert(others, delimiter, text))

    def _read_list(self, body: pd.DataFrame, delimiter: str | None) -> None:
        self.table = self._convert(body, delimiter, self.options.kept_as_text(list(body)))

    def _read_across(self, cells: pd.DataFrame, delimiter: str | None) -> pd.DataFrame:
        """Read a block of numbers as one column, since its columns are only times."""
        chunks = [chunk for name in cells for chunk in strings(cells[name]).chunks]
        lines = np.tile(cells.index, cells.shape[1])
        stacked = pd.DataFrame({"value": in_pandas(pa.chunked_array(chunks))}, lines)
        values = self._convert(stacked, delimiter, [])["value"]
        if values.dtype.kind != "f":
            raise DataError(
                f"Line {lines[0]} has no numbers under the times above it.",
                "unreadable_row",
            )
        by_row = values.to_numpy().reshape(cells.shape[1], -1).T
        return pd.DataFrame(by_row, cells.index, cells.columns)

    def _convert(
        self, body: pd.DataFrame, delimiter: str | None, text: list[str], n_numeric: int = 0
    ) -> pd.DataFrame:
        """Read the numbers. A column that fails stays text, unless no other is numeric."""
        values, self.unreadable = read_values(
            body, delimiter, self.options, self._missing, text, self.notes
        )
        n_numeric += sum(dtype.kind == "f" for dtype in values.dtypes)
        for name, error in self.unreadable.items():
            if not n_numeric:
                raise error
            warn(
                f"A column was left as text. {error}",
                "text_column",
                column=name,
                option=error.option,
            )
        return values

    def _index_by_time(self, time_cells: pd.DataFrame, values: pd.DataFrame) -> None:
        times, keep = read_times(time_cells, self.options, self.stated, self.notes)
        self._finish(times, time_cells, values if keep.all() else values[keep])

    def _finish(
        self, times: pd.Index | DayAndTime, time_cells: pd.DataFrame, values: pd.DataFrame
    ) -> None:
        if values.shape[1] == 0:
            raise DataError(
                f"The file has no column but the time, {time_cells.columns[0]!r}.",
                "missing_column",
            )
        if isinstance(times, DayAndTime):
            described = self.options.columns.of(time_cells.columns).values()
            header = " ".join([*time_cells.columns, *described])
            times = to_instants(
                times, header, values, self.options, self.stated, self.notes
            )
        if isinstance(times, pd.DatetimeIndex) and times.unit != "us":
            times = times.as_unit("us")
        name = time_cells.columns[0] if time_cells.shape[1] == 1 else "time"
        table = values.set_axis(times.rename(name))
        table = table[times.notna()] if times.hasnans else table
        in_order = table.index.is_monotonic_increasing
        self.table = table if in_order else table.sort_index(kind="stable")


def _matching_columns(wanted: list[str], names: list[str]) -> list[str]:
    return [found for name in wanted for found in matching(name, names)]


def spelled_out(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: spelled(frame[name]) for name in frame}, frame.index)
