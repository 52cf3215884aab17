"""The groups of a fleet as running time and failures alone, which is all that pooling needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.samples.arrays import Array, Ints
from relcore.samples.events import Events
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class PooledSample:
    """Frequency tables with a group for each group of the fleet."""

    ends: FrequencyTable
    """Units are known to have run up to these ages."""
    entries: FrequencyTable
    """They were not watched before these ages."""
    failures: FrequencyTable
    intervals: FrequencyTable
    """These lives ended between two ages."""

    @cached_property
    def n_failures(self) -> Array:
        return self.failures.counts + self.intervals.counts

    @cached_property
    def longest(self) -> float:
        columns = (self.ends.time, self.failures.time, self.intervals.columns[-1])
        return max(float(ages.max(initial=0.0)) for ages in columns)

    @cached_property
    def failure_ages(self) -> tuple[Array, Array]:
        """Return the ages of all failures, with their weights. An interval gives its middle."""
        middles = np.mean(self.intervals.columns, axis=0)
        ages = np.r_[self.failures.time, middles]
        return ages, np.r_[self.failures.weight, self.intervals.weight]


def pooled_lives(sample: Lifetimes) -> PooledSample:
    entry = 0.0 if sample.entry is None else sample.entry
    count = np.ones(len(sample.time)) if sample.count is None else sample.count
    has_run = (sample.failed | (sample.time > entry)) & (sample.time > 0)
    ends = _table(sample.time[has_run], count[has_run], sample.group[has_run], sample.n_groups)
    return PooledSample(ends, sample.entries, sample.failures, sample.intervals)


def pooled_systems(histories: Sequence[Events], resolution: float) -> PooledSample:
    """Take each repair as minimal, and the failures in a span of ages as at its middle."""

    def table(columns: Sequence[tuple[Array, Array]]) -> FrequencyTable:
        ages, weights = (np.concatenate(arrays) for arrays in zip(*columns, strict=True))
        group = np.repeat(np.arange(len(columns)), [len(age) for age, _ in columns])
        kept = (ages > 0) & (weights > 0)
        return _table(ages[kept], weights[kept], group[kept], len(columns))

    def failures(history: Events) -> tuple[Array, Array]:
        ages = (history.earliest + history.time) / 2
        return np.where(ages > 0, ages, resolution / 2), history.failures

    no_rows = np.empty(0)
    return PooledSample(
        ends=table([(h.windows.end, h.sizes[h.windows.system]) for h in histories]),
        entries=table([(h.windows.start, h.sizes[h.windows.system]) for h in histories]),
        failures=table([failures(history) for history in histories]),
        intervals=frequency_table([no_rows, no_rows], None, np.empty(0, np.intp), len(histories)),
    )


def _table(ages: Array, weights: Array, group: Ints, n_groups: int) -> FrequencyTable:
    return frequency_table([ages], weights, group, n_groups)
