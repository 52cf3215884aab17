"""Quantities that depend on a model's parameters, such as a B10 life, and their estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from relcore.inference.links import Link
from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array, Ints

Sides = Literal["two", "lower", "upper"]


@dataclass(frozen=True)
class Level:
    """A confidence level, and the sides on which bounds are wanted."""

    confidence: float = 0.95
    sides: Sides = "two"

    @property
    def tail(self) -> float:
        """Return the probability beyond each bound."""
        n_tails = 2 if self.sides == "two" else 1
        return (1 - self.confidence) / n_tails

    @property
    def has_lower(self) -> bool:
        return self.sides != "upper"

    @property
    def has_upper(self) -> bool:
        return self.sides != "lower"


@dataclass(frozen=True)
class Name:
    """What a row of estimates is about. As text it reads like `reliability[pump]@1000`."""

    quantity: str
    unit: str = ""
    at: float | None = None
    """The argument at which the quantity is taken, such as an age or a probability."""
    item: str = ""

    def __str__(self) -> str:
        item = f"[{self.item}]" if self.item else ""
        at = "" if self.at is None else f"@{self.at:g}"
        return self.quantity + item + at


@dataclass(frozen=True)
class Quantity:
    """A function of a model's parameters, which are given as an array for each."""

    name: Name
    link: Link
    linked: Callable[[Sequence[Array]], Array]
    """The quantity on its link's scale, where no digits are lost next to 0 or 1."""
    exact: Callable[[Sequence[Array]], Array] | None = None
    """The quantity itself, where a trip through the link would blur its last digit."""
    absent: str | None = None
    """What to tell the reader where the quantity is NaN."""
    costly: bool = False
    """This is true if it takes a simulation or a numerical solution, to be used sparingly."""
    sketch: Callable[[Sequence[Array]], Array] | None = None
    """This is a cheaper `linked`, good enough to steer the search for a bound."""
    variants: Sequence[tuple["Quantity", "Quantity"]] = ()
    """For each estimate from outside the likelihood: this a standard error to either side."""

    def value(self, values: Sequence[Array]) -> Array:
        """Return the quantity on its own scale."""
        if self.exact:
            return self.exact(values)
        return self.link.inverse(self.linked(values))

    def rising_linked(self, values: Sequence[Array]) -> Array:
        """Return the quantity on its link's scale, signed so that it rises with the quantity."""
        return self.link.sign * self.linked(values)

    def from_rising_linked(self, linked: Array) -> Array:
        """Return the quantity on its own scale, given numbers on the scale of `rising_linked`."""
        return self.link.inverse(self.link.sign * linked)


@dataclass(frozen=True)
class Itemised:
    """One kind of quantity for many items, which are cheaper to compute together.

    An example is the remaining life of each unit.
    """

    names: Sequence[Name]
    link: Link
    linked: Callable[[Sequence[Array], Ints], Array]
    """This takes the parameters and some items' indices, and gives an array by point and item."""
    absent: str | None = None
    cheap: bool = False
    """This is true of a plain formula, for which `interval: auto` can afford better bounds."""

    def apart(self) -> list[Quantity]:
        """Return a quantity for each item, which computes that item alone."""

        def linked_item(index: int, values: Sequence[Array]) -> Array:
            return self.linked(values, np.array([index]))[:, 0]

        return self._quantities(linked_item)

    def together(self) -> list[Quantity]:
        """Return a quantity for each item, all of which share one computation.

        This suits a caller that asks for one item after the other at the very same parameters.
        """
        cached_values: Sequence[Array] | None = None
        all_items = np.empty((0, 0))

        def linked_item(index: int, values: Sequence[Array]) -> Array:
            nonlocal cached_values, all_items
            if values is not cached_values:
                all_items = self.linked(values, np.arange(len(self.names)))
                cached_values = values
            return all_items[:, index]

        return self._quantities(linked_item)

    def _quantities(self, linked_item: Callable[[int, Sequence[Array]], Array]) -> list[Quantity]:
        return [
            Quantity(name, self.link, partial(linked_item, index), absent=self.absent)
            for index, name in enumerate(self.names)
        ]


@dataclass(frozen=True)
class Bounds:
    """The bounds of some quantities, for some rows of a fit."""

    rows: Ints
    ends: Array
    """These are by quantity, side (lower, then upper) and row."""
    method: str


@dataclass(frozen=True)
class Estimate:
    """One quantity's estimate in several groups.

    What does not exist is NaN, or None if it exists in no group.
    """

    name: Name
    group: Ints
    value: Array
    std_error: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    confidence: Array | float | None = None
    method: str | NDArray[np.object_] | None = None
    """How the bounds were made, such as "wald". It may differ from group to group."""
    absent: str | None = None
    """What to tell the reader where the value is NaN."""

    def at_level(self, level: Level) -> "Estimate":
        """Return the estimate with this confidence, and only the bounds that the level asks for."""
        lower = self.lower if level.has_lower else None
        upper = self.upper if level.has_upper else None
        return replace(self, lower=lower, upper=upper, confidence=level.confidence)


def parameter_quantity(place: int, parameter: Parameter) -> Quantity:
    """Return the quantity that is simply the model's parameter number `place`."""
    return Quantity(
        Name(parameter.name, parameter.unit, item=parameter.item),
        parameter.link,
        linked=lambda values: parameter.link.forward(values[place]),
        exact=lambda values: np.asarray(values[place]),
    )
