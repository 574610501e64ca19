"""How accurate and how fast are the long-term models, beside statsforecast's?

The defaults were chosen on every other country and M4 series; "held out" is the rest.
"""

from importlib.util import find_spec

from _common import country_cases, interval_scores, m4_cases, show, timed

import skgrowth as sg
from skgrowth.evaluation._baselines import Drift, Naive
from skgrowth.metrics import smape

KEYS = ["series", "year"]
OURS = {
    "GrowthEnsemble": sg.GrowthEnsemble(),
    "DampedGrowth": sg.DampedGrowth(),
    "LogisticSaturation": sg.LogisticSaturation(),
    "LogisticSaturation, anchored": sg.LogisticSaturation(anchor=True),
    "GM11": sg.GM11(),
    "GM11, anchored": sg.GM11(anchor=True),
    "GPGM11, anchored": sg.GPGM11(anchor=True),
    "BassILS, level, anchored": sg.BassILS(cumulative=True, anchor=True),
    "BassNLS, level, anchored": sg.BassNLS(cumulative=True, anchor=True),
    "Drift": Drift(),
    "Naive": Naive(),
}
WITH_POPULATION = {
    "VAL, anchored, actual population": sg.VAL(anchor=True),
    "VAL, joint, anchored, actual population": sg.VAL(method="joint", anchor=True),
}


def score(test, forecast, lower, upper, seconds):
    actual, held = test["y"].to_numpy(), ~test["tuning"].to_numpy()
    return {
        "sMAPE": smape(actual, forecast),
        "held out": smape(actual[held], forecast[held]),
        **interval_scores(actual, lower, upper),
        "seconds": seconds,
    }


def ours(model, train, test, columns=KEYS):
    panel = sg.PanelForecaster(model)
    forecast, seconds = timed(
        lambda: panel.fit(train[columns], train["y"]).predict(test[columns])
    )
    return score(test, forecast, *panel.predict_interval(test[columns]).T, seconds)


def peer(name, train, test):
    from statsforecast import StatsForecast, models

    frame = train[[*KEYS, "y"]].set_axis(["unique_id", "ds", "y"], axis=1)
    horizon = len(test) // test["series"].nunique()
    engine = StatsForecast([getattr(models, name)()], freq=1, n_jobs=1)
    engine.forecast(h=horizon, df=frame[frame["unique_id"] < 3])  # warm up
    seconds = timed(engine.forecast, h=horizon, df=frame)[1]
    out = engine.forecast(h=horizon, df=frame, level=[90])
    return score(
        test, *(out[name + end].to_numpy() for end in ("", "-lo-90", "-hi-90")), seconds
    )


def compare(title, train, test, models, peers, with_drivers):
    rows = {name: ours(OURS[name], train, test) for name in models}
    for name, model in with_drivers.items():
        rows[name] = ours(model, train, test, [*KEYS, "population"])
    if find_spec("statsforecast"):
        rows |= {name: peer(name, train, test) for name in peers}
    base = rows["GrowthEnsemble"]["seconds"]
    for row in rows.values():
        row["time / ensemble's"] = row["seconds"] / base
    show(f"{title}: {test['series'].nunique():,} cases, 90% intervals, one core", rows)


train, test = country_cases()
for part in (train, test):
    part["population"] = part.groupby("series")["population"].ffill()
compare(
    "Countries", train, test, OURS, ["AutoETS", "AutoARIMA", "AutoTheta"], WITH_POPULATION
)
compare(
    "M4 yearly", *m4_cases(), ["GrowthEnsemble", "DampedGrowth", "Drift"], ["AutoETS"], {}
)
