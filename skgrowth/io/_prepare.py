"""``prepare``: from files or frames to the X, y and future that models take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import matching
from skgrowth._time.grid import as_stamps, span
from skgrowth._time.timeline import ONE_DAY, is_daily, step_of
from skgrowth._utils.typing import Bools, Time
from skgrowth._utils.warnings import (
    emit,
    gather_warnings,
    note,
    noting,
    some,
    warn,
)
from skgrowth._weather.align import given_as_extremes
from skgrowth._weather.variables import (
    HOLIDAY,
    TEMPERATURE,
    VARIABLES,
    extremes_of,
    standard_name,
)
from skgrowth.exceptions import DataError, DataWarning
from skgrowth.io._cells import Options, as_texts
from skgrowth.io._drivers import add_weather, future_drivers
from skgrowth.io._intake import Intake, Source
from skgrowth.io._long import LongTable, Reach
from skgrowth.io._roles import Declared
from skgrowth.io._table import LOAD, Table
from skgrowth.io._weather import STATION, with_daily_means

_WELL_COVERED = 0.9  # a smaller share of readings with weather gets a warning
_EARLIEST_MIDNIGHT = 10  # the hour in UTC at which the first clocks begin the next day
_FACTS = ("code", "series", "column", "time", "option")


class Prepared(NamedTuple):
    """What :func:`prepare` returns."""

    X: pd.DataFrame
    y: pd.Series
    future: pd.DataFrame | None
    findings: pd.DataFrame


def prepare(
    readings: Source,
    weather: Source | None = None,
    *,
    future: Source | None = None,
    target: str | None = None,
    series: str | None = None,
    where: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    drivers: Sequence[str] = (),
    weather_forecasts: Mapping[str, str] | None = None,
    keep_zeros: bool = False,
    all_weather: bool = False,
    time: str | Sequence[str] | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    stamps: str | None = None,
    yearly_totals: bool | None = None,
    decimal: str | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Prepared:
    """Turn files or frames into what a model takes, exactly as the commands do.

    It finds the load, turns registers into use, leaves out placeholder zeros, puts the
    weather in standard names and units, and joins it to the load by time.

    Parameters
    ----------
    readings : path or table
        The load, with any weather, holidays and drivers beside it.
    weather : path or table, optional
        The past and future weather, at any step: for all the series, or for each. For
        months and bills, degree days are summed over each, and a temperature is averaged.
    future : path or table, optional
        The weather or the drivers to come, which replace those of the other tables.
    target : str, optional
        The load's column, if several could be meant. "E1+E2" sums two.
    series : str, optional
        The column that labels the series. X and the future have it under this name.
    where : dict, optional
        The rows to keep, as ``{column: value}``. The rows of several values are summed.
    columns : dict, optional
        What a column is, as in ``{"TG": "temperature (0.1 °C)", "cost": "ignore"}``.
    drivers : list of str, optional
        Inputs besides the weather and the holidays.
    weather_forecasts : dict, optional
        For a weather variable, the column that holds what was forecast for it.
    keep_zeros : bool, default=False
        Whether zeros at the end of a series are real, though it has hardly any others.
    all_weather : bool, default=False
        Whether X also has the weather from before and after the load, for a planner.
    time, timezone, dayfirst, date_format, stamps, yearly_totals
        As for :func:`read_table`.
    decimal, missing, text, encoding, sheet
        As for :func:`read_table`.

    Returns
    -------
    X : DataFrame
        Indexed by time, with any series' labels and the inputs.
    y : Series
    future : DataFrame or None
        The inputs after each series' last reading, for ``forecast``.
    findings : DataFrame
        A row for each thing that was assumed, changed or left out. Those whose ``level`` is
        "warning" are also issued as warnings, and the others are "note".

    Examples
    --------
    >>> from skgrowth import HybridSTLF
    >>> from skgrowth.datasets import make_load
    >>> from skgrowth.io import prepare
    >>> X, y = make_load(22, step="1h", random_state=0)
    >>> station = (1.8 * X["temperature"][::3] + 32).to_frame("Temp (°F)")
    >>> data = prepare(y[:-24].to_frame("load"), weather=station)
    >>> len(HybridSTLF().fit(data.X, data.y).forecast("1D", data.future))
    24
    >>> data.findings.query("code == 'input_converted'")["message"].item()
    "Converted 'Temp (°F)' from Fahrenheit."
    """
    for option, name in {"target": target, "series": series}.items():
        if pd.api.types.is_list_like(name):
            raise TypeError(f"{option} must be the name of one column; got {name!r}.")
    options = Options(
        time=time,
        timezone=timezone,
        dayfirst=dayfirst,
        date_format=date_format,
        stamps=stamps,
        yearly_totals=yearly_totals,
        decimal=decimal,
        missing=as_texts(missing),
        text=as_texts(text),
        encoding=encoding,
        sheet=sheet,
        where={name: as_texts(values) for name, values in (where or {}).items()},
        columns=Declared(columns),
    )
    intake = Intake(
        options, target, series, as_texts(drivers), weather_forecasts or {}, keep_zeros
    )
    notes: list[DataWarning] = []
    try:
        with noting(notes.append), gather_warnings() as warned:
            table = intake.read_readings(readings)
            X, y, ahead, _ = prepare_table(
                intake, table, weather, future, all_weather=all_weather
            )
            intake.check_options_met()
    finally:
        emit(*warned)
    as_named = {table.series: series or table.series}
    findings = [
        [level, *(getattr(finding, fact) for fact in _FACTS), str(finding)]
        for level, found in (("warning", warned), ("note", notes))
        for finding in found
    ]
    return Prepared(
        X.rename(columns=as_named),
        y,
        None if ahead is None else ahead.rename(columns=as_named),
        pd.DataFrame(findings, columns=["level", *_FACTS, "message"], dtype=object),
    )


def is_load(times: pd.Index) -> bool:
    """Whether there is a reading at least once a day."""
    step = step_of(as_stamps(times))
    return step is not None and step <= ONE_DAY


def times_of_one_series(table: Table, is_observed: Bools | slice = slice(None)) -> pd.Index:
    """Those of the longest, since accounts' read dates together may look like days."""
    times = table.rows.index[is_observed]
    if table.series is not None:
        numbers = pd.factorize(table.rows[table.series], use_na_sentinel=False)[0][
            is_observed
        ]
        if len(longest := times[numbers == np.bincount(numbers).argmax()].unique()) > 2:
            return longest
    return times.unique()


def prepare_table(
    intake: Intake,
    table: Table,
    weather: Source | None = None,
    future: Source | None = None,
    *,
    is_load: Callable[[pd.Index], bool] = is_load,
    all_weather: bool = False,
    stations_before: Time | None = None,
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame | None, str | None]:
    """Return X, y, the future and the unit of y, for readings that have been read."""
    if weather is None and future is None and "where" in intake.unmet_options:
        intake.check_options_met()  # before the rows are found to be of several series
    targets = table.find_targets(intake.target, intake.drivers_in(table))
    table.check_readable(targets)
    table.check_one_quantity(targets)
    is_observed = table.rows[targets].notna().any(axis=1).to_numpy()
    if not is_observed.any():
        raise DataError(
            f"The column {targets[0]!r} is empty.", "no_data", column=targets[0]
        )
    observed = times_of_one_series(table, is_observed)
    takes_weather = is_load(observed)
    if not takes_weather:
        if intake.weather_forecasts:
            raise ValueError("weather_forecasts= is for load with a step of a day or less.")
        table.date_bills()
    readings = intake.readings(table, targets, takes_weather)
    long, ahead = LongTable.of(readings), None
    long.mend(readings, intake.keep_zeros, takes_weather)
    if not long.has_load.any():
        raise DataError(f"{readings.name!r} has no reading that can be used.", "no_data")

    if takes_weather:
        _add_weather(intake, long, weather, future, "earlier" if all_weather else "history")
        long.settle_stations(stations_before)
        if is_daily(observed):
            long.rows = with_daily_means(long.rows)
        else:
            long.rebuild_days()
    elif weather is not None:
        ahead = add_weather(intake, long, weather, future, table.series)
    names = _input_names(intake, long, takes_weather)
    if not takes_weather:
        if future is not None and weather is None:
            ahead = future_drivers(intake, long, future, names, table.series)
        names += table.bill_columns

    X = long.rows[names].rename_axis("timestamp")
    y, has_inputs = long.rows[LOAD].rename(readings.name).set_axis(X.index), X.shape[1] > 0
    if long.labels is not None:
        X.insert(0, table.series, long.labels[long.series].array)
    if takes_weather and (is_ahead := long.is_ahead()).any():
        ahead = X[is_ahead] if has_inputs else None
        X, y = (X, y) if all_weather else (X[~is_ahead], y[~is_ahead])
    return X, y, ahead, readings.unit


def _add_weather(
    intake: Intake,
    long: LongTable,
    weather: Source | None,
    future: Source | None,
    reach: Reach,
) -> None:
    observed = long.observed.unique()
    if str(observed.tz) == "UTC" and intake.options.timezone is None:
        message = "The times are in UTC. Load follows the local clock: set timezone=."
        # East of Greenwich, a day's local midnight is on the date before in UTC.
        is_misdated = is_daily(observed) and observed.hour.min() >= _EARLIEST_MIDNIGHT
        report = warn if is_misdated and weather is not None else note
        report(message, "zone_assumed", option="timezone")
    if weather is not None:
        table = intake.read_weather(weather, "weather", observed[-1], stamps=None)
        names = _join(long, table, intake.weather_in(table), reach)
        if _lacks_the_hours(table, long):
            message = f"{table.name} is daily, so its hours were interpolated"
            sun = ", and its sun was spread from 06:00 to 18:00"
            note(f"{message}{sun if 'radiation' in names else ''}.", "weather_rebuilt")
        _check_covered(long, names, table)
    if future is not None:
        table = intake.read_weather(future, "future", observed[-1])
        _check_reaches_ahead(long, table)
        _join_future(long, table, intake.weather_in(table))


def _lacks_the_hours(table: Table, long: LongTable) -> bool:
    """Whether the weather is by the day, and the load is not."""
    return table.is_by_day and (step_of(long.observed) or ONE_DAY) < ONE_DAY


def _check_reaches_ahead(long: LongTable, table: Table) -> None:
    """Refuse a future whose last row runs out before any series' next reading is due."""
    step = step_of(long.observed) or ONE_DAY
    ends = pd.Series(long.observed).groupby(long.series[long.has_load]).max()
    lasts_for = max(step_of(table.rows.index) or ONE_DAY, step)
    if table.rows.index[-1] + lasts_for <= ends.min() + step:
        raise DataError(
            f"{table.name} has no rows for the times to forecast, which follow "
            f"{ends.max()}.",
            "missing_input",
            option="future",
        )


def _join(long: LongTable, table: Table, inputs: pd.DataFrame, reach: Reach) -> list[str]:
    """Join a table's inputs, with drivers spelled as before. Return their names."""
    before = [name for name in long.rows if not standard_name(name)]
    respelled = {name: found for name in inputs for found in matching(name, before)[:1]}
    inputs = inputs.rename(columns=respelled)
    if (series := long.numbers_in(table)) is not None:
        inputs, series = inputs[series >= 0], series[series >= 0]
    if len(inputs):
        long.join(inputs, series, table.is_by_day, reach)
    has_stations = any(name.startswith(STATION) for name in inputs)
    given = [*inputs, *(["temperature"] if has_stations else [])]
    return [name for name in long.rows if name in given or f"{name}_min" in given]


def _join_future(long: LongTable, table: Table, inputs: pd.DataFrame) -> None:
    """Days that are given by their extremes lose what they had, and are rebuilt later."""
    _join(long, table, inputs, "future")
    lacks_hours = _lacks_the_hours(table, long)
    rebuilt = given_as_extremes(inputs, long.rows.columns)
    for name in rebuilt:
        if lacks_hours or name not in inputs:
            is_given = long.is_ahead() & long.rows[extremes_of(name)[0]].notna().to_numpy()
            long.rows = long.rows.assign(**{name: long.rows[name].mask(is_given)})
    instants = [
        name for name in VARIABLES if name in inputs and not VARIABLES[name].is_mean
    ]
    unused = [name for name in instants if name not in rebuilt]
    if lacks_hours and unused:
        warn(
            f"{table.name} has only each day's mean {some(unused)}, which says too little "
            "of its hours, and was not used. Give the hours, or each day's extremes.",
            "unused_columns",
            column=unused,
        )


def _check_covered(long: LongTable, names: list[str], table: Table) -> None:
    covered = long.rows[names].notna().any(axis=1).to_numpy()[long.has_load].mean()
    cause = (
        f"{table.name} has weather for {covered:.0%} of the readings: it runs from "
        f"{span(table.rows.index)}, and they from {span(long.observed.unique())}."
    )
    if long.labels is not None and table.series is not None:
        sent = table.rows[table.series].astype(str).unique()
        if (lacking := long.labels[~long.labels.astype(str).isin(sent)]).size:
            cause = f"{table.name} has no rows for the series {some(lacking)}."
    if not covered:
        message = f"{cause} The model needs past weather, to learn its effect."
        raise DataError(message, "missing_input", option="weather")
    if covered < _WELL_COVERED:
        message = f"{cause} The usual weather stands in for the rest."
        warn(message, "missing_input", option="weather")
    shown = dict.fromkeys("temperature" if n.startswith(STATION) else n for n in names)
    note(f"Joined {some(list(shown))} from {table.name} by time.", "weather_joined")


def _input_names(intake: Intake, long: LongTable, takes_weather: bool) -> list[str]:
    """The weather and the holidays that the readings have, and the drivers."""
    rows = long.rows
    declared = [name for table in intake.tables for name in table.having("driver")]
    named = [*intake.drivers, *intake.weather_forecasts.values(), *declared]
    drivers = [intake.input_name(name, rows) for name in named]
    if not takes_weather:
        return list(dict.fromkeys([*drivers, *[TEMPERATURE] * (TEMPERATURE in rows)]))
    names = list(
        dict.fromkeys([*filter(rows.__contains__, [*VARIABLES, HOLIDAY]), *drivers])
    )
    is_given = rows[names].notna()
    is_learnt = is_given[long.has_load].any() | is_given.columns.isin(
        intake.weather_forecasts.values()
    )
    if only_ahead := list(is_given.columns[is_given.any() & ~is_learnt]):
        warn(
            f"The history has no {some(only_ahead)} to learn from, so the future's is not "
            "used.",
            "unused_columns",
            column=only_ahead,
        )
    return list(is_given.columns[is_learnt])
