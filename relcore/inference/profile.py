"""Profile-likelihood bounds, also known as likelihood-ratio bounds, for any quantity of a fit.

This module sets up the searches and puts their results back on each quantity's own scale.
`profile_curves` finds points on a profile, `profile_search` follows one out to its bound, and
`profile_restarts` tries the other local maxima of the likelihood.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.direct_search import direct_bounds
from relcore.inference.fit import Fit
from relcore.inference.modified_root import modified_bounds
from relcore.inference.profile_curves import ProfileCurves
from relcore.inference.profile_restarts import widened_by_restarts
from relcore.inference.profile_search import find_bounds
from relcore.inference.quantities import Level, Quantity
from relcore.inference.wald import DeltaMethod
from relcore.samples.arrays import Array, Ints, Mask

# A one-sided level of 50% has z = 0, which would leave the search no room.
SMALLEST_Z = 1e-3
# On a link's scale a larger standard error says little, so the first stride takes this one.
LARGEST_LINKED_ERROR = 3.0
# No float has a much larger logarithm. A value beyond it is on a linear scale, and is not capped.
LARGEST_LOGARITHM = 700
# A quantity with no standard error takes its stride from a step this long in each coordinate.
FALLBACK_STEP = 0.2


@np.errstate(all="ignore")
def profile_bounds(
    fit: Fit,
    quantities: Sequence[Quantity],
    level: Level,
    modified: bool = False,
    direct: bool = False,
) -> Array:
    """Return the bounds by quantity, side (lower, then upper) and group.

    A bound is infinite where the data leave that side open, and NaN where none was sought.
    `modified` corrects the bounds for small samples. With `direct`, a profile is followed only
    where Newton's method cannot go straight to the bound.
    """
    shape = (len(quantities), 2, len(fit.group))
    quantity_index, side, fit_row = np.indices(shape).reshape(3, -1)
    is_upper = side == 1

    delta_method = DeltaMethod(fit)
    linked, error = delta_method.delta(
        [quantity.linked(delta_method.values) for quantity in quantities]
    )
    linked, error = linked[quantity_index, fit_row], error[quantity_index, fit_row]

    z = float(-ndtri(level.tail))
    sign = np.where(is_upper, 1.0, -1.0)
    if z < 0:
        # Below a one-sided level of 50%, a lower bound lies above the estimate.
        sign = -sign
    profiles = ProfileCurves(
        fit,
        quantities,
        quantity_index,
        sign,
        fit_row,
        on_own_scale=~np.isfinite(linked),
        z=max(abs(z), SMALLEST_Z),
    )

    wanted = np.flatnonzero(np.where(is_upper, level.has_upper, level.has_lower))
    stride = _first_strides(profiles, linked, error)
    bound = np.full(len(sign), np.nan)
    if direct and len(moving := wanted[(stride[wanted] > 0) & ~np.isnan(linked[wanted])]):
        bound[moving] = direct_bounds(profiles, moving, modified)
    # A figure that does not exist has no bounds.
    left = wanted[np.isnan(bound[wanted]) & ~np.isnan(linked[wanted])]
    if len(left):
        followed, point = _bounds_on_g(profiles, left, stride, with_restarts=not direct)
        bound[left] = followed[left]
        if modified:
            closed = left[np.isfinite(bound[left]) & (stride[left] > 0)]
            bound[closed] = modified_bounds(
                profiles, closed, bound[closed], point[closed], stride[closed]
            )
    return _unlinked(
        (sign * bound).reshape(shape), quantities, profiles.on_own_scale.reshape(shape)
    )


def _first_strides(profiles: ProfileCurves, linked: Array, error: Array) -> Array:
    """Return a guess of the way from the estimate to each bound: that of Wald's, if it exists."""
    largest_error = np.where(np.abs(linked) < LARGEST_LOGARITHM, LARGEST_LINKED_ERROR, np.inf)
    stride = profiles.z * np.minimum(error, largest_error)
    lacking = np.flatnonzero(~np.isfinite(stride))
    if len(lacking):
        stride[lacking] = _fallback_strides(profiles, lacking)
    return stride


def _fallback_strides(profiles: ProfileCurves, curves: Ints) -> Array:
    """Return the most that a step along one coordinate changes each curve's g.

    This serves a quantity that has no standard error, such as a parameter on a bound.
    """
    point = profiles.fit.point[profiles.fit_row[curves]]
    box = profiles.fit.likelihood.box.take(profiles.group(curves))
    axes = np.eye(point.shape[1])
    moves = FALLBACK_STEP * np.r_[axes, -axes]
    moved = np.concatenate([np.clip(point + move, box.lower, box.upper) for move in moves])

    g_at_estimate = profiles.g(point, curves)
    g_moved = profiles.g(moved, np.tile(curves, len(moves))).reshape(len(moves), -1)
    changes = np.abs(g_moved - g_at_estimate)
    return np.where(np.isfinite(changes), changes, 0.0).max(axis=0, initial=0.0)


def _bounds_on_g(
    profiles: ProfileCurves, wanted: Ints, stride: Array, with_restarts: bool
) -> tuple[Array, Array]:
    """Search the wanted curves. Return every curve's bound on g, or NaN, and its last point."""
    fit = profiles.fit
    point = fit.point[profiles.fit_row]
    bound = np.full(len(point), np.nan)
    # A quantity that no nearby point changes, such as the reliability before the location, gets
    # its estimate as its bound. A restart from farther off may still widen that.
    bound[wanted] = profiles.g(point[wanted], wanted)

    curves = wanted[stride[wanted] > 0]
    limits = fit.likelihood.box.take(profiles.group(curves))
    bound[curves], point[curves] = find_bounds(
        profiles, curves, point[curves], limits, stride[curves]
    )

    if with_restarts and fit.likelihood.many_optima:
        for row in np.unique(profiles.fit_row[wanted]).tolist():
            curves = wanted[profiles.fit_row[wanted] == row]
            bound[curves] = widened_by_restarts(
                profiles, curves, bound[curves], point[curves], stride[curves]
            )
    return bound, point


def _unlinked(bounds: Array, quantities: Sequence[Quantity], on_own_scale: Mask) -> Array:
    """Return the bounds on each quantity's own scale. An open side stays infinite."""
    unlinked = np.empty(bounds.shape)
    for index, quantity in enumerate(quantities):
        bound = bounds[index]
        stays = on_own_scale[index] | np.isinf(bound)
        unlinked[index] = np.where(stays, bound, quantity.from_rising_linked(bound))
    return unlinked
