"""Profile bounds that are corrected for small samples.

The likelihood root r is only roughly normal. Barndorff-Nielsen's r* = r + ln(q/r)/r is far closer.
Here q takes its Bayesian form under the likelihood's matching prior (DiCiccio and Martin, 1991),
with the Laplace approximation of Tierney, Kass and Kadane (1989) for a function of the parameters.
"""

import numpy as np

from relcore.inference.parameters import Box
from relcore.inference.profile_curves import ProfileCurves
from relcore.samples.arrays import Array, Ints, Mask

# A point is drawn to a bound by a penalty whose width is this share of the search's stride.
TIGHT_WIDTH_PER_STRIDE = 0.02
# A correction to the root beyond this is no longer one that the approximation can vouch for.
LARGEST_CORRECTION = 1.25
# From the estimate, g is taken to grow as a power of the root, within these.
POWERS = (0.2, 5.0)
# A point whose root is further than this from z is not at a bound.
ROOT_SLACK = 0.25


def modified_bounds(
    profiles: ProfileCurves, curves: Ints, bound: Array, inner_point: Array, stride: Array
) -> Array:
    """Move each bound on g to where r*, and not r, equals z."""
    if not len(curves):
        return bound
    point = _at_bounds(profiles, curves, bound, inner_point, stride)
    moved = bounds_near(profiles, curves, point, modified=True)
    return np.where(np.isfinite(moved), moved, bound)


def _limits(profiles: ProfileCurves, curves: Ints) -> Box:
    return profiles.fit.likelihood.box.take(profiles.group(curves))


def _at_bounds(
    profiles: ProfileCurves, curves: Ints, bound: Array, start: Array, stride: Array
) -> Array:
    """Return the point of each profile at which g is at its bound."""
    limits, width = _limits(profiles, curves), TIGHT_WIDTH_PER_STRIDE * stride
    return profiles.penalised_maximum(start, curves, limits, bound, width)


def bounds_near(profiles: ProfileCurves, curves: Ints, point: Array, modified: bool) -> Array:
    """Return g where the root or r* is z, from a point near there; NaN if it is not near."""
    fit, group, limits = profiles.fit, profiles.group(curves), _limits(profiles, curves)
    no_floor = np.full(len(curves), -np.inf)
    g = profiles.derivatives_of_g(point, curves, with_hessian=modified)
    at_estimate = profiles.g(fit.point[profiles.fit_row[curves]], curves)
    log_likelihood = fit.likelihood.derivatives(point, group, limits, no_floor, True)
    root = profiles.likelihood_root(point, curves)
    is_inside = limits.strictly_contains(point)
    direction = np.where(is_inside, g.gradient, 0.0)
    falling = np.where(is_inside, -log_likelihood.gradient, 0.0)
    # This is how steeply the profile falls as g rises: Lagrange's multiplier.
    slope = (falling * direction).sum(axis=1) / (direction * direction).sum(axis=1)

    wanted_root = np.full(len(curves), profiles.z)
    if modified:
        information = -log_likelihood.hessian - slope[:, None, None] * g.hessian
        log_q = np.log(slope) + _log_volume_ratio(profiles, curves, point, information, g.gradient)
        correction = np.nan_to_num((log_q - np.log(root)) / root, nan=0.0, posinf=0.0, neginf=0.0)
        wanted_root -= correction.clip(-LARGEST_CORRECTION, min(LARGEST_CORRECTION, profiles.z / 2))
    way = g.value - at_estimate
    power = np.clip(root * root / (slope * way), *POWERS)
    moved = at_estimate + way * (wanted_root / root) ** power
    return np.where((np.abs(root - profiles.z) < ROOT_SLACK) & (way > 0), moved, np.nan)


def _log_volume_ratio(
    profiles: ProfileCurves, curves: Ints, point: Array, information: Array, gradient: Array
) -> Array:
    """Return ln of the prior's mass around the estimate over that across the profile at a point.

    A coordinate that is on a bound at either of the two takes no part.
    """
    fit, group, rows = profiles.fit, profiles.group(curves), profiles.fit_row[curves]
    covariance = fit.covariance[rows]
    is_estimated = np.einsum("bii->bi", covariance) > 0
    is_used = is_estimated & _limits(profiles, curves).strictly_contains(point)
    inverse = np.linalg.inv(_restricted(covariance, is_estimated)).astype(float)
    at_estimate = _restricted(inverse, is_used)

    width = point.shape[1]
    bordered = np.zeros((len(curves), width + 1, width + 1))
    bordered[:, :width, :width] = _restricted(information, is_used)
    bordered[:, width, :width] = bordered[:, :width, width] = np.where(is_used, gradient, 0.0)
    across = -np.linalg.det(np.nan_to_num(bordered))

    prior_at_estimate = fit.likelihood.log_prior(fit.point[rows], group)
    prior_at_point = fit.likelihood.log_prior(point, group)
    assert prior_at_estimate is not None and prior_at_point is not None
    return np.log(across / np.linalg.det(at_estimate)) / 2 + prior_at_estimate - prior_at_point


def _restricted(matrices: Array, is_used: Mask) -> Array:
    """Return the matrices with the rows and columns of the identity for the unused coordinates."""
    return np.where(is_used[:, :, None] & is_used[:, None], matrices, np.eye(is_used.shape[1]))
