"""A long-term model's drivers, from the tables of the weather and of the future."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from skgrowth._data.bills import counts_last_day, day_numbers, days_billed
from skgrowth._data.columns import matching, numeric_columns, rows_by_series
from skgrowth._numerics.block import typical_step
from skgrowth._numerics.seasons import YEAR
from skgrowth._screening.long_term import are_bills, bill_lengths
from skgrowth._time.grid import as_stamps
from skgrowth._time.parse import is_dated
from skgrowth._time.timeline import Axis
from skgrowth._utils.warnings import note, some, warn
from skgrowth._weather.variables import TEMPERATURE, standard_name
from skgrowth.exceptions import DataError
from skgrowth.growth._periods import (
    Spans,
    billed_spans,
    is_degree_days,
    is_finer,
    over_spans,
    spans_of,
)
from skgrowth.io._intake import Intake, Source
from skgrowth.io._long import LongTable
from skgrowth.io._table import BILL_START, LOAD, Table
from skgrowth.io._weather import with_daily_means, with_mean_of_stations

_SERIES = "<series>"  # the number of each row's series, in tables that have several


def future_drivers(
    intake: Intake, long: LongTable, source: Source, names: list[str], series: str | None
) -> pd.DataFrame:
    """The drivers to come, under the names and labels that the readings have."""
    if not names and BILL_START not in long.rows:
        raise ValueError("future= gives values of drivers; name them in drivers=.")
    table = _read_future(intake, long, source)
    return _labelled(_future_rows(long, table, names), long, series)


def add_weather(
    intake: Intake,
    long: LongTable,
    weather: Source,
    future: Source | None,
    series: str | None,
) -> pd.DataFrame | None:
    """Put each period's weather beside the readings, and return the periods to come."""
    last = long.observed.max()
    latest = last if is_dated(long.observed) else pd.Timestamp(int(last), 12, 31)
    table = intake.read_weather(weather, "weather", latest, stamps=None)
    fine, ahead = [_weather_rows(intake, long, table)], None
    names = [name for name in fine[0] if name != _SERIES]
    if future is not None:
        coming = _read_future(intake, long, future)
        if is_finer(coming.rows.index, _step(long.rows.index[long.series == 0])):
            fine.insert(0, _weather_rows(intake, long, coming))
        else:
            others = long.rows.columns.drop(
                [LOAD, *names, *intake.tables[0].bill_columns], errors="ignore"
            )
            ahead = _future_rows(long, coming, list(others), optional=names)

    past, to_come, lacking = [], [], []
    for number, at in rows_by_series(long.series).items():
        rows = long.rows.iloc[at].assign(**{_SERIES: number})
        given = [_of_series(each, number) for each in fine]
        readings = given[0].combine_first(given[-1]).reindex(columns=names)
        later = (
            _periods_after(rows, readings) if ahead is None else _of_series(ahead, number)
        )
        rows = pd.concat([rows, later[~later.index.isin(rows.index)]]).assign(
            **{_SERIES: number}
        )
        summed = over_spans(readings, _spans(rows), rows.reindex(columns=names))[
            0
        ].set_axis(rows.index)
        rows = rows.assign(**summed.where(rows.reindex(columns=names).isna(), rows))
        has_weather, has_load = rows[names].notna().all(axis=1), rows[LOAD].notna()
        is_ahead = rows.index > rows.index[has_load].max()
        is_asked = (has_load | (is_ahead & (ahead is not None))).to_numpy(copy=True)
        # Unless it is given, the start of the first bill is a guess.
        is_asked[0] &= BILL_START in rows or not are_bills(rows.index)
        lacking += list(rows.index[is_asked & ~has_weather].astype(str))
        past.append(rows[: len(at)])
        to_come.append(rows[is_ahead & (has_weather | is_asked)])
    rows = pd.concat(past).sort_index(kind="stable")
    long.rows, long.series = rows.drop(columns=_SERIES), rows[_SERIES].to_numpy()
    _report(table.name, long.rows[long.has_load][names], lacking)
    ahead = pd.concat(to_come).drop(columns=LOAD)
    return _labelled(ahead, long, series) if len(ahead) else None


def _report(source: str, weather: pd.DataFrame, lacking: list[str]) -> None:
    cause = f"{source} lacks over a tenth of the days of these periods: {some(lacking)}."
    if weather.isna().all(axis=None):
        message = f"{cause} The model needs past weather, to learn its effect."
        raise DataError(message, "missing_input", option="weather")
    if lacking:
        warn(
            f"{cause} Their weather is taken as unknown.", "missing_input", option="weather"
        )
    note(
        f"Took each period's {some(list(weather))} from {source}. Degree days were summed, "
        "and a temperature was averaged.",
        "weather_joined",
    )


def _read_future(intake: Intake, long: LongTable, source: Source) -> Table:
    zone = getattr(long.rows.index, "tz", None)
    table = intake.read_other(source, "future", timezone=zone)
    table.date_bills()
    return table


def _future_rows(
    long: LongTable, table: Table, names: list[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    ahead = table.rows[[BILL_START] if BILL_START in table.bill_columns else []]
    for name in [*names, *optional]:
        if found := matching(name, list(table.rows))[:1]:
            table.check_readable(found)
            table.take(found[0], "driver")
            ahead = ahead.assign(**{name: table.rows[found[0]].array})
        elif name in names:
            message = f"{table.name} has no column for the driver {name!r}."
            raise DataError(message, "missing_column", column=name, option="future")
    return _numbered(ahead, long, table)


def _weather_rows(intake: Intake, long: LongTable, table: Table) -> pd.DataFrame:
    """The drivers that were named; or else any degree days; or else the temperature."""
    if not intake.drivers_in(table):
        degree_days = filter(is_degree_days, map(str, numeric_columns(table.rows)))
        table.descriptions |= dict.fromkeys(degree_days, "driver")
    inputs = with_daily_means(with_mean_of_stations(intake.weather_in(table)))
    named = [standard_name(name) or name for name in intake.drivers_in(table)]
    if not (names := [name for name in inputs if name in (named or [TEMPERATURE])]):
        message = (
            f"{table.name} has no temperature or degree days. Name its columns in drivers=."
        )
        raise DataError(message, "missing_column", option="drivers")
    return _numbered(inputs[names].set_axis(as_stamps(inputs.index)), long, table)


def _numbered(rows: pd.DataFrame, long: LongTable, table: Table) -> pd.DataFrame:
    numbers = long.numbers_in(table)
    return rows if numbers is None else rows.assign(**{_SERIES: numbers})[numbers >= 0]


def _of_series(rows: pd.DataFrame, number: int) -> pd.DataFrame:
    return rows[rows[_SERIES] == number] if _SERIES in rows else rows


def _labelled(rows: pd.DataFrame, long: LongTable, series: str | None) -> pd.DataFrame:
    labelled = rows.drop(columns=_SERIES, errors="ignore").rename_axis("timestamp")
    if long.labels is not None and _SERIES in rows:
        labelled.insert(0, series, long.labels[rows[_SERIES].to_numpy()].array)
    return labelled


def _step(times: pd.Index, axis: Axis | None = None) -> float:
    """In years."""
    years = np.unique((axis or Axis.of(times)).to_numbers(times))
    return float(typical_step(years, np.array([0, len(years)]))[0])


def _periods_after(rows: pd.DataFrame, weather: pd.DataFrame) -> pd.DataFrame:
    """Empty rows for the next periods, as a model dates them, to past the weather's end."""
    times, axis = rows.index, Axis.of(rows.index)
    axis = axis.by_the_day() if BILL_START in rows or are_bills(times) else axis
    last, step = axis.to_numbers(times)[-1], _step(times, axis)
    ahead = np.arange(last + step, weather.index.year.to_numpy().max(initial=0) + 2, step)
    return pd.DataFrame(index=axis.to_times(ahead))


def _spans(rows: pd.DataFrame) -> Spans:
    if BILL_START not in rows:
        start, stop = spans_of(rows.index)
        if "days" in rows and are_bills(rows.index):
            start = np.where(rows["days"].isna(), start, stop - rows["days"])
        return start, stop
    starts, years = day_numbers(rows[BILL_START]), day_numbers(rows.index) / YEAR
    counts_last = counts_last_day(starts, rows.index)
    days = days_billed(starts, rows.index, counts_last)
    days = np.where(np.isnan(days), bill_lengths(years, years), days)
    return billed_spans(rows.index, days, counts_last)
