"""The lives of degrading units: those of new ones, and what remains after a reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from relcore.inference.links import LOG
from relcore.inference.parameters import TIME, Parameter
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.degradation.increments import Increments
from relcore.models.degradation.passage import FirstPassage, flattened, problems_of
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_quantity
from relcore.models.regression.covariates import Terms, effect
from relcore.samples.arrays import Array, Ints, Mask

# The hazard is a central difference of the cumulative hazard, over this share of the age.
_RELATIVE_STEP = 1e-3

_NEVER = "is NULL: under this model, too many paths never reach the threshold, or take too long."


class Starts(NamedTuple):
    """How the levels at time 0 scatter, and from how many units that is known."""

    sd: float
    n_units: int


@dataclass(frozen=True)
class DegradingUnits:
    """Units that degrade under the same conditions."""

    passage: FirstPassage
    distance: float
    """A new unit lies this far from the threshold's mean."""
    threshold_sd: float
    starts: Starts
    coefficients: Sequence[Parameter]
    use: Terms
    """The parameters hold at these conditions."""
    conditions: Terms

    def under(self, conditions: Terms) -> "DegradingUnits":
        return replace(self, conditions=conditions)

    def _new_unit(self, values: Sequence[Array]) -> list[Array]:
        """Return the first-passage problems of a new unit."""
        process = self.passage.process
        (use_x, use_offset), (x, offset) = self.use, self.conditions
        log_factor = use_offset - offset + effect(values[process.first_coefficient :], use_x - x)
        distance_sd = np.hypot(self.threshold_sd, self.starts.sd)
        return problems_of(
            self.distance, distance_sd, 0.0, process.under(values, np.exp(log_factor))
        )

    def _variants(self) -> list[tuple[LifeModel, LifeModel]]:
        """Return the life a standard error either way in the starting levels' mean, and sd."""
        sd, count = self.starts
        if not sd or count < 2:
            return []
        # Student's factor allows for few units, at the usual 95%.
        inflation = float(stdtrit(count - 1, 0.975) / ndtri(0.975))
        shift = min(inflation * sd / np.sqrt(count), self.distance / 2)
        stretch = np.exp(min(inflation / np.sqrt(2 * (count - 1)), 1.0))

        def life(distance: float, sd: float) -> LifeModel:
            return replace(self, distance=distance, starts=Starts(sd, 0)).life

        return [
            (life(self.distance - shift, sd), life(self.distance + shift, sd)),
            (life(self.distance, sd / stretch), life(self.distance, sd * stretch)),
        ]

    @cached_property
    def life(self) -> LifeModel:
        """Return the life of a new unit, as a function of the process's parameters."""
        passage, new_unit = self.passage, self._new_unit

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
            has_stray_tail=passage.process.is_random and not passage.process.is_gamma,
            costly=True,
            variants=self._variants(),
        )

    def quantities(self, times: Sequence[float], shares: Sequence[float]) -> list[Quantity]:
        """Return the quantiles, the mean life and the reliabilities of a new unit."""
        quantiles = (life_quantity(self.life, "quantile", share) for share in shares)
        return [
            *(replace(quantile, absent=f"A quantile {_NEVER}") for quantile in quantiles),
            replace(life_quantity(self.life, "mean_life"), absent=f"The mean life {_NEVER}"),
            *(life_quantity(self.life, "reliability", t) for t in times),
        ]


@dataclass(frozen=True)
class MeasuredUnits:
    """Units that go on from their last readings, each at the rate that its own path shows."""

    increments: Increments
    distance: Array
    """This is the way from each unit's last reading to the threshold's mean."""
    threshold_sd: float

    @property
    def age(self) -> Array:
        return self.increments.end[self.increments.last]

    def take(self, units: Ints) -> "MeasuredUnits":
        """Return some units, whose numbers must be given in rising order."""
        return MeasuredUnits(
            self.increments.of_units(units), self.distance[units], self.threshold_sd
        )

    def problems(self, values: Sequence[Array]) -> list[Array]:
        """Return the first-passage problems, as arrays that broadcast to points by units."""
        increments = self.increments
        if not increments.process.is_random:
            law = increments.law(values, increments.level[increments.last])
            return problems_of(self.distance, self.threshold_sd, self.age, law)
        law, overshoot, level_sd, slope = increments.last_state(values)
        distance_sd = np.hypot(level_sd, self.threshold_sd)
        # A distance that is in part the threshold's own says that much less of the drift.
        share = np.where(distance_sd > 0, level_sd / distance_sd, 1.0) ** 2
        law = law._replace(spread=np.hypot(law.spread, slope * level_sd * np.sqrt(1 - share)))
        return problems_of(self.distance + overshoot, distance_sd, self.age, law, slope * share)


def remaining_lives(
    life: FirstPassage,
    units: MeasuredUnits,
    names: Sequence[str],
    has_failed: Mask,
    shares: Sequence[float],
) -> Itemised:
    """Return the quantiles of each unit's life after its last reading, under its last stress.

    A unit that has failed has a remaining life of 0.
    """
    n_shares = len(shares)

    def quantiles_of(values: Sequence[Array], working_units: Ints) -> Array:
        """Return the quantiles by parameter point, unit and share."""
        problems, index = flattened(units.take(working_units).problems(values))
        return life.ages_at(shares, problems)[index]

    def log_remaining_life(values: Sequence[Array], items: Ints) -> Array:
        unit_of_item, share_of_item = np.divmod(items, n_shares)
        distinct_units, column_of_item = np.unique(unit_of_item, return_inverse=True)
        working = ~has_failed[distinct_units]
        quantiles = np.zeros((len(values[0]), len(distinct_units), n_shares))
        if working.any():
            quantiles[:, working] = quantiles_of(values, distinct_units[working])
        return np.log(quantiles[:, column_of_item, share_of_item])

    items = [
        Name("remaining_life", TIME, at=share, item=unit) for unit in names for share in shares
    ]
    return Itemised(items, LOG, log_remaining_life, absent=f"A remaining life {_NEVER}")
