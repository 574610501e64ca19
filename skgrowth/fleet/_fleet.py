"""``Fleet``: the Python interface to a folder of series. ``_run.py`` does the work."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Self

import pandas as pd

from skgrowth._data.columns import Quantiles
from skgrowth._model.forecaster import Estimator
from skgrowth._model.outputs import N_SCENARIOS, draws_of
from skgrowth._model.pipeline import as_model, final_step, is_model
from skgrowth._utils.typing import Data, Duration, Seed, Time
from skgrowth._utils.warnings import some
from skgrowth.fleet._folder import FleetSettings, Folder
from skgrowth.fleet._network import Groups, Rating
from skgrowth.fleet._roster import Roster
from skgrowth.fleet._run import NEVER, Overrides, Run, kept_length, locked_run, refit_days
from skgrowth.fleet._view import FleetView
from skgrowth.io._foreign import Trusted, trusted_names


class _Default(str):
    """Marks an argument that was left out, so that the folder's saved setting is used."""


_SERIES, _REFIT = _Default("series"), _Default("28D")


class Fleet:
    """A model for each of many meters, kept in a folder with their readings and forecasts.

    Give it readings as they come, ask it for tomorrow, and see which series need a person.
    The work goes a few series at a time, so memory does not grow with their number. If it
    is stopped at any moment, the folder is whole, and the same calls finish what was left.
    Only one process at a time may change a folder; a second gets an ``OSError``.

    Parameters
    ----------
    folder : str or path
        The first ``update`` makes it. It remembers the next three parameters, which later
        need not be given.
    estimator : load model, or Pipeline ending in one, optional
        :class:`HybridSTLF` by default. With another than before, each series that it would
        treat differently is fitted again on its readings.
    series : str, default="series"
        The column or index level of X that labels the series.
    refit : duration or None, default="28D"
        How often each series is fitted anew, with a share of them on each day. A young or
        drifting series is fitted sooner. With None, only young ones are.
    n_jobs : int, optional
        Under ``joblib.parallel_config(backend="dask")``, the workers must share the folder.
    trusted : list of str or type, optional
        Other libraries' classes and functions that the models may use, as for
        :func:`~skgrowth.io.load_model`. The folder never remembers them.
    keep_zeros : bool, optional
        Whether zeros at the end of a series are real, though it has hardly any others. By
        default they are kept from its model, as placeholders. The folder remembers this.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from skgrowth import Fleet
    >>> from skgrowth.datasets import make_load
    >>> loads = {f"F{i}": make_load(21, step="1h", random_state=i)[1] for i in range(2)}
    >>> y = pd.concat(loads, names=["series", "time"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fleet = Fleet(folder).update(y.index, y)
    ...     list(fleet.forecast("1D", quantiles=[0.9])), fleet.health()["status"].tolist()
    (['forecast', 'q0.9', 'model', 'note'], ['ok', 'ok'])
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        estimator: Estimator | None = None,
        series: str = _SERIES,
        refit: Duration | None = _REFIT,
        n_jobs: int | None = None,
        *,
        trusted: Trusted = None,
        keep_zeros: bool | None = None,
    ) -> None:
        if estimator is not None:
            _check_estimator(estimator)
        refit_days(NEVER if refit is None else refit)
        self.folder = Path(folder).expanduser().resolve()
        self.estimator = estimator
        self.series = series
        self.refit = refit
        self.n_jobs = n_jobs
        self.trusted = sorted(trusted_names(trusted))
        self.keep_zeros = keep_zeros

    def update(self, X: Data, y: Data, transfers: Data | None = None) -> Self:
        """Take in readings, and bring the models up to date.

        They may be late, repeated, revised, or of new series. A value replaces an earlier
        one for the same time, and a missing one erases nothing, so weather may follow its
        load in rows whose y is NaN. A cell that cannot be read is left out, with a warning.
        Registers, zeros, stations and units are treated as by :func:`~skgrowth.io.prepare`.

        Parameters
        ----------
        X : DataFrame or MultiIndex
            The series' labels and the times, with any inputs.
        y : array-like of shape (n_samples,)
        transfers : DataFrame, optional
            A switching log, as for :class:`PanelForecaster`. The folder remembers it.
        """
        if y is None:
            raise ValueError(
                "update needs y, which may be NaN where there is only weather."
            )
        with self._locked_run(may_create=True) as run:
            run.store_frames(X, y, transfers)
            run.refresh_models()
        return self

    def forecast(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        coverage: float | None = None,
        quantiles: Quantiles | None = None,
        start: Time | None = None,
        *,
        groups: Groups | None = None,
        rating: Rating | None = None,
    ) -> pd.DataFrame:
        """Forecast the same times for every series, and put the forecasts on record.

        Parameters
        ----------
        horizon, coverage, quantiles
            As for any model.
        X : DataFrame, optional
            The inputs to come: for each series, or without labels for all. A column
            ``issued`` may say when each row was published. Every run of the weather is
            kept, the latest is used, and its error at each lead is learnt once it can be
            seen.
        start : date or time, optional
            The first time wanted. By default it follows the fleet's latest readings.
        groups : DataFrame, Series or dict, optional
            Each series' group; or a frame with the series' labels, and a column for each
            level above them. The groups get rows too, and a column ``level``.
        rating : float, dict or Series, optional
            In the load's unit: one number for each series, or the ratings of any series and
            groups. It adds ``rating``, the ``overload_chance`` at each time, and the
            ``overload_chance_overall`` at any time of the horizon.

        Returns
        -------
        DataFrame
            On series and time. The column ``model`` says what made each forecast, and
            ``note`` has all that is in doubt about it. A series that has no forecast at all
            is NaN, with its reason in ``note``.
        """
        with self._locked_run() as run:
            request = run.request(horizon, start, coverage, quantiles)
            network = run.network(groups)
            if rating is not None:
                network.rate(rating)
            weather = None
            if X is not None:
                weather, request = run.read_weather(X, request)
            return pd.concat(list(run.forecasts(request, network, weather)))

    def simulate(
        self,
        horizon: int | Duration,
        X: Data | None = None,
        n_scenarios: int = N_SCENARIOS,
        random_state: Seed = 0,
        start: Time | None = None,
    ) -> pd.DataFrame:
        """Draw sample paths for :mod:`skgrowth.risk`, on series and time.

        A column is one future for all the series. The arguments are as for ``forecast``,
        and for any model's ``simulate``. Nothing in X is kept, so it may be a what-if.
        """
        draws = draws_of(n_scenarios, random_state)
        with self._locked_run() as run:
            paths = run.simulate(run.request(horizon, start, draws=draws), X)
        return paths.set_axis(pd.RangeIndex(paths.shape[1], name="scenario"), axis=1)

    def forecasts(self, start: Time | None = None, end: Time | None = None) -> pd.DataFrame:
        """Return every forecast that was issued, beside the load that came.

        Parameters
        ----------
        start, end : date or time, optional
            The first and last of the times that were forecast. As in pandas, an end such as
            "2027-03" takes in the whole month.

        Returns
        -------
        DataFrame
            In order of issue, with the columns of :func:`~skgrowth.backtest`, so that
            :func:`~skgrowth.metrics.error_by` and the plots take it. ``issued`` is the time
            of the run. ``lower`` and ``upper`` are the interval that was asked for, or else
            that of 90%. Any quantiles, the ``model`` and the ``note`` follow.
        """
        return FleetView.of(self._folder).record(start, end)

    def health(self) -> pd.DataFrame:
        """Judge each series by its readings, and by the forecasts that were issued for it.

        Returns
        -------
        DataFrame
            A row for each series, the worst first. ``status`` is "ok", or else "failed",
            "stuck", "changed in scale", "readings ignored", "late", "drifting" or "young",
            which ``note`` explains, with any other doubt. Then come ``last_reading`` and
            ``age_days``. Over the last week of readings, ``error`` and ``bias`` are those
            of the day-ahead forecasts, in percent of the load. ``error_over_usual``
            compares that error with the series' earlier one, and ``error_over_naive`` with
            that of repeating the week before. ``cover`` is the percentage of readings
            inside the 90% interval. ``model`` made the latest forecast.
        """
        view = FleetView.of(self._folder)
        view.check_trust()
        return view.health()

    def prune(self, keep: Duration) -> Self:
        """Delete the readings, weather and forecasts that are older than a length of time.

        ``keep``, such as "2Y", counts back from the latest readings. Later fits have only
        what is kept.
        """
        kept_length(keep)
        with self._locked_run() as run:
            run.prune(keep)
        return self

    def drop(self, names: Hashable | Iterable[Hashable]) -> Self:
        """Delete one series or several, with their readings, models and forecasts."""
        labels = (
            names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        with self._locked_run() as run:
            run.drop(self._series_numbers(list(labels)))
        return self

    def __getitem__(self, name: Hashable) -> Estimator:
        """A copy of one series' fitted model, with 180 days of its normal load."""
        (number,) = self._series_numbers([name])
        with suppress(ValueError, FileNotFoundError):
            (task,) = FleetView(self._folder, self._folder.settings(), self._roster).tasks(
                [number]
            )
            return task.saved_model(number)
        with self._locked_run() as run:
            run.undo_transfers()
            (task,) = run.tasks([number])
            return task.repaired_model(number)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._roster.labels.values())

    def __len__(self) -> int:
        return len(self._roster.labels)

    def __contains__(self, name: Hashable) -> bool:
        return str(name) in self._roster.numbers

    def __repr__(self) -> str:
        return f"Fleet({str(self.folder)!r})"

    @property
    def _folder(self) -> Folder:
        return Folder(self.folder, trusted_names(self.trusted))

    @property
    def _roster(self) -> Roster:
        """The parts are searched only if the list of series is not whole."""
        folder = self._folder
        if not folder.exists:
            return Roster(folder, FleetSettings())
        listed = Roster.listed(folder, folder.settings())
        return listed if listed.is_whole else Roster.of(folder, listed.settings)

    def _series_numbers(self, names: list[Hashable]) -> list[int]:
        known = self._roster.numbers
        if unknown := [name for name in names if str(name) not in known]:
            raise KeyError(f"The fleet in {self.folder} has no series {some(unknown)}.")
        return [known[str(name)] for name in names]

    def _locked_run(self, may_create: bool = False) -> AbstractContextManager[Run]:
        overrides = Overrides(
            self.estimator,
            None if self.series is _SERIES else self.series,
            None if self.refit is _REFIT else self.refit or NEVER,
            self.keep_zeros,
        )
        return locked_run(self._folder, overrides, self.n_jobs, may_create)


def _check_estimator(estimator: Estimator) -> None:
    model = as_model(estimator, "Fleet")
    if (
        not (is_model(estimator) and model._tags.updates)
        or model._tags.rules.series is not None
    ):
        raise TypeError(
            "Fleet takes the load model of one series, such as HybridSTLF(), or a Pipeline "
            f"that ends in one; got {type(final_step(estimator)).__name__}."
        )
    model._check_params()
