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


def finite_differences(function: Function, point: Array, group: Ints, box: Box, floor: Array, rough: bool) -> Slopes:
    """Central differences at two step sizes, extrapolated to zero step (Richardson). `box` has a row per point.

    `rough` takes one fixed step and a quarter of the evaluations, which is enough to steer a search.
    """
    count, width = point.shape
    slopes = Slopes(function(point, group), np.zeros((count, width)), np.zeros((count, width, width)))
    rows = np.flatnonzero(np.isfinite(slopes.value) & (slopes.value >= floor))
    free = np.flatnonzero(box.free[rows].any(axis=0))
    if not len(free):
        return slopes
    point, group, box = point[rows], group[rows], box.take(rows)
    step = np.minimum(FIRST_STEP, (box.upper - box.lower) / 8)
    if not rough:
        step = _steps(function, point, group, box, free, step, slopes.value[rows])
    # Beside a limit the stencil moves inside, and the gradient is carried back along the Hessian.
    centre = np.clip(point, box.lower + 3 * step, box.upper - 3 * step)
    if rough:
        gradient, hessian = _differences(function, centre, group, step, free, rough)
    else:
        twice = np.concatenate([centre, centre]), np.concatenate([group, group]), np.concatenate([step, 2 * step])
        both = _differences(function, *twice, free, rough)
        gradient, hessian = ((4 * each[: len(rows)] - each[len(rows) :]) / 3 for each in both)
    slopes.gradient[np.ix_(rows, free)] = gradient + (hessian * (point - centre)[:, None, free]).sum(axis=-1)
    slopes.hessian[np.ix_(rows, free, free)] = hessian
    return slopes


def hessian_along(function: Function, point: Array, group: Ints, moves: Array) -> Array:
    """One point's second derivatives in units of the columns of `moves`."""

    def moved(amounts: Array, groups: Ints) -> Array:
        return function(point + amounts @ moves.T, groups)

    width = moves.shape[1]
    step = np.array([[1.0], [2.0]]) * np.ones(width)
    near, far = _differences(moved, np.zeros((2, width)), np.tile(group, 2), step, np.arange(width), False)[1]
    return (4 * near - far) / 3


def _steps(function: Function, point: Array, group: Ints, box: Box, free: Ints, step: Array, value: Array) -> Array:
    """For each coordinate, the step whose second difference stands clear of rounding error and no more."""
    centre = np.clip(point, box.lower + 2 * step, box.upper - 2 * step)
    found = _evaluate(function, centre, group, step, free, _stencil(len(free), True)[: 1 + 2 * len(free)])
    up, down = np.split(found[:, 1:] - found[:, :1], 2, axis=1)
    wanted = 3e-7 * np.maximum(np.abs(value), 100.0)[:, None] ** 0.75
    step = step.copy()
    step[:, free] *= np.nan_to_num(
        np.clip(np.sqrt(wanted / np.abs(up + down)), 1e-5, LONGEST_STEP / FIRST_STEP), nan=1e-2
    )
    return np.minimum(step, (box.upper - box.lower) / 8)


def _differences(
    function: Function, centre: Array, group: Ints, step: Array, free: Ints, rough: bool
) -> tuple[Array, Array]:
    width = len(free)
    found = _evaluate(function, centre, group, step, free, _stencil(width, rough))
    rise = found[:, 1:] - found[:, :1]
    up, down, pairs = rise[:, :width], rise[:, width : 2 * width], rise[:, 2 * width :]
    h = np.where(step[:, free] > 0, step[:, free], np.inf)
    i, j = _pairs(width)
    bend = up + down
    if rough:
        cross = pairs - up[:, i] - up[:, j]
    else:
        cross = (pairs[:, : len(i)] + pairs[:, len(i) :] - bend[:, i] - bend[:, j]) / 2
    hessian = np.eye(width) * (bend / h**2)[:, None]
    hessian[:, i, j] = hessian[:, j, i] = cross / (h[:, i] * h[:, j])
    return (up - down) / (2 * h), hessian


@cache
def _pairs(width: int) -> tuple[Ints, Ints]:
    return np.triu_indices(width, 1)


@cache
def _stencil(width: int, rough: bool) -> Array:
    """The centre, a step up each axis, a step down each, a step up each pair and, unless rough, down each pair."""
    axes = np.eye(width)
    i, j = _pairs(width)
    pairs = axes[i] + axes[j]
    return np.concatenate([np.zeros((1, width)), axes, -axes, pairs, *([] if rough else [-pairs])])


def _evaluate(function: Function, centre: Array, group: Ints, step: Array, free: Ints, moves: Array) -> Array:
    points = np.repeat(centre[None], len(moves), axis=0)
    points[:, :, free] += moves[:, None] * step[:, free]
    return function(points.reshape(-1, centre.shape[1]), np.tile(group, len(moves))).reshape(len(moves), -1).T
