"""Splitting a forecast into its causes."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from skgrowth._time.clock import DAY
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.terms import term_values
from skgrowth.load._engine.window import LEAD_IN, InputWindow

_YEAR_DAYS = 364


def causes(forecast: Forecast, window: InputWindow) -> list[Floats]:
    """The level, the calendar, each input and the recent errors, by (window, day, slot).

    ``window`` is the forecast's own, or that with other weather. The inputs start at their
    reference values, and take their real ones one at a time. So where two act together,
    as humidity does with heat, the later has the credit.
    """
    stage = window.with_inputs(_references(forecast, window.wall))
    baseline = forecast.fitted.baseline(stage)
    totals = [_level(forecast), forecast.with_state(baseline)]
    for name, values in window.inputs.items():
        stage = stage.with_inputs({name: values})
        baseline = forecast.fitted.baseline(stage)
        totals.append(forecast.with_state(baseline))
    steps = [after - before for before, after in pairwise(totals)]
    return [totals[0], *steps, baseline.size * forecast.correction]


def _references(forecast: Forecast, wall: Ints) -> dict[Hashable, Floats]:
    responses = forecast.fitted.baseline.design.responses
    return {name: np.full(wall.shape, own.reference) for name, own in responses.items()}


def _level(forecast: Forecast) -> Floats:
    """The mean load of a year of ordinary weeks, under each day's state and trend."""
    baseline, window = forecast.fitted.baseline, forecast.origins.window
    days = baseline.last_day + np.arange(1 - LEAD_IN - _YEAR_DAYS, 1)
    wall = days[None, :, None] * DAY + window.wall[:1, :1] % DAY
    never = np.zeros(wall.shape, dtype=bool)
    references = _references(forecast, wall)
    unnamed = never[..., :1].astype(int)
    year = baseline(InputWindow(wall, references, never, unnamed, window.calendar, never))
    mean_terms = (term_values(year) * year.size[..., None]).mean(axis=(0, 1))
    then = year.load.mean() + (forecast.state * mean_terms).sum(axis=-1).mean(axis=-1)

    shift, mid_year = baseline.scale.shift, baseline.last_day - _YEAR_DAYS // 2
    growth = baseline.trend(window.midnight // DAY) / baseline.trend(np.array(mid_year))
    return np.broadcast_to((then[..., None] + shift) * growth - shift, window.shape)
