"""From the rows that a user sends to the rows that a fleet stores.

``read_delivery`` parses the rows of all the series. A bad cell is left out with a warning,
and costs no other cell. ``store_readings`` and ``store_weather`` then write one series'
rows to its part, and mark the time from which its model is out of date.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import bare_name, has_series, to_pandas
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
from skgrowth.fleet._part import FOREVER, Part, SeriesRows, SeriesState

LOAD = "load"
_RESERVED_NAMES = ("series", "time", LOAD)  # columns that the stored table always has

_MICROSECONDS = 1_000_000
_READINGS_FOR_A_STEP = 50
_MISTYPED_DAYS = 366  # a few readings this far from all the others have the wrong year
_REFILL_DAYS = 28  # weather sent for a forecast also fills gaps this far back


class Delivery(NamedTuple):
    labels: pd.Index | None  # of each row's series; None if the rows are for all
    rows: pd.DataFrame  # indexed by time in seconds, with the columns' stored names


def read_delivery(
    X: Data, y: Data | None, settings: FleetSettings, time: str | int | None
) -> Delivery:
    """Parse readings, or weather if y is None. New inputs are added to the settings."""
    X = to_pandas(X)
    is_shared = y is None and not has_series(as_table(X), settings.series)
    rules = Rules(
        time if isinstance(time, str) and time in _column_and_level_names(X) else None,
        None if is_shared else settings.series,
        without_stamps="name the column with the estimator's time=",
    )
    rows = _with_readable_times(read(X, rules))
    columns = {} if y is None else {LOAD: _read_target(rows, y)}
    is_usable = _has_time_and_label(rows)
    rows = rows.take(is_usable)
    columns = {name: values[is_usable] for name, values in columns.items()}
    if not len(rows):
        return Delivery(rows.labels, pd.DataFrame(columns))
    _set_or_check_clock(rows, settings)
    for header, cells in rows.inputs.items():
        name = _stored_name(header, settings, list(columns))
        if name in settings.inputs or cells.notna().any():
            values = _read_input(name, header, cells, rows, settings)
            if name in settings.inputs:
                columns[name] = values
    table = pd.DataFrame(columns, settings.to_seconds(rows.times))
    has_values = table.notna().any(axis=1).to_numpy()
    labels = None if rows.labels is None else _restore_integers(rows.labels[has_values])
    return Delivery(labels, table[has_values])


def _restore_integers(labels: pd.Index) -> pd.Index:
    """Make whole labels integers again: one missing label turns meter numbers to floats."""
    are_whole = labels.dtype.kind == "f" and (labels % 1 == 0).all()
    return labels.astype(int) if are_whole else labels


def _column_and_level_names(X: Data) -> list[Hashable]:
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
    unreadable = [cell for cell in distinct if attempt(as_times, [cell]).error]
    if 2 * len(unreadable) > len(distinct):  # leave it to Rows.times to raise, with advice
        return rows
    return rows.with_column(source.key, raw.mask(raw.isin(unreadable)))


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


def _read_target(rows: Rows, y: Data) -> Floats:
    y = to_pandas(y)
    y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) and y.shape[1] == 1 else y
    if np.ndim(y) == 1:
        cells = pd.Series(y)
        is_by_position = not isinstance(y, pd.Series) or y.index.equals(rows.table.index)
        numbers = _read_numbers(cells, None, rows.labels if is_by_position else None)
        y = pd.Series(numbers, cells.index) if isinstance(y, pd.Series) else numbers
    return rows.target(y)


def _read_numbers(cells: pd.Series, header: Hashable, labels: pd.Index | None) -> Floats:
    """Read a column, or with no header the target. A cell that is no number is missing."""
    name = "y" if header is None else f"the column {header!r}"
    if cells.dtype.kind in "mMc":
        raise DataError(
            f"{name} holds {cells.dtype} values, where numbers are needed.",
            "not_numeric",
            column=header,
        )
    converted = cells
    if cells.dtype.kind not in "biuf":
        converted = pd.to_numeric(cells.astype(object), errors="coerce")
    numbers = converted.to_numpy(float, na_value=np.nan)
    is_bad = ~np.isfinite(numbers) & cells.notna().to_numpy()
    if is_bad.any():
        first = is_bad.argmax()
        warn(
            f"Cells that are not numbers were taken as missing: {is_bad.sum():,} in "
            f"{name}, such as {cells.tolist()[first]!r} in row {first}. Send them again "
            "once "
            "they are known.",
            "not_numeric",
            series=_series_of(is_bad, labels),
            column=header,
        )
    return np.where(is_bad, np.nan, numbers)


def _set_or_check_clock(rows: Rows, settings: FleetSettings) -> None:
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
    name = f"input {header}" if bare_name(header) in _RESERVED_NAMES else str(header)
    if name in (*settings.inputs, *settings.own_forecasts.values()):
        return name
    for known in map(forecast_column, VARIABLES):
        if bare_name(known) == bare_name(name):
            return known
    for known in (stored for stored in settings.inputs if stored not in taken):
        is_same_variable = standard_name(known) == (standard_name(name) or "")
        if bare_name(known) == bare_name(name) or is_same_variable:
            return known
    return name


def _read_input(
    name: str, header: Hashable, cells: pd.Series, rows: Rows, settings: FleetSettings
) -> np.ndarray:
    """An input's cells as they are stored. Weather is in the unit that it first came in.

    An input that the fleet first took for an ordinary one stays so, even if a later release
    knows weather of that name. Weather joins the fleet's inputs with its first number.
    """
    is_new, times = name not in settings.inputs, rows.times
    quantity = quantity_of(name) if is_new or name in settings.input_ranges else None
    if is_new and quantity is None:
        is_numbers = cells.dtype.kind in "biuf" or _are_mostly_numbers(cells)
        settings.inputs[name] = "numbers" if is_numbers else "text"
    if settings.inputs.get(name) == "text":
        return cells.astype("string").to_numpy(object, na_value=None)
    values = _read_numbers(cells, header, rows.labels)
    if quantity is None or np.isnan(values).all():
        return values
    settings.inputs[name] = "numbers"
    known = settings.input_ranges.get(name) or replace(
        InputRange.learn(header, quantity, values, times), name=name
    )
    with gather_warnings() as findings:
        restated = known.restate(header, values, times)
    for finding in findings:  # a finding about the column's unit is about all the series
        if finding.code == "impossible_input":
            finding.series = _series_of(np.isnan(restated) & ~np.isnan(values), rows.labels)
    emit(*findings)
    settings.input_ranges[name] = known.widened_by(known.unit.to_standard(restated), times)
    return restated


def _series_of(is_marked: Bools, labels: pd.Index | None) -> list[Hashable] | None:
    """The series that the marked rows belong to, if the rows have labels."""
    if labels is None or len(labels) != len(is_marked):
        return None
    return _restore_integers(labels[is_marked].dropna()).unique().tolist()


def _are_mostly_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    is_number = pd.to_numeric(cells.dropna().astype(object), errors="coerce").notna()
    return bool(is_number.mean() > 0.5)


def store_readings(
    part: Part, series: int, rows: SeriesRows, settings: FleetSettings
) -> None:
    """Store one series' rows, and update its state's first and last readings and step.

    If any value is new, ``state.changed_from`` moves back to it. That mark is what makes
    ``FleetSeries.refresh_model`` update the model later.
    """
    state = part.states.setdefault(series, SeriesState(series))
    rows = _without_mistyped_years(rows, state, settings)
    if (first_changed := part.merge(series, rows)) is None:
        return
    # The inputs since the last reading have not been shown to the model either.
    if state.has_readings:
        first_changed = min(first_changed, state.last + 1)
    state.mark_changed(first_changed)
    if len(latest := part.reading_times(series, _READINGS_FOR_A_STEP, latest=True)):
        latest = latest[latest < stray_from(latest, _MICROSECONDS)]
        state.first = int(part.reading_times(series, 1, latest=False)[0])
        if latest[-1] != state.last:
            state.first_start = None
        state.last, state.has_readings = int(latest[-1]), True
        if len(gaps := round_steps(np.diff(latest) * _MICROSECONDS)):
            state.step = commonest(gaps) // _MICROSECONDS


def store_weather(
    part: Part, series: int, rows: SeriesRows, settings: FleetSettings, start: int
) -> None:
    """Store the inputs that were sent for a forecast that begins at ``start``.

    Rows up to the last reading fill gaps in the observed inputs. Later rows are weather
    forecasts. Before ``start`` they replace no earlier forecast, so that the stored
    forecasts all have the usual lead.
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

    # Store each input in its column of forecasts, unless that column was sent too.
    renamed = {forecasts.get(name, name): values for name, values in rows.columns.items()}
    renamed |= {name: values for name, values in rows.columns.items() if name in renamed}
    ahead = SeriesRows(rows.times, renamed).between(state.last + 1, FOREVER)
    part.merge(series, ahead.between(-FOREVER, start - 1), replaces=False)
    part.merge(series, ahead.between(start, FOREVER))


def _without_mistyped_years(
    rows: SeriesRows, state: SeriesState, settings: FleetSettings
) -> SeriesRows:
    """Leave out a few readings that lie far from the rest, which no model would fit."""
    times, far = rows.times, _MISTYPED_DAYS * SECONDS_A_DAY
    cluster = np.cumsum(np.diff(times, prepend=times[:1]) > far)
    n_readings = np.bincount(cluster, ~np.isnan(rows.columns[LOAD]))
    is_stray = n_readings[cluster] <= MAX_STRAYS
    if state.has_readings:
        is_stray &= (times < state.first - far) | (times > state.last + far)
    else:
        is_stray &= cluster != n_readings.argmax()
    if not is_stray.any():
        return rows
    first_stray = settings.to_time(times[is_stray][0])
    warn(
        f"The row for {first_stray} lies over a year from the "
        "rest, and was left out. If its year is mistyped, send it again.",
        "stray_time",
        time=first_stray,
    )
    return rows.take(~is_stray)
