"""One group's data in outline, from which models take their starting values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes

Term = Callable[[Array], tuple[Array, Array]]
"""A term maps ages to its cumulative hazard and hazard, up to a factor, by candidate and age."""

# Starting values need only be rough, so they come from thinned data and a few iterations.
_MOST_FAILURE_ROWS = 300
_MOST_OTHER_ROWS = 60
_EM_ITERATIONS = 8
# Every term starts with at least this many failures, so that none is lost from the outset.
_FEWEST_FAILURES = 0.2


def rough_mean(sample: Lifetimes) -> Array:
    """Return each group's recorded time per failure."""
    tables = (sample.failures, sample.survivors, sample.intervals)
    time = sum(table.reduce(np.add, table.weight * table.columns[-1], 0.0) for table in tables)
    return time / sample.n_failures


def failure_ages(sample: Lifetimes, within: float) -> FrequencyTable:
    """Return an age for every failure: for an interval, the share `within` of the way through."""
    exact, intervals = sample.failures, sample.intervals
    if not len(intervals):
        return exact
    lower, upper = intervals.columns
    groups = np.arange(sample.n_groups)
    return frequency_table(
        [np.r_[exact.time, (1 - within) * lower + within * upper]],
        np.r_[exact.weight, intervals.weight],
        np.r_[exact.spread(groups), intervals.spread(groups)],
        sample.n_groups,
    )


@dataclass(frozen=True)
class StartingValues:
    """The summaries of a sample of one group from which a model suggests candidates."""

    sample: Lifetimes
    best_of: Callable[[Any], Sequence[float] | None]
    """This returns the parameters of a simpler life model that fit the group best, if any do."""

    @cached_property
    def failures(self) -> FrequencyTable:
        """The ages of the failures, with those in intervals put at the middle."""
        return failure_ages(self.sample, 0.5)

    @property
    def failed_share(self) -> float:
        return float(self.sample.n_failures[0] / self.sample.n_units[0])

    @property
    def longest(self) -> float:
        return float(self.sample.longest[0])

    def age(self, share: Array) -> Array:
        """Return the age by which this share of the observed failures had happened."""
        weight = self.failures.weight
        midranks = (np.cumsum(weight) - weight / 2) / weight.sum()
        return np.interp(share, midranks, self.failures.time)

    def some_failure_ages(self, most: int, rng: np.random.Generator) -> Array:
        """Return the distinct ages of failure, or a random choice of them if there are too many."""
        ages = self.failures.time
        if len(ages) <= most:
            return ages
        return np.sort(rng.choice(ages, most, replace=False))

    def amplitudes(self, terms: Sequence[Term]) -> list[Array]:
        """Return the factors that best fit a sum of hazard terms, for each term and candidate.

        The EM algorithm shares the failures among the terms. A term's factor is then its failures
        over its exposure.
        """
        failures = self.failures.thinned(_MOST_FAILURE_ROWS)
        survivors = self.sample.survivors.thinned(_MOST_OTHER_ROWS)
        entries = self.sample.entries.thinned(_MOST_OTHER_ROWS)
        ages = np.r_[failures.time, survivors.time, entries.time]
        weight = np.r_[failures.weight, survivors.weight, -entries.weight]
        exposures, relative_hazards = [], []
        for term in terms:
            cumulative, hazard = term(ages)
            exposure = np.maximum((cumulative * weight).sum(axis=-1), 1e-200)
            exposures.append(exposure)
            relative_hazards.append(hazard[..., : len(failures)] / exposure[..., None])

        # The axes are the term j, the candidate c and the failure n.
        hazards = np.stack(np.broadcast_arrays(*relative_hazards))
        counts = np.full(hazards.shape[:2], failures.counts[0] / len(terms))
        for _ in range(_EM_ITERATIONS):
            total_hazard = np.einsum("jc,jcn->cn", counts, hazards) + 1e-300
            counts = counts * np.einsum("jcn,cn->jc", hazards, failures.weight / total_hazard)
        return [
            np.maximum(count, _FEWEST_FAILURES) / exposure
            for count, exposure in zip(counts, exposures, strict=True)
        ]
