"""The cases of ``same_answers.py``: seeded synthetic data, and only public names.

A case makes its calls through ``ask``, which keeps each result, warning and error.
"""

import contextlib
import io
import pickle
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth import plotting, risk
from skgrowth.cli import main
from skgrowth.datasets import make_growth, make_load
from skgrowth.io import load_model, save_model
from skgrowth.metrics import error_by, smape_scorer
from skgrowth.panel import PanelTimeSeriesSplit, forecast_partitions
from skgrowth.planning import Charging, HeatPump, RooftopSolar
from skgrowth.sktime import SkgrowthForecaster

CASES = {}
ZONE = "Europe/Berlin"
LEVELS = [0.05, 0.5, 0.8]
SEASONS = {"summer": (6, 9), "winter": (12, 2)}


def case(group, variants=None):
    """Register a function as a case, or as one for each of its variants of arguments."""

    def register(function):
        if variants is None:
            CASES[f"{group}.{function.__name__}"] = function
        for name, arguments in (variants or {}).items():
            CASES[f"{group}.{name}"] = partial(function, *arguments)
        return function

    return register


class StandInChronos:
    """Answers from every number that it is given, so that a shifted window shows."""

    quantiles = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
    model = SimpleNamespace(to=lambda device: None)

    @classmethod
    def from_pretrained(cls, source, **options):
        return cls()

    def predict(self, tasks, prediction_length, **options):
        return [[self.answer(task, prediction_length)] for task in tasks]

    def answer(self, task, length):
        def digest(values):
            return np.average(np.nan_to_num(values), weights=1 + np.arange(len(values)))

        centre = np.resize(np.nan_to_num(task["target"][-24:]), length)
        centre = centre + 0.1 * digest(task["target"])
        for n, (name, ahead) in enumerate(task["future_covariates"].items()):
            past = digest(task["past_covariates"][name])
            centre = centre + (np.nan_to_num(ahead) - past) / (100 + 20 * n)
        values = centre + 0.4 * (np.array(self.quantiles)[:, None] - 0.5)
        return SimpleNamespace(double=lambda: SimpleNamespace(numpy=lambda: values))


BARS = ["is_progress_bar_enabled", "disable_progress_bar", "enable_progress_bar"]
LOGGING = SimpleNamespace(**dict.fromkeys(BARS, lambda: False))
sys.modules["chronos"] = SimpleNamespace(Chronos2Pipeline=StandInChronos)
sys.modules["transformers.utils"] = SimpleNamespace(logging=LOGGING)
sys.modules["transformers"] = SimpleNamespace(utils=sys.modules["transformers.utils"])


# Data. Each table has its target in the column y.


def xy(table):
    return table.drop(columns="y"), table["y"]


def inputs(table):
    return table.drop(columns="y")


def stack(tables):
    return pd.concat(table.assign(series=name) for name, table in tables.items())


def years(kind="logistic", seed=0, n=24):
    X, y = make_growth(n, kind=kind, random_state=seed)
    return X.assign(y=y).drop(index=7)


def months(seed=0):
    X, y = make_load(1826, step="1D", start="2018-01-01", random_state=seed)
    air = X["temperature"]
    days = {"hdd": (15 - air).clip(0), "cdd": (air - 20).clip(0)}
    table = pd.DataFrame(days).assign(y=y * np.linspace(1, 1.2, len(y)))
    return table.resample("MS").sum()


def plain(step):
    y = make_load(1096, step="1D", start="2020-01-06", random_state=0)[1]
    y = y * np.linspace(1, 1.1, len(y))
    return (y[:70] if step == "D" else y.resample(step).mean()).to_frame("y")


def warm_months():
    X, y = make_load(1461, step="1D", start="2018-01-01", random_state=1)
    table = X[["temperature"]].resample("MS").mean().assign(customers=100.0 + np.arange(48))
    return table.assign(y=y.resample("MS").sum() * table["customers"])


def bills(dated_by="max"):
    X, y = make_load(1400, step="1D", start="2019-01-01", random_state=2)
    lengths = np.random.default_rng(0).integers(26, 37, 60)
    number = np.repeat(np.arange(60), lengths)[: len(y)]
    air = X["temperature"]
    days = pd.DataFrame({"hdd": (15 - air).clip(0), "cdd": (air - 20).clip(0), "y": y})
    dates = pd.DatetimeIndex(days.index.to_series().groupby(number).agg(dated_by))
    return days.groupby(number).sum().set_axis(dates)[:-1]


def faulty_years():
    table = years().reset_index(drop=True)
    row, year, y = table.index, table["year"], table["y"]
    return {
        "clean": table,
        "shuffled": table.assign(y=y.mask(row == 4)).sample(frac=1, random_state=0),
        "repeated": pd.concat([table, table[10:12].assign(y=1.04 * y)]),
        "mistyped": table.assign(year=year.mask(row == 17, 2108)),
        "zeros": table.assign(y=y.mask(row.isin([12, 13]), 0)),
        "late launch": table.assign(y=y.mask(row < 4, 0)),
        "unfinished": table.assign(y=y.mask(row == row[-1], 0.4 * y)),
        "unit": table.assign(y=y.mask(row > 14, y / 1000)),
        "stray": table.assign(y=y.mask(row == 9, 5 * y)),
        "stuck": table.assign(y=y.mask(row.isin(range(9, 14)), y[9])),
        "negative": table.assign(y=y.mask(row == 5, -3)),
        "infinite": table.assign(y=y.mask(row == 5, np.inf)),
        "three": table[:3],
        "two": table[:2],
        "empty end": table.assign(y=y.mask(row > 20)),
    }


def faulty_months():
    table = months()[["y"]]
    row, y = np.arange(len(table)), table["y"]
    mistyped = table.index.where(row != 30, pd.Timestamp("2200-07-01"))
    return {
        "clean": table,
        "gaps": table.drop(table.index[[5, 20, 21]]),
        "repeated": pd.concat([table, 1.03 * table[40:41]]),
        "mistyped": table.set_axis(mistyped),
        "zeros": table.assign(y=y.mask(row == 33, 0)),
        "unfinished": table.assign(y=y.mask(row == row[-1], 0.3 * y)),
        "short": table[-17:],
        "quarters": table.resample("QS").sum(),
        "bills": bills()[["y"]],
        "bills by start": bills("min")[["y"]],
    }


def meter(days, step, start, zone=ZONE, seed=0):
    """Load with gaps, a spike, and weather that has gaps too."""
    X, y = make_load(days, step=step, start=start, timezone=zone, random_state=seed)
    table, n = X.assign(y=y), len(y)
    table.iloc[n // 3 : n // 3 + 5, 3] = np.nan
    table.iloc[n // 2, 3] *= 4
    table.iloc[n // 4 : n // 4 + 4, 0] = np.nan
    return table.drop(table.index[n // 5 : n // 5 + 3])


def cut(table, first, second):
    """The rows to fit on, to update with and to forecast."""
    clock = table.index.tz_localize(None)
    middle = (clock >= first) & (clock < second)
    return table[clock < first], table[middle], table[clock >= second]


def autumn(seed=0):
    """Hours, with a holiday in the history and a change of the clock in the horizon."""
    table = meter(36, "1h", "2023-09-27", seed=seed)
    return cut(table, "2023-10-26 08:00", "2023-10-28 08:00")


def spring(seed=1):
    """Half hours, with a change of the clock and of unit behind, and Easter ahead."""
    table = meter(30, "30min", "2023-03-11", seed=seed)
    table.loc[:"2023-03-17", "y"] *= 1000
    return cut(table, "2023-04-04 00:00", "2023-04-06 00:00")


def daily(seed=2):
    return cut(meter(420, "1D", "2022-09-15", seed=seed), "2023-10-20", "2023-10-27")


def long_hours():
    """Both changes of the clock, one behind and one ahead."""
    return cut(meter(228, "2h", "2023-03-19"), "2023-10-25", "2023-10-28")


def with_forecasts():
    def add(table):
        error = 1 + np.sin(table.index.day_of_year.to_numpy() + table.index.hour / 24)
        return table.assign(expected=table["temperature"] + np.asarray(error))

    return tuple(map(add, autumn()))


def meters(data=autumn):
    """A panel with a young series, one that fails, and one that comes in the update."""
    a, b, c, d = (data(seed) for seed in range(4))
    past = {"a": a[0], "b": b[0][:-5], "young": c[0][-80:], "bad": a[0][-3:]}
    new = {"a": a[1], "b": b[1], "young": c[1], "new": pd.concat([d[0][-60:], d[1]])}
    future = {"a": a[2], "b": b[2], "young": c[2], "new": d[2], "bad": a[2]}
    return stack(past), stack(new), stack(future)


def grid(step="1D", days=1480, seed=0, zone=ZONE):
    """Years of growing load, of which the first has only weather."""
    table = meter(days, step, "2019-01-01", zone, seed)
    sun = 1.1 - np.cos(2 * np.pi * table.index.day_of_year.to_numpy() / 365)
    if step != "1D":
        sun = sun * np.maximum(-np.cos(table.index.hour.to_numpy() * np.pi / 12), 0)
    y = table["y"].mask(table.index.year < 2020) * np.linspace(1, 1.08, len(table))
    return table[["temperature"]].assign(irradiance=200 * sun, y=y)


# Estimators


def hybrid(**params):
    return sg.HybridSTLF(**{"country": "DE"} | params)


def pooled(**params):
    return sg.PooledSTLF(max_steps=15, hidden_layer_sizes=(16, 12), country="DE", **params)


def blend(*more):
    members = [("hybrid", hybrid()), ("network", pooled()), *more]
    return sg.BlendedSTLF(members, country="DE")


def trees(**params):
    return sg.BaggedTreeSTLF(n_estimators=3, country="DE", **params)


def chronos(**params):
    return sg.ChronosSTLF("stand/in", context_length=300, country="DE", **params)


def planner(**params):
    return sg.LoadPlanner(country="DE", n_scenarios=6, **params)


def piped(model, mode="missing"):
    steps = [("weather", sg.WeatherReconstructor(mode=mode, n_clusters=3))]
    steps += [("impute", sg.WeekAverageImputer()), ("model", model)]
    return sg.ForecastPipeline(steps)


def additions():
    cars = {"forecast": [0, 8e4], "lower": [0, 4e4], "upper": [0, 15e4]}
    return {
        "solar": sg.Addition(pd.Series({2019: 0, 2021: 50, 2025: 300}), RooftopSolar()),
        "pumps": sg.Addition(pd.Series({2021: 0, 2025: 6e4}), HeatPump(unit="MW")),
        "cars": sg.Addition(pd.DataFrame(cars, [2021, 2025]), Charging(unit="MW")),
        "plant": sg.Addition(pd.Series({pd.Timestamp("2023-07-01"): 150.0})),
    }


FORECASTS = {"weather_forecasts": {"temperature": "expected"}}
DRIVEN, BASS = partial(years, "val"), partial(years, "bass")
ELASTIC = sg.GrowthEnsemble(elasticities={"population": 1, "price": -0.2})


def fitted(model):
    """The public attributes that hold numbers."""
    names = [name for name in ATTRIBUTES if hasattr(model, name)]
    return {name: getattr(model, name) for name in names}


ATTRIBUTES = ["weights_", "elasticities_", "identified_", "saturation_", "m_", "peak_time_"]
ATTRIBUTES += ["saturation_path_", "inputs_", "step_", "last_time_", "selected_"]


def failures(panel):
    errors = dict(panel.errors_)
    return {"series": list(errors), "error": [str(text) for text in errors.values()]}


# Long-term models


@case(
    "growth",
    {
        "logistic": (sg.LogisticSaturation(), years),
        "logistic-anchor": (sg.LogisticSaturation(anchor=True, half_life=8), years),
        "logistic-ceiling": (sg.LogisticSaturation(saturation=1100), years),
        "gompertz": (sg.Gompertz(), years),
        "gompertz-ceiling": (sg.Gompertz(saturation=1200, anchor=True), years),
        "richards": (sg.Richards(anchor=True), years),
        "richards-ceiling": (sg.Richards(saturation=1050), years),
        "gm11": (sg.GM11(), years),
        "gm11-window": (sg.GM11(window=8, anchor=True), years),
        "dgm11": (sg.DGM11(), years),
        "ngbm11": (sg.NGBM11(), years),
        "gpgm11": (sg.GPGM11(population_size=10, generations=3), years),
        "bass-ils": (sg.BassILS(), BASS),
        "bass-ils-level": (sg.BassILS(cumulative=True, anchor=True), years),
        "bass-nls": (sg.BassNLS(), BASS),
        "bass-nls-market": (sg.BassNLS(m=1000), BASS),
        "bass-nls-drivers": (sg.BassNLS(drivers=["price"], cumulative=True), DRIVEN),
        "val": (sg.VAL(), DRIVEN),
        "val-joint": (sg.VAL(method="joint", anchor=True), DRIVEN),
        "val-arima": (sg.VAL(select_drivers=True, future_drivers="arima"), DRIVEN),
        "adoption": (sg.AdoptionEnsemble(), partial(years, n=14)),
        "adoption-ceiling": (sg.AdoptionEnsemble(saturation=1000), partial(years, n=14)),
        "damped": (sg.DampedGrowth(), years),
        "damped-months": (sg.DampedGrowth(), partial(plain, "ME")),
        "ensemble": (sg.GrowthEnsemble(), years),
        "ensemble-drivers": (sg.GrowthEnsemble(), DRIVEN),
        "ensemble-elasticities": (ELASTIC, DRIVEN),
        "ensemble-degree-days": (sg.GrowthEnsemble(), months),
        "ensemble-months": (sg.GrowthEnsemble(), partial(plain, "MS")),
        "ensemble-periods": (sg.GrowthEnsemble(), lambda: plain("QE").to_period("Q")),
        "ensemble-zone": (sg.GrowthEnsemble(), lambda: plain("MS").tz_localize(ZONE)),
        "ensemble-weeks": (sg.GrowthEnsemble(), partial(plain, "W")),
        "ensemble-days": (sg.GrowthEnsemble(), partial(plain, "D")),
        "degree-days": (sg.DegreeDayRegression(), months),
        "degree-days-per": (sg.DegreeDayRegression(per="customers"), warm_months),
        "degree-days-bills": (sg.DegreeDayRegression(), bills),
        "degree-days-bills-by-start": (sg.DegreeDayRegression(), partial(bills, "min")),
    },
)
def long_term(model, data, ask):
    table, model = data(), clone(model)
    future = inputs(table[-4:])
    ask(model.fit, *xy(table[:-4]))
    ask(fitted, model)
    ask(model.summary)
    ask(model.predict, inputs(table))
    ask(model.predict_quantiles, inputs(table[-8:]), LEVELS)
    ask(model.predict_interval, future, 0.8)
    ask(model.score, *xy(table))
    ahead = ask(model.forecast, 6, coverage=0.9)
    ask(model.forecast, 4, future, quantiles=LEVELS)
    ask(model.forecast, 2, future, coverage=0.9, start=ahead.index[2])
    ask(model.simulate, 4, future, n_scenarios=8)
    ask(model.simulate, 4, n_scenarios=8, random_state=1, start=ahead.index[1])
    for name in ("forecast_members", "forecast_drivers"):
        if hasattr(model, name):
            ask(getattr(model, name), 3)
    if hasattr(model, "normalize"):
        ask(model.normalize, "year")
    if hasattr(model, "predict_saturation"):
        ask(model.predict_saturation, future)


FAULTS = {
    "ensemble": (sg.GrowthEnsemble(), faulty_years),
    "logistic": (sg.LogisticSaturation(anchor=True), faulty_years),
    "gm11": (sg.GM11(), faulty_years),
    "bass": (sg.BassNLS(cumulative=True), faulty_years),
    "adoption": (sg.AdoptionEnsemble(saturation=1200), faulty_years),
    "ensemble-months": (sg.GrowthEnsemble(), faulty_months),
    "damped-months": (sg.DampedGrowth(), faulty_months),
}


@case("faults", FAULTS)
def faults_alone(model, data, ask):
    for table in data().values():
        one = ask(clone(model).fit, *xy(table))
        if one is not None:
            ask(one.forecast, 3, coverage=0.9)
            ask(one.predict, inputs(table[:6]))


@case("panel", {f"faults-{name}": arguments for name, arguments in FAULTS.items()})
def faults_in_blocks(model, data, ask):
    table = stack(data())
    panel = ask(sg.PanelForecaster(model).fit, *xy(table))
    ask(failures, panel)
    ask(panel.forecast, 3, coverage=0.9)
    ask(panel.predict_quantiles, inputs(table[::5]), LEVELS)
    ask(panel.simulate, 3, n_scenarios=5)
    ask(panel.summary)
    ask(panel["unfinished"].forecast, 3, coverage=0.9)
    ask(sg.PanelForecaster(model, on_error="raise").fit, *xy(table))


@case(
    "panel",
    {
        "ensemble": (sg.GrowthEnsemble(), years),
        "richards": (sg.Richards(), years),
        "elasticities": (ELASTIC, DRIVEN),
        "val": (sg.VAL(method="joint", drivers=["population"]), DRIVEN),
        "degree-days": (sg.DegreeDayRegression(), months),
        "growth-pipeline": (sg.ForecastPipeline([("model", sg.DampedGrowth())]), years),
    },
)
def long_term_panel(model, data, ask):
    a, b, c = (data(seed=seed) for seed in range(3))
    future = inputs(stack({"a": a[-3:], "b": b[-3:], "young": c[-3:], "new": c[-3:]}))
    past = stack({"a": a[:-5], "b": b[3:-5], "young": c[-7:-5]})
    new = stack({"a": a[-6:-3], "b": b[-5:-3], "young": c[-5:-3], "new": c[:-3]})
    panel = ask(sg.PanelForecaster(model).fit, *xy(past))
    ask(failures, panel)
    ask(panel.predict, inputs(past))
    ask(panel.update, *xy(new))
    ask(failures, panel)
    ahead = ask(panel.forecast, 3, future, coverage=0.9)
    ask(panel.forecast, 2, future, quantiles=LEVELS, start=ahead.index[1][1])
    ask(panel.predict_interval, future)
    ask(panel.simulate, 3, future, n_scenarios=5)


# Load models


def use_load(ask, model, parts, horizon="2D"):
    past, new, future = parts
    ahead = inputs(pd.concat([new, future]))
    start = str(future.index[0].date() + pd.Timedelta(days=1))
    ask(model.fit, *xy(past))
    known = ahead[ahead["series"] != "new"] if "series" in ahead else ahead
    ask(model.predict, pd.concat([inputs(past[-60:]), known]))
    ask(model.forecast, horizon, known, coverage=0.9)
    ask(model.update, *xy(new))
    ask(fitted, model)
    ask(model.forecast, horizon, inputs(future), quantiles=LEVELS)
    ask(model.forecast, "1D", inputs(future), coverage=0.8, start=start)
    ask(model.predict_interval, ahead[::3], 0.8)
    ask(model.simulate, horizon, inputs(future), n_scenarios=6)
    ask(model.simulate, "1D", inputs(future), n_scenarios=6, random_state=1, start=start)
    if hasattr(model, "explain"):
        ask(model.explain, ahead)


LOAD_MODELS = {
    "hybrid": hybrid(),
    "trees": trees(),
    "ann": sg.ANNSTLF(n_hidden=4, n_epochs=4, country="DE"),
    "switch": sg.SeasonalSwitchSTLF(n_estimators=3, n_hidden=3, hot_months=[10]),
    "pooled": pooled(),
    "chronos": chronos(),
    "blend": blend(("pretrained", chronos())),
}


@case(
    "load",
    {name: (model, autumn) for name, model in LOAD_MODELS.items()}
    | {
        "hybrid-half-hours": (hybrid(), spring),
        "hybrid-days": (hybrid(), daily),
        "hybrid-long": (hybrid(country=None), long_hours),
        "hybrid-bare": (hybrid(cleaner=None), lambda: [part[["y"]] for part in autumn()]),
        "hybrid-forecasts": (hybrid(**FORECASTS), with_forecasts),
        "trees-half-hours": (trees(), spring),
        "pooled-half-hours": (pooled(), spring),
        "pooled-days": (pooled(), daily),
        "pooled-forecasts": (pooled(**FORECASTS), with_forecasts),
        "chronos-days": (chronos(), daily),
        "chronos-forecasts": (chronos(**FORECASTS), with_forecasts),
        "blend-days": (blend(), lambda: [part[-45:] for part in daily()]),
    },
)
def load_model_alone(model, data, ask):
    use_load(ask, clone(model), data())


@case("ahead", {n: (LOAD_MODELS[n],) for n in ("hybrid", "trees", "pooled", "chronos")})
def awkward_requests(model, ask):
    """Where the inputs of a forecast come from, and what may arrive in an update."""
    past, new, future = autumn()
    model, X = clone(model), inputs(future)
    ask(model.fit, *xy(pd.concat([past, new.assign(y=np.nan)])))
    ask(model.forecast, "1D", coverage=0.9)
    ask(model.forecast, "3D", X)
    ask(model.forecast, "1D", X, start="2023-10-29")
    ask(model.simulate, "1D", inputs(new), n_scenarios=4, start="2023-10-26")
    ask(model.update, *xy(new[:20]))
    ask(model.update, *xy(new[20:30][["y"]]))
    ask(model.update, *xy(new[20:30].assign(y=np.nan)))
    ask(model.update, *xy(pd.concat([past[-30:-28].assign(y=900.0), new[34:]])))
    ask(model.update, *xy(future[:1].shift(freq="9D")))
    ask(model.forecast, "24h", X, coverage=0.9)
    ask(model.forecast, 30, X.drop(X.index[5:20]), coverage=0.9)
    ask(model.forecast, "1D", X[::3].tz_convert("UTC"))
    ask(model.forecast, "1D", X.assign(temperature=1.8 * X["temperature"] + 32))
    ask(model.predict, X[40:60].sample(frac=1, random_state=0))
    ask(model.predict, inputs(past[400:430]))
    ask(model.forecast, "1D")
    ask(model.forecast, "1D", X[["humidity"]])
    ask(model.forecast, "1D", X.tz_localize(None))
    ask(model.forecast, "1D", X, start="2023-10-01")
    ask(model.update, *xy(future[:72].assign(y=future["y"] / 1000)))
    ask(model.forecast, "1D", X, coverage=0.9)


@case("load")
def young(ask):
    table = meter(16, "1h", "2023-10-16", zone=None)
    model = ask(hybrid().fit, *xy(table[:50]))
    ask(model.forecast, "1D", inputs(table), coverage=0.9)
    ask(model.update, *xy(table[50:300]))
    ask(model.forecast, "2D", inputs(table), coverage=0.9)


@case("load")
def screened(ask):
    table = meter(24, "1h", "2023-05-01", zone=None)
    past, y = table[:-24], table["y"][:-24]
    row = np.arange(len(past))
    for faulty in (
        past.assign(y=y.cumsum()),
        past.assign(y=y.mask(row > len(y) - 90, 0)),
        past.assign(y=y - 950),
        past.assign(copy=y / 1000),
        pd.concat([past, past[100:110].assign(y=1000.0)]),
        pd.concat([past[:240:2], past[240:]]),
        pd.concat([past, past[:1].shift(freq="3650D")]),
        past[past.index.day_of_week < 5],
        past[:10],
    ):
        model = ask(hybrid().fit, *xy(faulty))
        if model is not None:
            ask(model.forecast, "1D", inputs(table), coverage=0.9)


@case("errors")
def mistakes(ask):
    table, (past, _, future) = years(), autumn()
    model = sg.GrowthEnsemble().fit(*xy(table))
    for unfitted in (sg.GM11(), hybrid(), planner(), sg.PanelForecaster(sg.GM11())):
        ask(unfitted.forecast, 3)
    for horizon in (0, "soon", 2.5, "3Y"):
        ask(model.forecast, horizon)
    ask(model.forecast, 3, coverage=90)
    ask(model.forecast, 3, quantiles=[0, 2])
    ask(model.forecast, 3, start=1995)
    ask(model.simulate, 3, n_scenarios=0)
    ask(model.fit, inputs(table), table["y"].to_numpy()[1:])
    ask(model.fit, inputs(table), ["many"] * len(table))
    ask(sg.VAL(method="other").fit, *xy(DRIVEN()))
    ask(sg.VAL(drivers=["gdp"]).fit, *xy(DRIVEN()))
    ask(sg.Gompertz(saturation=10).fit, *xy(table))
    ask(sg.LogisticSaturation().fit, *xy(table.assign(y=1.05 ** np.arange(len(table)))))
    ask(sg.DegreeDayRegression().fit, *xy(table))
    ask(sg.PanelForecaster(sg.GM11()).fit, *xy(table))
    ask(hybrid(country="Atlantis").fit, *xy(past))
    ask(hybrid(**FORECASTS).fit, *xy(past))
    ask(hybrid().fit, *xy(stack({"a": past, "b": past.assign(y=2 * past["y"])})))
    ask(trees().fit, *xy(future))
    ask(planner().fit, *xy(past))
    ask(sg.backtest, sg.GM11(), *xy(table), horizon=3, start=1900)
    Path("broken.zip").write_text("no model")
    ask(load_model, "broken.zip")


# Planning


@case(
    "plan",
    {
        "days": (planner(), grid),
        "growth": (planner(growth=sg.GrowthEnsemble()), partial(grid, days=1900)),
        "additions": (planner(additions=additions()), partial(grid, "3h", 800)),
        "no-weather": (planner(), lambda: grid(zone=None)[["y"]]),
    },
)
def plan(model, data, ask):
    table, model = data(), clone(model)
    X, year = inputs(table), table.index[-1].year
    ask(model.fit, *xy(table[:-30]))
    warming = 1.5 * ("temperature" in X)
    ask(model.peaks, "2Y", by=SEASONS, warming=warming)
    ask(model.normalize, "month", of="peak")
    total = ask(model.normalize)["normal"].iloc[-1]
    ask(
        model.peaks,
        "2Y",
        totals=pd.Series(total * np.array([1.02, 1.05, 1.06]), year + np.arange(3)),
    )
    ask(model.update, *xy(table[-30:-10]))
    ask(model.predict_quantiles, X[-60:], LEVELS)
    ask(model.explain, X[-20:], warming=warming)
    ask(model.forecast, "3M", X[-10:], coverage=0.9)
    ask(model.forecast, "1M", start=f"{year}-10-15", quantiles=LEVELS)
    paths = ask(model.simulate, "1Y", start=year + 1, random_state=1)
    ask(model.simulate, "1M", X=X[-10:], n_scenarios=4)
    ask(risk.peak, paths, by="month")
    ask(risk.total, paths, by="year")
    ask(risk.exceedance, paths, 1200, by=SEASONS)
    ask(risk.first_exceedance, paths, 1200, by="month")
    if model.additions:
        ask(model.peaks, "2Y", units={"solar": pd.Series({2024: 600}), "plant": 0})


@case("panel")
def planners(ask):
    table = stack({"north": grid(), "south": grid(seed=1)[500:], "bad": grid()[-40:]})
    panel = ask(sg.PanelForecaster(planner()).fit, *xy(table))
    ask(failures, panel)
    ask(panel.forecast, "2M", coverage=0.9)
    paths = ask(panel.simulate, "1Y", start=2024, warming=1)
    ask(risk.sum_series, paths.drop(index="bad"))
    ask(risk.coincident_peak, paths.drop(index="bad"), by="year")


@case("plan")
def profiles(ask):
    X = inputs(grid("3h", 120))
    for profile in (RooftopSolar(), HeatPump(), Charging(night=(23, 7))):
        y = ask(profile.predict, X)
        ask(profile.fit, X, 27 * y, units=30)
        ask(profile.predict, X[-50:])


# Transformers and pipelines


@case("transform")
def cleaners(ask):
    past, new, _ = spring()
    for step in (
        sg.GridResampler(step="1h"),
        sg.MedianOutlierFilter(),
        sg.MedianOutlierFilter(causal=True),
        sg.WeekAverageImputer(),
        sg.WeatherReconstructor(mode="always", n_clusters=3),
    ):
        ask(step.fit_transform, past)
        ask(step.transform, new.mask(new == new.iloc[3]))
    ask(sg.MedianOutlierFilter().fit(past).flagged, past)
    ask(sg.classify_load, *xy(autumn()[0]))


def extremes(table):
    days = table["temperature"].tz_localize(None).resample("D").agg(["min", "max"])
    return days.add_prefix("temperature_").rename_axis("date")


@case("pipeline", {"hybrid": (hybrid(),), "pooled": (pooled(),)})
def forecast_pipeline(model, ask):
    parts = [part[["temperature", "y"]] for part in autumn()]
    pipe = piped(clone(model))
    use_load(ask, pipe, parts)
    weather = ask(pipe["weather"].expand, extremes(parts[2]).reset_index())
    ask(pipe.forecast, "2D", weather, coverage=0.9)


@case("pipeline")
def others(ask):
    past, new, _ = autumn()
    pipe = make_pipeline(sg.MedianOutlierFilter(), sg.WeekAverageImputer(), trees())
    ask(pipe.fit, *xy(past))
    ask(pipe.predict, inputs(new))

    table = pd.concat([past, new]).rename(columns={"temperature": "temp_city"})
    table["temp_airport"] = table["temp_city"].to_numpy()[::-1]
    pipe = sg.ForecastPipeline([("stations", sg.StationSelector()), ("model", hybrid())])
    ask(pipe.fit, *xy(table[:-48]))
    ask(fitted, pipe["stations"])
    ask(pipe.forecast, "1D", inputs(table[-48:]), coverage=0.9)

    pipe = sg.ForecastPipeline([("impute", sg.WeekAverageImputer()), ("model", planner())])
    ask(pipe.fit, *xy(grid()))
    ask(pipe.simulate, "2M", warming=1)


@case(
    "panel",
    {
        "hybrid": (sg.PanelForecaster(hybrid()),),
        "trees": (sg.PanelForecaster(trees()),),
        "pooled": (sg.PanelForecaster(pooled()),),
        "chronos": (sg.PanelForecaster(chronos()),),
        "blend": (sg.PanelForecaster(blend()),),
        "pipeline-inside": (sg.PanelForecaster(piped(pooled())),),
        "pipeline-outside": (
            sg.ForecastPipeline([("all", sg.PanelForecaster(chronos()))]),
        ),
    },
)
def load_panel(model, ask):
    model = clone(model)
    use_load(ask, model, meters())
    ask(failures, model[-1] if hasattr(model, "steps") else model)


@case("panel")
def two_jobs(ask):
    past, _, future = meters()
    model = hybrid(country={"a": "DE", "b": "NL", "bad": None})
    panel = ask(sg.PanelForecaster(model, n_jobs=2).fit, *xy(past))
    ask(failures, panel)
    ask(panel.forecast, "1D", inputs(future), coverage=0.9, start="2023-10-29")


# Backtests, searches and other libraries


def whole(data):
    return lambda: pd.concat(data())


def three_series():
    return stack({"a": years(), "b": years(seed=1)[2:], "young": years(seed=2)[-6:]})


DAYS = {"horizon": "1D", "start": "2023-10-28"}


@case(
    "backtest",
    {
        "ensemble": (sg.GrowthEnsemble(), years, {"horizon": 3}),
        "val": (sg.VAL(), DRIVEN, {"horizon": 2, "gap": 1, "step": 3}),
        "no-refit": (sg.GM11(), years, {"horizon": 2, "refit": False}),
        "months": (sg.DegreeDayRegression(), months, {"horizon": "6M", "step": 6}),
        "blocks": (sg.PanelForecaster(sg.DampedGrowth()), three_series, {"horizon": 3}),
        "hybrid": (hybrid(), whole(autumn), DAYS | {"horizon": "2D"}),
        "refit": (hybrid(), whole(autumn), DAYS | {"refit": True, "step": "2D"}),
        "forecasts": (hybrid(**FORECASTS), whole(with_forecasts), DAYS | {"gap": "16h"}),
        "days": (hybrid(), whole(daily), {"horizon": 3, "start": "2023-10-25"}),
        "trees": (trees(), whole(autumn), DAYS),
        "pooled": (pooled(), whole(autumn), DAYS | {"gap": "16h"}),
        "chronos": (chronos(**FORECASTS), whole(with_forecasts), DAYS),
        "blend": (blend(), whole(autumn), DAYS),
        "pipeline": (piped(hybrid(), "always"), whole(autumn), DAYS),
        "planner": (planner(), grid, {"horizon": "1M", "step": 30, "start": "2022-11-01"}),
        "panel-hybrid": (sg.PanelForecaster(hybrid()), whole(meters), DAYS),
        "panel-pooled": (sg.PanelForecaster(pooled()), whole(meters), DAYS | {"gap": "6h"}),
    },
)
def backtest(model, data, options, ask):
    rows = ask(sg.backtest, model, *xy(data()), coverage=0.9, quantiles=[0.3], **options)
    ask(error_by, rows, "step")


@case("routes")
def grid_search(ask):
    cv, panel = PanelTimeSeriesSplit(2, test_size=2), sg.PanelForecaster(sg.DampedGrowth())
    search = GridSearchCV(
        panel, {"estimator__damping": [0.8, 1]}, scoring=smape_scorer, cv=cv
    )
    ask(search.fit, *xy(three_series()))
    ask(search.cv_results_.get, "mean_test_score")


@case("routes")
def sktime(ask):
    driven = DRIVEN(n=25)[7:]
    driven.index = pd.period_range("1998", periods=len(driven), freq="Y")
    X, y = make_load(24, step="1h", random_state=0)
    for model, table in (
        (sg.GM11(anchor=True), driven[["y"]]),
        (ELASTIC, driven.drop(columns="year")),
        (hybrid(), X.assign(y=y)),
        (piped(pooled()), X.assign(y=y)),
    ):
        X, y = xy(table)
        past, new, future = (X[rows] if X.shape[1] else None for rows in THIRDS)
        forecaster = SkgrowthForecaster(model)
        ask(forecaster.fit, y[:-5], past)
        ask(forecaster.predict_interval, [1, 2], new, coverage=0.8)
        ask(forecaster.update, y[-5:-3], new)
        ask(forecaster.predict, [1, 3], future)
        ask(forecaster.predict_quantiles, [1, 2, 3], future, alpha=LEVELS)


THIRDS = slice(-5), slice(-5, -3), slice(-3, None)


def with_future_rows():
    past, new, _ = meters()
    table = pd.concat([past, new[new["series"] != "new"].assign(y=np.nan)])
    return table.reset_index()


@case("routes")
def partitions(ask):
    def run(model, table, horizon):
        frame = dd.from_pandas(table.reset_index(drop=True), npartitions=2)
        panel = sg.PanelForecaster(model)
        with dask.config.set(scheduler="synchronous"):
            rows = forecast_partitions(panel, frame, "y", horizon, coverage=0.9).compute()
        return in_order(rows)

    ask(run, sg.GrowthEnsemble(), stack(faulty_years()), 3)
    ask(run, hybrid(), with_future_rows(), "1D")
    ask(run, pooled(), with_future_rows(), "1D")


def in_order(rows):
    return rows.sort_values(list(rows.columns[:2])).reset_index(drop=True)


@case(
    "saved",
    {
        "hybrid": (piped(hybrid()), autumn, "2D"),
        "trees": (trees(), autumn, "2D"),
        "panel-pooled": (sg.PanelForecaster(pooled()), meters, "1D"),
        "blend": (blend(), autumn, "1D"),
        "planner": (planner(), lambda: cut(grid(), "2022-12-20", "2023-01-05"), "1M"),
        "days": (hybrid(), daily, 7),
        "ensemble": (ELASTIC, lambda: [DRIVEN()[:-3], None, DRIVEN()[-3:]], 3),
        "blocks": (sg.PanelForecaster(sg.GM11()), lambda: [three_series()] * 3, 3),
    },
)
def saved(model, data, horizon, ask):
    past, new, future = data()
    model = ask(clone(model).fit, *xy(past))
    ask(save_model, model, "whole.zip")
    ask(save_model, model, "recent.zip", keep="180D")
    copies = [ask(load_model, name) for name in ("whole.zip", "recent.zip")]
    for copy in [*copies, ask(pickle.loads, pickle.dumps(model))]:
        if hasattr(copy, "update"):
            ask(copy.update, *xy(new))
        ask(copy.forecast, horizon, inputs(future), coverage=0.9)
    ask(copies[1].predict, inputs(past[:30]))


@case("fleet", {"hybrid": (hybrid(),), "pooled": (pooled(),), "blend": (blend(),)})
def fleet(model, ask):
    table = pd.concat(meters()).drop(columns=["humidity", "holiday"])
    table = table[(table["series"] != "bad") | (table.index < "2023-10-27 00:00+02:00")]
    weather = inputs(table[table["series"] == "a"]).drop(columns="series") + 0.7
    clock, since = table.index.tz_localize(None), "2000"
    for day in (27, 28, 29):
        now, tomorrow = f"2023-10-{day} 08:00", f"2023-10-{day + 1}"
        folder = sg.Fleet("fleet", model) if day == 27 else sg.Fleet("fleet")
        rows = table[(clock >= since) & (clock < now)]
        ask(folder.update, *xy(rows[rows["series"] != "b"] if day == 29 else rows))
        ahead = None if day == 29 else weather[weather.index.tz_localize(None) >= now]
        ask(folder.forecast, "1D", ahead, start=tomorrow, quantiles=LEVELS)
        since = now
    ask(folder.simulate, "1D", weather[-70:], n_scenarios=4, start=tomorrow)
    ask(folder.health)
    ask(folder["a"].forecast, "1D", weather, coverage=0.9)


# Pictures


def drawn(plot, *args, **kwargs):
    """The numbers behind every line, band, point and bar."""
    plot(*args, **kwargs)
    found = {}
    for n, ax in enumerate(plt.gcf().axes):
        parts = [line.get_xydata() for line in ax.lines]
        for collection in ax.collections:
            parts += [path.vertices for path in collection.get_paths()]
            parts.append(np.asarray(collection.get_offsets()))
        parts += [
            bar.get_patch_transform().transform(bar.get_path().vertices)
            for bar in ax.patches
        ]
        found[n] = tuple(tuple(part.T) for part in parts)
    plt.close("all")
    return found


@case("plots")
def growth_pictures(ask):
    ask(drawn, plotting.plot_forecast, sg.GrowthEnsemble().fit(*xy(plain("MS"))), 6)
    ask(drawn, plotting.plot_forecast, sg.GM11().fit(*xy(faulty_years()["unit"])), 5)
    ask(drawn, plotting.plot_bass, sg.BassNLS().fit(*xy(BASS())))
    ask(drawn, plotting.plot_saturation_path, sg.VAL().fit(*xy(DRIVEN())))
    ask(drawn, plotting.plot_error, sg.backtest(sg.GM11(), *xy(years()), horizon=3))


@case("plots")
def load_pictures(ask):
    past, new, _ = autumn()
    pipe, X = piped(hybrid()).fit(*xy(past)), inputs(new)
    ask(drawn, plotting.plot_forecast, pipe, "2D", X)
    ask(drawn, plotting.plot_forecast, pooled().fit(*xy(past)), "1D", X)
    ask(drawn, plotting.plot_explanation, pipe[-1], X)
    ask(drawn, plotting.plot_paths, pipe.simulate("1D", X, n_scenarios=6), 1200)
    ask(drawn, plotting.plot_weather_profiles, pipe["weather"])
    ask(drawn, plotting.plot_qq, *xy(past))
    ask(drawn, plotting.plot_load_temperature, *xy(past))
    raw = past[["y"]]
    ask(drawn, plotting.plot_cleaning, raw, sg.MedianOutlierFilter().fit_transform(raw))

    table = grid("6h", 800)
    model = planner().fit(*xy(table))
    paths = model.simulate("1Y")
    ask(drawn, plotting.plot_peaks, model, "2Y", by=SEASONS)
    ask(drawn, plotting.plot_load_duration, paths, table["y"]["2020":])
    ask(drawn, plotting.plot_peak_day, paths)


# Commands


def command(line):
    """A command's exit status, messages and tables."""
    words, out, err = line.split(), io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
    found = {"status": status, "printed": err.getvalue()}
    if out.getvalue():
        found["stdout"] = pd.read_csv(io.StringIO(out.getvalue()))
    for option in ("--out", "--paths"):
        if option in words and status != 2:
            path = Path(words[words.index(option) + 1])
            table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            found[option] = in_order(table) if path.is_dir() else table
    return found


SCENARIO = """
[additions.solar]
profile = "RooftopSolar"
units = { 2019 = 0, 2021 = 50, 2025 = 300 }
[additions.cars]
profile = "Charging"
units = { 2021 = 0, 2025 = [40_000, 80_000, 150_000] }
[scenarios.central]
[scenarios.high]
warming = 1.5
additions.plant.units = { 2022-07-01 = 150 }
"""


def naive(table):
    return table.tz_localize(None).rename(columns={"y": "load"})


def weather_only():
    return naive(pd.concat(autumn()))[["temperature"]]


def feeders(part):
    return naive(meters()[part]).drop(columns=["humidity", "holiday"])


def folder_of(table, path):
    dd.from_pandas(table.reset_index(drop=True), npartitions=2).to_parquet(
        path, write_index=False, compute_kwargs={"scheduler": "synchronous"}
    )


TABLES = {
    "years.csv": lambda: DRIVEN()[:-3].set_index("year"),
    "drivers.csv": lambda: inputs(DRIVEN()[-3:]).set_index("year"),
    "faulty.csv": lambda: (
        stack(faulty_years()).query("series != 'infinite'").set_index("year")
    ),
    "months.csv": months,
    "bills.csv": bills,
    "meter.csv": lambda: naive(autumn()[0]),
    "zoned.csv": lambda: spring()[0].rename(columns={"y": "load"}),
    "whole.csv": lambda: naive(pd.concat(with_forecasts())),
    "tail.csv": lambda: naive(pd.concat([autumn()[0], autumn()[1].assign(y=np.nan)])),
    "load.csv": lambda: naive(autumn()[0])[["load"]],
    "register.csv": lambda: naive(autumn()[0])[["load"]].cumsum(),
    "weather.csv": weather_only,
    "utc.csv": lambda: autumn()[0].tz_convert("UTC"),
    "stamped.csv": lambda: pd.concat(autumn())[["temperature"]],
    "extremes.csv": lambda: extremes(pd.concat(autumn()[1:])),
    "feeders.csv": partial(feeders, 0),
    "morning.csv": partial(feeders, 1),
    "grid.csv": lambda: naive(grid(zone=None)),
    "hours.csv": lambda: naive(grid("6h", 800, zone=None)),
    "zones.csv": lambda: naive(stack({n: grid("1D", 1900, n, None) for n in (1, 2)})),
}
TEXTS = {
    "futures.toml": SCENARIO,
    "wrong.toml": '[additions.cars]\nprofile = "Steam"\nunits = 3\n',
    "ambiguous.csv": "date,y\n01/02/2020,1\n03/04/2020,2\n05/06/2020,3\n07/09/2020,4\n",
    "commas.csv": 'year,y\n2001,"1,200"\n2002,"1,300"\n2003,"1,350"\n2004,"1,420"\n',
    "letters.csv": "time,y\n2023-01-01 00:00 IST,1\n2023-01-01 01:00 IST,2\n",
    "totals.csv": "year,energy\n2023,370000\n2024,380000\n2025,385000\n",
}
FOLDERS = {"blocks": lambda: stack(faulty_years()), "meters": with_future_rows}
QUICK = f"--country DE --timezone {ZONE}"
POOLED = f"--model pooled --set max_steps=10 --timezone {ZONE}"
COMMANDS = {
    "forecast-years": [
        "forecast years.csv --target y --horizon 4 --quantiles 0.2,0.7 --report r.html",
        "forecast years.csv --target y --model val --drivers population,price --gap 1",
        "forecast years.csv --target y --horizon 3 --future drivers.csv "
        "--drivers price --elasticity price=-0.2 --paths p.csv --scenarios 5 --rating 900",
        "forecast faulty.csv --series series --horizon 3 --out f.parquet",
        "forecast months.csv --target y --model degree-days --drivers hdd,cdd",
        "forecast bills.csv --target y --horizon 3",
    ],
    "forecast-load": [
        f"forecast meter.csv --target load --horizon 4D --future extremes.csv {QUICK}",
        f"forecast load.csv --weather weather.csv --horizon 2D --gap 16h {QUICK} "
        "--rating 1200 --paths p.parquet --scenarios 5",
        f"forecast tail.csv --target load --horizon 1D {POOLED}",
        "forecast zoned.csv --target load --horizon 1D --model trees --set n_estimators=3",
        f"forecast register.csv --horizon 1D {QUICK}",
        f"forecast feeders.csv --series series --weather weather.csv {QUICK}",
    ],
    "backtest": [
        "backtest years.csv --target y --horizon 3 --start 2007",
        "backtest faulty.csv --series series --model damped --horizon 2 --quantiles 0.1",
        f"backtest whole.csv --target load --model hybrid --start 2023-10-28 {QUICK} "
        "--gap 16h --weather-forecasts temperature=expected",
        f"backtest feeders.csv --series series --start 2023-10-23 {POOLED}",
    ],
    "clean": [
        "clean zoned.csv --target load",
        "clean whole.csv --out c.csv",
        "clean register.csv",
        f"clean feeders.csv --series series --target load --timezone {ZONE}",
    ],
    "plan": [
        "plan grid.csv --target load --horizon 2Y --scenarios 6 --totals totals.csv "
        "--warming 1 --rating 1200 --paths p.parquet",
        "plan zones.csv --series series --target load --horizon 1Y --by month "
        "--scenarios 6 --set growth=damped --country DE",
        "plan hours.csv --target load --horizon 2Y --scenarios 6 --scenario futures.toml "
        "--unit MW --rating 1500 --out plan.csv",
    ],
    "run": [
        f"run fleet feeders.csv --series series --weather weather.csv {QUICK}",
        "run fleet morning.csv --weather extremes.csv --day 2023-10-29 --quantiles 0.2",
        "run fleet --drop bad --day 2023-10-30 --out day.csv",
        "status fleet",
    ],
    "parquet-folder": [
        "forecast blocks --series series --target y --horizon 3 --out first",
        "forecast meters --series series --target y --horizon 1D --out second",
    ],
    "mistakes": [
        "forecast ambiguous.csv",
        "forecast commas.csv",
        "forecast letters.csv",
        "forecast absent.csv",
        "forecast years.csv",
        "forecast years.csv --target gwh",
        "forecast years.csv --target y --time when",
        "forecast years.csv --target y --drivers gdp",
        "forecast years.csv --target y --elasticity price=-0.2",
        "forecast years.csv --target y --series region",
        "forecast years.csv --target y --horizon soon",
        "forecast years.csv --target y --coverage 90",
        "forecast years.csv --target y --model hybrid",
        "forecast years.csv --target y --model other",
        "forecast years.csv --target y --set colour=red",
        "forecast years.csv --target y --model gompertz --set saturation=10",
        "forecast years.csv --target y --out f.doc",
        "forecast faulty.csv --target y",
        "forecast meter.csv --target load --timezone Mars/Olympus",
        "forecast meter.csv --target load --country Atlantis",
        "forecast meter.csv --target load --weather-forecasts temperature=other",
        "forecast meter.csv --target load --horizon 1D",
        "forecast whole.csv --target load --horizon 1D --drivers expected",
        "forecast load.csv --weather weather.csv --horizon 20D",
        "forecast zoned.csv --target load --future weather.csv",
        "forecast feeders.csv --target load",
        "forecast load.csv --weather stamped.csv --horizon 1D",
        "forecast utc.csv --target y --weather weather.csv --horizon 1D --country AU-VIC",
        "clean letters.csv",
        "forecast blocks --series series --out f",
        "backtest years.csv --target y --start 1900",
        "plan meter.csv --target load",
        "plan grid.csv --target load --scenario wrong.toml",
        "plan grid.csv --target load --scenario futures.toml",
        "run nowhere",
        "status nowhere",
    ],
}


@case("cli", {name: (lines,) for name, lines in COMMANDS.items()})
def commands(lines, ask):
    for name in set(" ".join(lines).split()):
        if name in TABLES:
            TABLES[name]().to_csv(name)
        elif name in TEXTS:
            Path(name).write_text(TEXTS[name])
        elif name in FOLDERS:
            folder_of(FOLDERS[name](), name)
    for line in lines:
        ask(command, line)
