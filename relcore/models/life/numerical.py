"""Quantiles and mean lives for models that have no formula for them."""

from collections.abc import Callable, Sequence

import numpy as np

from relcore.inference.quadrature import Panels
from relcore.inference.roots import rising_root
from relcore.samples.arrays import Array

# Roots are bracketed on this grid, which spans nearly all floating-point numbers.
_LOG_TIMES = np.linspace(-690.0, 690.0, 139)
_ROOT_TOLERANCE = 1e-14
_KNOT_TOLERANCE = 1e-4
# This stands for an infinite log-ratio, which the root finder cannot take.
_OVERFLOW = 1e3

# The mean is integrated between the ages at which the cumulative hazard takes these values.
_KNOT_HAZARDS = np.concatenate(
    [
        [1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7],
        [1.1, 1.6, 2.3, 3.2, 4.5, 6.5, 9, 13, 18, 25, 35, 50, 70, 100, 150, 220],
    ]
)
_TYPICAL_KNOT = 10
_GAUSS_ORDER = 12
# The reliability is taken as 1 up to this share of a typical life.
_NEGLIGIBLE_AGE = 1e-12
# A mean counts as infinite if its last panel holds more than this share of it.
_NEGLIGIBLE_TAIL = 1e-7


def age_at(
    cumulative_hazard: Callable[..., Array],
    hazard: Array | float,
    values: Sequence[Array],
    log_times: Array = _LOG_TIMES,
    tolerance: float = _ROOT_TOLERANCE,
) -> Array:
    """Return the first age at which the cumulative hazard reaches `hazard`, or NaN for never."""

    def log_ratio(log_time: Array, target: Array, *values: Array) -> Array:
        ratio = np.log(np.maximum(cumulative_hazard(np.exp(log_time), *values), 0) / target)
        return np.clip(np.where(np.isnan(ratio), _OVERFLOW, ratio), -_OVERFLOW, _OVERFLOW)

    columns = [np.asarray(value)[..., None] for value in values]
    on_grid = cumulative_hazard(np.exp(log_times), *columns)
    # A NaN is an overflow at a great age, but an underflow at a small one.
    underflows = np.isnan(on_grid) & (log_times <= 0)
    reached = ~(on_grid < np.asarray(hazard)[..., None]) & ~underflows
    first = reached.argmax(axis=-1)
    bracket = log_times[np.maximum(first - 1, 0)], log_times[np.maximum(first, 1)]
    root = rising_root(log_ratio, *bracket, np.asarray(hazard), *values, tolerance=tolerance)
    # A jump to an overflow is no root.
    ages = np.where(root.highest < _OVERFLOW, np.exp(root.x), np.nan)
    return np.where(reached[..., 0], 0.0, ages)


def mean_life(
    cumulative_hazard: Callable[..., Array],
    values: Sequence[Array],
    kinks: Sequence[Array],
    log_times: Array = _LOG_TIMES,
) -> Array:
    """Return the integral of the reliability, or NaN if its tail does not die away.

    The rule is Gauss's, in log time, on panels that also end at the ages `kinks`.
    """
    columns = [value[:, None] for value in values]
    ages = age_at(cumulative_hazard, _KNOT_HAZARDS, columns, log_times, _KNOT_TOLERANCE)
    start = np.fmax(ages[:, :1], _NEGLIGIBLE_AGE * ages[:, [_TYPICAL_KNOT]])
    knots = np.sort(np.maximum(np.column_stack([ages, *kinks]), start), axis=1)
    panels = Panels(np.log(knots), _GAUSS_ORDER)
    t = np.exp(panels.nodes)
    reliability = np.exp(-cumulative_hazard(t, *(value[:, None, None] for value in values)))
    areas = (panels.weights * t * reliability).sum(axis=-1)
    total = start[:, 0] + areas.sum(axis=1)
    return np.where(areas[:, -1] < _NEGLIGIBLE_TAIL * total, total, np.nan)
