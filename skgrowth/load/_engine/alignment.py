"""Detecting weather that is on another clock than the load, and an unusual weekend."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from skgrowth._numerics.gaps import nan_mean
from skgrowth._numerics.solvers import ratio
from skgrowth._time.grid import slots_in, weekday
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.variables import VARIABLES
from skgrowth.load._engine.features import Dates, Kinds, fading_mean
from skgrowth.load._window import InputWindow, delayed, without_lead_in

_RECENT_DAYS = 364  # only these last days are examined, since a feed may have been mended
_OFFSET_HOURS = range(-24, 25)  # every time zone, and a date that is off by one
_LEAST_DELAY_HOURS = 2  # hour-ending stamps, or a load with no inertia, explain one hour
_FORTNIGHT = 14  # days that share one mean daily profile, whatever the season
_SMOOTHING_HOURS = 1.0  # a half-life: with this much smoothing, most loads show no delay
_KNOT_LEVELS = [0.25, 0.65, 0.95]  # quantiles, for heating, cooling and great heat
# Anomalies last for hours, so only their innovations show when they began.
_INNOVATION_HOURS, _PERSISTENCE = 3, 0.7
_LARGEST_INNOVATION = 4.0  # times the mean size, so that no one fault or holiday decides
# An offset must explain this share of the load's innovations, and this multiple of what no
# offset explains, with these log odds. About one in 400 well-stamped histories passes.
_LEAST_SHARE, _BETTER_DELAY, _DELAY_LOG_ODDS = 0.15, 1.5, 60.0


def weather_delays(window: InputWindow, load: Floats, kinds: Kinds) -> dict[Hashable, int]:
    """The slots by which (day, slot) load follows any weather that is stamped too early.

    Weather is often stamped in UTC and joined to load in local time. A regression learns
    the usual day at whatever hour it comes, but a front or a cloud shows in the load hours
    away from its stamp. So the load's innovations are regressed on the weather's at each
    offset. Weather that is stamped too late only draws a warning: a shift would look ahead.
    """
    window, load = window.last(_RECENT_DAYS), load[-_RECENT_DAYS:]
    n_slots = load.shape[1]
    if n_slots * _INNOVATION_HOURS < 24:  # readings so far apart cannot time an innovation
        return {}
    load_innovations = _innovations(_anomalies(load, Dates.of(window).off[0, :, 0]))
    n_samples, explained = len(_hourly_positions(load_innovations, n_slots)), {}
    for i, (name, values) in enumerate(window.inputs.items()):
        if n_samples and kinds[name] in VARIABLES:
            guessed = without_lead_in(window.guessed[..., i])[0]
            features = _weather_innovations(values, guessed)
            explained[name] = _explained_by_offset(features, load_innovations, n_slots)

    offsets = {name: _significant_offset(r2, n_samples) for name, r2 in explained.items()}
    delays = {}
    for name, r2 in explained.items():
        # Weather mostly has one source, so any gain justifies another column's offset.
        offset = offsets[name] or max([0, *offsets.values()], key=r2.__getitem__)
        hours = round(offset * 24 / n_slots)
        if abs(hours) >= _LEAST_DELAY_HOURS and (offsets[name] or hours > 0):
            warn(_delay_message(name, hours), "weather_delayed", column=name)
        if hours >= _LEAST_DELAY_HOURS:
            delays[name] = offset
    return delays


def _hourly_positions(load: Floats, n_slots: int) -> Ints:
    """The positions of about one known value an hour."""
    return np.flatnonzero(~np.isnan(load))[:: max(n_slots // 24, 1)]


def _explained_by_offset(features: Floats, load: Floats, n_slots: int) -> dict[int, float]:
    """R² of the load's innovations on (time, feature) ones, for each offset in slots."""
    at = _hourly_positions(load, n_slots)
    limit = _LARGEST_INNOVATION * np.abs(load[at]).mean()
    y = load[at].clip(-limit, limit)
    padded = np.pad(features, ((n_slots, n_slots), (0, 0)))
    offsets = np.unique(slots_in(_OFFSET_HOURS, n_slots)).tolist()
    return {n: _r_squared(padded[at + n_slots - n], y) for n in offsets}


def _significant_offset(explained: dict[int, float], n_samples: int) -> int:
    """The offset that explains clearly more than no offset does; otherwise 0."""
    best = max(explained, key=lambda n: explained[n])
    log_odds = n_samples / 2 * np.log((1 - explained[0]) / (1 - explained[best]))
    matters = explained[best] > max(_LEAST_SHARE, _BETTER_DELAY * explained[0])
    return best if matters and log_odds > _DELAY_LOG_ODDS else 0


def _weather_innovations(values: Floats, guessed: Bools) -> Floats:
    """Innovations of a linear spline of the weather, as (time, feature); 0 if guessed."""
    smoothed = without_lead_in(fading_mean(values, _SMOOTHING_HOURS))[0]
    hinges = [
        np.maximum(smoothed - knot, 0) for knot in np.quantile(smoothed, _KNOT_LEVELS)
    ]
    no_days_off = np.zeros(len(smoothed), dtype=bool)
    columns = [np.where(guessed, np.nan, column) for column in (smoothed, *hinges)]
    innovations = [_innovations(_anomalies(column, no_days_off)) for column in columns]
    return np.nan_to_num(np.column_stack(innovations))


def _anomalies(values: Floats, off: Bools) -> Floats:
    """(day, slot) values less the mean of their fortnight's working days or days off."""
    n_days = len(values)
    fortnight = np.arange(n_days) * max(n_days // _FORTNIGHT, 1) // n_days
    usual = pd.DataFrame(values).groupby(2 * fortnight + off).transform("mean")
    return values - usual.to_numpy()


def _innovations(values: Floats) -> Floats:
    """The part of (day, slot) anomalies that earlier hours do not predict, flattened."""
    before = delayed(values[None], int(slots_in(_INNOVATION_HOURS, values.shape[1])))[0]
    return (values - _PERSISTENCE * before).ravel()


def _r_squared(X: Floats, y: Floats) -> float:
    """The share of y's sum of squares that a regression explains; always under 1."""
    moment = X.T @ y
    coef = np.linalg.lstsq(X.T @ X, moment, rcond=None)[0]
    return min(float(ratio(coef @ moment, y @ y)), 1 - 1e-9)


def _delay_message(name: Hashable, hours: int) -> str:
    if hours > 0:
        return (
            f"The load follows {name!r} by about {hours} hours, so the model reads it with "
            "that delay. If it is stamped in another time zone, keep that zone for the "
            "weather to come, or convert it all and refit."
        )
    return (
        f"The load moves about {-hours} hours before {name!r} does, which makes the "
        "forecasts worse. If it is stamped in another time zone, such as UTC, convert it "
        "to the load's and refit."
    )


_N_BLOCKS = 8  # of three hours: they show the day's shape, with less noise than readings
_CANDIDATE_WEEKENDS = [
    *((day,) for day in range(7)),
    *((day, (day + 1) % 7) for day in range(7)),
    (4, 5, 6),  # the weekends of a four-day week
    (5, 6, 0),
]
# Another weekend must explain this many times what the calendar's does. A Saturday that
# is half worked gives a ratio near 1, and one that is fully worked 2.4.
_BETTER_WEEKEND = 1.5
# And it must be this many times as likely, since the weather alone can make a
# fortnight's Tuesdays look alike.
_WEEKEND_ODDS = 200.0
_TRAITS_PER_OBSERVATION = 3  # since a day's traits are correlated
_MOST_EXPLAINED = 0.99  # an exact fit, as of a timer's load, is not endless evidence


def own_weekend(window: InputWindow, load: Floats) -> tuple[int, ...]:
    """The days of rest that (day, slot) load shows, with Monday as 0.

    A shop may close on Mondays, a foreign firm may keep its own country's week, and a user
    may name no country. So each candidate weekend is scored by how well it explains the
    days' departures from the week around them. The result is empty unless one is clearly
    better than the calendar's weekend.
    """
    window, load = window.last(_RECENT_DAYS), load[-_RECENT_DAYS:]
    midnight = window.midnight[0, :, 0]
    week = window.calendar.week(midnight)
    special = without_lead_in(window.holiday)[0].any(axis=1) | week.moved
    traits = _less_weekly_mean(np.where(special[:, None], np.nan, _day_traits(load)))
    seen = ~np.isnan(traits).all(axis=1)
    traits, day, usual = traits[seen], weekday(midnight)[seen], week.weekend[seen]
    if len(np.unique(day)) < 7:
        return ()

    explained = {
        days: _explained_by_days_off(traits, np.isin(day, days))
        for days in _CANDIDATE_WEEKENDS
    }
    best = max(explained, key=lambda days: explained[days].sum())
    by_best, by_usual = explained[best], _explained_by_days_off(traits, usual)
    log_odds = len(day) / 2 * np.log((1 - by_usual) / (1 - by_best)).sum()
    log_odds /= min(_TRAITS_PER_OBSERVATION, traits.shape[1])
    beyond_chance = log_odds > np.log(_WEEKEND_ODDS)
    if not (by_best.sum() > _BETTER_WEEKEND * by_usual.sum() and beyond_chance):
        return ()
    # Holidays will be forecast like these days, so a midweek market day will not do.
    rest, level = np.isin(day, best), traits[:, 0]
    quieter = nan_mean(level[rest]) < nan_mean(level[~rest])
    return best if quieter or (rest & usual).any() else ()


def _day_traits(load: Floats) -> Floats:
    """Describe each day of (day, slot) load: its level, then its rise from block to block.

    A late morning shows in the rises even when the weather sets the level.
    """
    blocks = np.array_split(load.T, min(_N_BLOCKS, load.shape[1]))
    means = np.array([nan_mean(block) for block in blocks])
    return np.vstack([nan_mean(means), np.diff(means, axis=0)]).T


def _less_weekly_mean(traits: Floats) -> Floats:
    """Take from (day, trait) values their means over the nearest seven days."""
    means = nan_mean(sliding_window_view(traits, 7, axis=0).transpose(2, 0, 1))
    return traits - np.pad(means, ((3, 3), (0, 0)), mode="edge")


def _explained_by_days_off(traits: Floats, off: Bools) -> Floats:
    """The share of each trait's variance that lies between days off and working days."""
    total = _sum_of_squares(traits)
    within = _sum_of_squares(traits[off]) + _sum_of_squares(traits[~off])
    return np.minimum(ratio(total - within, total), _MOST_EXPLAINED)


def _sum_of_squares(traits: Floats) -> Floats:
    return np.nansum((traits - nan_mean(traits)) ** 2, axis=0)
