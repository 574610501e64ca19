"""Choosing the weather stations whose mean explains a load best."""

from __future__ import annotations

import numpy as np
import pandas as pd

from skgrowth._kernels.month_length import YEAR
from skgrowth._time.clock import harmonics
from skgrowth._time.grid import microseconds
from skgrowth._time.timeline import MIN_DAYS, ONE_DAY, step_of
from skgrowth._utils.typing import Floats

_MOST_DAYS = 1096  # three years; older load may have lain elsewhere
_HALF_LIVES = ("3h", "24h")  # of the averages to which buildings respond
_KNOTS = (0.2, 0.5, 0.8)  # quantiles at which the response bends
# The share of an error that lasts until the next day. A forecast sees that part coming,
# so a station earns nothing by explaining it.
_PERSISTENCE = 0.5
_WILD = 0.001  # the share of readings at either end that may be faults
_RIDGE = 0.1  # in days, on features of about unit size
_LEAST_GAIN = 0.002  # of the error, for one more station to be taken
_LEAST_LEAD = 0.01  # of the error, for a choice to be preferred to the mean of all


def choose_stations(
    temperatures: Floats, load: Floats, times: pd.DatetimeIndex
) -> list[int]:
    """Add stations one by one, each time the one that most improves their mean.

    ``temperatures`` is (row, station). Only a row that lacks them all may have a gap.
    """
    everyone = list(range(temperatures.shape[1]))
    known = ~np.isnan(load + temperatures[:, 0])
    if len(everyone) == 1 or times[known].normalize().nunique() < MIN_DAYS:
        return everyone
    regression = _Regression(temperatures, np.where(known, load, np.nan), times)
    chosen: list[int] = []
    best = np.inf
    while others := [station for station in everyone if station not in chosen]:
        errors = [regression.error([*chosen, station]) for station in others]
        if min(errors) >= (1 - _LEAST_GAIN) * best:
            break
        best = min(errors)
        chosen.append(others[int(np.argmin(errors))])
    return chosen if best < (1 - _LEAST_LEAD) * regression.error(everyone) else everyone


class _Regression:
    """For each hour of the day, a regression of the load on the calendar and temperature.

    Its arrays begin with (hour, day).
    """

    def __init__(self, temperatures: Floats, load: Floats, times: pd.DatetimeIndex) -> None:
        table = pd.DataFrame(np.column_stack([load, temperatures]), times.tz_localize(None))
        is_daily = (step_of(times) or ONE_DAY) >= ONE_DAY
        step = ONE_DAY if is_daily else pd.Timedelta(hours=1)
        observed = table.index[~np.isnan(load)].normalize()
        days = pd.date_range(observed.min(), observed.max())[-_MOST_DAYS:]
        hours = pd.date_range(days[0], days[-1] + ONE_DAY - step, freq=step)
        table = table.groupby(table.index.floor(step)).mean().reindex(hours)

        def by_hour(values: pd.DataFrame | pd.Series) -> Floats:
            return values.to_numpy().reshape(len(days), ONE_DAY // step, -1).swapaxes(0, 1)

        hourly = table.pop(0)
        hourly = hourly.clip(*hourly.quantile([_WILD, 1 - _WILD]))
        self.load = _news(by_hour(hourly - hourly.groupby(hours.hour).transform("mean")))
        table = table.interpolate(limit_direction="both")
        table = (table - table.mean(axis=None)) / (table.std().mean() or 1)
        averages = [
            table.ewm(halflife=pd.Timedelta(own) / step).mean() for own in _HALF_LIVES
        ]
        self.temperatures = np.stack([by_hour(own) for own in (table, *averages)], axis=2)

        years = np.arange(len(days)) / YEAR
        seasons = harmonics(microseconds(days), YEAR, 2)
        calendar = np.column_stack([np.eye(7)[days.day_of_week], years, *seasons])
        self.calendar = _news(np.broadcast_to(calendar, (len(self.load), *calendar.shape)))

    def error(self, stations: list[int]) -> float:
        """The mean absolute error on days left out, given the mean of these stations."""
        mean = self.temperatures[..., stations].mean(axis=-1)
        bends = [np.maximum(mean - knot, 0) for knot in np.quantile(mean[..., 0], _KNOTS)]
        X = np.concatenate([self.calendar, *map(_news, [mean, *bends])], axis=2)
        known = ~np.isnan(self.load)
        X, y = X * known, np.nan_to_num(self.load)
        inverse = np.linalg.inv(X.swapaxes(1, 2) @ X + _RIDGE * np.eye(X.shape[2]))
        coef = inverse @ (X.swapaxes(1, 2) @ y)
        leverage = (X @ inverse * X).sum(axis=2)
        return float(np.abs((y - X @ coef)[..., 0] / (1 - leverage)).mean())


def _news(values: Floats) -> Floats:
    """What the day before leaves open."""
    return values[:, 1:] - _PERSISTENCE * values[:, :-1]
