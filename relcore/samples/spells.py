"""Running time and failures, placed both by age and on the calendar."""

from dataclasses import dataclass, replace

import numpy as np

from relcore.samples.arrays import Array
from relcore.samples.events import Events
from relcore.samples.groups import Groups
from relcore.samples.histories import events
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Records
from relcore.samples.selection import all_lifetimes, selected
from relcore.samples.timeline import ROUNDING_DAYS


@dataclass(frozen=True)
class Spells:
    """Stretches of running time under watch, each of which may end in failures."""

    start: Array
    end: Array
    """These two are moments on the calendar."""
    first_age: Array
    last_age: Array
    weight: Array
    """This multiplies a spell's hazard: its number of units, or its system's size."""
    failures: Array
    recorded: Array
    """This is the moment of the failures or, if that is not known, the last that is possible."""
    entered: Array
    """This is the moment at which the unit or system first came under watch."""

    def first_moment(self, otherwise: float) -> float:
        """Return the first moment of running time or of a failure. A spell excludes its start."""
        has_run, has_failed = self.end > self.start, self.failures > 0
        moments = np.r_[self.start[has_run] + 10 * ROUNDING_DAYS, self.recorded[has_failed]]
        return float(moments.min(initial=otherwise))

    def running_at(self, end: float) -> float:
        """Return the weight of the units that were still running when the records ended."""
        is_open = (self.end > np.floor(end) - ROUNDING_DAYS) & (self.failures == 0)
        return float(self.weight[is_open].sum())

    def by_days(self) -> "Spells":
        """Return the same spells, with the days since each began as its ages."""
        return replace(self, first_age=np.zeros_like(self.start), last_age=self.end - self.start)

    def at_ages(self, first_age: Array) -> "Spells":
        """Return the same spells from other ages on, such as virtual ones."""
        last_age = first_age + (self.last_age - self.first_age)
        return replace(self, first_age=first_age, last_age=last_age)


def spells_of_lives(sample: Lifetimes, records: Records) -> Spells:
    """Return the spells of a traced sample. A failure in an interval ends its spell halfway."""
    sample, rows = sample.as_recorded, sample.row
    assert records.timeline and rows is not None
    entry = np.zeros(len(rows)) if sample.entry is None else sample.entry
    upper = sample.last_ages
    count = np.ones(len(rows)) if sample.count is None else sample.count
    last_age = (sample.time + upper) / 2
    if "installed_on" in records.numbers:
        installed_on, unit_days = records.numbers["installed_on"][rows], records.timeline.unit_days
        start, end, recorded = installed_on + unit_days * np.array([entry, last_age, upper])
    else:
        start = records.numbers["observed_from"][rows]
        end = recorded = records.numbers["removed_on"][rows]
    entered = start
    if sample.unit is not None:
        _, unit = np.unique(sample.unit, return_inverse=True)
        first_start = np.full(len(rows), np.inf)
        np.minimum.at(first_start, unit, start)
        entered = first_start[unit]
    return Spells(start, end, entry, last_age, count, count * sample.failed, recorded, entered)


def spells_of_systems(history: Events, records: Records) -> Spells:
    """Return a spell for each gap between a system's events."""
    assert records.timeline and history.installed_on is not None
    ages = np.array([history.since, history.time])
    start, end = history.installed_on[history.system] + records.timeline.unit_days * ages
    size, entered = history.sizes[history.system], start[history.first][history.system]
    return Spells(start, end, history.since, history.time, size, history.failures, end, entered)


def spells_by_group(records: Records, groups: Groups) -> tuple[list[Spells], Array]:
    """Return each group's spells, and its number of units or systems."""
    if records.kind == "events":
        histories = [events(records, group.row_numbers) for group in groups.each()]
        n_systems = np.array([len(history.names) for history in histories], float)
        return [spells_of_systems(history, records) for history in histories], n_systems
    lives = all_lifetimes(records)
    samples = [selected(lives, group, traced=True) for group in groups.each()]
    n_units = np.concatenate([sample.n_units for sample in samples])
    return [spells_of_lives(sample, records) for sample in samples], n_units
