"""The interface through which a decision uses a fitted model, whatever its kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from relcore.inference.draws import ParameterDraws
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import natural
from relcore.samples.spells import Spells

_RISK_DIGITS = 11
"""Risks that agree to this many digits count as equal, and the older unit comes first."""


@dataclass(frozen=True)
class Costs:
    """The cost of one planned action, and that of one failure with its repair or replacement."""

    planned: float
    failure: float


class Addition(NamedTuple):
    """So many new units enter service this long from now."""

    at: float
    units: float


@dataclass(frozen=True)
class Scenario:
    """Which of the failures to come are to be counted."""

    horizon: float
    replace: bool = False
    """If this is true, a new unit takes the place of each one that fails."""
    warranty: float = math.inf
    """Failures count until the first unit in a place would have reached this age."""
    additions: Sequence[Addition] = ()

    def spans(self, ages: Array) -> Array:
        """Return for how long from now the failures count, for units of these ages."""
        return np.clip(self.warranty - ages, 0.0, self.horizon)

    @property
    def added(self) -> tuple[Array, Array]:
        """The ages, none above 0, and the numbers of the units that come in time."""
        in_time = [addition for addition in self.additions if addition.at < self.horizon]
        at, units = np.array(sorted(in_time, reverse=True), float).reshape(-1, 2).T
        return -at, units


class Past(NamedTuple):
    """The dated record of some units, and the cumulative hazard that the fit gives them."""

    spells: Spells
    cumulative_hazard: Callable[[Array], Array]


class RiskiestUnits(NamedTuple):
    """Some units, the most at risk first."""

    names: list[str]
    at: Callable[[ParameterDraws, Array], Array]
    """This takes draws and their factors, and gives the chance of a failure by draw and unit."""


def by_risk(risk: Array, ages: Array, most: int) -> Ints:
    """Return the places of the greatest risks, in order. Those that are 0 are left out."""
    with np.errstate(divide="ignore"):
        order = np.lexsort((-ages, -np.log(risk).round(_RISK_DIGITS)))[:most]
    return order[risk[order] > 0]


def unit_names(serials: Sequence[str], age: float) -> list[str]:
    """Return the names for some units of one age: their serial numbers, or else that age."""
    return sorted(filter(None, serials), key=natural) or [f"{age:.10g}"]


@dataclass(frozen=True)
class Fleet(ABC):
    """A fitted model of how a group's units fail, together with the units that are in service.

    The methods take parameter draws, `points`, and give an answer for each draw. A `factor` has an
    element for each draw, and multiplies the hazard from now on.
    """

    best: ParameterDraws
    """The draws over which a figure is averaged: the estimate alone, or a posterior."""
    plausible: ParameterDraws
    """The draws from which a figure's bounds come."""
    longest: float
    """The greatest age on record."""

    SCAN: ClassVar[int] = 240
    """The number of periods that a scan for the cheapest one can afford to try."""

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

    @property
    def n_zooms(self) -> int:
        """The number of times that a scan is made four times finer around its cheapest period."""
        return 8

    def most_failures(self, scenario: Scenario) -> float:
        """Return the greatest number of failures that the units in service can have."""
        return math.inf

    @abstractmethod
    def failures(
        self, points: ParameterDraws, factor: Array, scenario: Scenario, rough: bool
    ) -> Array:
        """Return the first three cumulants of the number of failures within the horizon.

        The result has a row for each cumulant and a column for each draw, and is NaN where there
        are too many failures to follow. A `rough` answer is quicker, and may let a few ages stand
        for all the units.
        """

    @abstractmethod
    def riskiest(self, scenario: Scenario, most: int) -> RiskiestUnits:
        """Return the units in service that are most likely to fail within the horizon."""

    @abstractmethod
    def past(self) -> list[Past]:
        """Return the record of the group's units on the calendar, or nothing if it has no dates."""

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
