"""Reading a measured input in one unit, and telling which inputs are weather stations."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skgrowth._data.columns import name_words, numeric_columns
from skgrowth._data.rows import Rows
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth._utils.warnings import gather_warnings, warn
from skgrowth._weather.variables import (
    AS_GIVEN,
    CELSIUS,
    FRACTION,
    HOTTEST,
    KELVIN,
    PERCENT,
    TEMPERATURE,
    VARIABLES,
    Unit,
    evident_unit,
    impossible,
    is_flag,
    is_other_weather,
    is_station,
    placeholders,
    quantity_of,
    standard_name,
    stated_unit,
    units_of,
    usual_unit,
)

# How far, in Celsius, the median of new rows lies outside their season's past range. A
# heatwave stays under the first limit. Fahrenheit passes the second, bar deep frost.
_ODD_DEGREES, _OTHER_UNIT_DEGREES = 8.0, 15.0
_FAR_DEGREES = 15.0  # the least distance beyond its past at which a temperature is odd

_OTHER_WORD = re.compile(r"forecast|humid|wind|radia|price|load|demand|\b(min|max)")
_LEAST_CORRELATION = 0.6  # even distant stations reach it, through the day and year
_REAL_SHARE = 0.9  # of a station's readings are possible temperatures


@stored_as("input range")
@dataclass(frozen=True)
class InputRange:
    """The unit that an input first came in, and the range that it has had."""

    name: Hashable
    quantity: str | None  # the weather variable that it measures, if any
    unit: Unit
    # (2, month): the lowest and highest in the standard unit; NaN before any is seen.
    extremes: Floats

    @classmethod
    def learn(
        cls, name: Hashable, quantity: str | None, values: Floats, times: pd.Index
    ) -> InputRange:
        """Take the unit from the header, or else from the values."""
        unit = usual_unit(quantity)
        if quantity is not None:
            known = values[~np.isnan(values) & ~placeholders(values, np.empty(0))]
            stated = stated_unit(quantity, name, times)
            unit = stated or evident_unit(quantity, known) or unit
        input_range = cls(name, quantity, unit, np.full((2, 12), np.nan))
        is_bad = input_range._is_impossible(values, unit)
        return input_range.widened_by(
            np.where(is_bad, np.nan, unit.to_standard(values)), times
        )

    def widened_by(self, values: Floats, times: pd.Index) -> InputRange:
        """Widen the range by values in the standard unit."""
        extremes, months = self.extremes.copy(), _months(times)
        np.fmin.at(extremes[0], months, values)
        np.fmax.at(extremes[1], months, values)
        return replace(self, extremes=extremes)

    def read(
        self, header: Hashable, values: Floats, times: pd.Index, unit: Unit | None = None
    ) -> Floats:
        """Return values in the standard unit, with NaN for an impossible one."""
        if unit is None and self._is_like_its_past(header, values, times):
            return self.unit.to_standard(values)
        unit = unit or self.unit_of(header, values, times)
        return unit.to_standard(self._without_impossible(header, values, times, unit))

    def _is_like_its_past(self, header: Hashable, values: Floats, times: pd.Index) -> bool:
        """Whether temperatures are so near their season's range that no check can fail."""
        if self.quantity != TEMPERATURE or not len(values):
            return False
        if header != self.name and stated_unit(TEMPERATURE, header):
            return False
        season, standard = self._season(times), self.unit.to_standard(values)
        variable = VARIABLES[TEMPERATURE]
        lowest = max(np.fmin.reduce(season, axis=None) - _ODD_DEGREES, variable.lowest)
        highest = min(np.fmax.reduce(season, axis=None) + _ODD_DEGREES, variable.highest)
        is_near = lowest <= standard.min() and standard.max() <= highest
        return bool(is_near) and not placeholders(values, np.empty(0)).any()

    def _season(self, times: pd.Index) -> Floats:
        """The extremes in the months of some times, and in those either side."""
        months = np.flatnonzero(np.bincount(_months(times)))
        return self.extremes[:, np.add.outer(months, [-1, 0, 1]) % 12]

    def restate(
        self, header: Hashable, values: Floats, times: pd.Index, screen: bool = True
    ) -> Floats:
        """As ``read``, but return the values in the unit that the input first came in."""
        unit = self.unit_of(header, values, times)
        values = self._without_impossible(header, values, times, unit) if screen else values
        if unit == self.unit:
            return values
        return self.unit.from_standard(unit.to_standard(values))

    def _without_impossible(
        self, header: Hashable, values: Floats, times: pd.Index, unit: Unit
    ) -> Floats:
        is_bad = self._is_impossible(values, unit)
        if is_bad.any():
            first = int(is_bad.argmax())
            warn(
                f"Impossible values were taken as missing: {is_bad.sum():,} in {header!r}, "
                f"such as {values[first]:g} at {times[first]}. Correct them, or mark them "
                "as missing with NaN or an empty cell.",
                "impossible_input",
                column=header,
                time=times[first],
            )
        return np.where(is_bad, np.nan, values)

    def check_range(self, header: Hashable, values: Floats, times: pd.Index) -> None:
        """Warn of standard values that lie beyond the past by more than its whole range."""
        if self.is_empty:
            return
        low, high = self._seen.min(), self._seen.max()
        reach = max(high - low, _FAR_DEGREES if self.quantity == TEMPERATURE else 0)
        far = (values < low - reach) | (values > high + reach)
        if reach and far.any():
            first = int(far.argmax())
            value, low, high = self.unit.from_standard(np.array([values[first], low, high]))
            warn(
                f"Far outside its past of {low:.4g} to {high:.4g}, {header!r} is "
                f"{value:.4g} at {times[first]}. Check its unit. If that is right, the "
                "model can only guess at its effect.",
                "input_out_of_range",
                column=header,
                time=times[first],
            )

    @property
    def is_empty(self) -> bool:
        return not self._seen.size

    @property
    def _seen(self) -> Floats:
        return self.extremes[~np.isnan(self.extremes)]

    def _is_impossible(self, values: Floats, unit: Unit) -> Bools:
        is_bad = placeholders(values, unit.from_standard(self._seen))
        if self.quantity is None:
            return is_bad
        standard = np.where(is_bad, np.nan, unit.to_standard(values))
        return is_bad | impossible(self.quantity, standard, self._seen)

    def unit_of(self, header: Hashable, values: Floats, times: pd.Index) -> Unit:
        """The first table's unit, unless the header or the values say otherwise."""
        if self.quantity is None:
            return AS_GIVEN
        stated = stated_unit(self.quantity, header, times) if header != self.name else None
        if self.unit == AS_GIVEN:
            return self._beside_unknown_unit(header, stated)
        if stated is not None:
            return stated
        known = ~np.isnan(values) & ~placeholders(values, np.empty(0))
        if not known.any() or self.is_empty:
            return self.unit
        if self.quantity == TEMPERATURE:
            unit = self._temperature_unit(header, values[known], times[known])
        elif self.quantity == "humidity":
            unit = self._humidity_unit(values[known])
        else:
            return self.unit
        if unit != self.unit:
            warn(
                f"The values of {header!r} from {times[known].min()} were read as "
                f"{unit.name}, since they cannot be in the unit of its past. To be sure, "
                "put each table's unit in its header, as in 'temperature (°F)'.",
                "input_converted",
                column=header,
                time=times[known].min(),
            )
        return unit

    def _beside_unknown_unit(self, header: Hashable, stated: Unit | None) -> Unit:
        """The past is taken to be in the standard unit, if later values state another."""
        assert self.quantity is not None
        standard = units_of(self.quantity)[:1]
        # A model from release 0.3 took radiation as it was, whatever its header said.
        if stated in (None, *standard) or stated_unit(self.quantity, self.name):
            return AS_GIVEN
        assert stated is not None
        warn(
            f"{header!r} was converted to {standard[0].name}, on the guess that the past "
            f"{self.name!r} is in that unit. To be sure, put its unit in that header too.",
            "input_converted",
            column=header,
        )
        return stated

    def _humidity_unit(self, values: Floats) -> Unit:
        if self.unit == FRACTION:
            return PERCENT if np.median(values) > 2 else self.unit
        # The past may have been scaled, so small values are usual.
        if self._seen.min() <= 2:
            return self.unit
        return evident_unit("humidity", values) or self.unit

    def _temperature_unit(self, header: Hashable, values: Floats, times: pd.Index) -> Unit:
        """Compare new temperatures with the past of their months, and those either side.

        Another unit is taken only if the median is far outside that range in the first
        unit, and inside or near it in the other. A smaller miss only draws a warning.
        """
        if self._seen.max() > HOTTEST:  # its unit was never recognised
            return self.unit
        if np.isnan(season := self._season(times)).all():
            # With no past to compare, only impossible values show another unit.
            otherwise = CELSIUS if self.unit == KELVIN else self.unit
            return evident_unit(TEMPERATURE, values) or otherwise
        low, high = np.nanmin(season), np.nanmax(season)

        def distance(unit: Unit) -> float:
            median = np.median(unit.to_standard(values))
            return max(float(low - median), float(median - high), 0)

        best = min(units_of(TEMPERATURE), key=distance)
        if distance(self.unit) > _OTHER_UNIT_DEGREES and distance(best) < _ODD_DEGREES / 2:
            return best
        if distance(self.unit) > _ODD_DEGREES and not distance(best):
            warn(
                f"The values of {header!r} from {times.min()} are unlike any in their "
                f"season, and would fit {best.name}. They were used as they are. If they "
                "are in another unit, put it in the header, as in 'temperature (°F)'.",
                "input_unit_in_doubt",
                column=header,
                time=times.min(),
            )
        return self.unit


def weather_ranges(rows: Rows, names: Sequence[Hashable]) -> tuple[InputRange, ...]:
    """Learn the unit and the range of each named column that is weather."""
    numeric = numeric_columns(rows.inputs)
    return tuple(
        InputRange.learn(name, quantity, rows.numbers([name])[:, 0], rows.times)
        for name in names
        if name in numeric and (quantity := quantity_of(name))
    )


def in_first_units(
    rows: Rows, input_ranges: Sequence[InputRange], screen: bool = True
) -> Rows:
    """Restate the weather in the units of the table that the ranges were learnt from."""
    for input_range in input_ranges:
        if input_range.name in rows.table.columns:
            given = rows.numbers([input_range.name])[:, 0]
            header = rows.header(input_range.name)
            values = input_range.restate(header, given, rows.times, screen)
            if not np.array_equal(values, given, equal_nan=True):
                rows = rows.with_column(input_range.name, values)
    return rows


def _months(times: pd.Index) -> np.ndarray:
    """January is 0. Times that are plain numbers all count as that."""
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:  # far quicker
        return times.to_numpy().astype("datetime64[M]").astype(int) % 12
    return np.asarray(getattr(times, "month", np.ones(len(times), dtype=int))) - 1


def find_stations(table: pd.DataFrame) -> list[Hashable]:
    """The columns that are named as temperatures, and any that go with them.

    A column goes with another if they move together, or if their names differ only in the
    last word or number. If no name says so, start from the column most like the others.
    """
    names = [name for name in numeric_columns(table) if _may_be_station(table[name])]
    named = [name for name in names if is_station(name) or standard_name(name)]
    is_alike = table[names].astype(float).corr() > _LEAST_CORRELATION
    if not named and (n_alike := is_alike.sum()).max() > 0:
        named = [n_alike.idxmax()]
    found = [name for name in names if name in named or is_alike.loc[name, named].any()]
    stems = {_stem(name) for name in found} - {None}
    return [name for name in names if name in found or _stem(name) in stems]


def _may_be_station(column: pd.Series) -> bool:
    name, values = column.name, column.dropna().to_numpy(float)
    if is_station(name) or standard_name(name) == TEMPERATURE:
        return True
    if (
        standard_name(name)
        or is_other_weather(name)
        or _OTHER_WORD.search(name_words(name))
    ):
        return False
    if not len(values):
        return True
    with gather_warnings():
        rows = pd.RangeIndex(len(values))
        real = InputRange.learn(name, TEMPERATURE, values, rows).read(name, values, rows)
    return not is_flag(name, values) and pd.notna(real).mean() >= _REAL_SHARE


def _stem(name: Hashable) -> str | None:
    """A name less its last number or word, such as "w" for "w12"."""
    found = re.fullmatch(r"(.*?) ?\d+|(.+) \w+", name_words(name))
    return found and (found[1] or found[2] or "")
