"""Checks that a search ended on a true maximum, and says what it ended on if not.

A true maximum has a vanishing gradient, finite parameters and an information matrix that is
positive definite. Only there is the inverse of that matrix a covariance.
"""

import numpy as np

from relcore.errors import listed
from relcore.inference.differences import LONGEST_STEP, hessian_along
from relcore.inference.information import coordinate_scales, principal_axes
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import CONVERGED, Optimum
from relcore.inference.status import Diagnostics, Status
from relcore.samples.arrays import Array, Ints, Mask

# Working coordinates are unit-free, so a standard error above 1,000 means a flat likelihood.
FLAT_VARIANCE = 1e6
# So does an eigenvalue below this, once the information is scaled to a unit diagonal.
FLAT_EIGENVALUE = 1e-11
# Finite differences cannot tell even this eigenvalue from 0.
FLAT_EIGENVALUE_BY_DIFFERENCES = 1e-7
# Below this eigenvalue the information is measured again, along its own principal axes.
WEAK_EIGENVALUE = 1e-3
# That measurement takes steps of this many standard errors, but at most a fifth of the way to
# the nearest limit.
REMEASURING_STEP = 0.02
_STEPS_TO_LIMIT = 5
# A direction that is shorter than this belongs to a held coordinate.
_NULL_DIRECTION = 1e-12
# A parameter is named as undetermined if its loading on a flat direction is above this.
LEAST_LOADING = 0.05


def verified_covariance(
    likelihood: Likelihood, optimum: Optimum, group: Ints, diagnostics: Diagnostics
) -> Array:
    """Return the inverse of the observed information, for each group.

    The groups for which it means nothing are marked in `diagnostics`. The order of the checks
    matters, because the first reason to give up on a group is the one that stands.
    """
    started = np.isfinite(optimum.decrement)
    _mark_infinite_or_impossible(optimum, started, group, diagnostics)

    eigenvalues, directions = _information_axes(likelihood, optimum, started, group)
    is_flat = _flat_directions(likelihood, eigenvalues, directions)
    has_flat_direction = is_flat.any(axis=1)
    if likelihood.has_ridges:
        for row in np.flatnonzero(has_flat_direction & started).tolist():
            hessian = optimum.derivatives.hessian[row]
            flat_directions = directions[row][:, is_flat[row]]
            message = _not_identifiable_message(likelihood, hessian, flat_directions)
            diagnostics.mark(int(group[row]), Status.not_identifiable, message)

    box = likelihood.box.take(group)
    at_edge = box.at_limit(optimum.point) & box.free
    on_bound = at_edge & likelihood.admissible.take(group).at_limit(optimum.point)
    at_horizon = at_edge & ~on_bound
    on_kink = optimum.held & box.free & ~on_bound
    values = np.column_stack(likelihood.values(optimum.point, group))

    diverged = at_horizon | _overflowed(likelihood, values, on_bound)
    diagnostics.mark(
        group[diverged.any(axis=1) | has_flat_direction],
        Status.no_finite_maximum,
        "The likelihood keeps rising as a parameter runs to 0 or infinity, so there is no "
        "estimate. Hold one parameter with `fixed`, or use another model.",
    )
    diagnostics.mark(
        group[optimum.decrement > CONVERGED],
        Status.failed,
        "The search for the maximum did not converge.",
    )
    _mark_boundaries(likelihood, values, on_bound, on_kink, group, diagnostics)

    outer_products = directions[:, :, None] * directions[:, None]
    return (outer_products / eigenvalues[:, None, None]).sum(axis=-1)


def _mark_infinite_or_impossible(
    optimum: Optimum, started: Mask, group: Ints, diagnostics: Diagnostics
) -> None:
    """Mark the groups whose search had no finite likelihood to work with."""
    diagnostics.mark(
        group[optimum.log_likelihood == np.inf],
        Status.no_finite_maximum,
        "The likelihood is infinite at a bound.",
    )
    diagnostics.mark(
        group[~started],
        Status.failed,
        "The model gives these data no probability at any point that was tried. "
        "Check its fixed values and bounds.",
    )


def _information_axes(
    likelihood: Likelihood, optimum: Optimum, started: Mask, group: Ints
) -> tuple[Array, Array]:
    """Return the information's eigenvalues and directions, measured again where one is weak."""
    hessian = np.where(started[:, None, None], optimum.derivatives.hessian, 0.0)
    eigenvalues, directions = principal_axes(hessian, optimum.held)
    if likelihood.has_ridges:
        for row in np.flatnonzero(started & (eigenvalues[:, 0] < WEAK_EIGENVALUE)).tolist():
            rows = np.array([row])
            eigenvalues[row], directions[row] = _remeasured_axes(
                likelihood, optimum.take(rows), group[rows], eigenvalues[row], directions[row]
            )
    return eigenvalues, directions


def _remeasured_axes(
    likelihood: Likelihood, optimum: Optimum, group: Ints, eigenvalues: Array, directions: Array
) -> tuple[Array, Array]:
    """Measure one group's information along its own axes, with long steps along the weak ones.

    Steps along the coordinates see a weak direction as a small difference of large curvatures,
    which rounding blurs. Where a new measurement would be no better, the axes stay as they are.
    """
    if eigenvalues[0] < FLAT_EIGENVALUE_BY_DIFFERENCES:
        return eigenvalues, directions
    has_kinks = likelihood.smooth_pieces(optimum.point[0], int(group[0])) is not None
    moving = np.flatnonzero(np.abs(directions).max(axis=0) > _NULL_DIRECTION)
    if has_kinks or len(moving) != np.count_nonzero(~optimum.held):
        return eigenvalues, directions

    axes = directions[:, moving]
    box = likelihood.box.take(group)
    to_limit = np.minimum(optimum.point - box.lower, box.upper - optimum.point)
    room = np.minimum(to_limit / _STEPS_TO_LIMIT, LONGEST_STEP).T
    longest_steps = np.where(axes != 0, room / np.abs(axes), np.inf).min(axis=0)
    steps = np.fmin(REMEASURING_STEP / np.sqrt(eigenvalues[moving]), longest_steps)

    hessian = hessian_along(likelihood, optimum.point, group, axes * steps)
    information = -hessian / np.outer(steps, steps)
    if not np.isfinite(information).all():
        return eigenvalues, directions

    eigenvalues, directions = eigenvalues.copy(), directions.copy()
    eigenvalues[moving], rotation = np.linalg.eigh(information)
    directions[:, moving] = axes @ rotation
    return eigenvalues, directions


def _flat_directions(likelihood: Likelihood, eigenvalues: Array, directions: Array) -> Mask:
    """Say, by group and direction, where the likelihood has no curvature to speak of."""
    least_eigenvalue = FLAT_EIGENVALUE_BY_DIFFERENCES if likelihood.has_ridges else FLAT_EIGENVALUE
    variances = directions**2 / eigenvalues[:, None]
    return (eigenvalues < least_eigenvalue) | (variances.max(axis=1) > FLAT_VARIANCE)


def _not_identifiable_message(
    likelihood: Likelihood, hessian: Array, flat_directions: Array
) -> str:
    """Return the sentence that names the parameters which move along the flat directions."""
    loadings = np.abs(flat_directions * coordinate_scales(hessian[None]).T)
    involved = np.flatnonzero(loadings.max(axis=1) > LEAST_LOADING)
    names = listed(likelihood.parameters[index].key for index in involved.tolist())
    return (
        f"The data do not determine {names}: other values fit equally well. "
        "Use a simpler model, or hold some parameters with `fixed`."
    )


def _overflowed(likelihood: Likelihood, values: Array, on_bound: Mask) -> Mask:
    """Say, by group and parameter, which values have overflowed, or underflowed to 0."""
    allows_zero = [parameter.closed or parameter.low < 0 for parameter in likelihood.parameters]
    may_be_zero = np.array(allows_zero) | on_bound
    return ~np.isfinite(values) | ((values == 0) & ~may_be_zero)


def _mark_boundaries(
    likelihood: Likelihood,
    values: Array,
    on_bound: Mask,
    on_kink: Mask,
    group: Ints,
    diagnostics: Diagnostics,
) -> None:
    """Name each parameter that lies on a bound, or on a kink of the likelihood."""
    for row, index in np.argwhere(on_bound | on_kink).tolist():
        key = likelihood.parameters[index].key
        if on_bound[row, index]:
            message = f"{key} lies on its bound, {values[row, index]:g}."
        else:
            message = f"{key} lies on a recorded age, where the slope jumps."
        diagnostics.mark(int(group[row]), Status.boundary, message)
