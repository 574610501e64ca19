"""Reading the --scenario file."""

from __future__ import annotations

import tomllib
from argparse import Namespace
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from skgrowth._data.columns import plain
from skgrowth._time.parse import as_times
from skgrowth._utils.checks import check_number
from skgrowth._utils.warnings import in_context, some
from skgrowth._weather.variables import TEMPERATURE
from skgrowth.cli._destinations import check_not_overwritten
from skgrowth.cli._files import options_for, read_projection
from skgrowth.cli._input import Problem
from skgrowth.cli._messages import Messages
from skgrowth.io._read import read_file
from skgrowth.planning import Addition, Charging, HeatPump, RooftopSolar
from skgrowth.planning._additions import Units, for_series, settled
from skgrowth.planning._profiles.base import UNITS
from skgrowth.planning._tables import BOUNDED, is_by_series
from skgrowth.risk._periods import as_season

Seasons = dict[Hashable, tuple[int, int]]
_PROFILES = {plain(kind.__name__): kind for kind in (RooftopSolar, HeatPump, Charging)}
_OF_A_SCENARIO = ("additions", "totals", "warming")
_NORTH: Seasons = {"summer": (6, 9), "winter": (12, 2)}
_SOUTH: Seasons = {"summer": (12, 3), "winter": (6, 8)}
_ANYWHERE: Seasons = {"June to September": (6, 9), "December to March": (12, 3)}


@dataclass(frozen=True)
class Scenario:
    """One future. In a panel, its tables are indexed by series and time."""

    totals: pd.DataFrame | None = None
    warming: float = 0.0
    # Those that say what the readings already hold, and those that the future has.
    past: dict[Hashable, Addition] = field(default_factory=dict)
    additions: dict[Hashable, Addition] = field(default_factory=dict)


def read_scenarios(
    problem: Problem, usual: Scenario, args: Namespace, messages: Messages
) -> tuple[dict[str, Scenario], Seasons]:
    """``usual`` is what the options say, and holds wherever the file is silent."""
    reader = _Reader(args.scenario, problem, args, messages)
    with _located(args.scenario.name):
        try:
            file = tomllib.loads(args.scenario.read_text("utf-8-sig"))
        except UnicodeDecodeError:
            raise ValueError("It is not text in UTF-8. Save it as that.") from None
        _check_keys(file, (*_OF_A_SCENARIO, "scenarios", "seasons"))
        shared = reader.additions(_table(file, "additions"))
        scenarios = {}
        for name in _table(file, "scenarios") or ["plan"]:
            with _located(f"scenarios.{name}" if "scenarios" in file else None):
                own = _table(file.get("scenarios", {}), name)
                scenarios[name] = reader.scenario(file, own, shared, usual)
        seasons = _table(file, "seasons") or _usual_seasons(problem)
        return scenarios, {n: as_season(m, f"seasons.{n}") for n, m in seasons.items()}


@dataclass(frozen=True)
class _Reader:
    path: Path
    problem: Problem
    args: Namespace
    messages: Messages

    def scenario(
        self, file: dict, own: dict, shared: dict[Hashable, Addition], usual: Scenario
    ) -> Scenario:
        """A scenario's keys take the place of the shared ones, one by one."""
        _check_keys(own, _OF_A_SCENARIO)
        changes = _table(own, "additions")
        changed = self.additions(
            {
                name: _table(file.get("additions", {}), name) | _table(changes, name)
                for name in changes
            }
        )
        given = file | own
        totals = (
            self._by_time(given["totals"], "totals") if "totals" in given else usual.totals
        )
        check_number("warming", warming := given.get("warming", usual.warming), -100, 100)
        additions = shared | changed
        return Scenario(totals, warming, additions | shared, additions)

    def additions(self, tables: dict) -> dict[Hashable, Addition]:
        additions: dict[Hashable, Addition] = {}
        for name in tables:
            with _located(f"additions.{name}"):
                additions[name] = self._addition(name, dict(_table(tables, name)))
        return additions

    def _addition(self, name: str, given: dict) -> Addition:
        if "units" not in given:
            raise ValueError("It needs units, such as units = { 2025 = 10, 2035 = 400 }.")
        units = given.pop("units")
        if not _is_number(units):
            units = self._by_time(units, "units")
        if "profile" in given:
            per_unit = self._profile(given.pop("profile"), given)
        else:
            _check_keys(given, ["per_unit"], also=["units", "profile"])
            per_unit = given.get("per_unit", 1.0)
        addition = Addition(units, per_unit)
        settled(per_unit, name)
        for label in units.index.unique(0) if is_by_series(units) else [None]:
            self._check_label(label)
            Units.read(for_series({name: addition}, label)[name].units, name, None)
        return addition

    def _check_label(self, label: str | None) -> None:
        if label is not None:
            labels = self.problem.X[self.problem.series].astype(str).unique().tolist()
            if label not in labels:
                raise ValueError(f"{label!r} is not one of the series: {some(labels)}.")

    def _profile(self, kind: object, parameters: dict) -> Any:
        if plain(kind) not in _PROFILES:
            names = ", ".join(own.__name__ for own in _PROFILES.values())
            raise ValueError(f"profile must be one of {names}; got {kind!r}.")
        profile = _PROFILES[plain(kind)]()
        known = profile.get_params()
        _check_keys(parameters, known, also=["units", "profile"])
        if "unit" in known and "unit" not in parameters:
            if (unit := self.problem.measure.unit) not in UNITS:
                raise ValueError(
                    "It needs the unit of the load, to convert its kW. Give it as in "
                    "--unit MW."
                )
            parameters["unit"] = unit
        if "sessions" in parameters:
            path = self._beside(parameters["sessions"])
            with _located(path.name):
                table = read_file(path, options_for(self.args, has_times=False)).table
            parameters["sessions"] = table
        return profile.set_params(**parameters)

    def _by_time(self, given: object, what: str) -> pd.DataFrame:
        """A file's name, or a table of years or dates; in a panel, one for each series."""
        series = self.problem.series
        if isinstance(given, str):
            path = self._beside(given)
            return read_projection(path, what, series, self.args, self.messages)
        if not isinstance(given, dict) or not given:
            raise ValueError(
                f"{what} must be a file's name, or a table such as {{ 2030 = 400 }}; got "
                f"{given!r}."
            )
        if series is not None and all(isinstance(own, dict) for own in given.values()):
            return pd.concat({label: _as_frame(own, what) for label, own in given.items()})
        return _as_frame(given, what)

    def _beside(self, name: object) -> Path:
        path = self.path.parent / str(name)
        check_not_overwritten(self.args, {f"the scenario's file {path.name}": path})
        return path


def _as_frame(given: dict, what: str) -> pd.DataFrame:
    rows = []
    for time, value in given.items():
        row = value if isinstance(value, list) else [value] * len(BOUNDED)
        if len(row) != len(BOUNDED) or not all(map(_is_number, row)):
            raise ValueError(
                f"{what} has {value!r} for {time}. Give one number, "
                "or [lower, middle, upper]."
            )
        rows.append(row)
    are_years = [time.isdecimal() for time in given]
    if all(are_years):
        return pd.DataFrame(rows, list(map(int, given)), BOUNDED, dtype=float)
    if any(are_years):
        raise ValueError(f"{what} has both years and dates. Write a year as YYYY-12-31.")
    return pd.DataFrame(rows, as_times(list(given)), BOUNDED, dtype=float)


def _usual_seasons(problem: Problem) -> Seasons:
    if TEMPERATURE not in problem.X:
        return _ANYWHERE
    by_month = problem.X[TEMPERATURE].groupby(problem.X.index.month).mean()
    return _SOUTH if by_month.get(1, 0) > by_month.get(7, 0) else _NORTH


def _table(parent: dict, key: str) -> dict:
    if not isinstance(found := parent.get(key, {}), dict):
        raise ValueError(
            f"{key} must be a table, under a heading in [brackets]; got {found!r}."
        )
    return found


def _check_keys(given: dict, known: Collection[str], also: Collection[str] = ()) -> None:
    for key in given:
        if key not in known:
            raise ValueError(f"{key!r} is not one of {', '.join([*also, *known])}.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@contextmanager
def _located(place: str | None) -> Iterator[None]:
    """Say where in the file a mistake is."""
    try:
        yield
    except ValueError as error:
        raise in_context(f"{place}: " if place else "", error) from None
