"""The pooled network's features, which do not depend on the size of a series' load.

Each series is put in a table of the same few rows, and cut into windows. A window's first
guess is the mean of its days of the same kind, moved by a regression on the weather. Other
evidence is given as offsets from that guess, which the network learns to weigh.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from skgrowth._time.grid import DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth._weather.variables import TEMPERATURE, find_weather
from skgrowth.load._calendar import is_in_lull
from skgrowth.load._settings import FeatureSettings
from skgrowth.load._window import Context

_N_TEMPERATURE_DRIVERS = 4  # heating and cooling, each by the last hours and the last day
_CELLS_AT_ONCE = 100_000  # of windows: then their arrays stay in the processor's cache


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
        past = sliding_window_view(observed, n_past, axis=1)[:, stops - n_past]
        past = past.reshape(len(past), len(stops), n_days, n_slots)[:, :, ::-1]
        ahead = sliding_window_view(expected, n_slots, axis=1)
        ahead = ahead[:, stops + days_between * n_slots]
        return cls(
            NamedRows.of(np.ascontiguousarray(past)), NamedRows.of(ahead), days_between
        )


def table_of(context: Context, unit: float, settings: FeatureSettings) -> Floats:
    """A (row, cell) table with the load in a unit. Empty days come before and after it."""
    wall, n_slots, holiday = context.wall, context.n_slots, context.holiday
    week = context.calendar.week(wall)
    rows = NamedRows(
        load=np.append(context.load / unit, np.full(context.n_ahead, np.nan)),
        off=week.weekend | holiday,
        holiday=holiday,
        after_holiday=np.append(np.zeros(n_slots), holiday)[: len(wall)],
        # Tomorrow's flag may not have been given, so only the calendar can say.
        before_holiday=context.calendar(wall + DAY),
        lull=is_in_lull(wall),
        place=week.place,
        time_of_day=wall % DAY / DAY,
        drivers=_drivers(context, settings),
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


def windows_at_once(settings: FeatureSettings, n_slots: int) -> int:
    return max(_CELLS_AT_ONCE // (settings.n_days * n_slots), 1)


def _drivers(context: Context, settings: FeatureSettings) -> Floats:
    """What the load is regressed on, as (driver, cell) values that vary by about 1."""
    inputs, per_hour = dict(context.inputs), context.n_slots / 24
    drivers: list[Floats] = [np.zeros(len(context.wall))] * _N_TEMPERATURE_DRIVERS
    if (name := find_weather(inputs).get(TEMPERATURE)) is not None:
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


def _smoothed(values: Floats, n_cells: float) -> Floats:
    """The exponentially weighted mean of the values so far."""
    memory = np.exp(-1 / n_cells)
    return values[0] + lfilter([1 - memory], [1, -memory], values - values[0])


# The first guess


_TINY = 1e-12
_FALLBACK_WEIGHT = 1e-3  # the weight of the other kind of day, for when there is no other


class FirstGuess(NamedTuple):
    """Loads are counted from the window's ``centre``, in its ``scale``.

    A kind of day is a working day or a day off. "Alike" is of the kind to be forecast.
    """

    centre: Floats  # (window, 1)
    scale: Floats  # (window, 1): the mean absolute deviation
    # These are (window, day, slot), and zero where there is no reading.
    known: Floats
    alike: Floats
    load: Floats
    residual: Floats  # what the kind of day and the drivers leave unexplained
    explained: Floats  # by the drivers
    driver_anomalies: list[Floats]  # from the mean of the kind of day
    # These are (window, slot).
    usual: Floats  # on the days that are alike
    unlike: Floats  # on the others
    anomalies_ahead: Floats  # for each driver
    effect_ahead: Floats  # of the anomalies ahead

    @classmethod
    def of(cls, windows: Windows, settings: FeatureSettings) -> FirstGuess:
        past, ahead = windows.past, windows.ahead
        known = (~np.isnan(past.load)).astype(past.load.dtype)
        alike = known * (past.off == ahead.off[:, None])
        recent = _faded(known, settings.half_life_days)
        lasting = _faded(known, settings.long_half_life_days)

        load = np.where(known > 0, past.load, 0)
        centre = _window_mean(recent, load)
        load = (load - centre[..., None]) * known
        scale = _window_mean(lasting, np.abs(load))
        load = _divide(load, scale[..., None])

        of_alike = _normalised(recent * (alike + _FALLBACK_WEIGHT))
        of_unlike = _normalised(recent * (1 - alike + _FALLBACK_WEIGHT))

        def by_kind(values: Floats) -> tuple[Floats, Floats, Floats]:
            """The anomalies, the mean of the days alike, and the mean of the others."""
            same, other = _day_sum(of_alike, values), _day_sum(of_unlike, values)
            means = other[:, None] + alike * (same - other)[:, None]
            return (values - means) * known, same, other

        departure, usual, unlike = by_kind(load)
        anomalies, means, _ = zip(*map(by_kind, past.drivers), strict=True)
        reach = np.abs(anomalies).max(axis=(2, 3))[..., None] + settings.extrapolation
        to_come = np.clip(ahead.drivers - np.array(means), -reach, reach)
        weight = lasting * np.maximum(alike, settings.unlike_weight)
        slopes = _slopes(anomalies, departure, weight, settings)
        explained = np.einsum("iws,iwds->wds", slopes, anomalies)
        effect = (slopes * to_come).sum(axis=0)
        return cls(
            centre,
            scale,
            known,
            alike,
            load,
            departure - explained,
            explained,
            list(anomalies),
            usual,
            unlike,
            to_come,
            effect,
        )

    def mean_of_alike(self, values: Floats, half_life_days: float) -> Floats:
        weight = _faded(self.alike + _FALLBACK_WEIGHT * self.known, half_life_days)
        return _divide(_day_sum(weight, values), weight.sum(axis=1))


def _slopes(
    drivers: tuple[Floats, ...], load: Floats, weight: Floats, settings: FeatureSettings
) -> Floats:
    """A ridge regression for each slot and those nearby: (driver, window, slot)."""
    n_drivers, (n_windows, _, n_slots) = len(drivers), load.shape
    moments = np.empty((n_windows, n_slots, n_drivers, n_drivers + 1), load.dtype)
    for i, driver in enumerate(drivers):
        weighted = weight * driver
        moments[..., i, -1] = _day_sum(weighted, load)
        for j in range(i + 1):
            moments[..., i, j] = moments[..., j, i] = _day_sum(weighted, drivers[j])
    moments = _mean_nearby(moments, settings.regression_hours)
    gram = moments[..., :-1] + settings.penalty * np.eye(n_drivers, dtype=load.dtype)
    return np.moveaxis(np.linalg.solve(gram, moments[..., -1:])[..., 0], -1, 0)


def _mean_nearby(values: Floats, hours: float) -> Floats:
    """Average (window, slot, ...) values over so many hours to either side."""
    reach = round(hours * values.shape[1] / 24)
    return uniform_filter1d(values, 2 * reach + 1, axis=1, mode="reflect")


def _faded(weight: Floats, half_life_days: float) -> Floats:
    age = np.arange(weight.shape[1], dtype=weight.dtype)[:, None]
    return weight * 0.5 ** (age / half_life_days)


def _normalised(weight: Floats) -> Floats:
    return _divide(weight, weight.sum(axis=1, keepdims=True))


def _day_sum(weight: Floats, values: Floats) -> Floats:
    """The weighted sum over the days."""
    return np.einsum("wds,wds->ws", weight, values)


def _window_mean(weight: Floats, values: Floats) -> Floats:
    """The weighted mean of all cells, as (window, 1)."""
    return _divide(_day_sum(weight, values).sum(axis=1), weight.sum(axis=(1, 2)))[:, None]


def _divide(top: Floats, bottom: Floats) -> Floats:
    """Divide, where the top is zero wherever the bottom is. It keeps single precision."""
    return top / np.maximum(bottom, _TINY)


# The network's features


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
    level = np.abs(guess + _divide(profile.centre, profile.scale))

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
        _daily_mean(size[:, 0]),
        level,
    ]
    circumstances = [
        *(magnitude / error for magnitude in sizes),
        np.log(error),
        np.log1p(n_days),
        *_load_so_far(profile, settings),
        *_calendar_features(windows, lead_days),
    ]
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
    overall = _window_mean(_faded(profile.known, settings.half_life_days), size)
    share = settings.own_error_share
    error = share * _mean_nearby(at_this_time, _WIDE_HOURS) + (1 - share) * overall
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
        _mean_nearby(_median_of_sorted(ranked), _NEAR_HOURS),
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
    mean = _divide(residual.sum(axis=1), alike.sum(axis=1))
    return [
        *(residual[:, week] for week in range(3)),
        *_smoothings(residual[:, 0]),
        mean,
        *_smoothings(mean),
        _median_of_sorted(np.sort(residual, axis=1)),
    ]


def _latest_readings(profile: FirstGuess, guess: Floats) -> list[Floats]:
    """The last day, of whatever kind, and the hours just before the origin."""
    n_windows, _, n_slots = profile.known.shape
    residual, known = (
        table[:, :7, ::-1].reshape(n_windows, -1)
        for table in (profile.residual, profile.known)
    )
    hours_ago = np.arange(residual.shape[1])[:, None] * 24 / n_slots
    weights = np.exp(-hours_ago / _LATEST_HOURS).astype(residual.dtype)
    means = _divide(residual @ weights, known @ weights)
    last_day, was_read = profile.load[:, 0], profile.known[:, 0]
    return [
        *means.T[..., None],
        residual[:, 1:2],
        profile.residual[:, 0],
        _mean_nearby(profile.residual[:, 0], _WIDE_HOURS),
        (last_day - guess) * was_read,
        (last_day[:, -1:] - guess) * was_read[:, -1:],
    ]


def _weekly_part_of_the_last_day(profile: FirstGuess) -> list[Floats]:
    """What the last day's weekday usually adds, which says nothing of the days ahead."""
    residual, known = profile.residual[:, 7::7], profile.known[:, 7::7]
    mean = _divide(residual.sum(axis=1), known.sum(axis=1))
    return [
        mean,
        mean[:, -1:],
        _mean_nearby(mean, _WIDE_HOURS)[:, -1:],
        _daily_mean(mean),
        _daily_mean(residual[:, 0]),
    ]


def _shape_of_the_day(profile: FirstGuess) -> list[Floats]:
    usual = profile.usual
    others = [_mean_nearby(usual, _NEAR_HOURS), *_smoothings(usual), profile.unlike]
    others += [usual.min(axis=1, keepdims=True), usual.max(axis=1, keepdims=True)]
    return [other - usual for other in others]


def _weather_offsets(profile: FirstGuess, level: Floats) -> list[Floats]:
    """The window's own regression; and temperature, whose effect other series know too."""
    last_day = [
        anomaly[:, 0] for anomaly in profile.driver_anomalies[:_N_TEMPERATURE_DRIVERS]
    ]
    anomalies = [*profile.anomalies_ahead[:_N_TEMPERATURE_DRIVERS], *last_day]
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
        _daily_mean(profile.usual),
        _daily_mean(profile.unlike),
        _daily_mean(profile.load[:, 0]),
        profile.load[:, 0, -1:],
        profile.known[:, 0],
        profile.known[:, 0, -1:],
        profile.alike[:, 0],
        np.log1p(_faded(profile.alike, settings.half_life_days).sum(axis=1)),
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
        *ahead.drivers[:_N_TEMPERATURE_DRIVERS],
        np.log(lead_days),
        np.exp(-8 * lead_days),  # tells the first hours apart
        np.log(lead_days.shape[1]),  # the step
    ]


def _smoothings(values: Floats) -> list[Floats]:
    return [_mean_nearby(values, _WIDE_HOURS), _daily_mean(values)]


def _daily_mean(values: Floats) -> Floats:
    return values.mean(axis=1, keepdims=True)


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
