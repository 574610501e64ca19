"""The paper's advice on when to use the network, and when the trees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skgrowth._data.weather import COMFORT
from skgrowth._storage.estimator import public
from skgrowth._storage.registry import stored_as
from skgrowth._time.clock import calendar_date
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Floats, Ints, Seed
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._holidays import Country
from skgrowth.load._load_type import LOAD_TYPES, weigh_evidence
from skgrowth.load._paper.base import LaggedModel
from skgrowth.load._paper.estimators import ANNSTLF, BaggedTreeSTLF
from skgrowth.load._paper.features import PaperLearner
from skgrowth.load._paper.window import Window


@stored_as("seasonal switch")
@dataclass(frozen=True)
class _Switch:
    trees: PaperLearner
    network: PaperLearner | None
    load_type: str
    hot_months: list[int]

    def forecast(self, window: Window, start: int) -> Floats:
        def day_ahead(columns: Ints) -> Floats:
            predicted = self.trees.day_ahead(window, columns)
            if self.network is None:
                return predicted
            hot = np.isin(calendar_date(window.wall[:, columns])[1], self.hot_months)
            return np.where(hot, self.network.day_ahead(window, columns), predicted)

        return window.roll(start, day_ahead)


@public
class SeasonalSwitchSTLF(LaggedModel):
    """Trees for industrial load; otherwise the network in hot months, trees in the rest.

    Parameters
    ----------
    load_type : {"auto", "residential", "commercial", "industrial"}, default="auto"
        "auto" asks :func:`classify_load`.
    hot_months : list of int, optional
        By default the months whose mean temperature is above 20 C; none if X has no
        temperature.
    n_estimators, n_hidden : int, default=40
        The number of trees, and of hidden units.
    country, cleaner, time, n_jobs, random_state
        As for :class:`BaggedTreeSTLF`.

    Attributes
    ----------
    load_type_ : str
    hot_months_ : list of int
        The months that the network forecasts.
    inputs_, cleaner_, step_, last_time_
        As for :class:`BaggedTreeSTLF`.

    Examples
    --------
    >>> from skgrowth import SeasonalSwitchSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(28, start="2023-07-01", step="1h", random_state=0)
    >>> SeasonalSwitchSTLF(load_type="residential").fit(X, y).hot_months_
    [7]
    """

    def __init__(
        self,
        *,
        load_type: str = "auto",
        hot_months: Sequence[int] | None = None,
        n_estimators: int = 40,
        n_hidden: int = 40,
        country: Country = None,
        cleaner: Cleaner = "auto",
        time: str | int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.load_type = load_type
        self.hot_months = hot_months
        self.n_estimators = n_estimators
        self.n_hidden = n_hidden
        self.country = country
        self.cleaner = cleaner
        self.time = time
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check_params(self) -> None:
        super()._check_params()
        check_option("load_type", self.load_type, ["auto", *LOAD_TYPES])
        check_number("n_hidden", self.n_hidden, 1, integer=True)
        for month in () if self.hot_months is None else self.hot_months:
            check_number("Each of hot_months", month, 1, 12, integer=True)

    def _train(self, window: Window, rows: Ints) -> _Switch:
        wall, temperature = window.wall[0], window.temperature
        temperature = None if temperature is None else temperature[0]
        load_type = self.load_type
        if load_type == "auto":
            load_type = weigh_evidence(wall, window.load[0], temperature).label
        hot: list[int] = []
        if load_type != "industrial" and self.hot_months is not None:
            hot = sorted(set(map(int, self.hot_months)))
        elif load_type != "industrial" and temperature is not None:
            month = calendar_date(wall)[1]
            hot = np.flatnonzero(np.bincount(month, temperature - COMFORT) > 0).tolist()

        seed = self.random_state
        trees = BaggedTreeSTLF(
            n_estimators=self.n_estimators, n_jobs=self.n_jobs, random_state=seed
        )
        network = ANNSTLF(n_hidden=self.n_hidden, random_state=seed)
        return _Switch(
            trees._train(window, rows),
            network._train(window, rows) if hot else None,
            load_type,
            hot,
        )

    def _describe(self, learner: _Switch) -> None:
        self.load_type_, self.hot_months_ = learner.load_type, learner.hot_months
