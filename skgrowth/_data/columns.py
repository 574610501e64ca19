"""Reading a table's columns: their names, their numbers and their series."""

import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn.utils.validation import column_or_1d

from skgrowth._utils.typing import Column, Data, Floats, Ints
from skgrowth._utils.warnings import some
from skgrowth.exceptions import DataError

# Bringing any library's tables and columns to plain pandas.

_EXACT_UP_TO = 2**53
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+[eE]\+[12]\d")  # such as 8.71687E+17


def to_pandas(data: Any) -> Any:
    """Convert a polars or Arrow table or column. Anything else is returned as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | pd.Index | np.ndarray | list):
        return data
    if isinstance(data, pa.RecordBatch):
        data = pa.Table.from_batches([data])
    elif isinstance(data, pa.Array):
        data = pa.chunked_array([data])
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.DataFrame):
        return wrapped.to_pandas() if isinstance(wrapped, nw.Series) else data
    table = wrapped.to_pandas()
    for name, dtype in wrapped.schema.items():
        if dtype.is_integer() and is_rounded(table[name]):
            table[name] = pd.array(wrapped[name].to_list())
    return table


def is_rounded(values: pd.Series | pd.Index) -> bool:
    """Whether floats are too large to hold each whole number, such as a meter's."""
    return values.dtype.kind == "f" and bool((abs(values) > _EXACT_UP_TO).any())


def without_arrow_types(table: pd.DataFrame) -> pd.DataFrame:
    """Give Arrow-backed columns, and such an index, the types that pandas itself uses."""
    for name in [name for name, dtype in table.dtypes.items() if _is_arrow(dtype)]:
        table = table.copy(deep=False)
        table[name] = plain_index(pd.Index(table[name])).array
    index = plain_index(table.index)
    return table if index is table.index else table.set_axis(index)


def plain_index(index: pd.Index) -> pd.Index:
    """Undo Arrow's types in an index, keeping any time zone."""
    if isinstance(index, pd.MultiIndex) and any(map(_is_arrow, index.dtypes)):
        return index.set_levels([plain_index(level) for level in index.levels])
    if not _is_arrow(index.dtype):
        return index
    values = pa.array(index.array)
    if pa.types.is_decimal(values.type):
        values = values.cast(pa.float64())
    plain = pd.Index(values.to_pandas(date_as_object=False), name=index.name)
    if pa.types.is_integer(values.type) and is_rounded(plain):
        return pd.Index(pd.array(values.to_pylist()), name=index.name)
    return plain


def _is_arrow(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype)


# Matching the names of columns, however they are spelled.

_STEP_PREFIX = re.compile(r"^([\w-]+__)+(?=[^_])")  # as a ColumnTransformer adds


def name_words(name: object) -> str:
    """Lower-case words, without a step's prefix or a remark in brackets after them."""
    text = re.sub(r"[(\[].*", "", _STEP_PREFIX.sub("", str(name)))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def bare_name(name: object) -> str:
    """A name without its case, spaces and underscores."""
    return re.sub(r"[\s_]", "", str(name).casefold())


def matching(wanted: str, names: list[str]) -> list[str]:
    """The columns that a name may mean, forgiving case, spaces, underscores and units."""
    lists_several = re.search(r"[)\]]\s*[+,]", str(wanted))  # as in "a (MW) + b (MW)"
    for key in (str, bare_name) if lists_several else (str, bare_name, name_words):
        if found := [name for name in names if key(name) == key(wanted) != ""]:
            return found
    return []


def match_name(wanted: str, names: list[str], option: str) -> str:
    found = matching(wanted, names)
    if len(found) != 1:
        shown = some([repr(name) for name in found or names], 30)
        raise DataError(
            f"{option}={wanted!r} is not one of the columns: {shown}.",
            "missing_column",
            column=wanted,
            option=option,
        )
    return found[0]


# Reading the target and the inputs as numbers.


def as_numbers(values: Column, name: str, column: Hashable = None) -> Floats:
    """Convert to floats, with NaN for missing values; text is an error that quotes it.

    ``name`` is how a message refers to the values, and ``column`` their label in X.
    """
    if isinstance(values, pd.Series | np.ndarray) and values.dtype == np.float64:
        return np.asarray(values)
    series = pd.Series(values, copy=False)
    if series.dtype.kind == "c":
        raise DataError(
            f"Complex data not supported, and {name} is complex.",
            "not_numeric",
            column=column,
        )
    if series.dtype.kind in "mM":
        raise DataError(
            f"{name} holds times, where numbers are needed.", "not_numeric", column=column
        )
    if series.dtype.kind not in "biuf":
        converted = pd.to_numeric(series.astype(object), errors="coerce")
        text = np.flatnonzero(converted.isna() & series.notna())
        if text.size:
            raise DataError(
                f"{name} holds the text {series.iloc[text[0]]!r} in row {text[0]}. "
                "It must be numeric, with NaN for a missing value.",
                "not_numeric",
                column=column,
            )
        series = converted
    return series.to_numpy(dtype=float, na_value=np.nan)


def check_finite(
    values: Floats, name: str, times: pd.Index, column: Hashable = None
) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        time = times[int(infinite.argmax())]
        raise DataError(
            infinite_message(name, time), "infinite_value", column=column, time=time
        )


def infinite_message(name: str, time: object) -> str:
    return (
        f"{name} is infinite at {time}. Correct it, or mark it as missing with NaN or an "
        "empty cell."
    )


def read_target(y: Data | None, n_rows: int | None = None) -> Floats:
    """Return y as floats. NaN, a missing observation, is allowed."""
    if y is None:
        raise DataError(
            "This model requires y to be passed, but the target y is None.", "no_data"
        )
    y = to_pandas(y)
    if not isinstance(y, pd.Series):
        array = np.asarray(y)
        y = array if array.ndim == 1 else column_or_1d(array, warn=True)
    if n_rows not in (None, len(y)):
        raise DataError(
            f"X has {n_rows} rows but y has {len(y)}; they must match.", "unmatched_rows"
        )
    return as_numbers(y, "y")


def read_columns(table: pd.DataFrame, names: Sequence[Hashable], times: pd.Index) -> Floats:
    """Stack numeric columns as (row, column), refusing text and infinities."""
    numbers = np.empty((len(table), len(names)))
    for position, name in enumerate(names):
        numbers[:, position] = as_numbers(table[name], f"Column {name!r}", name)
        check_finite(numbers[:, position], f"Column {name!r}", times, name)
    return numbers


def numeric_columns(table: pd.DataFrame) -> list[Hashable]:
    return [name for name, dtype in table.dtypes.items() if dtype.kind in "biuf"]


# Reading the probabilities that a user asks for.

Quantiles = Sequence[float] | Floats
DEFAULT_QUANTILES = (0.1, 0.5, 0.9)
NO_LEVELS: Floats = np.empty(0)


def interval_levels(coverage: object) -> Floats:
    """The probabilities at the ends of a central interval."""
    if not (isinstance(coverage, int | float | np.floating) and 0 < coverage < 1):
        raise ValueError(
            f"coverage must lie between 0 and 1, such as 0.9 for 90%; got {coverage!r}."
        )
    # Rounding makes the ends of a 90% interval exactly the quantiles 0.05 and 0.95.
    tail = max(round((1 - float(coverage)) / 2, 15), 1e-15)
    return np.array([tail, round(1 - tail, 15)])


def quantile_levels(quantiles: float | Quantiles) -> Floats:
    try:
        levels = np.array(quantiles, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        levels = NO_LEVELS
    if levels.ndim > 1 or not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(
            "quantiles must be numbers between 0 and 1, such as [0.1, 0.5, 0.9]; got "
            f"{quantiles!r}."
        )
    return levels


def named_levels(quantiles: float | Quantiles) -> dict[str, float]:
    """The distinct quantiles, by the names of their columns, such as ``q0.1``."""
    return {f"q{level:.12g}": level for level in quantile_levels(quantiles).tolist()}


# Finding the series in a long frame, and telling several series from repeated rows.


def has_series(X: pd.DataFrame, series: str) -> bool:
    return series in X.columns or series in X.index.names


def split_series(X: pd.DataFrame, series: str) -> tuple[pd.Index, pd.DataFrame]:
    """Separate the series' labels, a column or an index level, from the rest of X."""
    if series in X.columns:
        return pd.Index(X[series], copy=False), X.drop(columns=series)
    if series in X.index.names:
        return X.index.get_level_values(series), X.reset_index(series, drop=True)
    raise DataError(
        f"X has no column or index level {series!r}; its columns are {list(X.columns)}. "
        "Name the one that labels the series with series=.",
        "missing_column",
        column=series,
        option="series",
    )


def number_series(labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Number the labels in order of appearance; return the numbers and the labels."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu" and len(labels):
        # A long frame lists each series' rows together, so few labels need hashing.
        values = labels.to_numpy()
        run_starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
        codes, distinct = pd.factorize(labels[run_starts])
        codes = np.repeat(codes.astype(np.int32), np.diff(run_starts, append=len(values)))
    else:
        codes, distinct = pd.factorize(labels)
        if (codes < 0).any():
            raise DataError(
                f"Row {codes.argmin()} has no series label. Label it or drop it.",
                "no_label",
            )
    return codes, pd.Index(np.asarray(distinct), name=labels.name)


def exact_labels(labels: pd.Index) -> pd.Index:
    """Make whole labels integers again, since one missing label turns them into floats.

    Long numbers that have been floats, as in a spreadsheet, may have merged series.
    """
    distinct = labels.unique()
    rounded = [label for label in distinct if _ROUNDED_NUMBER.fullmatch(str(label))]
    if rounded or is_rounded(distinct):
        raise DataError(
            f"The labels in {labels.name!r}, such as {(rounded or distinct)[0]}, are long "
            "numbers that have lost their last digits, so several series may share one. "
            "Store that column as text, from its source.",
            "no_label",
            column=labels.name,
        )
    is_whole = labels.dtype.kind in "iuf" and (distinct % 1 == 0).all()
    return labels.astype(np.int64) if is_whole and labels.dtype.kind != "u" else labels


def group_rows(codes: Ints, n_series: int) -> list[Ints]:
    """List the rows of each series."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=n_series))[:-1])


def rows_by_series(codes: Ints) -> dict[int, Ints]:
    """Map the number of each series that has any rows to its rows."""
    groups = group_rows(codes, codes.max(initial=0) + 1)
    return {code: rows for code, rows in enumerate(groups) if len(rows)}


_MOST_KEPT_ROWS = 1_000_000  # of the frames that are kept in case they are wanted again


class Cutter:
    """Cuts each series' rows from a long table.

    If it ``shares``, series whose times and inputs are equal get the very same frame, whose
    rows are numbered as the first one's were.
    """

    def __init__(self, table: pd.DataFrame, shares: bool) -> None:
        self.table, self.shares = table, shares
        self._frames: dict[bytes, pd.DataFrame] = {}
        self._n_kept = 0

    def __call__(self, rows: Ints) -> pd.DataFrame:
        if not self.shares:
            return self.table.iloc[rows]
        key = b"".join([cells[rows].tobytes() for cells in self._cells])
        if key not in self._frames:
            if self._n_kept > _MOST_KEPT_ROWS:
                self._frames, self._n_kept = {}, 0
            self._frames[key], self._n_kept = (
                self.table.iloc[rows],
                self._n_kept + len(rows),
            )
        return self._frames[key]

    @cached_property
    def _cells(self) -> list[np.ndarray]:
        """Each column as numbers; and the index, unless it only numbers the rows."""
        index = self.table.index
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        columns = [level for level in levels if level.dtype.kind not in "iu" or level.name]
        columns += [values for _, values in self.table.items()]
        return [*map(_as_codes, columns)] or [np.zeros(len(index), dtype=bool)]


def _as_codes(values: pd.Series | pd.Index) -> np.ndarray:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.array.asi8
    is_plain = isinstance(values.dtype, np.dtype) and not values.dtype.hasobject
    return values.to_numpy() if is_plain else pd.factorize(values)[0]


_STACKED_SHARE = 0.2  # of the rows repeat a time; clock changes repeat far fewer
_REPEATED_SHARE = 0.05  # of the rows may still repeat within their own series


def are_stacked(keys: pd.Index) -> bool:
    """Whether so many rows share a time that they must be of several series."""
    return not keys.is_unique and keys.duplicated().mean() >= _STACKED_SHARE


def labelling_columns(keys: pd.Index, table: pd.DataFrame) -> list[Hashable]:
    """The columns that together tell apart the rows with the same key; none if none do.

    Columns are added greedily, each time the one that splits the rows into the most groups.
    """
    labels = [name for name in table if 1 < table[name].nunique() <= len(table) / 3]
    # Text is a likelier label than a number that happens to take few values.
    labels.sort(key=lambda name: table[name].dtype.kind == "f")
    group, chosen = pd.factorize(keys)[0], []
    while labels and pd.Index(group).duplicated().mean() > _REPEATED_SHARE:
        split = {
            name: table.groupby([group, table[name].to_numpy()], dropna=False).ngroup()
            for name in labels
            if _may_label_series(group, table[name])
        }
        if not split:
            return []
        best = max(split, key=lambda name: split[name].max())
        group = split[best].to_numpy()
        chosen.append(best)
        labels.remove(best)
    return chosen if pd.Index(group).duplicated().mean() <= _REPEATED_SHARE else []


def _may_label_series(group: object, values: pd.Series) -> bool:
    """Whether a column varies among the rows at one time, as a series' label does.

    So does a reading, but floats that are readings have far more values in all.
    """
    at_a_time = values.groupby(group).nunique().max()
    if not at_a_time > 1:
        return False
    return bool(values.dtype.kind != "f" or values.nunique() <= 2 * at_a_time)
