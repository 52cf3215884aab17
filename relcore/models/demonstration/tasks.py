"""A task's loss: minus the log of the predictive probability that it never fails in service, after its tests.

Losses add over tasks, and each is convex in the number of tests from its bend on. Large plans are decided in their
last digits, so everything here is built from log1p and never from differences of log-gamma functions.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from relcore.models.demonstration.exact import first_true
from relcore.samples.arrays import Array

_LOGITS = np.linspace(-45.0, 35.0, 1601)


@dataclass(frozen=True)
class Task:
    demands: float
    alpha: float = 1.0
    beta: float = 0.0
    """The prior's, plus the tests already passed."""
    cost: float = 1.0
    poisson: bool = False
    needed: int = 1
    components: int = 1
    _losses: dict[int, float] = field(default_factory=dict, init=False, compare=False)

    @property
    def least(self) -> int:
        """An improper prior needs a test before it says anything."""
        return 0 if self.beta else 1

    @cached_property
    def bend(self) -> int:
        """Where a test gains most. A system that is all but sure to fail gains little from its first tests."""
        if self.components == 1 and not self.poisson:
            return self.least
        marks = [self.least, self.least + 1]
        while self.loss(marks[-1]) > self.loss(self.least) / 8 and marks[-1] < 2**50:
            marks.append(2 * marks[-1])
        slopes = -np.diff([self.loss(n) for n in marks]) / np.diff(marks)
        peak = int(slopes.argmax())
        if slopes[peak] <= slopes[0] * (1 + 1e-4):
            return self.least
        return first_true(
            lambda n: self.gain(n + 1) <= self.gain(n), marks[peak - 1], 2 * marks[peak + 1]
        )

    def loss(self, tests: int) -> float:
        if tests not in self._losses:
            self._losses[tests] = self._loss(self.beta + tests) if self.beta + tests else math.inf
        return self._losses[tests]

    def gain(self, tests: int) -> float:
        """What one more test takes off the loss."""
        s, m, alpha = self.beta + tests, self.demands, self.alpha
        if self.components == 1 and not self.poisson:
            return math.log1p(alpha * m / (s * (s + m + alpha)))
        # Far out, neighbouring losses share most of their digits, and a wider difference keeps more.
        reach = int(s * 1e-5) if tests > s * 1e-5 else 0
        return (self.loss(tests - reach) - self.loss(tests + 1 + reach)) / (1 + 2 * reach)

    def worth_testing(self, price: float, low: int, high: int | None) -> int:
        """The fewest tests from `low` to `high` after which one more costs at least the loss that it saves."""

        def enough(tests: int) -> bool:
            return price * self.gain(tests) <= self.cost

        if low != high and self.components == 1 and not self.poisson:
            # `gain` inverts to a quadratic. Its root is checked, since rounding can put it a test out.
            product = (
                self.alpha * self.demands / math.expm1(min(max(self.cost / price, 1e-200), 700))
            )
            width = self.demands + self.alpha
            root = 2 * product / (width + math.sqrt(width**2 + 4 * product)) - self.beta
            guess = max(math.ceil(min(root, 2**62 if high is None else high)), low)
            if enough(guess) and (guess == low or not enough(guess - 1)):
                return guess
        return first_true(enough, low, high)

    def _loss(self, s: float) -> float:
        m, alpha = self.demands, self.alpha
        if self.components > 1 or self.poisson:
            return self._by_quadrature(s)
        return alpha * math.log1p(m / s) + (
            0.0 if alpha == 1 else _excess(s + m, alpha) - _excess(s, alpha)
        )

    def _by_quadrature(self, s: float) -> float:
        """The trapezoid rule over the logit of the failure probability, which converges geometrically."""
        alpha = self.alpha
        z = math.log(alpha / s) + _LOGITS * min(1.0, 3 * math.sqrt(1 / alpha + 1 / s))
        log_density = alpha * special.log_expit(z) + s * special.log_expit(-z)
        weights = np.exp(log_density - log_density.max())
        # Past the grid's ends the density is exponential, and its sums are geometric.
        weights[[0, -1]] /= -np.expm1(-np.array([alpha, s]) * (z[1] - z[0]))
        system = special.betainc(self.components - self.needed + 1, self.needed, special.expit(z))
        with np.errstate(divide="ignore"):
            log_survival = self.demands * (-system if self.poisson else np.log1p(-system))
            failed = float(weights @ -np.expm1(log_survival) / weights.sum())
            return (
                -math.log1p(-failed)
                if failed < 0.5
                else -float(np.log(weights @ np.exp(log_survival) / weights.sum() + 1e-300))
            )


def _excess(x: float, alpha: float) -> float:
    """ln Γ(x + alpha) − ln Γ(x) − alpha·ln x, which is small for a large x."""
    if x < 100:
        return math.lgamma(x + alpha) - math.lgamma(x) - alpha * math.log(x)
    stirling = [1 / (12 * y) - 1 / (360 * y**3) + 1 / (1260 * y**5) for y in (x + alpha, x)]
    return (x + alpha - 0.5) * math.log1p(alpha / x) - alpha + stirling[0] - stirling[1]


@dataclass(frozen=True)
class Mission:
    """A task in continuous time, under a Gamma(a, b) prior for its failure rate."""

    time: float
    a: float = 1.0
    b: float = 0.0
    """The prior's, plus the time already tested."""
    cost: float = 1.0

    def loss(self, tested: Array) -> Array:
        return self.a * np.log1p(self.time / (self.b + tested))

    def worth_testing(self, price: Array) -> Array:
        """The test time at which more of it costs as much as the loss that it saves, at this price of loss."""
        product = price * self.a * self.time / self.cost
        return np.maximum(
            2 * product / (self.time + np.sqrt(self.time**2 + 4 * product)) - self.b, 0.0
        )
