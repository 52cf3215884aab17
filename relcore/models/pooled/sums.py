"""Each group's sums under a Weibull hazard, with ages counted in a reference age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable
from relcore.samples.pooled import PooledSample

_NODES = 32
_MOST_POWERS = 2e7
"""Beyond this many powers, sums are taken at `_NODES` shapes only, and interpolated."""
_CELLS_PER_BLOCK = 1_000_000


@dataclass(frozen=True)
class WeibullSums:
    """Ages are divided by the longest, so that no power of one can overflow."""

    sample: PooledSample

    @cached_property
    def _log_ends(self) -> Array:
        return np.log(self.sample.ends.time / self.sample.longest)

    @cached_property
    def _log_entries(self) -> Array:
        return np.log(self.sample.entries.time / self.sample.longest)

    @cached_property
    def log_failure_ages(self) -> Array:
        """Return each group's sum of the log ages of its exact failures."""
        failures = self.sample.failures
        return by_group(failures, np.log(failures.time / self.sample.longest)[None])[0]

    def running(self, shapes: Array) -> Array:
        """Return the cumulative hazard of the known running time, by shape and group."""
        distinct, place = np.unique(shapes, return_inverse=True)
        n_powers = len(distinct) * len(self._log_ends)
        if len(distinct) <= _NODES or n_powers <= _MOST_POWERS:
            return self._exactly(distinct)[place]
        # The log of a sum of powers is a very smooth function of the log of the shape.
        domain = np.log(distinct[[0, -1]])
        nodes = chebyshev.chebpts1(_NODES)
        at_nodes = self._exactly(np.exp(domain.mean() + np.ptp(domain) / 2 * nodes))
        coefficients = chebyshev.chebfit(nodes, np.log(at_nodes.clip(1e-300)), _NODES - 1)
        offset, stretch = Chebyshev([0], domain).mapparms()
        polynomials = chebyshev.chebvander(offset + stretch * np.log(shapes), _NODES - 1)
        return np.exp(polynomials @ coefficients)

    def _exactly(self, shapes: Array) -> Array:
        sample = self.sample
        sums = []
        n_blocks = min(1 + len(shapes) * len(self._log_ends) // _CELLS_PER_BLOCK, len(shapes))
        for block in np.array_split(shapes[:, None], max(n_blocks, 1)):
            until_end = by_group(sample.ends, np.exp(block * self._log_ends))
            sums.append(until_end - by_group(sample.entries, np.exp(block * self._log_entries)))
        return np.concatenate(sums).clip(0)

    def within_intervals(self, shapes: Array) -> Array:
        """Return the cumulative hazard over each interval in which a life ended, by shape."""
        lower, upper = (ages / self.sample.longest for ages in self.sample.intervals.columns)
        return upper ** shapes[:, None] - lower ** shapes[:, None]

    def profile(self, shapes: Array) -> Array:
        """Return each group's log-likelihood of each shape at its own best scale, nearly."""
        intervals, n_exact = self.sample.intervals, self.sample.failures.counts
        within = self.within_intervals(shapes)
        hazard = self.running(shapes) + by_group(intervals, within) / 2
        exact = n_exact * np.log(shapes[:, None]) + shapes[:, None] * self.log_failure_ages
        failing = exact + by_group(intervals, np.log(within))
        return failing - self.sample.n_failures * np.log(hazard.clip(1e-300))


def by_group(table: FrequencyTable, terms: Array) -> Array:
    """Return the weighted sums of terms that have a column for each row of the table."""
    sums = np.zeros((len(terms), len(table.sizes)))
    has_rows = table.sizes > 0
    if has_rows.any():
        sums[:, has_rows] = np.add.reduceat(
            terms * table.weight, table.starts[:-1][has_rows], axis=1
        )
    return sums
