"""One group's data in outline, from which models take their starting points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes

Term = Callable[[Array], tuple[Array, Array]]
"""From ages to a hazard term's cumulative hazard and hazard, up to a factor: a row for each candidate."""


def rough_mean(sample: Lifetimes) -> Array:
    """Each group's recorded time per failure."""
    parts = (sample.failures, sample.survivors, sample.intervals)
    return (
        sum(part.reduce(np.add, part.weight * part.columns[-1], 0.0) for part in parts)
        / sample.n_failures
    )


def failure_ages(sample: Lifetimes, within: float) -> FrequencyTable:
    """Every failure at one age: an interval's lies the share `within` of the way through it."""
    exact, spans = sample.failures, sample.intervals
    if not len(spans):
        return exact
    ages = np.r_[exact.time, (1 - within) * spans.time + within * spans.columns[1]]
    groups = np.arange(sample.n_groups)
    return frequency_table(
        [ages],
        np.r_[exact.weight, spans.weight],
        np.r_[exact.spread(groups), spans.spread(groups)],
        len(groups),
    )


@dataclass(frozen=True)
class StartingValues:
    sample: Lifetimes
    best_of: Callable[[Any], Sequence[float] | None]
    """The parameters of a simpler life model that fit this group best."""

    @cached_property
    def failures(self) -> FrequencyTable:
        return failure_ages(self.sample, 0.5)

    @property
    def failed_share(self) -> float:
        return float(self.sample.n_failures[0] / self.sample.n_units[0])

    @property
    def longest(self) -> float:
        return float(self.sample.longest[0])

    def age(self, share: Array) -> Array:
        """The age by which this share of the observed failures had happened."""
        weight = self.failures.weight
        return np.interp(share, (np.cumsum(weight) - weight / 2) / weight.sum(), self.failures.time)

    def some_failure_ages(self, most: int, rng: np.random.Generator) -> Array:
        ages = self.failures.time
        return ages if len(ages) <= most else np.sort(rng.choice(ages, most, replace=False))

    def amplitudes(self, terms: Sequence[Term]) -> list[Array]:
        """The factors that best fit a sum of hazard terms, by a few steps of the EM algorithm."""
        failures, survivors, entries = (
            part.thinned(most)
            for part, most in (
                (self.failures, 300),
                (self.sample.survivors, 60),
                (self.sample.entries, 60),
            )
        )
        ages = np.r_[failures.time, survivors.time, entries.time]
        weight = np.r_[failures.weight, survivors.weight, -entries.weight]
        exposures, hazards = [], []
        for term in terms:
            cumulative, hazard = term(ages)
            exposures.append(np.maximum((cumulative * weight).sum(axis=-1), 1e-200))
            hazards.append(hazard[..., : len(failures)] / exposures[-1][..., None])
        stacked = np.stack(np.broadcast_arrays(*hazards))
        counts = np.full(stacked.shape[:2], failures.counts[0] / len(terms))
        for _ in range(8):
            total = np.einsum("jc,jcn->cn", counts, stacked) + 1e-300
            counts = counts * np.einsum("jcn,cn->jc", stacked, failures.weight / total)
        return [
            np.maximum(count, 0.2) / exposure
            for count, exposure in zip(counts, exposures, strict=True)
        ]
