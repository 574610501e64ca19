"""A load model's inputs, what stands in for their gaps, and the warnings about both."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from skgrowth._numerics.gaps import neighbours
from skgrowth._numerics.seasons import YEAR
from skgrowth._screening import load as screening
from skgrowth._screening.load import MOST_UNFINISHED
from skgrowth._screening.units import warn_of_rescalings
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, HOUR, harmonics, wall_clock
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import is_flag
from skgrowth.exceptions import DataError
from skgrowth.load._calendar import (
    Calendar,
    is_complete,
    report_regional_holidays,
    report_years_not_covered,
)
from skgrowth.load._columns import Columns, missing_input_message
from skgrowth.load._counts import COUNT
from skgrowth.load._history import History, Request
from skgrowth.load._settings import GapSettings

_MAX_CLIMATE_SAMPLE = 30_000
_MOST_REMEMBERED = 10_000  # times: enough for any that a day's forecast needs


@stored_as("climate")
@dataclass(frozen=True)
class Climate:
    """One input's mean by time of day and, given a year of it, by season."""

    coef: Floats | None  # None for a flag, which is 0 unless given

    @classmethod
    def learn(cls, wall: Ints, values: Floats) -> Climate:
        """Fit a ridge regression on daily and yearly harmonics.

        The yearly terms are used only if the values cover every month.
        """
        if is_flag(None, values):
            return cls(None)
        at = np.flatnonzero(~np.isnan(values))
        seasonal = len(np.unique(wall[at] // DAY % 365 // 30)) >= 12
        at = at[np.linspace(0, len(at) - 1, min(len(at), _MAX_CLIMATE_SAMPLE)).astype(int)]
        terms = _climate_terms(wall[at])
        terms[:, 5:] *= seasonal
        mean = values[at].mean()
        ridge = np.eye(terms.shape[1])
        coef = np.linalg.solve(terms.T @ terms + ridge, terms.T @ (values[at] - mean))
        coef[0] += mean
        return cls(coef)

    def fill(
        self,
        wall: Ints,
        values: Floats,
        step: int,
        anomaly_days: float,
        day_by_day: bool = False,
    ) -> tuple[Floats, Ints]:
        """Fill (window, time) values, and say how many steps each is from a given one.

        Across a gap, the departures from the usual at its two ends are blended, and
        fade as the ends recede. With ``day_by_day`` a gap draws on no later day, and on
        nothing over a week old, so that a day comes out the same in any window.
        """
        known = ~np.isnan(values)
        distance = np.zeros(values.shape, dtype=int)
        if self.coef is None or known.all():
            return np.where(known, values, 0), distance
        rows, columns = at = np.nonzero(~known)
        width = values.shape[1]
        ends = np.array([end[at] for end in neighbours(known)])
        exists = (ends >= 0) & (ends < width)
        ends = ends.clip(0, width - 1)
        if day_by_day:
            days_away = wall[rows, ends] // DAY - wall[at] // DAY
            exists &= (days_away <= 0) & (days_away >= -7)
        away = np.where(exists, np.abs(ends - columns), 10**9)
        anomaly = np.where(exists, values[rows, ends] - self.usual(wall[rows, ends]), 0)
        share = away[::-1] / away.sum(axis=0)
        fade = np.exp(-((away * (step / DAY / anomaly_days)) ** 2))
        filled = values.copy()
        filled[at] = self.usual(wall[at]) + (anomaly * share * fade).sum(axis=0)
        distance[at] = away.min(axis=0)
        return filled, distance

    def usual(self, wall: Ints) -> Floats:
        if self.coef is None:
            return np.zeros(wall.shape)
        if wall.size <= _MOST_REMEMBERED:
            terms = _remembered_terms(wall.astype(np.int64).tobytes())
            return (terms @ self.coef).reshape(wall.shape)
        distinct, which = np.unique(wall, return_inverse=True)
        return (_climate_terms(distinct) @ self.coef)[which].reshape(wall.shape)


@lru_cache(maxsize=16)  # the series of a panel or a fleet ask about the same times
def _remembered_terms(wall: bytes) -> Floats:
    return _climate_terms(np.frombuffer(wall, np.int64))


def _climate_terms(wall: Ints) -> Floats:
    daily, yearly = harmonics(wall, 1, 2), harmonics(wall, YEAR, 2)
    both = [d * y for d in daily[:2] for y in yearly[:2]]
    return np.column_stack([np.ones(len(wall)), *daily, *yearly, *both])


ENOUGH_LEFT = 0.6  # doubtful rows are left out of training if this share of rows remains


@stored_as("inputs")
@dataclass(frozen=True)
class Inputs:
    """A model's input columns, and what stands in where they have gaps.

    In an array of a model's columns the inputs come first, and the holiday flag last.
    """

    names: list[Hashable]
    climates: list[Climate]
    calendar: Calendar
    gaps: GapSettings
    forecast_of: list[Hashable]  # the input that each column after the inputs forecasts
    # Inputs that are stamped too early, each with the steps by which the load follows it.
    delays: tuple[tuple[Hashable, int], ...] = ()

    @classmethod
    def learn(
        cls, given: Columns, country: str | None, history: History, gaps: GapSettings
    ) -> Inputs:
        names = given.inputs
        wall, columns = history.grid.wall(0, len(history.inputs)), history.inputs.T
        past = len(history.raw)  # inputs that were given for the future change no fit
        climates = [
            Climate.learn(wall[:past], values) for values in columns[: len(names), :past]
        ]
        flags = whole_holidays(columns[-1:], history.grid.step)[0]
        return cls(
            names,
            climates,
            Calendar.learn(country, wall, flags),
            gaps,
            list(given.forecasts),
        )

    def fill(
        self, given: Floats, wall: Ints, step: int, day_by_day: bool = False
    ) -> tuple[dict[Hashable, Floats], Bools, Bools]:
        """Fill the gaps in (window, time, column) values.

        Return the inputs by name, the holidays, and as (window, time, input) which
        values are guesses. For ``day_by_day``, see ``Climate.fill``.
        """
        filled, guessed = {}, np.zeros((*wall.shape, len(self.names)), dtype=bool)
        for i, (name, climate) in enumerate(zip(self.names, self.climates, strict=True)):
            filled[name], distance = climate.fill(
                wall, given[..., i], step, self.gaps.anomaly_days, day_by_day
            )
            guessed[..., i] = distance > self.gaps.near_hours * HOUR // step
        flags = _through_the_day(whole_holidays(given[..., -1], step), wall)
        return filled, np.where(np.isnan(flags), self.calendar(wall), flags != 0), guessed


def whole_holidays(flags: Floats, step: int) -> Floats:
    """Extend a holiday flag that is set for one step alone to a whole day.

    A join by date leaves such flags, at midnight. ``flags`` is (window, time).
    """
    if step > DAY // 3 or not (flags > 0).any():
        return flags
    around = np.pad(flags, [(0, 0), (1, 1)])
    alone = (flags > 0) & ~(around[:, :-2] > 0) & (around[:, 2:] == 0)
    latest = neighbours(alone)[0]
    since = np.arange(flags.shape[1]) - latest
    return np.where((latest >= 0) & (since < DAY // step), 1.0, flags)


def _through_the_day(flags: Floats, wall: Ints) -> Floats:
    """Let a flag stand for the later times of its day that have none."""
    known = ~np.isnan(flags)
    if known.all() or not known.any():
        return flags
    before = np.maximum(neighbours(known)[0], 0)
    same_day = np.take_along_axis(wall, before, axis=1) // DAY == wall // DAY
    return np.where(same_day, np.take_along_axis(flags, before, axis=1), np.nan)


# Warnings about new readings, and about what a forecast rests on.


_LONG_REJECTION = 12 * HOUR  # most faults are over sooner


def report_screening(
    history: History, earlier: History | None, country: str | None
) -> None:
    """Warn of what the screening finds in the readings that ``earlier`` did not have."""
    known = () if earlier is None else earlier.scales.changes
    found = [change for change in history.scales.changes if change not in known]
    warn_of_rescalings(found, history.grid)
    first_new = 0 if earlier is None else len(earlier.raw)
    if first_new < len(history.raw):
        screening.warn_of_register(history.raw, first_new, history.grid)
        is_daily = history.grid.step >= DAY  # no other readings can look unfinished
        ends_on_holiday = is_daily and _ends_on_holiday(history, country)
        screening.warn_of_odd_end(history.raw, history.grid, ends_on_holiday)
        report_new_years(history, first_new, country)


def _ends_on_holiday(history: History, country: str | None) -> bool:
    last_days = len(history.raw) - MOST_UNFINISHED, len(history.raw)
    calendar = Calendar(country, np.empty(0, dtype=int))
    is_flagged = history.inputs[slice(*last_days), -1] > 0
    return bool((is_flagged | calendar(history.grid.wall(*last_days))).any())


def report_new_years(history: History, first_new: int, country: str | None) -> None:
    """Warn if new readings are of years whose holidays the calendar does not know."""
    days = history.grid.days_around(first_new, history.last)
    if country is not None and not is_complete(country, *days, by_region=False):
        new = np.arange(first_new, len(history.raw))
        report_years_not_covered(country, _left_to_calendar(history, new))


def report_calendar(history: History, request: Request, country: str | None) -> None:
    """Warn if the times to forecast have holidays that the calendar does not know."""
    if country is None or not len(request.position):
        return
    days = history.grid.days_around(request.position.min(), request.position.max())
    if not is_complete(country, *days, by_region=True):
        times = _left_to_calendar(history, request.position, request.inputs[:, -1])
        report_years_not_covered(country, times)
        report_regional_holidays(country, times)


def report_held_count(history: History, request: Request, per: Hashable | None) -> None:
    """Warn if no count was given for any time after the readings."""
    if per is None or request.position.max(initial=0) <= history.last:
        return
    if (
        np.isnan(request.inputs[:, COUNT]).all()
        and history.counts.positions[-1] <= history.last
    ):
        warn(
            f"{per!r} is missing for the times to forecast, so it was held at its last "
            f"value, {history.counts.values[-1]:,.6g}. Give the number to come in X.",
            "missing_input",
            column=per,
            option="per",
        )


def _left_to_calendar(
    history: History, positions: Ints, flags: Floats | float = np.nan
) -> pd.DatetimeIndex:
    """The times on whose days there is no holiday flag, either given or stored."""
    times, is_flagged = history.grid.times(positions), ~np.isnan(flags)
    stored = history.inputs[positions.clip(0, len(history.inputs) - 1), -1]
    is_flagged |= (positions >= 0) & (positions < len(history.inputs)) & ~np.isnan(stored)
    days = wall_clock(times) // DAY
    return times[~np.isin(days, days[is_flagged])]


def is_ignoring_readings(history: History) -> bool:
    n_steps = history.rejected_at_end()
    return n_steps > MOST_UNFINISHED and n_steps * history.grid.step >= _LONG_REJECTION


def report_rejections(history: History) -> None:
    """Warn if the forecast passes over the latest hours, which may be a real change."""
    if is_ignoring_readings(history):
        since = history.grid.time_at(history.last + 1 - history.rejected_at_end())
        warn(
            f"The readings since {since} look like a meter fault, so the forecast "
            "takes no notice of them. A change is believed once it has lasted a few "
            "days, unless it is stuck at one value other than zero; with cleaner=None "
            "it is believed at once.",
            "readings_ignored",
            time=since,
            option="cleaner",
        )


def report_guesses(
    history: History, columns: Columns, guessed: Bools, request: Request, strict: bool
) -> None:
    """Warn of gaps in the inputs to come; if ``strict``, refuse an empty one."""
    if not guessed.any():
        return
    ahead = (request.position > history.last) | (not strict)
    positions, stored = request.position[ahead], history.inputs
    given = np.vstack([request.inputs[ahead], stored[positions[positions < len(stored)]]])
    for i in np.flatnonzero(guessed[ahead].any(axis=0)).tolist():
        source, is_guessed = columns.read_ahead(i), guessed[ahead, i]
        name = columns.names[source]
        if strict and np.isnan(given[:, source]).all():
            since = history.grid.time_at(positions.min())
            missing = missing_input_message(name, f", from {since}")
            raise DataError(
                f"{missing} The readings end at "
                f"{history.grid.time_at(history.last)}; start= asks for a later time.",
                "missing_input",
                column=name,
                time=since,
            )
        first = history.grid.time_at(positions[is_guessed].min())
        warn(
            f"{name!r} is missing for {is_guessed.sum():,} of the times forecast, from "
            f"{first}. The usual value for the season and hour was used there.",
            "missing_input",
            column=name,
            time=first,
        )
