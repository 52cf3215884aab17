"""The results that a plan's tests have had so far."""

import math
from dataclasses import dataclass, field

import numpy as np

from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Progress:
    """The tests so far, by task. A plan with no tasks has them under the empty name."""

    amounts: dict[str, Array] = field(default_factory=dict)
    """These are the trials, or the time on test, of each row in the order of the records."""
    failures: dict[str, Array] = field(default_factory=dict)

    def amount(self, task: str = "") -> float:
        """Return a task's total trials, or total time on test."""
        return math.fsum(self.amounts.get(task, ()))

    def n_failures(self, task: str = "") -> int:
        return int(math.fsum(self.failures.get(task, ())))

    @property
    def all_failures(self) -> int:
        return sum(map(self.n_failures, self.failures))

    def path(self) -> tuple[Array, Array]:
        """Return the running totals of the amount and the failures, from 0, without tasks."""
        amounts, failures = self.amounts.get("", ()), self.failures.get("", ())
        return np.cumsum(np.r_[0.0, amounts]), np.cumsum(np.r_[0.0, failures])
