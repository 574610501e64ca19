"""The load model that asks Chronos-2. No other module imports that, or PyTorch."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Mapping
from functools import partial
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple, Self

import numpy as np

from skgrowth._model.series import Pool
from skgrowth._numerics.paths import interpolation
from skgrowth._screening.load import Readings
from skgrowth._storage.document import public
from skgrowth._utils.checks import check_number, check_option
from skgrowth._utils.parallel import progress
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import silenced
from skgrowth.load._batching import Job
from skgrowth.load._calendar import Country
from skgrowth.load._cleaning import Cleaner
from skgrowth.load._context import ContextModel
from skgrowth.load._history import History
from skgrowth.load._inputs import Inputs
from skgrowth.load._window import Context

LEVELS = (0.01, *(n / 20 for n in range(1, 20)), 0.99)
_LONGEST_CONTEXT, _LONGEST_LEAD = 8192, 1024  # steps, as Chronos-2 was trained
_CONTEXTS_AT_ONCE = 8  # a processor gains nothing from more
_ROUNDING = 1e-6  # of an input's size: the network has single precision
_RETRY_SECONDS = 60  # a panel's series must not each wait for a hub that does not answer
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_NEEDS_EXTRA = (
    "ChronosSTLF needs the extra 'pretrained', which brings PyTorch: in a clone, run "
    "pip install '.[pretrained]'. PooledSTLF and HybridSTLF need no extra."
)


class Weights(NamedTuple):
    name: str  # on the hub, or of a folder
    device: str
    dtype: str
    revision: str | None = None


_lock = Lock()
_loaded: dict[Weights, Any] = {}
_failed: dict[Weights, tuple[float, str]] = {}  # when, and why


def load_network(weights: Weights) -> Any:
    """The makers' pipeline, which all models of a process share."""
    with _lock:
        if weights not in _loaded:
            _loaded[weights] = _open_network(weights)
        return _loaded[weights]


def _open_network(weights: Weights) -> Any:
    try:
        with silenced():
            from chronos import Chronos2Pipeline
            from transformers.utils import logging
    except ImportError as error:
        raise ImportError(f"{_NEEDS_EXTRA} ({error})") from None

    source = os.path.expanduser(weights.name)
    is_folder = os.path.isdir(source)
    if not is_folder and not _HUB_NAME.fullmatch(source):
        raise OSError(_cannot_open(weights, "there is no such folder"))
    when, reason = _failed.get(weights, (-np.inf, ""))
    if not is_folder and monotonic() < when + _RETRY_SECONDS:
        raise OSError(_cannot_open(weights, reason))

    had_bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with silenced():
            pipeline = Chronos2Pipeline.from_pretrained(
                source, dtype=weights.dtype, revision=weights.revision
            )
        pipeline.model.to(weights.device)
    except Exception as error:  # the hub's clients and PyTorch have many kinds
        _failed[weights] = monotonic(), str(error).partition("\n")[0]
        raise OSError(_cannot_open(weights, _failed[weights][1])) from error
    finally:
        if had_bars:
            logging.enable_progress_bar()
    return pipeline


def _cannot_open(weights: Weights, reason: str) -> str:
    name = weights.name + ("" if weights.revision is None else f"@{weights.revision}")
    return (
        f"ChronosSTLF cannot open the model {name!r} on {weights.device!r}: "
        f"{reason.rstrip('.')}. Without a connection to the Hugging Face Hub, run 'hf "
        "download amazon/chronos-2 --local-dir FOLDER' on a machine that has one. Copy "
        "that folder here, and pass model='FOLDER'."
    )


def forecast_contexts(weights: Weights, contexts: list[Context]) -> list[Floats]:
    """Each context's (cell ahead, level) quantiles. All have inputs of one shape."""
    pipeline, quantiles = load_network(weights), []
    to_levels = interpolation(np.array(pipeline.quantiles), np.array(LEVELS))
    firsts = range(0, len(contexts), _CONTEXTS_AT_ONCE)
    for first in progress(firsts, len(firsts), "batches"):
        batch = contexts[first : first + _CONTEXTS_AT_ONCE]
        scales = [_ContextScale.of(context.load) for context in batch]
        with silenced():
            answers = pipeline.predict(
                list(map(_chronos_input, batch, scales)),
                prediction_length=batch[0].n_ahead,
                batch_size=len(batch) * (len(_covariates(batch[0])) + 1),
            )
        for (centre, spread), answer in zip(scales, answers, strict=True):
            quantiles.append(centre + spread * answer[0].double().numpy().T @ to_levels)
    return quantiles


class _ContextScale(NamedTuple):
    """Scales the load first, since the network rounds it before its own scaling."""

    centre: float
    spread: float

    @classmethod
    def of(cls, load: Floats) -> _ContextScale:
        centre = float(np.nanmean(load))
        return cls(centre, float(np.nanmax(np.abs(load - centre))))


def _covariates(context: Context) -> list[Floats]:
    """The days off and the inputs, but for any that were constant up to the origin.

    The network scales each by its past, so any change in one of those would look vast.
    """
    days_off = context.calendar.week(context.wall).weekend | context.holiday
    columns = [days_off.astype(float), *context.inputs.values()]
    pasts = [column[: len(context.load)] for column in columns]
    return [
        column
        for column, past in zip(columns, pasts, strict=True)
        if np.ptp(past) > _ROUNDING * np.abs(past).max()
    ]


def _chronos_input(context: Context, scale: _ContextScale) -> dict[str, Any]:
    n_past, columns = len(context.load), _covariates(context)
    return {
        "target": (context.load - scale.centre) / (scale.spread or 1),
        "past_covariates": {str(i): column[:n_past] for i, column in enumerate(columns)},
        "future_covariates": {str(i): column[n_past:] for i, column in enumerate(columns)},
    }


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
    revision : str, optional
        The commit, tag or branch of a model on the Hub. By default it is the latest, which
        its makers may change, so give a commit if a saved model must keep its answers.
    context_length : int, default=2048
        The steps of history that each forecast reads, up to 8,192. Time grows with it.
    device : str, default="cpu"
        As PyTorch names it, such as "cuda".
    dtype : {"float32", "bfloat16"}, default="float32"
        "bfloat16" is about three times as fast on a processor that has instructions for it,
        and several times slower on one that has not.
    country : str or dict, optional
        As for :class:`HybridSTLF`.
    weather_forecasts : dict, optional
        For an input, the column of X that holds what was forecast for each time. Past the
        origin only that column is read. Its errors do not widen the intervals.
    cleaner : "auto", transformer or None, default="auto"
    per : str, optional
        As for :class:`HybridSTLF`.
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

    _levels = LEVELS

    def __init__(
        self,
        model: str | os.PathLike[str] = "amazon/chronos-2",
        *,
        revision: str | None = None,
        context_length: int = 2048,
        device: str = "cpu",
        dtype: str = "float32",
        country: Country = None,
        weather_forecasts: Mapping[Hashable, Hashable] | None = None,
        cleaner: Cleaner = "auto",
        per: Hashable | None = None,
        time: str | int | None = None,
    ) -> None:
        self.model = model
        self.revision = revision
        self.context_length = context_length
        self.device = device
        self.dtype = dtype
        self.country = country
        self.weather_forecasts = weather_forecasts
        self.cleaner = cleaner
        self.per = per
        self.time = time

    def _check_params(self) -> None:
        super()._check_params()
        if not isinstance(self.model, str | os.PathLike):
            raise ValueError(f"model must be a name or a folder; got {self.model!r}.")
        if not isinstance(self.revision, str | None):
            raise ValueError(f"revision must be text or None; got {self.revision!r}.")
        if self.revision is not None and os.path.isdir(os.path.expanduser(self.model)):
            raise ValueError(
                f"revision is for a model on the Hub, but {self.model!r} is a folder. "
                "Leave it out."
            )
        check_number(
            "context_length", self.context_length, 1, _LONGEST_CONTEXT, integer=True
        )
        check_option("dtype", self.dtype, ["float32", "bfloat16"])

    @property
    def _weights(self) -> Weights:
        return Weights(os.fspath(self.model), str(self.device), self.dtype, self.revision)

    def _pooled(self, pool: Pool) -> Self:
        load_network(self._weights)  # so that a panel fails once, and not for each series
        return self

    def _learn(self, history: History, inputs: Inputs, earlier: Readings) -> None:
        load_network(self._weights)
        super()._learn(history, inputs, earlier)

    def _n_past(self) -> int:
        return self.context_length

    def _longest_lead(self) -> int:
        return _LONGEST_LEAD

    def _job(self, context: Context) -> Job:
        kind = self._weights, len(_covariates(context)), context.n_ahead
        return Job(partial(forecast_contexts, self._weights), context, kind)
