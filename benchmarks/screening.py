"""How often does the screening warn on real series, and is a change of unit followed?"""

from collections import Counter

import numpy as np
import pandas as pd
from _common import DATA, read, read_load, show
from joblib import Parallel, delayed

import skgrowth as sg
from skgrowth._utils.warnings import gather_warnings
from skgrowth.cli._clean import clean_column

FACTORS = (1000, 0.001, -1, 10, 0.1, 4, 0.5)
WEEK = 168
# Each column of the tables, and the codes of the warnings that it counts.
KINDS = {
    "unit or scale": {"unit_change", "level_jump"},
    "zeros": {"placeholder_zeros", "trailing_zeros"},
    "register": {"cumulative_register"},
    "stuck": {"repeated_value"},
    "stray": {"outlier"},
    "odd end": {"low_end", "high_end", "unfinished_days"},
    "time or step": {"stray_time", "step_change"},
}
# Each file's columns of labels, times and values.
LONG_TERM = {
    "country_electricity": ("country", "year", "consumption_gwh"),
    "m4_yearly": ("series", "t", "value"),
    "solar_capacity": ("series", "year", "y"),
    "wind_generation": ("series", "year", "y"),
    "electric_cars": ("series", "year", "y"),
    "bass_durables": ("series", "year", "adoptions"),
    "europe_monthly_35": ("series", "time", "load"),
    "us_states_monthly": ("series", "time", "load"),
    "ausgrid_zone_monthly": ("series", "time", "load"),
    "australia_solar_capacity": ("series", "time", "capacity_mw"),
    "fev_ercot_1W": ("series", "time", "load"),
    "fev_ercot_1M": ("series", "time", "load"),
}


def each_series(table):
    return [rows for _, rows in table.groupby("series")] if "series" in table else [table]


def kinds_among(findings):
    found = {finding.code for finding in findings}
    return [kind for kind, codes in KINDS.items() if codes & found]


def tally(found):
    counts = Counter(kind for kinds in found for kind in kinds)
    return {"series": len(found), "any": sum(map(bool, found))} | {
        k: counts[k] for k in KINDS
    }


def screen_load(load):
    """What ``clean`` warns of, and the percentage of the energy that it changes."""
    with gather_warnings() as findings:
        column = clean_column(load.dropna().sort_index(), keep_zeros=False)
    change = (column.after - column.before).sum() / column.before.abs().sum()
    return kinds_among(findings), 100 * abs(change)


def screen_long_term(time, values):
    with gather_warnings() as findings:
        sg.GM11().fit(time.to_frame("time"), values.clip(lower=0))
    return kinds_among(findings)


def after_a_change(table, factor):
    """The day-ahead error in the second week after a change, over that without it."""
    table = table.filter(["load", "temperature"]).resample("h").mean()[-30 * WEEK :]
    X, y = table.drop(columns="load").interpolate(), table["load"]
    since, scores = len(y) - 2 * WEEK - 5, []
    for scale in (1, factor):
        changed = y * np.where(np.arange(len(y)) >= since, scale, 1)
        with gather_warnings() as findings:
            rows = sg.backtest(
                sg.HybridSTLF(), X, changed, horizon="1D", start=y.index[-3 * WEEK]
            )
        scores.append((rows["forecast"] - rows["actual"])[-WEEK:].abs().mean() / abs(scale))
    return scores[1] / scores[0], "unit or scale" in kinds_among(findings)


if __name__ == "__main__":
    rows, parallel = {}, Parallel(n_jobs=-1)
    for path in sorted(DATA.glob("load/*.gz")):
        name = path.name.removesuffix(".csv.gz")
        if name not in LONG_TERM and "load" in pd.read_csv(path, nrows=1):
            loads = [table["load"] for table in each_series(read_load(name))]
            found, energy = zip(*parallel(map(delayed(screen_load), loads)), strict=True)
            rows[name] = tally(found) | {
                "energy, median": np.median(energy),
                "most": max(energy),
            }
    show("Load: the series that draw a warning, and the energy changed in percent", rows)

    rows = {}
    for name, (label, time, value) in LONG_TERM.items():
        groups = read(name).dropna(subset=value).groupby(label)
        jobs = (
            delayed(screen_long_term)(g[time], g[value]) for _, g in groups if len(g) > 3
        )
        rows[name] = tally(parallel(jobs))
    show("Long-term series that draw a warning", rows)

    groups = {
        "grids": [
            read_load(name)
            for name in ("vic_elec", "gefcom2014_e", "nsw", "ieee_2017_2019")
        ],
        "substations": each_series(read_load("ausgrid_zone_substations"))[1::12],
        "buildings": each_series(read_load("bdg_buildings"))[1::40],
        "homes": each_series(read_load("london_homes"))[1::14],
    }
    errors, named = {}, {}
    for name, tables in groups.items():
        results = {
            f: parallel(delayed(after_a_change)(t, f) for t in tables) for f in FACTORS
        }
        errors[name] = {f: np.median([ratio for ratio, _ in r]) for f, r in results.items()}
        named[name] = {
            f: 100 * np.mean([is_named for _, is_named in r]) for f, r in results.items()
        }
    show("The second week after a change: median error over the steady one", errors)
    show("The percentage of changes that a warning names", named)
