"""Risk sets: which units were under watch at each age at which one of their stratum failed.

The ages are sorted by stratum and then by age, so each row is at risk over one unbroken stretch of
them. Sums over the risk sets are then running sums, and take linear time, also with late entry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.models.regression.columns import combinations
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.lifetimes import Lifetimes

_TABLE_PER_ROW = 4


@dataclass(frozen=True)
class RiskSets:
    """Row i is at risk at `ages[first[i]:last[i]]`. If it failed, it did so at the last of them.

    Equal rows are merged and sorted, so no sum depends on the order of the records.
    """

    ages: Array
    stratum_of_age: Ints
    first: Ints
    last: Ints
    failed: Mask
    count: Array
    level: Ints
    stratum: Ints
    sample: Lifetimes

    @cached_property
    def failed_rows(self) -> Ints:
        return np.flatnonzero(self.failed)

    @cached_property
    def failed_at(self) -> Ints:
        """The place among the ages of each of `failed_rows`."""
        return self.last[self.failed_rows] - 1

    @cached_property
    def n_failing(self) -> Array:
        return self.failing(self.count)

    @cached_property
    def has_later_starts(self) -> bool:
        """Whether some rows are not at risk from the first age on, so that sums must subtract."""
        return bool(self.first.any())

    def failing(self, values: Array) -> Array:
        """Return for each age the sum of a value over the rows that failed at it."""
        return np.bincount(self.failed_at, values[self.failed_rows], len(self.ages)).astype(float)

    def at_risk(self, values: Array, careful: bool = True) -> Array:
        """Return for each age the sum of a value over the rows at risk at it."""

        def running_sum(terms: Array) -> Array:
            changes = np.bincount(self.last, terms, len(self.ages) + 1).astype(float, copy=False)
            if self.has_later_starts:
                changes -= np.bincount(self.first, terms, len(self.ages) + 1)
            return np.cumsum(changes[:0:-1])[::-1]

        needs_care = careful and self.has_later_starts
        return _without_cancellation(running_sum, values) if needs_care else running_sum(values)

    def all_at_risk(self, ages: Array) -> Array:
        """Return the number of units at risk at some ages, in all the strata together."""
        if not self.stratum.any():
            return self.at_risk(self.count)[np.searchsorted(self.ages, ages)]
        return risk_sets(self.sample).all_at_risk(ages)

    def while_at_risk(self, by_age: Array) -> Array:
        """Return for each row the sum of a value over the ages at which it is at risk."""

        def difference(terms: Array) -> Array:
            total = np.r_[0.0, np.cumsum(terms)]
            return total[self.last] - (total[self.first] if self.has_later_starts else 0.0)

        if self.has_later_starts:
            return _without_cancellation(difference, by_age)
        return difference(by_age)


def risk_sets(sample: Lifetimes, stratum: Ints | None = None) -> RiskSets:
    """Return the risk sets of one group's exact and right-censored lives, which have levels.

    A unit is at risk after its entry, up to and including its last age.
    """
    assert sample.level is not None
    ages, rank = np.unique(sample.time, return_inverse=True)
    size = len(rank)
    stratum = np.zeros(size, np.intp) if stratum is None else stratum
    start_of_stratum = stratum.astype(np.int64) * (len(ages) + 1)
    rank_at_entry: Ints | int = 0
    if sample.entry is not None:
        rank_at_entry = np.where(sample.entry > 0, np.searchsorted(ages, sample.entry, "right"), 0)
    keys = np.sort((start_of_stratum + rank)[sample.failed])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    first = _n_below(keys, start_of_stratum + rank_at_entry)
    last = _n_below(keys, start_of_stratum + rank + 1)

    row, n_rows = combinations([sample.level, 2 * last + sample.failed, first, stratum], size)
    record = np.empty(n_rows, np.intp)
    record[row] = np.arange(size)
    stratum_of_age, rank_of_age = np.divmod(keys, len(ages) + 1)
    return RiskSets(
        ages=ages[rank_of_age],
        stratum_of_age=stratum_of_age,
        first=first[record],
        last=last[record],
        failed=sample.failed[record],
        count=np.bincount(row, sample.count, n_rows).astype(float),
        level=sample.level[record],
        stratum=stratum[record],
        sample=sample,
    )


def _n_below(keys: Ints, limits: Ints) -> Ints:
    """Count the sorted keys below each limit. A table, where it fits, beats a search."""
    if limits.max() > _TABLE_PER_ROW * len(limits):
        return np.searchsorted(keys, limits)
    return np.cumsum(np.bincount(keys + 1, minlength=limits.max() + 1))[limits]


def _without_cancellation(linear: Callable[[Array], Array], values: Array) -> Array:
    """Apply a function that adds and subtracts, so that small results keep their digits.

    Each value is split into a multiple of one unit, whose sums are exact, and a tiny remainder
    (Rump, Ogita and Oishi, 2008).
    """
    bound = 2.0 ** (np.ceil(np.log2(np.abs(values).sum() + 1e-300)) + 1)
    coarse = (values + bound) - bound
    return linear(coarse) + linear(values - coarse)
