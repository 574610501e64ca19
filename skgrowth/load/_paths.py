"""A load model's sample paths, which begin with its readings if they start in the past."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skgrowth._model.later import Later
from skgrowth._time.horizon import Horizon, Starting
from skgrowth._utils.typing import Floats
from skgrowth.load._base import LoadModel
from skgrowth.load._keep import require_history

Paths = tuple[pd.Index, Floats]  # the times, and the (time, scenario) load


def after_the_readings(
    model: LoadModel,
    horizon: Horizon,
    n_scenarios: int,
    draw: Callable[[Horizon], Paths | Later[Paths]],
) -> Later[Paths]:
    """Join the cleaned load of a horizon's past to the paths drawn for the rest."""
    positions, history = model._positions_ahead(horizon), model._history
    if positions[0] > history.last:
        return Later.of(draw(horizon))
    if positions[0] < 0:
        start = history.grid.time_at(positions[0])
        require_history(history, f"A path from {start}")
        raise ValueError(
            f"start is {start}, but the model's readings begin at {history.first_time}."
        )
    seen, ahead = positions[positions <= history.last], positions[positions > history.last]
    times, load = history.grid.times(seen), history.in_latest_unit(history.load[seen])
    so_far = np.repeat(load[:, None], n_scenarios, axis=1)
    if not len(ahead):
        return Later.of((times, so_far))
    rest: Later[Paths] = Later.of(
        draw(Starting(history.grid.time_at(ahead[0]), len(ahead)))
    )
    return rest.then(lambda own: (times.append(own[0]), np.vstack([so_far, own[1]])))
