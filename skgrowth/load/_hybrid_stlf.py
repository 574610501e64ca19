"""The default load model, and the base class that it shares with the planner."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from skgrowth._data.categories import column_of
from skgrowth._data.columns import NO_LEVELS
from skgrowth._model.forecaster import Observed
from skgrowth._model.outputs import unanswered
from skgrowth._numerics.paths import MEAN_TO_DEVIATION
from skgrowth._numerics.solvers import ratio
from skgrowth._screening.load import NO_READINGS, Readings
from skgrowth._storage.document import public
from skgrowth._time.grid import DAY
from skgrowth._time.timeline import FEWEST_DAYS, ONE_DAY
from skgrowth._utils.checks import check_number
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Data, Floats, Ints, Seed
from skgrowth._utils.warnings import gather_warnings, warn
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.load._base import Gridded, LoadModel
from skgrowth.load._blocks.updating import update_together
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import Cleaner, Reversals
from skgrowth.load._engine import (
    Engine,
    PastForecasts,
    Training,
    combined_forecast,
    date_holidays,
    fit_combination,
    split_by_cause,
)
from skgrowth.load._history import (
    Answer,
    Change,
    History,
    Request,
    agree_before,
    to_train_on,
    training_stops,
)
from skgrowth.load._inputs import Inputs
from skgrowth.load._settings import BaselineSettings, HybridSettings
from skgrowth.load._window import DailyHistory, InputWindow

FIXED_CAUSES = ("level", "calendar", "recent errors")


class StructuralModel(LoadModel):
    """Runs the engine, and leaves it to a subclass to turn its forecasts into answers.

    The engine's settings, fitted numbers and state are separate attributes of the model.
    """

    _longest_step = ONE_DAY

    @abstractmethod
    def _causes(self, request: Request) -> Iterator[tuple[Ints, Floats]]:
        """Yield rows of the request, with their (row, cause) parts in the units of y."""

    @abstractmethod
    def _learn_more(
        self, training: Training, past: PastForecasts, earlier: Readings
    ) -> None:
        """Learn from the training days, their hindcast, or rows before the history."""

    def explain(self, X: Data) -> pd.DataFrame:
        """Split each row's forecast into its causes, in the units of y.

        Returns
        -------
        DataFrame
            On the rows' times; each row sums to ``predict(X)``. ``level`` is the mean load
            of an ordinary week, as the state now has it. ``calendar`` adds the hour, the
            weekday, holidays and the season. Each input adds the effect of its departure
            from its mean in training, or from zero if it is a flag, radiation or wind
            speed. ``recent errors`` is what the latest readings add: the correction, and
            the pull of the other experts.
        """
        times, request = self._request(X)
        if (request.position < 0).any():
            raise DataError(
                f"{times.min()} is before the history, which starts at "
                f"{self._history.first_time}, so it has no forecast to explain.",
                "before_history",
                time=times.min(),
            )
        table = self._by_cause(times, request, self._causes(request))
        # The rest is from the other experts, or keeps a forecast from going below zero.
        forecast = self._answer(request, NO_LEVELS)[:, 0]
        table.iloc[:, -1] += forecast - table.to_numpy().sum(axis=1)
        return table

    @property
    def _other_causes(self) -> list[Hashable]:
        """The names of a subclass's own causes, which follow those of the inputs."""
        return []

    def _by_cause(
        self, times: pd.Index, request: Request, causes: Iterable[tuple[Ints, Floats]]
    ) -> pd.DataFrame:
        *first, last = FIXED_CAUSES
        # The flags of one column of categories are one cause.
        parts = [*first, *map(column_of, self._columns.inputs), *self._other_causes, last]
        names = [*first, *self.inputs_, *self._other_causes, last]
        credit = np.eye(len(names))[list(map(names.index, parts))]
        values = np.empty((len(times), len(names)))
        for rows, by_part in causes:
            values[rows] = by_part @ credit
        history = self._history
        values *= (history.scales.at(request.origin) * history.counts_for(request))[:, None]
        return pd.DataFrame(values, times, names)

    @property
    def _engine(self) -> Engine:
        return Engine(self._settings, self._fitted, self._state, self._daily)

    def _learnt_inputs(self) -> Inputs:
        return self._fitted.inputs

    def _usual_load(self, window: InputWindow) -> Floats:
        baseline = self._fitted.baseline
        return baseline.scale.unit * baseline(window).load[0]

    def _usual_load_on(self, X: Data) -> Floats:
        """The baseline for each row, at the level that it had at the end of the fit."""
        rows = self._layout.read(X, self)
        self._columns.require(rows.inputs)
        positions = self._history.grid.positions(rows.times)
        daily, baseline = self._daily, self._fitted.baseline
        window, cells = daily.with_inputs_at(positions, self._columns.read_future(rows))
        days, shift = window.midnight // DAY, baseline.scale.shift
        load = (baseline(window).load + shift) / baseline.trend(days) - shift
        load = baseline.scale.unit * load.ravel()[cells]
        load = load if self._may_be_negative(np.array(self._history.last)) else load.clip(0)
        return self._history.in_latest_unit(load)

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        daily = DailyHistory(history, inputs, self._cleaning.causal)
        engine, training, past = Engine.fit(daily, self._columns.kinds, self._settings)
        self._fitted, self._state = engine.fitted, engine.state
        self._learn_more(training, past, earlier)

    def _advance_state(self, history: History, first_changed: int) -> None:
        self._state = self._engine.updated(history, first_changed).state

    def _after_opening(self) -> None:
        """Find the dates of the holidays that a format 3 model knew only by name."""
        if not hasattr(self, "_fitted") or self._fitted.baseline.design.dated_holidays:
            return
        if (country := self._fitted.inputs.calendar.country) is not None:
            self._fitted = date_holidays(
                self._engine, country, self._columns.kinds, self._last_trained_on()
            )

    def _days_needed(self) -> int:
        return self._engine.days_needed


_IDLE_PARAMETERS = ("n_estimators", "random_state")


class _IdleParameterWarning(DataWarning, FutureWarning):
    """A parameter that earlier releases used was set."""


@public
class HybridSTLF(StructuralModel):
    r"""A structural model of the load, weighed beside what similar recent days did.

    From an origin on day d, the structural forecast for a time t, k days later, is::

        structural(t) = baseline(t) + size(t) * (x(t) . decay^k state(d) + correction(t))
        baseline(t)   = trend(t) * ridge(calendar, weather)
        state(d)      = decay * state(d - 1) + gain * (error of day d)
        correction(t) = c(hour of origin, lead) . (errors of the last week)

    The baseline has a robust regression for each time of day, and is bounded at any
    horizon. The state has a Kalman filter for each time of day, which ``update`` moves.
    Its terms x are the baseline, the kind of day and the weather, so it follows a new
    level, shape or weather response. A large error that persists, or comes back each week,
    inflates the filters' covariance, so that they learn the change at once. Until a new
    level has lasted about a week, it counts for tomorrow but fades further ahead. The
    correction fades with the lead. ``size`` is the baseline, shifted clear of zero. If the
    load plainly follows the weather by two hours or more, as when that is stamped in
    another zone, the weather is read with that delay.

    Four more experts join that forecast: the same time on the last eight weeks' days,
    weighted by their likeness; those days as a regression moves them to today's
    circumstances; the last reading; and the pretrained network of :class:`PooledSTLF`. Each
    series learns their weights for each lead, and a young one leans on the network. So a
    school's forecast follows its terms, and a home's quantiles are as skewed as its load.
    Quantiles widen with the lead, at hard hours, in extreme weather, on holidays, after a
    change, and with the errors of ``weather_forecasts``.

    Two days of history are enough, or two weeks of daily data. Until the model has a year,
    ``update`` trains it again each time that the history has grown by half.

    Parameters
    ----------
    alpha : float, default=1.0
        Multiplies the ridge penalties.
    half_life : float, default=2.0
        The age in years at which an observation counts half in the baseline. Training
        uses at most four half-lives, and 200,000 readings.
    n_estimators : int, default=100
        Has no effect, and ``fit`` warns if it is set. It is accepted so that programs
        written for earlier releases, whose baseline had boosted trees, keep working.
    country : str or dict, optional
        Such as "US" or "AU-VIC". It gives the holidays of rows with no ``holiday`` value,
        any moved working days, and the weekend, unless the load plainly keeps another.
        In a :class:`PanelForecaster` it may be a dict, with a code for each series.
    weather_forecasts : dict, optional
        For an input, the column of X that holds what was forecast for each time, such as
        ``{"temperature": "temperature_forecast"}``. Past the origin only that column is
        read, less the bias that it has lately shown. If a future X has only the input's
        own column, that is taken as the forecast.
    cleaner : "auto", transformer or None, default="auto"
        Applied to y. "auto" is :class:`MedianOutlierFilter`, then
        :class:`WeekAverageImputer`. A reading that the filter rejects is kept if the
        inputs explain it, if it is a habit, or once it has proved a lasting change.
    per : str, optional
        The column of X to which the load is proportional, such as the number of customers.
        The model learns the load of one, and multiplies by the number to come. Each number
        holds until the next that is given.
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.
    random_state : int, RandomState or None, default=0
        Has no effect, since nothing in the fit is random, and ``fit`` warns if it is set.

    Attributes
    ----------
    inputs_ : list
        The columns that X must have at ``predict``, besides holidays.
    cleaner_ : transformer or None
    step_ : Timedelta
    last_time_ : Timestamp

    References
    ----------
    The filters follow the idea of de Vilmarest and Goude, "State-space models for online
    post-COVID electricity load forecasting competition".

    Examples
    --------
    >>> from skgrowth import HybridSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(63, step="1h", random_state=0)
    >>> model = HybridSTLF().fit(X[:-168], y[:-168])
    >>> list(model.forecast("7D", X[-168:], quantiles=[0.1, 0.9]))
    ['forecast', 'q0.1', 'q0.9']
    >>> list(model.explain(X[-168:]))
    ['level', 'calendar', 'temperature', 'humidity', 'recent errors']
    """

    _least_days = FEWEST_DAYS
    _widens_for_weather = True

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        half_life: float = 2.0,
        n_estimators: int = 100,
        country: Country = None,
        weather_forecasts: Mapping[Hashable, Hashable] | None = None,
        cleaner: Cleaner = "auto",
        per: Hashable | None = None,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.alpha = alpha
        self.half_life = half_life
        self.n_estimators = n_estimators
        self.country = country
        self.weather_forecasts = weather_forecasts
        self.cleaner = cleaner
        self.per = per
        self.time = time
        self.random_state = random_state

    def _check_params(self) -> None:
        super()._check_params()
        check_number("alpha", self.alpha, 0, closed=False)
        check_number("half_life", self.half_life, 0.01)
        check_number("n_estimators", self.n_estimators, 0, integer=True)

    def fit(self, X: Data, y: Data) -> Self:
        defaults = vars(HybridSTLF())
        if idle := [key for key in _IDLE_PARAMETERS if getattr(self, key) != defaults[key]]:
            warn(
                f"Setting {' or '.join(idle)} has no effect on HybridSTLF, which has no "
                "trees and draws nothing at random. Leave it out.",
                "unused_option",
                _IdleParameterWarning,
                option=idle[0],
            )
        return super().fit(X, y)

    def _update_together(self, calls: Sequence[Observed]) -> list[Attempt] | None:
        return update_together(calls) if type(self).update is LoadModel.update else None

    def _choose_settings(self) -> HybridSettings:
        baseline = BaselineSettings(alpha=self.alpha, half_life_years=self.half_life)
        return HybridSettings(baseline=baseline)

    def _learn_more(
        self, training: Training, past: PastForecasts, earlier: Readings
    ) -> None:
        self._combination = fit_combination(self._fitted, training, past, self._settings)

    def _replace_history(self, history: History, change: Change) -> Reversals:
        """A young model trains again, when it is due or its training data have changed."""
        old, settings = self._history, self._settings.retraining
        stops = training_stops(history, self._fit_end, settings)
        due = [stop for stop in stops if stop > len(old.raw)]
        if history.n_dropped:
            if due:
                warn(
                    "This model was trained on under a year, and would learn more from the "
                    "readings since. It cannot do that by itself, as it was saved with "
                    "keep=. Fit it again on the whole history.",
                    "refit_advised",
                    option="keep",
                )
        elif due or (stops and not agree_before(stops[-1], history, old)):
            reversals = self._train_again(history, stops[-1]).with_more(*change.reversals)
            for stop in due:  # a new training changes what all earlier readings taught
                reversals = reversals.with_more(0, stop - 1)
            return reversals
        return super()._replace_history(history, change)

    def _last_trained_on(self) -> int:
        stops = training_stops(self._history, self._fit_end, self._settings.retraining)
        return stops[-1] - 1 if stops else self._fit_end

    def _train_again(self, history: History, stop: int) -> Reversals:
        """Train on the history before a position, and update with the rest."""
        model = copy(self)
        with gather_warnings():  # the fit and the updates have warned of these data
            model._clean_to_train_on(to_train_on(history, stop))
            model._learn_from_history(NO_READINGS)
        start, history = len(model._history.raw), replace(history, load=model._history.load)
        history, reversals = history.cleaned_from(start, model._cleaning, self._settings)
        change = Change(int(reversals.reading.min(initial=start)), reversals)
        StructuralModel._replace_history(model, history, change)
        self.__dict__.update(vars(model))
        return reversals

    def _slow_share(self, positions: Ints, values: Floats) -> Floats | None:
        spread, history = self._fitted.spread, self._history
        if not spread.monthly_error:
            return None
        point, per_day = values[:, 0], history.grid.per_day
        deviation = MEAN_TO_DEVIATION * np.abs(values[:, 1:] - point[:, None]).mean(axis=1)
        scale = self._fitted.baseline.scale
        size = np.abs(
            point + history.as_metered(np.array(scale.unit * scale.shift), positions)
        )
        slow = size * spread.slow_error(
            (positions - history.last) / per_day, self._settings.spread
        )
        # They are compared over a day or so, since a level moves the whole day.
        return ratio(*(uniform_filter1d(each, per_day) for each in (slow, deviation))) ** 2

    def _causes(self, request: Request) -> Iterator[tuple[Ints, Floats]]:
        for rows, forecast in self._engine.forecasts(request):
            parts = split_by_cause(forecast, forecast.origins.window)
            yield rows, np.column_stack([forecast.rows(part) for part in parts])

    def _values(self, request: Request, levels: Floats) -> Answer:
        values = unanswered(len(request.origin), levels)
        guessed = np.zeros((len(values), len(self._columns.inputs)), dtype=bool)
        # A step is tested from over a week before, where the other experts add little.
        engine, tests_step = self._engine, request.step_end is not None
        for rows, forecast in engine.forecasts(request):
            values[rows] = combined_forecast(
                forecast,
                engine.history,
                self._combination,
                levels,
                self._settings,
                tests_step,
            )
            guessed[rows] = forecast.origins.row_guesses
        return Answer(values, guessed)


def with_a_baseline(model: LoadModel) -> StructuralModel:
    """A fitted model that can give load from the weather and the calendar alone.

    A model that needs recent readings is replaced by a hybrid fitted to its history.
    """
    if isinstance(model, StructuralModel):
        return model
    hybrid, history = HybridSTLF(country=model.country), model._history
    readings = history.in_latest_unit(history.raw)
    history = History(
        history.grid, readings, readings, history.inputs, has_counts=history.has_counts
    )
    with gather_warnings():  # the model's own fit gave the same warnings
        hybrid._fit_gridded(
            Gridded(history, model._columns, model._layout, NO_READINGS, None)
        )
    return hybrid
