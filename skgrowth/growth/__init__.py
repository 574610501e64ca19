"""Long-term models: years ahead, from a short series."""

from skgrowth.growth._bass import BassILS, BassNLS
from skgrowth.growth._degree_days import DegreeDayRegression
from skgrowth.growth._ensemble import AdoptionEnsemble, DampedGrowth, GrowthEnsemble
from skgrowth.growth._grey import DGM11, GM11, GPGM11, NGBM11
from skgrowth.growth._logistic import VAL, Gompertz, LogisticSaturation, Richards

__all__ = [
    "DGM11",
    "GM11",
    "GPGM11",
    "NGBM11",
    "VAL",
    "AdoptionEnsemble",
    "BassILS",
    "BassNLS",
    "DampedGrowth",
    "DegreeDayRegression",
    "Gompertz",
    "GrowthEnsemble",
    "LogisticSaturation",
    "Richards",
]
