"""Draw the README's picture: the week of Victoria's highest load in the test year."""

from pathlib import Path

import pandas as pd
from _common import day_ahead_case

from skgrowth import HybridSTLF
from skgrowth.plotting import plot_forecast
from skgrowth.plotting._axes import OBSERVED, finish, positions

X, y, start, _ = day_ahead_case("vic_elec")
peak = y[start:].idxmax().normalize()
monday = peak - pd.Timedelta(days=peak.day_of_week)
past, week = X.index < monday, y[monday:][:336]

ax = plot_forecast(HybridSTLF().fit(X[past], y[past]), "7D", X[~past])
ax.plot(positions(week.index), week, ":", color=OBSERVED, label="What happened")
finish(ax, ylabel="Demand in Victoria (MW)")
ax.figure.savefig(Path(__file__).parents[1] / "docs/forecast.png", dpi=110)
