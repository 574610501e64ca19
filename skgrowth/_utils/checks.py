"""Checks of parameters."""

import numbers
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from skgrowth.exceptions import _Finding


class ParameterError(_Finding, ValueError):
    """A parameter cannot be used. ``option`` names it, so a command can name its flag."""


def check_option(name: str, value: object, options: Sequence[object]) -> None:
    is_text = isinstance(value, str)
    if not any(value is option or (is_text and value == option) for option in options):
        raise ParameterError(
            f"{name} must be one of {list(options)}; got {value!r}.", option=name
        )


def check_number(
    name: str,
    value: object,
    low: float,
    high: float = np.inf,
    *,
    closed: bool = True,
    integer: bool = False,
    optional: bool = False,
) -> None:
    """Require a finite number from ``low`` (itself allowed if ``closed``) to ``high``."""
    if value is None and optional:
        return
    kind = numbers.Integral if integer else numbers.Real
    number = float(value) if isinstance(value, kind) else np.nan
    if not (np.isfinite(number) and low <= number <= high and (closed or number > low)):
        raise ParameterError(
            f"{name} must be {'an integer' if integer else 'a number'} "
            f"{'of at least' if closed else 'above'} {low:g}"
            f"{f' and at most {high:g}' if high < np.inf else ''}; got {value!r}.",
            option=name,
        )


def is_count(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(
        value, bool | np.timedelta64
    )
