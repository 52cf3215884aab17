"""What the optimisers and the intervals need of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from relcore.inference.differences import Slopes, finite_differences
from relcore.inference.parameters import Box, Parameter
from relcore.samples.arrays import Array, Ints


class Likelihood(ABC):
    """The log-likelihoods of one model on many groups of data.

    Every method takes a batch: row i of `point` holds working coordinates for the data of `group[i]`. So one call
    serves a point for each of many groups, or many points for one.
    """

    parameters: Sequence[Parameter]
    fixed: Mapping[str, float]
    box: Box

    @abstractmethod
    def __call__(self, point: Array, group: Ints) -> Array:
        """The full log-likelihood; NaN or minus infinity where the data are impossible."""

    @abstractmethod
    def values(self, point: Array, group: Ints) -> list[Array]:
        """The parameters on their own scales, in the order of `parameters`."""

    @abstractmethod
    def start(self, group: Ints) -> Array:
        """A point that the data suggest."""

    def slopes(self, point: Array, group: Ints, floor: Array) -> Slopes:
        """The value, gradient and Hessian. Derivatives may be left out where the value is below `floor`."""
        return finite_differences(self, point, group, self.box, floor)
