"""The histories of repairable systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask

# Events at one time are sorted by kind: a failure comes first, and the end of observation last.
CORRECTIVE, PREVENTIVE, END = range(3)
EVENT_NAMES = ("corrective", "preventive", "end")
# This stands for the kind of the event before a system's first.
NO_EVENT = len(EVENT_NAMES)


class Windows(NamedTuple):
    """The spans of age in which systems were watched, sorted by system and age."""

    system: Ints
    start: Array
    end: Array


@dataclass(frozen=True)
class Events:
    """The events of some systems, sorted by system and time.

    Each row closes a stretch of running time under watch, which is its `gap`.
    """

    system: Ints
    """Each row's system, as an index into `names`."""
    names: Sequence[str]
    time: Array
    kind: Ints
    since: Array
    """The age at which each gap began: that of the row before, unless a window opened later."""
    earliest: Array
    """Each row's failures came between this age and its `time`. For most rows the two are equal."""
    failures: Array
    """The number of failures in each row. Only a span of ages can have more than one."""
    size: Array | None = None
    """Each system's size, such as a pipe's length, which multiplies its hazard."""
    in_service: Mask | None = None
    """For dated events: the rows that end an observation only because the records end."""
    installed_on: Array | None = None
    """For dated events: the day on which each system was new."""
    covariates: Array | None = None
    """In a regression: each system's covariates, less those of the model's reference system."""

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
        """Return the time since the system's previous event, or since its window opened."""
        return self.time - self.since

    @cached_property
    def sizes(self) -> Array:
        """Return each system's size, which is 1 unless the records give it."""
        return np.ones(len(self.names)) if self.size is None else self.size

    @cached_property
    def exposure(self) -> float:
        """Return the running time under watch of all systems, each weighted by its size."""
        return float((self.gap * self.sizes[self.system]).sum())

    @cached_property
    def windows(self) -> Windows:
        opens = self.first | (self.since > np.roll(self.time, 1))
        return Windows(self.system[opens], self.since[opens], self.time[np.r_[opens[1:], True]])

    @cached_property
    def is_span(self) -> Mask:
        """Say which rows give their failures only as a count within a span of ages."""
        return self.earliest < self.time

    @cached_property
    def is_tied(self) -> Mask:
        """Say which failures are recorded at the very age at which their gap began."""
        return self.failed & (self.gap == 0) & ~self.is_span

    @cached_property
    def ended_watch(self) -> Mask:
        """Say which failures ended their system's watch. Of several at that age, the last did."""
        at_end = self.failed & ~self.is_span & (self.time == self.last_age[self.system])
        return at_end & ~np.r_[at_end[1:] & ~self.first[1:], False]

    @cached_property
    def is_complete(self) -> bool:
        """Say whether the age at each action is known, from the day when each system was new."""
        windows = self.windows
        is_unbroken = len(windows.system) == len(self.names) and not windows.start.any()
        return is_unbroken and not self.is_span.any()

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
        return self.by_system(self.failures)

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
    def last_age(self) -> Array:
        """Return each system's age when it was last observed."""
        return self.time[self.last]

    @property
    def since_action(self) -> Array:
        """Return how long each system had run since its last maintenance, when last observed."""
        action_time = np.where(self.kind == END, 0.0, self.time)
        last_action = np.maximum.reduceat(action_time, np.flatnonzero(self.first))
        return self.last_age - last_action
