"""Reading the probabilities that a user asks for."""

from collections.abc import Sequence

import numpy as np

from skgrowth._utils.typing import Floats

Quantiles = Sequence[float] | Floats
DEFAULT_QUANTILES = (0.1, 0.5, 0.9)
NO_LEVELS: Floats = np.empty(0)


def interval_levels(coverage: object) -> Floats:
    """The probabilities at the ends of a central interval."""
    if not (isinstance(coverage, int | float | np.floating) and 0 < coverage < 1):
        raise ValueError(
            f"coverage must lie between 0 and 1, such as 0.9 for 90%; got {coverage!r}."
        )
    # Rounding makes the ends of a 90% interval exactly the quantiles 0.05 and 0.95.
    tail = max(round((1 - float(coverage)) / 2, 15), 1e-15)
    return np.array([tail, round(1 - tail, 15)])


def quantile_levels(quantiles: float | Quantiles) -> Floats:
    try:
        levels = np.array(quantiles, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        levels = NO_LEVELS
    if levels.ndim > 1 or not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(
            "quantiles must be numbers between 0 and 1, such as [0.1, 0.5, 0.9]; got "
            f"{quantiles!r}."
        )
    return levels


def named_levels(quantiles: float | Quantiles) -> dict[str, float]:
    """The distinct quantiles, by the names of their columns, such as ``q0.1``."""
    return {f"q{level:.12g}": level for level in quantile_levels(quantiles).tolist()}
