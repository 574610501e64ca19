"""``skgrowth status``."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from skgrowth.cli._messages import Messages, in_command_terms
from skgrowth.cli._result import MAX_PANELS, Drawings, Page, Result, Section
from skgrowth.fleet._folder import Folder
from skgrowth.fleet._health import STATUSES
from skgrowth.fleet._run import Run
from skgrowth.plotting._axes import MODEL, OBSERVED, band, finish, positions

_DAYS_SHOWN = 14
_NO_FAULT = ("ok", "young")
_COLUMNS = (
    "The figures are of the last week of each series' readings, against the forecasts that "
    "were issued. error and bias are in percent of the load, and a positive bias is a "
    "forecast that was too high. The error is also given over the series' usual one, and "
    "over that of repeating the week before. cover is the percentage of readings inside "
    "the 90% interval."
)
_CAVEAT = "Beware that a fault shows only once the readings that have it are in."


def run_status(args: Namespace, messages: Messages) -> Result:
    folder = Folder(args.folder.expanduser().resolve())
    run = Run(folder, folder.settings())
    health = run.health()
    health["note"] = health["note"].map(in_command_terms)
    summary = _summary(health)
    messages.note(*summary)
    table = health.round(dict.fromkeys(health.select_dtypes("number"), 2)).reset_index(
        allow_duplicates=True
    )
    page = partial(_page, run, health, summary)
    return Result(f"Health of {folder.path.name}", table, page=page)


def _summary(health: pd.DataFrame) -> list[str]:
    counts = health["status"].value_counts()
    faults = [f"{counts[s]:,} {s}" for s in STATUSES if s in counts and s not in _NO_FAULT]
    n_faulty = (~health["status"].isin(_NO_FAULT)).sum()
    sentences = [
        f"Of {len(health):,} series, {n_faulty:,} should be looked at: {', '.join(faults)}."
        if faults
        else f"None of the {len(health):,} series needs to be looked at."
    ]
    if n_young := counts.get("young", 0):
        sentences[0] += f" Young series, whose forecasts are less sure: {n_young:,}."
    if health["error"].notna().any():
        typical = health[["error", "error_over_naive", "cover"]].median()
        sentences.append(
            f"In its last week the typical series was missed by {typical['error']:.1f}%, "
            f"which is {typical['error_over_naive']:.2f} times the error of repeating the "
            f"week before, and its 90% interval held {typical['cover']:.0f}% of the load."
        )
    else:
        sentences.append(
            "No forecast has met its readings yet, so there are no errors to show."
        )
    return sentences


def _page(run: Run, health: pd.DataFrame, summary: list[str]) -> Page:
    faulty, numbers = health[~health["status"].isin(_NO_FAULT)], run.folder.numbers()
    drawings: Drawings = {}
    for label, status in faulty["status"].dropna().head(MAX_PANELS).items():
        if len(days := run.last_days(numbers[str(label)], _DAYS_SHOWN)):
            drawings[f"{label}\n{status}"] = partial(_draw, days)
    sections = []
    if len(faulty):
        listing = faulty[["status", "note"]].reset_index(allow_duplicates=True)
        sections.append(Section("To be looked at", table=listing, leads=True))
    if drawings:
        text = f"The last {_DAYS_SHOWN} days of readings, beside what was issued for them."
        sections.append(Section("The worst", [text], drawings))
    figures = health.drop(columns="note").reset_index(allow_duplicates=True)
    figures.columns = [str(name).replace("_", " ") for name in figures]
    sections.append(Section("Every series, worst first", [_COLUMNS], table=figures))
    return Page(summary, _CAVEAT, sections)


def _draw(days: pd.DataFrame, ax: Any) -> None:
    times = positions(days.index)
    ax.plot(times, days["load"], color=OBSERVED, linewidth=1.2, label="Read")
    ax.plot(times, days["forecast"], color=MODEL, linewidth=1.2, label="Forecast")
    band(ax, times, days["q0.05"], days["q0.95"], "90% interval")
    finish(ax)
