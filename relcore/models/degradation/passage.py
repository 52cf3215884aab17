"""Life as the time at which a degradation process first passes its threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.models.degradation import closed_form, moving_boundary
from relcore.models.degradation.passage_table import PassageTable
from relcore.models.degradation.process import Law, Process, Trend
from relcore.models.life import numerical
from relcore.samples.arrays import Array, Ints

_LOG_TIMES = np.linspace(-45.0, 45.0, 19)
"""Quantiles are bracketed on this grid, which is in logs of multiples of the typical time."""

# Problems are solved in blocks, to limit the memory. A mean needs many quantiles of each one.
_QUANTILES_PER_BLOCK = 500
_MEANS_PER_BLOCK = 50
_HAZARDS_PER_BLOCK = 20_000
_NEGLIGIBLE_SD = 1e-9
_CERTAIN_HAZARD = 1e3


def problems_of(
    distance: Array | float,
    distance_sd: Array | float,
    start: Array | float,
    law: Law,
    drift_slope: Array | float = 0.0,
) -> list[Array]:
    """Return the problems of units that lie so far from the threshold at the age `start`."""
    state = (distance, distance_sd, start, law.rate, law.dispersion, law.spread, drift_slope)
    return [*map(np.asarray, state), *law.trend]


@dataclass(frozen=True)
class FirstPassage:
    """The distribution of the time until a process first passes a fixed or Gaussian threshold.

    The methods solve many `problems` at once, which `problems_of` lays out. Times are counted from
    the start.
    """

    process: Process
    unit: float
    """A typical time, around which the numerical searches are laid out."""

    @property
    def _trend(self) -> Trend:
        return self.process.trend.extrapolated()

    @property
    def _closed_form(self) -> bool:
        """Whether a formula serves, so that no integral equation is needed."""
        process = self.process
        return process.is_gamma or process.is_random or process.trend.kind == "linear"

    def _hazard(
        self,
        multiple: Array,
        distance: Array,
        distance_sd: Array,
        start: Array,
        rate: Array,
        dispersion: Array,
        spread: Array,
        drift_slope: Array,
        *trend_values: Array,
    ) -> Array:
        """Return the cumulative hazard after a multiple of the typical time, by its formula."""
        is_gamma, trend, t = self.process.is_gamma, self._trend, multiple * self.unit
        gain, bend = trend.gain(start, t, trend_values), np.zeros(())
        if not is_gamma:
            dispersion, spread = dispersion * np.sqrt(t), spread * gain
            if trend.kind != "linear":
                bend = np.nan_to_num(t * trend.slope(start + t, trend_values) / gain - 1)
        rise = closed_form.Rise(rate * gain, dispersion, spread, bend, drift_slope * gain)
        passed, working = closed_form.fixed_threshold(is_gamma, distance, rise)
        is_gaussian = distance_sd > _NEGLIGIBLE_SD * np.abs(distance)
        if is_gaussian.any():
            averaged = closed_form.gaussian_threshold(is_gamma, distance, distance_sd, rise)
            passed, working = np.where(is_gaussian, averaged, (passed, working))
        return np.where(passed < 0.5, -np.log1p(-passed), -np.log(working))

    def _finite_hazard(self, multiple: Array, *problems: Array) -> Array:
        """At a pole of the trend all paths pass, and a search must not take that for overflow."""
        return np.minimum(self._hazard(multiple, *problems), _CERTAIN_HAZARD)

    def _solved(self, problems: Sequence[Array]) -> PassageTable:
        """Return the distributions as a table, by solving the integral equation."""
        distance, distance_sd, start, drift, sigma, _, _, *trend_values = problems
        # Where the units are alike, their distances all have the same standard deviation.
        sd, values = float(distance_sd.max(initial=0.0)), [drift, sigma, *trend_values]
        return moving_boundary.passage(self._trend, sd, self.unit, distance, start, values)

    def cumulative_hazard(self, t: Array, problems: Sequence[Array]) -> Array:
        """Return the cumulative hazard at the times `t`, which broadcast against the problems."""
        _, distance_sd, *_ = problems
        if self._closed_form and not distance_sd.any():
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
                multiples = numerical.age_at(self._finite_hazard, hazards, columns, _LOG_TIMES)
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
            numerical.mean_life(self._finite_hazard, block, [], _LOG_TIMES)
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
