"""Turning columns of categories, flags and numbers in disguise into numbers."""

from __future__ import annotations

import re
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import is_dated
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import some, warn

_MAX_CATEGORIES = 20  # with more, a column is free text or an identifier
_NO = {"", "0", "0.0", "false", "no", "n", "none", "nan", "-", "no holiday"}
_YES = ("yes", "y", "true", "t", "1", "1.0", "holiday")
_N_HOLIDAY_NUMBERS = 2**23  # few enough to be exact in any type of float


@stored_as("category")
class Category(NamedTuple):
    """The name of the flag for one of a column's categories."""

    column: Hashable
    label: Hashable

    def __str__(self) -> str:
        return f"{self.column}={self.label}"


def column_of(name: Hashable) -> Hashable:
    """The user's column that an input comes from."""
    return name.column if isinstance(name, Category) else name


@stored_as("category coding")
@dataclass(frozen=True)
class Coding:
    """How one column that is not of a numeric type becomes inputs."""

    column: Hashable
    # The first label has no flag, and stands in where the category is unknown. Of three or
    # more labels, it is the commonest. Empty if the column holds numbers after all.
    labels: tuple[Hashable, ...]

    @classmethod
    def learn(cls, values: pd.Series) -> Coding | None:
        """Choose a column's coding; None if it has times, one category or too many."""
        known = values.dropna()
        if is_dated(known) or values.dtype.kind in "mc":
            return None
        counts = known.astype(object).value_counts()
        if len(counts) < 2:
            return None
        has_few = len(counts) <= _MAX_CATEGORIES
        is_categorical = isinstance(values.dtype, pd.CategoricalDtype) and has_few
        if not is_categorical and np.mean(~np.isnan(to_numbers(known))) > 0.5:
            return cls(values.name, ())
        if not has_few:
            return None
        labels = sorted(counts.index, key=str)
        if len(labels) > 2:
            labels.sort(key=lambda label: -counts[label])
        return cls(values.name, tuple(labels))

    @property
    def names(self) -> list[Hashable]:
        return [Category(self.column, label) for label in self.labels[1:]] or [self.column]

    def encode(self, values: pd.Series) -> Floats:
        """Return (row, name) values. A category that was not seen at fit is missing."""
        if self.labels:
            code = pd.Index(self.labels, dtype=object).get_indexer(values.astype(object))
            flags = code[:, None] == np.arange(1, len(self.labels))
            numbers = np.where(code[:, None] < 0, np.nan, flags)
        else:
            numbers = to_numbers(values)[:, None]
        unknown = values[np.isnan(numbers[:, 0]) & values.notna().to_numpy()]
        if len(unknown):
            expected = f"one of {some(self.labels)}" if self.labels else "a number"
            warn(
                f"Taken as missing: {some([repr(v) for v in unknown.unique()])} in "
                f"{self.column!r}, which should be {expected}.",
                "unknown_category",
                column=self.column,
            )
        return numbers


def why_unusable(values: pd.Series) -> str:
    """Say why a column has no coding."""
    known = values.dropna()
    if not len(known):
        return "is empty"
    if is_dated(known) or values.dtype.kind == "m":
        return "holds times"
    count = known.astype(str).nunique()
    return "never changes" if count == 1 else f"has {count:,} different texts"


def named_days(values: pd.Series) -> Floats:
    """Read a column of holidays' names, or of yes and no, as numbers. Other days are 0."""
    text = values.astype(object).where(values.notna(), "").astype(str)
    codes, names = pd.factorize(text.str.strip().str.lower())
    return np.array([holiday_number(name) for name in names], dtype=float)[codes]


def holiday_number(name: str) -> int:
    """A number above 1 that stands for a holiday's name; 1 for a mere yes, and 0 for no.

    A note in brackets, such as "(observed)", and any second name make no difference.
    """
    name = re.sub(r"\(.*?\)|;.*", "", name).strip().lower() or name
    if name in _NO or name in _YES:
        return int(name in _YES)
    return 2 + zlib.crc32(name.encode()) % _N_HOLIDAY_NUMBERS


def to_numbers(values: pd.Series) -> Floats:
    """NaN for whatever is not a number."""
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    return numbers.to_numpy(float, na_value=np.nan)
