"""The mean cumulative function and Laplace's trend test, neither of which needs a model."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from relcore.inference.exact import poisson_mean_bounds
from relcore.inference.links import LOG
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.wald import wald_bounds
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import Events, Windows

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
    rows = np.flatnonzero(events.failed)
    rows = rows[np.argsort(events.time[rows], kind="stable")]
    failure_times, failed_systems = events.time[rows], events.system[rows]
    windows, n_systems = _windows_at_risk(events), len(events.names)
    size = events.sizes[windows.system]
    at_risk = _sum_below(windows.start, size, failure_times)
    at_risk -= _sum_below(windows.end, size, failure_times)
    first_in_window = np.searchsorted(failure_times, windows.start, side="right")
    end_of_window = np.searchsorted(failure_times, windows.end, side="right")
    _, first_window = np.unique(windows.system, return_index=True)

    estimates = []
    for t in times:
        increments = _failures_by(events, rows, t) / at_risk
        mean = np.array([increments.sum() if t <= windows.end.max() else np.nan])
        # A system that is at risk at a failure expects its share of that failure's increment.
        shares = np.r_[0.0, np.cumsum(increments / at_risk)]
        expected = size * (shares[end_of_window] - shares[first_in_window])
        observed = np.bincount(failed_systems, increments, n_systems).astype(float)
        residuals = observed - np.bincount(windows.system, expected, n_systems)
        std_error = np.sqrt((residuals**2).sum(keepdims=True))
        std_error = np.where(std_error > _ROUNDING_ERROR * mean, std_error, np.nan)

        lower, upper = wald_bounds(np.log(mean), std_error / mean, LOG, level)
        if not by_wald and n_systems > 1:
            is_watched = (windows.start[first_window] < t) & (events.last_age >= t)
            watched = events.sizes[is_watched]
            lower, upper = _few_systems_bounds(mean, residuals, shares[-1], watched, level.tail)
        name = Name("expected_failures", at=t)
        estimate = Estimate(
            name, ONLY, mean, std_error, lower, upper, method="robust", absent=_PAST_THE_DATA
        )
        estimates.append(estimate.at_level(level))
    return estimates


def _windows_at_risk(events: Events) -> Windows:
    """Return the windows, in each of which a system is at risk from just after its start.

    A window from new holds age 0 too, and so does any window that has a failure at its start.
    """
    windows = events.windows
    holds_start = (windows.start == 0) | np.isin(windows.start, events.time[events.is_tied])
    earlier = np.nextafter(windows.start, -np.inf)
    return windows._replace(start=np.where(holds_start, earlier, windows.start))


def _sum_below(ages: Array, weights: Array, limits: Array) -> Array:
    """Return for each limit the sum of the weights of the ages below it."""
    order = np.argsort(ages)
    return np.r_[0.0, np.cumsum(weights[order])][np.searchsorted(ages[order], limits)]


def _failures_by(events: Events, rows: Ints, t: float) -> Array:
    """Return how many of these rows' failures had come by `t`. In a span they come evenly."""
    earliest, time = events.earliest[rows], events.time[rows]
    share = np.where(t >= time, 1.0, ((t - earliest) / (time - earliest)).clip(0, 1))
    return events.failures[rows] * share


def unwatched_ages(events: Events, t: float) -> float:
    """Return the length of the ages up to `t` at which no system was under watch."""
    order = np.argsort(events.windows.start)
    start, end = (np.minimum(ages[order], t) for ages in events.windows[1:])
    reached = np.r_[0.0, np.maximum.accumulate(end)[:-1]]
    return float((start - reached).clip(0).sum())


def _few_systems_bounds(
    mean: Array, residuals: Array, poisson_variance: float, watched: Array, tail: float
) -> Array:
    """Return Student's bounds on the log scale, widened to Poisson's where the data are few.

    The degrees of freedom are those of the systems that are still under watch, whose sizes are
    `watched`.
    """
    if not mean[0] > 0:
        return (mean + poisson_mean_bounds(0.0, tail) / (watched.sum() or 1.0))[:, None]
    n_systems = max(len(watched), 2)
    error = np.sqrt((residuals**2).sum() * n_systems / (n_systems - 1))
    half_width = -stdtrit(n_systems - 1, tail) * error / mean
    lower, upper = mean * np.exp(-half_width), mean * np.exp(half_width)
    n_failures = mean**2 / poisson_variance
    if min(n_systems, n_failures[0]) < ENOUGH_FOR_ROBUST:
        fewest, most = poisson_mean_bounds(n_failures, tail) * mean / n_failures
        lower, upper = np.minimum(lower, fewest), np.maximum(upper, most)
    return np.array([lower, upper])


@np.errstate(all="ignore")
def laplace_test(events: Events) -> list[Estimate]:
    """Return Laplace's statistic for a trend, and its two-sided p-value (Cox and Lewis, 1966).

    With no trend, a system's failure times are uniform over the time for which it was observed.
    The statistic is positive when failures come faster with age.
    """
    watched = events.by_system(events.gap)[events.system]
    # A failure that ended the observation is not uniform, so it is left out.
    counted = events.failed & ~events.ended_watch & (watched > 0)
    if not counted.any():
        return []

    def mean_over_watch(values: Array) -> Array:
        return events.by_system(events.gap * values)[events.system] / watched

    middle = (events.since + events.time) / 2
    centre = mean_over_watch(middle)
    spread = mean_over_watch((middle - centre) ** 2 + events.gap**2 / 12)
    # A failure in a span stands at its middle, and so lacks the spread within it.
    spread -= mean_over_watch((events.time - events.earliest) ** 2 / 12)
    deviations = events.failures * ((events.earliest + events.time) / 2 - centre)
    variance = (events.failures * spread)[counted].sum()
    if not variance > _ROUNDING_ERROR * watched.max() ** 2:
        return []
    statistic = deviations[counted].sum(keepdims=True) / np.sqrt(variance)
    return [
        Estimate(Name("laplace_statistic"), ONLY, statistic),
        Estimate(Name("laplace_p_value"), ONLY, 2 * ndtr(-np.abs(statistic))),
    ]
