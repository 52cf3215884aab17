"""The units that a fitted model leaves in service, which is what a decision acts on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.draws import ParameterDraws
from relcore.models.degradation.lives import DegradingUnits, MeasuredUnits
from relcore.models.life.model import LifeModel
from relcore.models.repair.models import RepairModel
from relcore.samples.arrays import Array
from relcore.samples.events import Events
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes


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
    def oldest(self) -> float:
        """Return the greatest age."""

    @abstractmethod
    def thinned(self, most: int) -> "Cohort":
        """Return a stand-in with the same number of units, in at most so many states."""

    @abstractmethod
    def failed_within(self, states: slice, spans: Array, points: ParameterDraws) -> Array:
        """Return the chance of failing within each span from now, by point, state and span."""


@dataclass(frozen=True)
class AgedCohort(Cohort):
    """Units of which nothing is known but their ages."""

    distribution: LifeModel
    ages: FrequencyTable

    @property
    def counts(self) -> Array:
        return self.ages.weight

    @property
    def oldest(self) -> float:
        return float(self.ages.time.max(initial=0.0))

    def thinned(self, most: int) -> "AgedCohort":
        return AgedCohort(self.distribution, self.ages.thinned(most))

    def failed_within(self, states: slice, spans: Array, points: ParameterDraws) -> Array:
        ages = self.ages.time[states]
        now = cumulative_hazard(self.distribution, ages, points)
        later = cumulative_hazard(self.distribution, (ages[:, None] + spans).ravel(), points)
        gained = later.reshape(len(points), len(ages), len(spans)) - now[..., None]
        # A unit that has outlived all that a point allows fails at once.
        return -np.expm1(-np.nan_to_num(gained, nan=np.inf).clip(0))


@dataclass(frozen=True)
class MeasuredCohort(Cohort):
    """Degrading units, each of which goes on from its last reading."""

    new_units: DegradingUnits
    units: MeasuredUnits
    weight: float = 1.0
    """Each unit stands for this many."""

    @property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        return self.new_units.life

    @property
    def counts(self) -> Array:
        return np.full(len(self.units.distance), self.weight)

    @property
    def oldest(self) -> float:
        return float(self.units.age.max(initial=0.0))

    def thinned(self, most: int) -> "MeasuredCohort":
        """Keep the middle unit of each of `most` strata of the distance to the threshold."""
        count = len(self.units.distance)
        if count <= most:
            return self
        middles = ((np.arange(most) + 0.5) * count / most).astype(np.intp)
        kept = np.sort(np.argsort(self.units.distance, kind="stable")[middles])
        return MeasuredCohort(self.new_units, self.units.take(kept), self.weight * count / most)

    def failed_within(self, states: slice, spans: Array, points: ParameterDraws) -> Array:
        units = self.units.take(np.arange(len(self.units.distance))[states])
        problems = [column[..., None] for column in units.problems(points.values)]
        return -np.expm1(-self.new_units.passage.cumulative_hazard(spans, problems))


@dataclass(frozen=True)
class UnitsInService:
    """Units that are replaced when they fail."""

    cohorts: Sequence[Cohort]
    survivors: float
    """This many units have not failed, whether or not they are still in service."""
    longest: float
    """This is the greatest age on record."""
    repaired: bool = False
    """If this is true, a unit goes on as new after a failure, whatever a forecast is told."""


@dataclass(frozen=True)
class SystemsInService:
    """Systems that are repaired when they fail."""

    model: RepairModel
    events: Events


InService = UnitsInService | SystemsInService


def survivors_of(distribution: LifeModel, sample: Lifetimes) -> UnitsInService:
    """Return those of a single group's units that may still fail."""
    survivors = float(sample.n_units[0] - sample.n_failures[0])
    cohort = AgedCohort(distribution, sample.serving.only(0))
    return UnitsInService([cohort], survivors, float(sample.longest[0]))
