"""Working coordinates: the scales on which optimisers see a model's parameters.

They are free of units, and shaped so that the log-likelihood is close to quadratic in them. A
"value" is a parameter on its own scale, and a "point" is a row of working coordinates.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from relcore.inference.parameters import Box, Parameter
from relcore.samples.arrays import Array, Ints

# A coordinate that strays this far is on its way to infinity.
HORIZON = 500.0

PerGroup = Array | float
"""A number for each group, or one number for all of them."""

Conversion = Callable[[Array, Mapping[str, Array], Ints], Array]
"""A function of the numbers to convert, the parameters known so far, and each number's group."""


@dataclass(frozen=True)
class Coordinate:
    """How one parameter is converted to and from its working coordinate.

    A coupled coordinate is one whose conversion needs the values of other parameters.
    """

    to_value: Conversion
    to_working: Conversion
    ends: tuple[PerGroup, PerGroup] | None
    """The admissible limits of the value, or None for a coupled coordinate."""
    reach: tuple[float, float] = (-math.inf, math.inf)
    """The admissible limits of a coupled coordinate, on the working scale."""
    horizon: float = HORIZON
    """How far an optimiser may go on a side that has no limit."""
    wall: bool = False
    """Whether it is the data, and no convention, that forbid values beyond the upper end."""
    first: bool = False
    """Whether other coupled coordinates need this one's value, so that it must precede them."""

    def working_limits(self, group: Ints) -> tuple[PerGroup, PerGroup]:
        """Return the admissible limits on the working scale, for these groups."""
        if self.ends is None:
            return self.reach
        low, high = (np.broadcast_to(np.asarray(end, float), group.shape) for end in self.ends)
        return self.to_working(low, {}, group), self.to_working(high, {}, group)


def _for_groups(numbers: PerGroup, group: Ints) -> PerGroup:
    """Return the number of each of these groups, or the one number that they all share."""
    if isinstance(numbers, np.ndarray) and numbers.ndim:
        return numbers[group]
    return numbers


def log_coordinate(size: PerGroup, low: PerGroup = 0.0, high: PerGroup = math.inf) -> Coordinate:
    """Return the coordinate log(value / size), for a positive parameter of about that size."""

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return np.exp(x) * _for_groups(size, group)

    def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return np.log(value / _for_groups(size, group))

    return Coordinate(to_value, to_working, ends=(low, high))


def linear_coordinate(
    size: PerGroup, low: PerGroup = -math.inf, high: PerGroup = math.inf, origin: PerGroup = 0.0
) -> Coordinate:
    """Return the coordinate (value − origin) / size."""

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return _for_groups(origin, group) + x * _for_groups(size, group)

    def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return (value - _for_groups(origin, group)) / _for_groups(size, group)

    return Coordinate(to_value, to_working, ends=(low, high))


def soft_coordinate(
    size: PerGroup, low: PerGroup = 0.0, high: PerGroup = math.inf, origin: PerGroup = 0.0
) -> Coordinate:
    """Return the coordinate arcsinh((value − origin) / size).

    It is linear within `size` of the origin and logarithmic beyond. So it spans many orders of
    magnitude, as a logarithm does, and yet it can reach the origin itself.
    """

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return _for_groups(origin, group) + np.sinh(x) * _for_groups(size, group)

    def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return np.arcsinh((value - _for_groups(origin, group)) / _for_groups(size, group))

    return Coordinate(to_value, to_working, ends=(low, high))


def variance_coordinate(noise: float, low: float = 0.0, high: float = math.inf) -> Coordinate:
    """Return the coordinate ln(1 + value / noise), for a variance between units.

    `noise` is the variance with which one unit's own data measure it. The coordinate is then the
    log of the variance that is seen, in which a flat prior gives Student's bounds on a mean.
    """

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return np.expm1(x) * noise

    def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return np.log1p(value / noise)

    return Coordinate(to_value, to_working, ends=(low, high), horizon=50.0)


def squared(of_variance: Coordinate) -> Coordinate:
    """Return the coordinate of a standard deviation, given that of its square."""
    ends = of_variance.ends
    return replace(
        of_variance,
        to_value=lambda x, known, group: np.sqrt(of_variance.to_value(x, known, group)),
        to_working=lambda value, known, group: of_variance.to_working(value**2, known, group),
        ends=ends and (np.sqrt(ends[0]), np.sqrt(ends[1])),
    )


def share_coordinate(reach: float, low: float = 0.0, high: float = 1.0) -> Coordinate:
    """Return the logit of a share, stretched so that the share is 0 at −reach and 1 at +reach."""
    margin = expit(-reach)

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return (expit(x) - margin) / (1 - 2 * margin)

    def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
        return logit(margin + (1 - 2 * margin) * value)

    return Coordinate(to_value, to_working, ends=(low, high))


def coupled(to_value: Conversion, to_working: Conversion, horizon: float = HORIZON) -> Coordinate:
    """Return a coordinate without limits, whose conversions need other parameters' values."""
    return Coordinate(to_value, to_working, ends=None, horizon=horizon)


@dataclass(frozen=True)
class Space:
    """A model's working coordinates, one for each parameter, for some groups of data."""

    parameters: Sequence[Parameter]
    coordinates: Sequence[Coordinate]
    n_groups: int

    @cached_property
    def admissible(self) -> Box:
        """Return each group's real limits, which are infinite on a side that has none."""
        group = np.arange(self.n_groups)
        lower = np.empty((self.n_groups, len(self.coordinates)))
        upper = np.empty_like(lower)
        for index, coordinate in enumerate(self.coordinates):
            lower[:, index], upper[:, index] = coordinate.working_limits(group)
        return Box(lower, upper)

    @cached_property
    def box(self) -> Box:
        """Return the limits for optimisers, in which a horizon replaces each infinite limit."""
        horizon = np.array([coordinate.horizon for coordinate in self.coordinates])
        lower, upper = self.admissible.lower, self.admissible.upper
        return Box(
            np.where(np.isinf(lower), np.minimum(-horizon, upper), lower),
            np.where(np.isinf(upper), np.maximum(horizon, lower), upper),
        )

    def values(self, point: Array, group: Ints) -> list[Array]:
        """Return the parameters at each point, with an array for each parameter."""
        at_lower = point <= self.admissible.lower[group]
        at_upper = point >= self.admissible.upper[group]
        touches_limit = np.logical_or.reduce(at_lower | at_upper, axis=0)

        known: dict[str, Array] = {}
        for index in self._conversion_order:
            coordinate = self.coordinates[index]
            value = coordinate.to_value(point[:, index], known, group)
            if touches_limit[index] and coordinate.ends is not None:
                # At a limit the value must be that limit to the last bit, whatever the rounding.
                low, high = coordinate.ends
                value = np.where(at_upper[:, index], _for_groups(high, group), value)
                value = np.where(at_lower[:, index], _for_groups(low, group), value)
            known[self.parameters[index].key] = value
        return [known[parameter.key] for parameter in self.parameters]

    def point(self, values: Sequence[Array], group: Ints) -> Array:
        """Return the points inside the box that are nearest to these values of the parameters."""
        point = np.empty((len(group), len(self.coordinates)))
        known: dict[str, Array] = {}
        for index in self._conversion_order:
            coordinate = self.coordinates[index]
            value = np.broadcast_to(values[index], group.shape)
            x = np.nan_to_num(coordinate.to_working(value, known, group))
            point[:, index] = np.clip(x, self.box.lower[group, index], self.box.upper[group, index])
            # Coupled coordinates must see the value as it is after clipping.
            known[self.parameters[index].key] = coordinate.to_value(point[:, index], known, group)
        return point

    @cached_property
    def _conversion_order(self) -> list[int]:
        """Return the coordinates' indices, so ordered that each follows those that it needs."""

        def precedence(index: int) -> tuple[bool, bool]:
            coordinate = self.coordinates[index]
            is_coupled = coordinate.ends is None
            return is_coupled, not coordinate.first

        return sorted(range(len(self.coordinates)), key=precedence)
