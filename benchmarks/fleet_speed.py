"""What does a fleet's morning run cost, beside release 0.3's?

Each run is the command, in a process of its own, and includes its start. A morning has one
core. The release is taken from the git history.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from _common import show, timed
from _meters import DAY, HOUR, meters

from skgrowth import Fleet
from skgrowth.fleet._folder import PART_SIZE

CHECKOUT, RELEASE = Path(__file__).parents[1], "ad5edd2"
N_REPEATS = 2  # of each side's morning in turn; the quickest counts
NOW = pd.Timestamp("2026-01-05")
QUANTILES = [0.1, 0.9]
SERIES_IN_A_FILE = 500
# It prints the peak memory of the command, and that of its largest worker.
COMMAND = """
import resource, sys
from joblib.externals.loky import get_reusable_executor
from skgrowth.cli import main
status = main(sys.argv[1:])
if "--jobs" in sys.argv:
    get_reusable_executor(reuse=True).shutdown()
for who in resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN:
    print(resource.getrusage(who).ru_maxrss)
sys.exit(status)
"""


def buildings(n_days):
    """Each building's last days, moved to end two days after NOW."""
    times = pd.date_range(end=NOW + 2 * DAY - HOUR, periods=24 * (n_days + 2), freq="h")
    tables = [meter.table[-len(times) :] for meter in meters("buildings").values()]
    return [
        table.set_axis(times.rename("time")) for table in tables if len(table) == len(times)
    ]


def write_files(folder, tables, n_series):
    """The history, a day's readings, and the weather for each of two days."""
    random, today, weather = np.random.default_rng(0), [], [[], []]
    (folder / "history").mkdir()
    for first in range(0, n_series, SERIES_IN_A_FILE):
        each = {}
        for n in range(first, min(first + SERIES_IN_A_FILE, n_series)):
            table = tables[n % len(tables)]
            noise = random.normal(1, 0.02, len(table))
            each[f"m{n}"] = table.assign(load=(table["load"] * noise).round(3))
        rows = pd.concat(each, names=["series"]).reset_index()
        day = (rows["time"] - NOW).dt.days
        rows[day < 0].to_parquet(folder / f"history/{first}.parquet", index=False)
        today.append(rows[day == 0])
        for n in (0, 1):
            weather[n].append(rows[day == n].drop(columns="load"))
    pd.concat(today).to_csv(folder / "today.csv", index=False)
    for n in (0, 1):
        pd.concat(weather[n]).to_csv(folder / f"weather{n}.csv", index=False)


def command(folder, line, code=CHECKOUT, fleet="fleet"):
    """Its seconds, and the peak gigabytes of its own process and of any worker."""
    words = [sys.executable, "-c", COMMAND, "run", fleet, *line.split(), "--out", "out.csv"]
    # Linux counts in a process' peak that of the one that started it, so a shell does that.
    words = ["sh", "-c", '"$@"; exit $?', "sh", *words]
    variables, start = os.environ | {"PYTHONPATH": str(code)}, time.perf_counter()
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode > 1 or not done.stdout:
        sys.exit(done.stderr)
    return time.perf_counter() - start, *(int(kb) / 1e6 for kb in done.stdout.split())


def beside_the_release(title, n_days, n_series, options=""):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, buildings(n_days), n_series)
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "skgrowth"], cwd=CHECKOUT
        )
        (folder / "release").mkdir()
        subprocess.run(["tar", "x"], input=archive, cwd=folder / "release", check=True)
        sides, rows = {"0.3": folder / "release", "today": CHECKOUT}, {}
        first = f"history --weather weather0.csv --series series --country US {options}"
        first += " --refit never --quantiles 0.1,0.9 --jobs -1"
        for side, code in sides.items():
            rows[side] = {"first run, s": command(folder, first, code, side)[0]}
        for side, code in list(sides.items()) * N_REPEATS:
            shutil.copytree(folder / side, fleet := folder / "fleet")
            os.sync()
            seconds, gigabytes, _ = command(
                folder, "today.csv --weather weather1.csv", code
            )
            size = sum(path.stat().st_size for path in fleet.glob("**/*.*"))
            rows[side]["morning, s"] = min(seconds, rows[side].get("morning, s", np.inf))
            rows[side] |= {"its GB": gigabytes, "kB a series": size / 1e3 / n_series}
            shutil.rmtree(fleet)
    table = pd.DataFrame(rows).T
    table.loc["0.3 over today"] = table.loc["0.3"] / table.loc["today"]
    show(f"{n_series:,} {title}; the first run has all cores", table)


def hybrids():
    beside_the_release("hybrids, with a year of hours", 360, 400)


def pooled():
    beside_the_release("pooled series, with twelve weeks", 84, 5000, "--model pooled")


def record(n_series=1000, n_days=30):
    """One part is run for a month, and its rows are copied to the other series."""
    tables = buildings(n_days + 14)[:PART_SIZE]
    rows = pd.concat(dict(enumerate(tables, 1)), names=["series"])["load"]
    days = (rows.index.get_level_values("time") - NOW).days
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        fleet = Fleet(Path(name) / "fleet")
        for day in range(-n_days, 1):
            new = rows[(days < day) & ((days == day - 1) | (day == -n_days))]
            fleet.update(new.index, new).forecast("1D", quantiles=QUANTILES)
        copy_the_first_part(fleet.folder, n_series)
        table, ours = timed(fleet.forecasts)
        times = {name: table[name].astype("int64") for name in ("issued", "origin", "time")}
        with closing(sqlite3.connect(Path(name) / "one.sqlite")) as database:
            table.assign(**times).to_sql("record", database, index=False)
            theirs = timed(lambda: pd.read_sql("SELECT * FROM record", database))[1]
    row = {"rows": len(table), "Fleet.forecasts, s": ours, "pandas, s": theirs}
    show("A month's record", pd.DataFrame([row | {"ratio": ours / theirs}]).T)


def copy_the_first_part(folder, n_series):
    for part in range(1, n_series // PART_SIZE):
        path = shutil.copytree(folder / "parts/00000", folder / f"parts/{part:05}")
        with closing(sqlite3.connect(path / "part.sqlite")) as database, database:
            for table in ("series", "readings", "forecasts"):
                database.execute(f"UPDATE {table} SET series = series + {part * PART_SIZE}")
            database.execute("UPDATE series SET label = series")
    with closing(sqlite3.connect(folder / "series.sqlite")) as database, database:
        numbers = range(PART_SIZE + 1, n_series + 1)
        database.executemany(
            "INSERT INTO series VALUES (?, ?)", zip(numbers, numbers, strict=True)
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("hybrids", "pooled", "record"):
        {"hybrids": hybrids, "pooled": pooled, "record": record}[name]()
