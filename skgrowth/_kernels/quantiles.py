"""Distributions that are known by a few quantiles."""

import numpy as np
from scipy.special import ndtri

from skgrowth._utils.typing import Floats

_EVEN_LEVELS = (np.arange(1000) + 0.5) / 1000


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """The (known, wanted) matrix that takes quantiles to those at other levels.

    They follow straight lines on a normal probability plot, beyond the known ones too.
    """
    knots, scores = ndtri(known), ndtri(wanted)
    below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    share = (scores - knots[below]) / np.diff(knots)[below]
    unit = np.eye(len(knots))
    return unit[:, below] * (1 - share) + unit[:, below + 1] * share


def mean_weights(known: Floats) -> Floats:
    """The weight of each quantile in the mean."""
    return interpolation(known, _EVEN_LEVELS).mean(axis=1)
