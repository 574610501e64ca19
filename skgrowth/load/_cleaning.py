"""Cleaning the target without looking ahead."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from skgrowth._data.rows import FILTERED
from skgrowth._screening.outliers import (
    FaultDetector,
    Span,
    Verdict,
    judge,
    pass_unsuspected,
)
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, Grid, steps_in
from skgrowth._utils.typing import Bools, Data, Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.load._calendar import is_festive
from skgrowth.load._changes import NEVER, judge_readings, too_soon_to_say
from skgrowth.load._settings import FaultSettings
from skgrowth.preprocessing import MedianOutlierFilter, WeekAverageImputer
from skgrowth.preprocessing._base import TimeTransformer

# Further than the filter, its exemptions and the imputer look back together, so that
# cleaning new readings gives the same result however they are split among updates.
CONTEXT_DAYS = 154
# A verdict is final within a week, before the imputer can have copied from it.
_LONGEST_DOUBT_DAYS = 6

_MOST_MOVED = 0.5  # of the mean size: more than any smoothing moves the typical reading

Cleaner: TypeAlias = BaseEstimator | str | None


def check_cleaner(cleaner: object) -> None:
    auto = isinstance(cleaner, str) and cleaner == "auto"
    if not (auto or cleaner is None or hasattr(cleaner, "transform")):
        raise ValueError(f"cleaner must be 'auto', None or a transformer; got {cleaner!r}.")


def warn_if_only_inputs_cleaned(X: Data, cleaner: Cleaner) -> None:
    """A filter before a model that has no cleaner was plainly meant for the load."""
    if cleaner is None and isinstance(X, pd.DataFrame) and X.attrs.get(FILTERED):
        warn(
            "The MedianOutlierFilter before the model cleans only X, and with cleaner=None "
            "nothing cleans the load. Give the filter to the model as cleaner=, or keep "
            "the default and set cleaner__outliers__threshold. To leave the load's "
            "outliers in on purpose, use cleaner=WeekAverageImputer().",
            "load_not_cleaned",
            option="cleaner",
        )


def default_cleaner() -> Pipeline:
    return Pipeline([("outliers", MedianOutlierFilter()), ("impute", WeekAverageImputer())])


def parts_for(cleaner: Cleaner) -> dict[str, BaseEstimator]:
    """A model's default parts, as far as its ``cleaner`` goes."""
    return {"cleaner": default_cleaner()} if isinstance(cleaner, str) else {}


class Reversals(NamedTuple):
    """Readings that later ones showed to be a lasting change, or in another unit."""

    reading: Ints  # positions
    proof: Ints  # the position of the later reading that reversed each verdict

    def with_more(self, reading: Ints | int, proof: Ints | int) -> Reversals:
        return Reversals(np.append(self.reading, reading), np.append(self.proof, proof))


NO_REVERSALS = Reversals(np.empty(0, dtype=int), np.empty(0, dtype=int))


@stored_as("cleaning")
@dataclass(frozen=True)
class Cleaning:
    """Cleans the readings that arrive after fit, each by what came before it."""

    steps: list[Any]
    # Whether every step is causal, so that any amount can be cleaned in one pass.
    causal: bool
    # Why the filter rejected each training reading, if it did: an index into REASONS.
    reasons: Ints | None = None
    # The load that a unit of each of the first columns of the inputs adds.
    slopes: Floats = field(default_factory=lambda: np.empty(0))
    country: str | None = None  # on whose holidays a fall in load is no fault
    is_young: bool = False  # whether it was trained on too little to judge the first week

    @classmethod
    def fit(
        cls,
        cleaner: Cleaner,
        grid: Grid,
        raws: Floats,
        inputs: Sequence[Floats],
        n_measured: int,
        country: str | None,
        settings: FaultSettings,
        takes_updates: bool = True,
    ) -> list[Cleaned]:
        """Clean the training load of each series in a (series, position) block.

        Only the first ``n_measured`` columns of its inputs can excuse an outlier. The
        package's own steps get causal twins for later readings, if it ``takes_updates``;
        any other step runs day by day. For more than one series, see ``cleans_blocks``.
        """
        fitted, chain = _unfitted_chain(cleaner)
        parts = [part for step in chain for part in _flat_steps(step)]
        if not all(isinstance(p, MedianOutlierFilter | WeekAverageImputer) for p in parts):
            (raw,) = raws
            load = _apply_steps(chain, grid, 0, raw, fit=True)
            _check_same_unit(raw, load)
            return [Cleaned(cls(chain, False), fitted, load)]

        n_positions, span = raws.shape[1], _span(grid, 0, raws)
        inputs = [table[:n_positions] for table in inputs]
        is_young = n_positions < steps_in(settings.young_days, grid.step)
        all_reasons = np.zeros(raws.shape, dtype=np.int8)
        cleanings = [
            cls(
                [],
                True,
                reasons,
                _input_slopes(span, raw, table[:, :n_measured]),
                country,
                is_young,
            )
            for raw, table, reasons in zip(raws, inputs, all_reasons, strict=True)
        ]
        loads, copies_of = raws, {}
        for part in parts:
            copies = copies_of[id(part)] = _fitted_copies(part, grid, loads)
            twins = _causal_twins(part, grid, loads) if takes_updates else copies
            for cleaning, twin in zip(cleanings, twins, strict=True):
                cleaning.steps.append(twin)
            if isinstance(part, MedianOutlierFilter):
                loads, found = _without_faults(
                    cleanings, copies, span, loads, inputs, settings
                )
                np.copyto(all_reasons, found, "unsafe", where=found > 0)
            elif len(with_gaps := np.flatnonzero(np.isnan(loads).any(axis=1))):
                loads = loads.copy()
                for row in with_gaps:
                    loads[row] = _imputed(copies[row], grid, span, loads[row])
        return [
            Cleaned(cleaning, _with_copies(fitted, copies_of, row), loads[row])
            for row, cleaning in enumerate(cleanings)
        ]

    @property
    def kind(self) -> Hashable:
        """What cleanings have in common if ``let_stand`` can take them together."""
        if not self.causal:
            return None
        filters = [step for step in self.steps if isinstance(step, MedianOutlierFilter)]
        return tuple(detector.settings for step in filters for detector in step._detectors)

    def since(self, first: int) -> Cleaning:
        """The part that is needed once the history before position ``first`` is dropped."""
        reasons = None if self.reasons is None else self.reasons[first:]
        return replace(self, reasons=reasons, is_young=False)

    def clean(
        self, grid: Grid, raw: Floats, inputs: Floats, start: int, settings: FaultSettings
    ) -> tuple[Floats, Reversals]:
        """Clean ``raw[start:]``, and say which verdicts those readings reverse."""
        if not self.causal:
            return self._clean_day_by_day(grid, raw, start), NO_REVERSALS
        first = max(start - steps_in(CONTEXT_DAYS, grid.step), 0)
        load, proof = raw[first:], np.full(len(raw) - first, NEVER)
        span = _span(grid, first, load[None])
        for step in self.steps:
            if isinstance(step, MedianOutlierFilter):
                (suspects,) = _suspects([step], span, load[None])
                load, _, shown = self._screen(
                    step, span, load, suspects, inputs[first:], settings
                )
                proof = np.minimum(proof, shown)
            elif np.isnan(load[start - first :]).any():
                load = _imputed(step, grid, span, load)
        at = np.flatnonzero((proof >= start - first) & (proof < len(load)))
        return load[start - first :], Reversals(first + at, first + proof[at])

    def _screen(
        self,
        outliers: MedianOutlierFilter,
        span: Span,
        load: Floats,
        suspects: Verdict,
        inputs: Floats,
        settings: FaultSettings,
    ) -> tuple[Floats, Ints, Ints]:
        """Apply the outlier filter, except to the readings that have an exemption.

        Return the new load; the reason for each rejection that stands; and when each
        reading that was in doubt was shown to be a lasting change.
        """
        proof = np.full(len(load), NEVER)
        if not suspects.reason.any():
            return load, suspects.reason, proof

        (detector,) = outliers._detectors
        n_days = _days_in_doubt(detector)
        inputs = inputs[: len(load)]
        effect = inputs[:, : len(self.slopes)] @ self.slopes
        festive = is_festive(self.country, span.wall, inputs[:, -1])
        is_fault, proof = judge_readings(
            span,
            load,
            suspects,
            effect,
            festive,
            self.is_young & too_soon_to_say(span, load, settings),
            n_days,
            detector.settings.causal,
            settings,
        )
        replacement = suspects.expected if outliers.replace == "median" else np.nan
        return np.where(is_fault, replacement, load), suspects.reason * is_fault, proof

    def _clean_day_by_day(self, grid: Grid, raw: Floats, start: int) -> Floats:
        """Another library's cleaner might look ahead, so it is shown no later day."""
        pieces = [raw[:0]]
        for begin in range(start, len(raw), grid.per_day):
            first = max(begin - steps_in(CONTEXT_DAYS, grid.step), 0)
            so_far = raw[first : begin + grid.per_day]
            cleaned = _apply_steps(self.steps, grid, first, so_far)
            pieces.append(cleaned[begin - first :])
        return np.concatenate(pieces)


class Cleaned(NamedTuple):
    cleaning: Cleaning
    cleaner: Any  # fitted
    load: Floats


def let_stand(
    cleanings: Sequence[Cleaning],
    grid: Grid,
    first: int,
    raw: Floats,
    load: Floats,
    n_new: int,
) -> Bools:
    """Which series' new readings surely are no faults, and clear no earlier ones.

    The (series, position) blocks begin at ``first``, and the new readings have no gaps.
    """
    kind: Any = cleanings[0].kind
    if kind is None or len(kind) != 1:  # a second filter would see the first one's repairs
        return np.full(len(raw), kind == ())
    detectors = [
        detector
        for cleaning in cleanings
        for step in cleaning.steps
        for detector in getattr(step, "_detectors", ())
    ]
    is_rejected = (raw != load) & ~np.isnan(raw)
    n_open = n_new + steps_in(_days_in_doubt(detectors[0]) + 1, grid.step)
    # A run of zeros is cleared as a whole, however long ago it began.
    may_be_cleared = is_rejected[:, -n_open:].any(axis=1)
    may_be_cleared |= is_rejected.any(axis=1) & (raw[:, -n_new - 1] == 0)
    return ~may_be_cleared & pass_unsuspected(
        detectors, _span(grid, first, raw), raw, n_new
    )


def cleans_blocks(cleaner: Cleaner) -> bool:
    """Whether it can be fitted to many series at once, if none has only zeros and ones."""
    parts = [part for step in _unfitted_chain(cleaner)[1] for part in _flat_steps(step)]
    is_ours = [type(part) in (MedianOutlierFilter, WeekAverageImputer) for part in parts]
    return all(is_ours) and all(part.step is None for part in parts)


def _unfitted_chain(cleaner: Cleaner) -> tuple[Any, list[Any]]:
    """A copy of the cleaner, and all that is to be applied."""
    if isinstance(cleaner, str):
        return (default := default_cleaner()), [default]
    # Lags cannot have gaps, whatever the cleaner leaves.
    if cleaner is None:
        return None, [WeekAverageImputer()]
    return (copied := clone(cleaner)), [copied, WeekAverageImputer()]


def _fitted_copies(step: Any, grid: Grid, loads: Floats) -> list[Any]:
    """Fit a copy of a step to each series."""
    as_read = step._read_to_learn(_frame(grid, 0, loads[0]))
    return step._for_each_column(as_read if len(loads) == 1 else _span(grid, 0, loads))


def _causal_twins(step: Any, grid: Grid, loads: Floats) -> list[Any]:
    """After ``_fitted_copies``, fit a copy that never looks ahead to each last year."""
    last_year, causal = max(loads.shape[1] - steps_in(364, grid.step), 0), copy(step)
    causal.causal = True
    return causal._for_each_column(_span(grid, last_year, loads[:, last_year:]))


def _with_copies(cleaner: Any, copies_of: dict[int, list[Any]], row: int) -> Any:
    """The cleaner with one series' copy of each step, which is looked up by its ``id``."""
    if not isinstance(cleaner, Pipeline):
        return copies_of[id(cleaner)][row] if id(cleaner) in copies_of else cleaner
    pipeline = copy(cleaner)
    pipeline.steps = [(n, _with_copies(step, copies_of, row)) for n, step in cleaner.steps]
    return pipeline


def _suspects(filters: Sequence[Any], span: Span, loads: Floats) -> list[Verdict]:
    if not filters[0].columns_:  # the filter takes a load of zeros and ones for a flag
        return [Verdict(np.zeros(len(load), dtype=int), load) for load in loads]
    verdict = judge([each._detectors[0] for each in filters], span, loads)
    return list(map(Verdict, *verdict))


def _without_faults(
    cleanings: Sequence[Cleaning],
    filters: Sequence[MedianOutlierFilter],
    span: Span,
    loads: Floats,
    inputs: Sequence[Floats],
    settings: FaultSettings,
) -> tuple[Floats, Ints]:
    """A block of loads less their faults, and the reason for each."""
    screened = [
        cleanings[row]._screen(filters[row], span, loads[row], found, inputs[row], settings)
        for row, found in enumerate(_suspects(filters, span, loads))
    ]
    loads, reasons, _ = zip(*screened, strict=True)  # type: ignore[assignment]
    return np.array(loads), np.array(reasons)


def _imputed(imputer: WeekAverageImputer, grid: Grid, span: Span, load: Floats) -> Floats:
    if imputer.step is not None or not imputer.columns_:
        return _apply_steps([imputer], grid, span.first, load)
    filled, gaps = load.copy(), np.flatnonzero(np.isnan(load))
    filled[gaps] = imputer._fill(replace(span, values=load[:, None]), 0, gaps)
    return np.nan_to_num(filled)


def _days_in_doubt(detector: FaultDetector) -> int:
    return min(max(detector.settings.long // DAY, 1), _LONGEST_DOUBT_DAYS)


def without_memory(cleaner: Any) -> Any:
    """A copy of a fitted cleaner, less the last weeks of training that its steps remember.

    A load model does not need them, as it shows its cleaner the history each time.
    """
    cleaner = copy(cleaner)
    if isinstance(cleaner, Pipeline):
        cleaner.steps = [(name, without_memory(step)) for name, step in cleaner.steps]
    elif isinstance(cleaner, TimeTransformer):
        cleaner._forget_history()
    return cleaner


def _input_slopes(span: Span, load: Floats, inputs: Floats) -> Floats:
    """The load that a unit of each input adds, from their changes over a week."""
    week = steps_in(7, span.step)
    change = load[week:] - load[:-week]
    causes = np.nan_to_num(inputs[week:] - inputs[:-week])
    known = ~np.isnan(change)
    return np.linalg.lstsq(causes[known], change[known], rcond=None)[0]


def _check_same_unit(raw: Floats, cleaned: Floats) -> None:
    """Refuse a cleaner that moves most readings far, since nothing would move them back."""
    moved, size = np.nanmedian(np.abs(cleaned - raw)), np.nanmean(np.abs(raw))
    if moved > _MOST_MOVED * size:
        raise ValueError(
            f"The cleaner changes the load's unit: its median goes from "
            f"{np.nanmedian(raw):.4g} to {np.median(cleaned):.4g}. A cleaner may only mend "
            "faults. The model needs no scaling, so leave that step out."
        )


def _flat_steps(step: Any) -> list[Any]:
    if isinstance(step, Pipeline):
        return [part for _, inner in step.steps for part in _flat_steps(inner)]
    return [] if step is None or isinstance(step, str) else [step]


def _span(grid: Grid, first: int, loads: Floats) -> Span:
    """Of a (series, position) block."""
    wall = grid.wall(first, first + loads.shape[1])
    return Span(loads.T, wall, grid.step, first, np.arange(len(wall)))


def _frame(grid: Grid, first: int, values: Floats) -> pd.DataFrame:
    return pd.DataFrame({"load": values}, grid.times(first + np.arange(len(values))))


def _apply_steps(
    steps: list[Any], grid: Grid, first: int, values: Floats, fit: bool = False
) -> Floats:
    for step in steps:
        frame = _frame(grid, first, values)
        result = step.fit_transform(frame) if fit else step.transform(frame)
        values = np.asarray(result, dtype=float).ravel()
        if len(values) != len(frame):
            raise ValueError(
                f"The cleaner turned {len(frame)} readings into {len(values)} values. It "
                "must return one column, with a row for each row."
            )
    # The imputer takes a load of only zeros and ones for a flag, and leaves its gaps.
    return np.nan_to_num(values)
