"""The tuned constants of the load models, as one object that is saved with each model.

A model keeps the settings that it was fitted with, so retuning one here moves no stored
forecast. A new field's default is what the models stored before it get, so it must leave
them as they were. Most values were chosen on the data of ``benchmarks/_development.py``.

A "typical error" is the mean absolute error of a day-ahead forecast. A weight "in days"
counts for as much as so many days of data. The manual's glossary has the other terms.
"""

from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import NamedTuple

from skgrowth._screening.units import RescalingSettings
from skgrowth._storage.registry import stored_as
from skgrowth._weather.runs import NEAR_HOURS, STEADY_DAYS, TYPICAL_ERROR

# The digest of the network that new models start from, among those that are shipped.
PRETRAINED = "7abe424cf2f8e78b"


@stored_as("fault settings")
@dataclass(frozen=True)
class FaultSettings:
    """When a reading that the outlier filter rejected is believed after all."""

    # A departure is a habit if the load departed by as much, to within a factor of
    # habit_likeness, on habit_count days within habit_days.
    habit_count: int = 4
    habit_likeness: float = 1.3
    habit_days: int = 56
    # A reading repeats an earlier week's if it comes within this share of its departure.
    weekly_likeness: float = 1 / 3
    resume_weeks: int = 12  # how long a site can be shut and go back to its old load
    # Zero is an ordinary reading if it was idle_share of the readings in idle_days.
    idle_share: float = 0.1
    idle_days: int = 28
    # Until every day of the week has been seen, a reading is believed if it is not zero
    # and is under this many times the first day's highest, which may have been a Sunday's.
    # That holds only for a history of under two weeks; a longer one has weeks to compare.
    first_days: int = 7
    first_days_factor: float = 10.0
    young_days: int = 14


@stored_as("gap settings")
@dataclass(frozen=True)
class GapSettings:
    """How gaps in the inputs are filled."""

    anomaly_days: float = 2.0  # how long a departure from the normal weather lasts
    near_hours: float = NEAR_HOURS


# The ridge penalty of each group of features, in days: it takes about so many days with
# a feature at 1 for half of its effect to be believed. Infinity leaves a group out.
# A model has only the groups that its stored copy of this table names, even on retraining.
_PENALTIES = {
    "days off": 0.05,
    "weekdays": 2.0,
    "holidays": 1.0,
    "each holiday": 0.5,
    "around each holiday": 3.0,
    "Easter": 1.0,
    "year-end lull": 1.0,
    "around the lull": 2.0,
    "feast days": 1.5,
    "seasons": 5.0,
    "short seasons": 100.0,
    "seasons of days off": 15.0,
    "temperature": 0.3,
    "earlier temperature": 10.0,
    "temperature on days off": 20.0,
    "temperature by season": 4.0,
    "spells": 10.0,
    "input": 1.0,
    "earlier input": 0.5,
    "bends of an input": 3.0,
    "input by season": 30.0,
    "input in the heat": 5.0,
}


@stored_as("baseline settings")
@dataclass(frozen=True)
class BaselineSettings:
    """The regression on the calendar and the inputs."""

    alpha: float = 1.0  # multiplies the penalties
    penalties: dict[str, float] = field(default_factory=_PENALTIES.copy)
    half_life_years: float = 2.0  # the age at which a day counts half
    # A slot borrows from its neighbours over this many hours, divided by the days of data.
    sharing_hour_days: float = 150.0
    error_persistence: float = 0.4  # the share of an error that lasts until the next day
    huber_limit: float = 1.5  # mean errors; a larger error counts only by its sign
    n_folds: int = 6  # for the out-of-sample errors
    longest_fold_days: int = 60  # errors persist, so a fold leaves out runs of days
    trend_years: float = 1.0  # the trend goes on for about so long, and then levels off
    # Load is shifted until its high readings are at most so many times its low ones.
    contrast: float = 5.0
    shut_below: float = 0.3  # of the usual level: such days' errors teach nothing


@stored_as("first week settings")
@dataclass(frozen=True)
class FirstWeekSettings:
    """What is expected of a kind of day that has not yet been seen."""

    working_hours: tuple[float, ...] = (5, 8, 17, 21)  # work ramps up, and then ramps down
    day_off_share: float = 0.5  # of the load above the day's lowest: lost on a day off
    working_day_rise: float = 0.2  # of a day off's mean load: added on a working day
    # The mean errors of those two changes, over their sizes.
    day_off_error: float = 0.8
    working_day_error: float = 1.5


@stored_as("level settings")
@dataclass(frozen=True)
class LevelSettings:
    """How the training load's level and growth are told from its seasons and weather."""

    process_variance: float = 0.001  # of a day's change in level, over the day's noise
    growth_deviation: float = 0.02  # a year: what is plausible before seeing the data
    # In a single year, growth is only the gap between its two ends, which a season leaves
    # too. So then this share of that deviation is allowed, and all of it in two years.
    one_year_share: float = 1.0
    growth_readiness: float = 0.25  # of a large growth is allowed anyway, as a deviation
    step_readiness: float = 0.5  # how readily an unusual change in level becomes a step
    outlier_limit: float = 3.0  # standard errors at which a day counts half
    penalty_share: float = 0.1  # of the ridge: with more, the level takes features' effects
    # A jump in the weekly medians is plainly a step if it is this large as a logarithm,
    # and this many times the usual change from one day to the next.
    plain_step: float = 0.15
    plain_step_ratio: float = 5.0


@stored_as("weather settings")
@dataclass(frozen=True)
class WeatherSettings:
    """How the load responds to an input."""

    # Buildings take time to warm and cool, so an input is averaged over each of these.
    half_life_hours: tuple[float, ...] = (2, 12, 48)
    # Quantiles at which the response bends; most are needed in the heat.
    knots: tuple[float, ...] = (0.08, 0.25, 0.45, 0.65, 0.83, 0.95)
    # Daily data are often gas or heat, which follow the last few days' cold as a whole,
    # and turn sharply where the heating goes off.
    daily_half_life_hours: tuple[float, ...] = (2, 24, 72)
    daily_knots: tuple[float, ...] = tuple(0.04 + 0.92 * n / 11 for n in range(12))
    record_quantile: float = 0.003  # at either end, beyond which a temperature is a record
    # Heating and cooling run out of capacity, so a degree past a record counts for this.
    record_slope: float = 0.5


@stored_as("term prior")
class TermPrior(NamedTuple):
    """How one term of the state moves. Variances are in squared typical errors."""

    process_variance: float  # added each day
    initial_variance: float
    change_share: float = 0.0  # of the variance that a lasting change adds
    half_life_days: float = inf  # a lasting term does not fade


_TERMS = {
    "scale": TermPrior(3e-4, 2.0),
    "level": TermPrior(1e-4, 0.1, change_share=0.7),
    "days off": TermPrior(1e-4, 0.1, change_share=0.5),
    "weekday": TermPrior(2e-5, 0.02, change_share=0.01),
    "effect": TermPrior(0.02, 3.0, change_share=0.3),
    "input": TermPrior(3e-5, 0.02, change_share=0.03),
    "passing level": TermPrior(0.025, 0.3, half_life_days=15.0),
}


@stored_as("state settings")
@dataclass(frozen=True)
class StateSettings:
    """The Kalman filters, which follow the load's departure from the baseline."""

    terms: dict[str, TermPrior] = field(default_factory=_TERMS.copy)
    start_days: int = 365  # the filters start this long before the training data end
    special_noise: float = 2.5  # on holidays and on guessed weather, over the usual noise
    # A grid's day at this quantile has this mean squared error, in typical errors. A
    # charger's is far larger, and the limits for changes are scaled up to match.
    bad_day_quantile: float = 0.95
    grids_bad_day: float = 6.0
    large_error: float = 2.5  # typical errors, which ordinary days seldom pass
    # The slow and the fast measure of how large the errors have lately been.
    volatility_half_life_days: tuple[float, float] = (20.0, 3.0)
    least_volatility: float = 0.2  # without it, any error after an idle spell is a change


@stored_as("change settings")
@dataclass(frozen=True)
class ChangeSettings:
    """When a departure is a passing event, and when a lasting change."""

    outlier_limit: float = 3.0  # typical errors; a day further out counts for less
    loudest_error: float = 15.0  # typical errors: the most that a reading counts for
    # A change is sudden if today's error times the recent one passes this, in squared
    # typical errors. Each day's error has this share in the recent one.
    sudden_limit: float = 20.0
    recent_share: float = 0.4
    # A passing level beyond this many typical errors is a creeping change. Each day this
    # share of the excess becomes lasting, and the creep is expected to go on for so long.
    creep_limit: float = 1.0
    creep_share: float = 0.5
    creep_days: float = 6.0
    # By the number of weeks running, the typical errors at which a weekday's error is a
    # change. The weather's errors on a steady grid seldom reach these.
    weekly_limits: dict[int, float] = field(default_factory={4: 0.9, 3: 1.5, 2: 3.5}.copy)
    # The variance that a weekly change adds: a constant, and a share of its square.
    weekly_variance: float = 0.3
    weekly_variance_share: float = 0.015
    # A shift in the state is confirmed once it has held for over half of so many days.
    # Their number is odd, so that no two states tie for the most typical.
    confirmation_days: int = 11
    # It is this instead for a model that has no temperature, and so cannot tell a new level
    # from a cold or hot spell, which may well last a week.
    confirmation_days_without_weather: int | None = None
    least_unconfirmed: float = 0.5  # large errors; less is the filters' ordinary work
    # An unconfirmed shift counts in full for grace_days ahead, and then fades with a
    # half-life of fading_share times its age.
    grace_days: int = 2
    fading_share: float = 0.5


@stored_as("correction settings")
@dataclass(frozen=True)
class CorrectionSettings:
    """The regressions of the next errors on the latest ones."""

    hindcast_days: int = 730  # the last training days, which also give the spread
    # The leads that are learnt; those between are interpolated.
    lead_hours: tuple[float, ...] = (
        *(0, 0.5, *range(1, 25)),
        *(26, 30, 36, 42, 48, 60, 72, 96, 120, 168, 240, 336),
    )
    half_life_days: float = 7.0  # of the correction, past the last lead
    n_folds: int = 3  # for errors that the regressions have not seen
    # The pull of the all-hours regression towards the prior, and of each hour's towards it.
    prior_days: float = 8.0
    pooled_days: float = 12.0
    # In the prior, the last error counts for this much and fades over so many hours. It
    # gives way to the last day's mean and its error at the same time, which fade in turn.
    prior_last_error: float = 0.9
    prior_last_error_hours: float = 5.0
    prior_last_day: tuple[float, float] = (0.15, 0.25)
    prior_last_day_hours: float = 48.0


@stored_as("spread settings")
@dataclass(frozen=True)
class SpreadSettings:
    """The size and the distribution of the errors."""

    clipping_quantile: float = 0.995  # of the errors, so that no fault sets their size
    penalty_days: float = 1.0  # of evidence that a feature does not affect the error
    # With no errors to go by, the typical one is this share of the load, and this share of
    # its mean swing about its level. That belief counts for so many days.
    prior_error: float = 0.02
    prior_swing: float = 0.3
    prior_days: float = 2.0
    # In the prior, errors reach their full size in prior_hours. That belief counts for as
    # much as prior_origins origins.
    prior_hours: float = 6.0
    prior_origins: float = 10.0
    reach: float = 1.5  # the typical error goes at most this factor past its training range
    # The fast measure's share in tomorrow's volatility, and the lead at which it is half.
    fast_share: float = 0.45
    fast_days: float = 7.0
    profile_share: float = 0.7  # of the volatility's differences between times of day
    unconfirmed_error: float = 0.3  # of a shift that is forecast to pass, since it may stay
    # The baseline drifts by a typical error in so many days: with seasons, and without.
    drift_days: float = 400.0
    unseasoned_drift_days: float = 15.0
    # Next year's errors that last for months are slow_factor times the scatter of the past
    # months' errors, to slow_power. That is twice a substation's scatter. A home's months
    # scatter more, but partly by chance, which the power takes out.
    slow_factor: float = 1.4
    slow_power: float = 0.9
    # They reach half of their variance in slow_days, and as much again in slow_drift_days.
    slow_days: float = 7.0
    slow_drift_days: float = 730.0
    slow_in_width: float = 0.5  # of them is added to the width; the drift has the rest
    # Real errors exceed the hindcast's by a share of about optimism_days over its length,
    # for each day of lead up to the longest; and by a factor if it does not cover the year.
    optimism_days: float = 2.0
    longest_optimism_days: float = 7.0
    unseasoned_optimism: float = 1.05
    tail_prior_days: float = 1.0  # with so many beyond a quantile, Student's t counts half


@stored_as("weather forecast settings")
@dataclass(frozen=True)
class WeatherForecastSettings:
    """How a weather forecast's bias and error are learnt and used."""

    record_days: int = 90  # of past forecasts that are looked at
    half_life_days: float = 30.0  # the bias moves with the season
    sharing_hours: float = 1.5  # neighbouring times of day have much the same bias
    # The penalties, in days, on a constant bias, an overstated anomaly and a late one.
    penalties: tuple[float, float, float] = (2.0, 10.0, 10.0)
    # With no record, a forecast is taken to miss by this share of the weather's own
    # standard deviation. That belief counts for so many days.
    prior_error: float = TYPICAL_ERROR
    prior_error_days: float = 2.0
    # Likewise, a miss is taken to fade over so many hours.
    prior_persistence_hours: float = 6.0
    prior_persistence_days: float = 10.0
    measured_days: float = STEADY_DAYS  # past this, the error grows with the lead's root
    # Turns the effect of shifting an input by its standard error into a mean absolute
    # error. That is 0.8 for a normal error, and less as the hours' errors partly cancel.
    effect_to_error: float = 0.7


@stored_as("analog settings")
@dataclass(frozen=True)
class AnalogSettings:
    """Which past days are like the one to forecast, and how they are moved to it."""

    n_days: int = 56  # each of which is an analog
    lead_in_days: int = 7  # before the analogs, to show what led up to the oldest
    half_weight_days: float = 3.5  # the weight falls as 1 / (1 + age / this)
    same_weekday: float = 2.0  # the factor on the weight of the same day of the week
    other_kind: float = 0.3  # the factor if one day is a day off and the other is not
    # The weight falls with the distance between the days before, in which earlier hours
    # fade over likeness_hours. An equal day is at least_distance times the median distance.
    likeness_hours: float = 8.0
    least_distance: float = 0.1
    # Analogs that scatter by so many of the structural forecast's errors count half.
    doubtful_scatter: float = 4.0
    novelty_error: float = 0.0  # the mean error of a baseline's part beyond every analog's
    # A reading is left out if it is this many times as far out as the third wildest day.
    wild_factor: float = 5.0
    penalty: float = 4.0  # the regression's ridge, in analogs
    # The ridge pulls towards these shares of the baseline and of the last day's mean, and
    # towards the last reading, which fades over so many hours.
    prior_baseline: float = 0.4
    prior_last_day: float = 0.3
    prior_last_reading_hours: float = 5.0


@stored_as("combination settings")
@dataclass(frozen=True)
class CombinationSettings:
    """How the experts are weighed."""

    n_days: int = 365  # at the end of the hindcast, on which the experts are scored
    n_origins: int = 400  # at most: more costs time, and moves the weights little
    # The leads that have weights of their own, the longest that is learnt from, and the
    # one from which only the structural forecast counts.
    lead_hours: tuple[float, ...] = (0, 2, 16, 96)
    longest_lead_hours: float = 168.0
    reach_hours: float = 336.0
    prior_days: float = 10.0  # the pull towards the weights below
    # A day holds several independent errors at a short lead, so the pull shrinks with the
    # lead, down to this share.
    least_prior_share: float = 0.2
    # Prior weights of the structural forecast, and the analogs with and without regression.
    prior: tuple[float, ...] = (0.48, 0.48, 0.04)
    prior_spread: tuple[float, ...] = (0.55, 0.45, 0.02)
    # The last reading takes this share of the prior weight, fading over so many hours.
    prior_last_reading: float = 0.3
    prior_last_reading_hours: float = 1.0
    network: str | None = None  # the digest of a shipped network that is an expert too
    # With so many days of history, the network takes this share of the prior weight.
    network_days: tuple[int, ...] = (3, 14, 60, 365)
    network_prior: tuple[float, ...] = (0.9, 0.7, 0.45, 0.3)
    # At these leads that share is raised to these powers. The last reading says more of the
    # next minutes, and a mature baseline more of next week.
    network_lead_hours: tuple[float, ...] = (0.25, 2, 24, 96)
    network_powers: tuple[float, ...] = (4, 1, 1, 2)
    network_far_pull: float = 8.0  # on prior_days past the first day, which has few trials
    # A network that is so many typical errors from the other experts counts half.
    doubtful_distance: float = 3.0
    # The network is tried on so many days ahead of past origins, if the load is hourly, and
    # on at most so many for each day of history. That costs about a seventh of a fit.
    # Shorter steps cost more, so they get fewer trials, down to this share.
    n_trials: int = 300
    trials_a_day: float = 3.0
    least_share_of_trials: float = 0.6
    near_share: float = 0.6  # of the trials are of the first day after their origin


@stored_as("ceiling settings")
@dataclass(frozen=True)
class CeilingSettings:
    """How far the upper quantiles may pass the usual daily peak."""

    n_days: int = 28  # whose peaks count: more would span a change of season
    least_days: int = 14
    # Of a quantile's excess over the usual peak, the share that is kept is the peaks'
    # scatter over the forecast's error, to this power. A higher one thins real tails.
    power: float = 2.0
    least_share: float = 0.1  # even a load that has peaked alike every day can change


@stored_as("retraining settings")
@dataclass(frozen=True)
class RetrainingSettings:
    """When ``update`` trains a young model again."""

    growth: float = 1.5  # each time that the history has grown by this factor
    mature_days: int = 350  # a model that was trained on so many has seen every season
    last_days: int = 365  # the next training is due at this length of history at the latest


@stored_as("pooled feature settings")
@dataclass(frozen=True)
class FeatureSettings:
    """What ``PooledSTLF`` reads from a series' last weeks."""

    n_days: int = 42
    half_life_days: float = 10.0  # of a day's weight in the usual load
    long_half_life_days: float = 28.0  # in the scale, and in the regression on the inputs
    # In the regression on the inputs, a slot shares data with so many hours to either side.
    regression_hours: float = 3.0
    penalty: float = 3.0  # days
    unlike_weight: float = 0.3  # of a day off for a working day, and the reverse
    # The regression's drivers: heating and cooling degrees (°C) over a typical swing, from
    # means with these time constants; and each other input, as it is and as such a mean.
    heating_below: float = 15.0
    cooling_above: float = 18.0
    degrees: float = 3.5
    cooling_bend: float = 0.0  # the cooling driver is x * (1 + this * x), as more come on
    temperature_hours: tuple[float, float] = (1.0, 16.0)
    input_hours: float = 3.0
    extrapolation: float = 1.5  # how far a driver counts beyond the window's widest swing
    # The typical error, in the load's mean absolute deviations. It is partly that of the
    # time of day, and never less than a floor that is higher with fewer days.
    own_error_share: float = 0.7
    least_error: float = 0.07
    young_error: float = 0.7  # with one day
    error_growth: float = 0.15  # the power of the lead in days
    carry_hours: float = 5.0  # how long the last residual lasts in the first guess
    largest_level: float = 10.0  # deviations: a steadier load is mostly a constant part
    # Whether the network has the features of ``habits.py``. Release 0.3's had none, and so
    # are also spared the two changes to the inputs that came with them. See ``windows.py``.
    reads_habits: bool = False


@stored_as("pooled training settings")
@dataclass(frozen=True)
class TrainingSettings:
    """How ``PooledSTLF``'s network is trained."""

    layers: tuple[int, ...]  # the estimator's parameters give these two
    most_steps: int
    starts_from: str | None = None  # the digest of a network that ships with the package
    batch_size: int = 512
    learning_rate: float = 0.002
    weight_decay: float = 0.7
    epochs: int = 10  # examples for each reading
    # The sample: series are drawn until their tables hold so many values, of four bytes.
    most_values: int = 50_000_000
    most_days: int = 1_100  # of any one series
    # The shares of examples whose origin is at the time of day at which the series ends, as
    # most real ones are; whose lead is over a day; and whose history is cut short.
    usual_origin_share: float = 0.8
    far_share: float = 0.15
    young_share: float = 0.3
    reach_days: int = 56
    # With so many days of readings in all, the inputs get this noise against overfitting,
    # in standard deviations, and the intervals are widened by this factor.
    days: tuple[int, ...] = (3, 10, 100, 1_000, 30_000)
    noise: tuple[float, ...] = (0.8, 0.8, 0.7, 0.5, 0.25)
    widening: tuple[float, ...] = (1.3, 1.0, 1.0, 1.1, 1.05)


# A network that is already trained needs only a nudge, and a few series barely move it.
FINE_TUNING = TrainingSettings(
    layers=(),
    most_steps=1500,
    starts_from=PRETRAINED,
    learning_rate=0.0005,
    weight_decay=2.0,
    epochs=3,
    days=(100,),
    noise=(0.3,),
    widening=(1.03,),
)


@stored_as("load settings")
@dataclass(frozen=True)
class LoadSettings:
    """What every load model needs."""

    faults: FaultSettings = field(default_factory=FaultSettings)
    rescaling: RescalingSettings = field(default_factory=RescalingSettings)
    gaps: GapSettings = field(default_factory=GapSettings)


@stored_as("engine settings")
@dataclass(frozen=True)
class EngineSettings(LoadSettings):
    """What the models that have a baseline and a state need besides."""

    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    first_week: FirstWeekSettings = field(default_factory=FirstWeekSettings)
    level: LevelSettings = field(
        default_factory=partial(LevelSettings, one_year_share=0.25)
    )
    weather: WeatherSettings = field(default_factory=WeatherSettings)
    state: StateSettings = field(default_factory=StateSettings)
    changes: ChangeSettings = field(default_factory=ChangeSettings)
    correction: CorrectionSettings = field(default_factory=CorrectionSettings)
    spread: SpreadSettings = field(default_factory=SpreadSettings)
    weather_forecasts: WeatherForecastSettings = field(
        default_factory=WeatherForecastSettings
    )


@stored_as("hybrid settings")
@dataclass(frozen=True)
class HybridSettings(EngineSettings):
    """What ``HybridSTLF`` needs besides."""

    changes: ChangeSettings = field(
        default_factory=partial(ChangeSettings, confirmation_days_without_weather=21)
    )
    analogs: AnalogSettings = field(
        default_factory=partial(AnalogSettings, novelty_error=0.2)
    )
    combination: CombinationSettings = field(
        default_factory=partial(CombinationSettings, network=PRETRAINED)
    )
    ceiling: CeilingSettings = field(default_factory=CeilingSettings)
    retraining: RetrainingSettings = field(default_factory=RetrainingSettings)


@stored_as("pooled settings")
@dataclass(frozen=True)
class PooledSettings(LoadSettings):
    """What ``PooledSTLF`` needs besides."""

    features: FeatureSettings = field(default_factory=FeatureSettings)
    training: TrainingSettings = field(kw_only=True)
    # In a panel, a series is fitted on its last days alone: those that a forecast reads,
    # and two weeks for the cleaner to compare the first of them with.
    fitted_days: int = 56


@stored_as("blend settings")
@dataclass(frozen=True)
class BlendSettings:
    """How ``BlendedSTLF`` tests its members, and weighs them."""

    # A trial costs two forecasts from each member. This spacing visits every weekday.
    every_days: int = 5
    # The near leads end with the first of these, and the far ones with the second. A few
    # steps say too little, so data with long steps are tested further ahead.
    lead_days: tuple[int, int] = (1, 7)
    least_steps: tuple[int, int] = (7, 28)
    # A fit holds up to so many trials. They are spread over its last year, to see every
    # season, or over this share of its days if that is less.
    n_first: int = 12
    most_held_out: float = 1 / 3
    n_kept: int = 24  # trials
    half_life_trials: float = 16.0
    # A weight is 1 / loss ** power. After only prior_trials trials, the power is halved.
    power: float = 12.0
    prior_trials: float = 4.0
