"""What a retrofit or an event saved: the load to be expected, less the real one."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skgrowth._data.columns import (
    NO_LEVELS,
    check_finite,
    interval_levels,
    numeric_columns,
    rows_by_series,
    to_pandas,
)
from skgrowth._data.rows import read, time_index_of
from skgrowth._model.forecaster import Estimator, Forecaster
from skgrowth._model.outputs import N_SCENARIOS, draws_of
from skgrowth._model.pipeline import as_model, fit_copy
from skgrowth._model.runner import run_series
from skgrowth._model.series import Pool, Report
from skgrowth._numerics.gaps import runs
from skgrowth._numerics.paths import over_scenarios
from skgrowth._numerics.solvers import ratio
from skgrowth._time.grid import Grid, as_stamps, period_labels, periods_at, wall_clock
from skgrowth._time.parse import Horizon, Starting, is_dated
from skgrowth._time.timeline import (
    ClockTimeline,
    Timeline,
    TooLittleHistoryError,
    are_whole_steps,
    step_of,
)
from skgrowth._utils.checks import check_option
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Bools, Data, Floats, Ints
from skgrowth._utils.warnings import emit, gather_warnings, in_context, merged, warn
from skgrowth._weather.variables import quantity_of
from skgrowth.evaluation._backtest import read_data
from skgrowth.exceptions import DataError
from skgrowth.growth._periods import weather_kind
from skgrowth.metrics import cv_rmse, nmbe

ALL, EACH_TIME, TOTAL = "all", "time", "total"
# Between stretches, a model is fitted again once its history has so grown.
_REFIT_GROWTH = 1.5

# The baseline is tested on blocks of the year before a stretch. They are as
# long as a stretch, within these limits, and every fourth is hidden at once.
_TESTED_DAYS, _BLOCK_DAYS, _N_FOLDS = 365, (1, 30), 4
# ASHRAE Guideline 14's limits for a calibrated model, in percent: CV(RMSE), and then NMBE.
_HOURLY_LIMITS, _MONTHLY_LIMITS = (30.0, 10.0), (15.0, 5.0)

# Any year has a few records. The weather is new if this share of a stretch lies beyond the
# past's range, by more than this share of that range.
_NEW_WEATHER_SHARE, _NEW_WEATHER_MARGIN = 0.05, 0.1
_MOST_IN_EVENTS = 0.2  # of the readings; where more are marked, the change is a lasting one
_READINGS_FOR_A_STEP = 24
_OF_HIDING = "leap_in_time", "stray_time"  # a model's findings that hidden stretches cause
_MOST_MISSING = 0.02  # of a stretch's readings, before the totals are said to be short


def savings(
    model: Estimator,
    X: Data,
    y: Data,
    during: Data,
    by: str | None = None,
    coverage: float = 0.9,
) -> pd.DataFrame:
    """Measure what was saved after a retrofit, or in demand-response events.

    Each stretch of ``during`` is forecast on its real weather, from what came before it,
    with the earlier stretches hidden. That forecast is the baseline.

    Parameters
    ----------
    model : model or PanelForecaster
        It is cloned, not changed. The model may be in a Pipeline, and must draw paths.
    X, y
        As for ``fit``, with the rows before the stretches and those in them. Make y NaN
        where it is fit for neither, as while the works go on.
    during : array-like of bool
        For each row, whether its savings are to be measured.
    by : {None, "day", "month", "year", "all"}, default=None
        A row for each stretch, by its start; for each period; or for everything.
    coverage : float, default=0.9

    Returns
    -------
    DataFrame
        ``baseline`` and ``actual`` are plain sums, over the times that have readings.
        ``savings`` is their difference, ``lower`` and ``upper`` are its interval, and
        ``percent`` is its share of the baseline. ``cv_rmse`` and ``nmbe`` are the model's
        errors on readings that were hidden from it, each before its limit in ASHRAE
        Guideline 14. A panel's table is indexed by series too, and ends with "total".

    Examples
    --------
    >>> from skgrowth import HybridSTLF, savings
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(63, start="2027-03-01", step="3h", random_state=0)
    >>> after = y.index >= "2027-04-26"
    >>> found = savings(HybridSTLF(), X, y.mask(after, 0.7 * y), during=after)
    >>> found["percent"].round(-1).tolist()
    [30.0]
    """
    check_option("by", by, [None, "day", "month", "year", ALL])
    levels = interval_levels(coverage)
    sums, accuracy = summed_baselines(model, X, y, during, by, is_tested=True)
    table = with_interval(sums, levels)
    if sums.index.nlevels == 1:
        return table.assign(**accuracy.iloc[0])
    return table.join(accuracy, on=sums.index.names[0])


def with_interval(sums: pd.DataFrame, levels: Floats) -> pd.DataFrame:
    """The savings, from sums of the baseline, of the actual load and of each path."""
    table = sums[["baseline", "actual"]].assign(savings=sums["baseline"] - sums["actual"])
    paths = sums.drop(columns=["baseline", "actual"]).to_numpy()
    table[["lower", "upper"]] = (
        over_scenarios(paths.T, levels) - table[["actual"]].to_numpy()
    )
    size = table["baseline"].abs().to_numpy()
    return table.assign(percent=100 * ratio(table["savings"].to_numpy(), size, np.nan))


def summed_baselines(
    model: Estimator, X: Data, y: Data, during: Data, by: str | None, is_tested: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each period's sums, as ``with_interval`` takes them, and each series' accuracy."""
    tags = as_model(model, "savings")._tags
    table, rows, target = read_data(X, y, tags)
    is_during = _read_mask(during, X, y, model)
    if rows.labels is None:
        sums, accuracy = _measure(_Meter.of(model, table, target, is_during), by, is_tested)
        return sums, pd.DataFrame([accuracy])
    if isinstance(model, Pipeline) or not hasattr(model, "series"):
        raise TypeError("savings takes a panel by itself. Put any Pipeline inside it.")

    (numbers, labels), report = rows.series, Report()
    if TOTAL in labels:
        raise ValueError(
            f"A series is named {TOTAL!r}, as the sum of them all is. Rename it."
        )
    groups = rows_by_series(numbers)
    is_before = rows.times < rows.times[is_during].min()
    before = {n: at[is_before[at]] for n, at in groups.items() if is_before[at].any()}
    pooled = as_model(
        as_model(model.estimator)._pooled(Pool.of(labels, before, rows.table, target))
    )

    def arguments(number: int) -> tuple:
        at = groups[number]
        data = rows.table.iloc[at], target[at], is_during[at]
        return pooled, labels[number], *data, by, is_tested

    measured = [number for number, at in groups.items() if is_during[at].any()]
    found = run_series(_measure_series, measured, arguments, report, model.n_jobs)
    report.announce(labels, "measured", tags.on_error if found else "raise")
    by_label = {labels[number]: sums for number, (sums, _) in found.items()}
    by_label[TOTAL] = pd.concat(by_label.values()).groupby(level=0).sum(min_count=1)
    accuracies = {labels[number]: figures for number, (_, figures) in found.items()}
    return pd.concat(by_label, names=[model.series]), pd.DataFrame(accuracies).T


def _read_mask(during: Data, X: Data, y: Data, model: Estimator) -> Bools:
    """Match the mask to the rows as y is matched. A bare one follows the order of y."""
    mask, y = to_pandas(during), to_pandas(y)
    if np.asarray(mask).dtype != bool and not np.isin(mask, [0, 1]).all():
        raise ValueError(
            "during must be True or False for each row, as y.index >= '2027' is."
        )
    if len(mask) != len(y):
        message = f"during has {len(mask):,} values, but y has {len(y):,}."
        raise DataError(message, "unmatched_rows", option="during")
    flags = np.asarray(mask, dtype=float).ravel()
    if timed := [given for given in (mask, y) if time_index_of(given) is not None]:
        flags = pd.Series(flags, timed[0].index)
    with gather_warnings():  # reading y has said the same
        is_during = read_data(X, flags, as_model(model)._tags)[2] == 1
    if not is_during.any():
        raise DataError("during is False for every row.", "no_data", option="during")
    return is_during


class _Meter(NamedTuple):
    """One series' rows, in order of time, and its unfitted model."""

    model: Estimator
    table: pd.DataFrame
    times: pd.Index
    y: Floats
    is_during: Bools
    timeline: Timeline

    @classmethod
    def of(
        cls, model: Estimator, table: pd.DataFrame, y: Floats, is_during: Bools
    ) -> _Meter:
        tags = as_model(model)._tags
        times = read(table, tags.rules).times
        order = times.argsort(kind="stable")
        timeline = tags.timeline(times[order], ~np.isnan(y[order]))
        return cls(
            model, table.iloc[order], times[order], y[order], is_during[order], timeline
        )

    @property
    def stretches(self) -> list[Ints]:
        _, starts, lengths = runs(self.is_during.astype(int))
        pairs = zip(starts, lengths, strict=True)
        return [first + np.arange(n) for first, n in pairs if self.is_during[first]]

    @property
    def usual_load(self) -> Floats:
        return np.where(self.is_during, np.nan, self.y)


def _measure_series(
    pooled: Forecaster,
    label: Hashable,
    table: pd.DataFrame,
    y: Floats,
    is_during: Bools,
    by: str | None,
    is_tested: bool,
) -> tuple[pd.DataFrame, dict[str, float]]:
    return _measure(
        _Meter.of(pooled._for_series(label), table, y, is_during), by, is_tested
    )


def _measure(
    meter: _Meter, by: str | None, is_tested: bool
) -> tuple[pd.DataFrame, dict[str, float]]:
    check_finite(meter.y, "y", meter.times)
    _warn_of_holes(meter)
    with gather_warnings() as findings:  # each stretch may say the same
        pieces = [
            baseline.groupby(_periods(baseline.index, start, by)).sum()
            for start, baseline in _baselines(meter)
        ]
    emit(*(finding for finding, _ in merged(findings) if finding.code not in _OF_HIDING))
    sums = pd.concat(pieces).groupby(level=0).sum()
    if sums.empty:
        raise DataError(
            "y has no readings where during is True.", "no_data", option="during"
        )
    return sums, _accuracy(meter) if is_tested else {}


def _periods(times: pd.Index, start: Hashable, by: str | None) -> pd.Index:
    if by is None or by == ALL:
        return pd.Index([by or start] * len(times), name="period" if by else "start")
    if by == EACH_TIME or (by == "year" and not is_dated(times)):
        return times.rename(by)
    if not is_dated(times):
        raise ValueError(f"by={by!r} needs dates in X, whose times are plain numbers.")
    return period_labels(periods_at(wall_clock(as_stamps(times)), by), by)


def _baselines(meter: _Meter) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """Each stretch's start; and at its readings, the baseline, the load and the paths."""
    usual, fitted, n_seen, n_fitted = meter.usual_load, None, 0, 0
    for rows in (stretches := meter.stretches):
        first, start = int(rows[0]), meter.times[rows[0]]
        known = np.flatnonzero(~np.isnan(usual[:first]))
        n_known = int(known.max(initial=-1)) + 1
        try:
            if not len(known):
                raise TooLittleHistoryError("There are no readings before it.")
            if (
                fitted is None
                or not fitted._tags.updates
                or len(known) > _REFIT_GROWTH * n_fitted
            ):
                fitted = as_model(
                    fit_copy(meter.model, meter.table.iloc[:n_known], usual[:n_known])
                )
                n_fitted = len(known)
            elif n_known > n_seen:
                fitted.update(meter.table.iloc[n_seen:n_known], usual[n_seen:n_known])
        except TooLittleHistoryError as error:
            if rows is stretches[-1]:
                raise in_context(
                    f"The stretch from {start} has no baseline. ", error
                ) from None
            message = (
                f"The stretch from {start} was left out, as it has no baseline. {error}"
            )
            warn(message, "too_little_history", time=start, option="during")
            continue
        n_seen = n_known
        _warn_of_new_weather(meter, known, rows)
        yield start, _baseline(meter, fitted, n_known, rows)


def _baseline(meter: _Meter, fitted: Forecaster, n_known: int, rows: Ints) -> pd.DataFrame:
    ahead, horizon = (
        meter.table.iloc[n_known : rows[-1] + 1],
        _horizon(meter, n_known, rows),
    )
    times, point = fitted._forecast(horizon, ahead, NO_LEVELS)
    paths = fitted._simulate(horizon, ahead, draws_of(N_SCENARIOS, 0))[1]
    table = pd.DataFrame(paths).assign(baseline=point[:, 0])
    at = meter.times[rows]
    if isinstance(meter.timeline, ClockTimeline):
        _check_step(meter.timeline.grid, at := as_stamps(at), meter.y[rows])
    steps = times.get_indexer(at, method="nearest")  # a reading may be stamped off its step
    table["actual"] = pd.Series(meter.y[rows]).groupby(steps).mean()
    table = table.set_axis(times).iloc[steps[0] : steps[-1] + 1]
    if (is_missing := table["actual"].isna()).mean() > _MOST_MISSING:
        warn(
            f"{is_missing.mean():.0%} of the stretch from {at[0]} has no readings. Those "
            "times are in neither the baseline nor the actual load, so the savings are of "
            "the rest.",
            "rows_left_out",
            time=table.index[is_missing][0],
            option="during",
        )
    return table[~is_missing]


def _check_step(grid: Grid, times: pd.DatetimeIndex, y: Floats) -> None:
    """Sums over different steps cannot be compared."""
    read = times[~np.isnan(y)].unique()
    if len(read) > _READINGS_FOR_A_STEP and not 0.75 < step_of(read) / grid.duration < 1.5:
        raise DataError(
            f"The readings from {times[0]} have a step of {step_of(read)}, but those "
            f"before have one of {grid.duration}. Resample them all to the longer step.",
            "wrong_step",
            time=times[0],
        )


def _horizon(meter: _Meter, n_known: int, rows: Ints) -> Horizon:
    """What to ask a model for, to reach the end of a stretch."""
    timeline, first, ticks = meter.timeline, meter.times[rows[0]], meter.timeline.ticks
    n_steps = round(ticks[rows[-1]] - ticks[rows[0]]) + 1
    if not isinstance(timeline, ClockTimeline):  # bills do not lie whole steps apart
        is_regular = are_whole_steps(ticks).all()
        return Starting(first, n_steps) if is_regular else int(rows[-1]) + 1 - n_known
    grid, start = timeline.grid, as_stamps(meter.times[rows[:1]])[0]
    if grid.per_day == 1:  # a count leaves out the weekdays that never have load
        usual_days = ticks[~np.isnan(meter.usual_load)] % 7
        n_steps = max(
            int(np.isin((ticks[rows[0]] + np.arange(n_steps)) % 7, usual_days).sum()), 1
        )
    return Starting(start - grid.duration / 3, n_steps)


def _warn_of_holes(meter: _Meter) -> None:
    """Warn if a retrofit seems to have unmarked readings among the marked ones."""
    first, last = np.flatnonzero(meter.is_during)[[0, -1]]
    is_hole = ~np.isnan(meter.usual_load[first:last])
    is_marked = meter.is_during[first:last] & ~np.isnan(meter.y[first:last])
    if is_hole.any() and is_marked.sum() > _MOST_IN_EVENTS * (is_marked | is_hole).sum():
        time = meter.times[first:last][is_hole][0]
        warn(
            f"The baseline learns from the unmarked readings between the stretches, as at "
            f"{time}. After a retrofit, that hides the savings. To leave times out, make "
            "their y NaN.",
            "savings_in_baseline",
            time=time,
            option="during",
        )


def _warn_of_new_weather(meter: _Meter, known: Ints, rows: Ints) -> None:
    for name in numeric_columns(meter.table):
        if not (quantity_of(name) or weather_kind(name)):
            continue
        seen, now = (meter.table[name].iloc[at] for at in (known, rows))
        margin = _NEW_WEATHER_MARGIN * (seen.max() - seen.min())
        is_new = (now < seen.min() - margin) | (now > seen.max() + margin)
        if is_new.mean() > _NEW_WEATHER_SHARE:
            start = meter.times[rows[0]]
            warn(
                f"For {is_new.mean():.0%} of the stretch from {start}, {name!r} is "
                f"outside the {seen.min():.4g} to {seen.max():.4g} that the baseline saw. "
                "The savings there rest on a guess. Give a baseline that has every season.",
                "input_out_of_range",
                column=name,
                time=start,
            )


def _accuracy(meter: _Meter) -> dict[str, float]:
    """The errors on blocks of the past that are hidden in turn, beside their limits."""
    fold = _folds(meter)
    table, usual = meter.table.iloc[: len(fold)], meter.usual_load[: len(fold)]
    expected, is_fault = np.full(len(fold), np.nan), np.zeros(len(fold), dtype=bool)

    def predict(is_hidden: Bools) -> None:
        fitted = as_model(fit_copy(meter.model, table, np.where(is_hidden, np.nan, usual)))
        expected[is_hidden] = fitted._predict(table[is_hidden], NO_LEVELS)[:, 0]
        if (replaced := fitted._replaced_readings()) is not None:
            faults = replaced["time"][replaced["reason"] != "missing"]
            is_fault[meter.times[: len(fold)].isin(faults)] = True

    for number in np.unique(fold[fold >= 0]):
        attempt(predict, fold == number)  # a short history may not bear the gaps
    is_scored = ~(np.isnan(expected) | is_fault)
    scatter, bias = (
        metric(usual[is_scored], expected[is_scored]) if is_scored.any() else np.nan
        for metric in (cv_rmse, nmbe)
    )
    is_load = isinstance(meter.timeline, ClockTimeline)
    limits = _HOURLY_LIMITS if is_load else _MONTHLY_LIMITS
    return {
        "cv_rmse": scatter,
        "cv_rmse_limit": limits[0],
        "nmbe": bias,
        "nmbe_limit": limits[1],
    }


def _folds(meter: _Meter) -> Ints:
    """The fold of each row before the stretch that has the fullest past; or else -1."""
    timeline, stretches = meter.timeline, meter.stretches
    ticks, is_read = timeline.ticks, ~np.isnan(meter.usual_load)
    block, reach = 1.0, np.inf
    if isinstance(timeline, ClockTimeline):
        per_day = timeline.grid.per_day
        n_steps = min(
            float(np.median(list(map(len, stretches)))), is_read.sum() / (2 * _N_FOLDS)
        )
        block = per_day * float(np.clip(round(n_steps / per_day), *_BLOCK_DAYS))
        reach = _TESTED_DAYS * per_day

    def tested_before(stop: int) -> Bools:
        last = ticks[:stop][is_read[:stop]].max(initial=-np.inf)
        return is_read[:stop] & (ticks[:stop] > last - reach)

    is_tested = max((tested_before(rows[0]) for rows in stretches), key=np.count_nonzero)
    # The first block has nothing before it to be forecast from.
    number = (np.round(ticks[: len(is_tested)] - ticks[is_read][0]) // block).astype(int)
    return np.where(is_tested & (number > 0), number % _N_FOLDS, -1)
