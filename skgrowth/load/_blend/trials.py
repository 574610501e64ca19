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


@stored_as("trials")
@dataclass(frozen=True)
class Trials:
    """A trial is each member's forecast of one day, from the day before."""

    settings: BlendSettings
    next_end: int  # the local time of the next trial's last step
    losses: Floats  # (trial, member), the latest last; NaN where a member gave no forecast

    @classmethod
    def after(cls, wall: int, n_members: int, settings: BlendSettings) -> Trials:
        return cls(settings, wall + settings.every_days * DAY, np.empty((0, n_members)))

    def due(self, wall: int) -> Ints:
        """The ends of the trials that are over by a local time, and that still count."""
        ends = np.arange(self.next_end, wall + 1, self.settings.every_days * DAY)
        return ends[-self.settings.n_kept :]

    def caught_up(self, members: list[LoadModel | None], history: History) -> Trials:
        """Hold the trials that are due, on the history's sound readings."""
        trials, grid = self, history.grid
        for end in self.due(int(grid.wall(history.last, history.last + 1)[0])).tolist():
            losses = np.vstack([trials.losses, self._losses(members, history, end)])
            next_end = end + self.settings.every_days * DAY
            trials = replace(
                self, next_end=next_end, losses=losses[-self.settings.n_kept :]
            )
        return trials

    def weights(self) -> Floats:
        """Each member's share, which falls with a power of its recent loss."""
        own, age = self.settings, np.arange(len(self.losses))[::-1, None]
        counts = ~np.isnan(self.losses) * 0.5 ** (age / own.half_life_trials)
        losses = np.nan_to_num(self.losses)
        # A member is compared with the others on the trials that it took part in.
        mean = ratio((counts * losses).sum(axis=1), counts.sum(axis=1))[:, None]
        relative = ratio((counts * losses).sum(axis=0), (counts * mean).sum(axis=0), 1)
        evidence = counts.sum(axis=0)
        power = own.power * evidence / (evidence + own.prior_trials)
        weights = np.maximum(relative, _LEAST_LOSS) ** -power
        return weights / weights.sum()

    def _losses(
        self, members: list[LoadModel | None], history: History, end: int
    ) -> Floats:
        grid, losses = history.grid, np.full(len(members), np.nan)
        stop = np.searchsorted(grid.wall(0, len(history.raw)), end, "right")
        origin = int(stop) - 1 - max(grid.per_day, self.settings.least_steps)
        positions = np.arange(max(origin + 1, 0), stop)
        # Another library's cleaner may move every reading a little.
        is_sound = history.raw[positions] == history.load[positions]
        positions = positions[
            is_sound if is_sound.any() else ~np.isnan(history.raw[positions])
        ]
        if origin < 0 or not len(positions):
            return losses
        start, times = grid.time_at(origin), grid.times(positions)
        factor = history.scales.at(np.array([origin]))
        for i, member in enumerate(members):
            if member is not None and member._was_fitted_by(start):
                values = attempt(member._hindcast, start, times, _DECILES).result
                if values is not None and np.isfinite(values).all():
                    quantiles = np.sort(values[:, 1:] / factor)  # in the history's own unit
                    losses[i] = pinball(history.load[positions], quantiles, _DECILES)
        return losses
