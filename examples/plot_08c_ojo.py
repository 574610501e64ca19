"""
Ojo and others: what curves do their Bass parameters give?
==========================================================

The paper prints no data for Botswana or Nigeria, but its Tables 1 and 2 give the fitted
``p``, ``q`` and ``m``. With all three given, a Bass model needs only its launch: here,
nothing has been adopted by the end of month 0.
"""

import numpy as np
from matplotlib import pyplot as plt

from skgrowth import BassILS, BassNLS
from skgrowth.datasets import make_growth
from skgrowth.plotting import plot_forecast

# The months to draw, and the models.
COUNTRIES = {
    "Botswana": (
        12,
        BassILS(p=0.1613, q=0.9474, m=2634.45),
        BassNLS(p=0.35, q=0.436, m=1212.66),
    ),
    "Nigeria": (
        86,
        BassILS(p=0.00675, q=0.0679, m=3844.85),
        BassNLS(p=0.007, q=0.068, m=3845.07),
    ),
}

# %%
# The dots are the points of inflection. Their heights are those of Tables 3 and 4. The
# tables' times are earlier, because they were computed with logarithms to base 10.

fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (country, (n_months, *models)) in zip(axes, COUNTRIES.items(), strict=True):
    months = np.linspace(0, n_months, 200)[:, None]
    for model, style in zip(models, ["-", "--"], strict=True):
        model.set_params(cumulative=True).fit([[0]], [0])
        (line,) = ax.plot(months, model.predict(months), style, label=type(model).__name__)
        ax.plot(model.peak_time_, model.peak_cumulative_, "o", color=line.get_color())
    ax.set(title=country, xlabel="Months since launch", ylabel="Cumulative (MW)")
    ax.legend()

# %%
# The same arguments forecast a new product by analogy. This one borrows ``p`` and ``q``
# from a synthetic forerunner, and three years of its own sales settle its market.

forerunner = BassNLS().fit(*make_growth(kind="bass", random_state=0))
product = BassNLS(p=forerunner.p_, q=forerunner.q_).fit(
    [[2024], [2025], [2026]], [52, 71, 83]
)
print(product.summary().round(3))

fig, ax = plt.subplots(figsize=(9, 4), layout="constrained")
plot_forecast(product, 8, ax=ax).set_ylabel("Sales a year")
