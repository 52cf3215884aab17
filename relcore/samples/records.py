"""A data set's validated columns, as the analyses read them."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from relcore.samples.arrays import Array, Ints
from relcore.samples.timeline import Timeline

# A longer run of digits would not fit a 64-bit integer.
MOST_DIGITS = 18
_DIGITS = re.compile(rf"([0-9]{{1,{MOST_DIGITS}}})")


@dataclass(frozen=True)
class Labels:
    """A text column, in which row i reads `names[codes[i]]`."""

    codes: Ints
    names: Sequence[str]


class ManyNames(Sequence[str]):
    """The names of a column with very many, such as a load that was measured on each unit.

    They become Python's strings only if something reads them as text.
    """

    @property
    @abstractmethod
    def numbers(self) -> Array:
        """The number that each name spells, or NaN."""


@dataclass(frozen=True)
class Records:
    """The rows of one data set, by column."""

    kind: str
    size: int
    numbers: Mapping[str, Array]
    """These are the numeric roles that the data set has, with NaN for an empty cell."""
    labels: Mapping[str, Labels]
    place: Callable[[int], str]
    """This gives the file and line of a row, for an error."""
    time_unit: str | None = None
    resolution: float | None = None
    """For ages that come from dates, this is one day."""
    numerals: Callable[[str], Mapping[str, float]] | None = None
    """For a label column, this gives the number that each label spells in its own file, or NaN."""
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a label column, this says how the files head it."""
    has_episodes: bool = False
    """If this is true, the rows with the same `unit` are stretches of one life."""
    timeline: Timeline | None = None
    """Dated records have this, and the number `installed_on`. Where a meter gives the ages, each
    row runs from `observed_from` to `removed_on` instead."""
    serials: Callable[[Ints], list[str]] | None = None
    """This gives the `unit` of some rows, which `labels` may lack, as there can be millions."""
    lines: Callable[[Ints], list[tuple[str, int]]] | None = None
    """This gives the file and the line from which each of some rows came."""

    def numbers_spelt(self, column: str) -> Array:
        """Return the number that each of a label column's names spells, or NaN."""
        names = self.labels[column].names
        if isinstance(names, ManyNames):
            return names.numbers
        spelt = self.numerals(column) if self.numerals else {}
        return np.array([spelt.get(name, as_number(name)) for name in names])


def as_number(text: object) -> float:
    """Return the number that a label or a setting spells, or NaN."""
    try:
        return np.nan if "_" in str(text) else float(str(text))
    except ValueError:
        return np.nan


def ranked(labels: Labels, rows: Ints) -> Labels:
    """Return these rows' labels, coded in natural order, with only the names that they use."""
    used, codes = np.unique(labels.codes[rows], return_inverse=True)
    names = [labels.names[code] for code in used.tolist()]
    order = natural_order(names)
    return Labels(np.argsort(order)[codes], [names[code] for code in order])


def natural_order(names: Sequence[str]) -> list[int]:
    """Return the places of the names, sorted by `natural`."""
    text = "".join(names)
    are_digits = text.isascii() and text.isdigit() and all(names)
    if are_digits and max(map(len, names)) <= MOST_DIGITS:
        # Serial numbers can be many, and NumPy sorts them far faster.
        numbers = np.array(list(map(int, names)))
        if (np.diff(numbers) > 0).all():
            return list(range(len(names)))
        return np.lexsort((np.array(names), numbers)).tolist()
    return sorted(range(len(names)), key=lambda code: natural(names[code]))


def natural(label: str) -> tuple[list[str | int], str]:
    """Return a key that sorts "unit 9" before "unit 10"."""
    parts = _DIGITS.split(label.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], label
