"""Reading the XML of Green Button and of ENTSO-E."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from skgrowth.exceptions import DataError
from skgrowth.io._cells import Cells, FileMetadata, as_text, winter_and_summer, zone_at
from skgrowth.io._dates import USUAL_ZONES
from skgrowth.io._source import check_document, check_shape, unsupported

# A declaration, or a tag with a closing one after it, unlike the header "<DATE>,<LOAD>".
XML_START = re.compile(rb"\s*<(\?xml|!|\w.{0,10000}?</)", re.S)
_NO_READINGS = "The XML file has no readings."


def xml_cells(content: bytes, notes: list[str]) -> Cells:
    check_document(len(content))
    if b"<!DOCTYPE" in content:  # whose entities can swell, or point at other files
        raise unsupported("XML with a document type declaration")
    try:
        root = ElementTree.fromstring(
            content.strip(), ElementTree.XMLParser(encoding="utf-8")
        )
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag.endswith("_MarketDocument"):
            return _entsoe_cells(root, notes)
        if root.find(".//IntervalReading") is not None or b"naesb.org/espi" in content:
            return _green_button_cells(root, notes)
    except DataError:
        raise
    except (ElementTree.ParseError, ValueError, ArithmeticError) as error:
        raise DataError(
            f"The XML file is damaged or cut short: {error}.", "damaged_file"
        ) from None
    raise unsupported(f"XML of the kind <{root.tag}>")


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _leaves(element: Element) -> dict[str, str]:
    return {leaf.tag: (leaf.text or "").strip() for leaf in element.iter() if not len(leaf)}


def _as_cells(rows: pd.DataFrame, label: str, stated: FileMetadata) -> Cells:
    """Give each ``header`` a column of its values, beside the time and any labels."""
    keys = [label, "time"] if rows[label].nunique() > 1 else ["time"]
    rows["repeat"] = rows.groupby([*keys, "header"]).cumcount()  # so that none is merged
    headers = rows["header"].unique()
    check_shape(rows.groupby([*keys, "repeat"]).ngroups, len(headers))
    table = rows.pivot(index=[*keys, "repeat"], columns="header", values="value")[headers]
    columns = table.fillna("").reset_index(keys)
    return Cells.from_columns(dict(columns.items()), stated._replace(text=(label,)))


def _in_utc(times: np.ndarray) -> np.ndarray:
    return np.datetime_as_string(times, "s", "UTC")


# Green Button (ESPI): an Atom feed whose entries are tied by their links.
#
# A usage point has meter readings, each with a reading type and blocks of values.

_ESPI_UNITS = {
    **{"5": "A", "29": "V", "31": "J", "38": "W", "42": "m³", "61": "VA", "63": "var"},
    **{"71": "VAh", "72": "Wh", "73": "varh", "119": "ft³", "128": "US gal", "132": "BTU"},
    **{"134": "L", "169": "therm"},
}
_ESPI_FLOWS = {"4": "net", "19": "export"}
_NO_SUMMER_TIME = "FFFFFFFF"  # as the rule for its start


class _Entry(NamedTuple):
    content: Element
    address: str
    links: set[str]  # to itself, to its collection and to what is related


def _entries(root: Element, kind: str) -> list[_Entry]:
    found = []
    for entry in list(root.iter("entry")) or [root]:
        links = [(link.get("rel"), link.get("href", "")) for link in entry.iter("link")]
        # Entries of two kinds belong together if these links meet.
        addresses = {href.rstrip("/") for _, href in links} - {""}
        address = dict(links).get("self", "").rstrip("/")
        found += [_Entry(content, address, addresses) for content in entry.iter(kind)]
    return found


def _linked(entry: _Entry | None, others: list[_Entry]) -> _Entry | None:
    """The only one of the others, or the one that has a link in common or lies above."""
    if entry is None or len(others) == 1:
        return others[0] if len(others) == 1 else None
    above = (other for other in others if entry.address.startswith(f"{other.address}/"))
    linked = (other for other in others if entry.links & other.links)
    return next(linked, None) or next((other for other in above if other.address), None)


def _green_button_cells(root: Element, notes: list[str]) -> Cells:
    points, meter_readings, types = (
        _entries(root, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType")
    )
    rows = []
    kinds_by_column: dict[tuple[str, str], list[dict[str, str]]] = {}
    for block in _entries(root, "IntervalBlock"):
        meter_reading = _linked(block, meter_readings)
        point, reading_type = (
            _linked(meter_reading or block, points),
            _linked(meter_reading, types),
        )
        if types and reading_type is None:
            raise ValueError("no link says which ReadingType an IntervalBlock has")
        kind = _leaves(reading_type.content) if reading_type else {}
        power = int(kind.pop("powerOfTenMultiplier", "") or 0)
        label = point.address.rpartition("UsagePoint/")[2] if point else ""
        header = _espi_header(kind)
        # Such as hourly and daily use, which must not be added up.
        kinds = kinds_by_column.setdefault((label, header), [])
        kinds += [kind] * (kind not in kinds)
        if number := kinds.index(kind):
            header = header.replace(" (", f" {number + 1} (")
        rows += [(label, header, *pair) for pair in _espi_readings(block.content, power)]
    if not rows:
        raise DataError(_NO_READINGS, "no_data")
    table = pd.DataFrame(rows, columns=["usage point", "header", "time", "value"])
    table["time"] = _in_utc(table["time"].to_numpy(np.int64).astype("datetime64[s]"))
    notes.append("Read Green Button, with a column for each type of reading.")
    return _as_cells(table, "usage point", FileMetadata(shown_in=_espi_zone(root)))


def _espi_header(kind: dict[str, str]) -> str:
    code = kind.get("uom") or "unknown"
    name = _ESPI_FLOWS.get(kind.get("flowDirection", ""), "value")
    return f"{name} ({_ESPI_UNITS.get(code, f'unit {code}')})"


def _espi_readings(block: Element, power: int) -> Iterator[tuple[int, str]]:
    """Each reading's start in Unix time, and its value times ten to the power."""
    for reading in block.iter("IntervalReading"):
        start, value = _text(reading, "timePeriod/start"), _text(reading, "value")
        yield int(float(start)), value and as_text(float(f"{value}e{power}"))


def _espi_zone(root: Element) -> str | None:
    """A zone with the file's offsets. It only shows the times, which are given in UTC."""
    clock = root.find(".//LocalTimeParameters")
    if clock is None or not _text(clock, "tzOffset"):
        return None
    winter, change = (int(_text(clock, tag) or 0) for tag in ("tzOffset", "dstOffset"))
    if change and _text(clock, "dstStartRule").upper() != _NO_SUMMER_TIME:
        year = pd.Timestamp.now().year
        for zone in USUAL_ZONES:
            if winter_and_summer(zone, year) == [winter, winter + change]:
                return zone
    return zone_at(winter)


# ENTSO-E's market documents: series of periods, whose points are numbered from 1.

_ENTSOE_UNITS = {"MAW": "MW", "MWH": "MWh", "KWH": "kWh", "KWT": "kW"}
_UNIT_TAGS = ("currency_Unit.name", "price_Measure_Unit.name", "quantity_Measure_Unit.name")
_REPEATING_CURVE = "A03"  # in which a point holds until the next one
_RESOLUTION = re.compile(r"P(T?)([1-9]\d{0,3})([YMWDHS])")
# What a point takes when written out, by which repeats count to the limit.
_POINT_BYTES = 50


def _entsoe_cells(root: Element, notes: list[str]) -> Cells:
    if root.tag.startswith("Acknowledgement"):
        reasons = " ".join(_text(reason, "text") for reason in root.iter("Reason"))
        raise DataError(f"The file is ENTSO-E's reply of no data: {reasons}", "no_data")
    parts, facts, n_rows = [], [], 0
    for series, period in _periods(root):
        about: dict[str, str] = {}
        for child in series:
            about |= {} if child.tag.endswith("Period") else _leaves(child)
        repeats = about.pop("curveType", "") == _REPEATING_CURVE
        codes = [about.pop(tag) for tag in _UNIT_TAGS if tag in about]
        unit = "/".join(_ENTSOE_UNITS.get(code, code) for code in codes[:2])
        times = _period_times(period, n_rows)
        name, values = _period_values(period, len(times), repeats)
        header = f"{name} ({unit})" if unit else name
        parts.append(pd.DataFrame({"time": times, "value": values, "header": header}))
        facts.append(about | {"resolution": _text(period, "resolution")})
        n_rows += len(times)
    if not parts:
        raise DataError(_NO_READINGS, "no_data")
    notes.append("Read ENTSO-E's document, with a row for each step of its periods.")
    return _as_cells(_with_labels(parts, facts), "series", FileMetadata())


def _periods(root: Element) -> Iterator[tuple[Element, Element]]:
    for series in root.iter("TimeSeries"):
        yield from ((series, child) for child in series if child.find("Point") is not None)


def _period_times(period: Element, n_earlier_rows: int) -> np.ndarray:
    start, end = (
        pd.to_datetime(_text(period, f"timeInterval/{tag}"), utc=True).tz_localize(None)
        for tag in ("start", "end")
    )
    resolution = _RESOLUTION.fullmatch(_text(period, "resolution"))
    if resolution is None or not start < end:
        raise ValueError("a period has no sound interval and resolution")
    if resolution[1]:
        step = pd.Timedelta(resolution[0])
        check_document((n_earlier_rows + (end - start) // step) * _POINT_BYTES)
        return _in_utc(
            np.arange(start.to_datetime64(), end.to_datetime64(), step.to_numpy())
        )
    # Days and longer steps start at a local midnight, which is the one nearest in UTC.
    start, end = start.round("D"), end.round("D")
    check_document((n_earlier_rows + (end - start).days) * _POINT_BYTES)
    unit = {"Y": "years", "M": "months", "W": "weeks"}.get(resolution[3], "days")
    days = pd.date_range(start, end, freq=pd.DateOffset(**{unit: int(resolution[2])}))
    return days[days < end].strftime("%Y-%m-%d").to_numpy()


def _period_values(period: Element, n_steps: int, repeats: bool) -> tuple[str, pd.Series]:
    """The name of the points' values, and one for each step, which may be missing."""
    tags = (child.tag for child in period.iterfind("Point/*"))
    name = next((tag for tag in tags if tag.endswith(("quantity", "amount"))), "quantity")
    points = period.findall("Point")
    values = {int(_text(point, "position")): _text(point, name) for point in points}
    if len(values) < len(points) or not 1 <= min(values) <= max(values) <= n_steps:
        raise ValueError("a point's position is repeated, or lies outside its period")
    steps = range(1, n_steps + 1)
    every = (
        pd.Series(values).sort_index().reindex(steps, method="ffill" if repeats else None)
    )
    return name, every


def _with_labels(parts: list[pd.DataFrame], facts: list[dict[str, str]]) -> pd.DataFrame:
    """Label each period by the facts in which the series differ.

    One series may change its resolution, and get a new number each day. So those two count
    only if the times would repeat without them.
    """
    rows, table = pd.concat(parts, ignore_index=True), pd.DataFrame(facts)
    differing = [tag for tag in table if table[tag].nunique(dropna=False) > 1]
    # A fact that only some series have, such as a zone that power leaves, needs its name.
    names = {tag: f"{tag}=" if table[tag].hasnans else "" for tag in differing}
    for ignored in (("mRID", "resolution"), ("mRID",), ()):
        tags = [tag for tag in differing if tag not in ignored]
        labels = [" ".join(names[t] + fact[t] for t in tags if t in fact) for fact in facts]
        rows["series"] = np.array(labels, dtype=object).repeat(list(map(len, parts)))
        if not rows.duplicated(["series", "header", "time"]).any():
            break
    return rows
