"""Short-term load models: days ahead, from meter readings and weather."""

from skgrowth.load._hybrid import HybridSTLF
from skgrowth.load._load_type import classify_load
from skgrowth.load._paper import ANNSTLF, BaggedTreeSTLF
from skgrowth.load._switch import SeasonalSwitchSTLF

__all__ = ["ANNSTLF", "BaggedTreeSTLF", "HybridSTLF", "SeasonalSwitchSTLF", "classify_load"]
