"""How a fit ended in each group, and what its reader should be told."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.samples.arrays import Ints, Mask

SomeGroups = Mask | Ints | int
"""Groups are given by a mask over all of them, by their numbers, or by one number."""


class Status(IntEnum):
    ok = 0
    boundary = 1
    no_failures = 2
    no_finite_maximum = 3
    not_identifiable = 4
    failed = 5


@dataclass
class Diagnostics:
    """One model's status and diagnostics, for each of many groups.

    The first reason to give up on a group is the one that stands.
    """

    status: Ints
    entries: list[tuple[Ints, Diagnostic]] = field(default_factory=list)
    """Each diagnostic stands with the groups that it is about."""

    @classmethod
    def fresh(cls, n_groups: int) -> "Diagnostics":
        return cls(np.full(n_groups, Status.ok, np.int8))

    def copy(self) -> "Diagnostics":
        return Diagnostics(self.status.copy(), list(self.entries))

    @property
    def usable(self) -> Mask:
        """Say which groups have an estimate, or may still get one."""
        return self.status <= Status.boundary.value

    def has(self, codes: Collection[str]) -> Mask:
        """Say which groups have a diagnostic with one of these codes."""
        found = np.zeros(len(self.status), bool)
        for index, diagnostic in self.entries:
            found[index] |= diagnostic.code in codes
        return found

    def add(self, groups: SomeGroups, diagnostic: Diagnostic) -> None:
        index = _indices(groups)
        if len(index):
            self.entries.append((index, diagnostic))

    def note(self, groups: SomeGroups, code: Code, message: str) -> None:
        """Add a diagnostic with the usual severity of its code."""
        index = _indices(groups)
        if len(index):
            self.entries.append((index, Diagnostic.of(code, message)))

    def mark(
        self, groups: SomeGroups, status: Status, message: str, severity: str | None = None
    ) -> None:
        """Give a status, with its reason, to those of these groups that are still usable."""
        index = _indices(groups)
        if len(index):
            index = index[self.usable[index]]
            self.status[index] = status
            diagnostic = Diagnostic.of(Code[status.name], message)
            self.add(index, diagnostic.with_severity(severity or diagnostic.severity))

    def by_group(self) -> dict[int, list[Diagnostic]]:
        """Return the diagnostics of each group that has any, in order and without repeats."""
        gathered: dict[int, list[Diagnostic]] = {}
        for index, diagnostic in self.entries:
            for group in index.tolist():
                diagnostics = gathered.setdefault(group, [])
                if diagnostic not in diagnostics:
                    diagnostics.append(diagnostic)
        return gathered


def _indices(groups: SomeGroups) -> Ints:
    given = np.asarray(groups).ravel()
    return given.nonzero()[0] if given.dtype == bool else given.astype(np.intp)
