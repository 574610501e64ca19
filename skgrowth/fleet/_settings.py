"""What a fleet's folder remembers besides its series, which is the file ``fleet.json``."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from skgrowth._data.input_range import InputRange
from skgrowth._data.weather import MEASURED, find_weather
from skgrowth._storage.document import Document, decode, encode
from skgrowth._storage.version import __version__
from skgrowth._time.grid import microseconds
from skgrowth._utils.typing import Ints

FORMAT = 1  # of the folder
SECONDS_A_DAY = 86_400


def forecast_column(weather: str) -> str:
    return f"{weather}_forecast"


@dataclass
class Settings:
    """Times are kept as seconds since 1970: in UTC if there is a zone, or else as given."""

    series: str = "series"  # the column of labels
    refit_days: int | None = 28
    estimator: str = ""  # the file of the unfitted estimator
    # The same with what it has learnt from all the series, if it pools them; and the latest
    # reading, the longest history in seconds and the number of series that it learnt from.
    pooled: str | None = None
    pooled_at: int = 0
    pooled_span: int = 0
    n_pooled: int = 0
    # How the first readings were laid out, as models are then shown all of them.
    time: str | None = None
    time_is_index: bool = True
    zone: Any = None
    inputs: dict[str, str] = field(default_factory=dict)  # each holds "numbers" or "text"
    input_ranges: dict[str, InputRange] = field(default_factory=dict)  # of the weather
    own_forecasts: dict[str, str] = field(default_factory=dict)  # as the estimator has them
    command: dict[str, Any] = field(default_factory=dict)  # options of ``skgrowth run``

    @property
    def forecasts(self) -> dict[str, str]:
        """For each input that is weather, the column that keeps what was forecast."""
        kept_by_user = set(self.own_forecasts.values())
        found = find_weather(name for name in self.inputs if name not in kept_by_user)
        named = {str(found[own]): forecast_column(own) for own in MEASURED if own in found}
        return named | {n: own for n, own in self.own_forecasts.items() if n in self.inputs}

    def to_seconds(self, times: pd.DatetimeIndex) -> Ints:
        return (microseconds(times) + 500_000) // 1_000_000

    def to_times(self, seconds: Any) -> pd.DatetimeIndex:
        """None and NaN become NaT."""
        known = np.asarray(seconds, dtype=float).astype("timedelta64[s]")
        times = pd.DatetimeIndex(np.datetime64(0, "us") + known, name="time")
        return (
            times if self.zone is None else times.tz_localize("UTC").tz_convert(self.zone)
        )

    def to_time(self, seconds: int) -> pd.Timestamp:
        return self.to_times([seconds])[0]

    def to_json(self) -> bytes:
        values = {own.name: getattr(self, own.name) for own in fields(self)}
        values["input_ranges"] = {
            name: [own.quantity, own.unit, own.extremes.tolist()]
            for name, own in self.input_ranges.items()
        }
        header = {"format": FORMAT, "version": __version__}
        return json.dumps(header | encode(values).tree, indent=1).encode()

    @classmethod
    def from_json(cls, content: bytes, name: str) -> Settings:
        try:
            tree = json.loads(content)
            stored_format, version = int(tree.pop("format")), tree.pop("version")
            if stored_format <= FORMAT:
                values = decode(Document(tree, [], []))
                values["input_ranges"] = {
                    name: InputRange(name, quantity, unit, np.array(extremes))
                    for name, (quantity, unit, extremes) in values["input_ranges"].items()
                }
                return cls(**values)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise ValueError(f"{name} is damaged. Restore it from a copy.") from None
        raise ValueError(
            f"{name} was written by skgrowth {version}, in format {stored_format}. This "
            f"is {__version__}, which reads format {FORMAT}. Upgrade skgrowth."
        )
