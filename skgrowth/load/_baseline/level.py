"""Telling the load's trend and lasting steps from its seasons and weather."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from skgrowth._kernels.month_length import YEAR
from skgrowth._utils.typing import Bools, Floats

_WANDER = 0.001  # the variance of a day's change in level, over that of the day's noise
_TREND_DEVIATION = 0.02  # a year: the growth that is plausible before seeing the data
_STEP_SIZE = 0.5  # how readily a change that stands out from the wander becomes a step
_ODD_DAY = 3.0  # a day this many usual errors away counts half
_LEAST_NOISE = 0.003  # keeps exact, synthetic load from making every wiggle a step
_PENALTY_SHARE = 0.1  # what the features are denied, the level would take
_ITERATIONS = 10
# A step that is plain to see in the weekly medians starts loose: in a short history a
# stiff level would never find it. It must pass both of these.
PLAIN_STEP, _PLAIN_STEP_IN_CHANGES = 0.15, 5.0  # as a logarithm, and in usual changes
_LOOSE = 1e-3


class Level(NamedTuple):
    path: Floats  # the logarithm of each day's level, trend included
    growth: float  # of that, a year


def find_level(log_mean: Floats, weight: Floats, X: Floats, penalty: Floats) -> Level:
    """Fit log_mean = level + growth * years + X b + noise, by reweighted least squares.

    The level is a random walk whose changes, like the noise, have heavy tails. So a
    lasting step goes into it whole, where a plain regression would smear the step over
    the seasons.

    Parameters
    ----------
    log_mean, weight : (day,) arrays
        The logarithm of each day's mean load, and the share of the day that was seen.
    X : (day, feature) array
        The daily means of the baseline's features.
    penalty : (feature,) array
    """
    years = np.arange(len(weight)) / YEAR
    X = np.column_stack([X, years])
    trust, stiffness = weight, np.where(_plain_steps(log_mean, weight), _LOOSE, 1 / _WANDER)
    noise = 0.02  # typical of a city; only the first round uses it
    for _ in range(_ITERATIONS):
        prior = np.append(_PENALTY_SHARE * penalty, (noise / _TREND_DEVIATION) ** 2)
        level, coef = _solve(log_mean, trust, stiffness, X, prior)
        error = log_mean - level - X @ coef
        noise = max(1.25 * float(np.average(np.abs(error), weights=trust)), _LEAST_NOISE)
        trust = weight / (1 + (error / (_ODD_DAY * noise)) ** 2)
        surprise = np.diff(level) ** 2 / (_WANDER * noise**2)
        stiffness = 1 / (_WANDER * (1 + _STEP_SIZE * surprise))
    return Level(level + coef[-1] * years, float(coef[-1]))


def _plain_steps(log_mean: Floats, weight: Floats) -> Bools:
    """Mark the changes from one day to the next that are plainly steps."""
    seen, steps = np.flatnonzero(weight > 0), np.zeros(len(weight) - 1, dtype=bool)
    values = log_mean[seen]
    usual = np.median(np.abs(np.diff(values))) if len(seen) > 1 else 0
    jumps = np.abs(np.diff(median_filter(values, 7, mode="mirror")))
    steps[seen[:-1]] = jumps > max(PLAIN_STEP, _PLAIN_STEP_IN_CHANGES * usual)
    return steps


def _solve(
    y: Floats, weight: Floats, stiffness: Floats, X: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """Smooth y and X alike, and regress the rest of one on the rest of the other."""
    diagonal = weight + np.append(stiffness, 0) + np.append(0, stiffness)
    bands = np.array([diagonal, np.append(-stiffness, 0)])
    table = np.column_stack([X, y])
    smooth = solveh_banded(bands, table * weight[:, None], lower=True)
    moments = (X.T * weight) @ (table - smooth)
    coef = np.linalg.solve(moments[:, :-1] + np.diag(penalty), moments[:, -1])
    return smooth[:, -1] - smooth[:, :-1] @ coef, coef
