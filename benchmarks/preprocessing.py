"""What do the cleaner, the weather reconstruction and classify_load get right?"""

import numpy as np
import pandas as pd
from _common import GRIDS, day_ahead_case, error, last_days, read_load, show

import skgrowth as sg

flags = {}
for name in (*GRIDS, "wpd_stentaway"):
    load = read_load(name)[["load"]]
    found = sg.MedianOutlierFilter().fit(load).flagged(load)
    flags[name] = {
        "flagged": len(found),
        "percent": 100 * len(found) / load["load"].count(),
        "of the 50 highest": found["time"].isin(load["load"].nlargest(50).index).sum(),
    }
show("Readings flagged", flags)

damage = {}
for name in GRIDS:
    X, y, start, country = day_ahead_case(name)
    random = np.random.default_rng(0)
    draw = np.where(y.index < start, random.random(len(y)), 1)
    dirty = y.mask(draw < 0.02, y * random.choice([0, 0.5, 1.5, 3], len(y)))
    dirty = dirty.mask((draw >= 0.02) & (draw < 0.04))
    for kind in (sg.HybridSTLF, sg.BaggedTreeSTLF):
        clean, cleaned, uncleaned = (
            error(
                sg.backtest(
                    kind(country=country, cleaner=cleaner),
                    X,
                    load,
                    horizon="1D",
                    start=start,
                )
            )
            for load, cleaner in ((y, "auto"), (dirty, "auto"), (dirty, None))
        )
        damage[f"{name}, {kind.__name__}"] = {
            "default": 100 * (cleaned / clean - 1),
            "cleaner=None": 100 * (uncleaned / clean - 1),
        }
show("Rise in MAPE, as a percentage of itself, with 2% corrupted and 2% missing", damage)

weather = {}
for name in ("gefcom2014_e", "ausgrid_solar_homes_300"):
    table = read_load(name).filter(["temperature", "humidity"])
    test = table.index >= last_days(table, 365)
    rebuilt = (
        sg.WeatherReconstructor(mode="always").fit(table[~test]).transform(table[test])
    )
    weather[name] = (rebuilt - table[test]).abs().mean().to_dict()
show("Mean absolute error of weather rebuilt from daily extremes, last 365 days", weather)

cases = {
    name: (rows, rows["load_type"].iloc[0])
    for name, rows in read_load("elmas").groupby("series")
}
cases["steel plant"] = read_load("steel_plant_korea"), "industrial"
cases["solar homes"] = read_load("ausgrid_solar_homes_300"), "residential"
labels = {}
for name, (table, expected) in cases.items():
    if expected != "other":
        label, evidence = sg.classify_load(table.filter(["temperature"]), table["load"])
        labels[name] = {"expected": expected, "label": label, **evidence}
show("classify_load (the elmas sectors are model-labelled from their names)", labels)
labels = pd.DataFrame(labels).T
print(f"Right for {(labels['expected'] == labels['label']).sum()} of {len(labels)}.")
