"""What to expect of a weekend, in a history that so far has only working days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from skgrowth._kernels.gaps import nan_mean
from skgrowth._storage.registry import stored_as
from skgrowth._utils.typing import Bools, Floats
from skgrowth.load._settings import FirstWeekSettings

_LEAST_SHARE = 0.5  # of a day's readings, for a kind of day to have been seen
_DAYS_TO_TELL = 14  # with so many, a kind of day that has no readings never has any


@stored_as("unseen kind of day")
@dataclass(frozen=True)
class UnseenKind:
    """Working days or days off, whichever the history lacks. Arrays are by slot."""

    is_off: bool
    change: Floats  # from the days that were seen, in the baseline's units
    error: Floats  # the mean absolute error of that guess

    @classmethod
    def find(
        cls, load: Floats, off: Bools, settings: FirstWeekSettings
    ) -> UnseenKind | None:
        """Look at (day, slot) load. It is None if both kinds have been seen."""
        known = ~np.isnan(load)
        days_off, working = ((known & kind).mean(axis=1).sum() for kind in (off, ~off))
        if min(days_off, working) >= _LEAST_SHARE or days_off + working >= _DAYS_TO_TELL:
            return None
        profile, is_off = nan_mean(load), bool(days_off < working)
        hour = (np.arange(len(profile)) + 0.5) * 24 / len(profile)
        at_work = np.interp(hour, settings.working_hours, [0, 1, 1, 0])
        above_base = np.nan_to_num(profile - np.nanmin(profile))
        if is_off:
            change = -settings.day_off_share * at_work * above_base
            return cls(is_off, change, settings.day_off_error * np.abs(change))
        change = settings.working_day_rise * at_work * np.nanmean(np.abs(profile))
        return cls(is_off, change, settings.working_day_error * change)

    def applies(self, off: Bools) -> Bools:
        return off == self.is_off
