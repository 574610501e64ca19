"""Asking the network that ships with the package, as one of the hybrid's experts.

It is shown the load and the inputs as the engine has them: with any delay or bias of the
weather taken out, and with the weekend that the load keeps.
"""

from __future__ import annotations

import numpy as np

from skgrowth._numerics.paths import mean_weights
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.fit import Training
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._pooled.network import LEVELS, forecast_cells, shipped_network
from skgrowth.load._pooled.windows import side_by_side, table_of
from skgrowth.load._window import Context, DailyHistory, InputWindow, without_lead_in

# The experts have no 1% and 99% quantiles.
_TO_OUTPUTS = np.column_stack(
    [mean_weights(np.array(LEVELS)), np.eye(len(LEVELS))[:, 1:-1]]
)


def network_hindcast(
    digest: str, training: Training, unit: float, origin: Ints, lead: Ints
) -> Floats:
    """The (row, 1 + level) means and quantiles from cells of the training days."""
    network, load = shipped_network(digest), training.load
    context = _context([(training.window, 0, slice(None))], load.ravel())
    table = table_of(context, unit, network.settings.features).astype(np.float32)
    stop = network.settings.features.n_days * context.n_slots + origin + 1
    return _outputs(forecast_cells(network, table, context.n_slots, stop, lead))


def network_forecast(
    digest: str, forecast: Forecast, history: DailyHistory, window: Ints, lead: Ints
) -> Floats:
    """The same for cells of a forecast's windows, in the baseline's units."""
    network, origins = shipped_network(digest), forecast.origins
    settings, n_slots = network.settings.features, history.cells.n_slots
    first_day = origins.day.min() - settings.n_days
    before, load = history.between(first_day, origins.day.max())
    n_today = 1 - origins.lead[:, 0, 0]
    days_ahead = slice(int(n_today.max() + lead.max() - 1) // n_slots + 1)

    tables, n_past = [], []
    for number, day in enumerate(origins.day):
        first = min(max(day - settings.n_days, history.first_day), day)
        days = slice(first - first_day, day - first_day)
        readings = np.append(load[days], origins.load_today[number, : n_today[number]])
        context = _context(
            [(before, 0, days), (origins.window, number, days_ahead)], readings
        )
        tables.append(table_of(context, forecast.fitted.baseline.scale.unit, settings))
        n_past.append(len(readings))
    table, firsts = side_by_side(tables, settings, n_slots)
    return _outputs(
        forecast_cells(network, table, n_slots, (firsts + n_past)[window], lead)
    )


def _context(parts: list[tuple[InputWindow, int, slice]], load: Floats) -> Context:
    """Join some days of one window from each of several sets of windows."""

    def joined(tables: list[np.ndarray]) -> np.ndarray:
        pairs = zip(tables, parts, strict=True)
        return np.concatenate(
            [without_lead_in(t)[n, days] for t, (_, n, days) in pairs]
        ).ravel()

    windows = [part[0] for part in parts]
    wall, first = joined([window.wall for window in windows]), windows[0]
    return Context(
        n_slots=first.wall.shape[2],
        load=load,
        wall=wall,
        inputs={name: joined([w.inputs[name] for w in windows]) for name in first.inputs},
        guessed=np.zeros((len(wall), len(first.inputs)), dtype=bool),
        holiday=joined([window.holiday for window in windows]),
        calendar=first.calendar,
    )


def _outputs(quantiles: Floats) -> Floats:
    return np.sort(quantiles, axis=1) @ _TO_OUTPUTS
