"""Load data on which to make design choices: no series or period here is ever a test.

A case is one backtest. Its losses are in percent of the load's range, P99 less P1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from _common import each_series, last_days, read, read_load
from _meters import DAY, DECILES

from skgrowth import backtest
from skgrowth.metrics import coverage, pinball

INPUTS = ["temperature", "holiday", "radiation", "irradiance", "windspeed_100m"]


class Case(NamedTuple):
    table: pd.DataFrame
    n_days: int  # at the end of the table, which are forecast
    country: str | None = None
    horizon: str = "7D"
    step: str = "1D"  # between origins
    forecasts: dict | None = None  # as weather_forecasts= takes them
    corrupted: pd.Series | None = None  # what the model is shown, if not the true load


def score(make_model, case):
    """Backtest the model that ``make_model`` gives for a country and weather forecasts."""
    table, start = case.table, last_days(case.table, case.n_days)
    rows = backtest(
        make_model(country=case.country, weather_forecasts=case.forecasts),
        table.filter([*INPUTS, *(case.forecasts or {}).values()]),
        table["load"] if case.corrupted is None else case.corrupted,
        horizon=case.horizon,
        step=case.step,
        start=start,
        coverage=0.9,
        quantiles=DECILES,
    )
    if case.corrupted is not None:
        rows["actual"] = table["load"].reindex(rows["time"]).to_numpy()
    rows = rows.dropna(subset="actual")
    percent = np.ptp(rows["actual"].quantile([0.01, 0.99])) / 100
    first_day = rows[rows["time"] - rows["origin"] <= DAY]

    def loss(rows):
        return 2 * pinball(rows["actual"], rows.filter(like="q0"), DECILES) / percent

    return {
        "error": (first_day["actual"] - first_day["forecast"]).abs().mean() / percent,
        "first day": loss(first_day),
        "all days": loss(rows),
        "cover": coverage(rows["actual"], rows["lower"], rows["upper"]),
    }


def unscored(series, every, n_wanted):
    """Some of the series that the meters protocol, which takes every k-th, leaves out."""
    names = [name for i, name in enumerate(series) if i % every]
    return {name: series[name] for name in names[:: len(names) // n_wanted][:n_wanted]}


@cache
def grids():
    zones, new_england = each_series("gefcom2012_zones"), each_series("isone_zones")
    return [
        Case(read_load("vic_elec")[:"2013-12-31"], 364),
        Case(read_load("gefcom2014_e")["2006":"2009"], 364, "US"),
        Case(read_load("panama")["2015-02-01":"2018-03-31"], 364),
        Case(read_load("nsw")["2012":"2015"].drop(columns="irradiance"), 364, "AU-NSW"),
        *(Case(rows["2011":"2013"], 364, "US") for rows in list(new_england.values())[::4]),
        *(Case(rows[:"2006"], 182, "US") for rows in list(zones.values())[::10]),
    ]


def substations():
    series = each_series("ausgrid_zone_substations")
    long = {name: rows for name, rows in series.items() if rows["load"].count() > 24_000}
    return [Case(rows, 168, "AU-NSW") for rows in unscored(long, 5, 10).values()]


def buildings():
    country = read("bdg_buildings_meta").set_index("series")["country"]
    chosen = unscored(each_series("bdg_buildings"), 8, 20)
    return [Case(rows, 168, country[name]) for name, rows in chosen.items()]


def homes():
    chosen = unscored(each_series("london_homes"), 8, 6)
    return [Case(rows, 168, "GB-ENG") for rows in chosen.values()]


def net_load():
    """Behind solar and wind. Alliander's last 28 days are a test, and are left out."""
    alliander = each_series("liander_dazls_substations")
    return [
        *(
            Case(rows[rows.index < last_days(rows, 28)], 28, "NL")
            for name, rows in alliander.items()
            if name != "WLS"
        ),
        Case(read_load("wpd_stentaway_solar"), 182, "GB-ENG"),
        Case(read_load("nsw")["2016":"2019"], 182, "AU-NSW"),
    ]


def changes():
    """Events that are put into three grids, ten days into twelve weeks of forecasts."""
    cases = []
    for grid in grids()[1:4]:
        table = grid.table[grid.table.index < last_days(grid.table, 182)]
        day = ((table.index - last_days(table, 74)) / DAY).to_numpy()
        at_work = (table.index.day_of_week < 5) & table.index.hour.isin(range(8, 18))
        factors = [
            1 + 0.3 * (day >= 0),  # a step up
            1 - 0.1 * (day >= 0),  # a small step down
            1 - 0.25 * np.clip(day / 14, 0, 1) * at_work,  # a lockdown that creeps in
            1 + 0.3 * (day >= 0) * (table.index.day_of_week == 5),  # Saturday shifts
            1 - 0.3 * np.clip(1 - day / 6, 0, 1) * (day >= 0),  # a storm's outage
            1 - 0.9 * ((day >= 0) & (day < 21)),  # a shutdown, and the restart
        ]
        for factor in factors:
            changed = table.assign(load=table["load"] * factor)
            cases.append(Case(changed, 84, grid.country, "14D"))
    return cases


def faults():
    """Spikes, and half days of zeros or of doubled load, which forecasts should ignore."""
    random, cases = np.random.default_rng(0), []
    for grid in grids()[1:4]:
        load = grid.table["load"]
        spikes = random.choice([1, 0, 3], len(load), p=[0.99, 0.005, 0.005])
        half_days = random.choice([1, 0, 2], len(load) // 12 + 1, p=[0.99, 0.005, 0.005])
        corrupted = load * spikes * half_days.repeat(12)[: len(load)]
        cases.append(grid._replace(n_days=182, corrupted=corrupted))
    return cases


def young():
    """Three weeks of history, and then two of forecasts, in three seasons."""
    cases = []
    for old in [*grids()[:4], *substations()[:2], *buildings()[:4]]:
        for days_back in (0, 120, 240):
            end = old.table.index[-1] - days_back * DAY
            cases.append(old._replace(table=old.table[end - 35 * DAY : end], n_days=14))
    return cases


def daily():
    return [
        grid._replace(table=grid.table.filter(["load", *INPUTS]).resample("D").mean())
        for grid in grids()
    ]


def a_year_ahead():
    return [grid._replace(horizon="364D", step="364D") for grid in grids()[:6]]


def weather_forecasts():
    city = read_load("ieee_2017_2019")
    city = city[city.index < last_days(city, 364)]
    return [Case(city, 182, None, "2D", forecasts={"temperature": "temperature_forecast"})]


GROUPS = [grids, substations, buildings, homes, net_load, changes, faults]
GROUPS += [young, daily, a_year_ahead, weather_forecasts]
