"""Testing a blend's members every few days, and weighing them by the results."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from skgrowth._kernels.linear import ratio
from skgrowth._storage.registry import stored_as
from skgrowth._time.clock import DAY
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._base import LoadModel
from skgrowth.load._history import History
from skgrowth.load._settings import BlendSettings
from skgrowth.metrics import pinball

_DECILES = np.arange(1, 10) / 10
_LEAST_LOSS = 0.01  # of the members' mean: a perfect member leaves the others some weight
_SUREST = 2.0  # the most that the near leads say of a log weight at the far ones


@stored_as("trials")
@dataclass(frozen=True)
class Trials:
    """A trial is two forecasts by each member, of the near and of the far leads."""

    settings: BlendSettings
    names: list[str]  # of the members
    next_end: int  # the local time of the next trial's last step
    # (trial, near or far, member), the latest last; NaN where there was no forecast.
    losses: Floats

    @classmethod
    def after(
        cls, wall: int, names: list[str], losses: Floats, settings: BlendSettings
    ) -> Trials:
        return cls(settings, names, wall + settings.every_days * DAY, losses)

    def due(self, wall: int) -> Ints:
        """The ends of the trials that are over by a local time, and that still count."""
        ends = np.arange(self.next_end, wall + 1, self.settings.every_days * DAY)
        return ends[-self.settings.n_kept :]

    def caught_up(self, models: dict[str, LoadModel], history: History) -> Trials:
        """Hold the trials that are due."""
        trials, grid, own = self, history.grid, self.settings
        near, far = self._leads(grid.per_day)
        members = [models.get(name) for name in self.names]
        for end in self.due(int(grid.wall(history.last, history.last + 1)[0])).tolist():
            last = int(np.searchsorted(grid.wall(0, len(history.raw)), end, "right")) - 1
            new = [
                _losses(members, history, last - near, np.arange(1, near + 1)),
                _losses(members, history, last - far, np.arange(near + 1, far + 1)),
            ]
            losses = np.concatenate([trials.losses, [new]])[-own.n_kept :]
            trials = replace(self, next_end=end + own.every_days * DAY, losses=losses)
        return trials

    def weights(self, lead: Floats, per_day: int) -> Floats:
        """The (row, member) shares at these leads, which are in steps."""
        near, _ = self._leads(per_day)
        first = self._log_weights(self.losses[:, 0], prior=0.0)
        later = self._log_weights(self.losses[:, 1], prior=first.clip(-_SUREST, _SUREST))
        is_far = np.interp(lead, [near, 1.5 * near], [0, 1])[:, None]
        weights = np.exp((1 - is_far) * first + is_far * later)
        return weights / weights.sum(axis=1, keepdims=True)

    def _leads(self, per_day: int) -> tuple[int, int]:
        """The last of the near leads, and of the far ones."""
        own = self.settings
        near, far = np.maximum(per_day * np.array(own.lead_days), own.least_steps).tolist()
        return near, far

    def _log_weights(self, losses: Floats, prior: Floats | float) -> Floats:
        """A weight falls with a power of the loss, as far as there are trials to say so."""
        own, age = self.settings, np.arange(len(losses))[::-1, None]
        took_part = ~np.isnan(losses)
        took_part &= took_part.sum(axis=1, keepdims=True) > 1
        counts = took_part * 0.5 ** (age / own.half_life_trials)
        counted = counts * np.nan_to_num(losses)
        # A member is compared with the others on the trials that it took part in.
        mean = ratio(counted.sum(axis=1), counts.sum(axis=1))[:, None]
        relative = ratio(counted.sum(axis=0), (counts * mean).sum(axis=0), 1)
        trust = counts.sum(axis=0) / (counts.sum(axis=0) + own.prior_trials)
        found = -own.power * np.log(np.maximum(relative, _LEAST_LOSS))
        return trust * found + (1 - trust) * prior


def _losses(
    members: list[LoadModel | None], history: History, origin: int, leads: Ints
) -> Floats:
    """Each member's pinball loss on the sound readings, if it was not trained on them."""
    losses = np.full(len(members), np.nan)
    if origin < 0:
        return losses
    positions = origin + leads
    raw, load = history.raw[positions], history.load[positions]
    # Another library's cleaner may move every reading a little.
    is_sound = raw == load if (raw == load).any() else ~np.isnan(raw)
    start, times = history.grid.time_at(origin), history.grid.times(positions[is_sound])
    factor = history.scales.at(np.array([origin]))
    for i, member in enumerate(members if is_sound.any() else []):
        if member is not None and member._was_trained_by(start):
            values = attempt(member._hindcast, start, times, _DECILES).result
            if values is not None and np.isfinite(values).all():
                quantiles = np.sort(values[:, 1:] / factor)  # in the history's own unit
                losses[i] = pinball(load[is_sound], quantiles, _DECILES)
    return losses
