"""Units in service that each have covariates of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relcore.fitted.units import Cohort, aged_cohort
from relcore.inference.draws import ParameterDraws
from relcore.models.life.model import LifeModel
from relcore.models.regression.columns import combinations
from relcore.models.regression.covariates import Design, Terms
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Records
from relcore.samples.spells import Spells, spells_of_lives

MOST_COHORTS = 30
"""With more levels than this, those of about the same risk share a cohort."""

LifeUnder = Callable[[Terms], LifeModel]
"""This gives the life under some terms, which may be arrays that broadcast against its ages."""
AgeShift = Callable[[Ints, ParameterDraws], Array]
"""This gives, by draw and row, how much older past stresses have made a unit than it is."""


@dataclass(frozen=True)
class VariedCohort(Cohort):
    """Units of about the same risk. Each has its own covariates, and a replacement their mean."""

    distribution: LifeModel
    life_under: LifeUnder
    weight: Array
    age: Array
    x: Array
    offset: Array
    source: tuple[Lifetimes, Records] | None
    """This is the traced sample of all the units under these conditions, with its records."""
    state_of_row: Ints
    """This is the state of each of the sample's rows that is in service."""
    shift: AgeShift | None
    """This gives the shift of the age in each of some of the cohort's states."""

    @property
    def counts(self) -> Array:
        return self.weight

    @property
    def ages(self) -> Array:
        return self.age

    def thinned(self, most: int) -> "VariedCohort":
        """Merge neighbours in age, into one unit with their mean age and covariates."""
        if len(self.age) <= most:
            return self
        spacing = 1 - np.cos(np.pi * np.arange(most) / most)
        edges = np.unique((len(self.age) * spacing / 2).astype(np.intp))
        weight = np.add.reduceat(self.weight, edges)

        def mean(values: Array) -> Array:
            return np.add.reduceat(values * self.weight, edges, axis=-1) / weight

        def mean_shift(states: Ints, points: ParameterDraws) -> Array:
            assert self.shift
            return mean(self.shift(np.arange(len(self.age)), points))[:, states]

        merged = replace(self, weight=weight, age=mean(self.age), offset=mean(self.offset))
        return replace(merged, x=mean(self.x.T).T, source=None, shift=self.shift and mean_shift)

    def hazard_within(self, states: Ints | slice, spans: Array, points: ParameterDraws) -> Array:
        states = np.arange(len(self.age))[states]
        life = self.life_under((self.x[states, None], self.offset[states, None]))
        ages = self.age[states] + (self.shift(states, points) if self.shift else 0.0)
        values = [value[:, None, None] for value in points.values]
        now, later = (
            np.where(at > 0, life.cumulative_hazard(at, *values), 0.0)
            for at in (ages[..., None], ages[..., None] + spans)
        )
        # A unit that has outlived all that a point allows fails at once.
        return np.nan_to_num(later - now, nan=np.inf, posinf=np.inf).clip(0)

    def names(self, states: Ints) -> list[list[str]]:
        if not (self.source and self.source[1].serials):
            return [[] for _ in states]
        sample = self.source[0]
        serials = self.source[1].serials
        assert sample.row is not None
        rows = sample.row[sample.is_serving]
        return [serials(rows[self.state_of_row == state]) for state in states.tolist()]

    def spells(self) -> Spells | None:
        is_dated = self.source and self.source[1].timeline and not self.shift
        return spells_of_lives(*self.source) if self.source and is_dated else None


def cohorts_by_risk(
    life_under: LifeUnder,
    sample: Lifetimes,
    design: Design,
    risk: Array,
    records: Records,
    shift: AgeShift | None = None,
) -> list[Cohort]:
    """Return the cohorts of a traced sample with levels. `risk` puts the levels in order.

    `shift` gives the shift of the age in each of some of the sample's rows.
    """
    assert sample.level is not None
    levels, band = np.unique(sample.level, return_inverse=True)
    if len(levels) > MOST_COHORTS:
        row_risk = risk[sample.level]
        edges = np.linspace(row_risk.min(), row_risk.max(), MOST_COHORTS + 1)[1:-1]
        band = np.searchsorted(edges, row_risk)
    cohorts: list[Cohort] = []
    for number in np.unique(band):
        rows = np.flatnonzero(band == number)
        in_band = sample.take(rows, np.zeros(len(rows), np.intp), 1)
        if len(levels) <= MOST_COHORTS and shift is None:
            life = life_under(design.terms(int(sample.level[rows[0]])))
            cohorts.append(aged_cohort(life, replace(in_band, level=None), records))
        else:
            cohorts.append(_varied(life_under, in_band, rows, design, records, shift))
    return cohorts


def _varied(
    life_under: LifeUnder,
    sample: Lifetimes,
    rows: Ints,
    design: Design,
    records: Records,
    shift: AgeShift | None,
) -> VariedCohort:
    assert sample.level is not None
    count = sample.counts
    serving = np.flatnonzero(sample.is_serving)
    # Units of one age and level are alike, unless their pasts differ.
    kind = serving if shift else sample.level[serving]
    state, n_states = combinations([sample.time[serving], kind], len(serving))
    example = np.empty(n_states, np.intp)
    example[state] = serving
    by_level = np.bincount(sample.level, count, design.n_levels) / count.sum()
    return VariedCohort(
        distribution=life_under((by_level @ design.x, float(by_level @ design.offset))),
        life_under=life_under,
        weight=np.bincount(state, count[serving], n_states).astype(float),
        age=sample.time[example],
        x=design.x[sample.level[example]],
        offset=design.offset[sample.level[example]],
        source=(sample, records),
        state_of_row=state,
        shift=shift and (lambda states, points: shift(rows[example[states]], points)),
    )
