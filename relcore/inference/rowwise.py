"""A likelihood for one group that is a plain sum over rows."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Limits, Parameter, fixed_values
from relcore.inference.space import Coordinate, Space
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import BLOCK, batch_sizes

ONLY = np.zeros(1, np.intp)

# With fewer units than this, the bootstrap weights single rows and not whole units.
FEW_UNITS = 10


class RowwiseLikelihood(Likelihood):
    has_ridges = True

    def __init__(
        self,
        parameters: Sequence[Parameter],
        coordinates: Sequence[Coordinate],
        limits: Limits,
        unit: Ints,
    ) -> None:
        """`unit` numbers, from 0, the unit or system to which each row belongs."""
        self.parameters, self.fixed = parameters, fixed_values(limits)
        self.space = Space(parameters, coordinates, 1)
        self.box, self.admissible = self.space.box, self.space.admissible
        self.cluster = unit if unit.max(initial=0) >= FEW_UNITS - 1 else np.arange(len(unit))
        self.evidence = np.array([self.cluster.max(initial=0) + 1.0])
        self.weights: Array | None = None

    @abstractmethod
    def total(self, point: Array, group: Ints) -> Array:
        """As a call, for one block of points."""

    def summed(self, rows: Array | Mask, group: Ints, which: Ints | slice = slice(None)) -> Array:
        """Each point's sum of its row of terms, `rows[which]`, under any weights of its bootstrap copy."""
        return (
            rows.sum(axis=1)[which]
            if self.weights is None
            else (rows[which] * self.weights[group]).sum(axis=1)
        )

    def blocks(self, count: int) -> list[slice]:
        """Stretches of a batch that are small enough for the processor's cache, or else single points."""
        size = max(1, 8 * BLOCK // max(len(self.cluster), 1))
        return [slice(first, first + size) for first in range(0, count, size)]

    def __call__(self, point: Array, group: Ints) -> Array:
        total = np.empty(len(point))
        for block in self.blocks(len(point)):
            total[block] = self.total(point[block], group[block])
        return total

    def values(self, point: Array, group: Ints) -> list[Array]:
        return self.space.values(point, np.zeros(len(point), np.intp))

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for size in batch_sizes(count, len(self.cluster)):
            other = copy.copy(self)
            other.weights = rng.exponential(size=(size, self.cluster.max() + 1))[:, self.cluster]
            yield other, size
