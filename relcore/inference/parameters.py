"""Model parameters, and their limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relcore.inference.links import IDENTITY, LOG, LOGIT, Link
from relcore.samples.arrays import Array, Ints, Mask

# These are patterns for `Parameter.unit`.
TIME = "{}"
RATE = "1/{}"
LOG_TIME = "ln({})"

Limits = Mapping[str, tuple[float, float]]
"""The user's own limits, by parameter key. Equal limits hold a parameter fixed."""


@dataclass(frozen=True)
class Parameter:
    """A model's parameter, whose values have a meaning from `low` to `high`."""

    name: str
    unit: str = ""
    """A pattern such as "1/{}", where the braces stand for the unit of time."""
    low: float = 0.0
    high: float = math.inf
    item: str = ""
    """The component, failure mode or covariate to which the parameter belongs, if any."""
    closed: bool = False
    """Whether the finite limits are themselves allowed."""
    is_spread: bool = False
    """Whether it says how units differ. An estimate of 0 is then common, and far from certain."""

    @property
    def key(self) -> str:
        """Return the name by which a user refers to the parameter, such as `shape[wear]`."""
        return f"{self.name}[{self.item}]" if self.item else self.name

    @property
    def link(self) -> Link:
        """Return the scale on which the parameter's bounds stay within its range."""
        if self.low < 0:
            return IDENTITY
        return LOGIT if self.high == 1 else LOG

    def allows(self, value: float) -> bool:
        """Say whether the value lies within the parameter's range."""
        if self.closed:
            return self.low <= value <= self.high
        return self.low < value < self.high


@dataclass(frozen=True)
class Box:
    """The limits of the working coordinates, with a row per group or per point.

    Equal limits hold a coordinate fixed.
    """

    lower: Array
    upper: Array

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def take(self, rows: Ints | Mask) -> "Box":
        return Box(self.lower[rows], self.upper[rows])

    def contains(self, point: Array) -> Mask:
        """Say which coordinates lie between their limits, or on one."""
        return (point >= self.lower) & (point <= self.upper)

    def strictly_contains(self, point: Array) -> Mask:
        """Say which coordinates lie between their limits, and on neither."""
        return (point > self.lower) & (point < self.upper)

    def at_limit(self, point: Array) -> Mask:
        """Say which coordinates lie on a limit, or beyond it."""
        return (point <= self.lower) | (point >= self.upper)

    def holding(self, held: Mask, point: Array) -> "Box":
        """Return the box in which the `held` coordinates are fixed at their values in `point`."""
        return Box(np.where(held, point, self.lower), np.where(held, point, self.upper))


def fixed_values(limits: Limits) -> dict[str, float]:
    """Return the value of each parameter that the user's limits hold fixed."""
    return {key: low for key, (low, high) in limits.items() if low == high}
