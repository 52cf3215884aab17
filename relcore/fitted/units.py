"""The units that a fitted model leaves in service, which is what a decision acts on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.draws import ParameterDraws
from relcore.models.degradation.lives import DegradingUnits, MeasuredUnits
from relcore.models.life.model import LifeModel
from relcore.models.repair.models import RepairModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import Events
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Records
from relcore.samples.spells import Spells, spells_of_lives


def cumulative_hazard(distribution: LifeModel, t: Array, points: ParameterDraws) -> Array:
    """Return the cumulative hazard by point of parameters and by age."""
    hazard = distribution.cumulative_hazard(t, *points.columns) + np.zeros((len(points), 1))
    return np.where((t == 0) & distribution.positive, 0.0, hazard)


class Cohort(ABC):
    """Units in service under the same conditions."""

    distribution: LifeModel
    """This is the life of a new unit under those conditions."""

    @property
    @abstractmethod
    def counts(self) -> Array:
        """Return the number of units in each state, such as an age."""

    @property
    @abstractmethod
    def ages(self) -> Array:
        """Return the age in each state. A unit that has yet to enter service has a negative one."""

    @abstractmethod
    def thinned(self, most: int) -> "Cohort":
        """Return a stand-in with the same number of units, in at most so many states."""

    @abstractmethod
    def hazard_within(self, states: Ints | slice, spans: Array, points: ParameterDraws) -> Array:
        """Return the hazard gained within each span from now, by point, state and span.

        `spans` has a row for each state, or one for all.
        """

    @abstractmethod
    def names(self, states: Ints) -> list[list[str]]:
        """Return the serial numbers of the units in each of these states, as far as known."""

    def spells(self) -> Spells | None:
        """Return the record of all units under these conditions, if it is dated."""
        return None


@dataclass(frozen=True)
class AgedCohort(Cohort):
    """Units of which nothing is known but their ages."""

    distribution: LifeModel
    table: FrequencyTable
    source: tuple[Lifetimes, Records] | None = None
    """This is the traced sample that the units are the survivors of, with its records."""

    @property
    def counts(self) -> Array:
        return self.table.weight

    @property
    def ages(self) -> Array:
        return self.table.time

    def thinned(self, most: int) -> "AgedCohort":
        return AgedCohort(self.distribution, self.table.thinned(most))

    def hazard_within(self, states: Ints | slice, spans: Array, points: ParameterDraws) -> Array:
        ages = self.ages[states]
        later_ages = (ages[:, None] + spans).clip(0)
        now = cumulative_hazard(self.distribution, ages.clip(0), points)
        later = cumulative_hazard(self.distribution, later_ages.ravel(), points)
        gained = later.reshape(len(points), *later_ages.shape) - now[..., None]
        # A unit that has outlived all that a point allows fails at once.
        return np.nan_to_num(gained, nan=np.inf, posinf=np.inf).clip(0)

    def names(self, states: Ints) -> list[list[str]]:
        names: dict[float, list[str]] = {age: [] for age in self.ages[states].tolist()}
        if self.source and self.source[1].serials:
            sample = self.source[0]
            serials = self.source[1].serials
            assert sample.row is not None
            rows = np.flatnonzero(sample.is_serving & np.isin(sample.time, self.ages[states]))
            ages = sample.time[rows].tolist()
            for age, name in zip(ages, serials(sample.row[rows]), strict=True):
                names[age].append(name)
        return list(names.values())

    def spells(self) -> Spells | None:
        is_dated = self.source and self.source[1].timeline
        return spells_of_lives(*self.source) if self.source and is_dated else None


@dataclass(frozen=True)
class MeasuredCohort(Cohort):
    """Degrading units, each of which goes on from its last reading."""

    new_units: DegradingUnits
    units: MeasuredUnits
    serials: Sequence[str]
    weight: float = 1.0
    """Each unit stands for this many."""

    @property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        return self.new_units.life

    @property
    def counts(self) -> Array:
        return np.full(len(self.units.distance), self.weight)

    @property
    def ages(self) -> Array:
        return self.units.age

    def thinned(self, most: int) -> "MeasuredCohort":
        """Keep the middle unit of each of `most` strata of the distance to the threshold."""
        count = len(self.units.distance)
        if count <= most:
            return self
        middles = ((np.arange(most) + 0.5) * count / most).astype(np.intp)
        kept = np.sort(np.argsort(self.units.distance, kind="stable")[middles])
        return MeasuredCohort(self.new_units, self.units.take(kept), (), self.weight * count / most)

    def hazard_within(self, states: Ints | slice, spans: Array, points: ParameterDraws) -> Array:
        units = self.units.take(np.arange(len(self.units.distance))[states])
        problems = [column[..., None] for column in units.problems(points.values)]
        return self.new_units.passage.cumulative_hazard(spans, problems)

    def names(self, states: Ints) -> list[list[str]]:
        return [[self.serials[state]] for state in states.tolist()]


@dataclass(frozen=True)
class UnitsInService:
    """Units that are replaced when they fail."""

    cohorts: Sequence[Cohort]
    survivors: float
    """This many units have not failed, whether or not they are still in service."""
    longest: float
    """This is the greatest age on record."""


@dataclass(frozen=True)
class SystemsInService:
    """Systems that are repaired when they fail."""

    model: RepairModel
    events: Events
    spells: Callable[[], Spells] | None = None
    """If the events are dated, this gives a spell of running for each of their rows."""


InService = UnitsInService | SystemsInService


def aged_cohort(distribution: LifeModel, sample: Lifetimes, records: Records) -> AgedCohort:
    """Return those units of a single, traced group that may still fail."""
    return AgedCohort(distribution, sample.serving.only(0), (sample, records))


def survivors_of(distribution: LifeModel, sample: Lifetimes, records: Records) -> UnitsInService:
    """Return the units in service of a single, traced group, which all share one distribution."""
    survivors = float(sample.n_units[0] - sample.n_failures[0])
    cohort = aged_cohort(distribution, sample, records)
    return UnitsInService([cohort], survivors, float(sample.longest[0]))
