"""Life as the time at which a degradation process first passes its threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore.inference.links import LOG, LOG_HAZARD
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.degradation import closed_form, moving_boundary
from relcore.models.degradation.passage_table import PassageTable
from relcore.models.degradation.process import Process
from relcore.models.life import numerical
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints

_LOG_TIMES = np.linspace(-45.0, 45.0, 19)
"""Quantiles are bracketed on this grid, which is in logs of multiples of the typical time."""

# Problems are solved in blocks, to limit the memory. A mean needs many quantiles of each one.
_QUANTILES_PER_BLOCK = 500
_MEANS_PER_BLOCK = 50

_NEVER = "is NULL: under this model, too many paths never reach the threshold, or take too long."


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

    def cumulative_hazard(self, t: float, problems: Sequence[Array]) -> Array:
        """Return each problem's cumulative hazard at time `t`."""
        if self._closed_form:
            return self._hazard(np.array(t / self.unit), *problems)
        return self._solved(problems).cumulative_hazard(t)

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


def _blocks(problems: Sequence[Array], size: int) -> Iterator[list[Array]]:
    """Yield the problems in blocks of at most the given size."""
    for first in range(0, len(problems[0]), size):
        yield [column[first : first + size] for column in problems]


def life_quantities(
    life: FirstPassage, distance: float, times: Sequence[float], shares: Sequence[float]
) -> list[Quantity]:
    """Return the quantiles, the mean life and the reliabilities of a new unit at use conditions."""

    def new_unit(values: Sequence[Array]) -> list[Array]:
        distances = np.full_like(values[0], distance)
        start_ages = np.zeros_like(values[0])
        return [distances, start_ages, *values[: life.process.first_coefficient]]

    def log_quantile(share: float, values: Sequence[Array]) -> Array:
        return np.log(life.ages_at([share], new_unit(values))[:, 0])

    def log_mean(values: Sequence[Array]) -> Array:
        return np.log(life.mean(new_unit(values)))

    def log_cumulative_hazard(t: float, values: Sequence[Array]) -> Array:
        return np.log(life.cumulative_hazard(t, new_unit(values)))

    quantiles = [
        Quantity(
            Name("quantile", TIME, at=share),
            LOG,
            partial(log_quantile, share),
            absent=f"A quantile {_NEVER}",
        )
        for share in shares
    ]
    mean = Quantity(Name("mean_life", TIME), LOG, log_mean, absent=f"The mean life {_NEVER}")
    reliabilities = [
        Quantity(Name("reliability", at=t), LOG_HAZARD, partial(log_cumulative_hazard, t))
        for t in times
    ]
    return [*quantiles, mean, *reliabilities]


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


def remaining_lives(
    life: FirstPassage, units: LastReadings, design: Design, shares: Sequence[float]
) -> Itemised:
    """Return the quantiles of each unit's life after its last reading, under its last stress.

    A unit that has failed has a remaining life of 0.
    """
    n_shares = len(shares)

    def quantiles_of(values: Sequence[Array], working_units: Ints) -> Array:
        """Return the quantiles by parameter point, unit and share."""
        coefficients = values[life.process.first_coefficient :]
        acceleration = np.exp(design.log_factors(coefficients, units.level[working_units]))
        accelerated = life.process.under([value[:, None] for value in values], acceleration)
        by_point_and_unit = np.broadcast_arrays(
            units.distance[working_units], units.time[working_units], *accelerated
        )
        quantiles = life.ages_at(shares, [column.ravel() for column in by_point_and_unit])
        return quantiles.reshape(len(values[0]), len(working_units), n_shares)

    def log_remaining_life(values: Sequence[Array], items: Ints) -> Array:
        unit_of_item, share_of_item = np.divmod(items, n_shares)
        distinct_units, column_of_item = np.unique(unit_of_item, return_inverse=True)
        working = units.failed[distinct_units] == 0
        quantiles = np.zeros((len(values[0]), len(distinct_units), n_shares))
        quantiles[:, working] = quantiles_of(values, distinct_units[working])
        return np.log(quantiles[:, column_of_item, share_of_item])

    names = [
        Name("remaining_life", TIME, at=share, item=unit)
        for unit in units.names
        for share in shares
    ]
    return Itemised(names, LOG, log_remaining_life, absent=f"A remaining life {_NEVER}")
