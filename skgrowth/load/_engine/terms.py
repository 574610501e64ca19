"""The terms of the state, by which the load may depart from the baseline.

    (load - baseline) / size = x . state + noise

The terms x are the baseline itself, the kind of day and the weather. So the state is a
level, a daily and weekly shape, and a response to the weather.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from skgrowth._kernels.gaps import nan_mean
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.baseline.model import BaselineValues
from skgrowth.load._settings import StateSettings

# Places among the terms.
SCALE, LEVEL, PASSING_LEVEL = range(3)
WEEKDAYS = range(3, 10)


def named_terms(baseline: BaselineValues) -> list[tuple[str, Floats]]:
    """Each term's name in the settings, and its values by (window, day, slot)."""
    dates = baseline.features.dates
    terms = [
        ("scale", baseline.load / baseline.size),
        ("level", np.ones(1)),
        ("passing level", np.ones(1)),
        *(("weekday", (dates.place == place) * 1.0) for place in range(7)),
        ("days off", dates.off * 1.0),
    ]
    for name, effective in baseline.features.effective.items():
        # The first scales the effect that the baseline knows, and the second finds others.
        terms.append(("effect", baseline.effects[name]))
        terms.append(("input", effective.hours / baseline.size))
    return terms


def term_values(baseline: BaselineValues) -> Floats:
    """x, as (window, day, slot, term)."""
    values = [values for _, values in named_terms(baseline)]
    return np.stack(np.broadcast_arrays(*values), axis=-1)


@stored_as("state model")
@dataclass(frozen=True)
class StateModel:
    """How the terms move from day to day. Variances are in units of ``noise`` squared."""

    process_variance: Floats  # (term,), like the next three
    initial_variance: Floats
    change_share: Floats
    decay: Floats  # 1 for a lasting term
    noise: Floats  # (slot,): the typical error
    mean_terms: Floats  # (slot, term): x on average over the days of training
    tail: float  # at least 1: how much wilder the load's bad days are than a grid's
    large_error: float  # ordinary days seldom have an error beyond this

    @classmethod
    def fit(
        cls,
        baseline: BaselineValues,
        error: Floats,
        typical: Floats,
        settings: StateSettings,
    ) -> StateModel:
        """Set the filters up, given some (day, slot) errors and their typical sizes."""
        names = [name for name, _ in named_terms(baseline)]
        priors = np.array([settings.terms[name] for name in names])
        process_variance, initial_variance, change_share, half_life = priors.T
        squared_by_day = nan_mean((error / typical).T ** 2)
        squared_by_day = squared_by_day[~np.isnan(squared_by_day)]
        bad_day = float(
            np.quantile(np.append(squared_by_day, 0), settings.bad_day_quantile)
        )
        tail, noise = max(bad_day / settings.grids_bad_day, 1.0), typical.mean(axis=0)
        return cls(
            process_variance,
            initial_variance,
            change_share,
            decay=0.5 ** (1 / half_life),
            noise=noise,
            mean_terms=term_values(baseline)[0].mean(axis=0),
            tail=tail,
            large_error=settings.large_error * tail * float(noise.mean()),
        )

    def left_after(self, days: Ints) -> Floats:
        """The share of each term that is left so many days on, as (..., term)."""
        return self.decay ** days[..., None]

    def usual_departure(self, mean: Floats) -> Floats:
        """What (..., slot, term) states add to an average day, as (..., slot)."""
        return (mean * self.mean_terms).sum(axis=-1)
