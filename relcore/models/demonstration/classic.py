"""Plans for a single figure: the success run, the two risks, and Martz and Waller's zero-failure test."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from relcore.errors import SettingError
from relcore.models.demonstration.exact import first_true
from relcore.samples.arrays import Array

MOST_FAILURES = 500
_TAIL = 2000


def at_most(failures: int, trials: int, probability: float) -> float:
    return (
        1.0
        if trials <= failures
        else float(special.betaincc(failures + 1, trials - failures, probability))
    )


def success_run(failure_probability: float, confidence: float, allowed: int) -> int:
    return first_true(
        lambda n: at_most(allowed, n, failure_probability) <= (1 - confidence) * (1 + 1e-12),
        allowed + 1,
    )


def baze(failure_rate: float, confidence: float, a: float, b: float) -> float:
    return max(float(special.gammaincinv(a, confidence)) / failure_rate - b, 0.0)


@dataclass(frozen=True)
class Risks:
    """`good` and `bad` are failure probabilities, or failure rates if the test is `timed`."""

    kind: str
    timed: bool
    good: float
    bad: float
    a: float = 1.0
    b: float = 1.0

    def _passes(self, size: float, allowed: int, level: float) -> float:
        return (
            float(special.pdtr(allowed, level * size))
            if self.timed
            else at_most(allowed, int(size), level)
        )

    def _log_chance(self, size: float, k: Array) -> Array:
        """Of k failures, under the prior."""
        a, b = self.a, self.b
        if self.timed:
            return (
                -special.betaln(a, k + 1)
                - np.log(a + k)
                - a * np.log1p(size / b)
                - k * np.log1p(b / size)
            )
        ways = special.betaln(k + 1, size - k + 1) + np.log(size + 1)
        return special.betaln(a + k, b + size - k) - special.betaln(a, b) - ways

    def _good_and_bad(self, size: float, k: Array) -> tuple[Array, Array]:
        """Their posterior probabilities after k failures."""
        a, b = self.a + k, self.b + size
        if self.timed:
            return special.gammainc(a, b * self.good), special.gammaincc(a, b * self.bad)
        return special.betainc(a, b - k, self.good), special.betaincc(a, b - k, self.bad)

    def _after(self, size: float, k: Array) -> tuple[Array, Array, Array]:
        return self._log_chance(size, k), *self._good_and_bad(size, k)

    @cached_property
    def _prior(self) -> tuple[Array, Array]:
        return self._good_and_bad(0.0, np.array(0.0))

    def producer(self, size: float, allowed: int) -> float:
        """The risk of a test that passes with at most `allowed` failures."""
        if self.kind == "classical":
            return 1 - self._passes(size, allowed, self.good)
        log_chance, good, _ = self._after(size, np.arange(allowed + 1.0))
        rejected, good_rejected = (
            1 - np.exp(log_chance).sum(),
            self._prior[0] - np.exp(log_chance) @ good,
        )
        if good_rejected < 1e-5 * self._prior[0]:
            # The differences have lost their digits, but a tail this small is short enough to sum.
            last = allowed + _TAIL if self.timed else min(allowed + _TAIL, size)
            log_chance, good, _ = self._after(size, np.arange(allowed + 1.0, last + 1))
            if self.kind == "posterior" and rejected < 1e-5:
                return float(special.softmax(log_chance) @ good)
            good_rejected = np.exp(log_chance) @ good
        return float(good_rejected / (self._prior[0] if self.kind == "average" else rejected))

    def consumer(self, size: float, allowed: int) -> float:
        if self.kind == "classical":
            return self._passes(size, allowed, self.bad)
        log_chance, _, bad = self._after(size, np.arange(allowed + 1.0))
        return float(
            np.exp(log_chance) @ bad / self._prior[1]
            if self.kind == "average"
            else special.softmax(log_chance) @ bad
        )

    def _check_prior(self, consumer: float) -> None:
        if self.kind == "average" and np.min(self._prior) < 1e-250:
            raise SettingError(
                "prior",
                "it rules out one of the two levels, so that risk has no average. Widen it.",
            )
        if self.kind == "posterior" and self.timed and self._prior[1] <= consumer:
            raise SettingError(
                "prior",
                f"with no test at all it puts the consumer's risk at {self._prior[1]:.3g}, so there is no least test "
                "time. Widen it, or lower consumer_risk below that.",
            )

    @np.errstate(all="ignore")
    def plan(self, producer: float, consumer: float) -> tuple[float, int]:
        """The smallest test, and its allowed failures. Each of those helps the producer, and needs a larger test."""
        self._check_prior(consumer)
        size = 0.0
        for allowed in range(MOST_FAILURES + 1):
            size = self._size(allowed, consumer, size)
            if self.producer(size, allowed) <= producer:
                return size, allowed
        raise SettingError(
            "producer_risk",
            f"no test with up to {MOST_FAILURES} failures meets both risks. Raise one, or part the two levels more.",
        )

    def _size(self, allowed: int, consumer: float, least: float) -> float:
        if not self.timed:
            return first_true(
                lambda n: self.consumer(n, allowed) <= consumer, max(int(least), allowed + 1)
            )

        def excess(log_time: float) -> float:
            return self.consumer(math.exp(log_time), allowed) - consumer

        low, high = math.log(max(least, 1e-6 / self.bad)), math.log(1e9 / self.bad)
        return math.exp(low if excess(low) <= 0 else optimize.brentq(excess, low, high, xtol=1e-13))
