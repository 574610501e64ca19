"""Does HybridSTLF hold up against an operator's own forecast, and on twenty small zones?"""

import pandas as pd
from _common import error, last_days, read_load, show
from sklearn.pipeline import make_pipeline

from skgrowth import BaggedTreeSTLF, HybridSTLF, WeatherReconstructor, backtest
from skgrowth.metrics import mape

MODELS = (HybridSTLF, BaggedTreeSTLF)

panama = read_load("panama")
weeks = []
for _, week in panama.groupby("test_week"):
    cutoff = week.index[0] - pd.Timedelta(hours=72)
    past = panama[panama.index < cutoff]
    daily = (
        panama["temperature"].resample("D").agg(["min", "max"]).add_prefix("temperature_")
    )
    future = panama.loc[cutoff : week.index[-1], ["holiday"]]
    future[daily.columns] = daily.reindex(future.index.normalize()).to_numpy()
    week = week[["load", "operator_forecast"]].copy()
    for kind in MODELS:
        pipe = make_pipeline(WeatherReconstructor(), kind())
        pipe.fit(past[["temperature", "holiday"]], past["load"])
        week[kind.__name__] = pd.Series(pipe.predict(future), future.index)
    weeks.append(week)
weeks = pd.concat(weeks)
scores = {name: {"MAPE": mape(weeks["load"], weeks[name])} for name in weeks.columns[1:]}
show("Panama's 14 test weeks: load to 72 hours before, then daily extremes", scores)

zones = {}
for zone, table in read_load("gefcom2012_zones").groupby("series"):
    X, y, start = (table[["temperature", "holiday"]], table["load"], last_days(table, 364))
    results = {k.__name__: backtest(k(), X, y, horizon="1D", start=start) for k in MODELS}
    zones[zone] = {name: error(rows[rows["actual"] > 0]) for name, rows in results.items()}
show("GEFCom2012 zones: day-ahead MAPE where the load is not zero", zones)
wins = sum(row["HybridSTLF"] < row["BaggedTreeSTLF"] for row in zones.values())
print(f"HybridSTLF wins in {wins} of {len(zones)} zones.")
