"""Months to decades of load, when nobody knows the weather."""

from skgrowth.planning._additions import Addition
from skgrowth.planning._planner import LoadPlanner
from skgrowth.planning._profiles.charging import Charging
from skgrowth.planning._profiles.heat_pump import HeatPump
from skgrowth.planning._profiles.solar import RooftopSolar

__all__ = ["Addition", "Charging", "HeatPump", "LoadPlanner", "RooftopSolar"]
