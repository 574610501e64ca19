"""The load model that is pretrained, and learns more from all of a panel's series."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self, cast

import numpy as np
from sklearn.utils import check_random_state

from skgrowth._model.forecaster import ForecasterTags, Observed
from skgrowth._model.runner import fit_each
from skgrowth._model.series import Pool
from skgrowth._screening.load import Readings
from skgrowth._storage.document import public
from skgrowth._utils.checks import check_number, is_count
from skgrowth._utils.parallel import attempt, progress
from skgrowth._utils.typing import Floats, Seed
from skgrowth.load._batching import Job
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._context import ContextModel
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._pooled.network import LEVELS, PooledNetwork, forecast, shipped_network
from skgrowth.load._pooled.training import TrainingSeries, TrainingSet, train
from skgrowth.load._settings import (
    FINE_TUNING,
    PRETRAINED,
    PooledSettings,
    TrainingSettings,
)
from skgrowth.load._window import Context, whole_history

_ROWS_AT_ONCE = 250_000  # of the series that are read together for the training set


@public
class PooledSTLF(ContextModel):
    """A pretrained neural network, which forecasts each meter from its last six weeks.

    The network ships with the package, and was trained on simulated meters alone. With
    ``max_steps=0`` it is used as it is. Otherwise ``fit`` trains it further on your meters.

    In a :class:`PanelForecaster` that is done once, on all the series together, or on a
    random sample if they are very many. A series that ``update`` adds later is forecast as
    soon as it has two days, with no more training. The series may differ in size, step,
    country and inputs. Each keeps only its last weeks of history.

    A first guess is the mean of the recent days of the same kind, moved by a regression on
    the inputs. The network weighs other evidence against that guess: single days, the same
    weekday, the last readings and the temperature. It is trained on the pinball loss, with
    histories that are shortened at random, so that it knows young meters too.

    Parameters
    ----------
    hidden_layer_sizes : sequence of int, default=(128, 96)
        The default is the pretrained network's. Any other is trained from nothing.
    max_steps : int, default=10000
        The most batches of 512 examples that are trained on. Small panels take fewer, and
        the pretrained network at most 1,500. With the default layers,
        0 trains nothing.
    country : str or dict, optional
        As for :class:`HybridSTLF`.
    weather_forecasts : dict, optional
        For an input, the column of X that holds what was forecast for each time. Past the
        origin only that column is read. The network is trained on those forecasts, and so
        learns how far to trust them. With ``max_steps=0`` it takes them for certain.
    cleaner : "auto", transformer or None, default="auto"
    per : str, optional
        As for :class:`HybridSTLF`.
    time : str or int, optional
        Both as for :class:`HybridSTLF`.
    random_state : int, RandomState or None, default=0
        Seeds the sample of series, the examples and the first weights.

    Attributes
    ----------
    inputs_ : list
        The columns that X must have at ``predict``, besides holidays.
    cleaner_ : transformer or None
    step_ : Timedelta
    last_time_ : Timestamp

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import PanelForecaster, PooledSTLF
    >>> from skgrowth.datasets import make_load
    >>> loads = {f"F{i}": make_load(28, step="1h", random_state=i)[1] for i in range(4)}
    >>> y = pd.concat(loads, names=["series", "time"])
    >>> old, new = y[: 3 * 28 * 24], y[-3 * 24 :]
    >>> panel = PanelForecaster(PooledSTLF()).fit(old.index, old)
    >>> panel.update(new.index, new).forecast("1D", coverage=0.9).loc["F3"].shape
    (24, 3)
    """

    _levels = LEVELS
    _network: PooledNetwork

    def __init__(
        self,
        *,
        hidden_layer_sizes: Sequence[int] = (128, 96),
        max_steps: int = 10_000,
        country: Country = None,
        weather_forecasts: Mapping[Hashable, Hashable] | None = None,
        cleaner: Cleaner = "auto",
        per: Hashable | None = None,
        time: str | int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.max_steps = max_steps
        self.country = country
        self.weather_forecasts = weather_forecasts
        self.cleaner = cleaner
        self.per = per
        self.time = time
        self.random_state = random_state

    @property
    def _tags(self) -> ForecasterTags:
        return replace(super()._tags, pools=True)

    def _check_params(self) -> None:
        super()._check_params()
        check_number("max_steps", self.max_steps, 0, integer=True)
        sizes = self.hidden_layer_sizes
        if not (np.ndim(sizes) == 1 and all(is_count(n) and n > 0 for n in sizes)):
            raise ValueError(
                "hidden_layer_sizes must list the units of each layer, as (128, 96) does; "
                f"got {sizes!r}."
            )
        pretrained = shipped_network(PRETRAINED).settings.training.layers
        if not self.max_steps and tuple(sizes) != pretrained:
            raise ValueError(
                f"max_steps must be at least 1 with hidden_layer_sizes={sizes!r}, since "
                f"the pretrained network has {pretrained}."
            )

    def _choose_settings(self) -> PooledSettings:
        if self._shared is not None:
            return self._shared.settings
        layers, n_steps = tuple(map(int, self.hidden_layer_sizes)), int(self.max_steps)
        pretrained = shipped_network(PRETRAINED).settings
        if layers != pretrained.training.layers:
            return PooledSettings(training=TrainingSettings(layers, n_steps))
        n_steps = min(n_steps, FINE_TUNING.most_steps)
        training = replace(FINE_TUNING, layers=layers, most_steps=n_steps)
        return replace(pretrained, training=training)

    def _pooled(self, pool: Pool) -> Self:
        """Train one network on a sample of the series, for all the clones to share."""
        random, pooled = self._generator(), copy(self)
        pooled._shared = self._trained_on(self._sample(pool, random), random)
        return pooled

    def _trained_on(
        self, series: Iterator[TrainingSeries], random: np.random.Generator
    ) -> PooledNetwork | None:
        """None if no series could be read."""
        if not self.max_steps:
            return shipped_network(PRETRAINED)
        data = TrainingSet.of(series, self._choose_settings())
        return train(data, random) if data.parts else None

    def _sample(self, pool: Pool, random: np.random.Generator) -> Iterator[TrainingSeries]:
        """The series in a random order. One that fails will say why when it is fitted."""
        reader = _TrainingSeriesReader(**self.get_params(deep=False))
        batch, n_rows = list[Observed](), 0

        def to_read(place: int) -> Observed:
            label, X, y = pool.series(place)
            return Observed(reader._for_series(label), X, cast(Floats, y))

        order = random.permutation(pool.n_series)
        for place in progress(order, pool.n_series, "series"):
            if (call := attempt(to_read, place).result) is not None:
                batch, n_rows = [*batch, call], n_rows + len(call.y)
            if n_rows >= _ROWS_AT_ONCE or place == order[-1]:
                for model, _, _ in fit_each(batch):
                    if model and (series := attempt(model._to_train_on).result):
                        yield series
                batch, n_rows = [], 0

    def _to_train_on(self) -> TrainingSeries:
        contexts = whole_history(self._daily, self._settings.training.most_days)
        return TrainingSeries.of(*contexts, self._settings.features)

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(check_random_state(self.random_state).randint(2**31))

    def _days_to_fit_on(self) -> int | None:
        return None if self._shared is None else self._shared.settings.fitted_days

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        super()._learn(history, inputs, earlier)
        self._forgets = self._shared is not None
        if self._forgets:
            self._forget_cleaners_memory()
        alone = map(PooledSTLF._to_train_on, [self])
        network = self._shared or self._trained_on(alone, self._generator())
        self._network = cast(PooledNetwork, network)

    def _n_past(self) -> int:
        return self._settings.features.n_days * self._history.grid.per_day

    def _longest_lead(self) -> int:
        return self._settings.training.reach_days * self._history.grid.per_day

    def _job(self, context: Context) -> Job:
        kind = self._network.digest, context.n_slots
        return Job(partial(forecast, self._network), context, kind)


class _TrainingSeriesReader(PooledSTLF):
    """Reads and cleans a series for the training set."""

    _takes_updates = False

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        ContextModel._learn(self, history, inputs, earlier)
