"""Transformers for meter readings and weather."""

from skgrowth.preprocessing._base import GridResampler
from skgrowth.preprocessing._cleaning import MedianOutlierFilter, WeekAverageImputer
from skgrowth.preprocessing._stations import StationSelector
from skgrowth.preprocessing._weather import WeatherReconstructor

__all__ = [
    "GridResampler",
    "MedianOutlierFilter",
    "StationSelector",
    "WeatherReconstructor",
    "WeekAverageImputer",
]
