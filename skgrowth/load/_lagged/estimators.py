"""The load models of Moghaddam and Bahri, and their base class."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.utils.validation import check_is_fitted, validate_data

from skgrowth._data.columns import read_target
from skgrowth._screening.load import Readings
from skgrowth._storage.document import public
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import Grid, calendar_date
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.typing import Column, Data, Floats, Ints, Seed
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import COMFORT
from skgrowth.exceptions import DataError
from skgrowth.load._base import LoadModel
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._history import Answer, History, Request, read_weights
from skgrowth.load._inputs import Inputs
from skgrowth.load._lagged.intervals import LOOKBACK_DAYS as STEERING_DAYS
from skgrowth.load._lagged.intervals import Calibration, DayScores, Steering, valid_scores
from skgrowth.load._lagged.recursion import (
    LOOKBACK_DAYS,
    Learner,
    PaperLearner,
    Window,
    roll_forward,
    train,
)
from skgrowth.load._lagged.regressors import Forest, Network, Regressor
from skgrowth.load._load_type import LOAD_TYPES, weigh_evidence

_LONGEST_DAYS = 7305  # twenty years; each day is a call of the regressor, a minute in all
# A season: its errors were measured for a week, and it knows no seasons.
_LONGEST_SURE_DAYS = 92


@stored_as("lag training")
@dataclass
class LagTraining:
    """What ``fit`` learnt; ``update`` leaves it alone."""

    inputs: Inputs
    learner: Learner
    extremes: Floats  # the least and the most load
    # Calibrating the intervals costs a second fit, so it waits until one is asked for.
    # Until then, these are the history and the unfitted model that it needs.
    pending: tuple[History, LaggedModel] | None
    calibration: Calibration | None = None

    def calibrated(self) -> Calibration:
        if (pending := self.pending) is not None:
            history, model = pending
            self.calibration = Calibration.measure(history, self.inputs, model._train)
            self.pending = None
        assert self.calibration is not None
        return self.calibration


class LaggedModel(LoadModel):
    """Forecasts each day from the days before, and leaves the learning to ``_train``.

    New readings serve only as lags.
    """

    @abstractmethod
    def _train(self, window: Window, rows: Ints) -> Learner:
        """Learn to forecast the columns ``rows`` of the history from a day before."""

    def _longest_horizon(self, grid: Grid) -> int:
        return min(_LONGEST_DAYS * grid.per_day, super()._longest_horizon(grid))

    def _set_attributes(self, learner: Any) -> None:
        """Set the fitted attributes that are particular to a model."""

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        learner = train(history, inputs, self._train)
        self._training = LagTraining(
            inputs, learner, history.extremes, (history, clone(self))
        )
        self._scored: DayScores = {}
        self._set_attributes(learner)

    def _advance_state(self, history: History, first_changed: int) -> None:
        first_changed_day = (first_changed - 1 - self._fit_end) // history.grid.per_day
        self._scored = valid_scores(self._scored, first_changed_day)

    def _learnt_inputs(self) -> Inputs:
        return self._training.inputs

    def _days_needed(self) -> int:
        return STEERING_DAYS + LOOKBACK_DAYS

    def _since(self, first: int) -> Self:
        self._training.calibrated()  # before the history that it needs is dropped
        return super()._since(first)

    def _values(self, request: Request, levels: Floats) -> Answer:
        history, training = self._history, self._training
        predict = partial(
            roll_forward, history, training.inputs, training.learner, training.extremes
        )
        values, guessed = predict(request, warns=True)
        point = values[:, None]
        if not len(levels):
            return Answer(point, guessed)
        if (
            request.position - request.origin
        ).max() > _LONGEST_SURE_DAYS * history.grid.per_day:
            warn(
                f"Beyond {_LONGEST_SURE_DAYS} days, {type(self).__name__} loses track of "
                "the level, and its intervals and paths may be too narrow, most of all for "
                "a total. HybridSTLF and LoadPlanner look further.",
                "horizon_too_long",
                option="horizon",
            )
        calibration = training.calibrated()
        steering = Steering(
            calibration, history, self._fit_end, predict, training.inputs, self._scored
        )
        size = calibration.typical_error(history, request.origin, request.position)
        size *= steering.factor(request)
        quantiles = point + size[:, None] * calibration.deviates(levels)
        return Answer(np.hstack([point, quantiles]), guessed)


_MAX_BAG = 300_000  # rows for one tree; a tree's cost grows faster than its rows


class RegressionModel(LaggedModel):
    """One regressor, on features that are made from the history or on the user's own."""

    features: str
    _feature_sets = ("auto", "precomputed")
    _no_time_remedy = "set features='precomputed' to use its columns as they are"

    @abstractmethod
    def _fit_regressor(
        self, X: Floats, y: Floats, weights: Floats | None, names: list[str]
    ) -> Regressor:
        """Fit on a table of features."""

    def fit(self, X: Data, y: Data, sample_weight: Column | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, y
            As for :class:`HybridSTLF`, with at least two weeks of load. With precomputed
            features, X is used as it is.
        sample_weight : array-like of shape (n_samples,), optional
            How much each reading counts in training. One whose weight is zero still
            serves as a lag; to hide it altogether, make its y NaN.
        """
        if self._reads_time:
            self._fit(X, y, sample_weight)
            self.__dict__.pop("_on_precomputed", None)
            return self
        self._check_params()
        if self.per is not None:
            raise ValueError("per= needs features='auto', since it reads a column by name.")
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
        known, weights = ~np.isnan(target), read_weights(sample_weight, len(X))
        if not known.any():
            raise DataError(
                "Every value of y is missing (NaN); there is nothing to fit.", "no_data"
            )
        weights = None if weights is None else weights[known]
        self._on_precomputed = self._fit_regressor(X[known], target[known], weights, [])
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
        check_option("features", self.features, self._feature_sets)

    def _train(self, window: Window, rows: Ints) -> Any:
        return PaperLearner.fit(self._fit_regressor, window, rows)

    def _set_attributes(self, learner: PaperLearner) -> None:
        self.features_ = learner.names


@public
class BaggedTreeSTLF(RegressionModel):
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
    per : str, optional
        As for :class:`HybridSTLF`.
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
        per: Hashable | None = None,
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
        self.per = per
        self.time = time
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit_regressor(
        self, X: Floats, y: Floats, weights: Floats | None, names: list[str]
    ) -> Forest:
        forest = RandomForestRegressor(
            self.n_estimators,
            min_samples_leaf=self.min_samples_leaf,
            max_features=self.max_features,
            max_samples=_MAX_BAG if len(y) > _MAX_BAG else None,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
        )
        return Forest.fit(forest, X, y, weights)


@public
class ANNSTLF(RegressionModel):
    """A neural network with one hidden layer, on the paper's thirteen inputs.

    Parameters
    ----------
    n_hidden : int, default=40
    n_epochs : int, default=100
        Passes over the training data.
    country, cleaner, features, per, time, random_state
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
        per: Hashable | None = None,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.n_hidden = n_hidden
        self.n_epochs = n_epochs
        self.country = country
        self.cleaner = cleaner
        self.features = features
        self.per = per
        self.time = time
        self.random_state = random_state

    def _check_params(self) -> None:
        super()._check_params()
        check_number("n_hidden", self.n_hidden, 1, integer=True)
        check_number("n_epochs", self.n_epochs, 1, integer=True)

    def _fit_regressor(
        self, X: Floats, y: Floats, weights: Floats | None, names: list[str]
    ) -> Network:
        return Network.fit(X, y, weights, self.n_hidden, self.n_epochs, self.random_state)


@stored_as("seasonal switch")
@dataclass(frozen=True)
class _Switch:
    """The paper's advice: the network in the hot months, and the trees in the rest."""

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
    country, cleaner, per, time, n_jobs, random_state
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
        per: Hashable | None = None,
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
        self.per = per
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

    def _set_attributes(self, learner: _Switch) -> None:
        self.load_type_, self.hot_months_ = learner.load_type, learner.hot_months
