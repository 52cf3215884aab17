"""A task's loss: minus the log of the predictive probability that it never fails in service.

Losses add over tasks, and each is convex in the number of tests from its inflection on. Large plans
are decided in their last digits, so everything here is built from log1p, and never from differences
of large log-gamma functions.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from relcore.models.demonstration.exact import LARGEST_INTEGER, first_true
from relcore.models.life.standard import STIRLING_FROM, stirling_series
from relcore.samples.arrays import Array

# The quadrature's nodes lie at these distances from the mode of the failure probability's logit.
_LOGITS = np.linspace(-45.0, 35.0, 1601)

# The inflection is sought until the loss has fallen by this factor, or up to this many tests.
_FALL_PAST_INFLECTION = 8
_LATEST_INFLECTION = 2**50
# A loss counts as convex if no slope is more than this many times its first.
_NO_STEEPER = 1 + 1e-4
# A numerical difference reaches this share of the tests to either side.
_DIFFERENCE_REACH = 1e-5


@dataclass(frozen=True)
class Task:
    """A task that is performed on demand, with a Beta(alpha, beta) failure probability."""

    demands: float
    """It must be performed this many times in service, or so many on average if `poisson`."""
    alpha: float = 1.0
    beta: float = 0.0
    """This is the prior's beta, plus the tests already passed."""
    cost: float = 1.0
    """One test costs this much."""
    poisson: bool = False
    needed: int = 1
    """The system works if this many of its `components` do."""
    components: int = 1
    _losses: dict[int, float] = field(default_factory=dict, init=False, compare=False)

    @property
    def least(self) -> int:
        """The fewest tests allowed. An improper prior needs one before it says anything."""
        return 0 if self.beta else 1

    @cached_property
    def _has_closed_form(self) -> bool:
        return self.components == 1 and not self.poisson

    @cached_property
    def inflection(self) -> int:
        """The number of tests after which one more gains most.

        A system that is all but sure to fail gains little from its first tests.
        """
        if self._has_closed_form:
            return self.least
        grid = [self.least, self.least + 1]
        small_loss = self.loss(self.least) / _FALL_PAST_INFLECTION
        while self.loss(grid[-1]) > small_loss and grid[-1] < _LATEST_INFLECTION:
            grid.append(2 * grid[-1])
        slopes = -np.diff([self.loss(tests) for tests in grid]) / np.diff(grid)
        steepest = int(slopes.argmax())
        if slopes[steepest] <= slopes[0] * _NO_STEEPER:
            return self.least

        def gain_falls(tests: int) -> bool:
            return self.gain(tests + 1) <= self.gain(tests)

        return first_true(gain_falls, grid[steepest - 1], 2 * grid[steepest + 1])

    def loss(self, tests: int) -> float:
        """Return the loss after so many more tests, all passed."""
        if tests not in self._losses:
            successes = self.beta + tests
            self._losses[tests] = self._loss(successes) if successes else math.inf
        return self._losses[tests]

    def gain(self, tests: int) -> float:
        """Return what one more test takes off the loss."""
        successes = self.beta + tests
        if self._has_closed_form:
            alpha, demands = self.alpha, self.demands
            return math.log1p(alpha * demands / (successes * (successes + demands + alpha)))
        # Far out, neighbouring losses share most of their digits. A wider difference keeps more.
        widest = successes * _DIFFERENCE_REACH
        reach = int(widest) if tests > widest else 0
        return (self.loss(tests - reach) - self.loss(tests + 1 + reach)) / (1 + 2 * reach)

    def worth_testing(self, price: float, low: int, high: int | None) -> int:
        """Return the fewest tests, from `low` to `high`, after which one more does not pay.

        `price` is what a unit of loss is worth in money.
        """

        def enough(tests: int) -> bool:
            return price * self.gain(tests) <= self.cost

        if low != high and self._has_closed_form:
            most = LARGEST_INTEGER if high is None else high
            guess = max(math.ceil(min(self._tests_at_gain(self.cost / price), most)), low)
            # Rounding can put the guess a test out.
            if enough(guess) and (guess == low or not enough(guess - 1)):
                return guess
        return first_true(enough, low, high)

    def _tests_at_gain(self, gain: float) -> float:
        """Return the fractional tests at which the closed form has this gain, by a quadratic."""
        product = self.alpha * self.demands / math.expm1(min(max(gain, 1e-200), 700))
        offset = self.demands + self.alpha
        successes = 2 * product / (offset + math.sqrt(offset**2 + 4 * product))
        return successes - self.beta

    def _loss(self, successes: float) -> float:
        """Return the loss under a Beta(alpha, successes) failure probability."""
        if not self._has_closed_form:
            return self._loss_by_quadrature(successes)
        alpha, demands = self.alpha, self.demands
        loss = alpha * math.log1p(demands / successes)
        if alpha == 1:
            return loss
        after_service = _log_gamma_remainder(successes + demands, alpha)
        return loss + (after_service - _log_gamma_remainder(successes, alpha))

    def _loss_by_quadrature(self, successes: float) -> float:
        """Return the loss by the trapezoid rule in the logit, which converges geometrically."""
        alpha = self.alpha
        spread = min(1.0, 3 * math.sqrt(1 / alpha + 1 / successes))
        logit = math.log(alpha / successes) + _LOGITS * spread
        log_density = alpha * special.log_expit(logit) + successes * special.log_expit(-logit)
        weights = np.exp(log_density - log_density.max())
        # Past the grid's ends the density is exponential, and its sums are geometric.
        step = logit[1] - logit[0]
        weights[[0, -1]] /= -np.expm1(-np.array([alpha, successes]) * step)

        fatal_failures = self.components - self.needed + 1
        system_fails = special.betainc(fatal_failures, self.needed, special.expit(logit))
        with np.errstate(divide="ignore"):
            per_demand = -system_fails if self.poisson else np.log1p(-system_fails)
            log_survival = self.demands * per_demand
            failure = float(weights @ -np.expm1(log_survival) / weights.sum())
            if failure < 0.5:
                return -math.log1p(-failure)
            survival = weights @ np.exp(log_survival) / weights.sum()
            return -float(np.log(survival + 1e-300))


def _log_gamma_remainder(x: float, alpha: float) -> float:
    """Return ln Γ(x + alpha) − ln Γ(x) − alpha·ln x, which is small for a large x."""
    if x < STIRLING_FROM:
        return math.lgamma(x + alpha) - math.lgamma(x) - alpha * math.log(x)
    leading = (x + alpha - 0.5) * math.log1p(alpha / x) - alpha
    return leading + stirling_series(x + alpha) - stirling_series(x)


@dataclass(frozen=True)
class Mission:
    """A task in continuous time, under a Gamma(a, b) prior for its failure rate."""

    time: float
    """It must run for this long in service."""
    a: float = 1.0
    b: float = 0.0
    """This is the prior's b, plus the time already tested."""
    cost: float = 1.0
    """A unit of test time costs this much."""

    def loss(self, tested: Array) -> Array:
        """Return the loss after so much more time on test without a failure."""
        return self.a * np.log1p(self.time / (self.b + tested))

    def worth_testing(self, price: Array) -> Array:
        """Return the test time after which more does not pay, at this price of a unit of loss."""
        product = price * self.a * self.time / self.cost
        total_time = 2 * product / (self.time + np.sqrt(self.time**2 + 4 * product))
        return np.maximum(total_time - self.b, 0.0)
