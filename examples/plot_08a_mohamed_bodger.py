"""
Mohamed and Bodger: does the ceiling move with the economy?
===========================================================

``LogisticSaturation`` searches for one ceiling. ``VAL``, the variable asymptote logistic
model, fits a ceiling to each of the last windows and explains those by the drivers. The
paper does not print New Zealand's data, so this series is synthetic.
"""

from matplotlib import pyplot as plt

from skgrowth import VAL, LogisticSaturation
from skgrowth.datasets import make_growth
from skgrowth.metrics import mape
from skgrowth.plotting import plot_saturation_path

X, y = make_growth(40, kind="val", noise=0.003, random_state=0)
N_FITTED = 32
models = {
    "One ceiling": LogisticSaturation(),
    "VAL in the paper's two stages": VAL(),
    "VAL fitted jointly": VAL(method="joint"),
}
for model in models.values():
    model.fit(X[:N_FITTED], y[:N_FITTED])

# %%
# These correspond to the paper's Tables 1 and 2.

two_stage = models["VAL in the paper's two stages"]
print(two_stage.correlations_.round(2))
print(two_stage.subsets_.round(2))

# %%
# The years after the dotted line are forecast, from their true drivers.

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_saturation_path(two_stage, ax=left)
right.plot(X["year"][15:], y[15:], "k.", label="Observed")
for name, model in models.items():
    error = mape(y[N_FITTED:], model.predict(X[N_FITTED:]))
    right.plot(X["year"][15:], model.predict(X[15:]), label=f"{name}: {error:.1f}%")
right.axvline(X["year"][N_FITTED] - 0.5, color="grey", linestyle=":")
right.set(title="Forecasts, with their MAPE", xlabel="Year", ylabel="Demand (GWh)")
right.legend()
