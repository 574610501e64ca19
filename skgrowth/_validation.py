"""Input checks that every estimator shares."""

import numbers
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import column_or_1d

from skgrowth._time.locate import as_table, has_names, is_labelled
from skgrowth._typing import Data, Floats


def as_numbers(values: Data, name: str) -> Floats:
    """Convert to floats, with NaN for missing values; text is an error that quotes it."""
    series = pd.Series(values, copy=False)
    if series.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, and {name} is complex.")
    if series.dtype.kind in "mM":
        raise ValueError(f"{name} holds times, where numbers are needed.")
    if series.dtype.kind not in "biuf":
        converted = pd.to_numeric(series.astype(object), errors="coerce")
        text = np.flatnonzero(converted.isna() & series.notna())
        if text.size:
            raise ValueError(
                f"{name} holds the text {series.iloc[text[0]]!r} in row {text[0]}. "
                "It must be numeric, with NaN for a missing value."
            )
        series = converted
    return series.to_numpy(dtype=float, na_value=np.nan)


def check_finite(values: Floats, name: str, times: pd.Index) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(infinite_message(name, times[int(infinite.argmax())]))


def infinite_message(name: str, time: object) -> str:
    return f"{name} is infinite at {time}. Correct it, or mark it as missing with NaN."


def read_target(y: Data, n_rows: int) -> Floats:
    """Return y as floats. NaN, a missing observation, is allowed."""
    if y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    if not isinstance(y, pd.Series):
        array = np.asarray(y)
        y = array if array.ndim == 1 else column_or_1d(array, warn=True)
    if len(y) != n_rows:
        raise ValueError(f"X has {n_rows} rows but y has {len(y)}; they must match.")
    return as_numbers(y, "y")


def read_columns(table: pd.DataFrame, names: Sequence[Hashable], times: pd.Index) -> Floats:
    """Stack numeric columns as (row, column), refusing text and infinities."""
    out = np.empty((len(table), len(names)))
    for position, name in enumerate(names):
        out[:, position] = as_numbers(table[name], f"Column {name!r}")
        check_finite(out[:, position], f"Column {name!r}", times)
    return out


def numeric_columns(table: pd.DataFrame) -> list[Hashable]:
    return [name for name, dtype in table.dtypes.items() if dtype.kind in "biuf"]


def first_table(
    estimator: BaseEstimator, X: Data, *, allow_nan: bool = False
) -> pd.DataFrame:
    """View X as a frame at fit, and record its columns as scikit-learn does."""
    table = as_table(X, allow_nan=allow_nan)
    if not len(table):
        raise ValueError("X has no rows; there is nothing to fit.")
    estimator.n_features_in_ = table.shape[1]
    if table.shape[1] and all(isinstance(name, str) for name in table.columns):
        estimator.feature_names_in_ = table.columns.to_numpy(dtype=object)
    elif hasattr(estimator, "feature_names_in_"):
        del estimator.feature_names_in_
    return table


def later_table(
    estimator: BaseEstimator, X: Data, *, allow_nan: bool = False
) -> pd.DataFrame:
    """View X as a frame after fit. A bare array takes the names seen at fit."""
    table = as_table(X, allow_nan=allow_nan)
    if has_names(table):
        return table
    expected = estimator.n_features_in_
    if not is_labelled(X):
        if table.shape[1] != (expected or 1):
            raise ValueError(
                f"X has {table.shape[1]} features, but {type(estimator).__name__} is "
                f"expecting {expected} features as input."
            )
        if hasattr(estimator, "feature_names_in_"):
            return table.set_axis(estimator.feature_names_in_, axis=1)
    return table


def check_option(name: str, value: object, options: Sequence[object]) -> None:
    if not any(value is o or (isinstance(value, str) and value == o) for o in options):
        raise ValueError(f"{name} must be one of {list(options)}; got {value!r}.")


def check_number(
    name: str,
    value: object,
    low: float,
    high: float = np.inf,
    *,
    closed: bool = True,
    integer: bool = False,
    optional: bool = False,
) -> None:
    """Require a finite number from ``low`` (itself allowed if ``closed``) to ``high``."""
    if value is None and optional:
        return
    kind = numbers.Integral if integer else numbers.Real
    number = float(value) if isinstance(value, kind) else np.nan
    if not (np.isfinite(number) and low <= number <= high and (closed or number > low)):
        raise ValueError(
            f"{name} must be {'an integer' if integer else 'a number'} "
            f"{'of at least' if closed else 'above'} {low:g}"
            f"{f' and at most {high:g}' if high < np.inf else ''}; got {value!r}."
        )


def check_coverage(coverage: object) -> None:
    if not (isinstance(coverage, int | float | np.floating) and 0 < coverage < 1):
        raise ValueError(
            f"coverage must lie between 0 and 1, such as 0.9 for 90%; got {coverage!r}."
        )
