"""The interface through which a decision uses a fitted model, whatever its kind."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from relcore.inference.draws import ParameterDraws
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Costs:
    """The cost of one planned action, and that of one failure with its repair or replacement."""

    planned: float
    failure: float


@dataclass(frozen=True)
class Fleet(ABC):
    """A fitted model of how a group's units fail, together with the units that are in service.

    The methods take parameter draws, `points`, and give an answer for each draw.
    """

    best: ParameterDraws
    """The draws over which a figure is averaged: the estimate alone, or a posterior."""
    plausible: ParameterDraws
    """The draws from which a figure's bounds come."""
    longest: float
    """The greatest age on record."""

    SCAN: ClassVar[int] = 240
    """The number of periods that a scan for the cheapest one can afford to try."""
    ZOOMS: ClassVar[int] = 8
    """The number of times that the scan is then made four times finer around its minimum."""

    @property
    @abstractmethod
    def in_service(self) -> float:
        """The number of units in service."""

    @property
    @abstractmethod
    def removed(self) -> float:
        """The number of units that have left service other than by failing."""

    @property
    @abstractmethod
    def oldest(self) -> float:
        """The greatest age of a unit in service."""

    @property
    def least_saving(self) -> float:
        """The smallest relative saving that can be told from numerical error."""
        return 1e-4

    def most_failures(self, replace: bool) -> float:
        """Return the greatest number of failures that the units in service can have."""
        return math.inf

    @abstractmethod
    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        """Return the first three cumulants of the number of failures within the horizon.

        The result has a row for each cumulant and a column for each draw, and is NaN where there
        are too many failures to follow. With `replace`, a new unit takes the place of each one that
        fails. A `rough` answer is quicker, and may let a few ages stand for all the units.
        """

    @abstractmethod
    def periods(self) -> tuple[float, float]:
        """Return the range in which to seek the best period between planned actions."""

    @abstractmethod
    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """Return the long-run cost per unit of time, by draw and period. The periods must rise."""

    @abstractmethod
    def failure_rate(self, points: ParameterDraws) -> Array:
        """Return the long-run failures per unit of time with no planned action, at each draw.

        The rate is infinite if failures come ever faster.
        """
