"""A panel of long-term models, fitted a block of series at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from skgrowth._data.rows import Rows
from skgrowth._model.interface import FutureOf
from skgrowth._model.outputs import unanswered
from skgrowth._model.series import Report
from skgrowth._numerics.block import Ragged
from skgrowth._numerics.paths import Draws, check_size
from skgrowth._screening.findings import Finding, absurd_forecasts
from skgrowth._screening.long_term import BILLS_WARNING, follow_their_lengths, screen
from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import Horizon
from skgrowth._time.timeline import Axis
from skgrowth._utils.parallel import run
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._utils.warnings import IdentifiabilityWarning, Notice
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._fit import BlockFit, n_simulated, times_ahead

BLOCK_CELLS = 65_536  # a block's working arrays then stay in the processor's cache
# A block's series, their fit, and the (series, n) times that they are asked about.
Question = tuple[Ints, BlockFit, Floats]


@stored_as("batched panel")
@dataclass
class BatchedPanel:
    """Keeps one fit for each block, and no object for any one series."""

    model: GrowthModel  # unfitted
    n_series: int
    n_jobs: int | None
    axis: Axis = field(default=None)  # type: ignore[assignment]  # until it is fitted
    members: list[Ints] = field(default_factory=list)  # the series of each block
    fits: list[BlockFit] = field(default_factory=list)

    def fit(
        self, codes: Ints, labels: pd.Index, rows: Rows, y: Floats, report: Report
    ) -> None:
        self.axis = Axis.of(rows.times, codes, self.n_series)
        time, no_drivers = self.axis.to_numbers(rows.times, codes), np.empty((len(y), 0))
        data = Ragged.collect(codes, self.n_series, time, y, no_drivers)
        report.errors.update(self.model._faults(data, self.axis))
        if data.repeated_time.size:
            example = self.axis.label(data.repeated_time[0], data.repeated_series[0])
            notice = Notice(f"Repeated times were averaged: {example}.", UserWarning)
            report.note(notice, np.unique(data.repeated_series).tolist())
        if bills := follow_their_lengths(codes, rows.times, y):
            report.note(Notice(BILLS_WARNING, UserWarning), bills)

        sound = np.delete(np.arange(self.n_series), list(report.errors))
        blocks = list(_blocks(sound, data.count))
        self.members = []

        def tasks() -> Iterator[tuple]:
            for members in blocks:
                block, findings = screen(data.block(members))
                self._note(findings, members, report)
                if faults := self.model._ceiling_faults(block):
                    report.errors.update(
                        {int(members[i]): ValueError(why) for i, why in faults.items()}
                    )
                    keep = np.delete(np.arange(len(members)), list(faults))
                    members, block = members[keep], block.take(keep)
                if len(members):
                    self.members.append(members)
                    yield (block,)

        self.fits = list(self._run(self.model._fit_batch, tasks(), len(blocks)))
        unidentified = Notice(self.model._unidentified, IdentifiabilityWarning)
        for members, fit in zip(self.members, self.fits, strict=True):
            report.note(unidentified, members[~fit.identified].tolist())
            for doubt, holds in self.model._doubts(fit.block).items():
                report.note(Notice(doubt, UserWarning), members[holds].tolist())

    def predict(self, codes: Ints, rows: Rows, levels: Floats, report: Report) -> Floats:
        time = self.axis.to_numbers(rows.times, codes)
        order = np.argsort(codes, kind="stable")
        count = np.bincount(codes, minlength=self.n_series)
        first = np.cumsum(count) - count
        blocks, places = [], []
        for members, fit in zip(self.members, self.fits, strict=True):
            if width := count[members].max():
                asked = np.arange(width) < count[members, None]
                at = order.take(first[members, None] + np.arange(width), mode="clip")
                blocks.append(
                    (members, fit, np.where(asked, time[at], fit.block.origin[:, None]))
                )
                places.append((at, asked))
        out = unanswered(len(codes), levels)
        for values, (at, asked) in zip(
            self._values(blocks, levels, report), places, strict=True
        ):
            out[at[asked]] = values[asked]
        return out

    def forecast(
        self,
        horizon: Horizon,
        future: FutureOf,
        levels: Floats,
        report: Report,
    ) -> tuple[Ints, pd.Index, Floats]:
        blocks, asked = self._ahead(horizon)
        return self._joined(blocks, asked, self._values(blocks, levels, report))

    def simulate(
        self, horizon: Horizon, future: FutureOf, draws: Draws, report: Report
    ) -> tuple[Ints, pd.Index, Floats]:
        blocks, asked = self._ahead(horizon)
        n_times = sum(n_simulated(fit.block, time) for _, fit, time in blocks)
        check_size(n_times, draws.n_scenarios)
        each = zip(blocks, self._values(blocks, draws.levels, report), strict=True)
        paths = (fit.as_paths(time, values, draws) for (_, fit, time), values in each)
        return self._joined(blocks, asked, paths)

    def _ahead(self, horizon: Horizon) -> tuple[list[Question], list[Bools]]:
        """Each block with its times, and which of those each series is asked for."""
        blocks, asked = [], []
        for members, fit in zip(self.members, self.fits, strict=True):
            time, is_asked = times_ahead(fit.block, horizon, self.axis, members)
            blocks.append((members, fit, time))
            asked.append(is_asked)
        return blocks, asked

    def _joined(
        self, blocks: list[Question], asked: list[Bools], answers: Iterable[Floats]
    ) -> tuple[Ints, pd.Index, Floats]:
        """The series, time and values of each row that was asked for."""
        rows = [
            (np.repeat(members, keep.sum(axis=1)), time[keep], values[keep])
            for (members, _, time), keep, values in zip(blocks, asked, answers, strict=True)
        ]
        owners, time, values = map(np.concatenate, zip(*rows, strict=True))
        return owners, self.axis.to_times(time, owners), values

    def summary(self) -> tuple[Ints, pd.DataFrame]:
        tables = [self.model._parameters(fit.curve, fit.block).table() for fit in self.fits]
        codes, table = np.concatenate(self.members), pd.concat(tables)
        return np.repeat(codes, len(table) // len(codes)), table

    def _values(
        self, blocks: list[Question], levels: Floats, report: Report
    ) -> Iterator[Floats]:
        """Evaluate each block of series at its own (series, n) times."""
        results = self._run(
            _evaluate, ((fit, time, levels) for _, fit, time in blocks), len(blocks)
        )
        for values, (members, fit, time) in zip(results, blocks, strict=True):
            self._note(absurd_forecasts(fit.block, time, values[..., 0]), members, report)
            yield values

    def _note(self, findings: list[Finding], members: Ints, report: Report) -> None:
        for finding in findings:
            series = members[finding.series].tolist()
            example = finding.message(partial(self.axis.label, series=series[0]))
            report.note(Notice(example, UserWarning), series)

    def _run(self, function: Callable, tasks: Iterable[tuple], total: int) -> Iterable:
        # NumPy releases the interpreter's lock, and threads need no copy of the data.
        return run(function, tasks, total, self.n_jobs, "block", "threads")


def _blocks(series: Ints, count: Ints) -> Iterator[Ints]:
    """Group series of like length, longest first, so that little is padding."""
    series = series[np.argsort(-count[series], kind="stable")]
    rising = -count[series]  # as searchsorted needs
    while len(series):
        longest = -rising[0]
        n_that_fit = BLOCK_CELLS // longest
        n_over_half_as_long = np.searchsorted(rising, -longest / 2)
        size = max(min(n_that_fit, n_over_half_as_long), 1)
        yield series[:size]
        series, rising = series[size:], rising[size:]


def _evaluate(fit: BlockFit, time: Floats, levels: Floats) -> Floats:
    return fit.forecast(time, np.empty((*time.shape, 0)), levels)
