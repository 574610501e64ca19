"""How good are the pooled, pretrained and blended models on meters, and on grids?

Name models as arguments to run only those. Without the extra 'pretrained', the two that
need it are left out.
"""

import sys
from importlib.util import find_spec

import load_fev
import pandas as pd
from _common import GRIDS, day_ahead_case, error, show
from _meters import SETS, WEATHER, meters, scores, when_updated, when_young
from joblib import Parallel, delayed
from load_meters import YOUNG_SETS, quietly
from sklearn.base import clone

from skgrowth import BlendedSTLF, ChronosSTLF, HybridSTLF, PooledSTLF, backtest
from skgrowth._model.pipeline import as_model
from skgrowth._model.series import OneSeries, Pool

AGES = (14, 3)  # days
MODELS = {
    "shipped": PooledSTLF(max_steps=0),
    "pooled": PooledSTLF(),
    "blend": BlendedSTLF(),
}
if find_spec("chronos"):
    MODELS["chronos"] = ChronosSTLF(dtype="bfloat16")
    MODELS["all three"] = BlendedSTLF(
        [("own", HybridSTLF()), ("fleet", PooledSTLF()), ("pretrained", MODELS["chronos"])]
    )


def as_in_a_panel(model, name, leave_out_scored=False):
    """Each scored meter's model, with what it learns from the set before the test period.

    A PanelForecaster takes these two steps, but would go on to fit the unscored meters.
    """
    everyone = meters(name)
    pasts = {
        label: meter.table[meter.table.index < meter.start]
        for label, meter in sorted(everyone.items())
        if not (leave_out_scored and meter.is_scored)
    }
    series = [OneSeries(k, past.filter(WEATHER), past["load"]) for k, past in pasts.items()]
    model = clone(model).set_params(country={k: m.country for k, m in everyone.items()})
    pooled = as_model(model._pooled(Pool(list(pasts), series.__getitem__)))
    return [
        (pooled._for_series(k), meter) for k, meter in everyone.items() if meter.is_scored
    ]


def score(model, meter, age):
    rows = when_updated(model, meter) if age is None else when_young(model, meter, age)
    return scores(rows, meter)


def mean_scores(pairs, age=None):
    jobs = (delayed(quietly)(score, model, meter, age) for model, meter in pairs)
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs)).mean()


def on_meters(model):
    rows = {name: mean_scores(as_in_a_panel(model, name)) for name in SETS}
    for name in () if isinstance(model, BlendedSTLF) else YOUNG_SETS:
        pairs = as_in_a_panel(model, name, leave_out_scored=True)
        rows |= {f"{name}, {age} days": mean_scores(pairs, age) for age in AGES}
    return rows


def on_grid(model, name):
    """The MAPE a day ahead, from every fifth of the last 364 days."""
    X, y, start, country = day_ahead_case(name)
    model = clone(model).set_params(country=country)
    return error(backtest(model, X, y, horizon="1D", step="5D", start=start))


def on_grids(model):
    ercot = load_fev.score(model, load_fev.TASKS["ercot_1D"])[type(model).__name__]
    return {name: on_grid(model, name) for name in GRIDS} | {"ercot_1D": ercot}


if __name__ == "__main__":
    chosen = {title: MODELS[title] for title in sys.argv[1:] or MODELS}
    for title, model in chosen.items():
        show(title, on_meters(model))
    show(
        "Grids",
        {k: on_grids(model) for k, model in ({"hybrid": HybridSTLF()} | chosen).items()},
    )
