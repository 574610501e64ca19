"""``skgrowth plan``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from functools import cache, partial
from typing import NamedTuple

import pandas as pd
from sklearn.base import clone

from skgrowth import risk
from skgrowth._data.columns import rows_by_series
from skgrowth._model.forecaster import Estimator
from skgrowth._model.pipeline import as_model
from skgrowth._model.runner import run_series
from skgrowth._model.series import Pool, Report
from skgrowth._utils.warnings import gather_warnings
from skgrowth.cli._clean import describe_changes
from skgrowth.cli._files import read_projection
from skgrowth.cli._input import Problem, read_problem
from skgrowth.cli._messages import Messages
from skgrowth.cli._models import PLANNING, choose_model
from skgrowth.cli._output import MAX_PANELS, Result
from skgrowth.cli._plan_page import (
    ENERGY_BOUNDS,
    Compared,
    Detail,
    Outlook,
    Planned,
    typical_day,
)
from skgrowth.cli._rating import read_ratings
from skgrowth.cli._scenario_file import Scenario, Seasons, read_scenarios
from skgrowth.cli._words import span
from skgrowth.planning._additions import for_series
from skgrowth.planning._planner import planner_of

_COLUMNS = (
    "energy is the expected sum of the readings. poe90, poe50 and poe10 are the peaks that "
    "are exceeded with those probabilities, in percent, so poe10 is the one-in-ten peak."
)
_OVERLOAD_COLUMNS = (
    "overload is the chance that the rating is passed, and overload_hours the time to "
    "expect above it."
)


class PlanTask(NamedTuple):
    """One series in one scenario."""

    model: Estimator  # unfitted
    X: pd.DataFrame
    y: pd.Series
    label: str | None = None  # as a scenario's tables have it
    rating: float | None = None
    seasons: Seasons | None = None  # if the standard tables are wanted
    scenario: Scenario = Scenario()


def run_plan(args: Namespace, messages: Messages) -> Result:
    problem = read_problem(args, messages, PLANNING)
    model = choose_model(args, PLANNING)
    if args.scenarios is not None:
        model.set_params(n_scenarios=args.scenarios)
    totals = args.totals and read_projection(
        args.totals, "totals", problem.series, args, messages
    )
    usual, title = Scenario(totals, args.warming), f"Plan for {problem.y.name}"
    scenarios, seasons = {"plan": usual}, None
    if args.scenario is not None:
        scenarios, seasons = read_scenarios(problem, usual, args, messages)
    tasks = _tasks(model, problem, seasons, args)
    plans = {name: _plan(problem, tasks, own, args) for name, own in scenarios.items()}

    first = next(iter(plans.values()))
    table = first.joined(lambda own: own.table)
    many = f" for {len(first.outlooks):,} series" if problem.series else ""
    inputs = f" on {', '.join(problem.inputs)}" if problem.inputs else ""
    warmer = f", {args.warming:g} degrees warmer" if args.warming and not seasons else ""
    text = [
        f"Planned {problem.y.name!r}{many} from {span(pd.Index(table[args.by]))}, by "
        f"{model}{inputs}{warmer}.",
        _COLUMNS,
        *([_OVERLOAD_COLUMNS] if args.rating is not None else []),
    ]
    messages.note(describe_changes(first.changes()), *text)
    if args.scenario is None:
        messages.note(*first.overload())
        paths = first.paths() if args.paths else None
        return Result(title, table, first.fans, partial(first.page, text), paths)
    compared = Compared(scenarios, plans)
    messages.note(*compared.summary())
    paths = compared.joined(Planned.paths) if args.paths else None
    return Result(
        title, compared.table(), compared.fans, partial(compared.page, text), paths
    )


def simulate(task: PlanTask, args: Namespace, drawn: bool) -> Outlook:
    scenario, rating = task.scenario, task.rating
    model = clone(task.model).set_params(
        additions=for_series(scenario.past, task.label) or None
    )
    planner = planner_of(
        model.fit(task.X, task.y),
        task.label,
        totals=scenario.totals,
        warming=scenario.warming,
        units=scenario.additions,
    )
    plan = planner._plan(args.horizon, args.by)
    times = plan.paths.index
    last_year = plan.paths[times.year == times[-1].year]
    load = planner._cleaned_load()
    latest = load.index > load.index[-1] - pd.Timedelta(days=365)
    paths = plan.paths[plan.horizon].rename_axis(index="time", columns=None)
    columns = [plan.energy(), plan.peaks()]
    if rating is not None:
        overloads = risk.exceedance(plan.paths, rating, args.by)
        columns.append(overloads.set_axis(["overload", "overload_hours"], axis=1))
    bounds = risk.total(plan.paths, args.by, list(ENERGY_BOUNDS.values()))
    extremes = (False, True) if drawn and task.seasons and args.report else ()
    return Outlook(
        pd.concat(columns, axis=1),
        bounds.set_axis(list(ENERGY_BOUNDS), axis=1),
        rating,
        planner._past(args.by)[["actual", "normal", "actual_peak", "normal_peak"]],
        planner._replaced_readings().set_index("time"),
        last_year if drawn else None,
        load[latest & load.index.month.isin(last_year.index.month)],
        paths.add_prefix("scenario_") if args.paths else None,
        Detail.of(planner, plan, task.seasons, rating) if task.seasons else None,
        [typical_day(planner, last_year, lowest) for lowest in extremes],
    )


def _tasks(
    model: Estimator, problem: Problem, seasons: Seasons | None, args: Namespace
) -> dict[Hashable, PlanTask]:
    """By each series' label, or by the target's name. They have no scenario yet."""
    X, y = problem.X[problem.inputs], problem.y
    if problem.series is None:
        rating = read_ratings(args, None, [None]).get(None)
        return {y.name: PlanTask(model, X, y, None, rating, seasons)}
    codes, labels = pd.factorize(problem.X[problem.series], sort=True)
    ratings, rows = read_ratings(args, problem.series, list(labels)), rows_by_series(codes)
    pooled = as_model(model)._pooled(Pool.of(labels, rows, X, y.to_numpy()))
    return {
        label: PlanTask(
            as_model(pooled)._for_series(label),
            X.iloc[rows[code]],
            y.iloc[rows[code]],
            str(label),
            ratings.get(label),
            seasons,
        )
        for code, label in enumerate(labels)
    }


def _plan(
    problem: Problem, tasks: dict[Hashable, PlanTask], scenario: Scenario, args: Namespace
) -> Planned:
    """Plan every series that can be, and warn once of the others."""
    tasks = {label: task._replace(scenario=scenario) for label, task in tasks.items()}

    @cache
    def in_full(label: Hashable) -> Outlook:
        with gather_warnings():  # they were given the first time
            return simulate(tasks[label], args, drawn=True)

    if problem.series is None:
        outlooks = {name: simulate(task, args, drawn=True) for name, task in tasks.items()}
        return Planned(problem, outlooks, in_full)
    labels, report, drawn = pd.Index(list(tasks)), Report(), len(tasks) <= MAX_PANELS
    planned = run_series(
        simulate,
        range(len(labels)),
        lambda code: (tasks[labels[code]], args, drawn),
        report,
        args.jobs,
    )
    outlooks = {labels[code]: outlook for code, outlook in planned.items()}
    report.announce(labels, "planned", "warn" if outlooks else "raise")
    return Planned(problem, outlooks, in_full)
