"""Tests of whether a group is like the rest of its fleet."""

import numpy as np
from scipy.special import betainc, chdtrc, pdtrc

from relcore.models.pooled.sums import WeibullSums
from relcore.samples.arrays import Array

_RATIOS = np.exp(np.sinh(np.linspace(-4, 4, 29)) / 11)
"""A group's own shape is sought among these multiples of the fleet's, which crowd around 1."""


@np.errstate(all="ignore")
def common_shape(sums: WeibullSums, shape: float, is_fitted: bool) -> Array:
    """Return each group's p-value for having the fleet's shape, by a likelihood ratio."""
    profile = np.nan_to_num(sums.profile(shape * _RATIOS), nan=-1e300, neginf=-1e300)
    # For intervals the profile is approximate, so a fitted shape is taken from the same profile.
    common = profile.sum(axis=1).argmax() if is_fitted else len(_RATIOS) // 2
    n_failures = sums.sample.n_failures
    ratio = 2 * (profile.max(axis=0) - profile[common])
    # This is Bartlett's correction, as it is for the mean of exponential data, doubled for safety.
    return np.where(n_failures > 1, chdtrc(1, ratio / (1 + 1 / (3 * n_failures))), 1.0)


@np.errstate(all="ignore")
def so_many_failures(n_failures: Array, expected: Array, variance: float) -> Array:
    """Return the chance that a group of the fleet has this many failures, or more."""
    if variance == 0:
        return np.where(n_failures > 0, pdtrc(n_failures - 1, expected), 1.0)
    odds = variance * expected
    return np.where(n_failures > 0, betainc(n_failures, 1 / variance, odds / (1 + odds)), 1.0)
