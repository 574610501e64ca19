"""The forecasting methods, for a model or for a Pipeline that ends in one."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skgrowth._typing import Data, Duration, Floats


def final_step(estimator: Any) -> Any:
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return estimator


def prepare(estimator: Any, X: Data) -> Data:
    """Pass X through every step but the last."""
    while isinstance(estimator, Pipeline):
        *head, (_, estimator) = estimator.steps
        for _, step in head:
            if step is not None and not isinstance(step, str):
                X = step.transform(X)
    return X


def predict(estimator: Any, X: Data, coverage: float | None) -> Floats:
    """Return (row, 1) forecasts, or (row, 3) with their bounds."""
    model, X = final_step(estimator), prepare(estimator, X)
    if coverage is None:
        return model.predict(X)[:, None]
    return np.column_stack([model.predict(X), model.predict_interval(X, coverage)])


def forecast(
    estimator: Any, horizon: int | Duration, X: Data, coverage: float | None
) -> pd.DataFrame:
    X = None if X is None else prepare(estimator, X)
    return final_step(estimator).forecast(horizon, X, coverage)


def update(estimator: Any, X: Data, y: Data) -> Any:
    final_step(estimator).update(prepare(estimator, X), y)
    return estimator
