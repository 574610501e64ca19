"""One series' rows, as plain arrays: frames would cost a fifth of a day's run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._utils.typing import Bools, Ints


class Table(NamedTuple):
    times: Ints  # in seconds, rising
    columns: dict[str, np.ndarray]  # of numbers with NaN, or of text with None

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Table:
        """Put rows in order of time. Of values that share a time, the last stands."""
        if not (rows.index.is_unique and rows.index.is_monotonic_increasing):
            rows = rows.groupby(level=0).last()
        return cls(rows.index.to_numpy(), {n: own.to_numpy() for n, own in rows.items()})

    def take(self, rows: Bools) -> Table:
        return Table(self.times[rows], {n: own[rows] for n, own in self.columns.items()})

    def between(self, first: int, last: int) -> Table:
        return self.take((first <= self.times) & (self.times <= last))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, self.times)


def filled(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Numbers, with others in their gaps."""
    return np.where(np.isnan(values), others, values)
