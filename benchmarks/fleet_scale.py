"""How do a pooled fleet's time, memory and disk grow, up to 100,000 simulated meters?

Each fleet has a first run, a morning on all cores, and the next morning on a Dask cluster
on this machine. Name other numbers of meters as arguments. The largest needs 10 GB of disk.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd
from _common import peak_gigabytes, show
from dask.distributed import Client, LocalCluster
from fleet_speed import command
from joblib import Parallel, delayed

from skgrowth.datasets import make_meters

N_DAYS = 56  # of history
IN_A_TOWN = 500  # meters, which have the same weather
START = pd.Timestamp("2026-03-02")


def simulate_town(folder, town):
    """Write its history, and return the three days that follow."""
    X, y = make_meters(IN_A_TOWN, N_DAYS + 3, start=str(START), random_state=town)
    labels = f"T{town:03} " + X["series"]
    rows = X[["temperature"]].round(1).assign(series=labels, load=y.round(3)).reset_index()
    day = (rows["time"] - START).dt.days - N_DAYS
    rows[day < 0].to_parquet(folder / f"history/{town:03}.parquet", index=False)
    return [rows[day == n] for n in range(3)]


def write_files(folder, n_meters):
    (folder / "history").mkdir()
    jobs = (delayed(simulate_town)(folder, town) for town in range(n_meters // IN_A_TOWN))
    for n, towns in enumerate(zip(*Parallel(n_jobs=-1)(jobs), strict=True)):
        rows = pd.concat(towns)
        rows.to_csv(folder / f"readings{n}.csv", index=False)
        rows.drop(columns="load").to_csv(folder / f"weather{n}.csv", index=False)


def runs(n_meters):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, n_meters)
        first = "history --series series --country US --model pooled --weather weather0.csv"
        found = {
            "first run": command(folder, f"{first} --jobs -1"),
            "morning": command(folder, "readings0.csv --weather weather1.csv --jobs -1"),
        }
        with (
            LocalCluster(
                n_workers=os.cpu_count(), threads_per_worker=1, dashboard_address=None
            ) as cluster,
            Client(cluster) as client,
        ):
            line = "readings1.csv --weather weather2.csv --scheduler "
            line += cluster.scheduler_address
            seconds, gigabytes, _ = command(folder, line)
            found["on Dask"] = seconds, gigabytes, max(client.run(peak_gigabytes).values())
        n_forecast = (
            pd.read_csv(folder / "out.csv").dropna(subset="forecast")["series"].nunique()
        )
        disk = sum(path.stat().st_size for path in folder.glob("fleet/**/*.*")) / 1e9
    table = pd.DataFrame(found, ["seconds", "GB, the command", "GB, a worker"]).T
    show(f"{n_meters:,} meters: {n_forecast:,} forecast, and {disk:.2f} GB on disk", table)
    return table


if __name__ == "__main__":
    sizes = list(map(int, sys.argv[1:])) or [10_000, 100_000]
    tables = [runs(n_meters) for n_meters in sizes]
    show(f"{sizes[-1]:,} over {sizes[0]:,}", tables[-1] / tables[0])
