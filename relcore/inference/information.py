"""The principal axes of the observed information matrix, for a whole batch of problems."""

import numpy as np

from relcore.samples.arrays import Array, Mask

# A coordinate with no curvature at all is scaled as if it had this much.
SMALLEST_SCALE = 1e-8


def coordinate_scales(hessian: Array) -> Array:
    """Return the root of the curvature along each coordinate, by problem and coordinate."""
    return np.maximum(np.sqrt(np.abs(hessian.diagonal(0, 1, 2))), SMALLEST_SCALE)


def principal_axes(hessian: Array, held: Mask) -> tuple[Array, Array]:
    """Return the eigenvalues of the information, scaled to a unit diagonal, and their directions.

    The eigenvalues rise. Each direction is a column, in working coordinates, and leaves the `held`
    coordinates where they are. The covariance is the sum of direction × direction / eigenvalue.
    """
    scale = ~held / coordinate_scales(hessian)
    information = -hessian * scale[:, :, None] * scale[:, None, :]
    if np.count_nonzero(held):
        diagonal = np.einsum("bii->bi", information)
        diagonal[held] = 1.0
    if information.shape[1] == 2:
        eigenvalues, eigenvectors = _two_by_two_eigh(information)
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(information)
    return eigenvalues, eigenvectors * scale[:, :, None]


def _two_by_two_eigh(matrices: Array) -> tuple[Array, Array]:
    """Return what numpy.linalg.eigh does, by one Jacobi rotation, which is ten times as fast."""
    first = matrices[:, 0, 0]
    second = matrices[:, 1, 1]
    off_diagonal = matrices[:, 1, 0]

    mean = (first + second) / 2
    half_difference = (first - second) / 2
    radius = np.hypot(half_difference, off_diagonal)
    eigenvalues = np.array([mean - radius, mean + radius]).T

    angle = np.arctan2(off_diagonal, half_difference) / 2
    # A coordinate that is held must get an exact 0, which the cosine of a right angle is not.
    is_right_angle = (off_diagonal == 0) & (first < second)
    cos = np.where(is_right_angle, 0.0, np.cos(angle))
    sin = np.sin(angle)
    return eigenvalues, np.array([[-sin, cos], [cos, sin]]).transpose(2, 0, 1)
