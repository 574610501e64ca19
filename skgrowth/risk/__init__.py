"""The questions that operators and planners ask of sample paths.

Each function takes the frame that any model's ``simulate`` gives, whether of tomorrow's
half hours or of the next twenty years, and of one series or of a panel.
"""

from skgrowth.risk._periods import sum_series
from skgrowth.risk._questions import (
    coincident_peak,
    exceedance,
    first_exceedance,
    peak,
    top_days,
    total,
)

__all__ = [
    "coincident_peak",
    "exceedance",
    "first_exceedance",
    "peak",
    "sum_series",
    "top_days",
    "total",
]
