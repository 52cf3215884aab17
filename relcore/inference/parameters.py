"""Model parameters, and their limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from relcore.inference.links import IDENTITY, LOG, LOGIT, Link
from relcore.samples.arrays import Array, Ints, Mask

TIME = "{}"
RATE = "1/{}"
LOG_TIME = "ln({})"

Limits = Mapping[str, tuple[float, float]]
"""The user's own limits, by parameter key. Equal limits hold a parameter fixed."""


@dataclass(frozen=True)
class Parameter:
    name: str
    unit: str = ""
    """A pattern such as "1/{}", where the braces stand for the unit of time."""
    low: float = 0.0
    high: float = math.inf
    """The limits of the values that have a meaning."""
    item: str = ""
    closed: bool = False
    """Whether the finite limits are themselves allowed."""

    @property
    def key(self) -> str:
        return f"{self.name}[{self.item}]" if self.item else self.name

    @property
    def link(self) -> Link:
        return IDENTITY if self.low < 0 else LOGIT if self.high == 1 else LOG

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high if self.closed else self.low < value < self.high


@dataclass(frozen=True)
class Box:
    """The limits of the working coordinates: a row per group or point. Equal limits hold a coordinate fixed."""

    lower: Array
    upper: Array

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def take(self, rows: Ints | Mask) -> "Box":
        return Box(self.lower[rows], self.upper[rows])


def fixed_values(limits: Limits) -> dict[str, float]:
    return {key: low for key, (low, high) in limits.items() if low == high}
