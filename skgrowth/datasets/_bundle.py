"""The form in which real data sets are returned."""

from typing import TypeAlias

import pandas as pd
from sklearn.utils import Bunch

Dataset: TypeAlias = Bunch | tuple[pd.DataFrame, pd.Series]


def bundle(frame: pd.DataFrame, target: str, about: str, return_X_y: bool) -> Dataset:
    X, y = frame.drop(columns=target), frame[target]
    return (X, y) if return_X_y else Bunch(data=X, target=y, frame=frame, DESCR=about)
