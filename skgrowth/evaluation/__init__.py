"""Finding out how good a model is."""

from skgrowth.evaluation._backtest import backtest
from skgrowth.evaluation._split import PanelTimeSeriesSplit

__all__ = ["PanelTimeSeriesSplit", "backtest"]
