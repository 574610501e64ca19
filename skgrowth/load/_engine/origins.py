"""The days around each origin, with only what could be known there."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from skgrowth._kernels.gaps import look_up
from skgrowth._time.grid import place
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.bias_correction import BiasCorrection
from skgrowth.load._engine.correction import N_READINGS
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.fitted import Fitted
from skgrowth.load._engine.window import LEAD_IN, InputWindow, delayed, without_lead_in
from skgrowth.load._request import Batch, Request
from skgrowth.load._settings import EngineSettings, WeatherForecastSettings


@dataclass(frozen=True)
class Origins:
    """A window for each origin, from the midnight at which its state stands."""

    day: Ints  # (window,): the first day, which is the first not over at the origin
    lead: Ints  # (window, day, slot): cells after the origin; 0 or less up to it
    window: InputWindow
    load_today: Floats  # (window, slot): the first day's readings up to the origin
    last_readings: Floats  # (window, N_READINGS): up to the origin, on whatever day
    input_errors: dict[Hashable, Floats]  # standard errors, lead-in included
    at: tuple[Ints, Ints, Ints]  # each row's window, day and slot

    @classmethod
    def lay_out(
        cls,
        history: DailyHistory,
        fitted: Fitted,
        request: Request,
        batch: Batch,
        end: Ints,
        settings: EngineSettings,
    ) -> Origins:
        """Lay out a batch, whose windows' last readings are at the positions ``end``."""
        cells, stored, inputs = history.cells, history.readings.inputs, history.inputs
        day = history.days_complete(end)
        table = cells.table(day - LEAD_IN, LEAD_IN + batch.n_days)
        positions, wall = cells.positions(table), cells.wall(table)
        given = look_up(stored, positions)
        given[positions > batch.stored_until(request, len(stored))[:, None, None]] = np.nan

        # When the clock goes back, a row may lie in a cell before its window's first.
        within = cells.of(request.position[batch.rows]) - day[batch.window] * cells.n_slots
        later_day, slot = np.divmod(np.maximum(within, 0), cells.n_slots)
        flat = np.ravel_multi_index((batch.window, LEAD_IN + later_day, slot), table.shape)
        new = place(flat, request.inputs[batch.rows], table.size).reshape(given.shape)
        given = np.where(np.isnan(new), given, new)

        lead, errors = table - cells.of(end)[:, None, None], {}
        for column, name in enumerate(inputs.forecast_of, len(inputs.names)):
            i, own = inputs.names.index(name), settings.weather_forecasts
            bias = _learn_bias(history, day, i, column, fitted.anomaly_sizes[i], own)
            normal = inputs.climates[i].usual(wall)
            given[..., i], error = bias.apply(
                given[..., i], given[..., column], normal, lead, own
            )
            errors[name] = delayed(error, dict(inputs.delays).get(name, 0))
        window = InputWindow.of(inputs, wall, given)
        for i, name in enumerate(inputs.names):
            if (guessed := window.guessed[..., i] & (lead > 0)).any():
                errors[name] = np.where(
                    guessed, fitted.anomaly_sizes[i], errors.get(name, 0)
                )

        today = positions[:, LEAD_IN]
        load = np.where(today <= end[:, None], history.sound_load(today), np.nan)
        last = history.sound_load(end[:, None] + np.arange(1 - N_READINGS, 1))
        at = batch.window, later_day, slot
        return cls(day, without_lead_in(lead), window, load, last, errors, at)

    @property
    def row_days(self) -> Ints:
        """Each row's day, counted from 1970."""
        return self.day[self.at[0]] + self.at[1]

    @property
    def row_guesses(self) -> Bools:
        """(row, input): where the normal weather had to stand in."""
        return without_lead_in(self.window.guessed)[self.at]

    @property
    def row_lead_days(self) -> Floats:
        return self.lead[self.at] / self.lead.shape[2]


def _learn_bias(
    history: DailyHistory,
    day: Ints,
    i: int,
    column: int,
    anomaly_size: float,
    settings: WeatherForecastSettings,
) -> BiasCorrection:
    """Compare input ``i`` with the column of its forecasts, over the days before these."""
    cells, first = history.cells, day.min() - settings.record_days
    table = cells.table(np.array([first]), day.max() - first)[0]
    stored = look_up(history.readings.inputs, cells.positions(table))
    normal = history.inputs.climates[i].usual(cells.wall(table))
    days = day[:, None] - first + np.arange(-settings.record_days, 0)
    forecast, observed = stored[days, :, column], stored[days, :, i]
    return BiasCorrection.learn(forecast, observed, normal[days], anomaly_size, settings)
