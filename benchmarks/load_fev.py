"""How do HybridSTLF's quantiles score on fev-bench's hourly and daily load tasks?

Each window is forecast by a model that is fitted on all before it. Name tasks as
arguments to run only those.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from _common import read_load, show
from joblib import Parallel, delayed
from scipy.stats import norm
from sklearn.base import clone

from skgrowth import HybridSTLF, PanelForecaster
from skgrowth.metrics import pinball

QUANTILES = np.arange(1, 10) / 10


class Task(NamedTuple):
    file: str
    years: slice
    n_windows: int
    horizon: int = 168
    season: int = 24
    country: str | None = "US"


TASKS = {
    "gfc12": Task("fev_proenfo_gfc12", slice(None), 10),
    "gfc14": Task("gefcom2014_e", slice("2013", "2014"), 20),
    "gfc17": Task("isone_zones", slice("2016", "2017"), 20),
    "ercot_1H": Task("fev_ercot_1H", slice(None), 20),
    "ercot_1D": Task("fev_ercot_1D", slice(None), 20, horizon=28, season=7),
    "ETT_1H": Task("fev_ett_1H", slice(None), 20, country=None),
}


def seasonal_naive(y, horizon, season):
    """The published baseline, which checks the scoring."""
    recent = y[-1000:]
    deviation = np.sqrt(np.mean((recent[season:] - recent[:-season]) ** 2))
    spread = deviation * np.sqrt(np.arange(horizon) // season + 1)
    return np.resize(y[-season:], horizon)[:, None] + np.outer(spread, norm.ppf(QUANTILES))


def score_window(model, series, task, n_later_windows):
    """The scaled quantile loss of the model and of the baseline, over a task's series."""
    warnings.simplefilter("ignore", UserWarning)
    n_after = (n_later_windows + 1) * task.horizon
    past, future = (
        pd.concat({label: rows[part] for label, rows in series.items()}, names=["series"])
        for part in (np.s_[:-n_after], np.s_[-n_after : task.horizon - n_after or None])
    )
    if "country" in model.get_params():
        model = clone(model).set_params(country=task.country)
    panel = PanelForecaster(model, on_error="raise")
    panel.fit(past.filter(["temperature"]), past["load"])
    quantiles = pd.DataFrame(panel.predict_quantiles(future, QUANTILES), future.index)
    losses = []
    for label in series:
        y, actual = past.loc[label, "load"].to_numpy(), future.loc[label, "load"]
        scale = np.nanmean(np.abs(y[task.season :] - y[: -task.season]))
        forecasts = quantiles.loc[label], seasonal_naive(y, task.horizon, task.season)
        losses.append(
            [2 * pinball(actual, forecast, QUANTILES) / scale for forecast in forecasts]
        )
    return np.mean(losses, axis=0)


def score(model, task):
    table = read_load(task.file)
    groups = table.groupby("series") if "series" in table else [("all", table)]
    series = {
        label: rows.filter(["load", "temperature"]).sort_index()[task.years]
        for label, rows in groups
    }
    windows = (delayed(score_window)(model, series, task, n) for n in range(task.n_windows))
    ours, naive = np.mean(Parallel(n_jobs=-1)(windows), axis=0)
    return {type(model).__name__: ours, "seasonal naive": naive}


if __name__ == "__main__":
    model = HybridSTLF()
    names = sys.argv[1:] or TASKS
    show("Scaled quantile loss", {name: score(model, TASKS[name]) for name in names})
