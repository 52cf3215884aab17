"""The nonparametric maximum-likelihood survival curve (Turnbull, 1976).

Without intervals, it is Kaplan and Meier's (1958). The unknowns are the steps of the cumulative
hazard. In them the log-likelihood is concave, also with late entry:

    sum over failures of log(1 − exp(−the steps that its interval spans))
    − sum over steps of step × survivors
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from relcore.lazy import library
from relcore.models.life.censoring import log_failure_probability
from relcore.models.life.collapse import first_failed
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# The information matrix of overlapping intervals is dense.
MOST_STEPS_WITH_ERRORS = 2_000
# Before any failure is known, a step that fewer units are known to have outlived is not believed.
FEWEST_WATCHED = 10

_MOST_ITERATIONS = 2_000
_MOST_HALVINGS = 12
# The search has converged once the gradient, per survivor, is below this.
_GRADIENT_TOLERANCE = 1e-7
# A step that stands for fewer failures than this is 0.
_NEGLIGIBLE_FAILURES = 1e-9
_RELATIVE_ROUNDING = 1e-14
_LEAST_RELATIVE_CURVATURE = 1e-8

# Endpoints that share a time come in this order.
_JUST_BEFORE, _FAILED_BY, _ENTERED, _WORKING = range(4)


@dataclass(frozen=True)
class SurvivalCurve:
    """Step j falls somewhere in (`left[j]`, `right[j]`], or at that time if the two are equal."""

    left: Array
    right: Array
    hazard: Array
    """The cumulative hazard after each step, which is infinite where the curve reaches 0."""
    variance: Array
    """The variance of `hazard`. For Kaplan and Meier's curve, this is Greenwood's sum."""
    converged: bool = True
    start: float = 0.0
    """The curve takes no unit to have failed before this age."""


@dataclass(frozen=True)
class _StepLikelihood:
    """The log-likelihood as a function of the steps of the cumulative hazard.

    Failure i spans the steps `first[i]:last[i]`, and `survivors[j]` units outlived step j.
    """

    first: Ints
    last: Ints
    weight: Array
    survivors: Array

    def before(self, end: int) -> "_StepLikelihood":
        """Return the likelihood of the steps before `end`, if that step is infinite."""
        kept = self.last <= end
        return _StepLikelihood(
            self.first[kept], self.last[kept], self.weight[kept], self.survivors[:end]
        )

    def spanned(self, steps: Array) -> Array:
        """Return, for each failure, the sum of the steps that it spans."""
        hazard = np.r_[0.0, np.cumsum(steps)]
        # A single step is taken as it is, since a difference would lose digits.
        single = self.last == self.first + 1
        return np.where(single, steps[self.first], hazard[self.last] - hazard[self.first])

    def sum_by_step(self, values: Array) -> Array:
        """Return, for each step, the sum of the values of the failures that span it."""
        size = len(self.survivors) + 1
        changes = np.bincount(self.first, values, size) - np.bincount(self.last, values, size)
        return np.cumsum(changes)[:-1]

    def __call__(self, steps: Array) -> float:
        of_failures = (self.weight * log_failure_probability(self.spanned(steps))).sum()
        return float(of_failures - (steps * self.survivors).sum())

    def gradient(self, steps: Array) -> Array:
        return self.sum_by_step(self.weight / np.expm1(self.spanned(steps))) - self.survivors

    def curvatures(self, steps: Array) -> Array:
        """Return minus the second derivative of each failure's term in the hazard that it spans."""
        return self.weight / (2 * np.sinh(self.spanned(steps) / 2)) ** 2

    def information(self, steps: Array) -> Array:
        """Return the information matrix of the cumulative hazard after each step that is not 0."""
        index = np.r_[0, np.cumsum(steps > 0)]
        first, last = index[self.first], index[self.last]
        curvatures = self.curvatures(steps)
        matrix = np.zeros((index[-1] + 1, index[-1] + 1))
        np.add.at(matrix, (first, first), curvatures)
        np.add.at(matrix, (last, last), curvatures)
        np.add.at(matrix, (first, last), -curvatures)
        np.add.at(matrix, (last, first), -curvatures)
        # The cumulative hazard before the first step is 0, and no unknown.
        return matrix[1:, 1:]


@np.errstate(all="ignore")
def survival_curve(sample: Lifetimes, group: int) -> SurvivalCurve:
    """Return the nonparametric estimate of one group's survival curve."""
    sample = sample.as_recorded
    left, right, likelihood = _innermost_intervals(sample, group)
    curve = _curve(left, right, likelihood)
    if not sample.entries.sizes[group] or not sample.intervals.sizes[group]:
        return curve
    lives = sample.only(group)
    first_failure = first_failed(lives)[0]
    is_thin = likelihood.survivors < min(FEWEST_WATCHED, likelihood.survivors.max() / 2)
    if not np.isin(right[is_thin & (right < first_failure)], curve.right).any():
        return curve
    # Such a step is an artefact of the few units that entered first (Pan and Chappell, 1999).
    start = _age_when_half_watched(lives, first_failure)
    return replace(_curve(*_innermost_intervals(_watched_from(lives, start), 0)), start=start)


def _age_when_half_watched(lives: Lifetimes, before: float) -> float:
    """Return the median age of entry of the late entrants that came before some age."""
    entries = lives.entries
    entered = np.cumsum(entries.weight[entries.time < before])
    return float(entries.time[np.searchsorted(entered, entered[-1] / 2, side="right")])


def _watched_from(lives: Lifetimes, start: float) -> Lifetimes:
    assert lives.entry is not None and lives.upper is not None
    time, upper, entry = (np.maximum(x, start) for x in (lives.time, lives.upper, lives.entry))
    return replace(lives, time=time, upper=upper, entry=entry)


def _curve(left: Array, right: Array, likelihood: _StepLikelihood) -> SurvivalCurve:
    # The first step that nobody is known to have outlived takes the curve to 0.
    end = int(np.argmax(np.r_[likelihood.survivors, 0] == 0))
    steps, variance, converged = _maximise(likelihood.before(end))
    if end < len(left):
        steps = np.r_[steps, np.inf]
        variance = np.r_[variance, np.nan]
    taken = np.flatnonzero(steps > 0)
    return SurvivalCurve(left[taken], right[taken], np.cumsum(steps[taken]), variance, converged)


def _innermost_intervals(sample: Lifetimes, group: int) -> tuple[Array, Array, _StepLikelihood]:
    """Return the ends of the intervals in which the curve can step, and the steps' likelihood.

    A late entry can end one too, since hazard costs less before the unit enters (Frydman, 1994).
    """
    exact = sample.failures.only(group)
    intervals = sample.intervals.only(group)
    survivors = sample.survivors.only(group)
    entries = sample.entries.only(group)
    lower, upper = intervals.columns
    failure_weight = np.r_[exact.weight, intervals.weight]
    n_failures = len(failure_weight)

    # Each kind of endpoint has its times, and the units that it adds to those who outlived all
    # earlier steps. The failures' left ends come first, then their right ends.
    endpoints = [
        (exact.time, _JUST_BEFORE, exact.weight),
        (lower, _WORKING, intervals.weight),
        (exact.time, _FAILED_BY, np.zeros(len(exact))),
        (upper, _FAILED_BY, np.zeros(len(intervals))),
        (survivors.time, _WORKING, survivors.weight),
        (entries.time, _ENTERED, -entries.weight),
    ]
    time = np.concatenate([times for times, _, _ in endpoints])
    kind = np.concatenate([np.full(len(times), kind) for times, kind, _ in endpoints])
    units = np.concatenate([weight for _, _, weight in endpoints])
    order = np.lexsort((kind, time))
    time, kind, units = time[order], kind[order], units[order]
    outlived = np.cumsum(units[::-1])[::-1]

    position = np.argsort(order)
    starts = position[:n_failures]
    stops = position[n_failures : 2 * n_failures]
    opened = np.bincount(starts, minlength=len(time)) - np.bincount(stops, minlength=len(time))
    within_a_failure = np.cumsum(opened) > 0
    is_left_end = (kind == _JUST_BEFORE) | (kind == _WORKING)
    innermost = np.flatnonzero(is_left_end[:-1] & ~is_left_end[1:] & within_a_failure[:-1])

    likelihood = _StepLikelihood(
        first=np.searchsorted(innermost, starts),
        last=np.searchsorted(innermost, stops),
        weight=failure_weight,
        survivors=outlived[innermost + 1],
    )
    return time[innermost], time[innermost + 1], likelihood


def _maximise(likelihood: _StepLikelihood) -> tuple[Array, Array, bool]:
    """Return the steps, the variance after each that is not 0, and whether they converged.

    Self-consistency steps alternate with those of the iterative convex minorant (Wellner and Zhan,
    1997), and with Newton's where the information matrix is small enough.
    """
    n_spanned = likelihood.last - likelihood.first
    if (n_spanned == 1).all():
        return *_product_limit(likelihood), True
    at_risk = likelihood.survivors + likelihood.sum_by_step(likelihood.weight)
    steps = likelihood.sum_by_step(likelihood.weight / n_spanned).clip(0) / at_risk
    converged = False
    for _ in range(_MOST_ITERATIONS):
        steps = _self_consistency_step(likelihood, steps, at_risk)
        steps = _line_search(likelihood, steps, _convex_minorant_step(likelihood, steps))
        if np.count_nonzero(steps) <= MOST_STEPS_WITH_ERRORS:
            steps = _line_search(likelihood, steps, _newton_step(likelihood, steps))
        converged = _is_optimal(likelihood, steps)
        if converged:
            break
    steps[steps < _NEGLIGIBLE_FAILURES / at_risk] = 0.0
    return steps, _variance(likelihood, steps), converged


def _product_limit(likelihood: _StepLikelihood) -> tuple[Array, Array]:
    """Return Kaplan and Meier's steps and Greenwood's sums, for failures that span a step each."""
    survivors = likelihood.survivors
    failed = np.bincount(likelihood.first, likelihood.weight, len(survivors))
    greenwood = np.cumsum(failed / (survivors * (survivors + failed)))
    return np.log1p(failed / survivors), greenwood[failed > 0]


def _is_optimal(likelihood: _StepLikelihood, steps: Array) -> bool:
    """Return whether the gradient is 0 at every positive step, and is not positive at the rest."""
    slope = likelihood.gradient(steps) / likelihood.survivors
    violations = np.where(steps > 0, np.abs(slope), slope)
    return bool(violations.max() < _GRADIENT_TOLERANCE)


def _self_consistency_step(likelihood: _StepLikelihood, steps: Array, at_risk: Array) -> Array:
    """Return the steps after one iteration of Turnbull's EM algorithm."""
    return steps * (1 + likelihood.gradient(steps) / at_risk).clip(0)


def _convex_minorant_step(likelihood: _StepLikelihood, steps: Array) -> Array:
    """Return a diagonal Newton step that keeps the hazard rising, and so finds the steps of 0."""
    size = len(steps) + 1
    curvatures = likelihood.curvatures(steps)
    at_first = np.bincount(likelihood.first, curvatures, size)
    at_last = np.bincount(likelihood.last, curvatures, size)
    diagonal = (at_first + at_last)[1:]
    diagonal = np.maximum(diagonal, _LEAST_RELATIVE_CURVATURE * diagonal.max())
    score = -np.diff(likelihood.gradient(steps), append=0.0)
    isotonic_regression = library("scipy.optimize").isotonic_regression
    hazard = isotonic_regression(np.cumsum(steps) + score / diagonal, weights=diagonal).x
    return np.diff(hazard.clip(0), prepend=0.0).clip(0)


def _newton_step(likelihood: _StepLikelihood, steps: Array) -> Array:
    """Return the steps after a full Newton step in those that are not 0."""
    taken = steps > 0
    score = -np.diff(likelihood.gradient(steps)[taken], append=0.0)
    try:
        change = cho_solve(cho_factor(likelihood.information(steps)), score)
    except LinAlgError:
        return steps
    proposal = steps.copy()
    proposal[taken] += np.diff(change, prepend=0.0)
    return proposal


def _line_search(likelihood: _StepLikelihood, steps: Array, proposal: Array) -> Array:
    """Return the proposal, with the move to it halved until the log-likelihood does not fall."""
    current = likelihood(steps)
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        trial = (steps + share * (proposal - steps)).clip(0)
        if likelihood(trial) >= current - _RELATIVE_ROUNDING * abs(current):
            return trial
    return steps


def _variance(likelihood: _StepLikelihood, steps: Array) -> Array:
    """Return the variance of the cumulative hazard after each step that is not 0, or else NaN."""
    size = int(np.count_nonzero(steps))
    if size > MOST_STEPS_WITH_ERRORS:
        return np.full(size, np.nan)
    try:
        return np.diag(cho_solve(cho_factor(likelihood.information(steps)), np.eye(size)))
    except LinAlgError:
        return np.full(size, np.nan)
