"""First passage of a Wiener process whose drift changes with time, by a Volterra equation.

With m the mean path and D the distance to the threshold, the density g of the passage time
satisfies (Buonocore, Nobile and Ricciardi, 1987)

    g(t) = E[(m'(t) + (D − m(t))/t)·p(D − m(t), t)]
           + ∫ g(s)·((m(t) − m(s))/(t − s) − m'(t))·p(m(t) − m(s), t − s) ds

where p(x, t) is the normal density of variance sigma²·t, and s runs from 0 to t. The kernel does
not depend on D, so a Gaussian threshold changes only the first term, the forcing term. The equation
is solved by the trapezoid rule in log time, over the ages at which a passage can happen.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import factorial, log_ndtr, ndtri_exp, zeta

from relcore.models.degradation.passage_table import PassageTable
from relcore.models.degradation.process import Trend
from relcore.samples.arrays import Array, Mask

_AGES_FOR_FIXED_THRESHOLD = 112
_AGES_FOR_GAUSSIAN_THRESHOLD = 192
_PROBLEMS_PER_BLOCK = 4
"""Each problem has a square kernel, and only a few of those fit in the processor's cache."""

_REACH = 7.0
"""A path or a threshold is taken to stay within this many standard deviations of its mean."""
_NEGLIGIBLE_THRESHOLDS = 1e-6
"""The grid starts too late for this share of the thresholds, the nearest ones."""
_LONGEST_WINDOW = 18.0
"""The length of the grid in log time, for a passage that may never come."""
_EARLY = 2.0
"""The onset of passages lasts until paths this many standard deviations high have passed."""
_ONSETS_PER_WINDOW = 10.0
"""Under a trend that levels off, the grid is at most this many times as long as the onset."""

# The ends of the grid are sought within this distance in log time of the typical time.
_SEARCH_RADIUS = 60.0
_SEARCH_CELLS = 64
_SEARCH_ROUNDS = 3

_LARGEST_SQUARED_SCORE = 1400
"""The normal density would underflow beyond this, which makes NumPy's exp slow."""
_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_ZETA_SERIES = -zeta(-0.5 - np.arange(10)) / factorial(np.arange(10))
_SUMMED_STEPS = np.arange(1.0, 30.0)


def passage(
    trend: Trend,
    threshold_sd: float,
    typical_time: float,
    distance: Array,
    start: Array,
    values: Sequence[Array],
) -> PassageTable:
    """Return the distribution of the time to passage for each of several problems.

    A problem is a `distance` to the threshold's mean, an age at which to `start`, and `values` of
    the drift, sigma and the trend's parameters.
    """
    blocks = []
    for first in range(0, max(len(distance), 1), _PROBLEMS_PER_BLOCK):
        rows = slice(first, first + _PROBLEMS_PER_BLOCK)
        columns = [column[rows, None] for column in (distance, start, *values)]
        blocks.append(_solve(trend, threshold_sd, typical_time, *columns))
    log_time, density, complete = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return PassageTable.from_density(log_time, density, complete)


def _solve(
    trend: Trend,
    threshold_sd: float,
    typical_time: float,
    distance: Array,
    start: Array,
    drift: Array,
    sigma: Array,
    *trend_values: Array,
) -> tuple[Array, Array, Mask]:
    """Return the grids of log times, the densities per unit of log time, and which are complete.

    Each array that is given is a column, with a row for each problem.
    """

    def mean_path(t: Array) -> Array:
        return drift * trend.gain(start, t, trend_values)

    n_ages = _AGES_FOR_GAUSSIAN_THRESHOLD if threshold_sd else _AGES_FOR_FIXED_THRESHOLD
    log_first, window, complete = _window(
        mean_path, sigma, distance, threshold_sd, typical_time, trend.may_level_off
    )
    log_step = window / (n_ages - 1)
    log_time = log_first + log_step * np.arange(n_ages)
    t = np.exp(log_time)
    weight = log_step * t
    mean = mean_path(t)
    slope = drift * trend.slope(start + t, trend_values)

    kernel = _weighted_kernel(t, weight, mean, slope, sigma)
    diagonal = _diagonal_correction(t, weight, mean, slope, sigma)
    matrices = _finite_or_zero(np.eye(n_ages) * (1 - diagonal[:, None]) - kernel)
    forcing = _finite_or_zero(_forcing_term(t, mean, slope, sigma, distance, threshold_sd))
    solutions = [
        solve_triangular(matrix, right_side, lower=True, check_finite=False)
        for matrix, right_side in zip(matrices, forcing, strict=True)
    ]
    density = np.reshape(solutions, t.shape)
    return log_time, (density * t).clip(0), complete[:, 0]


def _finite_or_zero(array: Array) -> Array:
    return np.nan_to_num(array, posinf=0.0, neginf=0.0)


def _window(
    mean_path: Callable[[Array], Array],
    sigma: Array,
    distance: Array,
    threshold_sd: float,
    typical_time: float,
    may_level_off: bool,
) -> tuple[Array, Array, Mask]:
    """Return the start and the length of the grid in log time, and whether it holds all passages.

    The grid starts when the highest paths reach the nearest threshold, and ends when the lowest
    paths reach the farthest.
    """
    if threshold_sd:
        # This is a low quantile of the distance, given that the unit works at the start.
        log_share_beyond = np.log1p(-_NEGLIGIBLE_THRESHOLDS) + log_ndtr(distance / threshold_sd)
        nearest = distance - threshold_sd * ndtri_exp(log_share_beyond)
        longest_complete = 2 * _LONGEST_WINDOW
    else:
        nearest = distance
        longest_complete = _LONGEST_WINDOW
    farthest = np.maximum(distance, 0) + _REACH * threshold_sd

    def highest_past_nearest(t: Array) -> Array:
        return mean_path(t) + _REACH * sigma * np.sqrt(t) - nearest

    def lowest_past_farthest(t: Array) -> Array:
        return mean_path(t) - _REACH * sigma * np.sqrt(t) - farthest

    def high_past_near(t: Array) -> Array:
        near = np.maximum(distance - _EARLY * threshold_sd, nearest)
        return mean_path(t) + _EARLY * sigma * np.sqrt(t) - near

    earliest = np.full(distance.shape, np.log(typical_time) - _SEARCH_RADIUS)
    log_first = _log_first_root(highest_past_nearest, earliest, 2 * _SEARCH_RADIUS)
    log_first = np.where(np.isnan(log_first), np.log(typical_time), log_first)
    log_last = _log_first_root(lowest_past_farthest, log_first, longest_complete)
    length = log_last - log_first
    complete = length < longest_complete
    if complete.all() or not may_level_off:
        return log_first, np.where(complete, length, _LONGEST_WINDOW), complete
    # Under a trend that levels off, most paths may pass within a short time and a few never.
    # The grid must then be fine enough for the many.
    onset = _log_first_root(high_past_near, log_first, _LONGEST_WINDOW) - log_first
    open_length = np.fmin(_ONSETS_PER_WINDOW * onset, _LONGEST_WINDOW)
    return log_first, np.where(complete, length, open_length), complete


def _log_first_root(function: Callable[[Array], Array], low: Array, width: float) -> Array:
    """Return the log of the first age at which each row of a function is positive, or else NaN.

    The search starts at the log ages `low`, and goes on for `width`. The function may have several
    roots, so the first is bracketed on finer and finer grids and is then interpolated.
    """
    for _ in range(_SEARCH_ROUNDS):
        width /= _SEARCH_CELLS
        on_grid = function(np.exp(low + width * np.arange(_SEARCH_CELLS + 1)))
        positive = on_grid > 0
        first_positive = np.maximum(positive.argmax(axis=1), 1)
        cell_start = low[:, 0] + width * (first_positive - 1)
        low = np.where(positive.any(axis=1), cell_start, np.nan)[:, None]
    rows = np.arange(len(low))
    before = on_grid[rows, first_positive - 1, None]
    after = on_grid[rows, first_positive, None]
    return low + width * np.clip(before / (before - after), 0, 1)


def _weighted_kernel(t: Array, weight: Array, mean: Array, slope: Array, sigma: Array) -> Array:
    """Return the kernel times the trapezoid rule's weights, by problem, age t and earlier age s."""
    is_earlier = np.tri(t.shape[1], k=-1, dtype=bool)
    # An infinite lag makes the kernel 0 on the diagonal and above it.
    lag = np.where(is_earlier, t[:, :, None] - t[:, None], np.inf)
    chord_slope = (mean[:, :, None] - mean[:, None]) / lag
    sigma = sigma[:, :, None]
    squared_score = (chord_slope / sigma) ** 2 * np.nan_to_num(lag)
    kernel = np.exp(-0.5 * np.minimum(squared_score, _LARGEST_SQUARED_SCORE))
    kernel *= chord_slope - slope[:, :, None]
    kernel *= weight[:, None] / (_ROOT_TWO_PI * sigma * np.sqrt(lag))
    return kernel


def _diagonal_correction(t: Array, weight: Array, mean: Array, slope: Array, sigma: Array) -> Array:
    """Return the part of the kernel's integral that the trapezoid rule misses next to s = t.

    There the kernel is c·√(t − s)·exp(−(t − s)/w), for which the rule's error is known.
    """
    chord_slope = np.diff(mean) / np.diff(t)
    curvature = np.c_[np.zeros(len(t)), (chord_slope - slope[:, 1:]) / np.diff(t)]
    decay_per_step = weight * (slope / sigma) ** 2 / 2
    return curvature / (_ROOT_TWO_PI * sigma) * weight**1.5 * _trapezoid_error(decay_per_step)


def _trapezoid_error(decay: Array) -> Array:
    """Return the integral of √s·exp(−decay·s) over s > 0, less its sum over s = 1, 2, ...

    The sum converges slowly for a small decay, where a series in the zeta function takes over
    (Navot, 1961).
    """
    integral = np.sqrt(np.pi) / 2 * decay**-1.5
    terms = np.sqrt(_SUMMED_STEPS) * np.exp(-decay[..., None] * _SUMMED_STEPS)
    series = np.polynomial.polynomial.polyval(-decay, _ZETA_SERIES)
    return np.where(decay < 1, series, integral - terms.sum(axis=-1))


def _forcing_term(
    t: Array, mean: Array, slope: Array, sigma: Array, distance: Array, threshold_sd: float
) -> Array:
    """Return the first term of the equation.

    A Gaussian distance is truncated at 0, because the unit is known to work at the start.
    """
    path_variance = sigma**2 * t
    variance = path_variance + threshold_sd**2
    shortfall = distance - mean
    log_density = -0.5 * shortfall**2 / variance - np.log(_ROOT_TWO_PI * np.sqrt(variance))
    if not threshold_sd:
        return (slope + shortfall / t) * np.exp(log_density)

    # Given that the path is at the threshold at time t, the distance is Gaussian again.
    conditional_mean = (distance * path_variance + mean * threshold_sd**2) / variance
    conditional_sd = threshold_sd * np.sqrt(path_variance / variance)
    score = conditional_mean / conditional_sd
    log_density -= log_ndtr(distance / threshold_sd)
    # The mean of a truncated Gaussian has one term in its distribution function and one in its
    # density at the cut.
    main_term = (slope + shortfall * sigma**2 / variance) * np.exp(log_density + log_ndtr(score))
    truncation_term = conditional_sd / t * np.exp(log_density - 0.5 * score**2) / _ROOT_TWO_PI
    return main_term + truncation_term
