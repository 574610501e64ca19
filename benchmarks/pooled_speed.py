"""What does a pooled panel cost, beside separate hybrids and beside Chronos-2?

The series are a year of the buildings' hours, repeated with noise. All runs on one core.
"""

from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np
import pandas as pd
from _common import peak_gigabytes, show, timed
from _meters import DECILES, meters
from panel_speed import saved_bytes
from threadpoolctl import threadpool_limits

import skgrowth as sg

N_HOURS = 364 * 24
N_PEER_SERIES = 24  # the peers take the same time for each series, however many there are


def fleet(n_series, hours):
    """X and y over a slice of the hours."""
    tables = [meter.table[:N_HOURS][hours] for meter in meters("buildings").values()]
    tables = [tables[number % len(tables)] for number in range(n_series)]
    times = pd.date_range("2015-01-01", periods=N_HOURS, freq="h")[hours]
    y = np.concatenate([table["load"] for table in tables])
    y *= np.random.default_rng(0).normal(1, 0.02, len(y))
    columns = {
        "series": np.repeat(np.arange(n_series, dtype=np.int32), len(times)),
        "time": np.tile(times, n_series),
        "temperature": np.concatenate([table["temperature"] for table in tables]),
    }
    return pd.DataFrame(columns, copy=False), y


def costs(model, n_series):
    X, y = fleet(n_series, np.s_[:-48])
    input_gigabytes = (X.memory_usage().sum() + y.nbytes) / 1e9
    new, (future, _) = fleet(n_series, np.s_[-48:-24]), fleet(n_series, np.s_[-24:])
    if isinstance(model, sg.ChronosSTLF):
        import torch

        torch.set_num_threads(1)
    with threadpool_limits(1):
        panel, fit = timed(sg.PanelForecaster(model).fit, X, y)
        update = timed(panel.update, *new)[1]
        forecast = timed(panel.forecast, "1D", future, quantiles=DECILES)[1]
    return {
        "series": n_series - len(panel.errors_),
        "fit, ms a series": 1000 * fit / n_series,
        "update, ms": 1000 * update / n_series,
        "forecast, ms": 1000 * forecast / n_series,
        "peak GB": peak_gigabytes(),
        "of which input": input_gigabytes,
        "saved kB a series": saved_bytes(panel) / 1000 / n_series,
    }


if __name__ == "__main__":
    runs = {
        "hybrid": (sg.HybridSTLF(country="US"), N_PEER_SERIES),
        "pooled, 1,000": (sg.PooledSTLF(country="US"), 1_000),
        "pooled, 10,000": (sg.PooledSTLF(country="US"), 10_000),
    }
    if find_spec("chronos"):
        runs["chronos"] = sg.ChronosSTLF(country="US"), N_PEER_SERIES
        runs["chronos, bfloat16"] = (
            sg.ChronosSTLF(country="US", dtype="bfloat16"),
            N_PEER_SERIES,
        )
    rows = {}
    for title, run in runs.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows[title] = pool.submit(costs, *run).result()
    show("Each in a process of its own", rows)
    times = pd.DataFrame(rows).T.filter(like="ms")
    show("Time, relative to 10,000 pooled series", times / times.loc["pooled, 10,000"])
