"""Simulated failure histories of a virtual-age model, and the long-run rates that they give.

Every parameter point gets the same random numbers, so that a simulated figure is a smooth
function of the parameters and can be differentiated or compared between points.
"""

from dataclasses import dataclass

import numpy as np

from relcore.models.repair.models import RepairModel, Values
from relcore.samples.arrays import Array
from relcore.samples.events import CORRECTIVE

MOST_FAILURES = 5_000
"""No history is followed through more failures than this."""
MOST_FAILURES_IN_ROUND = 600
"""The same limit for one round of a long-run rate, which ends at a planned action."""
MEASURED_ROUNDS = 4
"""A long-run rate is the mean over this many rounds."""

_MOST_BURN_IN_ROUNDS = 40
_MEMORY_AFTER_BURN_IN = 3e-3
"""The burn-in lasts until only this share of the starting age is left."""
_BURN_IN_COVERAGE = 0.9
"""The burn-in is long enough for this share of the parameter points."""
_PILOT_HISTORIES = 16
_FAILURES_IN_ROUND = 10
"""A round that can be of any length is made long enough for about this many failures."""
_WEAKEST_ACTION = 0.85
"""Actions that keep more of the age than this are simulated as fewer and stronger ones, under
which the age settles sooner."""


@dataclass(frozen=True)
class Histories:
    """Simulated histories up to a horizon, with a row for each point and a column for each one."""

    expected: Array
    """An estimate of the expected number of failures; NaN if there were too many to follow.

    It adds up, at the start and at each repair, the probability that the next failure comes before
    the horizon. That sum has the same mean as the count, but it has less noise and no jumps.
    """
    expected_square: Array
    """An estimate of the expected square of that number, made in the same way."""
    ages: Array
    """The virtual age at the horizon."""
    since_action: Array
    """The running time from the last action to the horizon."""


def age_at_next_failure(cumulative_hazard: Array, exponential: Array, shape: Array) -> Array:
    """Return the virtual age at the next failure, in units of the Weibull scale.

    The failure comes when the cumulative hazard has grown by a standard exponential variate.
    """
    return (cumulative_hazard + exponential) ** (1 / shape)


def simulate_histories(
    model: RepairModel,
    values: Values,
    start_ages: Array,
    horizon: Array | float,
    most_failures: int,
    seed: int,
    since_action: Array | float = 0.0,
    size: Array | float = 1.0,
) -> Histories:
    """Simulate failures and repairs from the given virtual ages on, with no preventive action.

    `start_ages` has a row for each parameter point and a column for each history. `since_action`
    is the part of each age that was gained since the last action, on which a type I repair works.
    `size` multiplies each history's hazard.
    """
    shape, scale = (column[:, None] for column in model.weibull(values))
    scale = scale / size ** (1 / shape)
    kept = model.kept(values, CORRECTIVE)[:, None]
    rng = np.random.default_rng(seed)
    exponentials = _stratified_exponentials(start_ages.shape[1])

    # Times are in units of the scale. A finished history has an age of 0 and no time left, so it
    # adds nothing to any sum while the others go on.
    age = start_ages / scale
    run_time = since_action / scale
    time_left = horizon / scale + np.zeros(start_ages.shape)
    expected, expected_square, final_age, final_run_time = np.zeros((4, *start_ages.shape))
    for n_failures in range(most_failures):
        cumulative_hazard = age**shape
        age_at_horizon = age + time_left
        failure_probability = -np.expm1(cumulative_hazard - age_at_horizon**shape)
        expected += failure_probability
        # One more failure raises the square of the count from n² to (n + 1)².
        expected_square += (2 * n_failures + 1) * failure_probability

        gap = age_at_next_failure(cumulative_hazard, rng.permutation(exponentials), shape) - age
        fails = gap < time_left
        survives = ~fails
        final_age += age_at_horizon * survives
        final_run_time += (run_time + time_left) * survives

        repaired_age = model.after(age - run_time, run_time + gap, kept)
        age = np.where(fails, repaired_age, 0.0)
        time_left = np.where(fails, time_left - gap, 0.0)
        run_time = np.zeros(1)
        if not fails.any():
            break
    return Histories(
        expected=np.where(time_left > 0, np.nan, expected),
        expected_square=expected_square,
        ages=final_age * scale,
        since_action=final_run_time * scale,
    )


def _stratified_exponentials(count: int) -> Array:
    """Return evenly spaced quantiles of the exponential distribution, scaled to a mean of 1."""
    quantiles = -np.log1p(-(np.arange(count) + 0.5) / count)
    return quantiles / quantiles.mean()


def renewed_failure_rate(
    model: RepairModel, values: Values, period: float, n_histories: int, seed: int
) -> Array:
    """Return the failures per unit of time of a system that is made new after every period.

    The rate is infinite at a parameter point with too many failures to follow.
    """
    n_points = len(next(iter(values.values())))
    # The periods are independent, so the rounds can be simulated side by side.
    new_systems = np.zeros((n_points, MEASURED_ROUNDS * n_histories))
    histories = simulate_histories(model, values, new_systems, period, MOST_FAILURES_IN_ROUND, seed)
    return np.nan_to_num(histories.expected.mean(axis=1), nan=np.inf) / period


def stationary_failure_rate(
    model: RepairModel, values: Values, kept: Array, period: float, n_histories: int, seed: int
) -> Array:
    """Return the failures per unit of time once the virtual age has become stationary.

    After every `period`, a planned action keeps the share `kept` of the age. With no such action,
    the period is infinite and the share is 1. The simulation runs in rounds that each end in one
    action, and the first rounds are a burn-in. The rate is infinite at a parameter point with too
    many failures to follow.
    """
    shape, scale = model.weibull(values)
    kept_by_repair = model.kept(values, CORRECTIVE)
    # The start is near the age at which repairs, or planned actions, take off what running adds.
    balanced_by_repairs = scale * (shape * (1 - kept_by_repair)) ** (-1 / shape)
    balanced_by_actions = period * kept / (1 - kept)
    start_age = np.fmin(balanced_by_repairs, balanced_by_actions)
    hazard = shape / scale * np.maximum(start_age / scale, 1.0) ** (shape - 1)
    round_length, kept_by_round = _round_length_and_share(hazard, kept, period)

    def simulate_round(ages: Array, since_action: Array, seed: int) -> Histories:
        horizon = round_length[:, None]
        return simulate_histories(
            model, values, ages, horizon, MOST_FAILURES_IN_ROUND, seed, since_action
        )

    ages = np.repeat(start_age[:, None], n_histories, axis=1)
    pilot_ages = ages[:, :_PILOT_HISTORIES]
    pilot = simulate_round(pilot_ages, pilot_ages, seed)
    repairs_in_round = np.nan_to_num(pilot.expected.mean(axis=1))
    memory = kept_by_round * np.exp(-repairs_in_round * (1 - kept_by_repair))

    failures = np.zeros(len(kept))
    since_action = ages
    for rounds_left in reversed(range(_burn_in_rounds(memory) + MEASURED_ROUNDS)):
        # Seeds count back from the last round, so that neighbouring periods share their random
        # numbers even where their burn-ins differ in length.
        histories = simulate_round(ages, since_action, seed + rounds_left)
        ages = kept_by_round[:, None] * histories.ages
        since_action = histories.since_action
        # A burn-in round gets a weight of 0 and is not skipped, so that its NaN carries over.
        weight = 1.0 if rounds_left < MEASURED_ROUNDS else 0.0
        failures += weight * histories.expected.mean(axis=1)
    return np.nan_to_num(failures, nan=np.inf) / (MEASURED_ROUNDS * round_length)


def _round_length_and_share(hazard: Array, kept: Array, period: float) -> tuple[Array, Array]:
    """Return the length of a round, and the share of age that the action at its end keeps.

    A round is one period, unless the actions are so weak that several are merged into one.
    """
    time_for_failures = _FAILURES_IN_ROUND / hazard
    if not np.isfinite(period):
        return time_for_failures, kept
    time_for_weakest_action = period * np.log(_WEAKEST_ACTION) / -np.abs(np.log(kept))
    length = np.fmax(np.fmin(time_for_weakest_action, time_for_failures), period)
    return length, kept ** (length / period)


def _burn_in_rounds(memory: Array) -> int:
    """Return the length of the burn-in, from the share of age that outlasts one round by point."""
    long_memory = np.quantile(memory, _BURN_IN_COVERAGE)
    # The sign is forced so that a memory of exactly 1 needs +∞ rounds, and not −∞.
    rounds = np.log(_MEMORY_AFTER_BURN_IN) / -np.abs(np.log(long_memory))
    return int(np.clip(rounds, 0, _MOST_BURN_IN_ROUNDS - 1)) + 1
