"""The increments of some units, and what a process makes of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from relcore.models.degradation.process import Law, Process
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints


class LastState(NamedTuple):
    """What the readings say of each unit at its last one, by parameter point and unit."""

    law: Law
    overshoot: Array
    """The last reading lies this far above the true level, on average."""
    level_sd: Array
    """The true level is known to within this."""
    drift_slope: Array
    """The drift's mean rises by this for each unit by which the true level is higher."""


class Scores(NamedTuple):
    """Each increment against what the unit's earlier ones led one to expect."""

    score: Array
    """These are independent and standard normal, if the model holds."""
    leverage: Array
    """A unit whose rate is off has scores in proportion to this."""


class Cells(NamedTuple):
    """Readings mostly share their times and stresses. Those that do form a cell."""

    of_row: Ints
    start: Array
    span: Array
    level: Ints


@dataclass(frozen=True)
class Increments(ABC):
    """The rows are sorted by unit and time. The parameters come as an array of points for each."""

    process: Process
    design: Design
    resolution: float | None
    unit: Ints
    start: Array
    end: Array
    rise: Array
    level: Ints

    @abstractmethod
    def log_densities(self, values: Sequence[Array]) -> Array:
        """Return terms by point and row, which add up to each unit's log-likelihood."""

    @abstractmethod
    def last_state(self, values: Sequence[Array]) -> LastState:
        """Return how each unit will go on, under its last stress."""

    @abstractmethod
    def scores(self, values: Sequence[Array]) -> Scores:
        """Return the increments as normal scores, at a single point."""

    def of_units(self, units: Ints) -> Self:
        """Return the increments of some units, whose numbers must be given in rising order."""
        rows = np.flatnonzero(np.isin(self.unit, units))
        return replace(
            self,
            unit=np.searchsorted(units, self.unit[rows]),
            start=self.start[rows],
            end=self.end[rows],
            rise=self.rise[rows],
            level=self.level[rows],
        )

    @cached_property
    def first(self) -> Ints:
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    @cached_property
    def last(self) -> Ints:
        return np.flatnonzero(np.diff(self.unit, append=-1))

    @cached_property
    def cells(self) -> Cells:
        _, period = np.unique(self.start + 1j * self.end, return_inverse=True)
        _, rows, of_row = np.unique(
            period * self.design.n_levels + self.level, return_index=True, return_inverse=True
        )
        return Cells(of_row, self.start[rows], (self.end - self.start)[rows], self.level[rows])

    def trend_gain(self, trend_values: Sequence[Array]) -> Array:
        """Return the trend's gain by point and cell, given its parameters as columns."""
        return self.process.trend.gain(self.cells.start[None], self.cells.span[None], trend_values)

    def factor(self, coefficients: Sequence[Array], level: Ints) -> Array:
        """Return the acceleration factor by point and level. Without stresses it is a single 1."""
        if not coefficients:
            return np.ones((1, 1))
        return np.exp(self.design.log_factors(coefficients, level))

    def law(self, values: Sequence[Array], level: Ints) -> Law:
        """Return the law by point and level."""
        factor = self.factor(values[self.process.first_coefficient :], level)
        return self.process.under([value[:, None] for value in values], factor)

    def by_row(self, by_cell: Array) -> Array:
        """Spread numbers from the cells to the rows. A single column stands for all."""
        return by_cell[:, self.cells.of_row] if by_cell.shape[1] > 1 else by_cell

    def by_unit(self, by_row: Array) -> Array:
        """Add up each unit's rows."""
        by_row = np.broadcast_to(by_row, (len(by_row), len(self.unit)))
        return np.add.reduceat(by_row, self.first, axis=1)

    def earlier(self, terms: Array) -> Array:
        """Return, for each row, the sum of the terms of its unit's earlier rows."""
        terms = np.broadcast_to(terms, self.unit.shape)
        before = np.cumsum(terms) - terms
        return before - before[self.first][self.unit]
