"""One model for each series of a long frame.

Inside a panel, a series is known by its number: the position of its label in ``series_``.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skgrowth._data.columns import (
    NO_LEVELS,
    Cutter,
    group_rows,
    has_series,
    number_series,
    split_series,
    to_pandas,
)
from skgrowth._data.rows import Layout, Rows, as_table, read_to_fit
from skgrowth._model.forecaster import Estimator, Forecaster, ForecasterTags
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._model.replay import Forecasts, Replay
from skgrowth._model.series import FutureOf, ManySeries, Report
from skgrowth._numerics.paths import Draws
from skgrowth._storage.document import public
from skgrowth._storage.registry import stored_as
from skgrowth._switching.log import OPEN, to_seconds
from skgrowth._switching.log import as_table as log_as_table
from skgrowth._time.parse import Horizon
from skgrowth._utils.checks import check_option
from skgrowth._utils.typing import Bools, Data, Duration, Floats, Ints, Seed, Time
from skgrowth._utils.warnings import gather_warnings, in_context, some
from skgrowth.exceptions import DataError
from skgrowth.panel._backtest import (
    replay_each_series,
    replay_with_late_joiners,
    replay_with_transfers,
)
from skgrowth.panel._series import SeparatePanel
from skgrowth.panel._transfers import LabelledTimes, Switching


@stored_as("kept rows")
class KeptRows(NamedTuple):
    """The rows that a panel keeps, for the series that it will have to fit again."""

    codes: Ints  # the number of each row's series
    table: pd.DataFrame  # laid out as at fit, without the labels
    y: Floats

    def take(self, rows: Bools) -> KeptRows:
        if rows.all():
            return self
        return KeptRows(self.codes[rows], self.table[rows], self.y[rows])

    def labelled(self, labels: pd.Index, layout: Layout) -> LabelledTimes:
        return LabelledTimes(self.codes, labels, layout.rows_of(self.table).times)

    def followed_by(self, new: KeptRows, layout: Layout) -> KeptRows:
        """Add rows, which replace any at the same time. A missing y erases no value."""
        if not len(self.y) or not len(new.y):
            return self if len(self.y) else new
        numbers, y = np.append(self.codes, new.codes), np.append(self.y, new.y)
        table = pd.concat([self.table, new.table])
        keys = pd.MultiIndex.from_arrays([numbers, layout.rows_of(table).raw_times])
        is_new, observed = np.arange(len(y)) >= len(self.y), ~np.isnan(y)
        corrected = keys.isin(keys[is_new & observed])
        revised = keys.isin(keys[is_new]) & ~observed
        return KeptRows(numbers, table, y).take(is_new | ~(corrected | revised))


@public
class PanelForecaster(Forecaster):
    """Fit one model for each series of a long frame.

    The results equal single fits, except that the series share a :class:`PooledSTLF`'s
    network, which is trained on them all, and a :class:`LoadPlanner`'s weather years.

    Long-term models without drivers are fitted thousands at a time by their kernels.
    Any other model, or a Pipeline, is one joblib task for each series, so
    ``joblib.parallel_config(backend="dask")`` spreads it over a cluster.

    ``forecast`` and ``simulate`` continue each series from its own last observation, unless
    they are given a ``start``, and are indexed by series and time. A column of paths is one
    future for all the series. Future inputs without the series' labels are shared by all.
    A series that failed is NaN, at the times of the first sound one. ``panel[label]`` is
    the fitted model of one series.

    Parameters
    ----------
    estimator : model, or a Pipeline or meta-estimator around one
        A load model's ``country`` may be a dict or a Series: a country for each label.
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
    transfers_ : DataFrame
        The switching log, with each share as the readings have refined it.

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

    _switching = Switching()

    def __init__(
        self,
        estimator: Estimator,
        series: str = "series",
        n_jobs: int | None = None,
        on_error: str = "warn",
    ) -> None:
        self.estimator = estimator
        self.series = series
        self.n_jobs = n_jobs
        self.on_error = on_error

    def fit(self, X: Data, y: Data, transfers: Data | None = None) -> Self:
        """Fit every series. They may differ in start, length and gaps.

        Parameters
        ----------
        X, y
            The series' labels, the times and any inputs; and the target.
        transfers : DataFrame, optional
            A switching log, with the columns ``from``, ``to`` and ``start``, and optionally
            ``end`` and ``share``, which is the fraction of ``from``'s load that moves. Each
            model learns its series as it is when normally connected, and the panel's
            forecasts and paths are switched as the log says.
        """
        self._check_params()
        rows = read_to_fit(self, X, self._tags.rules)
        numbers, labels = rows.series
        target, unreadable = rows.screen(y)
        readable = KeptRows(numbers, rows.table, target)
        if unreadable:
            readable = readable.take(~np.isin(numbers, list(unreadable)))
        if not len(readable.y):
            Report(unreadable).raise_first(labels)
        log = self._shared if transfers is None else transfers
        switching = Switching().updated(
            log, readable.labelled(labels, rows.layout), readable.y
        )
        self._fit_all(readable, labels, rows.layout, unreadable, switching)
        self.__dict__.pop("_shared", None)
        return self

    def update(self, X: Data, y: Data, transfers: Data | None = None) -> Self:
        """Take in new observations, which replace any at the same time.

        Load models are updated, and long-term models refitted. A new series is added.
        One that is too young stays in ``errors_``, and is fitted once it has enough.

        The panel remembers its ``transfers``. In a later log, an entry corrects any of the
        same pair that it overlaps. One that has begun need not be given again, but a
        planned one that is left out is cancelled.
        """
        check_is_fitted(self, "series_")
        rows = self._layout.read(X, self)
        target, unreadable = rows.screen(y)
        if unreadable:
            numbers, given = rows.series
            Report(unreadable).announce(given, "updated", self.on_error)
            is_readable = ~np.isin(numbers, list(unreadable))
            if not is_readable.any():
                return self
            rows, target = rows.take(is_readable), target[is_readable]
        numbers, given = rows.series
        labels = self.series_.append(given.difference(self.series_, sort=False))
        new = KeptRows(
            labels.get_indexer(given)[numbers], self._layout.arrange(rows), target
        )
        # Without its earlier rows, a series that failed cannot be fitted as it should.
        retried = {*np.unique(self._kept.codes).tolist(), *Report(self._errors).too_young}
        lost = {
            number: error for number, error in self._errors.items() if number not in retried
        }
        new = new.take(~np.isin(new.codes, list(lost)))
        labelled = new.labelled(labels, self._layout)
        now = (
            -OPEN
            if transfers is None
            else self._latest_second(labelled.times[~np.isnan(new.y)])
        )
        switching = self._switching.updated(
            transfers, labelled, new.y, self._readings_of, now
        )
        if isinstance(self._panel, SeparatePanel) and self._tags.updates:
            self._update_each(self._panel, new, labels, switching)
        else:
            all_rows = self._kept.followed_by(new, self._layout)
            self._fit_all(all_rows, labels, self._layout, lost, switching)
        return self

    @property
    def transfers_(self) -> pd.DataFrame:
        """The switching log, with each share as the readings have refined it."""
        check_is_fitted(self, "series_")
        return log_as_table(self._switching.transfers, self._switching.zone)

    def _readings_of(self, label: str) -> pd.Series | None:
        """The readings so far, of a series that has never been switched."""
        (number,) = self.series_.astype(str).get_indexer_for([label])[:1]
        kept = self._kept.take(self._kept.codes == number)
        if len(kept.y):
            return pd.Series(kept.y, self._layout.rows_of(kept.table).times)
        model = getattr(self._panel, "models", {}).get(number)
        return None if model is None else as_model(model)._readings_as_given()

    def _latest_second(self, new: pd.Index) -> int:
        """The latest reading of the series in the log, which ``new`` times may follow."""
        ends = [load.index.max() for load in self._switching.metered.values() if len(load)]
        return int(max([-OPEN, *ends, *to_seconds(new.sort_values()[-1:])]))

    def simulate(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        n_scenarios: int | None = None,
        random_state: Seed = 0,
        start: Time | None = None,
        **assumptions: Any,
    ) -> pd.DataFrame:
        """Draw sample paths, as for any model. A column is one future for all the series.

        ``assumptions`` are a :class:`LoadPlanner`'s ``totals``, ``warming`` and ``units``.
        Index totals by series and year, and units too if they differ between the series.
        """
        panel = self._assuming(assumptions) if assumptions else self
        return Forecaster.simulate(panel, horizon, X, n_scenarios, random_state, start)

    def _assuming(self, assumptions: dict[str, Any]) -> Self:
        """A copy of the panel in which each planner has its series' assumptions."""
        self._check_any_fitted()
        assuming, panel = copy(self), self._panel
        if not isinstance(panel, SeparatePanel):
            raise TypeError(f"Only a panel of planners takes {some(list(assumptions))}.")
        models = {
            number: as_model(model)._assuming_for(self.series_[number], assumptions)
            for number, model in panel.models.items()
        }
        assuming._panel = replace(panel, models=models)
        return assuming

    def __getitem__(self, label: Hashable) -> Estimator:
        """The fitted model of one series, as it is when normally connected."""
        check_is_fitted(self, "series_")
        if label not in self.series_:
            raise KeyError(f"The panel has no series {label!r}, only {some(self.series_)}.")
        if label in self.errors_:
            error = self._errors[self.series_.get_loc(label)]
            raise in_context(f"{label!r} could not be fitted. ", error, series=label)
        number = self.series_.get_loc(label)
        if isinstance(self._panel, SeparatePanel):
            return self._panel.models[number]
        # A block keeps no model for each series, but a single fit gives the same result.
        rows = self._kept.take(self._kept.codes == number)
        with gather_warnings():
            return clone(self.estimator).fit(
                rows.table, self._as_normal(rows, self.series_)[1]
            )

    @available_if(lambda panel: hasattr(final_step(panel.estimator), "summary"))
    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters of every fitted series, by series and parameter."""
        self._check_any_fitted()
        numbers, table = self._panel.summary()
        order = np.argsort(numbers, kind="stable")
        index = self._multi_index(numbers[order], table.index[order])
        return table.take(order).set_axis(index)

    def _check_params(self) -> None:
        check_option("on_error", self.on_error, ["warn", "raise", "ignore"])
        as_model(self.estimator, "PanelForecaster")._check_params()

    @property
    def _tags(self) -> ForecasterTags:
        model_tags = as_model(self.estimator, "PanelForecaster")._tags
        return ForecasterTags(
            model_tags.timeline,
            replace(model_tags.rules, series=self.series),
            reads_time=model_tags.reads_time,
            has_quantiles=model_tags.has_quantiles,
            takes_inputs=model_tags.takes_inputs,
            updates=model_tags.updates,
            takes_weather_forecasts=model_tags.takes_weather_forecasts,
            widens_for_weather=model_tags.widens_for_weather,
            n_scenarios=model_tags.n_scenarios,
            on_error=self.on_error,
        )

    def _fit_all(
        self,
        data: KeptRows,
        labels: pd.Index,
        layout: Layout,
        failed: dict[int, ValueError],
        switching: Switching,
    ) -> None:
        """Fit anew. ``failed`` has the errors of series that have no rows in the data."""
        rows, report = layout.rows_of(data.table), Report()
        panel = as_model(self.estimator)._in_blocks(rows, len(labels), self.n_jobs)
        panel = panel or SeparatePanel(clone(self.estimator), self.n_jobs)
        normal = switching.normal(LabelledTimes(data.codes, labels, rows.times), data.y)
        panel.fit(data.codes, labels, rows, normal, report)
        report.errors.update(failed)
        report.announce(labels, "fitted", self.on_error)
        self._panel: ManySeries = panel
        self._layout, self._switching = layout, switching
        self._record_fit(labels, report.errors, data)

    def _update_each(
        self, panel: SeparatePanel, new: KeptRows, labels: pd.Index, switching: Switching
    ) -> None:
        """Update the series that have a model, and try to fit those that have none."""
        layout, updating, fitting = self._layout, Report(), Report()
        waiting = new.take(~np.isin(new.codes, list(panel.models)))
        kept = self._kept.followed_by(waiting, layout)
        grown = kept.take(np.isin(kept.codes, waiting.codes))
        numbers = {str(label): number for number, label in enumerate(labels)}
        revised = switching.revised_since(self._switching)
        panel.revise({numbers[label]: load for label, load in revised}, updating)
        self._switching = switching
        panel.update(new.codes, *self._as_normal(new, labels), updating)
        panel.fit(grown.codes, labels, *self._as_normal(grown, labels), fitting)
        errors = self._errors | fitting.errors
        errors = {
            number: error for number, error in errors.items() if number not in panel.models
        }
        self._record_fit(labels, errors, kept)
        updating.announce(labels, "updated", self.on_error)
        fitting.announce(labels, "fitted", self.on_error)

    def _as_normal(self, data: KeptRows, labels: pd.Index) -> tuple[Rows, Floats]:
        """The rows, and their load with any transfers undone."""
        rows = self._layout.rows_of(data.table)
        return rows, self._switching.normal(
            LabelledTimes(data.codes, labels, rows.times), data.y
        )

    def _record_fit(
        self, labels: pd.Index, errors: dict[int, ValueError], data: KeptRows
    ) -> None:
        """Record the outcome, and keep the rows that a later ``update`` will fit again."""
        self.series_, self.errors_ = labels, Report(errors).reasons(labels)
        self._errors = errors
        updates = self._tags.updates
        self._kept = data.take(np.isin(data.codes, list(errors))) if updates else data

    def _predict(self, X: Data, levels: Floats) -> Floats:
        check_is_fitted(self, "series_")
        rows, report = self._layout.read(X, self), Report()
        numbers = self._series_numbers(rows.labels)
        values = self._panel.predict(numbers, rows, levels, report)
        if report.errors and np.isnan(values).all():
            report.raise_first(self.series_)
        report.announce(self.series_, "forecast", self.on_error)
        labelled = LabelledTimes(numbers, self.series_, rows.times)
        return self._switching.as_switched(labelled, values, levels)

    def _forecast(
        self, horizon: Horizon, X: Data | None, levels: Floats
    ) -> tuple[pd.Index, Floats]:
        self._check_any_fitted()
        report = Report()
        answers = self._panel.forecast(horizon, self._future(X), levels, report)
        return self._labelled(*answers, report, levels)

    def _simulate(
        self, horizon: Horizon, X: Data | None, draws: Draws
    ) -> tuple[pd.Index, Floats]:
        self._check_any_fitted()
        report = Report()
        answers = self._panel.simulate(horizon, self._future(X), draws, report)
        return self._labelled(*answers, report, NO_LEVELS, draws)

    def _replay(self, replay: Replay) -> Forecasts | None:
        if not self._tags.updates:
            return replay_with_late_joiners(replay)
        # Transformers before the panel see all of its series together.
        if replay.has_transformers:
            return None
        if self._shared is None:
            return replay_each_series(replay)
        return replay_with_transfers(replay, self._shared)

    def _with_transfers(self, transfers: Data) -> Self:
        panel = copy(self)
        panel._shared = transfers
        return panel

    @property
    def _wanted_forecasts(self) -> Mapping[Hashable, Hashable]:
        return as_model(self.estimator)._wanted_forecasts

    def _with_weather_forecasts(self, columns: Mapping[Hashable, Hashable]) -> Self:
        panel = copy(self)
        panel.estimator = as_model(self.estimator)._with_weather_forecasts(columns)
        return panel

    def _can_forecast(self, X: pd.DataFrame) -> Bools:
        old_enough = self.series_.delete(Report(self._errors).too_young)
        return split_series(X, self.series)[0].isin(old_enough)

    def _observations(self) -> pd.Series:
        raise TypeError("This needs a fitted model of one series; got PanelForecaster.")

    def _replaced_readings(self, n_days: int | None = None) -> pd.DataFrame | None:
        """Each series' changes, with its label in a first column ``series``."""
        models = self._panel.models if isinstance(self._panel, SeparatePanel) else {}
        found = {
            number: as_model(model)._replaced_readings() for number, model in models.items()
        }
        listings = {number: table for number, table in found.items() if table is not None}
        if not listings:
            return None
        joined = pd.concat(listings.values(), ignore_index=True)
        numbers = np.repeat(list(listings), [len(table) for table in listings.values()])
        joined.insert(0, "series", self.series_[numbers])
        return joined

    def _labelled(
        self,
        numbers: Ints,
        times: pd.Index,
        values: Floats,
        report: Report,
        levels: Floats,
        draws: Draws | None = None,
    ) -> tuple[pd.Index, Floats]:
        """Index the rows by series and time, with NaN for the series that failed."""
        if not len(numbers):
            report.raise_first(self.series_)
        report.announce(self.series_, "forecast", self.on_error)
        labelled = LabelledTimes(numbers, self.series_, times)
        values = self._switching.as_switched(labelled, values, levels, draws)

        failed = np.flatnonzero(np.bincount(numbers, minlength=len(self.series_)) == 0)
        if failed.size:
            like_the_first = np.flatnonzero(numbers == numbers.min())
            numbers = np.append(numbers, np.repeat(failed, len(like_the_first)))
            times = times.append(times[np.tile(like_the_first, len(failed))])
            padding = (0, len(numbers) - len(values)), (0, 0)
            values = np.pad(values, padding, constant_values=np.nan)
        if (np.diff(numbers) < 0).any():
            order = np.argsort(numbers, kind="stable")
            numbers, times, values = numbers[order], times[order], values[order]
        return self._multi_index(numbers, times.rename(times.name or "time")), values

    def _future(self, X: Data | None) -> FutureOf:
        """Split future inputs among the series, or share them if they have no labels."""
        X = to_pandas(X)
        if X is None or not has_series(as_table(X), self.series):
            return lambda number: X
        labels, table = split_series(as_table(X), self.series)
        groups = group_rows(self._series_numbers(labels), len(self.series_))
        cut = Cutter(table, as_model(self.estimator)._tags.works_in_blocks)
        return lambda number: cut(groups[number])

    def _check_any_fitted(self) -> None:
        check_is_fitted(self, "series_")
        if len(self.errors_) == len(self.series_):
            label, error = next(iter(self.errors_)), self._errors[0]
            context = f"No series could be fitted. For {label!r}: "
            raise in_context(context, error, series=label)

    def _multi_index(self, numbers: Ints, inner: pd.Index) -> pd.MultiIndex:
        inner_codes, level = pd.factorize(inner, sort=True)
        return pd.MultiIndex(
            [self.series_, level],
            [numbers, inner_codes],
            names=[self.series, inner.name],
            verify_integrity=False,
        )

    def _series_numbers(self, row_labels: pd.Index) -> Ints:
        """The number of each row's series, which must be known."""
        numbers, labels = number_series(row_labels)
        known = self.series_.get_indexer(labels)
        if (known < 0).any():
            raise DataError(
                f"X has unknown series: {some(labels[known < 0])}. Add their history "
                "with update, or drop their rows.",
                "unknown_series",
                series=labels[known < 0][0],
            )
        return known[numbers]
