"""How do the load models compare with mlforecast and LightGBM, and with Tao's regression?

All get the same weather and holidays, and RegressorSTLF gets mlforecast's regressor.
The week-ahead test has an origin every week.
"""

import holidays
import numpy as np
import pandas as pd
from _common import GRIDS, day_ahead_case, error, show, timed
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from mlforecast.target_transforms import Differences
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgrowth import BaggedTreeSTLF, HybridSTLF, RegressorSTLF, backtest
from skgrowth.evaluation._baselines import SeasonalNaive
from skgrowth.metrics import coverage, mape

LIGHTGBM = LGBMRegressor(
    n_estimators=500, learning_rate=0.05, n_jobs=1, verbose=-1, random_state=0
)
MODELS = {
    "HybridSTLF": HybridSTLF(),
    "RegressorSTLF": RegressorSTLF(),
    "RegressorSTLF, LightGBM": RegressorSTLF(LIGHTGBM),
    "RegressorSTLF, ridge": RegressorSTLF(make_pipeline(StandardScaler(), Ridge())),
    "BaggedTreeSTLF": BaggedTreeSTLF(),
    "SeasonalNaive": SeasonalNaive(),
}


def regular_frame(X, y, country):
    """The peers need an unbroken grid, and the local calendar spelled out."""
    table = X.assign(y=y).asfreq(X.index[1] - X.index[0])
    times, actual = table.index, table["y"].to_numpy()
    table = table.interpolate(limit_direction="both")
    if country:
        calendar = holidays.country_holidays(country)
        table["holiday"] = [int(date in calendar) for date in times.date]
    table = table.assign(
        hour=times.hour + times.minute / 60,
        weekday=times.day_of_week,
        month=times.month,
        day_of_year=times.day_of_year,
    )
    return table, actual


def mlforecast(table, actual, n_test, day, setup, days):
    lags = [day, 2 * day, 7 * day] + ([1, 2, 3] if setup == "recent lags" else [])
    model = MLForecast(
        clone(LIGHTGBM),
        freq=1,
        lags=lags,
        lag_transforms={day: [RollingMean(day), RollingMean(7 * day)]},
        target_transforms=[Differences([day])] if setup == "differenced" else None,
    )
    frame = table.reset_index(drop=True).assign(unique_id=0, ds=np.arange(len(table)))
    for name in ("temperature", "holiday"):
        frame[f"{name}_day_before"] = frame[name].shift(day).bfill()
    h = days * day
    out = model.cross_validation(frame, n_test // h, h, refit=False, static_features=[])
    return mape(actual[out["ds"]], out["LGBMRegressor"])


def tao_vanilla(table, actual, n_test):
    """Trend, month, weekday by hour, and a cubic in temperature by month and by hour."""
    month, hour = (pd.get_dummies(table[c]).to_numpy(float) for c in ("month", "hour"))
    week = pd.get_dummies(table["weekday"] * 24 + table["hour"]).to_numpy(float)
    t = (table[["temperature"]].to_numpy() - 15) / 10
    cubic = [t**power * part for power in (1, 2, 3) for part in (month, hour)]
    X = np.column_stack([np.linspace(0, 1, len(t)), month, week, *cubic])
    model = LinearRegression().fit(X[:-n_test], table["y"].iloc[:-n_test])
    return mape(actual[-n_test:], model.predict(X[-n_test:]))


for grid in GRIDS:
    X, y, start, country = day_ahead_case(grid)
    table, actual = regular_frame(X, y, country)
    n_test = int((table.index >= start).sum())
    rows = {}
    for name, unfitted in MODELS.items():
        model = clone(unfitted).set_params(country=country)
        daily, seconds = timed(backtest, model, X, y, horizon="1D", start=start)
        weekly = backtest(model, X, y, horizon="7D", step="7D", start=start)
        bounded = backtest(model, X, y, horizon="1D", start=start, coverage=0.9)
        cover = coverage(bounded["actual"], bounded["lower"], bounded["upper"])
        rows[name] = [error(daily), error(weekly), seconds, cover]
    for setup in ("daily lags", "recent lags", "differenced"):
        case = table, actual, n_test, n_test // 364, setup
        daily, seconds = timed(mlforecast, *case, days=1)
        rows[f"mlforecast, {setup}"] = [daily, mlforecast(*case, days=7), seconds]
    tao, seconds = timed(tao_vanilla, table, actual, n_test)
    rows["Tao's vanilla"] = [tao, tao, seconds]
    result = pd.DataFrame.from_dict(
        rows, "index", columns=["day", "week", "seconds", "cover"]
    )
    result["time / hybrid's"] = result["seconds"] / result["seconds"].iloc[0]
    quickest = result.filter(like="mlforecast", axis=0)["seconds"].min()
    result["time / mlforecast's least"] = result["seconds"] / quickest
    show(f"{grid}: MAPE, the 90% cover, and the time to fit and forecast 364 days", result)
