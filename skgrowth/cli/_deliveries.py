"""Reading the files that ``skgrowth run`` is given, which may hold as little as one day."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.columns import match_name, matching, numeric_columns
from skgrowth._time.grid import Grid, as_stamps
from skgrowth._time.parse import is_dated
from skgrowth._time.timeline import ONE_DAY, step_of
from skgrowth._utils.parallel import attempt
from skgrowth._utils.warnings import code_of, some, warn
from skgrowth._weather.align import at_load_times
from skgrowth._weather.variables import (
    EXTREMES,
    HOLIDAY,
    TEMPERATURE,
    find_weather,
    known_name,
)
from skgrowth.cli._files import read_with_options
from skgrowth.cli._input import (
    countries_in,
    find_targets,
    main_options,
    one_row_per_time,
    sum_columns,
)
from skgrowth.cli._messages import Messages
from skgrowth.cli._weather import standardise_weather, stations_in, with_daily_means
from skgrowth.exceptions import DataError
from skgrowth.io._read import TableReader


def files_in(paths: list[Path]) -> list[Path]:
    """A folder stands for its files, in order of name."""
    found: list[Path] = []
    for path in paths:
        path.stat()  # so that a mistyped name is refused before any work
        inside = sorted(path.rglob("*")) if path.is_dir() else [path]
        found += [file for file in inside if file is path or _is_data_file(file)]
    return found


def _is_data_file(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "_"))


def read_readings(
    path: Path, args: Namespace, messages: Messages, latest: pd.Timestamp | None
) -> tuple[pd.DataFrame, pd.Series] | None:
    """A file's X and y, or None if it has no rows.

    ``latest`` is the fleet's latest reading, or None for a new fleet. The target's name and
    the series' countries are put into ``args``, so that the folder remembers them.
    """
    if (reader := _read_file(path, args, messages, latest, **main_options(args))) is None:
        return None
    for name in matching(args.series, list(reader.table)):
        if (unlabelled := reader.table[name].isna().to_numpy()).any():
            n_rows = unlabelled.sum()
            warn(
                f"Rows of {path.name} that have no {name!r} were left out: {n_rows:,}.",
                "rows_left_out",
                column=name,
            )
            reader.table = reader.table[~unlabelled]
    reader, series = one_row_per_time(reader, args, messages)
    table = reader.table.rename(columns={series: args.series})
    if args.country in table:
        found = countries_in(table, args.country, args.series)
        by_text = {str(label): country for label, country in found.items()}
        args.countries = (args.countries or {}) | by_text
        table = table.drop(columns=args.country)
    drivers = [found for name in args.drivers for found in matching(name, list(table))]
    y = _target_column(table, drivers, args, is_first=latest is None)
    if latest is None and args.weather is None:
        drivers = [match_name(name, list(table), "drivers") for name in args.drivers]
    if step_of(table.index) == ONE_DAY:
        table = _with_daily_weather(table, messages)
    return table[[args.series, *_input_names(table, drivers)]], y


def read_forecast_weather(
    args: Namespace, messages: Messages, latest: pd.Timestamp, grid: Grid
) -> pd.DataFrame | None:
    """The inputs in --weather, at the times of the load."""
    options: dict[str, Any] = {"labels": [args.series], "stamps": None}
    if (reader := _read_file(args.weather, args, messages, latest, **options)) is None:
        return None
    table = reader.table
    if table.index.tz is not None and latest.tz is None:
        if reader.stated.zone is None:
            raise DataError(
                f"The times in {args.weather.name} have a zone, but the readings have "
                "none.",
                "mixed_zones",
                option="timezone",
            )
        table = table.tz_localize(None)  # a provider states its zone, asked or not
    labels = matching(args.series, list(table))[:1]
    drivers = [found for name in args.drivers for found in matching(name, list(table))]
    if stations := stations_in(table[numeric_columns(table)], drivers):
        messages.note(f"Averaged the {len(stations)} weather stations.")
        mean = table[stations].mean(axis=1)
        table = table.drop(columns=stations).assign(**{TEMPERATURE: mean})
    step = step_of(table.index)
    if step is None or step >= ONE_DAY:
        table = _with_daily_weather(table, messages)
    names = [*_input_names(table, drivers), *table.columns.intersection(EXTREMES)]
    if not names:
        raise DataError(
            f"{args.weather.name} has no column that is named like weather: "
            f"{some([repr(name) for name in table], 12)}. Call one 'temperature', or name "
            "it in --drivers.",
            "missing_column",
            option="drivers",
        )
    if step == grid.duration and step < ONE_DAY:
        return table[[*labels, *names]].rename(columns=dict.fromkeys(labels, args.series))
    if not labels:
        return _weather_on_grid(table[names], grid)
    by_series = {
        label: _weather_on_grid(rows[names], grid)
        for label, rows in table.groupby(labels[0])
    }
    return pd.concat(by_series, names=[args.series])


def _read_file(
    path: Path,
    args: Namespace,
    messages: Messages,
    latest: pd.Timestamp | None,
    **options: Any,
) -> TableReader | None:
    """Read a file of readings or weather. If it has no rows, warn and return None."""
    if latest is not None and latest.tz is not None:
        options["timezone"] = args.timezone or latest.tz

    def read(messages: Messages, **order: bool) -> TableReader:
        reader = read_with_options(
            path, args, messages, skips_words=True, **options, **order
        )
        if not is_dated(reader.table.index):
            raise DataError(
                f"{path.name} needs dates or timestamps.", "no_time", option="time"
            )
        reader.table.index = as_stamps(reader.table.index)
        return reader

    def days_from_latest(dayfirst: bool) -> float:
        assert latest is not None
        reader = attempt(lambda: read(Messages(), dayfirst=dayfirst)).result
        if reader is None:
            return np.inf
        ends = reader.table.index[[0, -1]].tz_localize(None)
        return abs(ends - latest.tz_localize(None)).max() / ONE_DAY

    try:
        return read(messages)
    except ValueError as error:
        if latest is not None and code_of(error) == "ambiguous_dates":
            # One day's dates may fit either order. The right one is near the latest
            # reading.
            return read(messages, dayfirst=min([True, False], key=days_from_latest))
        if latest is None or code_of(error) != "no_data":
            raise
    warn(f"{path.name} has no rows, so the run went on without it.", "no_data")
    return None


def _target_column(
    table: pd.DataFrame, drivers: list[str], args: Namespace, is_first: bool
) -> pd.Series:
    """The load, which a file after the first may have as text, or lack altogether."""
    columns = [name for name in table if name != args.series]
    if not is_first and args.target is not None:
        if len(found := matching(args.target, columns)) == 1:
            return table[found[0]]
        if all(known_name(name) or name in drivers for name in columns):
            return pd.Series(np.nan, table.index)
    y = sum_columns(table, find_targets(table, args.target, [args.series, *drivers], []))
    args.target = y.name
    return y


def _input_names(table: pd.DataFrame, drivers: list[str]) -> list[str]:
    found = find_weather(table.columns)
    weather = [name for standard, name in found.items() if standard not in EXTREMES]
    return list(dict.fromkeys([*map(str, weather), *drivers]))


def _with_daily_weather(table: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """If there are daily extremes, standardise the weather and fill in daily means."""
    if find_weather(table.columns).keys().isdisjoint(EXTREMES):
        return table
    return with_daily_means(standardise_weather(table, {}, messages), messages)


def _weather_on_grid(weather: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The weather at each time of the load's grid, under the file's own column names."""
    first, last = grid.positions(weather.index[[0, -1]])
    # The number of load steps for which the weather's last row holds.
    n_held = max((step_of(weather.index) or ONE_DAY) // grid.duration, 1)
    renamed = {name: standard for standard, name in find_weather(weather.columns).items()}
    for name in (column for column in weather if renamed.get(column) == HOLIDAY):
        flags = standardise_weather(weather[[name]], {}, Messages())[HOLIDAY]
        weather = weather.assign(**{name: flags})
    values = at_load_times(
        weather.rename(columns=renamed), grid, np.arange(first, last + n_held)
    )
    values = values.drop(columns=EXTREMES, errors="ignore")
    return values.rename(columns={standard: name for name, standard in renamed.items()})
