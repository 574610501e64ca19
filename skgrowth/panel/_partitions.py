"""Forecasting more series than fit in one machine's memory."""

import os
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skgrowth._pipeline import final_step
from skgrowth._time.locate import TimeSource
from skgrowth._typing import Duration
from skgrowth._validation import check_coverage
from skgrowth._warnings import gather_warnings
from skgrowth.panel._forecaster import PanelForecaster


def forecast_partitions(
    forecaster: PanelForecaster,
    data: Any,
    target: str,
    horizon: int | Duration,
    *,
    coverage: float | None = None,
    shuffle: bool = True,
) -> Any:
    """Fit and forecast a long table one partition at a time, where the partitions are.

    Nothing runs until the result is computed or written, and no data is gathered on
    the client. This needs ``skgrowth[dask]``.

    Parameters
    ----------
    forecaster : PanelForecaster
        Cloned for each partition.
    data : Dask DataFrame, or the path of a Parquet folder
        The series' labels, the times, the target and any inputs. Future weather goes
        in rows whose target is missing.
    target : str
    horizon : int or duration
    coverage : float, optional
    shuffle : bool, default=True
        Brings each series' rows into one partition first. Turn it off only if they
        already are: a series that is split would be forecast twice, from its halves.

    Returns
    -------
    Dask DataFrame
        The series, ``time``, ``forecast``, ``lower`` and ``upper`` on request, and
        ``error``. A series that failed has one row, at its last time, with the reason.
    """
    try:
        import dask.dataframe as dd
    except ImportError as error:
        raise ImportError("forecast_partitions needs the extra skgrowth[dask].") from error

    if coverage is not None:
        check_coverage(coverage)
    if isinstance(data, str | os.PathLike):
        data = dd.read_parquet(data)
    series = forecaster.series
    if data.index.name is not None or data.index.dtype.kind not in "iu":
        data = data.reset_index()
    for name in (series, target):
        if name not in data.columns:
            raise ValueError(f"The data have no column {name!r}: {list(data.columns)}.")
    if isinstance(data[series].dtype, pd.CategoricalDtype):  # as in a partitioned folder
        data = data.astype({series: data[series].dtype.categories.dtype})
    if shuffle:
        data = data.shuffle(on=series)

    inputs = data._meta.drop(columns=[series, target])
    time = TimeSource.find(inputs, final_step(forecaster.estimator).time).values(inputs)
    numbers = ["forecast"] if coverage is None else ["forecast", "lower", "upper"]
    dtypes = {
        series: data[series].dtype,
        "time": time.dtype if time.dtype.kind in "iufM" else object,
        **dict.fromkeys(numbers, np.float64),
        "error": "string",
    }
    meta = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})
    return data.map_partitions(
        _forecast_partition,
        forecaster,
        target,
        horizon,
        coverage,
        dtypes,
        time.name,
        meta=meta,
    )


def _forecast_partition(
    part: pd.DataFrame,
    forecaster: PanelForecaster,
    target: str,
    horizon: int | Duration,
    coverage: float | None,
    dtypes: dict[str, Any],
    time: str,
) -> pd.DataFrame:
    series, pieces = forecaster.series, []
    if len(part):
        with gather_warnings():
            panel = clone(forecaster).fit(part.drop(columns=target), part[target])
            errors = panel.errors_
            if len(errors) < len(panel.series_):
                frame = panel.forecast(horizon, coverage=coverage)
                frame = frame.rename_axis([series, "time"]).reset_index()
                lost = frame.loc[frame["forecast"].isna(), series]
                errors = (
                    dict.fromkeys(lost, "Inputs are missing over the horizon.") | errors
                )
                pieces.append(frame[~frame[series].isin(errors)])
        if errors:
            last = part[part[series].isin(errors)].groupby(series)[time].max()
            failed = last.rename("time").reset_index()
            pieces.append(failed.assign(error=failed[series].map(errors)))
    pieces = [piece.reindex(columns=list(dtypes)).astype(dtypes) for piece in pieces]
    if not pieces:
        return pd.DataFrame(columns=list(dtypes)).astype(dtypes)
    return pd.concat(pieces, ignore_index=True)
