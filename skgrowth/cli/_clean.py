"""``skgrowth clean``, and the account of what cleaning changed."""

from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.columns import numeric_columns
from skgrowth._numerics.gaps import spacing
from skgrowth._screening import load as screening
from skgrowth._screening.load import is_register
from skgrowth._screening.meters import MeterReadings, warn_of_zero_tail
from skgrowth._screening.outliers import REASONS, at_full_resolution
from skgrowth._screening.steps import on_one_grid
from skgrowth._screening.units import warn_of_rescalings
from skgrowth._time.grid import Grid, as_stamps, average_into_cells
from skgrowth._utils.parallel import progress
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import emit, gather_warnings, in_context, unheard, warn
from skgrowth._weather.variables import is_flag, standard_name
from skgrowth.cli._destinations import is_text_file
from skgrowth.cli._input import intake_for
from skgrowth.cli._messages import Messages
from skgrowth.cli._output import MAX_PANELS, Drawings, Page, Result, Section
from skgrowth.cli._words import Measure
from skgrowth.exceptions import DataError
from skgrowth.io._prepare import is_load
from skgrowth.io._roles import TARGET_ROLES
from skgrowth.load._cleaning import Cleaning
from skgrowth.load._history import trim
from skgrowth.load._settings import LoadSettings
from skgrowth.plotting import plot_cleaning

_REASON_WORDS = {
    "spike": "in spikes",
    "run": "in abrupt runs",
    "stuck": "stuck",
    "placeholder": "placeholder zeros",
    "unit": "in another unit",
    "missing": "missing",
}

_CLEAN_CAVEAT = "Beware that a real event, if brief and abrupt, looks like a fault."


@dataclass(frozen=True)
class CleanedColumn:
    name: str
    positions: Ints  # of the file's rows, on the grid
    before: pd.Series  # on the grid
    after: pd.Series
    reasons: np.ndarray  # for each time, the reason to give if its value changed
    is_amount: bool  # whether its sum means something, as the weather's does not

    def changes(self) -> pd.DataFrame:
        """A row for each reading that was replaced."""
        columns = {"was": self.before, "now": self.after, "reason": self.reasons}
        table = pd.DataFrame({"column": self.name, **columns}).rename_axis("time")
        return table[self.before != self.after].reset_index()


def clean_column(readings: pd.Series, keep_zeros: bool) -> CleanedColumn:
    """Put a column on a regular grid, and clean it as a load model would.

    Load is first screened for changes of unit and placeholder zeros. Then the faults of
    load or weather are replaced, and the gaps filled. A register only has its gaps bridged.
    """
    name, times, settings = str(readings.name), readings.index, LoadSettings()
    every_row = np.ones(len(times), dtype=bool)  # so that all columns get one grid
    grid, positions, values = on_one_grid(times, readings.to_numpy(), observed=every_row)
    inside = positions >= 0
    before = average_into_cells(
        positions[inside], values[inside, None], positions.max() + 1
    )[:, 0]
    before = at_full_resolution(before, spacing(before), grid.step)
    reasons = np.where(np.isnan(before), "missing", "unit").astype(object)
    is_amount = standard_name(name) is None and not is_register(before)

    if is_register(before):
        warn(
            "The readings only ever rise, like a meter's cumulative register. Gaps were "
            "bridged by straight lines, and nothing else was changed.",
            "cumulative_register",
        )
        after = pd.Series(before).interpolate(limit_direction="both").to_numpy()
    else:
        screened = _screened(before, grid, keep_zeros, settings) if is_amount else before
        no_flags = np.zeros((len(screened), 1))
        ((cleaning, _, after),) = Cleaning.fit(
            "auto", grid, screened[None], [no_flags], 0, None, settings.faults
        )
        reasons[np.isnan(screened) & ~np.isnan(before)] = "placeholder"
        assert cleaning.reasons is not None
        reasons = np.where(cleaning.reasons, REASONS[cleaning.reasons], reasons)
    index = grid.times(np.arange(len(before)))
    before, after = (pd.Series(cells, index, name=name) for cells in (before, after))
    return CleanedColumn(name, positions, before, after, reasons, is_amount)


def _screened(
    values: Floats, grid: Grid, keep_zeros: bool, settings: LoadSettings
) -> Floats:
    """The values in one unit, and without their placeholders."""
    n_rows = len(values)
    read_at = np.flatnonzero(~np.isnan(values))
    zeros = read_at[MeterReadings.of_one(read_at * grid.step, values[read_at]).zero_tails()]
    if zeros.size and not keep_zeros:
        warn_of_zero_tail(None, len(zeros), grid.time_at(zeros[0]))
        values = values[: zeros[0]]
    values, scales = screening.in_latest_unit(trim(values), grid, settings.rescaling)
    warn_of_rescalings(list(scales.changes), grid)
    if not keep_zeros:
        values = screening.without_placeholders(values, grid, "add --keep-zeros")
    screening.warn_of_register(values, 0, grid)
    return np.pad(values, (0, n_rows - len(values)), constant_values=np.nan)


def describe_changes(changes: pd.DataFrame) -> str:
    if not len(changes):
        return "Cleaning found no faults and no gaps."
    parts = []
    for column, rows in changes.groupby("column", sort=False):
        counts = rows["reason"].value_counts()
        found = [reason for reason in _REASON_WORDS if reason in counts]
        kinds = [f"{counts[reason]:,} {_REASON_WORDS[reason]}" for reason in found]
        parts.append(f"{len(rows):,} of {column!r} ({', '.join(kinds)})")
    return f"Cleaning replaced readings: {'; '.join(parts)}."


def _describe_sums(columns: list[CleanedColumn]) -> list[str]:
    """Say how much energy each column of load gained or lost, over all its series."""
    sentences = []
    for name in dict.fromkeys(column.name for column in columns if column.is_amount):
        before, after = (
            pd.concat([getattr(column, side) for column in columns if column.name == name])
            for side in ("before", "after")
        )
        size, is_gap = before.abs().sum() or 1.0, before.isna().to_numpy()
        mended, filled = after[~is_gap].sum() - before.sum(), after[is_gap].sum()
        sentences.append(
            f"The sum of {name!r} went from {before.sum():,.6g} to {after.sum():,.6g}: "
            f"{mended / size:+.2%} from faults, and {filled / size:+.2%} from filled gaps."
        )
    return sentences


def changes_section(changes: pd.DataFrame, drawings: Drawings | None = None) -> Section:
    """Faults come first, since there may be very many gaps."""
    order = (changes["reason"] == "missing").argsort(kind="stable")
    table = changes.iloc[order] if len(changes) else None
    return Section("What was cleaned", [describe_changes(changes)], drawings or {}, table)


def run_clean(args: Namespace, messages: Messages) -> Result:
    table, series, names = _read_table(args)
    groups = table.groupby(series, sort=False) if series else [(None, table)]
    tables, listings, cleaned = [], [], []
    drawings: Drawings = {}
    for label, rows in progress(groups, len(groups), "series"):
        present = [name for name in names if rows[name].notna().any()]
        if rows.index.nunique() < 2 or not present:
            warn(
                f"The series {label!r} has too few readings, and was left as it is.",
                "too_little_history",
                series=[label],
            )
            tables.append(rows)
            continue
        columns = [_clean_and_warn(rows[name], label, args.keep_zeros) for name in present]
        tables.append(_with_other_columns(rows, columns))
        for column in columns:
            listings.append(column.changes())
            if series:
                listings[-1].insert(0, "series", label)
            if len(drawings) < MAX_PANELS:
                unit = args.unit if len(names) == 1 else None
                title = Measure.of(column.name, unit).label()
                title = title if label is None else f"{label}\n{title}"
                drawings[title] = partial(_draw_cleaning, column)
        cleaned += columns
    if not cleaned:
        raise DataError(
            "No series has enough readings to be cleaned.", "too_little_history"
        )

    result, changes = pd.concat(tables), pd.concat(listings, ignore_index=True)
    summary = [
        f"Put the rows on a regular grid of {len(result):,}.",
        describe_changes(changes),
        *_describe_sums(cleaned),
    ]
    messages.note(*summary)
    return Result(
        f"Cleaning of {args.file.name}",
        result.reset_index(allow_duplicates=True),
        lambda: drawings,
        lambda: Page(summary, _CLEAN_CAVEAT, [changes_section(changes, drawings)]),
    )


def _read_table(args: Namespace) -> tuple[pd.DataFrame, str | None, list[str]]:
    """The rows, their column of series, and the columns to clean."""
    intake = intake_for(args)
    table = intake.read_readings(args.file)
    intake.check_options_met()
    rows, series = table.rows, table.series
    if not is_load(rows.index):
        raise DataError(
            "clean needs readings at least once a day, with their dates.", "wrong_step"
        )
    numeric = [str(name) for name in numeric_columns(rows) if name != series]
    if args.target or table.having(*TARGET_ROLES):
        names = table.find_targets(args.target, [])
        table.check_readable(names)
    else:
        varying = [name for name in numeric if rows[name].nunique() > 1] or numeric
        names = [name for name in varying if not is_flag(name, rows[name].to_numpy(float))]
    table.check_one_quantity(names)
    others = [name for name in numeric if name not in names]
    if others and is_text_file(args.out) and not args.where:
        with unheard():  # the first read of the file said all this
            typed = intake.read_readings(args.file, labels=others).rows
        table.rows = rows.assign(**{name: typed[name].array for name in others})
    table.combine_repeats(names)
    return table.rows.set_axis(as_stamps(table.rows.index)), series, names


def _clean_and_warn(readings: pd.Series, label: object, keep_zeros: bool) -> CleanedColumn:
    """Clean a column, and name the column and its series in each warning."""
    with gather_warnings() as findings:
        column = clean_column(readings.astype(float), keep_zeros)
    where = "" if label is None else f" of the series {label!r}"
    facts = {"column": readings.name, "series": None if label is None else [label]}
    for finding in findings:
        emit(in_context(f"In {readings.name!r}{where}: ", finding, **facts))
    return column


def _with_other_columns(rows: pd.DataFrame, columns: list[CleanedColumn]) -> pd.DataFrame:
    """A time keeps its first row's other cells. A new time gets the constant ones."""
    times, positions = columns[0].after.index, columns[0].positions
    is_first = ~pd.Index(positions).duplicated()
    table = rows[is_first].set_axis(positions[is_first]).reindex(np.arange(len(times)))
    for name in rows.columns[rows.nunique(dropna=False) == 1]:
        table[name] = rows[name].iloc[np.zeros(len(times), dtype=int)].array
    return table.set_axis(times).assign(**{column.name: column.after for column in columns})


def _draw_cleaning(column: CleanedColumn, ax: Any) -> None:
    plot_cleaning(column.before, column.after, ax=ax)
