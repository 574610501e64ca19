"""Cross-validation for a long frame of many series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit

from skgrowth._data.columns import group_rows
from skgrowth._data.rows import Rows, Rules, read
from skgrowth._time.timeline import CalendarTimeline, timeline_for
from skgrowth._utils.typing import Bools, Data, Ints


class PanelTimeSeriesSplit(BaseCrossValidator):
    """TimeSeriesSplit over the distinct times, so that all series are cut at one date.

    A series that is too young to fit at a cut is left out of that split, so that it
    cannot void the others' score. It needs three observations, or if there are several
    a day, two weeks of them.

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
        self, X: Data, y: Data | None = None, groups: Data | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and test rows of each split."""
        rows = read(X, Rules(self.time, self.series))
        observed = (
            np.ones(len(rows), dtype=bool) if y is None else ~np.isnan(rows.screen(y)[0])
        )
        rank, distinct = pd.factorize(rows.times, sort=True)
        splitter = TimeSeriesSplit(
            self.n_splits,
            test_size=self.test_size,
            max_train_size=self.max_train_size,
            gap=self.gap,
        )
        for past, future in splitter.split(np.arange(len(distinct))):
            train = np.isin(rank, past)
            kept = _old_enough(rows, train & observed)[rows.series[0]]
            yield np.flatnonzero(train & kept), np.flatnonzero(np.isin(rank, future) & kept)

    def get_n_splits(
        self, X: Data | None = None, y: Data | None = None, groups: Data | None = None
    ) -> int:
        return self.n_splits


def _old_enough(rows: Rows, seen: Bools) -> Bools:
    """Whether each series can be fitted on the rows ``seen``.

    If none can, all that have begun are kept, and the model has the last word.
    """
    codes, labels = rows.series
    times, codes = rows.times[seen], codes[seen]
    enough = np.zeros(len(labels), dtype=bool)
    for kind in (timeline_for(times), CalendarTimeline) if len(times) else ():
        cohort = kind.cohorts(times, np.ones(len(times), dtype=bool), codes)
        for own in filter(len, group_rows(cohort, cohort.max() + 1)):
            timeline = kind(times[own], np.ones(len(own), dtype=bool))
            ticks = pd.Series(timeline.ticks).groupby(codes[own])
            count, span = ticks.nunique(), ticks.max() - ticks.min() + 1
            enough[count.index] = timeline.is_enough(count.to_numpy(), span.to_numpy())
        if enough.any():
            return enough
    return np.isin(np.arange(len(labels)), codes)
