"""Real data sets: China's energy, which is included, and Victoria's demand."""

import hashlib
import http.client
import io
import os
from pathlib import Path
from typing import TypeAlias
from urllib.request import urlopen

import pandas as pd
from sklearn.utils import Bunch

from skgrowth._utils.files import write_atomically

Dataset: TypeAlias = Bunch | tuple[pd.DataFrame, pd.Series]

_ABOUT_CHINA = (
    "China's yearly energy consumption, 1990-2007, in 10,000 tonnes of standard coal "
    "equivalent, as printed in Table 3 of Lee and Tong, 'Forecasting energy consumption "
    "using a grey model improved by incorporating genetic programming'. They cite the "
    "China Statistical Yearbook, fit on 1990-2003 and test on the rest."
)
_CHINA_CONSUMPTION = (
    *(98703, 103783, 109170, 115993, 122737, 131176, 138948, 137798, 132214),
    *(133831, 138553, 143199, 151797, 174990, 203227, 224682, 264270, 265583),
)

_URL = (
    "https://raw.githubusercontent.com/skforecast/skforecast-datasets/"
    "f8c3d7fe5ec41ef86f93e969c31ec4b469b7c949/data/vic_electricity.csv"
)
_SHA256 = "6fa81bc3552f8822e984900f727584b82b3f10f41d78a1a0cdda2879a29a122e"
_MAX_BYTES = 20_000_000
_ABOUT_VICTORIA = (
    "Half-hourly electricity demand in Victoria, 2012-2014, from the Australian Energy "
    "Market Operator, with temperature from the Bureau of Meteorology. Downloaded from "
    "the skforecast-datasets repository; the publishers' terms apply."
)


def _bundle(frame: pd.DataFrame, target: str, about: str, return_X_y: bool) -> Dataset:
    X, y = frame.drop(columns=target), frame[target]
    return (X, y) if return_X_y else Bunch(data=X, target=y, frame=frame, DESCR=about)


def load_china_energy(*, return_X_y: bool = False) -> Dataset:
    """Load China's energy consumption for 1990-2007, the grey paper's series.

    Parameters
    ----------
    return_X_y : bool, default=False
        Returns ``(data, target)`` instead of a Bunch.

    Returns
    -------
    Bunch
        ``data`` (a frame with the column ``year``), ``target``, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skgrowth.datasets import load_china_energy
    >>> load_china_energy().frame.shape
    (18, 2)
    """
    frame = pd.DataFrame({"year": range(1990, 2008), "consumption": _CHINA_CONSUMPTION})
    frame = frame.astype({"consumption": float})
    return _bundle(frame, "consumption", _ABOUT_CHINA, return_X_y)


def fetch_vic_elec(
    *,
    data_home: str | os.PathLike[str] | None = None,
    download_if_missing: bool = True,
    return_X_y: bool = False,
) -> Dataset:
    """Load three years of real half-hourly demand, downloading 3 MB the first time.

    Parameters
    ----------
    data_home : path, optional
        The cache folder; by default ``$SKGROWTH_HOME``, or else ``~/skgrowth_data``.
    download_if_missing : bool, default=True
        If False, a missing or damaged cache is an OSError.
    return_X_y : bool, default=False
        Returns ``(data, target)`` instead of a Bunch.

    Returns
    -------
    Bunch
        ``data`` (``temperature`` and ``holiday`` on Melbourne time), ``target`` (the
        load), ``frame`` and ``DESCR``.
    """
    home = data_home or os.environ.get("SKGROWTH_HOME") or "~/skgrowth_data"
    path = Path(home).expanduser() / "vic_electricity.csv"
    content = path.read_bytes() if path.exists() else b""
    if not _is_intact(content):
        if not download_if_missing:
            raise OSError(f"{path} is missing or damaged, and download_if_missing=False.")
        content = _download(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)

    raw = pd.read_csv(io.BytesIO(content))
    times = pd.DatetimeIndex(raw["Time"], name="time").tz_convert("Australia/Melbourne")
    columns = {
        "load": raw["Demand"],
        "temperature": raw["Temperature"],
        "holiday": raw["Holiday"].astype(int),
    }
    frame = pd.DataFrame(columns).set_index(times)
    return _bundle(frame, "load", _ABOUT_VICTORIA, return_X_y)


def _is_intact(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHA256


def _download(path: Path) -> bytes:
    try:
        with urlopen(_URL, timeout=60) as response:
            content = response.read(_MAX_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise OSError(
            f"Could not download {_URL} ({error}). Check the network, or save that "
            f"file as {path}."
        ) from error
    if not _is_intact(content):
        raise OSError(
            f"The download from {_URL} is truncated or altered: its SHA-256 checksum "
            "is wrong. Nothing was cached; try again."
        )
    return content
