"""The load model that asks a pretrained network."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Self

from skgrowth._model.later import Job
from skgrowth._model.pool import Pool
from skgrowth._storage.estimator import public
from skgrowth._utils.checks import check_number, check_option
from skgrowth.load import _pretrained as pretrained
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._context import Context
from skgrowth.load._context_model import ContextModel
from skgrowth.load._history import History
from skgrowth.load._holidays import Country
from skgrowth.load._inputs import Inputs
from skgrowth.load._strays import Readings

_LONGEST_CONTEXT, _LONGEST_LEAD = 8192, 1024  # steps, as Chronos-2 was trained


@public
class ChronosSTLF(ContextModel):
    """Amazon's pretrained Chronos-2, on cleaned load with its inputs and days off.

    It needs the extra ``pretrained``. Nothing is trained, so ``fit`` and ``update`` only
    clean and keep the history. Each forecast takes about a second on one core, and those of
    a panel's series or a backtest's origins go to the network in batches. A saved model
    holds the name of the weights, and not the weights.

    The network sees all the times ahead together. So the forecast for a time can change a
    little with how many others are asked for.

    Parameters
    ----------
    model : str or path, default="amazon/chronos-2"
        A folder that holds a Chronos-2 model, or the name of one on the Hugging Face Hub,
        which is downloaded at first use.
    context_length : int, default=2048
        The steps of history that each forecast reads, up to 8,192. Time grows with it.
    device : str, default="cpu"
        As PyTorch names it, such as "cuda".
    dtype : {"float32", "bfloat16"}, default="float32"
        "bfloat16" is about three times as fast on a processor that has instructions for it,
        and may be slower on one that has not.
    country : str or dict, optional
        As for :class:`HybridSTLF`.
    weather_forecasts : dict, optional
        For an input, the column of X that holds what was forecast for each time. Past the
        origin only that column is read. Its errors do not widen the intervals.
    cleaner : "auto", transformer or None, default="auto"
    time : str or int, optional
        Both as for :class:`HybridSTLF`.

    Attributes
    ----------
    inputs_ : list
        The columns that X must have at ``predict``, besides holidays.
    cleaner_ : transformer or None
    step_ : Timedelta
    last_time_ : Timestamp

    References
    ----------
    Ansari and others (2025), "Chronos-2: from univariate to universal forecasting".

    Examples
    --------
    >>> from skgrowth import ChronosSTLF
    >>> from skgrowth.datasets import make_load
    >>> X, y = make_load(28, step="1h", random_state=0)
    >>> model = ChronosSTLF(country="DE").fit(X[:-24], y[:-24])  # doctest: +SKIP
    >>> model.forecast("1D", X[-24:], coverage=0.9).shape  # doctest: +SKIP
    (24, 3)
    """

    _levels = pretrained.LEVELS

    def __init__(
        self,
        model: str | os.PathLike[str] = "amazon/chronos-2",
        *,
        context_length: int = 2048,
        device: str = "cpu",
        dtype: str = "float32",
        country: Country = None,
        weather_forecasts: Mapping[Hashable, Hashable] | None = None,
        cleaner: Cleaner = "auto",
        time: str | int | None = None,
    ) -> None:
        self.model = model
        self.context_length = context_length
        self.device = device
        self.dtype = dtype
        self.country = country
        self.weather_forecasts = weather_forecasts
        self.cleaner = cleaner
        self.time = time

    def _check_params(self) -> None:
        super()._check_params()
        if not isinstance(self.model, str | os.PathLike):
            raise ValueError(f"model must be a name or a folder; got {self.model!r}.")
        check_number(
            "context_length", self.context_length, 1, _LONGEST_CONTEXT, integer=True
        )
        check_option("dtype", self.dtype, ["float32", "bfloat16"])

    @property
    def _weights(self) -> pretrained.Weights:
        return pretrained.Weights(os.fspath(self.model), str(self.device), self.dtype)

    def _pooled(self, pool: Pool) -> Self:
        pretrained.load(
            self._weights
        )  # so that a panel fails once, and not for each series
        return self

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        pretrained.load(self._weights)
        super()._learn(history, inputs, earlier)

    def _n_past(self) -> int:
        return self.context_length

    def _reach(self) -> int:
        return _LONGEST_LEAD

    def _job(self, context: Context) -> Job:
        kind = self._weights, len(context.inputs), context.n_ahead
        return Job(partial(pretrained.forecast, self._weights), context, kind)
