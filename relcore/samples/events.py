"""The histories of repairable systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Records, ranked

# At one time, a failure comes first and the end of the watch last.
CORRECTIVE, PREVENTIVE, END = range(3)
EVENT_NAMES = ("corrective", "preventive", "end")


@dataclass(frozen=True)
class Events:
    """Sorted by system and time. Each row closes a stretch of running, its `gap`."""

    system: Ints
    names: Sequence[str]
    time: Array
    kind: Ints
    in_service: Mask | None = None
    """For dated events: the rows that end a watch only because the records end."""

    @cached_property
    def first(self) -> Mask:
        return np.diff(self.system, prepend=-1) > 0

    @cached_property
    def last(self) -> Ints:
        """Each system's last row."""
        return np.flatnonzero(np.r_[self.first[1:], True])

    @cached_property
    def gap(self) -> Array:
        return np.where(self.first, self.time, np.diff(self.time, prepend=0.0))

    @cached_property
    def previous(self) -> Ints:
        """The kind of event that opened each gap; 3 for a system's first."""
        return np.where(self.first, 3, np.roll(self.kind, 1))

    @cached_property
    def failed(self) -> Mask:
        return self.kind == CORRECTIVE

    @property
    def running(self) -> Ints:
        """The systems in service. Without dates, an end cannot be told from a retirement, and all of them are."""
        return (
            np.arange(len(self.names)) if self.in_service is None else self.system[self.in_service]
        )

    @property
    def watched(self) -> Array:
        """How long each system was watched."""
        return self.time[self.last]

    @property
    def since_action(self) -> Array:
        """How long each system had run since its last action, when its watch ended."""
        return self.watched - np.maximum.reduceat(
            self.time * (self.kind != END), np.flatnonzero(self.first)
        )


def events(records: Records, rows: Ints) -> Events:
    systems, words = ranked(records.labels["system"], rows), records.labels["event"]
    kind = np.array([EVENT_NAMES.index(word) for word in words.names])[words.codes[rows]]
    time = records.numbers["time"][rows]
    serving = records.numbers.get("in_service")
    order = np.lexsort((kind, time, systems.codes))
    found = Events(
        systems.codes[order],
        systems.names,
        time[order],
        kind[order],
        None if serving is None else serving[rows][order] > 0,
    )
    late = np.flatnonzero((found.kind[:-1] == END) & ~found.first[1:] & (found.gap[1:] > 0))
    if len(late):
        end, after = late[0], late[0] + 1
        raise InputError(
            f"{records.place(rows[order[after]])}: system {quoted(found.names[found.system[end]])} has an event at "
            f"{found.time[after]:g}, after its end at {found.time[end]:g} ({records.place(rows[order[end]])}).\n"
            "Correct one of the two times, or keep only the system's last `end` row."
        )
    for again in np.flatnonzero((found.kind[:-1] == END) & ~found.first[1:])[:1] + 1:
        raise InputError(
            f"{records.place(rows[order[again]])}: system {quoted(found.names[found.system[again]])} has a second end "
            f"({records.place(rows[order[again - 1]])}).\nKeep one, or give different systems different names."
        )
    return found
