"""One step ahead, does the median beat repeating the last reading?

The figures are its mean absolute error over that of the last reading, on the last 28 days.
"""

import warnings

import pandas as pd
from _common import each_series, last_days, read_load, show
from _development import INPUTS
from _meters import SETS, meters
from joblib import Parallel, delayed

from skgrowth import HybridSTLF, backtest

SINGLE = {
    "vic_elec": None,
    "gefcom2014_e": "US",
    "wpd_stentaway": "GB-ENG",
    "steel_plant_korea": "KR",
    "sydney_solar_home": "AU-NSW",
    "western_australia": "AU-WA",
}


def over_last_reading(table, country):
    warnings.simplefilter("ignore", UserWarning)
    table = table.filter(["load", *INPUTS])
    table = table[table.index >= last_days(table, 730)].groupby(level=0).mean()
    X, y, start = table.filter(INPUTS), table["load"], last_days(table, 28)
    model = HybridSTLF(country=country)
    rows = backtest(model, X, y, horizon=1, step=1, start=start, quantiles=[0.5])
    rows = rows.assign(last=y.reindex(rows["origin"]).to_numpy()).dropna()
    errors = rows[["q0.5", "last"]].sub(rows["actual"], axis=0).abs().mean()
    return errors["q0.5"] / errors["last"]


def score(cases):
    ratios = pd.Series(
        Parallel(n_jobs=-1)(delayed(over_last_reading)(*case) for case in cases)
    )
    return {"series": len(ratios), "mean": ratios.mean(), "worst": ratios.max()}


if __name__ == "__main__":
    alliander = each_series("liander_dazls_substations")
    zones = each_series("gefcom2012_zones")
    sets = {
        "Alliander, 15 min": [
            (table, "NL") for name, table in alliander.items() if name != "WLS"
        ],
        "GEFCom2012's zones": [(table, "US") for table in zones.values()],
        **{
            name: [(m.table, m.country) for m in meters(name).values() if m.is_scored]
            for name in SETS
        },
        "six single series": [(read_load(name), code) for name, code in SINGLE.items()],
    }
    show(
        "Over the last reading's error",
        {name: score(cases) for name, cases in sets.items()},
    )
