"""The network's features, which do not depend on the size of a series' load.

Other evidence than the first guess is given as offsets from it, which the network learns to
weigh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.guess import (
    FirstGuess,
    daily_mean,
    divide,
    faded,
    mean_nearby,
    window_mean,
)
from skgrowth.load._pooled.habits import habits_of
from skgrowth.load._pooled.windows import N_TEMPERATURE_DRIVERS, NamedRows, Windows
from skgrowth.load._settings import FeatureSettings

_NEAR_HOURS, _WIDE_HOURS = 1, 3  # to either side, over which a noisy value is averaged
_LATEST_HOURS = (0.2, 1.5, 5, 16, 60)  # time constants of the means of the last residuals
_N_ALIKE = 10  # days whose residuals are ranked
_SHORT_HALF_LIFE = 3  # days
_LARGEST_OFFSET = 30.0  # typical errors: a larger offset would swamp a step of training


class NetworkFeatures(NamedTuple):
    """A row for each slot of each window. The network forecasts (load - guess) / error."""

    guess: Floats
    error: Floats  # about the guess's mean absolute error
    offsets: Floats  # (row, column): each piece of evidence less the guess, over the error
    circumstances: Floats  # (row, column): features that say which offsets to trust


def features_of(windows: Windows, settings: FeatureSettings) -> NetworkFeatures:
    profile = FirstGuess.of(windows, settings)
    guess, size = profile.usual + profile.effect_ahead, np.abs(profile.residual)
    n_days = profile.known.sum(axis=1).mean(axis=1, keepdims=True)
    n_slots = guess.shape[1]
    lead_days = windows.days_between[:, None] + np.arange(1, n_slots + 1) / n_slots
    lead_days = lead_days.astype(guess.dtype)
    error = _typical_error(profile, size, n_days, settings)
    error *= np.maximum(lead_days, 1) ** settings.error_growth
    # Even an untrained network should start from the last reading.
    carried = profile.residual[:, 0, -1:] * np.exp(-24 * lead_days / settings.carry_hours)
    level = np.abs(guess + divide(profile.centre, profile.scale))

    offsets = [
        carried,
        *_alike_days(profile, guess),
        *_same_weekdays(profile, windows),
        *_latest_readings(profile, guess),
        *_weekly_part_of_the_last_day(profile),
        *_shape_of_the_day(profile),
        *_weather_offsets(profile, np.minimum(level, settings.largest_level)),
    ]
    sizes = [
        profile.mean_of_alike(size, settings.half_life_days),
        profile.mean_of_alike(size, _SHORT_HALF_LIFE),
        daily_mean(size[:, 0]),
        level,
    ]
    circumstances = [
        *(magnitude / error for magnitude in sizes),
        np.log(error),
        np.log1p(n_days),
        *_load_so_far(profile, settings),
        *_calendar_features(windows, lead_days),
    ]
    if settings.reads_habits:
        more_offsets, more_circumstances = habits_of(profile, windows, error, settings)
        offsets += more_offsets
        circumstances += more_circumstances
    error = error.ravel()
    return NetworkFeatures(
        (profile.centre + profile.scale * (guess + carried)).ravel(),
        np.repeat(profile.scale, guess.shape[1]) * error,
        np.clip(
            _columns(offsets, guess) / error[:, None], -_LARGEST_OFFSET, _LARGEST_OFFSET
        ),
        _columns(circumstances, guess),
    )


def _typical_error(
    profile: FirstGuess, size: Floats, n_days: Floats, settings: FeatureSettings
) -> Floats:
    """The residuals' size at this time of day. A few days' residuals understate it."""
    at_this_time = profile.mean_of_alike(size, settings.half_life_days)
    overall = window_mean(faded(profile.known, settings.half_life_days), size)
    share = settings.own_error_share
    error = share * mean_nearby(at_this_time, _WIDE_HOURS) + (1 - share) * overall
    return error + settings.least_error + settings.young_error / np.maximum(n_days, 1)


def _alike_days(profile: FirstGuess, guess: Floats) -> list[Floats]:
    """The last days of the same kind, one by one and in order of size."""
    n_days = profile.known.shape[1]
    # Sorting by this puts those days first, then the other kind, and then the gaps.
    rank = np.arange(n_days)[:, None] + n_days * (2 - profile.known - profile.alike)
    days = np.sort(rank.astype(np.int32), axis=1)[:, :_N_ALIKE] % n_days
    residual, load, known = (
        np.take_along_axis(table, days, axis=1)
        for table in (profile.residual, profile.load, profile.known)
    )
    load = (load - guess[:, None]) * known
    ranked, ranked_load = np.sort(residual, axis=1), np.sort(load, axis=1)
    lately = profile.mean_of_alike(profile.residual, _SHORT_HALF_LIFE)
    return [
        *(residual[:, day] for day in range(4)),
        *_smoothings(residual[:, 0]),
        *_smoothings(residual[:, 1]),
        load[:, 0],
        *(ranked[:, place] for place in (0, 2, 7, 9)),
        *(ranked_load[:, place] for place in (0, 2, 7, 9)),
        _median_of_sorted(ranked),
        mean_nearby(_median_of_sorted(ranked), _NEAR_HOURS),
        _median_of_sorted(ranked_load),
        lately,
        *_smoothings(lately),
        profile.mean_of_alike(profile.residual, np.inf),
    ]


def _same_weekdays(profile: FirstGuess, windows: Windows) -> list[Floats]:
    latest = 6 - windows.days_between[:, None] % 7
    days = (latest + 7 * np.arange(profile.known.shape[1] // 7))[..., None]
    alike = np.take_along_axis(profile.alike, days, axis=1)
    residual = alike * np.take_along_axis(profile.residual, days, axis=1)
    mean = divide(residual.sum(axis=1), alike.sum(axis=1))
    return [
        *(residual[:, week] for week in range(3)),
        *_smoothings(residual[:, 0]),
        mean,
        *_smoothings(mean),
        _median_of_sorted(np.sort(residual, axis=1)),
    ]


def _latest_readings(profile: FirstGuess, guess: Floats) -> list[Floats]:
    """The last day, of whatever kind, and the hours just before the origin."""
    n_slots = guess.shape[1]
    residual, known = (
        table[:, :7, ::-1].reshape(len(table), -1)
        for table in (profile.residual, profile.known)
    )
    hours_ago = np.arange(residual.shape[1])[:, None] * 24 / n_slots
    weights = np.exp(-hours_ago / _LATEST_HOURS).astype(residual.dtype)
    means = divide(residual @ weights, known @ weights)
    last_day, was_read = profile.load[:, 0], profile.known[:, 0]
    return [
        *means.T[..., None],
        residual[:, 1:2],
        profile.residual[:, 0],
        mean_nearby(profile.residual[:, 0], _WIDE_HOURS),
        (last_day - guess) * was_read,
        (last_day[:, -1:] - guess) * was_read[:, -1:],
    ]


def _weekly_part_of_the_last_day(profile: FirstGuess) -> list[Floats]:
    """What the last day's weekday usually adds, which says nothing of the days ahead."""
    residual, known = profile.residual[:, 7::7], profile.known[:, 7::7]
    mean = divide(residual.sum(axis=1), known.sum(axis=1))
    return [
        mean,
        mean[:, -1:],
        mean_nearby(mean, _WIDE_HOURS)[:, -1:],
        daily_mean(mean),
        daily_mean(residual[:, 0]),
    ]


def _shape_of_the_day(profile: FirstGuess) -> list[Floats]:
    usual = profile.usual
    others = [mean_nearby(usual, _NEAR_HOURS), *_smoothings(usual), profile.unlike]
    others += [usual.min(axis=1, keepdims=True), usual.max(axis=1, keepdims=True)]
    return [other - usual for other in others]


def _weather_offsets(profile: FirstGuess, level: Floats) -> list[Floats]:
    """The window's own regression; and temperature, whose effect other series know too."""
    last_day = [
        anomaly[:, 0] for anomaly in profile.driver_anomalies[:N_TEMPERATURE_DRIVERS]
    ]
    anomalies = [*profile.anomalies_ahead[:N_TEMPERATURE_DRIVERS], *last_day]
    anomalies += [anomaly[:, -1:] for anomaly in last_day[:2]]
    share_of_load = 0.3  # about the most that a unit of a driver adds
    return [
        profile.effect_ahead,
        profile.explained[:, 0],
        profile.explained[:, 0, -1:],
        *(share_of_load * level * anomaly for anomaly in anomalies),
    ]


def _load_so_far(profile: FirstGuess, settings: FeatureSettings) -> list[Floats]:
    return [
        profile.usual,
        daily_mean(profile.usual),
        daily_mean(profile.unlike),
        daily_mean(profile.load[:, 0]),
        profile.load[:, 0, -1:],
        profile.known[:, 0],
        profile.known[:, 0, -1:],
        profile.alike[:, 0],
        np.log1p(faded(profile.alike, settings.half_life_days).sum(axis=1)),
    ]


def _calendar_features(windows: Windows, lead_days: Floats) -> list[Floats]:
    ahead: NamedRows = windows.ahead
    turns = ahead.time_of_day, 2 * ahead.time_of_day, ahead.time_of_day[:, :1]
    return [
        ahead.off,
        ahead.holiday,
        ahead.after_holiday,
        ahead.before_holiday,
        ahead.lull,
        windows.past.holiday[:, 0],
        windows.past.lull[:, 0],
        *(ahead.place == place for place in (0, 4, 5, 6)),
        *(wave(2 * np.pi * turn) for turn in turns for wave in (np.sin, np.cos)),
        *ahead.drivers[:N_TEMPERATURE_DRIVERS],
        np.log(lead_days),
        np.exp(-8 * lead_days),  # tells the first hours apart
        np.log(lead_days.shape[1]),  # the step
    ]


def _smoothings(values: Floats) -> list[Floats]:
    return [mean_nearby(values, _WIDE_HOURS), daily_mean(values)]


def _median_of_sorted(ranked: Floats) -> Floats:
    """The median of days that are in order of size."""
    n_days = ranked.shape[1]
    return (ranked[:, (n_days - 1) // 2] + ranked[:, n_days // 2]) / 2


def _columns(arrays: list[Floats], like: Floats) -> Floats:
    """Make a column of each array that broadcasts to (window, slot)."""
    columns = np.empty((len(arrays), *like.shape), like.dtype)
    for column, values in zip(columns, arrays, strict=True):
        column[...] = values
    return columns.reshape(len(arrays), -1).T
