"""A plan's results in all its scenarios: the table that is written, and the summary."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from skgrowth._time.timeline import is_daily
from skgrowth.cli._input import Problem
from skgrowth.cli._outlook import Outlook, Past, ScenarioPlan
from skgrowth.cli._rating import chance
from skgrowth.cli._scenario_file import Scenarios
from skgrowth.cli._words import capital, compared


@dataclass(frozen=True)
class PlanSummary:
    """It opens with the whole: the system, or if there is none, the first series."""

    problem: Problem
    scenarios: Scenarios
    plans: dict[str, ScenarioPlan]  # which all have the series of ``pasts``
    pasts: dict[Hashable, Past]

    # The files.

    def table(self) -> pd.DataFrame:
        table_of = Outlook.in_full if self.scenarios.named else lambda each: each.table
        return self.joined(lambda plan: plan.tables(table_of))

    def changes(self) -> pd.DataFrame:
        planners = self._first.planners.items()
        found: dict = {label: each._replaced_readings() for label, each in planners}
        listing = self._by_series(
            {label: found[label].set_index("time") for label in found}
        )
        listing.insert(listing.columns.get_loc("was"), "column", self.problem.y.name)
        return listing

    def joined(self, frames_of: Callable[[ScenarioPlan], Mapping]) -> pd.DataFrame:
        """Each series' frame in each scenario, one below another."""
        tables = {name: self._by_series(frames_of(self.plans[name])) for name in self.plans}
        table = pd.concat(tables)
        if self.scenarios.named:
            names = table.index.get_level_values(0)
            table.insert(0, "scenario", names, allow_duplicates=True)
        return table.reset_index(drop=True)

    def _by_series(self, frames: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        table, series = pd.concat(frames), self.problem.series
        if series is None:
            return table.droplevel(0).reset_index()
        inner = table.index.names[1:]
        taken = series in (*table.columns, *inner)
        return table.rename_axis(["series" if taken else series, *inner]).reset_index()

    # The sentences.

    def summary(self) -> list[str]:
        if len(self.plans) > 1:
            peaks = [self._scenario_sentence(name) for name in self.plans]
        else:
            peaks = self._sentences_of_one_plan()
        return [*peaks, *self._rating_sentences(), *self._qualifications()]

    def _qualifications(self) -> Iterator[str]:
        """What a reader would otherwise take the figures for."""
        if self._by == "month":
            yield "These are single months' peaks. A year's one-in-ten peak is higher."
        if is_daily(self._first.last_year.paths.index):
            yield "The readings are daily, so a peak is the highest day, and not its hour."
        if self.problem.transfers is not None:
            yield (
                "The past figures, and any totals and additions, are those of each series "
                "as normally connected. The plan then moves the load as the transfers say."
            )

    def _whose(self, plan: ScenarioPlan) -> str:
        if self.problem.series is None:
            return "the"
        if plan.system is None:
            return f"{next(iter(plan.outlooks))}'s"
        n_left_out = self.problem.X[self.problem.series].nunique() - len(plan.outlooks)
        without = f"without {n_left_out:,} series that could not be planned, "
        return f"{without if n_left_out else ''}the system's"

    def _scenario_sentence(self, name: str) -> str:
        plan, measure = self.plans[name], self.problem.measure
        whole, row = plan.whole, plan.whole.highest
        verb = "is highest at" if row.name == whole.table.index[0] else "reaches"
        sentence = (
            f"In the scenario {name!r}, {self._whose(plan)} one-in-ten peak {verb} "
            f"{measure(row['poe10'])} in {row.name}"
        )
        if whole.rating is not None:
            when, rating = (
                whole.first_over("poe10"),
                f"the rating of {measure(whole.rating)}",
            )
            sentence += (
                f", and stays under {rating}"
                if when is None
                else f", and first passes {rating} in {when}"
            )
        return f"{sentence}{_leading_season(whole.seasons)}."

    def _sentences_of_one_plan(self) -> list[str]:
        plan, measure, past = self._first, self.problem.measure, self._past(None)
        row, paths = plan.whole.highest, plan.last_year.paths
        record = compared(
            row["poe10"], past.record, f"the record of {measure(past.record)}"
        )
        year, mean = paths.index[-1].year, paths.mean().mean()
        latest = plan.last_year.to_compare(past.load).mean()
        is_whole = paths.index.month.nunique() == 12
        before = "the latest year" if is_whole else "those months in the latest year"
        when = _usual_time_of_peak(paths) if str(row.name) == str(year) else ""
        return [
            f"{capital(self._whose(plan))} one-in-ten peak is highest in {row.name}, at "
            f"{measure(row['poe10'])}{record}.",
            f"The peak is then as likely to pass {measure(row['poe50'])} as not, and nine "
            f"times in ten it passes {measure(row['poe90'])}{when}.",
            f"{capital(measure.name)} is expected to average {measure(mean)} in {year}"
            f"{compared(mean, latest, before)}.",
        ]

    def _rating_sentences(self) -> Iterator[str]:
        """Of the series and the scenario that pass a rating first, or are likeliest to."""
        if not self._rated or (self.problem.series is None and len(self.plans) > 1):
            return
        label, name, outlook = self._rated[0]
        if self.problem.series is not None:
            labels = {each for each, _, _ in self._rated}
            over = {each for each, _, seen in self._rated if seen.first_over("poe10")}
            where = " in some scenario" if len(self.plans) > 1 else ""
            first = (
                f"; the first is {label}, in {outlook.first_over('poe10')}" if over else ""
            )
            yield (
                f"The one-in-ten peak passes the rating{where} for "
                f"{len(over) or 'none'} of the {len(labels):,} series that have one{first}."
            )
        chances, rating = (
            outlook.table["overload"],
            self.problem.measure(outlook.rating or 0),
        )
        whose = "the" if self.problem.series is None else f"{label}'s"
        sentence = (
            f"the chance of passing {whose} rating of {rating} is "
            f"{chance(chances.iloc[0])} in {chances.index[0]}"
        )
        if chances.argmax():
            sentence += f", and reaches {chance(chances.max())} in {chances.idxmax()}"
        elif len(chances) > 1:
            sentence += ", and never higher"
        where = f"In the scenario {name!r}, " if len(self.plans) > 1 else ""
        yield capital(f"{where}{sentence}.")

    # The series and the system.

    @property
    def _first(self) -> ScenarioPlan:
        return next(iter(self.plans.values()))

    @property
    def _by(self) -> str:
        return str(self._first.whole.table.index.name)

    @cached_property
    def _past_of_system(self) -> Past:
        return Past.summed(list(self.pasts.values()), self._by, self.scenarios.seasons)

    def _past(self, label: Hashable) -> Past:
        """The label None stands for the whole."""
        if label is None and self._first.system:
            return self._past_of_system
        return self.pasts[next(iter(self._first.outlooks)) if label is None else label]

    def _outlooks(self, label: Hashable) -> dict[str, Outlook]:
        """A series' outlook in each scenario. The label None stands for the whole."""
        plans = self.plans.items()
        return {
            name: plan.whole if label is None else plan.outlooks[label]
            for name, plan in plans
        }

    @cached_property
    def _rated(self) -> list[tuple[Hashable, str, Outlook]]:
        """Each series and scenario that has a rating, the earliest to pass it first."""

        def urgency(row: tuple[Hashable, str, Outlook]) -> tuple:
            firsts = (row[2].first_over(poe) for poe in ("poe10", "poe50"))
            when = [(first is None, str(first)) for first in firsts]
            return *when, -row[2].table["overload"].max()

        rows = [
            (label, name, outlook)
            for label in self.pasts
            for name, outlook in self._outlooks(label).items()
            if outlook.rating is not None
        ]
        return sorted(rows, key=urgency)

    @cached_property
    def _worst_first(self) -> list[Hashable]:
        """The series with ratings, and then the rest by their rise above their record."""

        def rise(label: Hashable) -> float:
            record, outlooks = self.pasts[label].record, self._outlooks(label).values()
            return (max(each.highest["poe10"] for each in outlooks) - record) / (
                abs(record) or 1
            )

        planned = sorted(self.pasts, key=rise, reverse=True)
        return list(dict.fromkeys([*(label for label, _, _ in self._rated), *planned]))


def _usual_time_of_peak(paths: pd.DataFrame) -> str:
    times = pd.DatetimeIndex(paths.idxmax())
    month = times.month_name().value_counts().idxmax()
    hour = times[times.month_name() == month].hour.value_counts().idxmax()
    at = "" if is_daily(paths.index) else f", at about {hour:02}:00"
    return f"; it comes most often in {month}{at}"


def _leading_season(peaks: pd.DataFrame) -> str:
    """A clause on which season has the highest one-in-ten peak, and since when."""
    by_year = peaks["poe10"].unstack(0).dropna()
    if by_year.shape[1] < 2 or by_year.empty:
        return ""
    leader = by_year.idxmax(axis=1)
    others = leader.index[leader != leader.iloc[-1]]
    since = f"from {others[-1] + 1}" if len(others) else "throughout"
    if len(others) and leader.iloc[0] == leader.iloc[-1]:
        since = "at first and at the end"
    return f"; that peak is higher in {leader.iloc[-1]} {since}"
