"""scikit-learn estimators for electricity and energy demand."""

from skgrowth._validation import IdentifiabilityWarning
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

__version__ = "0.1.0"

__all__ = [
    "GM11",
    "GPGM11",
    "VAL",
    "BassILS",
    "BassNLS",
    "DampedGrowth",
    "GrowthEnsemble",
    "IdentifiabilityWarning",
    "LogisticSaturation",
]
