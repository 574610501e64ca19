"""Checking a blend's members, and carrying on without one that fails."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any, TypeVar

from skgrowth._model.interface import Estimator, final_step, with_final_step
from skgrowth._utils.parallel import Attempt
from skgrowth._utils.warnings import warn
from skgrowth.load._base import LoadModel

T = TypeVar("T")
Members = dict[str, Estimator]

# Parameters that a blend passes to each member that has left them at these defaults.
PASSED_ON = {"country": None, "weather_forecasts": None, "cleaner": "auto", "time": None}


def check_members(members: Any, taken: set[str]) -> None:
    """``taken`` has the names that a member cannot have."""
    pairs = members if isinstance(members, list | tuple) else []
    if not pairs or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
        for pair in pairs
    ):
        raise ValueError(
            "estimators must be a list of names and load models, such as [('own', "
            f"HybridSTLF()), ('fleet', PooledSTLF())]; got {members!r}."
        )
    names = [name for name, _ in pairs]
    for name, member in pairs:
        if names.count(name) > 1 or "__" in name or name in taken:
            raise ValueError(
                f"The member {name!r} needs another name: one of its own, without '__', "
                "that is not a parameter of BlendedSTLF."
            )
        model = final_step(member)
        if not (isinstance(model, LoadModel) and model._reads_time):
            raise ValueError(
                f"The member {name!r} must be a single load model, such as HybridSTLF, "
                f"or a Pipeline that ends in one; got {model!r}."
            )


def with_settings(name: str, member: Estimator, given: Mapping[str, Any]) -> Estimator:
    """A member, with those of the blend's parameters that it has not set for itself."""
    model = copy(final_step(member))
    for parameter, default in PASSED_ON.items():
        if _is(given[parameter], default):
            continue
        if not hasattr(model, parameter):
            raise ValueError(f"The member {name!r} takes no {parameter}. Leave it out.")
        if _is(getattr(model, parameter), default):
            setattr(model, parameter, given[parameter])
    return with_final_step(member, model)


def _is(value: object, default: Hashable) -> bool:
    return isinstance(value, type(default)) and value == default


def survivors(outcomes: Mapping[str, Attempt[T]], failed_to: str) -> dict[str, T]:
    """The results of those that have one. Each warning is passed on once."""
    errors = {name: own.error for name, own in outcomes.items() if own.error is not None}
    if len(errors) == len(outcomes):
        raise next(iter(errors.values()))
    for notice in dict.fromkeys(n for own in outcomes.values() for n in own.notices):
        warn(*notice)
    for name, error in errors.items():
        warn(f"The member {name!r} could not {failed_to}, so the others carry on. {error}")
    return {name: own.result for name, own in outcomes.items() if own.result is not None}
