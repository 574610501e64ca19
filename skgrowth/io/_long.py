"""All the series' rows in one long table: mending their load, and joining their weather."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from skgrowth._data.columns import rows_by_series
from skgrowth._screening.meters import (
    MeterReadings,
    warn_of_differencing,
    warn_of_mistyped_year,
    warn_of_zero_tail,
)
from skgrowth._time.grid import DAY, HOUR, Grid, as_stamps, microseconds, wall_clock
from skgrowth._time.parse import is_dated
from skgrowth._utils.typing import Bools, Ints, Time
from skgrowth._utils.warnings import note, some
from skgrowth._weather.align import Weather, cells_between, given_as_extremes
from skgrowth._weather.variables import TEMPERATURE, extremes_of
from skgrowth.io._intake import Readings
from skgrowth.io._table import LOAD, Table
from skgrowth.io._weather import STATION, stations_for
from skgrowth.preprocessing import WeatherReconstructor

# Where weather is joined: from the first row on; as far back as it goes; or only after the
# last reading, where it replaces what the rows have.
Reach = Literal["history", "earlier", "future"]

_MINUTE = HOUR // 60


@dataclass
class LongTable:
    rows: pd.DataFrame  # in order of time
    series: Ints  # the number of each row's series
    labels: pd.Index | None  # of each number

    @classmethod
    def of(cls, readings: Readings) -> LongTable:
        if readings.labels is None:
            return cls(readings.rows, np.zeros(len(readings.rows), dtype=int), None)
        return cls(readings.rows, *pd.factorize(readings.labels))

    @property
    def has_load(self) -> Bools:
        return self.rows[LOAD].notna().to_numpy()

    @property
    def observed(self) -> pd.Index:
        return as_stamps(self.rows.index[self.has_load])

    def is_ahead(self) -> Bools:
        """Mark the rows after their series' last reading."""
        last = np.full(self.series.max() + 1, len(self.rows))
        last[self.series[self.has_load]] = np.flatnonzero(self.has_load)
        return np.arange(len(self.rows)) > last[self.series]

    def numbers_in(self, table: Table) -> Ints | None:
        """The number of each row's series in another table; -1 for an unknown one."""
        if self.labels is None or table.series is None:
            return None
        codes, labels = pd.factorize(table.rows[table.series])
        numbers = self.labels.astype(str).get_indexer(labels.astype(str))
        if (numbers < 0).any():
            others = some(labels[numbers < 0])
            note(
                f"Left out the rows of {table.name} for other series: {others}.",
                "unknown_series",
            )
        return numbers[codes]

    def _labels_of(self, numbers: Ints) -> list | None:
        return None if self.labels is None else self.labels[np.unique(numbers)].tolist()

    def _readings(self) -> tuple[MeterReadings, Ints]:
        """The readings, and the row of each. Years and other numbers count as days."""
        at, times = np.flatnonzero(self.has_load), as_stamps(self.rows.index)
        at = at[np.argsort(self.series[at], kind="stable")]
        ticks = microseconds(times) if is_dated(times) else DAY * pd.factorize(times)[0]
        return MeterReadings(self.series[at], ticks[at], self.rows[LOAD].to_numpy()[at]), at

    # Mending the load.

    def mend(self, given: Readings, keep_zeros: bool, is_load: bool) -> None:
        """Leave out placeholder zeros and mistyped years, and difference any registers.

        A long-term series may well keep rising, so it is a register only if declared one.
        """
        readings, at = self._readings()
        if is_load and (stray := at[readings.mistyped_years()]).size:
            series = self._labels_of(self.series[stray])
            warn_of_mistyped_year(self.rows.index[stray[0]], series=series)
            is_kept = ~np.isin(np.arange(len(self.rows)), stray)
            self.rows, self.series = self.rows[is_kept], self.series[is_kept]
            readings, at = self._readings()

        load, name = self.rows[LOAD].to_numpy(copy=True), given.name
        if not keep_zeros and (zeros := at[readings.zero_tails()]).size:
            load[zeros] = np.nan
            since, series = (
                self.rows.index[zeros.min()],
                self._labels_of(self.series[zeros]),
            )
            warn_of_zero_tail(name, len(zeros), since, column=name, series=series)

        is_declared = bool(given.is_register)
        is_sought = is_declared or (is_load and given.is_register is None)
        if is_sought and (is_register := readings.from_registers(is_declared)).any():
            is_mixed = is_register & np.isin(readings.series, readings.series[~is_register])
            if is_mixed.any() or not is_declared:
                start = self.rows.index[at[is_mixed].min()] if is_mixed.any() else None
                series = self._labels_of(readings.series[is_register])
                warn_of_differencing(name, start, column=name, series=series)
            load[at[is_register]] = readings.take(is_register).use(given.at_ends)
        self.rows = self.rows.assign(**{LOAD: load})

    # Joining the weather.

    def join(
        self, inputs: pd.DataFrame, series: Ints | None, is_by_day: bool, reach: Reach
    ) -> None:
        """Give the rows the weather at their times, and add rows for the other times.

        ``series`` is None if all the series have the same weather.
        """
        self.rows = self.rows.set_axis(as_stamps(self.rows.index))
        weather, parts = Weather.of(inputs, series, is_by_day), []
        is_left = np.ones(len(self.rows), dtype=bool)
        for grid, members in self._grids(series):
            is_member = np.isin(self.series, members)
            among = LongTable(
                self.rows[is_member], np.searchsorted(members, self.series[is_member]), None
            )
            among._join_on(grid, weather, 0 * members if series is None else members, reach)
            parts.append((among.rows, members[among.series]))
            is_left &= ~is_member
        if is_left.any():
            parts.append((self.rows[is_left], self.series[is_left]))
        frames, numbers = zip(*parts, strict=True)
        rows, series = pd.concat(frames), np.concatenate(numbers)
        order = np.argsort(microseconds(rows.index), kind="stable")
        self.rows, self.series = rows.iloc[order], series[order]

    def _grids(self, wanted: Ints | None) -> Iterator[tuple[Grid, Ints]]:
        """Each grid that some of the wanted series are read on, and those series."""
        readings, at = self._readings()
        lasts = at[readings.is_last]
        steps = readings.steps[self.series[lasts]]
        minutes = (wall_clock(self.rows.index[lasts]) + _MINUTE // 2) // _MINUTE
        phases = minutes * _MINUTE % np.maximum(steps, 1)
        kinds = pd.DataFrame({"step": steps, "phase": phases}, self.series[lasts])[
            steps > 0
        ]
        kinds = kinds if wanted is None else kinds[kinds.index.isin(wanted)]
        n_readings = np.bincount(readings.series)
        for _, alike in kinds.groupby(["step", "phase"]):
            members = alike.index.to_numpy()
            longest = members[n_readings[members].argmax()]
            yield Grid.of_readings(self.rows.index[at[readings.series == longest]]), members

    def _join_on(self, grid: Grid, weather: Weather, whose: Ints, reach: Reach) -> None:
        """Join series that share a grid. ``whose`` says which weather each one has."""
        series, positions = self.series, grid.positions(self.rows.index)
        first, last = (ends[whose] for ends in weather.extents(grid))
        if reach == "future":
            read = pd.Series(positions[self.has_load]).groupby(series[self.has_load])
            first = np.maximum(first, read.max().to_numpy() + 1)
        elif reach == "history":
            first = np.maximum(first, pd.Series(positions).groupby(series).min().to_numpy())
        cell_series, cell_positions = cells_between(first, last)
        if not len(cell_series):
            return
        values = weather.at(grid, whose[cell_series], cell_positions, reach != "future")

        is_reached = (positions >= first[series]) & (positions <= last[series])
        offsets = np.searchsorted(cell_series, np.arange(len(first))) - first
        cells = np.where(is_reached, offsets[series] + positions, -1)
        for name in values:
            joined = pd.Series(values[name].array.take(cells, allow_fill=True))
            if name in self.rows:
                kept = pd.Series(self.rows[name].array)
                better, other = (joined, kept) if reach == "future" else (kept, joined)
                joined = better.where(better.notna(), other)
            self.rows = self.rows.assign(**{name: joined.array})
        is_new = values.notna().any(axis=1).to_numpy(copy=True)
        is_new[cells[is_reached]] = False
        if is_new.any():
            self.rows = pd.concat([self.rows, values[is_new]])
            self.series = np.append(series, cell_series[is_new])

    def settle_stations(self, before: Time | None) -> None:
        """Put the mean of each series' stations where the rows have no temperature."""
        if not (names := [name for name in self.rows if name.startswith(STATION)]):
            return
        readings, load = self.rows[names], self.rows[LOAD].to_numpy()
        mean = np.full(len(load), np.nan)
        for at in rows_by_series(self.series).values():
            chosen = stations_for(readings.iloc[at], load[at], before)
            mean[at] = readings.iloc[at][chosen].mean(axis=1)
        which = some([name.removeprefix(STATION) for name in chosen], 8)
        which = which if self.labels is None else "those that suit each series"
        note(f"Of {len(names)} weather stations, averaged {which}.", "stations_chosen")
        given = np.asarray(self.rows.get(TEMPERATURE, np.nan))
        temperature = np.where(np.isnan(given), mean, given)
        self.rows = self.rows.drop(columns=names).assign(temperature=temperature)

    def rebuild_days(self) -> None:
        """Rebuild days from their extremes, in the shapes of each series' past days."""
        if not (names := given_as_extremes(self.rows, self.rows.columns)):
            return
        extremes = [column for name in names for column in extremes_of(name)]
        weather, values = (
            self.rows[[*names, *extremes]],
            self.rows[names].to_numpy(copy=True),
        )
        for at in rows_by_series(self.series).values():
            is_missing = np.isnan(values[at])
            if is_missing.any() and not is_missing.all(axis=0).any():
                reconstructor = WeatherReconstructor().fit(weather.iloc[at][names])
                values[at] = reconstructor.transform(weather.iloc[at])[names]
        if not np.array_equal(values, self.rows[names], equal_nan=True):
            message = f"Rebuilt the {some(names)} from each day's minimum and maximum."
            note(message, "weather_rebuilt")
        self.rows = self.rows.assign(**dict(zip(names, values.T, strict=True)))
