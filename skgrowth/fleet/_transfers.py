"""A fleet's switching log: keeping each series' normal load, and switching its forecast.

Beside each reading, a part stores what the series gained by transfers. Its model is shown
the reading less that. The two series of a transfer may be in different parts, so the run
works out the gains, and forecasts the sources first.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.units import conversion
from skgrowth._numerics.gaps import values_at
from skgrowth._switching.flows import Timed, bearing_on, switched, upstream
from skgrowth._switching.log import Transfer
from skgrowth._switching.readings import Gains
from skgrowth._time.grid import in_seconds
from skgrowth._time.timeline import MIN_DAYS
from skgrowth._utils.parallel import Attempt, attempt
from skgrowth._utils.warnings import gather_warnings
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings
from skgrowth.fleet._forecasts import ForecastRequest, SeriesForecast
from skgrowth.fleet._part import FOREVER, GAIN, Part, SeriesState


def to_common_unit(state: SeriesState, settings: FleetSettings) -> float:
    """The factor that makes a series' load comparable with the others'."""
    step = pd.Timedelta(seconds=state.step)
    return attempt(conversion, state.unit, settings.common_unit, step).result or 1.0


def store_gains(
    part: Part,
    state: SeriesState,
    found: Sequence[Gains],
    is_all: bool,
    settings: FleetSettings,
) -> None:
    """Store gains, and mark any change. If these are all that it has, erase the others."""
    stored_at, stored = part.load(state.series, -FOREVER, FOREVER, GAIN)
    pieces = [pd.Series(gains.values, gains.seconds) for gains in found]
    gains = pd.concat([pd.Series(0.0, stored_at if is_all else stored_at[:0]), *pieces])
    gains = gains[~gains.index.duplicated(keep="last")].sort_index()
    times, values = (
        gains.index.to_numpy(),
        gains.to_numpy() / to_common_unit(state, settings),
    )
    before = np.nan_to_num(values_at(times, stored_at, stored[:, None])[:, 0])
    if (differs := ~np.isclose(values, before, rtol=1e-12, atol=0)).any():
        part.overwrite(state.series, GAIN, times[differs], values[differs])
        state.mark_changed(first := int(times[differs][0]))
        if is_all and first < state.fitted_to - MIN_DAYS * SECONDS_A_DAY:
            # It was trained on weeks of another load, so it is refitted.
            state.recipe = None


def in_force(transfers: Sequence[Transfer], request: ForecastRequest) -> list[Transfer]:
    """The transfers that last for any of the times that are asked for."""
    asked = {
        step: in_seconds(request.times(request.start, step))
        for step in {transfer.step for transfer in transfers} - {0}
    }
    return [
        t
        for t in transfers
        if t.step
        and t.start < asked[t.step][-1] + 2 * t.step
        and asked[t.step][0] - t.step < t.end
    ]


class Sources(NamedTuple):
    """Some transfers, and their sources' forecasts or paths, in the common unit."""

    transfers: Sequence[Transfer] = ()
    answers: dict[str, Timed] = {}  # noqa: RUF012

    def for_series(self, labels: Iterable[Hashable]) -> Sources:
        """Only what bears on these series, since a part may be sent to another process."""
        transfers = upstream(set(map(str, labels)), self.transfers)
        sources = {transfer.source for transfer in transfers} & self.answers.keys()
        return Sources(transfers, {label: self.answers[label] for label in sources})

    def switch(
        self,
        outcome: Attempt[SeriesForecast],
        state: SeriesState,
        settings: FleetSettings,
        request: ForecastRequest,
    ) -> Attempt[SeriesForecast]:
        """From a forecast of a series' normal load to one of its meter."""
        forecast, label = outcome.result, str(state.label)
        if not self.transfers or forecast is None or forecast.model is None:
            return outcome
        seconds, factor = in_seconds(forecast.times), to_common_unit(state, settings)
        if not bearing_on(label, self.transfers, seconds):
            return outcome
        answer, levels = (seconds, factor * forecast.values), request.recorded.levels
        with gather_warnings() as findings:
            values = switched(
                label,
                answer,
                self.answers,
                self.transfers,
                levels,
                request.draws,
                settings.zone,
            )
        return Attempt(
            forecast._replace(values=values / factor), None, outcome.findings + findings
        )
