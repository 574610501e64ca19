"""What a check found, and the checks of inputs and forecasts that all models share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytz

from skgrowth._data.columns import numeric_columns
from skgrowth._data.rows import Rows
from skgrowth._numerics.block import Block
from skgrowth._numerics.seasons import changes_into
from skgrowth._numerics.solvers import ratio
from skgrowth._time.timeline import Axis
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import emit, some, warn
from skgrowth.exceptions import DataWarning

# A factor is taken for a power of ten, or of a thousand, if it comes within this share of
# the way to the next such power.
_POWER_TOLERANCE = 0.1

_COPY_TOLERANCE = 1e-3  # of a value: a copy may have been written with fewer digits
_COPY_SHARE = 0.9  # of the rows; the target may have been corrected in the others
_FEWEST_VALUES = 4  # distinct values, for a match to be no coincidence
_HOURS_AWAY = 3  # a nearer clock still puts most of each day on the right date


def nearest_power(
    log_factor: Floats | float, base: float, noise: Floats | float = 0.0
) -> Floats:
    """The power of ``base`` that each factor may be, other than 1; NaN if there is none.

    ``noise`` is how far the factor's logarithm may be off.
    """
    spacing = np.log(base)
    exponent = np.rint(log_factor / spacing)
    is_near = np.abs(log_factor - exponent * spacing) <= _POWER_TOLERANCE * spacing + noise
    return np.where(is_near & (exponent != 0), float(base) ** exponent, np.nan)


def format_factor(factor: float) -> str:
    """Write a factor for a message: 1,000, or 0.001, or -1."""
    return f"{factor:,.0f}" if abs(factor) >= 100 else f"{factor:.3g}"


class Fault(NamedTuple):
    """A kind of fault that a series may have."""

    code: str
    text: str  # with places for a time, a value and a factor

    def warning(self, time: Any, label: str, value: float, factor: float) -> DataWarning:
        """Describe one instance. ``label`` is the time as the message spells it."""
        message = self.text.format(time=label, value=value, factor=format_factor(factor))
        return DataWarning(message, self.code, time=time)


class Occurrences(NamedTuple):
    """A fault, with its first instance in each series of a block that has it."""

    fault: Fault
    series: Ints
    time: Floats
    value: Floats
    factor: Floats

    @classmethod
    def among(cls, fault: Fault, cells: Bools, *details: Floats) -> list[Occurrences]:
        """A list of one record if any (series, time) cell is marked, and else empty.

        ``details`` are the cells' times, values and factors.
        """
        series = np.flatnonzero(cells.any(axis=1))
        if not series.size:
            return []
        first_cells = series, cells[series].argmax(axis=1)
        return [cls(fault, series, *(table[first_cells] for table in details))]

    def warning(self, axis: Axis, series: int) -> DataWarning:
        """Describe the first instance, whose series has this number on the axis."""
        time, label = axis.time_and_label(self.time[0], series)
        return self.fault.warning(time, label, self.value[0], self.factor[0])


_ABSURD_RATIO = 10.0  # times the most that the history could account for
_MAX_RATE = np.log(3.0)  # per step; not even a young technology sustains more

_ABSURD_FORECAST = Fault(
    "absurd_forecast",
    "The forecast for {time} is {value:.4g}, which is absurd beside the history: it is "
    "{factor} times the largest value there. Check the units of any inputs, or use another "
    "model.",
)


def absurd_forecasts(block: Block, time: Floats, forecast: Floats) -> list[Occurrences]:
    """Find the (series, n) forecasts that outrun their series' fastest growth.

    The record is grown at the fastest past rate. A forecast ten times that is absurd.
    """
    over_record = ratio(forecast, np.abs(block.y).max(axis=1, keepdims=True))
    if not (over_record > _ABSURD_RATIO).any():
        return []
    log = np.log(np.where(block.y > 0, block.y, np.nan))
    rates = changes_into(block, log) / changes_into(block, block.t)
    fastest = np.fmax.reduce(rates, axis=1, keepdims=True, initial=0).clip(max=_MAX_RATE)
    fastest[block.count == 1] = _MAX_RATE  # one observation shows no rate
    unexplained = over_record * np.exp(-fastest * np.maximum(block.steps(time), 0))
    is_absurd = unexplained > _ABSURD_RATIO
    return Occurrences.among(_ABSURD_FORECAST, is_absurd, time, forecast, over_record)


def check_load_forecast(
    forecast: Floats, record: float, time_of: Callable[[int], object]
) -> None:
    """Warn of load far beyond the largest seen. ``time_of`` takes a row's number."""
    for row in np.flatnonzero(is_absurd_load(forecast, record))[:1].tolist():
        time, over_record = time_of(row), abs(forecast[row]) / record
        emit(_ABSURD_FORECAST.warning(time, str(time), forecast[row], over_record))


def is_absurd_load(forecast: Floats, record: Floats | float) -> Bools:
    return ratio(np.abs(forecast), record) > _ABSURD_RATIO


def copies_of_target(rows: Rows, y: Floats, inputs: Collection[Hashable]) -> list[Hashable]:
    """Name the inputs that are the target itself, in any decimal unit, and warn of them."""
    names = [
        name
        for name in numeric_columns(rows.inputs)
        if name in inputs and is_copy(rows.inputs[name].to_numpy(float, na_value=np.nan), y)
    ]
    if names:
        warn(
            f"{some([repr(name) for name in names])} in X is the target itself, which is "
            "not known for the times to forecast. It was not used. Drop that column.",
            "target_in_inputs",
            column=names,
        )
    return names


def is_copy(values: Floats, y: Floats) -> bool:
    """Whether values are the target itself, in any decimal unit."""
    comparable = np.isfinite(values) & np.isfinite(y) & (y != 0) & (values != 0)
    values, y = values[comparable], y[comparable]
    if not comparable.any():
        return False
    unit = 10 ** np.rint(np.median(np.log10(np.abs(values / y))))
    is_same = np.abs(values / (unit * y) - 1) < _COPY_TOLERANCE
    return is_same.mean() >= _COPY_SHARE and len(np.unique(y)) >= _FEWEST_VALUES


def check_clock(time: pd.Timestamp, country: str | None) -> None:
    """Warn if a time's zone is hours from every clock of the country."""
    if country is None or time.tz is None:
        return
    zones = pytz.country_timezones.get(country.partition("-")[0].strip().upper(), [])
    apart = [abs(time.tz_convert(zone).utcoffset() - time.utcoffset()) for zone in zones]
    if apart and (hours := min(apart) / pd.Timedelta(hours=1)) >= _HOURS_AWAY:
        zone = repr(zones[0]) if len(set(apart)) == 1 else "the local zone"
        warn(
            f"The times are in the zone {time.tz}, which is {hours:g} hours or more from "
            f"the clocks of {country}. So holidays and weekends start at the wrong hour. "
            f"Convert the times with tz_convert to {zone}; or in reading a file, set "
            f"timezone= to {zone}.",
            "wrong_zone",
            option="timezone",
        )
