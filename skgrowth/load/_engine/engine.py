"""The engine: settings, fitted numbers and a state, at work on one history."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skgrowth._storage.registry import Fields, stored_as
from skgrowth._time.clock import DAY
from skgrowth._utils.typing import Ints
from skgrowth._utils.warnings import warn
from skgrowth.load._engine.baseline.model import Baseline
from skgrowth.load._engine.baseline.named_holidays import paired_by_effect
from skgrowth.load._engine.baseline.weather import Kinds
from skgrowth.load._engine.correction import MEMORY_DAYS
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.fitted import Fitted, Training, most_training_days
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.hindcast import PastForecasts
from skgrowth.load._engine.origins import Origins
from skgrowth.load._engine.state import FilterState
from skgrowth.load._engine.track import Checkpoint, Track, follow
from skgrowth.load._engine.window import LEAD_IN
from skgrowth.load._history import History
from skgrowth.load._holidays import DatedHolidays
from skgrowth.load._request import Request, batches
from skgrowth.load._settings import EngineSettings

# The checkpoint is this many days before those that a forecast looks back on. So late
# corrections, and readings that turn out to be no faults, seldom reach back past it.
_SPARE_DAYS = 3
_SETTLING_DAYS = 28  # from their start, until the filters are fit to forecast the past from


@stored_as("engine state")
@dataclass
class State:
    """How far the filters have come.

    It depends on the history alone, and not on how that was split among updates. For
    that, each update runs the filters again from the checkpoint.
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
        return unmoved._moved_from(start, whole_track=False), training, past

    def after(self, readings: History, first_changed: int) -> Engine:
        """Follow a history that is new from a position on."""
        history = replace(self.history, readings=readings)
        engine = replace(self, history=history)
        if history.day_of(first_changed) >= self.state.checkpoint.day:
            return engine._moved_from(self.state.checkpoint, whole_track=True)
        return engine._moved_from(engine._start_on(self.state.start_day), whole_track=False)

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
        for rows, track in self._tracks_covering(end):
            own = request.take(rows)
            for batch in batches(own.origin, n_days[rows], LEAD_IN, n_slots, one_by_one):
                ends = end[rows][batch.first_rows]
                origins = Origins.lay_out(
                    history, self.fitted, own, batch, ends, self.settings
                )
                yield rows[batch.rows], Forecast(self.settings, self.fitted, track, origins)

    @property
    def days_needed(self) -> int:
        """The days of history without which it can neither be updated nor forecast."""
        needed = self.history.last_day + 1 - self.state.checkpoint.day + LEAD_IN
        has_forecasts = bool(self.fitted.inputs.forecast_of)
        return max(
            needed, has_forecasts * (self.settings.weather_forecasts.record_days + 1)
        )

    @property
    def _lookback_days(self) -> int:
        return max(MEMORY_DAYS, self.settings.changes.confirmation_days)

    def _moved_from(self, start: Checkpoint, whole_track: bool) -> Engine:
        """Run the filters to the end of the history, leaving a checkpoint on the way."""
        checkpoint_day = self.history.first_open_day - self._lookback_days - _SPARE_DAYS
        checkpoint, track = self._follow(start, self.history.first_open_day, checkpoint_day)
        if not whole_track:
            track = track.since(checkpoint.day)
        return replace(self, state=State(self.state.start_day, checkpoint, track))

    def _tracks_covering(self, end: Ints) -> Iterator[tuple[Ints, Track]]:
        """Group rows by a track that covers each one's last reading, which is at ``end``.

        Only the last weeks are at hand, so a forecast from further back runs the filters
        again.
        """
        state, day = self.state, self.history.days_complete(end)
        if state.track is None:
            state.track = self._follow(state.checkpoint, self.history.first_open_day)[1]
        at_hand = day >= state.track.first_day + self._lookback_days
        yield np.flatnonzero(at_hand), state.track
        early = day < state.start_day + _SETTLING_DAYS
        for group, first in ((~early, state.start_day), (early, self.history.first_day)):
            if (rows := np.flatnonzero(group & ~at_hand)).size:
                yield rows, self._follow(self._start_on(first), int(day[rows].max()))[1]

    def _start_on(self, day: int) -> Checkpoint:
        """Filters that know nothing yet."""
        if self.history.readings.n_dropped and day < self.history.first_day + LEAD_IN:
            warn(
                "This reaches further back than the model's checkpoint, and the model was "
                "saved with keep=. So its state was rebuilt from the history that was "
                "kept, and may differ a little from the whole model's. To avoid that, save "
                "it without keep=."
            )
            day = max(day, self.history.first_day)
        return Checkpoint(day, FilterState.initial(self.fitted.state_model, self.settings))

    def _follow(
        self, start: Checkpoint, stop: int, checkpoint_day: int | None = None
    ) -> tuple[Checkpoint, Track]:
        stop = max(stop, start.day + 1)
        day = start.day if checkpoint_day is None else checkpoint_day
        return follow(start, day, stop, self.history, self.fitted, self.settings)


def date_holidays(engine: Engine, country: str, kinds: Kinds, last_trained: int) -> Fitted:
    """Find the days of the holidays of a format 3 fit, which knew them only by name.

    Mostly the names are as they were. If not, they may be those of another language of
    the calendar. Any that are still lost are told by their effects on the history.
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
    from_calendar = {n for n in stored if n > 1} - set(
        np.unique(history.readings.inputs[:, -1])
    )

    def lost(dated: DatedHolidays) -> set[int]:
        """Stored numbers without days, if there are also holidays without an effect."""
        unknown = set(np.unique(dated.numbers_on(trained))) - stored - {0, 1}
        return (
            from_calendar - set(np.unique(dated.numbers_on(nearby))) if unknown else set()
        )

    dated = DatedHolidays.around(country, first_day - LEAD_IN, baseline.last_day)
    if lost(dated):
        dated = min([dated, *dated.in_each_language()], key=lambda each: len(lost(each)))
    if numbers := lost(dated):
        dated = dated.renumbered(
            _told_by_effect(engine, dated, numbers, kinds, last_trained)
        )
        if lost(dated) or history.readings.n_dropped:
            warn(
                "The holidays package has renamed holidays since this model was stored, "
                "and its history does not show for certain which is which. Some may get "
                "the effect that all holidays share. Fit it again on the whole history."
            )
    design = replace(baseline.design, dated_holidays=dated)
    return replace(fitted, baseline=replace(baseline, design=design))


def _told_by_effect(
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
