"""The lives of degrading units: those of new ones, and what remains after a reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.inference.links import LOG
from relcore.inference.parameters import TIME, Parameter
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.degradation.passage import FirstPassage, LastReadings, flattened
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_quantity
from relcore.models.regression.covariates import Design, Terms, effect
from relcore.samples.arrays import Array, Ints

# The hazard is a central difference of the cumulative hazard, over this share of the age.
_RELATIVE_STEP = 1e-3

_NEVER = "is NULL: under this model, too many paths never reach the threshold, or take too long."


@dataclass(frozen=True)
class DegradingUnits:
    """Units that degrade under the same conditions."""

    passage: FirstPassage
    distance: float
    """A new unit lies this far from the threshold's mean."""
    coefficients: Sequence[Parameter]
    use: Terms
    """The parameters hold at these conditions."""
    conditions: Terms

    def under(self, conditions: Terms) -> "DegradingUnits":
        return replace(self, conditions=conditions)

    def problems(
        self, distance: Array | float, age: Array | float, values: Sequence[Array]
    ) -> list[Array]:
        """Return the first-passage problems of units that start from these states."""
        process = self.passage.process
        (use_x, use_offset), (x, offset) = self.use, self.conditions
        log_factor = use_offset - offset + effect(values[process.first_coefficient :], use_x - x)
        return [np.asarray(distance), np.asarray(age), *process.under(values, np.exp(log_factor))]

    @cached_property
    def life(self) -> LifeModel:
        """Return the life of a new unit, as a function of the process's parameters."""
        passage = self.passage

        def new_unit(values: Sequence[Array]) -> list[Array]:
            return self.problems(self.distance, 0.0, values)

        def cumulative_hazard(t: Array, *values: Array) -> Array:
            return passage.cumulative_hazard(np.asarray(t), new_unit(values))

        def log_hazard(t: Array, *values: Array) -> Array:
            step = _RELATIVE_STEP * t
            gained = cumulative_hazard(t + step, *values) - cumulative_hazard(t - step, *values)
            return np.log(gained / (2 * step))

        def quantile(share: Array, *values: Array) -> Array:
            problems, index = flattened(new_unit(values))
            shares, column = np.unique(share, return_inverse=True)
            ages = passage.ages_at(shares.tolist(), problems)
            return ages[index, column.reshape(np.shape(share))]

        def mean(*values: Array) -> Array:
            problems, index = flattened(new_unit(values))
            return passage.mean(problems)[index]

        return LifeModel(
            name=passage.process.model,
            parameters=tuple(passage.process.parameters(self.coefficients)),
            cumulative_hazard=cumulative_hazard,
            log_hazard=log_hazard,
            quantile=quantile,
            mean=mean,
            scale=None,
        )

    def quantities(self, times: Sequence[float], shares: Sequence[float]) -> list[Quantity]:
        """Return the quantiles, the mean life and the reliabilities of a new unit."""
        quantiles = (life_quantity(self.life, "quantile", share) for share in shares)
        return [
            *(replace(quantile, absent=f"A quantile {_NEVER}") for quantile in quantiles),
            replace(life_quantity(self.life, "mean_life"), absent=f"The mean life {_NEVER}"),
            *(life_quantity(self.life, "reliability", t) for t in times),
        ]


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
