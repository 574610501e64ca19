"""Everything that a wrapper may ask of a model, beyond its public methods."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skgrowth._data.rows import Rows, Rules
from skgrowth._model.forecaster import Forecaster
from skgrowth._model.later import Later
from skgrowth._model.outputs import N_SCENARIOS, Diagnosis
from skgrowth._model.replay import Forecasts, FromOrigin, Replay
from skgrowth._model.series import Pool, Report
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import Timeline
from skgrowth._utils.typing import Bools, Data, Duration, Floats, Ints

Estimator: TypeAlias = Forecaster | Pipeline
# Gives a series' future inputs, by its number.
FutureOf = Callable[[int], Data | None]
T = TypeVar("T", bound=type)


class ManySeries(Protocol):
    """One model fitted to each of many series, which are known by their numbers.

    ``codes`` has the number for each of ``rows``. A series that fails goes into the
    report, and stops nothing else.
    """

    def fit(
        self, codes: Ints, labels: pd.Index, rows: Rows, y: Floats, report: Report
    ) -> None:
        """``labels`` has the label of each number."""

    def predict(self, codes: Ints, rows: Rows, levels: Floats, report: Report) -> Floats:
        """Return (row, 1 + level) values; NaN for a series that has no model."""

    def forecast(
        self,
        horizon: Horizon,
        future: FutureOf,
        levels: Floats,
        report: Report,
    ) -> tuple[Ints, pd.Index, Floats]:
        """Return each forecast's series, time and values."""

    def simulate(
        self, horizon: Horizon, future: FutureOf, draws: Draws, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        """As ``forecast``, with (row, scenario) paths for values."""

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        """Stack the series' summaries; return each row's series too."""


class Interface(ABC):
    """A model, or a Pipeline that ends in one, as its wrappers see it.

    Backtests, panels, the sktime adapter, the plots and the command line use a model
    through this class alone, and never ask which family it is of. A family subclasses
    it once. It must give ``timeline`` and ``history``; the rest is optional, and says
    where the family differs or has a faster way.
    """

    def __init__(self, estimator: Estimator, model: Forecaster) -> None:
        self.estimator = estimator
        self.model = model

    # Its time axis.

    timeline: type[Timeline]  # how the model counts steps

    @property
    def rules(self) -> Rules:
        """Where a wrapper finds the time, and any series' labels, in X."""
        return Rules(time=getattr(self.model, "time", None))

    @property
    def reads_time(self) -> bool:
        """False for a plain regressor, which has only ``fit`` and ``predict``."""
        return True

    # Fitting and forecasting.

    @property
    def updates(self) -> bool:
        """Whether ``update`` takes in new observations. If not, that needs a refit."""
        return False

    def check_params(self) -> None:
        self.model._check_params()

    def for_series(self, label: Hashable) -> Estimator:
        """The unfitted estimator as one of a panel's series is to have it."""
        return self.estimator

    def prepare(self, X: Data) -> Data:
        """Pass X through every step of a Pipeline but the last."""
        return through_transformers(self.estimator, X)

    def predict(self, X: Data, levels: Floats) -> Floats:
        """Return each row's point forecast and quantiles, as (row, 1 + level)."""
        return self.model._predict(self.prepare(X), levels)

    def forecast(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> tuple[pd.Index, Floats]:
        """Return the times after the last observation, and their values."""
        return self.model._forecast(horizon, None if X is None else self.prepare(X), levels)

    def update(self, X: Data, y: Data) -> None:
        """Take in new observations. Only for a model that ``updates``."""
        self.model.update(self.prepare(X), y)

    # Sample paths.

    @property
    def n_scenarios(self) -> int:
        """How many are drawn, unless the user says."""
        return N_SCENARIOS

    @property
    def weather_years(self) -> str | None:
        """The past dates that its scenarios replay, if they replay the weather."""
        return None

    def assuming(self, label: Hashable = None, **assumptions: Any) -> Estimator:
        """The fitted estimator for another future; in a panel, that of one series."""
        raise TypeError(
            f"Only a LoadPlanner takes {', '.join(assumptions)}, and this is a "
            f"{type(self.model).__name__}."
        )

    def simulate(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> tuple[pd.Index, Floats]:
        """Return the times that are asked for, and their (time, scenario) paths."""
        check_size(self.n_simulated(horizon), draws.n_scenarios)
        return self.simulate_later(horizon, X, draws).finish()

    def n_simulated(self, horizon: Horizon) -> int:
        """How many times must be simulated, those on the way to a start included."""
        raise NotImplementedError(f"{type(self.model).__name__} draws no paths.")

    def simulate_later(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> Later[tuple[pd.Index, Floats]]:
        """As ``simulate``, once the size is known to be safe."""
        raise NotImplementedError(f"{type(self.model).__name__} draws no paths.")

    # What it needs to know of the future.

    @property
    def takes_inputs(self) -> bool:
        """Whether columns besides the time can have any effect."""
        return True

    @property
    def needs_whole_days(self) -> bool:
        """Whether a transformer would misread a part of a day, as one of extremes would."""
        return any(
            getattr(step, "_needs_whole_days", False) for step in _steps(self.estimator)
        )

    @property
    def takes_weather_forecasts(self) -> bool:
        """Whether it learns how far to trust a forecast of an input, given their record."""
        return False

    def with_weather_forecasts(self, columns: Mapping[str, str]) -> Estimator:
        """The unfitted estimator, told which column has each input's forecasts."""
        return self.estimator

    def predict_unaided(self, times: pd.Index, levels: Floats) -> Floats | None:
        """Predict with no future inputs. None unless the model forecasts its own."""
        return None

    # Replaying many origins.

    def replay(self, replay: Replay) -> Forecasts:
        """Make a backtest's forecasts. A faster way must give the same numbers."""
        return replay_one_by_one(replay)

    def can_forecast(self, X: pd.DataFrame) -> Bools:
        """Which rows are of a series that the fitted model is old enough to forecast."""
        return np.ones(len(X), dtype=bool)

    @property
    def on_error(self) -> str:
        """What a series that fails does: "raise", or in a panel "warn" or "ignore"."""
        return "raise"

    # Many series at once.

    @property
    def pools(self) -> bool:
        """Whether a series' forecasts depend on the other series of its panel."""
        return False

    def pooled(self, pool: Pool) -> Estimator:
        """The unfitted estimator, with whatever a panel's series are to share."""
        return self.estimator

    @property
    def answers_in_batches(self) -> bool:
        """Whether the next two leave any jobs, which many series can run together."""
        return False

    def predict_later(self, X: Data, levels: Floats) -> Later[Floats]:
        return Later.of(self.predict(X, levels))

    def forecast_later(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> Later[tuple[pd.Index, Floats]]:
        return Later.of(self.forecast(horizon, X, levels))

    def batch(self, rows: Rows, n_series: int, n_jobs: int | None) -> ManySeries | None:
        """A way to fit these series many at a time; None if each needs its own model."""
        return None

    # What to draw and report.

    @abstractmethod
    def history(self) -> pd.Series:
        """The observations that the fitted model holds, before any cleaning."""

    def ceiling(self, horizon: int | Duration, X: Data | None) -> Floats | None:
        """The level that the forecast tends to, over the history and then the horizon."""
        return None

    def diagnosis(self, horizon: int | Duration) -> Diagnosis | None:
        """A picture of the model's workings, if it has one."""
        return None

    def changes(self) -> pd.DataFrame | None:
        """The readings that cleaning replaced; None for a model that does not clean.

        The columns are ``time``, ``was``, ``now`` and ``reason``.
        """
        return None


def interface_for(family: Any) -> Callable[[T], T]:
    """Declare a class to be the interface of a family of models."""

    def declare(interface: T) -> T:
        family._interface = interface
        return interface

    return declare


def final_step(estimator: Any) -> Any:
    """The estimator at the end of a Pipeline, however deeply it is nested."""
    return _steps(estimator)[-1]


def _steps(estimator: Estimator) -> list[Any]:
    if not isinstance(estimator, Pipeline):
        return [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]


def with_final_step(estimator: Estimator, model: Forecaster | str) -> Estimator:
    """A shallow copy of any Pipeline, which ends in another model."""
    if not isinstance(estimator, Pipeline):
        return model
    twin, (name, last) = copy(estimator), estimator.steps[-1]
    twin.steps = [*estimator.steps[:-1], (name, with_final_step(last, model))]
    return twin


def through_transformers(estimator: Estimator, X: Data) -> Data:
    """Pass X through everything that comes before the final step."""
    while isinstance(estimator, Pipeline):
        *head, (_, estimator) = estimator.steps
        for _, step in head:
            if step not in (None, "passthrough"):
                X = step.transform(X)
    return X


def is_model(estimator: object) -> bool:
    return isinstance(final_step(estimator), Forecaster)


def interface_of(estimator: Estimator, wrapper: str = "This") -> Interface:
    """Open a model's interface, or say that ``wrapper`` needs a model."""
    model = final_step(estimator)
    if not is_model(model):
        raise TypeError(
            f"{wrapper} takes a skgrowth model, or a Pipeline that ends in one; got "
            f"{type(model).__name__}."
        )
    return model._interface(estimator, model)


def fit_on(replay: Replay, rows: Ints) -> Interface:
    """Fit a new copy of a backtest's estimator."""
    return interface_of(
        clone(replay.estimator).fit(replay.table.iloc[rows], replay.y[rows])
    )


def predict_on(replay: Replay, rows: Ints, fitted: Interface) -> FromOrigin:
    """Forecast those of a backtest's rows that the fitted model can."""
    rows = rows[fitted.can_forecast(replay.table.iloc[rows])]
    if not len(rows):
        return FromOrigin(rows, np.empty((0, 1 + len(replay.levels))))
    return FromOrigin(rows, fitted.predict(replay.table.iloc[rows], replay.levels))


def replay_one_by_one(replay: Replay) -> Forecasts:
    """The plain loop, which suits any model and defines the right answer."""
    schedule = replay.schedule
    for origins in schedule.between_refits():
        fitted, seen = fit_on(replay, schedule.until(origins[0])), origins[0]
        for origin in origins:
            new, seen = schedule.between(seen, origin), origin
            if fitted.updates and len(new):
                fitted.update(replay.table.iloc[new], replay.y[new])
            yield predict_on(replay, schedule.ahead(origin), fitted)
