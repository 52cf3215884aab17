"""Lifetimes under any mix of censoring and late entry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import FrequencyTable, batch_sizes, extreme, frequency_table
from relcore.samples.records import Groups, Labels, Records


@dataclass(frozen=True)
class Lifetimes:
    """Units that worked until `time`. A `failed` one failed then or, if `upper` is later, by `upper`."""

    time: Array
    failed: Mask
    group: Ints
    n_groups: int = 1
    upper: Array | None = None
    entry: Array | None = None
    """The age at which the watch began; 0 means no truncation."""
    count: Array | None = None
    dead_on_arrival: Mask | None = None
    """Rows that were given as failures at time 0."""
    mode: Ints | None = None
    """How each unit failed, as an index into `mode_names`; −1 where that is not known."""
    mode_names: Sequence[str] = ()
    level: Ints | None = None
    """Each row's stress level or mission profile."""
    in_service: Mask | None = None
    """Where the data tell it apart from not having failed."""

    @cached_property
    def n_units(self) -> Array:
        if self.n_groups == 1 and self.count is None:
            return np.array([float(len(self.time))])
        return np.bincount(self.group, self.count, self.n_groups).astype(float)

    @cached_property
    def n_failures(self) -> Array:
        return self.failures.counts + self.intervals.counts

    @cached_property
    def failures(self) -> FrequencyTable:
        """Failures at a known time."""
        return self._tally(
            self.failed if self.upper is None else self.failed & (self.upper == self.time),
            self.time,
        )

    @cached_property
    def intervals(self) -> FrequencyTable:
        """Failures between two times; a first time of 0 means no lower limit."""
        if self.upper is None:
            return self._tally(np.zeros(0, bool), self.time, self.time)
        return self._tally(self.failed & (self.upper > self.time), self.time, self.upper)

    @cached_property
    def survivors(self) -> FrequencyTable:
        return self._tally(~self.failed & self._watched, self.time)

    @cached_property
    def serving(self) -> FrequencyTable:
        """The ages of the units that may still fail."""
        return self._tally(~self.failed if self.in_service is None else self.in_service, self.time)

    @cached_property
    def entries(self) -> FrequencyTable:
        """The ages at which late entrants came under watch."""
        if self.entry is None:
            return self._tally(np.zeros(0, bool), self.time)
        return self._tally((self.entry > 0) & (self.failed | self._watched), self.entry)

    @cached_property
    def longest(self) -> Array:
        """Each group's largest recorded time."""
        parts = (self.failures, self.survivors, self.intervals)
        return extreme(np.maximum, parts, [part.columns[-1] for part in parts], 0.0)

    @cached_property
    def members(self) -> list[Ints]:
        """Each group's rows."""
        ends = np.cumsum(np.bincount(self.group, minlength=self.n_groups))
        return np.split(
            np.argsort(self.group.astype(np.min_scalar_type(self.n_groups)), kind="stable"),
            ends[:-1],
        )

    def only(self, group: int) -> "Lifetimes":
        rows = self.members[group]
        return self if self.n_groups == 1 else self.take(rows, np.zeros(len(rows), np.intp), 1)

    def having_mode(self, mode: int) -> "Lifetimes":
        assert self.mode is not None
        rows = self.failed & (self.mode == mode)
        return self.take(rows, self.group[rows], self.n_groups)

    def has(self, rows: Mask) -> Mask:
        """Which groups have one of these rows."""
        return np.bincount(self.group[rows], minlength=self.n_groups) > 0

    @property
    def _watched(self) -> Mask:
        return self.time > (0.0 if self.entry is None else self.entry)

    def _tally(self, keep: Mask, *columns: Array) -> FrequencyTable:
        # An index gathers faster than a mask does, but takes eight times the room.
        rows = keep if len(keep) > 1 << 24 else np.flatnonzero(keep)
        weight = None if self.count is None else self.count[rows]
        level = None if self.level is None else self.level[rows]
        kept = [column[rows] for column in columns]
        group = self.group[rows] if self.n_groups > 1 else np.zeros(len(kept[0]), np.int8)
        return frequency_table(kept, weight, group, self.n_groups, level)

    def take(self, rows: Ints | Mask | slice, group: Ints, n_groups: int) -> "Lifetimes":
        names: Sequence[str] = (
            "time",
            "failed",
            "upper",
            "entry",
            "count",
            "dead_on_arrival",
            "mode",
            "level",
            "in_service",
        )
        columns = {
            name: getattr(self, name)[rows] for name in names if getattr(self, name) is not None
        }
        return replace(self, group=group, n_groups=n_groups, **columns)


def lifetimes(records: Records, groups: Groups) -> Lifetimes:
    return selected(all_lifetimes(records), groups)


def all_lifetimes(records: Records) -> Lifetimes:
    """Every row of a `lifetimes` data set, with the conventions for time 0 and late entry applied."""
    time, failed, upper = _ends(records)
    count = _filled(records, "count", 1.0)
    entry = _filled(records, "entry", 0.0)
    at_zero = failed & ((time if upper is None else upper) == 0)
    if at_zero.any():
        upper = time if upper is None else upper
        given = np.r_[time, upper] if count is None else np.r_[time[count > 0], upper[count > 0]]
        upper = np.where(
            at_zero, records.resolution or np.min(given[given > 0], initial=np.inf), upper
        )
    if entry is not None:
        # A unit that was watched from `entry` was working then, whatever its interval's lower end says.
        time = np.maximum(time, entry)
    sample = Lifetimes(
        time,
        failed,
        np.zeros(len(time), np.int8),
        1,
        upper,
        entry,
        count,
        at_zero if at_zero.any() else None,
    )
    if "in_service" in records.numbers:
        sample = replace(sample, in_service=records.numbers["in_service"] > 0)
    return _with_modes(sample, records.labels["mode"]) if "mode" in records.labels else sample


def selected(sample: Lifetimes, groups: Groups, level: Ints | None = None) -> Lifetimes:
    sample = replace(sample.take(groups.rows, groups.index, len(groups)), level=level)
    if sample.count is not None:
        counted = sample.count > 0
        sample = sample.take(counted, sample.group[counted], sample.n_groups)
    return _at_risk_on_entry(sample)


def _at_risk_on_entry(sample: Lifetimes) -> Lifetimes:
    """A unit that failed at the very age of its entry was at risk then, and so were all that entered with it."""
    if sample.entry is None:
        return sample
    end = sample.time if sample.upper is None else sample.upper
    instant = sample.failed & (sample.entry > 0) & (sample.entry == end)
    if not instant.any():
        return sample
    moment = sample.group + 1j * sample.entry
    early = np.isin(moment, moment[instant])
    return replace(sample, entry=np.where(early, np.nextafter(sample.entry, 0.0), sample.entry))


def _with_modes(sample: Lifetimes, labels: Labels) -> Lifetimes:
    names = sorted(set(labels.names) - {""})
    places = {name: place for place, name in enumerate(names)}
    mode = np.array([places.get(name, -1) for name in labels.names])[labels.codes]
    return replace(sample, mode=np.where(sample.failed, mode, -1), mode_names=names)


def reweighted(
    sample: Lifetimes, group: int, count: int, rng: np.random.Generator
) -> Iterator[Lifetimes]:
    """`count` bootstrap copies of one group, in batches with a group for each copy.

    Each unit gets an exponential weight in place of being drawn or not, so no copy loses all its failures.
    """
    one = sample.only(group)
    keys = [
        column
        for column in (one.time, one.failed, one.upper, one.entry, one.mode, one.level)
        if column is not None
    ]
    _, rows, inverse = np.unique(
        np.column_stack(keys), axis=0, return_index=True, return_inverse=True
    )
    units = np.bincount(inverse, one.count)
    for size in batch_sizes(count, len(rows)):
        copies = one.take(np.tile(rows, size), np.repeat(np.arange(size), len(rows)), size)
        yield replace(copies, count=rng.gamma(np.tile(units, size)))


def _ends(records: Records) -> tuple[Array, Mask, Array | None]:
    numbers = records.numbers
    if "upper" not in numbers:
        return numbers["time"], numbers["status"] == 1, None
    lower, upper = np.nan_to_num(numbers["lower"]), numbers["upper"]
    if "time" in numbers:  # A glob whose files use both forms.
        timed = ~np.isnan(numbers["time"])
        lower = np.where(timed, numbers["time"], lower)
        upper = np.where(timed & (numbers["status"] == 1), lower, upper)
    failed = ~np.isnan(upper)
    return lower, failed, np.where(failed, upper, lower)


def _filled(records: Records, role: str, default: float) -> Array | None:
    values = records.numbers.get(role)
    return None if values is None else np.nan_to_num(values, nan=default)
