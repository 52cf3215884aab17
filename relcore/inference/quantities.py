"""Figures that depend on a model's parameters, and their estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from relcore.inference.links import Link
from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array, Ints

Sides = Literal["two", "lower", "upper"]


@dataclass(frozen=True)
class Level:
    confidence: float = 0.95
    sides: Sides = "two"

    @property
    def tail(self) -> float:
        """The probability beyond each bound."""
        return (1 - self.confidence) / (2 if self.sides == "two" else 1)


@dataclass(frozen=True)
class Name:
    """What a row of estimates is about."""

    quantity: str
    unit: str = ""
    at: float | None = None
    item: str = ""

    def __str__(self) -> str:
        return (
            self.quantity
            + (f"[{self.item}]" if self.item else "")
            + ("" if self.at is None else f"@{self.at:g}")
        )


@dataclass(frozen=True)
class Quantity:
    name: Name
    link: Link
    linked: Callable[[Sequence[Array]], Array]
    """From the parameters to the quantity on its link's scale, where no digits are lost next to 0 or 1."""
    exact: Callable[[Sequence[Array]], Array] | None = None
    """The quantity itself, where a trip through the link would blur its last digit."""
    absent: str | None = None
    """What to tell the reader where the quantity is NaN."""

    def value(self, values: Sequence[Array]) -> Array:
        return self.exact(values) if self.exact else self.link.inverse(self.linked(values))


@dataclass(frozen=True)
class Itemised:
    """One kind of figure for many items, such as each unit's remaining life, which are cheaper to compute together."""

    names: Sequence[Name]
    link: Link
    linked: Callable[[Sequence[Array], Ints], Array]
    """From the parameters and the places of some items to an array by point and item."""
    absent: str | None = None

    def apart(self) -> list[Quantity]:
        return self._quantities(lambda place, values: self.linked(values, np.array([place]))[:, 0])

    def together(self) -> list[Quantity]:
        """For callers that ask for every item at the same parameters, one after the other."""
        last: list[tuple[Sequence[Array], Array]] = []

        def column(place: int, values: Sequence[Array]) -> Array:
            if not last or last[0][0] is not values:
                last[:] = [(values, self.linked(values, np.arange(len(self.names))))]
            return last[0][1][:, place]

        return self._quantities(column)

    def _quantities(self, column: Callable[[int, Sequence[Array]], Array]) -> list[Quantity]:
        return [
            Quantity(name, self.link, partial(column, i), None, self.absent)
            for i, name in enumerate(self.names)
        ]


@dataclass(frozen=True)
class Estimate:
    """One quantity in several groups. NaN, or None for the whole column, marks what does not exist."""

    name: Name
    group: Ints
    value: Array
    std_error: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    confidence: Array | float | None = None
    method: str | None = None
    absent: str | None = None
    """What to tell the reader where the value is NaN."""

    def at_level(self, level: Level) -> "Estimate":
        """Drops the bound that a one-sided level does not ask for."""
        lower = None if level.sides == "upper" else self.lower
        upper = None if level.sides == "lower" else self.upper
        return replace(self, lower=lower, upper=upper, confidence=level.confidence)


def parameter_quantity(place: int, parameter: Parameter) -> Quantity:
    return Quantity(
        Name(parameter.name, parameter.unit, item=parameter.item),
        parameter.link,
        lambda values: parameter.link.forward(values[place]),
        lambda values: np.asarray(values[place]),
    )
