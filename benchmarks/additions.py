"""Do the ready profiles match measurements, and do plans with them come true?"""

import numpy as np
import pandas as pd
from _common import each_series, read, read_load, show

from skgrowth import Addition, LoadPlanner, PanelForecaster, risk
from skgrowth.metrics import pinball
from skgrowth.planning import Charging, HeatPump, RooftopSolar

POES = [0.1, 0.5, 0.9]


def midday_over_evening(load):
    load = load.loc["2020"]
    by_hour = load[load.index.day_of_week < 5].groupby(lambda time: time.hour).mean()
    return by_hour[[11, 12, 13]].mean() / by_hour[[17, 18, 19]].mean()


def new_south_wales():
    table, capacity = read_load("nsw"), each_series("australia_solar_capacity")["NSW+ACT"]
    megawatts = capacity["capacity_mw"].shift(1, "MS")  # each is at the end of its month
    past, rows = table[:"2015"], {"Actual": midday_over_evening(table["load"])}
    solar = {"solar": Addition(megawatts, RooftopSolar())}
    for name, additions in (("No additions", None), ("RooftopSolar()", solar)):
        planner = LoadPlanner(country="AU-NSW", additions=additions)
        planner.fit(past[["temperature", "irradiance"]], past["load"])
        rows[name] = midday_over_evening(planner.forecast("5Y")["forecast"])
    show("New South Wales in 2020, planned from 2015", {"midday over evening": rows})

    late, home = table["2017":"2020"], read_load("sydney_solar_home")
    state = late["rooftop_solar"] / np.interp(
        *(data.index.as_unit("s").asi8 for data in (late, megawatts)), megawatts
    )
    scores = {
        "AEMO's estimate for the state": solar_scores(late, state),
        "One home in Sydney": solar_scores(home, home["solar"] / 1.04),
    }
    show("RooftopSolar(), against the output of a unit of capacity", scores)


def solar_scores(weather, actual):
    weather = weather[["temperature", "irradiance"]]
    both = pd.DataFrame(
        {"actual": actual, "profile": -RooftopSolar().predict(weather)}
    ).dropna()
    return {
        "energy, over the actual": both["profile"].sum() / both["actual"].sum(),
        "hourly correlation": both.corr().iloc[0, 1],
        "fitted ratio": RooftopSolar().fit(weather, actual).performance_ratio_,
    }


def hamelin():
    parts = each_series("heat_pumps_hamelin")
    X, pumps, homes = (
        parts["households"][["temperature"]],
        parts["heat_pumps"]["load"],
        parts["households"]["load"],
    )
    past, actual = X[:"2020-01"], (pumps + homes)["2020-02":]
    pump = HeatPump().fit(past, pumps[past.index])
    later = Addition(pd.Series({actual.index[0]: 1}), pump)
    planners = {
        "A planner on the sum": LoadPlanner(country="DE").fit(
            past, (pumps + homes)[past.index]
        ),
        "The households and a HeatPump": LoadPlanner(
            country="DE", additions={"pumps": later}
        ).fit(past, homes[past.index]),
    }
    highest, rows = actual.resample("MS").max().to_numpy(), {}
    for name, planner in planners.items():
        forecast = planner.predict(X["2020-02":])
        peaks = risk.peak(planner.simulate("11M", X=X["2020-02":]), "month", POES)
        relative = peaks.drop(columns="time").div(highest, axis=0)
        rows[name] = {
            "MAE, kW": (forecast - actual).abs().mean(),
            "energy, over the actual": forecast.mean() / actual.mean(),
            "monthly peaks' pinball": 100 * pinball(np.ones(len(highest)), relative, POES),
        }
    show("Hamelin from February 2020, on the observed weather", rows)


def metered(sessions, hours, power=7.2):
    """The hourly load, if each session charges from its start at one power."""
    start = (sessions["time"] - hours[0]) / pd.Timedelta(hours=1)
    plugged = (sessions["end"] - sessions["time"]) / pd.Timedelta(hours=1)
    length = np.fmin(sessions["energy"] / power, plugged).clip(1 / 60)
    done = [
        ((edge - start) / length).clip(0, 1) @ sessions["energy"]
        for edge in range(len(hours) + 1)
    ]
    return pd.Series(np.diff(done), hours)


def cars():
    """Nine weeks from November 2019, for the cars that were there throughout."""
    sessions = read("ev_norway_sessions")
    sessions = sessions.assign(**{n: pd.to_datetime(sessions[n]) for n in ("time", "end")})
    hours = pd.date_range("2019-11-25", "2020-01-26 23:00", freq="h")
    times = sessions.groupby("user")["time"]
    stayed = (times.transform("min") < hours[0]) & (times.transform("max") > hours[-1])
    users = sessions.loc[stayed, "user"].unique()
    profiles = {
        "Charging()": Charging(),
        "Earlier sessions": Charging(sessions[sessions["time"] < hours[0]]),
    }
    flat = pd.Series(1.0, pd.date_range(end=hours[0], periods=24 * 400, freq="h")[:-1])
    rows = {}
    for n_cars in (20, len(users)):
        groups = np.array_split(users, len(users) // n_cars)
        loads = [
            metered(sessions[sessions["user"].isin(group[:n_cars])], hours)
            for group in groups
        ]
        rows[f"{n_cars} cars: actual"] = car_scores(pd.concat(loads, axis=1) / n_cars)
        for name, profile in profiles.items():
            addition = Addition(pd.Series({hours[0]: n_cars}), profile)
            planner = LoadPlanner(additions={"cars": addition}).fit(flat.index, 100 * flat)
            added = planner.simulate(len(hours)) - planner.simulate(
                len(hours), units={"cars": 0}
            )
            rows[f"{n_cars} cars: {name}"] = car_scores(added / n_cars)
    show("Norway's home charging in nine winter weeks, for each car", rows)

    work = read("ev_acn_sessions")
    before, after = (
        work[work["time"].between(*half_year)]
        for half_year in (("2019-01", "2019-07"), ("2019-07", "2020-01"))
    )
    week = hours[:168]
    first, second = (Charging(log).predict(week) for log in (before, after))
    scores = {"energy": first.sum() / second.sum(), "peak": first.max() / second.max()}
    show("Caltech's chargers: the first half of 2019, over the second", {"": scores})


def car_scores(loads):
    return {
        "kWh a day": 24 * loads.mean().mean(),
        "mean day's peak, kW": loads.mean(axis=1).groupby(loads.index.hour).mean().max(),
        "a week's peak, kW": loads.resample("7D").max().mean().mean(),
    }


def late_zones():
    """Every other zone of New England has only its last three years."""
    table = read_load("isone_zones")
    is_late = table["series"].isin(sorted(table["series"].unique())[::2])
    rows = {}
    for name, zones in (
        ("All whole", table),
        ("Four late", table[~is_late | (table.index >= "2016")]),
    ):
        panel = PanelForecaster(LoadPlanner(country="US"), n_jobs=-1)
        paths = panel.fit(zones[["series", "temperature"]], zones["load"]).simulate("1Y")
        rows[name] = dict(risk.peak(risk.sum_series(paths)).drop(columns="time").iloc[0])
    show("New England's coincident peak in 2019", rows)


if __name__ == "__main__":
    new_south_wales()
    hamelin()
    cars()
    late_zones()
