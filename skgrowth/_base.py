"""What long-term and load models have in common."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score

from skgrowth._typing import Data, Floats
from skgrowth._validation import read_target

MAX_HORIZON = 1_000_000  # steps


class Forecaster(RegressorMixin, BaseEstimator):
    """A regressor on time, whose target may have gaps."""

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return R^2 over the rows whose target is not missing."""
        predicted = self.predict(X)
        actual = read_target(y, len(predicted))
        known = ~np.isnan(actual) & ~np.isnan(predicted)
        weight = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(r2_score(actual[known], predicted[known], sample_weight=weight))


def forecast_frame(values: Floats, index: pd.Index) -> pd.DataFrame:
    """Label (row, 1) forecasts, or (row, 3) forecasts with their bounds."""
    columns = ["forecast", "lower", "upper"][: values.shape[1]]
    return pd.DataFrame(values, index=index, columns=columns)


def check_horizon(n_steps: int) -> int:
    if n_steps > MAX_HORIZON:
        raise ValueError(f"The horizon is {n_steps:,} steps; the limit is {MAX_HORIZON:,}.")
    return n_steps
