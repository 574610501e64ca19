"""What is in doubt about a series' readings, kept for its forecasts' notes and its health.

Nobody reads a cron job's warnings. So each finding stays with its series until a further
day of readings has come.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable

import pandas as pd

from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model
from skgrowth._time.grid import in_seconds
from skgrowth.exceptions import DataWarning
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._part import SeriesState

_HOUR = 3_600
_LEAST_NOTED = 3 * _HOUR  # of a day's readings; a spike or a short gap changes little
_LEAST_FOR_A_STATUS = 12 * _HOUR  # most faults are over sooner
_NOTED_DAYS = 2  # of gaps: a whole delivery that never came lies before the latest one
_RECENT_DAYS = 28  # a fit finds old faults again, which say nothing of tomorrow
# These say what was done, and cast no doubt on the forecast.
_HARMLESS = (
    *("unused_columns", "unused_option", "unknown_series"),
    *("model_rebuilt", "state_rebuilt", "weather_delayed"),
)
# These are about how the readings end, so newer readings overtake them at once.
_OF_THE_END = "trailing_zeros", "unfinished_days", "low_end", "high_end"


def are_doubts(findings: Iterable[DataWarning]) -> list[DataWarning]:
    return [finding for finding in findings if finding.code not in _HARMLESS]


def remember(
    state: SeriesState,
    findings: Iterable[DataWarning],
    finder: str = "intake",
    is_overtaken: Callable[[str, str], bool] = lambda code, finder: False,
) -> None:
    """Add findings to a series' state. Forget those that are old, or are overtaken."""
    kept = {
        code: [message, last, found_by]
        for code, (message, last, found_by) in json.loads(state.findings).items()
        if last > state.last - SECONDS_A_DAY and not is_overtaken(code, found_by)
    }
    new = {found.code: [str(found), state.last, finder] for found in are_doubts(findings)}
    state.findings = json.dumps(kept | new, sort_keys=True)


def note_screening(
    state: SeriesState,
    model: Estimator,
    findings: list[DataWarning],
    settings: FleetSettings,
    is_new: bool,
) -> None:
    """Note what a model that has just been fitted or updated made of its last readings."""
    if findings:
        recent = settings.to_time(state.last - _RECENT_DAYS * SECONDS_A_DAY)
        findings = [
            found
            for found in findings
            if not isinstance(found.time, pd.Timestamp) or found.time >= recent
        ]

    def is_overtaken(code: str, finder: str) -> bool:
        return code in _OF_THE_END or (is_new and finder == "model")

    remember(state, findings, "model", is_overtaken)
    state.seconds_ignored = state.seconds_missing = 0
    if (replaced := as_model(model)._replaced_readings(_NOTED_DAYS)) is not None:
        is_missing = replaced["reason"].to_numpy() == "missing"
        age = state.last - in_seconds(pd.DatetimeIndex(replaced["time"]))
        state.seconds_ignored = (
            int((~is_missing & (age < SECONDS_A_DAY)).sum()) * state.step
        )
        is_noted = is_missing & (age < _NOTED_DAYS * SECONDS_A_DAY)
        state.seconds_missing = int(is_noted.sum()) * state.step


def _placeholders_from(state: SeriesState, settings: FleetSettings) -> int | None:
    return None if settings.keep_zeros else state.zeros_from


def is_ignored(state: SeriesState, settings: FleetSettings) -> bool:
    """Whether the model ignores so many of the last readings that it may be wrong."""
    zeros_from = _placeholders_from(state, settings)
    zero_seconds = 0 if zeros_from is None else state.last + state.step - zeros_from
    return max(state.seconds_ignored, zero_seconds) >= _LEAST_FOR_A_STATUS


def doubts_about(state: SeriesState, settings: FleetSettings) -> dict[str, str]:
    """A sentence or two on each doubt, by its code."""
    doubts = {code: found[0] for code, found in json.loads(state.findings).items()}
    if (zeros_from := _placeholders_from(state, settings)) is not None:
        doubts["placeholder_zeros"] = (
            f"Its zeros since {settings.to_time(zeros_from)} were taken for placeholders, "
            "so the forecast ignores them. If they are real, set keep_zeros=True."
        )
    if state.seconds_ignored >= _LEAST_NOTED:
        doubts["readings_ignored"] = (
            f"Of its last 24 hours of readings, {state.seconds_ignored / _HOUR:.3g} look "
            "like a meter fault, so the forecast ignores them."
        )
    if state.seconds_missing >= _LEAST_NOTED:
        doubts["readings_missing"] = (
            f"Of its last 48 hours of readings, {state.seconds_missing / _HOUR:.3g} are "
            "missing or could not be read."
        )
    return doubts


def as_note(doubts: Iterable[str | None]) -> str | None:
    return " ".join(dict.fromkeys(filter(None, doubts))) or None
