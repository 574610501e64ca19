"""From the rows that a user sends to those that a fleet stores."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import has_series, plain, to_pandas
from skgrowth._data.rows import Rows, Rules, as_table, read
from skgrowth._screening.load import MAX_STRAYS, stray_from
from skgrowth._time.grid import commonest, round_steps
from skgrowth._time.parse import MIXED_ZONES, as_times
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Bools, Data, Floats
from skgrowth._utils.warnings import emit, gather_warnings, warn
from skgrowth._weather.ranges import InputRange
from skgrowth._weather.variables import VARIABLES, quantity_of, standard_name
from skgrowth.exceptions import DataError
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings, forecast_column
from skgrowth.fleet._part import FOREVER, Part, SeriesState, Table

# From the rows that a user sends to those that a fleet keeps. A bad cell is lost alone.


LOAD = "load"
_RESERVED = ("series", "time", LOAD)  # the names of the stored table's own columns


class Delivery(NamedTuple):
    labels: pd.Index | None  # of each row's series; None if the rows are for all
    rows: pd.DataFrame  # on their times in seconds, under the names that are stored


def read_delivery(
    X: Data, y: Data | None, settings: FleetSettings, time: str | int | None
) -> Delivery:
    """Read readings, or with no y weather. The settings learn of any new inputs."""
    X = to_pandas(X)
    is_shared = y is None and not has_series(as_table(X), settings.series)
    rules = Rules(
        time if isinstance(time, str) and time in _names(X) else None,
        None if is_shared else settings.series,
        without_stamps="name the column with the estimator's time=",
    )
    rows = _with_readable_times(read(X, rules))
    columns = {} if y is None else {LOAD: _target(rows, y)}
    sound = _has_time_and_label(rows)
    rows, columns = rows.take(sound), {name: own[sound] for name, own in columns.items()}
    if not len(rows):
        return Delivery(rows.labels, pd.DataFrame(columns))
    _settle_clock(rows, settings)
    for header, cells in rows.inputs.items():
        name = _stored_name(header, settings, list(columns))
        if name in settings.inputs or cells.notna().any():
            columns[name] = _input(name, header, cells, rows, settings)
    table = pd.DataFrame(columns, settings.to_seconds(rows.times))
    has_values = table.notna().any(axis=1).to_numpy()
    labels = None if rows.labels is None else _whole_if_they_are(rows.labels[has_values])
    return Delivery(labels, table[has_values])


def _whole_if_they_are(labels: pd.Index) -> pd.Index:
    """One missing label turns a column of meter numbers into floats."""
    are_whole = labels.dtype.kind == "f" and (labels % 1 == 0).all()
    return labels.astype(int) if are_whole else labels


def _names(X: Data) -> list[Hashable]:
    table = as_table(X)
    return [*table.columns, *table.index.names]


def _with_readable_times(rows: Rows) -> Rows:
    """A time that is text, and cannot be read as one, becomes missing."""
    raw, source = rows.raw_times, rows.source
    if source is None or source.in_index or raw.dtype.kind != "O":
        return rows
    distinct = pd.Index(raw.dropna().unique())
    if attempt(as_times, distinct).error is None:
        return rows
    bad = [cell for cell in distinct if attempt(as_times, [cell]).error]
    if 2 * len(bad) > len(distinct):  # the front door will say how to spell them
        return rows
    return rows.with_column(source.key, raw.mask(raw.isin(bad)))


def _has_time_and_label(rows: Rows) -> np.ndarray:
    lacking = np.asarray(rows.raw_times.isna())
    if rows.labels is not None:
        lacking = lacking | rows.labels.isna()
    if lacking.any():
        warn(
            f"Rows with no readable time, or no series, were left out: {lacking.sum():,}, "
            f"from row {lacking.argmax()}.",
            "rows_left_out",
        )
    return ~lacking


def _target(rows: Rows, y: Data) -> Floats:
    y = to_pandas(y)
    y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) and y.shape[1] == 1 else y
    if np.ndim(y) == 1:
        cells = pd.Series(y)
        is_by_position = not isinstance(y, pd.Series) or y.index.equals(rows.table.index)
        numbers = _numbers(cells, None, rows.labels if is_by_position else None)
        y = pd.Series(numbers, cells.index) if isinstance(y, pd.Series) else numbers
    return rows.target(y)


def _numbers(cells: pd.Series, header: Hashable, labels: pd.Index | None) -> Floats:
    """Read a column, or with no header the target. A cell that is no number is missing."""
    column, name = ("y", "y") if header is None else (header, f"the column {header!r}")
    if cells.dtype.kind in "mMc":
        raise DataError(
            f"{name} holds {cells.dtype} values, where numbers are needed.",
            "not_numeric",
            column=column,
        )
    converted = (
        cells
        if cells.dtype.kind in "biuf"
        else pd.to_numeric(cells.astype(object), errors="coerce")
    )
    numbers = converted.to_numpy(float, na_value=np.nan)
    bad = ~np.isfinite(numbers) & cells.notna().to_numpy()
    if bad.any():
        warn(
            f"Cells that are not numbers were taken as missing: {bad.sum():,} in {name}, "
            f"such as {cells.iloc[bad.argmax()]!r} in row {bad.argmax()}. Send them again "
            "once they are known.",
            "not_numeric",
            series=_series_of(bad, labels),
            column=column,
        )
    return np.where(bad, np.nan, numbers)


def _settle_clock(rows: Rows, settings: FleetSettings) -> None:
    """The first rows decide the zone, and where the time stands in a model's X."""
    times, source = rows.times, rows.source
    assert source is not None
    if settings.time is None:
        settings.time = source.key if isinstance(source.key, str) else "time"
        settings.time_is_index, settings.zone = source.in_index, times.tz
    elif (times.tz is None) != (settings.zone is None):
        ours = "the fleet's clock"
        naive, aware = (times[0], ours) if times.tz is None else (ours, times[0])
        raise DataError(MIXED_ZONES.format(naive=naive, aware=aware), "mixed_zones")


def _stored_name(header: Hashable, settings: FleetSettings, taken: list[str]) -> str:
    """The name under which an input was first sent, however it is spelled now."""
    name = f"input {header}" if plain(header) in _RESERVED else str(header)
    if name in (*settings.inputs, *settings.own_forecasts.values()):
        return name
    for known in map(forecast_column, VARIABLES):
        if plain(known) == plain(name):
            return known
    for known in (own for own in settings.inputs if own not in taken):
        if plain(known) == plain(name) or standard_name(known) == (
            standard_name(name) or ""
        ):
            return known
    return name


def _input(
    name: str,
    header: Hashable,
    cells: pd.Series,
    rows: Rows,
    settings: FleetSettings,
) -> np.ndarray:
    """An input's cells as they are stored. Weather is in the unit that it first came in."""
    quantity, times = quantity_of(name), rows.times
    if name not in settings.inputs:
        is_numbers = quantity or cells.dtype.kind in "biuf" or _are_mostly_numbers(cells)
        settings.inputs[name] = "numbers" if is_numbers else "text"
    if settings.inputs[name] == "text":
        return cells.astype("string").to_numpy(object, na_value=None)
    values = _numbers(cells, header, rows.labels)
    if quantity is None or np.isnan(values).all():
        return values
    known = settings.input_ranges.get(name) or replace(
        InputRange.learn(header, quantity, values, times), name=name
    )
    with gather_warnings() as findings:
        sound = known.restate(header, values, times)
    for finding in findings:  # a finding about the column's unit is about all the series
        if finding.code == "impossible_input":
            finding.series = _series_of(np.isnan(sound) & ~np.isnan(values), rows.labels)
    emit(*findings)
    settings.input_ranges[name] = known.after(known.unit.to_standard(sound), times)
    return sound


def _series_of(is_marked: Bools, labels: pd.Index | None) -> list[Hashable] | None:
    """The series that the marked rows belong to, if the rows have labels."""
    if labels is None or len(labels) != len(is_marked):
        return None
    return _whole_if_they_are(labels[is_marked].dropna()).unique().tolist()


def _are_mostly_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    is_number = pd.to_numeric(cells.dropna().astype(object), errors="coerce").notna()
    return bool(is_number.mean() > 0.5)


# Storing a part's share of a delivery.


_MICROSECONDS = 1_000_000
_READINGS_FOR_A_STEP = 50
_MISTYPED_DAYS = 366  # a few readings so far from all the others have the wrong year
_REFILL_DAYS = 28  # a file of weather fills gaps among so many of the last days


def store_readings(part: Part, series: int, rows: Table, settings: FleetSettings) -> None:
    state = part.states.setdefault(series, SeriesState(series))
    rows = _without_mistyped_years(rows, state, settings)
    if (first_changed := part.merge(series, rows)) is None:
        return
    # The inputs since the last reading have not been shown to the model either.
    state.mark_changed(
        first_changed if not state.has_readings else min(first_changed, state.last + 1)
    )
    if len(latest := part.reading_times(series, _READINGS_FOR_A_STEP, latest=True)):
        latest = latest[latest < stray_from(latest, _MICROSECONDS)]
        state.first = int(part.reading_times(series, 1, latest=False)[0])
        if latest[-1] != state.last:
            state.first_start = None
        state.last, state.has_readings = int(latest[-1]), True
        if len(gaps := round_steps(np.diff(latest) * _MICROSECONDS)):
            state.step = commonest(gaps) // _MICROSECONDS


def store_weather(
    part: Part, series: int, rows: Table, settings: FleetSettings, start: int
) -> None:
    """Keep the inputs that were sent for a forecast from a start.

    Those up to the last reading fill gaps in what was observed, and the rest are forecasts.
    Before the start an earlier forecast stands, so that the record is of the usual lead.
    """
    state = part.states.get(series)
    if state is None or not state.has_readings:
        return
    forecasts = settings.forecasts
    since = state.last - _REFILL_DAYS * SECONDS_A_DAY
    if state.changed_from is not None:
        since = min(since, state.changed_from)
    if state.model is None or set(rows.columns) - {*state.input_names, *forecasts.values()}:
        since = state.first
    past = rows.between(max(since, state.first), state.last)
    if (first_changed := part.merge(series, past, replaces=False)) is not None:
        state.mark_changed(first_changed)

    # A forecast that comes in a column of its own is taken from there.
    renamed = {forecasts.get(name, name): own for name, own in rows.columns.items()}
    renamed |= {name: own for name, own in rows.columns.items() if name in renamed}
    ahead = Table(rows.times, renamed).between(state.last + 1, FOREVER)
    part.merge(series, ahead.between(-FOREVER, start - 1), replaces=False)
    part.merge(series, ahead.between(start, FOREVER))


def _without_mistyped_years(
    rows: Table, state: SeriesState, settings: FleetSettings
) -> Table:
    """Leave out a few readings that lie far from the rest, which no model would fit."""
    times, far = rows.times, _MISTYPED_DAYS * SECONDS_A_DAY
    run = np.cumsum(np.diff(times, prepend=times[:1]) > far)
    n_readings = np.bincount(run, ~np.isnan(rows.columns[LOAD]))
    is_stray = n_readings[run] <= MAX_STRAYS
    if state.has_readings:
        is_stray &= (times < state.first - far) | (times > state.last + far)
    else:
        is_stray &= run != n_readings.argmax()
    if not is_stray.any():
        return rows
    warn(
        f"The row for {settings.to_time(times[is_stray][0])} lies over a year from the "
        "rest, and was left out. If its year is mistyped, send it again.",
        "stray_time",
        time=settings.to_time(times[is_stray][0]),
    )
    return rows.take(~is_stray)
