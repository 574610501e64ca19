"""The days around each origin, with only what could be known there."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from skgrowth._kernels.gaps import look_up
from skgrowth._time.grid import place
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._baseline.scene import LEAD_IN, Scene, delayed, wanted
from skgrowth.load._hybrid.outlook import RECORD_DAYS, Outlook
from skgrowth.load._hybrid.records import Records
from skgrowth.load._inputs import Inputs
from skgrowth.load._request import Batch, Request

# A weather forecast's error, measured a day or two ahead, grows with the root of the lead.
_MEASURED_DAYS = 2.0


@dataclass(frozen=True)
class Weather:
    """What is known of the inputs' uncertainty."""

    swings: list[float]  # each input's standard deviation about its usual value
    forecast_of: list[int]  # the input that each of the columns after the inputs forecasts

    @classmethod
    def learn(cls, scene: Scene, inputs: Inputs, forecast: list[Hashable]) -> Weather:
        swings = []
        for climate, values in zip(inputs.climates, scene.inputs.values(), strict=True):
            swing = float(np.std(wanted(values - climate.usual(scene.wall))))
            swings.append(swing or 1.0)
        return cls(swings, [inputs.names.index(name) for name in forecast])


@dataclass(frozen=True)
class Windows:
    """A window for each origin, from the midnight at which its state stands."""

    day: Ints  # (window,): the first day, which is the first not over at the origin
    lead: Ints  # (window, day, slot): cells after the origin; 0 or less up to it
    scene: Scene
    load: Floats  # (window, slot): the first day's readings up to the origin
    doubt: dict[Hashable, Floats]  # the inputs' standard errors, lead-in included
    at: tuple[Ints, Ints, Ints]  # each row's window, day and slot

    @classmethod
    def open(
        cls, records: Records, weather: Weather, request: Request, batch: Batch, end: Ints
    ) -> Windows:
        """Lay out a batch, whose windows' last readings are at the positions ``end``."""
        cells, stored = records.cells, records.history.inputs
        day = records.days_complete(end)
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

        lead, doubt = table - cells.of(end)[:, None, None], {}
        for column, i in enumerate(weather.forecast_of, len(weather.swings)):
            usual = records.inputs.climates[i].usual(wall)
            outlook = _outlook(records, day, i, column, weather.swings[i])
            given[..., i], error = _as_forecast(
                outlook, given[..., i], given[..., column], usual, lead
            )
            name = records.inputs.names[i]
            doubt[name] = delayed(error, dict(records.inputs.delays).get(name, 0))
        scene = Scene.of(records.inputs, wall, given)
        for i, name in enumerate(records.inputs.names):
            if (guessed := scene.guessed[..., i] & (lead > 0)).any():
                doubt[name] = np.where(guessed, weather.swings[i], doubt.get(name, 0))

        today = positions[:, LEAD_IN]
        load = np.where(today <= end[:, None], records.load(today), np.nan)
        return cls(day, wanted(lead), scene, load, doubt, (batch.window, later_day, slot))

    @property
    def needed(self) -> Bools:
        """The cells that were asked for, and those whose errors are known."""
        needed = np.zeros(self.lead.shape, dtype=bool)
        needed[:, 0] = ~np.isnan(self.load)
        needed[self.at] = True
        return needed


def _outlook(records: Records, day: Ints, i: int, column: int, swing: float) -> Outlook:
    """Compare an input with its forecast, over the days before each of these."""
    cells = records.cells
    first = day.min() - RECORD_DAYS
    table = cells.table(np.array([first]), day.max() - first)[0]
    stored = look_up(records.history.inputs, cells.positions(table))
    usual = records.inputs.climates[i].usual(cells.wall(table))
    days = day[:, None] - first + np.arange(-RECORD_DAYS, 0)
    return Outlook.learn(stored[days, :, column], stored[days, :, i], usual[days], swing)


def _as_forecast(
    outlook: Outlook, observed: Floats, forecast: Floats, usual: Floats, lead: Ints
) -> tuple[Floats, Floats]:
    """The input as it looks from the origin, and its standard error."""
    corrected = outlook.corrected(forecast, usual)
    days = np.maximum(lead, 0) / lead.shape[2]
    lasting = outlook.lasting(days)
    miss_now = np.nansum(np.where(lead == 0, observed - corrected, 0), axis=(1, 2))
    ahead = corrected + lasting * miss_now[:, None, None]
    past = np.where(np.isnan(observed), corrected, observed)
    error = outlook.error[:, None] * np.sqrt(
        (1 - lasting**2) * np.maximum(days / _MEASURED_DAYS, 1)
    )
    ceiling = np.maximum(outlook.error[:, None], outlook.swing)
    return np.where(lead > 0, ahead, past), np.minimum(error, ceiling)
