"""scikit-learn estimators for electricity and energy demand."""

from skgrowth._warnings import IdentifiabilityWarning
from skgrowth.evaluation import backtest
from skgrowth.growth import (
    GM11,
    GPGM11,
    VAL,
    BassILS,
    BassNLS,
    DampedGrowth,
    GrowthEnsemble,
    LogisticSaturation,
)
from skgrowth.load import (
    ANNSTLF,
    BaggedTreeSTLF,
    HybridSTLF,
    SeasonalSwitchSTLF,
    classify_load,
)
from skgrowth.panel import PanelForecaster
from skgrowth.preprocessing import (
    GridResampler,
    MedianOutlierFilter,
    WeatherReconstructor,
    WeekAverageImputer,
)

__version__ = "0.1.0"

__all__ = [
    "ANNSTLF",
    "GM11",
    "GPGM11",
    "VAL",
    "BaggedTreeSTLF",
    "BassILS",
    "BassNLS",
    "DampedGrowth",
    "GridResampler",
    "GrowthEnsemble",
    "HybridSTLF",
    "IdentifiabilityWarning",
    "LogisticSaturation",
    "MedianOutlierFilter",
    "PanelForecaster",
    "SeasonalSwitchSTLF",
    "WeatherReconstructor",
    "WeekAverageImputer",
    "backtest",
    "classify_load",
]
