"""One group's lives with their covariates, which may be constant or change with age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.models.regression.changing import (
    StressHistory,
    StressSpells,
    StressStep,
    spells_of_episodes,
    stepped_records,
    with_history,
)
from relcore.models.regression.checks import failures_by_level
from relcore.models.regression.covariates import Design
from relcore.models.regression.levels import by_level
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Records
from relcore.samples.selection import selected

DesignOf = Callable[[Records, Ints], Design]


@dataclass(frozen=True)
class StressedLives:
    """Each row has its level of the design or, with a history, the level at which it ends."""

    sample: Lifetimes
    design: Design
    history: StressHistory | None = None

    @cached_property
    def levels(self) -> Lifetimes:
        """The same lives with a group for each level. This is for constant stress alone."""
        assert self.history is None
        return by_level(self.sample, self.design.n_levels)

    @cached_property
    def failures(self) -> Array:
        """The number of failures at each level."""
        return failures_by_level(self.sample, self.design.n_levels)

    def alike(self, log_life: Array) -> Lifetimes:
        """Return the lives as at a level whose log life is 0, given the log life of each."""
        sample, pace = self.sample, np.exp(-log_life)
        assert sample.level is not None
        if self.history is None:
            return sample.stretched(pace[sample.level])
        return replace(sample, **self.history.ages(pace))  # type: ignore[arg-type]

    def as_totals(self) -> "StressedLives":
        """Return lives at constant stress with the same failures and running time at each level."""
        assert self.history is not None
        exposure, failures = self.history.exposure(self.sample.counts), self.failures
        level = np.flatnonzero(exposure > 0)
        count = np.maximum(failures[level], 1.0)
        group = np.zeros(len(level), np.intp)
        totals = Lifetimes(exposure[level] / count, failures[level] > 0, group, count=count)
        return StressedLives(replace(totals, level=level), self.design)


def counted(lives: Lifetimes, group: Groups) -> Groups:
    """Return a group without its rows with a count of 0, whose covariates are no level."""
    rows, count = group.row_numbers, lives.count
    if count is not None and count[rows].any():
        rows = rows[count[rows] > 0]
    return group.narrowed(rows)


def lives_by_row(lives: Lifetimes, group: Groups, design: Design) -> StressedLives:
    """Return a group whose rows each give their own stresses. Its episodes may differ in them."""
    sample = selected(lives, group, design.level, traced=True)
    if sample.unit is None or not _has_changes(sample):
        return StressedLives(sample, design)
    watches = selected(lives, group, traced=True)
    assert watches.unit is not None and watches.entry is not None
    has_gaps = bool((watches.entry > 0).any())
    spells = spells_of_episodes(sample)
    sample, history = with_history(watches, watches.unit, spells, design.n_levels, has_gaps)
    return StressedLives(sample, design, history)


def lives_in_steps(
    lives: Lifetimes,
    group: Groups,
    records: Records,
    steps: Sequence[StressStep],
    columns: Sequence[str],
    design_of: DesignOf,
) -> StressedLives:
    """Return a group whose units all follow one schedule."""
    sample = selected(lives, group, traced=True)
    assert sample.row is not None
    stepped, owner, start = stepped_records(records, sample.row, sample.last_ages, steps, columns)
    design = design_of(stepped, np.arange(stepped.size))
    spells, unit = StressSpells(owner, start, design.level), np.arange(len(sample.row))
    sample, history = with_history(sample, unit, spells, design.n_levels, assumes_unwatched=False)
    return StressedLives(sample, design, history)


def _has_changes(episodes: Lifetimes) -> bool:
    assert episodes.unit is not None and episodes.level is not None
    _, first_row, owner = np.unique(episodes.unit, return_index=True, return_inverse=True)
    return bool((episodes.level != episodes.level[first_row][owner]).any())
