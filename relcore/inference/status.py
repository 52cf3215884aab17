"""How a fit ended, and what its reader should be told."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from relcore.samples.arrays import Ints, Mask

SEPARATOR = " | "


class Status(IntEnum):
    ok = 0
    boundary = 1
    no_failures = 2
    no_finite_maximum = 3
    not_identifiable = 4
    failed = 5


@dataclass
class Outcome:
    """A status and messages for each group. The first reason to give up on a group is the one that stands."""

    status: Ints
    notes: list[tuple[Ints, str]] = field(default_factory=list)

    @classmethod
    def fresh(cls, n_groups: int) -> "Outcome":
        return cls(np.full(n_groups, Status.ok, np.int8))

    def copy(self) -> "Outcome":
        return Outcome(self.status.copy(), list(self.notes))

    @property
    def usable(self) -> Mask:
        return self.status <= Status.boundary.value

    def note(self, groups: Mask | Ints | int, message: str) -> None:
        index = _indices(groups)
        if len(index):
            self.notes.append((index, message))

    def mark(self, groups: Mask | Ints | int, status: Status, message: str) -> None:
        index = _indices(groups)
        if len(index):
            index = index[self.usable[index]]
            self.status[index] = status
            self.note(index, message)

    def messages(self) -> list[str]:
        messages = [""] * len(self.status)
        for index, text in self.notes:
            for group in index.tolist():
                if text not in messages[group]:
                    messages[group] = f"{messages[group]}{SEPARATOR}{text}" if messages[group] else text
        return messages


def _indices(groups: Mask | Ints | int) -> Ints:
    given = np.asarray(groups).ravel()
    return given.nonzero()[0] if given.dtype == bool else given.astype(np.intp)
