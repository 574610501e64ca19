"""One series of an open part: its estimator, and its rows as X and y."""

from __future__ import annotations

import pickle
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._model.forecaster import Estimator, ForecasterTags
from skgrowth._model.pipeline import as_model, final_step
from skgrowth._utils.parallel import attempt
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._weather.runs import InputError, with_errors
from skgrowth._weather.variables import HOLIDAY, known_name
from skgrowth.fleet._folder import SECONDS_A_DAY, FleetSettings, Folder, fingerprint
from skgrowth.fleet._intake import LOAD
from skgrowth.fleet._part import GAIN, Part, SeriesRows, SeriesState, fill_gaps

_LONGEST_DAYS = 8 * 366  # no model trains on a longer history
# An input is used if at least this share of the recent days with load have it.
_RECENT_DAYS, _LEAST_SHARE = 28, 0.5


@dataclass
class Shared:
    """What a part's series have in common, which is worked out once."""

    folder: Folder
    settings: FleetSettings
    _recipes: dict[bytes, str] = field(default_factory=dict)
    _frames: dict[Hashable, pd.DataFrame] = field(default_factory=dict)
    _moved: dict[Hashable, list[pd.DataFrame]] = field(default_factory=dict)

    @cached_property
    def estimator(self) -> Estimator:
        return self.folder.template(self.settings.estimator).estimator

    @cached_property
    def tags(self) -> ForecasterTags:
        return as_model(self.estimator)._tags

    def recipe_of(self, estimator: Estimator | None) -> str:
        """What tells a model of this estimator from one that must be fitted again."""
        key = attempt(pickle.dumps, getattr(estimator, "__dict__", None)).result
        if key is None or key not in self._recipes:
            recipe = fingerprint(estimator) + " with zeros" * self.settings.keep_zeros
            return recipe if key is None else self._recipes.setdefault(key, recipe)
        return self._recipes[key]

    def frame(self, rows: SeriesRows) -> pd.DataFrame:
        """X. A model that works in blocks gets the very same frame for equal rows."""
        if not self.tags.works_in_blocks:
            return self._new_frame(rows)
        cells = (
            tuple(values) if values.dtype.hasobject else values.tobytes()
            for values in rows.columns.values()
        )
        if (key := (rows.times.tobytes(), *rows.columns, *cells)) not in self._frames:
            self._frames[key] = self._new_frame(rows)
        return self._frames[key]

    def with_errors(self, X: pd.DataFrame, errors: list[InputError]) -> list[pd.DataFrame]:
        if not self.tags.works_in_blocks:
            return with_errors(X, errors)
        key = id(X), *((*columns, sizes.tobytes()) for columns, sizes in errors)
        if key not in self._moved:
            self._moved[key] = with_errors(X, errors)
        return self._moved[key]

    def forget_frames(self) -> None:
        self._frames.clear()
        self._moved.clear()

    def _new_frame(self, rows: SeriesRows) -> pd.DataFrame:
        settings = self.settings
        times = settings.to_times(rows.times).rename(settings.time)
        X = pd.DataFrame(rows.columns, times)
        return X if settings.time_is_index else X.reset_index()


class FleetSeries(NamedTuple):
    shared: Shared
    settings: FleetSettings
    part: Part
    state: SeriesState
    label: Hashable

    @property
    def estimator(self) -> Estimator | None:
        """Unfitted, and not yet pooled. None if the fleet's has nothing for this series."""
        return attempt(as_model(self.shared.estimator)._for_series, self.label).result

    @property
    def country(self) -> str | None:
        country = getattr(final_step(self.estimator), "country", None)
        return country if isinstance(country, str) else None

    @property
    def per(self) -> Hashable | None:
        return getattr(final_step(self.shared.estimator), "per", None)

    def usable_inputs(self) -> list[str]:
        """The inputs that came with the recent readings, and so will presumably go on."""
        forecasts, kinds = self.settings.forecasts, self.settings.inputs
        names = [name for name in kinds if name not in forecasts.values()]
        last = self.state.last
        times, columns = self.rows(names, last - _RECENT_DAYS * SECONDS_A_DAY, last)

        # Weather may come less often than load, so it is judged by the day.
        def days_with(name: str) -> set[int]:
            return set((times[pd.notna(columns[name])] // SECONDS_A_DAY).tolist())

        days = days_with(LOAD)
        # A holiday is given only on its day, and a count only when it changes.
        return [
            name
            for name in names
            if len(days & days_with(name)) >= _LEAST_SHARE * len(days) > 0
            or known_name(name) == HOLIDAY
            or name == self.per
        ]

    def with_weather_forecasts(self, estimator: Estimator, inputs: list[str]) -> Estimator:
        """The estimator, told which columns forecast these inputs, if it can use them."""
        forecasts = self.forecast_columns(inputs)
        if not forecasts:
            return estimator
        return as_model(estimator)._with_weather_forecasts(forecasts)

    def forecast_columns(self, inputs: list[str]) -> dict[str, str]:
        takes_any = self.shared.tags.takes_weather_forecasts
        forecasts = self.settings.forecasts if takes_any else self.settings.own_forecasts
        return {name: column for name, column in forecasts.items() if name in inputs}

    def rows(self, inputs: list[str], since: int, until: int) -> SeriesRows:
        """The load, some inputs and their forecasts. A forecast fills its input's gaps."""
        columns = self.settings.forecasts
        forecasts = {name: column for name, column in columns.items() if name in inputs}
        kinds = {name: self.settings.inputs[name] for name in inputs}
        kinds |= dict.fromkeys([LOAD, GAIN, *forecasts.values()], "numbers")
        rows = self.part.readings(self.state.series, kinds, since, until)
        for name, column in forecasts.items():
            rows.columns[name] = fill_gaps(rows.columns[name], rows.columns[column])
        return rows

    def is_observed(self, name: str, times: Ints) -> Bools:
        """At which of some sorted times an input was observed, and not only forecast."""
        return np.isin(
            times, self.part.load(self.state.series, int(times[0]), int(times[-1]), name)[0]
        )

    @property
    def unknown_from(self) -> int:
        """The time from which the model has no load. Placeholders are kept from it."""
        zeros_from = None if self.settings.keep_zeros else self.state.zeros_from
        return self.state.last + 1 if zeros_from is None else zeros_from

    def history(
        self, inputs: list[str], since: int | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        """X and the normal load, up to the last reading. Placeholder zeros are missing."""
        earliest = max(self.state.first, self.state.last - _LONGEST_DAYS * SECONDS_A_DAY)
        rows = self.rows(inputs, earliest if since is None else since, self.state.last)
        load = rows.columns[LOAD] - np.nan_to_num(rows.columns[GAIN])
        return self.as_X(rows, inputs), np.where(
            rows.times < self.unknown_from, load, np.nan
        )

    def as_X(self, rows: SeriesRows, inputs: list[str]) -> pd.DataFrame:
        names = [*inputs, *self.forecast_columns(inputs).values()]
        return self.shared.frame(
            SeriesRows(rows.times, {n: rows.columns[n] for n in names})
        )
