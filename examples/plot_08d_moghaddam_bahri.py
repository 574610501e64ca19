"""
Moghaddam and Bahri: from dirty readings to next week's load
============================================================

The paper removes outliers, fills gaps, rebuilds the weather from each day's extremes, and
forecasts by a neural network or by bagged trees. It prints no data, so these are synthetic,
with faults put in.
"""

import numpy as np
from matplotlib import pyplot as plt
from sklearn.pipeline import make_pipeline

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.metrics import mape
from skgrowth.plotting import plot_cleaning

WEEK = 7 * 24
X, y = make_load(77, step="1h", random_state=0)
X = X[["temperature"]]
X_past, readings = X[:-WEEK], y[:-WEEK].copy()
readings.iloc[[-150, -60]] *= [2, 0.3]
readings.iloc[-110:-95] = np.nan

# %%
# Of the week ahead, only each day's lowest and highest temperature is known.

extremes = X["temperature"][-WEEK:].resample("1D").agg(["min", "max"])
weather = sg.WeatherReconstructor().fit(X_past).expand(extremes.add_prefix("temperature_"))

# %%
# Each model cleans its load by the same two steps as are drawn here.

cleaner = make_pipeline(sg.MedianOutlierFilter(), sg.WeekAverageImputer())
cleaned = cleaner.set_output(transform="pandas").fit_transform(readings.to_frame())

fig, (top, middle, bottom) = plt.subplots(3, figsize=(9, 8), layout="constrained")
plot_cleaning(readings[-WEEK:], cleaned[-WEEK:], ax=top)
top.set_ylabel("Last week's load (MW)")
middle.plot(X["temperature"][-WEEK:], "k.", markersize=3, label="Observed")
middle.plot(weather["temperature"], label="Rebuilt from the extremes")
middle.set(title="The next week's weather", ylabel="Temperature (°C)")
bottom.plot(y[-WEEK:], "k.", markersize=3, label="Observed")
for model in (sg.ANNSTLF(), sg.BaggedTreeSTLF()):
    forecast = model.fit(X_past, readings).forecast("7D", weather)["forecast"]
    bottom.plot(forecast, label=f"{type(model).__name__}: {mape(y[-WEEK:], forecast):.1f}%")
bottom.set(title="The next week's load, with each model's MAPE", ylabel="Load (MW)")
for ax in (middle, bottom):
    ax.margins(y=0.35)
    ax.legend(ncols=3, loc="upper center")
