"""The engine of ``HybridSTLF`` and ``LoadPlanner``: a baseline, a state and a correction.

Code outside this package uses only the names below. Start reading at ``forecast.Engine``.
"""

from skgrowth.load._engine.baseline import Baseline
from skgrowth.load._engine.correction import PastForecasts
from skgrowth.load._engine.experts import combined, fit_combination
from skgrowth.load._engine.fit import Training
from skgrowth.load._engine.forecast import Engine, Forecast, causes, date_holidays
from skgrowth.load._engine.spread import TypicalError

__all__ = [
    "Baseline",
    "Engine",
    "Forecast",
    "PastForecasts",
    "Training",
    "TypicalError",
    "causes",
    "combined",
    "date_holidays",
    "fit_combination",
]
