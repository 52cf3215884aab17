"""A base class for the likelihood of a single group that is a plain sum over rows."""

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
"""The `group` argument for one point of a likelihood that has only one group."""

# With fewer units than this, the bootstrap weights single rows and not whole units.
FEW_UNITS = 10
# A block of points has about this many terms in all, so that they stay in the processor's cache.
TERMS_PER_BLOCK = 8 * BLOCK


class RowwiseLikelihood(Likelihood):
    """A likelihood with a term for each row of the data. A subclass gives `total` and `start`.

    The data are one group. In a batch of bootstrap copies, `group` numbers the copies.
    """

    has_ridges = True

    def __init__(
        self,
        parameters: Sequence[Parameter],
        coordinates: Sequence[Coordinate],
        limits: Limits,
        unit: Ints,
    ) -> None:
        """Set up the likelihood. `unit` numbers, from 0, the unit or system of each row."""
        self.parameters = parameters
        self.fixed = fixed_values(limits)
        self.space = Space(parameters, coordinates, n_groups=1)
        self.box = self.space.box
        self.admissible = self.space.admissible

        n_units = unit.max(initial=0) + 1
        # The rows of one cluster share their bootstrap weight.
        self.cluster = unit if n_units >= FEW_UNITS else np.arange(len(unit))
        self.evidence = np.array([self.cluster.max(initial=0) + 1.0])
        # Only a batch of bootstrap copies has weights, which are by copy and row.
        self.weights: Array | None = None

    @abstractmethod
    def total(self, point: Array, group: Ints) -> Array:
        """Return the log-likelihood at each point of one block."""

    def summed(self, rows: Array | Mask, group: Ints, which: Ints | slice = slice(None)) -> Array:
        """Return each point's sum of terms, with the weights of its bootstrap copy if it has one.

        The terms of point i are `rows[which][i]`, so that several points can share them.
        """
        if self.weights is None:
            return rows.sum(axis=1)[which]
        return (rows[which] * self.weights[group]).sum(axis=1)

    def blocks(self, count: int) -> list[slice]:
        """Split a batch of `count` points into blocks, each of at least one point."""
        n_rows = max(len(self.cluster), 1)
        size = max(1, TERMS_PER_BLOCK // n_rows)
        return [slice(first, first + size) for first in range(0, count, size)]

    def __call__(self, point: Array, group: Ints) -> Array:
        log_likelihood = np.empty(len(point))
        for block in self.blocks(len(point)):
            log_likelihood[block] = self.total(point[block], group[block])
        return log_likelihood

    def values(self, point: Array, group: Ints) -> list[Array]:
        return self.space.values(point, np.zeros(len(point), np.intp))

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for n_copies in batch_sizes(count, len(self.cluster)):
            cluster_weights = rng.exponential(size=(n_copies, self.cluster.max() + 1))
            batch = copy.copy(self)
            batch.weights = cluster_weights[:, self.cluster]
            yield batch, n_copies
