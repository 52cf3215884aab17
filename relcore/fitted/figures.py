"""How a fitted model answers: its figures, their bounds, and draws of its parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError
from relcore.inference.draws import ParameterDraws
from relcore.inference.quantities import Estimate, Level
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array

LIFE_QUANTITIES = ("reliability", "hazard", "quantile", "mean_life")


class RecordsNeeded(InputError):
    """Something was asked of a loaded model that only the run's records can give."""


@dataclass(frozen=True)
class Draws:
    """A model's parameters as weighted points."""

    best: ParameterDraws
    """A figure is averaged over these: the estimate alone, or a posterior."""
    plausible: ParameterDraws
    """Bounds come from these."""
    effective_size: float = math.inf
    """The plausible points are worth this many independent ones."""
    is_shared: bool = False
    """If this is true, the same plausible point of each group has the same fleet's parameters."""


class Figures(ABC):
    """One way to get from data to figures, such as maximum likelihood or a posterior.

    `at` and `age` are flat arrays of one length, and so are the answers. `at` holds times, or
    shares for a quantile. `age` has been survived already; it is 0 but for a reliability.
    """

    quantities: tuple[str, ...] = LIFE_QUANTITIES
    """These can be computed at any time or share."""
    distribution: LifeModel | None = None
    """This is the life of a new unit, as a function of the parameters that `draws` gives."""
    has_steps: bool = False
    """A curve with steps allows for units that fail at the age 0."""

    @abstractmethod
    def value(self, quantity: str, at: Array, age: Array) -> Array:
        """Return the figures, with NaN for one that does not exist."""

    @abstractmethod
    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        """Return the lower and the upper bounds: infinite where open, and NaN where unknown."""

    def draws(self, seed: int) -> Draws:
        """Return the parameters that the data leave plausible."""
        raise InputError("This model has no parameters to draw. Choose one that has.")

    def matching_draws(self, seed: int) -> ParameterDraws | None:
        """Return other draws, if those of `draws` do not give the figures' own bounds."""
        return None


def bounds_of(estimates: Sequence[Estimate]) -> tuple[Array, Array]:
    """Return the lower and the upper bounds of one group's estimates, with NaN for none."""
    unknown = np.full(1, np.nan)
    lower = [unknown if estimate.lower is None else estimate.lower for estimate in estimates]
    upper = [unknown if estimate.upper is None else estimate.upper for estimate in estimates]
    return np.concatenate(lower), np.concatenate(upper)


def one_sided(quantity: str, cautious: Array) -> tuple[Array, Array]:
    """Return the lower and the upper bounds of a figure that has only its cautious one."""
    no_bound = np.full_like(cautious, np.inf)
    return (-no_bound, cautious) if quantity == "hazard" else (cautious, no_bound)
