"""Newton's method straight for the point of a profile at which a bound lies.

There the log-likelihood has fallen by z²/2, and its gradient is opposed to that of g (Venzon and
Moolgavkar, 1988). On a regular likelihood this takes a few steps, where following the profile
takes dozens. It may fail to converge, and then says so.
"""

from typing import NamedTuple

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.information import principal_axes
from relcore.inference.modified_root import bounds_near
from relcore.inference.parameters import Box
from relcore.inference.profile_curves import ProfileCurves
from relcore.inference.profile_search import respecting_limits
from relcore.samples.arrays import Array, Ints, Mask

MOST_STEPS = 25
MOST_RIVALS = 3
# A search has converged once its step is this short, as a squared number of standard errors.
TOLERANCE = 1e-3
LONGEST_MOVE = 2.0
# A step is cut to the first of these shares that does not overshoot the root by this factor.
STEP_SHARES = np.array([1.0, 0.6, 0.3, 0.1, 0.02])
OVERSHOOT = 1.25
# From this step on, a search that has not converged may be circling, and its steps are halved.
DAMPED_FROM = 7
_SMALLEST_EIGENVALUE = 1e-8


class Ends(NamedTuple):
    """Where each search ended."""

    point: Array
    has_converged: Mask
    is_at_limit: Mask
    """This is true of a parameter that reached its own limit inside the confidence region."""


def direct_bounds(profiles: ProfileCurves, curves: Ints, modified: bool) -> Array:
    """Return the bounds on g, from the estimate and from each rival optimum inside the region.

    A bound is NaN where the search from the estimate fails. A costly g cannot have its profile
    followed instead, so there it counts as open unless the search ended near the region's edge.
    """
    owner, start = _starts(profiles, curves)
    searched, sketch = curves[owner], profiles.sketched()
    ends = _search(sketch, searched, start)
    reached, is_costly = np.full(len(searched), np.nan), profiles.is_costly(searched)
    if len(rows := np.flatnonzero((ends.has_converged | is_costly) & ~ends.is_at_limit)):
        reached[rows] = bounds_near(sketch, searched[rows], ends.point[rows], modified)
    if any(quantity.sketch for quantity in profiles.quantities) and is_costly.any():
        point, costly = ends.point[is_costly], searched[is_costly]
        reached[is_costly] += profiles.g(point, costly) - sketch.g(point, costly)
    if len(rows := np.flatnonzero(ends.is_at_limit)):
        open_side = np.full(len(rows), np.inf)
        reached[rows] = respecting_limits(profiles, searched[rows], open_side, ends.point[rows])
    bound = reached[: len(curves)]
    bound[np.isnan(bound) & is_costly[: len(curves)]] = np.inf
    if len(owner) > len(curves):
        farthest = np.fmax(reached, profiles.g(start, searched))
        np.maximum.at(bound, owner, np.fmax(farthest, -np.inf))
    return bound


def _starts(profiles: ProfileCurves, curves: Ints) -> tuple[Ints, Array]:
    """Return the starting points, each with the place of its curve. The estimates come first."""
    fit, groups = profiles.fit, profiles.group(curves)
    owners, points = [np.arange(len(curves))], [fit.point[profiles.fit_row[curves]]]
    for group, rivals in fit.search.rivals.items():
        owner = np.flatnonzero(groups == group)
        if not len(owner):
            continue
        lowest = fit.log_likelihood[profiles.fit_row[curves[owner[0]]]] - profiles.z**2 / 2
        for point in rivals.point[rivals.log_likelihood > lowest][:MOST_RIVALS]:
            owners.append(owner)
            points.append(np.tile(point, (len(owner), 1)))
    return np.concatenate(owners), np.concatenate(points)


def _search(profiles: ProfileCurves, curves: Ints, start: Array) -> Ends:
    likelihood, group = profiles.fit.likelihood, profiles.group(curves)
    point = start.copy()
    target = profiles.fit.log_likelihood[profiles.fit_row[curves]] - profiles.z**2 / 2
    multiplier = np.zeros(len(curves))
    has_converged, is_at_limit = np.zeros((2, len(curves)), bool)
    rows = np.arange(len(curves))
    for n_steps in range(MOST_STEPS):
        here, box = point[rows], likelihood.box.take(group[rows])
        no_floor = np.full(len(rows), -np.inf)
        log_likelihood = likelihood.derivatives(here, group[rows], box, no_floor, rough=True)
        g = profiles.derivatives_of_g(here, curves[rows], with_hessian=False)
        above = log_likelihood.value - target[rows]
        is_at_limit[rows] = (above > 0) & profiles.at_own_limit(here, curves[rows])
        step, multiplier[rows], length = _step(
            here, box, log_likelihood, g, above, multiplier[rows]
        )
        has_converged[rows] = (length < TOLERANCE) & (np.abs(above) < np.sqrt(TOLERANCE))
        is_going = np.isfinite(length) & ~has_converged[rows] & ~is_at_limit[rows]
        rows, step = rows[is_going], step[is_going] / (1 if n_steps < DAMPED_FROM else 2)
        if not len(rows):
            break
        point[rows] = _moved(profiles, curves[rows], point[rows], step, box.take(is_going))
    return Ends(point, has_converged, is_at_limit)


def _step(
    point: Array,
    box: Box,
    log_likelihood: Derivatives,
    g: Derivatives,
    above: Array,
    multiplier: Array,
) -> tuple[Array, Array, Array]:
    """Return the step to the bound of a quadratic model, Lagrange's multiplier, and its length."""
    is_valid = log_likelihood.are_finite() & g.are_finite()
    # How g bends along its own gradient is a matter of its link, and has no bearing on the bound.
    normal = g.gradient / np.linalg.norm(g.gradient, axis=1, keepdims=True)
    along = np.einsum("bi,bij,bj->b", normal, g.hessian, normal)
    curvature = g.hessian - along[:, None, None] * normal[:, :, None] * normal[:, None]
    hessian = log_likelihood.hessian + multiplier[:, None, None] * curvature
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)

    def solved(held: Mask) -> tuple[Array, Array, Array]:
        eigenvalues, directions = principal_axes(hessian, held)
        size = np.maximum(np.abs(eigenvalues), _SMALLEST_EIGENVALUE)
        uphill, outwards = (
            (directions * gradient[:, :, None]).sum(axis=1)
            for gradient in (log_likelihood.gradient, g.gradient)
        )
        room = np.maximum(2 * above + (uphill**2 / size).sum(axis=1), 0.0)
        reach = (outwards**2 / size).sum(axis=1)
        multiplier = np.where(reach > 0, np.sqrt(room / reach), 0.0)
        amounts = (uphill + multiplier[:, None] * outwards) / size
        step = (directions * amounts[:, None]).sum(axis=2)
        return step, multiplier, (amounts**2 * size).sum(axis=1)

    def pressed(direction: Array) -> Mask:
        return ((point <= box.lower) & (direction < 0)) | ((point >= box.upper) & (direction > 0))

    held = ~box.free | pressed(log_likelihood.gradient + multiplier[:, None] * g.gradient)
    step, multiplier, length = solved(held)
    if (pressed(step) & ~held).any():
        held |= pressed(step)
        step, multiplier, length = solved(held)
    # Where only held coordinates move g, it is they that must give way.
    pull = np.where(multiplier[:, None] > 0, log_likelihood.gradient, 0.0)
    pull += np.where(multiplier > 0, multiplier, 1.0)[:, None] * g.gradient
    is_released = held & box.free & pressed(-pull)
    if is_released.any():
        freed = solved(held & ~is_released)
        is_better = (pressed(-freed[0]) & is_released).any(axis=1, keepdims=True)
        step = np.where(is_better, freed[0], step)
        multiplier, length = np.where(is_better.T, freed[1:], (multiplier, length))
    return step, multiplier, np.where(is_valid, length, np.nan)


def _moved(profiles: ProfileCurves, curves: Ints, point: Array, step: Array, box: Box) -> Array:
    """Return the points after as much of each step as stays near the confidence region."""
    step = step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_MOVE, 1.0)
    trials = np.clip(point + np.r_[STEP_SHARES, 0.0][:, None, None] * step, box.lower, box.upper)
    flat, repeated = trials.reshape(-1, point.shape[1]), np.tile(curves, len(trials))
    roots = profiles.likelihood_root(flat, repeated).reshape(len(trials), -1)
    is_near = roots[:-1] < np.maximum(OVERSHOOT * profiles.z, roots[-1])
    is_near[-1] = True
    return trials[is_near.argmax(axis=0), np.arange(len(point))]
