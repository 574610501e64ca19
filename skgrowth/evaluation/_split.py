"""Cross-validation for a long frame of many series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit

from skgrowth._data.columns import group_rows
from skgrowth._data.rows import Rows, Rules, read
from skgrowth._storage.document import public
from skgrowth._time.timeline import CalendarTimeline, timeline_for
from skgrowth._utils.typing import Bools, Data, Ints


@public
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
            train, test = np.isin(rank, past), np.isin(rank, future)
            is_kept = _old_enough(rows, train & observed)[rows.series[0]]
            yield np.flatnonzero(train & is_kept), np.flatnonzero(test & is_kept)

    def get_n_splits(
        self, X: Data | None = None, y: Data | None = None, groups: Data | None = None
    ) -> int:
        return self.n_splits


def _old_enough(rows: Rows, seen: Bools) -> Bools:
    """Whether each series can be fitted on the rows ``seen``.

    The rule for the times' own step is tried first, and then the long-term models' rule.
    If no series passes either, all that have begun are kept, for the model to judge.
    """
    codes, labels = rows.series
    times, codes = rows.times[seen], codes[seen]
    is_enough = np.zeros(len(labels), dtype=bool)
    for kind in (timeline_for(times), CalendarTimeline) if len(times) else ():
        cohort = kind.cohorts(times, np.ones(len(times), dtype=bool), codes)
        for group in filter(len, group_rows(cohort, cohort.max() + 1)):
            timeline = kind(times[group], np.ones(len(group), dtype=bool))
            ticks = pd.Series(timeline.ticks).groupby(codes[group])
            count, span = ticks.nunique(), ticks.max() - ticks.min() + 1
            is_enough[count.index] = timeline.is_enough(count.to_numpy(), span.to_numpy())
        if is_enough.any():
            return is_enough
    return np.isin(np.arange(len(labels)), codes)
