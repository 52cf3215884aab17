"""Score tests of what a regression assumes: that an effect is the same at all ages, and linear."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from relcore.models.regression.covariates import Design, weighted_squares
from relcore.models.regression.partial_likelihood import RiskSums
from relcore.samples.arrays import Array, Mask
from relcore.samples.lifetimes import Lifetimes

# A test is left out if the fit takes up all but this share of what it would look at.
_LEAST_SHARE_LEFT = 1e-9
_OUTLYING_SHARE = 0.025
_FEWEST_EXPECTED = 3.0
_LEVELS_FOR_QUANTILES = 20_000


class ChiSquared(NamedTuple):
    """A test's statistic and p-value, or an array of each. They are NaN where there is no test."""

    statistic: Array
    p_value: Array


def chi_squared(statistic: Array | float, degrees_of_freedom: int) -> ChiSquared:
    statistic = np.maximum(statistic, 0.0)
    return ChiSquared(statistic, chdtrc(degrees_of_freedom or np.nan, statistic))


def joint_test(score: Array, variance: Array, least_variance: float) -> ChiSquared:
    """Return the test of several scores, with a degree of freedom for each that can vary."""
    eigenvalues, directions = np.linalg.eigh(variance)
    varies = eigenvalues > least_variance
    statistic = ((score @ directions[:, varies]) ** 2 / eigenvalues[varies]).sum()
    return chi_squared(statistic if varies.any() else np.nan, int(varies.sum()))


def steady_effects(sums: RiskSums, free: Mask) -> tuple[ChiSquared, ChiSquared]:
    """Test each free coefficient, and all together, against one that drifts with age.

    This is Grambsch and Therneau's (1994) test. Age is measured by the share that has failed
    before it, on the Kaplan-Meier curve of all the units.
    """
    share, both = _share_failed_before(sums), np.ix_(free, free)
    share -= np.average(share, weights=sums.sets.n_failing)
    score, information = sums.score_and_information()
    drift_score, mixed = sums.score_and_information(share)
    _, of_drift = sums.score_and_information(share**2)
    taken_up = mixed[both] @ np.linalg.pinv(information[both], 1e-12, hermitian=True)
    drift_score = drift_score[free] - taken_up @ score[free]
    variance = of_drift[both] - taken_up @ mixed[both]

    size = np.sqrt(np.diag(information[both]) * np.mean(share**2)).clip(1e-150)
    drift_score, variance = drift_score / size, variance / np.outer(size, size)
    own = np.where(np.diag(variance) > _LEAST_SHARE_LEFT, np.diag(variance), np.nan)
    of_each = chi_squared(drift_score**2 / own, 1)
    return of_each, joint_test(drift_score, variance, _LEAST_SHARE_LEFT)


def _share_failed_before(sums: RiskSums) -> Array:
    """Return that share at each age of the risk sets, with the strata taken as one."""
    sets = sums.sets
    ages, place = np.unique(sets.ages, return_inverse=True)
    failing = np.bincount(place, sets.n_failing)
    surviving = np.r_[1.0, np.cumprod(1 - failing / sets.all_at_risk(ages))[:-1]]
    if surviving[-1] <= 0:
        # The few who entered first have all failed, so the failures' own ranks must serve.
        surviving = 1 - (np.cumsum(failing) - failing) / failing.sum()
    return 1 - surviving[place]


def linear_effects(
    design: Design, observed: Array, expected: Array, variances: Array | None = None
) -> dict[str, float]:
    """Return for each numeric column the p-value of a test against a curved effect.

    The failures, observed and expected, are by level. The test takes off no more variance than
    the fit does, so it errs towards accepting. `variances` are those of the observed failures,
    where they scatter more than Poisson counts do.
    """
    if not design.stresses:
        return {}
    columns = [owner.column for owner in design.covariates.owners]
    x = design.x - expected @ design.x / expected.sum()
    x /= design.spreads
    inverse = np.linalg.pinv(weighted_squares(x, expected), 1e-12, hermitian=True)
    residual, p_values = observed - expected, {}
    for column in design.stresses:
        own = x[:, columns.index(column)]
        some = own[:: 1 + len(own) // _LEVELS_FOR_QUANTILES]
        ends = np.quantile(some, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE], method="nearest")
        square = own.clip(*ends) ** 2
        bend = square - np.average(square, weights=expected)
        bend -= x @ (inverse @ ((bend * expected) @ x))
        variance = bend**2 @ expected
        if variance <= _LEAST_SHARE_LEFT * (square**2 @ expected):
            continue
        # A score that rests on a failure or two is far from normal.
        if variance**2 / (np.square(bend**2) @ expected) > _FEWEST_EXPECTED:
            variance = variance if variances is None else bend**2 @ variances
            p_values[column] = float(chdtrc(1, (bend @ residual) ** 2 / variance))
    return p_values


def failures_by_level(sample: Lifetimes, n_levels: int) -> Array:
    assert sample.level is not None
    return np.bincount(sample.level, sample.failed * sample.counts, n_levels).astype(float)
