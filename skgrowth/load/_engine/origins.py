"""The days around each origin, with only what could be known there."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._numerics.gaps import look_up
from skgrowth._numerics.solvers import ratio
from skgrowth._time.grid import slots_in
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._engine.correction import N_READINGS
from skgrowth.load._engine.fit import Fitted
from skgrowth.load._history import Batch, Request
from skgrowth.load._settings import EngineSettings, WeatherForecastSettings
from skgrowth.load._window import (
    LEAD_IN,
    DailyHistory,
    InputWindow,
    delayed,
    known_inputs,
    last_observed_cell,
    without_lead_in,
)

_LAG_HOURS = np.array([0, 3, 6, 12, 24, 48])  # at which a miss's persistence is measured


class BiasCorrection(NamedTuple):
    """Corrects a weather forecast by the errors it had before each window's origin."""

    coef: Floats  # (window, slot, term), in units of the anomaly size
    error: Floats  # (window, slot): the standard deviation that is left
    persistence: Floats  # (window, lag): the share of a miss that is left so much later
    anomaly_size: float  # the standard deviation of the weather about its normal value

    @classmethod
    def learn(
        cls,
        forecast: Floats,
        observed: Floats,
        normal: Floats,
        anomaly_size: float,
        settings: WeatherForecastSettings,
    ) -> BiasCorrection:
        """Regress the forecast's errors on its terms, in (window, day, slot) records."""
        terms = _bias_terms(forecast, normal, anomaly_size)
        table = np.stack([*terms, (observed - forecast) / anomaly_size], axis=-1)
        known = ~np.isnan(table[..., -1:])
        table = np.where(known, table, 0)
        moments = _moments(table, settings)
        gram = moments[..., :-1, :-1] + np.diag(settings.penalties)
        moment = moments[..., :-1, -1]
        coef = np.linalg.solve(gram, moment[..., None])[..., 0]

        explained = (coef * moment).sum(axis=-1)
        prior_squares = settings.prior_error_days * settings.prior_error**2
        squares = moments[..., -1, -1] - explained + prior_squares
        variance = squares / (moments[..., 0, 0] + settings.prior_error_days)
        # Each term explains about a day's squared error by chance. Only what they explain
        # beyond that is believed, or a good forecast would be made worse (James and Stein).
        chance = ratio(len(terms) * variance.mean(axis=1), explained.mean(axis=1), 1)
        coef *= np.maximum(1 - chance, 0)[:, None, None]

        miss = table[..., -1] - (table[..., :-1] * coef[:, None]).sum(axis=-1)
        persistence = _persistence(miss, known.mean(axis=(2, 3)).sum(axis=1), settings)
        return cls(coef, anomaly_size * np.sqrt(variance), persistence, anomaly_size)

    def apply(
        self,
        observed: Floats,
        forecast: Floats,
        normal: Floats,
        lead: Ints,
        settings: WeatherForecastSettings,
    ) -> tuple[Floats, Floats]:
        """The (window, day, slot) input as seen from the origin, and its error.

        Up to the origin it is what was observed. After it, it is the corrected forecast,
        plus what persists of the forecast's miss at the origin. The error grows as that
        persistence fades, and with the lead.
        """
        terms = np.stack(_bias_terms(forecast, normal, self.anomaly_size), axis=-1)
        corrected = forecast + self.anomaly_size * (terms * self.coef[:, None]).sum(axis=-1)
        lead_days = np.maximum(lead, 0) / lead.shape[2]
        pairs = zip(24 * lead_days, self.persistence, strict=True)
        lasting = np.array(
            [np.interp(hours, _LAG_HOURS, shares, right=0) for hours, shares in pairs]
        )
        miss_now = np.nansum(np.where(lead == 0, observed - corrected, 0), axis=(1, 2))
        ahead = corrected + lasting * miss_now[:, None, None]
        past = np.where(np.isnan(observed), corrected, observed)

        growth = (1 - lasting**2) * np.maximum(lead_days / settings.measured_days, 1)
        ceiling = np.maximum(self.error[:, None], self.anomaly_size)
        error = np.minimum(self.error[:, None] * np.sqrt(growth), ceiling)
        return np.where(lead > 0, ahead, past), error


def _bias_terms(forecast: Floats, normal: Floats, anomaly_size: float) -> list[Floats]:
    """A forecast may be off by a constant, overstate what is unusual, or run late."""
    flat = forecast.reshape(len(forecast), -1)
    lag = max(forecast.shape[2] // 8, 1)  # three hours
    earlier = np.pad(flat[:, :-lag], ((0, 0), (lag, 0)), constant_values=np.nan)
    rise = np.nan_to_num(flat - earlier).reshape(forecast.shape)
    return [
        np.ones(forecast.shape),
        (forecast - normal) / anomaly_size,
        rise / anomaly_size,
    ]


def _moments(table: Floats, settings: WeatherForecastSettings) -> Floats:
    """Sums of products of (window, day, slot, column) values, for each window and slot.

    Recent days count most, and each slot borrows from the hours around it.
    """
    n_windows, n_days, n_slots, _ = table.shape
    weight = 0.5 ** (np.arange(n_days)[::-1] / settings.half_life_days)
    by_slot = (table.transpose(0, 2, 3, 1) * weight) @ table.transpose(0, 2, 1, 3)
    hours = np.arange(n_slots) * 24 / n_slots
    sharing = np.exp(-np.abs(hours[:, None] - hours) / settings.sharing_hours)
    sharing /= sharing.sum(axis=1, keepdims=True)
    return (sharing @ by_slot.reshape(n_windows, n_slots, -1)).reshape(by_slot.shape)


def _persistence(miss: Floats, n_days: Floats, settings: WeatherForecastSettings) -> Floats:
    """The autocorrelation of (window, day, slot) misses, which never rises with the lag."""
    flat = miss.reshape(len(miss), -1)
    lags = slots_in(_LAG_HOURS, miss.shape[2])
    products = [
        (flat[:, lag:] * flat[:, : flat.shape[1] - lag]).sum(axis=1) for lag in lags
    ]
    measured = ratio(np.column_stack(products), products[0][:, None])
    prior = np.exp(-_LAG_HOURS / settings.prior_persistence_hours)
    trust = (n_days / (n_days + settings.prior_persistence_days))[:, None]
    return np.minimum.accumulate(trust * measured + (1 - trust) * prior, axis=1).clip(0, 1)


class DaysBefore(NamedTuple):
    """The whole days that lead up to some origins' own days."""

    first_day: int
    window: InputWindow
    load: Floats  # (day, slot), in the units of y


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
        cells, inputs = history.cells, history.inputs
        day = history.days_complete(end)
        table = cells.table(day - LEAD_IN, LEAD_IN + batch.n_days)
        positions, wall = cells.positions(table), cells.wall(table)

        # When the clock goes back, a row may lie in a cell before its window's first.
        within = cells.of(request.position[batch.rows]) - day[batch.window] * cells.n_slots
        later_day, slot = np.divmod(np.maximum(within, 0), cells.n_slots)
        given = known_inputs(
            history.readings,
            request.take(batch.rows),
            positions.reshape(len(day), -1),
            batch.window,
            (LEAD_IN + later_day) * cells.n_slots + slot,
        ).reshape(*table.shape, -1)

        origin_cells = cells.of(end)[:, None, None]
        lead, errors = table - origin_cells, {}
        weather_lead = table - last_observed_cell(cells, request, origin_cells)
        for column, name in enumerate(inputs.forecast_of, len(inputs.names)):
            i, bias_settings = inputs.names.index(name), settings.weather_forecasts
            bias = _learn_bias(
                history, day, i, column, fitted.anomaly_sizes[i], bias_settings
            )
            normal = inputs.climates[i].usual(wall)
            given[..., i], error = bias.apply(
                given[..., i], given[..., column], normal, weather_lead, bias_settings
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

    def days_before(self, history: DailyHistory, n_days: int) -> DaysBefore:
        first_day = int(self.day.min()) - n_days
        return DaysBefore(first_day, *history.between(first_day, self.day.max()))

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
