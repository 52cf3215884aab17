"""Gradients and Hessians by finite differences, for a whole batch of points at once.

The Hessian of a log-likelihood gives the discrete Fisher matrix of Cabarbaye, Tanguy and Bosse,
eq. 8 and 9. A stencil is the pattern of points around a centre at which the function is evaluated.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

BatchFunction = Callable[[Array, Ints], Array]
"""A function that takes a point per row, with the group of each, and returns a value for each."""

# Steps are in working coordinates, which are unit-free.
FIRST_STEP = 1e-4
LONGEST_STEP = 1e-2
# A stencil reaches two steps from its centre, and the centre keeps three from any limit. So a box
# must be more than six steps wide.
_STEPS_FROM_LIMIT = 3
_STEPS_ACROSS_BOX = 8

# A step is tuned to give a second difference of factor × |value| ** power, since the rounding
# error grows with the value. A value near 0 is still a sum of larger terms.
_WANTED_DIFFERENCE_FACTOR = 3e-7
_WANTED_DIFFERENCE_POWER = 0.75
_LEAST_VALUE_SIZE = 100.0
# Tuning multiplies the first step by a factor within these limits.
_LEAST_STEP_FACTOR = 1e-5
_MOST_STEP_FACTOR = LONGEST_STEP / FIRST_STEP
# Where the first step led to a point at which the function has no value, it shrinks by this.
_RETREAT_FACTOR = 1e-2


class Derivatives(NamedTuple):
    """A function's value, gradient and Hessian, with a row for each point."""

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def zeros(cls, count: int, width: int) -> "Derivatives":
        return cls(np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width)))

    def take(self, rows: Ints | Mask) -> "Derivatives":
        return Derivatives(self.value[rows], self.gradient[rows], self.hessian[rows])

    def put(self, rows: Ints | Mask | slice, source: "Derivatives") -> None:
        """Overwrite these rows with those of `source`."""
        self.value[rows] = source.value
        self.gradient[rows] = source.gradient
        self.hessian[rows] = source.hessian

    def are_finite(self) -> Mask:
        """Say at which points the value and all the derivatives are finite."""
        return np.isfinite(self.value + self.gradient.sum(axis=1) + self.hessian.sum(axis=(1, 2)))


def finite_differences(
    function: BatchFunction,
    point: Array,
    group: Ints,
    box: Box,
    floor: Array,
    rough: bool,
    first_step: float = FIRST_STEP,
) -> Derivatives:
    """Return the function's derivatives at each point, without leaving that point's row of `box`.

    They are central differences with tuned steps, extrapolated to a step of zero. `rough` takes
    one fixed step and a quarter of the evaluations, which is enough to steer a search.
    Where the value is below `floor` or is not finite, the derivatives are left at 0.
    """
    count, width = point.shape
    gradients = np.zeros((count, width))
    hessians = np.zeros((count, width, width))
    free = np.flatnonzero(box.free.any(axis=0))
    if not len(free):
        return Derivatives(function(point, group), gradients, hessians)

    step = _fitted_to_box(first_step, box)
    centre = _away_from_limits(point, box, step)
    stencil = _rough_stencil(len(free)) if rough else _axial_stencil(len(free))
    # On small data a call costs more than its points, so one call takes the point and its stencil.
    points = np.concatenate([point[None], _stencil_points(centre, step, free, stencil)])
    evaluated = _evaluate(function, points, group)
    value, on_stencil = evaluated[:, 0], evaluated[:, 1:]

    rows = np.flatnonzero(np.isfinite(value) & (value >= floor))
    if not len(rows):
        return Derivatives(value, gradients, hessians)
    if rough:
        centre = centre[rows]
        gradient, hessian = _difference_quotients(on_stencil[rows], step[rows], free, rough=True)
    else:
        box = box.take(rows)
        step = _fitted_to_box(_tuned_steps(on_stencil[rows], step[rows], free, value[rows]), box)
        centre = _away_from_limits(point[rows], box, step)
        gradient, hessian = _richardson(function, centre, group[rows], step, free)

    # Beside a limit the centre is not the point, so the gradient is carried back by the Hessian.
    offset = (point[rows] - centre)[:, None, free]
    gradients[rows[:, None], free] = gradient + (hessian * offset).sum(axis=-1)
    hessians[rows[:, None, None], free[:, None], free] = hessian
    return Derivatives(value, gradients, hessians)


def rough_differences(
    function: BatchFunction, point: Array, group: Ints, box: Box, step: float = FIRST_STEP
) -> Derivatives:
    """Return the rough derivatives wherever the function is finite."""
    return finite_differences(function, point, group, box, np.full(len(point), -np.inf), True, step)


def forward_differences(
    function: BatchFunction, point: Array, group: Ints, box: Box, step: float
) -> Derivatives:
    """Return a gradient from one step along each coordinate, and a Hessian of 0."""
    count, width = point.shape
    steps = _fitted_to_box(step, box)
    steps = np.where(point + steps < box.upper, steps, -steps)
    moves = np.r_[np.zeros((1, width)), np.eye(width)][:, None] * steps
    evaluated = _evaluate(function, point + moves, group)
    gradient = np.where(box.free, (evaluated[:, 1:] - evaluated[:, :1]) / steps, 0.0)
    return Derivatives(evaluated[:, 0], gradient, np.zeros((count, width, width)))


def hessian_along(function: BatchFunction, point: Array, group: Ints, moves: Array) -> Array:
    """Return one point's Hessian in the basis of the columns of `moves`, each of them one step."""

    def along_moves(amounts: Array, groups: Ints) -> Array:
        return function(point + amounts @ moves.T, groups)

    width = moves.shape[1]
    origin, unit_step = np.zeros((1, width)), np.ones((1, width))
    _, hessian = _richardson(along_moves, origin, group, unit_step, np.arange(width))
    return hessian[0]


def _fitted_to_box(step: Array | float, box: Box) -> Array:
    """Shorten the steps for which the box is too narrow. A fixed coordinate gets a step of 0."""
    return np.minimum(step, (box.upper - box.lower) / _STEPS_ACROSS_BOX)


def _away_from_limits(point: Array, box: Box, step: Array) -> Array:
    """Return the nearest centre whose stencil lies wholly inside the box."""
    margin = _STEPS_FROM_LIMIT * step
    return np.minimum(np.maximum(point, box.lower + margin), box.upper - margin)


def _tuned_steps(on_stencil: Array, step: Array, free: Ints, value: Array) -> Array:
    """Return the shortest steps whose second differences stand well clear of rounding error."""
    change = on_stencil[:, 1:] - on_stencil[:, :1]
    second_difference = change[:, : len(free)] + change[:, len(free) :]
    value_size = np.maximum(np.abs(value), _LEAST_VALUE_SIZE)[:, None]
    wanted_difference = _WANTED_DIFFERENCE_FACTOR * value_size**_WANTED_DIFFERENCE_POWER
    # A second difference grows with the square of its step.
    factor = np.sqrt(wanted_difference / np.abs(second_difference))
    factor = factor.clip(_LEAST_STEP_FACTOR, _MOST_STEP_FACTOR)
    tuned = step.copy()
    tuned[:, free] *= np.where(np.isnan(factor), _RETREAT_FACTOR, factor)
    return tuned


def _richardson(
    function: BatchFunction, centre: Array, group: Ints, step: Array, free: Ints
) -> tuple[Array, Array]:
    """Return the gradient and Hessian in the free coordinates, by Richardson's extrapolation.

    The error of a central difference grows with the square of its step, so differences at one
    step and at twice that step can be combined to cancel it.
    """
    both_steps = np.concatenate([step, 2 * step])
    both_centres = np.concatenate([centre, centre])
    points = _stencil_points(both_centres, both_steps, free, _full_stencil(len(free)))
    on_stencil = _evaluate(function, points, np.concatenate([group, group]))
    gradient, hessian = _difference_quotients(on_stencil, both_steps, free, rough=False)

    short, long = slice(len(centre)), slice(len(centre), None)
    return (4 * gradient[short] - gradient[long]) / 3, (4 * hessian[short] - hessian[long]) / 3


def _difference_quotients(
    on_stencil: Array, step: Array, free: Ints, rough: bool
) -> tuple[Array, Array]:
    """Return the gradient and Hessian from a function's values on the rough or the full stencil."""
    width = len(free)
    i, j = _pairs(width)
    change = on_stencil[:, 1:] - on_stencil[:, :1]
    up = change[:, :width]
    down = change[:, width : 2 * width]
    pair_up = change[:, 2 * width : 2 * width + len(i)]

    second_difference = up + down
    if rough:
        mixed_difference = pair_up - up[:, i] - up[:, j]
    else:
        pair_down = change[:, 2 * width + len(i) :]
        along_pair = pair_up + pair_down
        mixed_difference = (along_pair - second_difference[:, i] - second_difference[:, j]) / 2

    # A coordinate that is fixed in this row has no step. Dividing by infinity gives it zeros.
    h = np.where(step[:, free] > 0, step[:, free], np.inf)
    hessian = np.eye(width) * (second_difference / h**2)[:, None]
    hessian[:, i, j] = hessian[:, j, i] = mixed_difference / (h[:, i] * h[:, j])
    return (up - down) / (2 * h), hessian


@cache
def _pairs(width: int) -> tuple[Ints, Ints]:
    """Return the first and the second member of every pair of coordinates."""
    return np.triu_indices(width, 1)


@cache
def _axial_stencil(width: int) -> Array:
    """Return the centre, a step up each axis and a step down each axis, with a move per row."""
    axes = np.eye(width)
    return np.concatenate([np.zeros((1, width)), axes, -axes])


@cache
def _rough_stencil(width: int) -> Array:
    """Return the axial stencil, followed by a step up each pair of axes."""
    return np.concatenate([_axial_stencil(width), _pair_moves(width)])


@cache
def _full_stencil(width: int) -> Array:
    """Return the rough stencil, followed by a step down each pair of axes."""
    return np.concatenate([_rough_stencil(width), -_pair_moves(width)])


def _pair_moves(width: int) -> Array:
    axes = np.eye(width)
    i, j = _pairs(width)
    return axes[i] + axes[j]


def _stencil_points(centre: Array, step: Array, free: Ints, stencil: Array) -> Array:
    """Return the stencil's points around each centre, by move, centre and coordinate."""
    points = np.repeat(centre[None], len(stencil), axis=0)
    points[:, :, free] += stencil[:, None] * step[:, free]
    return points


def _evaluate(function: BatchFunction, points: Array, group: Ints) -> Array:
    """Evaluate the function at all stencil points in one call, and return it by centre and move."""
    n_moves, _, width = points.shape
    groups = np.repeat(group[None], n_moves, axis=0).ravel()
    return function(points.reshape(-1, width), groups).reshape(n_moves, -1).T
