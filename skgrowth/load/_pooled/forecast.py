"""Forecasting many series' contexts with one network."""

import numpy as np

from skgrowth._utils.threads import one_thread
from skgrowth._utils.typing import Floats
from skgrowth.load._context import Context
from skgrowth.load._pooled.features import features_of
from skgrowth.load._pooled.network import Network
from skgrowth.load._pooled.table import Windows, side_by_side, table_of, windows_at_once


def forecast(network: Network, contexts: list[Context]) -> list[Floats]:
    """Each context's (cell ahead, level) quantiles. All have the same step."""
    settings, n_slots = network.settings.features, contexts[0].n_slots
    units = [np.nanmax(np.abs(context.load)) or 1.0 for context in contexts]
    pairs = list(zip(contexts, units, strict=True))
    table, firsts = side_by_side(
        [table_of(*pair, settings) for pair in pairs], settings, n_slots
    )

    # Each day ahead is a window of its own.
    n_days = [-(-context.n_ahead // n_slots) for context in contexts]
    stops = np.repeat(
        firsts + np.array([len(own.load) for own in contexts], dtype=int), n_days
    )
    days_between = np.concatenate([np.arange(n) for n in n_days])
    at_once, pieces = windows_at_once(settings, n_slots), []
    with one_thread():
        for first in range(0, len(stops), at_once):
            own = slice(first, first + at_once)
            windows = Windows.cut(
                table, table, stops[own], days_between[own], settings.n_days, n_slots
            )
            pieces.append(network.quantiles(features_of(windows, settings)))
    quantiles = np.split(np.concatenate(pieces), n_slots * np.cumsum(n_days)[:-1])
    return [unit * own for unit, own in zip(units, quantiles, strict=True)]
