"""The warnings and errors in which skgrowth says what it found in the data."""

from collections.abc import Hashable
from typing import Any

__all__ = ["DataError", "DataWarning", "IdentifiabilityWarning"]


class _Finding(Exception):
    """A message for a person, and the same facts for a program."""

    def __init__(
        self,
        message: str,
        code: str | None = None,
        *,
        series: Any = None,
        column: Hashable | list[Hashable] = None,
        time: Any = None,
        option: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.series = series
        self.column = column[0] if isinstance(column, list) else column
        self._more_columns = tuple(column[1:]) if isinstance(column, list) else ()
        self.time = time
        self.option = option


class DataWarning(_Finding, UserWarning):
    """Something in the data was assumed, changed or left out, or is in doubt.

    A later release may word the message differently, but it keeps the code.

    Attributes
    ----------
    code : str
        The kind of finding, such as "impossible_input". The manual lists the codes.
    series : list or None
        The labels of the series in which it was found, if there are several series. The
        message and the time are then those of the first of these series.
    column : label or None
        The column in which it was found, or the first of several. It is None for y.
    time : Timestamp, Period, number or None
        The first time at which it was found.
    option : str or None
        The keyword argument that overrules the finding, or that supplies what is missing.
    errors : dict or None
        If series of a panel or members of a blend failed, each one's error by its name.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from skgrowth import GM11
    >>> X = pd.DataFrame({"year": [2020, 2021, 2021, 2022, 2023]})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = GM11().fit(X, [5, 5, 5, 5, 5])
    >>> finding = caught[0].message
    >>> print(finding.code, finding.time)
    repeated_times 2021
    """

    def __init__(
        self, message: str, code: str | None = None, *, errors: Any = None, **facts: Any
    ) -> None:
        super().__init__(message, code, **facts)
        self.errors = errors


class IdentifiabilityWarning(DataWarning):
    """The data do not determine a parameter, so the forecast rests on a fallback."""


class DataError(_Finding, ValueError):
    """The data cannot support an answer.

    A mistake in an argument, such as a negative ``n_scenarios``, is a plain ValueError.

    Attributes
    ----------
    code, column, time, option
        As for :class:`DataWarning`.
    series : label or None
        The series that failed, if there are several series.

    Examples
    --------
    >>> import pandas as pd
    >>> from skgrowth import GM11
    >>> from skgrowth.exceptions import DataError
    >>> try:
    ...     GM11().fit(pd.DataFrame({"year": range(2020, 2024)}), [5, -5, 5, 5])
    ... except DataError as error:
    ...     print(error.code, error.time)
    negative_value 2021
    """
