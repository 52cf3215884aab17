"""Derivatives by finite differences: the discrete Fisher matrix of Cabarbaye, Tanguy and Bosse, eq. 8 and 9."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints

Function = Callable[[Array, Ints], Array]

FIRST_STEP = 1e-4
LONGEST_STEP = 1e-2


class Slopes(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


def finite_differences(function: Function, point: Array, group: Ints, box: Box, floor: Array) -> Slopes:
    """Central differences at two step sizes, extrapolated to zero step (Richardson)."""
    count, width = point.shape
    slopes = Slopes(function(point, group), np.zeros((count, width)), np.zeros((count, width, width)))
    rows = np.flatnonzero(np.isfinite(slopes.value) & (slopes.value >= floor))
    free = np.flatnonzero(box.free[group].any(axis=0))
    if not len(rows) or not len(free):
        return slopes
    point, group = point[rows], group[rows]
    lower, upper = box.lower[group], box.upper[group]
    step = _steps(function, point, group, Box(lower, upper), free, slopes.value[rows])
    # Beside a limit the stencil moves inside, and the gradient is carried back along the Hessian.
    centre = np.clip(point, lower + 2 * step, upper - 2 * step)
    near_gradient, near_hessian = _central(function, centre, group, step, free)
    far_gradient, far_hessian = _central(function, centre, group, 2 * step, free)
    hessian = (4 * near_hessian - far_hessian) / 3
    gradient = (4 * near_gradient - far_gradient) / 3 + (hessian * (point - centre)[:, None, free]).sum(axis=-1)
    slopes.gradient[np.ix_(rows, free)] = gradient
    slopes.hessian[np.ix_(rows, free, free)] = hessian
    return slopes


def _steps(function: Function, point: Array, group: Ints, box: Box, free: Ints, value: Array) -> Array:
    """For each coordinate, the step whose second difference stands clear of rounding error and no more."""
    room = (box.upper - box.lower) / 4
    step = np.minimum(FIRST_STEP, room)
    centre = np.clip(point, box.lower + step, box.upper - step)
    found = _evaluate(function, centre, group, step, free, _stencil(len(free))[: 1 + 2 * len(free)])
    bend = np.abs(found[:, 1::2] + found[:, 2::2] - 2 * found[:, :1])
    wanted = 3e-7 * np.maximum(np.abs(value), 100.0)[:, None] ** 0.75
    step[:, free] *= np.nan_to_num(np.clip(np.sqrt(wanted / bend), 1e-5, LONGEST_STEP / FIRST_STEP), nan=1e-2)
    return np.minimum(step, room)


def _central(function: Function, centre: Array, group: Ints, step: Array, free: Ints) -> tuple[Array, Array]:
    width = len(free)
    found = _evaluate(function, centre, group, step, free, _stencil(width))
    rise = found[:, 1:] - found[:, :1]
    bend = rise[:, 0::2] + rise[:, 1::2]
    h = step[:, free]
    gradient = (rise[:, 0 : 2 * width : 2] - rise[:, 1 : 2 * width : 2]) / (2 * h)
    hessian = np.zeros((len(centre), width, width))
    along = np.arange(width)
    hessian[:, along, along] = bend[:, :width] / h**2
    i, j = np.triu_indices(width, 1)
    hessian[:, i, j] = hessian[:, j, i] = (bend[:, width:] - bend[:, i] - bend[:, j]) / (2 * h[:, i] * h[:, j])
    return gradient, hessian


@cache
def _stencil(width: int) -> Array:
    """The centre, then a step up and a step down along each axis, then along each pair of axes."""
    axes = np.eye(width)
    i, j = np.triu_indices(width, 1)
    moves = np.concatenate([axes, axes[i] + axes[j]])
    return np.concatenate([np.zeros((1, width)), np.stack([moves, -moves], axis=1).reshape(-1, width)])


def _evaluate(function: Function, centre: Array, group: Ints, step: Array, free: Ints, moves: Array) -> Array:
    points = np.repeat(centre[None], len(moves), axis=0)
    points[:, :, free] += moves[:, None] * step[:, free]
    return function(points.reshape(-1, centre.shape[1]), np.tile(group, len(moves))).reshape(len(moves), -1).T
