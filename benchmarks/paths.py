"""Do sample paths give true intervals for totals and peaks, and true chances of overload?

Settings were chosen on ISO New England to 2014, GEFCom2012 to 2006, the meters that are
not scored, and Liander before its last 28 days.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from _common import country_cases, each_series, read, show, timed
from _meters import DAY, HOUR, WEATHER, meters
from joblib import Parallel, delayed

import skgrowth as sg
from skgrowth import risk
from skgrowth.datasets import make_load

ENDS = [0.05, 0.95]
RATING_LEVEL = 0.85  # of the daily peaks
SUMMER, N_TOP = (6, 9), 5
CALL_ABOVE = 0.1  # the chance at which a day is called
in_parallel = Parallel(n_jobs=-1)


def day_by_day(table, country, start, every=1):
    """Fit before the start, and then only update. Yield each day with its model."""
    warnings.simplefilter("ignore", UserWarning)
    X, y = table.filter(WEATHER), table["load"]
    model = sg.HybridSTLF(country=country).fit(X[: start - HOUR], y[: start - HOUR])
    seen = start
    for day in pd.date_range(start, table.index[-1], freq=every * DAY):
        if day > seen:
            model.update(X[seen : day - HOUR], y[seen : day - HOUR])
        seen = day
        yield day, model, X[day : day + DAY - HOUR]


def paths_of(table, country, start, every=1):
    """Each day's paths as (day, hour, scenario), and its load as (day, hour)."""
    paths = [
        model.simulate("1D", weather, start=day)
        for day, model, weather in day_by_day(table, country, start, every)
    ]
    return np.array(paths, "f4"), np.array([table["load"][day.index] for day in paths])


def hourly(rows):
    return rows.filter(["load", *WEATHER]).resample("h").mean()


def interval(paths, actual, added):
    low, high = np.quantile(paths, ENDS, axis=-1, method="hazen")
    widest = np.ptp(np.quantile(added, ENDS, axis=-1, method="hazen"), axis=0)
    known = ~np.isnan(actual)
    cover = ((low <= actual) & (actual <= high))[known].mean()
    return 100 * cover, 100 * (1 - np.mean((high - low)[known] / widest[known]))


def zones(name):
    tables = [hourly(rows) for rows in each_series(name).values()]
    start = tables[0].index[-1] + HOUR - 365 * DAY
    found = in_parallel(delayed(paths_of)(table, "US", start) for table in tables)
    paths, load = map(np.array, zip(*found, strict=True))  # zone, day, hour, scenario
    added = np.sort(paths)
    independent = np.random.default_rng(0).permuted(paths, axis=-1)
    questions = {
        "A day's energy": lambda values: values.sum(axis=2),
        "All zones' sum, by the hour": lambda values: values.sum(axis=0),
        "All zones' daily peak": lambda values: values.sum(axis=0).max(axis=1),
    }
    rows = {}
    for title, ask in questions.items():
        actual, widest = ask(load), ask(added)
        cover, narrower = interval(ask(paths), actual, widest)
        rows[title] = {
            "adding quantiles": interval(widest, actual, widest)[0],
            "independent": interval(ask(independent), actual, widest)[0],
            "paths": cover,
            "narrower than adding, %": narrower,
        }
    show(f"{name}, last 365 days: cover of the 90% interval", rows)


def weeks(meter):
    """Whether each week's sum, and its peak, fell inside their intervals."""
    found = []
    for day, model, _ in day_by_day(meter.table, meter.country, meter.start, every=11):
        week = meter.table[day : day + 7 * DAY - HOUR]
        if week["load"].count() == 7 * 24:
            paths = model.simulate("7D", week.filter(WEATHER), start=day)
            both = paths.agg(["sum", "max"]).quantile(ENDS, axis=1)
            found.append(week["load"].agg(["sum", "max"]).between(*both.to_numpy()))
    return pd.DataFrame(found, dtype=float)


def week_ahead():
    rows = {}
    for name in ("substations", "buildings"):
        scored = [meter for meter in meters(name).values() if meter.is_scored]
        rows[name] = 100 * pd.concat(in_parallel(map(delayed(weeks), scored))).mean()
    show("The next week: cover of the 90% interval", rows)


def overloads(meter):
    every = 1 if meter.test_days < 100 else 3
    paths, load = paths_of(meter.table, meter.country, meter.start, every)
    daily_peaks = meter.table["load"][meter.start :].resample("D").max()
    rating, whole = daily_peaks.quantile(RATING_LEVEL), ~np.isnan(load).any(axis=1)
    paths, peak = paths[whole], load[whole].max(axis=1)
    chances = {
        "Brier": (paths.max(axis=1) > rating).mean(axis=1),
        "Brier of the likeliest step": (paths > rating).mean(axis=2).max(axis=1),
    }
    low, middle, high = np.quantile(paths.max(axis=1), [0.05, 0.5, 0.95], axis=1)
    return pd.DataFrame(
        {"peak above the median, %": 100.0 * (peak > middle)}
        | {"peak's cover": 100.0 * ((low <= peak) & (peak <= high))}
        | {name: (chance - (peak > rating)) ** 2 for name, chance in chances.items()}
    )


def noisy_feeders():
    rows = {}
    for name in ("net load", "substations", "buildings", "homes"):
        scored = [meter for meter in meters(name).values() if meter.is_scored]
        rows[name] = pd.concat(in_parallel(map(delayed(overloads), scored))).mean()
    show("Tomorrow's peak, and a rating at the 85th percentile of daily peaks", rows)


def summer_calls(system, year):
    """The chance, a day ahead, that each day is a top one. The planner is run weekly."""
    warnings.simplefilter("ignore", UserWarning)
    start, table = pd.Timestamp(year, SUMMER[0], 1), system[: f"{year}-{SUMMER[1]}"]
    X, y = table[["temperature"]], table["load"]
    planner = sg.LoadPlanner(country="US").fit(X[: start - HOUR], y[: start - HOUR])
    chances = []
    for day, model, weather in day_by_day(table, "US", start):
        past = slice(day - 7 * DAY, day - HOUR)
        if (day - start).days % 7 == 0:
            later = planner.update(X[past], y[past]).simulate("4M")
        paths = model.simulate("1D", weather, start=day)
        chances.append(
            risk.top_days(paths, N_TOP, SUMMER, y[start - DAY : past.stop], later)
        )
    peaks = y[start:].resample("D").max().to_period("D")
    return pd.concat(chances).assign(is_top=peaks.rank(ascending=False) <= N_TOP)


def top_days(years=range(2015, 2019)):
    each = pd.concat(hourly(rows) for rows in each_series("isone_zones").values())
    by_time = each.groupby(level=0)
    system = by_time.mean().assign(load=by_time["load"].sum(min_count=8))
    days = pd.concat(in_parallel(delayed(summer_calls)(system, year) for year in years))
    rows = {
        f"above {level}": {
            "calls": (days["probability"] > level).sum(),
            f"caught of {days['is_top'].sum()}": days["is_top"][
                days["probability"] > level
            ].sum(),
        }
        for level in (CALL_ABOVE / 2, CALL_ABOVE, 2 * CALL_ABOVE, 0.5)
    }
    show(f"ISO New England's top-five days, {years[0]}-{years[-1]}", rows)


def cover_of_sums(paths, actual):
    """Of each series' sum over the horizon."""
    sums, wanted = risk.total(paths, quantiles=ENDS), actual.groupby(level=0).sum()
    return 100 * wanted.between(*sums.reindex(wanted.index).T.to_numpy()).mean()


def long_term():
    train, test = country_cases()
    keys, rows = ["series", "year"], {}
    for model in (sg.GrowthEnsemble(), sg.DampedGrowth(), sg.Gompertz(anchor=True)):
        panel = sg.PanelForecaster(model).fit(train[keys], train["y"])
        rows[str(model)] = {
            "cover": cover_of_sums(panel.simulate(10), test.set_index(keys)["y"])
        }
    show("Countries: the 90% interval of a ten-year sum", rows)

    states = read("us_states_monthly").dropna(subset="load")
    states["time"] = pd.to_datetime(states["time"])
    load, each, together = states.set_index(["series", "time"])["load"], [], []
    years = load.index.get_level_values("time").year
    for year in range(2011, 2025):
        past, actual = load[(years < year) & (years >= year - 10)], load[years == year]
        paths = sg.PanelForecaster(sg.GrowthEnsemble()).fit(past.index, past).simulate(12)
        each.append(cover_of_sums(paths, actual))
        low, high = risk.sum_series(paths).quantile(ENDS, axis=1).to_numpy()
        together.append(100 * actual.groupby(level=1).sum().between(low, high).mean())
    found = {"a state's year": np.mean(each), "all states' month": np.mean(together)}
    show("US states, a year ahead, 2011-24: cover of the 90% interval", {"": found})


def cost():
    X, y = make_load(400, random_state=0)
    past, future = slice(-336), X[-336:]
    many = pd.concat({i: X[-3000:].assign(load=y[-3000:] + i) for i in range(50)})
    many = many.rename_axis(["series", "time"])
    is_past = many.index.get_level_values(1) < future.index[0]
    weather, load = many.drop(columns="load"), many["load"]
    train, test = country_cases()
    keys = ["series", "year"]

    def ratio(model, horizon, X):
        quantiles = timed(model.predict_quantiles, X, repeat=7)[1]
        return timed(model.simulate, horizon, X=X, repeat=7)[1] / quantiles

    rows = {}
    for model in (sg.HybridSTLF(), sg.BaggedTreeSTLF(), sg.LoadPlanner()):
        model.fit(X[past], y[past])
        rows[str(model)] = {
            f"{n}D": ratio(model, f"{n}D", future[: 48 * n]) for n in (1, 7)
        }
    pooled = sg.PanelForecaster(sg.PooledSTLF(max_steps=200))
    pooled.fit(weather[is_past], load[is_past])
    ahead = weather[~is_past].groupby(level=0)
    rows["50 pooled series"] = {
        f"{n}D": ratio(pooled, f"{n}D", ahead.head(48 * n)) for n in (1, 7)
    }
    panel = sg.PanelForecaster(sg.GrowthEnsemble()).fit(train[keys], train["y"])
    rows["472 countries"] = {"10Y": ratio(panel, 10, test[keys])}
    show("The time for 200 paths, over that of predict_quantiles", rows)


if __name__ == "__main__":
    parts = {
        "isone": lambda: zones("isone_zones"),
        "gefcom": lambda: zones("gefcom2012_zones"),
        "feeders": noisy_feeders,
        "week": week_ahead,
        "top": top_days,
        "long": long_term,
        "cost": cost,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
