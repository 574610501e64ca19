"""Many series at once."""

from skgrowth.evaluation import PanelTimeSeriesSplit
from skgrowth.panel._forecaster import PanelForecaster
from skgrowth.panel._partitions import forecast_partitions

__all__ = ["PanelForecaster", "PanelTimeSeriesSplit", "forecast_partitions"]
