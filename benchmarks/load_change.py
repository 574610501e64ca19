"""Does HybridSTLF stay right far ahead, on a short history, and when the load changes?"""

import numpy as np
import pandas as pd
from _common import GRIDS, day_ahead_case, error, last_days, read_load, show

from skgrowth import HybridSTLF, backtest
from skgrowth.metrics import coverage, mape

STEPS = (-0.5, -0.3, -0.1, 0.1, 0.3, 0.5)
WEEK, SATURDAY = pd.Timedelta(days=7), 5


def year_ahead(name, year, country=None):
    table = read_load(name)
    X, y = table.filter(["temperature", "holiday"]), table["load"]
    past, future = (X.index.year >= year - 6) & (X.index.year < year), X.index.year == year
    model = HybridSTLF(country=country).fit(X[past], y[past])
    return {
        "MAPE": mape(y[future], model.predict(X[future])),
        "cover": coverage(y[future], model.predict_interval(X[future])),
    }


def lockdown():
    table = read_load("panama")
    X, y = table[["temperature", "holiday"]], table["load"]
    rows = backtest(HybridSTLF(), X, y, horizon="1D", start="2020-03-01", coverage=0.9)
    rows = rows[rows["time"] >= "2020-03-25"]
    yesterday = y.shift(freq="1D").reindex(rows["time"]).fillna(y.mean())
    return {
        "MAPE": error(rows),
        "cover": coverage(rows["actual"], rows["lower"], rows["upper"]),
        "yesterday's MAPE": mape(rows["actual"], yesterday),
    }


def changes(grid, sizes, weekdays, weeks):
    """The MAPE in these weeks after a change, over that of the same weeks without."""
    X, y, start, country = day_ahead_case(grid)
    change = start + pd.Timedelta(days=60)
    first, stop = change + (weeks[0] - 1) * WEEK, change + weeks[1] * WEEK
    X, y = X[X.index < stop], y[y.index < stop]
    changed = (y.index >= change) & y.index.day_of_week.isin(weekdays)

    def error_after(size):
        load = y.mask(changed, y * (1 + size))
        rows = backtest(HybridSTLF(country=country), X, load, horizon="1D", start=start)
        return error(rows[rows["time"] >= first])

    steady = error_after(0)
    return {f"{size:+.0%}": error_after(size) / steady for size in sizes}


def short_history(grid):
    """Fit on three weeks and forecast the next, every four weeks of the test year."""
    X, y, start, country = day_ahead_case(grid)
    weeks = []
    for origin in pd.date_range(start, periods=13, freq=4 * WEEK):
        past = (y.index >= origin - 3 * WEEK) & (y.index < origin)
        model = HybridSTLF(country=country).fit(X[past], y[past])
        weeks.append(model.forecast("7D", X, coverage=0.9))
    rows = pd.concat(weeks)
    actual = y[rows.index]
    return {
        "MAPE": mape(actual, rows["forecast"]),
        "cover": coverage(actual, rows["lower"], rows["upper"]),
        "last week's MAPE": mape(actual, y.shift(freq=WEEK)[rows.index]),
    }


def other_clock(grid):
    """The day-ahead MAPE when the weather's stamps are moved, as another zone's are."""
    X, y, start, country = day_ahead_case(grid)
    errors = {}
    for hours in (-10, -5, 0, 5):
        moved = X.assign(temperature=X["temperature"].shift(freq=f"{hours}h"))
        rows = backtest(HybridSTLF(country=country), moved, y, horizon="1D", start=start)
        errors[f"{hours:+} hours"] = error(rows)
    return errors


def net_load(table):
    X, y = table[["radiation", "windspeed_100m"]], table["load"]
    start = last_days(table, 28)
    rows = backtest(HybridSTLF(), X, y, horizon="1D", start=start, coverage=0.9)
    naive = (y - y.shift(freq="1D"))[start:].abs().mean()
    return {
        "MAE / yesterday's": (rows["actual"] - rows["forecast"]).abs().mean() / naive,
        "cover": coverage(rows["actual"], rows["lower"], rows["upper"]),
    }


years = {"vic_elec 2014": year_ahead("vic_elec", 2014)}
for year in range(2010, 2015):
    years[f"gefcom2014_e {year}"] = year_ahead("gefcom2014_e", year, "US")
years["gefcom2014_e, mean"] = dict(pd.DataFrame(list(years.values())[1:]).mean())
show("A year ahead, on observed weather", years)
show("Panama's lockdown, a day ahead", {"from 25 March 2020": lockdown()})
steps = {grid: changes(grid, STEPS, range(7), weeks=(2, 5)) for grid in GRIDS}
show("A lasting step: error over the steady error", steps)
steps = {grid: changes(grid, (-0.3, 0.3), [SATURDAY], weeks=(5, 8)) for grid in GRIDS}
show("A step on Saturdays alone, from its fifth week", steps)
show("A week ahead from three weeks", {grid: short_history(grid) for grid in GRIDS})
show("Weather on another clock", {grid: other_clock(grid) for grid in GRIDS})

substations = read_load("liander_dazls_substations").groupby("series")
scores = {name: net_load(table) for name, table in substations if name != "WLS"}
scores["mean"] = dict(pd.DataFrame(scores.values()).apply(np.mean))
show("Net load behind solar and wind, a day ahead", scores)
