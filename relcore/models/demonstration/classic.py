"""Plans for a single figure: the success run, the two risks, and the Bayesian zero-failure test."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from relcore.errors import SettingError
from relcore.models.demonstration.exact import ROOM_FOR_ROUNDING, first_true
from relcore.samples.arrays import Array

MOST_FAILURES = 500

# A probability below this has lost its digits if it was found as a difference. Its tail is then
# short enough to be summed, over this many terms.
_CANCELLATION = 1e-5
_TAIL_TERMS = 2000
_LEAST_PRIOR_PROBABILITY = 1e-250

# A timed test is sought among those that expect between these numbers of failures at the bad rate.
_FEWEST_EXPECTED = 1e-6
_MOST_EXPECTED = 1e9

# An operating characteristic is stored at the levels with about these chances of passing.
_PASS_CHANCES = np.r_[0.002, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.975, 0.99, 0.998]


def at_most(failures: int, trials: float, probability: float) -> float:
    """Return the binomial probability of no more than so many failures."""
    if trials <= failures:
        return 1.0
    return float(special.betaincc(failures + 1, trials - failures, probability))


def success_run(failure_probability: float, confidence: float, allowed: int) -> int:
    """Return the fewest trials that, with `allowed` failures, bound the failure probability."""
    risk = (1 - confidence) * ROOM_FOR_ROUNDING

    def suffice(trials: int) -> bool:
        return at_most(allowed, trials, failure_probability) <= risk

    return first_true(suffice, allowed + 1)


def hazard_shown(trials: int, confidence: float, allowed: int) -> float:
    """Return the upper bound on a trial's cumulative hazard, after a test that just passes."""
    failure_chance = special.betaincinv(allowed + 1, trials - allowed, confidence)
    if failure_chance < 0.5:
        return -math.log1p(-failure_chance)
    return -math.log(special.betainccinv(trials - allowed, allowed + 1, confidence))


def baze(failure_rate: float, confidence: float, a: float, b: float) -> float:
    """Return the time without a failure that bounds the rate, under a Gamma(a, b) prior.

    This is the Bayesian zero-failure test of Martz and Waller (1979). Each failure that is allowed
    adds 1 to `a`.
    """
    return max(float(special.gammaincinv(a, confidence)) / failure_rate - b, 0.0)


@dataclass(frozen=True)
class FixedTest:
    """A test of so many trials, or so much time, that passes with at most `allowed` failures.

    A true level is a failure rate if the test is `timed`, and else a mission's failure probability.
    """

    timed: bool
    size: float
    allowed: int
    missions_per_trial: float = 1.0
    """A trial has this many times the cumulative hazard of a mission."""

    def pass_probability(self, level: float) -> float:
        """Return the probability of passing, at a true level."""
        if self.timed:
            return float(special.pdtr(self.allowed, level * self.size))
        if self.missions_per_trial != 1:
            level = -math.expm1(self.missions_per_trial * math.log1p(-level))
        return at_most(self.allowed, self.size, level)

    @np.errstate(all="ignore")
    def telling_levels(self) -> Array:
        """Return true levels that span the operating characteristic; NaN or inf at size 0."""
        if self.timed:
            return special.gammainccinv(self.allowed + 1, _PASS_CHANCES) / self.size
        per_trial = special.betainccinv(self.allowed + 1, self.size - self.allowed, _PASS_CHANCES)
        return -np.expm1(np.log1p(-per_trial) / self.missions_per_trial)


@dataclass(frozen=True)
class Risks:
    """The producer's risk of rejecting a good product, and the consumer's of accepting a bad one.

    A test has a size, in trials or in time, and passes with at most `allowed` failures. See Hamada
    and others (2008), chapter 10.
    """

    kind: str
    """The risks are `classical`, `average` or `posterior`."""
    timed: bool
    good: float
    """This and `bad` are failure rates if the test is `timed`, and else failure probabilities."""
    bad: float
    a: float = 1.0
    """The prior is Gamma(a, b) if the test is `timed`, and else Beta(a, b)."""
    b: float = 1.0

    def _log_predictive(self, size: float, failures: Array) -> Array:
        """Return the log of the negative binomial or beta-binomial probability of the failures."""
        a, b = self.a, self.b
        if self.timed:
            return (
                -special.betaln(a, failures + 1)
                - np.log(a + failures)
                - a * np.log1p(size / b)
                - failures * np.log1p(b / size)
            )
        log_choose = -(special.betaln(failures + 1, size - failures + 1) + np.log(size + 1))
        return special.betaln(a + failures, b + size - failures) - special.betaln(a, b) + log_choose

    def _posterior_good(self, size: float, failures: Array) -> Array:
        """Return the probability that the product is at least as good as `good`, after a test."""
        if self.timed:
            return special.gammainc(self.a + failures, (self.b + size) * self.good)
        return special.betainc(self.a + failures, self.b + size - failures, self.good)

    def _posterior_bad(self, size: float, failures: Array) -> Array:
        """Return the probability that the product is at least as bad as `bad`, after a test."""
        if self.timed:
            return special.gammaincc(self.a + failures, (self.b + size) * self.bad)
        return special.betaincc(self.a + failures, self.b + size - failures, self.bad)

    @cached_property
    def _prior_good(self) -> float:
        return self._posterior_good(0.0, np.zeros(1))[0]

    @cached_property
    def _prior_bad(self) -> float:
        return self._posterior_bad(0.0, np.zeros(1))[0]

    def producer(self, size: float, allowed: int) -> float:
        """Return the producer's risk in a test that passes with at most `allowed` failures."""
        if self.kind == "classical":
            return 1 - FixedTest(self.timed, size, allowed).pass_probability(self.good)
        passing = np.arange(allowed + 1.0)
        predictive = np.exp(self._log_predictive(size, passing))
        rejected = 1 - predictive.sum()
        good_and_rejected = self._prior_good - predictive @ self._posterior_good(size, passing)
        if good_and_rejected < _CANCELLATION * self._prior_good:
            last = allowed + _TAIL_TERMS if self.timed else min(allowed + _TAIL_TERMS, size)
            failing = np.arange(allowed + 1.0, last + 1)
            log_predictive = self._log_predictive(size, failing)
            good = self._posterior_good(size, failing)
            if self.kind == "posterior" and rejected < _CANCELLATION:
                return float(special.softmax(log_predictive) @ good)
            good_and_rejected = np.exp(log_predictive) @ good
        if self.kind == "average":
            return float(good_and_rejected / self._prior_good)
        return float(good_and_rejected / rejected)

    def consumer(self, size: float, allowed: int) -> float:
        """Return the consumer's risk in a test that passes with at most `allowed` failures."""
        if self.kind == "classical":
            return FixedTest(self.timed, size, allowed).pass_probability(self.bad)
        passing = np.arange(allowed + 1.0)
        log_predictive = self._log_predictive(size, passing)
        bad = self._posterior_bad(size, passing)
        if self.kind == "average":
            return float(np.exp(log_predictive) @ bad / self._prior_bad)
        return float(special.softmax(log_predictive) @ bad)

    @np.errstate(all="ignore")
    def plan(self, producer: float, consumer: float) -> tuple[float, int]:
        """Return the size and the allowed failures of the smallest test that meets both risks.

        Each failure that is allowed helps the producer, and makes the consumer need a larger test.
        """
        self._check_prior(consumer)
        size = 0.0
        for allowed in range(MOST_FAILURES + 1):
            size = self._least_size(allowed, consumer, at_least=size)
            if self.producer(size, allowed) <= producer:
                return size, allowed
        raise SettingError(
            "producer_risk",
            f"no test with up to {MOST_FAILURES} failures meets both risks. "
            "Raise one, or part the two levels more.",
        )

    def _check_prior(self, consumer: float) -> None:
        """Raise an error if the prior leaves the plan undefined."""
        if self.kind == "average":
            rarer = np.minimum(self._prior_good, self._prior_bad)
            if rarer < _LEAST_PRIOR_PROBABILITY:
                raise SettingError(
                    "prior",
                    "it rules out one of the two levels, so that risk has no average. Widen it.",
                )
        if self.kind == "posterior" and self.timed and self._prior_bad <= consumer:
            raise SettingError(
                "prior",
                f"with no test at all it puts the consumer's risk at {self._prior_bad:.3g}, so "
                "there is no least test time. Widen it, or lower consumer_risk below that.",
            )

    def _least_size(self, allowed: int, consumer: float, at_least: float) -> float:
        """Return the size of the smallest test that meets the consumer's risk."""
        if not self.timed:
            fewest = max(int(at_least), allowed + 1)
            return first_true(lambda trials: self.consumer(trials, allowed) <= consumer, fewest)

        def excess(log_time: float) -> float:
            return self.consumer(math.exp(log_time), allowed) - consumer

        low = math.log(max(at_least, _FEWEST_EXPECTED / self.bad))
        high = math.log(_MOST_EXPECTED / self.bad)
        if excess(low) <= 0:
            return math.exp(low)
        return math.exp(optimize.brentq(excess, low, high, xtol=1e-13))
