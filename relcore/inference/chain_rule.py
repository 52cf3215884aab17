"""The derivatives of a regression, from those of each row by its own few coordinates.

The coefficients act on a row through one coordinate alone, which they shift. So finite differences
are needed in a handful of directions, however many coefficients there are.
"""

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.samples.arrays import Array


def chained(
    by_row: Derivatives, features: Array, shifted: int, weights: Array | None = None
) -> Derivatives:
    """Return the derivatives by the rows' shared coordinates, and then by the coefficients.

    `by_row` has all the rows of one point after those of the other. `features` gives each
    coefficient's shift of each row's coordinate number `shifted`. `weights` are by point and row.
    """
    n_rows, n_shared = len(features), by_row.gradient.shape[1]
    factor = np.ones((1, n_rows)) if weights is None else weights
    value = by_row.value.reshape(-1, n_rows) * factor
    gradient = by_row.gradient.reshape(-1, n_rows, n_shared) * factor[..., None]
    hessian = by_row.hessian.reshape(-1, n_rows, n_shared, n_shared) * factor[..., None, None]

    mixed = features.T @ hessian[..., shifted]
    of_coefficients = (features.T * hessian[:, None, :, shifted, shifted]) @ features
    return Derivatives(
        value.sum(axis=1),
        np.c_[gradient.sum(axis=1), gradient[..., shifted] @ features],
        np.block([[hessian.sum(axis=1), mixed.swapaxes(1, 2)], [mixed, of_coefficients]]),
    )


def gradients_by_row(gradient: Array, features: Array, shifted: int) -> Array:
    """Return each row's own gradient at one point, in the same order of coordinates."""
    return np.c_[gradient, gradient[:, [shifted]] * features]
