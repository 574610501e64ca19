"""The state by which the load departs from the baseline, and its Kalman filters.

    state(t) = decay * state(t - 1) + process noise
    (load - baseline) / size = x(t) . state(t) + observation noise

Each time of day has a filter of its own, which takes one observation a day. The terms x are
the baseline itself, the kind of day and the weather. So the state is a level, a daily and
weekly shape, and a response to the weather. The decay and the process noise are diagonal.
All variances may be in any one unit, since only their ratios move the mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgrowth._numerics.gaps import nan_mean
from skgrowth._storage.registry import Fields, stored_as
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.load._changes import (
    DayErrors,
    Evidence,
    Intervention,
    judge_day,
    with_recent_error,
)
from skgrowth.load._engine.baseline import BaselineValues
from skgrowth.load._settings import EngineSettings, StateSettings
from skgrowth.load._window import InputWindow

# Places among the terms.
_SCALE, _LEVEL, PASSING_LEVEL = range(3)
WEEKDAYS = range(3, 10)


@stored_as("filter estimate")
class Estimate(NamedTuple):
    mean: Floats  # (filter, term)
    covariance: Floats  # (filter, term, term)

    def to_fields(self) -> Fields:
        rows, columns = np.triu_indices(self.mean.shape[1])
        return {"mean": self.mean, "upper_triangle": self.covariance[:, rows, columns]}

    @classmethod
    def from_fields(cls, mean: Floats, upper_triangle: Floats) -> Estimate:
        rows, columns = np.triu_indices(mean.shape[1])
        covariance = np.empty((*mean.shape, mean.shape[1]))
        covariance[:, rows, columns] = covariance[:, columns, rows] = upper_triangle
        return cls(mean, covariance)


def predict(estimate: Estimate, decay: Floats, process_variance: Floats) -> Estimate:
    """The time update. ``process_variance`` broadcasts to (filter, term)."""
    covariance = estimate.covariance * np.outer(decay, decay)
    diagonal = np.einsum("fii->fi", covariance)  # a view
    diagonal += process_variance
    return Estimate(estimate.mean * decay, covariance)


def update(
    prior: Estimate, x: Floats, observation: Floats, noise_variance: Floats
) -> Estimate:
    """The measurement update. A filter whose x is all zero is left as it is."""
    innovation = observation - _expected(prior.mean, x)
    cross_covariance = (prior.covariance @ x[..., None])[..., 0]
    innovation_variance = _expected(cross_covariance, x) + noise_variance
    gain = cross_covariance / innovation_variance[:, None]
    # As the square of one vector, what is learnt keeps the covariance exactly symmetric.
    root = cross_covariance / np.sqrt(np.abs(innovation_variance))[:, None]
    learnt = np.einsum("fi,fj->fij", root, root)
    return Estimate(prior.mean + gain * innovation[:, None], prior.covariance - learnt)


def _expected(mean: Floats, x: Floats) -> Floats:
    """Each filter's observation, without its noise."""
    return np.einsum("fi,fi->f", x, mean)


def named_terms(baseline: BaselineValues) -> list[tuple[str, Floats]]:
    """Each term's name in the settings, and its values by (window, day, slot)."""
    dates = baseline.features.dates
    terms = [
        ("scale", baseline.load / baseline.size),
        ("level", np.ones(1)),
        ("passing level", np.ones(1)),
        *(("weekday", (dates.place == place) * 1.0) for place in range(7)),
        ("days off", dates.off * 1.0),
    ]
    for name, effective in baseline.features.effective.items():
        # "effect" rescales the baseline's response to the input; "input" adds a new one.
        terms.append(("effect", baseline.effects[name]))
        terms.append(("input", effective.hours / baseline.size))
    return terms


def term_values(baseline: BaselineValues) -> Floats:
    """x, as (window, day, slot, term)."""
    values = [values for _, values in named_terms(baseline)]
    return np.stack(np.broadcast_arrays(*values), axis=-1)


@stored_as("state model")
@dataclass(frozen=True)
class StateModel:
    """How the terms move from day to day. Variances are in units of ``noise`` squared."""

    process_variance: Floats  # (term,), like the next three
    initial_variance: Floats
    change_share: Floats
    decay: Floats  # 1 for a lasting term
    noise: Floats  # (slot,): the typical error
    mean_terms: Floats  # (slot, term): x on average over the days of training
    tail: float  # at least 1: how much wilder the load's bad days are than a grid's
    large_error: float  # ordinary days seldom have an error beyond this

    @classmethod
    def fit(
        cls,
        baseline: BaselineValues,
        error: Floats,
        typical: Floats,
        settings: StateSettings,
    ) -> StateModel:
        """Set the filters up, given some (day, slot) errors and their typical sizes."""
        names = [name for name, _ in named_terms(baseline)]
        priors = np.array([settings.terms[name] for name in names])
        process_variance, initial_variance, change_share, half_life = priors.T
        squared_by_day = nan_mean((error / typical).T ** 2)
        squared_by_day = squared_by_day[~np.isnan(squared_by_day)]
        bad_day = float(
            np.quantile(np.append(squared_by_day, 0), settings.bad_day_quantile)
        )
        tail, noise = max(bad_day / settings.grids_bad_day, 1.0), typical.mean(axis=0)
        return cls(
            process_variance,
            initial_variance,
            change_share,
            decay=0.5 ** (1 / half_life),
            noise=noise,
            mean_terms=term_values(baseline)[0].mean(axis=0),
            tail=tail,
            large_error=settings.large_error * tail * float(noise.mean()),
        )

    def left_after(self, days: Ints) -> Floats:
        """The share of each term that is left so many days on, as (..., term)."""
        return self.decay ** days[..., None]

    def usual_departure(self, mean: Floats) -> Floats:
        """What (..., slot, term) states add to an average day, as (..., slot)."""
        return (mean * self.mean_terms).sum(axis=-1)


class Observations(NamedTuple):
    """What the filters take in, by day; or for one day, without the first axis."""

    x: Floats  # (day, slot, term)
    departure: Floats  # (day, slot), like the next two; NaN if it is missing
    typical_error: Floats  # given the hour, the kind of day and the weather
    is_special: Bools  # where an error says little about the days to come
    weekday: Ints  # (day,): the place in the working week

    @classmethod
    def of(
        cls, baseline: BaselineValues, window: InputWindow, load: Floats, typical: Floats
    ) -> Observations:
        """Describe a single window, given its load in the baseline's units."""
        dates = baseline.features.dates
        is_special = dates.holiday | window.has_guesses
        departure = (load - baseline.load[0]) / baseline.size[0]
        weekday = dates.place[0, :, 0]
        return cls(term_values(baseline)[0], departure, typical, is_special[0], weekday)


@stored_as("filter state")
class FilterState(NamedTuple):
    """All that is carried from one day to the next."""

    estimate: Estimate
    # (2, slot): the errors over their typical size, by a slow and a fast measure.
    volatility: Floats
    evidence: Evidence

    @classmethod
    def initial(cls, model: StateModel, settings: EngineSettings) -> FilterState:
        n_slots, n_terms = model.mean_terms.shape
        covariance = np.tile(np.diag(model.initial_variance), (n_slots, 1, 1))
        return cls(
            Estimate(np.zeros((n_slots, n_terms)), covariance),
            np.ones((2, n_slots)),
            Evidence.none(n_slots, settings.changes),
        )


class Filtered(NamedTuple):
    """The filters' results, by day."""

    mean: Floats  # (day, slot, term): at the end of the day
    volatility: Floats  # (day, 2, slot): at the end of the day
    error: Floats  # (day, slot): against the morning's state, less any change taken in


def run_filters(
    state: FilterState, days: Observations, model: StateModel, settings: EngineSettings
) -> tuple[FilterState, Filtered]:
    """Filter consecutive days. Return the last state, and each day's results."""
    n_days, n_slots, _ = days.x.shape
    results = Filtered(
        np.empty(days.x.shape), np.empty((n_days, 2, n_slots)), np.empty((n_days, n_slots))
    )
    for i, day in enumerate(zip(*days, strict=True)):
        state, results.error[i] = _filter_day(state, Observations(*day), model, settings)
        results.mean[i], results.volatility[i] = state.estimate.mean, state.volatility
    return state, results


def _filter_day(
    state: FilterState, day: Observations, model: StateModel, settings: EngineSettings
) -> tuple[FilterState, Floats]:
    """Make one day's time and measurement updates; also return the day's errors.

    First ``judge_day`` may intervene: it shifts the filters' means, inflates their
    covariances or weighs the day down.
    """
    is_seen = ~np.isnan(day.departure)
    if not is_seen.any():
        prior = predict(state.estimate, model.decay, model.process_variance)
        return state._replace(estimate=prior), day.departure
    x, observed = day.x * is_seen[:, None], np.where(is_seen, day.departure, 0)
    noise = day.typical_error * np.where(day.is_special, settings.state.special_noise, 1)

    morning = state.estimate.mean * model.decay
    errors = DayErrors(
        error=observed - _expected(morning, x),
        is_seen=is_seen,
        usual_error=noise * state.volatility[0].mean(),
        is_special=day.is_special,
        weekday=int(day.weekday),
        baseline=x[:, _SCALE],
        passing_level=morning[:, PASSING_LEVEL] / model.noise,
    )
    intervention, evidence = judge_day(
        errors, state.evidence, model.noise, model.tail, settings.changes
    )
    prior = _predict_with(intervention, errors.weekday, state.estimate, model)
    noise_variance = intervention.noise_factor * (noise / model.noise) ** 2
    posterior = update(prior, x, observed, noise_variance)

    error = observed - _expected(prior.mean, x)
    # Once a sudden change is in the state, the correction must not add it again.
    left = observed - _expected(posterior.mean, x) if intervention.is_sudden else error
    evidence = with_recent_error(
        evidence, left / errors.usual_error, model.tail, settings.changes
    )
    volatility = _next_volatility(state.volatility, error, day, model, settings)
    return FilterState(posterior, volatility, evidence), np.where(is_seen, left, np.nan)


def _predict_with(
    intervention: Intervention, weekday: int, estimate: Estimate, model: StateModel
) -> Estimate:
    """The time update, with the intervention as the day's own input and process noise."""
    variance = model.process_variance + np.outer(
        intervention.shape_variance, model.change_share
    )
    variance[:, _SCALE] += intervention.scale_variance
    variance[:, WEEKDAYS[weekday]] += intervention.weekday_variance
    prior = predict(estimate, model.decay, variance)
    creep = intervention.creep * model.noise
    prior.mean[:, PASSING_LEVEL] -= creep
    prior.mean[:, _LEVEL] += creep
    prior.mean[:, WEEKDAYS[weekday]] += intervention.weekday_shift
    return prior


def _next_volatility(
    volatility: Floats,
    error: Floats,
    day: Observations,
    model: StateModel,
    settings: EngineSettings,
) -> Floats:
    """Update the slow and the fast exponential mean of the errors' relative size.

    The slow mean takes at most an outlying day's worth, as a change is soon absorbed. That
    limit grows with the fast mean, so that both catch up with lasting noise.
    """
    is_seen = ~np.isnan(day.departure)
    size, n_seen = np.abs(error) / day.typical_error, np.count_nonzero(is_seen)
    usual = model.tail * np.sqrt(volatility.mean(axis=1).prod())
    median = np.sort(size)[-n_seen // 2]
    fast = np.minimum(
        size, settings.changes.loudest_error * model.tail * max(median, usual)
    )
    outlying = settings.changes.outlier_limit * usual
    slow = size * outlying / max(size.sum() / n_seen, outlying)
    # An easy day, such as a heat pump has in summer, says little about a hard one.
    evidence = is_seen * min(day.typical_error.sum() / model.noise.sum(), 1) ** 2
    half_lives = np.array(settings.state.volatility_half_life_days)[:, None]
    rate = 1 - 0.5 ** (evidence / half_lives)
    moved = volatility + rate * (np.array([slow, fast]) - volatility)
    return np.maximum(moved, settings.state.least_volatility)
