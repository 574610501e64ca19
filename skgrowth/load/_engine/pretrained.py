"""Asking the network that ships with the package, as one of the hybrid's experts.

It is shown the load and the inputs as the engine has them: with any delay or bias of the
weather taken out, and with the weekend that the load keeps.
"""

from __future__ import annotations

import numpy as np

from skgrowth._numerics.paths import mean_weights
from skgrowth._numerics.solvers import ratio
from skgrowth._utils.typing import Floats, Ints
from skgrowth.load._engine.origins import DaysBefore, Origins
from skgrowth.load._pooled.network import LEVELS, forecast_cells, shipped_network
from skgrowth.load._pooled.windows import side_by_side, table_of
from skgrowth.load._window import Context, InputWindow, without_lead_in

_TO_MEAN = mean_weights(np.array(LEVELS))
_SHARPNESS = 4  # a power: trust is nearly whole at half a limit, and nearly gone at twice


def network_hindcast(
    digest: str, window: InputWindow, load: Floats, origin: Ints, lead: Ints
) -> Floats:
    """The (row, level) quantiles from cells of a single window with (day, slot) load."""
    network = shipped_network(digest)
    context = _context([(window, 0, slice(None))], load.ravel())
    table = table_of(context, 1.0, network.settings.features).astype(np.float32)
    stop = network.settings.features.n_days * context.n_slots + origin + 1
    return np.sort(forecast_cells(network, table, context.n_slots, stop, lead))


def network_forecast(
    digest: str,
    origins: Origins,
    days_before: DaysBefore,
    load: Floats,
    first_read: int,
    rows: tuple[Ints, Ints],
) -> Floats:
    """The same for rows that each have the number of an origin, and a lead.

    ``load`` is (origin, day, slot), and runs up to each origin. ``first_read`` is the day
    on which the history begins.
    """
    network, (which, lead) = shipped_network(digest), rows
    settings, n_slots = network.settings.features, load.shape[2]
    n_today = 1 - origins.lead[:, 0, 0]
    days_ahead = slice(int(n_today.max() + lead.max() - 1) // n_slots + 1)
    n_days = np.clip(origins.day - first_read, 1, settings.n_days)
    n_past = n_days * n_slots + n_today

    tables = []
    for n, stop in enumerate(origins.day - days_before.first_day):
        past = days_before.window, 0, slice(stop - n_days[n], stop)
        context = _context(
            [past, (origins.window, n, days_ahead)], load[n].ravel()[-n_past[n] :]
        )
        tables.append(table_of(context, 1.0, settings))
    table, firsts = side_by_side(tables, settings, n_slots)
    return np.sort(forecast_cells(network, table, n_slots, (firsts + n_past)[which], lead))


def as_expert(quantiles: Floats, others: Floats, doubtful_distance: Floats) -> Floats:
    """The network's mean and quantiles, in the shape of the other experts' forecast.

    Where they lie far from that, as after a shutdown or on a great feast, the others
    know something that six weeks do not show. There they are shrunk towards it.
    """
    values = np.column_stack([quantiles @ _TO_MEAN, quantiles[:, 1:-1]])
    distance = np.abs(values[:, 1:] - others[:, :1]).mean(axis=1)
    trust = 1 / (1 + ratio(distance, doubtful_distance) ** _SHARPNESS)
    trust = trust[:, None].repeat(others.shape[1], axis=1)
    # A load that is mostly idle has its energy in the last few percent, which the quantiles
    # cannot add up. That shows as a tail that is longer than all the rest.
    tail, rest = quantiles[:, -1] - quantiles[:, -2], quantiles[:, -2] - quantiles[:, 1]
    trust[:, 0] /= 1 + ratio(tail, rest) ** _SHARPNESS
    return others + trust * (values[:, : others.shape[1]] - others)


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
