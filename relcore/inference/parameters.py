"""Model parameters, and the unit-free working coordinates in which optimisers move them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.links import IDENTITY, LOG, Link
from relcore.samples.arrays import Array, Ints, Mask

TIME = "{}"
RATE = "1/{}"
LOG_TIME = "ln({})"

# A positive parameter that strays this far from its natural size, on the log scale, is on its way to 0 or infinity.
HORIZON = 500.0


@dataclass(frozen=True)
class Parameter:
    name: str
    unit: str = ""
    """A pattern such as "1/{}", where the braces stand for the unit of time."""
    low: float = 0.0
    high: float = math.inf
    """The limits of the values that have a meaning."""
    item: str = ""
    per: str | None = None
    """An earlier parameter to multiply this one by in working coordinates, which keeps the two from correlating."""

    @property
    def key(self) -> str:
        return f"{self.name}[{self.item}]" if self.item else self.name

    @property
    def link(self) -> Link:
        return LOG if self.low == 0 else IDENTITY

    def allows(self, value: float) -> bool:
        return self.low < value < self.high


@dataclass(frozen=True)
class Box:
    """The limits of the working coordinates: a row per group. Equal limits hold a coordinate fixed."""

    lower: Array
    upper: Array

    @property
    def free(self) -> Mask:
        return self.lower < self.upper


@dataclass(frozen=True)
class Space:
    """Coordinates for positive parameters: the logarithm of each, in units of its group's typical time."""

    parameters: Sequence[Parameter]
    typical_time: Array
    fixed: Mapping[str, float]

    @property
    def box(self) -> Box:
        reach = [0.0 if parameter.key in self.fixed else HORIZON for parameter in self.parameters]
        upper = np.tile(reach, (len(self.typical_time), 1))
        return Box(-upper, upper)

    def values(self, point: Array, group: Ints) -> list[Array]:
        values: dict[str, Array] = {}
        for parameter, x in zip(self.parameters, point.T, strict=True):
            if parameter.key in self.fixed:
                values[parameter.key] = np.full(len(x), self.fixed[parameter.key])
            else:
                values[parameter.key] = np.exp(x) * self._size(parameter, values, group)
        return list(values.values())

    def point(self, values: Sequence[Array], group: Ints) -> Array:
        named = {
            parameter.key: np.broadcast_to(self.fixed.get(parameter.key, value), group.shape)
            for parameter, value in zip(self.parameters, values, strict=True)
        }
        point = np.stack([np.log(named[p.key] / self._size(p, named, group)) for p in self.parameters], axis=-1)
        box = self.box
        return np.clip(point, box.lower[group], box.upper[group])

    def _size(self, parameter: Parameter, values: Mapping[str, Array], group: Ints) -> Array:
        size = self.typical_time[group] ** {TIME: 1, RATE: -1}.get(parameter.unit, 0)
        return size / values[parameter.per] if parameter.per else size
