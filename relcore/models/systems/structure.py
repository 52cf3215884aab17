"""A block diagram as the user writes it: names, and rules for how many of them must work."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, eq=False)
class Gate:
    """A gate works while at least `needed` of its parts do: all in series, one in parallel."""

    needed: int
    parts: tuple["Structure", ...]


@dataclass(frozen=True, eq=False)
class Copies:
    """A set of `count` independent copies of a part, which works while at least `needed` do."""

    needed: int
    count: int
    part: "Structure"


Structure: TypeAlias = str | Gate | Copies
"""A name is one unit, however often it stands."""
Unit: TypeAlias = str | Copies
"""Units fail independently of each other."""


def units_of(structure: Structure) -> Iterator[Unit]:
    """Yield the units in the order in which they stand, with repeats."""
    if isinstance(structure, Gate):
        for part in structure.parts:
            yield from units_of(part)
    else:
        yield structure


def names_of(structure: Structure) -> Iterator[str]:
    """Yield the names of the blocks, those within copies too, with repeats."""
    for unit in units_of(structure):
        yield from [unit] if isinstance(unit, str) else names_of(unit.part)
