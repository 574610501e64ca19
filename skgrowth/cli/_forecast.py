"""``skgrowth forecast``."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth import _pipeline as pipeline
from skgrowth._typing import Duration
from skgrowth._validation import check_coverage
from skgrowth.cli._backtest import ranking_section
from skgrowth.cli._changes import changes_section, describe_changes, list_changes
from skgrowth.cli._folder import forecast_folder
from skgrowth.cli._future import future_drivers, future_weather
from skgrowth.cli._input import Problem, read_problem
from skgrowth.cli._messages import Messages, span
from skgrowth.cli._models import choose_model, for_each_series
from skgrowth.cli._result import MAX_PANELS, Drawing, Result, Section
from skgrowth.plotting import plot_bass, plot_forecast, plot_saturation_path
from skgrowth.plotting._forecast import draw_forecast, recent
from skgrowth.preprocessing._weather import EXTREMES


def run_forecast(args: Namespace, messages: Messages) -> Result:
    check_coverage(args.coverage)
    if args.file.is_dir():
        return forecast_folder(args, messages)
    problem = read_problem(args, messages)
    model = choose_model(args, problem.is_load)
    horizon = args.horizon
    if horizon is None:
        horizon = "7D" if problem.is_load else 10
    if problem.is_load:
        problem, future = future_weather(problem, horizon, args, messages)
    else:
        future = future_drivers(problem, args, messages)
    run = Forecast(problem, model, horizon, future, args.coverage, args.jobs)
    table = run.table
    if problem.is_load:
        messages.note(describe_changes(run.changes))
    messages.note(run.describe())
    title = f"Forecast of {problem.y.name}"
    return Result(title, table, run.drawings, run.sections)


@dataclass
class Forecast:
    """One model's forecast, and what there is to say about it."""

    problem: Problem
    model: Any
    horizon: int | Duration
    future: pd.DataFrame | None
    coverage: float = 0.9
    n_jobs: int | None = None

    @cached_property
    def fitted(self) -> Any:
        problem, estimator = self.problem, self.model
        if self.future is not None and self.future.columns.isin(EXTREMES).any():
            estimator = make_pipeline(sg.WeatherReconstructor(), estimator)
        estimator = for_each_series(estimator, problem.series, self.n_jobs)
        return estimator.fit(problem.X, problem.y)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pipeline.forecast(self.fitted, self.horizon, self.future, self.coverage)

    @property
    def table(self) -> pd.DataFrame:
        names = ["series", "time"] if self.problem.series else "time"
        table = self.frame.rename_axis(names).reset_index()
        if self.problem.series not in (None, *table.columns):
            table = table.rename(columns={"series": self.problem.series})
        return table

    @cached_property
    def changes(self) -> pd.DataFrame:
        """What the load models' own cleaners did."""
        fitted, name = self.fitted, self.problem.y.name
        models = fitted._models() if self.problem.series else {None: fitted}
        listings = {}
        for label, estimator in models.items():
            model = pipeline.final_step(estimator)
            raw = model._observed().to_frame("load")
            faults = None if model.cleaner_ is None else model.cleaner_[0].flagged(raw)
            listing = list_changes(raw, raw.assign(load=model._history.load), faults)
            listings[label] = listing.assign(column=name)
        if not self.problem.series:
            return listings[None]
        joined = pd.concat(listings, names=["series"])
        return joined.reset_index("series").reset_index(drop=True)

    def describe(self) -> str:
        problem, times = self.problem, self.frame.index.get_level_values(-1)
        many = f" for {len(self.fitted.series_):,} series" if problem.series else ""
        inputs = f" on {', '.join(problem.inputs)}" if problem.inputs else ""
        return (
            f"Forecast {problem.y.name!r}{many} from {span(times)}, with a "
            f"{100 * self.coverage:g}% interval, by {self.model}{inputs}."
        )

    def drawings(self) -> dict[Any, Drawing]:
        problem = self.problem
        if problem.series is None:

            def draw(ax: Any) -> None:
                plot_forecast(
                    self.fitted, self.horizon, self.future, coverage=self.coverage, ax=ax
                )

            return {problem.y.name: draw}
        drawings: dict[Any, Drawing] = {}
        for label in self.frame.dropna().index.unique(0)[:MAX_PANELS]:
            history = problem.y[(problem.X[problem.series] == label).to_numpy()]
            forecast = self.frame.loc[label]
            drawings[label] = partial(
                draw_forecast,
                history=recent(history, forecast) if problem.is_load else history.dropna(),
                forecast=forecast,
                coverage=self.coverage,
            )
        return drawings

    def sections(self) -> Iterator[Section]:
        yield Section("Forecast", [self.describe()], self.drawings(), self.table)
        yield ranking_section(self.problem, self.model, self.horizon, self.n_jobs)
        yield self._parameters()
        if self.problem.is_load:
            yield changes_section(self.changes)
        else:
            missing = np.isnan(self.problem.y.to_numpy()).sum()
            text = f"Nothing was altered. Empty values left out: {missing:,}."
            yield Section("What was cleaned", [text])
        if errors := getattr(self.fitted, "errors_", None):
            failed = pd.DataFrame({"series": list(errors), "reason": errors.values()})
            yield Section("Series that could not be fitted", table=failed)

    def _parameters(self) -> Section:
        if self.problem.is_load:
            settings = self.model.get_params()
            table = pd.DataFrame(
                {"setting": list(settings), "value": map(str, settings.values())}
            )
            return Section("Parameters", [f"The settings of {self.model}."], table=table)
        drawings: dict[Any, Drawing] = {}
        if isinstance(self.fitted, sg.VAL):
            drawings[None] = lambda ax: plot_saturation_path(self.fitted, ax=ax)
        elif isinstance(self.fitted, sg.BassILS | sg.BassNLS):
            drawings[None] = lambda ax: plot_bass(self.fitted, self.horizon, ax=ax)
        text = "Each estimate, with its standard error and 95% limits where it has them."
        return Section("Parameters", [text], drawings, self.fitted.summary().reset_index())
