"""Correcting a weather forecast by how it has fared lately."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skgrowth._kernels.linear import ratio
from skgrowth._time.clock import slots_in
from skgrowth._utils.typing import Floats

RECORD_DAYS = 90  # of past forecasts that are looked at
_HALF_LIFE = 30.0  # days: the bias moves with the season
_SHARING_HOURS = 1.5  # neighbouring times of day have much the same bias
_PRIOR_DAYS = np.array([2.0, 10.0, 10.0])  # of evidence that each term is not needed
# Each term explains about a day's squared error by chance. Only what they explain
# beyond that is believed, or a good forecast would be made worse (James and Stein).
_CHANCE_DAYS = float(len(_PRIOR_DAYS))
# With no record, a forecast is taken to miss by this share of the weather's own swings.
_PRIOR_ERROR, _PRIOR_ERROR_DAYS = 0.45, 2.0
_LAG_HOURS = np.array([0, 3, 6, 12, 24, 48])  # at which a miss's persistence is measured
_PRIOR_PERSISTENCE = np.exp(-_LAG_HOURS / 6)
_PRIOR_PERSISTENCE_DAYS = 10.0


class Outlook(NamedTuple):
    """How to read a forecast, at each window's origin."""

    coef: Floats  # (window, slot, term), in units of the swing
    error: Floats  # (window, slot): the standard deviation that is left
    persistence: Floats  # (window, lag): the share of a miss that is left so much later
    swing: float  # the standard deviation of the weather about its usual value

    @classmethod
    def learn(
        cls, forecast: Floats, observed: Floats, usual: Floats, swing: float
    ) -> Outlook:
        """Regress the forecast's errors on its terms, in (window, day, slot) records."""
        table = np.stack(
            [*_terms(forecast, usual, swing), (observed - forecast) / swing], -1
        )
        known = ~np.isnan(table[..., -1:])
        table = np.where(known, table, 0)
        moments = _moments(table)
        gram, moment = moments[..., :-1, :-1] + np.diag(_PRIOR_DAYS), moments[..., :-1, -1]
        coef = np.linalg.solve(gram, moment[..., None])[..., 0]

        explained = (coef * moment).sum(axis=-1)
        squares = moments[..., -1, -1] - explained + _PRIOR_ERROR_DAYS * _PRIOR_ERROR**2
        variance = squares / (moments[..., 0, 0] + _PRIOR_ERROR_DAYS)
        chance = ratio(_CHANCE_DAYS * variance.mean(axis=1), explained.mean(axis=1), 1)
        coef *= np.maximum(1 - chance, 0)[:, None, None]

        miss = table[..., -1] - (table[..., :-1] * coef[:, None]).sum(axis=-1)
        persistence = _persistence(miss, known.mean(axis=(2, 3)).sum(axis=1))
        return cls(coef, swing * np.sqrt(variance), persistence, swing)

    def corrected(self, forecast: Floats, usual: Floats) -> Floats:
        """Take the bias out of (window, day, slot) forecasts."""
        terms = np.stack(_terms(forecast, usual, self.swing), axis=-1)
        return forecast + self.swing * (terms * self.coef[:, None]).sum(axis=-1)

    def lasting(self, days: Floats) -> Floats:
        """The share of the miss at the origin that is left at (window, day, slot) leads."""
        pairs = zip(days, self.persistence, strict=True)
        return np.array([np.interp(24 * d, _LAG_HOURS, own, right=0) for d, own in pairs])


def _terms(forecast: Floats, usual: Floats, swing: float) -> list[Floats]:
    """A forecast may be off by a constant, overstate what is unusual, or run late."""
    flat = forecast.reshape(len(forecast), -1)
    lag = max(forecast.shape[2] // 8, 1)  # three hours
    earlier = np.pad(flat[:, :-lag], ((0, 0), (lag, 0)), constant_values=np.nan)
    rise = np.nan_to_num(flat - earlier).reshape(forecast.shape)
    return [np.ones(forecast.shape), (forecast - usual) / swing, rise / swing]


def _moments(table: Floats) -> Floats:
    """Sums of products of (window, day, slot, column) values, for each window and slot."""
    n_windows, n_days, n_slots, _ = table.shape
    weight = 0.5 ** (np.arange(n_days)[::-1] / _HALF_LIFE)
    own = (table.transpose(0, 2, 3, 1) * weight) @ table.transpose(0, 2, 1, 3)
    slots = np.arange(n_slots)
    sharing = np.exp(-np.abs(slots[:, None] - slots) * 24 / n_slots / _SHARING_HOURS)
    sharing /= sharing.sum(axis=1, keepdims=True)
    return (sharing @ own.reshape(n_windows, n_slots, -1)).reshape(own.shape)


def _persistence(miss: Floats, n_days: Floats) -> Floats:
    """The autocorrelation of (window, day, slot) misses, which never rises with the lag."""
    flat = miss.reshape(len(miss), -1)
    lags = slots_in(_LAG_HOURS, miss.shape[2])
    products = [
        (flat[:, lag:] * flat[:, : flat.shape[1] - lag]).sum(axis=1) for lag in lags
    ]
    measured = ratio(np.column_stack(products), products[0][:, None])
    trust = (n_days / (n_days + _PRIOR_PERSISTENCE_DAYS))[:, None]
    blended = trust * measured + (1 - trust) * _PRIOR_PERSISTENCE
    return np.minimum.accumulate(blended, axis=1).clip(0, 1)
