"""Reasons to believe a reading that the outlier filter rejected.

The filter sees one column, and judges each reading by the weeks around it. A load model
knows more: its inputs, the load's habits, and in time what came next. Here ``excess``
is each reading less the median at that time in nearby weeks.
"""

from __future__ import annotations

import numpy as np

from skgrowth._kernels.gaps import runs
from skgrowth._time.clock import same_time, steps_in
from skgrowth._utils.typing import Bools, Floats, Ints
from skgrowth.preprocessing._faults import usual_values
from skgrowth.preprocessing._span import Span

NEVER = np.iinfo(np.int64).max
HABIT_DAYS = 56  # how far to look for bursts like this one
_HABIT_COUNT = 4  # so many others make a burst a habit
_HABIT_LIKENESS = 1.3  # the factor within which their sizes must agree
_WEEKLY_LIKENESS = 1 / 3  # of a departure: how near it must come to an earlier week's
_RESUME_WEEKS = 12  # how far to look for the load that a site goes back to; a long summer
_IDLE_DAYS, _IDLE_SHARE = 28, 0.1  # zero is ordinary if it was this common, this lately


def learn_slopes(span: Span, load: Floats, inputs: Floats) -> Floats:
    """The load that a unit of each input adds, from their changes over a week."""
    week = steps_in(7, span.step)
    change, causes = (
        load[week:] - load[:-week],
        np.nan_to_num(inputs[week:] - inputs[:-week]),
    )
    known = ~np.isnan(change)
    return np.linalg.lstsq(causes[known], change[known], rcond=None)[0]


def explained(
    span: Span, excess: Floats, effect: Floats, oddness: Floats, causal: bool
) -> Bools:
    """Where the load departs from its usual about as the inputs' effect does.

    What is left over must be small beside the ``oddness`` that the filter saw.
    """
    left_over = excess - (effect - usual_values(span, effect, causal))
    return np.abs(left_over) < np.abs(oddness) / 2


def habitual(span: Span, excess: Floats, rejected: Bools, causal: bool) -> Bools:
    """Where a device, such as a charger, adds the same load as it often has.

    Only bursts of several readings count as evidence. A meter's spikes are single, and
    of no one size.
    """
    burst = rejected & (excess > 0)
    run, starts, lengths = runs(burst.astype(int))
    size = np.bincount(run, np.where(burst, excess, 0)) / lengths
    evidence = burst[starts] & (lengths > 1)
    ends, size = (starts + lengths)[evidence], size[evidence]
    reach, habit = steps_in(HABIT_DAYS, span.step), np.zeros(len(excess), dtype=bool)
    for at in np.flatnonzero(burst) if len(ends) >= _HABIT_COUNT else ():
        near = slice(*np.searchsorted(ends, [at - reach, at if causal else at + reach]))
        alike = np.abs(np.log(size[near] / excess[at])) < np.log(_HABIT_LIKENESS)
        habit[at] = alike.sum() >= _HABIT_COUNT
    return habit


def weekly(
    span: Span, load: Floats, excess: Floats, rejected: Bools, causal: bool
) -> Bools:
    """Where a departure repeats one of a week before, as new opening hours do.

    Here too, only a stretch of several readings counts as evidence.
    """
    run, _, lengths = runs(rejected.astype(int))
    evidence = np.where(rejected & (lengths[run] > 1), load, np.nan)
    at, repeats = np.flatnonzero(rejected), np.zeros(len(load), dtype=bool)
    others = span.other_days(evidence, at, [-7] if causal else [-7, 7])
    alike = np.abs(others - load[at]) < _WEEKLY_LIKENESS * np.abs(excess[at])
    repeats[at] = alike.any(axis=0)
    return repeats


def resumed(span: Span, load: Floats, rejected: Bools) -> Bools:
    """Where the load is back at what it was before a shutdown, or another abrupt change.

    Going back by weeks, the readings must be as far off as last week's, and then alike
    twice running. A season's drift passes through the values between, and fails that.
    """
    at, is_back = np.flatnonzero(rejected), np.zeros(len(load), dtype=bool)
    weeks_before = -7 * np.arange(1, _RESUME_WEEKS + 1)
    distance = np.abs(span.other_days(load, at, weeks_before) - load[at])
    near = _WEEKLY_LIKENESS * distance[0]
    alike, between = distance < near, (near <= distance) & (distance < distance[0] - near)
    abrupt = ~np.logical_or.accumulate(between)
    is_back[at] = (alike[:-1] & alike[1:] & abrupt[1:]).any(axis=0)
    return is_back


def often_idle(span: Span, load: Floats, n_days: int) -> Bools:
    """Zeros of a load that is often at zero; the latest ``n_days`` are no evidence."""
    zeros, at = np.cumsum(load == 0), np.arange(len(load))
    skipped, length = steps_in(n_days, span.step), steps_in(_IDLE_DAYS, span.step)
    lately = (
        zeros[np.maximum(at - skipped, 0)] - zeros[np.maximum(at - skipped - length, 0)]
    )
    return (load == 0) & (lately >= _IDLE_SHARE * length)


def shown_to_last(span: Span, excess: Floats, at: Ints, n_days: int) -> Ints:
    """When the departures ``at`` had each recurred for ``n_days`` more days running.

    The days may come before or after. It is ``NEVER`` for those that have not.
    """
    shifts = range(-n_days, n_days + 1)
    alike = span.other_days(excess, at, shifts) * excess[at] > excess[at] ** 2 / 2
    when = np.full(len(at), NEVER)
    for days_later in range(n_days, -1, -1):
        running = alike[days_later : days_later + n_days + 1].all(axis=0)
        when[running] = same_time(span.wall, at[running], days_later, span.step)
    return when


def shown_to_be_shut(span: Span, load: Floats, n_days: int) -> Ints:
    """For each zero, when its run of zeros had lasted ``n_days``; otherwise ``NEVER``."""
    seen, when = np.flatnonzero(~np.isnan(load)), np.full(len(load), NEVER)
    run, starts, lengths = runs((load[seen] == 0).astype(int))
    proof = np.searchsorted(seen, seen[starts] + steps_in(n_days, span.step))
    shut = (load[seen[starts]] == 0) & (proof < starts + lengths)
    when[seen[shut[run]]] = seen[proof[run][shut[run]]]
    return when
