"""``skgrowth backtest``, and the ranking in a report."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import skgrowth as sg
from skgrowth._typing import Duration
from skgrowth._warnings import gather_warnings, warn
from skgrowth.cli._input import Problem, read_problem
from skgrowth.cli._messages import Messages, in_command_terms, span
from skgrowth.cli._models import choose_model, for_each_series
from skgrowth.cli._result import Drawing, Result, Section
from skgrowth.evaluation._baselines import Drift, Naive, SeasonalNaive
from skgrowth.metrics import _mae, mape, smape
from skgrowth.plotting import plot_error

_TITLE = "How the models did on the past"
_BASELINES = {Naive: "naive", Drift: "drift", SeasonalNaive: "seasonal naive"}


def run_backtest(args: Namespace, messages: Messages) -> Result:
    problem = read_problem(args, messages)
    chosen = choose_model(args, problem.is_load)
    models = [chosen] if args.model or args.set else _rivals(problem, chosen, all_load=True)
    horizon = args.horizon
    if horizon is None:
        horizon = "1D" if problem.is_load else 5
    ranking = Ranking.of(problem, models, horizon, args.start, args.jobs)
    messages.note(*ranking.text)
    return Result(
        f"Backtest of {problem.y.name}",
        ranking.table,
        ranking.drawings,
        lambda: [ranking.section()],
    )


def ranking_section(
    problem: Problem, chosen: Any, horizon: int | Duration, n_jobs: int | None
) -> Section:
    """Rank the chosen model among the quicker ones, if the history allows a test."""
    models = _rivals(problem, chosen, all_load=False)
    try:
        with gather_warnings():
            return Ranking.of(problem, models, horizon, None, n_jobs).section()
    except ValueError as error:
        reason = in_command_terms(str(error))
        return Section(_TITLE, [f"The history is too short to test on. {reason}"])


@dataclass(frozen=True)
class Ranking:
    """Backtests of several models on the same rows, the best first."""

    results: dict[str, pd.DataFrame]
    table: pd.DataFrame
    metric: str
    text: list[str]

    @classmethod
    def of(
        cls,
        problem: Problem,
        models: list[Any],
        horizon: int | Duration,
        start: str | None,
        n_jobs: int | None,
    ) -> "Ranking":
        baselines = [SeasonalNaive()] if problem.is_load else [Naive(), Drift()]
        results, failures = {}, {}
        for model in (*models, *baselines):
            estimator = for_each_series(model, problem.series, n_jobs)
            try:
                # How well each model did is in the table; its doubts would drown that.
                with gather_warnings():
                    rows = sg.backtest(
                        estimator, problem.X, problem.y, horizon=horizon, start=start
                    )
                if rows["forecast"].isna().all():
                    raise ValueError("No series could be fitted.")
                results[_name(model)] = rows
            except ValueError as error:
                failures[_name(model)] = error
        if len(failures) >= len(models) and _name(models[0]) in failures:
            raise failures[_name(models[0])]
        for name, reason in failures.items():
            warn(f"{name} was left out. {reason}")

        columns = [rows[c] for rows in results.values() for c in ("actual", "forecast")]
        shared = ~np.isnan(columns).any(axis=0)
        results = {name: rows[shared] for name, rows in results.items()}
        rows = next(iter(results.values()))
        metric = "mape" if (rows["actual"] > 0).all() else "mae"
        scores = {"mape": mape, "smape": smape, "mae": _mae}
        table = pd.DataFrame(
            {"model": name} | {k: f(r["actual"], r["forecast"]) for k, f in scores.items()}
            for name, r in results.items()
        ).sort_values(metric, kind="stable", ignore_index=True)
        table.insert(0, "rank", table.index + 1)
        if metric == "mae":
            table["mape"] = np.nan
        table[list(scores)] = table[list(scores)].map(lambda x: float(f"{x:.4g}"))
        ordered = {name: results[name] for name in table["model"]}
        return cls(ordered, table, metric, _explain(problem, rows, metric))

    def drawings(self) -> dict[Any, Drawing]:
        names = list(self.results)
        shown = {n: self.results[n] for n in names if n in names[:4] or "baseline" in n}
        return {None: lambda ax: plot_error(shown, "step", self.metric, ax=ax)}

    def section(self) -> Section:
        return Section(_TITLE, self.text, self.drawings(), self.table)


def _rivals(problem: Problem, chosen: Any, all_load: bool) -> list[Any]:
    if problem.is_load:
        kinds = [sg.HybridSTLF, sg.BaggedTreeSTLF, sg.ANNSTLF, sg.SeasonalSwitchSTLF]
        others = [kind(country=chosen.country) for kind in kinds[: 4 if all_load else 2]]
    else:
        others = [
            sg.GrowthEnsemble(),
            sg.DampedGrowth(),
            sg.GPGM11(),
            sg.BassILS(),
            sg.BassNLS(),
        ]
        others += [
            kind(anchor=on)
            for kind in (sg.LogisticSaturation, sg.GM11)
            for on in (False, True)
        ]
        others += [sg.BassNLS(cumulative=True, anchor=True)]
        if problem.inputs:
            others += [sg.VAL(), sg.VAL(method="joint", anchor=True)]
    return list({_name(model): model for model in (chosen, *others)}.values())


def _name(model: Any) -> str:
    if type(model) in _BASELINES:
        return f"{_BASELINES[type(model)]} (baseline)"
    return " ".join(repr(model).split()).removesuffix("()")


def _explain(problem: Problem, rows: pd.DataFrame, metric: str) -> list[str]:
    text = [
        f"Each model forecast up to {rows['step'].max():,} step(s) ahead from "
        f"{rows['origin'].nunique():,} origin(s), covering {span(pd.Index(rows['time']))}.",
        "They are ranked by mape, the mean absolute error in percent; lower is better."
        if metric == "mape"
        else "They are ranked by mae, the mean absolute error, as some values are zero "
        "or negative; lower is better.",
    ]
    if known := [name for name in problem.inputs if name != "holiday"]:
        text.append(
            f"The actual {', '.join(known)} was known to them, so real forecasts will "
            "do somewhat worse."
        )
    return text
