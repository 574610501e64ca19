"""A first guess from one window alone: its days of the same kind, moved by the weather."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.table import Windows
from skgrowth.load._settings import FeatureSettings

_TINY = 1e-12
_LAST_RESORT = 1e-3  # the weight of the other kind of day, for when there is no other


class Profile(NamedTuple):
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
    effect_ahead: Floats  # of those

    @classmethod
    def of(cls, windows: Windows, settings: FeatureSettings) -> Profile:
        past, ahead = windows.past, windows.ahead
        known = (~np.isnan(past.load)).astype(past.load.dtype)
        alike = known * (past.off == ahead.off[:, None])
        recent = fading(known, settings.half_life_days)
        lasting = fading(known, settings.long_half_life_days)

        load = np.where(known > 0, past.load, 0)
        centre = over_window(recent, load)
        load = (load - centre[..., None]) * known
        scale = over_window(lasting, np.abs(load))
        load = divided(load, scale[..., None])

        of_alike = shares(recent * (alike + _LAST_RESORT))
        of_unlike = shares(recent * (1 - alike + _LAST_RESORT))

        def by_kind(values: Floats) -> tuple[Floats, Floats, Floats]:
            """The anomalies, the mean of the days alike, and the mean of the others."""
            own, other = summed(of_alike, values), summed(of_unlike, values)
            means = other[:, None] + alike * (own - other)[:, None]
            return (values - means) * known, own, other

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
        weight = fading(self.alike + _LAST_RESORT * self.known, half_life_days)
        return divided(summed(weight, values), weight.sum(axis=1))


def _slopes(
    drivers: tuple[Floats, ...], load: Floats, weight: Floats, settings: FeatureSettings
) -> Floats:
    """A ridge regression for each slot and those nearby: (driver, window, slot)."""
    n_drivers, (n_windows, _, n_slots) = len(drivers), load.shape
    moments = np.empty((n_windows, n_slots, n_drivers, n_drivers + 1), load.dtype)
    for i, driver in enumerate(drivers):
        weighted = weight * driver
        moments[..., i, -1] = summed(weighted, load)
        for j in range(i + 1):
            moments[..., i, j] = moments[..., j, i] = summed(weighted, drivers[j])
    moments = nearby(moments, settings.regression_hours)
    gram = moments[..., :-1] + settings.penalty * np.eye(n_drivers, dtype=load.dtype)
    return np.moveaxis(np.linalg.solve(gram, moments[..., -1:])[..., 0], -1, 0)


def nearby(values: Floats, hours: float) -> Floats:
    """Average (window, slot, ...) values over so many hours to either side."""
    reach = round(hours * values.shape[1] / 24)
    return uniform_filter1d(values, 2 * reach + 1, axis=1, mode="reflect")


def fading(weight: Floats, half_life_days: float) -> Floats:
    age = np.arange(weight.shape[1], dtype=weight.dtype)[:, None]
    return weight * 0.5 ** (age / half_life_days)


def shares(weight: Floats) -> Floats:
    return divided(weight, weight.sum(axis=1, keepdims=True))


def summed(weight: Floats, values: Floats) -> Floats:
    """The weighted sum over the days."""
    return np.einsum("wds,wds->ws", weight, values)


def over_window(weight: Floats, values: Floats) -> Floats:
    """The weighted mean of all cells, as (window, 1)."""
    return divided(summed(weight, values).sum(axis=1), weight.sum(axis=(1, 2)))[:, None]


def divided(top: Floats, bottom: Floats) -> Floats:
    """For a top that is zero wherever the bottom is. This keeps single precision."""
    return top / np.maximum(bottom, _TINY)
