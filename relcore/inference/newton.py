"""Newton's method inside a box, for a whole batch of maximisation problems at once.

This is a projected Newton method (Bertsekas, 1982) with a trust radius. Where the Hessian is not
negative definite, its eigenvalues count by their size (Nocedal and Wright, 2006, section 3.4).

SciPy's optimisers take one problem a call, which costs a thousand times as much on a fleet of
small groups. Here each problem still takes its own steps, so its result does not depend on the
rest of the batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.information import principal_axes
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

Objective = Callable[[Array, Ints, Box, Array, bool], Derivatives]
"""The function to maximise. It takes the arguments of `Likelihood.derivatives`."""

# Newton's decrement is the squared distance to the optimum, in standard errors. The iteration
# stops once the decrement, or the length of the step, is below the tolerance.
TOLERANCE = 1e-14
ROUGH_TOLERANCE = 1e-7
# However it stopped, a point passes as an optimum within a thousandth of a standard error.
CONVERGED = 1e-6

MOST_STEPS = 300
FIRST_RADIUS = 2.0
# The iteration also stops after this many steps that gain nothing, with no gain between them.
MOST_STALLS = 3
# A rough search counts a smaller gain in log-likelihood as none.
ROUGH_LEAST_GAIN = 1e-6
# So near the optimum, a step this short doubles the correct digits and needs no check.
UNCHECKED_STEP = 1e-6

# A log-likelihood is known to this relative precision. One that is near 0 is still a sum of
# larger terms, for which the offset allows.
_RELATIVE_ROUNDING = 1e-14
_ROUNDING_OFFSET = 10
# These two only keep divisors away from 0.
_SMALLEST_EIGENVALUE = 1e-14
_SMALLEST_DIRECTION = 1e-300


@dataclass(frozen=True)
class Optimum:
    """Where Newton's method stopped, with a row for each problem. It may not have converged."""

    point: Array
    derivatives: Derivatives
    held: Mask
    """The coordinates that are fixed, or pressed against a limit."""
    decrement: Array
    """Newton's decrement. It is infinite where the start had no finite derivatives."""
    steps: Ints

    @property
    def log_likelihood(self) -> Array:
        """Return the maximised value, with minus infinity in place of NaN so that it can rank."""
        return np.fmax(self.derivatives.value, -np.inf)

    def take(self, rows: Ints | Mask) -> "Optimum":
        return Optimum(
            self.point[rows],
            self.derivatives.take(rows),
            self.held[rows],
            self.decrement[rows],
            self.steps[rows],
        )


def concatenated(optima: Sequence[Optimum]) -> Optimum:
    """Return the rows of several batches as one batch."""
    return Optimum(
        np.concatenate([optimum.point for optimum in optima]),
        Derivatives(
            np.concatenate([optimum.derivatives.value for optimum in optima]),
            np.concatenate([optimum.derivatives.gradient for optimum in optima]),
            np.concatenate([optimum.derivatives.hessian for optimum in optima]),
        ),
        np.concatenate([optimum.held for optimum in optima]),
        np.concatenate([optimum.decrement for optimum in optima]),
        np.concatenate([optimum.steps for optimum in optima]),
    )


@dataclass(slots=True)
class _Iterate:
    """The current state of the problems that have not yet stopped."""

    rows: Ints
    """Each problem's place in the whole batch."""
    group: Ints
    box: Box
    point: Array
    derivatives: Derivatives
    radius: Array
    """How far one principal direction may move a coordinate in the next step."""
    stalls: Ints

    def take(self, rows: Ints | Mask) -> "_Iterate":
        return _Iterate(
            self.rows[rows],
            self.group[rows],
            self.box.take(rows),
            self.point[rows],
            self.derivatives.take(rows),
            self.radius[rows],
            self.stalls[rows],
        )


class _NewtonStep(NamedTuple):
    """The step that is proposed from an iterate."""

    trial: Array
    """The point to which the step leads, kept inside the box."""
    length: Array
    """The largest move of any coordinate."""
    held: Mask
    decrement: Array


def newton(
    objective: Objective,
    start: Array,
    group: Ints,
    box: Box,
    rough: bool = False,
    most_steps: int = MOST_STEPS,
) -> Optimum:
    """Maximise the objective from each row of `start`, inside the same row of `box`.

    A `rough` search asks for cheaper derivatives and stops sooner.
    """
    count = len(start)
    point = _clip(start, box.lower, box.upper)
    derivatives = objective(point, group, box, np.full(count, -np.inf), rough)
    optimum = Optimum(
        point,
        derivatives,
        held=np.zeros(point.shape, bool),
        decrement=np.full(count, np.inf),
        steps=np.zeros(count, np.intp),
    )
    rows = np.flatnonzero(derivatives.are_finite())
    if not len(rows):
        return optimum

    iterate = _Iterate(
        rows,
        group[rows],
        box.take(rows),
        point[rows],
        derivatives.take(rows),
        radius=np.full(len(rows), FIRST_RADIUS),
        stalls=np.zeros(len(rows), np.intp),
    )
    tolerance = ROUGH_TOLERANCE if rough else TOLERANCE
    for steps_taken in range(most_steps + 1):
        step = _propose_step(iterate)
        trial, length = step.trial, step.length
        going = (np.minimum(step.decrement, length) > tolerance) & (iterate.stalls < MOST_STALLS)
        n_going = np.count_nonzero(going)
        if n_going == 0 or steps_taken == most_steps:
            _record(optimum, iterate, step, steps_taken)
            break
        if n_going < len(going):
            _record(optimum, iterate, step, steps_taken)
            iterate, trial, length = iterate.take(going), trial[going], length[going]
        _try_step(objective, iterate, trial, length, rough)
    return optimum


def _propose_step(iterate: _Iterate) -> _NewtonStep:
    """Return Newton's step in the coordinates that the gradient does not press against a limit."""
    point, box = iterate.point, iterate.box
    _, gradient, hessian = iterate.derivatives
    held = ((point <= box.lower) & (gradient <= 0)) | ((point >= box.upper) & (gradient >= 0))
    eigenvalues, directions = principal_axes(hessian, held)

    # Along so short an axis, NumPy's own sums and maxima are far slower than `reduce`.
    slopes = reduce(np.add, (directions * gradient[:, :, None]).transpose(1, 0, 2))
    # Dividing by the size of an eigenvalue goes uphill on a saddle too.
    amounts = slopes / np.maximum(np.abs(eigenvalues), _SMALLEST_EIGENVALUE)
    decrement = reduce(np.add, (slopes * amounts).T)

    # Each direction is cut short by itself, so that a flat one does not hold back the others.
    direction_sizes = reduce(np.maximum, np.abs(directions).transpose(1, 0, 2))
    largest_amounts = iterate.radius[:, None] / np.maximum(direction_sizes, _SMALLEST_DIRECTION)
    amounts = _clip(amounts, -largest_amounts, largest_amounts)

    move = reduce(np.add, (directions * amounts[:, None, :]).transpose(2, 0, 1))
    length = reduce(np.maximum, np.abs(move).T)
    return _NewtonStep(_clip(point + move, box.lower, box.upper), length, held, decrement)


def _try_step(
    objective: Objective, iterate: _Iterate, trial: Array, length: Array, rough: bool
) -> None:
    """Move the iterate to its trial point, unless that is worse.

    After a move, the next step may be twice as long. After a refusal, it is a quarter as long.
    """
    value = iterate.derivatives.value
    rounding = _RELATIVE_ROUNDING * (np.abs(value) + _ROUNDING_OFFSET)
    floor = value - rounding
    at_trial = objective(trial, iterate.group, iterate.box, floor, rough)
    accepted = at_trial.are_finite() & (at_trial.value >= floor)

    least_gain = ROUGH_LEAST_GAIN if rough else 0.0
    stalls = np.where(at_trial.value <= value + rounding + least_gain, iterate.stalls + 1, 0)
    radius = np.maximum(iterate.radius, 2 * length)
    if np.count_nonzero(accepted) < len(accepted):
        refused = ~accepted
        trial[refused] = iterate.point[refused]
        at_trial.put(refused, iterate.derivatives.take(refused))
        stalls[refused] = iterate.stalls[refused]
        radius[refused] = length[refused] / 4

    iterate.point = trial
    iterate.derivatives = at_trial
    iterate.stalls = stalls
    iterate.radius = radius


def _record(optimum: Optimum, iterate: _Iterate, step: _NewtonStep, steps_taken: int) -> None:
    """Write the iterate into the result. Problems that go on will overwrite their rows later."""
    rows = iterate.rows
    take_last_step = (step.decrement <= TOLERANCE) & (step.length < UNCHECKED_STEP)
    optimum.point[rows] = np.where(take_last_step[:, None], step.trial, iterate.point)
    optimum.derivatives.put(rows, iterate.derivatives)
    optimum.held[rows] = step.held
    optimum.decrement[rows] = step.decrement
    optimum.steps[rows] = steps_taken


def _clip(values: Array, low: Array, high: Array) -> Array:
    """Return what numpy.clip does, which on a few numbers takes several times as long."""
    return np.minimum(np.maximum(values, low), high)
