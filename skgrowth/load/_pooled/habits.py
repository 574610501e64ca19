"""What a window shows of its own meter: how its errors last, and how it takes the weather.

A network that was trained on other meters can tell a home from a substation only by these.
None may read the inputs of a later slot, or a forecast would depend on its horizon.
"""

from __future__ import annotations

import numpy as np

from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.guess import (
    FirstGuess,
    daily_mean,
    day_sum,
    divide,
    faded,
    mean_nearby,
    normalised,
    regress,
    window_mean,
)
from skgrowth.load._pooled.windows import N_TEMPERATURE_DRIVERS, Windows
from skgrowth.load._settings import FeatureSettings

_N_DAYS = 28  # whose errors and quantiles are described
_LAG_HOURS = (0, 3, 10, 24, 48, 168)  # each is at least one step
_WILDEST = 3.0  # mean errors: no reading counts for more in a correlation
_PRIOR_DAYS = 2.0  # of no correlation, which keep a young meter's from being wild
_WORKING_DAYS = 5
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_LATELY_DAYS = (0.5, 3.0)  # half-lives
# In the load's mean absolute deviations, squared: a shape or an effect that is much smaller
# than this is not scaled, and days whose effects differ by less are alike.
_SMALL_SQUARE = 0.02
_NEAR_SHARE = 0.3  # of the mean squared difference in effect: such a day counts a quarter


def habits_of(
    profile: FirstGuess, windows: Windows, error: Floats, settings: FeatureSettings
) -> tuple[list[Floats], list[Floats]]:
    """More offsets and more circumstances. Each broadcasts to (window, slot)."""
    guess = profile.usual + profile.effect_ahead
    typical = window_mean(profile.known, np.abs(profile.residual))
    scores = divide(profile.residual[:, :_N_DAYS], typical[..., None]).clip(
        -_WILDEST, _WILDEST
    )
    carry_over = _carry_over(scores)
    weight = profile.weight
    like_today = _likeness_in_weather(profile, weight)

    offsets = [
        mean_nearby(carry_over, 1) * profile.residual[:, 0, -1:],
        *(quantile - guess for quantile in _quantiles(profile)),
        *_changes_of_shape(profile),
        *_by_changes_from_day_to_day(profile, weight, settings),
        *_by_the_size_of_the_effect(profile, weight),
        day_sum(like_today, profile.residual),
        _on_past_holidays(profile, windows) * windows.ahead.holiday,
    ]
    n_days = profile.known[:, :_N_DAYS].sum(axis=1) + 1
    skew = mean_nearby(np.sign(scores).sum(axis=1) / n_days, 1)
    circumstances = [
        *_autocorrelations(scores),
        carry_over,
        skew,
        daily_mean(skew),
        daily_mean(day_sum(scores, scores) / n_days),
        divide(window_mean(profile.known, np.abs(profile.explained)), typical),
        np.abs(profile.effect_ahead) / error,
        day_sum(like_today, np.abs(profile.residual)) / error,
        *_daily_shape(profile, windows, settings),
        daily_mean(profile.alike[:, :7].max(axis=1)),
        windows.past.off[:, 0, -1:],
        *_what_is_known_of_the_weather(windows),
    ]
    return offsets, circumstances


def _autocorrelations(scores: Floats) -> list[Floats]:
    """Those of the whole window; and at each time of day, over a day and a week."""
    n_windows, _, n_slots = scores.shape
    series, squares = scores[:, ::-1].reshape(n_windows, -1), day_sum(scores, scores)
    total = squares.sum(axis=1) + _PRIOR_DAYS * n_slots
    lags = [max(round(hours * n_slots / 24), 1) for hours in _LAG_HOURS]
    overall = [np.einsum("wc,wc->w", series[:, n:], series[:, :-n]) / total for n in lags]
    by_slot = [day_sum(scores[:, n:], scores[:, :-n]) for n in (1, 7)]
    squares = mean_nearby(squares, 1) + _PRIOR_DAYS
    return [
        *(each[:, None] for each in overall),
        *(mean_nearby(s, 1) / squares for s in by_slot),
    ]


def _carry_over(scores: Floats) -> Floats:
    """The share of a day's last error that was left at each time of the next."""
    last = scores[:, 1:, -1]
    squares = (last**2).sum(axis=1, keepdims=True) + _PRIOR_DAYS
    return np.einsum("wd,wds->ws", last, scores[:, :-1]) / squares


def _quantiles(profile: FirstGuess) -> list[Floats]:
    """Of the load at each time of day; and its floor and ceiling on the last days."""
    known = profile.known[:, :_N_DAYS] > 0
    load = np.where(known, profile.load[:, :_N_DAYS], np.nan)
    ranked, last = (
        np.sort(load, axis=1),
        np.maximum(known.sum(axis=1, keepdims=True) - 1, 0),
    )
    places = np.rint(np.array(_QUANTILES)[:, None] * last).astype(int)
    lows, highs = np.fmin.reduce(load, axis=2), np.fmax.reduce(load, axis=2)
    found = [
        *np.take_along_axis(ranked, places, axis=1).swapaxes(0, 1),
        lows[:, :1],
        highs[:, :1],
        np.fmin.reduce(lows[:, :7], axis=1, keepdims=True),
        np.fmax.reduce(highs, axis=1, keepdims=True),
    ]
    found = [np.where(np.isnan(values), profile.usual, values) for values in found]
    return found + [mean_nearby(values, 1) for values in found[: len(_QUANTILES)]]


def _changes_of_shape(profile: FirstGuess) -> list[Floats]:
    """The usual day as it has lately been stretched, and as it would be an hour off."""
    swing = profile.usual - daily_mean(profile.usual)
    lately = [profile.mean_of_alike(profile.residual, days) for days in _LATELY_DAYS]
    stretches = [
        daily_mean(residual * swing) / (daily_mean(swing**2) + _SMALL_SQUARE)
        for residual in (*lately, profile.residual[:, 0])
    ]
    hour = max(swing.shape[1] // 24, 1)
    return [
        *(stretch * swing for stretch in stretches),
        *(np.roll(swing, shift, axis=1) - swing for shift in (hour, -hour)),
        *(np.roll(lately[0], shift, axis=1) for shift in (hour, -hour)),
    ]


def _on_past_holidays(profile: FirstGuess, windows: Windows) -> Floats:
    """How the holidays in the working week differed from a weekend, if there were any."""
    weight = profile.known * windows.past.holiday * (windows.past.place < _WORKING_DAYS)
    return day_sum(normalised(weight), profile.residual)


def _by_changes_from_day_to_day(
    profile: FirstGuess, weight: Floats, settings: FeatureSettings
) -> list[Floats]:
    """The regression again on differences, in which a drift cannot pass for the weather."""
    drivers = profile.driver_anomalies
    slopes = regress(
        [np.diff(driver, axis=1) for driver in drivers],
        np.diff(profile.residual + profile.explained, axis=1),
        weight[:, :-1] * profile.known[:, 1:],
        settings,
    )
    on_the_last_day = np.array([driver[:, 0] for driver in drivers])
    return [
        (slopes * profile.anomalies_ahead).sum(axis=0) - profile.effect_ahead,
        (slopes * on_the_last_day).sum(axis=0) - profile.explained[:, 0],
    ]


def _by_the_size_of_the_effect(profile: FirstGuess, weight: Floats) -> list[Floats]:
    """What the regression misses where its effect is large: by its shrinking, or a bend."""
    offsets = []
    for shaped in (np.positive, np.abs):
        then, now = shaped(profile.explained), shaped(profile.effect_ahead)
        mean = day_sum(normalised(weight), then)
        then = then - mean[:, None]
        product, square = (
            mean_nearby(day_sum(weight * then, other), 3)
            for other in (profile.residual, then)
        )
        offsets.append((now - mean) * product / (square + 5 * _SMALL_SQUARE))
    return offsets


def _likeness_in_weather(profile: FirstGuess, weight: Floats) -> Floats:
    """Weights that favour the days on which the weather did what it is to do now."""
    distance = (profile.explained - profile.effect_ahead[:, None]) ** 2
    reach = _NEAR_SHARE * day_sum(normalised(weight), distance) + _SMALL_SQUARE**2
    return normalised(weight / (1 + distance / reach[:, None]) ** 2)


def _what_is_known_of_the_weather(windows: Windows) -> list[Floats]:
    """The heating and cooling on the last day, and what inputs there are."""
    past = windows.past.drivers
    kinds = np.split(past[:, :, :7], [N_TEMPERATURE_DRIVERS])
    return [
        *map(daily_mean, past[:2, :, 0]),
        *(np.reshape(drivers.any(axis=(0, 2, 3)), (-1, 1)) * 1.0 for drivers in kinds),
    ]


def _daily_shape(
    profile: FirstGuess, windows: Windows, settings: FeatureSettings
) -> list[Floats]:
    """The mean day's harmonics and its roughness, which tell an office from a home."""
    mean = day_sum(normalised(faded(profile.known, settings.half_life_days)), profile.load)
    turn = 2 * np.pi * windows.ahead.time_of_day
    waves = [wave(order * turn) for order in (1, 2, 3) for wave in (np.sin, np.cos)]
    travel = np.abs(mean - np.roll(mean, 1, axis=1)).sum(axis=1, keepdims=True)
    return [*(2 * daily_mean(mean * wave) for wave in waves), travel / 24]
