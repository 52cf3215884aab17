"""Working coordinates: unit-free, and shaped so that the likelihood is close to quadratic in them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from relcore.inference.parameters import Box, Parameter
from relcore.samples.arrays import Array, Ints

# A coordinate that strays this far is on its way to infinity.
HORIZON = 500.0

PerGroup = Array | float
Conversion = Callable[[Array, Mapping[str, Array], Ints], Array]
"""Takes the numbers to convert, the parameters that are known so far, and the group of each."""


@dataclass(frozen=True)
class Coordinate:
    to_value: Conversion
    to_working: Conversion
    ends: tuple[PerGroup, PerGroup] | None
    """The admissible limits of the value. None if it depends on other parameters, and is worked out after them."""
    reach: tuple[float, float] = (-math.inf, math.inf)
    """The admissible limits of the coordinate, where there are no `ends`."""
    horizon: float = HORIZON
    wall: bool = False
    """True if the data, and no convention, forbid values beyond the upper end."""
    first: bool = False
    """True if other dependent values depend on this one in turn."""


def _of(values: PerGroup, group: Ints) -> PerGroup:
    return values[group] if isinstance(values, np.ndarray) and values.ndim else values


def log_coordinate(size: PerGroup, low: PerGroup = 0.0, high: PerGroup = math.inf) -> Coordinate:
    return Coordinate(
        lambda x, _, group: np.exp(x) * _of(size, group),
        lambda value, _, group: np.log(value / _of(size, group)),
        (low, high),
    )


def linear_coordinate(
    size: PerGroup, low: PerGroup = -math.inf, high: PerGroup = math.inf
) -> Coordinate:
    return Coordinate(
        lambda x, _, group: x * _of(size, group),
        lambda value, _, group: value / _of(size, group),
        (low, high),
    )


def soft_coordinate(
    size: PerGroup, low: PerGroup = 0.0, high: PerGroup = math.inf, origin: PerGroup = 0.0
) -> Coordinate:
    """Linear within `size` of the origin and logarithmic beyond: the origin itself can be reached."""
    return Coordinate(
        lambda x, _, group: _of(origin, group) + np.sinh(x) * _of(size, group),
        lambda value, _, group: np.arcsinh((value - _of(origin, group)) / _of(size, group)),
        (low, high),
    )


def share_coordinate(reach: float, low: float = 0.0, high: float = 1.0) -> Coordinate:
    """A logit of a share, stretched to meet 0 and 1 at ±reach."""
    margin = expit(-reach)
    return Coordinate(
        lambda x, _, group: (expit(x) - margin) / (1 - 2 * margin),
        lambda value, _, group: logit(margin + (1 - 2 * margin) * value),
        (low, high),
    )


def coupled(to_value: Conversion, to_working: Conversion, horizon: float = HORIZON) -> Coordinate:
    return Coordinate(to_value, to_working, None, horizon=horizon)


@dataclass(frozen=True)
class Space:
    parameters: Sequence[Parameter]
    coordinates: Sequence[Coordinate]
    n_groups: int

    @cached_property
    def admissible(self) -> Box:
        """Infinite on a side that has no limit."""
        groups = np.arange(self.n_groups)
        sides = np.empty((2, self.n_groups, len(self.coordinates)))
        for place, axis in enumerate(self.coordinates):
            for side in (0, 1):
                end = (
                    None
                    if axis.ends is None
                    else np.broadcast_to(np.asarray(axis.ends[side], float), groups.shape)
                )
                sides[side, :, place] = (
                    axis.reach[side] if end is None else axis.to_working(end, {}, groups)
                )
        return Box(*sides)

    @cached_property
    def box(self) -> Box:
        horizon, limits = np.array([axis.horizon for axis in self.coordinates]), self.admissible
        return Box(
            np.where(np.isinf(limits.lower), np.minimum(-horizon, limits.upper), limits.lower),
            np.where(np.isinf(limits.upper), np.maximum(horizon, limits.lower), limits.upper),
        )

    @cached_property
    def _order(self) -> list[int]:
        return sorted(
            range(len(self.coordinates)),
            key=lambda place: (
                self.coordinates[place].ends is None,
                not self.coordinates[place].first,
            ),
        )

    def values(self, point: Array, group: Ints) -> list[Array]:
        known: dict[str, Array] = {}
        # At a limit, the value is that limit to the last bit.
        at_lower, at_upper = (
            point <= self.admissible.lower[group],
            point >= self.admissible.upper[group],
        )
        snap = np.logical_or.reduce(at_lower | at_upper, axis=0)
        for place in self._order:
            axis = self.coordinates[place]
            value = axis.to_value(point[:, place], known, group)
            if snap[place] and axis.ends is not None:
                low, high = (_of(end, group) for end in axis.ends)
                value = np.where(at_lower[:, place], low, np.where(at_upper[:, place], high, value))
            known[self.parameters[place].key] = value
        return [known[parameter.key] for parameter in self.parameters]

    def point(self, values: Sequence[Array], group: Ints) -> Array:
        """The nearest admissible point."""
        known: dict[str, Array] = {}
        point = np.empty((len(group), len(self.coordinates)))
        for place in self._order:
            axis = self.coordinates[place]
            x = axis.to_working(np.broadcast_to(values[place], group.shape), known, group)
            point[:, place] = np.clip(
                np.nan_to_num(x), self.box.lower[group, place], self.box.upper[group, place]
            )
            known[self.parameters[place].key] = axis.to_value(point[:, place], known, group)
        return point
