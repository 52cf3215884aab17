"""The mean cumulative function and Laplace's trend test, neither of which needs a model."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from relcore.inference.exact import poisson_mean_bounds
from relcore.inference.links import LOG
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.wald import wald_bounds
from relcore.samples.arrays import Array
from relcore.samples.events import Events

ENOUGH_FOR_ROBUST = 30
"""With fewer systems or failures, counts can agree by chance, and so look too precise."""
_ROUNDING_ERROR = 1e-9
"""A relative standard error below this is really 0, as it is for a single system."""
_PAST_THE_DATA = "The mean cumulative function is NULL past the longest watch."


@np.errstate(all="ignore")
def mean_cumulative(
    events: Events, times: Sequence[float], level: Level, by_wald: bool = False
) -> list[Estimate]:
    """Return Nelson's estimate of the mean number of failures per system by each time.

    The variance is the robust one of Lawless and Nadeau (1995). It sums each system's squared
    residual, so it does not assume that the counts are Poisson. The bounds allow for few
    systems, unless `by_wald`.
    """
    order = np.argsort(events.time[events.failed], kind="stable")
    failure_times = events.time[events.failed][order]
    failed_systems = events.system[events.failed][order]
    end_times = events.watched
    n_systems = len(end_times)
    at_risk = n_systems - np.searchsorted(np.sort(end_times), failure_times)
    increments = 1 / at_risk
    # A system that is at risk at a failure expects 1/at_risk of that failure's increment.
    expected_contribution = np.r_[0.0, np.cumsum(increments**2)]

    estimates = []
    for t in times:
        n_failures = int(np.searchsorted(failure_times, t, side="right"))
        mean = np.array([increments[:n_failures].sum() if t <= end_times.max() else np.nan])

        contribution = np.bincount(failed_systems[:n_failures], increments[:n_failures], n_systems)
        n_while_at_risk = np.searchsorted(failure_times, np.minimum(end_times, t), side="right")
        residuals = contribution - expected_contribution[n_while_at_risk]
        std_error = np.sqrt((residuals**2).sum(keepdims=True))
        std_error = np.where(std_error > _ROUNDING_ERROR * mean, std_error, np.nan)

        lower, upper = wald_bounds(np.log(mean), std_error / mean, LOG, level)
        if not by_wald and n_systems > 1:
            n_watched = int(np.count_nonzero(end_times >= t))
            poisson_variance = expected_contribution[n_failures]
            lower, upper = _few_systems_bounds(
                mean, residuals, poisson_variance, n_watched, level.tail
            )
        name = Name("expected_failures", at=t)
        estimate = Estimate(
            name, ONLY, mean, std_error, lower, upper, method="robust", absent=_PAST_THE_DATA
        )
        estimates.append(estimate.at_level(level))
    return estimates


def _few_systems_bounds(
    mean: Array, residuals: Array, poisson_variance: float, n_watched: int, tail: float
) -> Array:
    """Return Student's bounds on the log scale, widened to Poisson's where the data are few.

    The degrees of freedom are those of the systems that are still under watch.
    """
    if not mean[0] > 0:
        return (mean + poisson_mean_bounds(0.0, tail) / max(n_watched, 1))[:, None]
    n_systems = max(n_watched, 2)
    error = np.sqrt((residuals**2).sum() * n_systems / (n_systems - 1))
    half_width = -stdtrit(n_systems - 1, tail) * error / mean
    lower, upper = mean * np.exp(-half_width), mean * np.exp(half_width)
    n_failures = mean**2 / poisson_variance
    if min(n_systems, n_failures[0]) < ENOUGH_FOR_ROBUST:
        fewest, most = poisson_mean_bounds(n_failures, tail) * mean / n_failures
        lower, upper = np.minimum(lower, fewest), np.maximum(upper, most)
    return np.array([lower, upper])


def laplace_test(events: Events) -> list[Estimate]:
    """Return Laplace's statistic for a trend, and its two-sided p-value (Cox and Lewis, 1966).

    With no trend, a system's failure times are uniform over the time for which it was observed.
    The statistic is positive when failures come faster with age.
    """
    end_time = events.watched[events.system]
    # A failure that ended the observation is not uniform, so it is left out. Of several failures
    # at that time, only the last one ended it.
    at_end = events.failed & (events.time == end_time)
    next_also_at_end = np.r_[at_end[1:] & ~events.first[1:], False]
    ended_observation = at_end & ~next_also_at_end
    counted = events.failed & ~ended_observation & (end_time > 0)
    if not counted.any():
        return []

    deviation = (events.time - end_time / 2)[counted].sum(keepdims=True)
    variance = (end_time[counted] ** 2).sum() / 12
    statistic = deviation / np.sqrt(variance)
    return [
        Estimate(Name("laplace_statistic"), ONLY, statistic),
        Estimate(Name("laplace_p_value"), ONLY, 2 * ndtr(-np.abs(statistic))),
    ]
