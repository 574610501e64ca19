"""What the network is told of a window. Nothing here depends on the size of the load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.profile import Profile, divided, fading, nearby, over_window
from skgrowth.load._pooled.table import N_TEMPERATURE_DRIVERS, Cells, Windows
from skgrowth.load._settings import FeatureSettings

_NEAR, _WIDE = 1, 3  # hours to either side, over which a noisy value is averaged
_LATEST_HOURS = (0.2, 1.5, 5, 16, 60)  # time constants of the means of the last residuals
_N_ALIKE = 10  # days whose residuals are ranked
_SHORT_HALF_LIFE = 3  # days
_LARGEST = 30.0  # errors: a larger offset would swamp a step of training


class Features(NamedTuple):
    """A row for each slot of each window. The load will be ``guess`` plus some errors."""

    guess: Floats
    error: Floats  # about the guess's mean absolute error
    offsets: (
        Floats  # (row, column): in errors, how far each piece of evidence would move it
    )
    circumstances: Floats  # (row, column): what says which of those to trust


def features_of(windows: Windows, settings: FeatureSettings) -> Features:
    profile = Profile.of(windows, settings)
    guess, size = profile.usual + profile.effect_ahead, np.abs(profile.residual)
    n_days = profile.known.sum(axis=1).mean(axis=1, keepdims=True)
    n_slots = guess.shape[1]
    lead_days = windows.days_between[:, None] + np.arange(1, n_slots + 1) / n_slots
    lead_days = lead_days.astype(guess.dtype)
    error = _typical_error(profile, size, n_days, settings)
    error *= np.maximum(lead_days, 1) ** settings.error_growth
    # Even an untrained network should start from the last reading.
    carried = profile.residual[:, 0, -1:] * np.exp(-24 * lead_days / settings.carry_hours)
    level = np.abs(guess + divided(profile.centre, profile.scale))

    offsets = [
        carried,
        *_alike_days(profile, guess),
        *_same_weekdays(profile, windows),
        *_latest_readings(profile, guess),
        *_weekly_part_of_the_last_day(profile),
        *_shape_of_the_day(profile),
        *_weather(profile, np.minimum(level, settings.largest_level)),
    ]
    sizes = [
        profile.mean_of_alike(size, settings.half_life_days),
        profile.mean_of_alike(size, _SHORT_HALF_LIFE),
        _over_the_day(size[:, 0]),
        level,
    ]
    circumstances = [
        *(own / error for own in sizes),
        np.log(error),
        np.log1p(n_days),
        *_load_so_far(profile, settings),
        *_calendar(windows, lead_days),
    ]
    error = error.ravel()
    return Features(
        (profile.centre + profile.scale * (guess + carried)).ravel(),
        np.repeat(profile.scale, guess.shape[1]) * error,
        np.clip(_columns(offsets, guess) / error[:, None], -_LARGEST, _LARGEST),
        _columns(circumstances, guess),
    )


def _typical_error(
    profile: Profile, size: Floats, n_days: Floats, settings: FeatureSettings
) -> Floats:
    """The residuals' size at this time of day. A few days' residuals understate it."""
    at_this_time = profile.mean_of_alike(size, settings.half_life_days)
    overall = over_window(fading(profile.known, settings.half_life_days), size)
    share = settings.own_error_share
    error = share * nearby(at_this_time, _WIDE) + (1 - share) * overall
    return error + settings.least_error + settings.young_error / np.maximum(n_days, 1)


def _alike_days(profile: Profile, guess: Floats) -> list[Floats]:
    """The last days of the same kind, one by one and in order of size."""
    n_days = profile.known.shape[1]
    # Sorting by this puts those days first, then the other kind, and then the gaps.
    rank = np.arange(n_days)[:, None] + n_days * (2 - profile.known - profile.alike)
    days = np.sort(rank.astype(np.int32), axis=1)[:, :_N_ALIKE] % n_days
    residual, load, known = (
        np.take_along_axis(own, days, axis=1)
        for own in (profile.residual, profile.load, profile.known)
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
        _middle(ranked),
        nearby(_middle(ranked), _NEAR),
        _middle(ranked_load),
        lately,
        *_smoothings(lately),
        profile.mean_of_alike(profile.residual, np.inf),
    ]


def _same_weekdays(profile: Profile, windows: Windows) -> list[Floats]:
    latest = 6 - windows.days_between[:, None] % 7
    days = (latest + 7 * np.arange(profile.known.shape[1] // 7))[..., None]
    alike = np.take_along_axis(profile.alike, days, axis=1)
    residual = alike * np.take_along_axis(profile.residual, days, axis=1)
    mean = divided(residual.sum(axis=1), alike.sum(axis=1))
    return [
        *(residual[:, week] for week in range(3)),
        *_smoothings(residual[:, 0]),
        mean,
        *_smoothings(mean),
        _middle(np.sort(residual, axis=1)),
    ]


def _latest_readings(profile: Profile, guess: Floats) -> list[Floats]:
    """The last day, of whatever kind, and the hours just before the origin."""
    n_windows, _, n_slots = profile.known.shape
    residual, known = (
        own[:, :7, ::-1].reshape(n_windows, -1) for own in (profile.residual, profile.known)
    )
    hours_ago = np.arange(residual.shape[1])[:, None] * 24 / n_slots
    weights = np.exp(-hours_ago / _LATEST_HOURS).astype(residual.dtype)
    means = divided(residual @ weights, known @ weights)
    last_day, was_read = profile.load[:, 0], profile.known[:, 0]
    return [
        *means.T[..., None],
        residual[:, 1:2],
        profile.residual[:, 0],
        nearby(profile.residual[:, 0], _WIDE),
        (last_day - guess) * was_read,
        (last_day[:, -1:] - guess) * was_read[:, -1:],
    ]


def _weekly_part_of_the_last_day(profile: Profile) -> list[Floats]:
    """What the last day's weekday usually adds, which is no news for the days to come."""
    residual, known = profile.residual[:, 7::7], profile.known[:, 7::7]
    mean = divided(residual.sum(axis=1), known.sum(axis=1))
    return [
        mean,
        mean[:, -1:],
        nearby(mean, _WIDE)[:, -1:],
        _over_the_day(mean),
        _over_the_day(residual[:, 0]),
    ]


def _shape_of_the_day(profile: Profile) -> list[Floats]:
    usual = profile.usual
    others = [nearby(usual, _NEAR), *_smoothings(usual), profile.unlike]
    others += [usual.min(axis=1, keepdims=True), usual.max(axis=1, keepdims=True)]
    return [other - usual for other in others]


def _weather(profile: Profile, level: Floats) -> list[Floats]:
    """The window's own regression; and temperature, whose effect other series know too."""
    last_day = [own[:, 0] for own in profile.driver_anomalies[:N_TEMPERATURE_DRIVERS]]
    anomalies = [*profile.anomalies_ahead[:N_TEMPERATURE_DRIVERS], *last_day]
    anomalies += [own[:, -1:] for own in last_day[:2]]
    share_of_load = 0.3  # about the most that a unit of a driver adds
    return [
        profile.effect_ahead,
        profile.explained[:, 0],
        profile.explained[:, 0, -1:],
        *(share_of_load * level * own for own in anomalies),
    ]


def _load_so_far(profile: Profile, settings: FeatureSettings) -> list[Floats]:
    return [
        profile.usual,
        _over_the_day(profile.usual),
        _over_the_day(profile.unlike),
        _over_the_day(profile.load[:, 0]),
        profile.load[:, 0, -1:],
        profile.known[:, 0],
        profile.known[:, 0, -1:],
        profile.alike[:, 0],
        np.log1p(fading(profile.alike, settings.half_life_days).sum(axis=1)),
    ]


def _calendar(windows: Windows, lead_days: Floats) -> list[Floats]:
    ahead: Cells = windows.ahead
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
    return [nearby(values, _WIDE), _over_the_day(values)]


def _over_the_day(values: Floats) -> Floats:
    return values.mean(axis=1, keepdims=True)


def _middle(ranked: Floats) -> Floats:
    """The median of days that are in order of size."""
    n_days = ranked.shape[1]
    return (ranked[:, (n_days - 1) // 2] + ranked[:, n_days // 2]) / 2


def _columns(arrays: list[Floats], like: Floats) -> Floats:
    """Make a column of each array that broadcasts to (window, slot)."""
    columns = np.empty((len(arrays), *like.shape), like.dtype)
    for column, values in zip(columns, arrays, strict=True):
        column[...] = values
    return columns.reshape(len(arrays), -1).T
