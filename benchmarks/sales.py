"""How well are a state's monthly sales forecast, given the year's degree days?

The constants were chosen on 2011-16 and 2022.
"""

import pandas as pd
from _common import each_series, interval_scores, show
from joblib import Parallel, delayed

from skgrowth import DegreeDayRegression, GrowthEnsemble
from skgrowth.metrics import mape

YEARS = (2017, 2018, 2019, 2023, 2024)
MODELS = {
    "DegreeDayRegression": (DegreeDayRegression(), ["hdd", "cdd"]),
    "The same, on temperature": (DegreeDayRegression(), ["temperature"]),
    "GrowthEnsemble": (GrowthEnsemble(), ["hdd", "cdd"]),
    "The same, without weather": (GrowthEnsemble(), []),
}


def forecasts(state, model, columns):
    pieces = []
    for year in YEARS:
        past, ahead = state[f"{year - 10}" : f"{year - 1}"], state.loc[f"{year}"]
        rows = model.fit(past[columns], past["load"]).forecast(12, ahead[columns], 0.9)
        pieces.append(
            rows.assign(actual=ahead["load"], before=past["load"].to_numpy()[-12:])
        )
    return pd.concat(pieces)


if __name__ == "__main__":
    states, scores = each_series("us_states_monthly").values(), {}
    for name, setup in MODELS.items():
        rows = pd.concat(
            Parallel(-1)(delayed(forecasts)(state, *setup) for state in states)
        )
        bounds = interval_scores(rows["actual"], rows["lower"], rows["upper"])
        scores[name] = {"MAPE": mape(rows["actual"], rows["forecast"])} | bounds
    scores["The year before"] = {"MAPE": mape(rows["actual"], rows["before"])}
    show(f"{len(states)} states, a year of months, 90% intervals", scores)
