"""The real data, the scoring protocols, and printing."""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from skgrowth.metrics import mape

DATA = Path(os.environ.get("SKGROWTH_DATA", Path(__file__).parents[2] / "shared/data"))
GRIDS = ("vic_elec", "gefcom2014_e", "panama")

warnings.simplefilter("ignore", UserWarning)


def read(name):
    paths = sorted(DATA.glob(f"*/{name}.csv*"))
    if not paths:
        sys.exit(f"{name} is not under {DATA}. Set SKGROWTH_DATA to the data folder.")
    return pd.read_csv(paths[0])


def read_load(name):
    table = read(name)
    zone = {"vic_elec": "Australia/Melbourne"}.get(name)
    times = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=zone is not None))
    table.index = times.tz_convert(zone) if zone else times
    if name == "panama":
        table["holiday"] = table.pop("holiday_rule")
    return table


def each_series(name):
    return {label: rows.sort_index() for label, rows in read_load(name).groupby("series")}


def day_ahead_case(name):
    """Return X, y, the first time tested, and the holiday calendar."""
    table = read_load(name)
    if name == "gefcom2014_e":
        table = table["2011":]
    if name == "panama":
        table = table["2015-02-01":"2019-03-31"]
    X = table.filter(["temperature", "holiday"])
    country = "US" if name == "gefcom2014_e" else None
    return X, table["load"], last_days(table, 364), country


def last_days(table, days):
    """The first time of the last so many days."""
    return table.index[table.index > table.index[-1] - pd.Timedelta(days=days)][0]


def days_ahead(rows):
    return (rows["time"] - rows["origin"]).dt.ceil("D").dt.days


def error(rows):
    return mape(rows["actual"], rows["forecast"])


def country_cases():
    """Training and test frames, with a series for each country and origin."""
    table = read("country_electricity").dropna(subset="consumption_gwh")
    table = table.rename(columns={"consumption_gwh": "y"})
    train, test = [], []
    for number, (_, rows) in enumerate(table.groupby("country")):
        for origin in (1989, 1994, 1999, 2004):
            case = rows.assign(series=len(train), tuning=number % 2 == 0)
            past = case[case["year"] <= origin]
            future = case[case["year"].between(origin + 1, origin + 10)]
            if len(past) >= 15 and len(future) == 10:
                train.append(past)
                test.append(future)
    return pd.concat(train), pd.concat(test)


def m4_cases():
    table = read("m4_yearly").rename(columns={"t": "year", "value": "y"})
    table["series"] = pd.factorize(table["series"])[0]
    table["tuning"] = table["series"] % 2 == 0
    return table[table["split"] == "train"], table[table["split"] == "test"]


def interval_scores(actual, lower, upper):
    """Coverage, and the median width relative to the actual value, in percent."""
    actual, lower, upper = (np.asarray(a) for a in (actual, lower, upper))
    known = ~np.isnan(actual + lower)
    inside = (lower <= actual) & (actual <= upper)
    width = (upper - lower) / np.abs(actual)
    return {"cover": 100 * inside[known].mean(), "width": 100 * np.median(width[known])}


def timed(function, *args, repeat=1, **kwargs):
    """Return the function's result and its best time in seconds."""
    best = np.inf
    for _ in range(repeat):
        start = time.perf_counter()
        result = function(*args, **kwargs)
        best = min(best, time.perf_counter() - start)
    return result, best


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def show(title, rows):
    """Print a dict of rows, or a frame."""
    table = pd.DataFrame.from_dict(rows, orient="index") if isinstance(rows, dict) else rows
    print(f"\n{title}\n{table.round(3).to_string(na_rep='')}", flush=True)
