"""Bracketed roots of many small problems at once, by Chandrupatla's (1997) method.

SciPy has the same method, but spends several times as long on each step as these functions take.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.samples.arrays import Array, Ints

MOST_STEPS = 200


class Root(NamedTuple):
    x: Array
    """This is NaN where the bracket holds no root."""
    highest: Array
    """This is the function at the higher end of the last bracket, which shows a jump."""


def rising_root(
    function: Callable[..., Array], low: Array, high: Array, *arguments: Array, tolerance: float
) -> Root:
    """Return where a function of x and the arguments crosses 0. All the arrays broadcast."""
    shape = np.broadcast_shapes(*(np.shape(array) for array in (low, high, *arguments)))
    a, b, *columns = (np.broadcast_to(array, shape).ravel() for array in (low, high, *arguments))
    at_a, at_b = function(a, *columns), function(b, *columns)
    x, highest = np.full((2, len(a)), np.nan)
    rows: Ints = np.arange(len(a))
    # The newest point is a, b lies across the root from it, and c is the one last given up.
    c, at_c, is_going = b, at_b, (at_a <= 0) & (at_b >= 0)
    for _ in range(MOST_STEPS):
        least_share = (tolerance + 4 * np.spacing(np.abs(a))) / np.abs(b - a)
        is_done = is_going & ((least_share > 0.5) | (np.fmin(abs(at_a), abs(at_b)) <= tolerance))
        x[rows[is_done]] = np.where(abs(at_a) < abs(at_b), a, b)[is_done]
        highest[rows[is_done]] = np.where(least_share > 0.5, np.maximum(at_a, at_b), 0.0)[is_done]
        is_going &= ~is_done
        if not is_going.any():
            break
        if not is_going.all():
            state = np.array([a, b, c, at_a, at_b, at_c, least_share])[:, is_going]
            a, b, c, at_a, at_b, at_c, least_share = state
            rows, columns = rows[is_going], [column[is_going] for column in columns]
            is_going = is_going[is_going]
        new = a + (b - a) * _share(a, b, c, at_a, at_b, at_c).clip(least_share, 1 - least_share)
        at_new = function(new, *columns)
        same_side = (at_new < 0) == (at_a < 0)
        c, at_c = np.where(same_side, (a, at_a), (b, at_b))
        b, at_b = np.where(same_side, (b, at_b), (a, at_a))
        a, at_a = new, at_new
    return Root(x.reshape(shape), highest.reshape(shape))


@np.errstate(all="ignore")
def _share(a: Array, b: Array, c: Array, at_a: Array, at_b: Array, at_c: Array) -> Array:
    """Return how far to go from a to b: by inverse quadratic interpolation if safe, else half."""
    position, height = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
    is_safe = (height**2 < position) & ((1 - height) ** 2 < 1 - position)
    from_b = at_a / (at_b - at_a) * at_c / (at_b - at_c)
    from_c = (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return np.where(is_safe, from_b + from_c, 0.5)
