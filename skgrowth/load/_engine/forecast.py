"""Baseline, state and correction, added up for a batch of origins."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._changes import UnconfirmedShift, unconfirmed_shift
from skgrowth.load._engine.baseline.model import BaselineValues
from skgrowth.load._engine.correction import MEMORY_DAYS, Ahead, Recent, regressors
from skgrowth.load._engine.fitted import Fitted
from skgrowth.load._engine.origins import Origins
from skgrowth.load._engine.spread import volatility_at
from skgrowth.load._engine.terms import PASSING_LEVEL, WEEKDAYS, named_terms
from skgrowth.load._engine.track import Track
from skgrowth.load._settings import EngineSettings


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
        """The mean absolute error to expect if the inputs are right."""
        origins, settings = self.origins, self.settings.spread
        shape = origins.lead.shape
        lead_days = _flat(np.maximum(origins.lead, 1)) / shape[2]
        slot = _flat(np.broadcast_to(np.arange(shape[2]), shape))
        volatility = self.track.volatility[self.track.mornings(origins.day)]
        typical = _flat(self.fitted.typical_error(self.baseline))
        typical = typical * volatility_at(volatility, slot, lead_days, settings)
        own = self.fitted.spread.width(lead_days, typical, settings)

        shift = self._mean_departure(self._shift)
        gone = self.unconfirmed.gone(np.ceil(lead_days), self.settings.changes)
        own = np.hypot(own, settings.unconfirmed_error * shift[:, None] * gone)

        return self.baseline.size * own.reshape(shape)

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
        return baseline.load + baseline.size * sum(x * own for (_, x), own in pairs)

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

        A change in one day of the week enters the state only once it has lasted. So all
        have today's weekdays.
        """
        ages = np.arange(self.settings.changes.confirmation_days)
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
        """The origin's state less the typical one as it would be by now."""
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
        error, off = (np.take_along_axis(own, week, axis=1) for own in (error, off))
        return Recent(error, off, self.origins.last_readings / unit)

    # What the hindcast could not show

    def error_from_unknowns(self) -> Floats:
        """The mean absolute error from uncertain inputs, and from an unseen kind of day."""
        error, kind = self._error_from_inputs(), self.fitted.baseline.unseen_kind
        if kind is None:
            return error
        return np.hypot(error, kind.error * kind.applies(self.baseline.features.dates.off))

    def _error_from_inputs(self) -> Floats:
        """Found by moving each input down and up by its own error."""
        window, variance = self.origins.window, np.zeros(self.origins.lead.shape)
        for name, error in self.origins.input_errors.items():
            for moved in (window.inputs[name] - error, window.inputs[name] + error):
                baseline = self.fitted.baseline(window.with_inputs({name: moved}))
                variance += (self.with_state(baseline) - self._uncorrected) ** 2 / 2
        return self.settings.weather_forecasts.effect_to_error * np.sqrt(variance)


def _flat(values: np.ndarray) -> np.ndarray:
    """From (window, day, slot) to (window, time)."""
    return values.reshape(len(values), -1)
