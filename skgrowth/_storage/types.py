"""How the types of Python, NumPy, SciPy and pandas are stored, in any version."""

import datetime
import decimal
import re
import uuid
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import pandas as pd
import scipy.stats
from pandas.api.extensions import ExtensionArray
from scipy.interpolate import BSpline
from scipy.stats.distributions import rv_frozen

from skgrowth._storage.registry import Fields, register
from skgrowth.exceptions import DataError

# Python's and NumPy's types.


def _register_as_text(name: str, cls: type, parse: Callable[[str], Any]) -> None:
    register(name, cls, lambda value: {"text": str(value)}, lambda text: parse(text))


def _object_array(items: list[Any], shape: list[int]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    random = np.random.RandomState()
    random.set_state(state)  # type: ignore[arg-type]
    return random


_register_as_text("float", float, float)  # NaN and the infinities, which JSON lacks
_register_as_text("date", datetime.date, datetime.date.fromisoformat)
_register_as_text("time", datetime.time, datetime.time.fromisoformat)
_register_as_text("datetime", datetime.datetime, datetime.datetime.fromisoformat)
_register_as_text("decimal", decimal.Decimal, decimal.Decimal)
_register_as_text("path", type(Path()), Path)
_register_as_text("uuid", uuid.UUID, uuid.UUID)
register("tuple", tuple, lambda items: {"items": list(items)}, lambda items: tuple(items))
register("set", set, lambda items: {"items": list(items)}, lambda items: set(items))
register(
    "dict",  # for keys that a JSON object cannot have
    dict,
    lambda mapping: {"keys": list(mapping), "values": list(mapping.values())},
    lambda keys, values: dict(zip(keys, values, strict=True)),
)
register(
    "range",
    range,
    lambda span: {"start": span.start, "stop": span.stop, "step": span.step},
    lambda start, stop, step: range(start, stop, step),
)
register(
    "timedelta",
    datetime.timedelta,
    lambda length: {"microseconds": length // datetime.timedelta(microseconds=1)},
    datetime.timedelta,
)
register(
    "numpy scalar",
    np.generic,
    lambda scalar: {"dtype": scalar.dtype.str, "value": scalar.item()},
    lambda dtype, value: np.array(value, dtype)[()],
    subclasses=True,
)
register(
    "object array",
    np.ndarray,
    lambda array: {"items": list(array.flat), "shape": list(array.shape)},
    _object_array,
)
register(
    "random state",
    np.random.RandomState,
    lambda random: {"state": random.get_state(legacy=False)},
    _random_state,
)


# SciPy's types, which scikit-learn's randomised searches and splines hold.


def _distribution_fields(frozen: Any) -> Fields:
    name = frozen.dist.name
    if type(getattr(scipy.stats, name, None)) is not type(frozen.dist):
        raise ValueError(f"the distribution {name!r} is not one of scipy.stats's")
    return {"name": name, "args": frozen.args, "options": frozen.kwds}


def _rebuild_distribution(name: str, args: tuple, options: Fields) -> Any:
    family = getattr(scipy.stats, name)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise ValueError(f"{name!r} is not one of scipy.stats's distributions")
    return family(*args, **options)


def _spline_fields(spline: BSpline) -> Fields:
    """The arguments of the constructor, which checks that their sizes agree."""
    fields = {name: getattr(spline, name) for name in ("t", "k", "extrapolate", "axis")}
    return fields | {"c": np.moveaxis(spline.c, 0, spline.axis)}


register(
    "distribution", rv_frozen, _distribution_fields, _rebuild_distribution, subclasses=True
)
register("spline", BSpline, _spline_fields, BSpline)


# pandas's tables, times and zones.


def _zone_fields(zone: datetime.tzinfo) -> Fields:
    """Give a zone's name in the IANA database; or, if it has none, its fixed offset."""
    if path := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)", repr(zone)):
        return {"zone": path[1], "library": "dateutil"}
    if name := getattr(zone, "key", None):
        return {"zone": name, "library": "zoneinfo"}
    if name := getattr(zone, "zone", None):  # pytz, which may be absent where this is read
        return {"zone": name}
    if (offset := zone.utcoffset(None)) is not None:
        return {"zone": offset}
    raise DataError(
        f"The time zone {zone!r} has no name under which to store it. Convert the times "
        "to a named one, as with tz_convert('Europe/Paris'), and fit again.",
        "unknown_zone",
    )


def _rebuild_zone(
    zone: str | datetime.timedelta, library: str | None = None
) -> datetime.tzinfo:
    """Use the zone's first library, as pandas takes two libraries' zones to differ."""
    if isinstance(zone, datetime.timedelta):
        return datetime.timezone(zone)
    if library == "zoneinfo":
        return ZoneInfo(zone)
    if library == "dateutil":
        return dateutil.tz.gettz(zone) or _rebuild_zone(zone)
    return pd.DatetimeTZDtype(tz=zone).tz


def _rebuild_offset(name: str, options: Fields) -> pd.offsets.BaseOffset:
    cls = getattr(pd.offsets, name)
    if not (isinstance(cls, type) and issubclass(cls, pd.offsets.BaseOffset)):
        raise ValueError(f"{name!r} is not one of pandas's offsets")
    return cls(**options)


def _offset_fields(offset: pd.offsets.BaseOffset) -> Fields:
    options = {"n": offset.n, "normalize": offset.normalize, **offset.kwds}
    options.pop("calendar", None)  # it is made again from the holidays and the weekmask
    return {"name": type(offset).__name__, "options": options}


def _column_fields(values: pd.Series | pd.Index) -> Fields:
    """Describe one column as arrays of numbers, as far as its type allows."""
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"values": np.asarray(array.tz_convert(None)), "zone": dtype.tz}
    if isinstance(dtype, pd.PeriodDtype):
        return {"values": array.asi8, "period": array.freqstr}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "codes": array.codes,
            "categories": array.categories,
            "ordered": dtype.ordered,
        }
    if isinstance(dtype, np.dtype) and not dtype.hasobject:
        return {"values": values.to_numpy()}
    if dtype.kind in "biuf":  # numbers that may be missing
        filled = array.to_numpy(dtype.numpy_dtype, na_value=dtype.type(0))
        return {"values": filled, "missing": np.asarray(array.isna()), "dtype": dtype.name}
    if pd.api.types.infer_dtype(values) in ("string", "date"):  # these mostly repeat
        codes, distinct = pd.factorize(values.to_numpy(object))
        return {"codes": codes, "values": distinct, "dtype": _readable_name(dtype)}
    return {"values": values.to_numpy(object), "dtype": _readable_name(dtype)}


def _readable_name(dtype: Any) -> str:
    """The name of a dtype; "object" if pandas could not make it from its name."""
    try:
        return pd.api.types.pandas_dtype(dtype.name).name
    except (TypeError, NotImplementedError):
        return "object"


def _rebuild_column(fields: Fields) -> ExtensionArray:
    if "zone" in fields:
        return pd.array(fields["values"]).tz_localize("UTC").tz_convert(fields["zone"])
    if "period" in fields:
        return pd.PeriodIndex.from_ordinals(fields["values"], freq=fields["period"]).array
    if "categories" in fields:
        return pd.Categorical.from_codes(**fields)
    column = pd.Series(fields["values"], dtype=fields.get("dtype"), copy=True).array
    if "missing" in fields:
        column[fields["missing"]] = pd.NA
    return column.take(fields["codes"], allow_fill=True) if "codes" in fields else column


def _rebuild_series(
    column: Fields, index: pd.Index | None = None, name: Hashable = None
) -> pd.Series:
    values = _rebuild_column(column)
    return pd.Series(values, index, dtype=_plain_dtype(values), name=name, copy=False)


def _plain_dtype(values: ExtensionArray) -> Any:
    """The column's dtype, to be stated so that pandas infers no other from objects."""
    is_numpy = type(values) is pd.arrays.NumpyExtensionArray
    return values.dtype.numpy_dtype if is_numpy else values.dtype


def _index_fields(index: pd.Index) -> Fields:
    frequency = None if isinstance(index, pd.PeriodIndex) else getattr(index, "freq", None)
    return {"column": _column_fields(index), "name": index.name, "frequency": frequency}


def _rebuild_index(column: Fields, name: Hashable, frequency: Any) -> pd.Index:
    values = _rebuild_column(column)
    index = pd.Index(values, dtype=_plain_dtype(values), name=name, tupleize_cols=False)
    try:
        return index if frequency is None else type(index)(index, freq=frequency)
    except ValueError:  # versions of pandas differ on whether a day may have 23 hours
        return index


def _table_fields(table: pd.DataFrame) -> Fields:
    columns = [_column_fields(values) for _, values in table.items()]
    return {"columns": columns, "index": table.index, "names": table.columns}


def _rebuild_table(columns: list[Fields], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    by_position = dict(enumerate(map(_rebuild_series, columns)))
    table = pd.DataFrame(by_position, pd.RangeIndex(len(index)), copy=False)
    return table.set_axis(index).set_axis(names, axis=1)


def _register_scalar(name: str, cls: type) -> None:
    def to_fields(value: Any) -> Fields:
        if cls is pd.Timedelta:  # each model has several, and an index is slow to make
            return {"column": {"values": np.array([value.asm8])}}
        return {"column": _column_fields(pd.Index([value]))}

    def from_fields(column: Fields) -> Any:
        return (
            cls(column["values"][0]) if cls is pd.Timedelta else _rebuild_column(column)[0]
        )

    register(name, cls, to_fields, from_fields)


register("time zone", datetime.tzinfo, _zone_fields, _rebuild_zone, subclasses=True)
register("offset", pd.offsets.BaseOffset, _offset_fields, _rebuild_offset, subclasses=True)
register("missing", type(pd.NA), lambda _: {}, lambda: pd.NA)
register("missing time", type(pd.NaT), lambda _: {}, lambda: pd.NaT)
_register_scalar("timestamp", pd.Timestamp)
_register_scalar("duration", pd.Timedelta)
_register_scalar("period", pd.Period)
register("index", pd.Index, _index_fields, _rebuild_index, subclasses=True)
register(
    "range index",
    pd.RangeIndex,
    lambda index: {
        "start": index.start,
        "stop": index.stop,
        "step": index.step,
        "name": index.name,
    },
    pd.RangeIndex,
)
register(
    "multi-index",
    pd.MultiIndex,
    lambda index: {
        name: list(getattr(index, name)) for name in ("levels", "codes", "names")
    },
    pd.MultiIndex,
)
register(
    "series",
    pd.Series,
    lambda series: {
        "column": _column_fields(series),
        "index": series.index,
        "name": series.name,
    },
    _rebuild_series,
)
register("table", pd.DataFrame, _table_fields, _rebuild_table)
