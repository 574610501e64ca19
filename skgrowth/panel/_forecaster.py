"""One model for each series of a long frame."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skgrowth._base import Forecaster, forecast_frame
from skgrowth._pipeline import final_step
from skgrowth._time.locate import TimeSource, as_table
from skgrowth._time.series import number_series, split_series
from skgrowth._typing import Bools, Data, Duration, Floats, Ints
from skgrowth._validation import check_coverage, check_option, read_target
from skgrowth._warnings import some, warn_once
from skgrowth.growth._base import GrowthModel
from skgrowth.load._base import LoadModel
from skgrowth.panel._batched import BatchedPanel
from skgrowth.panel._report import Report
from skgrowth.panel._separate import SeparatePanel


def _is_long_term(panel: PanelForecaster) -> bool:
    return isinstance(final_step(panel.estimator), GrowthModel)


class PanelForecaster(Forecaster):
    """Fit one model for each series of a long frame; the results equal single fits.

    Long-term models without drivers are fitted thousands at a time by their kernels.
    Any other model, or a Pipeline, is one joblib task for each series, so
    ``joblib.parallel_config(backend="dask")`` spreads it over a cluster.

    Parameters
    ----------
    estimator : model, or Pipeline ending in one
    series : str, default="series"
        The column or index level of X that labels the series.
    n_jobs : int, optional
    on_error : {"warn", "raise", "ignore"}, default="warn"
        What a series that fails does. Unless it raises, its forecasts are NaN.

    Attributes
    ----------
    series_ : Index
        The labels, in order of appearance.
    errors_ : dict
        The reason for each series that could not be fitted.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import GM11, PanelForecaster
    >>> X = pd.DataFrame({"series": list("aaaabbbb"), "year": [1, 2, 3, 4] * 2})
    >>> PanelForecaster(GM11()).fit(X, [5] * 4 + [7] * 4).forecast(1).reset_index()
      series  year  forecast
    0      a     5       5.0
    1      b     5       7.0
    """

    def __init__(
        self,
        estimator: Any,
        series: str = "series",
        n_jobs: int | None = None,
        on_error: str = "warn",
    ) -> None:
        self.estimator = estimator
        self.series = series
        self.n_jobs = n_jobs
        self.on_error = on_error

    def fit(self, X: Data, y: Data) -> Self:
        """Fit every series. They may differ in start, length and gaps."""
        check_option("on_error", self.on_error, ["warn", "raise", "ignore"])
        model = final_step(self.estimator)
        if not isinstance(model, GrowthModel | LoadModel):
            raise TypeError(
                "PanelForecaster takes a skgrowth model, or a Pipeline that ends in one; "
                f"got {type(model).__name__}."
            )
        labels, table = split_series(X, self.series)
        if not len(table):
            raise ValueError("X has no rows; there is nothing to fit.")
        codes, distinct = number_series(labels)
        source = TimeSource.find(table, model.time)
        target, unreadable = _screen(codes, source.values(table), y)
        if unreadable:
            readable = ~np.isin(codes, list(unreadable))
            if not readable.any():
                raise ValueError(next(iter(unreadable.values())))
            codes, table, target = codes[readable], table[readable], target[readable]

        batched = isinstance(self.estimator, GrowthModel) and not model._driver_names(
            source.split(table[:1])[1]
        )
        panel = (BatchedPanel if batched else SeparatePanel)(
            self.estimator, len(distinct), self.n_jobs
        )
        report = Report()
        panel.fit(codes, table, target, report)
        report.errors.update(unreadable)
        errors = self._announce(report, distinct, "fitted")

        self._panel: Any = panel
        self.series_, self.errors_ = distinct, errors
        self.n_features_in_ = len(getattr(X, "columns", ()))
        # Long-term models are updated by refitting, which needs the rows seen so far.
        self._seen = (codes, table, target) if _is_long_term(self) else None
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Take in new observations, which replace any at the same time.

        Load models use them as lags, without a refit. Long-term models are refitted.
        """
        codes, table = self._read(X)
        target = read_target(y, len(table))
        if self._seen is None:
            report = Report()
            self._panel.update(codes, table, target, report)
            self._announce(report, self.series_, "updated")
            return self
        old_codes, old_table, old_target = self._seen
        rows = pd.concat([old_table, table])
        codes, target = np.append(old_codes, codes), np.append(old_target, target)
        time = TimeSource.find(rows, final_step(self.estimator).time).values(rows)
        keys, n_old = pd.MultiIndex.from_arrays([codes, time]), len(old_codes)
        keep = ~keys.isin(keys[n_old:][~np.isnan(target[n_old:])])
        keep[n_old:] = True
        rows[self.series] = self.series_[codes]
        return self.fit(rows[keep], target[keep])

    def predict(self, X: Data) -> Floats:
        """Return a value for each row of X, from the model of that row's series."""
        return self._predict(X, None)[:, 0]

    def predict_interval(self, X: Data, coverage: float = 0.9) -> Floats:
        """Return lower and upper bounds for each row of X, as an (n, 2) array."""
        check_coverage(coverage)
        return self._predict(X, coverage)[:, 1:]

    def forecast(
        self, horizon: int | Duration, X: Data = None, coverage: float | None = None
    ) -> pd.DataFrame:
        """Forecast each series past its own last observation, indexed by series and time.

        X holds future inputs, if the model has any; without the series' labels, all
        series share them. A failed series is NaN, at the times of the first sound one.
        """
        self._check_any_fitted()
        if coverage is not None:
            check_coverage(coverage)
        future = None
        if X is not None:
            table = X.to_frame() if isinstance(X, pd.Index) else as_table(X)
            labelled = self.series in [*table.columns, *table.index.names]
            future = self._read(X) if labelled else (None, X)
        report = Report()
        codes, times, values = self._panel.forecast(horizon, future, coverage, report)
        self._announce(report, self.series_, "forecast")

        failed = np.flatnonzero(np.bincount(codes, minlength=len(self.series_)) == 0)
        if failed.size:
            model_rows = np.flatnonzero(codes == codes.min())
            codes = np.append(codes, np.repeat(failed, len(model_rows)))
            times = times.append(times[np.tile(model_rows, len(failed))])
            values = np.pad(
                values, ((0, len(codes) - len(values)), (0, 0)), constant_values=np.nan
            )
        return self._label(
            codes, forecast_frame(values, times.rename(times.name or "time"))
        )

    @available_if(_is_long_term)
    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters of every fitted series, by series and parameter."""
        self._check_any_fitted()
        return self._label(*self._panel.summary())

    def _check_any_fitted(self) -> None:
        check_is_fitted(self, "series_")
        if len(self.errors_) == len(self.series_):
            label, reason = next(iter(self.errors_.items()))
            raise ValueError(f"No series could be fitted. For {label!r}: {reason}")

    def _label(self, codes: Ints, frame: pd.DataFrame) -> pd.DataFrame:
        inner, level = pd.factorize(frame.index, sort=True)
        index = pd.MultiIndex(
            [self.series_, level],
            [codes, inner],
            names=[self.series, frame.index.name],
            verify_integrity=False,
        )
        frame = frame.set_axis(index)
        return (
            frame.take(np.argsort(codes, kind="stable"))
            if (np.diff(codes) < 0).any()
            else frame
        )

    def _models(self) -> dict[Any, Any]:
        """The estimator of each series, in a panel that is not batched."""
        return {self.series_[code]: fit for code, fit in self._panel.models.items()}

    def _knows(self, X: Data) -> Bools:
        return split_series(X, self.series)[0].isin(self.series_)

    def _read(self, X: Data) -> tuple[Ints, pd.DataFrame]:
        check_is_fitted(self, "series_")
        labels, table = split_series(X, self.series)
        codes, distinct = number_series(labels)
        known = self.series_.get_indexer(distinct)
        if (known < 0).any():
            raise ValueError(
                f"X has unknown series: {some(distinct[known < 0])}. They were not seen at "
                "fit; fit again with their history, or drop their rows."
            )
        return known[codes], table

    def _predict(self, X: Data, coverage: float | None) -> Floats:
        codes, table = self._read(X)
        report = Report()
        values = self._panel.predict(codes, table, coverage, report)
        if report.errors and np.isnan(values).all():
            raise ValueError(next(iter(report.errors.values())))
        self._announce(report, self.series_, "forecast")
        return values

    def _announce(self, report: Report, labels: pd.Index, verb: str) -> dict[Any, str]:
        """Raise or warn, once for the whole panel; return the errors by label."""
        failed = sorted(report.errors)
        errors = dict(zip(labels[failed], map(report.errors.get, failed), strict=True))
        parts = []
        if errors and self.on_error != "ignore":
            first = f"Series {next(iter(errors))!r}: {report.errors[failed[0]]}"
            if self.on_error == "raise":
                raise ValueError(first)
            where = " (see errors_)" if verb == "fitted" else ""
            parts.append(
                f"{len(errors):,} of {len(labels):,} series could not be {verb}{where}: "
                f"{some(labels[failed])}. {first}"
            )
        for notice, codes in report.warnings.values():
            parts.append(f"{len(codes):,} series ({some(labels[codes])}): {notice.message}")
        warn_once(parts, [notice.category for notice, _ in report.warnings.values()])
        return errors  # type: ignore[return-value]


def _screen(codes: Ints, times: Any, y: Data) -> tuple[Floats, dict[int, str]]:
    """Read y, and single out the series with text in y or a missing time."""
    faults = {}
    if getattr(getattr(y, "dtype", None), "kind", "") == "O" and len(y) == len(codes):
        given = pd.Series(np.asarray(y, dtype=object))
        y = pd.to_numeric(given, errors="coerce")
        for row in np.flatnonzero(y.isna() & given.notna())[::-1]:
            faults[int(codes[row])] = f"y holds the text {given[row]!r} in row {row}."
    if times.hasnans:
        for row in np.flatnonzero(times.isna())[::-1]:
            faults[int(codes[row])] = f"The time is missing in row {row}."
    return read_target(y, len(codes)), faults
