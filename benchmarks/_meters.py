"""The meters protocol: four sets of small loads, and the loss of tomorrow's deciles."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from _common import each_series, read
from sklearn.base import clone

from skgrowth import backtest
from skgrowth.metrics import coverage, pinball

DECILES = np.arange(1, 10) / 10
WEATHER = ["temperature", "radiation", "windspeed_100m"]
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


class MeterSet(NamedTuple):
    file: str
    scored_every: int  # of the series in name order; the others are for choosing settings
    country: str | None  # None if each series has its own
    test_days: int = 168
    origin_every: int = 11  # days


SETS = {
    "buildings": MeterSet("bdg_buildings", 8, None),
    "substations": MeterSet("ausgrid_zone_substations", 5, "AU-NSW"),
    "homes": MeterSet("london_homes", 8, "GB-ENG"),
    "net load": MeterSet("liander_dazls_substations", 1, "NL", 28, 2),
}


class Meter(NamedTuple):
    table: pd.DataFrame
    country: str
    test_days: int
    origin_every: int
    is_scored: bool

    @property
    def start(self):
        return self.table.index[-1] + HOUR - self.test_days * DAY


def hourly(table):
    """Hourly means on the local clock, before the last date, with weather filled in."""
    if table.index.tz is not None:
        table = table.tz_convert("Europe/Amsterdam").tz_localize(None)
    table = table.filter(["load", *WEATHER]).resample("h").mean()
    table = table[table.index < table.index[-1].floor("D")]
    weather = table.filter(WEATHER).interpolate(limit_direction="both")
    return weather.assign(load=table["load"])


@cache
def meters(name):
    """All the meters of a set, by name."""
    meter_set = SETS[name]
    series = each_series(meter_set.file)
    series.pop("WLS", None)
    if name == "substations":
        series = {k: rows for k, rows in series.items() if rows["load"].count() > 24_000}
    countries = read("bdg_buildings_meta").set_index("series")["country"]
    return {
        label: Meter(
            hourly(rows),
            meter_set.country or countries[label],
            meter_set.test_days,
            meter_set.origin_every,
            is_scored=number % meter_set.scored_every == 0,
        )
        for number, (label, rows) in enumerate(series.items())
    }


def when_updated(model, meter, refit=False):
    """Fit on all before the test period, and then only update."""
    return backtest(
        model,
        meter.table.filter(WEATHER),
        meter.table["load"],
        horizon="1D",
        step=meter.origin_every * DAY,
        start=meter.start,
        refit=refit,
        quantiles=DECILES,
        coverage=0.9,
    )


def when_young(model, meter, n_days):
    """Fit afresh on so many days before each origin, unless they have a gap."""
    table, forecasts = meter.table, []
    for day in pd.date_range(meter.start, table.index[-1], freq=meter.origin_every * DAY):
        past, future = table[day - n_days * DAY : day - HOUR], table[day : day + DAY - HOUR]
        if past["load"].notna().all():
            fitted = clone(model).fit(past.filter(WEATHER), past["load"])
            forecast = fitted.forecast("1D", future.filter(WEATHER), 0.9, DECILES)
            forecasts.append(forecast.assign(actual=future["load"]))
    return pd.concat(forecasts)


def scores(rows, meter):
    """Twice the pinball loss, in percent of the test period's range; and the cover."""
    rows = rows.dropna(subset="actual")
    percent = np.ptp(meter.table["load"][meter.start :].quantile([0.01, 0.99])) / 100
    return {
        "loss": 2 * pinball(rows["actual"], rows.filter(like="q0"), DECILES) / percent,
        "cover": coverage(rows["actual"], rows["lower"], rows["upper"]),
    }
