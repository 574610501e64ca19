"""Finding the weather's delay and the weekend that a load really keeps."""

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

# Finding weather that is on another clock than the load.
#
# Weather is often stamped in UTC and joined to load in local time. The usual day then
# looks as it should to a regression, which learns it at whatever hour it comes. But a front
# or a cloud shows in the load hours away from its stamp, and that gives the offset away.


_DAYS = 364  # at the end of the history, since a feed may have been mended
_HOURS = range(-24, 25)  # every time zone, and a date that is off by one
_LEAST_HOURS = 2  # hour-ending stamps, or a load with no inertia, explain one of an hour
_USUAL_DAYS = 14  # a run of so many days shares one usual day, whatever the season
_HALF_LIFE = 1.0  # hours: with this much smoothing, most loads show no delay
_KNOT_LEVELS = [0.25, 0.65, 0.95]  # quantiles, for heating, cooling and great heat
# Departures last for hours, so only what is new in them says when they began.
_NEWS_HOURS, _LASTING = 3, 0.7
_LARGEST_NEWS = 4.0  # in mean sizes, so that no one fault or holiday decides
# An offset must explain this share of the load's news, and so many times what the stamps
# do, with these log odds. About one in 400 stretches of well-stamped load passes them.
_LEAST_SHARE, _BETTER_DELAY, _LOG_ODDS = 0.15, 1.5, 60.0


def weather_delays(window: InputWindow, load: Floats, kinds: Kinds) -> dict[Hashable, int]:
    """The slots by which (day, slot) load follows any weather that is stamped too early.

    Weather that is stamped too late only draws a warning, as to use it would look ahead.
    """
    window, load = window.last(_DAYS), load[-_DAYS:]
    n_slots = load.shape[1]
    if n_slots * _NEWS_HOURS < 24:  # readings so far apart cannot say when news came
        return {}
    load_news = _news(_unusual(load, Dates.of(window).off[0, :, 0]))
    n_samples, explained = len(_sampled(load_news, n_slots)), {}
    for i, (name, values) in enumerate(window.inputs.items()):
        if n_samples and kinds[name] in VARIABLES:
            features = _features(values, without_lead_in(window.guessed[..., i])[0])
            explained[name] = _by_offset(features, load_news, n_slots)

    offsets = {name: _plain_offset(own, n_samples) for name, own in explained.items()}
    delays = {}
    for name, own in explained.items():
        # The weather mostly comes from one source, so any sign will do to follow the rest.
        offset = offsets[name] or max([0, *offsets.values()], key=own.__getitem__)
        hours = round(offset * 24 / n_slots)
        if abs(hours) >= _LEAST_HOURS and (offsets[name] or hours > 0):
            warn(_message(name, hours), "weather_delayed", column=name)
        if hours >= _LEAST_HOURS:
            delays[name] = offset
    return delays


def _sampled(load: Floats, n_slots: int) -> Ints:
    """The places of about one known value an hour."""
    return np.flatnonzero(~np.isnan(load))[:: max(n_slots // 24, 1)]


def _by_offset(features: Floats, load: Floats, n_slots: int) -> dict[int, float]:
    """The share of the load's news that (time, feature) news explain, so many slots on."""
    at = _sampled(load, n_slots)
    limit = _LARGEST_NEWS * np.abs(load[at]).mean()
    y = load[at].clip(-limit, limit)
    padded = np.pad(features, ((n_slots, n_slots), (0, 0)))
    offsets = np.unique(slots_in(_HOURS, n_slots)).tolist()
    return {n: _explained(padded[at + n_slots - n], y) for n in offsets}


def _plain_offset(explained: dict[int, float], n_samples: int) -> int:
    """The offset that is plainly better than the stamps; otherwise 0."""
    best = max(explained, key=lambda n: explained[n])
    log_odds = n_samples / 2 * np.log((1 - explained[0]) / (1 - explained[best]))
    matters = explained[best] > max(_LEAST_SHARE, _BETTER_DELAY * explained[0])
    return best if matters and log_odds > _LOG_ODDS else 0


def _features(values: Floats, guessed: Bools) -> Floats:
    """The news in a bent line of the weather, as (time, feature); 0 where not given."""
    smoothed = without_lead_in(fading_mean(values, _HALF_LIFE))[0]
    hinges = [
        np.maximum(smoothed - knot, 0) for knot in np.quantile(smoothed, _KNOT_LEVELS)
    ]
    alike = np.zeros(len(smoothed), dtype=bool)
    columns = [np.where(guessed, np.nan, column) for column in (smoothed, *hinges)]
    return np.nan_to_num(np.column_stack([_news(_unusual(c, alike)) for c in columns]))


def _unusual(values: Floats, off: Bools) -> Floats:
    """Take from (day, slot) values the usual day of their kind and fortnight."""
    n_days = len(values)
    fortnight = np.arange(n_days) * max(n_days // _USUAL_DAYS, 1) // n_days
    usual = pd.DataFrame(values).groupby(2 * fortnight + off).transform("mean")
    return values - usual.to_numpy()


def _news(values: Floats) -> Floats:
    """What the hours before do not foretell of (day, slot) values, as one series."""
    before = delayed(values[None], int(slots_in(_NEWS_HOURS, values.shape[1])))[0]
    return (values - _LASTING * before).ravel()


def _explained(X: Floats, y: Floats) -> float:
    """The share of y's squares that a regression explains; never quite all of them."""
    moment = X.T @ y
    coef = np.linalg.lstsq(X.T @ X, moment, rcond=None)[0]
    return min(float(ratio(coef @ moment, y @ y)), 1 - 1e-9)


def _message(name: Hashable, hours: int) -> str:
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


# Finding the weekend that a load really keeps.
#
# A shop may close on Mondays, a foreign firm may keep its own country's week, and a user
# may name no country at all. Each possible weekend is asked to explain how the days differ
# from the week around them. The calendar's stands unless another is plainly better.


_N_BLOCKS = 8  # of three hours: they show the day's shape, with less noise than readings
_CANDIDATES = [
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
_ODDS = 200.0
_TRAITS_ALIKE = 3  # so many of a day's traits count as one observation
_MOST_EXPLAINED = 0.99  # an exact fit, as of a timer's load, is not endless evidence


def own_weekend(window: InputWindow, load: Floats) -> tuple[int, ...]:
    """The days of rest that (day, slot) load shows, with Monday as 0.

    It is empty if they are the calendar's, or if the load does not say.
    """
    window, load = window.last(_DAYS), load[-_DAYS:]
    midnight = window.midnight[0, :, 0]
    week = window.calendar.week(midnight)
    special = without_lead_in(window.holiday)[0].any(axis=1) | week.moved
    traits = _beside_its_week(np.where(special[:, None], np.nan, _traits(load)))
    seen = ~np.isnan(traits).all(axis=1)
    traits, day, usual = traits[seen], weekday(midnight)[seen], week.weekend[seen]
    if len(np.unique(day)) < 7:
        return ()

    explained = {
        days: _explained_by_days_off(traits, np.isin(day, days)) for days in _CANDIDATES
    }
    best = max(explained, key=lambda days: explained[days].sum())
    by_best, by_usual = explained[best], _explained_by_days_off(traits, usual)
    log_odds = len(day) / 2 * np.log((1 - by_usual) / (1 - by_best)).sum()
    beyond_chance = log_odds / min(_TRAITS_ALIKE, traits.shape[1]) > np.log(_ODDS)
    if not (by_best.sum() > _BETTER_WEEKEND * by_usual.sum() and beyond_chance):
        return ()
    # Holidays will be forecast like these days, so a midweek market day will not do.
    rest, level = np.isin(day, best), traits[:, 0]
    quieter = nan_mean(level[rest]) < nan_mean(level[~rest])
    return best if quieter or (rest & usual).any() else ()


def _traits(load: Floats) -> Floats:
    """Describe each day of (day, slot) load: its level, then its rise from block to block.

    A late morning shows in the rises even when the weather sets the level.
    """
    blocks = np.array_split(load.T, min(_N_BLOCKS, load.shape[1]))
    means = np.array([nan_mean(block) for block in blocks])
    return np.vstack([nan_mean(means), np.diff(means, axis=0)]).T


def _beside_its_week(traits: Floats) -> Floats:
    """Take from (day, trait) values their means over the nearest seven days."""
    means = nan_mean(sliding_window_view(traits, 7, axis=0).transpose(2, 0, 1))
    return traits - np.pad(means, ((3, 3), (0, 0)), mode="edge")


def _explained_by_days_off(traits: Floats, off: Bools) -> Floats:
    """The share of each trait's variance that lies between days off and working days."""
    total = _squares(traits)
    within = _squares(traits[off]) + _squares(traits[~off])
    return np.minimum(ratio(total - within, total), _MOST_EXPLAINED)


def _squares(traits: Floats) -> Floats:
    return np.nansum((traits - nan_mean(traits)) ** 2, axis=0)
