"""Bounds that need no approximation, where a model has a single free parameter."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from relcore.inference.quantities import Level, Quantity
from relcore.samples.arrays import Array, Mask


def poisson_mean_bounds(
    n_failures: Array | float, tail: float, stopped_by_failure: Mask | bool = False
) -> Array:
    """Return the chi-square bounds on the expected failures, lower and then upper.

    The upper one has a failure more, unless a failure stopped the test (Epstein and Sobel, 1953).
    """
    lower = np.where(np.greater(n_failures, 0), gammaincinv(n_failures, tail), 0.0)
    return np.array([lower, gammainccinv(n_failures + np.logical_not(stopped_by_failure), tail)])


def bounds_at_ends(quantities: Sequence[Quantity], values: Sequence[Array], level: Level) -> Array:
    """Return the bounds by quantity, side and row, from the parameters at two ends of each row.

    The arrays in `values` hold one end of every row, and then the other.
    """
    figures = np.array([quantity.value(values).reshape(2, -1) for quantity in quantities])
    return by_side(np.sort(figures, axis=1), level)


def by_side(ends: Array, level: Level) -> Array:
    """Below a one-sided level of 50%, the lower bound is the higher of the two ends."""
    return ends if level.tail <= 0.5 else ends[:, ::-1]
