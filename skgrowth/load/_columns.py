"""Which columns of X a load model reads, and how."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from skgrowth._data.categories import (
    Category,
    Coding,
    column_of,
    named_days,
    to_numbers,
    why_unusable,
)
from skgrowth._data.columns import numeric_columns
from skgrowth._data.rows import Rows
from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import as_times
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.variables import (
    HOLIDAY,
    find_weather,
    is_flag,
    is_time_of_issue,
    known_name,
    quantity_of,
)
from skgrowth.exceptions import DataError
from skgrowth.load._counts import COUNT, check_counts

_WEATHER_OF_FORMAT_3 = ("temperature", "humidity", "radiation", "wind_speed")


@stored_as("holiday column")
@dataclass(frozen=True)
class HolidayColumn:
    name: Hashable = HOLIDAY
    ordinary: float = 0.0  # its value on other days, which a scaler may have moved
    has_names: bool = False  # then an empty cell is an ordinary day
    tells_apart: bool = False  # whether it has several holidays' names or numbers

    @classmethod
    def find(cls, rows: Rows) -> HolidayColumn:
        name = find_weather(rows.inputs.columns).get(HOLIDAY, HOLIDAY)
        if name not in rows.inputs.columns:
            return cls()
        if _is_text(rows.inputs[name]):
            column = cls(name, has_names=True)
        else:
            counts = pd.Series(rows.numbers([name])[:, 0]).value_counts()
            is_scaled = len(counts) > 1 and 0 not in counts.index
            column = cls(name, float(counts.index[0]) if is_scaled else 0.0)
        numbers = replace(column, tells_apart=True).read(rows)
        return replace(column, tells_apart=len(np.unique(numbers[numbers > 0])) > 1)

    def is_missing_from(self, table: pd.DataFrame) -> bool:
        """A transformer passes on an absent flag as an empty column."""
        if (flags := table.get(self.name)) is None:
            return True
        return bool(len(flags) and flags.isna().all()) and not self.has_names

    def read(self, rows: Rows) -> Floats:
        """A holiday's number, or 1 if it has none; 0 on other days; NaN if not given."""
        if self.name not in rows.table.columns:
            return np.full(len(rows), np.nan)
        given = rows.table[self.name]
        if self.has_names or _is_text(given):
            values = named_days(given)
            is_holiday = values > 0
        else:
            values = rows.numbers([self.name])[:, 0]
            is_holiday = ~np.isclose(values, self.ordinary)
        is_numbered = self.tells_apart & (values > 1) & (values % 1 == 0)
        numbers = is_holiday * np.where(is_numbered, values, 1)
        return np.where(np.isnan(values), np.nan, numbers)


@stored_as("input columns")
@dataclass(frozen=True)
class Columns:
    """A model's arrays hold the inputs, any forecasts and counts, and the holiday flag.

    Weather is in its standard unit there, and a column of categories is a flag for each.
    """

    inputs: list[Hashable]
    forecasts: dict[Hashable, Hashable]  # the column that forecasts an input
    needs_holiday: bool  # whether only X can say which days are holidays
    holiday: HolidayColumn = field(default_factory=HolidayColumn)
    codings: tuple[Coding, ...] = ()
    input_ranges: dict[Hashable, InputRange] = field(default_factory=dict)  # by the input
    # The weather that each input was known as at the fit, if any. Format 3 did not say.
    known_as: dict[Hashable, str | None] | None = None
    per: Hashable | None = None  # the column that counts the customers, or other units

    @classmethod
    def find(
        cls,
        rows: Rows,
        forecasts: dict[Hashable, Hashable],
        country: str | None,
        ignored: list[Hashable],
        per: Hashable | None = None,
    ) -> Columns:
        """Take every column that can say anything, and warn of the rest."""
        table, holiday = rows.inputs, HolidayColumn.find(rows)
        numeric = numeric_columns(table)
        if per is not None and not (
            per in table.columns and (rows.numbers([per]) > 0).any()
        ):
            raise DataError(
                f"per={per!r} needs a column of that name in X, with the number of units "
                f"beside the load. Besides the time, X has {list(table.columns)}.",
                "missing_column",
                column=per,
                option="per",
            )
        inputs: list[Hashable] = []
        codings, input_ranges, unused = [], {}, []
        for name in table.columns:
            if name in (holiday.name, *forecasts.values(), *ignored) or name == per:
                continue
            coding = None if name in numeric else Coding.learn(table[name])
            if coding is None and name not in numeric and not quantity_of(name):
                unused.append((name, why_unusable(table[name])))
                continue
            if coding is None or not coding.labels:
                values = to_numbers(table[name]) if coding else rows.numbers([name])[:, 0]
                input_range = InputRange.learn(name, quantity_of(name), values, rows.times)
                if input_range.is_empty:
                    unused.append((name, "is empty"))
                    continue
                if not is_flag(name, values):
                    input_ranges[name] = input_range
            inputs += [name] if coding is None else coding.names
            codings += [] if coding is None else [coding]

        for name, column in forecasts.items():
            if name not in inputs or column not in table.columns:
                raise DataError(
                    f"weather_forecasts pairs {name!r} with {column!r}, so X needs "
                    "observed values in the first and, even if it is empty, the second. "
                    f"Its columns are {list(table.columns)}.",
                    "missing_column",
                    column=name if name not in inputs else column,
                    option="weather_forecasts",
                )
        if unused:
            reasons = "; ".join(f"{name!r} {reason}" for name, reason in unused)
            warn(
                f"Columns that were not used: {reasons}. Drop them.",
                "unused_columns",
                column=[name for name, _ in unused],
            )
        needs_holiday = country is None and bool((holiday.read(rows) > 0).any())
        known_as = {name: known_name(name) for name in inputs}
        return cls(
            inputs,
            forecasts,
            needs_holiday,
            holiday,
            tuple(codings),
            input_ranges,
            known_as,
            per,
        )

    @property
    def kinds(self) -> dict[Hashable, str | None]:
        """The weather that each input was known as at the fit, whatever is known today."""
        if self.known_as is not None:
            return self.known_as
        today = {name: known_name(name) for name in self.inputs}
        return {
            n: kind if kind in _WEATHER_OF_FORMAT_3 else None for n, kind in today.items()
        }

    @property
    def names(self) -> list[Hashable]:
        counts = [] if self.per is None else [self.per]
        return [*self.inputs, *self.forecasts.values(), *counts, self.holiday.name]

    @property
    def sources(self) -> list[Hashable]:
        """The columns of X that the inputs come from."""
        return list(dict.fromkeys(map(column_of, self.inputs)))

    def read_ahead(self, i: int) -> int:
        """The column that stands for input ``i`` past the origin."""
        return self.names.index(self.forecasts.get(self.inputs[i], self.inputs[i]))

    def read(self, rows: Rows, part: Ints) -> Floats:
        """Return (row, column) values, which are NaN for a column that X lacks.

        ``part`` is -1 for rows before the load, 0 beside it and 1 after it. Each part may
        have come from a source of its own, in a unit of its own.
        """
        values = self._encoded(rows)
        if self.per is not None:
            check_counts(self.per, values[:, COUNT], rows.times)
        observed = {column: name for name, column in self.forecasts.items()}
        for number in np.unique(part).tolist():
            in_part = part == number
            times = rows.times if in_part.all() else rows.times[in_part]
            for i, name in enumerate(self.names[:-1]):
                input_range = self.input_ranges.get(observed.get(name, name))
                if input_range is not None:
                    header = rows.header(name)
                    values[in_part, i] = input_range.read(header, values[in_part, i], times)
                    if number > 0:
                        input_range.check_range(header, values[in_part, i], times)
        return values

    def read_future(self, rows: Rows) -> Floats:
        """Read rows to forecast. An input without its forecast column is the forecast."""
        values = _of_latest_run(self.read(rows, np.ones(len(rows), dtype=int)), rows)
        for name, column in self.forecasts.items():
            if column not in rows.table.columns:
                values[:, self.names.index(column)] = values[:, self.names.index(name)]
        return values

    def with_new_ranges(self, values: Floats, times: pd.Index) -> Columns:
        """A copy whose input ranges include the values that came with new readings."""
        input_ranges = {
            name: input_range.widened_by(values[:, self.inputs.index(name)], times)
            for name, input_range in self.input_ranges.items()
        }
        return replace(self, input_ranges=input_ranges)

    def _encoded(self, rows: Rows) -> Floats:
        names = self.names
        coded = [name for coding in self.codings for name in coding.names]
        plain = [i for i, name in enumerate(names[:-1]) if name not in coded]
        values = np.full((len(rows), len(names)), np.nan)
        values[:, plain] = rows.numbers([names[i] for i in plain])
        for coding in self.codings:
            if coding.column in rows.table.columns:
                at = [names.index(name) for name in coding.names]
                values[:, at] = coding.encode(rows.table[coding.column])
        values[:, -1] = self.holiday.read(rows)
        return values

    def require(self, future: pd.DataFrame) -> None:
        """Refuse rows to forecast that lack a column."""
        for name in self.inputs:
            given = {name, self.forecasts.get(name, name)} & set(future.columns)
            if not given and not isinstance(name, Category):
                raise DataError(missing_input_message(name), "missing_input", column=name)
        for coding in self.codings:
            if coding.labels and coding.column not in future.columns:
                warn(
                    f"{coding.column!r} is missing for the times to forecast, so it was "
                    f"taken to be {coding.labels[0]!r}. Supply it, or fit without it.",
                    "category_assumed",
                    column=coding.column,
                )
        if self.needs_holiday and self.holiday.is_missing_from(future):
            raise DataError(
                f"The column {self.holiday.name!r} was in X at fit, but is missing now. "
                "Supply it, or fit with country= so that holidays come from the calendar.",
                "missing_input",
                column=self.holiday.name,
                option="country",
            )

    def warn_of_absent(self, rows: Rows, stored: Floats) -> None:
        """Warn if new readings came without a column, and ``stored`` lacks it too."""
        lacking = [
            column_of(name)
            for name, values in zip(self.inputs, stored.T, strict=False)
            if len(values) and np.isnan(values).all()
        ]
        for name in dict.fromkeys(lacking):
            if name not in rows.table.columns:
                warn(
                    f"{name!r} did not come with the new readings, so its usual value "
                    "stands in. Send it in a later update; y may be NaN there.",
                    "input_not_sent",
                    column=name,
                )


def missing_input_message(name: Hashable, when: str = "") -> str:
    return (
        f"The model needs {name!r}, which is missing for the times to forecast{when}. "
        "Supply it in X (WeatherReconstructor can rebuild weather from each day's minimum "
        "and maximum), or fit without it."
    )


def _is_text(values: pd.Series) -> bool:
    if values.dtype.kind in "biuf":
        return False
    known = values.dropna().astype(object)
    return bool(pd.to_numeric(known, errors="coerce").hasnans)


def _of_latest_run(values: Floats, rows: Rows) -> Floats:
    """Where rows share a time and say when they were issued, blank all but the latest."""
    if rows.times.is_unique:
        return values
    if (header := next(filter(is_time_of_issue, rows.inputs.columns), None)) is None:
        return values
    cells = rows.inputs[header]
    order = pd.factorize(as_times(cells) if cells.dtype.kind == "O" else cells, sort=True)[
        0
    ]
    ranks = pd.DataFrame(np.where(np.isnan(values), -np.inf, order[:, None]))
    latest = ranks.groupby(pd.factorize(rows.times)[0]).transform("max")
    return np.where(ranks == latest, values, np.nan)
