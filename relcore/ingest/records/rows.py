"""A data set's rows on their way from the parts to the records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Labels


@dataclass(frozen=True)
class Rows:
    """Columns by role or label. A date is in days since 1970, and an empty cell is NaN."""

    size: int
    numbers: Mapping[str, Array]
    labels: Mapping[str, Labels]
    traced: Ints | None = None
    """None stands for the parts' rows in their order, which spares a large data set an array."""

    @property
    def origins(self) -> Ints:
        """Each row's number among the good rows of all the parts."""
        return np.arange(self.size) if self.traced is None else self.traced

    def take(self, rows: Ints | Mask) -> "Rows":
        origins = self.origins[rows]
        numbers = {role: values[rows] for role, values in self.numbers.items()}
        labels = {
            name: Labels(label.codes[rows], label.names) for name, label in self.labels.items()
        }
        return Rows(len(origins), numbers, labels, origins)

    def column(self, role: str) -> Array:
        """Return a role's values, which are all NaN if the rows lack it."""
        return self.numbers[role] if role in self.numbers else np.full(self.size, np.nan)

    def texts(self, name: str) -> Array:
        """Return a label of each row, as an array of objects."""
        return np.array(self.labels[name].names, object)[self.labels[name].codes]

    def name(self, label: str, row: int) -> str:
        return self.labels[label].names[self.labels[label].codes[row]]

    def with_numbers(self, **numbers: Array) -> Self:
        return replace(self, numbers={**self.numbers, **numbers})

    def only_numbers(self, **numbers: Array) -> Self:
        return replace(self, numbers=numbers)

    def without(self, *roles: str) -> Self:
        kept = {role: values for role, values in self.numbers.items() if role not in roles}
        return replace(self, numbers=kept)

    def with_label(self, name: str, texts: Array | str) -> Self:
        """Return the rows with a label that has few different texts, or only one."""
        names, codes = np.unique(np.asarray(texts, str), return_inverse=True)
        label = Labels(np.broadcast_to(codes, self.size), names.tolist())
        return replace(self, labels={**self.labels, name: label})


def stacked(blocks: Sequence[Rows]) -> Rows:
    """Return the blocks one below the other. A column that one of them lacks is empty there."""
    roles = dict.fromkeys(role for block in blocks for role in block.numbers)
    numbers = {role: np.concatenate([block.column(role) for block in blocks]) for role in roles}
    labels = {}
    for name in dict.fromkeys(name for block in blocks for name in block.labels):
        code_of: dict[str, int] = {}
        codes = []
        for block in blocks:
            label = block.labels.get(name) or Labels(np.zeros(block.size, np.intp), [""])
            new_codes = [code_of.setdefault(text, len(code_of)) for text in label.names]
            codes.append(np.array(new_codes, np.intp)[label.codes])
        labels[name] = Labels(np.concatenate(codes), list(code_of))
    origins = np.concatenate([block.origins for block in blocks])
    return Rows(len(origins), numbers, labels, origins)


def by_owner(reduce: np.ufunc, values: Array, owners: Labels) -> Array:
    """Return for each row `np.fmin` or `np.fmax` of the values of its unit or system."""
    reduced = np.full(len(owners.names), np.nan)
    reduce.at(reduced, owners.codes, values)
    return reduced[owners.codes]
