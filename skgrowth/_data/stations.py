"""Which columns of a table are the temperatures of weather stations."""

import re
from collections.abc import Hashable

import pandas as pd

from skgrowth._data.input_range import InputRange
from skgrowth._data.names import words
from skgrowth._data.numbers import numeric_columns
from skgrowth._data.weather import TEMPERATURE, is_flag, standard_name
from skgrowth._utils.warnings import gather_warnings

_TEMPERATURE_WORD = re.compile(r"\b(te?mp(erature?)?|t2m)\b")
_OTHER_WORD = re.compile(r"forecast|dew|humid|wind|radia|price|load|demand|\b(min|max)")
_ALIKE = 0.6  # the correlation that even distant stations reach, through the day and year
_REAL_SHARE = 0.9  # of a station's readings are possible temperatures


def find_stations(table: pd.DataFrame) -> list[Hashable]:
    """The columns that are named as temperatures, and any that go with them.

    A column goes with another if they move together, or if their names differ only in the
    last word or number. If none is named, the one most like the others stands in.
    """
    names = [name for name in numeric_columns(table) if _may_be_station(table[name])]
    named = [name for name in names if _is_named_as_temperature(name)]
    is_alike = table[names].astype(float).corr() > _ALIKE
    if not named and (n_alike := is_alike.sum()).max() > 0:
        named = [n_alike.idxmax()]
    found = [name for name in names if name in named or is_alike.loc[name, named].any()]
    stems = {_stem(name) for name in found} - {None}
    return [name for name in names if name in found or _stem(name) in stems]


def _is_named_as_temperature(name: Hashable) -> bool:
    return standard_name(name) == TEMPERATURE or bool(_TEMPERATURE_WORD.search(words(name)))


def _may_be_station(column: pd.Series) -> bool:
    name, values = column.name, column.dropna().to_numpy(float)
    if standard_name(name) not in (None, TEMPERATURE) or _OTHER_WORD.search(words(name)):
        return False
    if _is_named_as_temperature(name) or not len(values):
        return True
    with gather_warnings():
        rows = pd.RangeIndex(len(values))
        real = InputRange.learn(name, TEMPERATURE, values, rows).read(name, values, rows)
    return not is_flag(name, values) and pd.notna(real).mean() >= _REAL_SHARE


def _stem(name: Hashable) -> str | None:
    """A name less its last number or word, such as "w" for "w12"."""
    found = re.fullmatch(r"(.*?) ?\d+|(.+) \w+", words(name))
    return found and (found[1] or found[2] or "")
