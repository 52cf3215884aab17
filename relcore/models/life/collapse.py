"""Data on which a life model, or one of its components, shrinks to a spike at a single age."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import FrequencyTable, extreme
from relcore.samples.lifetimes import Lifetimes

# A Weibull component has nearly all its failures between these cumulative hazards.
BULK = np.array([0.01, 7.0])
# It is narrow if they span less than this share of the oldest age.
NARROW = 0.25
FEWEST_AGES_IN_BULK = 5


def last_working(sample: Lifetimes) -> Array:
    """Return each group's greatest age at which a unit is known to have worked."""
    parts = (sample.failures, sample.survivors, sample.intervals)
    return extreme(np.maximum, parts, [part.time for part in parts], 0.0)


def first_failed(sample: Lifetimes) -> Array:
    """Return each group's least age by which a unit is known to have failed."""
    parts = (sample.failures, sample.intervals)
    return extreme(np.minimum, parts, [part.columns[-1] for part in parts], np.inf)


@np.errstate(all="ignore")
def collapsed_log_likelihood(sample: Lifetimes) -> Array:
    """Return the log-likelihood of lives that all end at one age, or NaN where they cannot.

    Of the units that were seen at that very age, some share has failed. An exact failure would
    have an infinite density, so it counts only as one in the second half of that age.
    """
    age = first_failed(sample)

    def at_age(table: FrequencyTable, column: int) -> Array:
        is_there = table.columns[column] == table.spread(age)
        return table.reduce(np.add, table.weight * is_there, 0.0)

    n_exact = sample.failures.counts
    failed = n_exact + at_age(sample.intervals, 1)
    working = at_age(sample.survivors, 0) + at_age(sample.intervals, 0) - at_age(sample.entries, 0)
    working = np.maximum(working, 0.0)
    share = failed / (failed + working)
    log_likelihood = xlogy(failed, share) + xlogy(working, 1 - share) - xlogy(n_exact, age / 2)
    return np.where(last_working(sample) <= age, log_likelihood, np.nan)


def has_spike(
    parameters: Sequence[Parameter],
    values: Sequence[Array],
    at_upper_limit: Mask,
    sample: Lifetimes,
    group: Ints,
) -> Mask:
    """Say which estimates have a Weibull component that only its shape's limit holds back."""
    by_name = {(p.name, p.item): value for p, value in zip(parameters, values, strict=True)}
    start = by_name.get(("onset", ""), by_name.get(("location", ""), np.zeros(len(group))))
    is_spike = np.zeros(len(group), bool)
    for place, parameter in enumerate(parameters):
        scale = by_name.get(("scale", parameter.item))
        if parameter.name != "shape" or scale is None:
            continue
        for row in np.flatnonzero(at_upper_limit[:, place]):
            youngest, oldest = start[row] + scale[row] * BULK ** (1 / values[place][row])
            is_spike[row] |= _rests_on_few_ages(sample.only(int(group[row])), youngest, oldest)
    return is_spike


def _rests_on_few_ages(sample: Lifetimes, youngest: float, oldest: float) -> bool:
    """Say whether a narrow stretch of ages has its failures at a few ages, or mostly at one."""
    if oldest - youngest > NARROW * sample.longest[0]:
        return False
    weights = np.concatenate(
        [
            table.weight[(table.columns[-1] >= youngest) & (table.time <= oldest)]
            for table in (sample.failures, sample.intervals)
        ]
    )
    return len(weights) < FEWEST_AGES_IN_BULK or bool(2 * weights.max() >= weights.sum())
