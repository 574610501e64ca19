"""A named set of features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Group(NamedTuple):
    name: str
    # The ridge penalty of each feature, in days: it takes about so many days with the
    # feature at 1 for half of its effect to be believed.
    penalty: float
    features: Sequence[np.ndarray]  # each broadcasts to (window, day, slot)
    shared: bool = True  # False if the effect may change sharply with the time of day
