"""Checks that a search ended on a true optimum, and says what it ended on if not."""

import numpy as np

from relcore.errors import listed
from relcore.inference.differences import LONGEST_STEP, hessian_along
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import Optimum, curvature
from relcore.inference.search import CONVERGED
from relcore.inference.status import Diagnostics, Status
from relcore.samples.arrays import Array, Ints, Mask

# Working coordinates are unit-free, so a standard error above a thousand means that the likelihood is flat.
FLAT_VARIANCE = 1e6
# Of the information scaled to a unit diagonal. Finite differences cannot tell the second from 0.
FLAT_EIGENVALUE = 1e-11
FLAT_EIGENVALUE_BY_DIFFERENCES = 1e-7
CLOSE_TO_FLAT = 1e-3

_RUNS_AWAY = (
    "The likelihood keeps rising as a parameter runs to 0 or infinity, so there is no estimate. "
    "Hold one parameter with `fixed`, or use another model."
)


def verified_covariance(
    likelihood: Likelihood, summit: Optimum, group: Ints, diagnostics: Diagnostics
) -> Array:
    """The inverse of the observed information. Marks in `diagnostics` the groups for which it means nothing."""
    diagnostics.mark(
        group[summit.height == np.inf],
        Status.no_finite_maximum,
        "The likelihood is infinite at a bound.",
    )
    started = np.isfinite(summit.decrement)
    diagnostics.mark(
        group[~started],
        Status.failed,
        "The model gives these data no probability at any point that was tried. Check its fixed values and bounds.",
    )
    eigenvalues, directions = curvature(
        np.where(started[:, None, None], summit.derivatives.hessian, 0.0), summit.held
    )
    for row in np.flatnonzero(
        likelihood.has_ridges & (eigenvalues[:, 0] < CLOSE_TO_FLAT) & started
    ).tolist():
        rows = np.array([row])
        eigenvalues[row], directions[row] = _sharpened(
            likelihood, summit.take(rows), group[rows], eigenvalues[row], directions[row]
        )
    variances = directions**2 / eigenvalues[:, None]
    least = FLAT_EIGENVALUE_BY_DIFFERENCES if likelihood.has_ridges else FLAT_EIGENVALUE
    flat = (eigenvalues < least) | (variances.max(axis=1) > FLAT_VARIANCE)
    if likelihood.has_ridges:
        for row in np.flatnonzero(flat.any(axis=1) & started).tolist():
            names = _entangled(
                likelihood, summit.take(np.array([row])), directions[row][:, flat[row]]
            )
            diagnostics.mark(
                int(group[row]),
                Status.not_identifiable,
                f"The data do not determine {names}: other values fit equally well. "
                "Use a simpler model, or hold some parameters with `fixed`.",
            )
    box, admissible = likelihood.box.take(group), likelihood.admissible.take(group)
    at_edge = ((summit.point <= box.lower) | (summit.point >= box.upper)) & box.free
    on_bound = at_edge & ((summit.point <= admissible.lower) | (summit.point >= admissible.upper))
    values = np.column_stack(likelihood.values(summit.point, group))
    may_be_zero = (
        np.array([parameter.closed or parameter.low < 0 for parameter in likelihood.parameters])
        | on_bound
    )
    overflowed = ~np.isfinite(values) | ((values == 0) & ~may_be_zero)
    runaway = ((at_edge & ~on_bound) | overflowed).any(axis=1) | flat.any(axis=1)
    diagnostics.mark(group[runaway], Status.no_finite_maximum, _RUNS_AWAY)
    diagnostics.mark(
        group[summit.decrement > CONVERGED],
        Status.failed,
        "The search for the maximum did not converge.",
    )
    _name_bounds(
        likelihood, values, on_bound, summit.held & box.free & ~on_bound, group, diagnostics
    )
    return (directions[:, :, None] * directions[:, None] / eigenvalues[:, None, None]).sum(axis=-1)


def _sharpened(
    likelihood: Likelihood, summit: Optimum, group: Ints, eigenvalues: Array, directions: Array
) -> tuple[Array, Array]:
    """Differences again along the information's own directions, with long steps along the weak ones.

    Steps along the coordinates see a weak direction as a small difference of large curvatures, which rounding blurs.
    """
    moving = np.flatnonzero(np.abs(directions).max(axis=0) > 1e-12)
    if eigenvalues[0] < FLAT_EIGENVALUE_BY_DIFFERENCES or likelihood.smooth_pieces(
        summit.point[0], int(group[0])
    ):
        return eigenvalues, directions
    box, own = likelihood.box.take(group), directions[:, moving]
    room = np.minimum(
        np.minimum(summit.point - box.lower, box.upper - summit.point) / 5, LONGEST_STEP
    ).T
    lengths = np.fmin(
        0.02 / np.sqrt(eigenvalues[moving]),
        np.where(own != 0, room / np.abs(own), np.inf).min(axis=0),
    )
    information = -hessian_along(likelihood, summit.point, group, own * lengths) / np.outer(
        lengths, lengths
    )
    if len(moving) != np.count_nonzero(~summit.held) or not np.isfinite(information).all():
        return eigenvalues, directions
    eigenvalues, directions = eigenvalues.copy(), directions.copy()
    eigenvalues[moving], turn = np.linalg.eigh(information)
    directions[:, moving] = own @ turn
    return eigenvalues, directions


def _entangled(likelihood: Likelihood, summit: Optimum, directions: Array) -> str:
    """The parameters that move along the flat directions."""
    loading = np.abs(
        directions
        * np.maximum(np.sqrt(np.abs(np.diag(summit.derivatives.hessian[0]))), 1e-8)[:, None]
    )
    involved = loading.max(axis=1) > 0.05
    return listed(
        parameter.key
        for parameter, moves in zip(likelihood.parameters, involved, strict=True)
        if moves
    )


def _name_bounds(
    likelihood: Likelihood,
    values: Array,
    on_bound: Mask,
    on_kink: Mask,
    group: Ints,
    diagnostics: Diagnostics,
) -> None:
    for row, place in np.argwhere(on_bound | on_kink).tolist():
        where = (
            f"its bound, {values[row, place]:g}"
            if on_bound[row, place]
            else "a recorded age, where the slope jumps"
        )
        diagnostics.mark(
            int(group[row]), Status.boundary, f"{likelihood.parameters[place].key} lies on {where}."
        )
