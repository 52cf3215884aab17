"""The likelihood of censored and left-truncated lives, in terms of the cumulative hazard H.

    a failure at t                    ln h(t) − H(t), which is the log-density
    a survivor at t                   −H(t)
    a failure in (lower, upper]       ln(1 − exp(−(H(upper) − H(lower)))) − H(lower)
    an entry at the age t             +H(t), besides the unit's own term

A left-censored failure is an interval from 0. See Meeker and Escobar (1998), chapters 2 and 11.

`censored_factors` builds these terms for any model. Where the exposure, which is the sum of the
terms in H alone, reduces to a few totals, it is far quicker to take those from `exposure_rows` and
to add `log_failure_probability` for the intervals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class LikelihoodFactor:
    """The rows of one kind of record, the formula for a row, and the sign with which it counts."""

    rows: FrequencyTable
    formula: Callable[..., Array]
    sign: float = 1.0


def censored_factors(
    sample: Lifetimes,
    log_density: Callable[..., Array],
    cumulative_hazard: Callable[..., Array],
    log_interval: Callable[..., Array],
) -> list[LikelihoodFactor]:
    """Return the factors of the exact failures, survivors, late entries and intervals, in order."""
    return [
        LikelihoodFactor(sample.failures, log_density),
        *survival_factors(sample, cumulative_hazard),
        LikelihoodFactor(sample.intervals, log_interval),
    ]


def survival_factors(
    sample: Lifetimes, cumulative_hazard: Callable[..., Array]
) -> list[LikelihoodFactor]:
    """Return the factors of the survivors and late entries: all there are if nothing failed."""
    return [
        LikelihoodFactor(sample.survivors, cumulative_hazard, sign=-1.0),
        LikelihoodFactor(sample.entries, cumulative_hazard),
    ]


def censored_log_likelihood(
    factors: Sequence[LikelihoodFactor], values: Sequence[Array], group: Ints
) -> Array:
    """Return the log-likelihood of each `group[i]`, with element i of each parameter's `values`."""
    total = np.zeros(len(group))
    for factor in factors:
        if len(factor.rows):
            total += factor.sign * factor.rows.total(factor.formula, group, *values)
    return total


def exposure_rows(sample: Lifetimes) -> list[tuple[FrequencyTable, float]]:
    """Return the tables, each with a sign, over whose `time` H adds up to the exposure.

    A unit that failed within an interval is exposed until it was last seen working.
    """
    return [
        (sample.failures, 1.0),
        (sample.survivors, 1.0),
        (sample.intervals, 1.0),
        (sample.entries, -1.0),
    ]


def hazard_since_new(
    cumulative_hazard: Callable[..., Array], age: Array, values: Sequence[Array]
) -> Array:
    """Return H at a lower limit of life. An age of 0 is no limit, even for negative lives."""
    return np.where(age > 0, cumulative_hazard(age, *values), 0.0)


def log_interval_probability(
    cumulative_hazard: Callable[..., Array], lower: Array, upper: Array, *values: Array
) -> Array:
    """Return the log of the probability that a new unit fails in (`lower`, `upper`]."""
    before = hazard_since_new(cumulative_hazard, lower, values)
    return log1mexp(before - cumulative_hazard(upper, *values)) - before


def log_failure_probability(hazard: Array) -> Array:
    """Return the log of the probability that a working unit fails while H rises by `hazard`."""
    return log1mexp(-hazard)
