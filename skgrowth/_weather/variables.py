"""The weather variables: their names, their units and the values that they can take."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgrowth._data.columns import name_words
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import as_stamps
from skgrowth._time.timeline import step_of
from skgrowth._utils.typing import Bools, Floats

_HOLIDAY_SPELLING = (
    r"(is ?|public |bank |national )*holidays?( flag| name)?|feiertag|f[ée]ri[ée]"
)
# Heights, units and other words that leave the quantity what it is.
_IGNORED_WORDS = re.compile(
    r"\b(\d+ ?m|air|outdoor|outside|ambient|hourly|daily|mean|avg|average|in|deg(rees?)?"
    r"|deg[cfk]|[cfk]|celsius|fahrenheit|kelvin|pct|percent"
    r"|(k ?|m)?(w ?h?|j) ?c?m2( day)?|sum|m ?s|mph|km ?h|kph|kt|kn(ots)?|instant)\b"
)
_EXTREMES_IN_A_WORD = {
    "tnk": "temp min",
    "txk": "temp max",
    "最低気温": "temp min",
    "最高気温": "temp max",
}
_MIN_OR_MAX = re.compile(r"\b(min|max)(imum)?\b")
# Weather that no model knows by name, and temperatures that are not those of the air.
_OTHER_WEATHER = re.compile(
    r"\b(dew|uv\b|pressure|vapou?r|cloud|precip|rain|snow|visibility|sunshine|evapo"
    r"|wind (dir|gust|chill)|apparent|feels|wet ?bulb|heat index|taupunkt)"
    r"|\b(soil|sea|water|surface|skin|ground|indoor|inside|room)\b.*te?mp"
    r"|\b(oil|cell|module|panel|supply|return|flow)\b.*te?mp"
)
_TEMPERATURE_WORD = re.compile(r"\b(te?mp(erature?)?|t2m)(\b|\d)")
_NOT_A_STATION = re.compile(
    r"forecast|\b(min|max)(imum)?\b|\b(lag|diff|anomal|normal|set ?point|flag|quality)"
    r"|\b(spread|std|sd|stdev|var(iance)?|error|range|delta|bias|count|uncert\w*|[pq]\d+)\b"
    r"|previous"
    r"|\d\d ?(m|h ?pa)\b"  # far above the ground
)


@stored_as("unit")
class Unit(NamedTuple):
    name: str
    size: float  # in the standard unit
    zero: float = 0.0  # what it shows where the standard unit shows 0

    def to_standard(self, values: Floats) -> Floats:
        return (values - self.zero) * self.size

    def from_standard(self, values: Floats) -> Floats:
        return values / self.size + self.zero


AS_GIVEN = Unit("its own unit", 1.0)
CELSIUS = Unit("Celsius", 1.0)
FAHRENHEIT = Unit("Fahrenheit", 5 / 9, 32.0)
KELVIN = Unit("kelvin", 1.0, 273.15)
PERCENT, FRACTION = Unit("percent", 1.0), Unit("fractions of one", 100.0)
WATTS = Unit("W/m²", 1.0)
_PER_M2 = r" ?(per )?(sq ?)?m(\w? ?2)?"


class Variable(NamedTuple):
    """A kind of weather that the models know by name. Figures are in its standard unit."""

    # How providers spell it, in lower-case words, once _IGNORED_WORDS are taken out.
    spelling: str
    lowest: float
    highest: float
    widest_gap: float  # between real values; beyond it, a value out of range is a fault
    units: Mapping[Unit, str] = {}  # with how a header spells each; the standard one first
    usual_unit: Unit = AS_GIVEN  # which is assumed where no header states one
    # Whether a value is the mean over the step after its time, and not of that instant.
    is_mean: bool = False
    sums: Mapping[Unit, str] = {}  # units of a sum over the step, sized for an hour's step
    step_before: str = ""  # the words of a header whose means are over the step before
    has_daily_shape: bool = False  # whether it can be rebuilt from a day's extremes
    generates: bool = False  # whether it drives generation behind the meter


TEMPERATURE, HOLIDAY = "temperature", "holiday"
COMFORT = 20.0  # degrees Celsius: no heating or cooling is needed

# A new variable needs only its row here. Models that were stored before it go on taking a
# column of that name for an ordinary input.
VARIABLES = {
    TEMPERATURE: Variable(
        spelling=r"(dry bulb )?te?mp(erature?|[eé]rature|eratura|eratuur)?[cfk]?"
        r"|dry ?bulb|t2m?|2t|t air|tair|ta|tas|oat|tavg|tmean|tdry|tt (tu|10)|tmk"
        r"|luft ?temperatur|(平均)?[気气氣][温溫]|温度|기온",
        lowest=-70.0,
        highest=60.0,
        widest_gap=10.0,
        units={
            CELSIUS: r"(deg|te?mp|temperature)?c|celsius",
            FAHRENHEIT: r"(deg|te?mp|temperature)?f|fahrenheit",
            KELVIN: r"(deg|te?mp|temperature)?k|kelvin",
        },
        usual_unit=CELSIUS,
        has_daily_shape=True,
    ),
    "humidity": Variable(
        spelling=r"(rel(ative)? ?)?hum(idity|idit[ée]|edad)?|rh(2m|um)?|relh"
        r"|rf (tu|10)|upm|(luft)?feuchte|(相対|相对|平均)?湿度|습도",
        lowest=0.0,
        highest=100.0,
        widest_gap=10.0,
        units={PERCENT: "pct|percent", FRACTION: "fraction"},
        usual_unit=PERCENT,
        has_daily_shape=True,
    ),
    # Radiation and wind may be in a unit that no header states, so no value is too high.
    "radiation": Variable(
        spelling=r"(global |solar ?|short ?wave |horizontal )*((ir)?radiation|irradiance)"
        r"|ghi|ssrd|allsky sfc sw dwn|globalstrahlung|(全天)?日射量",
        lowest=0.0,
        highest=np.inf,
        widest_gap=50.0,
        units={WATTS: f"w{_PER_M2}", Unit("kW/m²", 1000.0): f"k ?w{_PER_M2}"},
        usual_unit=WATTS,
        is_mean=True,
        sums={
            Unit("Wh/m²", 1.0): f"w ?hr?{_PER_M2}",
            Unit("kWh/m²", 1000.0): f"k ?w ?hr?{_PER_M2}",
            Unit("J/m²", 1 / 3600): f"j{_PER_M2}",
            Unit("kJ/m²", 1000 / 3600): f"k ?j{_PER_M2}",
            Unit("MJ/m²", 1e6 / 3600): f"m ?j{_PER_M2}",
            Unit("J/cm²", 1e4 / 3600): r"j ?(per )?cm\w? ?2",
        },
        step_before="ssrd|ending|preceding|previous|before",
        generates=True,
    ),
    "wind_speed": Variable(
        spelling=r"wind ?(speed|spd)|wspd|ws\d+m|awnd|sknt|windgeschwindigkeit|(平均)?風速",
        lowest=0.0,
        highest=np.inf,
        widest_gap=5.0,
        generates=True,
        units={
            Unit("m/s", 1.0): "m ?s|mps",
            Unit("km/h", 1 / 3.6): "km ?h|kph",
            Unit("mph", 0.44704): "mp ?h",
            Unit("knots", 1852 / 3600): "kts?|kn|knots|sknt",
        },
    ),
}
WITH_DAILY_SHAPE = [name for name in VARIABLES if VARIABLES[name].has_daily_shape]
GENERATING = [name for name in VARIABLES if VARIABLES[name].generates]


def extremes_of(name: Hashable) -> tuple[str, str]:
    """The columns that hold a variable's daily minimum and maximum."""
    return f"{name}_min", f"{name}_max"


EXTREMES = [column for name in WITH_DAILY_SHAPE for column in extremes_of(name)]


def is_flag(name: Hashable, values: Floats) -> bool:
    """Tell a yes-or-no column from a measurement."""
    known = values[~np.isnan(values)]
    is_binary = bool(known.size and ((known == 0) | (known == 1)).all())
    return is_binary or known_name(name) == HOLIDAY


def known_name(name: Hashable) -> str | None:
    """The models' name for a column of weather or holidays, however it is spelled."""
    standard = standard_name(name)
    return standard if standard in VARIABLES or standard == HOLIDAY else None


@lru_cache(maxsize=4096)
def standard_name(name: Hashable) -> str | None:
    """As ``known_name``, but a daily extreme is known too, as in "temperature_min".

    A column in a unit that cannot be converted, such as "wind speed (Bft)", is not known.
    """
    text = re.sub(r"^t(?:emp)? ?(?=min|max)", "temp ", name_words(_plain(name)))
    text = _EXTREMES_IN_A_WORD.get(text, text)
    extreme = _MIN_OR_MAX.search(text)
    quantity = " ".join(_IGNORED_WORDS.sub("", _MIN_OR_MAX.sub("", text)).split())
    if re.fullmatch(_HOLIDAY_SPELLING, quantity) and not extreme:
        return HOLIDAY
    for known, variable in VARIABLES.items():
        if re.fullmatch(variable.spelling, quantity):
            if _ANY_UNIT.search(_plain(name)) and not stated_unit(known, name):
                return None
            return f"{known}_{extreme[1]}" if extreme else known
    return None


def is_other_weather(name: Hashable) -> bool:
    """Whether a column is named as weather that the models do not know, like dew point."""
    return bool(_OTHER_WEATHER.search(name_words(name)))


def is_station(name: Hashable) -> bool:
    """Whether a column is named as the air's temperature, here or at some place."""
    words = name_words(name)
    if standard_name(name) == TEMPERATURE:
        return not _NOT_A_STATION.search(words)
    is_other = (
        is_other_weather(name) or _NOT_A_STATION.search(words) or in_foreign_unit(name)
    )
    return bool(_TEMPERATURE_WORD.search(words)) and not is_other


def in_foreign_unit(name: Hashable) -> bool:
    """Whether a column is named as weather, in a unit that cannot be converted."""
    return standard_name(name) is None and quantity_of(name_words(name)) is not None


def is_of_step_before(quantity: str, header: Hashable) -> bool:
    """Whether a header says that its values are means over the step before their times."""
    words = VARIABLES[quantity].step_before
    return bool(words and re.search(rf"\b({words})\b", _all_words(header)))


def _plain(header: Hashable) -> str:
    """A header with "m2" for "m²", and "°C" for "℃"."""
    return unicodedata.normalize("NFKC", str(header).replace("º", "°"))


def _all_words(header: Hashable) -> str:
    return name_words(re.sub(r"[(\[]", " ", _plain(header).replace("%", " pct")))


def quantity_of(name: Hashable) -> str | None:
    """The weather that a column measures, whether at each time or as a daily extreme."""
    quantity = re.sub("_(min|max)$", "", standard_name(name) or "")
    return quantity if quantity in VARIABLES else None


_ISSUE_NAME = re.compile(
    r"(issued?|published)( at| time| date)?( utc)?"
    r"|model run|(forecast )?(reference|init) time"
)


def is_time_of_issue(header: Hashable) -> bool:
    return _ISSUE_NAME.fullmatch(name_words(header)) is not None


def forecast_column(weather: Hashable) -> str:
    return f"{weather}_forecast"


def find_weather(names: Iterable[Hashable]) -> dict[str, Hashable]:
    """The column for each standard name: the one so called, or else the first."""
    found: dict[str, Hashable] = {}
    for name in names:
        standard = standard_name(name)
        if standard is not None and (standard not in found or name == standard):
            found[standard] = name
    return found


# The units that weather comes in, and the values that it can take.

_PLACEHOLDERS = (999, 999.9, 9999, 9999.9, 99999, 32767, 32768)  # with either sign
_PLACEHOLDER_RATIO = 3.0  # to the largest other value, for one to be no real reading
HOTTEST, _HOTTEST_MEDIAN = 55.0, 43.0  # Celsius: of any reading, and of a fortnight's
_HOTTEST_FAHRENHEIT = 135.0
_KELVIN_RANGE = 200.0, 335.0
# In brackets: a ratio of short symbols such as "g/kg", or a unit that weather comes in.
_ANY_UNIT = re.compile(
    r"[(\[].*(\b[a-z]{1,3}/[a-z]{1,3}\d?|°r|\b(bft|beaufort|lux|ly|hpa|[km]?wh|[km]j))\b",
    re.I,
)
_TENTHS = re.compile(r"\b0[.,]1\b(?! ?m\b(?!/))|\b1/10\b|\btenths?\b", re.I)


def units_of(quantity: str) -> list[Unit]:
    return list(VARIABLES[quantity].units)


def usual_unit(quantity: str | None) -> Unit:
    """The unit to assume. Wind has no usual one."""
    return AS_GIVEN if quantity is None else VARIABLES[quantity].usual_unit


def stated_unit(
    quantity: str, header: Hashable, times: pd.Index | None = None
) -> Unit | None:
    """The unit that a header such as "Temperature (°F)", "temp_c" or "TG (0.1 °C)" names.

    A sum, such as J/cm², is over the step of ``times``, unless the header says "/day".
    """
    variable, text = VARIABLES[quantity], _all_words(header)
    matches = {
        unit: found[0]
        for unit, rule in {**variable.units, **variable.sums}.items()
        if (found := re.search(rf"\b({rule})\b", text))
    }
    if not matches:
        return None
    unit = max(matches, key=lambda unit: len(matches[unit]))  # "k w m2" holds "w m2" too
    if unit in variable.sums:
        hours = _hours_summed(text.partition(matches[unit])[2], times)
        unit = Unit(f"{unit.name} in {hours:g} h", unit.size / hours)
    if _TENTHS.search(str(header)):
        unit = Unit(f"tenths of {unit.name}", unit.size / 10, unit.zero * 10)
    return unit


def _hours_summed(words_after_unit: str, times: pd.Index | None) -> float:
    if found := re.match(r" (?:per |a )?(?:(d|day)|h|hr)\b", words_after_unit):
        return 24.0 if found[1] else 1.0
    step = None if times is None else step_of(as_stamps(times))
    if step is not None:
        return step / pd.Timedelta(hours=1)
    is_a_date = not np.any(getattr(times, "hour", 1))
    return 24.0 if is_a_date else 1.0


def evident_unit(quantity: str, values: Floats) -> Unit | None:
    """The unit that known values must be in; None if the standard one would do."""
    if not values.size:
        return None
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
    if quantity == "humidity":
        return FRACTION if low >= 0 and 0 < high <= 1 and len(set(values)) > 2 else None
    if quantity != TEMPERATURE:
        return None
    if _KELVIN_RANGE[0] < low <= high < _KELVIN_RANGE[1]:
        return KELVIN
    if high > _HOTTEST_FAHRENHEIT:
        return None
    # A placeholder such as 99 is one value, and a sensor's spikes are few.
    too_hot = values[(values > HOTTEST) & (values < _HOTTEST_FAHRENHEIT)]
    often = len(np.unique(too_hot)) > 2 and len(too_hot) > 0.05 * len(values)
    return FAHRENHEIT if often or median > _HOTTEST_MEDIAN else None


def placeholders(values: Floats, seen: Floats) -> Bools:
    """Mark numbers such as -999, unless other values, or those ``seen``, are near."""
    suspect = np.abs(values) >= min(_PLACEHOLDERS)
    if suspect.any():
        suspect = np.isin(np.abs(values), _PLACEHOLDERS)
    if not suspect.any():
        return suspect
    others = np.append(values[~suspect], seen)
    others = others[~np.isnan(others)]
    wrong_sign = (values < 0) & (others.min(initial=0) >= 0)
    far = np.abs(values) > _PLACEHOLDER_RATIO * np.abs(others).max(initial=0)
    return suspect & (wrong_sign | far)


def impossible(quantity: str, values: Floats, seen: Floats) -> Bools:
    """Mark values that the weather cannot have, unless other values lead up to them.

    A value out of range is kept if small gaps link it to a possible value, or to one
    ``seen`` before. The column may then have been scaled, or be in an unrecognised unit.
    """
    variable = VARIABLES[quantity]
    low, high, widest_gap = variable.lowest, variable.highest, variable.widest_gap
    outside = (values < low) | (values > high)
    if not outside.any():
        return outside
    ordered = np.unique(np.append(values, seen))
    ordered = ordered[np.isfinite(ordered)]
    cluster = np.cumsum(np.diff(ordered, prepend=-np.inf) > widest_gap)
    real_clusters = cluster[((ordered >= low) & (ordered <= high)) | np.isin(ordered, seen)]
    if not real_clusters.size:  # it is not weather at all, but perhaps a furnace
        return np.zeros(len(values), dtype=bool)
    return outside & ~np.isin(values, ordered[np.isin(cluster, real_clusters)])
