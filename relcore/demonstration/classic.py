"""Plans for a single figure: the success run, the two risks, and Martz and Waller's zero-failure test."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from relcore.demonstration.exact import first_true
from relcore.errors import SettingError

MOST_FAILURES = 500


def at_most(failures: int, trials: int, probability: float) -> float:
    return 1.0 if trials <= failures else float(special.betaincc(failures + 1, trials - failures, probability))


def success_run(failure_probability: float, confidence: float, allowed: int) -> int:
    return first_true(lambda n: at_most(allowed, n, failure_probability) <= (1 - confidence) * (1 + 1e-12), allowed + 1)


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

    def of(self, size: float, allowed: int) -> tuple[float, float]:
        """The producer's and the consumer's, for a test that passes with at most `allowed` failures."""
        if self.kind == "classical":
            passes = [
                special.pdtr(allowed, x * size) if self.timed else at_most(allowed, int(size), x)
                for x in (self.good, self.bad)
            ]
            return 1 - passes[0], passes[1]
        k, a, b = np.arange(allowed + 1), self.a, self.b
        if self.timed:
            log_chance = -special.betaln(a, k + 1) - np.log(a + k) - a * np.log1p(size / b) - k * np.log1p(b / size)
            good, bad = special.gammainc(a + k, (b + size) * self.good), special.gammaincc(a + k, (b + size) * self.bad)
            prior_good, prior_bad = special.gammainc(a, b * self.good), special.gammaincc(a, b * self.bad)
        else:
            log_chance = special.betaln(a + k, b + size - k) - special.betaln(a, b)
            log_chance -= special.betaln(k + 1, size - k + 1) + np.log(size + 1)
            good, bad = special.betainc(a + k, b + size - k, self.good), special.betaincc(a + k, b + size - k, self.bad)
            prior_good, prior_bad = special.betainc(a, b, self.good), special.betaincc(a, b, self.bad)
        chance = np.exp(log_chance)
        good_rejected, bad_passed = max(prior_good - chance @ good, 0.0), chance @ bad
        if self.kind == "average":
            return good_rejected / prior_good, bad_passed / prior_bad
        return good_rejected / max(1 - chance.sum(), 1e-300), bad_passed / chance.sum()

    @np.errstate(all="ignore")
    def plan(self, producer: float, consumer: float) -> tuple[float, int]:
        """The smallest test, and its allowed failures. Each of those helps the producer, and needs a larger test."""
        size = 0.0
        for allowed in range(MOST_FAILURES + 1):
            size = self._size(allowed, consumer, size)
            if self.of(size, allowed)[0] <= producer:
                return size, allowed
        raise SettingError(
            "producer_risk",
            f"no test with up to {MOST_FAILURES} failures meets both risks. Raise one, or part the two levels more.",
        )

    def _size(self, allowed: int, consumer: float, least: float) -> float:
        if not self.timed:
            return first_true(lambda n: not self.of(n, allowed)[1] > consumer, max(int(least), allowed + 1))

        def excess(log_time: float) -> float:
            return float(np.nan_to_num(self.of(math.exp(log_time), allowed)[1])) - consumer

        low, high = math.log(max(least, 1e-6 / self.bad)), math.log(1e9 / self.bad)
        return math.exp(low if excess(low) <= 0 else optimize.brentq(excess, low, high, xtol=1e-13))
