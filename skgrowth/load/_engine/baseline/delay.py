"""Finding weather that is on another clock than the load.

Weather is often stamped in UTC and joined to load in local time. The usual day then
looks as it should to a regression, which learns it at whatever hour it comes. But a front
or a cloud shows in the load hours away from its stamp, and that gives the offset away.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from skgrowth._data.weather import MEASURED
from skgrowth._kernels.linear import ratio
from skgrowth._time.clock import slots_in
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.load._engine.baseline.calendar import Dates
from skgrowth.load._engine.baseline.weather import Kinds, fading_mean
from skgrowth.load._engine.window import InputWindow, delayed, without_lead_in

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
_LEAST_SHARE, _BETTER, _LOG_ODDS = 0.15, 1.5, 60.0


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
        if n_samples and kinds[name] in MEASURED:
            features = _features(values, without_lead_in(window.guessed[..., i])[0])
            explained[name] = _by_offset(features, load_news, n_slots)

    offsets = {name: _plain_offset(own, n_samples) for name, own in explained.items()}
    delays = {}
    for name, own in explained.items():
        # The weather mostly comes from one source, so any sign will do to follow the rest.
        offset = offsets[name] or max([0, *offsets.values()], key=own.__getitem__)
        hours = round(offset * 24 / n_slots)
        if abs(hours) >= _LEAST_HOURS and (offsets[name] or hours > 0):
            warn(_message(name, hours))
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
    matters = explained[best] > max(_LEAST_SHARE, _BETTER * explained[0])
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
