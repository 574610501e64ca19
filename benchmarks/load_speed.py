"""What do a backtest and the cleaning cost beside a fit, and do they scale linearly?"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from _common import day_ahead_case, peak_gigabytes, show, timed

from skgrowth import BaggedTreeSTLF, HybridSTLF, backtest
from skgrowth.datasets import make_load


def at_scale(kind, n_days):
    X, y = make_load(n_days, start="1900-01-01", random_state=0)
    model, seconds = timed(kind().fit, X, y)
    cleaning = timed(model._cleaned, [model._history])[1]
    return {
        "seconds": seconds,
        "cleaning / fit": cleaning / seconds,
        "peak GB": peak_gigabytes(),
    }


if __name__ == "__main__":
    X, y, start, _ = day_ahead_case("vic_elec")
    past, rows = X.index < start, {}
    for kind in (HybridSTLF, BaggedTreeSTLF):
        fit = timed(kind().fit, X[past], y[past], repeat=3)[1]
        both = timed(backtest, kind(), X, y, horizon="7D", start=start, repeat=3)[1]
        rows[kind.__name__] = {"fit seconds": fit, "backtest / fit": (both - fit) / fit}
    show("vic_elec: seven-day forecasts from 364 origins, fit excluded", rows)

    rows = {}
    for kind in (HybridSTLF, BaggedTreeSTLF):
        for n_days in (5730, 57300):
            # A new process for each, so that the peak memory is its own.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                label = f"{kind.__name__}, {n_days * 48:,} rows"
                rows[label] = pool.submit(at_scale, kind, n_days).result()
    show("Fitting synthetic half-hourly load", rows)
