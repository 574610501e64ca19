"""The baseline's features, in named groups: the calendar, holidays and the weather."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from skgrowth._numerics.seasons import YEAR
from skgrowth._storage.registry import stored_as
from skgrowth._time.grid import DAY, calendar_date, harmonics
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth._weather.variables import GENERATING, TEMPERATURE, is_flag, known_name
from skgrowth.load._calendar import (
    EASTER_DAYS,
    DatedHolidays,
    days_after_easter,
    is_in_lull,
)
from skgrowth.load._settings import EngineSettings, WeatherSettings
from skgrowth.load._window import InputWindow, without_lead_in


class Group(NamedTuple):
    """Named features. Stored models find groups by name, so new features need a new one."""

    name: str  # under which the settings give its ridge penalty
    features: Sequence[np.ndarray]  # each broadcasts to (window, day, slot)
    shared: bool = True  # False if the effect may change sharply with the time of day


# The calendar


_N_WAVES = 6  # a year; the shortest lasts two months
_YEAR_END_DAYS = 22  # after 21 December; work is back to normal by then


class Dates(NamedTuple):
    """What kind of day each is. Arrays broadcast to (window, day, slot)."""

    midnight: Ints
    place: Ints  # in the working week: 0 is its first day, and 6 the weekend's last
    weekend: Bools
    holiday: Bools
    off: Bools  # a weekend or a holiday
    after_holiday: Bools
    before_holiday: Bools
    bridge: Bools  # a lone working day between a holiday and a weekend
    half_month: Ints  # 0 to 23
    after_easter: Ints  # days
    year_end: Ints  # days since 21 December; 0 outside the three weeks that follow

    @classmethod
    def of(cls, window: InputWindow) -> Dates:
        midnight = window.midnight
        place, weekend, _ = window.calendar.week(midnight)
        holiday = without_lead_in(window.holiday)
        after_holiday = without_lead_in(window.holiday, days_before=1)
        # Tomorrow's flag may not have been given, so only the calendar can say.
        before_holiday = window.calendar(midnight + DAY)
        off = weekend | holiday
        bridge = ~off & (((place == 4) & after_holiday) | ((place == 0) & before_holiday))
        _, month, date = calendar_date(midnight)
        since = np.select([month == 12, month == 1], [date - 21, date + 10], default=0)
        year_end = np.where((since > 0) & (since <= _YEAR_END_DAYS), since, 0)
        return cls(
            midnight,
            place,
            weekend,
            holiday,
            off,
            after_holiday,
            before_holiday,
            bridge,
            _half_month(midnight),
            days_after_easter(midnight),
            year_end,
        )

    @property
    def lull(self) -> Bools:
        return is_in_lull(self.midnight)

    @property
    def easter(self) -> Bools:
        return np.isin(self.after_easter, EASTER_DAYS)

    def waves(self, order: int) -> list[Floats]:
        """Sines and cosines of the time of year."""
        return harmonics(self.midnight, YEAR, order)


def _half_month(midnight: Ints) -> Ints:
    _, month, date = calendar_date(midnight)
    return 2 * (month - 1) + (date >= 15)


def week_features(dates: Dates) -> list[Group]:
    """Days off share a pattern, from which each day of the week may depart."""
    return [
        Group("days off", [dates.off], shared=False),
        Group("weekdays", [dates.place == place for place in range(7)], shared=False),
    ]


def _holiday_features(dates: Dates) -> list[Group]:
    """What all holidays and their neighbours share; and Easter, holiday or not."""
    holiday, working = dates.holiday, ~dates.off
    kinds = [holiday, holiday & dates.weekend, holiday & (dates.place == 0)]
    neighbours = [dates.after_holiday & working, dates.after_holiday & dates.off]
    neighbours += [dates.before_holiday & working, dates.bridge]
    easter = [dates.after_easter == n for n in EASTER_DAYS]
    return [Group("holidays", kinds + neighbours), Group("Easter", easter)]


def _year_end_features(dates: Dates) -> list[Group]:
    """Work winds down before Christmas, and picks up through January."""
    working = ~dates.off
    before = np.isin(dates.year_end, [1, 2])
    after = [np.interp(dates.year_end, [n - 5, n, n + 5], [0, 1, 0]) for n in (12, 17)]
    return [
        Group("year-end lull", [dates.lull, dates.lull & working]),
        Group("around the lull", [days * working for days in (before, *after)]),
        Group("feast days", [dates.year_end == n for n in (3, 4, 5, 10, 11)]),
    ]


def _season_features(dates: Dates) -> list[Group]:
    """Yearly waves for what the weather does not explain: daylight, school and habits."""
    waves = dates.waves(_N_WAVES)
    return [
        Group("seasons", waves[:4]),
        Group("short seasons", waves[4:]),
        Group("seasons of days off", [wave * dates.off for wave in waves[:4]]),
    ]


# Each holiday's own effect


# The share of a holiday's effect on its neighbours that is felt one, two and three days
# away, and the factor on that for a day that is off anyway.
_NEIGHBOUR_SHARES, _ON_A_DAY_OFF = (1.0, 0.5, 0.25), 0.5
# Days after Easter Sunday: Holy Week, Ascension, Whitsun and Corpus Christi.
_MOVING_WITH_EASTER = (-3, -2, -1, 0, 1, 39, 49, 50, 60)
_EASTER_NUMBER = -100  # well clear of the half months' numbers


class HolidayNumbers(NamedTuple):
    """Which holiday is on each day and near it, as (window, day, 1); 0 if none is."""

    today: Ints
    earlier: list[Ints]  # one, two and three days before
    later: list[Ints]

    @classmethod
    def of(cls, window: InputWindow, dated: DatedHolidays | None) -> HolidayNumbers:
        """A country's holidays have the numbers that they have in ``dated``."""
        midnight, n_near = window.wall[..., :1], len(_NEIGHBOUR_SHARES)
        days_on = DAY * np.arange(1, n_near + 1)[:, None]
        midnight = np.concatenate([midnight, midnight[:, -1:] + days_on], axis=1)
        look_up = window.calendar.numbers if dated is None else dated.numbers_on
        by_calendar, by_date = look_up(midnight), _numbers_by_date(midnight)
        # A later day's flag may not have been given, so only the calendar can say.
        foreseen = np.where(by_calendar == 1, by_date, by_calendar)
        seen = by_date[:, :-n_near]
        for named in (window.given_holiday, by_calendar[:, :-n_near]):
            seen = np.where(named > 1, named, seen)
        seen = seen * window.holiday.any(axis=2, keepdims=True)
        near = range(1, n_near + 1)
        return cls(
            without_lead_in(seen),
            [without_lead_in(seen, days_before=n) for n in near],
            [without_lead_in(foreseen[:, n:][:, : seen.shape[1]]) for n in near],
        )

    def distinct(self) -> Ints:
        return np.setdiff1d([self.today, *self.earlier, *self.later], 0)


def _numbers_by_date(midnight: Ints) -> Ints:
    """Numbers below zero for holidays that have no name: by Easter, or the half month."""
    after_easter = days_after_easter(midnight)
    moves = np.isin(after_easter, _MOVING_WITH_EASTER)
    return np.where(moves, _EASTER_NUMBER + after_easter, -1 - _half_month(midnight))


def _per_holiday(known: Ints, numbers: HolidayNumbers, dates: Dates) -> list[Group]:
    """Features of each holiday in ``known``: on its days, and on the days around them.

    They add to what all holidays share, so the ridge penalty shrinks each holiday towards
    the common effect, and a holiday that has not been seen gets only the common effect.
    """
    on: list[np.ndarray] = []
    around: list[np.ndarray] = []
    present, nothing = set(numbers.distinct()), [np.zeros((1, 1, 1))] * 2
    for number in known:
        if number not in present:
            on, around = on + nothing, around + nothing
            continue
        today = dates.holiday & (numbers.today == number)
        on += [today, today & dates.weekend]
        share = np.where(dates.off, _ON_A_DAY_OFF, 1) * ~today
        around += [
            share * _nearness(side, number) for side in (numbers.earlier, numbers.later)
        ]
    return [Group("each holiday", on), Group("around each holiday", around)]


def effects_by_holiday(known: Ints, coef: dict[str, Floats]) -> dict[int, Floats]:
    """Gather each holiday's own coefficients from the groups of ``_per_holiday``."""
    if not len(known):
        return {}
    groups = coef["each holiday"], coef["around each holiday"]
    rows = np.hstack([group.reshape(len(known), -1) for group in groups])
    return dict(zip(known.tolist(), rows, strict=True))


def paired_by_effect(new: dict[int, Floats], old: dict[int, Floats]) -> dict[int, int]:
    """Give each new number the old one whose coefficients are nearest, each only once.

    A pair is dropped if no effect at all would be nearer.
    """
    if not new or not old:
        return {}
    distance = cdist(list(new.values()), list(old.values()), "sqeuclidean")
    new_numbers, old_numbers = list(new), list(old)
    return {
        new_numbers[i]: old_numbers[j]
        for i, j in zip(*linear_sum_assignment(distance), strict=True)
        if distance[i, j] <= np.square(new[new_numbers[i]]).sum()
    }


def _nearness(days_away: list[Ints], number: int) -> Floats:
    pairs = zip(_NEIGHBOUR_SHARES, days_away, strict=True)
    return np.max([share * (numbers == number) for share, numbers in pairs], axis=0)


# The weather and the other inputs


Kinds: TypeAlias = Mapping[Hashable, str | None]  # the weather that each input is, if any

_MEMORY_DAYS = 6  # after which the weather is forgotten altogether; the lead-in holds them


class Effective(NamedTuple):
    """An input in standard deviations, with the averages to which buildings respond."""

    now: Floats
    hours: Floats
    day: Floats
    days: Floats
    yesterday: Floats  # ``hours``, a day earlier


@stored_as("input response")
@dataclass(frozen=True)
class Response:
    """How one input is scaled and bent, as learnt from its range in training."""

    mean: float
    deviation: float  # infinite for an input that never changed, which then has no effect
    half_life_hours: tuple[float, ...]  # of its averages
    knots: Floats  # of its splines; none for a flag
    limits: Floats  # (member of Effective, 2): the usual range
    slope_beyond: float
    reference: float  # the value from which an explanation counts its effect

    @classmethod
    def learn(
        cls, values: Floats, used: Bools, kind: str | None, settings: WeatherSettings
    ) -> Response:
        """Learn from (window, day, slot) values; ``used`` marks those after the lead-in.

        ``kind`` is the name of the weather, if the input is any.
        """
        is_temperature, is_daily = kind == TEMPERATURE, values.shape[-1] == 1
        seen = without_lead_in(values)[used]
        mean, deviation = float(seen.mean()), float(seen.std()) if np.ptp(seen) else np.inf
        half_lives = (
            settings.daily_half_life_hours if is_daily else settings.half_life_hours
        )
        effective = _averages((values - mean) / deviation, half_lives)
        levels = settings.daily_knots if is_temperature and is_daily else settings.knots
        knots = np.quantile(effective.now[used], () if is_flag(None, seen) else levels)
        record = settings.record_quantile if is_temperature else 0
        limits = np.array(
            [np.quantile(series[used], [record, 1 - record]) for series in effective]
        )
        slope = settings.record_slope if is_temperature else 1.0
        reference = 0.0 if kind in GENERATING or is_flag(None, seen) else mean
        return cls(mean, deviation, half_lives, knots, limits, slope, reference)

    def effective(self, values: Floats) -> Effective:
        """Past the usual range an input levels off, at most that range further out."""
        bounded, reach = [], np.ptp(self.limits[0]) * self.slope_beyond + 1e-12
        averages = _averages((values - self.mean) / self.deviation, self.half_life_hours)
        for series, (low, high) in zip(averages, self.limits, strict=True):
            inside = series.clip(low, high)
            bounded.append(
                inside + reach * np.tanh(self.slope_beyond * (series - inside) / reach)
            )
        return Effective(*bounded)

    def spline(self, series: Floats, coarse: bool = False) -> list[Floats]:
        """A line, and a hinge at each knot."""
        knots = self.knots[1::2] if coarse else self.knots
        return [series, *(np.maximum(series - knot, 0) for knot in knots)]


def _temperature_features(
    response: Response, effective: Effective, off: Bools, waves: list[Floats]
) -> list[Group]:
    """Heating and cooling, which lag the weather, and differ on days off and by season."""
    spline, simple = response.spline, response.spline(effective.hours, coarse=True)
    earlier = spline(effective.days, coarse=True) + spline(effective.yesterday, coarse=True)
    by_season = simple + spline(effective.day, coarse=True)
    return [
        Group(
            "temperature",
            spline(effective.now) + spline(effective.hours) + spline(effective.day),
        ),
        Group("earlier temperature", earlier),
        Group("temperature on days off", [part * off for part in simple]),
        Group("temperature by season", [p * w for p in by_season for w in waves]),
    ]


def _spell_features(response: Response, effective: Effective) -> list[Group]:
    """A hot or cold hour weighs differently when it follows hot or cold days."""
    if not len(response.knots):
        return []
    series = effective.now, effective.days, effective.yesterday
    heat = [np.maximum(values - response.knots[-2], 0) for values in series]
    cold = [np.maximum(response.knots[1] - values, 0) for values in series]
    products = [now * before for now, *past in (heat, cold) for before in past]
    return [Group("spells", [*products, effective.hours * effective.days])]


def _input_features(
    response: Response, effective: Effective, heat: Floats | None, waves: list[Floats]
) -> list[Group]:
    """An effect of either sign. It may bend, as a wind turbine's output does.

    It may also vary with the season, as the sun's angle on a roof does, and with the
    heat, in which humidity matters most.
    """
    return [
        Group("input", [effective.now]),
        Group("earlier input", [effective.hours, effective.day]),
        Group("bends of an input", response.spline(effective.now)[1:]),
        Group("input by season", [effective.now * wave for wave in waves]),
        Group("input in the heat", [] if heat is None else [effective.hours * heat]),
    ]


def _averages(values: Floats, half_lives: tuple[float, ...]) -> Effective:
    """Follow (window, day, slot) values with their averages, and drop the lead-in."""
    hours, day, days = (fading_mean(values, half_life) for half_life in half_lives)
    yesterday = without_lead_in(hours, days_before=1)
    return Effective(
        without_lead_in(values),
        without_lead_in(hours),
        without_lead_in(day),
        without_lead_in(days),
        yesterday,
    )


def fading_mean(values: Floats, half_life: float) -> Floats:
    """An exponential mean that is cut off, so that it is the same in any window.

    It is added up from whole days, so that not even its rounding depends on the window.
    """
    n_slots = values.shape[2]
    keep = 0.5 ** (24 / (half_life * n_slots))
    within_day = lfilter([1 - keep], [1, -keep], values, axis=2)
    at_midnight = np.zeros(values.shape[:2])
    for days in range(1, _MEMORY_DAYS + 1):
        at_midnight[:, days:] += keep ** ((days - 1) * n_slots) * within_day[:, :-days, -1]
    mean = within_day + at_midnight[..., None] * keep ** np.arange(1, n_slots + 1)
    forgotten = keep ** (_MEMORY_DAYS * n_slots)
    mean[:, _MEMORY_DAYS:] -= forgotten * within_day[:, :-_MEMORY_DAYS]
    return mean / (1 - forgotten)


# The design: all the groups together


_HALF_MONTHS_FOR_SEASONS = 23  # of the 24 must have been seen
_MOST_REMEMBERED_CELLS = 10_000  # of a window: enough for any that a day's forecast needs


@dataclass(frozen=True)
class _Work:
    key: bytes  # all that the result depends on
    run: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=32)
def _remembered(work: _Work) -> Any:
    return work.run()


class Features(NamedTuple):
    dates: Dates
    effective: dict[Hashable, Effective]
    by_cause: dict[Hashable, list[Group]]  # by the input; None is the calendar
    is_seasonal: bool


@stored_as("baseline design")
@dataclass(frozen=True)
class Design:
    """Turns a window into the features that a model was fitted with, and no others."""

    responses: dict[Hashable, Response]
    holidays: Ints  # the numbers of the holidays that have an effect of their own
    is_seasonal: bool  # whether the history covers the year
    # The names of each cause's groups, in the order of its coefficients.
    groups: dict[Hashable, list[str]]
    dated_holidays: DatedHolidays | None = None  # if there is a country

    @classmethod
    def learn(
        cls, window: InputWindow, used: Bools, kinds: Kinds, settings: EngineSettings
    ) -> Design:
        """Take every group for which the settings have a penalty."""
        responses = {
            name: Response.learn(values, used, kinds[name], settings.weather)
            for name, values in window.inputs.items()
        }
        half_months = Dates.of(window).half_month[used.any(axis=2)]
        is_seasonal = len(np.unique(half_months)) >= _HALF_MONTHS_FOR_SEASONS
        dated = None
        if (country := window.calendar.country) is not None:
            dated = DatedHolidays.around(country, *window.wall[0, [0, -1], 0] // DAY)
        holidays = HolidayNumbers.of(window, dated).distinct()
        design = cls(responses, holidays, is_seasonal, {}, dated)
        main = next((name for name in responses if kinds[name] == TEMPERATURE), None)
        offered = design._all_groups(window.last(1), main).by_cause
        penalties = settings.baseline.penalties
        groups = {
            cause: [group.name for group in candidates if group.name in penalties]
            for cause, candidates in offered.items()
        }
        return replace(design, groups=groups)

    @classmethod
    def from_fields(cls, **fields: Any) -> Design:
        if "groups" not in fields:
            fields["groups"] = _groups_of_format_3(
                fields["responses"], fields["is_seasonal"]
            )
        return cls(**fields)

    def __call__(self, window: InputWindow) -> Features:
        main = next((n for n in self.responses if "temperature" in self.groups[n]), None)
        features, by_cause = self._all_groups(window, main), {}
        for cause, names in self.groups.items():
            by_name = {group.name: group for group in features.by_cause[cause]}
            by_cause[cause] = [by_name[name] for name in names]
        return features._replace(by_cause=by_cause)

    def _calendar_groups(self, window: InputWindow) -> tuple[Dates, list[Group]]:
        """A day's forecast needs them several times, and a fleet's series share them."""

        def work_out() -> tuple[Dates, list[Group]]:
            dates, numbers = (
                Dates.of(window),
                HolidayNumbers.of(window, self.dated_holidays),
            )
            groups = (
                week_features(dates) + _holiday_features(dates) + _year_end_features(dates)
            )
            groups += _per_holiday(self.holidays, numbers, dates)
            return dates, groups + (_season_features(dates) if self.is_seasonal else [])

        if window.wall.size > _MOST_REMEMBERED_CELLS:
            return work_out()
        of_days = window.wall[..., 0], window.holiday, window.given_holiday, window.calendar
        dated = self.dated_holidays and (self.dated_holidays.renamed, self.dated_holidays)
        return _remembered(
            _Work(pickle.dumps((of_days, dated, self.holidays, self.is_seasonal)), work_out)
        )

    def _all_groups(self, window: InputWindow, main: Hashable) -> Features:
        """Every group that can be made, with the input ``main`` as the temperature."""
        dates, of_calendar = self._calendar_groups(window)
        effective = {
            name: response.effective(window.inputs[name])
            for name, response in self.responses.items()
        }
        waves = dates.waves(1) if self.is_seasonal else []
        by_cause: dict[Hashable, list[Group]] = {None: of_calendar}
        heat = None if main is None else np.maximum(effective[main].hours, 0)
        for name, response in self.responses.items():
            if name == main:
                by_cause[name] = _temperature_features(
                    response, effective[name], dates.off, waves
                )
                by_cause[name] += _spell_features(response, effective[name])
            else:
                by_cause[name] = _input_features(response, effective[name], heat, waves)
        return Features(dates, effective, by_cause, self.is_seasonal)


def _groups_of_format_3(
    responses: dict[Hashable, Response], is_seasonal: bool
) -> dict[Hashable, list[str]]:
    """The groups that release 0.3 gave a design, which did not name them. Add none here."""
    by_date = ["days off", "weekdays", "holidays", "Easter", "year-end lull"]
    by_date += ["around the lull", "feast days", "each holiday", "around each holiday"]
    by_date += ["seasons", "short seasons", "seasons of days off"] if is_seasonal else []
    of_temperature = ["temperature", "earlier temperature"]
    of_temperature += ["temperature on days off", "temperature by season"]
    of_others = ["input", "earlier input", "bends of an input"]
    of_others += ["input by season", "input in the heat"]

    groups = {None: by_date, **dict.fromkeys(responses, of_others)}
    main = next((name for name in responses if known_name(name) == TEMPERATURE), None)
    if main is not None:
        groups[main] = of_temperature + (["spells"] if len(responses[main].knots) else [])
    return groups


def flatten(groups: list[Group]) -> list[Floats]:
    return [feature for group in groups for feature in group.features]
