"""A named set of features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Group(NamedTuple):
    """Stored models find their groups by name, so other features need a new group."""

    name: str  # under which the settings give its ridge penalty
    features: Sequence[np.ndarray]  # each broadcasts to (window, day, slot)
    shared: bool = True  # False if the effect may change sharply with the time of day
