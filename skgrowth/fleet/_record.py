"""The record of what was issued: adding to it, reading it back, and summing its errors.

Nothing on record is ever replaced. A forecast is added unless the latest one for its times
is the same.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._model.outputs import Outputs
from skgrowth._numerics.gaps import values_at
from skgrowth._numerics.solvers import ratio
from skgrowth._time.grid import days_after_issue
from skgrowth._utils.typing import Floats, Ints
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._part import FOREVER, Part, SeriesRows, SeriesState

USUAL_COVERAGE = 0.9  # this interval is recorded with every forecast, to measure its cover
RECORDED_LEVELS = (0.05, 0.95)
RECORDED = ["forecast", "q0.05", "q0.95"]
_ROUNDING_TOLERANCE = 1e-9  # relative: a reloaded model's forecast may differ by this
_MICROSECOND = 1e-6
_LONGEST_DAY = SECONDS_A_DAY + 2 * 3600  # when the clocks go back
# A day's sums at one lead: the forecasts, their absolute and signed errors, the absolute
# load, and the readings that were inside the usual interval.
_SUMS = "forecasts", "error", "bias", "load", "inside"


class Issue(NamedTuple):
    """What all the rows of one series' forecast have in common."""

    issued: float
    model: str
    names: list[str]  # of the point forecast and the quantiles
    coverage: float  # of the interval that was asked for


def record(
    part: Part,
    state: SeriesState,
    issue: Issue,
    times: Ints,
    values: Floats,
    notes: np.ndarray,
) -> Floats:
    """Record the times that have not been read yet, and return the values as recorded.

    Those are the earlier ones if the forecast is a repeat, so that its output is too.
    """
    if not (is_ahead := times > state.last).any():
        return values
    names, ahead, values = ["coverage", *issue.names], times[is_ahead], values.copy()
    earlier = part.forecasts(state.series, names, int(ahead[0]), int(ahead[-1]))
    if (earlier.columns["origin"] == state.last).any():
        latest = earlier.take(np.diff(earlier.times, append=FOREVER) != 0)
        table = np.column_stack([latest.columns[name] for name in ["origin", *names]])
        origins, coverages, *columns = values_at(ahead, latest.times, table).T
        is_same_question = (origins == state.last) & (
            _or_usual(coverages) == issue.coverage
        )
        if is_same_question.all() and np.allclose(
            np.transpose(columns), values[is_ahead], rtol=_ROUNDING_TOLERANCE, atol=0
        ):
            values[is_ahead] = np.transpose(columns)
            return values
    # The order of issue must hold even if the computer's clock was set back.
    issued = max(issue.issued, earlier.columns["issued"].max(initial=0) + _MICROSECOND)
    coverage = None if issue.coverage == USUAL_COVERAGE else issue.coverage
    shared = state.series, float(issued), state.last, issue.model, coverage
    rows = zip(ahead.tolist(), notes[is_ahead], values[is_ahead].tolist(), strict=True)
    part.write_rows(
        "forecasts",
        ["time", "note", "series", "issued", "origin", "model", *names],
        ((time, note, *shared, *row) for time, note, row in rows),
    )
    return values


def _or_usual(coverages: Floats) -> Floats:
    return np.where(np.isnan(coverages), USUAL_COVERAGE, coverages)


def _times_of_issue(issued: Floats, settings: FleetSettings) -> pd.DatetimeIndex:
    return settings.to_times(np.where(issued > 0, issued, np.nan))


def _actual(part: Part, state: SeriesState, times: Ints) -> Floats:
    """The load at sorted times. A forecast of a register has none that it could match."""
    if not len(times):
        return np.empty(0)
    slack = state.step // 4  # for meters that stamp their readings a little late
    first = max(int(times[0]), state.scored_from or -FOREVER)
    read_at, load = part.load(state.series, first - slack, int(times[-1]) + slack)
    return values_at(times, read_at, load[:, None], slack)[:, 0]


def _with_leads(
    part: Part, state: SeriesState, since: int, until: int, settings: FleetSettings
) -> tuple[SeriesRows, Ints]:
    """The forecasts that can be scored, and how many days ahead each was."""
    rows = part.forecasts(
        state.series, RECORDED, max(since, state.scored_from or since), until
    )
    if not len(rows.times):
        return rows, rows.times
    origins, issued = rows.columns["origin"], rows.columns["issued"]
    issued = np.where(issued > 0, np.maximum(issued, origins), origins)
    return rows, days_after_issue(*map(settings.local_days, (rows.times, origins, issued)))


def day_ahead_forecasts(
    part: Part, state: SeriesState, since: int, until: int, settings: FleetSettings
) -> tuple[Ints, Floats]:
    """For each time, the first forecast of the day before, which no rerun can flatter.

    Failing that, it is the first of the latest earlier day, or else of the day itself. The
    columns are ``RECORDED`` and then the days ahead.
    """
    rows, leads = _with_leads(part, state, since, until, settings)
    order = np.lexsort([leads, leads < 1, rows.times])
    chosen = order[np.diff(rows.times[order], prepend=-FOREVER) != 0]
    table = np.column_stack([*(rows.columns[name] for name in RECORDED), leads])
    return rows.times[chosen], table[chosen]


def tally_errors(
    part: Part, state: SeriesState, since: int, settings: FleetSettings
) -> None:
    """Sum the errors at each lead, for each local day from that of ``since``."""
    since = max(since, state.first)
    until = state.last + state.step // 4
    rows, leads = _with_leads(part, state, since - _LONGEST_DAY, until, settings)
    if not len(rows.times):
        return
    (first_day,), days = map(settings.local_days, (np.array([since]), rows.times))
    actual = _actual(part, state, rows.times)
    forecast, lower, upper = (rows.columns[name] for name in RECORDED)
    error, is_inside = forecast - actual, (lower <= actual) & (actual <= upper)
    table = np.column_stack(
        [np.ones(len(error)), abs(error), error, abs(actual), is_inside]
    )
    is_scored = ~np.isnan(actual) & (days >= first_day)
    pairs = sorted(
        set(zip(days[is_scored].tolist(), leads[is_scored].tolist(), strict=True))
    )
    sums = (
        table[is_scored & (days == day) & (leads == lead)].sum(axis=0)
        for day, lead in pairs
    )
    part.write_rows(
        "errors",
        ["series", "day", "days_ahead", *_SUMS],
        ((state.series, *key, *row.tolist()) for key, row in zip(pairs, sums, strict=True)),
    )


def monthly_errors(part: Part) -> pd.DataFrame:
    names = ["series", "days_ahead", "month", *_SUMS]
    return pd.DataFrame(part.errors_by_month(_SUMS), columns=names)


def accuracy_by(errors: pd.DataFrame, by: str) -> pd.DataFrame:
    """The median series' error and bias in percent of its load, and its cover."""
    sums = errors.groupby([by, "series"])[list(_SUMS)].sum().astype(float)
    shares = {"error": "load", "bias": "load", "inside": "forecasts"}
    percent = pd.DataFrame(
        {
            name: 100 * ratio(sums[name].to_numpy(), sums[whole].to_numpy(), np.nan)
            for name, whole in shares.items()
        },
        sums.index,
    )
    table = percent.rename(columns={"inside": "cover"}).groupby(by).median()
    return table.assign(forecasts=sums["forecasts"].groupby(by).sum().astype(int))


def read_record(part: Part, numbers: list[int], since: int, until: int) -> pd.DataFrame:
    """Some series' forecasts, with their numbers for labels and with times in seconds."""
    names = ["forecast", "coverage", *part.quantiles_on_record(), "model", "note"]
    pieces = []
    for state in (part.states[number] for number in numbers):
        times, columns = part.forecasts(state.series, names, since, until)
        steps = np.round(ratio(times - columns["origin"], state.step)).astype(int)
        series, actual = np.full(len(times), state.series), _actual(part, state, times)
        pieces.append(
            {"series": series, "time": times, "step": steps, "actual": actual} | columns
        )
    return pd.DataFrame(
        {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    )


def as_backtest(
    parts: list[pd.DataFrame], labels: dict[int, Hashable], settings: FleetSettings
) -> pd.DataFrame:
    """Join what ``read_record`` gave, in order of issue and with a backtest's columns."""
    first = ["series", "issued", "origin", "time", "step", "actual", "forecast"]
    empty = pd.DataFrame(dict.fromkeys([*first, "coverage", "model", "note"], np.empty(0)))
    rows = pd.concat([part for part in parts if len(part)] or [empty], ignore_index=True)
    rows = rows.take(np.lexsort([rows["origin"], rows["series"], rows["issued"]]))
    coverages, bounds = _or_usual(rows["coverage"].to_numpy()), np.empty((len(rows), 2))
    for coverage in np.unique(coverages).tolist():
        names = Outputs.of(quantiles=Outputs.of(coverage).levels).names[1:]
        bounds[coverages == coverage] = rows[names].to_numpy()[coverages == coverage]
    quantiles = sorted(rows.filter(regex="^q"), key=lambda name: float(name[1:]))
    table = rows.assign(
        series=pd.Index(list(labels.values()))[
            np.searchsorted(list(labels), rows["series"])
        ],
        issued=_times_of_issue(rows["issued"].to_numpy(), settings),
        origin=settings.to_times(rows["origin"]),
        time=settings.to_times(rows["time"]),
        lower=bounds[:, 0],
        upper=bounds[:, 1],
    ).astype({"step": int, "model": "string", "note": "string"})
    table = table[[*first, "lower", "upper", *quantiles, "model", "note"]]
    name = "series" if settings.series in table.columns else settings.series
    return table.rename(columns={"series": name}).reset_index(drop=True)
