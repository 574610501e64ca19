"""A window's first guess: the mean of its days of the same kind, moved by the weather."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from skgrowth._utils.typing import Floats
from skgrowth.load._pooled.windows import Windows
from skgrowth.load._settings import FeatureSettings

_TINY = 1e-12
_FALLBACK_WEIGHT = 1e-3  # the weight of the other kind of day, for when there is no other


class FirstGuess(NamedTuple):
    """Loads are counted from the window's ``centre``, in its ``scale``.

    A kind of day is a working day or a day off. "Alike" is of the kind to be forecast.
    What is the same in all the windows may be held for only one, and is then broadcast.
    """

    centre: Floats  # (window, 1)
    scale: Floats  # (window, 1): the mean absolute deviation
    # These are (window, day, slot), and zero where there is no reading.
    known: Floats
    alike: Floats
    weight: Floats  # in the regression on the drivers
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
        if (known == known[0]).all():
            known = known[:1]
        alike = known * (past.off == ahead.off[:, None])
        recent = faded(known, settings.half_life_days)
        lasting = faded(known, settings.long_half_life_days)

        load = np.where(known > 0, past.load, 0)
        centre = window_mean(recent, load)
        load = (load - centre[..., None]) * known
        scale = window_mean(lasting, np.abs(load))
        load = divide(load, scale[..., None])

        of_alike = normalised(recent * (alike + _FALLBACK_WEIGHT))
        of_unlike = normalised(recent * (1 - alike + _FALLBACK_WEIGHT))

        def by_kind(values: Floats) -> tuple[Floats, Floats, Floats]:
            """The anomalies, the mean of the days alike, and the mean of the others."""
            same, other = day_sum(of_alike, values), day_sum(of_unlike, values)
            means = other[:, None] + alike * (same - other)[:, None]
            return (values - means) * known, same, other

        departure, usual, unlike = by_kind(load)
        anomalies, means, _ = zip(*map(by_kind, past.drivers), strict=True)
        reach = np.abs(anomalies).max(axis=(2, 3))[..., None] + settings.extrapolation
        to_come = np.clip(ahead.drivers - np.array(means), -reach, reach)
        weight = lasting * np.maximum(alike, settings.unlike_weight)
        slopes = regress(anomalies, departure, weight, settings)
        explained = np.einsum("iws,iwds->wds", slopes, anomalies)
        effect = (slopes * to_come).sum(axis=0)
        return cls(
            centre,
            scale,
            known,
            alike,
            weight,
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
        weight = faded(self.alike + _FALLBACK_WEIGHT * self.known, half_life_days)
        return divide(day_sum(weight, values), weight.sum(axis=1))


def regress(
    drivers: Sequence[Floats], load: Floats, weight: Floats, settings: FeatureSettings
) -> Floats:
    """A ridge regression for each slot and those nearby: (driver, window, slot)."""
    n_drivers, weighted = len(drivers), [weight * driver for driver in drivers]
    gram = np.empty((*weighted[0][:, 0].shape, n_drivers, n_drivers), load.dtype)
    for i, j in combinations_with_replacement(range(n_drivers), 2):
        gram[..., i, j] = gram[..., j, i] = day_sum(weighted[j], drivers[i])
    products = np.stack([day_sum(driver, load) for driver in weighted], axis=-1)
    gram, products = (mean_nearby(m, settings.regression_hours) for m in (gram, products))
    gram += settings.penalty * np.eye(n_drivers, dtype=load.dtype)
    return np.moveaxis(np.linalg.solve(gram, products[..., None])[..., 0], -1, 0)


def mean_nearby(values: Floats, hours: float) -> Floats:
    """Average (window, slot, ...) values over so many hours to either side."""
    reach = round(hours * values.shape[1] / 24)
    return uniform_filter1d(values, 2 * reach + 1, axis=1, mode="reflect")


def faded(weight: Floats, half_life_days: float) -> Floats:
    age = np.arange(weight.shape[1], dtype=weight.dtype)[:, None]
    return weight * 0.5 ** (age / half_life_days)


def normalised(weight: Floats) -> Floats:
    return divide(weight, weight.sum(axis=1, keepdims=True))


def day_sum(weight: Floats, values: Floats) -> Floats:
    """The weighted sum over the days."""
    return np.einsum("wds,wds->ws", weight, values)


def window_mean(weight: Floats, values: Floats) -> Floats:
    """The weighted mean of all cells, as (window, 1)."""
    return divide(day_sum(weight, values).sum(axis=1), weight.sum(axis=(1, 2)))[:, None]


def daily_mean(values: Floats) -> Floats:
    return values.mean(axis=1, keepdims=True)


def divide(top: Floats, bottom: Floats) -> Floats:
    """Divide, where the top is zero wherever the bottom is. It keeps single precision."""
    return top / np.maximum(bottom, _TINY)
