"""A distribution of passage times that is known on an even grid in log time."""

from dataclasses import dataclass

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask

_NEWTON_STEPS = 8
_DIFFERENCE_STEP = 1e-6
"""The step for a numerical derivative, as a fraction of a cell of the grid."""


@dataclass(frozen=True)
class PassageTable:
    """Tabulated distributions, with a row for each problem and a column for each age."""

    log_time: Array
    density: Array
    """The density per unit of log time."""
    failed: Array
    """The distribution function."""
    surviving: Array
    """The survival function, which is summed from the far end so that its tail keeps its digits."""
    complete: Mask
    """For each problem, whether every path has passed by the last age."""

    @classmethod
    def from_density(cls, log_time: Array, density: Array, complete: Mask) -> "PassageTable":
        """Integrate densities per unit of log time, and scale the complete ones to a total of 1."""
        step = log_time[:, 1:2] - log_time[:, :1]
        trapezoids = (density[:, 1:] + density[:, :-1]) / 2
        # The Euler-Maclaurin correction makes the running sums accurate to the fourth order.
        correction = np.diff(np.gradient(density, axis=1)) / 12
        cell_mass = step * (trapezoids - correction).clip(0)
        total = np.where(complete[:, None], cell_mass.sum(axis=1, keepdims=True), 1.0)

        zeros = np.zeros(len(cell_mass))
        failed = np.c_[zeros, np.cumsum(cell_mass, axis=1)] / total
        yet_to_fail = np.c_[np.cumsum(cell_mass[:, ::-1], axis=1)[:, ::-1], zeros] / total
        surviving = np.where(complete[:, None], yet_to_fail, 1 - failed)
        return cls(log_time, density / total, failed, surviving, complete)

    @property
    def _step(self) -> Array:
        return self.log_time[:, 1] - self.log_time[:, 0]

    def _interpolate(
        self, table: Array, sign: float, rows: Ints, cell: Ints, fraction: Array
    ) -> Array:
        """Return Hermite's cubic at a fraction of the way through one cell of each of these rows.

        The derivative of `table` is the density times `sign`.
        """
        signed_step = sign * self._step[rows]
        left = table[rows, cell]
        change = table[rows, cell + 1] - left
        left_excess_slope = signed_step * self.density[rows, cell] - change
        right_excess_slope = signed_step * self.density[rows, cell + 1] - change
        curvature = (1 - fraction) * left_excess_slope - fraction * right_excess_slope
        return left + fraction * change + fraction * (1 - fraction) * curvature

    def cumulative_hazard(self, t: Array, rows: Ints) -> Array:
        """Return the hazard of each row at its own time; NaN past the end of an incomplete one."""
        n_cells = self.log_time.shape[1] - 1
        log_first = self.log_time[rows, 0]
        log_last = self.log_time[rows, -1]
        position = n_cells * (np.log(t) - log_first) / (log_last - log_first)
        cell = np.clip(np.floor(np.nan_to_num(position)), 0, n_cells - 1).astype(np.intp)
        fraction = np.clip(position - cell, 0, 1)
        failed = self._interpolate(self.failed, 1, rows, cell, fraction)
        surviving = self._interpolate(self.surviving, -1, rows, cell, fraction)
        hazard = np.where(failed < 0.5, -np.log1p(-failed.clip(0)), -np.log(surviving.clip(0)))
        return np.where((position > n_cells) & ~self.complete[rows], np.nan, hazard)

    def age_at(self, share: float) -> Array:
        """Return each problem's quantile, by Newton's method; NaN if it is beyond the table."""
        reached = self.failed >= share
        cell = np.maximum(reached.argmax(axis=1) - 1, 0)
        rows, fraction = np.arange(len(reached)), np.full(len(reached), 0.5)
        for _ in range(_NEWTON_STEPS):
            failed = self._interpolate(self.failed, 1, rows, cell, fraction)
            nearby = self._interpolate(self.failed, 1, rows, cell, fraction + _DIFFERENCE_STEP)
            newton_step = _DIFFERENCE_STEP * (failed - share) / (nearby - failed)
            fraction = np.clip(fraction - newton_step, 0, 1)
        log_age = self.log_time[:, 0] + (cell + fraction) * self._step
        return np.where(reached.any(axis=1), np.exp(log_age), np.nan)

    def mean(self) -> Array:
        """Return each problem's mean passage time; NaN if its table is incomplete."""
        mean = (self.density * np.exp(self.log_time)).sum(axis=1) / self.density.sum(axis=1)
        return np.where(self.complete, mean, np.nan)
