"""Life as the time at which a degradation process first passes its threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.models.degradation import closed_form, moving_boundary
from relcore.models.degradation.passage_table import PassageTable
from relcore.models.degradation.process import Process
from relcore.models.life import numerical
from relcore.samples.arrays import Array, Ints

_LOG_TIMES = np.linspace(-45.0, 45.0, 19)
"""Quantiles are bracketed on this grid, which is in logs of multiples of the typical time."""

# Problems are solved in blocks, to limit the memory. A mean needs many quantiles of each one.
_QUANTILES_PER_BLOCK = 500
_MEANS_PER_BLOCK = 50
_HAZARDS_PER_BLOCK = 20_000


@dataclass(frozen=True)
class FirstPassage:
    """The distribution of the time until a process first passes a fixed or Gaussian threshold.

    The methods solve many `problems` at once. These are arrays with an element for each problem:
    the distance to the threshold's mean, the age to start from, and then the process's rate, its
    dispersion and the parameters of its trend. Times are counted from the start.
    """

    process: Process
    sd: float
    """The standard deviation of the threshold, which is 0 for a fixed one."""
    unit: float
    """A typical time, around which the numerical searches are laid out."""

    @property
    def _closed_form(self) -> bool:
        """Whether the distribution has a formula, so that no integral equation is needed."""
        return self.process.model == "gamma" or self.process.trend.kind == "linear"

    def _hazard(
        self,
        multiple: Array,
        distance: Array,
        start: Array,
        rate: Array,
        dispersion: Array,
        *trend_values: Array,
    ) -> Array:
        """Return the cumulative hazard after a multiple of the typical time, by its formula."""
        model = self.process.model
        t = multiple * self.unit
        gain = rate * self.process.trend.gain(start, t, trend_values)
        if self.sd:
            passed, working = closed_form.gaussian_threshold(
                model, t, distance, gain, dispersion, self.sd
            )
        else:
            passed, working = closed_form.fixed_threshold(model, t, distance, gain, dispersion)
        return np.where(passed < 0.5, -np.log1p(-passed), -np.log(working))

    def _solved(self, problems: Sequence[Array]) -> PassageTable:
        """Return the distributions as a table, by solving the integral equation."""
        distance, start, *values = problems
        trend = self.process.trend
        return moving_boundary.passage(trend, self.sd, self.unit, distance, start, values)

    def cumulative_hazard(self, t: Array, problems: Sequence[Array]) -> Array:
        """Return the cumulative hazard at the times `t`, which broadcast against the problems."""
        if self._closed_form and not self.sd:
            return self._hazard(t / self.unit, *problems)
        flat, index = flattened(problems)
        t, index = np.broadcast_arrays(t, index)
        times, rows = t.ravel(), index.ravel()
        if not self._closed_form:
            return self._solved(flat).cumulative_hazard(times, rows).reshape(t.shape)
        pairs = [times / self.unit, *(column[rows] for column in flat)]
        hazards = [self._hazard(*block) for block in _blocks(pairs, _HAZARDS_PER_BLOCK)]
        return np.concatenate([np.empty(0), *hazards]).reshape(t.shape)

    def ages_at(self, shares: Sequence[float], problems: Sequence[Array]) -> Array:
        """Return the quantiles by problem and share; NaN where too few paths ever pass."""
        quantiles = [np.empty((0, len(shares)))]
        for block in _blocks(problems, _QUANTILES_PER_BLOCK):
            if self._closed_form:
                hazards = -np.log1p(-np.array(shares))
                columns = [column[:, None] for column in block]
                multiples = numerical.age_at(self._hazard, hazards, columns, _LOG_TIMES)
                quantiles.append(self.unit * multiples)
            else:
                table = self._solved(block)
                quantiles.append(np.column_stack([table.age_at(share) for share in shares]))
        return np.concatenate(quantiles)

    def mean(self, problems: Sequence[Array]) -> Array:
        """Return each problem's mean time to passage; NaN where some paths may never pass."""
        if not self._closed_form:
            return self._solved(problems).mean()
        multiples = [
            numerical.mean_life(self._hazard, block, [], _LOG_TIMES)
            for block in _blocks(problems, _MEANS_PER_BLOCK)
        ]
        return self.unit * np.concatenate(multiples)


def flattened(problems: Sequence[Array]) -> tuple[list[Array], Ints]:
    """Return problems that broadcast as flat arrays, and each one's index in their shape."""
    columns = np.broadcast_arrays(*problems)
    index = np.arange(columns[0].size).reshape(columns[0].shape)
    return [column.ravel() for column in columns], index


def _blocks(problems: Sequence[Array], size: int) -> Iterator[list[Array]]:
    """Yield the problems in blocks of at most the given size."""
    for first in range(0, len(problems[0]), size):
        yield [column[first : first + size] for column in problems]


@dataclass(frozen=True)
class LastReadings:
    """The state of each unit when it was last measured."""

    names: Sequence[str]
    time: Array
    distance: Array
    """The distance from the last reading to the threshold's mean."""
    failed: Array
    """This is 0 for a unit that still works."""
    level: Ints
    """The stress level that the unit was last under."""
