"""What do a pooled panel's fit and day cost beside mlforecast's, and which errs less?

A day is an update and a day's forecast. The panel also cleans the load and gives a 90%
interval, and mlforecast does neither. All runs on one core.
"""

import sys
import time

import numpy as np
import pandas as pd
from _common import read_load, show
from _meters import DAY, SETS, WEATHER, meters, when_updated
from lightgbm import LGBMRegressor
from load_pooled import as_in_a_panel
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
from mlforecast.target_transforms import LocalStandardScaler
from threadpoolctl import threadpool_limits

from skgrowth import PanelForecaster, PooledSTLF
from skgrowth.datasets import make_meters

N_SERIES, N_DAYS = 2000, 71
N_SAMPLED_ROWS = 300_000
N_REPEATS = 3  # of each side in turn; the quickest counts
COLUMNS = {"id_col": "series", "time_col": "time", "target_col": "load"}


def substations():
    """Ten weeks of Ausgrid's hours, repeated with noise, under one temperature."""
    table = read_load("ausgrid_zone_substations").sort_index()["2018-06-01":"2018-08-10"]
    wide = table.pivot_table("load", "time", "series").dropna(axis=1)
    air = table.groupby("time")["temperature"].mean().interpolate()[wide.index]
    noise = np.random.default_rng(0).standard_normal((len(wide), N_SERIES))
    load = wide.to_numpy()[:, np.arange(N_SERIES) % wide.shape[1]] * np.exp(0.03 * noise)
    columns = {
        "series": np.repeat(np.arange(N_SERIES), len(wide)),
        "time": np.tile(wide.index, N_SERIES),
        "temperature": np.tile(air, N_SERIES),
        "load": load.T.ravel(),
    }
    return pd.DataFrame(columns), "AU-NSW"


def with_own_weather():
    table, country = substations()
    return table.assign(temperature=table["temperature"] + table["series"] / 1e4), country


def simulated():
    """All kinds of meter in ten towns, with gaps and faults."""
    towns = []
    for town in range(10):
        X, y = make_meters(N_SERIES // 10, N_DAYS, random_state=town)
        number = town * N_SERIES + pd.factorize(X["series"])[0]
        towns.append(X[["temperature"]].assign(series=number, load=y).reset_index())
    return pd.concat(towns, ignore_index=True), "US"


def fit_mlforecast(past):
    model = MLForecast(
        [LGBMRegressor(n_estimators=200, objective="l1", verbose=-1, n_jobs=1)],
        freq="h",
        lags=[1, 2, 3, 24, 48, 168, 336],
        lag_transforms={
            1: [RollingMean(24)],
            24: [SeasonalRollingMean(24, 7)],
            168: [SeasonalRollingMean(168, 3)],
        },
        date_features=["hour", "dayofweek"],
        target_transforms=[LocalStandardScaler()],
        num_threads=1,
    )
    table = model.preprocess(past, **COLUMNS, static_features=[], keep_last_n=720)
    table = table.sample(min(len(table), N_SAMPLED_ROWS), random_state=0)
    return model.fit_models(table[model.ts.features_order_], table["load"].to_numpy())


def without_gaps(table):
    """mlforecast takes none, so they are filled from the last reading, outside its time."""
    filled = table.groupby("series")["load"].ffill()
    return table.assign(load=filled.groupby(table["series"]).bfill())


def split(table):
    days_left = (table["time"].max() - table["time"]) // DAY
    return table[days_left > 1], table[days_left == 1], table[days_left == 0]


def by_mlforecast(table, country):
    past, new, ahead = split(without_gaps(table))
    start = time.process_time()
    model = fit_mlforecast(past)
    fitted = time.process_time()
    model.update(new)
    forecast = model.predict(24, X_df=ahead.drop(columns="load"))["LGBMRegressor"]
    return fitted - start, time.process_time() - fitted, forecast.to_numpy()


def by_panel(table, country):
    past, new, ahead = split(table)
    start = time.process_time()
    panel = PanelForecaster(PooledSTLF(country=country, max_steps=1500))
    panel.fit(past.drop(columns="load"), past["load"])
    fitted = time.process_time()
    panel.update(new.drop(columns="load"), new["load"])
    future, first = ahead.drop(columns="load"), ahead["time"].min()
    forecast = panel.forecast("1D", future, coverage=0.9, start=first)["forecast"]
    return fitted - start, time.process_time() - fitted, forecast.to_numpy()


def side_by_side(table, country):
    sides = {"mlforecast": by_mlforecast, "panel": by_panel}
    runs = [
        {name: run(table, country) for name, run in sides.items()} for _ in range(N_REPEATS)
    ]
    size = table["load"].abs().groupby(table["series"]).transform("mean")
    actual, rows = split(table)[2]["load"], {}
    for name in sides:
        fits, days, forecasts = zip(*(run[name] for run in runs), strict=True)
        rows[name] = {
            "fit, s": min(fits),
            "a day, ms a series": 1000 * min(days) / N_SERIES,
            "error, % of each mean": 100 * ((forecasts[0] - actual).abs() / size).mean(),
        }
    result = pd.DataFrame(rows).T
    result.loc["ratio"] = result.loc["panel"] / result.loc["mlforecast"]
    return result


def speed():
    for case in (substations, with_own_weather, simulated):
        show(case.__name__, side_by_side(*case()))


def as_long(tables):
    rows = pd.concat(tables, names=["series", "time"]).reset_index()
    return without_gaps(rows).fillna(dict.fromkeys(WEATHER, 0)).dropna(subset="load")


def accuracy():
    """The meters protocol, scored by the absolute error in percent of the range."""
    rows = {}
    for name in SETS:
        everyone, errors = meters(name), []
        pasts = {label: m.table[m.table.index < m.start] for label, m in everyone.items()}
        peer = fit_mlforecast(as_long(pasts))
        for model, meter in as_in_a_panel(PooledSTLF(), name):
            ours = when_updated(model, meter).dropna(subset="actual").set_index("time")
            table, theirs = as_long({0: meter.table}), []
            for day in ours.index.floor("D").unique():
                ahead = table[table["time"].between(day, day + DAY, "left")]
                past, future = table[table["time"] < day], ahead.drop(columns="load")
                theirs.append(peer.predict(24, new_df=past, X_df=future).set_index("time"))
            both = ours.join(pd.concat(theirs))[["LGBMRegressor", "q0.5", "forecast"]]
            percent = (
                np.ptp(meter.table["load"][meter.start :].quantile([0.01, 0.99])) / 100
            )
            errors.append(both.sub(ours["actual"], axis=0).abs().mean() / percent)
        rows[name] = pd.DataFrame(errors).mean().set_axis(["mlforecast", "median", "mean"])
    show("Mean absolute error on the meters protocol", rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or ("speed", "accuracy"):
            {"speed": speed, "accuracy": accuracy}[name]()
