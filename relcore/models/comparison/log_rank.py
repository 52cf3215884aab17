"""The log-rank test (Mantel, 1966; Peto and Peto, 1972), of all levels and of each against one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betainc, chdtrc

from relcore.models.regression.checks import ChiSquared, joint_test
from relcore.models.regression.risk_sets import RiskSets
from relcore.samples.arrays import Array, Ints

FEW_EXPECTED = 5.0
"""With fewer failures expected at a level, its statistic does not follow the chi-squared law."""

_CELLS_PER_BLOCK = 1_000_000
_LEAST_VARIANCE = 1e-9


class LogRank(NamedTuple):
    """The arrays are by level."""

    observed: Array
    expected: Array
    """These are the failures that each level would have had if all were alike."""
    overall: ChiSquared
    p_values: Array
    """These are of each level against the baseline, on those two's units alone."""
    excess: Array
    """These are the failures beyond those expected, in that same test."""


@np.errstate(all="ignore")
def log_rank(sets: RiskSets, n_levels: int, baseline: int) -> LogRank:
    observed, expected = np.zeros((2, n_levels))
    covariance = np.zeros((n_levels, n_levels))
    in_pairs = np.zeros((2, n_levels))
    for at_risk, failing in _tables(sets, n_levels):
        n_at_risk, n_failing = at_risk.sum(axis=1), failing.sum(axis=1)
        share = at_risk / n_at_risk[:, None]
        spread = _tie_spread(n_at_risk, n_failing)
        observed += failing.sum(axis=0)
        expected += n_failing @ share
        covariance += np.diag(spread @ share) - (share.T * spread) @ share

        n_at_risk, n_failing = at_risk + at_risk[:, [baseline]], failing + failing[:, [baseline]]
        share = at_risk / np.maximum(n_at_risk, 1)
        variance = _tie_spread(n_at_risk, n_failing) * share * (1 - share)
        in_pairs += (n_failing * share).sum(axis=0), variance.sum(axis=0)

    # Each level is scaled by its own variance, so that a small one keeps its degree of freedom.
    size = np.sqrt(np.maximum(np.diag(covariance), _LEAST_VARIANCE))
    overall = joint_test((observed - expected) / size, covariance / np.outer(size, size), 1e-6)
    p_values = _pair_p_values(observed, observed + observed[baseline], *in_pairs)
    p_values[baseline] = np.nan
    return LogRank(observed, expected, overall, p_values, observed - in_pairs[0])


def _tie_spread(n_at_risk: Array, n_failing: Array) -> Array:
    """Return the factor of the hypergeometric variance that all levels share."""
    return n_failing * (n_at_risk - n_failing) / np.maximum(n_at_risk - 1, 1)


def _pair_p_values(observed: Array, in_all: Array, expected: Array, variance: Array) -> Array:
    """Return the chi-squared p-values or, on few failures, the binomial mid-p if that is larger."""
    statistic = (observed - expected) ** 2 / np.where(variance > _LEAST_VARIANCE, variance, np.nan)
    p_values = chdtrc(1, statistic)
    share = expected / in_all

    def at_least(count: Array) -> Array:
        tail = betainc(count, in_all - count + 1, share)
        return np.select([count <= 0, count > in_all], [1.0, 0.0], tail)

    above = (at_least(observed) + at_least(observed + 1)) / 2
    is_few = np.minimum(expected, in_all - expected) < FEW_EXPECTED
    return np.where(is_few, np.maximum(p_values, 2 * np.minimum(above, 1 - above)), p_values)


def _tables(sets: RiskSets, n_levels: int) -> Iterator[tuple[Array, Array]]:
    """Yield the units at risk and the failures, by age and level, for some ages at a time."""

    def table(age: Ints, level: Ints, count: Array) -> csr_array:
        return csr_array((count, (age, level)), shape=(len(sets.ages) + 1, n_levels))

    changes = table(sets.first, sets.level, sets.count) - table(sets.last, sets.level, sets.count)
    failures = table(sets.failed_at, sets.level[sets.failed_rows], sets.count[sets.failed_rows])
    at_risk = np.zeros(n_levels)
    step = max(_CELLS_PER_BLOCK // n_levels, 1)
    for first in range(0, len(sets.ages), step):
        ages = slice(first, min(first + step, len(sets.ages)))
        block = at_risk + np.cumsum(changes[ages].toarray(), axis=0)
        at_risk = block[-1]
        yield block, failures[ages].toarray()


def holm(p_values: Array) -> Array:
    """Return p-values that allow for the number of tests (Holm, 1979). NaN is no test."""
    tested = np.flatnonzero(~np.isnan(p_values))
    order = tested[np.argsort(p_values[tested], kind="stable")]
    adjusted = p_values.copy()
    raised = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(raised), 1.0)
    return adjusted
