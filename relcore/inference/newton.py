"""Newton's method inside a box, for a whole batch of problems at once.

SciPy's optimisers take one problem a call, which costs a thousand times as much on a fleet of small groups.
Here each problem still takes its own steps, so its result does not depend on the rest of the batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

Surface = Callable[[Array, Ints, Box, Array, bool], Derivatives]
"""As `Likelihood.derivatives`."""

# Newton's decrement is the squared distance to the optimum, in standard errors.
ARRIVED = 1e-14
ROUGHLY_ARRIVED = 1e-7


@dataclass(frozen=True)
class Optimum:
    point: Array
    derivatives: Derivatives
    held: Mask
    """Coordinates that are fixed, or pressed against a limit."""
    decrement: Array
    steps: Ints

    @property
    def height(self) -> Array:
        return np.fmax(self.derivatives.value, -np.inf)

    def take(self, rows: Ints | Mask) -> "Optimum":
        slopes = _taken(self.derivatives, rows)
        return Optimum(
            self.point[rows], slopes, self.held[rows], self.decrement[rows], self.steps[rows]
        )


def joined(summits: Sequence[Optimum]) -> Optimum:
    slopes = Derivatives(
        *map(np.concatenate, zip(*(summit.derivatives for summit in summits), strict=True))
    )
    point, held, decrement, steps = (
        np.concatenate([getattr(summit, name) for summit in summits])
        for name in ("point", "held", "decrement", "steps")
    )
    return Optimum(point, slopes, held, decrement, steps)


def newton(
    surface: Surface,
    start: Array,
    group: Ints,
    box: Box,
    rough: bool = False,
    most_steps: int = 300,
) -> Optimum:
    """Climbs from each row of `start`, inside the same row of `box`.

    A step that does not gain is tried again at a quarter of its length.
    """
    arrived, least_gain = (ROUGHLY_ARRIVED, 1e-6) if rough else (ARRIVED, 0.0)
    point, count = _within(start, box.lower, box.upper), len(start)
    here = surface(point, group, box, np.full(count, -np.inf), rough)
    found = Optimum(
        point, here, np.zeros(point.shape, bool), np.full(count, np.inf), np.zeros(count, np.intp)
    )
    # The loop's arrays hold only the rows that still climb.
    rows = np.flatnonzero(_finite(here))
    point, here, group, box = point[rows], _taken(here, rows), group[rows], box.take(rows)
    radius, idle = np.full(len(rows), 2.0), np.zeros(len(rows), np.intp)
    for steps in range(most_steps + 1 if len(rows) else 0):
        held = ((point <= box.lower) & (here.gradient <= 0)) | (
            (point >= box.upper) & (here.gradient >= 0)
        )
        step, decrement = _step(here.gradient, here.hessian, held, radius)
        length, trial = (
            reduce(np.maximum, np.abs(step).T),
            _within(point + step, box.lower, box.upper),
        )
        going = (np.minimum(decrement, length) > arrived) & (
            idle < (3 if steps < most_steps else 0)
        )
        if (left := np.count_nonzero(going)) < len(rows):
            # So near the optimum, one more step doubles the correct digits and needs no check.
            last = (decrement <= ARRIVED) & (length < 1e-6)
            found.point[rows], found.held[rows] = np.where(last[:, None], trial, point), held
            found.decrement[rows], found.steps[rows] = decrement, steps
            for whole, part in zip(found.derivatives, here, strict=True):
                whole[rows] = part
            if not left:
                break
            rows, point, trial, group, length, radius, idle = (
                each[going] for each in (rows, point, trial, group, length, radius, idle)
            )
            here, box = _taken(here, going), box.take(going)
        rounding = 1e-14 * (np.abs(here.value) + 10)
        floor = here.value - rounding
        there = surface(trial, group, box, floor, rough)
        gained = _finite(there) & (there.value >= floor)
        still = (idle + 1) * (there.value <= here.value + rounding + least_gain)
        wider = np.maximum(radius, 2 * length)
        if np.count_nonzero(gained) < len(rows):
            lost = ~gained
            for old, new in zip(
                (point, *here, idle, length / 4), (trial, *there, still, wider), strict=True
            ):
                new[lost] = old[lost]
        point, here, idle, radius = trial, there, still, wider
    return found


def _taken(slopes: Derivatives, rows: Ints | Mask) -> Derivatives:
    return Derivatives(slopes.value[rows], slopes.gradient[rows], slopes.hessian[rows])


def _within(values: Array, low: Array, high: Array) -> Array:
    """As numpy.clip, which on a few numbers takes several times as long."""
    return np.minimum(np.maximum(values, low), high)


def curvature(hessian: Array, held: Mask) -> tuple[Array, Array]:
    """The information matrix's eigenvalues, once it is scaled to a unit diagonal, and their directions.

    Its inverse is the sum of direction × direction / eigenvalue. Held coordinates move in no direction.
    """
    size = np.sqrt(np.abs(hessian.diagonal(0, 1, 2)))
    scale = ~held / np.maximum(size, 1e-8)
    scaled = -hessian * scale[:, :, None] * scale[:, None, :]
    if np.count_nonzero(held):
        np.einsum("bii->bi", scaled)[held] = 1.0
    eigenvalues, vectors = _eigen(scaled)
    return eigenvalues, vectors * scale[:, :, None]


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """As numpy.linalg.eigh gives them. Two by two, the usual size, is one rotation, which is ten times as fast."""
    if matrices.shape[1] != 2:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 1, 0], matrices[:, 1, 1]
    middle, apart = (a + c) / 2, (a - c) / 2
    half, angle = np.hypot(apart, b), np.arctan2(b, apart) / 2
    # A coordinate that is held must get an exact 0, which the cosine of a right angle is not.
    cos, sin = np.where((b == 0) & (a < c), 0.0, np.cos(angle)), np.sin(angle)
    return np.array([middle - half, middle + half]).T, np.array(
        [[-sin, cos], [cos, sin]]
    ).transpose(2, 0, 1)


def _step(gradient: Array, hessian: Array, held: Mask, radius: Array) -> tuple[Array, Array]:
    eigenvalues, directions = curvature(hessian, held)
    # Along so short an axis, NumPy's own reductions are far slower than a loop.
    pull = reduce(np.add, (directions * gradient[:, :, None]).transpose(1, 0, 2))
    # Dividing by the size of an eigenvalue goes uphill on a saddle too.
    move = pull / np.maximum(np.abs(eigenvalues), 1e-14)
    # Each direction is cut short by itself, so that a flat one does not hold back the others.
    longest = radius[:, None] / np.maximum(
        reduce(np.maximum, np.abs(directions).transpose(1, 0, 2)), 1e-300
    )
    step = reduce(
        np.add, (directions * _within(move, -longest, longest)[:, None, :]).transpose(2, 0, 1)
    )
    return step, reduce(np.add, (pull * move).T)


def _finite(slopes: Derivatives) -> Mask:
    return np.isfinite(slopes.value + slopes.gradient.sum(axis=1) + slopes.hessian.sum(axis=(1, 2)))
