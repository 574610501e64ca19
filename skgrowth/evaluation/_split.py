"""Cross-validation for a long frame of many series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit

from skgrowth._time.locate import TimeSource
from skgrowth._time.series import number_series, split_series
from skgrowth._typing import Data, Ints


class PanelTimeSeriesSplit(BaseCrossValidator):
    """TimeSeriesSplit over the distinct times, so that all series are cut at one date.

    A series that has not begun by a cut is left out of that test set.

    Parameters
    ----------
    n_splits : int, default=5
    test_size, max_train_size : int, optional
    gap : int, default=0
        As for TimeSeriesSplit, but counted in distinct times, not rows.
    series : str, default="series"
        The column or index level that labels the series.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth.panel import PanelTimeSeriesSplit
    >>> X = pd.DataFrame({"series": list("aaabbb"), "year": [1, 2, 3, 1, 2, 3]})
    >>> [test.tolist() for _, test in PanelTimeSeriesSplit(2).split(X)]
    [[1, 4], [2, 5]]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        test_size: int | None = None,
        max_train_size: int | None = None,
        gap: int = 0,
        series: str = "series",
        time: str | int | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.test_size = test_size
        self.max_train_size = max_train_size
        self.gap = gap
        self.series = series
        self.time = time

    def split(
        self, X: Data, y: Data = None, groups: Data = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and test rows of each split."""
        labels, table = split_series(X, self.series)
        codes, _ = number_series(labels)
        times, _ = TimeSource.find(table, self.time).split(table)
        rank, distinct = pd.factorize(times, sort=True)
        splitter = TimeSeriesSplit(
            self.n_splits,
            test_size=self.test_size,
            max_train_size=self.max_train_size,
            gap=self.gap,
        )
        for past, future in splitter.split(np.arange(len(distinct))):
            train = np.isin(rank, past)
            test = np.isin(rank, future) & np.isin(codes, codes[train])
            yield np.flatnonzero(train), np.flatnonzero(test)

    def get_n_splits(self, X: Data = None, y: Data = None, groups: Data = None) -> int:
        return self.n_splits
