"""Lifetimes under any mix of censoring and late entry (left truncation)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import FrequencyTable, extreme, frequency_table
from relcore.samples.groups import rows_by_key

UNKNOWN_MODE = -1

# An index gathers faster than a mask does, but takes eight times the memory.
_MOST_ROWS_TO_INDEX = 2**24
# These fields of `Lifetimes` have an element per row, as `group` does.
_ROW_FIELDS = (
    "time",
    "failed",
    "upper",
    "entry",
    "count",
    "dead_on_arrival",
    "mode",
    "level",
    "in_service",
    "unit",
    "row",
)


@dataclass(frozen=True)
class Lifetimes:
    """The lifetimes of units in one or more groups.

    Every unit worked until `time`. One that `failed` did so then or, if `upper` is later, at some
    time up to `upper`. The others are right-censored.
    """

    time: Array
    failed: Mask
    group: Ints
    n_groups: int = 1
    upper: Array | None = None
    entry: Array | None = None
    """The age at which observation began. An age of 0 means no truncation."""
    count: Array | None = None
    """How many units each row stands for, by default one."""
    dead_on_arrival: Mask | None = None
    """The rows that were given as failures at time 0."""
    mode: Ints | None = None
    """How each unit failed, as an index into `mode_names`, or UNKNOWN_MODE."""
    mode_names: Sequence[str] = ()
    level: Ints | None = None
    """Each row's stress level or mission profile."""
    in_service: Mask | None = None
    """The units that are still in use, where the data tell them from those removed unfailed."""
    unit: Ints | None = None
    """Each row's unit, where a unit may have several episodes."""
    row: Ints | None = None
    """Each row's place in the records, if the sample was traced to them."""

    @cached_property
    def n_units(self) -> Array:
        """Return each group's number of units."""
        if self.unit is not None:
            group_of_unit = np.unique(self.group + 1j * self.unit).real.astype(np.intp)
            return np.bincount(group_of_unit, minlength=self.n_groups).astype(float)
        if self.n_groups == 1 and self.count is None:
            return np.array([float(len(self.time))])
        return np.bincount(self.group, self.count, self.n_groups).astype(float)

    @property
    def counts(self) -> Array:
        """Return the number of units that each row stands for."""
        return np.broadcast_to(1.0, len(self.time)) if self.count is None else self.count

    @property
    def last_ages(self) -> Array:
        """Return the age at which each row's record ends, which is `upper` for an interval."""
        return self.time if self.upper is None else self.upper

    @cached_property
    def n_failures(self) -> Array:
        """Return each group's number of failures, whether or not their times are exact."""
        return self.failures.counts + self.intervals.counts

    @cached_property
    def distinct_failures(self) -> Array:
        """Return each group's number of different failure ages and intervals."""
        return (self.failures.sizes + self.intervals.sizes).astype(float)

    @cached_property
    def failures(self) -> FrequencyTable:
        """Return the failures at a known time."""
        exact = self.failed if self.upper is None else self.failed & (self.upper == self.time)
        return self._table(exact, self.time)

    @cached_property
    def intervals(self) -> FrequencyTable:
        """Return the failures between two times. A first time of 0 means left censoring."""
        if self.upper is None:
            return self._empty_table(n_columns=2)
        return self._table(self.failed & (self.upper > self.time), self.time, self.upper)

    @cached_property
    def survivors(self) -> FrequencyTable:
        """Return the right-censored times of the units that were observed for any time at all."""
        return self._table(~self.failed & self._has_exposure, self.time)

    @cached_property
    def serving(self) -> FrequencyTable:
        """Return the ages of the units that may still fail."""
        return self._table(self.is_serving, self.time)

    @property
    def is_serving(self) -> Mask:
        return ~self.failed if self.in_service is None else self.in_service

    @cached_property
    def entries(self) -> FrequencyTable:
        """Return the ages at which late entrants came under observation."""
        if self.entry is None:
            return self._empty_table(n_columns=1)
        return self._table((self.entry > 0) & (self.failed | self._has_exposure), self.entry)

    @cached_property
    def longest(self) -> Array:
        """Return each group's largest recorded time."""
        tables = (self.failures, self.survivors, self.intervals)
        return extreme(np.maximum, tables, [table.columns[-1] for table in tables], 0.0)

    @property
    def oldest(self) -> float:
        """Return the greatest of `longest`, without sorting any rows."""
        end = self.time if self.upper is None else np.where(self.failed, self.upper, self.time)
        if self.entry is not None:
            end = end[self.failed | self._has_exposure]
        return float(end.max(initial=0.0))

    @cached_property
    def completeness(self) -> Array:
        """Return 1 for a group whose test stopped at a failure, and else its share of failures."""
        failures, survivors = self.failures, self.survivors
        last_failure = failures.reduce(np.maximum, failures.time, 0.0)
        first_survivor = survivors.reduce(np.minimum, survivors.time, np.inf)
        is_stopped = (first_survivor == last_failure) & (last_failure == self.longest)
        share = self.n_failures / np.maximum(self.n_failures + survivors.counts, 1.0)
        return np.where(is_stopped & (self.intervals.sizes == 0), 1.0, share)

    @cached_property
    def as_recorded(self) -> "Lifetimes":
        """Return the sample with its failures at time 0 as exact ones, for a curve with steps."""
        if self.dead_on_arrival is None or self.upper is None:
            return self
        upper = np.where(self.dead_on_arrival, 0.0, self.upper)
        return replace(self, upper=upper, dead_on_arrival=None)

    @cached_property
    def members(self) -> list[Ints]:
        """Return the indices of each group's rows."""
        return rows_by_key(self.group, self.n_groups)

    def only(self, group: int) -> "Lifetimes":
        """Return one group as a sample of its own."""
        if self.n_groups == 1:
            return self
        rows = self.members[group]
        return self.take(rows, np.zeros(len(rows), np.intp), n_groups=1)

    def having_mode(self, mode: int) -> "Lifetimes":
        """Return the failures of one mode, in the same groups."""
        assert self.mode is not None
        rows = self.failed & (self.mode == mode)
        return self.take(rows, self.group[rows], self.n_groups)

    def stretched(self, factor: Array | float) -> "Lifetimes":
        """Return the sample with all ages multiplied by one factor, or by one for each row."""
        ages = {name: getattr(self, name) for name in ("time", "upper", "entry")}
        return replace(
            self, **{name: age * factor for name, age in ages.items() if age is not None}
        )

    def has(self, rows: Mask) -> Mask:
        """Say which groups have one of these rows."""
        return np.bincount(self.group[rows], minlength=self.n_groups) > 0

    def take(self, rows: Ints | Mask | slice, group: Ints, n_groups: int) -> "Lifetimes":
        """Return these rows, with a new group for each of them."""
        columns = {name: getattr(self, name) for name in _ROW_FIELDS}
        taken = {name: column[rows] for name, column in columns.items() if column is not None}
        return replace(self, group=group, n_groups=n_groups, **taken)

    @property
    def _has_exposure(self) -> Mask:
        """Say which units were observed working for some time."""
        return self.time > (0.0 if self.entry is None else self.entry)

    def _table(self, keep: Mask, *columns: Array) -> FrequencyTable:
        """Return the frequency table of some columns, over the rows to keep."""
        rows = keep if len(keep) > _MOST_ROWS_TO_INDEX else np.flatnonzero(keep)
        weight = None if self.count is None else self.count[rows]
        level = None if self.level is None else self.level[rows]
        kept = [column[rows] for column in columns]
        group = self.group[rows] if self.n_groups > 1 else np.zeros(len(kept[0]), np.int8)
        return frequency_table(kept, weight, group, self.n_groups, level)

    def _empty_table(self, n_columns: int) -> FrequencyTable:
        columns = [self.time] * n_columns
        return self._table(np.zeros(0, bool), *columns)
