"""How do the published long-term methods do, and what does stopping GPGM11 early save?"""

from _common import error, read, show, timed

from skgrowth import GPGM11, VAL, LogisticSaturation, backtest
from skgrowth.datasets import load_china_energy
from skgrowth.evaluation._baselines import Drift
from skgrowth.growth._grey import evolve

us = read("us_electricity")
us["price"] = us["price_total_c_per_kwh"] / us["gdp_deflator_2012"]
us, nz = us.dropna(subset="price"), read("nz_electricity")
CASES = {
    "US": (us[["year", "population_m", "price"]], us["sales_total_gwh"], 1990, 2013),
    "NZ": (nz[["year", "population"]], nz["consumption_total_gwh"], 2000, 2018),
}
MODELS = {
    "logistic": LogisticSaturation(),
    "two-stage": VAL(),
    "joint": VAL(method="joint"),
    "joint, anchored": VAL(method="joint", anchor=True),
    "drift": Drift(),
}

scores = {case: {} for case in CASES}
for case, (X, y, first, last) in CASES.items():
    for name, model in MODELS.items():
        rows = backtest(model, X, y, horizon=5, start=first + 1)
        scores[case][name] = error(rows[rows["origin"] <= last])
show("Five-year MAPE over rolling origins, with actual drivers", scores)


def fit_afresh(**params):
    evolve.cache_clear()
    X, y = load_china_energy(return_X_y=True)
    return GPGM11(**params).fit(X[:14], y[:14])


early = timed(fit_afresh, repeat=3)[1]
full = timed(fit_afresh, early_stopping=False, repeat=3)[1]
show("GPGM11 on China", {"50 generations / early stop": {"time ratio": full / early}})
