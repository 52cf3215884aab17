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


class Derivatives(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


def finite_differences(
    function: Function, point: Array, group: Ints, box: Box, floor: Array, rough: bool
) -> Derivatives:
    """Central differences at two step sizes, extrapolated to zero step (Richardson). `box` has a row per point.

    `rough` takes one fixed step and a quarter of the evaluations, which is enough to steer a search.
    """
    count, width = point.shape
    gradients, hessians = np.zeros((count, width)), np.zeros((count, width, width))
    free = np.flatnonzero(box.free.any(axis=0))
    if not len(free):
        return Derivatives(function(point, group), gradients, hessians)
    step = np.minimum(FIRST_STEP, (box.upper - box.lower) / 8)
    centre = _inside(point, box, step)
    # On small data a call costs more than its points, so the first stencil is scored along with the point itself.
    moves = _stencil(len(free), True)[: None if rough else 1 + 2 * len(free)]
    found = _evaluate(
        function, np.concatenate([point[None], _around(centre, step, free, moves)]), group
    )
    value, found = found[:, 0], found[:, 1:]
    rows = np.flatnonzero(np.isfinite(value) & (value >= floor))
    if not len(rows):
        return Derivatives(value, gradients, hessians)
    if rough:
        centre = centre[rows]
        gradient, hessian = _differences(found[rows], step[rows], free, rough)
    else:
        box = box.take(rows)
        step = np.minimum(
            _steps(found[rows], step[rows], free, value[rows]), (box.upper - box.lower) / 8
        )
        centre = _inside(point[rows], box, step)
        gradient, hessian = _extrapolated(function, centre, group[rows], step, free)
    gradients[rows[:, None], free] = gradient + (
        hessian * (point[rows] - centre)[:, None, free]
    ).sum(axis=-1)
    hessians[rows[:, None, None], free[:, None], free] = hessian
    return Derivatives(value, gradients, hessians)


def _inside(point: Array, box: Box, step: Array) -> Array:
    """Beside a limit the stencil moves inside, and the gradient is carried back along the Hessian."""
    return np.minimum(np.maximum(point, box.lower + 3 * step), box.upper - 3 * step)


def hessian_along(function: Function, point: Array, group: Ints, moves: Array) -> Array:
    """One point's second derivatives in units of the columns of `moves`."""

    def moved(amounts: Array, groups: Ints) -> Array:
        return function(point + amounts @ moves.T, groups)

    width = moves.shape[1]
    return _extrapolated(moved, np.zeros((1, width)), group, np.ones((1, width)), np.arange(width))[
        1
    ][0]


def _steps(found: Array, step: Array, free: Ints, value: Array) -> Array:
    """For each coordinate, the step whose second difference stands clear of rounding error and no more."""
    rise = found[:, 1:] - found[:, :1]
    wanted = 3e-7 * np.maximum(np.abs(value), 100.0)[:, None] ** 0.75
    factor = np.sqrt(wanted / np.abs(rise[:, : len(free)] + rise[:, len(free) :]))
    step = step.copy()
    step[:, free] *= np.where(np.isnan(factor), 1e-2, factor.clip(1e-5, LONGEST_STEP / FIRST_STEP))
    return step


def _extrapolated(
    function: Function, centre: Array, group: Ints, step: Array, free: Ints
) -> tuple[Array, Array]:
    count, steps = len(centre), np.concatenate([step, 2 * step])
    points = _around(np.concatenate([centre, centre]), steps, free, _stencil(len(free), False))
    gradient, hessian = _differences(
        _evaluate(function, points, np.concatenate([group, group])), steps, free, False
    )
    return (4 * gradient[:count] - gradient[count:]) / 3, (
        4 * hessian[:count] - hessian[count:]
    ) / 3


def _differences(found: Array, step: Array, free: Ints, rough: bool) -> tuple[Array, Array]:
    width = len(free)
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


def _around(centre: Array, step: Array, free: Ints, moves: Array) -> Array:
    """By move, centre and coordinate."""
    points = np.repeat(centre[None], len(moves), axis=0)
    points[:, :, free] += moves[:, None] * step[:, free]
    return points


def _evaluate(function: Function, points: Array, group: Ints) -> Array:
    """By centre and move."""
    groups = np.repeat(group[None], len(points), axis=0).ravel()
    return function(points.reshape(-1, points.shape[2]), groups).reshape(len(points), -1).T
