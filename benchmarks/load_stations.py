"""What does choosing among weather stations gain, a day ahead?"""

from _common import error, read_load, show, timed

from skgrowth import HybridSTLF, StationSelector, backtest

HURRICANE = ("2011-08-27", "2011-08-30")


def score(table, selector):
    """Choose on three years, fit on all before the last, and forecast that one."""
    last_year = table.index[-1].year
    X, y = table.filter(regex=r"^w\d+$"), table["load"]
    years = slice(str(last_year - 3), str(last_year - 1))
    _, seconds = timed(selector.fit, X[years], y[years])
    dropping_out = X.copy()
    dropping_out.loc[str(last_year) :, selector.selected_[0]] = float("nan")
    inputs = {
        "mean of all": table[["temperature"]],
        "chosen": selector.transform(X),
        "the best one drops out": selector.transform(dropping_out),
    }
    scores = {}
    for name, weather in inputs.items():
        rows = backtest(
            HybridSTLF(country="US"), weather, y, horizon="1D", start=str(last_year)
        )
        scores[name] = error(rows[~rows["time"].between(*HURRICANE, inclusive="left")])
    return scores | {"stations": len(selector.selected_), "seconds": seconds}


if __name__ == "__main__":
    table = read_load("gefcom2014_l")["2005":]
    show("GEFCom2014-L: MAPE in 2011", {"2011": score(table, StationSelector())})
