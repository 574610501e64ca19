"""Transformers for meter readings and weather."""

from skgrowth.preprocessing._impute import WeekAverageImputer
from skgrowth.preprocessing._outliers import MedianOutlierFilter
from skgrowth.preprocessing._resample import GridResampler
from skgrowth.preprocessing._stations import StationSelector
from skgrowth.preprocessing._weather import WeatherReconstructor

__all__ = [
    "GridResampler",
    "MedianOutlierFilter",
    "StationSelector",
    "WeatherReconstructor",
    "WeekAverageImputer",
]
