import os
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from skgrowth.datasets import load_china_energy, make_load

os.environ["MPLBACKEND"] = "agg"
QUICK_SHARE = 6  # one in so many cases of a sweep is run by `make test`


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark most cases of each sweep as slow, which leaves them to `.ci/run`."""
    n_seen = Counter()
    for item in items:
        if item.get_closest_marker("sweep"):
            if n_seen[item.function] % QUICK_SHARE:
                item.add_marker("slow")
            n_seen[item.function] += 1


@pytest.fixture(scope="session")
def data_folder():
    default = Path(__file__).parents[2] / "shared/data"
    folder = Path(os.environ.get("SKGROWTH_DATA", default))
    if not (folder / "annual").is_dir():
        pytest.skip("The real data are absent; set SKGROWTH_DATA to their folder.")
    return folder.resolve()


@pytest.fixture(scope="session")
def real(data_folder):
    """Read a real data set by name; load comes indexed by time."""

    def read(name):
        (path,) = data_folder.glob(f"[al]*/{name}.csv*")
        table = pd.read_csv(path)
        if "time" not in table:
            return table
        melbourne = name == "vic_elec"
        times = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=melbourne))
        return table.set_axis(
            times.tz_convert("Australia/Melbourne") if melbourne else times
        )

    return read


@pytest.fixture
def china():
    """The years that the grey paper fits on, then those that it tests on."""
    X, y = load_china_energy(return_X_y=True)
    return X[:14], y[:14], X[14:], y[14:]


@pytest.fixture
def load():
    """Six weeks of hourly load."""
    return make_load(42, step="1h", start="2023-01-02", random_state=0)


@pytest.fixture
def cluster():
    """A client of two worker processes on this machine."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Test processes run side by side, and their thread pools would fight."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def region():
    """Five stations' hourly temperatures, and a maker of load that follows some of them."""
    X = make_load(150, step="1h", random_state=0)[0]
    random, stations = np.random.default_rng(0), {}
    for number in range(5):
        local = pd.Series(random.normal(0, 10, len(X)), X.index).ewm(
            halflife=12, adjust=False
        )
        stations[f"w{number + 1}"] = (
            X["temperature"] + 2 * number + local.mean().clip(-5, 5)
        )
    table = pd.DataFrame(stations)
    noise = random.normal(0, 1, len(X))

    def load_near(*names):
        heating = np.maximum(25 - table[list(names)].mean(axis=1), 0)
        return 100 + 20 * X.index.hour.isin(range(8, 20)) + 4 * heating + noise

    return table, load_near
