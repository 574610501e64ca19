"""The models of Moghaddam and Bahri, which forecast each day from the days before."""

from skgrowth.load._lagged.any_regressor import RegressorSTLF
from skgrowth.load._lagged.estimators import ANNSTLF, BaggedTreeSTLF, SeasonalSwitchSTLF

__all__ = ["ANNSTLF", "BaggedTreeSTLF", "RegressorSTLF", "SeasonalSwitchSTLF"]
