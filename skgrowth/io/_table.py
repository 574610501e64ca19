"""From rows under their column names to a table indexed by time."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from skgrowth._data.names import matching
from skgrowth._utils.warnings import warn
from skgrowth.io import _layouts as layouts
from skgrowth.io import _publishers as publishers
from skgrowth.io._body import find_body, plain_list
from skgrowth.io._cells import Cells, Stated
from skgrowth.io._dates import Stamps, split_stamps
from skgrowth.io._numbers import read_values, without_placeholders
from skgrowth.io._options import Options
from skgrowth.io._parquet import spelled
from skgrowth.io._plain import PlainTable
from skgrowth.io._strings import in_pandas, strings
from skgrowth.io._times import read_times, time_columns
from skgrowth.io._title import with_title
from skgrowth.io._where import chosen_rows
from skgrowth.io._zones import to_instants

_SAMPLE_ROWS = 2000  # of a typed table, in which its time is looked for


@dataclass
class Reading:
    """One attempt to read a table, and what was learnt on the way."""

    options: Options
    notes: list[str] = field(default_factory=list)
    stated: Stated = Stated()  # noqa: RUF009
    # Why each column of numbers that has a word in it was left as text.
    unreadable: dict[str, str] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _missing(self) -> list[str]:
        return [*self.options.missing, *self.stated.missing]

    def read_cells(self, cells: Cells) -> None:
        if not self.options.has_times:
            self._read_list(plain_list(cells), cells.delimiter)
            return
        cells = publishers.recast(cells, self.notes)
        body, title = find_body(cells, self.notes)
        self.stated = with_title(cells.stated, title)
        self._read_text(body, cells.delimiter)

    def read_plain(self, plain: PlainTable) -> None:
        self.notes += plain.notes
        self.stated = with_title(Stated(), plain.title)
        when, others = plain.body[plain.time], plain.body.drop(columns=plain.time)
        words = others[[name for name in others if others[name].dtype.kind != "f"]]
        text = self.options.kept_as_text(list(others))
        values = self._with_numbers(others, words, plain.delimiter, text)
        if when.dtypes.iloc[0].kind == "M":
            self._finish(split_stamps(pd.DatetimeIndex(when.iloc[:, 0])), when, values)
        else:
            self._index(when, values)

    def read_typed(self, frame: pd.DataFrame) -> None:
        """Read columns that have types as the same table would be read from text."""
        names, options = list(frame.columns), self.options
        if not options.has_times:
            self._read_list(_spelled(frame), None)
            return
        if layouts.runs_across(names):
            self._read_text(_spelled(frame), None)
            return
        if options.where:
            asked = [found for name in options.where for found in matching(name, names)]
            shown = _spelled(frame[asked] if len(asked) == len(options.where) else frame)
            frame = frame[chosen_rows(shown, options.where, self.notes)]
        when = frame[time_columns(_spelled(frame.head(_SAMPLE_ROWS)), options.time)]
        values = self._typed_values(frame.drop(columns=when.columns))
        time = when.iloc[:, 0]
        if when.shape[1] > 1 or time.hasnans:
            self._index(_spelled(when), values)
        elif isinstance(time.dtype, pd.PeriodDtype):
            self._finish(pd.PeriodIndex(time), when, values)
        elif time.dtype.kind == "M":
            self.stated = Stated(shown_in=time.dt.tz)
            self._finish(split_stamps(pd.DatetimeIndex(time)), when, values)
        else:
            self._index(_spelled(when), values)

    def _typed_values(self, frame: pd.DataFrame) -> pd.DataFrame:
        options, names = self.options, list(frame.columns)
        labels, text = _named(options.labels, names), _named(options.text, names)
        numeric = [
            n for n in names if frame[n].dtype.kind in "biuf" and n not in labels + text
        ]
        others = [n for n in names if frame[n].dtype.kind == "O" and n not in labels]
        if numeric:  # then digits that were stored as text are an identifier
            text += [name for name in others if spelled(frame[name]).str.isdigit().all()]
        words = _spelled(
            frame[[n for n in names if n in others + text and n not in labels]]
        )
        values = self._with_numbers(frame[[*numeric, *words]], words, None, text)
        return frame.assign(**values)

    def _with_numbers(
        self,
        frame: pd.DataFrame,
        words: pd.DataFrame,
        delimiter: str | None,
        text: list[str],
    ) -> pd.DataFrame:
        """Convert a frame's ``words``. The rest of it is numbers already."""
        read = self._convert(words, delimiter, text, frame.shape[1] - words.shape[1])
        columns = {
            name: read[name]
            if name in read
            else without_placeholders(own.to_numpy(float, na_value=np.nan), self._missing)
            for name, own in frame.items()
        }
        return pd.DataFrame(columns, frame.index, copy=False)

    def _read_text(self, body: pd.DataFrame, delimiter: str | None) -> None:
        options, notes, names = self.options, self.notes, list(body.columns)
        header_line = body.index[0] - 1
        if options.where:
            body = body[chosen_rows(body, options.where, notes)]
        if periods := [names[i] for i in layouts.period_columns(names)]:
            labels = body.drop(columns=periods).astype(object)
            values = layouts.transpose(
                self._across(body[periods], delimiter), labels, notes
            )
            values.index = [header_line] * len(values)
            when = pd.DataFrame({"time": in_pandas(strings(periods))}, values.index)
            self._index(when, values)
            return
        if hours := layouts.hour_columns(names):
            last = list(hours)[-1]
            if hours[last].strip("0:") == "":  # a day's last column is its closing midnight
                hours[last] = "24:00"
            body = layouts.unpivot(body, hours, "hour", notes)
        elif months := layouts.month_columns(names):
            body = layouts.unpivot(body, months, "month", notes)
        dated = layouts.filled_down(body)
        when = dated[time_columns(dated, options.time)]
        others = body.drop(columns=when.columns)
        text = [*options.kept_as_text(list(others)), *self.stated.text]
        self._index(when, self._convert(others, delimiter, text))

    def _read_list(self, body: pd.DataFrame, delimiter: str | None) -> None:
        self.table = self._convert(body, delimiter, self.options.kept_as_text(list(body)))

    def _across(self, cells: pd.DataFrame, delimiter: str | None) -> pd.DataFrame:
        """Read a block of numbers as one column, since its columns are only times."""
        chunks = [chunk for name in cells for chunk in strings(cells[name]).chunks]
        lines = np.tile(cells.index, cells.shape[1])
        stacked = pd.DataFrame({"value": in_pandas(pa.chunked_array(chunks))}, lines)
        values = self._convert(stacked, delimiter, [])["value"]
        if values.dtype.kind != "f":
            raise ValueError(f"Line {lines[0]} has no numbers under the times above it.")
        by_row = values.to_numpy().reshape(cells.shape[1], -1).T
        return pd.DataFrame(by_row, cells.index, cells.columns)

    def _convert(
        self, body: pd.DataFrame, delimiter: str | None, text: list[str], n_sound: int = 0
    ) -> pd.DataFrame:
        """A word spoils only its own column, if there are other columns of numbers."""
        options = self.options
        values, self.unreadable = read_values(
            body,
            delimiter,
            options.decimal,
            self._missing,
            text,
            self.notes,
            options.skips_words,
        )
        n_sound += sum(dtype.kind == "f" for dtype in values.dtypes)
        for reason in self.unreadable.values():
            if not n_sound:
                raise ValueError(reason)
            warn(f"A column was left as text. {reason}")
        return values

    def _index(self, when: pd.DataFrame, values: pd.DataFrame) -> None:
        times, keep = read_times(when, self.options, self.stated, self.notes)
        self._finish(times, when, values if keep.all() else values[keep])

    def _finish(
        self, times: pd.Index | Stamps, when: pd.DataFrame, values: pd.DataFrame
    ) -> None:
        if values.shape[1] == 0:
            raise ValueError(f"The file has no column but the time, {when.columns[0]!r}.")
        if isinstance(times, Stamps):
            header = " ".join(when.columns)
            times = to_instants(
                times, header, values, self.options, self.stated, self.notes
            )
        if isinstance(times, pd.DatetimeIndex):
            times = times.as_unit("us")
        table = values.set_axis(
            times.rename(when.columns[0] if when.shape[1] == 1 else "time")
        )
        table = table[times.notna()] if times.hasnans else table
        in_order = table.index.is_monotonic_increasing
        self.table = table if in_order else table.sort_index(kind="stable")


def _named(wanted: list[str], names: list[str]) -> list[str]:
    return [found for name in wanted for found in matching(name, names)]


def _spelled(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: spelled(frame[name]) for name in frame}, frame.index)
