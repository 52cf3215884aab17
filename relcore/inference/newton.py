"""Newton's method inside a box, for a whole batch of problems at once.

SciPy's optimisers take one problem a call, which costs a thousand times as much on a fleet of small groups.
Here each problem still takes its own steps, so its result does not depend on the rest of the batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relcore.inference.differences import Slopes
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

Surface = Callable[[Array, Ints, Array], Slopes]

# Newton's decrement is the squared distance to the optimum, in standard errors.
ARRIVED = 1e-14


@dataclass(frozen=True)
class Summit:
    point: Array
    slopes: Slopes
    held: Mask
    """Coordinates that are fixed, or pressed against a limit."""
    decrement: Array
    steps: Ints


def newton(surface: Surface, start: Array, group: Ints, box: Box, most_steps: int = 300) -> Summit:
    """Climbs from each row of `start`. A step that does not gain is tried again at a quarter of its length."""
    lower, upper = box.lower[group], box.upper[group]
    point = np.clip(start, lower, upper)
    here = surface(point, group, np.full(len(point), -np.inf))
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
        length = np.abs(step).max(axis=1)
        going = (decrement[rows] > ARRIVED) & (length > 1e-13) & (idle[rows] < 3) & (steps[rows] < most_steps)
        trial = np.clip(x + step, lower[rows], upper[rows])
        # So near the optimum, one more step doubles the correct digits and needs no check.
        last = (decrement[rows] <= ARRIVED) & (length < 1e-6)
        point[rows[last]] = trial[last]
        rows, trial, length = rows[going], trial[going], length[going]
        if not len(rows):
            break
        before = here.value[rows]
        rounding = 1e-14 * (np.abs(before) + 10)
        there = surface(trial, group[rows], before - rounding)
        gained = _finite(there) & (there.value >= before - rounding)
        moved = rows[gained]
        point[moved] = trial[gained]
        for old, new in zip(here, there, strict=True):
            old[moved] = new[gained]
        idle[moved] = np.where((there.value <= before + rounding)[gained], idle[moved] + 1, 0)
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
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return eigenvalues, vectors * scale[:, :, None]


def _step(gradient: Array, hessian: Array, held: Mask, radius: Array) -> tuple[Array, Array]:
    eigenvalues, directions = curvature(hessian, held)
    pull = (directions * gradient[:, :, None]).sum(axis=1)
    # Dividing by the size of an eigenvalue goes uphill on a saddle too.
    move = pull / np.maximum(np.abs(eigenvalues), 1e-14)
    # Each direction is cut short by itself, so that a flat one does not hold back the others.
    longest = radius[:, None] / np.maximum(np.abs(directions).max(axis=1), 1e-300)
    step = (directions * np.clip(move, -longest, longest)[:, None, :]).sum(axis=2)
    return step, (pull * move).sum(axis=1)


def _finite(slopes: Slopes) -> Mask:
    return np.isfinite(slopes.value + slopes.gradient.sum(axis=1) + slopes.hessian.sum(axis=(1, 2)))
