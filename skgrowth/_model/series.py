"""Running a model on many series."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from skgrowth._storage.registry import register
from skgrowth._time.timeline import TooLittleHistoryError
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import Notice, some, warn_once

# A panel's series, as a model that learns from all of them is shown them.


class OneSeries(NamedTuple):
    label: Hashable
    X: Data
    y: Data


class Pool(NamedTuple):
    """Each series is cut out only when it is asked for, so a sample of them is cheap."""

    labels: list[Hashable]
    series: Callable[[int], OneSeries]  # by its number; it may raise for a bad one

    @property
    def n_series(self) -> int:
        return len(self.labels)

    @classmethod
    def of(
        cls, labels: pd.Index, groups: dict[int, Ints], table: pd.DataFrame, y: Floats
    ) -> Pool:
        """``groups`` has the rows of each series, by its place among the labels."""
        # The order of the rows must not decide what is learnt.
        codes = sorted(groups, key=lambda code: str(labels[code]))

        def series(number: int) -> OneSeries:
            rows = groups[codes[number]]
            return OneSeries(labels[codes[number]], table.iloc[rows], y[rows])

        return cls([labels[code] for code in codes], series)

    def changed_by(self, change: Callable[[OneSeries], OneSeries]) -> Pool:
        return Pool(self.labels, lambda number: change(self.series(number)))


# What went wrong among many series.


@dataclass
class Report:
    """Errors and warnings, by the series' numbers."""

    errors: dict[int, ValueError] = field(default_factory=dict)
    # For each kind of warning: an example, and the series that gave one.
    warnings: dict[str, tuple[Notice, list[int]]] = field(default_factory=dict)

    def note(self, notice: Notice, codes: list[int]) -> None:
        if codes:
            self.warnings.setdefault(notice.kind, (notice, []))[1].extend(codes)

    def record(self, outcome: Attempt, code: int) -> None:
        for notice in {notice.kind: notice for notice in outcome.notices}.values():
            self.note(notice, [code])
        if outcome.error is not None:
            self.errors[code] = outcome.error

    @property
    def too_young(self) -> list[int]:
        errors = self.errors.items()
        return [code for code, error in errors if isinstance(error, TooLittleHistoryError)]

    def reasons(self, labels: pd.Index) -> dict[object, str]:
        """The errors as text, by the series' labels."""
        failed = sorted(self.errors)
        return dict(zip(labels[failed], (str(self.errors[c]) for c in failed), strict=True))

    def announce(self, labels: pd.Index, verb: str, on_error: str) -> None:
        """Raise or warn, once for all the series that could not be ``verb``."""
        notices = []
        if self.errors and on_error != "ignore":
            reasons = self.reasons(labels)
            label, reason = next(iter(reasons.items()))
            if on_error == "raise":
                raise ValueError(f"Series {label!r}: {reason}")
            where = " (see errors_)" if verb == "fitted" else ""
            failed = (
                f"{len(reasons):,} of {len(labels):,} series could not be {verb}{where}: "
                f"{some(list(reasons))}. Series {label!r}: {reason}"
            )
            notices.append(Notice(failed, UserWarning))
        for (message, category), codes in self.warnings.values():
            codes = list(dict.fromkeys(codes))
            series = f"{len(codes):,} series ({some(labels[codes])})"
            notices.append(Notice(f"{series}: {message}", category))
        warn_once(notices)


def _failure_fields(error: ValueError) -> dict[str, object]:
    return {"message": str(error), "too_young": isinstance(error, TooLittleHistoryError)}


def _failure(message: str, too_young: bool) -> ValueError:
    return TooLittleHistoryError(message) if too_young else ValueError(message)


register("failure", ValueError, _failure_fields, _failure, subclasses=True)
