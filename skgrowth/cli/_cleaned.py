"""One column of a file, screened and cleaned as a load model would."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skgrowth._data.weather import standard_name
from skgrowth._kernels.gaps import spacing
from skgrowth._screening import readings as screening
from skgrowth._screening.registers import is_register
from skgrowth._screening.scales import warn_of_rescalings
from skgrowth._screening.steps import on_one_grid
from skgrowth._time.grid import Grid, place
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import warn
from skgrowth.cli._target import without_zero_tail
from skgrowth.load._cleaning import Cleaning
from skgrowth.load._history import trim
from skgrowth.load._settings import Settings
from skgrowth.preprocessing._faults import REASONS
from skgrowth.preprocessing._span import at_full_resolution

_KEPT = "That may be real, so they were left as they are."


@dataclass(frozen=True)
class CleanedColumn:
    name: str
    positions: Ints  # on the grid, of the file's rows
    before: pd.Series  # on the grid
    after: pd.Series
    reasons: np.ndarray  # why each value would have changed
    is_amount: bool  # whether its sum means something, as the weather's does not

    def changes(self) -> pd.DataFrame:
        """A row for each reading that was replaced."""
        columns = {"was": self.before, "now": self.after, "reason": self.reasons}
        table = pd.DataFrame({"column": self.name, **columns}).rename_axis("time")
        return table[self.before != self.after].reset_index()


def clean_column(readings: pd.Series, keep_zeros: bool) -> CleanedColumn:
    name, times, settings = str(readings.name), readings.index, Settings()
    every_row = np.ones(len(times), dtype=bool)  # so that all columns get one grid
    grid, positions, values = on_one_grid(times, readings.to_numpy(), observed=every_row)
    inside = positions >= 0
    before = place(positions[inside], values[inside, None], positions.max() + 1)[:, 0]
    before = at_full_resolution(before, spacing(before), grid.step)
    reasons = np.where(np.isnan(before), "missing", "unit").astype(object)
    is_load = standard_name(name) is None and not is_register(before)

    if is_register(before):
        warn(
            "The readings only ever rise, like a meter's cumulative register. Gaps were "
            "bridged by straight lines, and nothing else was changed."
        )
        after = pd.Series(before).interpolate(limit_direction="both").to_numpy()
    else:
        sound = _screened(before, grid, keep_zeros, settings) if is_load else before
        no_flags = np.zeros((len(sound), 1))
        cleaning, _, after = Cleaning.fit(
            "auto", grid, sound, no_flags, 0, None, settings.faults
        )
        reasons[np.isnan(sound) & ~np.isnan(before)] = "placeholder"
        assert cleaning.reasons is not None
        reasons = np.where(cleaning.reasons, REASONS[cleaning.reasons], reasons)
    index = grid.times(np.arange(len(before)))
    before, after = (pd.Series(own, index, name=name) for own in (before, after))
    return CleanedColumn(name, positions, before, after, reasons, is_load)


def _screened(values: Floats, grid: Grid, keep_zeros: bool, settings: Settings) -> Floats:
    """The values in one unit, and without their placeholders."""
    n_rows = len(values)
    if not keep_zeros:
        dated = pd.Series(values, grid.times(np.arange(n_rows)), name="It")
        values = without_zero_tail(dated, None).to_numpy()
    values = trim(values)
    restated, scales = screening.in_latest_unit(values, grid, settings.rescaling)
    if scales.are_plainly_units:
        values = restated
        warn_of_rescalings(list(scales.changes), grid)
    else:
        warn_of_rescalings(list(scales.changes), grid, _KEPT)
    if not keep_zeros:
        values = screening.without_placeholders(values, grid, "add --keep-zeros")
    screening.warn_of_register(values, 0, grid)
    return np.pad(values, (0, n_rows - len(values)), constant_values=np.nan)
