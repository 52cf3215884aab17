"""Quantiles and mean lives for models that have no formula for them."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize.elementwise import find_root

from relcore.samples.arrays import Array

_LOG_TIMES = np.linspace(-690.0, 690.0, 139)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The mean is integrated between the ages at which the cumulative hazard takes these values.
_KNOTS = np.r_[
    1e-9,
    1e-6,
    1e-4,
    1e-3,
    0.01,
    0.03,
    0.1,
    0.2,
    0.4,
    0.7,
    1.1,
    1.6,
    2.3,
    3.2,
    4.5,
    6.5,
    9,
    13,
    18,
    25,
]
_KNOTS = np.r_[_KNOTS, 35, 50, 70, 100, 150, 220]


def age_at(
    cumulative_hazard: Callable[..., Array],
    hazard: Array | float,
    values: Sequence[Array],
    log_times: Array = _LOG_TIMES,
) -> Array:
    """The first age at which the cumulative hazard reaches `hazard`; NaN if it never does."""

    def excess(log_time: Array, hazard: Array, *values: Array) -> Array:
        found = np.log(np.maximum(cumulative_hazard(np.exp(log_time), *values), 0) / hazard)
        return np.clip(np.where(np.isnan(found), 1e3, found), -1e3, 1e3)

    on_grid = cumulative_hazard(
        np.exp(log_times), *(np.asarray(value)[..., None] for value in values)
    )
    reached = ~(on_grid < np.asarray(hazard)[..., None]) & ((log_times > 0) | ~np.isnan(on_grid))
    first = reached.argmax(axis=-1)
    bracket = log_times[np.maximum(first - 1, 0)], log_times[np.maximum(first, 1)]
    root = find_root(
        excess, bracket, args=(hazard, *values), tolerances={"xatol": 1e-15, "fatol": 1e-15}
    )
    # A jump to an overflow is no root.
    found = np.where(root.success & (root.f_bracket[1] < 1e3), np.exp(root.x), np.nan)
    return np.where(reached[..., 0], 0.0, found)


def mean_life(
    cumulative_hazard: Callable[..., Array],
    values: Sequence[Array],
    kinks: Sequence[Array],
    log_times: Array = _LOG_TIMES,
) -> Array:
    """The integral of the reliability, by Gauss's rule in log time; NaN if its tail does not die away."""
    ages = age_at(cumulative_hazard, _KNOTS, [value[:, None] for value in values], log_times)
    start = np.fmax(ages[:, :1], 1e-12 * ages[:, [10]])
    knots = np.log(np.sort(np.maximum(np.column_stack([ages, *kinks]), start), axis=1))
    half = np.diff(knots, axis=1)[..., None] / 2
    t = np.exp(knots[:, :-1, None] + half * (1 + _NODES))
    panels = (
        half
        * _WEIGHTS
        * t
        * np.exp(-cumulative_hazard(t, *(value[:, None, None] for value in values)))
    ).sum(-1)
    total = start[:, 0] + panels.sum(axis=1)
    return np.where(panels[:, -1] < 1e-7 * total, total, np.nan)
