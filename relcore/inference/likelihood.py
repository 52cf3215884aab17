"""What the optimisers and the intervals need of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.parameters import Box, Parameter
from relcore.samples.arrays import Array, Ints, Mask


class Likelihood(ABC):
    """The log-likelihoods of one model on many groups of data.

    Methods take a batch: row i of `point` holds working coordinates for the data of `group[i]`. So one call serves a
    point for each of many groups, or a population of candidates for one. There is a coordinate for each parameter.
    """

    parameters: Sequence[Parameter]
    fixed: Mapping[str, float]
    box: Box
    """Where optimisers may go."""
    admissible: Box
    """The real limits. Where one is infinite, `box` has a far horizon in its place."""
    evidence: Array
    """For each group, how many independent items carry the information: the failures, for a life model."""
    many_optima: bool = False
    easy_to_scan: bool = False
    """Whether `suggest` covers the region so densely that breeding is needed only if the first climbs disagree."""
    has_ridges: bool = False
    """Whether a flat top means that parameters cannot be told apart, and not that they run away together."""

    @abstractmethod
    def __call__(self, point: Array, group: Ints) -> Array:
        """The full log-likelihood; NaN or minus infinity where the data are impossible."""

    @abstractmethod
    def values(self, point: Array, group: Ints) -> list[Array]:
        """The parameters on their own scales, in the order of `parameters`."""

    @abstractmethod
    def start(self, group: Ints) -> Array:
        """For a model with one optimum: a point that the data suggest."""

    @abstractmethod
    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple["Likelihood", int]]:
        """`count` bootstrap copies of one group, in that group's coordinates: batches, and the copies in each."""

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        """The value, gradient and Hessian. Derivatives may be left out where the value is below `floor`."""
        return finite_differences(self, point, group, box, floor, rough)

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        """For a model with many optima: families of points that the data suggest."""
        start = self.start(np.array([group]))
        return [start + rng.normal(size=(60 * start.size, start.size))]

    def sketch(self, group: int) -> "Likelihood":
        """A cheaper likelihood of much the same shape, for the first stages of a search."""
        return self

    def canonical(self, point: Array, group: Ints) -> Array:
        """The same models, with interchangeable components in their public order."""
        return point

    def smooth_pieces(self, point: Array, group: int) -> tuple[Array, Box] | None:
        """Where the likelihood has kinks: starts in the smooth pieces around a point, and each one's limits."""
        return None

    def at_wall(self, point: Array, group: Ints) -> Mask:
        """Which coordinates are at an upper limit that the data themselves impose."""
        return np.zeros(point.shape, bool)
