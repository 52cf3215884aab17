"""What a decision needs of a fitted model, whatever its kind."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from relcore.inference.draws import ParameterDraws
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Costs:
    planned: float
    failure: float


@dataclass(frozen=True)
class Fleet(ABC):
    """How a group's units fail, and which of them are in service. Arrays have a row for each point of parameters."""

    best: ParameterDraws
    """What a figure is averaged over: the estimate alone, or a posterior."""
    plausible: ParameterDraws
    """What its bounds come from."""
    longest: float
    """The greatest age on record."""

    SCAN: ClassVar[int] = 240
    """How many periods can be afforded in a scan for the best."""
    ZOOMS: ClassVar[int] = 8
    """How often the scan is then made four times finer."""

    @property
    @abstractmethod
    def in_service(self) -> float:
        """The number of units."""

    @property
    @abstractmethod
    def removed(self) -> float:
        """The number that have left service, other than by failing."""

    @property
    @abstractmethod
    def oldest(self) -> float:
        """The greatest age in service."""

    @property
    def least_saving(self) -> float:
        """A smaller one may be an error of the computation."""
        return 1e-4

    def most_failures(self, replace: bool) -> float:
        return math.inf

    @abstractmethod
    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        """The first three cumulants of the failures within the horizon. A `rough` answer may stand on fewer ages."""

    @abstractmethod
    def periods(self) -> tuple[float, float]:
        """The range of ages in which to seek the best one for a planned action."""

    @abstractmethod
    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """The long-run cost per unit of time, by point and by rising period."""

    @abstractmethod
    def failure_rate(self, points: ParameterDraws) -> Array:
        """In the long run, with no planned action; infinite if failures come ever faster."""
