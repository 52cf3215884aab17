"""Lifetimes under any mix of censoring and late entry (left truncation)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import FrequencyTable, batch_sizes, extreme, frequency_table
from relcore.samples.groups import Groups
from relcore.samples.records import Labels, Records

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
        # Keys of up to 16 bits get a radix sort.
        keys = self.group.astype(np.min_scalar_type(self.n_groups))
        stops = np.cumsum(np.bincount(self.group, minlength=self.n_groups))
        return np.split(np.argsort(keys, kind="stable"), stops[:-1])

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


def lifetimes(records: Records, groups: Groups) -> Lifetimes:
    """Return the lifetimes of a data set in these groups."""
    return selected(all_lifetimes(records), groups)


def all_lifetimes(records: Records) -> Lifetimes:
    """Return every row of a `lifetimes` data set, as one group."""
    time, failed, upper = _censoring_columns(records)
    sample = Lifetimes(
        time,
        failed,
        group=np.zeros(len(time), np.int8),
        upper=upper,
        entry=_optional_column(records, "entry", default=0.0),
        count=_optional_column(records, "count", default=1.0),
    )
    sample = _with_failures_at_zero_censored(sample, records.resolution)
    if sample.entry is not None:
        # A unit was working when it entered, whatever the lower end of its interval says.
        sample = replace(sample, time=np.maximum(sample.time, sample.entry))
    if "in_service" in records.numbers:
        sample = replace(sample, in_service=records.numbers["in_service"] > 0)
    if records.has_episodes:
        sample = replace(sample, unit=records.labels["unit"].codes)
    if "mode" in records.labels:
        sample = _with_modes(sample, records.labels["mode"])
    return sample


def selected(
    sample: Lifetimes, groups: Groups, level: Ints | None = None, traced: bool = False
) -> Lifetimes:
    """Return the rows that `groups` keeps, in its groups, less those with a count of 0.

    `level` gives the stress level of each row that `groups` keeps.
    """
    sample = replace(sample.take(groups.rows, groups.index, len(groups)), level=level)
    if traced:
        sample = replace(sample, row=groups.row_numbers)
    if sample.count is not None:
        counted = sample.count > 0
        sample = sample.take(counted, sample.group[counted], sample.n_groups)
    if sample.unit is not None:
        sample = _with_episodes_joined(sample)
    return _at_risk_on_entry(_with_failures_at_zero_limited(sample))


def _with_episodes_joined(sample: Lifetimes) -> Lifetimes:
    """Make one row of a unit's episodes that follow each other in the same group and level."""
    assert sample.unit is not None and sample.entry is not None
    order = np.lexsort((sample.failed, sample.time, sample.entry, sample.unit))
    goes_on = sample.entry[order][1:] == sample.time[order][:-1]
    for column in (sample.unit, sample.group, sample.level):
        if column is not None:
            goes_on &= np.diff(column[order]) == 0
    is_first, is_last = np.ones((2, len(order)), bool)
    is_first[1:] = is_last[:-1] = ~goes_on
    joined = sample.take(order[is_last], sample.group[order[is_last]], sample.n_groups)
    return replace(joined, entry=sample.entry[order[is_first]])


def reweighted(
    sample: Lifetimes, group: int, count: int, rng: np.random.Generator
) -> Iterator[Lifetimes]:
    """Yield `count` bootstrap copies of one group, in batches with a group for each copy.

    Each unit gets an exponential weight in place of being drawn or not, so that no copy loses all
    its failures. This is the Bayesian bootstrap (Rubin, 1981).
    """
    source = sample.only(group)
    columns = (source.time, source.failed, source.upper, source.entry, source.mode, source.level)
    keys = np.column_stack([column for column in columns if column is not None])
    _, distinct_rows, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    units_per_row = np.bincount(inverse, source.count)
    for n_copies in batch_sizes(count, len(distinct_rows)):
        copy_number = np.repeat(np.arange(n_copies), len(distinct_rows))
        copies = source.take(np.tile(distinct_rows, n_copies), copy_number, n_copies)
        # The exponential weights of a row's units add up to one gamma variable.
        yield replace(copies, unit=None, count=rng.gamma(np.tile(units_per_row, n_copies)))


def _censoring_columns(records: Records) -> tuple[Array, Mask, Array | None]:
    """Return `time`, `failed` and `upper`, from times with a status or from intervals."""
    numbers = records.numbers
    if "upper" not in numbers:
        return numbers["time"], numbers["status"] == 1, None
    lower = np.nan_to_num(numbers["lower"])
    upper = numbers["upper"]
    if "time" in numbers:
        # The files of one data set may use both forms.
        has_time = ~np.isnan(numbers["time"])
        lower = np.where(has_time, numbers["time"], lower)
        upper = np.where(has_time & (numbers["status"] == 1), lower, upper)
    failed = ~np.isnan(upper)
    return lower, failed, np.where(failed, upper, lower)


def _optional_column(records: Records, role: str, default: float) -> Array | None:
    """Return a column with the default in its empty cells, or None if the data set lacks it."""
    values = records.numbers.get(role)
    return None if values is None else np.nan_to_num(values, nan=default)


def _with_failures_at_zero_censored(sample: Lifetimes, resolution: float | None) -> Lifetimes:
    """Turn each failure at time 0, where most models have no density, into a left-censored one.

    It came before one step of the records' resolution. Without one, `selected` finds its limit.
    """
    upper = sample.time if sample.upper is None else sample.upper
    at_zero = upper == 0
    at_zero &= sample.failed
    if not at_zero.any():
        return sample
    upper = np.where(at_zero, resolution or np.inf, upper)
    return replace(sample, upper=upper, dead_on_arrival=at_zero)


def _with_failures_at_zero_limited(sample: Lifetimes) -> Lifetimes:
    """Let a failure at time 0 that has no limit yet come before its group's least positive time."""
    if sample.dead_on_arrival is None or sample.upper is None:
        return sample
    first_time = np.full(sample.n_groups, np.inf)
    for times in (sample.time, sample.upper):
        np.minimum.at(first_time, sample.group, np.where(times > 0, times, np.inf))
    lacks_limit = sample.dead_on_arrival & np.isinf(sample.upper)
    return replace(sample, upper=np.where(lacks_limit, first_time[sample.group], sample.upper))


def _with_modes(sample: Lifetimes, labels: Labels) -> Lifetimes:
    """Return the sample with its failure modes. A blank label or a survivor has none."""
    names = sorted(set(labels.names) - {""})
    index_of_name = {name: index for index, name in enumerate(names)}
    mode_of_label = np.array([index_of_name.get(name, UNKNOWN_MODE) for name in labels.names])
    mode = np.where(sample.failed, mode_of_label[labels.codes], UNKNOWN_MODE)
    return replace(sample, mode=mode, mode_names=names)


def _at_risk_on_entry(sample: Lifetimes) -> Lifetimes:
    """Move an entry a hair earlier where a unit failed at the very age of its entry.

    That unit was at risk then, and so were all in its group that entered at the same age.
    """
    if sample.entry is None:
        return sample
    end = sample.time if sample.upper is None else sample.upper
    failed_on_entry = sample.failed & (sample.entry > 0) & (sample.entry == end)
    if not failed_on_entry.any():
        return sample
    # A complex number lets `isin` match the group and the age as a pair.
    group_and_entry = sample.group + 1j * sample.entry
    moved = np.isin(group_and_entry, group_and_entry[failed_on_entry])
    return replace(sample, entry=np.where(moved, np.nextafter(sample.entry, 0.0), sample.entry))
