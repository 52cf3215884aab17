"""Stress that changes with age, under Nelson's (1980) cumulative exposure.

A unit uses its life up at the pace 1/scale of the stress that it is under. The distribution of
lives applies to the sum, so a unit that has run at one stress is like an older or younger one that
has always run at another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relcore.errors import SettingError
from relcore.lazy import library
from relcore.models.regression.covariates import Conditions, as_label
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Labels, Records

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_SPELLS = 20_000_000
_AGES = ("entry", "time", "upper")


class StressStep(NamedTuple):
    """From this age on, every unit is under these stresses."""

    start: float
    stresses: Conditions


class StressSpells(NamedTuple):
    """Each unit's stresses from age 0 on, sorted by unit and age. A spell lasts until the next."""

    unit: Ints
    start: Array
    level: Ints


@dataclass(frozen=True)
class StressHistory:
    """The time that each row of a sample has spent at each level, up to each of its ages."""

    durations: Mapping[str, "csr_array"]
    """These are by row and level, under the name of the sample's column."""
    assumes_unwatched: bool
    """This is true if the records leave the stress open at some ages."""

    def ages(self, pace: Array) -> dict[str, Array]:
        """Return the ages that the rows would have reached at the pace 1. `pace` is by level."""
        return {name: durations @ pace for name, durations in self.durations.items()}

    def exposure(self, count: Array) -> Array:
        """Return about how long the units were watched at each level."""
        until_end = [count @ self.durations[name] for name in _AGES[1:] if name in self.durations]
        until_entry = count @ self.durations["entry"] if "entry" in self.durations else 0.0
        return np.maximum(np.mean(until_end, axis=0) - until_entry, 0.0)


def with_history(
    sample: Lifetimes, unit: Ints, spells: StressSpells, n_levels: int, assumes_unwatched: bool
) -> tuple[Lifetimes, StressHistory]:
    """Return the sample with the level at which each row ends, and its history.

    `unit` gives each row's unit among the spells.
    """
    sparse = library("scipy.sparse")
    first_spell = np.searchsorted(spells.unit, unit)
    n_spells = np.searchsorted(spells.unit, unit, "right") - first_spell
    row = np.repeat(np.arange(len(unit)), n_spells)
    spell = np.arange(len(row)) + (first_spell - (np.cumsum(n_spells) - n_spells))[row]
    goes_on = np.r_[np.diff(spells.unit) == 0, False]
    end = np.where(goes_on, np.roll(spells.start, -1), np.inf)[spell]
    start, level = spells.start[spell], spells.level[spell]

    durations = {}
    for name in _AGES:
        if (ages := getattr(sample, name)) is not None:
            spent = np.maximum(np.minimum(ages[row], end) - start, 0.0)
            durations[name] = sparse.csr_array((spent, (row, level)), shape=(len(unit), n_levels))
            durations[name].eliminate_zeros()
    # A failure at the very age of a step came under the stress before it.
    n_begun = np.bincount(row, start < sample.last_ages[row], len(unit)).astype(np.intp)
    final_level = spells.level[first_spell + np.maximum(n_begun - 1, 0)]
    return replace(sample, level=final_level), StressHistory(durations, assumes_unwatched)


def spells_of_episodes(episodes: Lifetimes) -> StressSpells:
    """Return the spells of a sample with levels. An unwatched age has the nearest earlier stress.

    Before a unit's first episode, that episode's stress is taken to have held.
    """
    assert episodes.unit is not None and episodes.entry is not None and episodes.level is not None
    order = np.lexsort((episodes.time, episodes.entry, episodes.unit))
    unit = episodes.unit[order]
    is_first = np.diff(unit, prepend=-1) > 0
    return StressSpells(unit, np.where(is_first, 0.0, episodes.entry[order]), episodes.level[order])


def stepped_records(
    records: Records, rows: Ints, ends: Array, steps: Sequence[StressStep], columns: Sequence[str]
) -> tuple[Records, Ints, Array]:
    """Return records with a row for each step that each of these rows reached by its end.

    They have the stress `columns`, from the steps or else from the rows. With them come the place
    of each one's row, and the age at which it starts.
    """
    starts = np.array([step.start for step in steps])
    n_reached = np.maximum(np.searchsorted(starts, ends), 1)
    if n_reached.sum() > MOST_SPELLS:
        problem = f"the units go through over {MOST_SPELLS:,} steps in all. Use fewer, or counts."
        raise SettingError("steps", problem)
    owner = np.repeat(np.arange(len(rows)), n_reached)
    step = np.arange(len(owner)) - (np.cumsum(n_reached) - n_reached)[owner]
    labels = {}
    for column in columns:
        if column in steps[0].stresses:
            cells = [as_label(one.stresses[column]) for one in steps]
            names, codes = np.unique(cells, return_inverse=True)
            labels[column] = Labels(codes[step], names.tolist())
        else:
            own = records.labels[column]
            labels[column] = Labels(own.codes[rows][owner], own.names)

    def numerals(column: str) -> Mapping[str, float]:
        is_read = column not in steps[0].stresses
        return records.numerals(column) if records.numerals and is_read else {}

    stepped = replace(
        records,
        size=len(owner),
        numbers={},
        labels=labels,
        place=lambda spell: records.place(rows[owner[spell]]),
        numerals=numerals,
    )
    return stepped, owner, starts[step]
