"""The network and the trees of Moghaddam and Bahri."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.utils.validation import check_is_fitted, validate_data

from skgrowth._data.numbers import read_target
from skgrowth._storage.estimator import public
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Data, Floats, Ints, Seed
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._holidays import Country
from skgrowth.load._paper.base import LaggedModel
from skgrowth.load._paper.features import PaperLearner
from skgrowth.load._paper.forest import Forest
from skgrowth.load._paper.network import Network
from skgrowth.load._paper.window import Window

_MAX_BAG = 300_000  # rows for one tree; a tree's cost grows faster than its rows


class _PaperModel(LaggedModel):
    """One regressor, on the thirteen inputs or on the user's own."""

    features: str
    _no_time_remedy = "set features='precomputed' to use its columns as they are"

    @abstractmethod
    def _fit_regressor(self, X: Floats, y: Floats) -> Forest | Network:
        """Fit on a table of features."""

    def fit(self, X: Data, y: Data) -> Self:
        """Fit on times, weather and load; with precomputed features, on X as it is."""
        if self._reads_time:
            super().fit(X, y)
            self.__dict__.pop("_on_precomputed", None)
            return self
        self._check_params()
        X, y = validate_data(
            self,
            X,
            y,
            validate_separately=(
                {"dtype": np.float64},
                {"dtype": np.float64, "ensure_2d": False, "ensure_all_finite": "allow-nan"},
            ),
        )
        target = read_target(y, len(X))
        known = ~np.isnan(target)
        if not known.any():
            raise ValueError("Every value of y is missing (NaN); there is nothing to fit.")
        self._on_precomputed = self._fit_regressor(X[known], target[known])
        self.__dict__.pop("_history", None)
        self.__dict__.pop("_training", None)
        return self

    def _predict(self, X: Data, levels: Floats) -> Floats:
        if self._reads_time or len(levels):
            return super()._predict(X, levels)
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=np.float64)
        return self.regressor_.predict(features)[:, None]

    @property
    def _reads_time(self) -> bool:
        return self.features != "precomputed"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "regressor_")

    @property
    def regressor_(self) -> Any:
        """The fitted regressor."""
        if hasattr(self, "_training"):
            return self._training.learner.model.regressor  # type: ignore[attr-defined]
        return self._on_precomputed.regressor

    def _check_ready(self) -> None:
        super()._check_ready()
        if not hasattr(self, "_history"):
            raise ValueError(
                "With features='precomputed' the model knows no times, so it has only fit, "
                "predict and score. Fit with features='auto' to forecast or update."
            )

    def _check_params(self) -> None:
        super()._check_params()
        check_option("features", self.features, ["auto", "precomputed"])

    def _train(self, window: Window, rows: Ints) -> PaperLearner:
        return PaperLearner.fit(self._fit_regressor, window, rows)

    def _describe(self, learner: PaperLearner) -> None:
        self.features_ = learner.names


@public
class BaggedTreeSTLF(_PaperModel):
    """Bagged regression trees on the paper's thirteen inputs.

    The inputs are the year, month, weekday and hour; temperature, humidity, and degrees
    above and below 20 C; the load a day and a week before; the mean load over the day
    and the week that end a day before; and a holiday flag.

    Parameters
    ----------
    n_estimators : int, default=40
    min_samples_leaf : int, default=3
    max_features : int or float, default=0.5
        The inputs to try at each split; 1.0 is all of them.
    country : str, optional
        A holiday calendar, such as "US" or "AU-VIC", for rows with no ``holiday`` value.
    cleaner : "auto", transformer or None, default="auto"
        Applied to y. "auto" is :class:`MedianOutlierFilter`, then
        :class:`WeekAverageImputer`. With None, gaps are still filled for use as lags.
    features : {"auto", "precomputed"}, default="auto"
        "precomputed" makes this a plain regressor on the columns of X.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.
    n_jobs : int, optional
    random_state : int, RandomState or None, default=0

    Attributes
    ----------
    regressor_ : RandomForestRegressor
    features_ : list of str
        The regressor's inputs, in order.
    inputs_ : list
        The columns that X must have at ``predict``, besides holidays.
    cleaner_ : transformer or None
    step_ : Timedelta
    last_time_ : Timestamp

    References
    ----------
    Moghaddam and Bahri, "A novel approach for forecasting of residential, commercial
    and industrial electricity loads".

    Examples
    --------
    >>> from skgrowth import BaggedTreeSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(35, step="1h", random_state=0)
    >>> BaggedTreeSTLF().fit(X[:-48], y[:-48]).forecast("2D", X[-48:]).shape
    (48, 1)
    """

    def __init__(
        self,
        *,
        n_estimators: int = 40,
        min_samples_leaf: int = 3,
        max_features: float = 0.5,
        country: Country = None,
        cleaner: Cleaner = "auto",
        features: str = "auto",
        time: str | int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.country = country
        self.cleaner = cleaner
        self.features = features
        self.time = time
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit_regressor(self, X: Floats, y: Floats) -> Forest:
        forest = RandomForestRegressor(
            self.n_estimators,
            min_samples_leaf=self.min_samples_leaf,
            max_features=self.max_features,
            max_samples=_MAX_BAG if len(y) > _MAX_BAG else None,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
        )
        return Forest.fit(forest, X, y)


@public
class ANNSTLF(_PaperModel):
    """A neural network with one hidden layer, on the paper's thirteen inputs.

    Parameters
    ----------
    n_hidden : int, default=40
    n_epochs : int, default=100
        Passes over the training data.
    country, cleaner, features, time, random_state
        As for :class:`BaggedTreeSTLF`, which also lists the inputs.

    Attributes
    ----------
    regressor_, features_, inputs_, cleaner_, step_, last_time_
        As for :class:`BaggedTreeSTLF`.

    Examples
    --------
    >>> from skgrowth import ANNSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(35, step="1h", random_state=0)
    >>> ANNSTLF().fit(X[:-24], y[:-24]).predict(X[-24:]).shape
    (24,)
    """

    def __init__(
        self,
        *,
        n_hidden: int = 40,
        n_epochs: int = 100,
        country: Country = None,
        cleaner: Cleaner = "auto",
        features: str = "auto",
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.n_hidden = n_hidden
        self.n_epochs = n_epochs
        self.country = country
        self.cleaner = cleaner
        self.features = features
        self.time = time
        self.random_state = random_state

    def _check_params(self) -> None:
        super()._check_params()
        check_number("n_hidden", self.n_hidden, 1, integer=True)
        check_number("n_epochs", self.n_epochs, 1, integer=True)

    def _fit_regressor(self, X: Floats, y: Floats) -> Network:
        return Network.fit(X, y, self.n_hidden, self.n_epochs, self.random_state)
