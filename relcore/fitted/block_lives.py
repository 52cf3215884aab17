"""The life of a system's block: draws of its parameters, under each model that the data allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array

MOST_DRAWS = 2000
SHORTEST, LONGEST = -1, 1


class Extreme(NamedTuple):
    """The end of a confidence interval, for which each life takes its most extreme model."""

    side: int
    """This is `SHORTEST` or `LONGEST`."""
    tail: float
    weights: Array | None = None
    """With these, one model serves all the ages: the farthest in its weighted reliability."""


class LifeDraws(NamedTuple):
    """A model of a life, with MOST_DRAWS equally likely draws in no order, or a single one."""

    distribution: LifeModel
    values: Sequence[Array]

    @property
    def is_single(self) -> bool:
        return len(self.values[0]) == 1

    def hazard(self, ages: Array, n_draws: int) -> Array:
        """Return the cumulative hazard by draw and age."""
        columns = (value[:n_draws, None] for value in self.values)
        return np.atleast_2d(sound_hazard(self.distribution, ages, *columns))


@dataclass(frozen=True)
class BlockLife:
    """The life that one or more blocks have. All their units share the doubt about it."""

    best: LifeDraws
    plausible: Sequence[LifeDraws]
    """The chosen model's draws come first, and then all others that the bounds allow for."""
    is_unfailed: bool = False
    """Nothing has failed, so the life may be as long as you like."""

    def at_worst(self, extreme: Extreme, ages: Array, n_draws: int) -> Callable[[Array], Array]:
        """Return the hazard near some ages, under the model that reaches farthest at these."""
        if self.is_unfailed and extreme.side == LONGEST:
            return lambda at: np.zeros((1, len(at)))
        if len(self.plausible) == 1:
            return lambda at: self.plausible[0].hazard(at, n_draws)

        def by_model(at: Array) -> Array:
            return np.array(np.broadcast_arrays(*(m.hazard(at, n_draws) for m in self.plausible)))

        hazards = by_model(ages)
        lasting = (
            -hazards if extreme.weights is None else np.exp(-hazards) @ extreme.weights[:, None]
        )
        ends = np.quantile(extreme.side * lasting, 1 - extreme.tail, axis=1, method="higher")
        farthest = ends.argmax(axis=0)
        places = np.arange(len(ages))
        return lambda at: (hazards if at is ages else by_model(at))[farthest, :, places].T


def sound_hazard(distribution: LifeModel, ages: Array, *values: Array) -> Array:
    """Return the cumulative hazard. It is NaN only by an overflow or an underflow, far out."""
    hazard = distribution.cumulative_hazard(ages, *values)
    return np.where(np.isnan(hazard), np.where(ages > 1, np.inf, 0.0), np.maximum(hazard, 0.0))
