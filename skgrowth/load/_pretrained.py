"""Opening and calling Chronos-2. No other module imports it, or PyTorch."""

from __future__ import annotations

import os
import re
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from skgrowth._kernels.quantiles import interpolation
from skgrowth._utils.progress import progress
from skgrowth._utils.typing import Floats
from skgrowth._utils.warnings import silenced
from skgrowth.load._context import Context

LEVELS = (0.01, *(n / 20 for n in range(1, 20)), 0.99)
_AT_ONCE = 8  # contexts: a processor gains nothing from more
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


_lock = Lock()
_loaded: dict[Weights, Any] = {}
_failed: dict[Weights, tuple[float, str]] = {}  # when, and why


def load(weights: Weights) -> Any:
    """The makers' pipeline, which all models of a process share."""
    with _lock:
        if weights not in _loaded:
            _loaded[weights] = _open(weights)
        return _loaded[weights]


def _open(weights: Weights) -> Any:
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
            pipeline = Chronos2Pipeline.from_pretrained(source, dtype=weights.dtype)
        pipeline.model.to(weights.device)
    except Exception as error:  # the hub's clients and PyTorch have many kinds
        _failed[weights] = monotonic(), str(error).partition("\n")[0]
        raise OSError(_cannot_open(weights, _failed[weights][1])) from error
    finally:
        if had_bars:
            logging.enable_progress_bar()
    return pipeline


def _cannot_open(weights: Weights, reason: str) -> str:
    return (
        f"ChronosSTLF cannot open the model {weights.name!r} on {weights.device!r}: "
        f"{reason.rstrip('.')}. Without a connection to the Hugging Face Hub, run 'hf "
        "download amazon/chronos-2 --local-dir FOLDER' on a machine that has one. Copy "
        "that folder here, and pass model='FOLDER'."
    )


def forecast(weights: Weights, contexts: list[Context]) -> list[Floats]:
    """Each context's (cell ahead, level) quantiles. All have inputs of one shape."""
    pipeline, found = load(weights), []
    to_levels = interpolation(np.array(pipeline.quantiles), np.array(LEVELS))
    firsts = range(0, len(contexts), _AT_ONCE)
    for first in progress(firsts, len(firsts), "batches"):
        batch = contexts[first : first + _AT_ONCE]
        scales = [_Scale.of(context.load) for context in batch]
        with silenced():
            answers = pipeline.predict(
                list(map(_task, batch, scales)),
                prediction_length=batch[0].n_ahead,
                batch_size=len(batch) * (len(batch[0].inputs) + 2),
            )
        for (centre, spread), answer in zip(scales, answers, strict=True):
            found.append(centre + spread * answer[0].double().numpy().T @ to_levels)
    return found


class _Scale(NamedTuple):
    """The network scales the load too, but only after rounding it."""

    centre: float
    spread: float

    @classmethod
    def of(cls, load: Floats) -> _Scale:
        centre = float(np.nanmean(load))
        return cls(centre, float(np.nanmax(np.abs(load - centre))))


def _task(context: Context, scale: _Scale) -> dict[str, Any]:
    n_past = len(context.load)
    days_off = context.calendar.week(context.wall).weekend | context.holiday
    covariates = [days_off.astype(float), *context.inputs.values()]
    return {
        "target": (context.load - scale.centre) / (scale.spread or 1),
        "past_covariates": {str(i): own[:n_past] for i, own in enumerate(covariates)},
        "future_covariates": {str(i): own[n_past:] for i, own in enumerate(covariates)},
    }
