"""Finding the weekend that a load really keeps.

A shop may close on Mondays, a foreign firm may keep its own country's week, and a user
may name no country at all. Each possible weekend is asked to explain how the days differ
from the week around them. The calendar's stands unless another is plainly better.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skgrowth._kernels.gaps import nan_mean
from skgrowth._kernels.linear import ratio
from skgrowth._time.clock import weekday
from skgrowth._utils.typing import Bools, Floats
from skgrowth.load._engine.window import InputWindow, without_lead_in

_DAYS = 364  # at the end of the history, since a site may have changed its week
_N_BLOCKS = 8  # of three hours: they show the day's shape, with less noise than readings
_CANDIDATES = [
    *((day,) for day in range(7)),
    *((day, (day + 1) % 7) for day in range(7)),
    (4, 5, 6),  # the weekends of a four-day week
    (5, 6, 0),
]
# Another weekend must explain this many times what the calendar's does. A Saturday that
# is half worked gives a ratio near 1, and one that is fully worked 2.4.
_BETTER = 1.5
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

    explained = {days: _explained(traits, np.isin(day, days)) for days in _CANDIDATES}
    best = max(explained, key=lambda days: explained[days].sum())
    by_best, by_usual = explained[best], _explained(traits, usual)
    log_odds = len(day) / 2 * np.log((1 - by_usual) / (1 - by_best)).sum()
    beyond_chance = log_odds / min(_TRAITS_ALIKE, traits.shape[1]) > np.log(_ODDS)
    if not (by_best.sum() > _BETTER * by_usual.sum() and beyond_chance):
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


def _explained(traits: Floats, off: Bools) -> Floats:
    """The share of each trait's variance that lies between days off and working days."""
    total = _squares(traits)
    within = _squares(traits[off]) + _squares(traits[~off])
    return np.minimum(ratio(total - within, total), _MOST_EXPLAINED)


def _squares(traits: Floats) -> Floats:
    return np.nansum((traits - nan_mean(traits)) ** 2, axis=0)
