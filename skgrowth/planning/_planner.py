"""The load planner."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import check_random_state

from skgrowth._data.weather import known_name
from skgrowth._kernels.paths import Draws, check_size
from skgrowth._kernels.quantiles import over_scenarios
from skgrowth._model.interface import Estimator, interface_of
from skgrowth._model.later import Later
from skgrowth._model.outputs import draws_of, paths_frame, unanswered
from skgrowth._storage.estimator import public
from skgrowth._time.grid import Grid
from skgrowth._time.horizon import Horizon, starting
from skgrowth._time.timeline import CalendarTimeline, TooLittleHistoryError
from skgrowth._utils.checks import check_number
from skgrowth._utils.typing import Data, Duration, Floats, Ints, Seed, Time
from skgrowth._utils.warnings import warn
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._engine import Forecast, PastForecasts, Training
from skgrowth.load._holidays import Country
from skgrowth.load._keep import require_history
from skgrowth.load._paths import after_the_readings
from skgrowth.load._request import Answer, Request
from skgrowth.load._strays import Readings
from skgrowth.load._structural import StructuralModel
from skgrowth.planning._errors import Errors
from skgrowth.planning._normal import normalized
from skgrowth.planning._paths import Paths
from skgrowth.planning._periods import check_period, period_around
from skgrowth.planning._plan import Plan
from skgrowth.planning._scenarios import Scenarios
from skgrowth.planning._settings import PlanSettings
from skgrowth.planning._totals import GivenTotals, Totals
from skgrowth.planning._trend import Trend
from skgrowth.planning._weather import weather_years

_LEAST_DAYS = 364
_LEAST_SHARE = 0.8  # of those days must have readings
_YEARS_FOR_A_PEAK = 10  # of weather, for one of them to be a one-in-ten year
_LARGE_CHANGE = 0.1  # of the load: a plan that sets this much aside should say so
_DAYS_TO_NOTICE = 2  # for a change to reach the state
_FIXED_HOLIDAYS = 0.9  # the share of past holidays that the future calendar should have


@public
class LoadPlanner(StructuralModel):
    """Months to decades of load, with its peaks, when nobody knows the weather.

    Each scenario runs the baseline and state of :class:`HybridSTLF` over past years of
    weather, shifted by a few days, on the real calendar of the future. It adds runs of the
    baseline's own past errors, and a trend drawn from its uncertainty::

        path = trend * (baseline(past weather) + state + past errors)

    Weather that is given in X is used. Elsewhere a forecast is the mean over the
    scenarios, and quantiles are theirs. Any other input is replayed like the weather,
    unless it drifts, as a price does: then it is held at its latest value.

    Parameters
    ----------
    country : str, optional
        A calendar, such as "US" or "AU-VIC". Without it, only the dates that were
        holidays every year are holidays in the future.
    growth : long-term model, optional
        Fitted to the whole years of ``normalize()``, to set each future year's total. By
        default the load's own trend goes on, and levels off after about ten years, or
        sooner if it is over 5% a year.
    cleaner : "auto", transformer or None, default="auto"
        As for :class:`HybridSTLF`.
    n_scenarios : int, default=200
    time : str or int, optional
        The name or position of the time column, if it cannot be recognised.
    random_state : int, RandomState or None, default=0
        The same number gives the same paths.

    Attributes
    ----------
    growth_ : long-term model or None
    n_weather_years_ : float
        The years of weather that the scenarios draw on. At ``fit``, rows with weather and
        no load add to them.
    inputs_, cleaner_, step_, last_time_
        As for :class:`HybridSTLF`.

    References
    ----------
    The method follows Hyndman and Fan (2010), Hong, Wilson and Xie (2014), and Xie and
    Hong (2018).

    Examples
    --------
    >>> from skgrowth import LoadPlanner
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(730, start="2021-01-01", step="1h", random_state=0)
    >>> planner = LoadPlanner(country="DE", n_scenarios=20).fit(X[["temperature"]], y)
    >>> planner.simulate("1Y", warming=1.5).shape
    (8760, 20)
    >>> planner.normalize().index.tolist()
    [2021, 2022]
    """

    _needs_inputs = False

    def __init__(
        self,
        *,
        country: Country = None,
        growth: Estimator | None = None,
        cleaner: Cleaner = "auto",
        n_scenarios: int = 200,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.country = country
        self.growth = growth
        self.cleaner = cleaner
        self.n_scenarios = n_scenarios
        self.time = time
        self.random_state = random_state

    def simulate(  # type: ignore[override]
        self,
        horizon: int | Duration,
        totals: GivenTotals | None = None,
        warming: float = 0,
        *,
        X: Data | None = None,
        n_scenarios: int | None = None,
        random_state: Seed = 0,
        start: Time | None = None,
    ) -> pd.DataFrame:
        """Draw paths of load after the last observation, or from a given start.

        Parameters
        ----------
        horizon : int or duration
            A number of steps, or a length of time such as "18M" or "10Y".
        totals : Series or DataFrame, optional
            By year, what y should sum to under normal weather. A long-term model's
            forecast carries its uncertainty too, if it has a 90% ``lower`` and ``upper``.
        warming : float, default=0
            Degrees added to the past temperatures. Their load comes on top of the totals.
        X : DataFrame, optional
            Whatever weather is known, such as a forecast for the next days.
        n_scenarios : int, optional
            In place of the planner's own.
        random_state : int, RandomState or None, default=0
            0 gives the scenarios behind the planner's own forecasts and peaks. Any other
            gives them other errors and trends.
        start : date, time or year, optional
            The first time wanted. Times that have been observed already have their cleaned
            readings in every path, so that a year or a season that has begun is whole.

        Returns
        -------
        DataFrame
            A row for each time, and a column for each scenario.
        """
        self._check_ready()
        n_scenarios = self._scenarios.n if n_scenarios is None else n_scenarios
        draws, wanted = draws_of(n_scenarios, random_state), starting(horizon, start)
        check_size(interface_of(self).n_simulated(wanted), draws.n_scenarios)
        return paths_frame(*self._paths(wanted, X, draws, totals, warming).finish())

    def peaks(
        self,
        horizon: int | Duration,
        by: str = "year",
        totals: GivenTotals | None = None,
        warming: float = 0,
    ) -> pd.DataFrame:
        """Forecast the highest load of each year or month that the horizon touches.

        ``horizon``, ``totals`` and ``warming`` are as for ``simulate``. Each period is
        taken whole: the first with its load so far, and the last to its end.

        Returns
        -------
        DataFrame
            ``poe90``, ``poe50`` and ``poe10``: the peaks that are exceeded with those
            probabilities, in percent. ``poe10`` is the one-in-ten peak.
        """
        return self._plan(horizon, by, totals, warming).peaks()

    def normalize(self, by: str = "year") -> pd.DataFrame:
        """Sum the load of each whole past year or month, and correct it for the weather.

        Returns
        -------
        DataFrame
            ``actual`` is the sum of y, with faults and gaps filled. ``normal`` is what it
            would have been on average over the weather years. A period that lacks half
            of its readings has no row.
        """
        self._check_ready()
        return self._past(by)[["actual", "normal"]]

    def _check_params(self) -> None:
        super()._check_params()
        check_number("n_scenarios", self.n_scenarios, 2, integer=True)
        if self.growth is not None:
            growth = interface_of(self.growth, "growth=")
            if growth.timeline is not CalendarTimeline:
                raise TypeError(f"growth= takes a long-term model; got {self.growth}.")
            growth.check_params()

    def _choose_settings(self) -> PlanSettings:
        return PlanSettings()

    def _lay_grid(self, times: pd.DatetimeIndex, step: Duration | None = None) -> Grid:
        days = times.tz_localize(None).normalize()
        n_days = (days.max() - days.min()).days + 1 if len(days) else 0
        n_weeks = len(np.unique((days - days.min()).days // 7)) if len(days) else 0
        if n_days < _LEAST_DAYS or n_weeks < _LEAST_SHARE * _LEAST_DAYS / 7:
            raise TooLittleHistoryError(
                f"Too little history: LoadPlanner needs a year of load, to see every "
                f"season, and got {min(n_days, 7 * n_weeks)} days. HybridSTLF takes two "
                "days."
            )
        return super()._lay_grid(times, step)

    def _learn_more(
        self, training: Training, past: PastForecasts, earlier: Readings
    ) -> None:
        baseline = self._fitted.baseline
        seed = int(check_random_state(self.random_state).randint(2**31))
        weather, held = weather_years(self._engine.history, earlier)
        errors = Errors.learn(baseline, training, self._settings)
        self._trend = Trend.learn(baseline, training, self._settings.growth)
        self._plan_with(Scenarios(weather, held, errors, self.n_scenarios, seed))

    def _plan_with(self, scenarios: Scenarios) -> None:
        """Adopt the scenarios, whose weather says what the past years' normal load was."""
        self._scenarios = scenarios
        self.n_weather_years_ = round(float(scenarios.n_years_seen), 1)
        self.growth_ = None if self.growth is None else self._fit_growth()
        self._totals = None if self.growth_ is None else Totals.forecast_by(self.growth_)

    def _fit_growth(self) -> Estimator:
        normal = self._past("year")["normal"]
        try:
            return clone(self.growth).fit(normal.index.to_frame(index=False), normal)
        except ValueError as error:
            raise type(error)(
                f"growth= could not be fitted to the {len(normal)} whole calendar "
                f"year(s) of load. Leave it out, or pass totals=. {error}"
            ) from None

    def _past(self, by: str) -> pd.DataFrame:
        check_period(by)
        require_history(self._history, "Correcting the past for the weather")
        baseline, daily = self._fitted.baseline, self._engine.history
        return normalized(baseline, daily, self._scenarios, self._settings.scenarios, by)

    def _each_origin(
        self,
        request: Request,
        scenarios: Scenarios,
        totals: Totals | None,
        warming: float = 0,
    ) -> Iterator[tuple[Ints, Paths]]:
        engine, trend, settings = self._engine, self._trend, self._settings
        for rows, forecast in engine.forecasts(request, one_by_one=True):
            check_size(len(rows), scenarios.n)
            paths = Paths(
                forecast, engine.history, scenarios, trend, settings, totals, warming
            )
            yield rows, paths

    def _values(self, request: Request, levels: Floats) -> Answer:
        values = unanswered(len(request.origin), levels)
        for rows, paths in self._each_origin(request, self._scenarios, self._totals):
            values[rows, 0] = paths.mean()
            if len(levels):
                values[rows, 1:] = over_scenarios(paths.draw(), levels)
        return Answer(
            values, np.zeros((len(values), len(self._columns.inputs)), dtype=bool)
        )

    def _causes(self, request: Request) -> Iterator[tuple[Ints, Floats]]:
        return (
            (rows, paths.causes())
            for rows, paths in self._each_origin(request, self._scenarios, self._totals)
        )

    def _paths(
        self,
        horizon: Horizon,
        X: Data | None,
        draws: Draws,
        totals: GivenTotals | None = None,
        warming: float = 0,
    ) -> Later[tuple[pd.Index, Floats]]:
        own = self._scenarios
        scenarios = replace(own, n=draws.n_scenarios, seed=own.seed ^ draws.seed)

        def draw(ahead: Horizon) -> tuple[pd.Index, Floats]:
            times, request = self._request_ahead(ahead, X)
            return times, self._draw(request, scenarios, totals, warming)[-len(times) :]

        return after_the_readings(self, horizon, draws.n_scenarios, draw)

    def _draw(
        self,
        request: Request,
        scenarios: Scenarios,
        totals: GivenTotals | None,
        warming: float,
    ) -> Floats:
        """The (row, scenario) paths from the last observation."""
        check_number("warming", warming, -100, 100)
        if warming and "temperature" not in map(known_name, self.inputs_):
            raise ValueError("warming needs a model that was fitted with a temperature.")
        history = self._history
        given = (
            self._totals
            if totals is None
            else Totals.read(totals).over(history.scales.latest)
        )
        ((_, paths),) = self._each_origin(request, scenarios, given, warming)
        self._report_rejections()
        self._report_holidays()
        _report_unconfirmed(paths.forecast)
        drawn = paths.draw()
        if np.isinf(self._first_negative):  # the load has never been below zero
            np.maximum(drawn, 0, out=drawn)
        return history.in_latest_unit(drawn).T

    def _plan(
        self, horizon: int | Duration, by: str, totals: GivenTotals | None, warming: float
    ) -> Plan:
        check_period(by)
        ahead, history = self._positions_ahead(horizon), self._history
        period_start = period_around(history.grid, ahead[0], by)[0]
        require_history(history, f"The peak of the {by} that has begun", period_start)
        stop = period_around(history.grid, ahead[-1], by)[1]
        positions = history.on_usual_days(np.arange(period_start, stop))
        n_past = int(np.searchsorted(positions, ahead[0]))
        drawn = self.simulate(len(positions) - n_past, totals, warming).to_numpy()
        # A history of under a year may lack the first hours of the year that has begun.
        so_far = history.in_latest_unit(history.load[positions[:n_past].clip(0), None])
        paths = (
            np.vstack([so_far.repeat(drawn.shape[1], axis=1), drawn]) if n_past else drawn
        )
        if self.n_weather_years_ < _YEARS_FOR_A_PEAK:
            warn(
                f"The scenarios draw on only {self.n_weather_years_:g} year(s) of "
                "weather, which may not hold a one-in-ten peak. Add earlier weather, in "
                "rows that have no load."
            )
        frame = paths_frame(history.grid.times(positions), paths)
        return Plan(frame, by, slice(n_past, n_past + len(ahead)))

    def _report_holidays(self) -> None:
        history, calendar = self._history, self._fitted.inputs.calendar
        flagged = np.flatnonzero(history.inputs[:, -1] > 0)
        if self.country is None and len(flagged):
            wall = history.grid.wall(0, len(history.inputs))[flagged]
            if calendar(wall).mean() < _FIXED_HOLIDAYS:
                warn(
                    "Some of the holidays in X do not fall on the same date every year, so "
                    "they are ordinary days in the future. country= gives the real "
                    "calendar."
                )


def _report_unconfirmed(forecast: Forecast) -> None:
    size, n_days = forecast.unconfirmed_size[0], forecast.unconfirmed.n_days[0]
    if abs(size) > _LARGE_CHANGE:
        days_to_confirm = forecast.settings.changes.confirmation_days // 2 + _DAYS_TO_NOTICE
        warn(
            f"The load of the last {n_days} day(s) is {size:+.0%} beside that of the weeks "
            "before. The plan takes this to pass. If it will last, give totals=, or update "
            f"once it has lasted {days_to_confirm} days."
        )
