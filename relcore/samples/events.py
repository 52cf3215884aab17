"""The histories of repairable systems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Records, ranked

# Events at one time are sorted by kind: a failure comes first, and the end of observation last.
CORRECTIVE, PREVENTIVE, END = range(3)
EVENT_NAMES = ("corrective", "preventive", "end")
# This stands for the kind of the event before a system's first.
NO_EVENT = len(EVENT_NAMES)


@dataclass(frozen=True)
class Events:
    """The events of some systems, sorted by system and time.

    Each row closes a stretch of running time, which is its `gap`.
    """

    system: Ints
    """Each row's system, as an index into `names`."""
    names: Sequence[str]
    time: Array
    kind: Ints
    in_service: Mask | None = None
    """For dated events: the rows that end an observation only because the records end."""

    @cached_property
    def first(self) -> Mask:
        """Say which rows are the first of their system."""
        return np.diff(self.system, prepend=-1) > 0

    @cached_property
    def last(self) -> Ints:
        """Return the index of each system's last row."""
        return np.flatnonzero(np.r_[self.first[1:], True])

    @cached_property
    def gap(self) -> Array:
        """Return the time since the system's previous event, or since it was new."""
        return np.where(self.first, self.time, np.diff(self.time, prepend=0.0))

    @cached_property
    def previous(self) -> Ints:
        """Return the kind of event that opened each gap, which is NO_EVENT for a system's first."""
        return np.where(self.first, NO_EVENT, np.roll(self.kind, 1))

    @cached_property
    def failed(self) -> Mask:
        return self.kind == CORRECTIVE

    @cached_property
    def n_failures(self) -> Array:
        """Return each system's number of failures."""
        return self.by_system(self.failed.astype(float))

    def by_system(self, terms: Array) -> Array:
        """Add up terms that have a column for each row, into a column for each system."""
        return np.add.reduceat(terms, np.flatnonzero(self.first), axis=-1)

    @property
    def running(self) -> Ints:
        """Return the systems in service.

        Without dates, the end of the records cannot be told from a retirement, so all count.
        """
        if self.in_service is None:
            return np.arange(len(self.names))
        return self.system[self.in_service]

    @property
    def watched(self) -> Array:
        """Return how long each system was observed."""
        return self.time[self.last]

    @property
    def since_action(self) -> Array:
        """Return how long each system had run since its last maintenance, when last observed."""
        action_time = np.where(self.kind == END, 0.0, self.time)
        last_action = np.maximum.reduceat(action_time, np.flatnonzero(self.first))
        return self.watched - last_action


def events(records: Records, rows: Ints) -> Events:
    """Return the histories in these rows of an `events` data set."""
    systems = ranked(records.labels["system"], rows)
    words = records.labels["event"]
    kind_of_word = np.array([EVENT_NAMES.index(word) for word in words.names])
    kind = kind_of_word[words.codes[rows]]
    time = records.numbers["time"][rows]

    order = np.lexsort((kind, time, systems.codes))
    source_rows = rows[order]
    in_service = None
    if "in_service" in records.numbers:
        in_service = records.numbers["in_service"][source_rows] > 0
    histories = Events(systems.codes[order], systems.names, time[order], kind[order], in_service)
    _check_nothing_follows_an_end(histories, lambda row: records.place(source_rows[row]))
    return histories


def _check_nothing_follows_an_end(histories: Events, place: Callable[[int], str]) -> None:
    """Refuse a history that goes on after its `end` row. `place` gives a row's file and line."""
    after_end = np.flatnonzero((histories.kind[:-1] == END) & ~histories.first[1:]) + 1
    if not len(after_end):
        return
    later = after_end[histories.gap[after_end] > 0]
    row = later[0] if len(later) else after_end[0]
    end = row - 1
    system = quoted(histories.names[histories.system[row]])
    if len(later):
        raise InputError(
            f"{place(row)}: system {system} has an event at {histories.time[row]:g}, "
            f"after its end at {histories.time[end]:g} ({place(end)}).\n"
            "Correct one of the two times, or keep only the system's last `end` row."
        )
    # An end sorts last among the events at one time, so only another end can follow it at once.
    raise InputError(
        f"{place(row)}: system {system} has a second end ({place(end)}).\n"
        "Keep one, or give different systems different names."
    )
