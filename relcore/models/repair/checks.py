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


def systems_alike(events: Events, gap_hazards: Array) -> float:
    """Return the p-value of the likelihood ratio against a gamma factor for each system.

    Only the factors' mean and variance are fitted anew, so the test errs towards accepting.
    """
    n_failures, hazard = events.n_failures, events.by_system(gap_hazards)
    variance = np.r_[0.0, _VARIANCES / n_failures.mean()][:, None]
    mean = np.ones_like(variance)
    for _ in range(_ITERATIONS):
        weight = 1 / (1 + variance * mean * hazard)
        mean = ((weight * n_failures).sum(axis=1) / (weight * hazard).sum(axis=1))[:, None]
    terms = n_failures * np.log(mean) + log_mixed_poisson(n_failures, mean * hazard, variance)
    heights = terms.sum(axis=1)
    # Half the time, a variance of 0 is estimated as 0 (Self and Liang, 1987).
    return float(chdtrc(1, 2 * (heights.max() - heights[0]))) / 2


def follows_power_law(events: Events, shape: float, shape_is_fitted: bool) -> float:
    """Return the p-value of Neyman's (1937) smooth test, or NaN if there are too few failures.

    Under minimal repair, whatever a system's factor, (age / watch)**shape is uniform over its
    failures. A fitted shape takes up the linear departure, which is then left out.
    """
    watch = events.watched[events.system]
    is_counted = events.failed & (events.time < watch)
    if is_counted.sum() < FEWEST_TESTED:
        return np.nan
    uniform = (events.time[is_counted] / watch[is_counted]) ** shape
    degrees = _DEGREES[1:] if shape_is_fitted else _DEGREES
    components = eval_legendre(degrees[:, None], 2 * uniform - 1).mean(axis=1)
    return float(chdtrc(len(degrees), len(uniform) * ((2 * degrees + 1) * components**2).sum()))
