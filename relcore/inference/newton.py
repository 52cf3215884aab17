"""Newton's method inside a box, for a whole batch of problems at once.

SciPy's optimisers take one problem a call, which costs a thousand times as much on a fleet of small groups.
Here each problem still takes its own steps, so its result does not depend on the rest of the batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from relcore.inference.differences import Slopes
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

Surface = Callable[[Array, Ints, Box, Array, bool], Slopes]
"""As `Likelihood.slopes`."""

# Newton's decrement is the squared distance to the optimum, in standard errors.
ARRIVED = 1e-14
ROUGHLY_ARRIVED = 1e-7


@dataclass(frozen=True)
class Summit:
    point: Array
    slopes: Slopes
    held: Mask
    """Coordinates that are fixed, or pressed against a limit."""
    decrement: Array
    steps: Ints

    @property
    def height(self) -> Array:
        return np.nan_to_num(self.slopes.value, nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def take(self, rows: Ints | Mask) -> "Summit":
        slopes = Slopes(*(array[rows] for array in self.slopes))
        return Summit(self.point[rows], slopes, self.held[rows], self.decrement[rows], self.steps[rows])


def joined(summits: Sequence[Summit]) -> Summit:
    slopes = Slopes(*map(np.concatenate, zip(*(summit.slopes for summit in summits), strict=True)))
    point, held, decrement, steps = (
        np.concatenate([getattr(summit, name) for summit in summits])
        for name in ("point", "held", "decrement", "steps")
    )
    return Summit(point, slopes, held, decrement, steps)


def newton(surface: Surface, start: Array, group: Ints, box: Box, rough: bool = False, most_steps: int = 300) -> Summit:
    """Climbs from each row of `start`, inside the same row of `box`.

    A step that does not gain is tried again at a quarter of its length.
    """
    lower, upper = box.lower, box.upper
    arrived, least_gain = (ROUGHLY_ARRIVED, 1e-6) if rough else (ARRIVED, 0.0)
    point = np.clip(start, lower, upper)
    here = surface(point, group, box, np.full(len(point), -np.inf), rough)
    held = np.zeros(point.shape, bool)
    decrement = np.full(len(point), np.inf)
    radius = np.full(len(point), 2.0)
    steps = np.zeros(len(point), np.intp)
    idle = np.zeros(len(point), np.intp)
    rows = np.flatnonzero(_finite(here))
    while len(rows):
        x, gradient = point[rows], here.gradient[rows]
        held[rows] = ((x <= lower[rows]) & (gradient <= 0)) | ((x >= upper[rows]) & (gradient >= 0))
        step, decrement[rows] = _step(gradient, here.hessian[rows], held[rows], radius[rows])
        length = reduce(np.maximum, np.abs(step).T)
        going = (decrement[rows] > arrived) & (length > arrived) & (idle[rows] < 3) & (steps[rows] < most_steps)
        trial = np.clip(x + step, lower[rows], upper[rows])
        # So near the optimum, one more step doubles the correct digits and needs no check.
        last = (decrement[rows] <= ARRIVED) & (length < 1e-6)
        point[rows[last]] = trial[last]
        rows, trial, length = rows[going], trial[going], length[going]
        if not len(rows):
            break
        before = here.value[rows]
        rounding = 1e-14 * (np.abs(before) + 10)
        there = surface(trial, group[rows], box.take(rows), before - rounding, rough)
        gained = _finite(there) & (there.value >= before - rounding)
        moved = rows[gained]
        point[moved] = trial[gained]
        for old, new in zip(here, there, strict=True):
            old[moved] = new[gained]
        idle[moved] = np.where((there.value <= before + rounding + least_gain)[gained], idle[moved] + 1, 0)
        radius[rows] = np.where(gained, np.maximum(radius[rows], 2 * length), length / 4)
        steps[rows] += 1
    return Summit(point, here, held, decrement, steps)


def curvature(hessian: Array, held: Mask) -> tuple[Array, Array]:
    """The information matrix's eigenvalues, once it is scaled to a unit diagonal, and their directions.

    Its inverse is the sum of direction × direction / eigenvalue. Held coordinates move in no direction.
    """
    size = np.sqrt(np.abs(np.einsum("bii->bi", hessian)))
    scale = np.where(held, 0.0, 1 / np.maximum(size, 1e-8))
    scaled = -hessian * scale[:, :, None] * scale[:, None, :]
    np.einsum("bii->bi", scaled)[held] = 1.0
    eigenvalues, vectors = _eigen(scaled)
    return eigenvalues, vectors * scale[:, :, None]


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """As numpy.linalg.eigh gives them. Two by two, the usual size, is one rotation, which is ten times as fast."""
    if matrices.shape[1] != 2:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 1, 0], matrices[:, 1, 1]
    middle, half, angle = (a + c) / 2, np.hypot((a - c) / 2, b), np.arctan2(2 * b, a - c) / 2
    # A coordinate that is held must get an exact 0, which the cosine of a right angle is not.
    cos, sin = np.where((b == 0) & (a < c), 0.0, np.cos(angle)), np.sin(angle)
    return np.array([middle - half, middle + half]).T, np.array([[-sin, cos], [cos, sin]]).transpose(2, 0, 1)


def _step(gradient: Array, hessian: Array, held: Mask, radius: Array) -> tuple[Array, Array]:
    eigenvalues, directions = curvature(hessian, held)
    # Along so short an axis, NumPy's own reductions are far slower than a loop.
    pull = reduce(np.add, (directions * gradient[:, :, None]).transpose(1, 0, 2))
    # Dividing by the size of an eigenvalue goes uphill on a saddle too.
    move = pull / np.maximum(np.abs(eigenvalues), 1e-14)
    # Each direction is cut short by itself, so that a flat one does not hold back the others.
    longest = radius[:, None] / np.maximum(reduce(np.maximum, np.abs(directions).transpose(1, 0, 2)), 1e-300)
    step = reduce(np.add, (directions * np.clip(move, -longest, longest)[:, None, :]).transpose(2, 0, 1))
    return step, reduce(np.add, (pull * move).T)


def _finite(slopes: Slopes) -> Mask:
    return np.isfinite(slopes.value + slopes.gradient.sum(axis=1) + slopes.hessian.sum(axis=(1, 2)))
