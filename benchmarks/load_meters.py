"""How good is tomorrow's forecast for a building, a substation, a home or a young meter?"""

import warnings

import pandas as pd
from _common import show
from _meters import SETS, meters, scores, when_updated, when_young
from joblib import Parallel, delayed

from skgrowth import HybridSTLF

AGES = (14, 7, 3, 2)  # days
YOUNG_SETS = ("buildings", "substations")


def score(meter, age):
    model = HybridSTLF(country=meter.country)
    rows = when_updated(model, meter) if age is None else when_young(model, meter, age)
    return scores(rows, meter)


def score_growing_up(meter):
    """Fit on the first two weeks, and forecast the rest of the first year."""
    table = meter.table[meter.table["load"].first_valid_index().ceil("D") :][: 24 * 378]
    grown = meter._replace(table=table, test_days=len(table) // 24 - 14)
    model = HybridSTLF(country=meter.country)
    return {
        "only updated": scores(when_updated(model, grown), grown)["loss"],
        "refitted": scores(when_updated(model, grown, refit=True), grown)["loss"],
    }


def quietly(function, *args):
    warnings.simplefilter("ignore", UserWarning)
    return function(*args)


def over_set(function, name, *args, every=1):
    scored = [meter for meter in meters(name).values() if meter.is_scored][::every]
    jobs = (delayed(quietly)(function, meter, *args) for meter in scored)
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs)).mean()


if __name__ == "__main__":
    show("All the history", {name: over_set(score, name, None) for name in SETS})
    for age in AGES:
        show(f"{age} days of history", {n: over_set(score, n, age) for n in YOUNG_SETS})
    growing = {"buildings": over_set(score_growing_up, "buildings", every=5)}
    show("Fitted at 14 days, every fifth series", growing)
