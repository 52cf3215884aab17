"""The interface that the optimisers and the confidence bounds need of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.parameters import Box, Parameter
from relcore.inference.quantities import Bounds, Level, Quantity
from relcore.samples.arrays import Array, Ints, Mask

SUGGESTIONS_PER_PARAMETER = 60
_MOST_ROWS_AROUND = 2000
_REGULAR_PER_PARAMETER = 20


class Likelihood(ABC):
    """The log-likelihoods of one model on many groups of data.

    The methods take a batch: row i of `point` holds working coordinates, one for each parameter,
    for the data of `group[i]`. So one call serves a point for each of many groups, or a population
    of candidates for one.
    """

    SAMPLED = "failures"
    """This is what `sample_size` counts."""

    parameters: Sequence[Parameter]
    fixed: Mapping[str, float]
    """The values that the user holds fixed, by parameter key."""
    box: Box
    """The limits within which optimisers may move, for each group."""
    admissible: Box
    """The real limits. Where one is infinite, `box` has a far horizon in its place."""
    evidence: Array
    """Each group's effective sample size. For a life model it is the number of failures."""
    many_optima: bool = False
    """Whether there may be several local maxima, which calls for a global search."""
    easy_to_scan: bool = False
    """Whether `suggest` is so dense that breeding is needed only if local searches disagree."""
    has_ridges: bool = False
    """Whether a flat maximum means that parameters are not identifiable, not that they diverge."""
    is_partial: bool = False
    """Whether it is of the order of the failures alone, and so cannot be ranked beside others."""

    @abstractmethod
    def __call__(self, point: Array, group: Ints) -> Array:
        """Return the full log-likelihood: NaN or minus infinity where the data are impossible."""

    @abstractmethod
    def values(self, point: Array, group: Ints) -> list[Array]:
        """Return the parameters on their own scales, in the order of `parameters`."""

    @abstractmethod
    def start(self, group: Ints) -> Array:
        """Return a starting point for each group, which is enough if there is one maximum."""

    @abstractmethod
    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple["Likelihood", int]]:
        """Yield `count` bootstrap copies of one group, in batches, each with its number of copies.

        A batch is a likelihood with a group for each copy, in the original group's coordinates.
        """

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        """Return the log-likelihood with its gradient and Hessian.

        The derivatives may be left out where the value is below `floor`, and may be less accurate
        if `rough`. `box` has the limits of each point.
        """
        return finite_differences(self, point, group, box, floor, rough)

    @property
    def n_free(self) -> int:
        """Return the number of parameters that the user does not hold, whatever the data."""
        return sum(parameter.key not in self.fixed for parameter in self.parameters)

    @property
    def sample_size(self) -> Array:
        """Return the number of independent observations, such as failures or units, by group.

        From some hundreds on, `interval: auto` is content with Wald bounds.
        """
        return self.evidence

    @property
    def distinct_failures(self) -> Array:
        """Return the number of observations that differ, by group. A rank needs one a parameter."""
        return self.evidence

    def supremum(self, group: Ints) -> Array:
        """Return the limit of a log-likelihood that has no maximum, or NaN if it is unknown."""
        return np.full(len(group), np.nan)

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        """Return the log-density of a matching prior in the working coordinates, if one is known.

        Under such a prior, credible bounds are confidence bounds to a higher order than the
        profile's are. `interval: auto` then corrects the profile for small samples.
        """
        return None

    def matching_prior(self, point: Array, group: Ints) -> Array | None:
        """Return `log_prior`, also for a model that has no use for it but in `own_bounds`."""
        return self.log_prior(point, group)

    def own_bounds(
        self,
        point: Array,
        covariance: Array,
        group: Ints,
        wanted: Mask,
        quantities: Sequence[Quantity],
        level: Level,
    ) -> Iterator[Bounds]:
        """Yield bounds that only this model can give, for those estimates that have them.

        Any that cost more than Wald's are to be made for the `wanted` estimates alone.
        """
        yield from ()

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        """Return families of starting points for a global search, which draws on each alike."""
        start = self.start(np.array([group]))
        count = SUGGESTIONS_PER_PARAMETER * start.size
        return [start + rng.normal(size=(count, start.size))]

    def sketch(self, group: int) -> "Likelihood":
        """Return a cheaper likelihood of much the same shape, for the first stages of a search."""
        return self

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        """Return the log-likelihood at many points around one group's optimum, but for a constant.

        It may be approximate, if that is much quicker.
        """
        return self(point, group)

    def around_if_large(self, optimum: Array, point: Array, group: Ints, n_rows: int) -> Array:
        """Return `around` by a parabola, if there are many rows and enough failures for one."""
        is_regular = self.sample_size[group[0]] >= _REGULAR_PER_PARAMETER * self.n_free
        if n_rows <= _MOST_ROWS_AROUND or not is_regular:
            return self(point, group)
        one, no_floor = group[:1], np.full(1, -np.inf)
        hessian = self.derivatives(optimum[None], one, self.box.take(one), no_floor, False).hessian
        moves = point - optimum
        return ((moves @ hessian[0]) * moves).sum(axis=1) / 2

    def canonical(self, point: Array, group: Ints) -> Array:
        """Return the same models, with interchangeable components in their published order."""
        return point

    def smooth_pieces(self, point: Array, group: int) -> tuple[Array, Box] | None:
        """Return a start in each smooth piece around a point, and the limits of each piece.

        The result is None if the likelihood has no kinks there.
        """
        return None

    def at_wall(self, point: Array, group: Ints) -> Mask:
        """Say which coordinates are at an upper limit that the data themselves impose."""
        return np.zeros(point.shape, bool)
