"""Forecasting more series than fit in one machine's memory, with Dask."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn import config_context, get_config
from sklearn.base import clone

from skgrowth._data.columns import Quantiles
from skgrowth._data.rows import Rules, read
from skgrowth._model.outputs import Outputs
from skgrowth._model.pipeline import as_model
from skgrowth._model.series import Report
from skgrowth._time.parse import as_times
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Data, Duration
from skgrowth._utils.warnings import emit
from skgrowth.exceptions import DataError
from skgrowth.panel._forecaster import PanelForecaster

if TYPE_CHECKING:
    import dask.dataframe as dd


NEEDS_DASK = "{what} needs the extra skgrowth[dask]."
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")


def open_table(
    data: dd.DataFrame | str | os.PathLike, needed: Iterable[str], what: str
) -> dd.DataFrame:
    """Return a table whose index, and any folders' keys, are ordinary columns."""
    try:
        import dask.dataframe as dd
    except ImportError as error:
        raise ImportError(NEEDS_DASK.format(what=what)) from error
    is_path = isinstance(data, str | os.PathLike)
    table: Any = data
    if isinstance(data, str | os.PathLike):
        table = dd.read_parquet(data, **_partition_key_options(data))
    if table.index.name is not None or table.index.dtype.kind not in "iu":
        table = table.reset_index()
    for name in needed:
        if name not in table.columns:
            subject = f"{data} has" if is_path else "The data have"
            raise DataError(
                f"{subject} no column {name!r}: {list(table.columns)}.",
                "missing_column",
                column=name,
            )
    # Folders named like year=2020 become categories, which differ between partitions.
    plain_types = {
        name: dtype.categories.dtype
        for name, dtype in table.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype)
    }
    return table.astype(plain_types) if plain_types else table


def _partition_key_options(path: str | os.PathLike) -> dict[str, Any]:
    """Options that keep a key such as meter=007 as text, which Arrow would read as 7."""
    values: dict[str, set[str]] = {}
    for folder, _, files in os.walk(os.fspath(path)):
        for part in Path(folder).relative_to(path).parts if files else ():
            key, is_key, value = part.partition("=")
            if is_key:
                values.setdefault(key, set()).add(value)
    types = {
        key: pa.int64() if all(map(_WHOLE_NUMBER.fullmatch, spellings)) else pa.string()
        for key, spellings in values.items()
    }
    partitioning = {"flavor": "hive", "schema": pa.schema(types)}
    return {"dataset": {"partitioning": partitioning}} if types else {}


def forecast_partitions(
    forecaster: PanelForecaster,
    data: dd.DataFrame | str | os.PathLike,
    target: str,
    horizon: int | Duration,
    *,
    coverage: float | None = None,
    quantiles: Quantiles | None = None,
    shuffle: bool = True,
) -> dd.DataFrame:
    """Fit and forecast a long table one partition at a time, where the partitions are.

    No model is fitted until the result is computed or written, and the data are not
    gathered on the client. This needs ``skgrowth[dask]``.

    Parameters
    ----------
    forecaster : PanelForecaster
        Cloned for each partition.
    data : Dask DataFrame, or the path of a Parquet folder
        The series' labels, the times, the target and any inputs. Future weather and
        drivers go in rows whose target is missing.
    target : str
    horizon : int or duration
    coverage : float, optional
    quantiles : sequence of float, optional
    shuffle : bool, default=True
        Brings each series' rows into one partition first. Turn it off only if they
        already are: a series that is split would be forecast twice, from its halves.

    Returns
    -------
    Dask DataFrame
        The series, ``time``, ``forecast``, any bounds and quantiles, and
        ``error``. A series that failed has one row, at its last time, with the reason.
    """
    outputs = Outputs.of(coverage, quantiles)
    as_model(forecaster)._check_params()
    series = forecaster.series
    table = open_table(data, [series, target], "forecast_partitions")
    time, time_type = _time_name_and_type(table, target, forecaster._tags.rules)
    if shuffle:
        table = table.shuffle(on=series)

    dtypes = {
        series: table[series].dtype,
        "time": time_type,
        **dict.fromkeys(outputs.names, np.float64),
        "error": "string",
    }
    # The work is done later, so it takes the settings as they are now.
    job = _PartitionForecast(
        clone(forecaster), get_config(), target, time, horizon, outputs, dtypes
    )
    return table.map_partitions(job.run, meta=job.result([]))


@dataclass(frozen=True)
class _PartitionForecast:
    """What is done to each partition."""

    forecaster: PanelForecaster
    config: dict[str, Any]  # scikit-learn's
    target: str
    time: str
    horizon: int | Duration
    outputs: Outputs
    dtypes: dict[str, Any]  # of the result's columns

    def run(self, part: pd.DataFrame) -> pd.DataFrame:
        if not len(part):
            return self.result([])
        series = self.forecaster.series
        with config_context(**self.config):
            outcome = attempt(self._forecast, part)
        # A series that fails has its reason in the result, and needs no warning.
        emit(*(finding for finding in outcome.findings if finding.code != "series_failed"))
        if outcome.result is not None:
            pieces, reasons = outcome.result
        elif outcome.error and self.forecaster.on_error == "raise":
            raise outcome.error
        else:  # no series of this partition could even be read
            pieces, reasons = [], dict.fromkeys(part[series].unique(), str(outcome.error))
        if reasons:
            last = part[part[series].isin(reasons)].groupby(series)[self.time].max()
            failed = last.rename("time").reset_index()
            if failed["time"].dtype.kind == "O":  # one that cannot be read is left empty
                failed["time"] = [_time_or_none(cell) for cell in failed["time"]]
            pieces.append(failed.assign(error=failed[series].map(reasons)))
        return self.result(pieces)

    def result(self, pieces: list[pd.DataFrame]) -> pd.DataFrame:
        names = list(self.dtypes)
        pieces = pieces or [pd.DataFrame(columns=names)]
        typed = [piece.reindex(columns=names).astype(self.dtypes) for piece in pieces]
        return pd.concat(typed, ignore_index=True)

    def _forecast(self, part: pd.DataFrame) -> tuple[list[pd.DataFrame], dict[object, str]]:
        """Return the forecasts, if there are any, and the reason for each failure."""
        X, y = part.drop(columns=self.target), part[self.target]
        panel = clone(self.forecaster).fit(X, y)
        table, reasons = forecasts_and_failures(panel, self.horizon, None, self.outputs)
        return [] if table is None else [table], reasons


def forecasts_and_failures(
    panel: PanelForecaster, horizon: int | Duration, X: Data | None, outputs: Outputs
) -> tuple[pd.DataFrame | None, dict[object, str]]:
    """A fitted panel's forecasts as a long table, if it has any, and why others failed."""
    if len(panel.errors_) == len(panel.series_):
        return None, panel.errors_
    report = Report()
    numbers, times, values = panel._panel.forecast(
        horizon, panel._future(X), outputs.levels, report
    )
    report.announce(panel.series_, "forecast", panel.on_error)
    keys = pd.DataFrame({panel.series: panel.series_[numbers], "time": times})
    by_series = np.argsort(numbers, kind="stable")
    table = keys.join(outputs.frame(values, keys.index)).take(by_series)
    return table if len(table) else None, panel.errors_ | report.reasons(panel.series_)


def _time_or_none(cell: object) -> object:
    try:
        return as_times([cell])[0]
    except ValueError:
        return None


def _time_name_and_type(table: dd.DataFrame, target: str, rules: Rules) -> tuple[str, Any]:
    """The time's name, and the type that forecasts will have for it.

    Only their values can show what times in text, or as objects, stand for.
    """
    raw = read(table._meta.drop(columns=target), rules).raw_times
    if raw.dtype.kind in "iufM" or isinstance(raw.dtype, pd.PeriodDtype):
        return raw.name, raw.dtype
    head = table.partitions[0].map_partitions(pd.DataFrame.head).compute()
    sample = head.dropna(subset=[raw.name])
    return raw.name, as_times(sample[raw.name]).dtype if len(sample) else object
