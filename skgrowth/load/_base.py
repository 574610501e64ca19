"""The base class of the load models."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.columns import NO_LEVELS, check_finite
from skgrowth._data.rows import Layout, Rows, Rules, read_to_fit
from skgrowth._model.forecaster import Forecaster, ForecasterTags
from skgrowth._model.outputs import TimedValues, unanswered
from skgrowth._model.replay import Forecasts, Replay
from skgrowth._numerics.gaps import look_up, spacing
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._screening import load as screening
from skgrowth._screening import steps
from skgrowth._screening.findings import check_clock, check_load_forecast, copies_of_target
from skgrowth._screening.load import Readings, count_unfinished, hold_strays, warn_of_leap
from skgrowth._screening.outliers import REASONS, at_full_resolution
from skgrowth._screening.steps import check_one_series, irregularity, latest_versions
from skgrowth._switching.log import to_times
from skgrowth._time.grid import DAY, Grid, average_into_cells, check_no_stray
from skgrowth._time.parse import Horizon, Starting
from skgrowth._time.timeline import (
    LONGEST_CLOCK_STEP,
    MAX_HORIZON,
    MIN_DAYS,
    ONE_DAY,
    ClockTimeline,
    TooLittleHistoryError,
    check_horizon,
    least_days,
)
from skgrowth._utils.checks import is_count
from skgrowth._utils.typing import Bools, Column, Data, Duration, Floats, Ints
from skgrowth._utils.warnings import unheard, warn
from skgrowth.exceptions import DataError
from skgrowth.load._calendar import check_country, country_of, differs_by_series
from skgrowth.load._cleaning import (
    Cleaned,
    Cleaner,
    Cleaning,
    Reversals,
    check_cleaner,
    parts_for,
    warn_if_only_inputs_cleaned,
    without_memory,
)
from skgrowth.load._columns import Columns
from skgrowth.load._counts import COUNT, Counts, for_each_unit
from skgrowth.load._doubt import (
    FINE_LEVELS,
    Doubt,
    Step,
    from_before,
    steps_in_doubt,
    with_step,
)
from skgrowth.load._history import (
    Answer,
    Change,
    History,
    Request,
    RowWeights,
    first_needed,
    first_negative,
    first_to_keep,
    last_days,
    require_history,
    trim,
    warn_of_earlier_rows,
)
from skgrowth.load._inputs import (
    Inputs,
    report_calendar,
    report_guesses,
    report_held_count,
    report_rejections,
    report_screening,
)
from skgrowth.load._paths import LastSeason, PastOfPaths, simulated_errors
from skgrowth.load._replay import replay_in_batches
from skgrowth.load._settings import LoadSettings
from skgrowth.load._usual import before_history
from skgrowth.load._window import DailyHistory, InputWindow

_ORIGINS_AT_ONCE = 128  # enough to spread the cost of a call, and little memory
_LARGE_REVISION = 0.05  # of a reading: more than a day's usual error


class Gridded(NamedTuple):
    """What ``fit`` reads from X and y."""

    history: History  # neither screened nor cleaned
    columns: Columns
    layout: Layout
    earlier: Readings  # the rows from before the first reading
    held: Readings | None  # any strays


class Delivery(NamedTuple):
    """What ``update`` reads from X and y."""

    grid: Grid  # the history's, unless the new times show that it keeps the local clock
    readings: Readings
    held: Readings | None
    columns: Columns  # whose ranges take in the new inputs


class _Part(NamedTuple):
    """Rows of a request at whose origins the readings had one sign, and any one doubt."""

    rows: Ints
    request: Request
    wanted_levels: Floats
    factor: Floats  # from the kept load to the readings, for each row
    doubt: Doubt | None = None

    @property
    def levels(self) -> Floats:
        """Those to ask the model for."""
        return self.wanted_levels if self.doubt is None else FINE_LEVELS

    def take(self, rows: Bools) -> _Part:
        request, factor = self.request.take(rows), self.factor[rows]
        return self._replace(rows=self.rows[rows], request=request, factor=factor)


class LoadModel(Forecaster):
    """Grids, cleans and keeps the history, and leaves the forecasting to a subclass.

    A subclass needs only ``_learn`` and ``_values``. Updates, backtests, panels, sktime and
    saving then work, whatever its method is.
    """

    country: Any  # a Country; at the fit, it must be one country's code or None
    cleaner: Cleaner
    time: str | int | None
    per: Hashable | None = None
    _settings: Any  # as ``_choose_settings`` gave them
    _columns: Columns
    _cleaning: Cleaning
    _history: History
    _fit_end: int  # the last position that was fitted on
    _first_negative: float  # the position of the first load below zero; infinite if none
    cleaner_: Any
    step_: pd.Timedelta
    inputs_: list[Hashable]
    _longest_step = LONGEST_CLOCK_STEP
    _least_days = MIN_DAYS  # of history
    _takes_updates = True  # or else its cleaner need not be readied for later readings
    _forgets = False  # whether updates drop the history that will not be read again
    _needs_inputs = True  # for the times to forecast
    _widens_for_weather = False  # see ``ForecasterTags``
    _no_time_remedy = "name the column with time="

    @abstractmethod
    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        """Fit. ``earlier`` has the rows from before the first reading."""

    @abstractmethod
    def _values(self, request: Request, levels: Floats) -> Answer:
        """Give each row its point forecast and quantiles, as (row, 1 + level)."""

    def _advance_state(self, history: History, first_changed: int) -> None:
        """Take note that the history is new from a position on."""

    def _choose_settings(self) -> LoadSettings:
        """The tuned constants for a new fit, which the model then keeps."""
        return LoadSettings()

    def _days_needed(self) -> int:
        """The days of history without which it can neither be updated nor forecast."""
        return MIN_DAYS

    def _days_to_fit_on(self) -> int | None:
        """How many of the last days of readings a fit keeps; None for all."""
        return None

    def _usual_load(self, window: InputWindow) -> Floats | float:
        """The (day, slot) load that it expects from the inputs alone, if any."""
        return 0.0

    def _learnt_inputs(self) -> Inputs:
        """The ``Inputs`` that ``_learn`` was given. A subclass may keep them, for speed."""
        return Inputs.learn(self._columns, self.country, self._history, self._settings.gaps)

    @property
    def _daily(self) -> DailyHistory:
        return DailyHistory(self._history, self._learnt_inputs(), self._cleaning.causal)

    @property
    def _reads_time(self) -> bool:
        return True

    @property
    def _tags(self) -> ForecasterTags:
        return ForecasterTags(
            ClockTimeline,
            Rules(self.time),
            reads_time=self._reads_time,
            has_quantiles=self._reads_time,
            updates=self._reads_time,
            takes_weather_forecasts=hasattr(self, "weather_forecasts"),
            widens_for_weather=self._widens_for_weather,
        )

    def _for_series(self, label: Hashable) -> Self:
        model = copy(self)
        model.country = country_of(self.country, label)
        return model

    def _with_weather_forecasts(self, columns: Mapping[Any, Any]) -> Self:
        if not self._tags.takes_weather_forecasts:
            return self
        return copy(self).set_params(weather_forecasts=dict(columns))

    def _default_parts(self) -> dict[str, BaseEstimator]:
        return parts_for(self.cleaner)

    def _check_params(self) -> None:
        check_country(self.country)
        check_cleaner(self.cleaner)
        if not isinstance(self._wanted_forecasts, Mapping):
            raise ValueError(
                "weather_forecasts must map an input to the column of its forecasts, as "
                "{'temperature': 'temperature_forecast'} does; got "
                f"{self._wanted_forecasts!r}."
            )

    def fit(self, X: Data, y: Data) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or DatetimeIndex
            The times, with any of ``temperature``, ``humidity``, ``radiation``,
            ``wind_speed`` and ``holiday``, however they are spelled. Other columns of
            numbers or categories are extra inputs. Rows may be unsorted, repeated or
            missing.
        y : array-like of shape (n_samples,)
            The load, faults and all. NaN is a missing reading. The paper's models need
            two weeks of it, and the others two days.
        """
        return self._fit(X, y, None)

    def _fit(self, X: Data, y: Data, sample_weight: Column | None) -> Self:
        return self._fit_gridded(self._read_history(X, y, sample_weight))

    def _fit_gridded(self, gridded: Gridded) -> Self:
        # A fit that fails must leave an earlier one whole.
        fitted = self._for_new_fit(gridded, self._choose_settings())
        fitted._clean_to_train_on(fitted._screened(gridded.history))
        fitted._finish_fit(gridded.earlier)
        self.__dict__.update(vars(fitted))
        self.__dict__.pop("_shared", None)
        return self

    def _read_history(
        self, X: Data, y: Data, sample_weight: Column | None = None
    ) -> Gridded:
        self._check_params()
        if differs_by_series(self.country):
            raise ValueError(
                "country has a code for each series, which only a PanelForecaster can use. "
                "Give one code, such as 'US'."
            )
        warn_if_only_inputs_cleaned(X, self.cleaner)
        rows = read_to_fit(self, X, Rules(self.time, without_stamps=self._no_time_remedy))
        layout, weights = rows.layout, RowWeights.read(rows, sample_weight)
        rows, target = rows.joined_to(y)
        if (n_days := self._days_to_fit_on()) is not None:
            rows, target = last_days(rows, target, n_days)
        check_finite(target, "y", rows.times)
        check_no_stray(rows.times)
        check_one_series(rows, target, "averaged")
        if self.per is not None and self.per in rows.inputs.columns:
            target = np.where(rows.numbers([self.per])[:, 0] == 0, np.nan, target)
        if self.cleaner is not None:
            target = np.where(
                screening.before_connection(rows.times, target, self._least_days),
                np.nan,
                target,
            )
        others = [name for name in rows.inputs.columns if name != self.per]
        leaks = copies_of_target(rows, target, others)
        grid, positions, target = steps.on_one_grid(rows.times, target, self._lay_grid)
        check_clock(rows.times[0], self.country)
        inside, later = positions >= 0, positions > positions[~np.isnan(target)].max()

        past = rows.take(inside & ~later)
        forecasts = dict(self._wanted_forecasts)
        columns = Columns.find(past, forecasts, self.country, leaks, self.per)
        inputs = columns.read(rows, np.select([~inside, later], [-1, 1]))
        everything = Readings(positions, target, inputs)
        readings, held = hold_strays(everything.take(inside), None, 0, grid)
        gridded = average_into_cells(
            readings.positions,
            np.column_stack([readings.y, readings.inputs]),
            readings.positions.max() + 1,
        )
        raw, given = gridded[:, 0], gridded[:, 1:]
        if self.per is not None:
            counts = Counts.of(given[:, COUNT]).with_more(positions, inputs[:, COUNT])
            given[:1, COUNT] = counts.at(np.zeros(1, dtype=int))  # it may be from earlier
            raw = for_each_unit(raw, counts.at(np.arange(len(raw))))
        raw = trim(raw)
        raw = at_full_resolution(raw, spacing(raw), grid.step)
        weight = None if weights is None else weights.on_grid(grid, raw)
        history = History(
            grid, raw, raw, given, weights=weight, has_counts=self.per is not None
        )
        return Gridded(history, columns, layout, everything.take(~inside), held)

    def _for_new_fit(self, gridded: Gridded, settings: LoadSettings) -> Self:
        model = copy(self)
        model._settings, model._columns = settings, gridded.columns
        model._layout, model._held = gridded.layout, gridded.held
        return model

    def _screened(self, history: History, keeps_its_unit: bool = False) -> History:
        """A history to fit on, in one unit and without placeholders."""
        grid, raw, scales = history.grid, history.raw, history.scales
        if not keeps_its_unit:
            raw, scales = screening.in_latest_unit(raw, grid, self._settings.rescaling)
        if self.cleaner is not None:
            raw = screening.without_placeholders(raw, grid, "use cleaner=None")
        return replace(history, raw=raw, load=raw, scales=scales)

    def _clean_to_train_on(self, history: History) -> None:
        """Fit the cleaner, and make the cleaned history the model's own."""
        (cleaned,) = self._cleaned([history])
        self._keep_cleaned(history, cleaned)

    def _cleaned(self, histories: Sequence[History]) -> list[Cleaned]:
        """Fit the cleaner to each of some histories that have the same positions."""
        grid = histories[0].grid
        return Cleaning.fit(
            self.cleaner,
            grid,
            np.array([screening.without_unfinished_days(h.raw, grid) for h in histories]),
            [history.inputs for history in histories],
            len(self._columns.inputs),
            self.country,
            self._settings.faults,
            self._takes_updates,
        )

    def _keep_cleaned(self, history: History, cleaned: Cleaned) -> None:
        self._cleaning, self.cleaner_ = cleaned.cleaning, cleaned.cleaner
        self._history = replace(history, load=cleaned.load)
        self._first_negative = first_negative(self._history)

    def _finish_fit(self, earlier: Readings, inputs: Inputs | None = None) -> None:
        """Report on the cleaned history, and learn from it."""
        history = self._history
        report_screening(history, None, self.country)
        self._fit_end, self.step_ = history.last, history.grid.duration
        self.inputs_ = self._columns.sources
        self._learn(history, inputs or LoadModel._learnt_inputs(self), earlier)

    def _learn_from_history(self, earlier: Readings) -> None:
        self._learn(self._history, LoadModel._learnt_inputs(self), earlier)

    def update(self, X: Data, y: Data) -> Self:
        """Take in new observations, which is far quicker than a new fit.

        A new value replaces an earlier one at the same time, and needs no weather if the
        model has that already. Each is cleaned by what came before it. A lone reading
        far ahead of the rest is set aside, with a warning. So is load from before the
        start of the history, which only ``fit`` can use.
        """
        self._read_new_rows(X, y)
        self._drop_old_history()
        return self

    def _drop_old_history(self) -> None:
        if self._forgets and (first := first_needed(self._history)):
            self.__dict__.update(vars(self._since(first)))

    def _read_new_rows(self, X: Data, y: Data) -> Reversals:
        """Update, and say which rejected readings turned out to be real."""
        delivery = self._read_delivery(X, y)
        history = self._history.on_grid(delivery.grid)
        reversals = self._append_to_history(history, delivery.readings)
        self._held, self._columns = delivery.held, delivery.columns
        return reversals

    def _read_delivery(self, X: Data, y: Data) -> Delivery:
        self._check_ready()
        rows, target = self._layout.read(X, self).joined_to(y)
        old = self._history.on_the_clock_of(rows.times)
        grid = old.grid
        check_finite(target, "y", rows.times)
        check_one_series(rows, target, "taken as corrections, so the last one stands")
        target = latest_versions(rows.times, target[:, None])[:, 0]
        positions, target = steps.restate_new(rows.times, target, old.metered, grid)
        ahead = positions > positions[~np.isnan(target)].max(initial=old.last)
        inputs = latest_versions(rows.times, self._columns.read(rows, ahead.astype(int)))
        new = Readings(positions, target, inputs)
        new, held = hold_strays(new, self._held, old.last, grid)
        kept = (
            rows.times if held is None else rows.times[~np.isin(positions, held.positions)]
        )
        check_no_stray(kept, old.span)
        warn_of_leap(new, old.last, grid)
        if self._could_use_earlier_load:
            warn_of_earlier_rows(old, new.positions, new.y)
        self._columns.warn_of_absent(
            rows, look_up(old.inputs, new.observed_after(old.last))
        )
        beside_load = rows.times[~ahead] if ahead.any() else rows.times
        columns = self._columns.with_new_ranges(inputs[~ahead], beside_load)
        return Delivery(grid, new, held, columns)

    @property
    def _could_use_earlier_load(self) -> bool:
        n_needed = self._days_needed() * self._history.grid.per_day
        return not self._forgets or len(self._history.raw) < n_needed

    def _revise(self, seconds: Ints, y: Floats) -> None:
        history = self._history
        positions = history.grid.positions(to_times(seconds, history.first_time.tz))
        is_past = (positions >= 0) & (positions <= history.last)
        positions, y = positions[is_past], y[is_past]
        if not len(positions):
            return
        before = self._readings_as_given().to_numpy()[positions]
        is_far = ~np.isclose(y, before, rtol=_LARGE_REVISION)
        n_learnt = np.sum(is_far & (positions <= self._fit_end))
        if n_learnt > MIN_DAYS * history.grid.per_day:
            time = history.grid.time_at(positions[is_far][0])
            warn(
                "The transfers change weeks of the load that the model was trained on, "
                f"from {time}. Fit it again with the whole log, so that it learns the "
                "normal load.",
                "refit_advised",
                time=time,
                option="transfers",
            )
        no_inputs = np.full((len(y), history.inputs.shape[1]), np.nan)
        self._append_to_history(history, Readings(positions, y, no_inputs))

    def _append_to_history(self, old: History, new: Readings) -> Reversals:
        history, change = old.extended(*new, self._cleaning, self._settings)
        report_screening(history, old, self.country)
        return self._replace_history(history, change)

    def _replace_history(self, history: History, change: Change) -> Reversals:
        """Move on to a history that has changed."""
        self._advance_state(history, change.first)
        self._history = history
        if change.first <= self._first_negative:
            self._first_negative = first_negative(history, change.first)
        return change.reversals

    def _with_recent_history(self, keep: timedelta) -> Self:
        if not hasattr(self, "_history"):
            return self
        first = first_to_keep(self._history, keep, self._days_needed(), type(self).__name__)
        return self._since(first) if first else self

    def _since(self, first: int) -> Self:
        """A copy whose history starts at a position, from which positions then count."""
        model, held = copy(self), self._held
        model._history = self._history.since(first)
        model._fit_end -= first
        model._first_negative -= first
        model._held = held and held._replace(positions=held.positions - first)
        model._cleaning = self._cleaning.since(first)
        model._forget_cleaners_memory()
        return model

    def _forget_cleaners_memory(self) -> None:
        steps = list(map(without_memory, self._cleaning.steps))
        self._cleaning = replace(self._cleaning, steps=steps)
        self.cleaner_ = without_memory(self.cleaner_)

    def _predict(self, X: Data, levels: Floats) -> Floats:
        return self._answer(self._request(X)[1], levels)

    def _forecast(self, horizon: Horizon, X: Data | None, levels: Floats) -> TimedValues:
        times, request = self._request_ahead(horizon, X)
        return times, self._answer(request, levels)[-len(times) :]

    def _request_ahead(self, horizon: Horizon, X: Data | None) -> tuple[pd.Index, Request]:
        """The times that a horizon asks for, which are the last rows of the request."""
        wanted, history = self._positions_ahead(horizon), self._history
        positions, inputs = wanted, np.full((len(wanted), history.inputs.shape[1]), np.nan)
        if X is not None:
            rows, given_at, given = self._read(X)
            history = history.on_the_clock_of(rows.times)
            # The weather between the last reading and a later start has an effect too.
            on_the_way = (given_at > history.last) & (given_at < wanted[0])
            positions = np.union1d(wanted, given_at[on_the_way & ~np.isnan(given).all(1)])
            near = np.isin(given_at, positions)
            row = np.searchsorted(positions, given_at[near])
            inputs = average_into_cells(row, given[near], len(positions))
        elif len(history.inputs) <= wanted[-1 if self._columns.needs_holiday else 0]:
            self._require_inputs(pd.DataFrame())
        return history.grid.times(wanted), Request(
            self._origins(positions), positions, inputs
        )

    def _positions_ahead(self, horizon: Horizon) -> Ints:
        """The positions that a horizon asks for, without weekdays that never have load."""
        self._check_ready()
        history, first = self._history, self._history.last + 1
        if isinstance(horizon, Starting):
            (first, n_steps), length = history.grid.first_and_count(horizon), horizon.length
        else:
            n_steps, length = history.grid.count_steps(horizon, first=first), horizon
        n_before = max(first - history.last - 1, 0)
        check_horizon(n_before + n_steps, self._longest_horizon(history.grid))
        if is_count(length):
            n_weeks = n_steps // history.weekdays.sum() + 1
            return history.on_usual_days(first + np.arange(7 * n_weeks))[:n_steps]
        positions = history.on_usual_days(first + np.arange(n_steps))
        if not len(positions):
            start = history.grid.time_at(first)
            raise DataError(
                f"The {length} from {start} has only days that never have any load.",
                "no_data",
                time=start,
            )
        return positions

    def _longest_horizon(self, grid: Grid) -> int:
        """The most steps that can be forecast in a reasonable time."""
        return MAX_HORIZON

    def _require_inputs(self, future: pd.DataFrame) -> None:
        if self._needs_inputs:
            self._columns.require(future)

    @property
    def last_time_(self) -> pd.Timestamp:
        """The time of the last observation."""
        return self._history.grid.time_at(self._history.last)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def _check_ready(self) -> None:
        check_is_fitted(self)

    def _lay_grid(self, times: pd.DatetimeIndex, step: Duration | None = None) -> Grid:
        """Lay a grid through the times of the readings, if there are enough of them."""
        name, distinct, days = type(self).__name__, times.nunique(), 0.0
        needed = self._least_days
        if distinct > 1:
            grid = Grid.of_readings(times, step)
            if grid.duration > self._longest_step:
                needs = (
                    "at least one reading"
                    if self._longest_step == ONE_DAY
                    else "several readings"
                )
                instead = "HybridSTLF" if grid.duration <= ONE_DAY else "GrowthEnsemble"
                raise DataError(
                    f"The load has a step of {grid.duration}, but {name} needs {needs} a "
                    f"day. Use {instead}.",
                    "wrong_step",
                )
            irregular = irregularity(times)
            spans_weeks = times.max() - times.min() >= MIN_DAYS * ONE_DAY
            if irregular and spans_weeks and not ClockTimeline.suffices(times):
                raise DataError(irregular, "irregular_times")
            needed = least_days(needed, grid)
            if ClockTimeline.suffices(times, needed):
                if irregular:
                    warn(irregular, "irregular_times")
                return grid
            days = distinct * grid.step / DAY
        raise TooLittleHistoryError(
            f"Too little history: {name} needs at least {needed} days of load, "
            f"and got {days:.1f} days."
        )

    def _read(self, X: Data) -> tuple[Rows, Ints, Floats]:
        """Return rows that are to be forecast, with their positions and columns."""
        self._check_ready()
        rows, grid = self._layout.read(X, self), self._history.grid
        positions = grid.positions_of_inputs(rows.times)
        self._require_inputs(rows.table)
        self._check_not_far(rows.times, positions)
        return rows, positions, self._columns.read_future(rows)

    def _check_not_far(self, times: pd.DatetimeIndex, positions: Ints) -> None:
        check_no_stray(times, self._history.span)

    def _request(self, X: Data) -> tuple[pd.Index, Request]:
        rows, positions, inputs = self._read(X)
        return rows.times, Request(self._origins(positions), positions, inputs)

    def _origins(self, positions: Ints) -> Ints:
        """Each position's origin: the last reading, unless the position is past.

        Origins inside the history are 24 hours apart, in step with the end of the fit. All
        the times in a long gap share the reading before it, as the future does.
        """
        history, per_day = self._history, self._history.grid.per_day
        earliest = int(positions.min(initial=history.last + 1))
        if earliest <= history.last and not self._forgets:
            what = f"A forecast for {history.grid.time_at(earliest)}"
            require_history(history, what, earliest - self._days_needed() * per_day)
        since = (positions - 1 - self._fit_end) % per_day
        origins = np.where(positions > history.last, history.last, positions - 1 - since)
        last_read = history.effective_origins(origins)
        return np.where(origins - last_read >= per_day, last_read, origins)

    def _predict_from(self, origins: pd.DatetimeIndex, X: Data, levels: Floats) -> Floats:
        """Forecast each row as if nothing after its own origin had been seen."""
        _, positions, inputs = self._read(X)
        origin = self._history.grid.positions(origins)
        request = Request(origin, positions, inputs, stored_until=origin)
        return self._answer(request, levels, strict=False)

    def _last_trained_on(self) -> int:
        return self._fit_end

    def _was_trained_by(self, time: pd.Timestamp) -> bool:
        return time >= self._history.grid.time_at(self._last_trained_on())

    def _hindcast(
        self, origin: pd.Timestamp, times: pd.DatetimeIndex, levels: Floats
    ) -> Floats:
        """Forecast times of the history again, from an origin, with the stored inputs."""
        grid, n_columns = self._history.grid, self._history.inputs.shape[1]
        origins = grid.positions(pd.DatetimeIndex([origin])).repeat(len(times))
        nothing_new = np.full((len(times), n_columns), np.nan)
        request = Request(origins, grid.positions(times), nothing_new)
        return self._answer(request, levels, strict=False)

    def _answer(self, request: Request, levels: Floats, strict: bool = True) -> Floats:
        """Each row's point forecast and quantiles, as (row, 1 + level).

        Unless it is ``strict``, as in a backtest, missing inputs are not refused.
        """
        parts = self._in_kept_unit(request, levels)
        answers = [self._values(part.request, part.levels) for part in parts]
        return self._in_given_unit(request, levels, parts, answers, strict)

    def _in_kept_unit(self, request: Request, levels: Floats) -> list[_Part]:
        """Restate a request for the history as it is kept, which has one unit and sign.

        Where the readings have changed their sign, a low quantile is a high one of the kept
        load, so those rows form a part of their own. An origin in an unfinished last day is
        moved back before it. Times before the history are in no part.
        """
        history, parts = self._history, []
        factor = history.scales.at(request.origin) * (request.position >= 0)
        for rows, kept_levels in ((factor > 0, levels), (factor < 0, 1 - levels)):
            if rows.any():
                origins, which = np.unique(request.origin[rows], return_inverse=True)
                origins -= count_unfinished(history.raw, origins, history.grid)
                asked = request.take(rows)._replace(origin=origins[which])
                part = _Part(np.flatnonzero(rows), asked, kept_levels, factor[rows])
                parts += self._by_doubt(part) if len(levels) else [part]
        return parts

    def _by_doubt(self, part: _Part) -> list[_Part]:
        """Set apart the rows of each origin whose last readings have stepped."""
        parts, origins = [], np.unique(part.request.origin)
        for origin, step in self._steps_in_doubt(origins):
            doubted = part.take(part.request.origin == origin)
            foreseen = self._unheard_values(from_before(step, doubted.request), NO_LEVELS)
            doubt = Doubt.of(step, self._history.grid, doubted.request, foreseen)
            parts.append(doubted._replace(doubt=doubt))
            part = part.take(part.request.origin != origin)
        return [part, *parts] if len(part.rows) else parts

    def _steps_in_doubt(self, origins: Ints) -> Iterable[tuple[int, Step]]:
        return steps_in_doubt(self._history, origins, self._unheard_values)

    def _unheard_values(self, request: Request, levels: Floats) -> Floats:
        with unheard():
            return self._values(request, levels).values

    def _in_given_unit(
        self,
        request: Request,
        levels: Floats,
        parts: list[_Part],
        answers: list[Answer],
        strict: bool = True,
    ) -> Floats:
        """Join the parts' answers in the unit of the readings, and warn of any doubts."""
        history, values = self._history, unanswered(len(request.origin), levels)
        for part, answer in zip(parts, answers, strict=True):
            report_guesses(history, self._columns, answer.guessed, part.request, strict)
            kept = answer.values
            if part.doubt is not None:
                kept = part.doubt.mixed_with(kept, part.wanted_levels)
                if strict and part.doubt.step.last == history.last:
                    part.doubt.warn_if_likely(history, kept[:, 0])
            floor = np.where(self._may_be_negative(part.request.origin), -np.inf, 0)
            values[part.rows] = np.maximum(kept, floor[:, None]) * part.factor[:, None]
        if (is_early := request.position < 0).any():
            values[is_early] = self._before_history(request.take(is_early), levels)
        if strict and (request.position > history.last).any():
            self._report_rejections()
        report_calendar(history, request, self.country)
        report_held_count(history, request, self._columns.per)
        largest_factor = np.abs(history.scales.at(request.origin)).max(initial=0)
        check_load_forecast(
            values[:, 0],
            history.record * largest_factor,
            lambda row: history.grid.time_at(request.position[row]),
        )
        return values * history.counts_for(request)[:, None]

    def _before_history(self, request: Request, levels: Floats) -> Floats:
        """Answer for times that have no earlier load, as the first fold of a KFold asks."""
        history, factor = self._history, self._history.scales.at(np.zeros(1, dtype=int))
        warn(
            f"The model has no load from before {history.first_time}, so earlier times "
            "were estimated, roughly, from the calendar and the weather. To search or "
            "to score, cv=TimeSeriesSplit() gives honest scores, since it never trains on "
            "the future.",
            "before_history",
            time=history.first_time,
        )
        metered = DailyHistory(history, self._learnt_inputs(), self._cleaning.causal)
        kept_levels = levels if factor > 0 else 1 - levels
        values = before_history(metered, self._usual_load, request, kept_levels)
        floor = np.where(self._may_be_negative(request.origin), -np.inf, 0)
        return np.maximum(values, floor[:, None]) * factor

    def _may_be_negative(self, origins: Ints) -> Bools:
        """Only a load that has been below zero is forecast to be."""
        return np.maximum(origins, self._fit_end) >= self._first_negative

    def _report_rejections(self) -> None:
        if self._cleaning.causal:
            report_rejections(self._history)

    # Sample paths.

    def _simulate(self, horizon: Horizon, X: Data | None, draws: Draws) -> TimedValues:
        past = self._past_of_paths(horizon, draws)
        if past.rest is None:
            return past.alone()
        return past.followed_by(*self._draw_paths(past.rest, X, draws))

    def _n_simulated(self, horizon: Horizon) -> int:
        return self._n_steps_to_cover(self._positions_ahead(horizon))

    def _n_steps_to_cover(self, positions: Ints) -> int:
        return int(positions[-1] + 1 - min(positions[0], self._history.last + 1))

    def _past_of_paths(self, horizon: Horizon, draws: Draws) -> PastOfPaths:
        positions = self._positions_ahead(horizon)
        check_size(self._n_steps_to_cover(positions), draws.n_scenarios)
        return PastOfPaths.of(self._history, horizon, positions, draws.n_scenarios)

    def _draw_paths(self, horizon: Horizon, X: Data | None, draws: Draws) -> TimedValues:
        """Paths for a horizon that lies wholly after the readings."""
        return self._as_paths(*self._forecast(horizon, X, draws.levels), draws)

    def _as_paths(self, times: pd.Index, values: Floats, draws: Draws) -> TimedValues:
        """Deal a forecast's quantiles to the scenarios, ranked by simulated errors."""
        history, season = self._history, LastSeason.of(self._daily, self._usual_load)
        positions = history.grid.positions(times)
        slow_share = self._slow_share(positions, values)
        errors = simulated_errors(history, season, positions, slow_share, draws)
        origin = history.last - count_unfinished(
            history.raw, np.array([history.last]), history.grid
        )
        for _, step in self._steps_in_doubt(origin):
            errors = with_step(
                errors, step, step.chance(positions, history.grid.step), draws
            )
        errors *= np.sign(self._history.scales.latest)  # the readings may have changed sign
        return times, draws.deal(values[:, 1:], errors)

    def _slow_share(self, positions: Ints, values: Floats) -> Floats | None:
        """The part of even quantiles' variance that lasts for months, if it is known."""
        return None

    # What wrappers ask of it.

    def _replay(self, replay: Replay) -> Forecasts | None:
        return replay_in_batches(replay)

    @property
    def _origins_at_once(self) -> int:
        """A cleaner that might look ahead must not be shown a later origin's load."""
        return _ORIGINS_AT_ONCE if self._cleaning.causal else 1

    def _observations(self) -> pd.Series:
        self._check_ready()
        history = self._history
        times = history.grid.times(np.arange(len(history.raw)))
        return pd.Series(history.metered, times)

    def _readings_as_given(self) -> pd.Series:
        observed, scales = self._observations(), self._history.scales
        return observed * (scales.at(np.arange(len(observed))) / scales.latest)

    def _replaced_readings(self, n_days: int | None = None) -> pd.DataFrame | None:
        history, recorded = self._history, self._cleaning.reasons
        last_days = slice(-((n_days or 0) + 1) * history.grid.per_day, None)
        if n_days and (history.raw[last_days] == history.load[last_days]).all():
            return None
        usual = history.on_usual_days(np.arange(len(history.raw)))
        at = usual[history.raw[usual] != history.load[usual]]
        reasons = np.where(np.isnan(history.raw[at]), "missing", "fault").astype(object)
        if recorded is not None:
            reason_numbers = np.append(recorded, 0)[np.minimum(at, len(recorded))]
            reasons = np.where(reason_numbers > 0, REASONS[reason_numbers], reasons)
        was, now = (
            history.as_metered(load[at], at) for load in (history.raw, history.load)
        )
        columns = {"was": was, "now": now, "reason": reasons}
        return pd.DataFrame({"time": history.grid.times(at), **columns})
