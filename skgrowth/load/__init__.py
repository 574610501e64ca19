"""Short-term load models: days ahead, from meter readings and weather."""

from skgrowth.load._blend import BlendedSTLF
from skgrowth.load._chronos import ChronosSTLF
from skgrowth.load._hybrid_stlf import HybridSTLF
from skgrowth.load._lagged import ANNSTLF, BaggedTreeSTLF, RegressorSTLF, SeasonalSwitchSTLF
from skgrowth.load._load_type import classify_load
from skgrowth.load._pooled import PooledSTLF

__all__ = [
    "ANNSTLF",
    "BaggedTreeSTLF",
    "BlendedSTLF",
    "ChronosSTLF",
    "HybridSTLF",
    "PooledSTLF",
    "RegressorSTLF",
    "SeasonalSwitchSTLF",
    "classify_load",
]
