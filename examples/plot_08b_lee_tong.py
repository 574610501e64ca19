"""
Lee and Tong: can an evolved formula correct a grey model?
==========================================================

``GM11`` fits an exponential to China's energy use up to 2003. ``GPGM11`` adds a second grey
model of the residuals' size, with signs from a formula that genetic programming evolves.
The data are the paper's, and the forecasts are those of its Table 3.
"""

from matplotlib import pyplot as plt

from skgrowth import GM11, GPGM11
from skgrowth.datasets import load_china_energy
from skgrowth.metrics import lewis_grade, mape

X, y = load_china_energy(return_X_y=True)
N_FITTED = 14
plain, corrected = (model.fit(X[:N_FITTED], y[:N_FITTED]) for model in (GM11(), GPGM11()))
print(corrected.program_)
print(corrected.signs_.round())

# %%
# The formula keeps the last sign, so it misses each turn. Neither model foresaw the boom
# after 2003.

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(X["year"], y / 100, "k.", label="Observed")
for model in (plain, corrected):
    error = mape(y[N_FITTED:], model.predict(X[N_FITTED:]))
    label = f"{type(model).__name__}: {error:.1f}%, {lewis_grade(error)}"
    left.plot(X["year"], model.predict(X) / 100, label=label)
left.axvline(2003.5, color="grey", linestyle=":")
left.set(title="Forecasts, with their MAPE and its grade", ylabel="Energy use (Mtce)")

signs = corrected.signs_
for name, rows in {
    "Modelled sign is right": signs[signs["modelled"] == signs["actual"]],
    "Modelled sign is wrong": signs[signs["modelled"] != signs["actual"]],
}.items():
    right.bar(rows.index, rows["residual"] / 100, label=name)
right.set(title="GM11's residuals", ylabel="Mtce")
for ax in (left, right):
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.legend()
