"""The pages of ``skgrowth run`` and ``skgrowth status``, and their summaries.

Each opens with what needs action: likely overloads, and then the meters that are sick.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd
from dateutil.rrule import DAILY

from skgrowth._utils.warnings import some
from skgrowth.cli._messages import in_command_terms
from skgrowth.cli._output import MAX_PANELS, Drawings, Page, Section
from skgrowth.cli._rating import AT_RISK, chance
from skgrowth.cli._words import Measure, number
from skgrowth.fleet._health import STATUSES
from skgrowth.fleet._network import Network
from skgrowth.fleet._record import accuracy_by
from skgrowth.fleet._view import FleetView
from skgrowth.plotting import plot_paths
from skgrowth.plotting._axes import MODEL, OBSERVED, band, finish, positions

_DAYS_SHOWN = 14
_MONTHS_SAID = 12
_SERIES_NAMED = 3  # of those that share a note
Notes = Mapping[str, Sequence]  # the labels of the series that have each note
_NO_FAULT = ("ok", "young")
# Each figure's heading in a table, and its decimals.
_FIGURES = {
    "age_days": ("age (days)", 0),
    "error": ("error (%)", 1),
    "bias": ("bias (%)", 1),
    "cover": ("cover (%)", 0),
    "error_over_usual": ("error / usual", 2),
    "error_over_naive": ("error / naive", 2),
    "forecasts": ("values forecast", 0),
}
_FIGURES_TEXT = (
    "The error and the bias are in percent of the load, and a positive bias is a forecast "
    "that was too high. The cover is the percentage of readings inside the 90% interval."
)
_HEALTH_TEXT = (
    "The figures are of each series' last week of readings, against the first forecast "
    "that was issued on the day before. The error is also given over the series' usual "
    "one, and over the naive one of repeating the week before."
)
_OVERLOAD_TEXT = (
    "The chance is that of passing the rating at any time of the forecast. The peak is the "
    "median of the scenarios' peaks, and the hours above the rating are their mean."
)
_CAVEAT = "Beware that a fault shows only once the readings that have it are in."


@dataclass
class Health:
    """A fleet's health and accuracy, in sentences and in sections of a page."""

    fleet: FleetView

    @cached_property
    def table(self) -> pd.DataFrame:
        health = self.fleet.health()
        return health.assign(note=health["note"].map(in_command_terms))

    @property
    def sick(self) -> pd.DataFrame:
        return self.table[~self.table["status"].isin(_NO_FAULT)]

    @cached_property
    def accuracy(self) -> dict[str, pd.DataFrame]:
        """By days ahead, and by month at one lead, each under a phrase that says so."""
        if (errors := self.fleet.errors()).empty:
            return {}
        by_lead = accuracy_by(errors, "days_ahead")
        lead = 1 if 1 in by_lead.index else by_lead["forecasts"].idxmax()
        by_month = accuracy_by(errors[errors["days_ahead"] == lead], "month")
        ahead = {0: "on the same day", 1: "one day ahead"}.get(lead, f"{lead} days ahead")
        return {"by days ahead": by_lead, f"by month, {ahead}": by_month}

    def count_sentence(self) -> str:
        n_series, counts = len(self.table), self.table["status"].value_counts()
        found = [
            status for status in STATUSES if status in counts and status not in _NO_FAULT
        ]
        faults = ", ".join(f"{counts[status]:,} {status}" for status in found)
        sentence = f"None of the {n_series:,} series needs to be looked at."
        if faults:
            sentence = (
                f"Of {n_series:,} series, {len(self.sick):,} should be looked at: {faults}."
            )
        if n_young := counts.get("young", 0):
            sentence += f" Young series, whose forecasts are less sure: {n_young:,}."
        return sentence

    def error_sentence(self) -> str:
        if self.table["error"].isna().all():
            return "No forecast has met its readings yet, so there are no errors to show."
        typical = self.table[["error", "error_over_naive", "cover"]].astype(float).median()
        return (
            f"In its last week the typical series was missed by {typical['error']:.1f}%, "
            f"which is {typical['error_over_naive']:.2f} times the error of repeating the "
            f"week before, and its 90% interval held {typical['cover']:.0f}% of the load."
        )

    def accuracy_sentences(self) -> list[str]:
        sentences = []
        for phrase, table in self.accuracy.items():
            errors = table["error"].dropna()
            errors = errors.tail(_MONTHS_SAID) if errors.index.name == "month" else errors
            listing = ", ".join(f"{error:.1f}% ({key})" for key, error in errors.items())
            sentences += (
                [f"The typical series' error {phrase}: {listing}."] if listing else []
            )
        return sentences

    def sick_sections(self, network: Network) -> list[Section]:
        numbers, sections = self.fleet.roster.numbers, []
        drawings: Drawings = {}
        for label, status in self.sick["status"].head(MAX_PANELS).items():
            if len(days := self.fleet.last_days(numbers[str(label)], _DAYS_SHOWN)):
                name = _axis_label(str(label), status, network)
                drawings[name] = partial(_draw_last_days, days)
        if len(self.sick):
            listing = self.sick[["status", "note"]].reset_index(allow_duplicates=True)
            sections.append(Section("To be looked at", table=listing, leads=True))
        if drawings:
            text = (
                f"The last {_DAYS_SHOWN} days of readings, beside what was issued for them."
            )
            sections.append(Section("The worst", [text], drawings))
        return sections

    def figure_sections(self) -> list[Section]:
        text = [
            "These are the median series' figures, over all that is on record.",
            _FIGURES_TEXT,
        ]
        sections = [
            _figures(f"Accuracy {phrase}", text[: 2 - place], table)
            for place, (phrase, table) in enumerate(self.accuracy.items())
        ]
        every = self.table.drop(columns="note")
        return [
            *sections,
            _figures("Every series, worst first", [_HEALTH_TEXT, _FIGURES_TEXT], every),
        ]

    def page(self) -> Page:
        doubts = self.table[self.table["status"] == "ok"].groupby("note").groups
        sections = [
            *self.sick_sections(self.fleet.network()),
            *_notes_section(doubts, "others"),
        ]
        summary = [self.count_sentence(), self.error_sentence()]
        return Page(summary, _CAVEAT, sections + self.figure_sections())


def _figures(title: str, text: list[str], table: pd.DataFrame) -> Section:
    formats = {name: f"{{:z,.{digits}f}}".format for name, digits in _FIGURES.values()}
    table = table.astype({name: float for name in _FIGURES if name in table})
    table = table.rename(columns={name: _FIGURES[name][0] for name in _FIGURES})
    table = table.reset_index(allow_duplicates=True)
    table = table.rename(
        columns={"days_ahead": "days ahead", "last_reading": "last reading"}
    )
    return Section(title, text, table=table, formats=formats)


def _notes_section(notes: Notes, whose: str) -> list[Section]:
    """A row for each note, the commonest first."""
    by_count = sorted(notes.items(), key=lambda pair: -len(pair[1]))
    rows = [(some(labels, _SERIES_NAMED), note) for note, labels in by_count if note]
    table = pd.DataFrame(rows, columns=["series", "note"])
    return [Section(f"Notes on the {whose}", table=table)] if rows else []


def _axis_label(name: str, what: str, network: Network) -> str:
    unit = network.scales[name].unit
    return f"{name}\n{what}, in {unit}" if unit else f"{name}\n{what}"


def _draw_last_days(days: pd.DataFrame, ax: Any) -> None:
    times = positions(days.index)
    ax.plot(times, days["load"], color=OBSERVED, linewidth=1.2, label="Read")
    ax.plot(times, days["forecast"], color=MODEL, linewidth=1.2, label="Forecast")
    band(ax, times, days["q0.05"], days["q0.95"], "90% interval")
    finish(ax)
    # With a tick on every second day, the 31st would run into the 1st.
    ax.xaxis.get_major_locator().intervald[DAILY] = [1, 7]


def overload_sentences(network: Network) -> list[str]:
    if not network.ratings:
        return []
    rated, sentences = network.overloads(), []
    if (judged := rated.dropna(subset="chance")).size:
        name, worst = judged.index[0], judged.iloc[0]
        rating = Measure("", network.scales[name].unit)(worst["rating"])
        at_risk = judged["level"][judged["chance"] >= AT_RISK].value_counts()
        counts = "; ".join(
            f"by {level}, {at_risk[level]:,} of the {n_rated:,} that are rated"
            for level, n_rated in rated["level"].value_counts().sort_index().items()
            if at_risk.get(level)
        )
        opening = f"These have a chance of overload of {AT_RISK:.0%} or more: {counts}."
        if not counts:
            opening = f"No rating has a {AT_RISK:.0%} chance of being passed."
        sentences.append(
            f"{opening} The likeliest is {name}, whose chance of passing {rating} is "
            f"{chance(worst['chance'])}."
        )
    if n_unknown := len(rated) - len(judged):
        sentences.append(
            f"With no forecast, the chance is not known for {n_unknown:,} rating(s)."
        )
    return sentences


def morning_page(fleet: FleetView, network: Network, summary: str, notes: Notes) -> Page:
    health, first, last = Health(fleet), [], []
    if network.ratings:
        rated = network.overloads()
        likely = rated[~(rated["chance"] < AT_RISK)]  # what is not known needs a person too
        drawings: Drawings = {
            _axis_label(name, level, network): partial(_draw_paths, network, name)
            for name, level in likely["level"].head(MAX_PANELS).items()
            if name in network.paths
        }
        if len(likely):
            first.append(_overloads("Likely overloads", likely, network, leads=True))
        if drawings:
            text = (
                "Some of the scenarios for each. Those that pass the rating are coloured."
            )
            first.append(Section("The likeliest, against their ratings", [text], drawings))
        last.append(_overloads("Every rating, worst first", rated, network))
    sections = [*first, *health.sick_sections(network), *_notes_section(notes, "forecasts")]
    sentences = [*overload_sentences(network), health.count_sentence(), summary]
    return Page(sentences, _CAVEAT, [*sections, *last, *health.figure_sections()])


def _three_figures(value: float) -> str:
    """Zeros after the point are kept, so that a column's figures look alike."""
    return number(value) if abs(value) >= 99.95 else f"{value:#.3g}"


def _draw_paths(network: Network, name: str, ax: Any) -> None:
    plot_paths(network.paths[name], network.ratings[name], ax=ax)


def _overloads(
    title: str, rated: pd.DataFrame, network: Network, leads: bool = False
) -> Section:
    """Loads have their unit in the heading, or in a column if they have several."""
    units = [network.scales[name].unit for name in rated.index]
    measure = Measure("", units[0] if len(set(units)) == 1 else None)
    rating, peak = measure.label("rating"), measure.label("peak")
    headings = {"rating": rating, "peak": peak, "loading": "peak / rating"}
    table = rated.rename(columns=headings | {"hours": "hours above", "at": "likeliest at"})
    table["likeliest at"] = pd.to_datetime(table["likeliest at"])
    if len(set(units)) > 1:
        table.insert(table.columns.get_loc(rating), "unit", units)
    if not network.has_levels:
        table = table.drop(columns="level")
    table["has a note"] = table.pop("has_note").map({True: "yes"})
    formats = {"chance": chance, rating: _three_figures, peak: _three_figures}
    formats |= {"peak / rating": "{:.0%}".format, "hours above": "{:.1f}".format}
    table = table.dropna(axis=1, how="all").rename_axis("name").reset_index()
    return Section(title, [_OVERLOAD_TEXT], table=table, leads=leads, formats=formats)
