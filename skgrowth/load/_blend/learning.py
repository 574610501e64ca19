"""Leading a blend's members through new readings, with a stop at each trial."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from sklearn.base import clone

from skgrowth._model.interface import Estimator, final_step, interface_of, with_final_step
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Data
from skgrowth.load._base import LoadModel
from skgrowth.load._blend.arrivals import Arrivals
from skgrowth.load._blend.members import Members, survivors
from skgrowth.load._blend.trials import Trials
from skgrowth.load._settings import BlendSettings


def fit_each(templates: Members, X: Data, y: Data) -> Members:
    """The members that can be fitted."""
    outcomes = {name: attempt(clone(own).fit, X, y) for name, own in templates.items()}
    members = survivors(outcomes, "be fitted")
    steps = {str(final_step(member).step_) for member in members.values()}
    if len(steps) > 1:
        raise ValueError(f"The members must share a step, but have {sorted(steps)}.")
    return members


def first_trials(templates: Members, arrivals: Arrivals, settings: BlendSettings) -> Trials:
    """Test members that were fitted without the end of the history."""
    start, spacing = arrivals.first_trials(settings)
    no_losses = np.empty((0, 2, len(templates)))
    trials = Trials.after(
        start, list(templates), no_losses, replace(settings, every_days=spacing)
    )

    def held() -> Trials:
        earlier = arrivals.until(start)
        members = fit_each(templates, earlier.table, earlier.y)
        return follow(members, trials, arrivals.after(start))[1]

    if start < arrivals.last:  # the full fit has said whatever is wrong with the data
        trials = attempt(held).result or trials
    return Trials.after(arrivals.last, trials.names, trials.losses, settings)


def follow(members: Members, trials: Trials, arrivals: Arrivals) -> tuple[Members, Trials]:
    """Update copies. At each stop, a young member has trained on no later day."""
    for piece in arrivals.split_at(trials.due(arrivals.last)):
        outcomes = {name: attempt(_updated, own, piece) for name, own in members.items()}
        members = members | survivors(outcomes, "be updated")
        models = {name: final_step(member) for name, member in members.items()}
        trials = trials.caught_up(models, leader(members)._history)
    return members, trials


def leader(members: Mapping[str, Estimator]) -> LoadModel:
    """The first of the members that have the latest readings."""
    return max(map(final_step, members.values()), key=lambda model: model.last_time_)


def _updated(member: Estimator, arrivals: Arrivals) -> Estimator:
    twin = with_final_step(member, copy(final_step(member)))
    interface_of(twin).update(arrivals.table, arrivals.y)
    return twin
