"""Tests of what a repair model assumes: that systems are alike, and how age acts."""

import numpy as np
from scipy.special import chdtrc, eval_legendre

from relcore.models.frailty import log_mixed_poisson
from relcore.samples.arrays import Array
from relcore.samples.events import Events

# The variances that are tried, as multiples of one over a system's mean number of failures.
_VARIANCES = np.geomspace(0.01, 300.0, 24)
_ITERATIONS = 6
FEWEST_TESTED = 10
_DEGREES = np.arange(1, 5)
# Three Gauss points give the mean of such a polynomial over a span exactly.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def systems_alike(n_failures: Array, hazard: Array) -> float:
    """Return the p-value of the likelihood ratio against a gamma factor for each system.

    Both arrays are by system. Only the factors' mean and variance are fitted anew, so the test
    errs towards accepting.
    """
    variance = np.r_[0.0, _VARIANCES / n_failures.mean()][:, None]
    mean = np.ones_like(variance)
    for _ in range(_ITERATIONS):
        weight = 1 / (1 + variance * mean * hazard)
        mean = ((weight * n_failures).sum(axis=1) / (weight * hazard).sum(axis=1))[:, None]
    terms = n_failures * np.log(mean) + log_mixed_poisson(n_failures, mean * hazard, variance)
    log_likelihoods = terms.sum(axis=1)
    # Half the time, a variance of 0 is estimated as 0 (Self and Liang, 1987).
    return float(chdtrc(1, 2 * (log_likelihoods.max() - log_likelihoods[0]))) / 2


def follows_power_law(events: Events, shape: float, shape_is_fitted: bool) -> float:
    """Return the p-value of Neyman's (1937) smooth test, or NaN if there are too few failures.

    Under minimal repair, whatever a system's factor, the share of its expected failures that lies
    before a failure is uniform. A fitted shape takes up the linear departure, which is then left
    out. A failure in a span counts as spread over it, which errs towards accepting.
    """
    is_inside = events.is_span | (events.time < events.last_age[events.system])
    is_counted = events.failed & is_inside & (events.by_system(events.gap) > 0)[events.system]
    n_counted = events.failures[is_counted]
    if n_counted.sum() < FEWEST_TESTED:
        return np.nan
    # Ages are divided by the system's last, so that a power of them cannot overflow.
    last_age = np.maximum(events.last_age, np.finfo(float).tiny)[events.system]
    since, earliest, time = (
        (age / last_age) ** shape for age in (events.since, events.earliest, events.time)
    )
    expected = np.cumsum(time - since)
    expected -= (expected - (time - since))[events.first][events.system]
    in_all = expected[events.last][events.system][is_counted]
    highest = expected[is_counted] / in_all
    width = (time - earliest)[is_counted] / in_all
    uniform = highest[:, None] - width[:, None] * (1 + _NODES) / 2

    degrees = _DEGREES[1:] if shape_is_fitted else _DEGREES
    terms = eval_legendre(degrees[:, None, None], 2 * uniform - 1) @ _WEIGHTS / 2
    statistic = ((2 * degrees + 1) * (terms @ n_counted) ** 2).sum() / n_counted.sum()
    return float(chdtrc(len(degrees), statistic))
