"""Reading timestamps from X, for the estimators that work within the day."""

import pandas as pd

from skgrowth._time.grid import as_stamps
from skgrowth._time.locate import TimeSource
from skgrowth._time.parse import is_dated


def split_stamps(
    table: pd.DataFrame, source: TimeSource, remedy: str
) -> tuple[pd.DatetimeIndex, pd.DataFrame]:
    """Separate the timestamps from the other columns, or say what to do without any."""
    if source.values(table).dtype.kind not in "biuf":
        times, others = source.split(table)
        if is_dated(times):
            return as_stamps(times), others
    raise ValueError(
        "X has no timestamps. Give it a DatetimeIndex or a datetime column (after other "
        f"Pipeline steps, call set_output(transform='pandas')), or {remedy}."
    )
