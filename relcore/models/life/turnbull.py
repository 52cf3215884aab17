"""The nonparametric maximum-likelihood survival curve: Turnbull's, which is Kaplan-Meier's without intervals.

The unknowns are the steps of the cumulative hazard. In them the log-likelihood is concave, also with late entry:

    sum over failures of log(1 − exp(−the steps that its interval spans)) − sum over steps of step × survivors
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import isotonic_regression

from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# The information matrix of overlapping intervals is dense.
MOST_STEPS_WITH_ERRORS = 2_000

# Ends that share a time come in this order.
_JUST_BEFORE, _FAILED_BY, _ENTERED, _WORKING = range(4)


@dataclass(frozen=True)
class SurvivalCurve:
    """Step j falls somewhere in (`left[j]`, `right[j]`], or at that very time if the two are equal."""

    left: Array
    right: Array
    hazard: Array
    """The cumulative hazard after each step; infinite where the curve reaches 0."""
    variance: Array
    """Of `hazard`. For Kaplan-Meier's curve this is Greenwood's sum."""
    converged: bool = True


@dataclass(frozen=True)
class _Problem:
    """Failure i spans the steps `first[i]:last[i]`; `survivors[j]` units are known to have outlived step j."""

    first: Ints
    last: Ints
    weight: Array
    survivors: Array

    def spanned(self, steps: Array) -> Array:
        total = np.r_[0.0, np.cumsum(steps)]
        return np.where(
            self.last == self.first + 1, steps[self.first], total[self.last] - total[self.first]
        )

    def over_spans(self, values: Array) -> Array:
        size = len(self.survivors) + 1
        return np.cumsum(
            np.bincount(self.first, values, size) - np.bincount(self.last, values, size)
        )[:-1]

    def value(self, steps: Array) -> float:
        return float(
            (self.weight * log1mexp(-self.spanned(steps))).sum() - (steps * self.survivors).sum()
        )

    def gradient(self, steps: Array) -> Array:
        return self.over_spans(self.weight / np.expm1(self.spanned(steps))) - self.survivors

    def bends(self, steps: Array) -> Array:
        return self.weight / (2 * np.sinh(self.spanned(steps) / 2)) ** 2

    def information(self, steps: Array) -> Array:
        """For the cumulative hazard after each step that is not 0."""
        node = np.r_[0, np.cumsum(steps > 0)]
        first, last, bends = node[self.first], node[self.last], self.bends(steps)
        matrix = np.zeros((node[-1] + 1, node[-1] + 1))
        for rows, columns, sign in (
            (first, first, 1),
            (last, last, 1),
            (first, last, -1),
            (last, first, -1),
        ):
            np.add.at(matrix, (rows, columns), sign * bends)
        return matrix[1:, 1:]


@np.errstate(all="ignore")
def survival_curve(sample: Lifetimes, group: int) -> SurvivalCurve:
    left, right, problem = _candidate_steps(sample, group)
    # The first step that nobody is known to have outlived takes the curve to 0.
    end = int(np.argmax(np.r_[problem.survivors, 0] == 0))
    inside = problem.last <= end
    problem = _Problem(
        problem.first[inside], problem.last[inside], problem.weight[inside], problem.survivors[:end]
    )
    steps, variance, converged = _solve(problem)
    if end < len(left):
        steps, variance = np.r_[steps, np.inf], np.r_[variance, np.nan]
    taken = np.flatnonzero(steps > 0)
    return SurvivalCurve(left[taken], right[taken], np.cumsum(steps[taken]), variance, converged)


def _candidate_steps(sample: Lifetimes, group: int) -> tuple[Array, Array, _Problem]:
    """Turnbull's innermost intervals. A late entry can end one too: hazard costs less before the unit enters."""
    exact, spans, survivors, entries = (
        part.only(group)
        for part in (sample.failures, sample.intervals, sample.survivors, sample.entries)
    )
    ends = [
        (exact.time, _JUST_BEFORE, exact.weight),
        (spans.time, _WORKING, spans.weight),
        (exact.time, _FAILED_BY, 0 * exact.weight),
        (spans.columns[1], _FAILED_BY, 0 * spans.weight),
        (survivors.time, _WORKING, survivors.weight),
        (entries.time, _ENTERED, -entries.weight),
    ]
    time = np.concatenate([time for time, _, _ in ends])
    kind = np.concatenate([np.full(len(time), kind) for time, kind, _ in ends])
    order = np.lexsort((kind, time))
    time, kind = time[order], kind[order]
    outlived = np.cumsum(np.concatenate([weight for _, _, weight in ends])[order][::-1])[::-1]
    opens = (kind == _JUST_BEFORE) | (kind == _WORKING)
    position = np.argsort(order)
    n = len(exact) + len(spans)
    starts, stops = position[:n], position[n : 2 * n]
    covered = (
        np.cumsum(
            np.bincount(starts, minlength=len(time)) - np.bincount(stops, minlength=len(time))
        )
        > 0
    )
    cells = np.flatnonzero(opens[:-1] & ~opens[1:] & covered[:-1])
    weight = np.r_[exact.weight, spans.weight]
    problem = _Problem(
        np.searchsorted(cells, starts), np.searchsorted(cells, stops), weight, outlived[cells + 1]
    )
    return time[cells], time[cells + 1], problem


def _solve(problem: _Problem) -> tuple[Array, Array, bool]:
    """The steps, the variance after each that is not 0, and whether the optimum was verified."""
    survivors = problem.survivors
    if (problem.last == problem.first + 1).all():
        failed = np.bincount(problem.first, problem.weight, len(survivors))
        greenwood = np.cumsum(failed / (survivors * (survivors + failed)))
        return np.log1p(failed / survivors), greenwood[failed > 0], True
    at_risk = survivors + problem.over_spans(problem.weight)
    steps = problem.over_spans(problem.weight / (problem.last - problem.first)).clip(0) / at_risk
    converged = False
    for _ in range(2_000):
        steps = steps * (1 + problem.gradient(steps) / at_risk).clip(
            0
        )  # Turnbull's self-consistency step
        steps = _improve(problem, steps, _convex_minorant(problem, steps))
        if np.count_nonzero(steps) <= MOST_STEPS_WITH_ERRORS:
            steps = _improve(problem, steps, _newton(problem, steps))
        slope = problem.gradient(steps) / survivors
        if converged := bool(np.where(steps > 0, np.abs(slope), slope).max() < 1e-7):
            break
    steps[steps < 1e-9 / at_risk] = 0.0
    return steps, _variance(problem, steps), converged


def _convex_minorant(problem: _Problem, steps: Array) -> Array:
    """A diagonal Newton step on the cumulative hazard, kept rising: it finds which steps are 0."""
    size, bends = len(steps) + 1, problem.bends(steps)
    diagonal = (np.bincount(problem.first, bends, size) + np.bincount(problem.last, bends, size))[
        1:
    ]
    diagonal = np.maximum(diagonal, 1e-8 * diagonal.max())
    slope = -np.diff(problem.gradient(steps), append=0.0)
    rising = isotonic_regression(np.cumsum(steps) + slope / diagonal, weights=diagonal).x
    return np.diff(rising.clip(0), prepend=0.0).clip(0)


def _newton(problem: _Problem, steps: Array) -> Array:
    taken = steps > 0
    try:
        move = cho_solve(
            cho_factor(problem.information(steps)),
            -np.diff(problem.gradient(steps)[taken], append=0.0),
        )
    except LinAlgError:
        return steps
    proposal = steps.copy()
    proposal[taken] += np.diff(move, prepend=0.0)
    return proposal


def _improve(problem: _Problem, steps: Array, proposal: Array) -> Array:
    floor = problem.value(steps)
    for share in 0.5 ** np.arange(12):
        trial = (steps + share * (proposal - steps)).clip(0)
        if problem.value(trial) >= floor - 1e-14 * abs(floor):
            return trial
    return steps


def _variance(problem: _Problem, steps: Array) -> Array:
    size = int(np.count_nonzero(steps))
    if size > MOST_STEPS_WITH_ERRORS:
        return np.full(size, np.nan)
    try:
        return np.diag(cho_solve(cho_factor(problem.information(steps)), np.eye(size)))
    except LinAlgError:
        return np.full(size, np.nan)
