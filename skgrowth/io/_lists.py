"""The small files beside the readings: totals, ratings, transfers and the like."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from skgrowth._data.columns import name_words, numeric_columns
from skgrowth._data.units import conversion, unit_in
from skgrowth._switching.log import find_columns
from skgrowth._utils.warnings import in_context, note, some, unheard, warn
from skgrowth.exceptions import DataError
from skgrowth.io._cells import share
from skgrowth.io._dates import MOSTLY, is_stamp
from skgrowth.io._intake import Intake
from skgrowth.io._roles import in_brackets
from skgrowth.io._table import Table
from skgrowth.io._times import read_instants
from skgrowth.planning._profiles.charging import session_columns
from skgrowth.planning._tables import BOUNDED

_SAMPLE_ROWS = 50  # of a log, which show whether a column holds times
_TIME_ROLES = ("date", "time", "end date", "end", "charged")
_LONGEST_RATED_STEP = pd.Timedelta(hours=3)  # a longer step's mean hides much of a peak
_NO_LOAD_UNIT = re.compile(r"k?A|amps?|amperes?|%")


def read_figures(
    intake: Intake,
    path: Path,
    what: str,
    by_series: bool,
    unit: str | None = None,
    step: pd.Timedelta | None = None,
) -> pd.DataFrame:
    """Read a figure for each year or date: totals, or an addition's units.

    The file is what ``skgrowth forecast`` wrote, or has one column of numbers. With
    ``by_series``, the result is indexed by the series' labels, as text, and by time.
    Figures in a stated unit are converted to ``unit``, for readings of this ``step``.
    """
    table = intake.read_other(path, what, timezone=None, stamps=None)
    labels = _labels_in(table, intake, what) if by_series else None
    named = {str(name).lower(): str(name) for name in numeric_columns(table.rows)}
    columns = {name: named[name] for name in BOUNDED if name in named}
    if "forecast" not in columns:
        columns = {"forecast": _only_column(table, "figures", what)}
    figures = pd.DataFrame({name: table.rows[header] for name, header in columns.items()})
    figures = figures.mul(
        _factors(table, columns["forecast"], unit, step).to_numpy(), axis=0
    )
    return (
        figures
        if labels is None
        else figures.set_index([labels.astype(str), figures.index])
    )


def read_ratings(
    intake: Intake,
    path: Path,
    scales: Mapping[str, tuple[str | None, pd.Timedelta | None]],
) -> dict[str, float]:
    """Each label's rating, in the load's unit. ``scales`` has each load's unit and step.

    The labels need no particular header, if only one column has any.
    """
    labels: list[str] = []
    if (cells := _as_written(intake, path, "rating")).series is None:
        labels = [
            name for name in cells.rows if cells.rows[name].astype(str).isin(scales).any()
        ]
        labels = [name for name in labels if "rating" not in name_words(name).split()]
    table = intake.read_other(path, "rating", has_times=False, labels=labels[:1])
    if len(labels) == 1:
        table.find_series(labels, is_needed=False)
    header = _only_column(table, "rating", "rating")
    names = _labels_in(table, intake, "rating").astype(str)
    factors = np.ones(len(names))
    for scale in dict.fromkeys(scales[name] for name in names if name in scales):
        has_scale = np.array([scales.get(name) == scale for name in names])
        factors[has_scale] = _factors(table, header, *scale).to_numpy()[has_scale]
    steps = [step for name in names if name in scales and (step := scales[name][1])]
    if steps and max(steps) > _LONGEST_RATED_STEP and _is_power(table, header):
        warn(
            f"{path.name} has ratings of power, but some series have a step of "
            f"{max(steps) / pd.Timedelta(hours=1):g} hours. If their values are means or "
            "sums, the peak within a step is not seen, and an overload is likelier than "
            "is said.",
            "wrong_step",
            option="rating",
        )
    pairs = pd.DataFrame({"label": names, "rating": table.rows[header] * factors})
    pairs = pairs.dropna().drop_duplicates()
    for label in pairs["label"][pairs["label"].duplicated()]:
        message = f"{path.name} has several ratings for {label}. Keep one."
        raise DataError(message, "duplicate_rows", series=label, option="rating")
    if not pairs["label"].isin(scales).any():
        raise DataError(
            f"{path.name} has ratings for {some(list(pairs['label'])) or 'no series'}, "
            f"but the series are {some(list(scales))}.",
            "unknown_series",
            option="rating",
        )
    return dict(zip(pairs["label"], pairs["rating"], strict=True))


def _is_power(table: Table, header: str) -> bool:
    units = table.units_of_rows()
    stated = [table.unit(header)] if units is None else units.dropna().unique()
    return any(str(unit).endswith(("W", "VA")) for unit in stated)


def read_groups(intake: Intake, path: Path) -> pd.DataFrame:
    """Each level's groups, indexed by the series' labels."""
    table = _as_written(intake, path, "groups")
    labels = _labels_in(table, intake, "groups")
    return table.rows.drop(columns=table.series).set_axis(pd.Index(labels))


def read_transfers(intake: Intake, path: Path) -> pd.DataFrame:
    """A switching log, with its times read. One that has only a header is empty."""
    try:
        table = _as_written(intake, path, "transfers")
    except DataError as error:
        if error.code != "no_data":
            raise
        return pd.DataFrame()
    log = table.rows.copy()
    for name, header in find_columns(list(log)).items():
        written = log[header].astype("string")
        if name == "share":
            written = written.str.replace(",", ".")
            log[header] = written.str.rstrip("% ") + "%" if "%" in header else written
        elif (
            name in ("start", "end") and not written.dropna().str.fullmatch(r"\d{4}").all()
        ):
            try:
                log[header] = read_instants(log[header], table.options)
            except DataError as error:
                raise in_context(f"{path.name}: ", error, column=header) from None
    note(f"Read {len(log):,} transfer(s) from {path.name}.", "file_read")
    return log


def _as_written(intake: Intake, path: Path, what: str) -> Table:
    """Read every column as labels, so that 007 is not taken for 7."""
    with unheard():
        headers = intake.read_other(path, what, has_times=False).headers
        return intake.read_other(path, what, has_times=False, labels=headers)


def read_sessions(intake: Intake, path: Path) -> pd.DataFrame:
    """A log of charging, with its times read, and each column under its description."""
    table = intake.read_other(path, "sessions", has_times=False)
    declared = session_columns([table.description(name) for name in table.descriptions])
    rivals = [
        name
        for name in table.rows
        if name not in table.descriptions and session_columns([name]).keys() & declared
    ]
    log = table.rows.drop(columns=rivals).rename(columns=table.description)
    for role, name in session_columns(list(log.columns)).items():
        written = map(str, log[name].dropna().head(_SAMPLE_ROWS))
        is_number = log[name].dtype.kind == "f" and log[name].min() > 1  # not a time of day
        if role in _TIME_ROLES and (is_number or share(written, is_stamp) > MOSTLY):
            log[name] = read_instants(log[name], table.options)
    return log


def _labels_in(table: Table, intake: Intake, what: str) -> pd.Series:
    if table.series is None:
        series = intake.series or intake.tables[0].series
        raise DataError(
            f"{table.name} needs a column {series!r}, for each series' {what}, under a "
            f"header that names it. It has {some(table.headers)}. If one of those is that "
            f"column, say so, as in columns={ {table.headers[0]: 'series'} }.",
            "missing_column",
            column=series,
            option="columns",
        )
    return table.rows[table.series]


def _only_column(table: Table, role: str, what: str) -> str:
    """The column that is declared or named as what is wanted, or else the only one."""
    names = [str(name) for name in (*numeric_columns(table.rows), *table.unreadable)]
    names = [name for name in names if name != table.series]
    named = [name for name in names if what in name_words(name).split()]
    if len(chosen := table.having(role) or named or names) != 1:
        raise DataError(
            f"{table.name} needs one column of numbers, for the {what}. It has "
            f"{some(chosen) or 'none'}. Say which it is, as in "
            f"columns={ {(chosen or ['HEADER'])[0]: what} }.",
            "missing_column",
            option="columns",
        )
    table.check_readable(chosen)
    return chosen[0]


def _factors(
    table: Table, header: str, unit: str | None, step: pd.Timedelta | None
) -> pd.Series:
    """For each row, from its unit to the load's. A rating's MVA count as MW."""
    stated = table.unit(header) or in_brackets(table.description(header))
    of_rows = table.units_of_rows()
    units = pd.Series(stated, table.rows.index, object) if of_rows is None else of_rows
    factors = {}
    for text in units.dropna().unique() if unit else ():
        given, wanted = (unit_in(f"({each})".replace("VA", "W")) for each in (text, unit))
        try:
            factors[text] = conversion(
                text if _NO_LOAD_UNIT.fullmatch(text) else given, wanted, step
            )
        except DataError as error:
            raise in_context(f"{table.name}: ", error, column=header) from None
        if factors[text] != 1:
            message = f"Converted {header!r} in {table.name} from {text}, to suit {unit}."
            note(message, "input_converted", column=header)
    return units.map(factors).astype(float).fillna(1.0)
