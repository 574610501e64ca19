"""Names for the array types used in annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# Whatever a user may pass as X or y: a frame, a Series, an Index, an array or a list.
Data: TypeAlias = Any
# A pandas.Timedelta, or text such as "30min" or "7D".
Duration: TypeAlias = Any
