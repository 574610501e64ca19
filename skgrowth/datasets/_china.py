"""China's energy consumption, 1990-2007."""

import pandas as pd

from skgrowth.datasets._bundle import Dataset, bundle

_ABOUT = (
    "China's yearly energy consumption, 1990-2007, in 10,000 tonnes of standard coal "
    "equivalent, as printed in Table 3 of Lee and Tong, 'Forecasting energy consumption "
    "using a grey model improved by incorporating genetic programming'. They cite the "
    "China Statistical Yearbook, fit on 1990-2003 and test on the rest."
)
_CONSUMPTION = (
    *(98703, 103783, 109170, 115993, 122737, 131176, 138948, 137798, 132214),
    *(133831, 138553, 143199, 151797, 174990, 203227, 224682, 264270, 265583),
)


def load_china_energy(*, return_X_y: bool = False) -> Dataset:
    """Load China's energy consumption for 1990-2007, the grey paper's series.

    Parameters
    ----------
    return_X_y : bool, default=False
        Returns ``(data, target)`` instead of a Bunch.

    Returns
    -------
    Bunch
        ``data`` (a frame with the column ``year``), ``target``, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skgrowth.datasets import load_china_energy
    >>> load_china_energy().frame.shape
    (18, 2)
    """
    frame = pd.DataFrame({"year": range(1990, 2008), "consumption": _CONSUMPTION})
    return bundle(frame.astype({"consumption": float}), "consumption", _ABOUT, return_X_y)
