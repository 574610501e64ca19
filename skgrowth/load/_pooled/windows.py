"""Each series as a table of the same few rows, and the windows that are cut from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from skgrowth._time.grid import DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth._weather.variables import TEMPERATURE, find_weather
from skgrowth.load._calendar import is_in_lull
from skgrowth.load._settings import FeatureSettings
from skgrowth.load._window import Context

N_TEMPERATURE_DRIVERS = 4  # heating and cooling, each by the last hours and the last day
_LARGEST_SCORE = 5.0  # deviations; real degrees this near zero call only for heating


class NamedRows(NamedTuple):
    """A table's rows by name. All have one shape, and ``drivers`` is a stack of such."""

    load: Floats
    off: np.ndarray  # a weekend or a holiday
    holiday: np.ndarray
    after_holiday: np.ndarray
    before_holiday: np.ndarray
    lull: np.ndarray  # between Christmas and the New Year
    place: np.ndarray  # in the working week
    time_of_day: Floats  # from 0 to 1
    drivers: Floats  # of the load: those of temperature, and two for each other input

    @classmethod
    def of(cls, table: Floats) -> NamedRows:
        n_single = len(cls._fields) - 1
        return cls._make([*table[:n_single], table[n_single:]])


class Windows(NamedTuple):
    """Days count from each origin, whatever its time. So a slot is a lead within a day."""

    past: NamedRows  # (window, day, slot); the latest day comes first
    ahead: NamedRows  # (window, slot): one day that is to be forecast
    days_between: Ints  # (window,): 0 if that day starts at the origin

    @classmethod
    def cut(
        cls,
        observed: Floats,
        expected: Floats,
        stops: Ints,
        days_between: Ints,
        n_days: int,
        n_slots: int,
    ) -> Windows:
        """Cut the days before each stop from one table, and a later day from another."""
        n_past = n_days * n_slots
        past = np.empty((len(observed), len(stops), n_days, n_slots), observed.dtype)
        for window, stop in enumerate(stops.tolist()):
            days = observed[:, stop - n_past : stop].reshape(-1, n_days, n_slots)
            past[:, window] = days[:, ::-1]
        ahead = sliding_window_view(expected, n_slots, axis=1)
        ahead = ahead[:, stops + days_between * n_slots]
        return cls(NamedRows.of(past), NamedRows.of(ahead), days_between)


def table_of(context: Context, unit: float, settings: FeatureSettings) -> Floats:
    """A (row, cell) table with the load in a unit. Empty days come before and after it."""
    n_slots = context.n_slots
    # The habits look at the calendar of a whole day ahead, however little is forecast. A
    # network without them may be from release 0.3, and so is given what it was given then.
    n_more = -context.n_ahead % n_slots if settings.reads_habits else 0
    rest = context.wall[-1] + DAY // n_slots * np.arange(1 + n_more)
    is_same_day = rest // DAY == rest[0] // DAY
    wall = np.append(context.wall, rest[1:])
    later_holiday = np.where(is_same_day, context.holiday[-1], context.calendar(rest))
    holiday = np.append(context.holiday, later_holiday[1:])
    week, drivers = context.calendar.week(wall), _drivers(context, settings)
    rows = NamedRows(
        load=np.append(context.load / unit, np.full(len(wall) - len(context.load), np.nan)),
        off=week.weekend | holiday,
        holiday=holiday,
        after_holiday=np.append(np.zeros(n_slots), holiday)[: len(wall)],
        # Tomorrow's flag may not have been given, so only the calendar can say.
        before_holiday=context.calendar(wall + DAY),
        lull=is_in_lull(wall),
        place=week.place,
        time_of_day=wall % DAY / DAY,
        drivers=np.hstack([drivers, np.zeros((len(drivers), n_more))]),
    )
    filled = np.vstack(rows)
    first = settings.n_days * n_slots
    table = np.zeros((len(filled), first + len(wall) + n_slots))
    table[0] = np.nan
    table[:, first:-n_slots] = filled
    return table


def side_by_side(
    tables: Sequence[Floats], settings: FeatureSettings, n_slots: int
) -> tuple[Floats, Ints]:
    """Join tables, and find each one's first cell. A driver that one lacks is zero."""
    edges = np.cumsum([0, *(table.shape[1] for table in tables)])
    joined = np.zeros((max(map(len, tables)), edges[-1]), tables[0].dtype)
    for table, start in zip(tables, edges, strict=False):
        joined[: len(table), start : start + table.shape[1]] = table
    return joined, edges[:-1] + settings.n_days * n_slots


def windows_at_once(settings: FeatureSettings, n_slots: int, n_cells: int) -> int:
    return max(n_cells // (settings.n_days * n_slots), 1)


def _drivers(context: Context, settings: FeatureSettings) -> Floats:
    """What the load is regressed on, as (driver, cell) values that vary by about 1."""
    inputs, per_hour = dict(context.inputs), context.n_slots / 24
    drivers: list[Floats] = [np.zeros(len(context.wall))] * N_TEMPERATURE_DRIVERS
    name = find_weather(inputs).get(TEMPERATURE)
    if (
        name is not None
        and settings.reads_habits
        and _looks_scaled(inputs[name][: len(context.load)])
    ):
        name = None  # it is then regressed on as any other input is
    if name is not None:
        temperature, drivers = inputs.pop(name), []
        for hours in settings.temperature_hours:
            effective = _smoothed(temperature, hours * per_hour)
            heating = np.maximum(settings.heating_below - effective, 0)
            cooling = np.maximum(effective - settings.cooling_above, 0) / settings.degrees
            cooling *= 1 + settings.cooling_bend * cooling
            drivers += [heating / settings.degrees, cooling]
    for values in inputs.values():
        past = values[: len(context.load)]
        standard = (values - past.mean()) / (past.std() if np.ptp(past) else np.inf)
        drivers += [standard, _smoothed(standard, settings.input_hours * per_hour)]
    return np.array(drivers)


def _looks_scaled(temperature: Floats) -> bool:
    """Whether it may have been through a scaler, which a pretrained network cannot know."""
    return bool(np.abs(temperature).max() < _LARGEST_SCORE)


def _smoothed(values: Floats, n_cells: float) -> Floats:
    """The exponentially weighted mean of the values so far."""
    memory = np.exp(-1 / n_cells)
    return values[0] + lfilter([1 - memory], [1, -memory], values - values[0])
