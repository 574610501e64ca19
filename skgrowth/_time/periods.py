"""Days, months and years of the local calendar, numbered from those of 1 January 1970."""

import numpy as np
import pandas as pd

from skgrowth._utils.typing import Ints

UNITS = {"day": "D", "month": "M", "year": "Y"}


def periods_at(wall: Ints, by: str) -> Ints:
    return wall.astype("datetime64[us]").astype(f"datetime64[{UNITS[by]}]").astype(np.int64)


def period_labels(periods: Ints, by: str) -> pd.Index:
    """Years are plain numbers, which the long-term models take; the rest are periods."""
    if by == "year":
        return pd.Index(periods + 1970, name=by)
    return pd.PeriodIndex.from_ordinals(periods, freq=UNITS[by], name=by)
