"""Reading what each year's load should sum to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skgrowth._model.interface import Estimator, interface_of
from skgrowth._model.outputs import Outputs
from skgrowth._storage.registry import stored_as
from skgrowth._time.parse import as_times
from skgrowth._utils.typing import Floats, Ints
from skgrowth._utils.warnings import some

GivenTotals: TypeAlias = pd.Series | pd.DataFrame
COVERAGE = 0.9  # of a frame's bounds
_LONGEST_YEARS = 115  # as far as any horizon of hours goes


@stored_as("yearly totals")
@dataclass(frozen=True)
class Totals:
    table: pd.DataFrame  # lower, forecast and upper, by the year

    @classmethod
    def read(cls, totals: GivenTotals) -> Totals:
        """Take a Series, or a long-term model's forecast. Without bounds it is certain."""
        table = totals.to_frame("forecast") if isinstance(totals, pd.Series) else totals
        if not isinstance(table, pd.DataFrame) or "forecast" not in table:
            raise ValueError(
                "totals must be a Series by year, or a long-term model's forecast, which "
                "has the column 'forecast'. Weather goes in X=."
            )
        times = as_times(table.index)
        years = pd.Index(getattr(times, "year", times))
        if years.has_duplicates:
            year = years[years.duplicated()][0]
            raise ValueError(f"totals has several rows for {year}; give one for each year.")
        columns = {
            name: table.get(name, table["forecast"])
            for name in ("lower", "forecast", "upper")
        }
        table = pd.DataFrame(columns).astype(float).set_axis(years).dropna()
        wrong = (np.diff(table, axis=1) < 0).any(axis=1) | (table["forecast"] <= 0)
        if wrong.any():
            raise ValueError(
                f"The total for {table.index[wrong][0]} must be positive, and between its "
                "lower and upper bounds."
            )
        return cls(table)

    @classmethod
    def forecast_by(cls, growth: Estimator) -> Totals:
        """Take a fitted long-term model's forecast, for as long as it is positive."""
        outputs = Outputs.of(COVERAGE)
        years, values = interface_of(growth).forecast(_LONGEST_YEARS, None, outputs.levels)
        totals = outputs.frame(values, years)
        return cls.read(totals[totals["forecast"] > 0])

    def over(self, factor: float) -> Totals:
        """The totals in a unit that is so many times larger."""
        if factor < 0:
            raise ValueError(
                "totals cannot be used, since the readings have changed their sign. "
                "Correct that, and fit again."
            )
        return Totals(self.table / factor)

    def check_covers(self, years: Ints) -> None:
        if missing := sorted(set(years.tolist()) - set(self.table.index)):
            raise ValueError(
                f"totals has nothing for {some(missing)}. Forecast them further ahead, or "
                "shorten the horizon."
            )

    def expected(self, year: int) -> float:
        return float(self.table.loc[year, "forecast"])

    def growth(self, year: int) -> float | None:
        """The steady growth of the logarithm through a year; None if too few years show it.

        It is the smaller of the changes on either side, so that a step stays a step.
        """
        logs = np.log(self.table["forecast"].sort_index())
        if len(logs) < 3:
            return None
        middle = np.clip(logs.index.get_loc(year), 1, len(logs) - 2)
        around = logs.iloc[middle - 1 : middle + 2]
        before, after = np.diff(around) / np.diff(around.index)
        return float(np.median([before, after, 0]))

    def spread(self, year: int, deviates: Floats) -> Floats:
        """Each scenario's total over the expected one; log-normal on either side of it."""
        lower, middle, upper = self.table.loc[year]
        below, above = np.log(middle / max(lower, 1e-3 * middle)), np.log(upper / middle)
        return np.exp(
            deviates / ndtri(0.5 + COVERAGE / 2) * np.where(deviates < 0, below, above)
        )
