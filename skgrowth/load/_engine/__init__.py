"""The engine of ``HybridSTLF`` and ``LoadPlanner``: a baseline, a state and a correction.

Code outside this package uses these names alone. ``Engine`` is the place to start reading.
"""

from skgrowth.load._engine.baseline.model import Baseline
from skgrowth.load._engine.daily import DailyHistory
from skgrowth.load._engine.engine import Engine, date_holidays
from skgrowth.load._engine.experts import combined, fit_combination
from skgrowth.load._engine.explanation import causes
from skgrowth.load._engine.fitted import Training
from skgrowth.load._engine.forecast import Forecast
from skgrowth.load._engine.hindcast import PastForecasts
from skgrowth.load._engine.spread import TypicalError
from skgrowth.load._engine.window import InputWindow, without_lead_in

__all__ = [
    "Baseline",
    "DailyHistory",
    "Engine",
    "Forecast",
    "InputWindow",
    "PastForecasts",
    "Training",
    "TypicalError",
    "causes",
    "combined",
    "date_holidays",
    "fit_combination",
    "without_lead_in",
]
