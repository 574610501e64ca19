"""Many series: the pool that a model learns from, and the report of what went wrong.

A series is known by its number, which is its place among the labels.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, Protocol, TypeAlias

import pandas as pd

from skgrowth._data.columns import Cutter
from skgrowth._data.rows import Rows
from skgrowth._numerics.paths import Draws
from skgrowth._storage.registry import register
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import TooLittleHistoryError
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.typing import Data, Floats, Ints
from skgrowth._utils.warnings import about_series, emit, in_context, kind_of, some, warn
from skgrowth.exceptions import DataError, DataWarning

# Gives a series' future inputs, by the series' number.
FutureOf = Callable[[int], Data | None]
Labels: TypeAlias = pd.Index | pd.Series  # of the series, indexed by their numbers


class OneSeries(NamedTuple):
    label: Hashable
    X: Data
    y: Data


class Pool(NamedTuple):
    """A panel's series, as data for one model.

    Each series is cut out only when it is asked for, so a sample of them is cheap.
    """

    labels: list[Hashable]
    series: Callable[[int], OneSeries]  # by place in ``labels``; raises for a bad series

    @property
    def n_series(self) -> int:
        return len(self.labels)

    @classmethod
    def of(
        cls,
        labels: pd.Index,
        groups: dict[int, Ints],
        table: pd.DataFrame,
        y: Floats,
        shares: bool = False,
    ) -> Pool:
        """``groups`` has the rows of each series, by its place among the panel's labels.

        For ``shares``, see ``Cutter``.
        """
        cut = Cutter(table, shares)
        # The order of the rows must not decide what is learnt.
        numbers = sorted(groups, key=lambda number: str(labels[number]))

        def series(place: int) -> OneSeries:
            rows = groups[numbers[place]]
            return OneSeries(labels[numbers[place]], cut(rows), y[rows])

        return cls([labels[number] for number in numbers], series)

    def changed_by(self, change: Callable[[OneSeries], OneSeries]) -> Pool:
        return Pool(self.labels, lambda place: change(self.series(place)))


@dataclass
class Report:
    """Errors and warnings, by the series' numbers."""

    errors: dict[int, ValueError] = field(default_factory=dict)
    # For each kind of finding (see ``kind_of``): the first such warning, and the numbers of
    # all the series that gave one.
    warnings: dict[Hashable, tuple[DataWarning, list[int]]] = field(default_factory=dict)

    def note(self, finding: DataWarning, numbers: list[int]) -> None:
        """Add a warning that the series with these numbers gave, if there are any."""
        if numbers:
            self.warnings.setdefault(kind_of(finding), (finding, []))[1].extend(numbers)

    def merge(self, other: Report) -> None:
        self.errors |= other.errors
        for finding, numbers in other.warnings.values():
            self.note(finding, numbers)

    def record(self, outcome: Attempt, number: int) -> None:
        for finding in outcome.findings:
            self.note(finding, [number])
        if outcome.error is not None:
            self.errors[number] = outcome.error

    @property
    def too_young(self) -> list[int]:
        errors = self.errors.items()
        return [
            number for number, error in errors if isinstance(error, TooLittleHistoryError)
        ]

    def reasons(self, labels: pd.Index) -> dict[object, str]:
        """The errors as text, by the series' labels."""
        failed = sorted(self.errors)
        messages = [str(self.errors[number]) for number in failed]
        return dict(zip(labels[failed], messages, strict=True))

    def labelled_errors(self, labels: Labels) -> dict[Hashable, ValueError]:
        """The errors by the series' labels, which each finding is told too."""
        failed = sorted(self.errors)
        return {
            label: in_context("", self.errors[number], series=label)
            for number, label in zip(failed, labels[failed], strict=True)
        }

    def raise_first(self, labels: Labels) -> NoReturn:
        """Raise the first series' error in its own words, as when they all have failed."""
        number, error = next(iter(self.errors.items()))
        (label,) = labels[[number]]
        raise in_context("", error, series=label)

    def announce(self, labels: Labels, verb: str, on_error: str) -> None:
        """Raise or warn once for all the series that could not be ``verb``.

        Then give one warning for each kind of finding, which names the series that had it.
        """
        if self.errors and on_error != "ignore":
            errors = self.labelled_errors(labels)
            failed = list(errors)
            first = in_context(f"Series {failed[0]!r}: ", errors[failed[0]])
            if on_error == "raise":
                raise first
            warn(
                f"{len(failed):,} of {len(labels):,} series could not be {verb}: "
                f"{some(failed)}. {first}",
                "series_failed",
                series=failed,
                errors=errors,
            )
        for finding, numbers in self.warnings.values():
            emit(about_series(finding, list(labels[list(dict.fromkeys(numbers))])))

    def announce_alone(self) -> None:
        """Raise or warn as for a model of one series, whose messages name no series."""
        for error in self.errors.values():
            raise error
        emit(*(finding for finding, _ in self.warnings.values()))


_FACTS = ("code", "series", "column", "time", "option")


def _failure_fields(error: ValueError) -> dict[str, object]:
    facts = {name: getattr(error, name) for name in _FACTS if isinstance(error, DataError)}
    too_young = isinstance(error, TooLittleHistoryError)
    return {"message": str(error), "too_young": too_young, **facts}


def _failure_from_fields(message: str, too_young: bool, **facts: Any) -> ValueError:
    if too_young:
        return TooLittleHistoryError(message, **facts)
    return DataError(message, **facts) if facts else ValueError(message)


register("failure", ValueError, _failure_fields, _failure_from_fields, subclasses=True)


class ManySeries(Protocol):
    """One model fitted to each of many series.

    ``numbers`` has the series number of each of ``rows``. A series that fails goes into the
    report, and stops nothing else.
    """

    def fit(
        self, numbers: Ints, labels: pd.Index, rows: Rows, y: Floats, report: Report
    ) -> None:
        """``labels`` has the label of each series, by its number."""

    def predict(self, numbers: Ints, rows: Rows, levels: Floats, report: Report) -> Floats:
        """Return (row, 1 + level) values; NaN for a series that has no model."""

    def forecast(
        self, horizon: Horizon, future: FutureOf, levels: Floats, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        """Return each forecast's series number, time and values."""

    def simulate(
        self, horizon: Horizon, future: FutureOf, draws: Draws, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        """As ``forecast``, with (row, scenario) paths for values."""

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        """Return each row's series number, and the series' summaries, stacked."""
