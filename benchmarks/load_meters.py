"""How good is tomorrow's forecast for a building, a substation, a home or a young meter?"""

import warnings

import pandas as pd
from _common import show
from _meters import SETS, meters, scores, when_updated, when_young
from joblib import Parallel, delayed

from skgrowth import HybridSTLF

AGES = (14, 3)  # days


def score(meter, age):
    warnings.simplefilter("ignore", UserWarning)
    model = HybridSTLF(country=meter.country)
    rows = when_updated(model, meter) if age is None else when_young(model, meter, age)
    return scores(rows, meter)


def score_set(name, age=None):
    scored = [meter for meter in meters(name).values() if meter.is_scored]
    return pd.DataFrame(Parallel(n_jobs=-1)(delayed(score)(m, age) for m in scored)).mean()


if __name__ == "__main__":
    show("All the history", {name: score_set(name) for name in SETS})
    for age in AGES:
        young = {name: score_set(name, age) for name in ("buildings", "substations")}
        show(f"{age} days of history", young)
