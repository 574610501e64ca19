"""How good are the load models and their intervals, a day and a week ahead?"""

import pandas as pd
from _common import (
    GRIDS,
    day_ahead_case,
    days_ahead,
    error,
    interval_scores,
    last_days,
    read_load,
    show,
)
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth.metrics import error_by

MODELS = (sg.HybridSTLF, sg.BaggedTreeSTLF, sg.ANNSTLF, sg.SeasonalSwitchSTLF)

for grid in GRIDS:
    X, y, start, country = day_ahead_case(grid)
    overall, monthly = {}, {}
    for kind in MODELS:
        name, model = kind.__name__, kind(country=country)
        week = sg.backtest(model, X, y, horizon="7D", start=start, coverage=0.9)
        pipe = make_pipeline(sg.WeatherReconstructor(mode="always"), model)
        rebuilt = sg.backtest(pipe, X, y, horizon="7D", start=start)
        day = days_ahead(week)
        overall[name] = {
            "day 1": error(week[day == 1]),
            "days 1-7": error(week),
            "day 1, min/max": error(rebuilt[day == 1]),
            "days 1-7, min/max": error(rebuilt),
        }
        for n in (1, 7):
            scores = interval_scores(
                *week.loc[day == n, ["actual", "lower", "upper"]].T.values
            )
            overall[name] |= {f"{key} {n}": value for key, value in scores.items()}
        for label, rows in (("day", week[day == 1]), ("week", week), ("min/max", rebuilt)):
            monthly[name.removesuffix("STLF"), label] = error_by(rows, "month")
    show(f"{grid}: MAPE, and 90% intervals on days 1 and 7", overall)
    show(f"{grid}: MAPE by month", pd.DataFrame(monthly))

humidity = {}
for zone, table in read_load("tetouan").groupby("series"):
    humidity[zone] = {
        f"{kind.__name__}, {label}": error(
            sg.backtest(
                kind(country="MA"),
                table[columns],
                table["load"],
                horizon="1D",
                start=last_days(table, 56),
            )
        )
        for kind in MODELS[:2]
        for label, columns in (
            ("without", ["temperature"]),
            ("with", ["temperature", "humidity"]),
        )
    }
show("tetouan: day-ahead MAPE on the last 56 days, without and with humidity", humidity)
