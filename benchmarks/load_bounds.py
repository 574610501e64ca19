"""How far from the data can a year's forecast stray, after as little as two weeks?"""

import warnings
from itertools import islice

import numpy as np
import pandas as pd
from _common import DATA, read_load, show
from joblib import Parallel, delayed

import skgrowth as sg

INPUTS = ["temperature", "humidity", "holiday", "radiation", "irradiance", "windspeed_100m"]
HISTORY_DAYS = (15, 21, 60, 365)
START_DAYS = (0, 100, 200)  # after the first reading, to begin in different seasons
MOST_SERIES = 20  # of each file
MODELS = [sg.HybridSTLF(), sg.ANNSTLF(), sg.BaggedTreeSTLF(n_estimators=5)]


def largest_forecast(model, table):
    """The largest size of any forecast, over that of the history's record."""
    warnings.simplefilter("ignore", UserWarning)
    X, y, worst = table.filter(INPUTS), table["load"], 0
    age = (table.index - y.first_valid_index()).days
    for n_days in HISTORY_DAYS if isinstance(model, sg.HybridSTLF) else HISTORY_DAYS[:2]:
        for first in START_DAYS:
            past = (age >= first) & (age < first + n_days)
            if first + n_days < age.max() - 7:
                forecast = model.fit(X[past], y[past]).forecast("365D", X[age >= first])
                worst = np.maximum(
                    worst, forecast.abs().max(axis=None) / y[past].abs().max()
                )
    return worst


def each_series():
    for path in sorted(DATA.glob("load/*.csv.gz")):
        name = path.name.removesuffix(".csv.gz")
        if name.endswith(("1W", "1M")):
            continue
        table = read_load(name).sort_index(kind="stable")
        if "load" not in table:
            continue
        groups = table.groupby("series") if "series" in table else [(None, table)]
        for number, (_, rows) in enumerate(islice(groups, MOST_SERIES)):
            rows = rows[
                rows.index < rows["load"].first_valid_index() + pd.Timedelta(days=940)
            ]
            # The paper's models are slow, so they get only the first series of a file.
            # They do not take daily data.
            is_daily = rows.index.is_normalized
            models = MODELS[:1] if number or is_daily else MODELS
            yield from ((name, model, rows) for model in models)


if __name__ == "__main__":
    cases = list(each_series())
    ratios = Parallel(n_jobs=-1)(delayed(largest_forecast)(m, rows) for _, m, rows in cases)
    keys = pd.MultiIndex.from_tuples(
        (name, type(model).__name__) for name, model, _ in cases
    )
    ratios = pd.Series(ratios, keys).fillna(np.inf)  # a NaN forecast must show
    worst = ratios.groupby(level=[0, 1]).max().unstack()
    show("The largest forecast within a year, over the record", worst)
