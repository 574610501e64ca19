"""Making one temperature of a weather file's stations, for each series."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skgrowth._data.stations import find_stations
from skgrowth._data.weather import TEMPERATURE
from skgrowth._time.timeline import ClockTimeline
from skgrowth._utils.typing import Ints
from skgrowth._utils.warnings import some
from skgrowth.cli._messages import Messages
from skgrowth.preprocessing import StationSelector


def stations_in(weather: pd.DataFrame, others: list[str]) -> list[str]:
    """The columns to choose among, which are none unless there are several."""
    found = [str(name) for name in find_stations(weather.drop(columns=others))]
    return found if len(set(found) - {TEMPERATURE}) > 1 else []


@dataclass(frozen=True)
class Stations:
    columns: list[str]
    series: str | None
    selectors: dict[str, StationSelector]  # by the series' label, as text

    @classmethod
    def choose(
        cls,
        table: pd.DataFrame,
        columns: list[str],
        y: pd.Series,
        series: str | None,
        args: Namespace,
        messages: Messages,
    ) -> Stations:
        """Choose on the load before any test begins, so that a backtest is fair."""
        load, selectors = y.to_numpy(float), {}
        if len(set(y.index[y.notna()])) > 1:
            timeline, start = (
                ClockTimeline(y.index, ~np.isnan(load)),
                vars(args).get("start"),
            )
            first = timeline.first_tick_from(start) if start else timeline.default_start()
            load = np.where(timeline.ticks < first, load, np.nan)
        readings = table[columns]
        for label, own in _rows_by_series(table, series):
            if readings.iloc[own].notna().any(axis=None):
                selectors[label] = StationSelector(columns).fit(
                    readings.iloc[own], load[own]
                )
        choices = [some(own.selected_, 8) for own in selectors.values()]
        which = "those that suit each series" if series else "".join(choices)
        messages.note(f"Of {len(columns)} weather stations, averaged {which}.")
        return cls(columns, series, selectors)

    def averaged(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put one temperature in place of the stations, if the table has any."""
        given = [name for name in self.columns if name in table]
        if not set(given) - {TEMPERATURE}:
            return table
        if self.series is not None and self.series not in table:
            table = pd.concat(table.assign(**{self.series: own}) for own in self.selectors)
        readings, mean = table[given], np.full(len(table), np.nan)
        for label, own in _rows_by_series(table, self.series):
            if label in self.selectors:
                mean[own] = self.selectors[label].transform(readings.iloc[own])[TEMPERATURE]
        return table.drop(columns=given).assign(**{TEMPERATURE: mean})


def _rows_by_series(table: pd.DataFrame, series: Hashable) -> Iterable[tuple[str, Ints]]:
    labels = np.full(len(table), "") if series is None else table[series].astype(str)
    return pd.RangeIndex(len(table)).groupby(np.asarray(labels)).items()
