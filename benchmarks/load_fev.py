"""How do HybridSTLF's quantiles score on fev-bench's hourly and daily load tasks?

Each window is forecast by a model that is fitted on all before it. Name tasks as
arguments to run only those.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from _common import read_load, show
from joblib import Parallel, delayed
from scipy.stats import norm
from sklearn.base import clone

from skgrowth import HybridSTLF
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


def score_window(model, table, task, n_later_windows):
    """The scaled quantile loss of the model, and of the baseline."""
    warnings.simplefilter("ignore", UserWarning)
    stop = len(table) - n_later_windows * task.horizon
    past, future = table[: stop - task.horizon], table[stop - task.horizon : stop]
    model = clone(model).set_params(country=task.country)
    model.fit(past.filter(["temperature"]), past["load"])
    y = past["load"].to_numpy()
    scale = np.nanmean(np.abs(y[task.season :] - y[: -task.season]))
    naive = seasonal_naive(y, task.horizon, task.season)
    forecasts = model.predict_quantiles(future, QUANTILES), naive
    return [2 * pinball(future["load"], values, QUANTILES) / scale for values in forecasts]


def score(model, task):
    table = read_load(task.file)
    groups = table.groupby("series") if "series" in table else [(None, table)]
    series = [rows.filter(["load", "temperature"]).sort_index() for _, rows in groups]
    windows = [
        delayed(score_window)(model, rows[task.years], task, n)
        for rows in series
        for n in range(task.n_windows)
    ]
    ours, naive = np.mean(Parallel(n_jobs=-1)(windows), axis=0)
    return {type(model).__name__: ours, "seasonal naive": naive}


if __name__ == "__main__":
    model = HybridSTLF()
    names = sys.argv[1:] or TASKS
    show("Scaled quantile loss", {name: score(model, TASKS[name]) for name in names})
