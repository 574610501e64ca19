"""The engine at work: baseline, state and correction, added up for a batch of origins."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from skgrowth._storage.registry import Fields, stored_as
from skgrowth._time.grid import DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import TEMPERATURE, find_weather
from skgrowth.load._calendar import DatedHolidays
from skgrowth.load._changes import UnconfirmedShift, unconfirmed_shift
from skgrowth.load._engine.baseline import Baseline, BaselineValues
from skgrowth.load._engine.correction import (
    MEMORY_DAYS,
    Ahead,
    PastForecasts,
    Recent,
    regressors,
)
from skgrowth.load._engine.features import Kinds, paired_by_effect
from skgrowth.load._engine.fit import (
    Checkpoint,
    Fitted,
    Track,
    Training,
    filter_history,
    most_training_days,
)
from skgrowth.load._engine.origins import Origins
from skgrowth.load._engine.spread import volatility_at
from skgrowth.load._engine.state import (
    PASSING_LEVEL,
    WEEKDAYS,
    FilterState,
    named_terms,
    term_values,
)
from skgrowth.load._history import History, Request, batches
from skgrowth.load._settings import EngineSettings
from skgrowth.load._window import LEAD_IN, DailyHistory, InputWindow

_YEAR_DAYS = 364
# The checkpoint is this many days before the days that a forecast looks back on. So late
# corrections, and readings that turn out to be no faults, seldom reach back past it.
_SPARE_DAYS = 3
_SETTLING_DAYS = 28  # that the filters need from their start, before forecasts are sound


@dataclass(frozen=True)
class Forecast:
    """Arrays are (window, day, slot), in the baseline's units; ``rows`` converts them.

    The load is ``mean`` plus ``width()`` times a draw from ``fitted.spread``.
    """

    settings: EngineSettings
    fitted: Fitted
    track: Track
    origins: Origins

    def rows(self, values: Floats) -> Floats:
        """Pick the rows that were asked for, in the units of y."""
        return self.fitted.baseline.scale.unit * values[self.origins.at]

    @cached_property
    def mean(self) -> Floats:
        return self._uncorrected + self.baseline.size * self.correction

    def width(self) -> Floats:
        """The mean absolute error to expect if the inputs are right.

        It combines the spread's width with the risk that an unconfirmed shift stays.
        """
        origins, settings = self.origins, self.settings.spread
        shape = origins.lead.shape
        lead_days = _flat(np.maximum(origins.lead, 1)) / shape[2]
        slot = _flat(np.broadcast_to(np.arange(shape[2]), shape))
        volatility = self.track.volatility[self.track.mornings(origins.day)]
        typical = _flat(self.fitted.typical_error(self.baseline))
        typical = typical * volatility_at(volatility, slot, lead_days, settings)
        width = self.fitted.spread.width(lead_days, typical, settings)

        shift = self._mean_departure(self._shift)
        gone = self.unconfirmed.gone(np.ceil(lead_days), self.settings.changes)
        width = np.hypot(width, settings.unconfirmed_error * shift[:, None] * gone)

        return self.baseline.size * width.reshape(shape)

    # The baseline and the state

    @cached_property
    def baseline(self) -> BaselineValues:
        return self.fitted.baseline(self.origins.window)

    @cached_property
    def _uncorrected(self) -> Floats:
        return self.with_state(self.baseline)

    def with_state(
        self, baseline: BaselineValues, days_ahead: Ints | None = None
    ) -> Floats:
        """A baseline as the state moves it; by default, on the windows' own days."""
        state = self.state if days_ahead is None else self._state_on(days_ahead)
        pairs = zip(named_terms(baseline), np.moveaxis(state, -1, 0), strict=True)
        return baseline.load + baseline.size * sum(x * term for (_, x), term in pairs)

    @cached_property
    def state(self) -> Floats:
        """The state on each day, as seen from the origin: (window, day, slot, term)."""
        return self._state_on(self._days_ahead)

    @property
    def _days_ahead(self) -> Ints:
        return 1 + np.arange(self.origins.lead.shape[1])

    def _state_on(self, days_ahead: Ints) -> Floats:
        """The state so many days ahead, where 1 is the windows' first day."""
        gone = self.unconfirmed.gone(days_ahead, self.settings.changes)[..., None, None]
        kept = self._recent_states[:, :1] - gone * self._shift[:, None]
        return kept * self.fitted.state_model.left_after(days_ahead)[:, None]

    @cached_property
    def _recent_states(self) -> Floats:
        """The last mornings' states, as (window, age, slot, term).

        A change in one day of the week enters the state only once it has lasted, and needs
        no confirming. So every age is given today's weekday terms.
        """
        ages = np.arange(_confirmation_days(self.fitted, self.settings))
        states = self.track.mean[self.track.mornings(self.origins.day[:, None] - ages)]
        states[..., WEEKDAYS] = states[:, :1][..., WEEKDAYS]
        return states

    @cached_property
    def unconfirmed(self) -> UnconfirmedShift:
        model = self.fitted.state_model
        departures = model.usual_departure(self._recent_states)
        return unconfirmed_shift(departures, model.large_error, self.settings.changes)

    @property
    def unconfirmed_size(self) -> Floats:
        """Each origin's unconfirmed shift, as a share of the load without it."""
        shift = self.unconfirmed.share * self._mean_departure(self._shift)
        without = 1 + self._mean_departure(self._recent_states[:, 0]) - shift
        return shift / np.maximum(without, 1e-9)

    def _mean_departure(self, states: Floats) -> Floats:
        return self.fitted.state_model.usual_departure(states).mean(axis=-1)

    @cached_property
    def _shift(self) -> Floats:
        """The origin's state less the most typical recent state, decayed to the origin."""
        states, age = self._recent_states, self.unconfirmed.typical_age
        left = self.fitted.state_model.left_after(age)[:, None]
        return states[:, 0] - left * states[np.arange(len(age)), age]

    # The correction

    @cached_property
    def correction(self) -> Floats:
        """The next errors of the baseline and the state, over the size."""
        origins, off = self.origins, self.baseline.features.dates.off
        n_slots = origins.lead.shape[2]
        n_today = 1 - origins.lead[:, 0, 0]  # cells of the first day up to the origin
        passing = self.state[..., PASSING_LEVEL]
        cells = np.maximum(origins.lead, 1), off, passing, self._uncorrected
        ahead = Ahead._make(map(_flat, (*cells, self.baseline.size)))
        X = regressors(self._last_week(n_today), ahead, self.fitted.state_model.large_error)
        values = self.fitted.correction.predict(X, (n_today - 1) % n_slots, ahead.lead)
        gone = self.unconfirmed.gone(self._days_ahead, self.settings.changes)
        return values.reshape(origins.lead.shape) * (1 - gone[..., None])

    def _last_week(self, n_today: Ints) -> Recent:
        """The errors up to each origin: those of whole days, and then today's."""
        baseline, n_slots = self.baseline, self.origins.lead.shape[2]
        unit = self.fitted.baseline.scale.unit
        load = self.origins.load_today / unit
        today = (load - self._uncorrected[:, 0]) / baseline.size[:, 0]
        past_error, past_off = self.track.days_before(self.origins.day, MEMORY_DAYS)
        error = np.nan_to_num(np.hstack([_flat(past_error), today]))
        off = np.hstack([_flat(past_off), baseline.features.dates.off[:, 0]])
        week = n_today[:, None] + np.arange(MEMORY_DAYS * n_slots)
        error, off = (np.take_along_axis(series, week, axis=1) for series in (error, off))
        return Recent(error, off, self.origins.last_readings / unit)

    # What the hindcast could not show

    def error_from_unseen_kind(self) -> Floats:
        if (kind := self.fitted.baseline.unseen_kind) is None:
            return np.zeros(self.origins.lead.shape)
        error = kind.error * kind.applies(self.baseline.features.dates.off)
        return np.broadcast_to(error, self.origins.lead.shape)

    def error_from_inputs(self) -> Floats:
        """The error due to uncertain inputs, from moving each down and up by its error."""
        window, variance = self.origins.window, np.zeros(self.origins.lead.shape)
        for name, error in self.origins.input_errors.items():
            for moved in (window.inputs[name] - error, window.inputs[name] + error):
                baseline = self.fitted.baseline(
                    window.with_inputs({name: moved}), self.baseline.of_calendar
                )
                variance += (self.with_state(baseline) - self._uncorrected) ** 2 / 2
        return self.settings.weather_forecasts.effect_to_error * np.sqrt(variance)


def _confirmation_days(fitted: Fitted, settings: EngineSettings) -> int:
    changes = settings.changes
    if TEMPERATURE in find_weather(fitted.inputs.names):
        return changes.confirmation_days
    return changes.confirmation_days_without_weather or changes.confirmation_days


def _flat(values: np.ndarray) -> np.ndarray:
    """From (window, day, slot) to (window, time)."""
    return values.reshape(len(values), -1)


def split_by_cause(forecast: Forecast, window: InputWindow) -> list[Floats]:
    """The level, the calendar, each input and the recent errors, by (window, day, slot).

    ``window`` is the forecast's own, or that with other weather. The inputs start at their
    reference values, and take their real ones one at a time. So where two act together,
    as humidity does with heat, the later input has the credit.
    """
    stage = window.with_inputs(_reference_inputs(forecast, window.wall))
    baseline = forecast.fitted.baseline(stage)
    totals = [_mean_level(forecast), forecast.with_state(baseline)]
    for name, values in window.inputs.items():
        stage = stage.with_inputs({name: values})
        baseline = forecast.fitted.baseline(stage)
        totals.append(forecast.with_state(baseline))
    steps = [after - before for before, after in pairwise(totals)]
    return [totals[0], *steps, baseline.size * forecast.correction]


def _reference_inputs(forecast: Forecast, wall: Ints) -> dict[Hashable, Floats]:
    responses = forecast.fitted.baseline.design.responses
    return {name: np.full(wall.shape, responses[name].reference) for name in responses}


def _mean_level(forecast: Forecast) -> Floats:
    """The mean load of a year of ordinary weeks, under each day's state and trend."""
    baseline, window = forecast.fitted.baseline, forecast.origins.window
    days = baseline.last_day + np.arange(1 - LEAD_IN - _YEAR_DAYS, 1)
    wall = days[None, :, None] * DAY + window.wall[:1, :1] % DAY
    never = np.zeros(wall.shape, dtype=bool)
    references = _reference_inputs(forecast, wall)
    unnamed = never[..., :1].astype(int)
    year = baseline(InputWindow(wall, references, never, unnamed, window.calendar, never))
    mean_terms = (term_values(year) * year.size[..., None]).mean(axis=(0, 1))
    then = year.load.mean() + (forecast.state * mean_terms).sum(axis=-1).mean(axis=-1)

    shift, mid_year = baseline.scale.shift, baseline.last_day - _YEAR_DAYS // 2
    growth = baseline.trend(window.midnight // DAY) / baseline.trend(np.array(mid_year))
    return np.broadcast_to((then[..., None] + shift) * growth - shift, window.shape)


@stored_as("engine state")
@dataclass
class State:
    """How far the filters have come.

    The state depends on the history alone, and not on how the history was split among
    updates, because each update runs the filters again from the checkpoint.
    """

    start_day: int  # on which the filters began, counted from 1970
    checkpoint: Checkpoint
    # From the checkpoint, or from before all the days that the last update brought. It is
    # not stored, since it is quickly made again.
    track: Track | None = None

    def to_fields(self) -> Fields:
        return {"start_day": self.start_day, "checkpoint": self.checkpoint}


@dataclass(frozen=True)
class Engine:
    """``fit`` learns the numbers, ``after`` moves the state, and ``forecasts`` reads it."""

    settings: EngineSettings
    fitted: Fitted
    state: State
    history: DailyHistory

    @classmethod
    def fit(
        cls, history: DailyHistory, kinds: Kinds, settings: EngineSettings
    ) -> tuple[Engine, Training, PastForecasts]:
        fitted, training, past = Fitted.fit(history, kinds, settings)
        history = replace(history, inputs=fitted.inputs)
        n_days = min(len(training.load), settings.state.start_days)
        start_day = history.last_day + 1 - n_days
        start = Checkpoint(start_day, FilterState.initial(fitted.state_model, settings))
        unmoved = cls(settings, fitted, State(start_day, start), history)
        return unmoved._rerun_filters(start, whole_track=False), training, past

    def updated(self, readings: History, first_changed: int) -> Engine:
        """The engine for a history that is new from the position ``first_changed`` on.

        The filters rerun from the checkpoint, or from their start if the change is older.
        """
        history = replace(self.history, readings=readings)
        engine = replace(self, history=history)
        if history.day_of(first_changed) >= self.state.checkpoint.day:
            return engine._rerun_filters(self.state.checkpoint, whole_track=True)
        start = engine._initial_checkpoint(self.state.start_day)
        return engine._rerun_filters(start, whole_track=False)

    def forecasts(
        self, request: Request, one_by_one: bool = False
    ) -> Iterator[tuple[Ints, Forecast]]:
        """Yield the rows of the request in batches of origins, each with its forecast."""
        if not len(request.origin):
            return
        history, n_slots = self.history, self.history.cells.n_slots
        end = history.readings.effective_origins(request.origin)
        last_day = history.cells.of(request.position) // n_slots
        n_days = last_day - history.days_complete(end) + 1
        for rows, track in self._tracks_for(end, request.step_end):
            subset = request.take(rows)
            for batch in batches(subset.origin, n_days[rows], LEAD_IN, n_slots, one_by_one):
                ends = end[rows][batch.first_rows]
                origins = Origins.lay_out(
                    history, self.fitted, subset, batch, ends, self.settings
                )
                yield rows[batch.rows], Forecast(self.settings, self.fitted, track, origins)

    @property
    def days_needed(self) -> int:
        """The days of history that the engine needs in order to update and forecast."""
        needed = self.history.last_day + 1 - self.state.checkpoint.day + LEAD_IN
        has_forecasts = bool(self.fitted.inputs.forecast_of)
        return max(
            needed, has_forecasts * (self.settings.weather_forecasts.record_days + 1)
        )

    @property
    def _lookback_days(self) -> int:
        return max(MEMORY_DAYS, _confirmation_days(self.fitted, self.settings))

    def _rerun_filters(self, start: Checkpoint, whole_track: bool) -> Engine:
        """Run the filters to the end of the history, leaving a checkpoint on the way."""
        stop = self.history.first_open_day
        checkpoint, track = self._track_until(start, stop, self._checkpoint_day(stop))
        if not whole_track:
            track = track.since(checkpoint.day)
        return replace(self, state=State(self.state.start_day, checkpoint, track))

    def _tracks_for(self, end: Ints, step_end: int | None) -> Iterable[tuple[Ints, Track]]:
        """Group rows by a track that covers each one's last reading, which is at ``end``.

        The test of a step looks no further back than the checkpoint of its own day, which
        spares a rerun of the filters.
        """
        day = self.history.days_complete(end)
        oldest = day - self._lookback_days
        if step_end is None:
            return self._tracks_covering(day, oldest)
        (today,) = self.history.days_complete(np.array([step_end]))
        first = int(np.clip(self._checkpoint_day(today), oldest.min(), day.min() - 1))
        return (
            (rows, track.since(max(first, track.first_day)))
            for rows, track in self._tracks_covering(day, np.full(len(day), first))
        )

    def _checkpoint_day(self, first_open_day: int) -> int:
        return first_open_day - self._lookback_days - _SPARE_DAYS

    def _tracks_covering(self, day: Ints, oldest: Ints) -> Iterator[tuple[Ints, Track]]:
        """The stored track has only the last weeks, so older days rerun the filters."""
        state = self.state
        if state.track is None:
            stop = self.history.first_open_day
            _, state.track = self._track_until(state.checkpoint, stop)
        at_hand = oldest >= state.track.first_day
        yield np.flatnonzero(at_hand), state.track
        early = day < state.start_day + _SETTLING_DAYS
        for group, first in ((~early, state.start_day), (early, self.history.first_day)):
            if (rows := np.flatnonzero(group & ~at_hand)).size:
                start = self._initial_checkpoint(first)
                yield rows, self._track_until(start, int(day[rows].max()))[1]

    def _initial_checkpoint(self, day: int) -> Checkpoint:
        """The filters' prior state, on ``day`` or on the first later day that was kept."""
        if self.history.readings.n_dropped and day < self.history.first_day + LEAD_IN:
            warn(
                "This reaches further back than the model's checkpoint, and the model was "
                "saved with keep=. So its state was rebuilt from the history that was "
                "kept, and may differ a little from the whole model's. To avoid that, save "
                "it without keep=.",
                "state_rebuilt",
                option="keep",
            )
            day = max(day, self.history.first_day)
        return Checkpoint(day, FilterState.initial(self.fitted.state_model, self.settings))

    def _track_until(
        self, start: Checkpoint, stop: int, checkpoint_day: int | None = None
    ) -> tuple[Checkpoint, Track]:
        """Filter up to the day ``stop``, leaving the engine's state as it is."""
        stop = max(stop, start.day + 1)
        day = start.day if checkpoint_day is None else checkpoint_day
        return filter_history(start, day, stop, self.history, self.fitted, self.settings)


def date_holidays(engine: Engine, country: str, kinds: Kinds, last_trained: int) -> Fitted:
    """Find the days of the holidays of a format 3 fit, which knew them only by name.

    Mostly the names are as they were. If not, they may be in another of the calendar's
    languages. Holidays that still have no days are matched by their effects on the history.
    """
    fitted, history = engine.fitted, engine.history
    baseline, n_slots = fitted.baseline, history.cells.n_slots
    first_day = max(
        history.first_day - history.readings.n_dropped // n_slots,
        baseline.last_day + 1 - most_training_days(n_slots, engine.settings),
    )
    trained = DAY * np.arange(first_day + 1, baseline.last_day + 2)
    nearby = DAY * np.arange(first_day - LEAD_IN, baseline.last_day + LEAD_IN)
    stored = set(baseline.design.holidays.tolist())
    from_column = set(np.unique(history.readings.inputs[:, -1]))
    from_calendar = {n for n in stored if n > 1} - from_column

    def lost(dated: DatedHolidays) -> set[int]:
        """Stored numbers without days, if there are also holidays without an effect."""
        unknown = set(np.unique(dated.numbers_on(trained))) - stored - {0, 1}
        return (
            from_calendar - set(np.unique(dated.numbers_on(nearby))) if unknown else set()
        )

    dated = DatedHolidays.around(country, first_day - LEAD_IN, baseline.last_day)
    if lost(dated):
        candidates = [dated, *dated.in_each_language()]
        dated = min(candidates, key=lambda candidate: len(lost(candidate)))
    if numbers := lost(dated):
        dated = dated.renumbered(
            _match_by_effect(engine, dated, numbers, kinds, last_trained)
        )
        if lost(dated) or history.readings.n_dropped:
            warn(
                "The holidays package has renamed holidays since this model was stored, "
                "and its history does not show for certain which is which. Some may get "
                "the effect that all holidays share. Fit it again on the whole history.",
                "holidays_renamed",
            )
    design = replace(baseline.design, dated_holidays=dated)
    return replace(fitted, baseline=replace(baseline, design=design))


def _match_by_effect(
    engine: Engine, dated: DatedHolidays, lost: set[int], kinds: Kinds, last_trained: int
) -> dict[int, int]:
    """Map numbers of ``dated`` to lost ones, by fitting a baseline under today's names.

    On the days that it was trained on, each holiday gets the same coefficients again. A
    history that ``keep`` has cut short gives rougher ones, and only for its own holidays.
    """
    history, settings = engine.history, engine.settings
    if not history.readings.n_dropped:
        history = replace(history, readings=history.readings.until(last_trained + 1))
    window, load = history.to_train_on(most_training_days(history.cells.n_slots, settings))
    fresh, _ = Baseline.fit(window, load, kinds, settings)
    old = engine.fitted.baseline.holiday_effects(window)
    new = {
        dated.renamed.get(n, n): coef for n, coef in fresh.holiday_effects(window).items()
    }
    return paired_by_effect(
        {n: coef for n, coef in new.items() if n not in old and n in dated.numbers},
        {n: old[n] for n in sorted(lost)},
    )
