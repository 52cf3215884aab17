"""What defines a life model, and the figures that any of them gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore.inference.links import IDENTITY, LOG, LOG_HAZARD
from relcore.inference.parameters import RATE, TIME, Limits, Parameter
from relcore.inference.quantities import Name, Quantity
from relcore.inference.space import Coordinate
from relcore.models.life import numerical
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

Formula = Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class LifeModel:
    """Each formula takes its own argument, if any, then the parameters in order, as arrays that broadcast."""

    name: str
    parameters: tuple[Parameter, ...]
    cumulative_hazard: Formula
    log_hazard: Formula
    log_density: Formula | None = None
    """Where it costs less than the two above together."""
    quantile: Formula | None = None
    mean: Formula | None = None
    """NaN where they do not exist. Without a formula they are found numerically."""
    coordinates: Callable[[Lifetimes, Limits], Sequence[Coordinate]]
    """The admissible region, and the coordinates in which to search it."""
    start: Callable[[Lifetimes], Sequence[Array]] | None = None
    """For a model with one optimum: rough values of the parameters, for each group."""
    suggest: Callable[[StartingValues, np.random.Generator], Sequence[Sequence[Array]]] | None = (
        None
    )
    """For a model with several: families of candidates for one group, each with an array for each parameter."""
    scale: str | None = "scale"
    """This parameter sets the unit of time, and covariates act on it. A model may have none."""
    order_by: str | None = None
    """For interchangeable components: the parameter that rises with the item."""
    threshold: str | None = None
    """A parameter at which a Weibull term sets in. The likelihood is not regular in it if `shape` is 2 or less."""
    positive: bool = True
    """False if the model allows negative lives."""
    may_fall: bool = False
    """True if nothing guarantees that the cumulative hazard rises, so that each fit must be checked."""

    def log_density_at(self, t: Array, *values: Array) -> Array:
        if self.log_density:
            return self.log_density(t, *values)
        return self.log_hazard(t, *values) - self.cumulative_hazard(t, *values)

    def age_at(self, share: Array | float, *values: Array) -> Array:
        if self.quantile:
            return self.quantile(share, *values)
        return numerical.age_at(self.cumulative_hazard, -np.log1p(-share), values)

    def mean_life(self, *values: Array) -> Array:
        if self.mean:
            return self.mean(*values)
        kinks = [
            value
            for parameter, value in zip(self.parameters, values, strict=True)
            if parameter.key == self.threshold
        ]
        return numerical.mean_life(self.cumulative_hazard, values, kinks)


def life_quantities(
    model: LifeModel, times: Sequence[float], shares: Sequence[float], positive: bool
) -> list[Quantity]:
    link = LOG if positive else IDENTITY

    def reliability(t: float) -> Quantity:
        return Quantity(
            Name("reliability", at=t), LOG_HAZARD, lambda p: np.log(model.cumulative_hazard(t, *p))
        )

    def hazard(t: float) -> Quantity:
        return Quantity(Name("hazard", RATE, t), LOG, lambda p: model.log_hazard(t, *p))

    def quantile(share: float) -> Quantity:
        absent = f"The B{100 * share:g} life does not exist: under this model, fewer units than that ever fail."
        return Quantity(
            Name("quantile", TIME, share),
            link,
            lambda p: link.forward(model.age_at(share, *p)),
            None,
            absent,
        )

    mean = Quantity(
        Name("mean_life", TIME),
        link,
        lambda p: link.forward(model.mean_life(*p)),
        absent="The mean life does not exist: this distribution's tail is too heavy, or some units never fail.",
    )
    return [*map(quantile, shares), mean, *map(reliability, times), *map(hazard, times)]
